"""Rational functions whose denominators are kept in factors, and not cancelled until the end.

The unknowns of a linear system share a few determinants as their denominators. Kept apart, those give common
denominators with no gcd at all, and one gcd with each small factor then brings a result to lowest terms.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from derive.algebra import budget
from derive.algebra.rational.function import Field, Polynomial, RationalFunction


class Factor:
    """A hashable polynomial."""

    def __init__(self, polynomial: Polynomial) -> None:
        self.polynomial = polynomial
        ends = 0, len(polynomial) - 1
        self._hash = hash(tuple((polynomial.coefficient(k), polynomial.monomial(k)) for k in ends))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Factor) and self.polynomial == other.polynomial


def factors_of(polynomial: Polynomial) -> Counter[Factor]:
    return Counter() if polynomial.is_one() else Counter({Factor(polynomial): 1})


@dataclass(frozen=True)
class Unreduced:
    """A numerator over a product of factors, which may share divisors with it."""

    numerator: Polynomial
    factors: Counter[Factor]

    @classmethod
    def of(cls, function: RationalFunction) -> "Unreduced":
        return cls(function.numerator, factors_of(function.denominator))

    def moved(self, field: Field, wider: Field) -> "Unreduced":
        """The same function in a field with more generators."""
        if wider == field:
            return self
        places = {place: wider.position[generator] for generator, place in field.position.items()}
        factors = {
            Factor(wider.adopted(factor.polynomial, places)): power for factor, power in self.factors.items()
        }
        return Unreduced(wider.adopted(self.numerator, places), Counter(factors))

    def reduced(self, field: Field) -> RationalFunction:
        if self.numerator.is_zero():
            return field.constant(0)
        above, below = self.numerator, field.context.constant(1)
        for factor, power in self.factors.items():
            common = factor.polynomial
            for _ in range(power):
                common = common if common.is_one() else budget.common_factor(above, common)
                above, rest = budget.quotient(above, common), budget.quotient(factor.polynomial, common)
                below = budget.product(below, rest)
        return field.coprime(above, below)


def cleared(functions: Sequence[RationalFunction]) -> tuple[list[Polynomial], Polynomial]:
    """Some small rational functions over their least common denominator. There is at least one."""
    common = functions[0].denominator
    for function in functions:
        if function.denominator != common and not function.denominator.is_one():
            shared = budget.common_factor(common, function.denominator)
            common = budget.product(common, function.denominator / shared)
    return [
        r.numerator if r.denominator == common else budget.product(r.numerator, common / r.denominator)
        for r in functions
    ], common


def over_common(parts: Sequence[Unreduced]) -> tuple[list[Polynomial], Counter[Factor]]:
    """The numerators over one denominator."""
    common: Counter[Factor] = Counter()
    for factors in {id(part.factors): part.factors for part in parts}.values():
        budget.spend(50 * (len(common) + len(factors)))
        common |= factors
    numerators = []
    for part in parts:
        numerator = part.numerator
        if not numerator.is_zero() and part.factors.total() < common.total():
            for factor in (common - part.factors).elements():
                numerator = budget.product(numerator, factor.polynomial)
        numerators.append(numerator)
    return numerators, common


def combination(terms: Iterable[tuple[RationalFunction, Unreduced]], field: Field) -> Unreduced:
    """The sum of some unknowns, each times a small weight."""
    terms = [(weight, part) for weight, part in terms if weight and not part.numerator.is_zero()]
    if not terms:
        return Unreduced.of(field.constant(0))
    weights, below = cleared([weight for weight, _ in terms])
    # Unknowns with the same denominator and weight are added first, and multiplied once.
    alike: dict[int, dict[Factor, list[Unreduced]]] = defaultdict(lambda: defaultdict(list))
    for weight, (_, part) in zip(weights, terms, strict=True):
        alike[id(part.factors)][Factor(weight)].append(part)
    sums = []
    for by_weight in alike.values():
        products = [
            budget.product(weight.polynomial, total([part.numerator for part in parts]))
            for weight, parts in by_weight.items()
        ]
        sums.append(Unreduced(total(products), next(iter(by_weight.values()))[0].factors))
    # In pairs, so that a long run of different denominators is not met by every numerator.
    while len(sums) > 1:
        pairs = (over_common(sums[k : k + 2]) for k in range(0, len(sums), 2))
        sums = [Unreduced(total(numerators), common) for numerators, common in pairs]
    return Unreduced(sums[0].numerator, sums[0].factors + factors_of(below))


def total(polynomials: list[Polynomial]) -> Polynomial:
    """The sum of at least one polynomial, in pairs so that no term is copied often."""
    while len(polynomials) > 1:
        price = budget.words(max(polynomials, key=len)) + polynomials[0].context().nvars() // 8
        budget.spend(price * sum(map(len, polynomials)))
        pairs = zip(polynomials[::2], polynomials[1::2], strict=False)
        polynomials = [a + b for a, b in pairs] + polynomials[len(polynomials) // 2 * 2 :]
    return polynomials[0]
