"""The smallest change that makes a wrong formula true: searched at one point, and confirmed at all."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import sympy
from flint import arb
from sympy import Expr

from derive.algebra.metering import metered
from derive.check.diagnose.candidates import Candidates
from derive.check.diagnose.edits import (
    Edit,
    Target,
    long_edits,
    product_edits,
    simple_edits,
    targets,
    trial_edits,
)
from derive.check.diagnose.repair import Repair
from derive.check.equality import Equality
from derive.check.formulas import (
    Helper,
    bare,
    is_opaque,
    is_product,
    is_sum,
    parts_of,
    quantities_in,
    replaced,
)
from derive.check.points import Point, Scope
from derive.check.verify.decision import holds
from derive.errors import DeriveError
from derive.expressions.quantities import Quantity
from derive.expressions.terms import Diff, EmbeddedProbability
from derive.expressions.unevaluated import Marked

_PLAIN_COST, _PLAIN_MARGIN = 1.3, 0.1
_MOST_PARTS = 3_000
_MOST_CONFIRMED = 40
_MOST_LONG_SEARCHES = 40
_MOST_TRIALS = 400
_MOST_VISITS = 12_000  # of a part, in the search for two changes
_MOST_PARTS_CHANGED_TWICE = 120


def repairs(equality: Equality, twice: bool = False) -> list[Repair]:
    """Confirmed repairs of one change or of two, for all values or else at the given ones."""
    size = sum(
        len(list(itertools.islice(parts_of(side, True), _MOST_PARTS)))
        for side in (equality.left, equality.right)
    )
    scopes = (
        [equality.scopes[0], equality.scopes[-1]]
        if equality.decimals or (equality.sampler.is_quick and not twice)
        else equality.scopes[:1]
    )
    best: list[Repair] = []
    for scope in dict.fromkeys(scopes):
        # At one point alone, with values that may coincide, too many changes fit.
        if size >= _MOST_PARTS or (scope == Scope() and not equality.variables):
            continue
        with suppress(DeriveError):
            search = _Search(equality, list(equality.points(scope, 3))[::-1], size)
            found = search.twice() if twice else search.once()
            if found and (not best or found[0].cost + _PLAIN_MARGIN < best[0].cost):
                best = found
        if best and (best[0].cost < _PLAIN_COST or best[0].renames_left or not equality.model.distributions):
            break
    return best


class _Search:
    def __init__(self, equality: Equality, points: list[Point], size: int) -> None:
        self.equality, self.points, self.point, self.size = equality, points, points[0], size
        self.candidates = Candidates(equality, self.point)
        self.targets = list(self._targets(equality))
        self._left_to_confirm = _MOST_CONFIRMED

    def once(self) -> list[Repair]:
        """The smallest change, and after it the quantity whose value the claim gives, if there is one."""
        best = renaming = None
        # Each stage, with the least that one of its changes costs.
        stages = (self._single, 0), (self._inside, 1.1), (self._everywhere, 1.3), (self._long, 1.65)
        for stage, least in stages:
            if (best and best.cost < least) or (renaming and least > 1.5):
                break
            for found in stage():
                is_wanted = not renaming if found.renames_left else not best or found.cost < best.cost
                if is_wanted and self._is_confirmed(found):
                    best, renaming = (best, found) if found.renames_left else (found, renaming)
                    if best and stage != self._single:
                        break
        return (
            [best] if best and isinstance(self.equality.left, Diff) else list(filter(None, (best, renaming)))
        )

    def twice(self) -> list[Repair]:
        return list(itertools.islice(filter(self._is_confirmed, self._double()), 1))

    def _targets(self, equality: Equality) -> Iterator[Target]:
        sides = (equality.left, equality.right)
        for place in (1, 0):
            yield from targets(self.point, sides[place], self.point.value(sides[1 - place]), (place,))

    def _is_confirmed(self, found: Repair) -> bool:
        try:
            repaired = found.repaired
            if self._begs_question(found, repaired):
                return False
            if self._left_to_confirm <= 0 or not all(repaired.agrees_at(point) for point in self.points):
                return False
            if _is_empty(repaired) or (
                not self.equality.variables <= repaired.variables and is_opaque(repaired.left)
            ):
                return False
        except DeriveError:
            return False
        self._left_to_confirm -= 1
        return holds(repaired)

    def _begs_question(self, found: Repair, repaired: Equality) -> bool:
        """Whether it makes the claim into another one, or into 0 = 0."""
        equality, left = self.equality, repaired.left
        if not is_opaque(equality.left):
            return _is_zero(self.point.value(left)) and equality.right != 0
        # The quantity that a claim gives a formula for stays alone on its side, and a closed form stays one.
        is_whole = any(
            edit.path == (1,) and edit.kind == "symbol" and edit.cost > 1.1 for edit in found.edits
        )
        is_circular = left in quantities_in(repaired.right) and left not in quantities_in(equality.right)
        solved = Quantity, *[EmbeddedProbability] * bool(equality.parameters)
        is_opened = (
            repaired.right.has(*solved) and not equality.right.has(*solved) and not isinstance(left, Diff)
        )
        return not is_opaque(left) or is_whole or is_circular or is_opened or _is_zero(self.point.value(left))

    def _ranked(self, edits: Iterable[Edit]) -> list[Repair]:
        return sorted((Repair(self.equality, (edit,)) for edit in edits), key=lambda found: found.cost)

    def _single(self) -> list[Repair]:
        makers = (simple_edits, product_edits)
        return self._ranked(
            edit for target in self.targets for make in makers for edit in make(target, self.candidates)
        )

    def _long(self) -> Iterator[Repair]:
        chosen = sorted(self.targets, key=lambda target: not is_sum(target.part))
        wide = (
            target for target in chosen if is_sum(target.part) or not (target.is_term or target.is_factor)
        )
        for target in itertools.islice(wide, _MOST_LONG_SEARCHES):
            yield from self._ranked(long_edits(target, self.candidates))

    def _trials(self, inside_terms: bool) -> Iterator[Edit]:
        for place, side in ((1, self.equality.right), (0, self.equality.left)):
            yield from trial_edits(side, (place,), self.candidates, inside_terms)

    def _inside(self) -> list[Repair]:
        return self._ranked(itertools.islice(self._trials(True), 10 * _MOST_TRIALS))[:_MOST_TRIALS]

    def _everywhere(self) -> Iterator[Repair]:
        """One slip in all places: a symbol for another, two exchanged, or one in a helper used twice."""
        places: dict[Expr, list[tuple[int, ...]]] = {}
        for place, side in enumerate((self.equality.left, self.equality.right)):
            for path, part in parts_of(side, True, (place,)):
                places.setdefault(part, []).append(path)

        def moved(old: Expr, new: Expr) -> tuple[Edit, ...]:
            return tuple(Edit("symbol", path, old, new) for path in places[old])

        for helper in (part for part, paths in places.items() if isinstance(part, Helper) and len(paths) > 1):
            for edit in self._helper_edits(helper):
                edits = tuple(replace(edit, path=(*path, *edit.path)) for path in places[helper])
                yield Repair(self.equality, edits, is_everywhere=True)
        names = [
            part for part in places if part in self.equality.parameters or part in self.equality.quantities
        ]
        swaps = (
            (a, b)
            for a, b in itertools.combinations(names, 2)
            if a.func == b.func and not (a.has(b) or b.has(a))
        )
        changes = [moved(a, b) for a in names if len(places[a]) > 1 for b in self.candidates.similar(a)]
        changes += [moved(a, b) + moved(b, a) for a, b in swaps]
        for edits in changes[: min(_MOST_TRIALS, 4 * _MOST_VISITS // self.size)]:
            yield Repair(self.equality, edits, is_everywhere=True)

    def _helper_edits(self, helper: Helper) -> Iterator[Edit]:
        equality, point = self.equality, self.point

        def gap(value: arb) -> arb:
            return (
                point.value(equality.left, {helper: value}) - point.value(equality.right, {helper: value})
            ).mid()

        for start in (1.05, -1, 3):
            if (wanted := root(gap, point.value(helper).mid() * start)) is not None:
                found = list(targets(point, helper.args[1], wanted, (1,)))
                edits = (
                    edit
                    for target in found
                    for make in (simple_edits, product_edits)
                    for edit in make(target, self.candidates)
                )
                yield from sorted(edits, key=lambda edit: edit.cost)

    def _double(self) -> Iterator[Repair]:
        if self.size > _MOST_PARTS_CHANGED_TWICE:
            return
        firsts = sorted(
            [*self._trials(False), *itertools.islice(self._trials(True), _MOST_TRIALS)], key=lambda e: e.cost
        )
        found = []
        for first in firsts[: _MOST_VISITS // self.size]:
            try:
                # A part that is dropped leaves its place, so that the second path is one in the claim as
                # printed.
                sides = replaced(
                    sympy.Tuple(self.equality.left, self.equality.right), {first.path: Marked(first.new)}
                )
                half = replace(self.equality, left=sides[0], right=sides[1])
                for target in self._targets(half):
                    if target.path != first.path[: len(target.path)]:
                        seconds = simple_edits(target, self.candidates)
                        found += [
                            Repair(self.equality, (first, second)) for second in seconds if second.cost < 1.25
                        ]
            except DeriveError:
                continue
        # Two changes to three parts would be another formula.
        leaves = sum(not (is_sum(target.part) or is_product(target.part)) for target in self.targets)
        yield from (
            sorted(found, key=lambda both: both.cost)
            if leaves > 4 or self.equality.sides.has(sympy.Integral)
            else ()
        )


def _is_zero(value: arb) -> bool:
    return bool(abs(value) < 1e-100)


def _is_empty(equality: Equality) -> bool:
    """Whether an equation has been corrected into one that says nothing."""
    difference = equality.sides[0] - equality.sides[1]
    return (
        not equality.quantities
        or difference == 0
        or bare(equality.left) == bare(equality.right)
        or (
            len(equality.quantities) == 1
            and equality.right.has(*equality.quantities)
            and equality.left.has(*equality.quantities)
            and _cancels(difference)
        )
    )


def _cancels(difference: Expr) -> bool:
    with metered(share=0.1):
        return sympy.together(difference) == 0


def root(
    function: Callable[[arb], arb], start: arb, tolerance: float = 1e-30, rounds: int = 40
) -> arb | None:
    """A zero by the secant method."""
    before, now = start, (start * 1.02).mid()
    earlier = function(before)
    for _ in range(rounds):
        value = function(now)
        step = (value * (now - before) / (value - earlier)).mid()
        if not step.is_finite():
            return None
        before, earlier, now = now, value, (now - step).mid()
        if abs(step) <= abs(now) * tolerance:
            return now
    return None
