"""Takes apart, edits and prints a claimed formula, in the form in which its author wrote it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.core.symbol import Str

from derive.expressions.printer import PlainPrinter
from derive.expressions.terms import BINDERS, Member, Term
from derive.expressions.unevaluated import (
    Decimal,
    Marked,
    OrderedProduct,
    OrderedSum,
    Quotient,
    Unevaluated,
    meaning,
)

Path = tuple[int, ...]
Remark = tuple[str | Expr, ...]
"""A phrase of words and formulas."""


class Alias(Unevaluated):
    """`Alias(shown, body)`: something that is printed as `shown` and worth `body`."""

    def meaning(self, *parts: Any) -> Expr:
        return parts[1]


class Helper(Alias):
    """An alias whose body the author wrote, so that an error may lie in it."""


def is_sum(part: Expr) -> bool:
    return isinstance(part, OrderedSum | sympy.Add)


def is_product(part: Expr) -> bool:
    return isinstance(part, OrderedProduct | sympy.Mul)


def is_opaque(part: Expr) -> bool:
    """Whether a part gets its value from the model, and not by arithmetic on its own parts."""
    is_term = isinstance(part, Term) and not isinstance(part, Unevaluated)
    return is_term or isinstance(part, BINDERS)


def parts_of(formula: Expr, inside_terms: bool = False, path: Path = ()) -> Iterator[tuple[Path, Expr]]:
    """A formula and all its parts, each with the indices of the arguments that lead to it."""
    yield path, formula
    if isinstance(formula, Decimal) or (is_opaque(formula) and not inside_terms):
        return
    for place, part in enumerate(formula.args[:1] if isinstance(formula, BINDERS) else formula.args):
        if not isinstance(part, Str) and (place == 1 or not isinstance(formula, Alias)):
            yield from parts_of(part, inside_terms, (*path, place))


def replaced(formula: Any, changes: Mapping[Path, Expr]) -> Any:
    """A formula with some parts changed. A 0 drops out of a sum, and a 1 out of a product."""
    if () in changes or not changes:
        return changes.get((), formula)
    parts = list(formula.args)
    for place in {path[0] for path in changes}:
        parts[place] = replaced(
            parts[place], {path[1:]: new for path, new in changes.items() if path[0] == place}
        )
    if isinstance(formula, OrderedSum | OrderedProduct):
        neutral = 1 if is_product(formula) else 0
        kept = [part for part in parts if part != neutral]
        return formula.func(*kept) if len(kept) > 1 else formula.meaning(*kept)
    is_divided_by_one = isinstance(formula, Quotient) and parts[1] == 1
    return parts[0] if is_divided_by_one else formula.func(*parts)


def negated(part: Expr) -> Expr:
    if isinstance(part, OrderedProduct) and part.args[0].is_Rational:
        return replaced(part, {(0,): -part.args[0]})
    if isinstance(part, OrderedProduct):
        return OrderedProduct(-1, *part.args)
    return -part if part.is_Rational or isinstance(part, sympy.Mul) else OrderedProduct(-1, part)


def unsigned(part: Expr) -> Expr:
    """A part without the minus sign that it may be printed with."""
    first = part.args[0] if is_product(part) else part
    return negated(part) if first.is_Rational and first < 0 else part


def decimals_in(formula: Expr) -> list[Decimal]:
    """The decimals that may have been rounded. The 2.5 of A(2.5) is not among them."""
    return list(dict.fromkeys(part for _, part in parts_of(formula) if isinstance(part, Decimal)))


def quantities_in(formula: Expr) -> list[Expr]:
    """The parts that speak of the model. A mere member of a family of parameters does not."""
    found = dict.fromkeys(part for _, part in parts_of(formula) if is_opaque(part))
    return [part for part in found if any(not isinstance(x, Member) for x in meaning(part).atoms(Term))]


def free_in(formula: Expr) -> set[Symbol]:
    return set(meaning(formula).free_symbols)


def bare(formula: Expr) -> Expr:
    """A formula without the helper's name that stands for all of it."""
    return bare(formula.args[1]) if isinstance(formula, Helper) else formula


def shown(formula: Expr) -> Expr:
    """A formula with the name of each alias in its place, unless something is marked inside it."""
    return _unwrapped(formula, Alias, lambda name, body: body if body.has(Marked) else name)


def written_out(formula: Expr) -> Expr:
    """A formula with the body of each alias in its place."""
    return _unwrapped(formula, Alias, lambda _, body: body)


def _unwrapped(formula: Expr, kind: type[Unevaluated], choose: Callable[..., Expr]) -> Expr:
    """A formula in which each part of a kind gives way to the chosen one of its arguments."""
    if isinstance(formula, kind):
        return _unwrapped(choose(*formula.args), kind, choose)
    if not formula.has(kind):
        return formula
    return formula.func(*(_unwrapped(part, kind, choose) for part in formula.args))


def plain(formula: Expr) -> str:
    """Plain syntax, in the order of print, which derive reads back."""
    return PlainPrinter().doprint(_unwrapped(shown(formula), Marked, lambda part: part))


def in_words(remark: Remark) -> str:
    return "".join(part if isinstance(part, str) else plain(part) for part in remark)


def joined(remarks: Iterable[Remark], separator: str) -> Remark:
    return tuple(part for remark in remarks for part in (separator, *remark))[1:]


def listed(items: list[Any]) -> Remark:
    """Words, formulas or remarks, as in "a, b and c"."""
    *others, last = [item if isinstance(item, tuple) else (item,) for item in items] or [()]
    return (*joined(others, ", "), " and ", *last) if others else last
