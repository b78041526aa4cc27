"""Rational functions on FLINT, against sympy's own arithmetic."""

import pytest
import sympy
from sympy import exp

from derive.algebra.rational.factoring import factored, irreducible_factors
from derive.algebra.rational.function import Field, RationalFunction
from derive.expressions.terms import ClockTransform, s

a, b, c = sympy.symbols("a b c")


def test_factors_with_coefficients_beyond_a_machine_word():
    parts = [s + 10**30, 2 * s + 10**31 + 1, s + 3 * 10**9]
    function = RationalFunction.of(-6 * parts[0] ** 2 * parts[1] * parts[2])
    content, factors = irreducible_factors(function.numerator)
    assert content == -6
    assert {function.field.expanded(f): power for f, power in factors} == dict(
        zip(parts, (2, 1, 1), strict=True)
    )


@pytest.mark.parametrize(
    "written",
    [
        a * (1 - c) / (a + b),
        (1 - ClockTransform("g", a)) / a,
        a / (a + b - a * ClockTransform("g", b)),
        1 / (270435091 - 4558389 * exp(sympy.Rational(-7, 25))),
        c / (b - a),
        -a / (s + b) ** 2,
        (1 - c) ** 3 / (s - a),
    ],
)
def test_factors_get_the_signs_that_an_author_gives_them(written):
    assert factored(RationalFunction.of(written)) == written


def test_moving_between_fields_of_one_size_renames_the_generators():
    function = Field((a, b)).element(b / (1 + b**2))
    assert function.within(Field((b, c))).expression() == b / (1 + b**2)
