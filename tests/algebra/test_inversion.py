"""Inverse transforms against textbook pairs, and against the differential equation of the denominator."""

import random

import mpmath
import pytest
import sympy
from sympy import Rational, cos, exp, sin, sqrt

from derive.algebra.balls import as_float, rounded
from derive.algebra.laplace.bromwich import numeric_inverse
from derive.algebra.laplace.inversion import NotRationalError, invert
from derive.algebra.laplace.partial_fractions import IrreducibleError
from derive.errors import UnsolvableError
from derive.expressions.terms import s, t

a, b, w = sympy.symbols("a b w")


@pytest.mark.parametrize(
    ("transform", "function"),
    [
        (1 / (s + a) ** 3, t**2 * exp(-a * t) / 2),
        (w / ((s + a) ** 2 + w**2), exp(-a * t) * sin(w * t)),
        (s / (s**2 + w**2) ** 2, t * sin(w * t) / (2 * w)),
        (1 / (s**2 + 1) ** 3, ((3 - t**2) * sin(t) - 3 * t * cos(t)) / 8),
        ((s + b) / (s * (s + a + b)), (b + a * exp(-(a + b) * t)) / (a + b)),
        (1 / (s**2 - 2), (exp(sqrt(2) * t) - exp(-sqrt(2) * t)) / (2 * sqrt(2))),
        (s**2 / (s + 1), sympy.DiracDelta(t, 1) - sympy.DiracDelta(t) + exp(-t)),
        (exp(-2 * s) / (s + a), exp(-a * (t - 2)) * sympy.Heaviside(t - 2)),
    ],
)
def test_textbook_pairs(transform, function):
    assert sympy.simplify(invert(transform).at(t) - function) == 0


def test_the_repeated_complex_pair_whose_sign_sympy_gets_wrong():
    assert rounded(invert(9 / (s**2 + 3 * s + 3) ** 2).at(sympy.Integer(2)), 6) == "0.436384"


def by_companion_matrix(transform, time):
    above, below = (sympy.Poly(part, s).all_coeffs()[::-1] for part in sympy.fraction(transform))
    size = len(below) - 1
    matrix = mpmath.zeros(size)
    for k in range(size):
        matrix[size - 1, k] = -mpmath.mpf(below[k].evalf(60)) / mpmath.mpf(below[-1].evalf(60))
        if k:
            matrix[k - 1, k] = 1
    column = mpmath.expm(matrix * mpmath.mpf(time.evalf(60)))[:, size - 1]
    return sum(mpmath.mpf((c / below[-1]).evalf(60)) * column[k] for k, c in enumerate(above))


@pytest.mark.parametrize("seed", range(25))
def test_random_transforms_with_repeated_factors_of_any_degree(seed):
    chance = random.Random(seed)
    below = sympy.S.One
    for _ in range(chance.randint(1, 3)):
        degree = chance.randint(1, 4)
        factor = s**degree + sum(Rational(chance.randint(-2, 9), 2) * s**k for k in range(degree))
        below *= factor ** chance.choice([1, 1, 2, 3] if degree < 3 else [1, 2])
    above = 1 + sum(chance.randint(0, 5) * s**k for k in range(min(3, sympy.degree(below, s))))
    transform, time = sympy.cancel(above / below), Rational(chance.randint(1, 30), 10)
    with mpmath.workdps(60):
        found = mpmath.mpf(rounded(invert(transform).at(time), 30))
        assert mpmath.almosteq(found, by_companion_matrix(transform, time), 1e-28, 0)


def test_close_poles_are_not_taken_for_one():
    below = (s + 1) ** 3 - Rational(2, 10**30)
    time = sympy.Integer(3)
    with mpmath.workdps(60):
        found = mpmath.mpf(rounded(invert(1 / below).at(time), 40))
        assert mpmath.almosteq(found, by_companion_matrix(1 / below, time), 1e-38, 0)


def test_irrational_coefficients():
    transform = 1 / (s**3 + sympy.log(2) * s**2 + 5 * s + 1)
    expected = float(by_companion_matrix(transform, sympy.Integer(2)))
    assert as_float(invert(transform).at(sympy.Integer(2))) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("transform", "limit"),
    [
        (3 / (s * (s + 2)), Rational(3, 2)),
        (b / (s * (s**2 + a * s + b)), 1),
        ((1 - exp(-s)) / s**2, 1),
        ((1 + exp(-sympy.pi * s)) / (s**2 + 1), 0),
        (1 / (s**3 + 2 * s**2 + 3 * s + 1), 0),
    ],
)
def test_final_values(transform, limit):
    assert invert(transform).final_value().value == limit


@pytest.mark.parametrize(
    ("transform", "reason"),
    [
        (1 / (s**2 + 1), "oscillates"),
        (1 / (s**4 + 3 * s**2 + 1), "oscillates"),
        (1 / s**2, "repeated pole"),
        (1 / (s * (s - 1)), "right of"),
        (1 / (s**3 + s + 1), "right of"),
        (1 / (s + a - b), "only where"),
    ],
)
def test_the_final_value_theorem_is_not_applied_against_its_condition(transform, reason):
    final = invert(transform).final_value()
    assert final.value is None
    assert reason in final.reason


def test_refusals():
    with pytest.raises(IrreducibleError, match="give values to a"):
        invert(1 / (s**3 + a * s + 1))
    with pytest.raises(NotRationalError):
        invert(1 / (s * (1 + exp(-s))))
    with pytest.raises(UnsolvableError, match="advance"):
        invert(exp(s) / s)


@pytest.mark.parametrize(
    ("transform", "time", "expected"),
    [
        (1 / sqrt(s), 2, 1 / mpmath.sqrt(2 * mpmath.pi)),
        (1 / sqrt(s**2 + 1), 100, mpmath.besselj(0, 100)),
        (exp(-sqrt(s)) / s, 1, mpmath.erfc(0.5)),
        (1 / sqrt(s - 3), 20, mpmath.exp(60) / mpmath.sqrt(20 * mpmath.pi)),
        (1 / (s * (1 + exp(-s))), Rational(5, 2), 1),
    ],
)
def test_numerical_inversion(transform, time, expected):
    assert as_float(numeric_inverse(transform, sympy.S(time))) == pytest.approx(float(expected), rel=1e-7)
