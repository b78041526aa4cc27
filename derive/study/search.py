"""Zeros and extremes of a function of one parameter within a range.

For a rational function they are the certified roots of a polynomial, so none is missed. Any other function
is scanned on a grid and refined, and the result carries the width within which it is certain.
"""

import bisect
import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import sympy
from flint import arb, fmpq_poly
from sympy import Expr

from derive.algebra.balls import Numeric, as_float, sign_of
from derive.errors import UnsolvableError
from derive.study.function import ParameterFunction, UnivariateRational
from derive.study.request import spaced

SCAN_POINTS = 65  # 64 intervals, which most models can afford when each point is solved by itself
_WIDEST_EVEN_SCAN = 100  # For a wider ratio of its ends, an even grid would leave the first decade unseen.
_ROOT_TOLERANCE = 1e-13  # of an interval of the grid: about what a float can tell apart
_PEAK_TOLERANCE = 1e-9  # A peak is flat, so floats place it to only about half their digits.
_MOST_RESIDUE = 1e-4  # A zero leaves far less of the neighbouring values; a pole or a jump leaves more.
_NEAR_END = 1000  # The slope at an end of the range is taken over this part of an interval.


@dataclass(frozen=True)
class Sample:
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


def sampled(function: ParameterFunction, points: Sequence[Expr], executor: Executor | None) -> list[Sample]:
    return list(map(Sample, points, function.values(points, executor)))


def scan(function: ParameterFunction, low: Expr, high: Expr, executor: Executor | None) -> list[Sample]:
    """The samples from which a search starts. A rational function needs only the ends of the range."""
    is_wide = bool(low > 0 and high > _WIDEST_EVEN_SCAN * low)
    points = (low, high) if function.rational else spaced(low, high, SCAN_POINTS, logarithmic=is_wide)
    return sampled(function, points, executor)


def _certain_width(centre: float, left: float, right: float, holds: Callable[[float, float], bool]) -> float:
    """A small distance on both sides of `centre` at which something is certain, by bisection over decades."""
    widths = [(right - left) * 10.0**power for power in range(-12, 1)]

    def is_certain(width: float) -> bool:
        return holds(max(left, centre - width), min(right, centre + width))

    return widths[bisect.bisect_left(widths, True, hi=len(widths) - 1, key=is_certain)]


def zeros(function: ParameterFunction, grid: list[Sample]) -> list[Expr]:
    """The zeros in the range of the grid, in rising order."""
    if function.rational:
        if function.rational[0].is_zero():
            raise UnsolvableError(f"{function.formula} is zero for every {function.variable}")
        roots = _real_roots(function.rational[0], grid[0].point, grid[-1].point)
        return [root for root in roots if not root.is_Rational or function.values([root])[0] == 0]
    from scipy.optimize import brentq

    at = function.at_floats()
    found = [sample.point for sample in grid if sample.value == 0]
    decided = [sample for sample in grid if not sample.value.is_infinite and sign_of(sample.value)]
    for left, right in itertools.pairwise(decided):
        a, b = float(left.point), float(right.point)
        if sign_of(left.value) == sign_of(right.value) or any(a < as_float(point) < b for point in found):
            continue
        root = brentq(lambda x: as_float(at(x)), a, b, xtol=(b - a) * _ROOT_TOLERANCE)
        size = max(abs(as_float(left.value)), abs(as_float(right.value)))
        if abs(as_float(at(root))) < _MOST_RESIDUE * size:
            width = _certain_width(root, a, b, lambda x, y: sign_of(at(x)) * sign_of(at(y)) < 0)
            found.append(Numeric.estimate(root, width))
    return sorted(found, key=as_float)


def extremes(function: ParameterFunction, grid: list[Sample], direction: int) -> list[Sample]:
    """The local maxima of direction * function, the ends of the range included, the best first."""
    candidates = _stationary(function, function.rational, *grid) if function.rational else grid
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
            end = replace(candidates[0 if before < 0 else -1], is_end=True)
            found.append(end if function.rational else _looked_inside(function, end, grid, direction))
        elif function.rational:
            found.append(candidates[after])
        else:
            found.append(_refined(function, candidates[before], candidates[after + 1], direction))
    return sorted(found, key=lambda peak: -direction * as_float(peak.value))


def _stationary(function: ParameterFunction, parts: UnivariateRational, *ends: Sample) -> list[Sample]:
    """The ends of the range, and between them the points at which the slope is zero."""
    (above, below), (low, high) = parts, (end.point for end in ends)
    if poles := _real_roots(below, low, high):
        raise UnsolvableError(
            f"{function.formula} is unbounded near {function.variable} = {as_float(poles[0]):.6g}"
        )
    slope = above.derivative() * below - above * below.derivative()
    inside = [] if slope.is_zero() else [x for x in _real_roots(slope, low, high) if x not in (low, high)]
    samples = [Sample(x, _polynomial_at(above, x) / _polynomial_at(below, x)) for x in inside]
    return [ends[0], *samples, ends[1]]


def _polynomial_at(polynomial: fmpq_poly, point: Expr) -> Expr:
    return sum(sympy.Rational(int(c.p), int(c.q)) * point**k for k, c in enumerate(polynomial.coeffs()))


def _looked_inside(function: ParameterFunction, end: Sample, grid: list[Sample], direction: int) -> Sample:
    """An end that beats its neighbour on the grid may still hide a peak between the two."""
    left, right = grid[:2] if end.point == grid[0].point else grid[-2:]
    near = end.point + (right.point - left.point) / (_NEAR_END if end.point == left.point else -_NEAR_END)
    rises = sign_of(direction * (function.values([near])[0] - end.value)) > 0
    return _refined(function, left, right, direction) if rises else end


def _refined(function: ParameterFunction, left: Sample, right: Sample, direction: int) -> Sample:
    """The peak between two samples, by Brent's method."""
    from scipy.optimize import minimize_scalar

    at, a, b = function.at_floats(), float(left.point), float(right.point)
    # Differences from a nearby value keep their digits where the function itself is all nines.
    fit = minimize_scalar(
        lambda x: -direction * as_float(at(x) - left.value),
        bounds=(a, b),
        method="bounded",
        options={"xatol": (b - a) * _PEAK_TOLERANCE},
    )
    best = float(fit.x)
    width = _certain_width(
        best, a, b, lambda *xs: all(sign_of(direction * (at(best) - at(x))) > 0 for x in xs)
    )
    spread = max(abs(as_float(at(best) - at(x))) for x in (max(a, best - width), min(b, best + width)))
    return Sample(Numeric.estimate(best, width), at(best) + Numeric.estimate(0, spread))
