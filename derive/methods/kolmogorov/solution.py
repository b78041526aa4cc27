"""A system of transforms solved by substitution, verified, and written out as equations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr

from derive.algebra.ratio import Ratio
from derive.errors import LimitError
from derive.methods.kolmogorov.system import verify
from derive.methods.steps import Abbreviations, Equation, equation
from derive.methods.substitution import Balance, Elimination, Substitution, substitute
from derive.notation.layout import ordered_product, ordered_sum, quotient
from derive.notation.terms import Named, Subject, Transform, s

MOST_STATES_SUBSTITUTED = 16
_LONGEST_SOLUTION = 600


@dataclass(frozen=True)
class Solution:
    """`subject` makes the probability of a state: that of the model, or that of its mission."""

    substitution: Substitution
    transforms: Mapping[str, Ratio]
    subject: type[Subject]
    denominator: Expr

    @classmethod
    def of(
        cls, system: Mapping[str, Balance], subject: type[Subject], names: Abbreviations, conserving: bool
    ) -> "Solution | None":
        """The verified solution, or None if it is too large to read."""
        if len(system) > MOST_STATES_SUBSTITUTED:
            return None
        root = next(state for state, balance in system.items() if balance.constant != 0)
        substitution = substitute(system, root, names)
        if substitution.length > _LONGEST_SOLUTION:
            return None
        try:
            transforms = substitution.evaluated()
        except LimitError:
            return None
        verify(system, transforms, conserving)
        diagonal = substitution.last.diagonal
        is_plain = diagonal == system[root].diagonal
        return cls(substitution, transforms, subject, diagonal if is_plain else Named(names.indexed("D"), s))

    @property
    def root(self) -> str:
        return self.substitution.root

    def unknown(self, state: str) -> Expr:
        return Transform(self.subject(state), s)

    def solved(self, done: Elimination) -> Equation:
        balance = done.balance
        return equation(self.unknown(done.unknown), balance.right_side(self.unknown, balance.diagonal))

    def through_root(self, offset: Expr, factor: Expr) -> Expr:
        return ordered_sum(offset, ordered_product(factor, self.unknown(self.root)))

    def facts(self, lesson: bool) -> dict[str, object]:
        """What `kolmogorov/substitution` shows."""
        work, label = self.substitution, self.subject.__name__
        forward = [definition for done in work.eliminations for definition in done.definitions]
        indirect = [
            done.unknown for done in reversed(work.eliminations) if set(done.balance.inflows) - {self.root}
        ]
        return {
            "lesson": lesson,
            "root": self.root,
            "root_transform": self.unknown(self.root),
            "eliminations": [
                {
                    "state": done.unknown,
                    "solved": self.solved(done),
                    "definitions": done.definitions,
                    "changed": {state: b.shown(state, self.unknown) for state, b in done.changed.items()},
                }
                for done in work.eliminations
            ],
            "forward_definitions": forward,
            "backward": [
                equation(self.unknown(k), self.through_root(work.offsets[k], work.factors[k]))
                for k in indirect
            ],
            "backward_definitions": work.definitions[len(forward) :],
            "root_solved": equation(
                self.unknown(self.root), quotient(work.last.constant, self.denominator), label=f"root:{label}"
            ),
            "denominator": isinstance(self.denominator, Named)
            and equation(self.denominator, work.last.diagonal),
        }

    def total(self, states: Iterable[str]) -> Ratio:
        zero = self.transforms[self.root].field.constant(0)
        return sum((self.transforms[state] for state in states if state in self.transforms), zero)

    def sums(self, states: Iterable[str]) -> tuple[Expr, Expr]:
        """The offset and the factor of the root's transform, in the sum of some states' transforms."""
        work = self.substitution
        kept = [state for state in states if state in work.factors]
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
            above = ordered_product(factor, self.substitution.last.constant)
            sides.append(ordered_sum(offset, quotient(above, self.denominator)))
        return Equation(tuple(map(sympy.sympify, sides)), f"transform:{whole}"), definition
