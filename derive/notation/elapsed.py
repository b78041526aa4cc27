"""The terms of the supplementary-variable method, whose states carry the time elapsed on their clocks."""

from dataclasses import replace
from typing import Any

import sympy

from derive.notation.terms import ClockMean, ClockTerm, Glyph, Term, s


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
    """`SurvivalTransform(clock, x)`: D_g(x) = (1 - g*(x))/x, the transform of the survival function."""

    suffix = "survival_star"

    def __new__(cls, clock: Any, point: Any) -> Any:
        return ClockMean(clock) if point == 0 else super().__new__(cls, clock, point)

    def glyph(self) -> Glyph:
        clock = sympy.Symbol(self.clock) if isinstance(self.clock, str) else self.clock
        return Glyph("D", (clock,), self.args[1:])
