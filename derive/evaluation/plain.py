"""Formulas in plain syntax, with explicit * and **. E, I and pi are left to the user's parameters."""

from collections.abc import Collection
from typing import Any

import sympy
from flint import fmpq
from sympy import Expr
from sympy.printing.str import StrPrinter

from derive.algebra.balls import Numeric, digits_of, enclose
from derive.algebra.rational.function import Packed
from derive.expressions.terms import t


def plain(expression: Expr, digits: int, taken: Collection[str] = ()) -> str:
    """`digits` are for the numbers that have no closed form. `taken` are the names of the parameters."""

    def as_name(number: Numeric) -> Expr:
        # Under a name, the digits are safe from sympy's arithmetic, and the sign is in its sight.
        text = digits_of(enclose(number, digits), digits)
        return sympy.Symbol(text.lstrip("-")) * (-1 if text.startswith("-") else 1)

    return _Printer(taken).doprint(
        expression.xreplace({leaf: as_name(leaf) for leaf in expression.atoms(Numeric)})
    )


class _Printer(StrPrinter):
    printmethod = "_plain"

    def __init__(self, taken: Collection[str]) -> None:
        super().__init__()
        self._taken = taken

    def _print(self, expression: Any, **settings: Any) -> str:
        if isinstance(expression, Packed):
            return self._packed(expression)
        if expression is sympy.E:
            return "exp(1)"
        if expression is sympy.pi and "pi" in self._taken:
            return "acos(-1)"
        if isinstance(expression, sympy.gamma) and "gamma" in self._taken:
            return f"factorial({self._print(expression.args[0] - 1)})"
        if hasattr(expression, "_sympystr"):
            return expression._sympystr(self)
        return super()._print(expression, **settings)

    def _as_ordered_terms(self, expression: Expr, order: Any = None) -> list[Expr]:
        """What does not decay goes first, and no sum starts with a minus that need not."""
        terms = sorted(super()._as_ordered_terms(expression, order), key=_is_wave)
        if terms[0].could_extract_minus_sign():
            terms.sort(key=lambda term: term.could_extract_minus_sign())
        return terms

    def _packed(self, leaf: Packed) -> str:
        ratio = leaf.function
        names = [self.parenthesize(generator, 60) for generator in ratio.field.generators]
        above, below = (
            ratio.field.spelt(part, names).replace("^", "**") for part in (ratio.numerator, ratio.denominator)
        )
        return f"({above})" if below == "1" else f"(({above})/({below}))"

    def _print_Rational(self, number: Expr) -> str:
        # Python refuses to print an integer of more than 4300 digits.
        return str(fmpq(number.p, number.q))

    _print_Integer = _print_Rational


def _is_wave(term: Expr) -> bool:
    return any(isinstance(part, sympy.exp) and part.has(t) for part in sympy.Mul.make_args(term))
