"""Results by the supplementary-variable method.

It shares only the values of the elementary integrals with the kernel method, and so serves as a check on it.
Limits at s = 0 are read from the closed classes, never from a 0/0 that only the distributions could resolve.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import sympy
from sympy import Expr

from derive.algebra.rational.function import RationalFunction, pack
from derive.expressions.terms import s
from derive.model.model import Model, Reward
from derive.solvers.mrgp.exact import endless_total
from derive.solvers.mrgp.regeneration import RegenerativeProcess, Span
from derive.solvers.solver import Solver
from derive.solvers.supplementary.system import Combination, System, solved
from derive.solvers.supplementary.values import given

_Solved = tuple[System, Mapping[str, RationalFunction]]


class SupplementarySolver(Solver):
    """With `spokes`, the model has one member of each family, and the results hold sums over them."""

    def __init__(self, model: Model, spokes: Mapping[str, Span] | None = None) -> None:
        super().__init__(model)
        self.system = System.of(RegenerativeProcess(model, spokes or {}))
        self._at_points: dict[Expr, _Solved] = {}

    def _at(self, point: Expr) -> System:
        return self.system.mapped(lambda c: given(self.system, c.xreplace({s: point})))

    def transform(self, reward: Reward, point: Expr = s) -> Expr:
        if point not in self._at_points:
            self._at_points[point] = _solution(self._at(point))
        return _earned(self._at_points[point], reward)

    def steady_state(self, reward: Reward) -> Expr:
        everywhere = Reward.time_in(self.model.states)
        shares = (
            chance * _earned(flow, reward) / _earned(flow, everywhere) for chance, flow in self._classes
        )
        return pack(sympy.Add(*shares))

    def total_reward(self, reward: Reward) -> Expr:
        if not any(
            self._at_zero.restricted(members).reward_rate(reward) for members in self._at_zero.classes()[1]
        ):
            return _earned(self._passing, reward)
        return endless_total(self, reward)

    @cached_property
    def _at_zero(self) -> System:
        return self._at(sympy.S.Zero)

    @cached_property
    def _passing(self) -> _Solved:
        """The transient unknowns at s = 0, where they are finite."""
        return _solution(self._at_zero.restricted(self._at_zero.classes()[0]))

    @cached_property
    def _classes(self) -> list[tuple[Expr, _Solved]]:
        """For each closed class, the chance of ending in it and its unknowns up to a common factor."""
        closed = self._at_zero.classes()[1]
        return [(self._chance(c) if len(closed) > 1 else sympy.S.One, self._stationary(c)) for c in closed]

    def _chance(self, members: list[str]) -> Expr:
        system, values = self._passing
        return sympy.Add(*(self.model.initial.get(j, 0) for j in members)) + _value(
            system.entering(members), values
        )

    def _stationary(self, members: list[str]) -> _Solved:
        system = self._at_zero.restricted(members).folded()
        root, *others = system.balances
        fed = {
            j: replace(balance, constant=system.balances[j].inflows.get(root, sympy.S.Zero))
            for j, balance in system.restricted(others).balances.items()
        }
        return system, {root: RationalFunction.of(sympy.S.One), **solved(fed)}


def _solution(system: System) -> _Solved:
    hub = system.folded()
    return hub, solved(hub.balances)


def _earned(solution: _Solved, reward: Reward) -> Expr:
    return _value(solution[0].reward_rate(reward), solution[1])


def _value(combination: Combination, values: Mapping[str, RationalFunction]) -> Expr:
    return pack(sympy.Add(*(coefficient * values[j].packed() for j, coefficient in combination.items())))
