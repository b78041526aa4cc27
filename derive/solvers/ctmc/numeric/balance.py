"""The balance equations of a large irreducible chain, to which every question without a time is reduced.

Elimination is tried in doubles, and done again with unbounded exponents if a number leaves their safe range.
Where it would fill the matrix, as in a hypercube, Gauss–Seidel iteration is tried first.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from derive.errors import VerificationError
from derive.progress import tracked
from derive.solvers.ctmc.numeric.budget import CALL, most_steps, record, too_much_work
from derive.solvers.ctmc.numeric.gth import Elimination
from derive.solvers.ctmc.numeric.wide_floats import Wide, is_safe

Solution = tuple[Wide, float]
"""A number for each state, and a relative error that holds for each."""

ROUNDING = 2.0**-53
_CHEAP_ELIMINATION = 1e9  # About a second, which iteration is not tried to save.
_WIDE_PRICE = 4  # A wide number takes several operations where a double takes one.
_AGREEMENT = 1e-13  # Some hundred roundings, which the iteration can still reach.


def balanced(rates: sparse.csr_array) -> Solution:
    """The steady-state probabilities, divided by that of the last state."""
    size = rates.shape[0]
    plan = Elimination(rates)
    weights = None
    if plan.steps > _CHEAP_ELIMINATION + 8 * CALL * size:
        weights = _iterated(rates, min(plan.steps, most_steps() / 2))
    if weights is None and plan.steps <= most_steps():
        with np.errstate(all="ignore"):
            weights = _eliminated(plan, rates, np.asarray)
    if weights is None and plan.steps * _WIDE_PRICE <= most_steps():
        record((_WIDE_PRICE - 1) * plan.steps)
        weights = _eliminated(plan, rates, Wide.of)
    if weights is None:
        raise too_much_work(f"the equations of these {size:,} states cannot be solved")
    # Rounding the rates to doubles can by itself move a probability by two roundings for each state.
    error = 4 * (size + 8) * ROUNDING
    _verify(rates, weights, error)
    return weights, error


def _eliminated(plan: Elimination, rates: sparse.csr_array, numbers: Callable) -> Wide | None:
    columns = []
    for front, matrix in plan.run(rates, numbers):
        inflows = matrix[:, : front.pivots].copy()
        if isinstance(matrix, np.ndarray) and not (is_safe(inflows) and is_safe(matrix[: front.pivots])):
            return None
        columns.append((front, inflows))
    weights = Wide.of(np.ones(plan.size))
    while columns:
        front, inflows = columns.pop()
        inflows, known = Wide.of(inflows), weights[front.states]
        diagonal = np.arange(front.pivots)
        shares = inflows / inflows[diagonal, diagonal]
        for k in reversed(range(front.pivots)):
            known[k] = known[k + 1 :] @ shares[k + 1 :, k]
        weights[front.states] = known
    return weights[np.argsort(plan.order)]


def triangular_solver(lower: sparse.sparray) -> Any:
    """SuperLU's solver for a lower triangular matrix, which it takes as it is."""
    return splu(sparse.csc_matrix(lower), permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)


def _iterated(rates: sparse.csr_array, steps: float) -> Wide | None:
    """Gauss–Seidel from two unlike starts, until they agree in every state.

    One start alone would seem to have converged in a chain whose parts exchange probability very slowly.
    """
    size = rates.shape[0]
    forward = triangular_solver(sparse.diags_array(rates.sum(axis=1)) - sparse.tril(rates.T))
    backward = sparse.csr_array(sparse.triu(rates.T))
    spread = np.random.default_rng(0).lognormal(0, 4, size) * np.logspace(-6, 6, size)
    weights = np.column_stack([np.ones(size), spread])
    price = 8 * rates.nnz + 40 * size + 10 * CALL
    for _ in tracked(range(int(steps / price)), "Iterating"):
        record(price)
        previous = weights
        weights = 0.1 * weights + 0.9 * forward.solve(backward @ weights)  # damped, so that it cannot cycle
        weights /= weights.max(axis=0)
        if not weights.min() > 1e-200:
            return None
        gaps = (np.ptp(np.log(weights[:, 0] / other)) for other in (weights[:, 1], previous[:, 0]))
        if max(gaps) < _AGREEMENT:
            return Wide.of(weights[:, 0] / weights[-1, 0])
    return None


def _verify(rates: sparse.csr_array, weights: Wide, error: float) -> None:
    transitions = rates.tocoo()
    flows = weights[transitions.row] * Wide.of(transitions.data)
    inflow, outflow = (flows.sums(ends, rates.shape[0]) for ends in (transitions.col, transitions.row))
    if not (outflow.mantissas.all() and np.abs((inflow / outflow).floats() - 1).max() <= 2 * error):
        raise VerificationError("the floating-point solution does not satisfy the balance equations")
