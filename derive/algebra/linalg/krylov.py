"""The solution of (s + M) x = b, where M and b hold rational numbers.

The determinant is a characteristic polynomial, which FLINT finds modulo primes in a moment. The numerators
then follow by Horner's rule, one power of s after another, and the last power verifies them all.
"""

import math
from collections.abc import Mapping

from flint import fmpz_mat

from derive.algebra import budget
from derive.algebra.rational.function import Field, Polynomial, RationalFunction
from derive.algebra.rational.unreduced import Unreduced, factors_of
from derive.errors import VerificationError
from derive.expressions.terms import s


class ShiftedSystem:
    """`matrix[i][j]` is an entry of M. Zeros may be left out, of it and of `right`."""

    def __init__(
        self,
        matrix: Mapping[int, Mapping[int, RationalFunction]],
        right: Mapping[int, RationalFunction],
        field: Field,
    ) -> None:
        self._field, self._unknowns = field, list(matrix)
        place = {unknown: k for k, unknown in enumerate(matrix)}
        rows, self._scale = _integers([{place[j]: a for j, a in row.items()} for row in matrix.values()])
        (self._right,), self._below = _integers([{place[i]: b for i, b in right.items() if i in place}])
        self._rows = [list(row.items()) for row in rows]

    @property
    def steps(self) -> float:
        size, entries = len(self._rows), sum(map(len, self._rows))
        largest = max(abs(a) + self._scale for row in self._rows for _, a in row or [(0, 0)])
        words = size * largest.bit_length() / 62
        return size**3 * words / 6 + size * (entries + 6 * size) * (12 + words / 2)

    def solve(self) -> dict[int, Unreduced]:
        size = len(self._rows)
        with budget.long_call(self.steps):
            dense = fmpz_mat(size, size)
            for i, row in enumerate(self._rows):
                for j, entry in row:
                    dense[i, j] = -entry
            determinant = [int(c) for c in dense.charpoly().coeffs()]
        powers = [[0] * size]
        for coefficient in reversed(determinant):
            last = powers[-1]
            products = (sum(entry * last[j] for j, entry in row) for row in self._rows)
            powers.append([coefficient * self._right.get(i, 0) - x for i, x in enumerate(products)])
        if any(powers.pop()):
            raise VerificationError("the solution does not satisfy its equations")
        # All this was in the variable scale * s.
        scales = [self._scale**k for k in range(size + 2)]
        factors = factors_of(self._below * self._polynomial(determinant, scales))
        return {
            unknown: Unreduced(self._polynomial([vector[i] for vector in powers[::-1]], scales[1:]), factors)
            for i, unknown in enumerate(self._unknowns)
        }

    def _polynomial(self, coefficients: list[int], scales: list[int]) -> Polynomial:
        (unit,) = self._field.element(s).numerator.monoms()
        terms = enumerate(zip(coefficients, scales, strict=False))
        return self._field.context.from_dict({tuple(k * u for u in unit): c * x for k, (c, x) in terms if c})


def _integers(rows: list[dict[int, RationalFunction]]) -> tuple[list[dict[int, int]], int]:
    """Rational numbers over their least common denominator."""
    pairs = [
        {j: (int(a.numerator.coefficient(0)), int(a.denominator.coefficient(0))) for j, a in row.items() if a}
        for row in rows
    ]
    common = math.lcm(*{below for row in pairs for _, below in row.values()})
    return [{j: above * (common // below) for j, (above, below) in row.items()} for row in pairs], common
