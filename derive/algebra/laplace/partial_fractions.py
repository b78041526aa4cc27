"""Partial fractions of a rational function of s, each with its inverse transform in real form.

sympy's own inversion gets the sign of 9/(s² + 3s + 3)² wrong and gives up on a quintic, so this is done from
the factors of the denominator: exactly for linear and quadratic ones, by certified roots for the rest.
"""

import math
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy
from flint import arb
from sympy import Expr

from derive import limits
from derive.algebra import budget
from derive.algebra.balls import Numeric, ball_of, is_number, sign_of
from derive.algebra.laplace.modes import Mode, merged
from derive.algebra.laplace.residues import numeric_modes
from derive.algebra.rational import in_s
from derive.algebra.rational.factoring import evident_sign, factored, irreducible_factors, square_root
from derive.algebra.rational.function import Field, Packed, Polynomial, RationalFunction, unpack
from derive.algebra.rational.in_s import Coefficients
from derive.algebra.rational.unreduced import Factor
from derive.errors import LimitError, UnsolvableError
from derive.expressions.terms import s, t

_MOST_TERMS_OPENED = 12  # Multiplied out, a few terms with surds may cancel exactly.


class IrreducibleError(UnsolvableError):
    """A factor of the denominator has symbolic coefficients and a degree above two."""


@dataclass(frozen=True)
class Block:
    """The fractions numerators[k] / factor^(k + 1) that belong to one monic linear or quadratic factor."""

    field: Field
    factor: Coefficients
    numerators: list[Coefficients]

    def fraction(self, power: int) -> RationalFunction:
        above, below = (in_s.assembled(self.field, p) for p in (self.numerators[power - 1], self.factor))
        return above / below**power

    @cached_property
    def shift(self) -> RationalFunction:
        """The factor is s + shift, or (s + shift)² + square."""
        return self.factor[-2] / self.field.constant(len(self.factor) - 1)

    @cached_property
    def square(self) -> RationalFunction:
        return self.factor[0] - self.shift**2

    def modes(self, powers: Sequence[int] | None = None) -> list[Mode]:
        """The inverse transform of the fractions with these powers of the factor; by default of all."""
        return list(self._all_modes) if powers is None else self._modes(powers)

    @cached_property
    def _all_modes(self) -> list[Mode]:
        return self._modes(range(1, len(self.numerators) + 1))

    def _modes(self, powers: Sequence[int]) -> list[Mode]:
        zero = self.field.constant(0)
        chosen = [
            [*numerator, zero, zero] if k + 1 in powers else [zero, zero]
            for k, numerator in enumerate(self.numerators[: max(powers, default=None)])
        ]
        if len(self.factor) == 2:
            cosine = (n[0] / self.field.constant(math.factorial(k)) for k, n in enumerate(chosen))
            return [Mode(factored(-self.shift), tuple(map(factored, cosine)))]
        return self._real_form(*self._amplitudes(chosen))

    def _amplitudes(
        self, numerators: list[Coefficients]
    ) -> tuple[list[RationalFunction], list[RationalFunction]]:
        """The polynomials in t that multiply cos(ωt) and sin(ωt)/ω, where ω² is `square`.

        With u = s + shift, let g and h be the inverses of 1/(u² + ω²)^k and u/(u² + ω²)^k. For the next k
        they become ((2k - 1) g - t h)/(2k ω²) and t g/(2k).
        """
        number, size = self.field.constant, len(numerators)
        zeros = [number(0)] * size
        unit = [number(1), *zeros[1:]]
        result = []
        for g, h in ((zeros, unit), (unit, zeros)):
            total = zeros
            for k, (constant, slope, *_) in enumerate(numerators, start=1):
                offset = constant - slope * self.shift
                total = [a + offset * b + slope * c for a, b, c in zip(total, g, h, strict=True)]
                t_g, t_h = ([number(0), *polynomial[:-1]] for polynomial in (g, h))
                scale = number(2 * k)
                g = [(number(2 * k - 1) * a - b) / (scale * self.square) for a, b in zip(g, t_h, strict=True)]
                h = [a / scale for a in t_g]
            result.append(total)
        return result[0], result[1]

    @cached_property
    def oscillates(self) -> bool:
        """Whether the poles are complex, as far as the coefficients show."""
        if len(self.factor) == 2:
            return False
        if not self.square.packed().free_symbols:
            return sign_of(self.square.packed()) > 0
        content, factors = (self.square.numerator * self.square.denominator).factor_squarefree()
        return evident_sign(self.square) == 1 or (content > 0 and all(power % 2 == 0 for _, power in factors))

    def _real_form(self, cosine: list[RationalFunction], sine: list[RationalFunction]) -> list[Mode]:
        centre = factored(-self.shift)
        root = square_root(self.square if self.oscillates else -self.square)
        even, odd = [factored(c) for c in cosine], [factored(c) / root for c in sine]
        if self.oscillates:
            return [Mode(centre, tuple(even), root, tuple(odd))]
        return [
            Mode(centre + side * root, tuple(a / 2 + side * b / 2 for a, b in zip(even, odd, strict=True)))
            for side in (1, -1)
        ]


