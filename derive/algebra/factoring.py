"""Short forms of rational functions. FLINT does the factoring: sympy's `factor` can take minutes."""

import sympy
from sympy import Expr

from derive.algebra.ratio import Field, Packed, Polynomial, Ratio

MOST_TERMS_FACTORED = 400


def factored(ratio: Ratio) -> Expr:
    """An ordinary sympy expression for a rational function, in factors where that is shorter."""
    above, numerator = _factors(ratio.field, ratio.numerator)
    below, denominator = _factors(ratio.field, ratio.denominator)
    factors = [*numerator, *(1 / factor for factor in denominator)]
    return sympy.Mul(sympy.Rational(above, below), *factors)


def _factors(field: Field, polynomial: Polynomial) -> tuple[int, list[Expr]]:
    if not 1 < len(polynomial) <= MOST_TERMS_FACTORED:
        return 1, [field.expanded(polynomial)]
    content, factors = polynomial.factor()
    sums = [factor for factor, _ in factors if len(factor) > 1]
    if sum(map(len, sums)) > len(polynomial) + 2:
        return 1, [field.expanded(polynomial)]
    return int(content), [field.expanded(factor) ** int(power) for factor, power in factors]


def shortened(expression: Expr) -> Expr:
    """An expression with its small `Packed` leaves opened and factored. Large ones stay packed."""
    small = (leaf for leaf in expression.atoms(Packed) if leaf.ratio.size <= 2 * MOST_TERMS_FACTORED)
    return sympy.sympify(expression.xreplace({leaf: factored(leaf.ratio) for leaf in small}))


def length(expression: Expr) -> int:
    """About how many names and numbers it takes to write an expression."""
    if isinstance(expression, Packed):
        return expression.ratio.size * min(len(expression.ratio.generators), 6)
    if expression.is_Rational:
        return 1 + (expression.p.bit_length() + expression.q.bit_length()) // 12
    return max(1, sum(map(length, expression.args)))


def square_root(ratio: Ratio) -> Expr:
    """One of the two square roots, with square factors taken outside."""
    field, product = ratio.field, ratio.numerator * ratio.denominator
    content, factors = product.factor_squarefree()
    outside, inside = field.context.constant(1), field.context.constant(1 if content > 0 else -1)
    for factor, power in factors:
        outside *= factor ** (power // 2)
        inside *= factor ** (power % 2)
    radicals = sympy.sqrt(abs(int(content))) * sympy.sqrt(field.expanded(inside))
    return factored(field.reduced(outside, ratio.denominator)) * radicals


def evident_sign(ratio: Ratio) -> int | None:
    """The sign that a rational function has for all positive generators, if its coefficients show one."""
    if not ratio:
        return 0
    signs = [{1 if c > 0 else -1 for c in part.coeffs()} for part in (ratio.numerator, ratio.denominator)]
    return signs[0].pop() * signs[1].pop() if all(len(found) == 1 for found in signs) else None
