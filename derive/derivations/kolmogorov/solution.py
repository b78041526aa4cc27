"""A system of transforms solved by substitution, verified, and written out as equations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import sympy
from sympy import Expr

from derive.algebra.rational.function import Field, RationalFunction
from derive.derivations.kolmogorov.system import verify
from derive.derivations.nested_formulas import NestedFormulas, random_point
from derive.derivations.steps import Abbreviations, Equation, equation, joined_sum
from derive.derivations.substitution import (
    Elimination,
    Substitution,
    as_equation,
    length_of_solution,
    right_side,
    substitute,
)
from derive.errors import LimitError
from derive.expressions.quantities import Subject
from derive.expressions.terms import Named, Transform, s
from derive.expressions.unevaluated import OrderedProduct, ordered_product, ordered_sum, quotient
from derive.solvers.balance_equation import Balance

MOST_STATES_SUBSTITUTED = 16
_LONGEST_SOLUTION = 600


def _seals(system: Mapping[str, Balance]) -> dict[Expr, Expr]:
    """Each irrational part of a rate as a form that looks the same, so that sympy leaves √a √a alone."""
    parts = Field.covering(c for balance in system.values() for c in balance.coefficients).generators
    return {part: OrderedProduct(part) for part in parts if not part.is_Symbol}


@dataclass(frozen=True)
class Solution:
    """`subject` makes the probability of a state: that of the model, or that of its mission.

    Formulas too large to multiply out are verified at random rates. `transforms` are then those at these
    rates, which still show the poles at 0, and `is_general` is false.
    """

    substitution: Substitution
    transforms: Mapping[str, RationalFunction]
    subject: type[Subject]
    denominator: Expr
    is_general: bool

    @classmethod
    def of(
        cls, system: Mapping[str, Balance], subject: type[Subject], names: Abbreviations, conserving: bool
    ) -> "Solution | None":
        """The verified solution, or None if it is too large to read."""
        if len(system) > MOST_STATES_SUBSTITUTED:
            return None
        seals = _seals(system)
        system = {k: balance.at(seals) for k, balance in system.items()}
        root = next(state for state, balance in system.items() if balance.constant != 0)
        if length_of_solution(system, root) > _LONGEST_SOLUTION:
            return None
        substitution = substitute(system, root, names)
        substitution.last = replace(
            substitution.last, constant=substitution.named(substitution.last.constant, "T")
        )
        point: dict[Expr, Expr] = {}
        try:
            transforms = substitution.evaluated()
        except LimitError:
            point = random_point(c for balance in system.values() for c in balance.coefficients)
            transforms = substitution.evaluated(point)
        verify({k: balance.at(point) for k, balance in system.items()}, transforms, conserving)
        opened = {sealed: part for part, sealed in seals.items()}
        transforms = {k: transform.substituted(opened) for k, transform in transforms.items()}
        field = Field.covering([s, *(transform.packed() for transform in transforms.values())])
        transforms = {k: transform.within(field) for k, transform in transforms.items()}
        diagonal = substitution.last.diagonal
        is_plain = diagonal == system[root].diagonal
        denominator = diagonal if is_plain else Named(names.indexed("D"), s)
        return cls(substitution, transforms, subject, denominator, is_general=not point)

    @property
    def root(self) -> str:
        return self.substitution.root

    def unknown(self, state: str) -> Expr:
        return Transform(self.subject(state), s)

    def solved(self, done: Elimination) -> Equation:
        balance = done.balance
        return equation(self.unknown(done.unknown), right_side(balance, self.unknown, balance.diagonal))

    def through_root(self, offset: Expr, factor: Expr) -> Expr:
        return joined_sum(offset, ordered_product(factor, self.unknown(self.root)))

    def facts(self, lesson: bool) -> dict[str, object]:
        """What `kolmogorov/substitution` shows."""
        work, label = self.substitution, self.subject.__name__
        forward = [definition for done in work.eliminations for definition in done.definitions]
        later = work.definitions[len(forward) :]
        of_root = [d for d in later if d.sides[0] == work.last.constant]
        if isinstance(self.denominator, Named):
            of_root.append(equation(self.denominator, work.last.diagonal))
        indirect = [
            done.unknown for done in reversed(work.eliminations) if set(done.balance.inflows) - {self.root}
        ]
        return {
            "lesson": lesson,
            "is_general": self.is_general,
            "root": self.root,
            "root_transform": self.unknown(self.root),
            "eliminations": [
                {
                    "state": done.unknown,
                    "solved": self.solved(done),
                    "definitions": done.definitions,
                    "changed": {
                        state: as_equation(b, state, self.unknown) for state, b in done.changed.items()
                    },
                }
                for done in work.eliminations
            ],
            "forward_definitions": forward,
            "backward": [
                equation(self.unknown(k), self.through_root(work.offsets[k], work.factors[k]))
                for k in indirect
            ],
            "backward_definitions": [definition for definition in later if definition not in of_root],
            "root_solved": equation(
                self.unknown(self.root), quotient(work.last.constant, self.denominator), label=f"root:{label}"
            ),
            "denominator": of_root,
        }

    @cached_property
    def _at_zero(self) -> NestedFormulas:
        return self.substitution.unfolding({s: sympy.S.Zero})

    def at_zero(self, formula: Expr) -> RationalFunction | None:
        """A formula in the named parts at s = 0, or None if it is too large or divides by zero there."""
        try:
            return self._at_zero.value(formula)
        except (LimitError, ZeroDivisionError):
            return None

    def total(self, states: Iterable[str]) -> RationalFunction:
        zero = self.transforms[self.root].field.constant(0)
        return sum((self.transforms[state] for state in states if state in self.transforms), zero)

    def sums(self, states: Iterable[str]) -> tuple[Expr, Expr]:
        """The offset and the factor of the root's transform, in the sum of some states' transforms."""
        work = self.substitution
        kept = sorted((state for state in states if state in work.factors), key=lambda k: k != self.root)
        return ordered_sum(*(work.offsets[k] for k in kept)), ordered_sum(*(work.factors[k] for k in kept))

    def summed(self, whole: Subject, states: Iterable[str]) -> tuple[Equation, Equation | None]:
        """The transform of a sum of states as N(s)/D(s), and the definition of N(s) if it needs one."""
        kept = [state for state in states if state in self.transforms]
        sides = [Transform(whole, s), ordered_sum(*map(self.unknown, kept))]
        (offset, factor), definition = self.sums(kept), None
        if len(kept) > 1 and factor != 0:
            definition = equation(Named(self.substitution.names.indexed("N"), s), factor)
            factor = definition.sides[0]
        if kept:
            above = ordered_product(self.substitution.last.constant, factor)
            sides.append(joined_sum(offset, quotient(above, self.denominator)))
        return Equation(tuple(map(sympy.sympify, sides)), f"transform:{whole}"), definition
