"""The weights that solve the renewal equations, found by taking states out of the chain one at a time.

If w_j = Σ_i w_i r_ij for every state but the root, then adding the equations X_i = Z_i + Σ_j r_ij X_j with
these weights leaves X_root = Σ_i w_i Z_i / D, for any Z. A last state with a loop is not divided out, which
gives the small models the formulas without fractions that papers print.
"""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import sympy
from sympy import Expr, S

from derive.derivations.short_forms import size
from derive.derivations.steps import Equation, equation, joined_sum
from derive.errors import LimitError, VerificationError
from derive.expressions.terms import outer_terms
from derive.expressions.unevaluated import OrderedProduct, OrderedSum, meaning, ordered_product, quotient

Rows: TypeAlias = Mapping[str, Mapping[str, Expr]]
START = ""
"""A state before time 0, from which an initial distribution is the first step."""

TRIALS = 3
_MOST_FACTORS_UNNAMED = 5
_MOST_NAMES = 60


def times(*factors: Expr) -> Expr:
    """A product in the order given, but with numbers in front."""
    parts = (p for f in factors for p in (f.args if isinstance(f, OrderedProduct) else (f,)))
    return ordered_product(*sorted(parts, key=lambda part: not part.is_Rational))


def less(whole: Expr, part: Expr) -> Expr:
    return joined_sum(whole, *(-term for term in (part.args if isinstance(part, OrderedSum) else (part,))))


def _farthest_first(rows: Rows, root: str) -> list[str]:
    """Each state after those that it leads to, loops apart. Taken out in this order, the formulas nest."""
    order: list[str] = []
    seen = {root}

    def visit(state: str) -> None:
        for target in reversed(list(rows[state])):
            if target not in seen:
                seen.add(target)
                visit(target)
        order.append(state)

    visit(root)
    return order


@dataclass(frozen=True)
class _Removal:
    """divisor * w_state = the sum of w_i * inflows[i]."""

    state: str
    inflows: Mapping[str, Expr]
    divisor: Expr


