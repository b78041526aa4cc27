"""`derive.invert`."""

from functools import partial
from operator import methodcaller
from typing import Any

import sympy
from sympy import Expr, Symbol

from derive.api.kept import Kept
from derive.api.pages import Pages
from derive.derivations.inversion.given_transform import Inversion, read_inversion
from derive.errors import InputError
from derive.exclusive import exclusive
from derive.expressions import terms
from derive.model.formulas import exact
from derive.study.request import exact_number


class Inverse(Pages):
    """An inverse transform. `function` is None if it is only numeric; `final` is None for a `reason`."""

    def __init__(self, inversion: Inversion, time: Symbol) -> None:
        self._inversion = Kept(partial(Inversion, inversion.transform), inversion)
        steps = partial(self._inversion.use, methodcaller("steps", []))
        super().__init__(Kept(steps), "inverse", title="An inverse Laplace transform")
        function, final = inversion.function().expression(), inversion.final()
        self.function: Expr | None = None if function is None else function.xreplace({terms.t: time})
        self.final: Expr | None = final.expression()
        self.reason: str | None = final.note if self.final is None else None

    @exclusive
    def at(self, time: Any) -> Expr:
        """The value at a time: exact if it can be, else a Float with the digits that are right."""
        moment = exact_number(time)
        return self._inversion.use(lambda inversion: inversion.at(moment)).expression()


@exclusive
def invert(transform: str | Expr, s: Symbol | None = None, t: Symbol | None = None) -> Inverse:
    """Invert a Laplace transform, given as text or as a sympy expression in `s`."""
    if isinstance(transform, str):
        return Inverse(read_inversion(transform, (), {})[0], t or terms.t)
    if not isinstance(transform, Expr | int | float):
        raise InputError(f"{transform!r} is neither text nor a sympy expression")
    formula = exact(sympy.sympify(transform, strict=True))
    variable = s or next((symbol for symbol in formula.free_symbols if symbol.name == "s"), terms.s)
    if variable != terms.s and formula.has(terms.s):
        raise InputError(f"s cannot be a parameter of a transform in {variable}")
    return Inverse(Inversion(formula.xreplace({variable: terms.s})), t or terms.t)
