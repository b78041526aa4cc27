"""What a name means: a parameter, a paper's own symbol, or a quantity in one of its usual spellings."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import sympy
from sympy import Expr, S, Symbol

from derive.errors import InputError
from derive.notation.elapsed import ElapsedDensity, ElapsedTransform, SurvivalTransform, Transfer
from derive.notation.layout import meaning
from derive.notation.names import GREEK, name_key, split_name
from derive.notation.printed import Primed
from derive.notation.spelling import Spelling
from derive.notation.terms import (
    AtTime,
    Availability,
    ClockMean,
    ClockTransform,
    Density,
    Diff,
    Hazard,
    MeanTimeToFailure,
    Measure,
    Member,
    MissionProbability,
    Named,
    Probability,
    Reliability,
    StepMean,
    StepProbability,
    Subject,
    Survival,
    Total,
    Transform,
    outer_terms,
    s,
    t,
)
from derive.notation.vocabulary import Definition, Vocabulary

Arguments = tuple[Expr, ...]
Sense = Callable[[Arguments], Expr | None]
"""Gives what a name means with these arguments, or None if it does not take them."""

_SUFFIX = re.compile(r"(.+?)_(survival_star|star|mean|pdf|survival|hazard)")
_OF_CLOCK = {"star": ClockTransform, "survival_star": SurvivalTransform}
_OF_AGE = {"pdf": Density, "survival": Survival, "hazard": Hazard}
# M_g, r_g(x) and so on, by their letter and by whether it has a bar.
_CLOCK_LETTERS = {
    ("M", False): "mean",
    ("r", False): "hazard",
    ("D", False): "survival_star",
    ("S", False): "pdf",
    ("S", True): "star",
    ("F", True): "survival",
}
_ALIASES = {"A": Availability(), "Av": Availability(), "availability": Availability(), "R": Reliability()}
_ALIASES |= {"Availability": Availability(), "Reliability": Reliability(), "reliability": Reliability()}


@dataclass
class Reading:
    """The choices made while one formula is read.

    Where print allows two meanings, the topic is added to `doubts`, and the less usual meaning is taken if the
    topic is in `otherwise`. Without `otherwise`, a doubt that could change the value unnoticed is an error.
    """

    indices: dict[str, Expr] = field(default_factory=dict)
    otherwise: frozenset[str] | None = None
    doubts: set[str] = field(default_factory=set)
    variables: set[str] = field(default_factory=set)
    elapsed: bool = False  # Beside P(x, t), a Greek letter μ(x) is a hazard rate and no density.

    def departs(self, topic: str) -> bool:
        self.doubts.add(topic)
        return topic in (self.otherwise or ())

    def indexed(self, script: str) -> str:
        """A subscript with the value of each index put in."""
        numbers = {name: int(value) for name, value in self.indices.items() if value.is_Integer}
        if not numbers:
            return script
        if len(script) == 2 and script[0] in numbers and script[1] in numbers:
            script = ",".join(script)
        letters = "|".join(map(re.escape, numbers))
        return re.sub(
            rf"(?<![a-z])({letters})(?![a-z])(?: ?([+-]) ?(\d{{1,6}}|{letters}))?",
            lambda f: str(numbers[f[1]] + int(f"{f[2] or '+'}1") * int(numbers.get(f[3], f[3] or 0))),
            script,
        )


class Senses:
    def __init__(self, vocabulary: Vocabulary, reading: Reading) -> None:
        self.vocabulary, self.reading = vocabulary, reading

    def of(self, spelling: Spelling) -> list[Sense]:
        """The meanings of a name, the likeliest first."""
        if found := list(self._of(spelling)):
            return found
        stem, mark, script = spelling.name.partition("_")
        index = spelling.index and self.reading.indexed(spelling.index)
        indexed = replace(spelling, name=stem + mark + self.reading.indexed(script), index=index)
        return list(self._of(indexed)) if indexed != spelling else []

    def _of(self, spelling: Spelling) -> Iterator[Sense]:
        names, name = self.vocabulary, spelling.name
        yield from self._defined(spelling)
        if spelling.is_bare and (symbol := self._symbol(name)) is not None:
            yield lambda arguments: None if arguments else symbol
            if name not in self.reading.variables:
                return
        if not names.quantities:
            return
        yield from self._of_clock(spelling)
        if (member := self._member(spelling)) is not None and not self._clock(spelling):
            yield lambda arguments: None if arguments else member
        yield from self._of_subject(spelling)
        yield from self._of_kernel(spelling)
        if spelling.is_bare and name.upper() in ("MTTF", "MTSF", "MTTFF"):
            yield lambda arguments: None if arguments else MeanTimeToFailure()

    def _symbol(self, name: str) -> Expr | None:
        if name in self.reading.indices:
            return self.reading.indices[name]
        if (parameter := self.vocabulary.parameters.get(name_key(name))) is not None:
            return parameter
        if name in ("s", "t") or name in self.reading.variables:
            return Symbol(name)
        return None

    def _defined(self, spelling: Spelling) -> Iterator[Sense]:
        definitions = self.vocabulary.definitions
        for definition in definitions.get(spelling.key, []):
            yield _with_primes(_of_definition(definition), spelling.order)
        # B_0 = busy also gives B_0(t) and B_0*(s), and G = g gives G*(s).
        for definition in definitions.get(Spelling(name_key(spelling.name)), []):
            body, terms = definition.body, outer_terms(definition.body)
            if isinstance(body, Density) and definition.arguments == body.args[1:]:
                yield from self._of_clock(replace(spelling, name=body.clock))
            elif not definition.arguments and terms and all(isinstance(term, Subject) for term in terms):
                yield self._in_time(body, spelling)

    def _member(self, spelling: Spelling) -> Expr | None:
        """alpha_i or alpha[i]: a member of a family of parameters or clocks."""
        stem, script = split_name(spelling.name)
        if spelling.index is not None:
            stem, script = spelling.name, spelling.index
        index = self.reading.indices.get(script)
        if spelling.index is not None and index is None and re.fullmatch("[a-z]", script):
            index = Symbol(script)
        if index is not None and index.is_Symbol and self.vocabulary.has_family(stem):
            return Member(stem, index)
        return self.vocabulary.parameters.get(name_key(f"{stem}_{script}")) if spelling.index else None

    def _clock(self, spelling: Spelling) -> str | Expr | None:
        names, member = self.vocabulary, self._member(spelling)
        if isinstance(member, Member):
            return (
                member
                if any(split_name(key)[0] == name_key(member.part(0)) for key in names.clocks)
                else None
            )
        return names.clock(spelling.name if spelling.index is None else f"{spelling.name}_{spelling.index}")

    def _of_clock(self, spelling: Spelling) -> Iterator[Sense]:
        if not self.vocabulary.clocks:
            return
        name, order = spelling.name, spelling.order + (int(spelling.via) if spelling.via.isdigit() else 0)
        stem, _, script = name.partition("_")
        is_marked = bool(spelling.stars or spelling.accent)
        if clock := self._clock(spelling):
            is_rate = not is_marked and split_name(str(clock))[0] in GREEK and self.reading.elapsed
            if not is_marked:
                is_rate ^= self.reading.departs("rate")
            yield _of_clock(clock, "star" if is_marked else "hazard" if is_rate else "pdf", order, spelling)
        elif (found := _SUFFIX.fullmatch(name)) and (clock := self._clock(replace(spelling, name=found[1]))):
            yield _of_clock(clock, found[2], order, Spelling(name))
        elif stem[0].isupper() and (clock := self._clock(replace(spelling, name=name[0].lower() + name[1:]))):
            yield _of_distribution(clock, order, spelling)
        elif (kind := _CLOCK_LETTERS.get((stem, is_marked))) and (clock := self._clock(Spelling(script))):
            yield _of_clock(
                clock, "survival_star" if spelling.stars and stem == "F" else kind, order, Spelling(name)
            )

    def _state(self, script: str) -> str | Expr | None:
        symbolic = {name: index for name, index in self.reading.indices.items() if not index.is_Integer}
        if (state := self.vocabulary.state(script)) is not None or not symbolic:
            return state
        found = re.fullmatch(r"(.*?)_?\[?([a-z])\]?", script)
        return Member(found[1], symbolic[found[2]]) if found and found[2] in symbolic else None

    def _of_subject(self, spelling: Spelling) -> Iterator[Sense]:
        names, name = self.vocabulary, spelling.name
        if name.endswith("_star") and name_key(name) not in names.measures:
            name, spelling = name[:-5], replace(spelling, stars=1)
        stem, script = (name, spelling.index) if spelling.index is not None else _parted(name)
        if spelling.via:
            return
        if spelling.index is None and (measure := names.measures.get(name_key(name))):
            yield self._in_time(Measure(measure), spelling)
        elif name in _ALIASES and spelling.index is None:
            yield self._in_time(_ALIASES[name], spelling)
        elif stem in ("P", "p", "Q") and script and (state := self._state(script)) is not None:
            if not (stem == "Q" and names.open):
                yield self._of_state(
                    (MissionProbability if stem == "Q" else Probability)(state), spelling, stem
                )
        elif stem in ("pi", "π") and script in names.states:
            yield lambda arguments: None if arguments or not spelling.is_bare else Probability(script)
        elif stem in ("P", "p") and script.lower() in ("up", "down"):
            yield self._in_time(Availability() if script.lower() == "up" else 1 - Availability(), spelling)
        elif stem == "A" and script in ("∞", "ss", "inf"):
            yield lambda arguments: None if arguments else Availability()

    def _of_state(self, subject: Expr, spelling: Spelling, letter: str) -> Sense:
        """p_10 may be the probability of state 10, or that of a step from 1 to 0."""
        in_time = self._in_time(subject, spelling)
        is_also_step = spelling.index is None and letter != "Q" and self._pair(_parted(spelling.name)[1])

        def sense(arguments: Arguments) -> Expr | None:
            if arguments or not is_also_step:
                return in_time(arguments)
            is_step = (letter == "p" and bool(self.vocabulary.clocks)) ^ self.reading.departs("step")
            return None if is_step else in_time(arguments)

        return sense

    def _in_time(self, subject: Expr, spelling: Spelling) -> Sense:
        is_marked = bool(spelling.stars or spelling.accent)

        def sense(arguments: Arguments) -> Expr | None:
            if spelling.stars > 1:
                return None
            if not arguments:
                if is_marked:
                    return Transform(subject, s) if spelling.stars and not spelling.order else None
                return subject if not spelling.order else _primed(AtTime(subject, t), spelling.order)
            point = meaning(arguments[-1])
            is_transform = (is_marked and not point.has(t)) or point.has(s)
            if (is_marked and point.has(t)) or outer_terms(point):
                return None
            if len(arguments) == 2 and isinstance(subject, Probability | MissionProbability):
                return (ElapsedTransform if is_transform else ElapsedDensity)(subject, *arguments)
            is_factor = (
                point.is_Add and not point.is_number and not point.has(s, t) and subject != Reliability()
            )
            if len(arguments) > 1 or (is_factor and not is_marked and not spelling.order):
                return None
            if point.has(s) and point != s and not is_marked and self.reading.departs("argument"):
                return Transform(subject, s) * arguments[0]
            return _primed((Transform if is_transform else AtTime)(subject, arguments[0]), spelling.order)

        return sense

    def _pair(self, script: str) -> tuple[str, str] | None:
        """The two states of p_{0,10}, p_{01} or p_{010}."""
        names = self.vocabulary
        if names.open:
            return None
        cuts = (
            [script.split(",")]
            if "," in script
            else [[script[:k], script[k:]] for k in range(1, len(script[:80]))]
        )
        states = [[names.state(part.strip()) for part in cut] for cut in cuts if len(cut) == 2]
        pairs = [(first, second) for first, second in states if first is not None and second is not None]
        if len(pairs) > 1 and names.state(script) is None:
            raise InputError(
                f"the subscript {script} can be cut into two states in several ways; put in a comma"
            )
        return pairs[0] if len(pairs) == 1 else None

    def _of_kernel(self, spelling: Spelling) -> Iterator[Sense]:
        stem, script = (
            (spelling.name, spelling.index) if spelling.index is not None else _parted(spelling.name)
        )
        script, _, path = script.partition(";")
        if self.vocabulary.open or not script or stem not in ("p", "P", "m", "W"):
            return
        is_plain = not (spelling.stars or spelling.accent or spelling.order)
        via = [self.vocabulary.state(part.strip()) for part in (path or spelling.via).split(",") if part]
        if None in via or not is_plain:
            return
        if stem == "m" and (state := self.vocabulary.state(script)) is not None:
            yield lambda arguments: None if arguments or via else StepMean(state)
        elif (
            stem in ("p", "P") and (spelling.index is None or "," in script) and (pair := self._pair(script))
        ):
            yield lambda arguments: self._step(pair, via, arguments)
        elif stem == "W" and (pair := self._pair(script)):
            yield lambda arguments: Transfer(*pair, *arguments) if len(arguments) == 1 else None

    def _step(self, pair: tuple[str, str], via: list[str | None], arguments: Arguments) -> Expr | None:
        if not arguments:
            return StepProbability(*pair, *via)
        if not via and all(str(argument) in self.vocabulary.states for argument in arguments):
            return StepProbability(*pair, *map(str, arguments))  # p22(3), where pasting lost the superscript
        if arguments in ((s,), (t,)):
            raise InputError(f"the step probability p[{', '.join(pair)}] is no function of {arguments[0]}")
        return None


def special(spelling: Spelling) -> Sense | None:
    """The functions over quantities, and the plain spellings that are not those of a paper."""
    name = spelling.name if spelling.is_bare else ""
    if name == "total":
        return lambda arguments: Total(*arguments) if len(arguments) == 2 else None
    if name == "transfer":
        return lambda a: Transfer(str(a[0]), str(a[1]), a[2]) if len(a) == 3 else None
    return _diff if name == "diff" else None


def _diff(arguments: Arguments) -> Expr | None:
    if len(arguments) not in (2, 3):
        return None
    formula, variable, order = (*arguments, S.One)[:3]
    if not (variable.is_Symbol and order.is_Integer and 0 < order < 10):
        raise InputError("write diff(formula, parameter), with an order below 10 as a third argument")
    for _ in range(order):
        formula = Diff(formula, variable)
    return formula


def _parted(name: str) -> tuple[str, str]:
    """P_F_D, PFD and P0 as a stem and a subscript."""
    stem, mark, script = name.partition("_")
    return (stem, script) if mark else split_name(name)


def _primed(term: Expr, order: int) -> Expr:
    if order and not term.args[-1].is_Symbol:
        return Primed(term, order)
    variable = term.args[-1]
    for _ in range(order):
        term = Diff(term, variable)
    return term


def _with_primes(sense: Sense, order: int) -> Sense:
    def primed(arguments: Arguments) -> Expr | None:
        term = sense(arguments) if len(arguments) == 1 else None
        if isinstance(term, Named):
            return Primed(term, order)
        return _primed(term, order) if isinstance(term, AtTime | Transform) else None

    return primed if order else sense


def _of_definition(definition: Definition) -> Sense:
    def sense(arguments: Arguments) -> Expr | None:
        if len(arguments) != len(definition.arguments):
            return None
        pairs = list(zip(definition.arguments, arguments, strict=True))
        if any(not formal.is_Symbol and formal != meaning(given) for formal, given in pairs):
            return None
        # A name for a function of t says nothing of the same name with s.
        if any({formal, given} == {s, t} for formal, given in pairs):
            return None
        return definition.body.xreplace({formal: given for formal, given in pairs if formal.is_Symbol})

    return sense


def _of_clock(clock: str | Expr, kind: str, order: int, spelling: Spelling) -> Sense:
    def sense(arguments: Arguments) -> Expr | None:
        if kind == "mean":
            return None if arguments or order else ClockMean(clock)
        if kind in _OF_AGE and len(arguments) == 1 and not meaning(arguments[0]).has(s):
            return _primed(_OF_AGE[kind](clock, arguments[0]), order)
        is_transform = kind in _OF_CLOCK or (kind == "pdf" and len(arguments) == 1)
        if not (is_transform and len(arguments) in (1, 2)) or arguments[0].has(t) or spelling.stars > 1:
            return None
        further = arguments[1] if len(arguments) == 2 else S.Zero
        if not (further.is_Integer and 0 <= further + order <= 100):
            raise InputError(f"the order of a derivative of {spelling} must be a whole number up to 100")
        return _OF_CLOCK.get(kind, ClockTransform)(clock, arguments[0], further + order)

    return sense


def _of_distribution(clock: str | Expr, order: int, spelling: Spelling) -> Sense:
    """G(t) and its complement under a bar. G*(s) is the Laplace-Stieltjes transform, which is g*(s)."""
    plain = Spelling(spelling.name)
    if spelling.accent == "bar":
        kind = "survival_star" if spelling.stars else "survival"
        return _of_clock(clock, kind, order, plain)
    if spelling.stars or spelling.accent:
        return _of_clock(clock, "star", order, plain)
    if order:
        return _of_clock(clock, "pdf", order - 1, plain)
    survival = _of_clock(clock, "survival", 0, plain)
    return lambda arguments: None if (rest := survival(arguments)) is None else sympy.Add(1, -rest)
