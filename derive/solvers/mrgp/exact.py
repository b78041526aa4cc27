"""Results in closed form for a model with clocks.

The states at successive regenerations form a Markov chain, which the exact Markov solver solves, with each
transform and integral as one more variable. Limits at s = 0 are read from that chain, never from a 0/0.
"""

from collections.abc import Mapping
from functools import cached_property

import sympy
from sympy import Expr, S

from derive.algebra.balls import Numeric, is_number, sign_of
from derive.algebra.exponential_polynomials import ExponentialTerm
from derive.algebra.rational.factoring import evident_sign
from derive.algebra.rational.function import RationalFunction, pack
from derive.errors import UnsolvableError
from derive.expressions.terms import s
from derive.model.model import Model, Reward, Transition
from derive.solvers.ctmc.exact.solver import ExactSolver
from derive.solvers.mrgp.closed_forms import with_distributions
from derive.solvers.mrgp.kernel import RegenerationInterval
from derive.solvers.mrgp.regeneration import RegenerativeProcess
from derive.solvers.solver import Solver
from derive.solvers.structure import closed_classes

_DISCOUNTED = ""  # No state has this name.


class KernelSolver(Solver):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.process = RegenerativeProcess(model)
        self.intervals = {
            entry: RegenerationInterval(self.process, entry) for entry in self.process.regeneration_states
        }
        self._rows: dict[tuple[str, Expr], Mapping[str, Expr]] = {}
        self._chains: dict[Expr, ExactSolver] = {}

    def row(self, entry: str, point: Expr = S.Zero) -> Mapping[str, Expr]:
        """The transforms q_ij*(point) from one state that are not zero."""
        if (entry, point) not in self._rows:
            period = self.intervals[entry]
            row = {j: self.value(entry, period.reward_rate(j), point) for j in period.successors}
            self._rows[entry, point] = {j: q for j, q in row.items() if q != 0}
        return self._rows[entry, point]

    def value(self, entry: str, pieces: list[ExponentialTerm], point: Expr = S.Zero) -> Expr:
        """The transform of a function of one period, with the distributions put in."""
        period, distributions = self.intervals[entry], self.model.distributions
        transform = period.transform(
            pieces, point, lambda part: with_distributions(period.written_out(part), distributions)
        )
        # A quadrature is not run until its value is needed.
        return transform if transform.has(Numeric) or pack(transform) != 0 else S.Zero

    @cached_property
    def means(self) -> dict[str, Expr]:
        """The mean length of each period that ends."""
        return {
            i: self.value(i, period.survival()) for i, period in self.intervals.items() if period.successors
        }

    def steady_state(self, reward: Reward) -> Expr:
        chain, earned, total = self._chain(S.Zero), self._earned(reward, S.Zero), S.Zero
        for members in (members for members in self._classes if not earned.keys().isdisjoint(members)):
            gain = chain.steady_state(Reward({i: earned[i] for i in members if i in earned}))
            time = chain.steady_state(Reward({i: self.means.get(i, S.One) for i in members}))
            chance = chain.steady_state(Reward.time_in(members)) if len(self._classes) > 1 else 1
            total += chance * gain / time
        return pack(total)

    def total_reward(self, reward: Reward) -> Expr:
        earned = self._earned(reward, S.Zero)
        if all(earned.keys().isdisjoint(members) for members in self._classes):
            return self._chain(S.Zero).total_reward(Reward(earned))
        return endless_total(self, reward)

    def transform(self, reward: Reward, point: Expr = s) -> Expr:
        return self._chain(point).total_reward(Reward(self._earned(reward, point)))

    @cached_property
    def _classes(self) -> list[list[str]]:
        return closed_classes(self._chain(S.Zero).model)

    def _earned(self, reward: Reward, point: Expr) -> dict[str, Expr]:
        """What each period earns. At 0, one that never ends is counted by the unit of time."""
        found = {
            i: self.value(i, period.reward_rate(reward), point if period.successors or point != 0 else S.One)
            for i, period in self.intervals.items()
        }
        return {i: value for i, value in found.items() if value != 0}

    def _chain(self, point: Expr) -> ExactSolver:
        """The chain of regenerations, with one unit of time for each period."""
        if point not in self._chains:
            rows = {i: self.row(i, point) for i in self.intervals}
            transitions = [Transition(i, j, q) for i, row in rows.items() for j, q in row.items() if i != j]
            if point != 0:
                transitions += [
                    Transition(i, _DISCOUNTED, 1 - sympy.Add(*row.values())) for i, row in rows.items()
                ]
            chain = Model((*rows, _DISCOUNTED), tuple(transitions), self.model.initial, up=(), failed=())
            self._chains[point] = ExactSolver(chain)
        return self._chains[point]


def endless_total(solver: Solver, reward: Reward) -> Expr:
    """The total, ±∞, of a reward that is earned for ever."""
    for sign in (1, -1):
        if all(
            (sign * weight).is_nonnegative for weight in [*reward.rates.values(), *reward.impulses.values()]
        ):
            return sign * sympy.oo
    rate = solver.steady_state(reward)
    if direction := sign_of(rate) if is_number(rate) else evident_sign(RationalFunction.of(rate)):
        return direction * sympy.oo
    raise UnsolvableError("the reward has both signs for ever, and its total over all time is not known")
