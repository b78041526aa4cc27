"""The terms of the regenerative-point method."""

from dataclasses import replace
from typing import Any

from derive.expressions.terms import Glyph, Term


class KernelTerm(Term):
    """A function of the step from regenerative state i to j. Its arguments are `(point, i, j, *via)`."""

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(map(self.part, range(1, len(self.args))))

    def glyph(self) -> Glyph:
        return Glyph("q", self.states[:2], self.args[:1], via=self.states[2:])

    def _sympystr(self, printer: Any) -> str:
        return f"{self.plain_name}[{self._subscript()}]({printer._print(self.args[0])})"

    def _subscript(self) -> str:
        return "; ".join(", ".join(part) for part in (self.states[:2], self.states[2:]) if part)


class KernelDensity(KernelTerm):
    """q_ij(t): the density with which the next regeneration comes at that time, and in j."""

    plain_name = "q"


class KernelTransform(KernelTerm):
    """q_ij*(s): its Laplace transform."""

    plain_name = "q_star"

    def glyph(self) -> Glyph:
        return replace(super().glyph(), star=True)


class KernelMoment(KernelTerm):
    """`KernelMoment(i, j, *via)` is m_ij, the integral of t q_ij(t)."""

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(map(self.part, range(len(self.args))))

    def glyph(self) -> Glyph:
        return Glyph("m", self.states[:2], via=self.states[2:])

    def _sympystr(self, printer: Any) -> str:
        return f"m[{self._subscript()}]"


class OfState(Term):
    """`OfState(letter, state, *variables)`: a symbol such as w_i or A_i(t), which the equations define."""

    def glyph(self) -> Glyph:
        return Glyph(self.part(0), (self.part(1),), self.args[2:])

    def _sympystr(self, printer: Any) -> str:
        star, variables = "_star" * self.glyph().star, self._listed(printer, self.args[2:])
        return f"{self.part(0)}{star}[{self.part(1)}]" + (f"({variables})" if variables else "")


class TransformOfState(OfState):
    def glyph(self) -> Glyph:
        return replace(super().glyph(), star=True)
