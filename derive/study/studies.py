"""Runs a study, and gives its findings as a table and as a step of a report."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import sympy
from sympy import Expr

from derive.algebra.balls import as_float, rounded, sign_of
from derive.algebra.rational.factoring import length, shortened
from derive.algebra.rational.function import pack
from derive.derivations.numerical_results import given_facts
from derive.derivations.steps import (
    Abbreviations,
    BarChart,
    Cell,
    Curve,
    Equation,
    Plot,
    Step,
    Table,
    equation,
    step,
)
from derive.errors import InputError, UnsolvableError
from derive.evaluation.evaluator import Evaluator
from derive.expressions.terms import Diff, Named, t
from derive.expressions.unevaluated import decimal
from derive.model.model import Model
from derive.progress import tracked
from derive.study.function import ParameterFunction, numeric_value
from derive.study.request import Axis, Request, Scenario, Settings, spaced
from derive.study.search import SCAN_POINTS, extremes, zeros

_DIGITS = 7
_MOST_ROWS = 26
_CURVE_POINTS = 61
_WIDEST_LINEAR = 1000  # the ratio of the largest value to the smallest
_LONGEST_DERIVATIVE = 110
_LONGEST_UNNAMED = 10
_MOST_STATES_DIFFERENTIATED = 8


@dataclass(frozen=True)
class Findings:
    """`step` takes a label for its table and figure. It is put off, since a plot needs more points.

    It takes an executor of its own, as the one that the study ran on may have been shut down by then.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    step: Callable[[str, Executor | None], Step]


def run(request: Request, executor: Executor | None = None) -> Findings:
    if request.kind == "sensitivity":
        return _sensitivity(request)
    if request.axis is None:
        return _comparison(request)
    if request.kind in ("sweep", "compare"):
        return _sweep(request, request.axis, executor)
    return _search(request, request.axis, executor)


def _shown(cell: Cell) -> Cell:
    return cell if isinstance(cell, str) or cell.is_infinite else decimal(rounded(cell, _DIGITS))


def _table(header: Sequence[Cell | Equation], rows: Sequence[Sequence[Cell]]) -> Table:
    return Table(header, [list(map(_shown, row)) for row in rows])


def _name(scenario: Scenario) -> str | Equation:
    return equation(scenario.setting[0], _shown(scenario.setting[1])) if scenario.setting else scenario.name


def _named(settings: Settings) -> list[tuple[Expr, str]]:
    return [(sympy.Symbol(name), value) for name, value in settings]


def standalone(findings: Findings, model: Model, executor: Executor | None = None) -> list[Step]:
    """A study as a document of its own, which has to say what the model's values are."""
    return [findings.step("study", executor), step("study/given", **given_facts(model))]


def _step(template: str, request: Request, label: str, **facts: object) -> Step:
    return step(
        f"study/{template}",
        label=label,
        title=request.title,
        quantities=list(request.quantities.values()),
        variable=request.axis.variable if request.axis else None,
        settings=_named(request.settings),
        changes={
            scenario.name: _named(scenario.changes) for scenario in request.scenarios if scenario.changes
        },
        failed=request.failed,
        scenarios=[_name(scenario) for scenario in request.scenarios if scenario.name],
        second=next((scenario.setting[0] for scenario in request.scenarios if scenario.setting), None),
        **facts,
    )


def _plot(
    request: Request,
    axis: Axis,
    functions: Sequence[ParameterFunction],
    executor: Executor | None,
    marks: Sequence[tuple[float, float]] = (),
) -> Plot:
    """One quantity, with a curve for each scenario."""
    points = axis.points
    if axis.is_range and not _CURVE_POINTS <= len(points) <= 10 * _CURVE_POINTS:
        points = spaced(points[0], points[-1], _CURVE_POINTS, axis.logarithmic)
    curves = []
    for scenario, function in zip(request.scenarios, functions, strict=True):
        pairs = zip(points, function.values(points, executor), strict=True)
        finite = sorted((as_float(x), as_float(y)) for x, y in pairs if not y.is_infinite)
        curves.append(
            Curve(_name(scenario) or function.formula, [x for x, _ in finite], [y for _, y in finite])
        )
    heights = [y for curve in curves for y in curve.y] or [0.0]
    spans_decades = 0 < _WIDEST_LINEAR * min(heights) < max(heights) and axis.variable != t
    return Plot(axis.variable, functions[0].formula, curves, marks, axis.logarithmic, spans_decades)


