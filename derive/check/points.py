"""The points at which claims are tested: seeded values for parameters, clocks and variables."""

import math
import random
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy
from flint import arb
from sympy import Expr, Rational, Symbol

from derive.algebra.balls import as_float, ball_of, precision
from derive.check.formulas import Alias, is_opaque, is_product, is_sum
from derive.check.instance import BITS, BallEvaluator
from derive.errors import UnsolvableError
from derive.evaluation.evaluator import Evaluator
from derive.evaluation.laplace_carson import laplace_carson
from derive.expressions.names import name_key
from derive.expressions.terms import s
from derive.expressions.unevaluated import Decimal, Marked, Quotient, meaning
from derive.model.assign import assign, unassign
from derive.model.distributions import Distribution, Erlang, Hyperexponential
from derive.model.model import Model
from derive.model.problems import Problems
from derive.model.validation import check_values
from derive.model.values import Values

# The ranges from which values are drawn. A later one is tried if the model cannot take those of an earlier.
_RANGES = [(0.1, 2.0)] * 2 + [(0.05, 0.95)] * 12 + [(0.02, 0.3)] * 4 + [(0.01, 20.0)] * 30
_EARLY_POINT = 4  # It shows a term that has died away by the model's own times.


@dataclass(frozen=True)
class Scope:
    """The parameters and the clocks that vary. All else keeps the model's values."""

    parameters: frozenset[Symbol] = frozenset()
    clocks: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Point:
    """With `is_transformed`, a function of t stands for its average over an exponential time of rate s."""

    instance: BallEvaluator
    variables: Mapping[Symbol, Expr]
    scope: Scope
    is_transformed: bool = False
    _opaque: dict[Expr, arb] = field(default_factory=dict, compare=False)
    _known: dict[Expr, arb] = field(default_factory=dict, compare=False)

    def value(self, formula: Expr, given: Mapping[Expr, arb] | None = None) -> arb:
        """A ball around a formula as printed. `given` overrides the values of some of its parts."""
        with precision(BITS):
            return self._value(formula, dict(given) if given else self._known)

    def _value(self, part: Expr, known: dict[Expr, arb]) -> arb:
        if (ball := known.get(part)) is None:
            ball = known[part] = self._computed(part, known)
        return ball

    def _computed(self, part: Expr, known: dict[Expr, arb]) -> arb:
        if isinstance(part, Alias | Marked):
            return self._value(part.args[-1], known)
        if not part.args or isinstance(part, Decimal) or is_opaque(part):
            if part not in self._opaque:
                formula = meaning(part)
                formula = (
                    laplace_carson(formula, self.evaluator.model.initial) if self.is_transformed else formula
                )
                self._opaque[part] = self.evaluator.ball(formula, self.variables)
            return self._opaque[part]
        if self.is_transformed and isinstance(part, sympy.DiracDelta):
            return arb(0)
        balls = [self._value(inner, known) for inner in part.args]
        if is_sum(part):
            return sum(balls[1:], balls[0])
        if is_product(part):
            return math.prod(balls[1:], start=balls[0])
        if isinstance(part, Quotient):
            return balls[0] / balls[1]
        if isinstance(part, sympy.log) and len(balls) == 2:
            return balls[0].log() / balls[1].log()
        if isinstance(part, sympy.factorial | sympy.binomial):
            return self.evaluator.ball(meaning(part), self.variables)
        return ball_of(part, dict(zip(part.args, balls, strict=True)))


