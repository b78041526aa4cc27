"""Finds the numbers that the rounded decimals of a formula stand for, by the Gauss-Newton method."""

from collections.abc import Mapping, Sequence

from flint import arb, arb_mat
from sympy import Expr

from derive.check.equality import Equality
from derive.check.points import Point
from derive.check.rounding import ball_of_fraction
from derive.check.verify.pointwise import agree

MOST_DECIMALS = 24  # Each round evaluates the formula at every point for every decimal.
_ROUNDS = 14  # A round doubles the right digits, so a search that needs more is diverging.
_SMALL = 2.0**-160  # the gap to reach, and the step of a difference quotient: a third of the working bits


def fitted(equality: Equality, points: Sequence[Point], shift: float = 0) -> dict[Expr, arb] | None:
    """Numbers near the decimals that make the equality true. The search starts `shift` last digits away."""
    units = {x: ball_of_fraction(rounded.unit) for x, rounded in equality.decimals.items()}
    now = {
        x: ball_of_fraction(rounded.value) + units[x] * shift / k
        for k, (x, rounded) in enumerate(equality.decimals.items(), 1)
    }
    sizes = [sum(map(abs, equality.values_at(point))) for point in points]

    def gaps(numbers: Mapping[Expr, arb]) -> list[arb]:
        return [(equality.gap_at(p, numbers) / size).mid() for p, size in zip(points, sizes, strict=True)]

    for _ in range(_ROUNDS):
        here = gaps(now)
        if not all(gap.is_finite() for gap in here):
            return None
        if all(abs(gap) < _SMALL for gap in here):
            break
        rows = (gaps({**now, x: now[x] + units[x] * _SMALL}) for x in now)
        slopes = arb_mat([[((b - a) / _SMALL).mid() for a, b in zip(here, row, strict=True)] for row in rows])
        # The slight damping picks the nearest solution where there are many.
        normal = slopes * slopes.transpose()
        damping = arb(2) ** -260 + normal.trace() * arb(2) ** -200
        for k in range(len(now)):
            normal[k, k] += damping
        try:
            step = normal.solve(slopes * arb_mat([[gap] for gap in here]), algorithm="approx")
        except ZeroDivisionError:  # FLINT's word for a singular matrix
            return None
        now = {x: (now[x] - step[k, 0] * units[x]).mid() for k, x in enumerate(now)}
    # The search stops at 48 digits, of which 30 are trusted. So a number that should be 0 has 0 in its ball.
    found = {x: value * arb(1, 1e-30) + units[x] * arb(0, 1e-30) for x, value in now.items()}
    return found if all(agree(*equality.values_at(point, found)) for point in points) else None


def determined(equality: Equality, points: Sequence[Point], numbers: Mapping[Expr, arb]) -> set[Expr]:
    """The decimals that a search from another start gives the same numbers. Only these can be blamed."""
    again = fitted(equality, points, shift=0.3) or {}
    return {x for x, number in again.items() if number.overlaps(numbers[x] * arb(1, 1e-9))}
