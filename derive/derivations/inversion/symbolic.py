"""Inverse transforms in a model's own parameters, and the parameter values at which their poles merge."""

import itertools
from collections.abc import Iterable, Iterator, Mapping

import sympy
from sympy import Expr

from derive.algebra.laplace.partial_fractions import Block, Expansion, IrreducibleError, expand
from derive.algebra.metering import metered
from derive.algebra.rational import in_s
from derive.algebra.rational.factoring import evident_sign, factored, irreducible_factors, length, square_root
from derive.algebra.rational.function import Field, RationalFunction
from derive.derivations.inversion.writer import Writer, signed_fraction
from derive.derivations.steps import Abbreviations, Equation, equation, joined_sum
from derive.errors import LimitError
from derive.expressions.quantities import Subject
from derive.expressions.terms import AtTime, Named, Transform, s, t
from derive.expressions.unevaluated import ordered_product, ordered_sum, quotient

_LONGEST_INVERSE = 220  # symbols: about a third of a page
_MOST_TERMS = 600  # A transform with more is not worth factoring for a short inverse.
_SHARE_OF_WORK = 1  # for all the inverses of a report together
_LONGEST_UNNAMED = 6  # symbols; a numerator is repeated at each root

FactorKey = tuple[Expr, ...]


def symbolic_inverse_facts(
    transforms: Mapping[Subject, RationalFunction], names: Abbreviations
) -> dict[str, object]:
    """What `kolmogorov/inverse` shows: the inverses that have a short formula, and why others have none."""
    roots = _NamedRoots(names)
    writer = Writer(decimals=False)
    fractions, inverses = [], []
    irreducible: list[Expr] = []
    too_long: list[Expr] = []
    shown: list[Expansion] = []
    first_with: dict[Expr, Subject] = {}
    for subject, transform in transforms.items():
        function = AtTime(subject, t)
        try:
            if transform.size > _MOST_TERMS:
                raise LimitError
            with metered(_SHARE_OF_WORK / len(transforms)):
                expansion = expand(transform.packed())
                size = sum(roots.length(block, expansion.transform) for block in expansion.blocks)
        except (IrreducibleError, LimitError) as error:
            (irreducible if isinstance(error, IrreducibleError) else too_long).append(function)
            continue
        if size > _LONGEST_INVERSE:
            too_long.append(function)
        elif (twin := first_with.setdefault(transform.expression(), subject)) != subject:
            inverses.append(equation(function, AtTime(twin, t)))
        else:
            if not shown and not any(map(has_symbolic_roots, expansion.blocks)):
                fractions.append(writer.equation(Transform(subject, s), writer.fractions(expansion)))
            inverses.append(writer.equation(function, roots.inverse(expansion, writer)))
            shown.append(expansion)
    return {
        "fractions": fractions,
        "inverses": inverses,
        "roots": list(roots.known.values()),
        "numerators": [equation(name, polynomial) for polynomial, name in roots.numerators.items()],
        "merges": merging_conditions(shown, roots.pairs),
        "irreducible": irreducible,
        "too_long": too_long,
    }


def _key(factor: in_s.Coefficients) -> FactorKey:
    return tuple(map(factored, factor))


def has_symbolic_roots(block: Block) -> bool:
    """Whether a block is a simple quadratic whose roots need a square root of the parameters."""
    is_symbolic = len(block.factor) == 3 and bool(block.square.packed().free_symbols)
    return is_symbolic and len(block.numerators) == 1 and not block.oscillates


