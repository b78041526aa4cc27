"""Deterministic clocks of different ages, replaced by one that ticks whenever any of them is due.

A partial test every month beside a full one every year is such a pair. If a clock starts only when another
fires, or when none runs, the time that each has left at a tick is known, and becomes part of the state.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import sympy
from sympy import Expr, S

from derive import advice, limits
from derive.errors import LimitError, UnsolvableError
from derive.model.distributions import Deterministic
from derive.model.model import Model, Transition
from derive.solvers.mrgp.expansion import StateExpansion
from derive.solvers.mrgp.phase_type import phased_clocks
from derive.solvers.mrgp.regeneration import overlap, running_clocks

_MOST_AT_ONCE = 5  # Every order of the clocks that are due together is tried.
_Left = tuple[tuple[str, Expr], ...]  # The time that each clock had left at the last tick.
_Node = tuple[str, _Left]
_Way = tuple[Expr, tuple[tuple[str, str], ...]]  # A weight, and the original transitions that it takes.


class _OffTickError(Exception):
    """A clock starts between two ticks."""


def ticks_of(model: Model) -> "Ticks | None":
    """None unless the model has deterministic clocks of different ages, which keep in step."""
    fixed = {clock: d for clock, d in model.distributions.items() if d.is_deterministic}
    delays = {clock: d.mean.xreplace(model.values) for clock, d in fixed.items()}
    if not overlap(model, delays) or not all(delay.is_Rational for delay in delays.values()):
        return None
    try:
        ticks = Ticks(model, delays)
    except _OffTickError:
        return None
    general = set(ticks.model.clocks) - phased_clocks(model)
    return None if overlap(ticks.model, general) else ticks


class Ticks(StateExpansion):
    """A tick is a moment at which any of the deterministic clocks is due.

    `model` has a state for each state of `original` and each set of times that its clocks had left at one.
    """

    def __init__(self, original: Model, delays: dict[str, Expr]) -> None:
        self.original, self.delays = original, delays
        self._names: dict[_Node, str] = {}
        self._waiting: list[_Node] = []
        self._clocks: dict[Expr, str] = {}
        # For each pair of states: the ways of each transition between them, in each order of the clocks.
        self._ways: dict[tuple[str, str], list[list[_Way]]] = defaultdict(list)
        initial = {self._name(self._entered(state, {})): share for state, share in original.initial.items()}
        transitions = [a for node in self._waiting for a in (*self._between(node), *self._at_tick(node))]
        others = {clock: d for clock, d in original.distributions.items() if clock not in delays}
        self._build(
            {name: state for (state, _), name in self._names.items()},
            transitions=tuple(transitions),
            initial=initial,
            clocks=(*(clock for clock in original.clocks if clock not in delays), *self._clocks.values()),
            distributions=others | {clock: Deterministic(delay) for delay, clock in self._clocks.items()},
            descriptions={
                name: ", ".join(f"{clock} due in {time}" for clock, time in left)
                for (_, left), name in self._names.items()
            },
        )

    def _impulses(self, impulses: Mapping[tuple[str, str], Expr]) -> dict[tuple[str, str], Expr]:
        def mean(ways: list[_Way]) -> Expr:
            gains = (weight * impulses.get(ends, 0) for weight, path in ways for ends in path)
            return sympy.cancel(sympy.Add(*gains) / sympy.Add(*(weight for weight, _ in ways)))

        found = {}
        for ends, choices in self._ways.items():
            impulse, *others = set(map(mean, choices))
            if others:
                raise UnsolvableError(
                    f"in state {self.origins[ends[0]]}, a count of transitions depends on which of the "
                    "clocks that are due together fires first; use one clock, and states that count its ticks"
                )
            if impulse != 0:
                found[ends] = impulse
        return found

    def _running(self, state: str) -> list[str]:
        return [clock for clock in self.delays if clock in running_clocks(self.original, state)]

    def _entered(self, state: str, kept: dict[str, Expr]) -> _Node:
        return state, tuple((clock, kept.get(clock, self.delays[clock])) for clock in self._running(state))

    def _name(self, node: _Node) -> str:
        if node not in self._names:
            if len(self._names) >= limits.CLOCK_STATES:
                raise LimitError(
                    f"following the deterministic clocks {', '.join(self.delays)} through their common cycle "
                    f"takes more than the limit of {limits.CLOCK_STATES} states; make their delays small "
                    f"multiples of one time, or use {advice.command('simulate')}"
                )
            taken = {*self._names.values(), *self.original.states}
            names = (f"{node[0]}.{k}" for k in itertools.count(1))
            self._names[node] = next(name for name in names if name not in taken) if node[1] else node[0]
            self._waiting.append(node)
        return self._names[node]

    def _clock(self, left: _Left) -> str:
        """The clock for the time to the next tick."""
        delay = min(time for _, time in left)
        if delay not in self._clocks:
            model = self.original
            taken = {*self._clocks.values(), *model.clocks, *model.measures, *map(str, model.parameters)}
            taken.update(map(str, (*model.values, *model.fixed)))
            self._clocks[delay] = next(name for k in itertools.count(1) if (name := f"tick{k}") not in taken)
        return self._clocks[delay]

    def _between(self, node: _Node) -> Iterator[Transition]:
        """The transitions that no deterministic clock takes."""
        state, left = node
        for transition in (a for a in self.original.transitions_from[state] if a.clock not in self.delays):
            running = self._running(transition.target)
            kept = [clock for clock in running if clock in self._running(state)]
            target = (transition.target, left) if kept else self._entered(transition.target, {})
            is_same_clock = bool(left and target[1]) and self._clock(left) == self._clock(target[1])
            if (kept and kept != running) or (not kept and is_same_clock):
                raise _OffTickError
            ends = self._names[node], self._name(target)
            self._ways[ends].append([(S.One, (transition.ends,))])
            yield Transition(*ends, transition.weight, transition.clock)

    def _at_tick(self, node: _Node) -> Iterator[Transition]:
        state, left = node
        if not left:
            return
        delay = min(time for _, time in left)
        later = {clock: time - delay for clock, time in left if clock in self._running(state)}
        due = [clock for clock, time in later.items() if time == 0]
        orders = list(itertools.permutations(due)) if len(due) <= _MOST_AT_ONCE else []
        outcomes = [self._fired(state, later, order) for order in orders]
        chances = [
            {target: sympy.expand(sum(weight for weight, _ in ways)) for target, ways in outcome.items()}
            for outcome in outcomes
        ]
        if not chances or any(other != chances[0] for other in chances):
            raise UnsolvableError(
                f"in state {state}, the deterministic clocks {' and '.join(due)} are due together, and the "
                "next state depends on which fires first; let them lead to the same state in either order"
            )
        for target, chance in chances[0].items():
            ends = self._names[node], self._name(target)
            self._ways[ends] += [outcome[target] for outcome in outcomes]
            yield Transition(*ends, chance, self._clock(left))

    def _fired(self, state: str, left: dict[str, Expr], order: Sequence[str]) -> dict[_Node, list[_Way]]:
        """Where the clocks that are due lead, in this order. One that is dropped does not fire."""
        ways: list[tuple[_Node, _Way]] = [(self._entered(state, left), (S.One, ()))]
        for clock in order:
            before, ways = ways, []
            for (source, times), (weight, path) in before:
                if dict(times).get(clock) != 0:
                    ways.append(((source, times), (weight, path)))
                    continue
                kept = {other: time for other, time in times if other != clock}
                ways += [
                    (self._entered(a.target, kept), (weight * a.weight, (*path, a.ends)))
                    for a in self.original.transitions_from[source]
                    if a.clock == clock
                ]
        found: dict[_Node, list[_Way]] = defaultdict(list)
        for target, way in ways:
            found[target].append(way)
        return found
