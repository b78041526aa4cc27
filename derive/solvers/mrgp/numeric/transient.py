"""Values in time for a model with clocks: the choice between doubling and marching, and the error estimate.

Each value is computed twice, to different orders. Which method gives it depends on the model and the time
alone, never on earlier questions.
"""

import functools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from derive import limits
from derive.algebra import budget
from derive.algebra.balls import as_float, enclose
from derive.errors import UnsolvableError
from derive.solvers.ctmc.numeric.budget import most_entries
from derive.solvers.mrgp.numeric.distributions import Array
from derive.solvers.mrgp.numeric.doubling import Doubling, cells_of
from derive.solvers.mrgp.numeric.kernel import Sample, SampledKernel
from derive.solvers.mrgp.numeric.lattice import FEW_CELLS
from derive.solvers.mrgp.numeric.periodicity import is_periodic, longest_delay
from derive.solvers.mrgp.numeric.renewal import FLOOR, Renewal

_MARCHING_ORDERS = (12, 10)  # Each pair is for the two runs, whose difference is the error estimate.
_CELL_ORDERS, _NARROW_CELL_ORDERS = (10, 8), (5, 4)
_KERNEL_ORDERS = (16, 13)
_KERNEL_TOLERANCE = 1e-10  # The density of a very peaked time is not computed much better.
_ACCURACY = 5e-7  # Six decimals of a probability. A worse value is refused.
_ROUNDING = 4e-15  # Of the largest value so far: some tens of roundings.
_AMPLE_ACCURACY = 2e-9  # Finer cells are not tried for a value this good.
_CELLS = (100, 400, 1600, 6400)  # In the longest interval. Each try costs four times the one before.
_DOUBLINGS_AT_START = 12  # As many cost about what the first periods do.
_MOST_CELLS = 10**11  # A float then still tells the cell of a delay.
_CELL_IN_SCALES = 4  # A polynomial of the lower order follows a density over so many of its time scales.
_PERIODS_MARCHED = 8  # Early on, adaptive panels cost less than fine cells, and follow singular densities.
_NEARBY_WEIGHT = 6  # Beside a singular density, two orders differ by about a sixth of their error or more.
_Estimate = tuple[float, float]


class _Lattice(NamedTuple):
    """The width of a cell, and the orders of the densities on it in the two runs."""

    width: Expr
    orders: tuple[int, int]


