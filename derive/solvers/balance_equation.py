"""Linear systems in which each equation is a balance of flows."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import sympy
from sympy import Expr

from derive.algebra.linalg.solve import solve_linear
from derive.algebra.rational.function import Field, RationalFunction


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


def restricted(balances: Mapping[str, Balance], states: Collection[str]) -> dict[str, Balance]:
    """The equations of some states, with all other unknowns taken as 0."""
    return {
        state: replace(b, inflows={j: weight for j, weight in b.inflows.items() if j in states})
        for state, b in balances.items()
        if state in states
    }


def solved(balances: Mapping[str, Balance]) -> dict[str, RationalFunction]:
    field = Field.covering(c for b in balances.values() for c in b.coefficients)
    place = {j: k for k, j in enumerate(balances)}
    rows = [
        {place[i]: field.element(b.diagonal), **{place[j]: -field.element(c) for j, c in b.inflows.items()}}
        for i, b in balances.items()
    ]
    values = solve_linear(rows, [field.element(balance.constant) for balance in balances.values()])
    return dict(zip(balances, values, strict=True))
