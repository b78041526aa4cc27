"""The mode of a pole: all the terms that it, with its conjugate, gives to an inverse transform."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import sympy
from flint import arb
from sympy import Expr

from derive.algebra.balls import Numeric, ball_of
from derive.algebra.substitution import applied
from derive.expressions.terms import t


@dataclass(frozen=True)
class Mode:
    """exp(rate t) [cosine(t) cos(frequency t) + sine(t) sin(frequency t)], from the poles rate ± i frequency.

    `cosine` and `sine` are the coefficients of polynomials in t, lowest power first. A real pole has
    frequency 0 and no `sine`.
    """

    rate: Expr
    cosine: tuple[Expr, ...]
    frequency: Expr = sympy.S.Zero
    sine: tuple[Expr, ...] = ()

    @property
    def multiplicity(self) -> int:
        return max(len(self.cosine), len(self.sine))

    @property
    def numbers(self) -> tuple[Expr, ...]:
        return self.rate, self.frequency, *self.cosine, *self.sine

    def at(self, time: Expr = t) -> Expr:
        # sympy would evaluate a certified number again and again to simplify a function of it.
        exact = not (self.rate.has(Numeric) or self.frequency.has(Numeric))
        amplitude = _polynomial(self.cosine, time)
        if self.frequency != 0:
            angle = self.frequency * time
            amplitude *= sympy.cos(angle, evaluate=exact)
            amplitude += _polynomial(self.sine, time) * sympy.sin(angle, evaluate=exact)
        exponent = self.rate * time
        return amplitude * (applied(sympy.exp, [exponent]) if exact else sympy.exp(exponent, evaluate=False))

    def ball_at(self, time: arb) -> arb:
        sine, cosine = (ball_of(self.frequency) * time).sin_cos()
        parts = (
            factor * ball_of(c) * time**k
            for factor, cs in ((cosine, self.cosine), (sine, self.sine))
            for k, c in enumerate(cs)
        )
        return sum(parts, arb(0)) * (ball_of(self.rate) * time).exp()


def _polynomial(coefficients: Iterable[Expr], time: Expr) -> Expr:
    return sympy.Add(*(coefficient * time**power for power, coefficient in enumerate(coefficients)))


def merged(modes: Iterable[Mode]) -> list[Mode]:
    """One mode for each pole, in the order of first appearance."""

    def added(left: tuple[Expr, ...], right: tuple[Expr, ...]) -> tuple[Expr, ...]:
        return tuple(a + b for a, b in itertools.zip_longest(left, right, fillvalue=sympy.S.Zero))

    by_pole: dict[tuple[Expr, Expr], Mode] = {}
    for mode in modes:
        if known := by_pole.get((mode.rate, mode.frequency)):
            mode = replace(mode, cosine=added(known.cosine, mode.cosine), sine=added(known.sine, mode.sine))
        by_pole[mode.rate, mode.frequency] = mode
    return list(by_pole.values())
