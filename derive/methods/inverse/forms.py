"""How the parts of an inverse transform are written: exactly while that is short, otherwise in decimals."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr

from derive.algebra.factoring import factored
from derive.algebra.in_s import Coefficients
from derive.algebra.modes import Mode
from derive.algebra.numbers import Numeric, rounded
from derive.algebra.partial_fractions import Block, Expansion
from derive.algebra.ratio import Packed, unpack
from derive.methods.steps import Equation
from derive.notation.layout import decimal, ordered_product, ordered_sum, quotient
from derive.notation.terms import s, t

DIGITS = 9
_LONGEST_EXACT = 26  # characters


@dataclass
class Writer:
    """Writes numbers, and remembers whether one was rounded since the last equation.

    With `decimals`, 2/5 is written 0.4, as the values of a model are.
    """

    decimals: bool = True
    digits: int = DIGITS
    _has_rounded: bool = False

    def number(self, value: Expr) -> Expr:
        if value.free_symbols:
            leaves = {leaf: self.number(leaf) for leaf in value.atoms(Numeric)}
            return value.xreplace(leaves)
        if value.is_Integer and abs(value) < 10**12:
            return value
        is_short = not value.has(Numeric, Packed) and _size(value) <= _LONGEST_EXACT
        if is_short and not (self.decimals and value.is_Rational):
            return value
        text = rounded(value, self.digits)
        if value.is_Rational and sympy.Rational(text) == value:
            return decimal(text)
        if is_short and value.q < 10**4:
            return value
        self._has_rounded = True
        return decimal(text)

    def equation(self, *sides: Expr, label: str | None = None) -> Equation:
        approximate, self._has_rounded = self._has_rounded, False
        return Equation(sides, label, approximate=approximate)

    def polynomial(self, coefficients: Sequence[Expr], variable: Expr = s) -> Expr:
        """Falling powers of s; rising powers of t."""
        terms = [self.number(c) * variable**power for power, c in enumerate(coefficients) if c != 0]
        if variable == s and terms and coefficients[0].is_Add:
            terms[:1] = reversed(terms[0].as_ordered_terms())
        return ordered_sum(*(reversed(terms) if variable == s else terms))

    def in_s(self, polynomial: Coefficients) -> Expr:
        return self.polynomial([factored(coefficient) for coefficient in polynomial])

    def mode(self, mode: Mode) -> Expr:
        decay = sympy.exp(self.number(mode.rate) * t)
        if mode.frequency == 0:
            return self._times(mode.cosine, decay)
        angle = self.number(mode.frequency) * t
        waves = [(mode.cosine, sympy.cos(angle)), (mode.sine, sympy.sin(angle))]
        present = [(amplitude, wave) for amplitude, wave in waves if any(c != 0 for c in amplitude)]
        if len(present) == 1:
            return self._times(present[0][0], decay, present[0][1])
        return ordered_product(decay, ordered_sum(*(self._times(*pair) for pair in present)))

    def _times(self, amplitude: Sequence[Expr], *factors: Expr) -> Expr:
        polynomial = self.polynomial(amplitude, t)
        if polynomial.could_extract_minus_sign() and not polynomial.is_Add:
            return -ordered_product(-polynomial, *factors)
        return ordered_product(polynomial, *factors)

    def function(self, modes: Iterable[Mode]) -> Expr:
        return ordered_sum(*map(self.mode, modes))

    def factored_transform(self, expansion: Expansion) -> Expr:
        """The transform over the monic factors of its denominator."""
        factors = expansion.factors
        below = ordered_product(*(self.in_s(factor) ** order for factor, order in factors))
        return quotient(self.in_s(expansion.numerator), below)

    def fraction(self, block: Block, power: int) -> Expr:
        numerator = block.numerators[power - 1]
        return _signed(self.in_s(numerator), self.in_s(block.factor) ** power) if numerator else sympy.S.Zero

    def fractions(self, expansion: Expansion) -> Expr:
        blocks = expansion.blocks
        exact = (self.fraction(block, k + 1) for block in blocks for k in range(len(block.numerators)))
        numeric = (part for mode in expansion.numeric for part in self._numeric_fractions(mode))
        return ordered_sum(self.in_s(expansion.polynomial), *exact, *numeric)

    def _numeric_fractions(self, mode: Mode) -> Iterable[Expr]:
        """The transforms of t^k exp(rate t), times the cosine and the sine."""
        shifted, wave = ordered_sum(s, self.number(-mode.rate)), mode.frequency
        for k, cosine in enumerate(mode.cosine):
            scale = math.factorial(k)
            if wave == 0:
                yield _signed(self.number(scale * cosine), shifted ** (k + 1))
                continue
            # The real part of (cosine - i sine) (shifted + i wave)^(k + 1), by the binomial theorem.
            cycle = (cosine, mode.sine[k], -cosine, -mode.sine[k])
            weights = [scale * math.comb(k + 1, j) * wave**j * cycle[j % 4] for j in range(k + 2)]
            above = ordered_sum(
                *(self.number(w) * shifted ** (k + 1 - j) for j, w in enumerate(weights) if w != 0)
            )
            yield quotient(above, ordered_sum(shifted**2, self.number(wave) ** 2) ** (k + 1))


def _signed(above: Expr, below: Expr) -> Expr:
    """A fraction with its minus sign in front, and with no fraction inside its numerator."""
    if above.could_extract_minus_sign() and not above.is_Add:
        return -_signed(-above, below)
    top, bottom = sympy.fraction(above)
    return quotient(top, ordered_product(bottom, below))


def _size(value: Expr) -> int:
    """About how many characters a number takes."""
    if any(r.p.bit_length() + r.q.bit_length() > 200 for r in value.atoms(sympy.Rational)):
        return 10**6
    return len(str(unpack(value)).replace("sqrt", "").replace(" ", ""))
