"""The bare FLINT trials: Cramer's rule by two textbook determinants, with no structure and no verification.

They are the floor that derive is measured against. The model starts in its first state.
"""

from collections.abc import Callable

from flint import fmpz_mpoly

from derive.algebra.ratio import Field, Ratio
from derive.model.model import Model
from derive.notation.terms import s

Matrix = list[dict[int, fmpz_mpoly]]


def by_minors(rows: Matrix) -> fmpz_mpoly:
    """Expansion along the rows, with one minor kept for each set of columns that can still be completed."""
    last_row = {column: k for k, row in enumerate(rows) for column in row}
    minors = {0: 1}
    for k, row in enumerate(rows):
        closed, wider = sum(1 << column for column, last in last_row.items() if last <= k), {}
        for used, minor in minors.items():
            for column, entry in row.items():
                if (key := used | 1 << column) != used and key & closed == closed:
                    term = (-entry if (used >> column).bit_count() % 2 else entry) * minor
                    wider[key] = wider[key] + term if key in wider else term
        minors = wider
    return minors.popitem()[1]


def by_elimination(rows: Matrix) -> fmpz_mpoly:
    """Bareiss's fraction-free elimination, with diagonal pivots in Markowitz's order and the first last."""
    left, previous = {i: dict(row) for i, row in enumerate(rows)}, 1
    while len(left) > 1:
        k = min(
            left.keys() - {0}, key=lambda i: (len(left[i]) - 1) * (sum(i in r for r in left.values()) - 1)
        )
        pivot_row = left.pop(k)
        pivot = pivot_row.pop(k)
        for i, row in left.items():
            factor = row.pop(k, None)
            mixed = {j: pivot * entry for j, entry in row.items()}
            for j, entry in pivot_row.items() if factor is not None else ():
                mixed[j] = mixed.get(j, 0) - factor * entry
            left[i] = {j: entry / previous for j, entry in mixed.items()}
        previous = pivot
    return left[0][0]


def prepared(model: Model, quantity: str, determinant: Callable[[Matrix], fmpz_mpoly]) -> Callable[[], Ratio]:
    """The computation of A, MTTF or A(s), with the matrix built beforehand."""
    states = model.up if quantity == "MTTF" else model.states
    place = {state: k for k, state in enumerate(states)}
    field = Field.covering([s, *(arrow.weight for arrow in model.arrows)])
    one = field.context.constant(1)
    rows = [{k: field.ratio(s).numerator * (quantity == "A(s)")} for k in place.values()]
    for arrow in model.arrows:
        if arrow.source in place:
            row, rate = rows[place[arrow.source]], field.ratio(arrow.weight).numerator
            row[place[arrow.source]] += rate
            if arrow.target in place:
                row[place[arrow.target]] = -rate

    def with_first_column(ones: tuple[str, ...]) -> Matrix:
        return [
            {j: entry for j, entry in row.items() if j} | ({0: one} if state in ones else {})
            for state, row in zip(states, rows, strict=True)
        ]

    above, below = with_first_column(model.up), with_first_column(states) if quantity == "A" else rows
    return lambda: field.reduced(determinant(above), determinant(below))
