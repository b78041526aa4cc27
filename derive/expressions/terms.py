"""The things that a formula can speak of, as sympy expressions.

A term says how it is written (`glyph`) but has no value: `evaluation.evaluator` gives it one. Printers know
only `Glyph`, so a new kind of term needs no change to them.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import sympy
from sympy import Expr
from sympy.core.symbol import Str

from derive.expressions.names import split_name

s = sympy.Symbol("s")
t = sympy.Symbol("t")


@dataclass(frozen=True)
class Glyph:
    """How a term is typeset.

    `base` is a name, set like a parameter's. In a script, a `str` is users' text (a state's name) and an
    expression is mathematics. Subscripts are run together when each is one character, else parted by commas.
    """

    base: str
    subscript: tuple[str | Expr, ...] = ()
    arguments: tuple[Expr, ...] = ()
    star: bool = False
    bar: bool = False
    order: int = 0  # of a derivative: primes, or (k)
    via: tuple[str | Expr, ...] = ()  # a superscript in brackets


class Term(Expr):
    """A named thing. Names among its arguments are given as `str`, or as a `Member` of a family."""

    is_commutative = True
    is_number = False
    plain_name: ClassVar[str]

    def __new__(cls, *arguments: Any) -> Any:
        parts = (Str(a) if isinstance(a, str) else sympy.sympify(a, strict=True) for a in arguments)
        return Expr.__new__(cls, *parts)

    def part(self, index: int) -> Any:
        """An argument, with a name as `str`."""
        argument = self.args[index]
        return argument.name if isinstance(argument, Str) else argument

    def glyph(self) -> Glyph:
        raise NotImplementedError

    def _sympystr(self, printer: Any) -> str:
        """The plain spelling."""
        return f"{self.plain_name}({self._listed(printer, self.args)})" if self.args else self.plain_name

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        """For `sympy.latex`, and so for a result in a notebook."""
        glyph = self.glyph()
        name = printer._print(sympy.Symbol(glyph.base))
        name = rf"\overline{{{name}}}" if glyph.bar else name
        below, inside = (", ".join(map(printer._print, part)) for part in (glyph.subscript, glyph.arguments))
        above = "*" * glyph.star + f"({glyph.order})" * bool(glyph.order)
        text = f"{{{name}}}" + f"_{{{below}}}" * bool(below) + f"^{{{above}}}" * bool(above)
        text += rf"\left({inside}\right)" * bool(inside)
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"

    @staticmethod
    def _listed(printer: Any, arguments: tuple[Any, ...]) -> str:
        return ", ".join(a.name if isinstance(a, Str) else printer._print(a) for a in arguments)

    def _eval_derivative(self, variable: Expr) -> Expr:
        return Diff(self, variable)


def name_glyph(name: "str | Member") -> Glyph:
    return Glyph(name) if isinstance(name, str) else name.glyph()


def _name_as_math(name: "str | Member") -> Expr:
    return sympy.Symbol(name) if isinstance(name, str) else name


class Member(Term):
    """`Member(stem, i)`: the parameter, clock or state `stem{i}` of a family, for a symbolic index."""

    def glyph(self) -> Glyph:
        stem = self.part(0).rstrip("_")
        return Glyph(stem, (self.part(1),)) if stem else Glyph(str(self.part(1)))

    def _sympystr(self, printer: Any) -> str:
        return f"{self.part(0)}[{printer._print(self.part(1))}]"


class Named(Term):
    """`Named(name, *arguments)`: an abbreviation such as N(s) or D_1, which an equation defines."""

    def glyph(self) -> Glyph:
        return replace(name_glyph(self.part(0)), arguments=self.args[1:])

    def _sympystr(self, printer: Any) -> str:
        name = self._listed(printer, self.args[:1])
        return f"{name}({self._listed(printer, self.args[1:])})" if self.args[1:] else name


class Diff(Term):
    """`Diff(formula, variable)`: a derivative, left undone. Printers write it as d/dx or ∂/∂x."""

    plain_name = "diff"


class AtTime(Term):
    """`AtTime(subject, time)`, where the time is `t` or a number."""

    def glyph(self) -> Glyph:
        return replace(self.part(0).glyph(), arguments=self.args[1:])

    def _sympystr(self, printer: Any) -> str:
        return f"{printer._print(self.part(0))}({self._listed(printer, self.args[1:])})"


class Transform(Term):
    """`Transform(subject, point)`: the Laplace transform, usually at `s`."""

    def glyph(self) -> Glyph:
        return replace(self.part(0).glyph(), arguments=self.args[1:], star=True)

    def _sympystr(self, printer: Any) -> str:
        name = printer._print(self.part(0))
        # Plain syntax tells a transform from a function of time by the s in its argument.
        return (
            f"{name}(s)" if self.args[1:] == (s,) else f"{name}_star({self._listed(printer, self.args[1:])})"
        )


class Total(Term):
    """`Total(formula, time)`: a subject, or a formula over subjects, accumulated over (0, time]."""

    plain_name = "total"

    def glyph(self) -> Glyph:
        return Glyph("total", arguments=self.args)


class InverseTransform(Term):
    """`InverseTransform(transform, time)`: the inverse Laplace transform. It is never printed."""

    plain_name = "inverse"

    @property
    def free_symbols(self) -> set[Expr]:
        return (self.args[0].free_symbols - {s}) | self.args[1].free_symbols


class ClockTerm(Term):
    """A function of a clock's distribution. The first argument is the clock."""

    suffix: ClassVar[str]

    @property
    def clock(self) -> Any:
        return self.part(0)

    def _sympystr(self, printer: Any) -> str:
        if isinstance(self.clock, Member):
            name = f"{self.clock.part(0).rstrip('_')}_{self.suffix}[{printer._print(self.clock.part(1))}]"
        else:
            name = f"{self.clock}_{self.suffix}"
        return f"{name}({self._listed(printer, self.args[1:])})" if self.args[1:] else name


class ClockTransform(ClockTerm):
    """`ClockTransform(clock, x)` is g*(x); `ClockTransform(clock, x, k)` is its k-th derivative."""

    suffix = "star"

    def __new__(cls, clock: Any, point: Any, order: Any = 0) -> Any:
        if order == 0:
            return sympy.S.One if point == 0 else super().__new__(cls, clock, point)
        if order == 1 and point == 0:
            return -ClockMean(clock)
        return super().__new__(cls, clock, point, order)

    @property
    def order(self) -> int:
        return int(self.args[2]) if len(self.args) > 2 else 0

    def glyph(self) -> Glyph:
        return replace(name_glyph(self.clock), arguments=self.args[1:2], star=True, order=self.order)

    def _eval_derivative(self, variable: Expr) -> Expr:
        return ClockTransform(self.clock, self.part(1), self.order + 1) * self.part(1).diff(variable)


class ClockMean(ClockTerm):
    """`ClockMean(clock)`."""

    suffix = "mean"

    def glyph(self) -> Glyph:
        return Glyph("M", (_name_as_math(self.clock),))


class Density(ClockTerm):
    """`Density(clock, time)`."""

    suffix = "pdf"

    def glyph(self) -> Glyph:
        return replace(name_glyph(self.clock), arguments=self.args[1:])


class Survival(ClockTerm):
    """`Survival(clock, time)`: the probability that the clock has not fired by then."""

    suffix = "survival"

    def glyph(self) -> Glyph:
        own = name_glyph(self.clock)
        stem, _ = split_name(own.base)
        if len(stem) == 1 and stem.isascii() and stem.islower():
            return replace(own, base=own.base[0].upper() + own.base[1:], arguments=self.args[1:], bar=True)
        return Glyph("F", (_name_as_math(self.clock),), self.args[1:], bar=True)


class Hazard(ClockTerm):
    """`Hazard(clock, age)`: the density divided by the survival function."""

    suffix = "hazard"

    def glyph(self) -> Glyph:
        return Glyph("r", (_name_as_math(self.clock),), self.args[1:])


class EmbeddedProbability(Term):
    """`EmbeddedProbability(i, j, *via)`: that j is the next regenerative state after i.

    With `via`, only the passages that pass those non-regenerative states count.
    """

    def glyph(self) -> Glyph:
        first, second, *via = map(self.part, range(len(self.args)))
        return Glyph("p", (first, second), via=tuple(via))

    def _sympystr(self, printer: Any) -> str:
        via = f"; {self._listed(printer, self.args[2:])}" if self.args[2:] else ""
        return f"p[{self._listed(printer, self.args[:2])}{via}]"


class MeanSojourn(Term):
    """`MeanSojourn(i)`: the mean time from regenerative state i to the next one."""

    def glyph(self) -> Glyph:
        return Glyph("m", (self.part(0),))

    def _sympystr(self, printer: Any) -> str:
        return f"m[{self._listed(printer, self.args)}]"


def outer_terms(formula: Expr) -> list[Term]:
    """The terms of a formula that are not inside another term."""
    if isinstance(formula, Term):
        return [formula]
    return list(dict.fromkeys(term for part in formula.args for term in outer_terms(part)))


def opaque_parts(formula: Expr) -> list[Expr]:
    """The outermost terms, sums, limits and integrals. The rest of a formula is arithmetic on these."""
    if isinstance(formula, Term | sympy.Sum | sympy.Limit | sympy.Integral):
        return [formula]
    return list(dict.fromkeys(found for part in formula.args for found in opaque_parts(part)))


def linear_in(formula: Expr, terms: Iterable[Term]) -> tuple[Expr, dict[Term, Expr]] | None:
    """The constant part of a formula and the weight of each term, if it is linear in them."""
    unknowns = {term: sympy.Dummy() for term in terms}
    in_unknowns = formula.xreplace(unknowns)
    weights = {term: in_unknowns.diff(unknown) for term, unknown in unknowns.items()}
    if any(weight.has(*unknowns.values()) for weight in weights.values()):
        return None
    return in_unknowns.xreplace(dict.fromkeys(unknowns.values(), sympy.S.Zero)), weights
