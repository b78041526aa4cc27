"""The tables and plots of A(t) and R(t)."""

import contextlib
import math
import warnings
from fractions import Fraction

import sympy
from sympy import Expr

from derive.algebra.balls import as_float, rounded
from derive.derivations.inversion.writer import stated
from derive.derivations.steps import Curve, Plot, Step, Table, step
from derive.derivations.time_span import Span, span_of
from derive.errors import DeriveWarning, UnsolvableError
from derive.evaluation.evaluator import Evaluator
from derive.expressions.quantities import Availability, Reliability, Subject
from derive.expressions.terms import AtTime, t
from derive.expressions.unevaluated import decimal, meaning, ordered_sum
from derive.model.model import Model

_TABLE_ROWS = 10
_TABLE_DIGITS = 6
_CURVE_POINTS = 100
_MOST_EARLY_POINTS = 60
_BESIDE = sympy.Rational(1, 10**10)  # A time this much earlier or later, relatively, is beside a jump.
_BEND = 0.01  # Of a plot's height: a point so far from the chord of its neighbours gets nearer ones.
_HALVINGS = 5  # The points are then closer than a line is thick.
_MOST_POINTS = 2_000

_Points = dict[Expr, list[float]]


def curves(evaluator: Evaluator) -> Step:
    """One table and plot for A(t) and R(t) if their time scales are alike, and otherwise one for each."""
    spans: dict[Subject, Span] = {}
    reasons: dict[Subject, str] = {}
    constants, are_same = [], _is_up_until_failure(evaluator.applied)
    for subject in (Availability(), Reliability()):
        try:
            if (span := span_of(evaluator, Reliability() if are_same else subject)) is None:
                constants.append(stated(AtTime(subject, t), evaluator.value(subject)))
            elif not (are_same and spans):
                spans[subject] = span
        except UnsolvableError as error:
            reasons[subject] = str(error)
    panels = []
    if shared := _shared(list(spans.values())):
        with contextlib.suppress(UnsolvableError):  # Each is then tried alone.
            panel = _panel(evaluator, list(spans), shared)
            # Beside R(t), a tiny 1 - A(t) would lie on the axis.
            if panel["functions"] == [AtTime(subject, t) for subject in spans]:
                panels, spans = [panel], {}
    for subject, span in spans.items():
        try:
            panels.append(_panel(evaluator, [subject], span))
        except UnsolvableError as error:
            reasons[subject] = str(error)
    for subject, reason in reasons.items():
        warnings.warn(f"the report leaves out {AtTime(subject, t)}: {reason}", DeriveWarning, stacklevel=2)
    refusals = [{"function": AtTime(subject, t), "reason": reason} for subject, reason in reasons.items()]
    return step("results/curves", panels=panels, refusals=refusals, constants=constants, are_same=are_same)


def _shared(spans: list[Span]) -> Span | None:
    """One span for A(t) and R(t), if they have two that are alike."""
    if len(spans) < 2:
        return None
    shorter, longer = sorted(span.end for span in spans)
    if spans[1].is_partial or longer > (spans[0].end if spans[0].is_partial else 5 * shorter):
        return None
    return spans[0]._replace(end=longer) if longer <= 5 * shorter else None


def _is_up_until_failure(model: Model) -> bool:
    """Whether A(t) and R(t) are one function."""
    failed = set(model.failed)
    is_final = all(
        transition.target in failed for transition in model.transitions if transition.source in failed
    )
    return is_final and set(model.up) == set(model.states) - failed


