"""Integrals over the elapsed time, recognised as transforms of a clock's density or survival function."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from derive.expressions.supplementary import SurvivalTransform
from derive.expressions.terms import ClockTransform, Density, Survival


class Piece(NamedTuple):
    """coefficient * x^power * exp(-rate x) * rest, where only `rest` holds x."""

    coefficient: Expr
    power: int = 0
    rate: Expr = sympy.S.Zero
    rest: Expr = sympy.S.One

    def at(self, x: Symbol) -> Expr:
        return self.coefficient * x**self.power * sympy.exp(-(self.rate * x)) * self.rest

    def times(self, other: "Piece") -> "Piece":
        coefficient, rest = self.coefficient * other.coefficient, self.rest * other.rest
        return Piece(coefficient, self.power + other.power, self.rate + other.rate, rest)

    def integral(self, x: Symbol) -> Expr:
        """The integral over all x > 0."""
        if isinstance(self.rest, Density | Survival) and self.rest.args[1] == x:
            transform = ClockTransform if isinstance(self.rest, Density) else SurvivalTransform
            return self.coefficient * (-1) ** self.power * transform(self.rest.clock, self.rate, self.power)
        if self.rest == 1 and self.rate != 0:
            return self.coefficient * sympy.factorial(self.power) / self.rate ** (self.power + 1)
        return self.coefficient * sympy.Integral(
            self._replace(coefficient=sympy.S.One).at(x), (x, 0, sympy.oo)
        )


def collected(pieces: Iterable[Piece]) -> list[Piece]:
    """One piece for each function of x."""
    found: dict[tuple[int, Expr, Expr], Expr] = {}
    for coefficient, power, rate, rest in pieces:
        found[power, rate, rest] = found.get((power, rate, rest), 0) + coefficient
    return [Piece(coefficient, *shape) for shape, coefficient in found.items() if coefficient != 0]


def pieces_of(formula: Expr, x: Symbol) -> list[Piece]:
    """A formula as a sum of pieces. What does not hold x is not multiplied out."""
    if x not in formula.free_symbols:
        return [Piece(formula)]
    if formula.is_Add:
        return collected(piece for term in formula.args for piece in pieces_of(term, x))
    if formula.is_Mul:
        first, others = formula.as_two_terms()
        pairs = itertools.product(pieces_of(first, x), pieces_of(others, x))
        return collected(left.times(right) for left, right in pairs)
    base, exponent = formula.as_base_exp()
    if base == x and exponent.is_Integer and exponent > 0:
        return [Piece(sympy.S.One, int(exponent))]
    if base == sympy.E and x not in (slope := exponent.diff(x)).free_symbols:
        return [Piece(sympy.exp(exponent.subs(x, 0)), rate=-slope)]
    return [Piece(sympy.S.One, rest=formula)]


def integrated(integrand: Expr, x: Symbol) -> Expr:
    return sympy.Add(*(piece.integral(x) for piece in pieces_of(integrand, x)))
