"""Derivatives of quantities: in closed form where there is one, else by extrapolated differences."""

import itertools
import math
from collections.abc import Callable
from functools import cache

import sympy
from flint import arb
from sympy import Expr, Symbol

from derive.algebra import budget
from derive.algebra.balls import Numeric, ball_of, enclose, is_number
from derive.algebra.laplace.inversion import inverse_at
from derive.algebra.metering import metered
from derive.algebra.rational.function import pack
from derive.errors import InputError, UnsolvableError
from derive.evaluation.function import Function
from derive.evaluation.laplace_carson import is_linear_in_time, laplace_carson
from derive.evaluation.measures import with_time
from derive.evaluation.solved_model import SHARE_OF_CALCULUS, SolvedModel
from derive.evaluation.substitution import with_values
from derive.expressions.quantities import Subject
from derive.expressions.terms import AtTime, Diff, InverseTransform, Total, Transform, opaque_parts, s, t
from derive.model.assign import unassign
from derive.progress import tracked

_HALVINGS = 5  # Four extrapolations give order 10, beyond which rounding errors win.
_SHARE_OF_WORK = 0.1  # Differences can take over, and a study asks for the derivative by every parameter.


def derivative(function: Function, point: Expr) -> Expr:
    """The derivative at a point, which may be the variable itself. A parameter stays at the model's value."""
    solved, formula, variable, at = function.solved, function.formula, function.variable, function.at
    if variable in solved.model.fixed:
        raise UnsolvableError(f"{variable} decides how the model is built, so it has no derivative")
    if function.is_of_parameter:
        others = {name: value for name, value in at.items() if name != t}
        return _by_parameter(solved, with_time(formula, at.get(t, t)).xreplace(others), variable)
    has_number = is_number(point) and not point.is_infinite
    try:
        if has_number and variable == t and not solved.model.clocks and is_linear_in_time(formula):
            # Multiplying the transform by s is faster than sympy's diff.
            transform = laplace_carson(Diff(formula, t), solved.model.initial) / s
            return solved.value(InverseTransform(transform, point), at)
        closed = function.closed_form()
        with metered(SHARE_OF_CALCULUS):
            slope = closed.diff(variable)
    except UnsolvableError:
        has_kinks = any(law.support[1] != sympy.oo for law in solved.applied.distributions.values())
        # Differences of differences would lose every digit.
        if not has_number or has_kinks or formula.has(Diff) or not formula.has(Subject):
            raise
        return _by_differences(lambda nearby: function.numbers([nearby])[0], point)
    if slope.has(sympy.Derivative, sympy.Subs) or (slope.has(Diff) and point != variable):
        raise UnsolvableError(f"{formula} has no derivative by {variable} in closed form")
    return slope if point == variable else solved.with_distributions(with_values(slope, {variable: point}))


def _by_parameter(solved: SolvedModel, formula: Expr, variable: Symbol) -> Expr:
    model = solved.model
    here = solved.value(formula) if variable in model.values else None
    if here is not None and here.is_infinite:
        raise UnsolvableError(f"{formula} is infinite, and so has no derivative")
    only_numeric = here is not None and not here.free_symbols and bool(solved.notes)
    try:
        if not only_numeric:
            with budget.bounded(share=1 if here is None or here.free_symbols else _SHARE_OF_WORK):
                slope = _exact(solved, formula, variable)
            if here is not None and is_number(here):
                enclose(slope)  # It may hold an integral or a special function that has no value.
            return slope
    except (UnsolvableError, ZeroDivisionError):
        if here is None or here.free_symbols:
            raise
    return _by_differences(Function(solved, formula, variable, {}).value, model.values[variable])


def _exact(solved: SolvedModel, formula: Expr, variable: Symbol) -> Expr:
    """The chain rule over the formula's terms, in the model that leaves `variable` symbolic."""
    model = solved.model
    general = solved.for_model(unassign(model, [variable])) if variable in model.values else solved
    at_value = {variable: model.values.get(variable, variable)}

    def slope(term: Expr) -> Expr:
        if (
            isinstance(term, AtTime | Total)
            and isinstance(term.args[0], Subject)
            and variable not in term.args[1].xreplace(general.values).free_symbols
        ):
            # The poles need no formula in the variable: its transform is differentiated, and then inverted.
            transform = slope(Transform(term.args[0], s)) / (s if isinstance(term, Total) else 1)
            return inverse_at(transform, [solved.value(term.args[1])])[0]
        if isinstance(term, Diff) and term.args[1] == t:
            return solved.value(Diff(term.args[0], variable)).diff(t)
        value = general.value(term)
        if at_value[variable] == 0 and pack(value.xreplace(at_value) - solved.value(term)) != 0:
            raise UnsolvableError(f"{term} jumps at {variable} = 0, and so has no derivative there")
        return value.diff(variable).xreplace(at_value)

    unknowns = {term: sympy.Dummy() for term in opaque_parts(formula)}
    back = {unknown: term for term, unknown in unknowns.items()}
    outer = formula.xreplace(unknowns).xreplace(general.values)
    result = solved.value(outer.diff(variable).xreplace(back))
    for term, unknown in unknowns.items():
        result += solved.value(outer.diff(unknown).xreplace(back)) * slope(term)
    if result.has(sympy.nan, sympy.zoo, sympy.Derivative, Diff):
        raise UnsolvableError(f"{formula} has no derivative by {variable} in closed form")
    return result


def _by_differences(function: Callable[[Expr], Expr], point: Expr) -> Expr:
    """Richardson's extrapolation of central differences. The last two estimates give the error."""
    if point == 0:
        raise UnsolvableError("a derivative that has no closed form cannot be estimated at the value 0")
    function = cache(function)
    try:
        first = _first_step(function, point)
        steps = tracked([first / 2**k for k in range(_HALVINGS)], "differences")
        column = [(function(point + h) - function(point - h)) / (2 * h) for h in steps]
    except InputError:
        raise UnsolvableError(f"a derivative cannot be estimated at {point}, the edge of its range") from None
    estimates = []
    for order in range(1, _HALVINGS):
        previous = column[0]
        column = [(4**order * fine - coarse) / (4**order - 1) for coarse, fine in itertools.pairwise(column)]
        error = enclose(column[0]).rad() + enclose(column[0] - previous).abs_upper()
        estimates.append((error.upper(), column[0]))  # A float would underflow, as in a long chain's 1 - A.
    error, best = min(estimates, key=lambda estimate: estimate[0])
    return Numeric(lambda: ball_of(best) + arb(0, error))


def _first_step(function: Callable[[Expr], Expr], point: Expr) -> Expr:
    """A step over which the function changes little. A long chain's MTTF is a high power of its rates."""
    step = point / 32
    growth = abs((enclose(function(point + step)) / enclose(function(point - step))).log())
    return step / math.ceil(4 * float(growth)) if growth > 1 else step