def _panel(evaluator: Evaluator, subjects: list[Subject], span: Span) -> dict[str, object]:
    grid = [span.end * k / _CURVE_POINTS for k in range(_CURVE_POINTS + 1)]
    sides = [_exact(beat) * (1 + side) for beat in span.beats for side in (-_BESIDE, _BESIDE)]
    times = grid + [time for time in sides if time < span.end]
    functions = [AtTime(subject, t) for subject in subjects]
    points = _points(evaluator, functions, times)
    if subjects[0] == Availability() and min(heights[0] for heights in points.values()) > 0.9999:
        # Six digits of A(t) would be all nines. But a gap lost in its error estimate would be printed as 0.
        gap = ordered_sum(1, -functions[0])
        if any(rounded(value, _TABLE_DIGITS) != "0" for value in _values(evaluator, gap, times)):
            functions[0] = gap
            points = _points(evaluator, functions, times)
    limit = span.is_partial and evaluator.value(meaning(functions[0]).xreplace({t: sympy.oo}))
    return {
        "functions": functions,
        "values": _table(evaluator, functions, span, grid[:: _CURVE_POINTS // _TABLE_ROWS]),
        "plot": _plot(evaluator, functions, points, span),
        "span": _figure(span.end),
        "average": _figure(limit) if span.is_partial else None,
        "has_cycles": bool(span.landmarks),
    }


def _figure(number: Expr) -> Expr:
    return decimal(rounded(number, _TABLE_DIGITS))


def _exact(time: float) -> Expr:
    """The fraction that a sum of delays stands for, or else a time just after it."""
    simple = Fraction(time).limit_denominator(10**4)
    if math.isclose(simple, time, rel_tol=1e-13):
        return sympy.Rational(simple)
    return sympy.Rational(f"{time:.13g}") * (1 + _BESIDE / 100)


def _values(evaluator: Evaluator, function: Expr, times: list[Expr]) -> list[Expr]:
    if not isinstance(function, AtTime):
        return [evaluator.value(meaning(function).xreplace({t: time})) for time in times]
    # Asked for alone, the value at 0 is exact.
    first = [] if not times or times[0] else evaluator.curve(function.args[0], times[:1])
    return first + evaluator.curve(function.args[0], times[len(first) :])


def _points(evaluator: Evaluator, functions: list[Expr], times: list[Expr]) -> _Points:
    columns = [_values(evaluator, function, times) for function in functions]
    return {time: list(map(as_float, row)) for time, *row in zip(times, *columns, strict=True)}


def _table(evaluator: Evaluator, functions: list[Expr], span: Span, grid: list[Expr]) -> Table:
    """Equal steps would meet the cycles of a clock at arbitrary places, so those have rows at their ends."""

    def row(time: Expr) -> list[Expr]:
        return [_figure(_values(evaluator, function, [time])[0]) for function in functions]

    if not span.landmarks:
        return Table([t, *functions], [[_figure(time), *row(time)] for time in grid])
    last, has_jumped = sympy.S.Zero, True
    rows: list[list] = [[_figure(last), *row(last)]]
    for time in map(_exact, span.landmarks):
        # What a clock starts, such as a repair, may be over long before the middle of the cycle.
        between = [last + (time - last) / parts for parts in ((2,) if has_jumped else (20, 2))]
        for moment in (*between, last := time):
            before, after = row(moment * (1 - _BESIDE)), row(moment)
            if has_jumped := before != after:
                rows.append([f"just before {rounded(moment, _TABLE_DIGITS)}", *before])
            rows.append([_figure(moment), *after])
    return Table([t, *functions], rows)


def _plot(evaluator: Evaluator, functions: list[Expr], points: _Points, span: Span) -> Plot:
    """Time is logarithmic where a second, much faster time scale would lie on the axis."""
    first, early = span.end / _CURVE_POINTS, {}
    if not span.landmarks:
        with contextlib.suppress(UnsolvableError):
            heights = [points[first * k][0] for k in range(_CURVE_POINTS + 1)]
            early = _points(evaluator, functions, _early_times(evaluator, functions[0], first, heights))
    points = {time: row for time, row in (points | early).items() if time or not early}
    for _ in range(_HALVINGS):
        more = _at_bends(points, is_logarithmic=bool(early))
        if not more or len(points) + len(more) > _MOST_POINTS:
            break
        points |= _points(evaluator, functions, more)
    times = sorted(points, key=float)
    lines = [
        Curve(function, list(map(float, times)), [points[time][k] for time in times])
        for k, function in enumerate(functions)
    ]
    return Plot(t, functions[0] if len(functions) == 1 else "Probability", lines, logarithmic_x=bool(early))


def _at_bends(points: _Points, is_logarithmic: bool) -> list[Expr]:
    """The middles of the intervals beside each point at which a curve bends visibly."""
    times = sorted(points, key=float)
    places = [math.log(time) if is_logarithmic else float(time) for time in times]
    heights = [height for row in points.values() for height in row]
    allowed = _BEND * (max(heights) - min(heights)) + 1e-9 * max(heights)
    narrowest = (places[-1] - places[0]) / _CURVE_POINTS / 2**_HALVINGS
    intervals = set()
    for k in range(1, len(times) - 1):
        before, after = places[k] - places[k - 1], places[k + 1] - places[k]
        rows = zip(*(points[time] for time in times[k - 1 : k + 2]), strict=True)
        # Beside a jump, the chord is the jump itself and says nothing of the other side.
        is_at_jump = min(before, after) < narrowest / 100
        if any(
            abs(middle - (left if before > after else right)) > 10 * allowed
            if is_at_jump
            else abs(middle - (left * after + right * before) / (before + after)) > allowed
            for left, middle, right in rows
        ):
            intervals |= {j for j in (k - 1, k) if places[j + 1] - places[j] > 1.5 * narrowest}
    return [(times[k] + times[k + 1]) / 2 for k in sorted(intervals)]


def _early_times(evaluator: Evaluator, function: Expr, first: Expr, heights: list[float]) -> list[Expr]:
    """Times before the `first`, from one at which little has happened. Empty unless they are needed."""
    extent, height = max(heights) - min(heights), heights[1]
    if not abs(height - heights[0]) > extent / 2 > 0:
        return []
    times: list[Expr] = []
    while abs(height - heights[0]) > extent / 20 and len(times) < _MOST_EARLY_POINTS:
        times.insert(0, (times[0] if times else first) * sympy.Rational(3, 4))
        height = as_float(_values(evaluator, function, times[:1])[0])
    return times
