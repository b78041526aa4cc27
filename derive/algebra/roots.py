"""The part of an inverse transform that comes from a factor of degree three or more.

Its roots have no useful closed form, so they are isolated and refined in ball arithmetic. The multiplicity
is that of the factor, which is exact: close roots are never taken for a repeated one.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import sympy
from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly
from sympy import Expr

from derive.algebra import budget
from derive.algebra.modes import Mode
from derive.algebra.numbers import Numeric, ball_of, enclose, is_negligible, precision
from derive.errors import UnsolvableError

NumberPolynomial = tuple[Expr, ...]
"""Coefficients that are numbers, lowest power first."""

_FIRST_BITS = 128
_ISOLATION = 60  # steps, times the cube of the degree


def _balls(polynomial: Sequence[Expr]) -> acb_poly:
    return acb_poly([ball_of(coefficient) for coefficient in polynomial])


def _isolated(polynomial: NumberPolynomial) -> list[acb]:
    """The real roots, whose imaginary part is exactly zero, and the roots above the real axis."""
    if all(coefficient.is_Rational for coefficient in polynomial):
        exact = fmpq_poly([fmpq(c.p, c.q) for c in polynomial])
        with budget.long_call(_ISOLATION * len(polynomial) ** 3), precision(_FIRST_BITS):
            return [root for root, _ in exact.complex_roots() if not root.imag < 0]
    try:
        with budget.long_call(4 * _ISOLATION * len(polynomial) ** 3), precision(4 * _FIRST_BITS):
            roots = _balls(polynomial).roots(tol=arb(2) ** -_FIRST_BITS, maxprec=4 * _FIRST_BITS)
    except ValueError:
        raise UnsolvableError("the poles could not be told apart; give the rates as decimals") from None
    return [acb(root.real) if root.imag.contains(0) else root for root in roots if not root.imag < 0]


class Roots:
    """The roots of a polynomial with no repeated root, in the same order at every precision."""

    def __init__(self, polynomial: NumberPolynomial) -> None:
        self._polynomial = polynomial
        self.first = sorted(_isolated(polynomial), key=lambda root: -float(root.real))
        self._best = list(self.first)
        self._with_slope: dict[int, tuple[acb_poly, acb_poly]] = {}
        self.rates = [_number(partial(self._part, k, "real")) for k in range(len(self.first))]
        self.frequencies = [
            sympy.S.Zero if root.imag.is_zero() else Numeric(partial(self._part, k, "imag"))
            for k, root in enumerate(self.first)
        ]

    def _part(self, index: int, name: str) -> arb:
        return getattr(self[index], name)

    def __getitem__(self, index: int) -> acb:
        """A root, to the working precision if the coefficients allow it."""
        wanted = ctx.prec
        for spare in (256, 1024, 4096):  # Bits for what cancels in the polynomial's value.
            if self._best[index].rel_accuracy_bits() < wanted:
                with precision(wanted + spare):
                    self._refine(index)
        return self._best[index]

    def _refine(self, index: int) -> None:
        """Newton's method. Some root lies within `degree` Newton steps of any point."""
        if ctx.prec not in self._with_slope:
            balls = _balls(self._polynomial)
            self._with_slope[ctx.prec] = balls, balls.derivative()
        value, slope = self._with_slope[ctx.prec]
        old = self._best[index]
        point = old.mid()
        for _ in range(ctx.prec.bit_length()):
            step = value(point) / slope(point)
            radius = arb(0, value.degree() * step.abs_upper())
            ball = point + acb(radius, radius)
            if step.contains(0):
                break
            point = (point - step).mid()
        is_alone = not any(ball.overlaps(other) for k, other in enumerate(self.first) if k != index)
        if is_alone and (old.imag.is_zero() or ball.imag > 0) and ball.rad() < old.rad():
            self._best[index] = acb(ball.real) if old.imag.is_zero() else ball


def _number(compute: "partial[arb]") -> Expr:
    leaf = Numeric(compute)
    return sympy.S.Zero if is_negligible(enclose(leaf, 1)) else leaf


@lru_cache(maxsize=32)
def roots_of(polynomial: NumberPolynomial) -> Roots:
    """Shared between transforms, so that all the states of a model have the very same poles."""
    return Roots(polynomial)


class _Residues:
    """The principal parts of numerator/denominator at the roots of one factor of the denominator."""

    def __init__(
        self, numerator: Sequence[Expr], denominator: Sequence[Expr], roots: Roots, order: int
    ) -> None:
        self._parts, self._roots, self._order = (numerator, denominator), roots, order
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
            root = self._roots[index]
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

        rate, frequency = self._roots.rates[index], self._roots.frequencies[index]
        if frequency == 0:
            return Mode(rate, amplitudes("real", 1))
        return Mode(rate, amplitudes("real", 2), frequency, amplitudes("imag", -2))


def numeric_modes(
    numerator: Sequence[Expr], denominator: Sequence[Expr], factor: NumberPolynomial, order: int
) -> list[Mode]:
    """The modes of numerator/denominator from a factor that divides the denominator `order` times."""
    roots = roots_of(factor)
    residues = _Residues(numerator, denominator, roots, order)
    return [residues.mode(index) for index in range(len(roots.first))]