class Transient:
    def __init__(self, kernel: SampledKernel) -> None:
        self._kernel = kernel
        self._renewals: dict[tuple[bytes, bool], list[Renewal]] = {}
        self._functions: dict[tuple[bytes, bool, _Lattice], list[Callable[[Fraction], _Estimate]]] = {}
        self._doublings = cache(self._new_doublings)

    def at(self, weights: Array, accumulated: bool, time: Expr) -> _Estimate:
        """The value of a reward, given as the weights of the kernel's channels, and its error."""
        budget.check_floating()
        moment, largest = as_float(time), float(np.abs(weights).max())
        scale, best = largest * (moment if accumulated else 1), (0.0, math.inf)
        with np.errstate(all="ignore"):
            for lattice in self._affordable(moment):
                found = self._doubled(weights, accumulated, time, lattice)
                best = min(best, (found[0], found[1] + self._floor * scale), key=lambda pair: pair[1])
                if best[1] <= _AMPLE_ACCURACY * abs(best[0]) + 1e-13 * scale:
                    break
            if not best[1] <= _ACCURACY * max(abs(best[0]), min(scale, largest)):
                value, error = self._marched(weights, accumulated, moment)
                # With weights of both signs, a small value may be the difference of large ones.
                best = value, error + scale * (1e-15 if weights.min() < 0 < weights.max() else 10 * FLOOR)
        value, error = best[0], best[1] + (self._kernel.instant / moment * scale if moment else 0)
        if not error <= _ACCURACY * max(abs(value), min(scale, largest)):
            raise UnsolvableError(f"the renewal equations could not be solved to 6 digits at t = {moment:g}")
        return value, error

    def _marched(self, weights: Array, accumulated: bool, time: float) -> _Estimate:
        key = weights.tobytes(), accumulated
        # A solution is out of the store while it grows, so that an interrupt leaves no half of a step there.
        runs = self._renewals.pop(key, None) or [
            Renewal(self._kernel, weights, accumulated, order) for order in _MARCHING_ORDERS
        ]
        for run in runs:
            if not run.extend(time):
                break
        self._renewals[key] = runs
        # The second run is a rounding error later, which shows where the curve is too steep for a float.
        value, error = _compared(runs[0].at(time), runs[1].at(time + 2 * math.ulp(time) if time else 0))
        return value, error + _ROUNDING * runs[0].peak_until(time)

    def _doubled(self, weights: Array, accumulated: bool, time: Expr, lattice: _Lattice) -> _Estimate:
        key = weights.tobytes(), accumulated, lattice
        if key not in self._functions:
            runs = zip(self._doublings(lattice), self._sampled(weights), strict=True)
            self._functions[key] = [run.function(sample, weights, accumulated) for run, sample in runs]
        cells = _exactly(time / lattice.width)
        functions = self._functions[key]
        (fine, rounding), (coarse, _) = (function(cells) for function in functions)
        value, error = _compared(fine, coarse)
        if lattice.orders[0] and cells % 1:
            nearby = [function(_nearby(cells, lattice.orders[0]))[0] for function in functions]
            error += _NEARBY_WEIGHT * abs(nearby[0] - nearby[1])
        return value, error + rounding

    def _new_doublings(self, lattice: _Lattice) -> list[Doubling]:
        runs = zip(self._flows, lattice.orders, strict=True)
        return [Doubling(self._kernel, flows, as_float(lattice.width), order) for flows, order in runs]

    def _sampled(self, weights: Array) -> list[Sample]:
        return [
            self._kernel.sampled(weights, order, self._floor / 100, _KERNEL_TOLERANCE, until_absorbed=True)
            for order in _KERNEL_ORDERS
        ]

    @cached_property
    def _longest(self) -> float:
        return longest_delay(self._kernel)

    @cached_property
    def _flows(self) -> list[Sample]:
        return self._sampled(self._kernel.onward)

    @cached_property
    def _is_lattice(self) -> bool:
        """Whether only fixed delays lead to a regeneration, or else to an absorbing state."""
        kernel = self._kernel
        leads_on = kernel.onward @ ~kernel.absorbing
        return all(
            clock and kernel.forms[clock].atom for (_, clock), k in kernel.channels.items() if leads_on[k]
        )

    @property
    def _floor(self) -> float:
        """The probabilities that are not resolved. Long tails cost cells, but only off the lattice."""
        return 1e-40 if self._is_lattice else 1e-15

    def _affordable(self, time: float) -> Iterator[_Lattice]:
        """The lattices on which to double up to a time, from coarse to fine, as far as the work allows."""
        size, left = self._kernel.size, limits.RENEWAL_STEPS * budget.work_factor()
        if not self._is_lattice and time <= _PERIODS_MARCHED * self._longest:
            return
        for lattice in self._lattices:
            reach = self._flows[0].density.edges[-1]
            cells, parts = cells_of(self._flows[0], as_float(lattice.width)), 1 + lattice.orders[0]
            doublings = _DOUBLINGS_AT_START + math.log2(1 + time / reach)
            # Each doubling keeps three times as many. Atoms fill few cells, and are priced as they come.
            numbers = (min(cells, FEW_CELLS) if self._is_lattice else cells) * size**2 * parts
            left -= doublings * (100 + numbers * (parts + size / 8) / 70)
            if left < 0 or 1.5 * doublings * numbers > most_entries():
                return
            if cells < _MOST_CELLS and (self._is_lattice or time > _PERIODS_MARCHED * reach):
                yield lattice

    @cached_property
    def _lattices(self) -> list[_Lattice]:
        """Their widths divide every fixed delay. There are none unless the model is periodic."""
        kernel, given = self._kernel, self._kernel.process.model.distributions
        delays = [given[clock].mean for clock, form in kernel.forms.items() if form.atom]
        peaks = [form.scale for form in kernel.forms.values() if form.is_peaked]
        if not (delays or peaks) or kernel.absorbing.all():
            return []
        if (unit := common_unit(delays) if delays else sympy.S.One) is None:
            return []
        if self._is_lattice:
            return [_Lattice(unit, (0, 0))] if delays else []
        if kernel.size > 2 * limits.RENEWAL_STATES:
            return []
        if not is_periodic(kernel, _PERIODS_MARCHED):
            return []  # The kinks soon fade, and then the panels of marching double too.
        reach = self._flows[0].density.edges[-1]
        unit = unit if delays else sympy.Integer(2) ** math.ceil(math.log2(reach))
        # The density of a uniform time jumps, which is best at the edge of a cell.
        bounds = [end for clock, form in kernel.forms.items() if not form.atom for end in given[clock].breaks]
        finer = common_unit([*delays, *bounds]) if bounds else None
        unit = finer if finer is not None and reach / as_float(finer) <= _CELLS[-1] else unit
        widest = _CELL_IN_SCALES * min(peaks, default=math.inf)
        counts = {math.ceil(as_float(unit) / min(reach / cells, widest)) for cells in _CELLS}
        found = [_Lattice(unit / count, _CELL_ORDERS) for count in sorted(counts)]
        is_narrow = reach / as_float(unit) > _CELLS[-2]
        return [_Lattice(found[0].width, _NARROW_CELL_ORDERS), *found] if is_narrow else found


def common_unit(times: list[Expr]) -> Expr | None:
    """The longest time of which all these are whole multiples, if there is one."""
    ratios = [time / times[0] for time in times]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    return times[0] * functools.reduce(sympy.gcd, ratios)


def _nearby(cells: Fraction, order: int) -> Fraction:
    """A time in the same cell, a quarter of an oscillation of the polynomials' error towards its middle.

    Two orders may err alike at one time. They always do just after an edge at which a density is singular.
    """
    angle = math.acos(1 - 2 * (cells % 1))
    angle += math.copysign(math.pi / 2 / order, math.pi / 2 - angle)
    return math.floor(cells) + Fraction((1 - math.cos(angle)) / 2)


def _exactly(number: Expr) -> Fraction:
    if number.is_Rational:
        return Fraction(number.p, number.q)
    mantissa, exponent = enclose(number, 60).mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def _compared(fine: float, coarse: float) -> _Estimate:
    error = 2 * abs(fine - coarse) + 5e-11 * abs(fine)
    return (fine, error) if math.isfinite(error) else (0.0, math.inf)
