"""Gaussian elimination as an author does it: one unknown at a time, with nothing multiplied out.

`substitution.py` finishes it along the rows, which gives each unknown. `regenerative/state_reduction.py`
finishes it along the columns, which solves the transposed system and so serves for any right side.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from sympy import Expr, S

from derive.derivations.steps import Equation, equation

Rows: TypeAlias = Mapping[str, Mapping[str, Expr]]


class Pivot(NamedTuple):
    """divisor * x_unknown = Σ row[j] x_j, which is put into each equation i, there times column[i]."""

    unknown: str
    divisor: Expr
    row: Mapping[str, Expr]
    column: Mapping[str, Expr]


class Elimination(ABC):
    """rows[i][j] is the coefficient of x_j on the right of equation i. `definitions` name the long parts."""

    def __init__(self, rows: Rows, root: str) -> None:
        self.root, self._remaining = root, {i: dict(row) for i, row in rows.items()}
        self.pivots: list[Pivot] = []
        self.definitions: list[Equation] = []
        while candidates := self._candidates():
            self._eliminate(min(candidates, key=self._cost))

    @abstractmethod
    def _cost(self, k: str) -> Any:
        """The unknown of least cost goes next."""

    @abstractmethod
    def _pivot(self, k: str) -> Pivot:
        """The row and the column of an unknown, with names for their long entries."""

    @abstractmethod
    def _updated(self, entry: Expr, pivot: Pivot, i: str, j: str) -> Expr:
        """entry + column[i] * row[j] / divisor, as it is to be printed."""

    def _candidates(self) -> list[str]:
        return [k for k in self._remaining if k != self.root]

    def _row(self, k: str) -> dict[str, Expr]:
        return {j: entry for j, entry in self._remaining[k].items() if j != k}

    def _column(self, k: str) -> dict[str, Expr]:
        return {i: row[k] for i, row in self._remaining.items() if k in row and i != k}

    def _define(self, name: Expr, part: Expr) -> Expr:
        self.definitions.append(equation(name, part))
        return name

    def _eliminate(self, k: str) -> None:
        self.pivots.append(pivot := self._pivot(k))
        del self._remaining[k]
        for i in pivot.column:
            row = self._remaining[i]
            del row[k]
            row.update({j: self._updated(row.get(j, S.Zero), pivot, i, j) for j in pivot.row})
