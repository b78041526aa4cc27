"""Exact sparse linear systems over a field of rational functions.

The system is cut into its strongly connected blocks, which are solved one after the other. No one algorithm
wins on every block: expansion by minors is best for narrow matrices and many symbols, and elimination for
wide matrices and few. Every solution is put back into its equations before it is returned.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from derive.algebra import budget
from derive.algebra.graphs import strong_components
from derive.algebra.linalg.elimination import null_vector_by_elimination
from derive.algebra.linalg.minors import Rows, null_vector_by_minors, plan_minors
from derive.algebra.rational.function import Field, Polynomial, RationalFunction
from derive.algebra.rational.unreduced import Unreduced, cleared, combination, factors_of, over_common, total
from derive.errors import UnsolvableError, VerificationError

System = Mapping[int, Mapping[int, RationalFunction]]
"""For each unknown, the coefficients of its equation."""


def solve_linear(
    rows: Sequence[Mapping[int, RationalFunction]], right: Sequence[RationalFunction]
) -> list[RationalFunction]:
    """The x for which the sum of rows[i][j] * x[j] over j is right[i]. The system is square and regular."""
    if not rows:
        return []
    field = right[0].field
    with budget.bounded(lambda: field.advice(len(rows))):
        solution = solve_unreduced(dict(enumerate(rows)), dict(enumerate(right)), field)
        return [solution[i].reduced(field) for i in range(len(rows))]


def solve_unreduced(
    system: System, right: Mapping[int, RationalFunction], field: Field
) -> dict[int, Unreduced]:
    """Like `solve_linear`, with nothing cancelled. Zeros may be left out of `right`."""
    system = {i: {j: entry for j, entry in row.items() if entry} for i, row in system.items()}
    one, zero = Unreduced.of(field.constant(1)), field.constant(0)
    solution: dict[int, Unreduced] = {}
    for block in strong_components(system):
        place = {i: k for k, i in enumerate(block)}
        known = [
            [(right.get(i, zero), one), *((-a, solution[j]) for j, a in system[i].items() if j not in place)]
            for i in block
        ]
        inside = [{place[j]: a for j, a in system[i].items() if j in place} for i in block]
        values = _solve_block(inside, [combination(terms, field) for terms in known], field)
        solution.update(zip(block, values, strict=True))
    return solution


def _solve_block(
    block: list[dict[int, RationalFunction]], right: list[Unreduced], field: Field
) -> list[Unreduced]:
    if not all(block):
        raise UnsolvableError("the equations have no unique solution")
    constants, below = over_common(right)
    # A single constant may be huge, and is only a factor of the solution.
    sources = [constant for constant in constants if not constant.is_zero()]
    if not sources:
        return [Unreduced(constant, Counter()) for constant in constants]
    scale = sources[0] if len(sources) == 1 else field.context.constant(1)
    rows = []
    for row, constant in zip(block, constants, strict=True):
        entries, multiple = cleared(list(row.values()))
        rows.append(dict(zip(row, entries, strict=True)))
        if not constant.is_zero():
            rows[-1][len(block)] = -multiple if len(sources) == 1 else budget.product(constant, -multiple)
    *numerators, determinant = null_vector(rows, field)
    factors = below + factors_of(determinant)
    return [Unreduced(budget.product(scale, n), factors) for n in numerators]


def null_vector(rows: Rows, field: Field) -> list[Polynomial]:
    """A verified solution of n homogeneous equations in n + 1 unknowns, whose last is not zero."""
    one = field.context.constant(1)
    plan = plan_minors(rows, _most_sets(rows))
    vector = null_vector_by_elimination(rows, one) if plan is None else None
    if vector is None:
        if plan is None and (plan := plan_minors(rows, budget.steps_left() / budget.CALL)) is None:
            raise budget.too_much_work()
        vector = null_vector_by_minors(rows, plan, one)
    if vector[-1].is_zero():
        raise UnsolvableError("the equations have no unique solution")
    for row in rows:
        if not total([budget.product(entry, vector[j]) for j, entry in row.items()]).is_zero():
            raise VerificationError("the solution does not satisfy its equations")
    return vector


def _most_sets(rows: Rows) -> float:
    """The number of column sets beyond which elimination is the faster."""
    degrees = (entry.degrees() for row in rows for entry in row.values())
    symbols = sum(max(column) > 0 for column in zip(*degrees, strict=True))
    return min(len(rows) * 6 * 3.0 ** min(symbols, 10), 200_000)
