"""Finds the definitions of an author's helpers, and puts these into the formulas that use them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import sympy
from sympy import Expr, Symbol

from derive import limits
from derive.check.opaque_helpers import opaque_helper
from derive.check.points import Sampler
from derive.check.read.claims import Claim
from derive.check.read.glossary import Glossary, Meaning, Notation, resolved
from derive.errors import DeriveError, InputError, UnsolvableError
from derive.expressions.quantities import Reliability
from derive.expressions.terms import Named, s, t
from derive.parsing.displays.equations import split_equations
from derive.parsing.displays.rows import RELATION
from derive.parsing.free_indices import instances
from derive.parsing.parse import parse_chain, parse_formula, parse_head
from derive.parsing.resolve.context import Reading
from derive.parsing.spelling import Spelling

_NEARBY = 8  # equations: a "where" further on than about a page no longer explains a symbol
_STATE = re.compile(r"[Pp]_?(\d+|[nN])")
_WHERE = re.compile(r"\b(where|here)\W*$", re.IGNORECASE)
_SAY = re.compile(r"[,(]? *(?:\\[a-z]+ ?\{)? *\(?say\)? *\}?\)?\W*$")


class CircularError(UnsolvableError):
    """A helper needs its own value."""


@dataclass(frozen=True)
class SourceEquation:
    """One equation of the claim number `owner`. `head` is its left side if that is one name."""

    owner: int
    text: str
    left: str
    head: tuple[Spelling, tuple[Expr, ...]] | None

    def uses(self, name: str) -> bool:
        return bool(re.search(rf"(?<![A-Za-z\\_]){name}(?![A-Za-z_\d])", self.text.partition("=")[2]))


@dataclass
class ReadingState:
    """The choices of one reading, with the ambiguities (`doubts`) and the helpers (`used`) that it met."""

    glossary: Glossary
    otherwise: frozenset[str] = frozenset()  # the ambiguities that are read the less usual way
    indices: dict[str, Expr] = field(default_factory=dict)
    open: tuple[int, ...] = ()  # the helpers that are being read
    doubts: set[str] = field(default_factory=set)
    used: set[int] = field(default_factory=set)


class Helpers:
    """The equations of all claims, each known by its place in `equations`, and the helpers that they define.

    The `shadows` seem to define A or R as a helper, so that both meanings have to be tried.
    """

    def __init__(self, claims: Sequence[Claim], sampler: Sampler, notation: Notation) -> None:
        self._claims, self._notation = claims, notation
        self.base = notation.glossary(sampler.model, is_strict=True)
        self.equations = [one for number in range(len(claims)) for one in self._equations_of(number)]
        self.definitions: set[int] = set()
        self._find_definitions(notation.glossary(sampler.model))
        self.shadows = {place for place in range(len(self.equations)) if self._is_shadow(place)}
        self._glossaries: dict[tuple[Sampler, bool], Glossary] = {}
        self._bodies: dict[object, tuple[Expr, ReadingState]] = {}

    def _equations_of(self, number: int) -> Iterator[SourceEquation]:
        claim = self._claims[number]
        try:
            texts = [printed.text for printed in split_equations(claim.says)]
        except DeriveError:
            texts = []
        if len(texts) > 1:
            yield from (self._source_equation(number, text) for text in texts)
        elif not claim.table:
            yield replace(self._source_equation(number, "".join(texts)), text=claim.says)

    def _source_equation(self, owner: int, text: str) -> SourceEquation:
        left, *rest = re.split(RELATION, text, maxsplit=1)
        try:
            head = parse_head(left.rstrip(": "), self.base.symbol_table) if rest else None
        except DeriveError:
            head = None
        return SourceEquation(owner, text, left.rstrip(": "), head)

    def _find_definitions(self, glossary: Glossary) -> None:
        """Fills `definitions`. The `glossary` gains each helper as it is found."""

        def define(place: int, equation: SourceEquation) -> None:
            assert equation.head
            self.equations[place] = equation
            self.definitions.add(place)
            glossary.add(equation.head[0], Meaning(equation.head[1], equation.head[0].order, None))

        for place, equation in enumerate(self.equations):
            is_free = self._is_new(equation, self.base) or self._is_constant_r(equation)
            if is_free and self._defines(equation, glossary):
                define(place, equation)
        # m_01 + m_02 = ... = K_0, say.
        for place, equation in enumerate(self.equations):
            others, _, last = _SAY.sub("", equation.text).rpartition("=")
            turned = self._source_equation(equation.owner, f"{last} = {others}")
            is_naming = "=" in others or _SAY.search(equation.text)
            if is_naming and place not in self.definitions and self._is_new(turned, glossary):
                define(place, turned)

    @staticmethod
    def _is_new(equation: SourceEquation, glossary: Glossary) -> bool:
        if not equation.head or _STATE.fullmatch(equation.head[0].name):
            return False
        try:
            found = instances(f"{equation.left} = 0", glossary.symbol_table)
            parse_chain(found.text, glossary.symbol_table, reading=Reading(found.indices[0]))
        except DeriveError:
            return True
        return False

    def _is_constant_r(self, equation: SourceEquation) -> bool:
        """R is the reliability only as a function, so a constant R that another claim uses is a helper."""
        if equation.left != "R" or equation.uses("[st]") or self._claims[equation.owner].from_manuscript:
            return False
        is_used = any(other.uses(r"R(?![('^*])") for other in self.equations)
        return is_used and parse_formula("R", self.base.symbol_table) == Reliability()

    def _defines(self, equation: SourceEquation, glossary: Glossary) -> bool:
        """A name may be defined again. But a number for it, or its value at a point, is a claim."""
        assert equation.head
        spelling, arguments = equation.head
        known = [entry.arguments for entry in glossary.symbol_table.definitions.get(spelling.key, [])]
        is_function = any(len(own) == len(arguments) and all(x.is_Symbol for x in own) for own in known)
        is_again = arguments in known and not spelling.order
        is_number = re.fullmatch(r"[^=]*=[-+\s\d.]+", equation.text)
        return not is_function or (is_again and not is_number) or self._is_new(equation, glossary)

    def _is_shadow(self, place: int) -> bool:
        """A manuscript has the name on the right of an equation, and then explains it after 'where'."""
        head = self.equations[place].head
        *before, own = self.equations[max(0, place - _NEARBY) : place + 1]
        if not (head and head[0].name in ("A", "R") and self._claims[own.owner].from_manuscript):
            return False
        contexts = (self._claims[other.owner].context for other in (*before, own))
        return any(map(_WHERE.search, contexts)) and any(other.uses(head[0].name) for other in before)

    def glossaries(self, place: int, sampler: Sampler) -> list[Glossary]:
        """The meanings that the names may have in an equation, the likelier first."""
        heads = (self.equations[shadow].head for shadow in self.shadows)
        is_used = any(head and self.equations[place].uses(head[0].name) for head in heads)
        return [self.glossary(sampler, flag) for flag in ([True, False] if is_used else [False])]

    def glossary(self, sampler: Sampler, with_shadows: bool = False) -> Glossary:
        if (sampler, with_shadows) in self._glossaries:
            return self._glossaries[sampler, with_shadows]
        glossary = self._glossaries[sampler, with_shadows] = self._notation.glossary(sampler.model)
        places = sorted(self.definitions | (self.shadows if with_shadows else set()))
        heads = [(place, *head) for place in places if (head := self.equations[place].head)]
        for place, spelling, arguments in heads:
            glossary.add(spelling, Meaning(arguments, spelling.order, None, place))
        for place, spelling, arguments in heads:
            for marked in (replace(spelling, stars=1), replace(spelling, accent="bar")):
                is_free = marked.key not in glossary.symbol_table.definitions
                if is_free and spelling.is_bare and arguments == (t,):  # f(t) also defines f*(s).
                    glossary.add(marked, Meaning((s,), 0, None, place, is_transform=True))
        for place, spelling, arguments in heads:
            with suppress(DeriveError):
                glossary.allow_omission(spelling, arguments, self._definition(place, ReadingState(glossary)))
        return glossary

    def formula(self, text: str, sampler: Sampler) -> Expr:
        """One formula, which may use the notation and the helpers."""
        state = ReadingState(self.glossary(sampler))
        return self.resolved(parse_formula(text, state.glossary.symbol_table), len(self.equations), state)

    def sides(self, place: int, text: str, state: ReadingState) -> tuple[Expr, ...]:
        """The sides of an equation as printed, with nothing put in for its helpers."""
        head = self.equations[place].head if place in self.definitions else None
        letters = {x.name for x in head[1] if x.is_Symbol} - {"s", "t"} if head else set()
        reading = Reading(state.indices, state.otherwise, state.doubts, letters)
        sides = parse_chain(text, state.glossary.symbol_table, True, reading)
        if len(sides) < 2:
            raise InputError("a claim is an equation, and this has no '='")
        return sides

    def _definition(self, place: int, state: ReadingState) -> Expr:
        """A helper with an index takes that of the equation or the sum in which it is used."""
        found = instances(self.equations[place].text, state.glossary.symbol_table)
        indices = {index: state.indices.get(index, Symbol(index)) for index in found.indices[0]}
        return self.sides(place, found.text, replace(state, indices=indices))[1]

    def resolved(self, formula: Expr, place: int, state: ReadingState) -> Expr:
        return resolved(formula, partial(self._look_up, place, state))

    def _look_up(
        self, user: int, state: ReadingState, named: Named, order: int
    ) -> tuple[Meaning, Expr] | None:
        """The last definition before the use, or else the first after it."""
        if not (entries := state.glossary.candidates(named, order)):
            return None
        before = [entry for entry in entries if entry.place is not None and entry.place < user]
        after = [entry for entry in entries if entry.place is not None and entry.place > user]
        if before and after:
            state.doubts.add("definition")
        is_later = after and (not before or "definition" in state.otherwise)
        entry = after[0] if is_later else (before or entries)[-1]
        if entry.place is None:
            return entry, self.resolved(entry.body, user, state)
        body = self._body(named, entry.place, state)
        if entry.is_transform:
            body = sympy.Integral(sympy.exp(-s * t) * body, (t, 0, sympy.oo))
        return entry, body

    def _body(self, named: Named, place: int, state: ReadingState) -> Expr:
        if place in state.open:
            raise CircularError(f"{named} is defined in terms of itself")
        if len(state.open) > limits.FORMULA_NESTING:
            raise UnsolvableError(f"helpers are nested more than {limits.FORMULA_NESTING} deep")
        state.used.add(place)
        key = place, id(state.glossary), state.otherwise, tuple(state.indices.items())
        if key not in self._bodies:
            own = ReadingState(state.glossary, state.otherwise, state.indices, (*state.open, place))
            try:
                body = self._definition(place, own)
            except InputError as error:
                raise InputError(f"in the definition of {named}: {error}") from None
            self._bodies[key] = opaque_helper(named, self.resolved(body, place, own)), own
        body, own = self._bodies[key]
        state.doubts |= own.doubts
        state.used |= own.used
        return body
