"""The null vector of n rows and n + 1 columns, by expansion in minors with memoised column sets.

It never divides, and only ever multiplies a minor by one entry, so with many symbols it beats elimination by
orders of magnitude. Its cost is the number of column sets, which grows exponentially with the width of the
matrix. The sets are therefore planned, and counted, before any polynomial is touched.
"""

import operator
from collections.abc import Mapping, Sequence
from functools import reduce

from derive import limits
from derive.algebra import budget
from derive.algebra.rational.function import Polynomial
from derive.progress import tracked

Rows = Sequence[Mapping[int, Polynomial]]
Plan = list[tuple[int, set[int]]]
"""The rows in order. Beside each, the column sets (as bits) whose minors are needed once it is added."""


def _row_order(masks: Sequence[int]) -> list[int]:
    """Rows in an order that keeps few columns open. It is built backwards from the last column."""
    left, order = dict(enumerate(masks)), []
    met = 1 << len(masks)
    since = dict.fromkeys((row for row in left if left[row] & met), 0)
    while left:
        row = min(since or left, key=lambda r: ((left[r] & ~met).bit_count(), since.get(r, 0)))
        fresh = left.pop(row) & ~met
        met |= fresh
        order.append(row)
        since.pop(row, None)
        if fresh:
            since.update({r: len(order) for r, mask in left.items() if mask & fresh and r not in since})
    return order[::-1]


def plan_minors(rows: Rows, most_sets: float) -> Plan | None:
    """None if it takes more than `most_sets` column sets."""
    size = len(rows)
    budget.spend(size * size * (4 + size / 200))
    masks = [sum(1 << column for column in row) for row in rows]
    order = _row_order(masks)
    everything = (2 << size) - 1
    # Going backwards from the n + 1 full minors finds those that are needed. One with a column that no
    # earlier row touches is zero.
    touched = [0]
    for row in order:
        touched.append(touched[-1] | masks[row])
    layers, sets = [], {everything ^ (1 << column) for column in range(size + 1)}
    for place in reversed(range(size)):
        layers.append((order[place], sets))
        most_sets -= len(sets)
        if most_sets < 0:
            return None
        bits, unseen = [1 << column for column in rows[order[place]]], ~touched[place]
        budget.spend(10 * len(sets) * len(bits))
        sets = {used ^ bit for used in sets for bit in bits if used & bit and not (used ^ bit) & unseen}
    return layers[::-1]


Minor = tuple[Polynomial, Polynomial]
"""A monomial times a polynomial. A run of monomial entries then costs one product, not one in each row."""


def null_vector_by_minors(rows: Rows, plan: Plan, one: Polynomial) -> list[Polynomial]:
    minors, sets_left = {0: (one, one)}, sum(len(sets) for _, sets in plan)
    for row, sets in tracked(plan, "Expanding minors"):
        # Minors only grow, so the present ones already show when the rest is hopeless.
        if sets_left * sum(len(m) for _, m in minors.values()) > len(minors) * budget.steps_left():
            raise budget.too_much_work()
        minors, sets_left = _with_row(minors, rows[row], sets, one), sets_left - len(sets)
    everything, vector = (2 << len(rows)) - 1, []
    for column in range(len(rows) + 1):
        monomial, minor = minors.get(everything ^ (1 << column), (one, one - one))
        vector.append(budget.product(-monomial if (len(rows) - column) % 2 else monomial, minor))
    return vector


def _with_row(
    minors: Mapping[int, Minor], row: Mapping[int, Polynomial], sets: set[int], one: Polynomial
) -> dict[int, Minor]:
    if not minors or not row:
        return {}
    entries = [(1 << column, entry, -entry) for column, entry in row.items()]
    price = 2 * budget.term_price(max((m for _, m in minors.values()), key=len), max(row.values(), key=len))
    room = 8 * limits.POLYNOMIAL_TERMS * budget.work_factor() / price
    wider = {}
    for used in sets:
        # A cofactor's sign alternates with the number of columns from its own on.
        parts = [
            ((entry if (used & -bit).bit_count() % 2 else negated) * minor[0], minor[1])
            for bit, entry, negated in entries
            if used & bit and (minor := minors.get(used ^ bit))
        ]
        if len(parts) == 1 and len(parts[0][0]) == 1:
            wider[used] = parts[0]
        elif parts and not (total := _sum_of_products(parts, price)).is_zero():
            wider[used] = one, total
            if (room := room - len(total)) < 0:
                raise budget.too_much_work()
    return wider


def _sum_of_products(parts: list[tuple[Polynomial, Polynomial]], price: float) -> Polynomial:
    steps = sum(budget.CALL + price * len(entry) * len(minor) for entry, minor in parts)
    if steps < budget.LONG_CALL:
        budget.spend(steps)
        return reduce(operator.add, (entry * minor for entry, minor in parts))
    return reduce(operator.add, (budget.product(entry, minor) for entry, minor in parts))
