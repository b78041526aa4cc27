"""The bare FLINT trials: Cramer's rule by two textbook determinants, with no structure and no verification.

They are the floor that derive is measured against. The model starts in its first state.
"""

from collections.abc import Callable

from flint import fmpz_mpoly

from derive.algebra.rational.function import Field, RationalFunction
from derive.expressions.terms import s
from derive.model.model import Model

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
    """Bareiss's fraction-free elimination, with diagonal pivots in Markowitz's order and the first last.

    A row that a pivot does not touch is not scaled until one does.
    """
    left, previous = {i: dict(row) for i, row in enumerate(rows)}, 1
    divisors = dict.fromkeys(left, 1)

    def fill(i: int) -> tuple[int, int]:
        return (len(left[i]) - 1) * (sum(i in row for row in left.values()) - 1), len(left[i][i])

    while left:
        k = min(left.keys() - {0}, key=fill, default=0)
        pivot_row = left.pop(k)
        if divisors[k] is not previous:
            pivot_row = {j: entry * previous / divisors[k] for j, entry in pivot_row.items()}
        previous = pivot_row.pop(k)
        for i, row in left.items():
            if (factor := row.pop(k, None)) is not None:
                mixed = {j: previous * entry for j, entry in row.items()}
                for j, entry in pivot_row.items():
                    mixed[j] = mixed.get(j, 0) - factor * entry
                left[i], divisors[i] = {j: entry / divisors[i] for j, entry in mixed.items()}, previous
    return previous


def prepared(
    model: Model, quantity: str, determinant: Callable[[Matrix], fmpz_mpoly]
) -> Callable[[], RationalFunction]:
    """The computation of A, MTTF or A(s), with the matrix built beforehand."""
    states = model.up if quantity == "MTTF" else model.states
    place = {state: k for k, state in enumerate(states)}
    field = Field.covering([s, *(transition.weight for transition in model.transitions)])
    one = field.context.constant(1)
    rows = [{k: field.element(s).numerator * (quantity == "A(s)")} for k in place.values()]
    for transition in model.transitions:
        if transition.source in place:
            row, rate = rows[place[transition.source]], field.element(transition.weight).numerator
            row[place[transition.source]] += rate
            if transition.target in place:
                row[place[transition.target]] = -rate

    def with_first_column(ones: tuple[str, ...]) -> Matrix:
        return [
            {j: entry for j, entry in row.items() if j} | ({0: one} if state in ones else {})
            for state, row in zip(states, rows, strict=True)
        ]

    above, below = with_first_column(model.up), with_first_column(states) if quantity == "A" else rows
    return lambda: field.reduced(determinant(above), determinant(below))