@dataclass(frozen=True)
class Expansion:
    """A rational function as a polynomial, exact partial fractions, and the modes of its numeric poles."""

    transform: RationalFunction
    polynomial: Coefficients
    factors: list[tuple[Coefficients, int]]
    blocks: list[Block]
    numeric: list[Mode]

    @property
    def numerator(self) -> Coefficients:
        """The numerator that goes with the monic denominator."""
        return in_s.monic_parts(self.transform)[0]

    @cached_property
    def modes(self) -> list[Mode]:
        """All modes, the slowest first where the rates are numbers."""
        modes = [*(mode for block in self.blocks for mode in block.modes()), *self.numeric]
        if any(mode.rate.free_symbols for mode in modes):
            return sorted(modes, key=lambda mode: mode.rate != 0)
        return sorted(modes, key=lambda mode: -float(ball_of(mode.rate)))

    def impulses(self, time: Expr = t) -> Expr:
        deltas = (
            sympy.DiracDelta(time, k) if k else sympy.DiracDelta(time) for k in range(len(self.polynomial))
        )
        return sympy.Add(*(factored(c) * delta for c, delta in zip(self.polynomial, deltas, strict=True)))

    def at(self, time: Expr, as_number: bool = False) -> Expr:
        """The inverse transform without its impulses. At time 0 it is the limit from the right.

        `as_number` spares the closed form of a number, which takes far longer to build than to evaluate.
        """
        if time == 0 and not self.polynomial:
            start = in_s.at_infinity(self.transform * self.transform.field.element(s))
            assert start is not None
            return start.packed()
        is_numeric = self.numeric or (as_number and any(mode.rate != 0 for mode in self.modes))
        if is_numeric and not time.free_symbols and not self.transform.packed().free_symbols - {s}:
            return Numeric(lambda: sum((mode.ball_at(ball_of(time)) for mode in self.modes), arb(0)))
        return sympy.Add(*(mode.at(time) for mode in self.modes))


def expand(transform: Expr) -> Expansion:
    """The partial fractions of a rational function of s."""
    function = Field.covering([s, transform]).element(transform)
    field = function.field
    if any(generator != s and generator.has(s) for generator in function.generators):
        raise UnsolvableError("the transform is not a rational function of s")
    with budget.bounded(lambda: field.advice(in_s.degree(field, function.denominator))):
        return _expansion(function)


def _expansion(function: RationalFunction) -> Expansion:
    field = function.field
    factors = sorted(_monic_factors(function), key=lambda pair: (len(pair[0]), bool(pair[0][0])))
    numerator, denominator = in_s.monic_parts(function)
    high = [len(factor) - 1 for factor, _ in factors if len(factor) > 3]
    if high and any(c.packed().free_symbols for c in denominator):
        raise _irreducible(high[0], in_s.assembled(field, denominator))
    polynomial, remainder = in_s.divide(numerator, denominator)
    blocks = [_block(field, remainder, denominator, f, order) for f, order in factors if len(f) <= 3]
    if any(generator.is_number for generator in function.generators):
        _refuse_hidden_repeats(blocks)
    numeric = [
        mode for f, order in factors if len(f) > 3 for mode in _numeric(remainder, denominator, f, order)
    ]
    return Expansion(function, polynomial, factors, blocks, merged(numeric))


def _refuse_hidden_repeats(blocks: list[Block]) -> None:
    """The field takes sqrt(2) for a symbol, and so may miss that two poles are one."""
    for number in (number for block in blocks for mode in block.modes() for number in mode.numbers):
        if number.has(sympy.zoo, sympy.nan) or any(map(_divides_by_zero, number.atoms(Packed))):
            raise UnsolvableError("irrational numbers hide a repeated pole; give them as decimals")


def _divides_by_zero(leaf: Packed) -> bool:
    below = leaf.function.field.whole(leaf.function.denominator).packed()
    return sign_of(below) == 0 if is_number(below) else unpack(below) == 0


