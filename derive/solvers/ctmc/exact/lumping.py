"""Lumping of symmetric states, which shrinks the system and leaves the result as it is.

Ordinary lumpability needs equal rewards, and equal rates into every class. Exact lumpability needs equal
initial probabilities and exit rates, and equal rates from every class. The coarsest such partition is found
by Hopcroft's refinement on fingerprints of the rates, and then confirmed exactly.
"""

import random
from collections import defaultdict
from collections.abc import Hashable, Mapping

from derive.algebra import budget
from derive.algebra.rational.function import RationalFunction
from derive.errors import VerificationError
from derive.solvers.ctmc.exact.chain import Chain

Partition = tuple[tuple[int, ...], ...]
_PRIME = 2**120 - 119  # So large that unequal rates all but never share a fingerprint.


class Lumping:
    """The partitions of one chain's states."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        draw = random.Random(0)
        self._point = [draw.getrandbits(100) for _ in range(chain.field.context.nvars())]
        distinct = {id(rate): rate for row in chain.rates.values() for rate in row.values()}
        prints = {key: self._fingerprint(rate) for key, rate in distinct.items()}
        self._out = {i: {j: prints[id(rate)] for j, rate in row.items()} for i, row in chain.rates.items()}
        self._in = {j: {i: self._out[i][j] for i in row} for j, row in chain.inflows.items()}
        for i, row in self._out.items():
            row[i] = self._in[i][i] = -sum(row.values())

    def _fingerprint(self, rate: RationalFunction) -> int:
        above, below = (int(part(*self._point) % _PRIME) for part in (rate.numerator, rate.denominator))
        return above if below == 1 else above * pow(below, -1, _PRIME) % _PRIME

    def ordinary(self, rewards: Mapping[int, Hashable]) -> Partition:
        return _refined({i: rewards.get(i) for i in self._out}, self._in)

    def exact_lumping(self) -> Partition:
        starts = {i: (str(p.numerator), str(p.denominator)) for i, p in self._chain.initial.items()}
        return _refined({i: (starts.get(i), row[i] % _PRIME) for i, row in self._out.items()}, self._out)


def _refined(colours: Mapping[int, Hashable], flows: Mapping[int, Mapping[int, int]]) -> Partition:
    """Split the colours until, from each class, all the states of a class get the same total of `flows`."""
    by_colour = defaultdict(set)
    for state, colour in colours.items():
        by_colour[colour].add(state)
    classes = list(by_colour.values())
    home = {state: k for k, members in enumerate(classes) for state in members}
    waiting = set(range(len(classes)))
    while waiting and len(classes) < len(colours):
        totals: dict[int, int] = defaultdict(int)
        for source in classes[waiting.pop()]:
            for state, flow in flows[source].items():
                totals[state] += flow
        budget.spend(budget.CALL * len(totals))
        groups: dict[int, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
        for state, flow in totals.items():
            if flow % _PRIME and len(classes[home[state]]) > 1:
                groups[home[state]][flow % _PRIME].add(state)
        for k, by_flow in groups.items():
            classes[k].difference_update(*by_flow.values())
            # The largest part keeps the name, and so is not used again to split others unless it was waiting.
            classes[k], *parts = sorted(filter(None, [classes[k], *by_flow.values()]), key=len, reverse=True)
            for part in parts:
                home.update(dict.fromkeys(part, len(classes)))
                waiting.add(len(classes))
                classes.append(part)
    return tuple(sorted(tuple(sorted(members)) for members in classes))


def lumped(chain: Chain, partition: Partition, is_exact: bool) -> Chain:
    """The chain whose state k is the class `partition[k]`, by exact or else by ordinary lumpability."""
    home = {state: k for k, members in enumerate(partition) for state in members}
    flows = chain.inflows if is_exact else chain.rates

    def by_class(state: int) -> dict[int, RationalFunction]:
        parts = defaultdict(list)
        for other, rate in flows[state].items():
            parts[home[other]].append(rate)
        parts[home[state]].append(-chain.exit_rates[state])
        return {k: rate for k, rates in parts.items() if (rate := chain.total(rates))}

    rates: dict[int, dict[int, RationalFunction]] = {k: {} for k in range(len(partition))}
    for k, (first, *others) in enumerate(partition):
        row = by_class(first)
        if any(by_class(other) != row for other in others):
            raise VerificationError("states that were merged are not symmetric")
        for m in row.keys() - {k}:
            if is_exact:
                sizes = chain.field.constant(len(partition[k])) / chain.field.constant(len(partition[m]))
                rates[m][k] = row[m] * sizes
            else:
                rates[k][m] = row[m]
    starts = {home[state] for state in chain.initial}
    initial = {k: chain.total(chain.initial[i] for i in partition[k] if i in chain.initial) for k in starts}
    return Chain(chain.field, rates, initial)
