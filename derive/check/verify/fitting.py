"""The numbers that the rounded decimals of a formula stand for.

A formula holds to its printed digits if one choice of these numbers makes it true at every point, and each of
them rounds or truncates to its decimal. The choice is found by the Gauss-Newton method.
"""

from collections.abc import Mapping, Sequence

from flint import arb, arb_mat
from sympy import Expr

from derive.check.equality import Equality, agree
from derive.check.points import Point
from derive.check.rounding import RoundedDecimal, ball_of_fraction

MOST_DECIMALS = 24
_ROUNDS = 14


def fitted(equality: Equality, points: Sequence[Point], shift: float = 0) -> dict[Expr, arb] | None:
    """Numbers near the decimals that make the link true. The search starts `shift` last digits away."""
    figures = [RoundedDecimal.read(number) for number in equality.decimals]
    units = [ball_of_fraction(rounded.unit) for rounded in figures]
    starts = [ball_of_fraction(rounded.value) for rounded in figures]
    now = {
        number: x + unit * shift / (k + 1)
        for k, (number, x, unit) in enumerate(zip(equality.decimals, starts, units, strict=True))
    }
    scales = [abs(point.value(equality.left)) + abs(point.value(equality.right)) for point in points]

    def gaps(numbers: Mapping[Expr, arb]) -> list[arb]:
        pairs = zip(points, scales, strict=True)
        return [
            ((p.value(equality.left, numbers) - p.value(equality.right, numbers)) / size).mid()
            for p, size in pairs
        ]

    small = arb(2) ** -160
    for _ in range(_ROUNDS):
        here = gaps(now)
        if not all(gap.is_finite() for gap in here):
            return None
        if all(abs(gap) < small for gap in here):
            break
        moved = (
            gaps({**now, number: now[number] + unit * small}) for number, unit in zip(now, units, strict=True)
        )
        slopes = arb_mat([[((b - a) / small).mid() for a, b in zip(here, row, strict=True)] for row in moved])
        # The slight damping picks the nearest solution where there are many.
        normal = slopes * slopes.transpose()
        damping = arb(2) ** -260 + normal.trace() * arb(2) ** -200
        for k in range(len(now)):
            normal[k, k] += damping
        try:
            step = normal.solve(slopes * arb_mat([[gap] for gap in here]), algorithm="approx")
        except ZeroDivisionError:  # FLINT's word for a singular matrix
            return None
        now = {x: (now[x] - step[k, 0] * units[k]).mid() for k, x in enumerate(now)}
    found = {number: value * arb(1, 1e-30) + arb(0, 1e-60) for number, value in now.items()}
    return (
        found
        if all(agree(p.value(equality.left, found), p.value(equality.right, found)) for p in points)
        else None
    )
