"""Exact sparse linear systems over a field of rational functions."""

from collections.abc import Mapping, Sequence

from derive.algebra.ratio import Ratio


def solve_linear(rows: Sequence[Mapping[int, Ratio]], right: Sequence[Ratio]) -> list[Ratio]:
    """The x for which the sum of rows[i][j] * x[j] over j is right[i]. The system is square and regular."""
    size = len(rows)
    matrix = [{**row, size: constant} for row, constant in zip(rows, right, strict=True)]
    for column in range(size):
        chosen = next(i for i in range(column, size) if matrix[i].get(column))
        matrix[column], matrix[chosen] = matrix[chosen], matrix[column]
        pivot = matrix[column].pop(column)
        matrix[column] = {j: entry / pivot for j, entry in matrix[column].items()}
        for row in matrix:
            if factor := row.pop(column, None):
                for j, entry in matrix[column].items():
                    row[j] = row[j] - factor * entry if j in row else -factor * entry
    return [row[size] for row in matrix]
