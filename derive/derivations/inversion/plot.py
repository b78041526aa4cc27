"""The plot of an inverse transform, over a time that shows its delays, its decay and its oscillation."""

import math

from flint import arb
from sympy import Expr

from derive.algebra.balls import as_float, precision
from derive.algebra.laplace.inversion import Inverse
from derive.derivations.steps import Curve, Plot
from derive.derivations.time_span import round_up
from derive.expressions.terms import t

_POINTS = 300  # about one for each point of the plot's width
_MOST_PERIODS = 12  # Each then has 25 points.
_BITS = 256  # The terms of nearly equal poles cancel in many digits.


def inverse_plot(inverse: Inverse, function: Expr) -> Plot | None:
    """The transform holds no symbol but s. None if the inverse is nothing but impulses."""
    parts = {as_float(delay): part.modes for delay, part in inverse.parts.items() if part.modes}
    if not parts:
        return None
    span = float(round_up(max(parts) + _time_to_show(inverse)))
    jumps = (delay * side for delay in parts if delay for side in (1 - 1e-9, 1))
    times = sorted({*(span * k / _POINTS for k in range(_POINTS + 1)), *jumps})

    def value(time: float) -> float:
        started = ((mode, time - delay) for delay, modes in parts.items() if time >= delay for mode in modes)
        return float(sum((mode.ball_at(arb(elapsed)) for mode, elapsed in started), arb(0)))

    with precision(_BITS):
        return Plot(t, function, [Curve(function, times, list(map(value, times)))])


def _time_to_show(inverse: Inverse) -> float:
    modes = [mode for part in inverse.parts.values() for mode in part.modes]
    rates = [(as_float(mode.rate), mode.multiplicity) for mode in modes]
    periods = [2 * math.pi / abs(as_float(mode.frequency)) for mode in modes if mode.frequency != 0]
    wanted = [(2 + 1.5 * order) / -rate for rate, order in rates if rate < 0]
    wanted += [4 * math.pi / abs(as_float(m.frequency)) for m in modes if m.frequency != 0 and m.rate == 0]
    most = [3 / rate for rate, _ in rates if rate > 0] + [_MOST_PERIODS * period for period in periods]
    return min([max(wanted, default=min(most, default=1.0)), *most])
