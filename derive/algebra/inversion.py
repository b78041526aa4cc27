"""The inverse Laplace transform of a rational function, by partial fractions, in real form."""

from collections.abc import Sequence

from sympy import Expr


def inverse_at(transform: Expr, times: Sequence[Expr]) -> list[Expr]:
    """The inverse transform at each time, which is `t` or a number."""
    raise NotImplementedError
