"""The steps that close every derivation: the values, the numbers, the inverse transforms and the curves."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr, Symbol

from derive.algebra import in_s
from derive.algebra.numbers import Numeric, as_float, rounded
from derive.algebra.partial_fractions import Expansion, expand
from derive.errors import UnsolvableError
from derive.methods.analysis import Analysis
from derive.methods.inverse.forms import Writer, stated
from derive.methods.inverse.worked import inverse_facts, pole_facts, worked_facts
from derive.methods.opening import MOST_STATES_LISTED
from derive.methods.steps import Abbreviations, Curve, Equation, Plot, Step, Table, step
from derive.methods.time_span import span_of
from derive.model.distributions import Distribution
from derive.model.model import Model
from derive.notation.layout import decimal, meaning, ordered_sum
from derive.notation.terms import (
    AtTime,
    Availability,
    MeanTimeToFailure,
    Measure,
    Probability,
    Reliability,
    Subject,
    Transform,
    s,
    t,
)

_MOST_POLES = 16
_MOST_VALUES = 60
_TABLE_ROWS = 10
_TABLE_DIGITS = 6
_CURVE_POINTS = 100
_MOST_EARLY_POINTS = 60


def closing(analysis: Analysis, lesson: bool, names: Abbreviations) -> Iterator[Step]:
    model = analysis.applied
    is_general = bool(set(model.clocks) - set(model.distributions))
    formulas = [*(arrow.weight for arrow in model.arrows), *model.initial.values()]
    formulas += [argument for law in model.distributions.values() for argument in law.arguments]
    missing = sorted(set().union(*(formula.free_symbols for formula in formulas)), key=str)
    if (missing or is_general) and not (analysis.model.values or model.distributions):
        return
    missing += [Symbol(clock) for clock in model.clocks if clock not in model.distributions]
    results = _results(analysis, missing)
    in_time = [] if missing else [*_inverses(analysis, lesson, names), _curves(analysis)]
    # The notes come last, when every solver has had its say.
    yield step("results/values", missing=missing, notes=_sentences(analysis), **results)
    yield from in_time


def _results(analysis: Analysis, missing: list[Symbol]) -> dict[str, object]:
    model = analysis.model

    def equations(quantities: Sequence[Expr]) -> list[Equation]:
        try:
            found = [stated(quantity, analysis.value(quantity)) for quantity in quantities]
        except UnsolvableError:
            if missing:  # The general formulas stand already; the particular ones are a convenience.
                return []
            raise
        return [line for line in found if line]

    is_listed = len(model.states) <= MOST_STATES_LISTED
    results = {
        "probabilities": equations(
            [Probability(state) for state in model.states] if is_listed and not missing else []
        ),
        "availability": equations([Availability()] + ([] if missing else [ordered_sum(1, -Availability())])),
        "mean": equations([MeanTimeToFailure()]),
        "measures": equations([Measure(name) for name in model.measures]),
    }
    return given_facts(model) | results


def given_facts(model: Model) -> dict[str, object]:
    """What `results/given` shows."""
    writer, values = Writer(), list(model.values.items())
    return {
        "values": [writer.equation(name, writer.number(value)) for name, value in values[:_MOST_VALUES]],
        "more_values": len(values) > _MOST_VALUES,
        "distributions": [
            {"clock": Symbol(clock), "name": law.name, "arguments": _arguments(law, writer)}
            for clock, law in model.distributions.items()
        ],
    }


def _sentences(analysis: Analysis) -> list[str]:
    return list(
        dict.fromkeys(part for note in analysis.notes for part in re.split(r"(?<=\.) (?=[A-Z])", note))
    )


def _arguments(law: Distribution, writer: Writer) -> list[dict[str, object]]:
    roles = (field.name.replace("_", " ") for field in dataclasses.fields(law))
    return [{"role": role, "value": writer.number(a)} for role, a in zip(roles, law.arguments, strict=True)]


def _expansion(analysis: Analysis, subject: Subject) -> Expansion | None:
    """The partial fractions of a transform that is rational and has few enough poles to print."""
    if len(analysis.model.states) > MOST_STATES_LISTED:
        return None
    try:
        transform = analysis.value(Transform(subject, s))
        if transform.has(Numeric, sympy.Integral) or in_s.pole_count(transform) > _MOST_POLES:
            return None
        return expand(transform)
    except UnsolvableError:
        return None


def _inverses(analysis: Analysis, lesson: bool, names: Abbreviations) -> Iterator[Step]:
    writer = Writer()
    availability, reliability = (_expansion(analysis, subject) for subject in (Availability(), Reliability()))
    if (
        availability
        and reliability
        and availability.transform.expression() == reliability.transform.expression()
    ):
        reliability = None
    for subject, expansion in ((Availability(), availability), (Reliability(), reliability)):
        if expansion is None or not expansion.transform:
            continue
        transform, is_worked = (
            Transform(subject, s),
            lesson and (expansion is availability or not availability),
        )
        yield step(
            "results/inverse",
            subject="availability" if expansion is availability else "reliability",
            **inverse_facts(transform, AtTime(subject, t), expansion, writer),
            worked=worked_facts(transform, expansion, writer, names) if is_worked else None,
            poles=pole_facts(expansion.modes, writer) if is_worked else None,
        )
    if availability and len(analysis.model.states) <= _MOST_POLES:
        found = {state: _expansion(analysis, Probability(state)) for state in analysis.model.states}
        if all(found.values()):
            functions = [
                writer.inverse(AtTime(Probability(state), t), expansion)
                for state, expansion in found.items()
                if expansion
            ]
            yield step("results/states", equations=functions)


def _is_up_until_failure(model: Model) -> bool:
    """Whether A(t) and R(t) are one function."""
    failed = set(model.failed)
    is_final = all(arrow.target in failed for arrow in model.arrows if arrow.source in failed)
    return is_final and set(model.up) == set(model.states) - failed


def _curves(analysis: Analysis) -> Step:
    """One table and plot for A(t) and R(t) if their time scales are alike, and otherwise one for each."""
    spans, refusals, constants = {}, [], []
    are_same = _is_up_until_failure(analysis.applied)
    for subject in (Availability(), Reliability()):
        try:
            if (span := span_of(analysis, subject)) is None:
                constants.append(stated(AtTime(subject, t), analysis.value(subject)))
            else:
                spans[subject] = span
        except UnsolvableError as error:
            refusals.append({"function": AtTime(subject, t), "reason": str(error)})
    if len(spans) == 2 and are_same:
        spans = {Availability(): spans[Reliability()]}
    groups = [([subject], span) for subject, span in spans.items()]
    if spans and max(spans.values()) <= 5 * min(spans.values()):
        groups = [(list(spans), max(spans.values()))]
    panels = []
    for subjects, span in groups:
        try:
            panels.append(_panel(analysis, subjects, span))
        except UnsolvableError as error:
            refusals += [{"function": AtTime(subject, t), "reason": str(error)} for subject in subjects]
    return step(
        "results/curves",
        panels=panels,
        refusals=refusals,
        constants=constants,
        are_same=are_same,
    )


def _panel(analysis: Analysis, subjects: list[Subject], span: Expr) -> dict[str, object]:
    times = [span * k / _CURVE_POINTS for k in range(_CURVE_POINTS + 1)]
    # Asked for alone, the value at 0 is exact.
    columns = [
        analysis.curve(subject, times[:1]) + analysis.curve(subject, times[1:]) for subject in subjects
    ]
    functions = [AtTime(subject, t) for subject in subjects]
    if subjects[0] == Availability() and min(map(as_float, columns[0])) > 0.9999:
        # Six digits of A(t) would be all nines. But a gap lost in its error estimate would be printed as 0.
        gap = ordered_sum(1, -functions[0])
        gaps = _values(analysis, gap, times)
        if any(rounded(value, _TABLE_DIGITS) != "0" for value in gaps):
            functions[0], columns[0] = gap, gaps
    rows = [
        [decimal(rounded(value, _TABLE_DIGITS)) for value in row]
        for row in list(zip(times, *columns, strict=True))[:: _CURVE_POINTS // _TABLE_ROWS]
    ]
    return {
        "functions": functions,
        "values": Table([t, *functions], rows),
        "plot": _plot(analysis, functions, times, columns),
        "span": decimal(rounded(span, _TABLE_DIGITS)),
    }


def _values(analysis: Analysis, function: Expr, times: list[Expr]) -> list[Expr]:
    return [analysis.value(meaning(function).xreplace({t: time})) for time in times]


def _plot(analysis: Analysis, functions: list[Expr], times: list[Expr], columns: list[list[Expr]]) -> Plot:
    """Time is logarithmic where a second, much faster time scale would lie on the axis."""
    heights = [list(map(as_float, column)) for column in columns]
    early: list[Expr] = []
    with contextlib.suppress(UnsolvableError):
        found = _early_times(analysis, functions[0], times[1], heights[0])
        before = [list(map(as_float, _values(analysis, function, found))) for function in functions]
        if early := found:
            times = early + times[1:]
            heights = [first + column[1:] for first, column in zip(before, heights, strict=True)]
    curves = [Curve(f, list(map(float, times)), column) for f, column in zip(functions, heights, strict=True)]
    return Plot(t, functions[0] if len(functions) == 1 else "Probability", curves, logarithmic_x=bool(early))


def _early_times(analysis: Analysis, function: Expr, first: Expr, heights: list[float]) -> list[Expr]:
    """Times before the `first`, from one at which little has happened. Empty unless they are needed."""
    extent, height = max(heights) - min(heights), heights[1]
    if not abs(height - heights[0]) > extent / 2 > 0:
        return []
    times: list[Expr] = []
    while abs(height - heights[0]) > extent / 20 and len(times) < _MOST_EARLY_POINTS:
        times.insert(0, (times[0] if times else first) * sympy.Rational(3, 4))
        height = as_float(_values(analysis, function, times[:1])[0])
    return times
