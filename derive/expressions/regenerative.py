"""The terms of the regenerative-point method."""

from dataclasses import replace
from typing import Any

from derive.expressions.glyph import Glyph
from derive.expressions.terms import BetweenStates, Term, plain_call

PAIR_LETTERS = "p", "P", "q", "Q"
"""The letters that papers write with two states: p_ij or P_ij, q_ij(t), and its integral Q_ij(t)."""


class KernelTerm(BetweenStates):
    """A function of the kernel of a Markov regenerative process."""


class KernelDensity(KernelTerm):
    """`KernelDensity(t, i, j, *via)` is q_ij(t), the density of the next regeneration, at t and in j."""

    plain_name = "q"
    variable_count = 1


class KernelTransform(KernelTerm):
    """`KernelTransform(s, i, j, *via)` is q_ij*(s), the Laplace transform of q_ij(t)."""

    plain_name = "q_star"
    variable_count = 1


class KernelMoment(KernelTerm):
    """`KernelMoment(i, j, *via)` is m_ij, the integral of t q_ij(t)."""

    plain_name = "m"


class OfState(Term):
    """`OfState(letter, state, *variables)`: a symbol such as w_i or A_i(t), which the equations define."""

    def glyph(self) -> Glyph:
        return Glyph(self.part(0), (self.part(1),), self.args[2:])

    def _sympystr(self, printer: Any) -> str:
        star = "_star" if self.glyph().star else ""
        return plain_call(printer, f"{self.part(0)}{star}[{self.part(1)}]", self.args[2:])


class TransformOfState(OfState):
    """The Laplace transform of an `OfState`."""

    def glyph(self) -> Glyph:
        return replace(super().glyph(), star=True)
