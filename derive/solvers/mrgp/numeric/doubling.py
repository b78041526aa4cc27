"""The renewal equations solved over many periods at once, by doubling the time.

Time is cut into equal cells, so that every fixed delay is a whole number of them. All that the future needs
of the time before a cut is the distribution of the first regeneration after it. That distribution for a cut
at 2x follows by convolution from the one at x, so n periods take log n steps. Where all regenerations fall
on the lattice, the steps are the powers of a matrix and nothing is discretised.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from derive import limits
from derive.algebra import budget
from derive.solvers.mrgp.numeric.distributions import Array
from derive.solvers.mrgp.numeric.kernel import Sample, SampledKernel, no_rate
from derive.solvers.mrgp.numeric.lattice import FEW_CELLS, Measure, convolved, too_many_times
from derive.solvers.mrgp.numeric.panels import Piecewise, Rule, basis

_NUDGE = 1e-15  # Takes a time past a delay that it equals but for rounding.
_ROUNDING = 2e-14  # About a hundred roundings, from the convolutions of all levels.
_NO_POWER = 1e-18  # A power of a kernel with densities never leaves the first cells altogether.
_MOST_SQUARINGS = 60  # That is 1e18 regenerations within the first cells.
_KEPT_BLOCKS = 16  # The times of a plot come in order, so a few are enough.


class _Cut(NamedTuple):
    """The first regeneration from some time on, and the expected number of earlier ones in each state."""

    first: Measure
    earlier: Array


class Doubling:
    """The regenerations on cells of one `width`, with densities of one `order`, which is 0 if there are none.

    `sample` holds the flows into each state. An absorbing state is taken to regenerate on the lattice, at
    the end of the longest interval.
    """

    def __init__(self, kernel: SampledKernel, sample: Sample, width: float, order: int) -> None:
        self._kernel, self._sample, self._width, self._order = kernel, sample, width, order
        self._reach = cells_of(sample, width)
        self._levels: list[tuple[_Cut, Measure]] = []
        self._block = lru_cache(_KEPT_BLOCKS)(self._regenerations)

    def function(self, sample: Sample, weights: Array, accumulated: bool) -> Callable:
        """A reward's value and rounding error at a time in cells. `sample` holds the reward's own rate."""
        rate = self._reward_rate(sample, weights)
        rate = rate.integrated() if accumulated else rate
        sizes = Piecewise(rate.edges, np.abs(rate.coefficients).sum(axis=1, keepdims=True))
        impulses = [(round(delay / self._width), size) for delay, size in sample.atoms.items() if size.any()]
        whole = rate.coefficients[-1, 0] + sum(size for _, size in impulses)

        def at(time: Fraction) -> tuple[float, float]:
            block = max(0, (math.floor(time) - self._reach) // (2 * self._reach))
            cell, (found, earlier) = math.floor(time) - 2 * self._reach * block, self._block(block)
            part = min(float(time % 1), 1 - 12 * _NUDGE * self._reach)
            atoms = found.between(0, cell + 1).atoms()
            ages = (cell - atoms.cells + part) * self._width * (1 + _NUDGE)
            budget.record_floating(
                50_000 + 50 * atoms.values.size + 50 * self._order * found.values[:, 0].size
            )
            value, size = (float(np.vdot(atoms.values, f.at(ages))) for f in (rate, sizes))
            value += self._integral(found, rate, cell + part) + (earlier @ whole if accumulated else 0)
            for delay, impulse in (impulse for impulse in impulses if impulse[0] <= cell):
                own = found.between(cell - delay, cell - delay + 1).filled()[0, :, 0] @ impulse
                if accumulated:
                    value += found.between(0, cell - delay).mass[0] @ impulse + own[0]
                elif own[0] and time.denominator == 1:
                    raise no_rate(float(time) * self._width)
                if self._order:
                    density = Piecewise(np.array([0.0, 1.0]), own[None, 1:])
                    share = (density.integrated() if accumulated else density).at(np.array([part]))[0]
                    value += share / (1 if accumulated else self._width)
            if self._order or 3 * self._reach > FEW_CELLS:
                # A Fourier transform spreads its rounding over all cells.
                size = (found.mass + self._block(0)[0].mass)[0] @ sizes.coefficients[:, 0].max(axis=0)
            return value, _ROUNDING * abs(size)

        return at

    def _reward_rate(self, sample: Sample, weights: Array) -> Piecewise:
        """The reward's rate in an interval, which an absorbing state draws out to the greatest length."""
        kernel, flows = self._kernel, self._sample.density
        final = weights[[kernel.channels[i, None] for i in kernel.starts]] * kernel.absorbing
        absorbed = Piecewise(flows.edges, flows.coefficients @ final).integrated()
        absorbed.coefficients[:, 0] += final
        absorbed.coefficients[:-1, :-1] += sample.density.coefficients
        end = (self._reach - 1) * self._width
        if end > flows.edges[-1] * (1 + 4 * _NUDGE):
            return Piecewise(np.r_[flows.edges, end], absorbed.coefficients)
        return Piecewise(flows.edges, absorbed.coefficients[:-1])

    def _integral(self, found: Measure, rate: Piecewise, time: float) -> float:
        """The reward of the intervals that began off the lattice."""
        if not self._order:
            return 0.0
        density = Piecewise(np.arange(len(found.cells) + 1.0), found.values[:, 1:, 0])
        edges = rate.edges / self._width
        oldest = min(time, edges[-1])
        ages, weights = _gauss(np.r_[edges, time - density.edges], oldest, self._order + 4)
        return float(np.vdot(weights[:, None] * density.at(time - ages), rate.at(ages * self._width)))

    @cached_property
    def _steps(self) -> Measure:
        """The kernel."""
        kernel, (density, atoms), size = self._kernel, self._sample, self._kernel.size
        found = self._atom(self._reach - 1, density.mass * kernel.absorbing + np.diag(kernel.absorbing))
        for delay, chances in atoms.items():
            found += self._atom(round(delay / self._width), chances)
        if self._order:
            edges, nodes = density.edges / self._width, self._order + 4
            points, weights = _gauss(np.r_[edges, np.arange(self._reach)], edges[-1], nodes)
            cells = points.reshape(-1, nodes).mean(axis=1).astype(int)
            weighted = basis(points - cells.repeat(nodes), self._order) * weights[:, None] * self._width
            values = (density.at(points * self._width) * ~kernel.absorbing).reshape(len(cells), nodes, -1)
            moments = weighted.reshape(len(cells), nodes, -1).transpose(0, 2, 1) @ values
            moments *= (2 * np.arange(self._order) + 1)[:, None]
            parts = np.zeros((self._reach, 1 + self._order, size, size))
            np.add.at(parts[:, 1:], cells, moments.reshape(len(cells), -1, size, size))
            found += Measure(np.arange(self._reach), parts)
        return found.normalised()

    @cached_property
    def _start(self) -> Measure:
        """The renewal measure, which is the sum of all powers of the kernel, over the first cells."""
        end, power = 3 * self._reach, self._steps
        found = self._atom(0, np.eye(self._kernel.size))
        for _ in range(_MOST_SQUARINGS):
            found += convolved(power, found, end)
            power = convolved(power, power, end)
            if not np.abs(power.values).max(initial=0) > (_NO_POWER if self._order else 0):
                return found
        return Measure(found.cells, found.values * np.nan)

    def _level(self, level: int) -> tuple[_Cut, Measure]:
        """The cut one block before 2^level blocks have passed, and the renewal measure in that last block."""
        while len(self._levels) <= level:
            # The work on densities is priced beforehand, but the number of atoms is known only now.
            atoms = 0 if self._order else sum(last.values.size for _, last in self._levels)
            if atoms > limits.RENEWAL_STEPS * budget.work_factor():
                raise too_many_times()
            if self._levels:
                cut = self._advanced(self._levels[-1][0], len(self._levels) - 1)
            else:
                cut = self._origin(np.eye(self._kernel.size))
            self._levels.append((cut, convolved(cut.first, self._start, 2 * self._reach)))
        return self._levels[level]

    def _atom(self, cell: int, chances: Array) -> Measure:
        values = np.zeros((1, 1 + self._order, *chances.shape))
        values[0, 0] = np.maximum(chances, 0)
        return Measure(np.array([cell]), values)

    def _origin(self, rows: Array) -> _Cut:
        return _Cut(self._atom(0, rows), 0 * rows)

    def _advanced(self, cut: _Cut, level: int) -> _Cut:
        """The cut 2^level blocks later. A block is twice the kernel's reach."""
        (step, last), reach = self._level(level), self._reach
        found = convolved(cut.first, last, 2 * reach)
        first = convolved(found.between(reach, 2 * reach), self._steps, 2 * reach).between(reach, 2 * reach)
        # Rounding in the total mass would otherwise double with each step.
        return _Cut(first.normalised(), cut.earlier + cut.first.mass @ step.earlier + found.mass)

    def _regenerations(self, block: int) -> tuple[Measure, Array]:
        """The renewal measure from the start of a block on, and its mass before that."""
        cut = self._origin(self._kernel.initial[None])
        for level in (level for level in range(block.bit_length()) if block >> level & 1):
            cut = self._advanced(cut, level)
        return convolved(cut.first, self._start, 3 * self._reach), cut.earlier[0]


def cells_of(sample: Sample, width: float) -> int:
    """The cells that hold a kernel, with an atom at its very end."""
    return 1 + math.ceil(sample.density.edges[-1] / width * (1 - 4 * _NUDGE))


def _gauss(cuts: Array, end: float, order: int) -> tuple[Array, Array]:
    """Gauss's nodes and weights between the cuts that lie from 0 to `end`."""
    return Rule.of(order).on(np.unique(np.clip(cuts, 0, end)))
