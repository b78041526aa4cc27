"""What both derivations for clocks need to keep their formulas short."""

from collections.abc import Iterable

import sympy
from sympy import Expr

from derive.algebra.rational.factoring import evident_sign, factored, length
from derive.algebra.rational.function import RationalFunction
from derive.derivations.steps import equation
from derive.expressions.terms import Term
from derive.expressions.unevaluated import Unevaluated

_MOST_GAPS = 6


def size(formula: Expr) -> int:
    """How many symbols it takes to write a formula. A term counts as one, whatever its arguments."""
    if isinstance(formula, Term) and not isinstance(formula, Unevaluated):
        return 1
    return sum(map(size, formula.args)) if formula.args else length(formula)


def shortest(formula: Expr) -> Expr:
    """One fraction, unless the formula is clearly shorter as it is and has no fraction within a fraction."""
    fraction = factored(RationalFunction.of(formula))
    parts = (part for term in sympy.Add.make_args(formula) for part in sympy.fraction(term))
    is_nested = any(
        sympy.denom(term) != 1 for part in parts for inner in part.atoms(sympy.Add) for term in inner.args
    )
    return fraction if size(fraction) <= (2 if is_nested else 1.15) * size(formula) + 1 else formula


def doubtful_gaps(gaps: Iterable[tuple[Expr, Expr]]) -> dict[str, object]:
    """What `clocks/gaps` shows: the rates that the formulas take to differ, and that need not."""
    pairs = {frozenset(pair): pair for pair in gaps}.values()
    doubtful = [
        equation(*pair) for pair in pairs if evident_sign(RationalFunction.of(pair[0] - pair[1])) is None
    ]
    return {"equal": doubtful[:_MOST_GAPS], "more": len(doubtful) > _MOST_GAPS}
