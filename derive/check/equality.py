"""One equation between two formulas, and the test of it at points."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy
from flint import arb
from sympy import Expr, Symbol

from derive.algebra.balls import precision
from derive.check.formulas import decimals_in, quantities_in
from derive.check.instance import BITS
from derive.check.points import Point, Sampler, Scope
from derive.check.rounding import RoundedDecimal
from derive.check.verify.piecewise import across, is_straddled, switches_in, varies
from derive.errors import DeriveError, UnsolvableError
from derive.evaluation.laplace_carson import is_linear_in_time
from derive.expressions.domain import UndefinedError
from derive.expressions.names import split_name
from derive.expressions.supplementary import Elapsed
from derive.expressions.terms import ClockTerm, Diff, Member, Term, t
from derive.expressions.unevaluated import meaning
from derive.model.model import Model
from derive.model.values import Values

_MOST_CHEAP_STATES = 12
_NEGLIGIBLE = 1e-10  # A floating-point probability below this may be all error.


@dataclass(frozen=True)
class Equality:
    """`left` = `right` as printed, in a model. In a cell of a table even a 0 or a 1 may be rounded."""

    left: Expr
    right: Expr
    sampler: Sampler
    is_cell: bool = False

    @property
    def model(self) -> Model:
        return self.sampler.model

    def __reduce__(self) -> tuple[Any, ...]:
        return Equality, (self.left, self.right, self.sampler, self.is_cell)

    @cached_property
    def sides(self) -> sympy.Tuple:
        """Both sides as ordinary expressions."""
        return sympy.Tuple(meaning(self.left), meaning(self.right))

    @cached_property
    def parameters(self) -> set[Symbol]:
        """The parameters that it names, alone or as members of a family."""
        stems = {split_name(member.part(0))[0] for member in self.sides.atoms(Member)}
        free = self.sides.free_symbols
        return {name for name in self.model.parameters if name in free or split_name(name.name)[0] in stems}

    @cached_property
    def variables(self) -> set[Symbol]:
        return self.sides.free_symbols - self.parameters

    @cached_property
    def decimals(self) -> list[Expr]:
        return list(dict.fromkeys([*decimals_in(self.left), *decimals_in(self.right)]))

    @property
    def ranges(self) -> dict[Expr, arb]:
        """What each decimal can stand for."""
        return {number: RoundedDecimal.read(number).ball for number in self.decimals}

    @cached_property
    def quantities(self) -> list[Expr]:
        return list(dict.fromkeys([*quantities_in(self.left), *quantities_in(self.right)]))

    @cached_property
    def is_numeric(self) -> bool:
        """Whether its right side is made of numbers, and perhaps of s and t."""
        return not self.parameters and not quantities_in(self.right)

    @cached_property
    def rounded(self) -> RoundedDecimal | None:
        """The right side, if it is a number that may have been rounded."""
        rounded = RoundedDecimal.of(self.right)
        if rounded is None or self.variables:
            return None
        is_exact = not self.decimals and (
            abs(rounded.value) <= 1 or (self.parameters and not self.left.has(Diff))
        )
        return None if is_exact and not self.is_cell else rounded

    @cached_property
    def general_clocks(self) -> set[str]:
        """The clocks for whose every distribution it is claimed.

        g_star(s) = 2/(s + 2) states a distribution, as does any claim that names the distribution's
        parameters.
        """
        model, terms = self.model, self.sides.atoms(ClockTerm)
        if self.sides.has(Elapsed) or any(isinstance(term.clock, Member) for term in terms):
            return set(model.clocks)
        is_about_clocks = self.sides.atoms(Term) == terms and not quantities_in(self.right)
        given = {
            clock
            for clock, law in model.distributions.items()
            if is_about_clocks or sympy.Tuple(*law.arguments).free_symbols & self.parameters
        }
        return {term.clock for term in terms} - given

    @cached_property
    def scopes(self) -> list[Scope]:
        """It may hold for all values, or for all values of the names in it, apart or tied as given."""
        sampler, clocks = self.sampler, self.general_clocks
        roots = (
            Values(dict(self.model.definitions)).reached_from(self.parameters) - self.model.definitions.keys()
        )
        tied = sampler.varying(roots, clocks)
        apart = sampler.varying(self.parameters, clocks)
        is_idle = (
            not apart.parameters <= sampler.general.parameters or self.parameters & self.model.fixed.keys()
        )
        return list(dict.fromkeys([sampler.general, *([] if is_idle else [apart]), tied]))

    @cached_property
    def is_transformed(self) -> bool:
        is_linear = all(is_linear_in_time(side) or t not in side.free_symbols for side in self.sides)
        return is_linear and is_linear_in_time(self.sides[0] - self.sides[1])

    @property
    def is_cheap(self) -> bool:
        return not self.model.clocks and len(self.model.states) <= _MOST_CHEAP_STATES

    def points(self, scope: Scope, count: int | None = None) -> Iterator[Point]:
        variables = self.variables - {t} if self.is_transformed else self.variables
        return self.sampler.points(
            scope, variables, count or (5 if self.is_cheap else 3), self.is_transformed
        )

    @cached_property
    def switches(self) -> list[Expr]:
        return switches_in(self.sides)

    def further_points(self, scope: Scope) -> Iterator[Point]:
        """What random points miss: the model's own values, extreme times, and the far side of each switch.

        Those at which the sides cannot be compared are left out.
        """
        starts = [next(self.points(scope))]
        with suppress(DeriveError):
            if (own := replace(scope, parameters=self.sampler.unvalued.parameters)) != scope:
                starts.append(next(self.points(own)))
        points = [*starts[1:], *(point for start in starts for point in self.sampler.extremes(start))]
        points += [point for switch in self.switches for point in across(switch, starts[0], self.sampler)]
        for point in points:
            with suppress(DeriveError):
                if self.agrees_at(point) is not None:
                    yield point

    def _is_negligible_at(self, point: Point) -> bool:
        """Whether both sides and all their quantities have died away, and are lost in their error."""
        if not (self.variables and self.quantities):
            return False
        if not all(abs(point.value(side)) < _NEGLIGIBLE for side in (self.left, self.right)):
            return False
        values = map(point.value, self.quantities)
        return all(abs(x) < _NEGLIGIBLE and x.rad() > abs(x.mid()) * 1e-8 for x in values)

    def check_switches(self, points: list[Point]) -> None:
        """Refuses a piecewise formula with a branch that none of the points lies in."""
        for switch in self.switches:
            if varies(switch, points[0]) and not is_straddled(switch, points):
                raise UnsolvableError(f"it is piecewise, and could be tested for one sign of {switch} only")

    def agrees_at(self, point: Point) -> bool | None:
        try:
            return agree(point.value(self.left), point.value(self.right))
        except UndefinedError:
            return None

    def may_agree_at(self, point: Point, given: Mapping[Expr, arb]) -> bool:
        """Whether the sides can be equal with these values for some parts, within the printed digits."""
        given = {**self.ranges, **given}
        left, right = (
            point.value(side, given if side.has(*given) else None) for side in (self.left, self.right)
        )
        if self.rounded:
            return left.is_finite() and left.overlaps(self.rounded.ball)
        is_endless = any(side.is_exact() and not side.is_finite() for side in (left, right))
        return bool(agree(left, right)) if is_endless or not self.decimals else left.overlaps(right)

    def test(self, scope: Scope) -> Point | int:
        """A point at which the sides differ, or else the number of points at which they agree."""
        agreed, failed = [], 0
        for point in self.points(scope):
            if (verdict := self.agrees_at(point)) is False:
                return point
            if verdict is None:
                failed += 1
            elif not self._is_negligible_at(point):
                agreed.append(point)
        for point in self.further_points(scope):
            if not self.agrees_at(point):
                return point
            if not self._is_negligible_at(point):
                agreed.append(point)
        if len(agreed) <= failed:
            raise UnsolvableError(
                "it is undefined, or cannot be computed precisely enough, at the points tried"
            )
        self.check_switches(agreed)
        return len(agreed)


def agree(left: arb, right: arb) -> bool | None:
    """Whether two balls hold the same number, or None if they are too wide to tell."""
    with precision(BITS):
        infinite = [side.is_exact() and not side.is_finite() for side in (left, right)]
        if not all(
            side.is_finite() or endless for side, endless in zip((left, right), infinite, strict=True)
        ):
            return None
        if any(infinite):
            return all(infinite)
        gap, size = abs(left - right), max(left.abs_upper(), right.abs_upper())
        error = left.rad() + right.rad()
        # The radius of a floating-point result is only an estimate, so an accusation keeps well clear of it.
        margin = 1000 * error if error < size * 1e-25 else 100 * error + size * 1e-10
        if gap.mid() > margin:
            return False
        return True if margin < size * 1e-5 or size < _NEGLIGIBLE else None
