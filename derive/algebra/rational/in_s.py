"""A rational function seen as a function of s alone: coefficients, division, and limits at 0 and infinity."""

from collections.abc import Sequence

from sympy import Expr

from derive.algebra import budget
from derive.algebra.rational.function import Field, Polynomial, RationalFunction
from derive.expressions.terms import s

Coefficients = list[RationalFunction]
"""A polynomial in s, lowest power first, with no zero at the end."""

_OPERATION = 5 * budget.CALL  # One on rational functions is several on polynomials.


def degree(field: Field, polynomial: Polynomial) -> int:
    return int(polynomial.degrees()[field.position[s]]) if s in field.position else 0


def coefficients(field: Field, polynomial: Polynomial) -> Coefficients:
    if s not in field.position:
        return _trimmed([field.whole(polynomial)])
    budget.charge(3 * budget.CALL * len(polynomial))
    parts, zero = field.collect(polynomial, [field.position[s]]), field.constant(0)
    return [parts.get((k,), zero) for k in range(degree(field, polynomial) + 1)]


def monic_parts(function: RationalFunction) -> tuple[Coefficients, Coefficients]:
    """The numerator and the denominator, scaled so that the denominator's leading coefficient is 1."""
    above, below = (coefficients(function.field, part) for part in (function.numerator, function.denominator))
    return [c / below[-1] for c in above], [c / below[-1] for c in below]


def _trimmed(polynomial: Coefficients) -> Coefficients:
    while polynomial and not polynomial[-1]:
        polynomial.pop()
    return polynomial


def divide(
    dividend: Sequence[RationalFunction], divisor: Sequence[RationalFunction]
) -> tuple[Coefficients, Coefficients]:
    """Quotient and remainder."""
    budget.spend(_OPERATION * len(divisor) * max(0, len(dividend) - len(divisor)))
    rest, quotient = list(dividend), []
    while len(rest) >= len(divisor):
        digit = rest.pop() / divisor[-1]
        quotient.append(digit)
        for place, coefficient in enumerate(divisor[:-1], start=len(rest) - len(divisor) + 1):
            rest[place] -= digit * coefficient
    return quotient[::-1], _trimmed(rest)


def minus_product(
    start: Sequence[RationalFunction], left: Sequence[RationalFunction], right: Sequence[RationalFunction]
) -> Coefficients:
    """start - left * right."""
    budget.spend(_OPERATION * len(left) * len(right))
    result = dict(enumerate(start))
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            result[i + j] = result[i + j] - a * b if i + j in result else -a * b
    return _trimmed([result[power] for power in range(len(result))])


def assembled(field: Field, polynomial: Sequence[RationalFunction]) -> RationalFunction:
    """The inverse of `coefficients`."""
    result = field.constant(0)
    for coefficient in reversed(polynomial):
        result = result * field.element(s) + coefficient
    return result


def at_zero(function: RationalFunction) -> RationalFunction | None:
    """The value at s = 0, or None at a pole."""
    if s not in function.field.position:
        return function
    origin: dict[str | int, int] = {function.field.position[s]: 0}
    below = function.denominator.subs(origin)
    return None if below.is_zero() else function.field.reduced(function.numerator.subs(origin), below)


def at_infinity(function: RationalFunction) -> RationalFunction | None:
    """The limit as s grows, or None if there is none."""
    field = function.field
    above, below = (degree(field, part) for part in (function.numerator, function.denominator))
    if above < below or not function:
        return field.constant(0)
    if above > below:
        return None
    return coefficients(field, function.numerator)[-1] / coefficients(field, function.denominator)[-1]


def pole_count(transform: Expr) -> int:
    """The number of poles of a rational function, each as often as it is repeated."""
    function = RationalFunction.of(transform)
    return degree(function.field, function.denominator)
