"""The terms of the supplementary-variable method, whose states carry the time elapsed on their clocks."""

from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr

from derive.expressions.terms import ClockTerm, ClockTransform, Glyph, Term, s


class Elapsed(Term):
    """A density in the elapsed time. The first argument is a `Probability` or a `MissionProbability`."""

    @property
    def state(self) -> Any:
        return self.part(0).part(0)

    def glyph(self) -> Glyph:
        return replace(self.part(0).glyph(), arguments=self.args[1:])

    def _sympystr(self, printer: Any) -> str:
        return f"{printer._print(self.part(0))}({self._listed(printer, self.args[1:])})"


class ElapsedDensity(Elapsed):
    """`ElapsedDensity(Probability(i), x, t)`: the density at time t of state i with elapsed time x."""


class ElapsedTransform(Elapsed):
    """`ElapsedTransform(Probability(i), x, s)`: the Laplace transform of that density in t."""

    def glyph(self) -> Glyph:
        return replace(super().glyph(), star=True)

    def _sympystr(self, printer: Any) -> str:
        star = "" if self.args[2] == s else "_star"
        return f"{printer._print(self.part(0))}{star}({self._listed(printer, self.args[1:])})"


class SurvivalTransform(ClockTerm):
    """`SurvivalTransform(clock, x)` is D_g(x) = (1 - g*(x))/x, the transform of the survival function.

    `SurvivalTransform(clock, x, k)` is its k-th derivative.
    """

    suffix = "survival_star"

    def __new__(cls, clock: Any, point: Any, order: Any = 0) -> Any:
        if point == 0:
            return -ClockTransform(clock, 0, order + 1) / (order + 1)
        return super().__new__(cls, clock, point, *([order] if order else []))

    @property
    def order(self) -> int:
        return int(self.args[2]) if len(self.args) > 2 else 0

    def glyph(self) -> Glyph:
        clock = sympy.Symbol(self.clock) if isinstance(self.clock, str) else self.clock
        return Glyph("D", (clock,), self.args[1:2], order=self.order)

    def through_density(self) -> Expr:
        """The same in terms of g*, by Leibniz's rule for x D_g(x) = 1 - g*(x)."""
        clock, point, order = self.clock, self.part(1), self.order
        rest = -order * SurvivalTransform(clock, point, order - 1).through_density() if order else 1
        return (rest - ClockTransform(clock, point, order)) / point

    def _eval_derivative(self, variable: Expr) -> Expr:
        return SurvivalTransform(self.clock, self.part(1), self.order + 1) * self.part(1).diff(variable)


def through_densities(formula: Expr) -> Expr:
    """A formula with each D_g written in terms of g*."""
    return formula.xreplace({term: term.through_density() for term in formula.atoms(SurvivalTransform)})


class Transfer(Term):
    """`Transfer(j, k, x)`: the probability that constant rates alone take state j to k in a time x.

    Only the jumps count across which the clocks of j keep running.
    """

    plain_name = "transfer"

    def glyph(self) -> Glyph:
        return Glyph("W", (self.part(0), self.part(1)), self.args[2:])


class MissionTransfer(Transfer):
    """The same with the failed states absorbing."""

    plain_name = "mission_transfer"

    def glyph(self) -> Glyph:
        return replace(super().glyph(), base="V")
