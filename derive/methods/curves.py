"""The tables and plots of A(t) and R(t)."""

import contextlib

import sympy
from sympy import Expr

from derive.algebra.numbers import as_float, rounded
from derive.errors import UnsolvableError
from derive.methods.analysis import Analysis
from derive.methods.inverse.forms import stated
from derive.methods.steps import Curve, Plot, Step, Table, step
from derive.methods.time_span import span_of
from derive.model.model import Model
from derive.notation.layout import decimal, meaning, ordered_sum
from derive.notation.terms import (
    AtTime,
    Availability,
    Reliability,
    Subject,
    t,
)

_TABLE_ROWS = 10
_TABLE_DIGITS = 6
_CURVE_POINTS = 100
_MOST_EARLY_POINTS = 60


def curves(analysis: Analysis) -> Step:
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


def _is_up_until_failure(model: Model) -> bool:
    """Whether A(t) and R(t) are one function."""
    failed = set(model.failed)
    is_final = all(arrow.target in failed for arrow in model.arrows if arrow.source in failed)
    return is_final and set(model.up) == set(model.states) - failed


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
    lines = [Curve(f, list(map(float, times)), column) for f, column in zip(functions, heights, strict=True)]
    return Plot(t, functions[0] if len(functions) == 1 else "Probability", lines, logarithmic_x=bool(early))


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
