"""Reads the values of parameters and the distributions of clocks, from text or from Python."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter

import sympy
from sympy import Expr, Symbol

from derive.errors import InputError
from derive.expressions.names import suggestion
from derive.model.distributions import DISTRIBUTIONS, Distribution
from derive.model.formulas import Extents, exact, substituted
from derive.model.model import Model
from derive.model.problems import Place, Problems
from derive.parsing.parse import parse_formula
from derive.parsing.symbol_table import SymbolTable

_DECIMAL = re.compile(r"(-?[0-9]{1,30})(?:\.([0-9]{1,30}))?(?:[eE]([+-]?[0-9]{1,2}))?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_DECIMAL_COMMA = re.compile(r"(-?[0-9]+),([0-9]+)([eE][+-]?[0-9]+)?")
_PERCENTAGE = re.compile(r"-?(?:[^-+]|(?<=\d[eE])[-+])*(?<!\\)%")  # of the whole, which 1 - 5% is not
_CALL = re.compile(r"([A-Za-z][A-Za-z _-]*)\((.*)\)", re.DOTALL)
_SEPARATOR = re.compile(r"[(){}\[\],;]")
RESERVED = {"s": "the variable of the Laplace transform", "t": "time"}


def read_formula(value: object, symbol_table: SymbolTable) -> Expr:
    if isinstance(value, bool | list | dict):
        kind = {bool: "true or false", list: "a list"}.get(type(value), "a table")
        raise InputError(f"expected a number or a formula, not {kind}")
    if not isinstance(value, str):
        return exact(value)
    text = value.strip()
    if decimal := _DECIMAL.fullmatch(text):  # Large files hold thousands, and the parser takes far longer.
        whole, places, power = decimal.groups("")
        shift = int(power or 0) - len(places)
        return sympy.Rational(int(whole + places) * 10 ** max(shift, 0), 10 ** max(-shift, 0))
    if _DATE.fullmatch(text):
        raise InputError(f"{text} is a date; write a number or a formula")
    if text.lstrip("+-") in ("inf", "oo", "nan"):
        raise InputError(f"{text} is not a finite number")
    if comma := _DECIMAL_COMMA.fullmatch(text):
        if len(comma[2]) == 3 and comma[1].strip("-0") and not comma[3]:
            raise InputError(f"{text} is ambiguous; write {comma[1]}.{comma[2]} or {comma[1]}{comma[2]}")
        text = text.replace(",", ".")
    if _PERCENTAGE.fullmatch(text):
        return parse_formula(text[:-1], symbol_table) / 100
    return parse_formula(text, symbol_table)


def without_reserved(formula: Expr) -> Expr:
    """The formula, unless it uses s or t as a parameter."""
    for symbol in sorted(formula.free_symbols, key=str):
        refuse_reserved(symbol.name)
    return formula


def constant_rate(rate: Expr, time: Symbol | None = None) -> Expr:
    """The rate, unless it depends on t, on the caller's own symbol for time, or on s."""
    if any(symbol.name == "t" or symbol == time for symbol in rate.free_symbols):
        raise InputError(
            f"{rate} varies with time, and a rate cannot depend on time. For a duration that is not "
            'exponential, label the transition with a clock: clocks = ["g"], and g = "weibull(shape, scale)" '
            "under [values]. A clock counts its own age, not the time since the start"
        )
    return without_reserved(rate)


def refuse_reserved(name: str) -> None:
    if name in RESERVED:
        raise InputError(
            f"'{name}' is {RESERVED[name]} and cannot be a parameter; "
            f"rename it, say to {name}1 or {name.upper()}"
        )


def read_name(name: object, symbol_table: SymbolTable) -> Symbol:
    """The parameter or clock of this name."""
    text = name.name if isinstance(name, Symbol) else str(name).strip()
    refuse_reserved(text)
    if not re.fullmatch(r"\\?[^\W\d][\w\\{},]*", text):
        raise InputError(f"'{text}' is not a name; use letters, digits and _")
    return symbol_table.parameter(text)


def read_distribution(value: object, clock: str, symbol_table: SymbolTable) -> Distribution:
    if isinstance(value, Distribution):
        return value
    call = _CALL.fullmatch(value.strip()) if isinstance(value, str) else None
    if not call:
        raise InputError(
            f"{clock} is a clock, so it takes a distribution, such as exponential(0.5) or deterministic(2)"
        )
    kind = DISTRIBUTIONS.get(_kind_name(call))
    if kind is None:
        hint = suggestion(_kind_name(call), DISTRIBUTIONS, "distributions")
        raise InputError(f"unknown distribution '{call[1].strip()}'{hint}")
    names = kind.keywords()
    given = {}
    texts = _arguments(call[2])
    for position, text in zip(names, texts, strict=False):
        keyword, _, formula = text.rpartition("=")
        given[keyword.strip().lower() or position] = formula
    if len(texts) != len(names) or given.keys() != set(names):
        raise InputError(f"{call[0]}: write {kind.name}({', '.join(names)})")
    return kind(*(read_formula(given[name], symbol_table) for name in names))


