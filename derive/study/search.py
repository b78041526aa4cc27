"""Zeros and extremes of a function of one parameter within a range.

For a rational function they are the certified roots of a polynomial, so none is missed. Any other function
is scanned on a grid and refined, and the result carries the width within which it is certain.
"""

import itertools
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cache, partial

import sympy
from flint import arb, fmpq_poly
from sympy import Expr

from derive.algebra.balls import Numeric, as_float, sign_of
from derive.errors import UnsolvableError
from derive.study.function import ParameterFunction
from derive.study.request import exact_number, spaced

SCAN_POINTS = 65


@dataclass(frozen=True)
class Found:
    point: Expr
    value: Expr
    is_end: bool = False


def _real_root(polynomial: fmpq_poly, index: int) -> arb:
    """FLINT lists the real roots first, in rising order."""
    return polynomial.complex_roots()[index][0].real


def _real_roots(polynomial: fmpq_poly, low: Expr, high: Expr) -> list[Expr]:
    found = []
    for factor, _ in polynomial.factor()[1]:
        if factor.degree() == 1:
            root = -factor[0] / factor[1]
            found.append(sympy.Rational(int(root.p), int(root.q)))
        else:
            count = sum(root.imag.is_zero() for root, _ in factor.complex_roots())
            found += [Numeric(partial(_real_root, factor, k)) for k in range(count)]
    return sorted((root for root in found if sign_of(root - low) >= 0 >= sign_of(root - high)), key=as_float)


def _scan(function: ParameterFunction, low: Expr, high: Expr, executor: Executor | None) -> list[Found]:
    points = spaced(low, high, SCAN_POINTS, logarithmic=bool(low > 0 and high > 100 * low))
    return [Found(*pair) for pair in zip(points, function.values(points, executor), strict=True)]


def _at_floats(function: ParameterFunction) -> Callable[[float], Expr]:
    return cache(lambda x: function.values([exact_number(float(x))])[0])


def _certain_width(centre: float, left: float, right: float, holds: Callable[[float, float], bool]) -> float:
    """The least tried distance on both sides of `centre` at which something is certain."""
    widths = ((right - left) * 10.0**-power for power in range(12, 0, -1))
    return next((w for w in widths if holds(max(left, centre - w), min(right, centre + w))), right - left)


def zeros(function: ParameterFunction, low: Expr, high: Expr, executor: Executor | None) -> list[Expr]:
    if function.rational:
        function.values([low, high])
        if function.rational[0].is_zero():
            raise UnsolvableError(f"{function.formula} is zero for every {function.variable}")
        roots = _real_roots(function.rational[0], low, high)
        return [root for root in roots if not root.is_Rational or function.values([root])[0] == 0]
    from scipy.optimize import brentq

    at, grid = _at_floats(function), _scan(function, low, high, executor)
    found = [sample.point for sample in grid if sample.value == 0]
    decided = [sample for sample in grid if not sample.value.is_infinite and sign_of(sample.value)]
    for left, right in itertools.pairwise(decided):
        a, b = float(left.point), float(right.point)
        if sign_of(left.value) == sign_of(right.value) or any(a < as_float(point) < b for point in found):
            continue
        root = brentq(lambda x: as_float(at(x)), a, b, xtol=(b - a) * 1e-13)
        if abs(as_float(at(root))) < 1e-4 * max(
            abs(as_float(left.value)), abs(as_float(right.value))
        ):  # No pole or jump.
            width = _certain_width(root, a, b, lambda x, y: sign_of(at(x)) * sign_of(at(y)) < 0)
            found.append(Numeric.estimate(root, width))
    return sorted(found, key=as_float)


def extremes(
    function: ParameterFunction, low: Expr, high: Expr, direction: int, executor: Executor | None
) -> list[Found]:
    """The local maxima of direction * function, the ends of the range included, the best first."""
    if function.rational:
        candidates = _stationary(function, function.rational, low, high)
    else:
        candidates = _scan(function, low, high, executor)
    heights = [direction * candidate.value for candidate in candidates]
    if any(height.is_infinite for height in heights):
        raise UnsolvableError(f"{function.formula} is infinite in part of the range; choose a smaller one")
    rises = [sign_of(after - before) for before, after in itertools.pairwise(heights)]
    if not any(rises):
        raise UnsolvableError(f"{function.formula} does not change with {function.variable} in the range")
    changes = [(-1, 1), *((k, rise) for k, rise in enumerate(rises) if rise), (len(rises), -1)]
    found = []
    for (before, rise), (after, fall) in itertools.pairwise(changes):
        if rise < 0 or fall > 0:
            continue
        if before < 0 or after == len(rises):
            end = candidates[0 if before < 0 else -1]
            found.append(Found(end.point, end.value, is_end=True))
        elif function.rational:
            found.append(candidates[after])
        else:
            found.append(_refined(function, candidates[before], candidates[after + 1], direction))
    if not function.rational:
        found = [
            _looked_inside(function, peak, candidates, direction) if peak.is_end else peak for peak in found
        ]
    return sorted(found, key=lambda peak: -direction * as_float(peak.value))


def _stationary(
    function: ParameterFunction, parts: tuple[fmpq_poly, fmpq_poly], low: Expr, high: Expr
) -> list[Found]:
    above, below = parts
    ends = [Found(*pair) for pair in zip((low, high), function.values([low, high]), strict=True)]
    if poles := _real_roots(below, low, high):
        raise UnsolvableError(
            f"{function.formula} is unbounded near {function.variable} = {as_float(poles[0]):.6g}"
        )
    slope = above.derivative() * below - above * below.derivative()
    inside = [] if slope.is_zero() else [x for x in _real_roots(slope, low, high) if x not in (low, high)]

    def value(point: Expr) -> Expr:
        top, bottom = (
            sum(sympy.Rational(int(c.p), int(c.q)) * point**k for k, c in enumerate(p.coeffs()))
            for p in parts
        )
        return top / bottom

    return [ends[0], *(Found(point, value(point)) for point in inside), ends[1]]


def _looked_inside(function: ParameterFunction, end: Found, grid: list[Found], direction: int) -> Found:
    """An end that beats its neighbour on the grid may still hide a peak between the two."""
    left, right = grid[:2] if end.point == grid[0].point else grid[-2:]
    near = end.point + (right.point - left.point) / (1000 if end.point == left.point else -1000)
    rises = sign_of(direction * (function.values([near])[0] - end.value)) > 0
    return _refined(function, left, right, direction) if rises else end


def _refined(function: ParameterFunction, left: Found, right: Found, direction: int) -> Found:
    from scipy.optimize import minimize_scalar

    at, a, b = _at_floats(function), float(left.point), float(right.point)
    # Differences from a nearby value keep their digits where the function itself is all nines.
    fit = minimize_scalar(
        lambda x: -direction * as_float(at(x) - left.value),
        bounds=(a, b),
        method="bounded",
        options={"xatol": (b - a) * 1e-9},
    )
    best = float(fit.x)
    width = _certain_width(
        best, a, b, lambda *xs: all(sign_of(direction * (at(best) - at(x))) > 0 for x in xs)
    )
    spread = max(abs(as_float(at(best) - at(x))) for x in (max(a, best - width), min(b, best + width)))
    return Found(Numeric.estimate(best, width), at(best) + Numeric.estimate(0, spread))
