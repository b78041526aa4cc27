"""The null vector of n rows and n + 1 columns, by sparse fraction-free elimination.

This is Bareiss's method with pivots on the diagonal, fewest neighbours first. The pivots taken so far fall
into connected groups. A row is scaled only by the determinants of the groups that it touches, where Bareiss
would scale it by all of them, so entries stay as small as the structure allows. No gcd is needed.
"""

import heapq
from collections.abc import Iterable, Mapping
from functools import reduce

from derive.algebra import budget
from derive.algebra.linalg.minors import Rows
from derive.algebra.rational.function import Polynomial
from derive.progress import tracked

Row = dict[int, Polynomial]


def null_vector_by_elimination(rows: Rows, one: Polynomial) -> list[Polynomial] | None:
    """None if the diagonal runs out of pivots, which never happens in a Markov chain."""
    size = len(rows)
    left = {i: dict(row) for i, row in enumerate(rows)}
    neighbours = {i: set(row) - {i, size} for i, row in left.items()}
    for i in left:
        for j in neighbours[i]:
            neighbours[j].add(i)
    _refuse_if_hopeless(neighbours)
    groups: dict[int, set[int]] = {i: set() for i in left}  # A group is named by its last pivot.
    pivots: Row = {}
    done, roots = [], []

    def determinant(names: Iterable[int]) -> Polynomial:
        return reduce(budget.product, (pivots[name] for name in names), one)

    for _ in tracked(range(size), "Eliminating"):
        budget.spend(20 * len(left))
        usable = (i for i in left if i in left[i])
        chosen = min(usable, key=lambda i: (len(neighbours[i]), len(left[i][i])), default=None)
        if chosen is None:
            return None
        row = left.pop(chosen)
        pivots[chosen] = row.pop(chosen)
        for i in neighbours[chosen]:
            divisor = determinant(groups[i] & groups[chosen])
            left[i] = _combined(left[i], left[i].pop(chosen, None), row, pivots[chosen], divisor)
            groups[i] = groups[i] - groups[chosen] | {chosen}
            neighbours[i] = (neighbours[i] | neighbours[chosen]) - {i, chosen}
        done.append((chosen, row))
        if not neighbours[chosen]:
            roots.append(chosen)
    vector = {size: determinant(roots)}
    for chosen, row in tracked(done[::-1], "Substituting back"):
        if roots == [chosen]:
            vector[chosen] = -row.get(size, one - one)
        else:
            total = sum((budget.product(entry, vector[j]) for j, entry in row.items()), one - one)
            vector[chosen] = -budget.quotient(total, pivots[chosen])
    return [vector[column] for column in range(size + 1)]


def _refuse_if_hopeless(neighbours: Mapping[int, set[int]]) -> None:
    """A dry run on the pattern alone, which counts the operations however small their operands."""
    left, steps = {i: set(others) for i, others in neighbours.items()}, budget.steps_left()
    waiting = sorted((len(others), i) for i, others in left.items())
    while waiting:
        degree, chosen = heapq.heappop(waiting)
        if chosen in left and len(left[chosen]) == degree:
            if (steps := steps - 3 * budget.CALL * degree**2) < 0:
                raise budget.too_much_work()
            for i in (others := left.pop(chosen)):
                left[i] = (left[i] | others) - {i, chosen}
                heapq.heappush(waiting, (len(left[i]), i))


def _combined(
    row: Row, factor: Polynomial | None, pivot_row: Row, pivot: Polynomial, divisor: Polynomial
) -> Row:
    """(pivot * row - factor * pivot_row)/divisor."""
    result = {j: budget.product(pivot, entry) for j, entry in row.items()}
    if factor is not None:
        for j, entry in pivot_row.items():
            part = budget.product(factor, entry)
            result[j] = result[j] - part if j in result else -part
    return {j: budget.quotient(entry, divisor) for j, entry in result.items() if not entry.is_zero()}