def _kind_name(call: re.Match[str]) -> str:
    name = re.sub("[ _-]", "", call[1]).lower()
    return "exponential" if name == "exp" else name


def _arguments(text: str) -> list[str]:
    """Semicolons part the arguments of those who write decimal commas."""
    separator = ";" if ";" in text else ","
    cuts, depth = [-1], 0
    for mark in _SEPARATOR.finditer(text):
        depth += (mark[0] in "({[") - (mark[0] in ")}]")
        if mark[0] == separator and depth == 0:
            cuts.append(mark.start())
    return [text[start + 1 : end] for start, end in zip(cuts, [*cuts[1:], len(text)], strict=True)]


def is_distribution(value: object) -> bool:
    """`gamma(1 + x)` and `exp(2)` are formulas."""
    if not isinstance(value, str) or not (call := _CALL.fullmatch(value.strip())):
        return isinstance(value, Distribution)
    name = call[1].strip().lower()
    return _kind_name(call) in DISTRIBUTIONS and name != "exp" and (name != "gamma" or "," in call[2])


@dataclass
class Values:
    """Values as they were written: a formula may name a parameter that has a value of its own."""

    formulas: dict[Symbol, Expr] = field(default_factory=dict)
    distributions: dict[str, Distribution] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model) -> "Values":
        formulas = {name: model.definitions.get(name, value) for name, value in model.values.items()}
        return cls(formulas, dict(model.distributions))

    @classmethod
    def read(
        cls,
        entries: Iterable[tuple[object, object, Place]],
        clocks: Iterable[str],
        symbol_table: SymbolTable,
        problems: Problems,
    ) -> "Values":
        found, clock_names = cls(), set(clocks)
        for name, value, place in entries:
            with problems.collecting(place):
                symbol = read_name(name, symbol_table)
                if symbol in found.formulas or symbol.name in found.distributions:
                    raise InputError(f"'{name}' is '{symbol}' again, which already has a value")
                problems.places["value", symbol.name] = place
                found._read(symbol, value, clock_names, symbol_table)
        return found

    def _read(self, symbol: Symbol, value: object, clocks: set[str], symbol_table: SymbolTable) -> None:
        distribution = read_distribution(value, symbol.name, symbol_table) if symbol.name in clocks else None
        if distribution is None and is_distribution(value):
            raise InputError(f"{symbol} is given a distribution, but it is not listed in clocks")
        formulas = distribution.arguments if distribution else (read_formula(value, symbol_table),)
        for formula in formulas if distribution else map(constant_rate, formulas):
            if named := sorted(x.name for x in without_reserved(formula).free_symbols if x.name in clocks):
                raise InputError(f"the clock {named[0]} cannot stand in the value of {symbol}")
        if distribution:
            self.distributions[symbol.name] = distribution
        else:
            self.formulas[symbol] = formulas[0]

    def __or__(self, later: "Values") -> "Values":
        return Values(self.formulas | later.formulas, self.distributions | later.distributions)

    def reached_from(self, parameters: Iterable[Symbol]) -> set[Symbol]:
        """These parameters, those of the distributions, and all that their values name."""
        distributions = self.distributions.values()
        reached = set(parameters).union(
            *(x.free_symbols for distribution in distributions for x in distribution.arguments)
        )
        waiting = list(reached)
        while waiting:
            if (formula := self.formulas.get(waiting.pop())) is not None:
                waiting += formula.free_symbols - reached
                reached |= formula.free_symbols
        return reached

    def given_to(self, model: Model, problems: Problems) -> Model:
        definitions = {name: formula for name, formula in self.formulas.items() if formula.free_symbols}
        values = {name: formula for name, formula in self.formulas.items() if name not in definitions}
        values |= self._resolved(definitions, values, problems)
        return replace(model, values=values, definitions=definitions, distributions=self.distributions)

    @staticmethod
    def _resolved(
        definitions: Mapping[Symbol, Expr], numbers: Mapping[Symbol, Expr], problems: Problems
    ) -> dict[Symbol, Expr]:
        needs = {name: sorted(formula.free_symbols, key=str) for name, formula in definitions.items()}
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            cycle = [symbol.name for symbol in reversed(error.args[1])]
            problems.about(("value", cycle[0]), f"a value is defined by itself: {' needs '.join(cycle)}")
            return {}
        known, extents = dict(numbers), Extents()
        for name in filter(definitions.__contains__, order):
            with problems.collecting(problems.places.get(("value", name.name))):
                known[name] = substituted(definitions[name], known)
                extents.define(name, known[name] if known[name].is_Rational else definitions[name])
        return known
