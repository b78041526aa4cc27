"""What a study is asked to do. The model file, the command line and Python state it with the same keys."""

import itertools
import math
import numbers
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import sympy
from sympy import Expr, Symbol

from derive.algebra.balls import is_number, rounded
from derive.errors import DeriveWarning, InputError, LimitError
from derive.evaluation.result import read_quantities
from derive.expressions.names import name_key, state_name, suggestion
from derive.expressions.quantities import Availability, Measure, Probability
from derive.expressions.terms import AtTime, Term, Total, t
from derive.limits import STUDY_POINTS
from derive.model.assign import assign
from derive.model.model import Model
from derive.parsing.parse import parse_formula
from derive.parsing.symbol_table import SymbolTable

_COMMON = ("title", "set", "failed")
_SEARCH = ("over", "range", "curves", "scenarios")
KEYS = {
    "sweep": (*_SEARCH, "values", "points", "log"),
    "compare": (*_SEARCH, "values", "points", "log"),
    "sensitivity": ("parameters",),
    "break_even": _SEARCH,
    "maximize": _SEARCH,
    "minimize": _SEARCH,
}
_DEFAULT_POINTS = 21  # 20 steps divide most ranges into round numbers.
_NAME_DIGITS = 12  # of the value that names a curve: more than anybody types

Settings = tuple[tuple[str, str], ...]
"""Names and their values, as they were typed."""


@dataclass(frozen=True)
class Scenario:
    """A variant of the model. One that stands for a value of a second parameter has it as `setting`."""

    name: str
    model: Model
    setting: tuple[Symbol, Expr] | None = None
    changes: Settings = ()


@dataclass(frozen=True)
class Axis:
    """`points` is what a table lists. A search uses only the first and the last, as the ends of its range."""

    variable: Symbol
    points: tuple[Expr, ...]
    logarithmic: bool = False
    is_range: bool = True


@dataclass(frozen=True)
class Request:
    kind: str
    model: Model
    quantities: Mapping[str, Expr]
    scenarios: tuple[Scenario, ...]
    axis: Axis | None = None
    parameters: tuple[Symbol, ...] = ()
    title: str = ""
    settings: Settings = ()
    failed: tuple[str, ...] = ()


def read_request(model: Model, given: Mapping[str, Any], placed: Callable[[str], object] = str) -> Request:
    """Warns of keys that have no effect; `placed` adds to a warning where the study stands."""
    options: dict[str, Any] = {}
    for key, value in given.items():
        if value is not None and options.setdefault(key.lower().replace("-", "_"), value) is not value:
            raise InputError(f"this study gives '{key}' twice")
    kind = _kind(options)
    settings = _table(options, "set")
    model = assign(model, settings)
    failed = tuple(state_name(str(state)) for state in _listed(options.get("failed", ())))
    if unknown := [state for state in failed if state not in model.states]:
        raise InputError(f"the model has no state '{unknown[0]}'{suggestion(unknown[0], model.states)}")
    model = replace(model, failed=failed) if "failed" in options else model
    quantities = read_quantities(model, _listed(options[kind]))
    if not quantities:
        raise InputError(f"'{kind}' names no quantity")
    if kind not in ("sweep", "compare") and len(quantities) > 1:
        raise InputError(f"'{kind}' takes one quantity")
    needs_axis = "over" in options or kind not in ("compare", "sensitivity")
    request = Request(
        kind,
        model,
        quantities,
        _scenarios(model, options),
        _axis(model, options) if needs_axis else None,
        tuple(_parameter(model, name) for name in _listed(options.get("parameters", ()))),
        str(options.get("title", "")),
        _as_typed(settings),
        failed,
    )
    _check_combination(request, options)
    for remark in _without_effect(request):
        warnings.warn(str(placed(remark)), DeriveWarning, stacklevel=2)
    return request


def varied_names(request: Request) -> set[str]:
    """The keys of the parameters to which the axis or the curves give values."""
    varied = [scenario.setting[0] for scenario in request.scenarios if scenario.setting]
    return {name_key(name.name) for name in [*varied, *([request.axis.variable] if request.axis else [])]}


def _without_effect(request: Request) -> Iterator[str]:
    varied = varied_names(request)
    owners = {"'set'": request.settings} | {f"the scenario '{x.name}'": x.changes for x in request.scenarios}
    for owner, settings in owners.items():
        for name, value in settings:
            if name_key(name) in varied:
                yield f"{name} = {value} in {owner} has no effect, since the study varies {name}"
    if request.failed and not any(_may_need_failed(x, request.model) for x in request.quantities.values()):
        yield "the failed states have no effect here: they bear on R and MTTF, and leave A as it is"


def _may_need_failed(formula: Expr, model: Model) -> bool:
    """Whether a formula may depend on which states are failed."""
    for term in formula.atoms(Term):
        if isinstance(term, Measure):
            measure = model.measures[term.part(0)]
            if isinstance(measure, Expr) and _may_need_failed(measure, model):
                return True
        elif not isinstance(term, Availability | Probability | AtTime | Total):
            return True
    return False


def _kind(options: Mapping[str, Any]) -> str:
    kinds = [key for key in options if key in KEYS]
    allowed = [*KEYS] if len(kinds) != 1 else [kinds[0], *KEYS[kinds[0]], *_COMMON]
    everything = {*KEYS, *_COMMON, *itertools.chain(*KEYS.values())}
    if strange := [key for key in options if key not in (allowed if len(kinds) == 1 else everything)]:
        raise InputError(*(f"this study has no key '{key}'{suggestion(key, allowed)}" for key in strange))
    if len(kinds) != 1:
        raise InputError(f"a study needs exactly one of the keys {', '.join(KEYS)}")
    return kinds[0]


