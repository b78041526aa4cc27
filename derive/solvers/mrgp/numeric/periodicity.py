"""When the clocks of a model act at set times, so that a curve jumps there or turns sharply."""

import math

import numpy as np

from derive.algebra.balls import as_float
from derive.solvers.mrgp.numeric.kernel import SampledKernel
from derive.solvers.mrgp.numeric.panels import Rule
from derive.solvers.mrgp.numeric.renewal import PointMasses
from derive.solvers.solver import Periodicity

_ORDER = 10  # A few digits of the kernel are enough here.
_SHARP = 0.1  # A time whose deviation is below this share of the cycle is seen as fixed.
_FAINT, _CLEAR = 1e-3, 0.02  # Probabilities of a firing: too faint to trace, and enough to see.
_CYCLES = 30  # A pattern that outlasts so many cycles has more peaks than a plot can show.
_MOST_FIRINGS = 2_000  # More than a plot has points.


def longest_delay(kernel: SampledKernel) -> float:
    """The greatest mean of a fixed or sharply peaked time, or 0."""
    sharp = (clock for clock, form in kernel.forms.items() if form.atom or form.is_peaked)
    return max((as_float(kernel.process.model.distributions[clock].mean) for clock in sharp), default=0)


def periodicity_of(kernel: SampledKernel) -> Periodicity:
    """Follows the regenerations from time 0, with each sharp time replaced by its mean."""
    if not (longest := longest_delay(kernel)):
        return Periodicity({})
    steps, fired = _sharp_steps(kernel, longest)
    series, firings = PointMasses([(0.0, kernel.initial)], steps, _FAINT), dict[float, float]()
    firsts: dict[tuple[int, float], float] = {}
    cycle = 0.0
    while len(series.masses) < _MOST_FIRINGS and series.next_time <= _CYCLES * max(cycle, longest):
        series.advance()
        start, shares = series.masses[-1]
        firings[start] = max(firings.get(start, 0), shares.sum())
        for delay, chances in fired.items():
            if (chance := shares @ chances) > _FAINT:
                firings[start + delay] = firings.get(start + delay, 0) + chance
            for state in np.flatnonzero(shares * chances > 0.1).tolist():
                cycle = max(cycle, firsts.setdefault((state, delay), start + delay))
    found = {time: chance for time, chance in sorted(firings.items()) if time}
    late = any(time > 0.8 * series.masses[-1][0] and chance > _CLEAR for time, chance in found.items())
    return Periodicity(found, cycle, bool(cycle and late and series.next_time < math.inf))


def is_periodic(kernel: SampledKernel, periods: int) -> bool:
    """Whether, from some state, a series of sharp steps goes on for so many of the longest delay.

    The start does not matter: a timer that begins at a random time repeats the features of a curve too.
    """
    longest = longest_delay(kernel)
    steps = _sharp_steps(kernel, longest)[0]
    long, short = (
        sum((step for delay, step in steps.items() if (delay > longest / 2) == is_long), np.zeros(1))
        for is_long in (True, False)
    )
    # Short steps may come between the long ones, any number of times.
    size = kernel.size
    cycle = np.linalg.solve(np.eye(size) * (1 + 1e-9) - short, long + np.zeros((size, size)))
    return bool(np.abs(np.linalg.eigvals(cycle)).max() ** periods > _FAINT)


def _sharp_steps(kernel: SampledKernel, longest: float) -> tuple[dict, dict]:
    """By their mean lengths: the sharp steps between states, and how likely a sharp clock is to fire."""
    size = kernel.size
    sharp = [bool(c and (kernel.forms[c].atom or kernel.forms[c].is_peaked)) for _, c in kernel.channels]
    density, atoms = kernel.sampled(np.c_[kernel.onward, sharp], _ORDER, 1e-9, 1e-4, until_absorbed=True)
    times, weights = Rule.of(_ORDER).on(density.edges)
    chance, first, second = (np.tensordot(weights * times**power, density.at(times), 1) for power in range(3))
    for i, j in np.argwhere(chance > _FAINT):
        mean = first[i, j] / chance[i, j]
        if second[i, j] / chance[i, j] - mean**2 < (_SHARP * longest) ** 2:
            atoms.setdefault(float(f"{mean:.9g}"), np.zeros_like(chance))[i, j] += chance[i, j]
    steps = {delay: chances[:, :size].T for delay, chances in atoms.items()}
    return steps, {delay: chances[:, size] for delay, chances in atoms.items()}
