"""One other value of one parameter that explains several wrong numbers at once."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy
from flint import arb
from sympy import Expr, Symbol

from derive.algebra.balls import ball_of
from derive.check.diagnose.search import root
from derive.check.equality import Equality
from derive.check.formulas import Remark, decimals_in
from derive.check.points import Point, Scope
from derive.check.rounding import RoundedDecimal, misprint, printed
from derive.check.verify.decision import holds
from derive.errors import DeriveError
from derive.expressions.unevaluated import meaning

# Each step of the secant method solves the model again, so the search is bounded in every direction.
_MOST_STATES = 60
_MOST_PARAMETERS = 24
_MOST_SEEDS = 3  # the wrong numbers from which a value is computed, the longest first
_MOST_SOLVED = 600
_MOST_SOLVED_IN_FLOATING_POINT = 40  # Quadrature is far slower than a small exact solution.
_MOST_DIGITS = 9  # of the value: what the tolerance of the secant method gives


@dataclass(frozen=True)
class _Guess:
    name: Symbol
    value: Expr
    explained: tuple[Equality, ...]

    @property
    def digits(self) -> int:
        rounded = RoundedDecimal.of(self.value)
        return len(str(rounded.digits).strip("-0")) if rounded else _MOST_DIGITS

    @property
    def numbers(self) -> int:
        return len({number for one in self.explained for number in decimals_in(one.right) or [one.right]})


def other_value(wrong: Sequence[Equality]) -> dict[Equality, Remark]:
    """The cause for each equality that the best such value explains."""
    numeric = (one for one in wrong if one.is_numeric and (one.rounded or one.decimals))
    equalities = [x for x in numeric if not x.sampler.unvalued and len(x.model.states) <= _MOST_STATES]
    if len(equalities) < 2 and not any(len(equality.decimals) > 1 for equality in equalities):
        return {}
    guesses = sorted(_Search(equalities).guesses(), key=lambda guess: (-guess.numbers, guess.digits))
    if not guesses:
        return {}
    best = guesses[0]
    rivals = [guess for guess in guesses if guess.name != best.name and guess.numbers == best.numbers]
    # If other parameters do as well, the numbers are one number in effect, as A and 1 - A are.
    if rivals and best.digits + 2 > rivals[0].digits:
        return {}
    given = best.explained[0].model.values[best.name]
    stated = printed(ball_of(given))
    setting = (best.name, " = ", best.value, " in place of ", stated)
    cause: Remark = ("it holds with ", *setting, f", which explains {best.numbers} numbers")
    found = dict.fromkeys(best.explained, cause)
    for equality in equalities:
        if equality in found or not equality.rounded or equality.model.values.get(best.name) != given:
            continue
        if mistake := misprint(equality.rounded, _at(equality, best.name, best.value).true_value()):
            found[equality] = (mistake, ", and computed with ", *setting)
    return found


def _at(equality: Equality, name: Symbol, value: Expr) -> Equality:
    return replace(equality, sampler=equality.sampler.with_values({name: meaning(value)}))


def _point(equality: Equality) -> Point:
    return next(equality.sampler.points(Scope(), equality.variables, 1))


def _wrong_digits(equality: Equality) -> float:
    """How many digits of an equality are wrong, and so are evidence if they come right."""
    point = _point(equality)
    claimed = equality.rounded.ball if equality.rounded else point.value(equality.right, equality.ranges)
    ratio = float(abs(equality.gap_at(point)) / claimed.rad())
    return math.log10(ratio) if 1 < ratio < math.inf else 0


class _Search:
    def __init__(self, equalities: list[Equality]) -> None:
        self.equalities = equalities
        self.wrong_digits = {equality: _wrong_digits(equality) for equality in equalities}
        is_exact = not _point(equalities[0]).evaluator.notes
        self.left_to_solve = _MOST_SOLVED if is_exact else _MOST_SOLVED_IN_FLOATING_POINT

    def guesses(self) -> Iterator[_Guess]:
        def digits(equality: Equality) -> int:
            return max((rounded.significant for rounded in equality.decimals.values()), default=0)

        covered: set[Equality] = set()
        for seed in sorted(self.equalities, key=digits, reverse=True)[:_MOST_SEEDS]:
            derived = {*seed.model.fixed, *seed.model.definitions}
            names = [name for name, value in seed.model.values.items() if name not in derived and value != 0]
            for name in [] if seed in covered else names[:_MOST_PARAMETERS]:
                with suppress(DeriveError):
                    if guess := self._guess(seed, name, len(names)):
                        covered.update(guess.explained)
                        yield guess

    def _guess(self, seed: Equality, name: Symbol, rivals: int) -> _Guess | None:
        start = _point(seed)
        target, stated = start.value(seed.right), ball_of(seed.model.values[name])

        def gap(scale: arb) -> arb:
            """The parameter is the stated value times exp(scale - 1), and so keeps its sign."""
            self.left_to_solve -= 1
            if self.left_to_solve < 0 or abs(scale - 1) > 12:  # a factor of 160,000
                return arb("nan")
            value = sympy.Rational(f"{float(stated * (scale - 1).exp()):.12g}")
            evaluator = _at(seed, name, value).sampler.evaluator(Scope())
            return (evaluator.ball(seed.sides[0], start.variables) - target).mid()

        scale = root(gap, arb(1), tolerance=1e-9, rounds=12)
        if scale is None:
            return None
        solution = stated * (scale - 1).exp()
        values = dict.fromkeys(printed(solution, digits) for digits in range(1, _MOST_DIGITS))
        others = [one for one in self.equalities if one.model.values.get(name) == seed.model.values[name]]
        fitting = [value for value in values if holds(_at(seed, name, value))][:2]
        guesses = (_Guess(name, x, tuple(one for one in others if holds(_at(one, name, x)))) for x in fitting)
        best = max(guesses, key=lambda guess: guess.numbers, default=None)
        if best is None or best.numbers < 2:
            return None
        # Some value always fits one number. The other digits must beat chance among so many parameters.
        evidence = [self.wrong_digits[one] for one in best.explained for _ in one.decimals or [one.right]]
        spent = min(max(evidence), best.digits + 1)
        return best if sum(evidence) - spent > math.log10(rivals) + 1 else None
