"""The steady-state probabilities within one closed class, up to a common factor.

A reversible class has a product form and needs no system at all. Any other is taken apart at its cut states:
no net flow passes through one, so the parts on either side balance on their own.
"""

from collections.abc import Sequence

from derive.algebra import budget
from derive.algebra.graphs import blocks, reached
from derive.algebra.linalg.solve import null_vector
from derive.algebra.rational.function import Polynomial
from derive.algebra.rational.unreduced import Unreduced, cleared, factors_of, over_common, total
from derive.errors import VerificationError
from derive.solvers.ctmc.exact.chain import Chain


def stationary_weights(chain: Chain, states: Sequence[int]) -> dict[int, Polynomial]:
    if len(states) == 1:
        return {states[0]: chain.field.context.constant(1)}
    weights = _product_form(chain, states) or _through_cut_states(chain, states)
    for state in states:
        sources = [source for source in chain.inflows[state] if source in weights]
        rates, _ = cleared([-chain.exit_rates[state], *(chain.inflows[state][source] for source in sources)])
        flows = [budget.product(rate, weights[i]) for rate, i in zip(rates, [state, *sources], strict=True)]
        if weights[state].is_zero() or not total(flows).is_zero():
            raise VerificationError("the steady-state probabilities do not satisfy the balance equations")
    return weights


def _product_form(chain: Chain, states: Sequence[int]) -> dict[int, Polynomial] | None:
    """The solution of the detailed balance equations, if they have one."""
    inside = set(states)
    rates = {i: {j: rate for j, rate in chain.rates[i].items() if j in inside} for i in states}
    if any(i not in rates[j] for i in states for j in rates[i]):
        return None
    weights, done = {states[0]: chain.field.constant(1)}, set()
    for i in reached(rates, states[:1]):
        done.add(i)
        for j in rates[i].keys() - done:
            weight = weights[i] * (rates[i][j] / rates[j][i])
            if weights.setdefault(j, weight) != weight:
                return None
    return dict(zip(weights, cleared(list(weights.values()))[0], strict=True))


def _through_cut_states(chain: Chain, states: Sequence[int]) -> dict[int, Polynomial]:
    inside, root = set(states), min(states)
    neighbours = {i: [j for j in (*chain.rates[i], *chain.inflows[i]) if j in inside] for i in states}
    parts = blocks(neighbours, root)
    if len(parts) == 1:
        return _balanced(chain, parts[0])
    weights = {root: Unreduced.of(chain.field.constant(1))}
    for part in parts:
        within, cut = _product_form(chain, part) or _balanced(chain, part), weights[part[0]]
        factors = cut.factors + factors_of(within[part[0]])
        weights.update({i: Unreduced(budget.product(cut.numerator, within[i]), factors) for i in part[1:]})
    return dict(zip(weights, over_common(list(weights.values()))[0], strict=True))


def _balanced(chain: Chain, states: Sequence[int]) -> dict[int, Polynomial]:
    """The balance equations of some states among themselves. That of the first follows from the others."""
    order = [*sorted(states[1:]), states[0]]
    place = {state: k for k, state in enumerate(order)}
    rows = []
    for i in order[:-1]:
        row = {place[j]: -rate for j, rate in chain.inflows[i].items() if j in place}
        row[place[i]] = chain.total(rate for j, rate in chain.rates[i].items() if j in place)
        rows.append(dict(zip(row, cleared(list(row.values()))[0], strict=True)))
    return dict(zip(order, null_vector(rows, chain.field), strict=True))
