"""The distributions that a clock can have, with their densities, means and transforms."""

from dataclasses import dataclass, fields
from typing import ClassVar, Self

import sympy
from sympy import Expr


@dataclass(frozen=True)
class Distribution:
    """The fields of a subclass are its arguments, in the order of the model file."""

    name: ClassVar[str]

    @property
    def arguments(self) -> tuple[Expr, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))

    def substituted(self, values: dict[Expr, Expr]) -> Self:
        return type(self)(*(sympy.sympify(argument.xreplace(values)) for argument in self.arguments))

    @property
    def support(self) -> tuple[Expr, Expr]:
        """The first and last time at which the clock can fire."""
        return sympy.S.Zero, sympy.oo

    @property
    def mean(self) -> Expr:
        raise NotImplementedError

    def density(self, time: Expr) -> Expr:
        """The density inside the support."""
        raise NotImplementedError

    def survival(self, time: Expr) -> Expr:
        """The survival function inside the support."""
        raise NotImplementedError

    def transform(self, point: Expr) -> Expr | None:
        """The Laplace transform of the density, where it has a closed form."""
        return None

    def __str__(self) -> str:
        return f"{self.name}({', '.join(map(str, self.arguments))})"
