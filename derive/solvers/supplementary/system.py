"""The linear system that is left once the elapsed time is integrated out.

Each regeneration state has one unknown: P_j*(0, s) if a clock runs in state j, and otherwise P_j*(s).
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import sympy
from sympy import Expr, Symbol

from derive import advice
from derive.algebra.exponential_polynomials import ExponentialTerm
from derive.algebra.rational.factoring import factored
from derive.algebra.rational.function import RationalFunction
from derive.errors import UnsolvableError
from derive.expressions.supplementary import Transfer
from derive.expressions.terms import s
from derive.model.model import Reward, Transition
from derive.solvers.balance_equation import Balance, restricted, solved
from derive.solvers.mrgp.closed_forms import term_integral, with_distributions
from derive.solvers.mrgp.regeneration import RegenerativeProcess
from derive.solvers.mrgp.subordinated import SubordinatedProcess
from derive.solvers.structure import Classes

Combination: TypeAlias = Mapping[str, Expr]
"""The coefficient of each unknown."""


def added(parts: Iterable[tuple[Expr, Combination]]) -> dict[str, Expr]:
    """A weighted sum of combinations."""
    total: dict[str, Expr] = {}
    for weight, combination in parts:
        for j, coefficient in combination.items():
            total[j] = total.get(j, 0) + weight * coefficient
    return {j: coefficient for j, coefficient in total.items() if coefficient != 0}


@dataclass(frozen=True)
class System:
    """`stays` gives the transform of each state's probability, and `flows` that of each transition's flow."""

    process: RegenerativeProcess
    subordinated: Mapping[str, SubordinatedProcess]
    balances: Mapping[str, Balance]
    stays: Mapping[str, Combination]
    flows: Mapping[Transition, Combination]

    @classmethod
    def of(cls, process: RegenerativeProcess) -> "System":
        starts = process.regeneration_states
        subordinated = {j: SubordinatedProcess(process, j) for j in starts if process.clocks[j]}
        for found in subordinated.values():
            _refuse_nested(found)

        def integrals(state: str, fired: str | None = None) -> dict[str, Expr]:
            if not process.clocks[state]:
                return {state: sympy.S.One}
            kernel = ExponentialTerm(sympy.S.One, 0, s, process.survival(process.clocks[state], fired))
            return {
                j: sympy.Add(*(term_integral(term.times(kernel), process.age) for term in found.terms[state]))
                for j, found in subordinated.items()
                if state in found.feeding
            }

        stays = {state: integrals(state) for state in process.states}
        flows = {
            a: added([(a.weight, integrals(state, a.clock) if a.clock else stays[state])])
            for state in process.states
            for a in process.model.transitions_from[state]
        }
        return cls(process, subordinated, {j: _balance(process, j, flows) for j in starts}, stays, flows)

    @property
    def coefficients(self) -> list[Expr]:
        """Those of the flows and the stays."""
        return [c for table in (self.flows, self.stays) for part in table.values() for c in part.values()]

    def with_values(self, formula: Expr, values: Mapping[Symbol, Expr]) -> Expr:
        """A coefficient, or a part of one, with the model's distributions and these values put in."""
        given = {clock: each.substituted(values) for clock, each in self.process.model.distributions.items()}
        for subordinated in self.subordinated.values():
            formula = subordinated.written_out(formula)
        return with_distributions(formula.xreplace(values), given)

    def mapped(self, change: Callable[[Expr], Expr]) -> "System":
        """The system with a change made to every coefficient."""

        def changed(combination: Combination) -> Combination:
            return {j: new for j, old in combination.items() if (new := change(old)) != 0}

        balances = {
            j: Balance(change(b.diagonal), b.constant, changed(b.inflows)) for j, b in self.balances.items()
        }
        return self._with(balances, changed)

    def _with(
        self, balances: Mapping[str, Balance], change: Callable[[Combination], Combination]
    ) -> "System":
        """The system with other balances, and a change made to every stay and flow."""
        stays = {state: change(stay) for state, stay in self.stays.items()}
        return replace(
            self, balances=balances, stays=stays, flows={a: change(f) for a, f in self.flows.items()}
        )

    def restricted(self, states: Collection[str]) -> "System":
        """The system with all other unknowns taken as 0."""

        def kept(combination: Combination) -> Combination:
            return {j: coefficient for j, coefficient in combination.items() if j in states}

        return self._with(restricted(self.balances, states), kept)

    def surviving(self) -> "System":
        """The system without its failed states and the flows into them."""
        failed = self.process.model.failed
        inner = self.restricted([state for state in self.process.states if state not in failed])
        return replace(inner, flows={a: flow for a, flow in inner.flows.items() if a.target not in failed})

    def classes(self) -> Classes:
        """The unknowns that the start leads to: the transient ones, and the closed classes."""
        onward: dict[str, list[str]] = {j: [] for j in self.balances}
        for k, balance in self.balances.items():
            for j in balance.inflows:
                onward[j].append(k)
        return Classes.of(onward, (j for j, balance in self.balances.items() if balance.constant != 0))

    def relative_to(self, root: str, states: Collection[str]) -> dict[str, RationalFunction]:
        """The unknowns of some states, if that of `root` is 1 and nothing else feeds them."""
        inner = restricted(self.balances, states)
        inflows = {j: self.balances[j].inflows.get(root, sympy.S.Zero) for j in inner}
        return solved({j: replace(balance, constant=inflows[j]) for j, balance in inner.items()})

    def spoke_solutions(self) -> Mapping[str, Combination]:
        """The unknowns of each spoke in terms of those of the hub."""
        spokes = [j for j in self.balances if j in self.process.spokes]
        hubs = [j for j in self.balances if j not in spokes]
        if spokes and not hubs:
            raise UnsolvableError("the members of the family never return to a common state")
        by_hub = {hub: self.relative_to(hub, spokes) for hub in hubs} if spokes else {}
        return {j: {hub: factored(found[j]) for hub, found in by_hub.items() if found[j]} for j in spokes}

    def folded(self) -> "System":
        """The system of the hub alone, with sums over the spokes in its coefficients."""
        if not (spokes := self.spoke_solutions()):
            return self

        def through_hub(combination: Combination) -> Combination:
            return added((weight, spokes.get(j, {j: sympy.S.One})) for j, weight in combination.items())

        balances = {}
        for hub, balance in self.balances.items():
            if hub not in spokes:
                direct = {j: weight for j, weight in balance.inflows.items() if j not in spokes}
                returns = self.total(
                    (j, through_hub({j: w})) for j, w in balance.inflows.items() if j in spokes
                )
                inflows = added([(1, direct), (1, returns)])
                balances[hub] = Balance(balance.diagonal - inflows.pop(hub, 0), balance.constant, inflows)
        return self._with(balances, through_hub)

    def total(self, parts: Iterable[tuple[str, Combination]]) -> Combination:
        """The sum of a combination for each state. Those of the spokes are added up over their family."""
        groups: dict[object, list[tuple[str, Combination]]] = {}
        for state, combination in parts:
            groups.setdefault(self.process.spokes.get(state), []).append((state, combination))
        sums = ((group[0][0], added((1, part) for _, part in group)) for group in groups.values())
        return added((1, {j: self.process.summed(c, state) for j, c in one.items()}) for state, one in sums)

    def reward_rate(self, reward: Reward) -> Combination:
        """The transform of a reward's rate."""
        parts = [(k, added([(w, self.stays[k])])) for k, w in reward.rates.items() if k in self.stays]
        for a, flow in self.flows.items():
            parts.append((self.process.owner(a), added([(reward.impulses.get(a.ends, 0), flow)])))
        return self.total(parts)

    def entering(self, states: Collection[str]) -> Combination:
        """The transform of the flow that starts these states afresh."""
        process = self.process
        into = (a for j in states for a in process.transitions_into[j] if not process.continues(a))
        return self.total((process.owner(a), self.flows[a]) for a in into)


def _refuse_nested(subordinated: SubordinatedProcess) -> None:
    rests = (term.rest for terms in subordinated.terms.values() for term in terms)
    if not subordinated.has_constant_gains and any(rest.has(sympy.Integral, Transfer) for rest in rests):
        raise UnsolvableError(
            f"one clock of state {subordinated.start} outlives another, and the density in the elapsed time "
            f"has no closed form; use {advice.option('method', 'regenerative')}"
        )


def _balance(process: RegenerativeProcess, state: str, flows: Mapping[Transition, Combination]) -> Balance:
    def inflow(a: Transition) -> Combination:
        # A sum over a spoke's own unknown has to wait until that is known.
        return {
            j: c if j in process.spokes else process.summed(c, a.source, state) for j, c in flows[a].items()
        }

    inflows = added((1, inflow(a)) for a in process.transitions_into[state] if not process.continues(a))
    diagonal = sympy.S.One if process.clocks[state] else s + process.rates_out[state]
    return Balance(diagonal - inflows.pop(state, 0), process.model.initial.get(state, sympy.S.Zero), inflows)