def _sweep(request: Request, axis: Axis, executor: Executor | None) -> Findings:
    functions = {
        text: [ParameterFunction(scenario.model, formula, axis.variable) for scenario in request.scenarios]
        for text, formula in request.quantities.items()
    }
    values = {text: [f.values(axis.points, executor) for f in group] for text, group in functions.items()}
    columns = [f"{text} ({s.name})" if s.name else text for text in functions for s in request.scenarios]

    page = partial(_sweep_page, request, axis, functions, values)
    rows = zip(axis.points, *(column for group in values.values() for column in group), strict=True)
    return Findings([str(axis.variable), *columns], list(rows), page)


def _sweep_page(
    request: Request,
    axis: Axis,
    functions: Mapping[str, Sequence[ParameterFunction]],
    values: Mapping[str, Sequence[Sequence[Expr]]],
    label: str,
    executor: Executor | None,
) -> Step:
    stride = -(-len(axis.points) // _MOST_ROWS)
    parts = []
    for text, formula in request.quantities.items():
        header = [axis.variable, *(_name(scenario) or formula for scenario in request.scenarios)]
        rows = list(zip(axis.points, *values[text], strict=True))[::stride]
        parts.append(
            {
                "quantity": formula,
                "table": _table(header, rows),
                "plot": _plot(request, axis, functions[text], executor),
            }
        )
    return _step("sweep", request, label, parts=parts, stride=stride)


def _comparison(request: Request) -> Findings:
    evaluators = [Evaluator(scenario.model) for scenario in request.scenarios]
    values = {
        text: [numeric_value(a, formula) for a in evaluators] for text, formula in request.quantities.items()
    }

    page = partial(_comparison_page, request, values)
    columns = ["quantity", *(scenario.name for scenario in request.scenarios)]
    return Findings(columns, [[text, *row] for text, row in values.items()], page)


def _comparison_page(
    request: Request, values: Mapping[str, Sequence[Expr]], label: str, executor: Executor | None
) -> Step:
    rows = [[formula, *map(_shown, values[text])] for text, formula in request.quantities.items()]
    return _step(
        "comparison", request, label, values=Table(["Quantity", *map(_name, request.scenarios)], rows)
    )


def _sensitivity(request: Request) -> Findings:
    model, formula = request.model, next(iter(request.quantities.values()))
    evaluator = Evaluator(model)
    value = numeric_value(evaluator, formula)
    if value.is_infinite or sign_of(value) == 0:
        raise UnsolvableError(
            f"{formula} is {'infinite' if value.is_infinite else 0}, so it has no elasticity"
        )
    chosen = request.parameters or [p for p, v in model.values.items() if p not in model.fixed and v != 0]
    if not chosen or any(parameter not in model.values for parameter in chosen):
        raise InputError("elasticities need parameters that have values")
    rows = []
    for parameter in tracked(chosen, "differentiating"):
        slope, own = numeric_value(evaluator, Diff(formula, parameter)), model.values[parameter]
        rows.append((parameter, own, slope, slope * own / value))
    rows.sort(key=lambda row: -abs(as_float(row[3])))

    page = partial(_sensitivity_page, request, formula, rows)
    return Findings(
        ["parameter", "value", "derivative", "elasticity"], [[str(p), *rest] for p, *rest in rows], page
    )


def _sensitivity_page(
    request: Request, formula: Expr, rows: Sequence[Sequence[Expr]], label: str, executor: Executor | None
) -> Step:
    effective = [row for row in rows if sign_of(row[2])][:_MOST_ROWS]
    body = [[parameter, *map(_shown, numbers)] for parameter, *numbers in effective]
    return _step(
        "sensitivity",
        request,
        label,
        **_closed_derivatives(request, formula, [row[0] for row in effective]),
        values=Table(["Parameter", "Value", "Derivative", "Elasticity"], body),
        chart=BarChart("Elasticity", [(row[0], as_float(row[3])) for row in effective]),
        idle=[row[0] for row in rows if not sign_of(row[2])],
    )


def _closed_derivatives(
    request: Request, formula: Expr, parameters: Sequence[Expr]
) -> dict[str, list[Equation]]:
    """The derivatives in general parameters that are short enough to print, and their named denominators."""
    model = request.model
    if model.clocks or request.failed or request.settings or len(model.states) > _MOST_STATES_DIFFERENTIATED:
        return {"derivatives": [], "definitions": []}
    general, names, found = Evaluator(model.without_values()), Abbreviations(model), []
    named: dict[Expr, Expr] = {}
    for parameter in parameters:
        try:
            slope = shortened(pack(general.value(Diff(formula, parameter))))
        except UnsolvableError:
            break
        if slope != 0 and length(slope) <= _LONGEST_DERIVATIVE:
            below = (
                power.base for power in sympy.Mul.make_args(slope) if power.is_Pow and power.exp.is_negative
            )
            for factor in below:
                if length(factor) > _LONGEST_UNNAMED and factor not in named:
                    named[factor] = Named(names.indexed("W"))
            found.append(equation(Diff(formula, parameter), slope.xreplace(named)))
    return {"derivatives": found, "definitions": [equation(name, part) for part, name in named.items()]}


def _search(request: Request, axis: Axis, executor: Executor | None) -> Findings:
    (text, formula), low, high = next(iter(request.quantities.items())), axis.points[0], axis.points[-1]
    if axis.variable in request.model.sizes:
        raise InputError(f"{axis.variable} is a whole number; sweep it instead")
    functions = [ParameterFunction(scenario.model, formula, axis.variable) for scenario in request.scenarios]
    found = [_found(request.kind, function, low, high, executor) for function in functions]
    is_named = bool(request.scenarios[0].name)

    page = partial(_search_page, request, axis, functions, found)
    rows = [
        [s.name] * is_named + list(row)
        for s, group in zip(request.scenarios, found, strict=True)
        for row in group
    ]
    return Findings([*(["case"] if is_named else []), str(axis.variable), text, "finding"], rows, page)


def _search_page(
    request: Request,
    axis: Axis,
    functions: Sequence[ParameterFunction],
    found: Sequence[Sequence[tuple[Cell, Cell, str]]],
    label: str,
    executor: Executor | None,
) -> Step:
    formula, low, high = functions[0].formula, axis.points[0], axis.points[-1]
    is_named, is_optimum = bool(request.scenarios[0].name), request.kind != "break_even"
    rows = [
        [*[_name(scenario)] * is_named, _shown(x), *[_shown(y)] * is_optimum, finding]
        for scenario, group in zip(request.scenarios, found, strict=True)
        for x, y, finding in group
    ]
    marks = [(as_float(x), as_float(y)) for group in found for x, y, _ in group if not isinstance(x, str)]
    return _step(
        "search",
        request,
        label,
        kind=request.kind,
        ends=[_shown(low), _shown(high)],
        values=Table([*["Case"] * is_named, axis.variable, *[formula] * is_optimum, "Finding"], rows),
        plot=_plot(request, axis, functions, executor, marks),
        scan=None if all(function.rational for function in functions) else SCAN_POINTS,
    )


def _found(
    kind: str, function: ParameterFunction, low: Expr, high: Expr, executor: Executor | None
) -> list[tuple[Cell, Cell, str]]:
    if kind == "break_even":
        points = zeros(function, low, high, executor)
        if not points:
            side = "positive" if sign_of(function.values([(low + high) / 2])[0]) > 0 else "negative"
            return [("", "", f"no zero in the range: {side} at its middle")]
        return [
            (x, sympy.S.Zero, f"zero {k} of {len(points)}" if len(points) > 1 else "the only zero")
            for k, x in enumerate(points, 1)
        ]
    word = "maximum" if kind == "maximize" else "minimum"
    peaks = extremes(function, low, high, 1 if kind == "maximize" else -1, executor)
    inside = [peak for peak in peaks if not peak.is_end]
    rows: list[tuple[Cell, Cell, str]] = []
    if peaks[0].is_end:
        rows.append(
            (
                peaks[0].point,
                peaks[0].value,
                "best at an end of the range" + ("" if inside else f": no {word} inside it"),
            )
        )
    for peak in inside:
        is_best = sign_of(peak.value - peaks[0].value) == 0
        several = f", one of {len(inside)}" if len(inside) > 1 else ""
        rows.append((peak.point, peak.value, (word if is_best else f"local {word}") + several))
    return rows
