"""The linear system that is left once the elapsed time is integrated out.

There is one unknown for each entry: P_j*(0, s) if a clock runs in state j, and otherwise P_j*(s).
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import sympy
from sympy import Expr

from derive import advice
from derive.algebra.exponential_polynomials import ExponentialTerm
from derive.algebra.linalg.solve import solve_linear
from derive.algebra.rational.factoring import factored
from derive.algebra.rational.function import Field, RationalFunction
from derive.errors import UnsolvableError
from derive.expressions.supplementary import Transfer
from derive.expressions.terms import s
from derive.model.model import Reward, Transition
from derive.solvers.balance_equation import Balance
from derive.solvers.mrgp.integrals import term_integral
from derive.solvers.mrgp.regeneration import RegenerativeProcess
from derive.solvers.mrgp.subordinated import SubordinatedProcess
from derive.solvers.structure import Classes

Combination: TypeAlias = Mapping[str, Expr]
"""The coefficient of each unknown."""


def added(parts: Iterable[tuple[Expr, Combination]]) -> dict[str, Expr]:
    """A weighted sum of combinations."""
    total: dict[str, Expr] = {}
    for weight, combination in parts:
        for entry, coefficient in combination.items():
            total[entry] = total.get(entry, 0) + weight * coefficient
    return {entry: coefficient for entry, coefficient in total.items() if coefficient != 0}


@dataclass(frozen=True)
class System:
    """`stays` gives the transform of each state's probability, and `flows` that of each arrow's flow."""

    process: RegenerativeProcess
    subordinated: Mapping[str, SubordinatedProcess]
    balances: Mapping[str, Balance]
    stays: Mapping[str, Combination]
    flows: Mapping[Transition, Combination]

    @classmethod
    def of(cls, process: RegenerativeProcess) -> "System":
        subordinated = {
            entry: SubordinatedProcess(process, entry)
            for entry in process.regeneration_states
            if process.clocks[entry]
        }
        for found in subordinated.values():
            _refuse_nested(found)

        def integrals(state: str, fired: str | None = None) -> dict[str, Expr]:
            if not process.clocks[state]:
                return {state: sympy.S.One}
            kernel = ExponentialTerm(sympy.S.One, 0, s, process.survival(process.clocks[state], fired))
            return {
                entry: sympy.Add(
                    *(term_integral(piece.times(kernel), process.age) for piece in found.terms[state])
                )
                for entry, found in subordinated.items()
                if state in found.feeding
            }

        stays = {state: integrals(state) for state in process.states}
        flows = {
            transition: added(
                [
                    (
                        transition.weight,
                        integrals(state, transition.clock) if transition.clock else stays[state],
                    )
                ]
            )
            for state in process.states
            for transition in process.model.transitions_from[state]
        }
        return cls(
            process,
            subordinated,
            {j: _balance(process, j, flows) for j in process.regeneration_states},
            stays,
            flows,
        )

    @property
    def coefficients(self) -> list[Expr]:
        """Those of the flows and the stays."""
        return [c for table in (self.flows, self.stays) for part in table.values() for c in part.values()]

    def mapped(self, change: Callable[[Expr], Expr]) -> "System":
        """The system with a change made to every coefficient."""

        def changed(combination: Combination) -> Combination:
            return {j: new for j, old in combination.items() if (new := change(old)) != 0}

        return replace(
            self,
            balances={
                j: Balance(change(b.diagonal), b.constant, changed(b.inflows))
                for j, b in self.balances.items()
            },
            stays={state: changed(stay) for state, stay in self.stays.items()},
            flows={transition: changed(flow) for transition, flow in self.flows.items()},
        )

    def restricted(self, entries: Collection[str]) -> "System":
        """The system with all other unknowns taken as 0."""

        def kept(combination: Combination) -> Combination:
            return {j: coefficient for j, coefficient in combination.items() if j in entries}

        return replace(
            self,
            balances={
                j: replace(b, inflows=kept(b.inflows)) for j, b in self.balances.items() if j in entries
            },
            stays={state: kept(stay) for state, stay in self.stays.items()},
            flows={transition: kept(flow) for transition, flow in self.flows.items()},
        )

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

    def spoke_solutions(self) -> Mapping[str, Combination]:
        """The unknowns of each spoke in terms of those of the hub."""
        spokes = [j for j in self.balances if j in self.process.spokes]
        hubs = [j for j in self.balances if j not in spokes]
        if spokes and not hubs:
            raise UnsolvableError("the members of the family never return to a common state")
        inner = self.restricted(spokes).balances
        found: dict[str, dict[str, Expr]] = {j: {} for j in spokes}
        for hub in hubs if spokes else ():
            fed = {
                j: replace(inner[j], constant=self.balances[j].inflows.get(hub, sympy.S.Zero)) for j in spokes
            }
            for j, value in solved(fed).items():
                found[j].update({hub: factored(value)} if value else {})
        return found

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
        stays = {state: through_hub(stay) for state, stay in self.stays.items()}
        return replace(
            self, balances=balances, stays=stays, flows={a: through_hub(f) for a, f in self.flows.items()}
        )

    def total(self, parts: Iterable[tuple[str, Combination]]) -> Combination:
        """The sum of a combination for each state. Those of the spokes are added up over their family."""
        groups: dict[object, list[tuple[str, Combination]]] = {}
        for state, combination in parts:
            groups.setdefault(self.process.spokes.get(state), []).append((state, combination))
        return added(
            (
                1,
                {
                    j: self.process.summed(c, group[0][0])
                    for j, c in added((1, part) for _, part in group).items()
                },
            )
            for group in groups.values()
        )

    def reward_rate(self, reward: Reward) -> Combination:
        """The transform of a reward's rate."""
        parts = [
            (state, added([(w, self.stays[state])]))
            for state, w in reward.rates.items()
            if state in self.stays
        ]
        weights = {
            transition: reward.impulses.get((transition.source, transition.target), 0)
            for transition in self.flows
        }
        return self.total(
            parts + [(self.process.owner(a), added([(w, self.flows[a])])) for a, w in weights.items()]
        )

    def entering(self, entries: Collection[str]) -> Combination:
        """The transform of the flow that starts these states afresh."""
        transitions = (
            a
            for entry in entries
            for a in self.process.transitions_into[entry]
            if not self.process.continues(a)
        )
        return self.total(
            (self.process.owner(transition), self.flows[transition]) for transition in transitions
        )