def _monic_factors(function: RationalFunction) -> Iterator[tuple[Coefficients, int]]:
    field, symbols = function.field, function.packed().free_symbols - {s}
    if symbols and function.size > limits.INVERTED_TERMS * budget.work_factor():
        _refuse_if_irreducible(field, function.denominator)
        raise LimitError(
            f"the transform has {function.size:,} terms, too many to invert; {_advice(function)}"
        )
    for factor, order in irreducible_factors(function.denominator)[1]:
        coefficients = in_s.coefficients(field, factor)
        if len(coefficients) > 1:
            yield [c / coefficients[-1] for c in coefficients], order


def _refuse_if_irreducible(field: Field, denominator: Polynomial) -> None:
    """A factor that survives at a random point is there in general, and that is quick to see."""
    draw = random.Random(0)
    point: dict[str | int, int] = {
        place: draw.randrange(2, 10**6) for g, place in field.position.items() if g != s
    }
    factors = irreducible_factors(denominator.subs(point))[1]
    highest = max((in_s.degree(field, factor) for factor, _ in factors), default=0)
    if highest > 2:
        raise _irreducible(highest, field.whole(denominator))


def _irreducible(degree: int, culprit: RationalFunction) -> IrreducibleError:
    return IrreducibleError(
        f"the denominator has a factor of degree {degree} in s that does not split, "
        f"so the inverse has no formula in the parameters; {_advice(culprit)}"
    )


def _advice(culprit: RationalFunction) -> str:
    return "give values to " + ", ".join(sorted(map(str, culprit.packed().free_symbols - {s})))


def _block(
    field: Field, numerator: Coefficients, denominator: Coefficients, factor: Coefficients, order: int
) -> Block:
    """Heaviside's cover-up rule, from the highest power of the factor down."""
    rest = denominator
    for _ in range(order):
        rest, _zero = in_s.divide(rest, factor)
    minus_inverse = [-c for c in _inverse_modulo(in_s.divide(rest, factor)[1], factor)]
    digits = []
    for k in range(order):
        remainder = in_s.divide(numerator, factor)[1]
        digit = in_s.divide(in_s.minus_product([], remainder, minus_inverse), factor)[1]
        digits.append(digit)
        if k + 1 < order:
            numerator, _zero = in_s.divide(in_s.minus_product(numerator, digit, rest), factor)
    return Block(field, factor, digits[::-1])


def _inverse_modulo(polynomial: Coefficients, factor: Coefficients) -> Coefficients:
    if len(polynomial) == 1:
        return [polynomial[0] ** -1]
    (a, b), (c, d, _) = polynomial, factor
    norm = a * a - a * b * d + b * b * c
    return [(a - b * d) / norm, -b / norm]


def _numeric(
    numerator: Coefficients, denominator: Coefficients, factor: Coefficients, order: int
) -> Iterator[Mode]:
    """The numerator may hold symbols, such as costs: the inverse is linear in each of their monomials."""
    parts: dict[Expr, list[Expr]] = defaultdict(lambda: [sympy.S.Zero] * len(numerator))
    for power, coefficient in enumerate(numerator):
        for symbolic, number in _by_monomial(coefficient):
            parts[symbolic][power] += _as_number(number)
    below, own = list(map(_as_number, denominator)), tuple(map(_as_number, factor))
    for symbolic, above in parts.items():
        for mode in numeric_modes(above, below, own, order):
            cosine, sine = tuple(symbolic * c for c in mode.cosine), tuple(symbolic * c for c in mode.sine)
            yield Mode(mode.rate, cosine, mode.frequency, sine)


def _by_monomial(function: RationalFunction) -> Iterator[tuple[Expr, RationalFunction]]:
    """A rational function as a sum of symbolic parts, each times a number."""
    field = function.field
    symbolic = [generator for generator in field.generators if generator.free_symbols]
    below = field.whole(function.denominator)
    outside = below if below.packed().free_symbols else field.constant(1)
    inside = below / outside
    for powers, number in field.collect(function.numerator, [field.position[g] for g in symbolic]).items():
        factors = (field.element(g) ** power for g, power in zip(symbolic, powers, strict=True))
        yield math.prod(factors, start=outside**-1).expression(), number / inside


def _as_number(function: RationalFunction) -> Expr:
    if function.size <= _MOST_TERMS_OPENED:
        return function.expression()
    return _one_leaf(function.field, Factor(function.numerator), Factor(function.denominator))


@lru_cache(maxsize=1024)
def _one_leaf(field: Field, above: Factor, below: Factor) -> Expr:
    """Equal coefficients are one leaf, so that transforms with one denominator share their poles."""
    return RationalFunction(field, above.polynomial, below.polynomial).packed()
