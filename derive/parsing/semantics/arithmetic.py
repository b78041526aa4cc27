"""Builds expressions from their parts, and refuses those that would take long to compute or to expand."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import sympy
from sympy import Expr, S

from derive import limits
from derive.errors import InputError, LimitError
from derive.expressions.unevaluated import Decimal, OrderedProduct, OrderedSum, Quotient

# Up to this exponent and this degree, a power is accepted without counting its terms, as models have many.
_SMALL_POWER = 4
_SMALL_DEGREE = 100
_SMALL_SHAPE = 30  # Past it, sympy would write an incomplete gamma function out as a long sum.
_LARGEST_FACTORIAL = 1000  # sympy computes a factorial at once, and 1000! has 2,568 digits.
_LARGEST_ARGUMENT = 10**12  # The work for sin or exp grows with the length of the argument.
_LONGEST_RADICAND = 300  # sympy tries to factor the number under a root.


def _logarithm(base: int, value: Expr, evaluate: bool = True) -> Expr:
    return sympy.log(value, base)


_CIRCULAR = "sin", "cos", "tan", "cot"
# Each function, with the numbers of arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Expr], tuple[int, ...]]] = {
    **{name: (getattr(sympy, name), (1,)) for name in ("exp", "sqrt", "erf", "erfc", "factorial", "gamma")},
    **{name + h: (getattr(sympy, name + h), (1,)) for name in _CIRCULAR for h in ("", "h")},
    **{arc + name: (getattr(sympy, f"a{name}"), (1,)) for name in _CIRCULAR for arc in ("a", "arc")},
    **{name: (getattr(sympy, name), (2,)) for name in ("binomial", "uppergamma", "lowergamma")},
    "log": (sympy.log, (1, 2)),
    **{f"log{base}": (partial(_logarithm, base), (1,)) for base in (2, 10)},
    "ln": (sympy.log, (1,)),
    "abs": (sympy.Abs, (1,)),
    "min": (sympy.Min, (2, 3, 4)),
    "max": (sympy.Max, (2, 3, 4)),
    "heaviside": (sympy.Heaviside, (1,)),
    "diracdelta": (sympy.DiracDelta, (1,)),
}
_FACTORIAL_LIKE = ("factorial", "binomial", "gamma", "uppergamma", "lowergamma")


class Arithmetic:
    """Ordinary sympy arithmetic, with decimals exact."""

    def number(self, digits: str) -> Expr:
        return sympy.Rational(digits)

    def sum(self, terms: Sequence[Expr]) -> Expr:
        check_digits(sum({digit_count(term.as_coeff_Mul()[0].as_numer_denom()[1]) for term in terms}))
        return _defined(sympy.Add(*terms))

    def product(self, factors: Sequence[Expr]) -> Expr:
        if len(factors) == 1:
            return factors[0]
        check_digits(sum(digit_count(factor.as_coeff_Mul()[0]) for factor in factors))
        return _defined(sympy.Mul(*factors))

    def negative(self, value: Expr) -> Expr:
        return -value

    def quotient(self, numerator: Expr, denominator: Expr) -> Expr:
        return self.product([numerator, _defined(1 / denominator)])

    def power(self, base: Expr, exponent: Expr) -> Expr:
        if base is S.Exp1:
            return self.function("exp", [exponent])
        size = max((abs(number) for number in exponent.atoms(sympy.Rational)), default=S.One)
        if size > limits.EXPONENT or (exponent.is_number and not _is_within(exponent, limits.EXPONENT)):
            raise LimitError(f"an exponent is past the limit of {limits.EXPONENT:,}")
        longest = max(map(digit_count, base.atoms(sympy.Rational)), default=0)
        check_digits(longest * float(size))
        if longest > _LONGEST_RADICAND and not exponent.is_Integer:
            raise LimitError(f"a root is taken of a number of more than {_LONGEST_RADICAND} digits")
        result = _defined(base**exponent)
        if size > 1:
            _check_expansion(result, size)
        return result

    def function(self, name: str, arguments: Sequence[Expr]) -> Expr:
        function, counts = FUNCTIONS[name]
        if len(arguments) not in counts:
            raise InputError(f"{name} takes {counts[0]} argument{'s' if counts[0] > 1 else ''}")
        if name == "sqrt":
            return self.power(arguments[0], S.Half)
        if name == "binomial" and any(part.is_number and not part.is_Rational for part in arguments):
            raise InputError("a binomial coefficient takes only rational numbers and parameters")
        for argument in arguments:
            # sympy turns exp(n log 2) into a power.
            is_power = name == "exp" and argument.has(sympy.log)
            largest = _LARGEST_FACTORIAL if is_power or name in _FACTORIAL_LIKE else _LARGEST_ARGUMENT
            numbers = argument.atoms(sympy.Rational) if is_power else [argument] if argument.is_number else []
            if not name.startswith(("log", "ln", "abs")) and not all(_is_within(n, largest) for n in numbers):
                raise LimitError(f"the argument of {name} is past the limit of {largest:,}")
            if is_power:
                check_digits(math.prod(float(max(abs(n), 1)) for n in numbers) / _LARGEST_FACTORIAL)
        if name in ("uppergamma", "lowergamma") and (arguments[0] - _SMALL_SHAPE).is_positive:
            return function(*arguments, evaluate=False)
        try:
            return _defined(function(*arguments))
        except (ValueError, TypeError):
            raise InputError(f"{name} is not defined at {', '.join(map(str, arguments))[:60]}") from None


class AsPrinted(Arithmetic):
    """Keeps the order of terms and factors, each fraction bar, and the digits of each decimal."""

    def number(self, digits: str) -> Expr:
        return sympy.Integer(int(digits)) if digits.isdigit() else Decimal(digits)

    def sum(self, terms: Sequence[Expr]) -> Expr:
        return OrderedSum(*terms) if len(terms) > 1 else sympy.Add(*terms)

    def product(self, factors: Sequence[Expr]) -> Expr:
        return OrderedProduct(*factors) if len(factors) > 1 else sympy.Mul(*factors)

    def negative(self, value: Expr) -> Expr:
        if value.is_Integer:
            return -value
        if not isinstance(value, OrderedProduct):
            return OrderedProduct(-1, value)
        first, *rest = value.args
        if first == -1:
            return self.product(rest)
        return self.product([-first, *rest] if first.is_Integer else [-1, first, *rest])

    def quotient(self, numerator: Expr, denominator: Expr) -> Expr:
        return Quotient(numerator, denominator)

    def power(self, base: Expr, exponent: Expr) -> Expr:
        if base is S.Exp1:
            return self.function("exp", [exponent])
        return sympy.Pow(base, exponent, evaluate=False)

    def function(self, name: str, arguments: Sequence[Expr]) -> Expr:
        return FUNCTIONS[name][0](*arguments, evaluate=False)


def _is_within(number: Expr, limit: int) -> bool:
    size = number if number.is_Rational or number.is_infinite else number.evalf(5)
    return number.is_infinite or not (abs(size) - limit).is_positive


def digit_count(number: Expr) -> float:
    return math.log10(max(abs(number.p), number.q)) if number.is_Rational else 0


def check_digits(digits: float) -> None:
    if digits > limits.NUMBER_DIGITS:
        raise LimitError(f"a number has more than the limit of {limits.NUMBER_DIGITS:,} digits")


def _defined(value: Expr) -> Expr:
    if value is S.NaN or value is S.ComplexInfinity:
        raise InputError("the formula divides by zero, or is otherwise undefined")
    return value


def _check_expansion(power: Expr, exponent: Expr) -> None:
    degree, terms = _size(power)
    if degree > limits.EXPONENT:
        raise LimitError(f"the exponents multiply up to more than the limit of {limits.EXPONENT:,}")
    if exponent > _SMALL_POWER or degree > _SMALL_DEGREE:
        variables = len(power.free_symbols)
        most = math.comb(degree + variables, variables) if variables else terms
        if min(terms, most) > limits.EXPANDED_TERMS:
            raise LimitError(
                f"a power has more than the limit of {limits.EXPANDED_TERMS:,} terms when expanded"
            )


def _size(formula: Expr) -> tuple[int, int]:
    """Bounds on the degree, and on the number of terms when expanded. The second stops past its limit."""
    cap = limits.EXPANDED_TERMS + 1
    if formula.is_Pow and formula.exp.is_Rational:
        (degree, terms), times = _size(formula.base), min(math.ceil(abs(formula.exp)), cap)
        # Twenty factors of the binomial coefficient take it past the cap.
        return degree * times, min(math.comb(times + terms - 1, min(times, terms - 1, 20)), cap)
    if not (formula.is_Add or formula.is_Mul):
        return 0 if formula.is_Rational else 1, 1
    degrees, counts = zip(*map(_size, formula.args), strict=True)
    if formula.is_Add:
        return max(degrees), min(sum(counts), cap)
    return sum(degrees), min(math.prod(counts), cap)
