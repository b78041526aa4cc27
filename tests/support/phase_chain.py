"""A reference for clocks that have phases: the equivalent Markov chain, solved by matrix exponential."""

import itertools
import math

import numpy as np
from scipy.linalg import expm


def _starts(law):
    """(probability, (stages left, rate)) for each way in which a clock can start."""
    numbers = [float(argument) for argument in law.arguments]
    if law.name == "hyperexponential":
        return [(numbers[0], (1, numbers[1])), (1 - numbers[0], (1, numbers[2]))]
    return [(1.0, (int(numbers[0]) if law.name == "erlang" else 1, numbers[-1]))]


class PhaseChain:
    def __init__(self, model):
        self.model = model = model.applied()
        starts = [
            (float(share) * p, node) for k, share in model.initial.items() for p, node in self._entered(k, {})
        ]
        self.nodes, self.moves = list(dict.fromkeys(node for _, node in starts)), []
        for node in self.nodes:
            for move in self._moves(node):
                self.moves.append(move)
                if move[1] not in self.nodes:
                    self.nodes.append(move[1])
        place = {node: k for k, node in enumerate(self.nodes)}
        self.start, self.generator = np.zeros(len(place)), np.zeros((len(place), len(place)))
        for share, node in starts:
            self.start[place[node]] += share
        for source, target, rate, _ in self.moves:
            self.generator[place[source], place[target]] += rate
            self.generator[place[source], place[source]] -= rate

    def _entered(self, state, kept):
        clocks = sorted(
            {transition.clock for transition in self.model.transitions_from[state] if transition.clock}
        )
        ways = [[(1.0, kept[c])] if c in kept else _starts(self.model.distributions[c]) for c in clocks]
        for way in itertools.product(*ways):
            yield (
                math.prod(p for p, _ in way),
                (state, tuple(zip(clocks, (phase for _, phase in way), strict=True))),
            )

    def _moves(self, node):
        state, phases = node[0], dict(node[1])
        for clock, (stages, rate) in phases.items():
            if stages > 1:
                yield node, (state, tuple((phases | {clock: (stages - 1, rate)}).items())), rate, None
        for transition in self.model.transitions_from[state]:
            stages, rate = phases.get(transition.clock, (1, 1.0))
            kept = (
                {}
                if self.model.restart
                else {c: phase for c, phase in phases.items() if c != transition.clock}
            )
            for p, target in self._entered(transition.target, kept) if stages == 1 else ():
                yield node, target, p * rate * float(transition.weight), (state, transition.target)

    def _rates(self, reward):
        rates = {node: float(reward.rates.get(node[0], 0)) for node in self.nodes}
        for source, _, rate, jump in self.moves:
            rates[source] += rate * float(reward.impulses.get(jump, 0))
        return np.array(list(rates.values()))

    def at(self, reward, time):
        return self.start @ expm(self.generator * time) @ self._rates(reward)

    def total(self, reward, time):
        size = len(self.nodes)
        block = np.block([[self.generator, self._rates(reward)[:, None]], [np.zeros((1, size + 1))]])
        return self.start @ expm(block * time)[:size, size]

    def steady_state(self, reward):
        return self.at(reward, 20_000)

    def transform(self, reward, point):
        return self.start @ np.linalg.solve(
            point * np.eye(len(self.nodes)) - self.generator, self._rates(reward)
        )

    def total_reward(self, reward):
        return math.inf if self.steady_state(reward) > 1e-9 else self.total(reward, 20_000)
