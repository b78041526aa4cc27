"""Nested formulas with named parts, multiplied out into rational functions within a bound on the work."""

import operator
import random
from collections.abc import Iterable, Mapping

import sympy
from sympy import Expr

from derive.algebra.rational.function import Field, RationalFunction
from derive.errors import LimitError
from derive.expressions.terms import s

_MOST_TERM_PAIRS = 1_500_000  # Each product costs about its pairs of terms. Past this, random rates are used.


def random_point(formulas: Iterable[Expr]) -> dict[Expr, Expr]:
    """A 20-digit value for all but s. A false identity of degree d holds there with a chance of d/10^19."""
    rng = random.Random(0)
    generators = Field.covering(formulas).generators
    return {g: sympy.Integer(rng.randrange(10**19, 10**20)) for g in generators if g != s}


class NestedFormulas:
    """Gives the value of a formula over `definitions`, with the values of `point` put in."""

    def __init__(
        self, formulas: Iterable[Expr], definitions: Mapping[Expr, Expr], point: Mapping[Expr, Expr]
    ) -> None:
        everything = Field.covering([s, *formulas, *definitions.values()])
        self._field = Field(tuple(g for g in everything.generators if g not in definitions))
        self._definitions, self._pairs_left = definitions, _MOST_TERM_PAIRS
        self._known = {generator: self._field.element(value) for generator, value in point.items()}

    def value(self, formula: Expr) -> RationalFunction:
        """Raises `LimitError` once all the values asked for have taken too much work."""
        if formula not in self._known:
            self._known[formula] = self._computed(formula)
        return self._known[formula]

    def _computed(self, formula: Expr) -> RationalFunction:
        if formula in self._definitions:
            return self.value(self._definitions[formula])
        if formula.is_Pow and formula.exp.is_Integer:
            base, count = self.value(formula.base), int(formula.exp)
            parts = [base if count > 0 else base**-1] * abs(count)
        elif formula.is_Add or formula.is_Mul:
            parts = sorted(map(self.value, formula.args), key=lambda part: part.size)
        else:
            return self._field.element(formula)
        result, *rest = parts
        for part in rest:
            self._pairs_left -= result.size * part.size
            if self._pairs_left < 0:
                raise LimitError("the formulas are too large to multiply out")
            result = (operator.add if formula.is_Add else operator.mul)(result, part)
        return result