def _check_combination(request: Request, options: Mapping[str, Any]) -> None:
    axis = request.axis
    if axis is None and (stray := [key for key in ("range", "values", "points", "log") if key in options]):
        raise InputError(f"'{stray[0]}' needs 'over', the parameter to vary")
    if request.kind == "compare" and len(request.scenarios) < 2:
        raise InputError("a comparison needs at least two scenarios")
    if axis and any(s.setting and s.setting[0] == axis.variable for s in request.scenarios):
        raise InputError(f"{axis.variable} cannot both be varied and have a curve for each of its values")
    if axis and len(axis.points) * len(request.scenarios) * len(request.quantities) > STUDY_POINTS:
        raise LimitError(f"a study may have {STUDY_POINTS:,} points")


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _table(options: Mapping[str, Any], key: str) -> Mapping[Any, Any]:
    if not isinstance(table := options.get(key, {}), Mapping):
        raise InputError(f"'{key}' must be a table of name = value")
    return table


def _parameter(model: Model, name: Any) -> Symbol:
    known = {name_key(str(parameter)): parameter for parameter in model.parameters}
    if name_key(str(name)) not in known:
        hint = suggestion(str(name), map(str, model.parameters))
        raise InputError(f"the model has no parameter '{name}'{hint}")
    return known[name_key(str(name))]


def exact_number(value: Any) -> Expr:
    """A number as it was typed: the float 0.1 is 1/10."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        return sympy.Rational.from_coprime_ints(*Fraction(str(value)).as_integer_ratio())
    number = value if isinstance(value, Expr) else parse_formula(str(value), SymbolTable(quantities=False))
    if not (is_number(number) and number.is_real):
        raise InputError(f"{value} is not a number")
    return number


def _scenarios(model: Model, options: Mapping[str, Any]) -> tuple[Scenario, ...]:
    curves, named = _table(options, "curves"), _table(options, "scenarios")
    if len(curves) > 1 or (curves and named):
        raise InputError("give either 'curves' for one parameter, or 'scenarios'")
    for name, values in curves.items():
        symbol = _parameter(model, name)
        points = list(map(exact_number, _listed(values)))
        if not points:
            raise InputError(f"'curves' gives no value for {name}")
        return tuple(
            Scenario(f"{symbol} = {rounded(x, _NAME_DIGITS)}", assign(model, {symbol: x}), (symbol, x))
            for x in points
        )
    tables = {str(name): _table(named, name) for name in named} or {"": {}}
    return tuple(
        Scenario(name, assign(model, table) if table else model, changes=_as_typed(table))
        for name, table in tables.items()
    )


def _as_typed(settings: Mapping[Any, Any]) -> Settings:
    return tuple((str(name), str(value)) for name, value in settings.items())


def _axis(model: Model, options: Mapping[str, Any]) -> Axis:
    if "over" not in options:
        raise InputError("the study needs 'over', the parameter to vary")
    variable = t if str(options["over"]) == "t" else _parameter(model, options["over"])
    logarithmic = options.get("log", False)
    if not isinstance(logarithmic, bool):
        raise InputError("'log' is true or false")
    if "values" in options and "points" in options:
        raise InputError(
            f"'points' divides a range, but {variable} has a list of values; give one or the other"
        )
    if ("values" in options) == ("range" in options):
        raise InputError(f"give either 'range' = [first, last] for {variable}, or a list of 'values'")
    points = list(map(exact_number, _listed(options.get("values", options.get("range")))))
    if "range" in options and (len(points) != 2 or not points[0] < points[1]):
        raise InputError("'range' is two numbers, the smaller first")
    if not points or (logarithmic and min(points) <= 0):
        raise InputError("a logarithmic axis needs positive values" if points else "'values' is empty")
    if "values" in options:
        return Axis(variable, tuple(points), logarithmic, is_range=False)
    low, high = points
    if variable in model.sizes and "points" not in options and low.is_Integer and high.is_Integer:
        return Axis(variable, spaced(low, high, _count(high - low + 1)), logarithmic, is_range=False)
    count = _count(options.get("points", _DEFAULT_POINTS))
    return Axis(variable, spaced(low, high, count, logarithmic), logarithmic)


def _count(points: Any) -> int:
    if not isinstance(points, numbers.Integral) or points < 2:
        raise InputError("'points' is a whole number, at least 2")
    if int(points) > STUDY_POINTS:
        raise LimitError(f"a study may have {STUDY_POINTS:,} points")
    return int(points)


def spaced(low: Expr, high: Expr, count: int, logarithmic: bool = False) -> tuple[Expr, ...]:
    """Evenly spaced points. On a logarithmic axis they are rounded, so that a table shows the very point."""
    if logarithmic:
        # Enough digits to keep neighbours apart, also in a narrow range.
        digits = 3 + len(str(count)) + max(0, -math.floor(math.log10(math.log(high / low))))
        inner = (float(low) * float(high / low) ** (k / (count - 1)) for k in range(1, count - 1))
        return (low, *(exact_number(float(f"{x:.{digits}g}")) for x in inner), high)
    if not (low.is_Rational and high.is_Rational):
        return tuple(low + (high - low) * k / (count - 1) for k in range(count))
    start, step = Fraction(low.p, low.q), Fraction((high - low).p, (high - low).q) / (count - 1)
    return tuple(
        sympy.Rational.from_coprime_ints(*(start + k * step).as_integer_ratio()) for k in range(count)
    )
