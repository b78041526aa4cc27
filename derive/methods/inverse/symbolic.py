"""Inverse transforms in a model's own parameters, and the parameter values at which their poles merge."""

import itertools
from collections.abc import Iterable, Mapping

import sympy
from sympy import Expr

from derive.algebra import in_s
from derive.algebra.factoring import evident_sign, factored, length, square_root
from derive.algebra.partial_fractions import Block, Expansion, IrreducibleError, expand
from derive.algebra.ratio import Field, Ratio
from derive.errors import LimitError
from derive.methods.inverse.forms import Writer
from derive.methods.steps import Abbreviations, Equation, equation
from derive.notation.layout import ordered_product, ordered_sum, quotient
from derive.notation.terms import AtTime, Named, Subject, Transform, s, t

_LONGEST_INVERSE = 220
_MOST_TERMS = 600


def symbolic_inverse_facts(transforms: Mapping[Subject, Ratio], names: Abbreviations) -> dict[str, object]:
    """What `kolmogorov/inverse` shows: the inverses that have a short formula, and why others have none."""
    roots = _NamedRoots(names)
    writer = Writer(decimals=False)
    fractions, inverses, irreducible, too_long, shown = [], [], [], [], []
    first_with: dict[Expr, Subject] = {}
    for subject, transform in transforms.items():
        function = AtTime(subject, t)
        try:
            if transform.size > _MOST_TERMS:
                raise LimitError
            expansion = expand(transform.packed())
        except (IrreducibleError, LimitError) as error:
            (irreducible if isinstance(error, IrreducibleError) else too_long).append(function)
            continue
        if sum(roots.length(block, transform) for block in expansion.blocks) > _LONGEST_INVERSE:
            too_long.append(function)
        elif (twin := first_with.setdefault(transform.expression(), subject)) != subject:
            inverses.append(equation(function, AtTime(twin, t)))
        else:
            if not shown and not any(map(roots.serve, expansion.blocks)):
                fractions.append(writer.equation(Transform(subject, s), writer.fractions(expansion)))
            inverses.append(writer.equation(function, roots.inverse(expansion, writer)))
            shown.append(expansion)
    return {
        "fractions": fractions,
        "inverses": inverses,
        "roots": list(roots.known.values()),
        "merges": merging_conditions(shown),
        "irreducible": irreducible,
        "too_long": too_long,
    }


class _NamedRoots:
    """Names the two roots of a quadratic, so that no square root stands in a coefficient."""

    def __init__(self, names: Abbreviations) -> None:
        self._names = names
        self.known: dict[tuple[Expr, ...], dict[str, object]] = {}
        self._pairs: dict[tuple[Expr, ...], list[Expr]] = {}

    @staticmethod
    def serve(block: Block) -> bool:
        is_symbolic = len(block.factor) == 3 and bool(block.square.packed().free_symbols)
        return is_symbolic and len(block.numerators) == 1 and not block.oscillates

    def length(self, block: Block, transform: Ratio) -> int:
        if self.serve(block):
            return 2 * length(self._covered(block, transform))
        return sum(length(number) for mode in block.modes() for number in mode.numbers)

    @staticmethod
    def _covered(block: Block, transform: Ratio) -> Expr:
        return factored(transform.within(block.field) * in_s.assembled(block.field, block.factor))

    def _pair(self, block: Block, writer: Writer) -> list[Expr]:
        key = tuple(map(factored, block.factor))
        if key not in self._pairs:
            pair = self._pairs[key] = [Named(self._names.numbered("r")) for _ in range(2)]
            slope, constant = key[1], key[0]
            discriminant = ordered_sum(slope**2, -4 * constant)
            radical = square_root(block.square * block.field.constant(-4))
            if length(radical) >= length(discriminant):
                radical = sympy.sqrt(discriminant)
            values = [
                quotient(ordered_sum(-ordered_product(1, _bracketed(slope)), side * radical), 2)
                for side in (1, -1)
            ]
            self.known[key] = {
                "quadratic": writer.in_s(block.factor),
                "equations": [equation(name, value) for name, value in zip(pair, values, strict=True)],
                "names": pair,
            }
        return self._pairs[key]

    def inverse(self, expansion: Expansion, writer: Writer) -> Expr:
        blocks = expansion.blocks
        terms = []
        for block in blocks:
            if not self.serve(block):
                terms += [writer.mode(mode) for mode in block.modes()]
                continue
            above, below = sympy.fraction(self._covered(block, expansion.transform))
            for own, other in itertools.permutations(self._pair(block, writer)):
                at_root = {s: own}
                divisor = ordered_product(below.xreplace(at_root), ordered_sum(own, -other))
                terms.append(ordered_product(quotient(above.xreplace(at_root), divisor), sympy.exp(own * t)))
        return ordered_sum(*terms, *map(writer.mode, expansion.numeric))


def _bracketed(formula: Expr) -> Expr:
    return ordered_sum(*formula.as_ordered_terms())


def merging_conditions(expansions: Iterable[Expansion]) -> list[Equation]:
    """Where two poles of one transform meet, leaving out what no positive parameters satisfy."""
    conditions: dict[Expr, Equation] = {}
    for expansion in expansions:
        field = expansion.transform.field
        place = field.position[s]
        factors = [in_s.assembled(field, factor).numerator for factor, _ in expansion.factors]
        vanishing = [a.resultant(b, place) for a, b in itertools.combinations(factors, 2)]
        vanishing += [factor.discriminant(place) for factor in factors if in_s.degree(field, factor) == 2]
        for part, _ in itertools.chain.from_iterable(polynomial.factor()[1] for polynomial in vanishing):
            if evident_sign(Ratio(field, part, field.context.constant(1))) is None:
                conditions.setdefault(field.expanded(part), _balanced(field, part))
    return list(conditions.values())


def _balanced(field: Field, polynomial: Expr) -> Equation:
    """polynomial = 0, with its negative terms moved to the right."""
    terms = sympy.Add.make_args(field.expanded(polynomial))
    left = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    return equation(left, left - sympy.Add(*terms))
