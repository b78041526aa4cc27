"""The null vector of n rows and n + 1 columns, by expansion in minors with memoised column sets.

It never divides, and only ever multiplies a minor by one entry, so with many symbols it beats elimination by
orders of magnitude. Its cost is the number of column sets, which grows exponentially with the width of the
matrix. The sets are therefore planned, and counted, before any polynomial is touched.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from derive import limits
from derive.algebra import budget
from derive.algebra.ratio import Polynomial
from derive.progress import tracked

Rows = Sequence[Mapping[int, Polynomial]]


@dataclass(frozen=True)
class Plan:
    """The rows in order. Beside each, the column sets (as bits) whose minors are needed once it is added."""

    layers: list[tuple[int, set[int]]]

    @property
    def size(self) -> int:
        return sum(len(sets) for _, sets in self.layers)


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
    budget.spend(size * size * 4)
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
    return Plan(layers[::-1])


def null_vector_by_minors(rows: Rows, plan: Plan, one: Polynomial) -> list[Polynomial]:
    minors = {0: one}
    for row, sets in tracked(plan.layers, "Expanding minors"):
        minors = _with_row(minors, rows[row], sets)
    everything = (2 << len(rows)) - 1
    found = [minors.get(everything ^ (1 << column), one - one) for column in range(len(rows) + 1)]
    return [-minor if (len(rows) - column) % 2 else minor for column, minor in enumerate(found)]


def _with_row(
    minors: Mapping[int, Polynomial], row: Mapping[int, Polynomial], sets: set[int]
) -> dict[int, Polynomial]:
    entries = [(1 << column, (entry, -entry)) for column, entry in row.items()]
    if not minors or not row:
        return {}
    price = 2 * budget.term_price(max(minors.values(), key=len), max(row.values(), key=len))
    room = 4 * limits.POLYNOMIAL_TERMS * budget.work_factor()
    wider = {}
    for used in sets:
        parts = [
            (signed[(used & -bit).bit_count() % 2 == 0], minors[used ^ bit])
            for bit, signed in entries
            if used & bit and used ^ bit in minors
        ]
        if parts:
            total = _sum_of_products(parts, price)
            if not total.is_zero():
                wider[used] = total
            if (room := room - len(total)) < 0:
                raise budget.too_much_work()
    return wider


def _sum_of_products(parts: list[tuple[Polynomial, Polynomial]], price: float) -> Polynomial:
    total = None
    for entry, minor in parts:
        if len(entry) > 50:
            part = budget.product(entry, minor)
        else:
            budget.spend(budget.CALL + price * len(entry) * len(minor))
            part = entry * minor
        total = part if total is None else total + part
    return total
