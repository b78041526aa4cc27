"""A printed function of t, compared with the true one term by term and to the printed digits."""

import functools

import sympy
from flint import arb
from sympy import Expr, S

from derive.algebra.balls import ball_of
from derive.algebra.exponential_polynomials import ExponentialTerm, collected, exponential_terms, product
from derive.algebra.metering import metered
from derive.check.formulas import Remark, negated
from derive.check.rounding import ENOUGH_DIGITS, RoundedDecimal, misprint, printed
from derive.errors import UnsolvableError
from derive.expressions.terms import t
from derive.expressions.unevaluated import Decimal, Unevaluated, meaning, ordered_product, ordered_sum

_MOST_TERMS = 2_000  # Each printed term is compared with each true one.
_HIGHEST_POWER = 49  # of a sum that is multiplied out; far above what a paper prints
_SHARE_OF_WORK = 0.2  # about a second, for multiplying out
_NOISE = 10.0**-ENOUGH_DIGITS
_ROUND_OFF = 1e-14  # what floating point may print for a 0, beside a 1
_ZERO_RATE = 1e-13  # and for the rate of a constant term


def terms_in_time(formula: Expr) -> list[ExponentialTerm]:
    """A function of t as terms whose `rest` is 1, cos(ωt) or sin(ωt). Printed decimals stay as they are."""
    opened = formula.replace(
        lambda part: isinstance(part, Unevaluated) and not isinstance(part, Decimal),
        lambda f: f.meaning(*f.args),
    )
    with metered(_SHARE_OF_WORK):
        terms = collected(exponential_terms(opened, t, _expanded))
    if len(terms) > _MOST_TERMS:
        raise UnsolvableError("the function has too many terms")
    if any(term.rest.is_Mul or term.rest.is_Pow for term in terms):
        raise UnsolvableError("two oscillations are multiplied")
    return terms


def _expanded(part: Expr) -> list[ExponentialTerm]:
    """The terms of a power of a sum, or of a circular or hyperbolic function."""
    if part.is_Pow and part.exp.is_Integer and 0 < part.exp <= _HIGHEST_POWER:
        return functools.reduce(product, [exponential_terms(part.base, t, _expanded)] * int(part.exp))
    is_known = isinstance(part, sympy.sin | sympy.cos | sympy.sinh | sympy.cosh)
    if not is_known or (slope := part.args[0].diff(t)).has(t):
        raise UnsolvableError(f"{part} is no exponential and no oscillation")
    start = part.args[0].xreplace({t: S.Zero})
    if isinstance(part, sympy.sinh | sympy.cosh):
        sign = 1 if isinstance(part, sympy.cosh) else -1
        rising, falling = sympy.exp(start) / 2, sign * sympy.exp(-start) / 2
        return [ExponentialTerm(rising, rate=-slope), ExponentialTerm(falling, rate=slope)]
    sign = -1 if _middle(slope) < 0 else 1
    sine, cosine = sympy.sin(start), sympy.cos(start)
    even, odd = (sine, cosine) if isinstance(part, sympy.sin) else (cosine, -sine)
    return [
        ExponentialTerm(even, rest=sympy.cos(sign * slope * t, evaluate=False)),
        ExponentialTerm(sign * odd, rest=sympy.sin(sign * slope * t, evaluate=False)),
    ]


def _frequency(term: ExponentialTerm) -> Expr:
    return S.Zero if term.rest == 1 else term.rest.args[0].xreplace({t: S.One})


def _written(term: ExponentialTerm, digits: int) -> Expr:
    """A term as an author prints it, with its numbers rounded."""

    def times(number: Expr, *factors: Expr) -> Expr:
        rounded = printed(_middle(number), digits)
        if rounded.could_extract_minus_sign():
            return negated(ordered_product(-rounded, *factors))
        return ordered_product(rounded, *factors)

    factors = [t**term.power]
    if term.rate != 0:
        factors.append(sympy.exp(times(-term.rate, t), evaluate=False))
    if term.rest != 1:
        factors.append(term.rest.func(times(_frequency(term), t), evaluate=False))
    return times(term.coefficient, *factors)


def _middle(number: Expr) -> arb:
    return ball_of(meaning(number) if number.has(Decimal) else number)


def _fits(claimed: Expr, true: arb, noise: float) -> bool:
    if abs(_middle(claimed) - true) <= noise:
        return True
    if (decimal := RoundedDecimal.of(claimed)) and (claimed.has(Decimal) or abs(claimed) > 1):
        return decimal.fits(true) is not False
    spread = ball_of(claimed, {d: RoundedDecimal.read(d).ball for d in claimed.atoms(Decimal)})
    return spread.overlaps(true * arb(1, _NOISE / 2))