class Sampler:
    """Draws the points of one model, and keeps them with all that was solved at them.

    The parameters and clocks named in `pinned` were set for the check, and never vary.
    """

    def __init__(self, model: Model, pinned: Iterable[str] = ()) -> None:
        self.model, self.pinned = model, frozenset(map(name_key, pinned))
        self._instances: dict[tuple[Scope, int], BallEvaluator] = {}
        self._points: dict[Any, Point] = {}
        self._variants: dict[Hashable, Sampler] = {}
        self._symbolic: dict[Scope, Evaluator] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Sampler, (self.model, self.pinned)  # Solutions hold FLINT objects.

    @cached_property
    def unvalued(self) -> Scope:
        """What has no value, and so must always vary."""
        model = self.model
        parameters = set(model.parameters) - model.values.keys() - model.fixed.keys()
        return Scope(frozenset(parameters), frozenset(model.clocks).difference(model.distributions))

    @property
    def is_quick(self) -> bool:
        """Whether the given distributions, if any, are solved without much quadrature."""
        laws = self.model.distributions.values()
        return all(law.phases for law in laws) or (
            len(laws) < 3 and all(law.transform(s) is not None for law in laws)
        )

    @cached_property
    def general(self) -> Scope:
        """All that can vary. A parameter that only abbreviates others, or counts stages, cannot."""
        model = self.model
        idle = model.definitions.keys() - set(model.without_values().parameters)
        return self.varying(set(model.parameters) - idle, model.clocks)

    def varying(self, parameters: Iterable[Symbol], clocks: Iterable[str]) -> Scope:
        laws = self.model.distributions.values()
        stages = {name for law in laws for count in law.counts for name in getattr(law, count).free_symbols}
        free = {name for name in parameters if not self.is_pinned(name)} - stages - self.model.fixed.keys()
        return Scope(
            self.unvalued.parameters | free,
            self.unvalued.clocks | {c for c in clocks if not self.is_pinned(c)},
        )

    def variant(self, key: Hashable, make: Callable[[Model], Model], pinned: Iterable[str] = ()) -> "Sampler":
        """The sampler of a changed model, which is made once."""
        if key not in self._variants:
            self._variants[key] = Sampler(make(self.model), self.pinned.union(pinned))
        return self._variants[key]

    def with_values(self, values: Mapping[Any, object], is_pinned: bool = True) -> "Sampler":
        names = {name_key(str(name)) for name in values} if is_pinned else ()
        key = is_pinned, *((str(name), str(value)) for name, value in values.items())
        return self.variant(key, lambda model: assign(model, values), names) if values else self

    def is_pinned(self, name: Symbol | str) -> bool:
        return name_key(str(name)) in self.pinned

    def symbolic(self, scope: Scope) -> Evaluator:
        """The analysis in which all of a scope is symbolic."""
        if scope not in self._symbolic:
            self._symbolic[scope] = Evaluator(unassign(self.model, [*scope.parameters, *scope.clocks]))
        return self._symbolic[scope]

    def instance(self, scope: Scope, number: int = 0) -> BallEvaluator:
        key = scope, number if scope.parameters or scope.clocks else 0
        if key not in self._instances:
            self._instances[key] = BallEvaluator(_drawn(self.model, *key))
        return self._instances[key]

    def points(
        self, scope: Scope, variables: Iterable[Symbol], count: int, is_transformed: bool = False
    ) -> Iterator[Point]:
        """The first point has short values, to be quoted.

        The others have long ones, so that nothing coincides.
        """
        names = tuple(sorted({*variables, *[s] * is_transformed}, key=str))
        for number in range(count if names or scope.parameters or scope.clocks else 1):
            key = scope, names, number, is_transformed
            if key not in self._points:
                instance = self.evaluator(scope, number)
                at = {name: _variable(instance, name, number) for name in names}
                self._points[key] = Point(instance, at, scope, is_transformed)
            yield self._points[key]

    def moved(self, point: Point, values: Mapping[Symbol, Expr]) -> Point:
        """A point with other values for some of its variables or parameters."""
        at = {name: values.get(name, x) for name, x in point.variables.items()}
        key = point.evaluator, point.is_transformed, *at.items(), *values.items()
        if key not in self._points:
            instance = point.evaluator
            if changed := {name: x for name, x in values.items() if name not in at}:
                instance = BallEvaluator(assign(instance.model, changed))
            self._points[key] = Point(instance, at, point.scope, point.is_transformed)
        return self._points[key]

    def extremes(self, point: Point) -> Iterator[Point]:
        """The point at times before the fastest scale, past the fixed delays, and past the slowest scale."""
        if not (names := [name for name in point.variables if name != s]):
            return
        rates, laws = _rates(point.evaluator), point.evaluator.applied.distributions.values()
        delay = sum(as_float(end) for law in laws for end in law.support if end.is_finite)
        times = [0.001 / max(rates), *([1.3 * delay] if delay else []), 3 * max(delay, 1 / min(rates))]
        for time in times:
            # The factors keep clear of the multiples of a delay, and an elapsed time below t.
            yield self.moved(point, {x: _short(time * 1.037 * 0.83**k, 4) for k, x in enumerate(names)})


def _drawn(model: Model, scope: Scope, number: int) -> Model:
    if not (scope.parameters or scope.clocks):
        return model
    source, digits = random.Random(number), 4 if number else 2
    names = sorted(scope.parameters, key=str)
    laws = {c: _law(source, k + number) for k, c in enumerate(sorted(scope.clocks))}
    for values in _draws(model, names, source, digits):
        problems = Problems()
        drawn = (Values.of(model) | Values(values, laws)).given_to(model, problems)
        check_values(drawn, problems)
        shares = [*drawn.initial.values(), *(transition.weight for transition in drawn.transitions)]
        vanishing = (w for w in set(shares) if w.xreplace(drawn.values) == 0)
        if not problems.found and not any(w.xreplace(model.values) != 0 for w in vanishing):
            return drawn
    raise UnsolvableError("no values were found for the parameters that make every rate positive")


def _draws(
    model: Model, names: list[Symbol], source: random.Random, digits: int
) -> Iterator[dict[Symbol, Expr]]:
    for low, high in _RANGES:
        values: dict[Symbol, Expr] = {}
        for name in names:
            drawn = (_short(low * (high / low) ** source.random(), digits) for _ in range(20))
            values[name] = next(
                (x for x in drawn if x not in values.values() and x != 1), _short(low, digits)
            )
        yield values
    for spread in (0.3, 0.1, 0.01, 0.001) * 5:
        given = {name: model.values.get(name, sympy.S.Half) for name in names}
        yield {name: x * _short(1 + source.uniform(-spread, spread), 6) for name, x in given.items()}


def _short(number: float, digits: int) -> Expr:
    return Rational(f"{number:.{digits}g}")


def _law(source: random.Random, kind: int) -> Distribution:
    """Mixtures of exponential stages give exact results, and come arbitrarily near any distribution."""
    rate = _short(source.uniform(0.6, 2.4), 3)
    if kind % 3 == 1:
        return Hyperexponential(_short(source.uniform(0.2, 0.7), 2), rate, _short(source.uniform(2.6, 5), 2))
    return Erlang(2, rate)


def _rates(instance: BallEvaluator) -> list[float]:
    model = instance.applied
    rates = [
        as_float(weight)
        for weight in {transition.weight for transition in model.transitions if not transition.clock}
    ]
    rates += [1 / as_float(law.mean) for law in model.distributions.values()]
    return [rate for rate in rates if rate > 0] or [1]


def _variable(instance: BallEvaluator, name: Symbol, number: int) -> Expr:
    """A time, or for s a rate, on the scales of the model."""
    rates = _rates(instance)
    fastest, slowest = max(rates), min(rates)
    source = random.Random(f"{name} {number}")
    rate = fastest * (slowest / fastest) ** ((0.5 + 0.382 * number) % 1) * source.uniform(0.5, 2)
    if number == _EARLY_POINT:
        rate *= 1000
    return _short(rate if name == s else 1 / rate, 4 if number else 2)