def _refuse_nested(subordinated: SubordinatedProcess) -> None:
    rests = (piece.rest for pieces in subordinated.terms.values() for piece in pieces)
    if not subordinated.has_constant_gains and any(rest.has(sympy.Integral, Transfer) for rest in rests):
        raise UnsolvableError(
            f"one clock of state {subordinated.entry} outlives another, and the density in the elapsed time "
            f"has no closed form; use {advice.option('method', 'regenerative')}"
        )


def _balance(process: RegenerativeProcess, entry: str, flows: Mapping[Transition, Combination]) -> Balance:
    inflows = added(
        # A sum over a spoke's own unknown has to wait until that is known.
        (
            1,
            {
                j: c if j in process.spokes else process.summed(c, a.source, entry)
                for j, c in flows[a].items()
            },
        )
        for a in process.transitions_into[entry]
        if not process.continues(a)
    )
    diagonal = sympy.S.One if process.clocks[entry] else s + process.rates_out[entry]
    return Balance(diagonal - inflows.pop(entry, 0), process.model.initial.get(entry, sympy.S.Zero), inflows)


def solved(balances: Mapping[str, Balance]) -> dict[str, RationalFunction]:
    if not balances:
        return {}
    field = Field.covering(c for b in balances.values() for c in b.coefficients)
    place = {entry: k for k, entry in enumerate(balances)}
    rows = [
        {
            place[entry]: field.element(b.diagonal),
            **{place[j]: -field.element(c) for j, c in b.inflows.items()},
        }
        for entry, b in balances.items()
    ]
    values = solve_linear(rows, [field.element(balance.constant) for balance in balances.values()])
    return dict(zip(balances, values, strict=True))
