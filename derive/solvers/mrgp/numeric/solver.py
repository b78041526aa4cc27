"""Results in floating point for a model with clocks in which everything has a value.

Each is computed twice, on different panels and to different orders, and the difference is its error estimate.
The chain of regenerations is reduced without a subtraction (Grassmann, Taksar and Heyman), so that a rare
event keeps its relative accuracy.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from sympy import Expr, S

from derive.algebra import budget
from derive.algebra.balls import Numeric, as_float
from derive.algebra.graphs import closed_components, reached
from derive.errors import UnsolvableError
from derive.expressions.terms import s
from derive.model.model import Model, Reward
from derive.solvers.mrgp.exact import endless_total
from derive.solvers.mrgp.numeric.distributions import Array
from derive.solvers.mrgp.numeric.kernel import SampledKernel
from derive.solvers.mrgp.numeric.transient import Transient
from derive.solvers.mrgp.regeneration import RegenerativeProcess
from derive.solvers.solver import Solver

_ORDERS = (16, 13)
_FLOORS = (1e-20, 1e-60, 1e-250)  # A lower one is tried only where a rare event matters.
_ROUNDING, _ACCURACY = 1e-14, 1e-10


class _Chain:
    """The states at successive regenerations. `totals[i, c]` is what channel c gathers in a period from i."""

    def __init__(self, kernel: SampledKernel, discount: float, order: int, floor: float) -> None:
        self.kernel, totals = kernel, kernel.totals(order, floor)
        # An event below the floor stays possible. The two runs then differ wherever it matters.
        self.totals = totals = np.where(kernel.possible, np.maximum(totals, floor), 0)
        self.steps = totals @ kernel.onward
        self.means = totals[:, : len(kernel.process.states)].sum(axis=1)
        graph = {i: np.flatnonzero(row).tolist() for i, row in enumerate(self.steps)}
        met = reached(graph, np.flatnonzero(kernel.initial).tolist())
        self.classes = [] if discount else closed_components({i: graph[i] for i in met})
        lasting = [i for members in self.classes for i in members]
        passing = sorted(set(met) - set(lasting))
        leaks = self.steps[np.ix_(passing, lasting)].sum(axis=1) + discount * self.means[passing]
        self.visits = np.zeros(len(graph))
        self.visits[passing] = _visits(self.steps[np.ix_(passing, passing)], leaks, kernel.initial[passing])

    @cached_property
    def frequencies(self) -> Array:
        """The regenerations in each state per unit time, in the long run."""
        found, arrivals = np.zeros(len(self.steps)), self.kernel.initial + self.visits @ self.steps
        for root, *others in self.classes:
            steps = self.steps[np.ix_(others, others)]
            shares = np.r_[1, _visits(steps, self.steps[others, root], self.steps[root, others])]
            members = [root, *others]
            found[members] = arrivals[members].sum() * shares / (shares @ self.means[members])
        return found


def _visits(steps: Array, leaks: Array, start: Array) -> Array:
    """The expected number of visits to each state of a chain that leaks."""
    steps, leaks, visits = steps.copy(), leaks.copy(), start.astype(float)
    exits = np.zeros(len(start))
    for k in reversed(range(len(start))):
        exits[k] = leaks[k] + steps[k, :k].sum()
        steps[:k, :k] += np.outer(steps[:k, k], steps[k, :k] / exits[k])
        leaks[:k] += steps[:k, k] * leaks[k] / exits[k]
        visits[:k] += visits[k] * steps[k, :k] / exits[k]
    for k in range(len(start)):
        visits[k] = (visits[k] + visits[:k] @ steps[:k, k]) / exits[k]
    return visits


def _range_of(reward: Reward) -> tuple[float, float]:
    """The bounds that rounding must not pass, so that no probability comes out above 1."""
    weights = [0, *map(as_float, reward.rates.values())]
    return (-math.inf, math.inf) if reward.impulses else (min(weights), max(weights))


class NumericSolver(Solver):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._scheme = RegenerativeProcess(model)
        self._chains: dict[tuple[float, float], list[_Chain]] = {}
        self._notes: dict[str, None] = {}

    @property
    def note(self) -> str:  # type: ignore[override]
        return " ".join(self._notes)

    def steady_state(self, reward: Reward) -> Expr:
        return self._estimate(reward, 0, lambda chain: chain.frequencies, _range_of(reward))

    def total_reward(self, reward: Reward) -> Expr:
        chain = self._at(0, _FLOORS[0])[0]
        earns = chain.totals @ np.abs(chain.kernel.weights(reward))
        if any(earns[members].any() for members in chain.classes):
            return endless_total(self, reward)
        return self._estimate(reward, 0, lambda chain: chain.visits)

    def transform(self, reward: Reward, point: Expr = s) -> Expr:
        return self._estimate(reward, as_float(point), lambda chain: chain.visits)

    def in_interval(self, entry: str, reward: Reward | str) -> Expr:
        """What one period earns, or the chance that it ends in a given state."""
        entries = self._scheme.regeneration_states
        start = np.eye(len(entries))[entries.index(entry)]
        weights = self.kernel.onward[:, entries.index(reward)] if isinstance(reward, str) else reward
        return self._estimate(weights, 0, lambda _: start)

    def transient(self, reward: Reward, times: Sequence[Expr], accumulated: bool = False) -> list[Expr]:
        weights, found = self.kernel.weights(reward), []
        for time in times:
            if not weights.any() or (accumulated and time == 0):
                found.append(S.Zero)
                continue
            value, error = self._transient.at(weights, accumulated, time)
            found.append(
                Numeric.estimate(value if accumulated else np.clip(value, *_range_of(reward)), error)
            )
        self._notes["Values in time come from a numerical solution of the renewal equations."] = None
        return found

    @cached_property
    def _transient(self) -> Transient:
        return Transient(self.kernel)

    @cached_property
    def kernel(self) -> SampledKernel:
        return SampledKernel(self._scheme)

    def _at(self, discount: float, floor: float) -> list[_Chain]:
        if (discount, floor) not in self._chains:
            if floor == _FLOORS[0]:  # The lower floors belong to a solution that has begun.
                budget.check_floating()
            kernel = SampledKernel(self._scheme, discount) if discount else self.kernel
            runs = zip(_ORDERS, (floor / 100, floor), strict=True)
            with np.errstate(all="ignore"):
                self._chains[discount, floor] = [_Chain(kernel, discount, *run) for run in runs]
        return self._chains[discount, floor]

    def _estimate(
        self,
        reward: Reward | Array,
        discount: float,
        periods: Callable[[_Chain], Array],
        bounds: tuple[float, float] = (-math.inf, math.inf),
    ) -> Expr:
        weights = self.kernel.weights(reward) if isinstance(reward, Reward) else reward
        for floor in _FLOORS:
            with np.errstate(all="ignore"):
                fine, coarse = (periods(chain) @ chain.totals for chain in self._at(discount, floor))
                size, gap = np.abs(fine) @ np.abs(weights), abs((fine - coarse) @ weights)
            if size == 0:
                return S.Zero
            if 0 < size < math.inf and gap <= _ACCURACY / 2 * size:
                self._notes["The integrals that have no closed form come from quadrature."] = None
                rounding = _ROUNDING * (4 + len(self._scheme.regeneration_states)) * size
                return Numeric.estimate(np.clip(fine @ weights, *bounds), float(2 * gap + rounding))
        raise UnsolvableError("the quadrature did not reach 10 digits: an event may be too rare for it")
