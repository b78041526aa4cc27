"""The part of an inverse transform that comes from a factor of degree three or more.

Its roots have no useful closed form, so they are isolated and refined in ball arithmetic. The multiplicity
is that of the factor, which is exact: close roots are never taken for a repeated one.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import sympy
from flint import acb, acb_poly, arb, ctx, fmpq
from sympy import Expr

from derive.algebra.balls import Numeric, ball_of, enclose, is_negligible
from derive.algebra.budget import work_factor
from derive.algebra.laplace.modes import Mode
from derive.algebra.laplace.root_isolation import Roots

NumberPolynomial = tuple[Expr, ...]
"""Coefficients that are numbers, lowest power first."""


def _balls(polynomial: Sequence[Expr]) -> acb_poly:
    return acb_poly([ball_of(coefficient) for coefficient in polynomial])


class _Poles:
    """The roots of a factor as numbers: a rate for each, and a frequency for those that are complex."""

    def __init__(self, polynomial: NumberPolynomial) -> None:
        self.roots = Roots(partial(_balls, polynomial))
        self.rates = [_number(partial(self._part, k, "real")) for k in range(len(self.roots))]
        self.frequencies = [_number(partial(self._part, k, "imag")) for k in range(len(self.roots))]

    def _part(self, index: int, name: str) -> arb:
        return getattr(self.roots[index], name)


def _number(compute: "partial[arb]") -> Expr:
    leaf = Numeric(compute)
    return sympy.S.Zero if is_negligible(enclose(leaf, 1)) else leaf


@lru_cache(maxsize=32)
def _poles_of(polynomial: NumberPolynomial, work: float) -> _Poles:
    """Shared between transforms, so that all the states of a model have the very same poles.

    What was found under one limit on `work` must not decide what is refused under another.
    """
    return _Poles(polynomial)


class _Residues:
    """The principal parts of numerator/denominator at the roots of one factor of the denominator."""

    def __init__(
        self, numerator: Sequence[Expr], denominator: Sequence[Expr], poles: _Poles, order: int
    ) -> None:
        self._parts, self._poles, self._order = (numerator, denominator), poles, order
        self._taylor: dict[int, list[list[acb_poly]]] = {}
        self._known: dict[tuple[int, int], list[acb]] = {}

    def _taylor_polynomials(self) -> list[list[acb_poly]]:
        """The derivatives over their factorials: the numerator's first ones, the denominator's next ones."""
        if ctx.prec not in self._taylor:
            above, below = ([_balls(part)] for part in self._parts)
            for k in range(1, 2 * self._order):
                for series in (above, below):
                    series.append(series[-1].derivative() * acb(fmpq(1, k)))
            self._taylor[ctx.prec] = [above[: self._order], below[self._order :]]
        return self._taylor[ctx.prec]

    def _laurent(self, index: int) -> list[acb]:
        """The coefficients of 1/(s - root), 1/(s - root)², ..."""
        if (ctx.prec, index) not in self._known:
            root = self._poles.roots[index]
            above, below = ([p(root) for p in series] for series in self._taylor_polynomials())
            quotient: list[acb] = []
            for k, coefficient in enumerate(above):
                quotient.append(
                    (coefficient - sum(q * below[k - j] for j, q in enumerate(quotient))) / below[0]
                )
            self._known[ctx.prec, index] = quotient[::-1]
        return self._known[ctx.prec, index]

    def _amplitude(self, index: int, power: int, part: str, scale: int) -> arb:
        return scale * getattr(self._laurent(index)[power], part) / math.factorial(power)

    def mode(self, index: int) -> Mode:
        def amplitudes(part: str, scale: int) -> tuple[Expr, ...]:
            return tuple(_number(partial(self._amplitude, index, k, part, scale)) for k in range(self._order))

        rate, frequency = self._poles.rates[index], self._poles.frequencies[index]
        if frequency == 0:
            return Mode(rate, amplitudes("real", 1))
        return Mode(rate, amplitudes("real", 2), frequency, amplitudes("imag", -2))


def numeric_modes(
    numerator: Sequence[Expr], denominator: Sequence[Expr], factor: NumberPolynomial, order: int
) -> list[Mode]:
    """The modes of numerator/denominator from a factor that divides the denominator `order` times."""
    poles = _poles_of(factor, work_factor())
    residues = _Residues(numerator, denominator, poles, order)
    return [residues.mode(index) for index in range(len(poles.roots))]
