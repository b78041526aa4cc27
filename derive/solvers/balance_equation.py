"""One equation of a linear system in the form of a balance of flows."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr


@dataclass(frozen=True)
class Balance:
    """diagonal * x = constant + the sum of inflows[j] * x_j."""

    diagonal: Expr
    constant: Expr
    inflows: Mapping[str, Expr]

    @property
    def coefficients(self) -> list[Expr]:
        return [self.diagonal, self.constant, *self.inflows.values()]

    def at(self, point: Mapping[Expr, Expr]) -> "Balance":
        diagonal, constant, *weights = (sympy.sympify(c.xreplace(point)) for c in self.coefficients)
        return Balance(diagonal, constant, dict(zip(self.inflows, weights, strict=True)))
