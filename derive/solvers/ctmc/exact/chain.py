"""A Markov model as numbered states and exact rates, and the linear systems that it gives."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from derive.algebra import budget
from derive.algebra.graphs import closed_components, reached, strong_components
from derive.algebra.linalg.krylov import ShiftedSystem
from derive.algebra.linalg.solve import System, solve_unreduced
from derive.algebra.rational.function import Field, RationalFunction
from derive.algebra.rational.unreduced import Unreduced, combination
from derive.errors import VerificationError
from derive.expressions.terms import s


@dataclass(frozen=True, eq=False)
class Chain:
    """`rates[i][j]` is the rate from i to j. There are no self-loops, zero rates or unreachable states."""

    field: Field
    rates: Mapping[int, Mapping[int, RationalFunction]]
    initial: Mapping[int, RationalFunction]

    @cached_property
    def inflows(self) -> dict[int, dict[int, RationalFunction]]:
        inflows: dict[int, dict[int, RationalFunction]] = {state: {} for state in self.rates}
        for source, row in self.rates.items():
            for target, rate in row.items():
                inflows[target][source] = rate
        return inflows

    @cached_property
    def exit_rates(self) -> dict[int, RationalFunction]:
        return {state: self.total(row.values()) for state, row in self.rates.items()}

    @cached_property
    def closed_classes(self) -> list[list[int]]:
        return closed_components(self.rates)

    def total(self, rates: Iterable[RationalFunction]) -> RationalFunction:
        first, *rest = [*rates] or [self.field.constant(0)]
        return sum(rest, first)

    def leading_to(self, states: Iterable[int]) -> frozenset[int]:
        """These states and all that lead to them: the only ones that their probabilities depend on."""
        return frozenset(reached(self.inflows, states))

    def system(self, states: Collection[int], point: RationalFunction) -> System:
        """The transformed Kolmogorov equations of some states, at s = `point`."""
        return {
            i: {i: point + self.exit_rates[i], **{j: -rate for j, rate in self.inflows[i].items()}}
            for i in sorted(states)
        }

    def transforms(self, states: Collection[int], point: RationalFunction) -> dict[int, Unreduced]:
        """The transforms of states that no other leads to. At 0 they are the mean times spent there."""
        solution = self._by_characteristic_polynomial(states) if point.generators else None
        solution = solution or solve_unreduced(self.system(states, point), self.initial, self.field)
        self.verify_conservation(solution, point)
        return solution

    def _by_characteristic_polynomial(self, states: Collection[int]) -> dict[int, Unreduced] | None:
        """The transforms at s, if the rates are numbers and the system does not fall into small blocks."""
        if self.field.generators != (s,) or not states:
            return None
        matrix = self.system(states, self.field.constant(0))
        if max(map(len, strong_components(matrix))) < max(4, len(states) / 8):
            return None
        system = ShiftedSystem(matrix, self.initial, self.field)
        return system.solve() if system.steps <= budget.steps_left() else None

    def verify_conservation(self, solution: Mapping[int, Unreduced], point: RationalFunction) -> None:
        """The transforms, with that of all the other states together, must sum to 1/s."""
        start = self.total(share for state, share in self.initial.items() if state in solution)
        terms = [(-start, Unreduced.of(self.field.constant(1)))]
        for state, transform in solution.items():
            leaks = (rate for target, rate in self.rates[state].items() if target not in solution)
            terms.append((self.total([point, *leaks]), transform))
        if not combination(terms, self.field).numerator.is_zero():
            raise VerificationError("the transforms do not sum to 1/s")
