"""The switches of a piecewise formula, and points on both sides of them."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress

import sympy
from sympy import Expr, Symbol

from derive.algebra.balls import ball_of
from derive.check.points import Point, Sampler
from derive.errors import DeriveError
from derive.expressions.terms import Term

# The nearest first, up to 14 powers of ten either way.
_FACTORS = [sympy.Integer(3) ** (sign * k) for k in range(1, 31) for sign in (1, -1)]


def switches_in(sides: sympy.Tuple) -> list[Expr]:
    """The formulas whose signs choose the branches, unless a sign is the same for all positive values."""
    found = {part.args[0] for part in sides.atoms(sympy.Abs, sympy.Heaviside)}
    for part in sides.atoms(sympy.Min, sympy.Max):
        found |= {a - b for a, b in itertools.combinations(part.args, 2)}

    def may_switch(switch: Expr) -> bool:
        positive = switch.xreplace({x: sympy.Dummy(positive=True) for x in switch.atoms(Symbol, Term)})
        # A sum or an integral runs over its own variable.
        is_free = switch.free_symbols <= sides.free_symbols
        return is_free and not (positive.is_nonnegative or positive.is_nonpositive)

    return sorted(filter(may_switch, found), key=str)


def varies(switch: Expr, point: Point) -> bool:
    scope = point.scope
    if switch.has(Term) and (scope.parameters or scope.clocks):
        return True
    return not switch.free_symbols.isdisjoint({*point.variables, *scope.parameters})


def is_straddled(switch: Expr, points: Iterable[Point]) -> bool:
    values = [point.value(switch) for point in points]
    return any(value > 0 for value in values) and any(value < 0 for value in values)


def across(switch: Expr, point: Point, sampler: Sampler) -> Iterator[Point]:
    """Points on the other side of a switch, each with one value changed."""
    if switch.has(Term):
        return
    values = {**point.evaluator.values, **point.variables}
    balls = {name: point.value(name) for name in switch.free_symbols}
    for name in sorted(balls.keys() & {*point.variables, *point.scope.parameters}, key=str):
        with suppress(DeriveError):  # The model may not take the value.
            here = point.value(switch)
            for value in (values[name] * factor for factor in _FACTORS):
                if here * ball_of(switch, {**balls, name: ball_of(value)}) < 0:
                    yield sampler.moved(point, {name: value})
                    break
