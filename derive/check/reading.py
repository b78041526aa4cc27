"""From the text of claims to links, in every way that the text can fairly be read."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import sympy
from sympy import Expr, Symbol

from derive.check.claims import Claim
from derive.check.decision import reason_for
from derive.check.digits import Figure
from derive.check.forms import Helper, quantities_in
from derive.check.links import UNSETTLED, Link
from derive.check.notation import Glossary, Meaning, Notation, resolved
from derive.check.points import Sampler
from derive.check.sealed import sealed
from derive.check.senses import samplers_for, with_implied_arguments
from derive.errors import DeriveError, InputError, UnsolvableError
from derive.notation.display import split_equations
from derive.notation.indices import instances
from derive.notation.layout import meaning
from derive.notation.parse import parse_chain, parse_formula, parse_head
from derive.notation.rows import RELATION
from derive.notation.senses import Reading
from derive.notation.spelling import Spelling
from derive.notation.terms import Named, s, t

_MOST_DOUBTS = 3
_MOST_INSTANCES = 60
_DEEPEST_HELPER = 60
_NEARBY = 8
_STATE = re.compile(r"[Pp]_?\d+")
_LAST_BRACKET = re.compile(r"\)(?=[\s.,]*(?:\\end\{\w+\})?\s*$)")
_WHERE = re.compile(r"\b(where|here)\W*$", re.IGNORECASE)


class _CircularError(UnsolvableError):
    """A helper needs its own value."""


@dataclass(frozen=True)
class Version:
    """One way to read an equation. `note` says what was assumed."""

    sides: tuple[Expr, ...]
    links: tuple[Link, ...]
    note: str = ""


@dataclass(frozen=True)
class Statement:
    """One equation: its versions, the likeliest first, or the `problem` that keeps it from being read.

    It `defines` a helper if its left side is a new name. With a `doubt` it may hold, but is never called wrong.
    Statements with one `family` are members of an equation whose range is not stated.
    """

    versions: tuple[Version, ...] = ()
    problem: str = ""
    defines: Expr | None = None
    doubt: str = ""
    family: int | None = None


@dataclass(frozen=True)
class ReadClaim:
    claim: Claim
    sampler: Sampler
    statements: tuple[Statement, ...] = ()
    is_skipped: bool = False


@dataclass(frozen=True)
class _Text:
    """One equation of a claim. `head` is its left side if that is one name."""

    owner: int
    text: str
    left: str
    head: tuple[Spelling, tuple[Expr, ...]] | None


@dataclass
class _Pass:
    """The choices of one reading, and what it met."""

    otherwise: frozenset[str]
    glossary: Glossary
    indices: dict[str, Expr]
    doubts: set[str] = field(default_factory=set)
    used: set[int] = field(default_factory=set)
    open: tuple[int, ...] = ()  # the helpers that are being read


class ClaimReader:
    def __init__(self, claims: Sequence[Claim], sampler: Sampler, notation: Notation) -> None:
        self.claims, self.sampler, self.notation = claims, sampler, notation
        self._base = notation.glossary(sampler.model, is_strict=True)
        self._texts = [text for number in range(len(claims)) for text in self._equations(number)]
        self._definitions = self._find_definitions()
        self._shadows = {place for place in range(len(self._texts)) if self._is_shadow(place)}
        self._glossaries: dict[tuple[int, bool], Glossary] = {}
        self._used: set[int] = set()
        self._bodies: dict[object, tuple[Expr, _Pass]] = {}

    def read(self) -> list[ReadClaim]:
        samplers = [self.sampler.with_values(claim.settings) for claim in self.claims]
        stated: dict[Expr, Expr] = {}
        found: dict[int, list[Statement]] = {}
        for place, text in enumerate(self._texts):
            claim, sampler = self.claims[text.owner], samplers[text.owner]
            if place not in self._definitions:
                found[place] = self._statements(place, samplers_for(claim, sampler, stated), sampler)
                if claim.incidental and (values := _assignment(found[place])):
                    stated |= values
                    found[place] = []
        for place in sorted(self._definitions | self._shadows):
            found[place] = self._defining(place, samplers[self._texts[place].owner], found.get(place, []))
        own: list[list[Statement]] = [[] for _ in self.claims]
        for place, text in enumerate(self._texts):
            is_incidental = self.claims[text.owner].incidental
            own[text.owner] += [one for one in found[place] if not is_incidental or self._matters(place, one)]
        return [
            ReadClaim(claim, sampler, tuple(statements), is_skipped=not (statements or claim.table))
            for claim, sampler, statements in zip(self.claims, samplers, own, strict=True)
        ]

    def formula(self, text: str, sampler: Sampler) -> Expr:
        """One formula, which may use the notation and the helpers."""
        state = _Pass(frozenset(), self.glossary(sampler), {})
        formula = parse_formula(text, state.glossary.vocabulary)
        return self._resolved(formula, len(self._texts), state)

    def _equations(self, number: int) -> Iterator[_Text]:
        claim = self.claims[number]
        try:
            texts = [printed.text for printed in split_equations(claim.says)]
        except DeriveError:
            texts = []
        for text in [] if claim.table else texts if len(texts) > 1 else [claim.says]:
            left, *rest = re.split(RELATION, texts[0] if len(texts) == 1 else text, maxsplit=1)
            left = left.rstrip(": ")
            try:
                head = parse_head(left, self._base.vocabulary) if rest else None
            except DeriveError:
                head = None
            yield _Text(number, text, left, head)

    def _find_definitions(self) -> set[int]:
        """The equations whose left side is a new name. A later number for it, or its value at a point, is a claim."""
        glossary, found = self._base.copy(), set()
        for place, text in enumerate(self._texts):
            if not text.head or _STATE.fullmatch(text.head[0].name) or _can_read(text.left, self._base):
                continue
            earlier = (self._texts[k].head for k in found)
            is_again = any(
                head
                and (head[0].key, head[0].order, head[1])
                == (text.head[0].key, text.head[0].order, text.head[1])
                for head in earlier
            )
            is_number = re.fullmatch(r"[^=]*=[-+\s\d.]+", text.text)
            if (
                not _can_read(text.left, glossary)
                or (is_again and not is_number)
                or self._is_unexplained(text, glossary)
            ):
                found.add(place)
                glossary.add(text.head[0], Meaning(text.head[1], text.head[0].order, None))
        return found

    @staticmethod
    def _is_unexplained(text: _Text, glossary: Glossary) -> bool:
        """D(s) can be read as a product once D is known, and D'(0) can be read once D(0) is."""
        assert text.head
        spelling, arguments = text.head
        known = glossary.vocabulary.definitions.get(spelling.key, [])
        alike = [entry.arguments for entry in known if len(entry.arguments) == len(arguments)]
        return not any(all(x.is_Symbol for x in formal) for formal in alike)

    def _is_shadow(self, place: int) -> bool:
        """Whether a manuscript uses A or R as a helper: on the right of an equation, and then after 'where'."""
        text = self._texts[place]
        if not (text.head and text.head[0].name in ("A", "R") and self.claims[text.owner].incidental):
            return False
        before = self._texts[max(0, place - _NEARBY) : place + 1]
        contexts = [self.claims[other.owner].context for other in before]
        rights = (other.text[len(other.left) :] for other in before[:-1])
        letter = re.compile(rf"(?<![A-Za-z\\_]){text.head[0].name}(?![A-Za-z_\d])")
        return any(map(_WHERE.search, contexts)) and any(map(letter.search, rights))

    def glossary(self, sampler: Sampler, with_shadows: bool = False) -> Glossary:
        key = id(sampler), with_shadows
        if key not in self._glossaries:
            glossary = self._glossaries[key] = self.notation.glossary(sampler.model)
            places = sorted(self._definitions | (self._shadows if with_shadows else set()))
            heads = {place: head for place in places if (head := self._texts[place].head)}
            for place, (spelling, arguments) in heads.items():
                glossary.add(spelling, Meaning(arguments, spelling.order, None, place))
            for place, (spelling, arguments) in heads.items():
                marks = (
                    (replace(spelling, stars=1), replace(spelling, accent="bar")) if spelling.is_bare else ()
                )
                for marked in (mark for mark in marks if mark.key not in glossary.vocabulary.definitions):
                    if arguments == (t,):
                        glossary.add(marked, Meaning((s,), 0, None, place, is_transform=True))
            for place, (spelling, arguments) in heads.items():
                try:
                    body = self._parsed(place, _Pass(frozenset(), glossary, {}))[1]
                except UNSETTLED:
                    continue
                glossary.allow_omission(spelling, arguments, body)
        return self._glossaries[key]

    def _parsed(self, place: int, state: _Pass, text: str | None = None) -> tuple[Expr, ...]:
        own, names = self._texts[place], state.glossary.vocabulary
        letters = (
            {x.name for x in own.head[1] if x.is_Symbol} - {"s", "t"} if own.head and not text else set()
        )
        indices = state.indices
        if not text:  # A helper with an index takes that of the equation or the sum in which it is used.
            found = instances(own.text, names)
            text, indices = found.text, {i: state.indices.get(i, Symbol(i)) for i in found.indices[0]}
        reading = Reading(indices, state.otherwise, state.doubts, letters)
        sides = parse_chain(text, names, True, reading)
        if len(sides) < 2:
            raise InputError("a claim is an equation, and this has no '='")
        return sides

    def _resolved(self, formula: Expr, place: int, state: _Pass) -> Expr:
        return resolved(formula, partial(self._look_up, place, state))

    def _look_up(self, user: int, state: _Pass, named: Named, order: int) -> tuple[Meaning, Expr] | None:
        entries = state.glossary.candidates(named, order)
        if not entries:
            return None
        before = [entry for entry in entries if entry.place is not None and entry.place < user]
        after = [entry for entry in entries if entry.place is not None and entry.place > user]
        if before and after:
            state.doubts.add("definition")
        entry = (
            after[0] if after and (not before or "definition" in state.otherwise) else (before or entries)[-1]
        )
        if entry.place is None:
            return entry, self._resolved(entry.body, user, state)
        known = self._body(named, entry.place, state)
        return entry, sympy.Integral(
            sympy.exp(-s * t) * known, (t, 0, sympy.oo)
        ) if entry.is_transform else known

    def _body(self, named: Named, place: int, state: _Pass) -> Expr:
        if place in state.open:
            raise _CircularError(f"{named} is defined in terms of itself")
        if len(state.open) > _DEEPEST_HELPER:
            raise UnsolvableError(f"helpers are nested more than {_DEEPEST_HELPER} deep")
        state.used.add(place)
        key = place, id(state.glossary), state.otherwise, tuple(state.indices.items())
        if key not in self._bodies:
            own = _Pass(state.otherwise, state.glossary, state.indices, open=(*state.open, place))
            try:
                body = self._parsed(place, own)[1]
            except InputError as error:
                raise InputError(f"in the definition of {named}: {error}") from None
            self._bodies[key] = sealed(named, self._resolved(body, place, own)), own
        body, own = self._bodies[key]
        state.doubts |= own.doubts
        state.used |= own.used
        return body

    def _statements(self, place: int, samplers: list[tuple[Sampler, str]], own: Sampler) -> list[Statement]:
        text = self._texts[place].text
        if text.count(")") > text.count("(") and (last := _LAST_BRACKET.search(text)):
            # With the bracket dropped it may be found to hold, but that is too much of a guess to accuse it.
            noted = [(sampler, "without its last bracket, which closes none") for sampler, _ in samplers]
            mended = self._statement(place, text[: last.start()] + text[last.start() + 1 :], {}, noted, own)
            if mended.versions:
                return [replace(mended, doubt="its brackets do not match")]
        try:
            found = instances(text, self.glossary(own).vocabulary)
        except UNSETTLED as error:
            return [Statement(problem=reason_for(error))]
        indices = found.indices
        if len(indices) > _MOST_INSTANCES:
            indices = [*indices[: _MOST_INSTANCES // 2], *indices[-_MOST_INSTANCES // 2 :]]
        family = None if found.is_stated or len(indices) == 1 else place
        statements = [
            replace(self._statement(place, found.text, one, samplers, own), family=family) for one in indices
        ]
        return statements or [Statement(problem="its index has no value in this model")]

    def _statement(
        self,
        place: int,
        text: str,
        indices: dict[str, Expr],
        samplers: list[tuple[Sampler, str]],
        own: Sampler,
    ) -> Statement:
        chains, problems = [], []
        for with_shadows in (False, True)[: 1 + bool(self._shadows)]:
            try:
                chains += self._chains(place, text, indices, self.glossary(own, with_shadows))
            except UNSETTLED as error:
                problems.append(reason_for(error))
        is_definition = place in self._definitions
        versions = [
            Version(sides, _links(sides[is_definition:], sampler), note)
            for sampler, note in samplers
            for chain in dict.fromkeys(chains)
            for sides in with_implied_arguments(chain, sampler.model)
        ]
        if not versions:
            return Statement(problem=problems[0])
        is_approximate = re.search(r"[≈≃≅]|\\(approx|simeq|cong)", text) and not all(
            link.figure or link.decimals for link in versions[0].links
        )
        doubt = "it is given as an approximation, and is not exact" if is_approximate else "".join(problems)
        return Statement(tuple(versions), doubt=doubt)

    def _chains(
        self, place: int, text: str, indices: dict[str, Expr], glossary: Glossary
    ) -> Iterator[tuple[Expr, ...]]:
        def read(state: _Pass) -> tuple[Expr, ...]:
            try:
                first, *rest = self._parsed(place, state, text)
                first = first if place in self._definitions else self._resolved(first, place, state)
                if len(rest) > 1 and self.claims[self._texts[place].owner].incidental:
                    # MTTF = T_0 = N/D, where T_0 is only known from a system of equations.
                    rest = [side for side in rest if not self._is_circular(side, place, state)] or rest
                return (first, *(self._resolved(side, place, state) for side in rest))
            finally:
                self._used |= state.used

        yield read(usual := _Pass(frozenset(), glossary, indices))
        doubts = sorted(usual.doubts)[:_MOST_DOUBTS]
        for count in range(1, len(doubts) + 1):
            for topics in itertools.combinations(doubts, count):
                try:
                    yield read(_Pass(frozenset(topics), glossary, indices))
                except UNSETTLED:
                    continue

    def _is_circular(self, side: Expr, place: int, state: _Pass) -> bool:
        try:
            self._resolved(side, place, _Pass(state.otherwise, state.glossary, state.indices))
        except _CircularError:
            return True
        return False

    def _defining(self, place: int, sampler: Sampler, as_claim: list[Statement]) -> list[Statement]:
        """A definition that nothing uses may be a misspelt quantity, so it is not said to hold."""
        text, used = self._texts[place], set(self._used)
        if place in self._shadows:
            doubt = f"{text.left.strip()} may be a helper here, and not the quantity of that name"
            return [replace(statement, doubt=doubt) for statement in as_claim]
        statement = self._statement(place, text.text, {}, [(sampler, "")], sampler)
        self._used = used
        if statement.versions and place in used:
            return [replace(statement, defines=statement.versions[0].sides[0])]
        try:
            parse_formula(text.left, self._base.vocabulary)
        except InputError as error:
            unknown = f"{reason_for(error)}; it is no quantity, and no other claim uses it as a helper"
        return [Statement(problem=statement.problem or unknown)]

    def _matters(self, place: int, statement: Statement) -> bool:
        """Whether an equation of a manuscript speaks of the model."""
        if statement.versions:
            return any(quantities_in(side) for side in statement.versions[0].sides) or bool(statement.defines)
        text = self._texts[place]
        try:
            left = parse_formula(text.left, self._base.vocabulary)
        except UNSETTLED:
            return False
        return bool(re.search(RELATION, text.text) and quantities_in(left))


def _can_read(text: str, glossary: Glossary) -> bool:
    try:
        found = instances(f"{text} = 0", glossary.vocabulary)
        parse_chain(found.text, glossary.vocabulary, reading=Reading(found.indices[0]))
    except DeriveError:
        return False
    return True


def _links(sides: tuple[Expr, ...], sampler: Sampler) -> tuple[Link, ...]:
    """Each side against the one that names a quantity, so that a rounded number is compared with no other."""
    ranks = [(not quantities_in(side), Figure.of(side) is not None) for side in sides]
    anchor = ranks.index(min(ranks))
    return tuple(Link(sides[anchor], side, sampler) for place, side in enumerate(sides) if place != anchor)


def _assignment(statements: list[Statement]) -> dict[Expr, Expr]:
    """The values that an equation such as λ = μ = 0.4 gives to parameters."""
    if len(statements) != 1 or not statements[0].versions:
        return {}
    *names, value = statements[0].versions[0].sides
    parameters = statements[0].versions[0].links[0].model.parameters
    is_value = not value.has(Helper) and meaning(value).is_number
    return dict.fromkeys(names, meaning(value)) if is_value and set(names) <= set(parameters) else {}
