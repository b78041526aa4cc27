"""A quantity as a function of one parameter: where possible, derived once and evaluated many times."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import Any

import sympy
from flint import fmpq, fmpq_poly
from sympy import Expr, Symbol

from derive.algebra import budget
from derive.algebra.balls import continued, is_number, sign_of
from derive.algebra.rational.function import RationalFunction, unpack
from derive.errors import InputError, UnsolvableError
from derive.evaluation.evaluator import Evaluator
from derive.evaluation.measures import spelt_out, subjects_in_time, with_time
from derive.executors import spread
from derive.expressions.terms import AtTime, Total, t
from derive.model.assign import assign, unassign
from derive.model.model import Model

_MOST_STATES_DERIVED = 120
_MOST_BATCHES = 32
# A formula in a delay is a fraction in many exponentials, and a point alone takes under a second.
_SHARE_WITH_CLOCKS = 0.02

UnivariateRational = tuple[fmpq_poly, fmpq_poly]


def _rational_function(expression: Expr, variable: Symbol) -> UnivariateRational | None:
    ratio = RationalFunction.of(expression)
    if set(ratio.generators) - {variable}:
        return None
    place = ratio.field.position.get(variable, 0)
    parts = [
        {int(powers[place]): c for powers, c in part.terms()} for part in (ratio.numerator, ratio.denominator)
    ]
    above, below = (fmpq_poly([part.get(k, 0) for k in range(max(part, default=0) + 1)]) for part in parts)
    return above, below


def _size(point: Expr) -> fmpq:
    """sympy is slow to compare its own numbers."""
    return fmpq(point.p, point.q) if point.is_Rational else fmpq(*float(point).as_integer_ratio())


def numeric_value(evaluator: Evaluator, formula: Expr) -> Expr:
    value = evaluator.value(formula)
    if is_number(value):
        return value
    if t in value.free_symbols:
        raise InputError(f"{formula} depends on t: vary t, or give a time, as in A(5)")
    missing = ", ".join(sorted(map(str, value.free_symbols))) or "every clock"
    raise InputError(f"{formula} is not a number yet: give values to {missing}")


class ParameterFunction:
    def __init__(self, model: Model, formula: Expr, variable: Symbol) -> None:
        self.model, self.formula, self.variable = model, formula, variable

    def __reduce__(self) -> tuple[Any, ...]:
        return ParameterFunction, (self.model, self.formula, self.variable)

    @cached_property
    def _general(self) -> Model:
        return unassign(self.model, [self.variable])

    @cached_property
    def _closed_form(self) -> Expr | None:
        """The formula in the variable alone, if there is one that holds wherever no arrow vanishes."""
        model = self.model
        if self.variable == t or self.variable in model.fixed or len(model.states) > _MOST_STATES_DERIVED:
            return None
        try:
            if spelt_out(self.formula, model.measures).has(AtTime, Total):
                return None  # Its poles merge at some values, and turn complex beyond them.
            with budget.bounded(share=_SHARE_WITH_CLOCKS if model.clocks else 1):
                value = Evaluator(self._general).value(self.formula)
        except UnsolvableError:
            return None
        is_plain = not value.is_infinite and value.free_symbols <= {self.variable}
        return value if is_plain and is_number(value, apart_from=self.variable) else None

    @cached_property
    def rational(self) -> UnivariateRational | None:
        return None if self._closed_form is None else _rational_function(self._closed_form, self.variable)

    @cached_property
    def _weights(self) -> list[Expr]:
        """What must be positive for the model to have the structure that the closed form assumes."""
        model = self._general.applied()
        weights = {transition.weight for transition in model.transitions} | set(model.initial.values())
        return [weight for weight in weights if weight.has(self.variable)]

    @cached_property
    def _rational_weights(self) -> list[UnivariateRational | None]:
        return [_rational_function(weight, self.variable) for weight in self._weights]

    @cached_property
    def _switches(self) -> list[Expr]:
        """Where one of these is zero, two fixed delays may tie."""
        is_stepped = self._closed_form is not None and not self.rational
        return (
            [jump.args[0] for jump in unpack(self._closed_form).atoms(sympy.Heaviside)] if is_stepped else []
        )

    def _is_generic(self, point: Expr, exact: fmpq | None) -> bool:
        if any(switch.xreplace({self.variable: point}) == 0 for switch in self._switches):
            return False
        for weight, function in zip(self._weights, self._rational_weights, strict=True):
            if function and exact is not None:
                if function[0](exact) * function[1](exact) <= 0:
                    return False
            elif not (value := weight.xreplace({self.variable: point})).is_real or sign_of(value) <= 0:
                return False
        return True

    def _from_closed_form(self, point: Expr) -> Expr | None:
        exact = fmpq(point.p, point.q) if point.is_Rational else None
        if self._closed_form is None or not self._is_generic(point, exact):
            return None
        if self.rational and exact is not None:
            if (below := self.rational[1](exact)) == 0:
                return None
            value = self.rational[0](exact) / below
            return sympy.Rational.from_coprime_ints(int(value.p), int(value.q))
        try:
            value = sympy.sympify(self._closed_form.xreplace({self.variable: point}))
        except ZeroDivisionError:
            return None
        return None if value.has(sympy.nan, sympy.zoo) else value

    def values(self, points: Sequence[Expr], executor: Executor | None = None) -> list[Expr]:
        """The value at each point. Points that need a solution of their own are spread over `executor`."""
        if self.variable != t and self._closed_form is not None:
            for end in {min(points, key=_size), max(points, key=_size)}:
                assign(self.model, {self.variable: end})  # Refuses a range that leaves the valid values.
        found = [self._from_closed_form(point) for point in points]
        rest = [point for point, value in zip(points, found, strict=True) if value is None]
        solved = iter(self._solved(rest, executor))
        return [next(solved) if value is None else value for value in found]

    def _solved(self, points: list[Expr], executor: Executor | None) -> list[Expr]:
        if not points:
            return []
        job = partial(_solve_each, self.model, self.formula, self.variable)
        # Times are solved together: that is far cheaper, and a solver's grid depends on all of them.
        size = len(points) if self.variable == t else -(-len(points) // _MOST_BATCHES) if executor else 1
        batches = [points[start : start + size] for start in range(0, len(points), size)]
        solved = spread(job, batches, executor, f"varying {self.variable}")
        values = [value for batch in solved for value in batch]
        if executor is None:
            return values
        return [continued(value, partial(self._at, x)) for x, value in zip(points, values, strict=True)]

    def _at(self, point: Expr) -> Expr:
        return self._solved([point], None)[0]


def _solve_each(model: Model, formula: Expr, variable: Symbol, points: list[Expr]) -> list[Expr]:
    if variable != t:
        return [numeric_value(Evaluator(assign(model, {variable: point})), formula) for point in points]
    if min(points) < 0:
        raise InputError("time starts at 0")
    evaluator = Evaluator(model)
    in_time = evaluator.spelt_out(formula)
    if not in_time.has(t):
        raise InputError(f"{formula} does not depend on t; write it as in A(t)")
    for term in subjects_in_time(in_time):
        evaluator.curve(term.args[0], points)  # All times at once are far cheaper, and are kept.
    return [numeric_value(evaluator, with_time(in_time, point)) for point in points]
