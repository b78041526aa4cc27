"""The terms of the supplementary-variable method, whose states carry the time elapsed on their clocks."""

from typing import Any

from sympy import Expr

from derive.expressions.glyph import Glyph
from derive.expressions.terms import Applied, ClockTransform, Term, TransformOfClock, name_as_math


class Elapsed(Applied):
    """A density in the elapsed time. The first argument is a `Probability` or a `MissionProbability`."""

    @property
    def state(self) -> Any:
        return self.part(0).part(0)


class ElapsedDensity(Elapsed):
    """`ElapsedDensity(Probability(i), x, t)`: the density at time t of state i with elapsed time x."""


class ElapsedTransform(Elapsed):
    """`ElapsedTransform(Probability(i), x, s)`: the Laplace transform of that density in t."""

    is_transform = True


class SurvivalTransform(TransformOfClock):
    """D_g(x) = (1 - g*(x))/x, the transform of the survival function."""

    suffix = "survival_star"

    def __new__(cls, clock: Any, point: Any, order: Any = 0) -> Any:
        if point == 0:
            return -ClockTransform(clock, 0, order + 1) / (order + 1)
        return super().__new__(cls, clock, point, *([order] if order else []))

    def glyph(self) -> Glyph:
        return Glyph("D", (name_as_math(self.clock),), self.args[1:2], order=self.order)

    def through_density(self) -> Expr:
        """The same in terms of g*, by Leibniz's rule for x D_g(x) = 1 - g*(x)."""
        clock, point, order = self.clock, self.part(1), self.order
        rest = -order * SurvivalTransform(clock, point, order - 1).through_density() if order else 1
        return (rest - ClockTransform(clock, point, order)) / point


def through_densities(formula: Expr) -> Expr:
    """A formula with each D_g written in terms of g*."""
    return formula.xreplace({term: term.through_density() for term in formula.atoms(SurvivalTransform)})


class Transfer(Term):
    """`Transfer(j, k, x)`: the probability that constant rates alone take state j to k in a time x.

    Only the transitions count across which the clocks of j keep running.
    """

    plain_name = "transfer"
    letter = "W"

    def glyph(self) -> Glyph:
        return Glyph(self.letter, (self.part(0), self.part(1)), self.args[2:])


class MissionTransfer(Transfer):
    """The same with the failed states absorbing."""

    plain_name = "mission_transfer"
    letter = "V"
