"""The renewal equations X_i(t) = Z_i(t) + Σ_j ∫ X_j(t - x) dQ_ij(x), solved in time.

Numerical inversion of the transform fails beside the kinks and jumps that bounded clocks cause. Here X is a
polynomial on each panel, the kinks are traced through the kernel and made edges, and every convolution of two
polynomials is exact. The step is implicit, so that a panel can span millions of regenerations.
"""

import heapq
import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from derive import limits
from derive.algebra import budget
from derive.errors import LimitError, UnsolvableError
from derive.methods.clocks.laws import Array
from derive.methods.clocks.panels import Piecewise, Rule, basis, growth, unresolved
from derive.methods.clocks.sampled import SampledKernel
from derive.progress import tracked

_FLOOR = 1e-15
_SAME_TIME = 2e-13  # Sums of delays that differ by less, relatively, differ only by rounding.
_SMOOTHING = 0.01  # What is left of a kink after one convolution with a density.
_WEAKEST_KINK = 1e-9
_NARROWEST = 1e-7  # Of the finest time scale: a convolution needs only the moments of what lies below.
_BATCH = 32
_Spikes = list[tuple[float, Array]]


class Renewal:
    """X for one reward, given as the `weights` of the kernel's channels."""

    def __init__(self, kernel: SampledKernel, weights: Array, accumulated: bool, order: int) -> None:
        if len(kernel.entries) > limits.RENEWAL_STATES:
            raise LimitError(
                f"a function of time is computed for up to {limits.RENEWAL_STATES} regenerative states; "
                "use `derive simulate`"
            )
        self.end, self._order, self._accumulated = -1.0, order, accumulated
        self._tolerance, self._kernel = 10.0 ** (-order * 2 / 3), kernel
        self._sample(weights)
        self._edges, self._features, self._width = [0.0], np.empty(0), kernel.finest
        self._panels: list[Array] = []
        self._peak = np.zeros(len(kernel.entries))
        self._solution = Piecewise(np.array([0.0, 1.0]), np.zeros((1, order, len(kernel.entries))))

    def extend(self, end: float) -> None:
        """Solve up to a time, going on from where the solution ends."""
        if end <= self.end:
            return
        self.end, self._steps_left = end, limits.RENEWAL_STEPS * budget.work_factor()
        try:
            self._starts = self._spread(
                [(0.0, self._kernel.initial)], {d: p.T for d, p in self._atoms.items()}
            )
            # A count that a deterministic clock makes is a train of impulses.
            self._impulses = [] if self._accumulated else self._spread(self._lumps, self._atoms)
            self._march()
        except LimitError:
            self.end = -1.0
            raise
        self._steps_left = math.inf

    def at(self, time: float) -> float:
        """The value from the initial distribution. At a jump it is the value just after it."""
        if any(
            abs(when - time) <= _SAME_TIME * time and self._kernel.initial @ size
            for when, size in self._impulses
        ):
            raise UnsolvableError(
                f"a deterministic clock is counted at exactly t = {time:g}, so there is no rate"
            )
        starts = [start for start in self._starts[::-1] if start[0] <= time * (1 + _SAME_TIME)]
        rests = time - np.array([delay for delay, _ in starts])
        rests[rests <= _SAME_TIME * time] = 0
        # One more pass through the equation averages out the errors of the narrow panels.
        values = [
            self._source(part + _SAME_TIME * time * (part > 0)) + self._history(part, 0 * part)
            for part in np.array_split(rests, 1 + len(rests) // _BATCH)
        ]
        return float(np.vdot([shares for _, shares in starts], np.concatenate(values)))

    def _sample(self, weights: Array) -> None:
        kernel, rule = self._kernel, Rule.of(self._order)
        edges, densities, rates = [0.0], [], []
        self._atoms: dict[float, Array] = {}
        self._lumps: _Spikes = []
        for _, end, values, atoms in kernel.panels(self._order, _FLOOR, self._tolerance / 10):
            coefficients = np.tensordot(rule.coefficients, values, 1)
            edges.append(end)
            densities.append(coefficients @ kernel.onward)
            rates.append(coefficients @ weights)
            if atoms is not None:
                self._atoms[end] = atoms @ kernel.onward
                self._lumps += [(end, atoms @ weights)] if (atoms @ weights).any() else []
        self._density = Piecewise(np.array(edges), np.array(densities)).merged(_NARROWEST * kernel.finest)
        self._earned = Piecewise(np.array(edges), np.array(rates))
        if self._accumulated:
            self._earned = self._earned.integrated()

    def _source(self, times: Array) -> Array:
        found = self._earned.at(times)
        for when, size in self._lumps if self._accumulated else ():
            found += (times >= when)[:, None] * size
        for when, size in self._impulses:
            if times[0] - self._density.edges[-1] <= when <= times[-1]:
                found += self._density.at(times - when) @ size
        return found

    def _spread(self, spikes: _Spikes, steps: Mapping[float, Array], weakest: float = _FLOOR) -> _Spikes:
        """Some vectors at their times, and all that `steps` make of them after each delay."""
        waiting = [(when, k, size) for k, (when, size) in enumerate(spikes)]
        heapq.heapify(waiting)
        found: _Spikes = []
        while waiting and waiting[0][0] <= self.end * (1 + _SAME_TIME):
            when, _, size = heapq.heappop(waiting)
            while waiting and waiting[0][0] <= when * (1 + _SAME_TIME):
                size = size + heapq.heappop(waiting)[2]
            found.append((when, size))
            self._spend(100 * (1 + len(steps)))
            for k, (delay, step) in enumerate(steps.items()):
                if np.abs(later := step @ size).max() > weakest:
                    heapq.heappush(waiting, (when + delay, len(spikes) + len(found) * len(steps) + k, later))
        return found

    def _kinks(self) -> list[float]:
        """The times at which X or a low derivative may jump."""
        size = len(self._kernel.entries)
        masses = np.tensordot(np.diff(self._density.edges), np.abs(self._density.coefficients[:, 0]), 1)
        smoothed = np.linalg.inv(
            np.eye(size) - _SMOOTHING * (masses > 0) / np.maximum(1, (masses > 0).sum(1))[:, None]
        )
        steps, seeds = {}, [(0.0, np.ones(size))]
        for delay, atoms in self._atoms.items():
            sides = self._density.at(delay * np.array([1 - 1e-9, 1 + 1e-9]))
            jumps = np.abs(sides[0] - sides[1]) > 1e-12 * np.abs(sides).max(axis=0)
            steps[delay] = smoothed @ (atoms + _SMOOTHING * jumps / size)
            seeds.append((delay, np.full(size, _SMOOTHING)))
        return [when for when, _ in self._spread(seeds, steps, _WEAKEST_KINK)[1:]]

    def _march(self) -> None:
        kinks, start = [math.inf, *self._kinks()[::-1]], self._edges[-1]
        for _ in tracked(itertools.count(), "renewal equations"):
            if start >= self.end * (1 - 10 * _SAME_TIME):
                return
            while kinks[-1] <= start * (1 + 10 * _SAME_TIME):
                kinks.pop()
            end = min(start + self._width, self._farthest(start), self.end)
            end = kinks[-1] if kinks[-1] < start + 1.2 * (end - start) else end
            values = self._collocated(start, end)
            coefficients = _nodes(self._order)[1] @ values
            sizes = np.abs(values).max(axis=0)
            # An error counts by the width of its panel, and the narrowest holds none that could be resolved.
            weight = min(1, (end - start) / self._kernel.finest) ** self._kernel.exponent
            allowed = self._tolerance / weight * (sizes + 1e-4 * self._peak) + 1e-14 * sizes.max() + 1e-300
            excess = float((unresolved(coefficients) / allowed).max())
            proposed = (end - start) * growth(excess, self._order)
            if excess <= 1 or end - start < 100 * _SAME_TIME * start:
                self._panels.append(coefficients)
                self._edges.append(end)
                self._solution = Piecewise(np.array(self._edges), np.array(self._panels))
                self._width = max(proposed, self._width * (end < start + self._width), 50 * _SAME_TIME * end)
                self._features = np.r_[self._features, max(proposed, self._kernel.finest)]
                start, self._peak = end, np.maximum(self._peak, sizes * weight)
            else:
                self._width = min(proposed, 0.8 * (end - start))

    def _farthest(self, start: float) -> float:
        """How far a panel may reach without stepping over a detail, which its nodes could miss.

        A detail of X comes from an earlier one through the kernel, and is no finer than either.
        """
        kernel, past = self._density.edges, np.array([0.0, *self._edges])
        recent = max(0, int(np.searchsorted(past, start - kernel[-1])) - 1)
        past, features = past[recent:], np.r_[self._kernel.finest, self._features][recent:]
        firsts, lasts = (
            np.r_[kernel[:-1], list(self._atoms)][:, None],
            np.r_[kernel[1:], list(self._atoms)][:, None],
        )
        reach = np.maximum(firsts + past[:-1], start + 4 * np.maximum(lasts - firsts, features))
        return float(reach[lasts + past[1:] >= start].min(initial=math.inf))

    def _collocated(self, start: float, end: float) -> Array:
        """X at the nodes of a new panel."""
        nodes, inverse = _nodes(self._order)
        size, elapsed = len(self._kernel.entries), (end - start) * nodes
        # Where X jumps, the first and last node take the value on their own side.
        inside = np.clip(start + elapsed, start + _SAME_TIME * start, end - _SAME_TIME * end)
        known = self._source(inside) + self._history(start + elapsed, elapsed)
        own = np.zeros((self._order, self._order, size, size))
        for delay, atoms in self._atoms.items():
            is_own = (inside - delay >= start)[:, None]
            known += ~is_own * self._solution.at(inside - delay) @ atoms.T
            own += (is_own * basis((elapsed - delay) / (end - start), self._order))[:, :, None, None] * atoms
        for node, panel, points, weighted in self._stretches(0 * elapsed, elapsed, np.empty((len(nodes), 0))):
            moments = weighted @ basis((elapsed[node, None] - points) / (end - start), self._order)
            gathered = np.zeros((len(nodes), panel.max() + 1, self._order, self._order))
            gathered[node, panel] = moments
            own += np.tensordot(gathered, self._density.coefficients[: panel.max() + 1], ((1, 2), (0, 1)))
        matrix = np.einsum("mbij,bn->minj", own, inverse).reshape(known.size, known.size)
        self._spend(300 + known.size**3 / 30_000)
        return np.linalg.solve(np.eye(known.size) - matrix, known.ravel()).reshape(known.shape)

    def _history(self, times: Array, nearest: Array) -> Array:
        """The convolution of the kernel's density with X, leaving out the `nearest` stretch of the past."""
        density, solution = self._density, self._solution
        found = np.zeros((len(times), len(self._kernel.entries)))
        edges = solution.edges[(solution.edges > times[0] - density.edges[-1]) & (solution.edges < times[-1])]
        for node, panel, points, weighted in self._stretches(nearest, times, times[:, None] - edges):
            earlier = times[node, None] - points
            places = solution.place(earlier.mean(axis=1))
            moments = weighted @ (solution.basis(places[:, None], earlier) @ solution.coefficients[places])
            firsts = np.flatnonzero(np.diff(node * len(density.edges) + panel, prepend=-1))
            gathered = np.zeros((len(times), panel.max() + 1, *moments.shape[1:]))
            gathered[node[firsts], panel[firsts]] = np.add.reduceat(moments, firsts)
            found += np.tensordot(gathered, density.coefficients[: panel.max() + 1], ((1, 2, 3), (0, 1, 3)))
        return found

    def _stretches(
        self, firsts: Array, lasts: Array, cuts: Array
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Array, Array]]:
        """Gauss's rule on each stretch between `cuts` and the kernel's edges, unless there is none.

        For each stretch: its row, its panel of the kernel, its points, and that panel's weighted basis.
        """
        edges, rule = self._density.edges, Rule.of(self._order)
        cuts = np.sort(np.c_[np.broadcast_to(edges, (len(firsts), len(edges))), cuts], axis=1)
        cuts = np.clip(cuts, np.minimum(firsts, edges[-1])[:, None], np.minimum(lasts, edges[-1])[:, None])
        node, place = np.nonzero(np.diff(cuts, axis=1) > 0)
        if len(node):
            self._spend(len(node))
            starts, widths = cuts[node, place], cuts[node, place + 1] - cuts[node, place]
            panel, points = self._density.place(starts), starts[:, None] + widths[:, None] * rule.nodes
            weighted = (
                self._density.basis(panel[:, None], points) * (widths[:, None] * rule.weights)[..., None]
            )
            yield node, panel, points, weighted.transpose(0, 2, 1)

    def _spend(self, steps: float) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            raise LimitError(
                f"following the clocks up to t = {self.end:g} is past the limit on work; ask for an earlier "
                f"time or the long run, or raise the limit with --work {10 * budget.work_factor():g}"
            )


@cache
def _nodes(order: int) -> tuple[Array, Array]:
    """0 and Radau's nodes, which make the step damp what it cannot resolve, and the way to coefficients."""
    roots = legendre.legroots([0] * (order - 2) + [-1, 1])
    nodes = np.r_[0, (np.sort(roots.real)[:-1] + 1) / 2, 1]
    return nodes, np.linalg.inv(basis(nodes, order))
