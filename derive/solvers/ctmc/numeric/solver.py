"""The floating-point solver of Markov models whose rates are all numbers, at times and points that are too.

Mean times and transforms are found as long-run probabilities: the chain is given one more state, which takes
whatever leaves it and starts it afresh. Gains and losses are summed apart, so only the last step subtracts.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np
import sympy
from flint import arb
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components
from sympy import Expr

from derive.algebra import budget
from derive.algebra.balls import Numeric, as_float, is_number, precision, sign_of
from derive.errors import LimitError, UnsolvableError
from derive.expressions.terms import s
from derive.model.model import Model, Reward
from derive.solvers.ctmc.numeric.balance import balanced
from derive.solvers.ctmc.numeric.gth import bordered
from derive.solvers.ctmc.numeric.transients import Transients
from derive.solvers.ctmc.numeric.wide_floats import Wide
from derive.solvers.solver import Solver
from derive.solvers.structure import initial_rate, reachable_states, reward_rates

Solution = tuple[Wide, float]
"""A number for each state, and their relative error."""

_RANGE = 1e100


@lru_cache(maxsize=1024)
def _double(number: Expr) -> float:
    value = float(number) if number.is_Rational else as_float(number)
    if not 1 / _RANGE <= abs(value) <= _RANGE and sign_of(number):
        raise LimitError(
            f"in a model as large as this one, rates, rewards and times must lie between {1 / _RANGE:g} and "
            f"{_RANGE:g}, and {sympy.N(number, 3)} does not"
        )
    return value


class SparseSolver(Solver):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.note = (
            f"The model's {len(model.states):,} states were solved by sparse floating-point methods, "
            "and only the digits that the error estimate supports are given."
        )
        self._number = number = {state: k for k, state in enumerate(reachable_states(model))}
        self._size = len(number)
        transitions = [
            a
            for state in number
            for a in model.transitions_from[state]
            if a.target != state and a.weight != 0
        ]
        ends = np.array([(number[a.source], number[a.target]) for a in transitions], np.int32).reshape(-1, 2)
        rates = np.array([_double(transition.weight) for transition in transitions], float)
        self._rates = sparse.csr_array((rates, tuple(ends.T)), (self._size, self._size))
        self._start = np.array([_double(model.initial.get(state, sympy.S.Zero)) for state in number])
        self._solved: dict[float, Solution] = {}
        self._transients: dict[bytes, Transients] = {}

    def steady_state(self, reward: Reward) -> Expr:
        return self._weighted(reward, lambda weights: _earned(weights, self._limits))

    def total_reward(self, reward: Reward) -> Expr:
        rates = reward_rates(self.model, reward)
        lasting = {rates[state] for state, k in self._number.items() if state in rates and self._recurrent[k]}
        if not lasting:
            return self._weighted(reward, lambda weights: _earned(weights, self._times(0)))
        if all(map(is_number, lasting)):
            signs = set(map(sign_of, lasting))
            if sign := signs.pop() if len(signs) == 1 else sign_of(self.steady_state(reward)):
                return sign * sympy.oo
        raise UnsolvableError("floating point cannot tell whether gains or losses prevail in the long run")

    def transform(self, reward: Reward, point: Expr = s) -> Expr:
        return self._weighted(reward, lambda weights: _earned(weights, self._times(_double(point))))

    def transient(self, reward: Reward, times: Sequence[Expr], accumulated: bool = False) -> list[Expr]:
        values = dict.fromkeys(times, sympy.S.Zero)
        later = [time for time in values if time != 0]
        if 0 in values and not accumulated:
            values[0] = initial_rate(self.model, reward)
        for factor, weights in self._parts(reward) if later else ():
            for time, ball in zip(
                later, self._at(weights, list(map(_double, later)), accumulated), strict=True
            ):
                values[time] += factor * _number(ball)
        return [values[time] for time in times]

    def _parts(self, reward: Reward) -> Iterator[tuple[Expr, np.ndarray]]:
        """A reward as a sum of formulas, each times a number for each state."""
        budget.check_floating()
        parts: dict[Expr, np.ndarray] = defaultdict(lambda: np.zeros(self._size))
        states = defaultdict(list)
        for state, rate in reward_rates(self.model, reward).items():
            if state in self._number:
                states[rate].append(self._number[state])
        for rate, places in states.items():
            for term in [rate] if is_number(rate) else sympy.Add.make_args(rate):
                number, factor = (term, sympy.S.One) if is_number(term) else term.as_coeff_Mul()
                parts[factor][places] += _double(number)
        return iter(parts.items())

    def _weighted(self, reward: Reward, earned: Callable[[np.ndarray], arb]) -> Expr:
        return sympy.Add(*(factor * _number(earned(weights)) for factor, weights in self._parts(reward)))

    @cached_property
    def _labels(self) -> np.ndarray:
        return connected_components(self._rates, connection="strong")[1]

    @cached_property
    def _recurrent(self) -> np.ndarray:
        sources, targets = (self._labels[ends] for ends in self._rates.nonzero())
        return ~np.isin(self._labels, sources[sources != targets])

    def _times(self, point: float) -> Solution:
        """The transform of each state's probability. At 0, the mean time in each state that is transient."""
        if point not in self._solved:
            inside = np.full(self._size, True) if point else ~self._recurrent
            rows = self._rates[inside]
            leaks = rows[:, ~inside].sum(axis=1) + point
            times, error = Wide.of(np.zeros(self._size)), 0.0
            if inside.any():
                weights, error = balanced(bordered(rows[:, inside], leaks, self._start[inside]))
                times[inside] = weights[:-1]
            self._solved[point] = times, error
        return self._solved[point]

    @cached_property
    def _limits(self) -> Solution:
        states = np.flatnonzero(self._recurrent)
        _, classes, sizes = np.unique(self._labels[states], return_inverse=True, return_counts=True)
        shares, error = Wide.of(np.ones(1)), 0.0
        if len(sizes) > 1:
            times, error = self._times(0)
            transitions = self._rates[:, states].tocoo()
            arrived = (times[transitions.row] * Wide.of(transitions.data)).sums(
                classes[transitions.col], len(sizes)
            )
            shares = arrived + Wide.of(np.bincount(classes, self._start[states]))
        # Joined both ways to one more state, the classes keep their proportions and are solved together.
        joints = np.zeros(len(states))
        joints[np.unique(classes, return_index=True)[1]] = 1
        weights, more = balanced(bordered(self._rates[states][:, states], joints, joints))
        limits = Wide.of(np.zeros(self._size))
        limits[states] = weights[:-1] * (shares / weights[:-1].sums(classes, len(sizes)))[classes]
        return limits, error + 2 * more

    def _at(self, weights: np.ndarray, times: list[float], accumulated: bool) -> list[arb]:
        kept = self._leading_to(weights != 0)
        if kept.tobytes() not in self._transients:
            # The states that lead to no reward become one, and their rates no longer set the pace.
            rows = self._rates[kept]
            rates = self._rates if kept.all() else bordered(rows[:, kept], rows[:, ~kept].sum(axis=1), 0)
            start = np.append(self._start[kept], self._start[~kept].sum())[: rates.shape[0]]
            self._transients[kept.tobytes()] = Transients(rates, start)
        weights = weights if kept.all() else np.append(weights[kept], 0)
        scales = np.array([x for x in (max(weights.max(), 0), min(weights.min(), 0)) if x])
        if not len(scales):
            return [arb(0)] * len(times)
        rewards = np.maximum(weights[:, None] / scales, 0)
        estimates = self._transients[kept.tobytes()].estimates(rewards, times, accumulated)
        if not all(math.isfinite(error.sum()) for _, error in estimates):
            raise UnsolvableError("the value is out of the range of floating point")
        return [arb(float(value @ scales), float(error @ np.abs(scales))) for value, error in estimates]

    def _leading_to(self, chosen: np.ndarray) -> np.ndarray:
        found = breadth_first_order(bordered(self._rates.T, 0, chosen), self._size)[0]
        return np.isin(np.arange(self._size), found)


def _earned(weights: np.ndarray, solution: Solution) -> arb:
    values, error = solution
    with precision(128):
        gain, loss = ((Wide.of(np.maximum(sign * weights, 0)) @ values).ball() for sign in (1, -1))
        return gain - loss + (gain + loss) * arb(0, error)


def _number(ball: arb) -> Expr:
    return sympy.S.Zero if ball.is_zero() else Numeric(lambda: ball)
