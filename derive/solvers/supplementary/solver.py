"""Results by the supplementary-variable method.

It shares only the values of the elementary integrals with the kernel method, and so serves as a check on it.
Limits at s = 0 are read from the closed classes, never from a 0/0 that only the distributions could resolve.
"""

from collections.abc import Mapping
from functools import cache, cached_property

import sympy
from sympy import Expr

from derive.algebra.rational.function import RationalFunction, pack
from derive.expressions.terms import s
from derive.model.model import Model, Reward
from derive.solvers.balance_equation import solved
from derive.solvers.mrgp.exact import endless_total
from derive.solvers.mrgp.regeneration import RegenerativeProcess, Span
from derive.solvers.solver import Solver
from derive.solvers.supplementary.system import Combination, System

_Solved = tuple[System, Mapping[str, RationalFunction]]


class SupplementarySolver(Solver):
    """With `spokes`, the model has one member of each family, and the results hold sums over them."""

    def __init__(self, model: Model, spokes: Mapping[str, Span] | None = None) -> None:
        super().__init__(model)
        self.system = System.of(RegenerativeProcess(model, spokes or {}))
        self._solved_at = cache(lambda point: _solution(self._at(point)))

    def _at(self, point: Expr) -> System:
        return self.system.mapped(lambda c: self.system.with_values(c.xreplace({s: point}), {}))

    def transform(self, reward: Reward, point: Expr = s) -> Expr:
        return _rate(self._solved_at(point), reward)

    def steady_state(self, reward: Reward) -> Expr:
        always = Reward.time_in(self.model.states)
        shares = (weight * _rate(flow, reward) / _rate(flow, always) for weight, flow in self._closed)
        return pack(sympy.Add(*shares))

    def total_reward(self, reward: Reward) -> Expr:
        system = self._at_zero
        if any(system.restricted(members).reward_rate(reward) for members in system.classes().closed):
            return endless_total(self, reward)
        return _rate(self._transient, reward)

    @cached_property
    def _at_zero(self) -> System:
        return self._at(sympy.S.Zero)

    @cached_property
    def _transient(self) -> _Solved:
        """The transient unknowns at s = 0, where they are finite."""
        return _solution(self._at_zero.restricted(self._at_zero.classes().transient))

    @cached_property
    def _closed(self) -> list[tuple[Expr, _Solved]]:
        """For each closed class, the probability of ending in it and its unknowns up to a common factor."""
        return [(p, self._stationary(c)) for p, c in self._at_zero.classes().weighted(self._absorption)]

    def _absorption(self, members: list[str]) -> Expr:
        system, values = self._transient
        start = sympy.Add(*(self.model.initial.get(j, 0) for j in members))
        return start + _value(system.entering(members), values)

    def _stationary(self, members: list[str]) -> _Solved:
        system = self._at_zero.restricted(members).folded()
        root, *others = system.balances
        return system, {root: RationalFunction.of(sympy.S.One), **system.relative_to(root, others)}


def _solution(system: System) -> _Solved:
    hub = system.folded()
    return hub, solved(hub.balances)


def _rate(solution: _Solved, reward: Reward) -> Expr:
    return _value(solution[0].reward_rate(reward), solution[1])


def _value(combination: Combination, values: Mapping[str, RationalFunction]) -> Expr:
    return pack(sympy.Add(*(coefficient * values[j].packed() for j, coefficient in combination.items())))
