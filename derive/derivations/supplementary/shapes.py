"""The shapes in which the method's formulas are written."""

from collections.abc import Iterable, Mapping

import sympy
from sympy import Expr

from derive.algebra.rational.factoring import factored, length
from derive.algebra.rational.function import RationalFunction
from derive.expressions.supplementary import through_densities
from derive.expressions.terms import s
from derive.expressions.unevaluated import meaning, ordered_product, ordered_sum, quotient

_LONGEST_UNFOLDED = 1500
LONGEST_EXPLICIT = 130


def tidy(formula: Expr) -> Expr:
    """A sum with the factors that all its terms share taken out."""
    if not formula.is_Add:
        return formula
    shared = set.intersection(*(set(sympy.Mul.make_args(term)) for term in formula.args))
    common = sympy.Mul(*(factor for factor in shared if not factor.is_number))
    return common * sympy.Add(*(term / common for term in formula.args))


def listed(terms: Iterable[Expr]) -> Expr:
    """A sum in the order given, with like terms added up, numbers first and sum signs last."""
    counts: dict[Expr, Expr] = {}
    for count, term in (part.as_coeff_Mul() for whole in terms for part in whole.as_ordered_terms()):
        counts[term] = counts.get(term, 0) + count
    # What follows a sum sign could be taken for a part of its summand.
    order = sorted(counts, key=lambda term: (term.has(sympy.Sum), term != 1, bool(counts[term] < 0)))
    return ordered_sum(*(counts[term] * term for term in order))


def weighted(combination: Mapping[str, Expr], values: Mapping[str, Expr], point: Expr = s) -> Expr:
    """A combination with values for its unknowns, at a point."""
    return listed((tidy(weight) * values[j]).xreplace({s: point}) for j, weight in combination.items())


def over(numerator: Expr, denominator: Expr) -> Expr:
    """A quotient with no fraction above its bar."""
    plain = meaning(sympy.sympify(numerator))
    above, below = sympy.fraction(plain)
    if below != 1:
        return quotient(above, ordered_product(below, denominator))
    if denominator != 1 and any(sympy.fraction(term)[1] != 1 for term in sympy.Add.make_args(plain)):
        return ordered_product(quotient(1, denominator), numerator)
    return quotient(numerator, denominator)


def at_zero(formula: Expr) -> Expr:
    return formula.xreplace({s: sympy.S.Zero})


def unfolded(formula: Expr, definitions: Mapping[Expr, Expr]) -> Expr | None:
    """A formula at s = 0 with its named parts written out, if that leaves it of a manageable size."""
    formula = meaning(formula)
    for name, part in reversed(list(definitions.items())):
        formula = formula.xreplace({at_zero(name): at_zero(meaning(part))})
        if length(formula) > _LONGEST_UNFOLDED:
            return None
    return formula


def explicit(formula: Expr | None) -> Expr | None:
    """The shortest way to write a formula as one fraction, if that is short enough to read."""
    if formula is None or formula.has(sympy.Sum):
        return None
    ratios = (RationalFunction.of(form) for form in dict.fromkeys([through_densities(formula), formula]))
    forms = [factored(ratio) for ratio in ratios if ratio.size <= 4 * LONGEST_EXPLICIT]
    shortest = min(forms, key=length, default=None)
    return shortest if shortest is not None and length(shortest) <= LONGEST_EXPLICIT else None