class _NamedRoots:
    """Names the two roots of a quadratic, so that no square root stands in a coefficient."""

    def __init__(self, names: Abbreviations) -> None:
        self._names = names
        self.known: dict[FactorKey, dict[str, object]] = {}
        self.pairs: dict[FactorKey, list[Expr]] = {}
        self.numerators: dict[Expr, Expr] = {}

    def length(self, block: Block, transform: RationalFunction) -> int:
        if has_symbolic_roots(block):
            return length(factored(transform * in_s.assembled(block.field, block.factor)))
        return sum(length(number) for mode in block.modes() for number in mode.numbers)

    def _pair(self, block: Block, writer: Writer) -> list[Expr]:
        key = _key(block.factor)
        if key not in self.pairs:
            pair = self.pairs[key] = [Named(self._names.numbered("r")) for _ in range(2)]
            constant, slope, _ = key
            product = -ordered_product(4, constant) if constant.is_Add else -4 * constant
            discriminant = ordered_sum(slope**2, product)
            radical = square_root(block.square * block.field.constant(-4))
            if length(radical) >= length(discriminant):
                radical = sympy.sqrt(discriminant)
            values = [quotient(ordered_sum(-slope, side * radical), 2) for side in (1, -1)]
            self.known[key] = {
                "may_be_complex": evident_sign(block.square) != -1,
                "quadratic": writer.in_s(block.factor),
                "equations": [equation(name, value) for name, value in zip(pair, values, strict=True)],
            }
        return self.pairs[key]

    def inverse(self, expansion: Expansion, writer: Writer) -> Expr:
        named = [block for block in expansion.blocks if has_symbolic_roots(block)]
        terms: list[Expr] = []
        for block in expansion.blocks:
            if block in named:
                terms += self._at_roots(block, expansion, writer)
            elif named and block.shift and len(block.factor) == 2 and len(block.numerators) == 1:
                terms.append(self._beside_roots(block, named, writer))
            else:
                terms += map(writer.mode, block.modes())
        return joined_sum(*terms, *map(writer.mode, expansion.numeric))

    def _at_roots(self, block: Block, expansion: Expansion, writer: Writer) -> Iterator[Expr]:
        """The cover-up rule at each root."""
        above = factored(in_s.assembled(block.field, expansion.numerator))
        if above.has(s) and length(above) > _LONGEST_UNNAMED:
            above = writer.in_s(expansion.numerator)
            if above not in self.numerators:
                self.numerators[above] = Named(self._names.indexed("M"), s)
            above = self.numerators[above]
        others = [writer.in_s(f) ** order for f, order in expansion.factors if f != block.factor]
        for own, other in itertools.permutations(self._pair(block, writer)):
            below = ordered_product(*(f.xreplace({s: own}) for f in others), ordered_sum(own, -other))
            yield ordered_product(quotient(above.xreplace({s: own}), below), sympy.exp(own * t))

    def _beside_roots(self, block: Block, named: list[Block], writer: Writer) -> Expr:
        """The term of a simple pole, with each quadratic that divides its coefficient in factors."""
        coefficient, shift, gaps = block.numerators[0][0], factored(block.shift), []
        for other in named:
            at_pole = other.square + (other.shift - block.shift) ** 2
            if (coefficient * at_pole).size < coefficient.size:
                coefficient *= at_pole
                gaps += [ordered_sum(root, *sympy.Add.make_args(shift)) for root in self._pair(other, writer)]
        above, below = sympy.fraction(factored(coefficient))
        return ordered_product(signed_fraction(above, ordered_product(below, *gaps)), sympy.exp(-shift * t))


def merging_conditions(
    expansions: Iterable[Expansion], roots: Mapping[FactorKey, list[Expr]] | None = None
) -> list[Equation]:
    """Where two poles of one transform meet, leaving out what no positive parameters satisfy.

    `roots` has the names of the roots of some quadratic factors.
    """
    conditions: dict[object, Equation] = {}
    for expansion in expansions:
        field, factors = expansion.transform.field, [factor for factor, _ in expansion.factors]
        for group in (*itertools.combinations(factors, 2), *((f,) for f in factors if len(f) == 3)):
            first, *other = (in_s.assembled(field, factor).numerator for factor in group)
            place = field.position[s]
            vanishing = first.resultant(other[0], place) if other else first.discriminant(place)
            parts = [
                part
                for part, _ in irreducible_factors(vanishing)[1]
                if evident_sign(RationalFunction(field, part, field.context.constant(1))) is None
            ]
            poles = [[factored(-f[0])] if len(f) == 2 else (roots or {}).get(_key(f), []) for f in group]
            if not all(poles) or all(len(factor) == 2 for factor in group):
                conditions |= {field.expanded(part): _balanced(field, part) for part in parts}
            elif parts:
                pairs = itertools.product(*poles[::-1]) if other else [tuple(poles[0])]
                conditions |= {frozenset(pair): equation(*pair) for pair in pairs}
    return list(conditions.values())


def _balanced(field: Field, polynomial: Expr) -> Equation:
    """polynomial = 0, with its negative terms moved to the right."""
    terms = sympy.Add.make_args(field.expanded(polynomial))
    left = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    return equation(left, left - sympy.Add(*terms))
