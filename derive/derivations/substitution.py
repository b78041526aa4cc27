"""A linear system solved as an author would: one unknown at a time, with the shared parts named.

The unknown with the fewest neighbours goes first, which follows the structure of the chain: a path folds
into one fraction, and a ladder into a continued fraction. Nothing is ever expanded.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import sympy
from sympy import Expr

from derive.algebra.rational.factoring import length
from derive.algebra.rational.function import RationalFunction
from derive.derivations.nested_formulas import NestedFormulas
from derive.derivations.steps import Abbreviations, Equation, equation
from derive.expressions.terms import Named, s
from derive.expressions.unevaluated import ordered_product, ordered_sum
from derive.solvers.balance_equation import Balance

_LONGEST_UNNAMED = 16
_LONGEST_UNNAMED_RESULT = 50  # so that a ladder keeps its pattern of products


def right_side(balance: Balance, unknown: Callable[[str], Expr], divisor: Expr = sympy.S.One) -> Expr:
    products = (ordered_product(weight / divisor, unknown(j)) for j, weight in balance.inflows.items())
    return ordered_sum(balance.constant / divisor, *products)


def as_equation(
    balance: Balance, own: str, unknown: Callable[[str], Expr], label: str | None = None
) -> Equation:
    return equation(
        ordered_product(balance.diagonal, unknown(own)), right_side(balance, unknown), label=label
    )


@dataclass(frozen=True)
class Elimination:
    """One unknown solved for, the names that this took, and the equations that it was put into."""

    unknown: str
    balance: Balance
    definitions: list[Equation]
    changed: Mapping[str, Balance]


@dataclass
class Substitution:
    """The solution x_k = offsets[k] + factors[k] * x_root, where x_root = last.constant/last.diagonal."""

    root: str
    names: Abbreviations
    eliminations: list[Elimination] = field(default_factory=list)
    definitions: list[Equation] = field(default_factory=list)
    factors: dict[str, Expr] = field(default_factory=dict)
    offsets: dict[str, Expr] = field(default_factory=dict)
    last: Balance = field(init=False)

    def named(self, part: Expr, letter: str, longest: int = _LONGEST_UNNAMED) -> Expr:
        """A name for a part that is a sum of fractions, or long; any other part as it is."""
        is_compound = part.is_Add and any(sympy.denom(term).has(s) for term in part.args)
        if not (is_compound or (part.has(s) and length(part) > longest and not part.is_Add)):
            return part
        for definition in self.definitions:
            if definition.sides[1] == part:
                return definition.sides[0]
        self.definitions.append(equation(Named(self.names.numbered(letter), s), part))
        return self.definitions[-1].sides[0]

    @property
    def parts(self) -> dict[Expr, Expr]:
        """What each name stands for."""
        return {definition.sides[0]: definition.sides[1] for definition in self.definitions}

    @property
    def length(self) -> int:
        parts = [*self.parts.values(), *self.factors.values(), *self.offsets.values()]
        return sum(map(length, parts)) + length(self.last.diagonal)

    def unfolding(self, point: Mapping[Expr, Expr]) -> NestedFormulas:
        shown = [*self.factors.values(), *self.offsets.values(), self.last.constant, self.last.diagonal]
        return NestedFormulas(shown, self.parts, point)

    def evaluated(self, point: Mapping[Expr, Expr] | None = None) -> dict[str, RationalFunction]:
        """The rational functions that the formulas as shown stand for, or `LimitError` if they are huge."""
        unfolding, root = self.unfolding(point or {}), self.last.constant / self.last.diagonal
        return {k: unfolding.value(self.offsets[k] + factor * root) for k, factor in self.factors.items()}


def length_of_solution(system: Mapping[str, Balance], root: str) -> int:
    """How long `substitute` would make the solution. It uses up no names."""
    return substitute(system, root, Abbreviations()).length


def substitute(system: Mapping[str, Balance], root: str, names: Abbreviations) -> Substitution:
    result = Substitution(root, names)
    remaining = dict(system)

    def fill(k: str) -> int:
        return len(remaining[k].inflows) * sum(k in other.inflows for other in remaining.values())

    while len(remaining) > 1:
        _eliminate(min((k for k in remaining if k != root), key=fill), remaining, result)
    result.last = remaining[root]
    factors, offsets = {root: sympy.S.One}, {root: sympy.S.Zero}
    for done in reversed(result.eliminations):
        balance, k = done.balance, done.unknown
        for found, start in ((factors, sympy.S.Zero), (offsets, balance.constant)):
            parts = [start, *(weight * found[j] for j, weight in balance.inflows.items())]
            total = sympy.Add(*(part / balance.diagonal for part in parts))
            found[k] = result.named(total, "T", _LONGEST_UNNAMED_RESULT)
    result.factors, result.offsets = {k: factors[k] for k in system}, {k: offsets[k] for k in system}
    return result


def _eliminate(k: str, remaining: dict[str, Balance], result: Substitution) -> None:
    before, old = len(result.definitions), remaining.pop(k)
    inflows = {j: result.named(weight, "T") for j, weight in old.inflows.items()}
    own = Balance(result.named(old.diagonal, "B"), result.named(old.constant, "T"), inflows)
    changed = {}
    for i, other in remaining.items():
        if k in other.inflows:
            weights = dict(other.inflows)
            share = result.named(weights.pop(k), "T") / own.diagonal
            for j, weight in own.inflows.items():
                weights[j] = weights.get(j, 0) + share * weight
            loop = weights.pop(i, 0)
            changed[i] = Balance(other.diagonal - loop, other.constant + share * own.constant, weights)
    remaining.update(changed)
    result.eliminations.append(Elimination(k, own, result.definitions[before:], changed))
