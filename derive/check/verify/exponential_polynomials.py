"""A function of t as a sum of damped waves, so that it can be compared coefficient by coefficient."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import sympy
from flint import arb
from sympy import Expr, S

from derive.algebra.balls import ball_of
from derive.algebra.metering import metered
from derive.check.formulas import Remark, negated
from derive.check.rounding import ENOUGH_DIGITS, RoundedDecimal, misprint, printed
from derive.errors import UnsolvableError
from derive.expressions.terms import t
from derive.expressions.unevaluated import Decimal, Marked, Unevaluated, meaning, ordered_product, ordered_sum

_MOST_WAVES = 2_000
_SHARE_OF_WORK = 0.2  # about a second, for multiplying out
_NOISE = 10.0**-ENOUGH_DIGITS
_ROUND_OFF = 1e-14  # what floating point may print for a 0, beside a 1


@dataclass(frozen=True)
class Wave:
    """coefficient t^power exp(rate t) cos(frequency t), or with the sine."""

    coefficient: Expr
    power: int = 0
    rate: Expr = S.Zero
    frequency: Expr = S.Zero
    is_sine: bool = False

    def times(self, other: "Wave") -> "Wave":
        if self.frequency != 0 and other.frequency != 0:
            raise UnsolvableError("two oscillations are multiplied")
        return Wave(
            self.coefficient * other.coefficient,
            self.power + other.power,
            self.rate + other.rate,
            self.frequency + other.frequency,
            self.is_sine or other.is_sine,
        )

    def formula(self, digits: int) -> Expr:
        def rounded(number: Expr) -> Expr:
            return printed(_middle(number), digits)

        factors = [t**self.power]
        if self.rate != 0:
            factors.append(sympy.exp(_signed_product(rounded(self.rate), t), evaluate=False))
        if self.frequency != 0:
            wave = sympy.sin if self.is_sine else sympy.cos
            factors.append(wave(_signed_product(rounded(self.frequency), t), evaluate=False))
        return _signed_product(rounded(self.coefficient), *factors)


def _signed_product(number: Expr, *factors: Expr) -> Expr:
    is_negative = number.could_extract_minus_sign()
    product = ordered_product(-number if is_negative else number, *factors)
    return negated(product) if is_negative else product


def waves_of(formula: Expr) -> list[Wave]:
    """Printed decimals stay as they are in the waves."""
    opened = formula.replace(
        lambda part: isinstance(part, Unevaluated) and not isinstance(part, Decimal),
        lambda f: f.meaning(*f.args),
    )
    with metered(_SHARE_OF_WORK):
        return _collected(_waves(opened))


def _collected(waves: Iterable[Wave]) -> list[Wave]:
    found: dict[Wave, Expr] = {}
    for wave in waves:
        shape = replace(wave, coefficient=S.One)
        found[shape] = found.get(shape, S.Zero) + wave.coefficient
        if len(found) > _MOST_WAVES:
            raise UnsolvableError("the function has too many terms")
    return [replace(shape, coefficient=size) for shape, size in found.items() if size != 0]


def _waves(formula: Expr) -> list[Wave]:
    if not formula.has(t):
        return [Wave(formula)]
    if formula == t:
        return [Wave(S.One, 1)]
    if formula.is_Add:
        return [wave for term in formula.args for wave in _waves(term)]
    if formula.is_Mul or (formula.is_Pow and formula.exp.is_Integer and 0 < formula.exp < 50):
        product = [Wave(S.One)]
        for factor in map(_waves, formula.args if formula.is_Mul else [formula.base] * int(formula.exp)):
            product = _collected(left.times(right) for left in product for right in factor)
        return product
    angle = formula.args[0]
    slope, start = angle.diff(t), angle.xreplace({t: S.Zero})
    if slope.has(t) or not isinstance(formula, sympy.exp | sympy.sin | sympy.cos | sympy.sinh | sympy.cosh):
        raise UnsolvableError(f"{formula} is no exponential and no oscillation")
    if isinstance(formula, sympy.exp):
        return [Wave(sympy.exp(start), rate=slope)]
    if isinstance(formula, sympy.sinh | sympy.cosh):
        sign = 1 if isinstance(formula, sympy.cosh) else -1
        return [Wave(sympy.exp(start) / 2, rate=slope), Wave(sign * sympy.exp(-start) / 2, rate=-slope)]
    turn = -1 if _middle(slope) < 0 else 1
    sine, cosine = sympy.sin(start), sympy.cos(start)
    even, odd = (sine, cosine) if isinstance(formula, sympy.sin) else (cosine, -sine)
    return [Wave(even, frequency=turn * slope), Wave(turn * odd, frequency=turn * slope, is_sine=True)]


def _middle(number: Expr) -> arb:
    return ball_of(meaning(number) if number.has(Decimal) else number)


def _fits(claimed: Expr, true: arb, noise: float) -> bool:
    if abs(_middle(claimed) - true) <= noise:
        return True
    if (figure := RoundedDecimal.of(claimed)) and (claimed.has(Decimal) or abs(claimed) > 1):
        return figure.fits(true) is not False
    spread = ball_of(claimed, {d: RoundedDecimal.read(d).ball for d in claimed.atoms(Decimal)})
    return spread.overlaps(true * arb(1, _NOISE / 2))


class Comparison:
    """A printed function beside the true one. `faults` is empty if they agree to the printed digits."""

    def __init__(self, claimed: list[Wave], true: list[Wave], digits: int = 6) -> None:
        self.true = sorted(
            true, key=lambda w: (-float(_middle(w.rate)), float(_middle(w.frequency)), w.power, w.is_sine)
        )
        self.faults: list[Remark] = []
        self.wrong_decimals: set[Expr] = set()
        self._figures = [RoundedDecimal.read(d) for wave in claimed for d in wave.coefficient.atoms(Decimal)]
        self.digits = min(17, max([digits, *(figure.significant for figure in self._figures)]))
        self._size = max((abs(float(_middle(wave.coefficient))) for wave in true), default=0)
        self._rate = max((abs(float(_middle(wave.rate))) for wave in true), default=0)
        self._compare(claimed)

    @property
    def correct(self) -> Expr:
        return ordered_sum(*(wave.formula(self.digits) for wave in self.true))

    def marked(self, formula: Expr) -> Expr:
        return formula.xreplace({number: Marked(number) for number in self.wrong_decimals})

    @property
    def _negligible(self) -> float:
        """The size of a coefficient that would be printed as 0 beside the others."""
        long = [figure.unit for figure in self._figures if figure.significant > 2]
        return max(float(max(long, default=0)), self._size * _NOISE)

    def _compare(self, claimed: list[Wave]) -> None:
        found: dict[Wave, list[Wave]] = {wave: [] for wave in claimed}
        absent: list[Wave] = []
        for wave in self.true:
            same = [other for other in claimed if _is_like(other, wave) and self._has_pole(other, wave)]
            (found[min(same, key=lambda other: _distance(other, wave))] if same else absent).append(wave)
        for wave, partners in found.items():
            if not partners and not _fits(wave.coefficient, arb(0), self._size * _ROUND_OFF):
                if near := [other for other in absent if _is_like(other, wave)]:
                    partners = [min(near, key=lambda other: _distance(wave, other))]
                    absent.remove(partners[0])
                    self._number("rate", wave.rate, _middle(partners[0].rate))
                    self._number("frequency", wave.frequency, _middle(partners[0].frequency))
                else:
                    self.faults.append(("the term ", wave.formula(self.digits), " is extra"))
                    self.wrong_decimals |= wave.coefficient.atoms(Decimal)
            if partners:
                total = sum((_middle(other.coefficient) for other in partners), arb(0))
                self._number("coefficient", wave.coefficient, total)
        missing = (wave for wave in absent if not abs(_middle(wave.coefficient)) < self._negligible)
        self.faults += [("the term ", wave.formula(self.digits), " is missing") for wave in missing]

    def _has_pole(self, claimed: Wave, true: Wave) -> bool:
        pairs = (claimed.rate, true.rate), (claimed.frequency, true.frequency)
        return all(_fits(given, _middle(exact), self._rate * _ROUND_OFF) for given, exact in pairs)

    def _number(self, kind: str, claimed: Expr, true: arb) -> None:
        is_implied = kind == "coefficient" and claimed in (1, -1)
        scale = self._size if kind == "coefficient" else self._rate
        if _fits(claimed, true, self._negligible if is_implied else scale * _ROUND_OFF):
            return
        figure = RoundedDecimal.of(claimed)
        mistake = figure and misprint(figure, true)
        given = claimed if figure else printed(_middle(claimed), self.digits)
        why = f" ({mistake[0]})" if mistake else ""
        fault = (f"the {kind} ", given, " should be ", printed(true, self.digits), why)
        self.faults += [fault] * (fault not in self.faults)
        self.wrong_decimals |= claimed.atoms(Decimal)


def _is_like(first: Wave, second: Wave) -> bool:
    shapes = [(wave.power, wave.is_sine, wave.frequency == 0, wave.rate == 0) for wave in (first, second)]
    is_constant = all(abs(_middle(wave.rate)) < 1e-13 for wave in (first, second))
    return shapes[0][:3] == shapes[1][:3] and (is_constant or shapes[0] == shapes[1])


def _distance(first: Wave, second: Wave) -> float:
    rates = abs(_middle(first.rate)) - abs(_middle(second.rate))
    return float(abs(rates) + abs(_middle(first.frequency) - _middle(second.frequency)))