class Comparison:
    """A printed function beside the true one. `faults` is empty if they agree to the printed digits."""

    def __init__(self, claimed: list[ExponentialTerm], true: list[ExponentialTerm], digits: int = 6) -> None:
        self.true = sorted(true, key=_slowest_first)
        self.faults: list[Remark] = []
        self.wrong_decimals: set[Expr] = set()
        self._decimals = [RoundedDecimal.read(d) for term in claimed for d in term.coefficient.atoms(Decimal)]
        self.digits = min(17, max([digits, *(decimal.significant for decimal in self._decimals)]))
        self._size = max((abs(float(_middle(term.coefficient))) for term in true), default=0)
        self._rate = max((abs(float(_middle(term.rate))) for term in true), default=0)
        self._compare(claimed)

    @property
    def correct(self) -> Expr:
        return ordered_sum(*(_written(term, self.digits) for term in self.true))

    @property
    def _negligible(self) -> float:
        """The size of a coefficient that would be printed as 0 beside the others."""
        long = [decimal.unit for decimal in self._decimals if decimal.significant > 2]
        return max(float(max(long, default=0)), self._size * _NOISE)

    def _compare(self, claimed: list[ExponentialTerm]) -> None:
        found: dict[ExponentialTerm, list[ExponentialTerm]] = {term: [] for term in claimed}
        absent: list[ExponentialTerm] = []
        for term in self.true:
            same = [other for other in claimed if _is_like(other, term) and self._has_pole(other, term)]
            (found[min(same, key=lambda other: _distance(other, term))] if same else absent).append(term)
        for term, partners in found.items():
            if not partners and not _fits(term.coefficient, arb(0), self._size * _ROUND_OFF):
                if near := [other for other in absent if _is_like(other, term)]:
                    partners = [min(near, key=lambda other: _distance(term, other))]
                    absent.remove(partners[0])
                    self._number("rate", -term.rate, -_middle(partners[0].rate))
                    self._number("frequency", _frequency(term), _middle(_frequency(partners[0])))
                else:
                    self.faults.append(("the term ", _written(term, self.digits), " is extra"))
                    self.wrong_decimals |= term.coefficient.atoms(Decimal)
            if partners:
                total = sum((_middle(other.coefficient) for other in partners), arb(0))
                self._number("coefficient", term.coefficient, total)
        missing = (term for term in absent if not abs(_middle(term.coefficient)) < self._negligible)
        self.faults += [("the term ", _written(term, self.digits), " is missing") for term in missing]

    def _has_pole(self, claimed: ExponentialTerm, true: ExponentialTerm) -> bool:
        pairs = (-claimed.rate, -true.rate), (_frequency(claimed), _frequency(true))
        return all(_fits(given, _middle(exact), self._rate * _ROUND_OFF) for given, exact in pairs)

    def _number(self, kind: str, claimed: Expr, true: arb) -> None:
        is_implied = kind == "coefficient" and claimed in (1, -1)
        scale = self._size if kind == "coefficient" else self._rate
        if _fits(claimed, true, self._negligible if is_implied else scale * _ROUND_OFF):
            return
        decimal = RoundedDecimal.of(claimed)
        mistake = decimal and misprint(decimal, true)
        given = claimed if decimal else printed(_middle(claimed), self.digits)
        why = f" ({mistake})" if mistake else ""
        fault = (f"the {kind} ", given, " should be ", printed(true, self.digits), why)
        if fault not in self.faults:
            self.faults.append(fault)
        self.wrong_decimals |= claimed.atoms(Decimal)


def _slowest_first(term: ExponentialTerm) -> tuple[float, float, int, bool]:
    is_sine = isinstance(term.rest, sympy.sin)
    return float(_middle(term.rate)), float(_middle(_frequency(term))), term.power, is_sine


def _is_like(first: ExponentialTerm, second: ExponentialTerm) -> bool:
    """Whether two terms differ at most in their numbers."""
    if (first.power, first.rest.func) != (second.power, second.rest.func):
        return False
    is_undamped = all(abs(_middle(term.rate)) < _ZERO_RATE for term in (first, second))
    return is_undamped or (first.rate == 0) == (second.rate == 0)


def _distance(first: ExponentialTerm, second: ExponentialTerm) -> float:
    """How far apart the poles of two terms are, but for a slip in the sign of a rate."""
    rates = abs(_middle(first.rate)) - abs(_middle(second.rate))
    return float(abs(rates) + abs(_middle(_frequency(first)) - _middle(_frequency(second))))