class StateReduction:
    """`closed` says that every row sums to 1. The weights then count the visits, and D is 0."""

    def __init__(self, rows: Rows, root: str, new_name: Callable[[], Expr], closed: bool = False) -> None:
        self.rows, self.root, self.closed = rows, root, closed
        self.definitions: list[Equation] = []
        self._new_name, self._left = new_name, {i: dict(row) for i, row in rows.items()}
        self._removals: list[_Removal] = []
        self._rank = {state: k for k, state in enumerate(_farthest_first(rows, root))}
        while others := [k for k in self._left if k != root]:
            if len(others) == 1 and others[0] in self._left[others[0]]:
                break
            self._remove(min(others, key=self._cost))
        if others:
            (last,) = others
            forth, back = self._short(root, last), self._short(last, root)
            self.hubs = {root: self._leaving(last), last: forth}
            self.denominator = (
                S.Zero if closed else less(times(self._leaving(root), self.hubs[root]), times(forth, back))
            )
        else:
            self.hubs = {root: S.One}
            self.denominator = S.Zero if closed else self._leaving(root)
        self._verify()

    def _cost(self, k: str) -> tuple[bool, int, int]:
        """Loops go last. A state that adds no entries goes first, and else one whose entries are short."""
        inflows = [row[k] for i, row in self._left.items() if k in row and i != k]
        onward = [entry for j, entry in self._left[k].items() if j != k]
        fill = max(0, (len(inflows) - 1) * (len(onward) - 1))
        return k in self._left[k], fill and 100 * fill + sum(map(size, inflows + onward)), self._rank[k]

    def _short(self, i: str, j: str) -> Expr:
        """An entry that is about to be used several times, under a name if it is long."""
        entry = self._left[i].get(j, S.Zero)
        if size(entry) > (_MOST_FACTORS_UNNAMED - 2 * isinstance(entry, OrderedSum)):
            if len(self.definitions) >= _MOST_NAMES:
                raise LimitError("the formulas are too long to read")
            self.definitions.append(equation(self._new_name(), entry))
            self._left[i][j] = entry = self.definitions[-1].sides[0]
        return entry

    def _leaving(self, k: str) -> Expr:
        row = self._left[k]
        if k not in row:
            return S.One
        exits = joined_sum(*(entry for j, entry in row.items() if j != k))
        if self.closed and size(exits) <= min(size(row[k]) + 1, 3):
            return exits
        return less(S.One, row[k] if k == self.root else self._short(k, k))

    def _remove(self, k: str) -> None:
        inflows = {i: self._short(i, k) for i, row in self._left.items() if k in row and i != k}
        onward = {j: self._short(k, j) if len(inflows) > 1 else r for j, r in self._left[k].items() if j != k}
        divisor = self._leaving(k)
        del self._left[k]
        for i, inflow in inflows.items():
            row = self._left[i]
            del row[k]
            for j, entry in onward.items():
                is_sure = self.closed and len(onward) == 1
                path = inflow if is_sure else quotient(times(inflow, entry), divisor)
                row[j] = joined_sum(path, row[j]) if j in row else path
        self._removals.append(_Removal(k, inflows, divisor))

    def formulas(self, weight: Callable[[str], Expr]) -> dict[str, Expr]:
        """Each weight in terms of those before it."""
        found = dict(self.hubs)

        def known(state: str) -> Expr:
            return found[state] if found[state] == 1 or state == START else weight(state)

        for done in reversed(self._removals):
            inflow = joined_sum(*(times(known(i), entry) for i, entry in done.inflows.items()))
            found[done.state] = quotient(inflow, done.divisor)
        return found

    def total(self, amounts: Mapping[str, Expr]) -> Expr:
        """The sum of w_i * amounts[i], nested along the chain, with no weight left in it."""
        later: dict[str, Expr] = {}

        def gathered(state: str) -> Expr:
            return joined_sum(amounts.get(state, S.Zero), later.get(state, S.Zero))

        for done in self._removals:
            if (amount := gathered(done.state)) != 0:
                for i, entry in done.inflows.items():
                    later[i] = joined_sum(quotient(times(entry, amount), done.divisor), later.get(i, S.Zero))
        return joined_sum(*(times(weight, gathered(hub)) for hub, weight in self.hubs.items()))

    def _verify(self) -> None:
        """Put the formulas, as they are shown, into the equations, in exact arithmetic at random kernels."""
        unknowns = {state: sympy.Dummy() for state in self.rows}
        rng = random.Random(0)
        for _ in range(TRIALS):
            point = self._random_point(rng)
            lines = [d.sides for d in self.definitions] + [
                (unknowns[k], w) for k, w in self.formulas(unknowns.__getitem__).items()
            ]
            for name, formula in lines:
                point[name] = meaning(formula).xreplace(point)
            weights = {state: point[unknown] for state, unknown in unknowns.items()}
            amounts = {state: sympy.Integer(rng.randrange(1, 10**9)) for state in self.rows}
            defects = [
                meaning(self.total(amounts)).xreplace(point) - sum(weights[i] * amounts[i] for i in amounts)
            ]
            for j, weight in weights.items():
                inflow = sum(weights[i] * row[j].xreplace(point) for i, row in self.rows.items() if j in row)
                defects.append(
                    weight - inflow - (meaning(self.denominator).xreplace(point) if j == self.root else 0)
                )
            if any(defects) or not any(weights.values()):
                raise VerificationError("the weights do not solve the renewal equations")

    def _random_point(self, rng: random.Random) -> dict[Expr, Expr]:
        point: dict[Expr, Expr] = {}
        for row in self.rows.values():
            unknowns = [x for entry in row.values() for x in outer_terms(entry) or entry.free_symbols]
            draws = [rng.randrange(1, 10**9) for _ in unknowns]
            whole = sum(draws) + (0 if self.closed else 10**9)
            point.update({x: sympy.Rational(draw, whole) for x, draw in zip(unknowns, draws, strict=True)})
        return point
