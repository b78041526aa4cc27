"""A model's rules as arrays, so that many runs can take one step together.

This is written straight from the meaning of a model file, with nothing of the solvers' view of the clocks.
Each state has numbered slots: slot 0 is the race of its constant rates, and the others hold its clocks.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph

from derive.algebra.balls import as_float
from derive.model.model import Model, Reward, Transition

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

_SAMPLERS: Mapping[str, Callable[..., Floats]] = {
    "exponential": lambda random, rate: random.standard_exponential(len(rate)) / rate,
    "erlang": lambda random, phases, rate: random.standard_gamma(phases) / rate,
    "gamma": lambda random, shape, rate: random.standard_gamma(shape) / rate,
    "weibull": lambda random, shape, scale: random.weibull(shape) * scale,
    "lognormal": lambda random, mu, sigma: random.lognormal(mu, sigma),
    "uniform": lambda random, low, high: random.uniform(low, high),
    "deterministic": lambda random, delay: delay,
    "hyperexponential": lambda random, p, first, second: (
        random.standard_exponential(len(p)) / np.where(random.random(len(p)) < p, first, second)
    ),
}
NONE = -1


class Rules:
    """The rules of a model whose values are applied."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.number = {state: k for k, state in enumerate(model.states)}
        self._slots = {
            state: [None, *dict.fromkeys(transition.clock for transition in transitions if transition.clock)]
            for state, transitions in model.transitions_from.items()
        }
        self.width = max(map(len, self._slots.values()))
        self.transitions = sorted(model.transitions, key=self._event)
        numbers = {
            weight: as_float(weight) for weight in {transition.weight for transition in model.transitions}
        }
        self.weights = np.array([numbers[transition.weight] for transition in self.transitions])
        self.sources = np.array(
            [self.number[transition.source] for transition in self.transitions], dtype=np.intp
        )
        self.targets = np.array(
            [self.number[transition.target] for transition in self.transitions], dtype=np.intp
        )
        self.initial = np.zeros(len(model.states))
        for state, share in model.initial.items():
            self.initial[self.number[state]] = as_float(share)
        self._tabulate_choices()
        self._tabulate_clocks()

    def _event(self, transition: Transition) -> int:
        return self.number[transition.source] * self.width + self._slots[transition.source].index(
            transition.clock
        )

    def _tabulate_choices(self) -> None:
        events = np.array([self._event(transition) for transition in self.transitions], dtype=np.intp)
        totals = np.bincount(events, self.weights, len(self.number) * self.width)
        self.rates = totals[:: self.width].astype(float)
        # The arrows of the k-th event that has any divide the interval (k, k + 1) between them.
        self._edges = np.cumsum(self.weights / totals[events])
        self._rank = np.cumsum(totals > 0) - 1
        self._first, self._end = (
            np.searchsorted(events, np.arange(len(totals)), s) for s in ("left", "right")
        )

    def _tabulate_clocks(self) -> None:
        running = list(dict.fromkeys(transition.clock for transition in self.transitions if transition.clock))
        laws = [self.model.distributions[clock] for clock in running]
        self._kinds = sorted({law.name for law in laws})
        self._kind = np.array([self._kinds.index(law.name) for law in laws], dtype=np.intp)
        self._arity = {law.name: len(law.arguments) for law in laws}
        self._arguments = np.zeros((max(self._arity.values(), default=0), len(laws)))
        for k, law in enumerate(laws):
            self._arguments[: len(law.arguments), k] = [as_float(argument) for argument in law.arguments]
        clock_number = {clock: k for k, clock in enumerate(running)}
        self.clock = np.full((len(self.number), self.width), NONE)
        self.delay = np.full((len(self.number), self.width), np.nan)
        for state, slots in self._slots.items():
            for slot, clock in enumerate(slots):
                if clock:
                    self.clock[self.number[state], slot] = k = clock_number[clock]
                    if laws[k].name == "deterministic":
                        self.delay[self.number[state], slot] = self._arguments[0, k]
        self.can_tie = bool((np.isfinite(self.delay).sum(axis=1) > 1).any())
        # For each arrow and each slot of its target: the slot of its source whose clock runs on in it.
        self.kept = np.full((len(self.transitions), self.width), NONE)
        for k, transition in enumerate(() if self.model.restart else self.transitions):
            before = self._slots[transition.source]
            for slot, clock in enumerate(self._slots[transition.target]):
                if clock and clock != transition.clock and clock in before:
                    self.kept[k, slot] = before.index(clock)

    def choose(self, states: Indices, slots: Indices, random: Generator) -> Indices:
        """The arrow that each run takes when that slot of its state fires."""
        events = states * self.width + slots
        found = np.searchsorted(self._edges, self._rank[events] + random.random(len(events)))
        return np.minimum(np.maximum(found, self._first[events]), self._end[events] - 1)

    def draw(self, clocks: Indices, random: Generator) -> Floats:
        """A fresh time for each of these clocks."""
        times, kinds = np.empty(len(clocks)), self._kind[clocks]
        for kind, name in enumerate(self._kinds):
            (places,) = (kinds == kind).nonzero()
            if len(places):
                times[places] = _SAMPLERS[name](random, *self._arguments[: self._arity[name], clocks[places]])
        return times

    def earnings(self, rewards: Sequence[Reward]) -> tuple[Floats, Floats]:
        """What each reward earns per unit time in each state, and on each arrow."""
        in_states = np.zeros((len(self.number), len(rewards)))
        on_arrows = np.zeros((len(self.transitions), len(rewards)))
        for column, reward in enumerate(rewards):
            for state, weight in reward.rates.items():
                in_states[self.number[state], column] = as_float(weight)
            for row, transition in enumerate(self.transitions if reward.impulses else ()):
                if (transition.source, transition.target) in reward.impulses:
                    on_arrows[row, column] = as_float(reward.impulses[transition.source, transition.target])
        return in_states, on_arrows

    @cached_property
    def _graph(self) -> coo_array:
        size = len(self.number)
        return coo_array((np.ones(len(self.transitions)), (self.sources, self.targets)), shape=(size, size))

    @cached_property
    def closed_class(self) -> Indices:
        """A number for the closed class of each state, or NONE for a state in none."""
        _, component = csgraph.connected_components(self._graph, connection="strong")
        left = component[self.sources][component[self.sources] != component[self.targets]]
        return np.where(np.isin(component, left), NONE, component)

    @cached_property
    def reachable(self) -> NDArray[np.bool_]:
        """Whether arrows lead to each state from the start."""
        (starts,) = self.initial.nonzero()
        return np.isfinite(csgraph.dijkstra(self._graph.tocsr(), indices=starts, min_only=True))

    @property
    def every_transition_is_possible(self) -> bool:
        """False where bounded times might make one clock always beat another."""
        is_bounded = bool({"uniform", "deterministic"} & set(self._kinds))
        return not (is_bounded and (self.width > 2 or (self.delay == 0).any()))
