"""Integrals over the elapsed time, recognised as transforms of a clock's density or survival function."""

import sympy
from sympy import Expr, S, Symbol

from derive.algebra.exponential_polynomials import ExponentialTerm, exponential_terms
from derive.expressions.supplementary import SurvivalTransform
from derive.expressions.terms import ClockTransform, Density, Survival


def term_integral(term: ExponentialTerm, x: Symbol) -> Expr:
    """The integral of a term over all x > 0."""
    coefficient, power, rate, rest = term
    if isinstance(rest, Density | Survival) and rest.args[1] == x:
        transform = ClockTransform if isinstance(rest, Density) else SurvivalTransform
        return coefficient * (-1) ** power * transform(rest.clock, rate, power)
    if rest == 1 and rate != 0:
        return coefficient * sympy.factorial(power) / rate ** (power + 1)
    return coefficient * sympy.Integral(term._replace(coefficient=S.One).at(x), (x, 0, S.Infinity))


def integrated(integrand: Expr, x: Symbol) -> Expr:
    """The integral of a formula over all x > 0."""
    return sympy.Add(*(term_integral(term, x) for term in exponential_terms(integrand, x)))
