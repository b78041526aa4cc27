"""The part of an inverse transform that comes from a factor of degree three or more.

Its roots have no useful closed form, so they are isolated and refined in ball arithmetic. The multiplicity
is that of the factor, which is exact: close roots are never taken for a repeated one.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, partial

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


def _number(compute: "partial[arb]") -> Expr:
    leaf = Numeric(compute)
    return sympy.S.Zero if is_negligible(enclose(leaf, 1)) else leaf


@lru_cache(maxsize=32)
def _poles_of(polynomial: NumberPolynomial, work: float) -> tuple[Roots, list[Expr], list[Expr]]:
    """The roots of a factor, and as numbers their real parts (rates) and imaginary parts (frequencies).

    They are shared between transforms, so that all the states of a model have the very same poles. What was
    found under one limit on `work` must not decide what is refused under another.
    """
    roots = Roots(partial(_balls, polynomial))

    def part(index: int, name: str) -> arb:
        return getattr(roots[index], name)

    rates = [_number(partial(part, k, "real")) for k in range(len(roots))]
    frequencies = [_number(partial(part, k, "imag")) for k in range(len(roots))]
    return roots, rates, frequencies


def numeric_modes(
    numerator: Sequence[Expr], denominator: Sequence[Expr], factor: NumberPolynomial, order: int
) -> Iterator[Mode]:
    """The modes of numerator/denominator from a factor that divides the denominator `order` times."""
    roots, rates, frequencies = _poles_of(factor, work_factor())

    @cache  # for each working precision, `bits`
    def taylor_polynomials(bits: int) -> tuple[list[acb_poly], list[acb_poly]]:
        """The derivatives over their factorials: the numerator's first ones, the denominator's next ones."""
        above, below = [_balls(numerator)], [_balls(denominator)]
        for k in range(1, 2 * order):
            for series in (above, below):
                series.append(series[-1].derivative() * acb(fmpq(1, k)))
        return above[:order], below[order:]

    @cache
    def principal_part(index: int, bits: int) -> list[acb]:
        """The coefficients of 1/(s - root), 1/(s - root)², ..."""
        root = roots[index]
        above, below = ([p(root) for p in series] for series in taylor_polynomials(bits))
        quotient: list[acb] = []
        for k, coefficient in enumerate(above):
            quotient.append((coefficient - sum(q * below[k - j] for j, q in enumerate(quotient))) / below[0])
        return quotient[::-1]

    def amplitude(index: int, power: int, part: str, scale: int) -> arb:
        return scale * getattr(principal_part(index, ctx.prec)[power], part) / math.factorial(power)

    def amplitudes(index: int, part: str, scale: int) -> tuple[Expr, ...]:
        return tuple(_number(partial(amplitude, index, power, part, scale)) for power in range(order))

    for index, (rate, frequency) in enumerate(zip(rates, frequencies, strict=True)):
        if frequency == 0:
            yield Mode(rate, amplitudes(index, "real", 1))
        else:
            yield Mode(rate, amplitudes(index, "real", 2), frequency, amplitudes(index, "imag", -2))
