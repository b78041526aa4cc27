"""Terms that papers print and that no solver gives a value to: the checker works them out."""

from dataclasses import replace
from typing import Any

from derive.expressions.glyph import Glyph
from derive.expressions.terms import Named, Term


class StarredName(Named):
    """An abbreviation such as N*(s)."""

    def glyph(self) -> Glyph:
        return replace(super().glyph(), star=True)


class BarredName(Named):
    """An abbreviation under a bar or a tilde."""

    def glyph(self) -> Glyph:
        return replace(super().glyph(), bar=True)


class Primed(Term):
    """`Primed(term, k)`: the k-th derivative of a term in its last argument, as in D'(0)."""

    def glyph(self) -> Glyph:
        return replace(self.part(0).glyph(), order=int(self.args[1]))

    def _sympystr(self, printer: Any) -> str:
        name, bracket, rest = printer._print(self.part(0)).partition("(")
        return name + "'" * int(self.args[1]) + bracket + rest


class Operator(Term):
    """`Operator(variable)`: d/dt in a bracket, while the factor that it acts on is still to be read."""

    plain_name = "d/d"
