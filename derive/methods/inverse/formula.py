"""The inversion of any transform, without a model: its results and its steps."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import sympy
from sympy import Expr

from derive.algebra.bromwich import numeric_inverse
from derive.algebra.inversion import FinalValue, Inverse, NotRationalError, invert
from derive.algebra.numbers import rounded
from derive.errors import InputError, UnsolvableError
from derive.methods.inverse.forms import Writer
from derive.methods.inverse.symbolic import merging_conditions
from derive.methods.inverse.worked import inverse_facts, pole_facts, worked_facts
from derive.methods.result import Result
from derive.methods.steps import Abbreviations, Step, Table, equation, step
from derive.notation.layout import decimal, ordered_product, ordered_sum
from derive.notation.names import name_key, suggestion
from derive.notation.parse import parse_formula
from derive.notation.terms import Named, s, t
from derive.notation.vocabulary import Vocabulary

_LEFT_SIDE = re.compile(r"^\s*\w+\s*\(\s*s\s*\)\s*=")
_NUMERIC_ONLY = "the transform has no exact inverse here, so f is found point by point, numerically"
_SAMPLE_TIMES = [sympy.Rational(tenths, 10) for tenths in (5, 10, 20, 50, 100)]


class Inversion:
    def __init__(self, transform: Expr) -> None:
        if transform.has(t):
            raise InputError("a transform is a formula in s, and this one holds t")
        if transform.has(sympy.zoo, sympy.nan, sympy.oo):
            raise InputError("the formula divides by zero")
        self.transform = transform
        self.symbols = sorted(transform.free_symbols - {s}, key=str)
        self.exact: Inverse | None = None
        try:
            self.exact = invert(transform)
        except ZeroDivisionError:
            raise InputError("the formula divides by zero") from None
        except NotRationalError as error:
            if self.symbols:
                names = ", ".join(map(str, self.symbols))
                raise UnsolvableError(f"{error}; for numerical values, give values to {names}") from None

    def function(self) -> Result:
        return Result(self.exact.at(t)) if self.exact else Result(None, _NUMERIC_ONLY)

    def at(self, time: Expr) -> Result:
        if time.is_negative:
            raise InputError(f"time starts at 0, and {time} is negative")
        if self.exact:
            return Result(self.exact.at(time))
        return Result(numeric_inverse(self.transform, time), "found by numerical inversion")

    @cached_property
    def _final(self) -> FinalValue:
        if self.exact:
            return self.exact.final_value()
        return FinalValue(None, "the singularities of this transform are not known, so no limit is claimed")

    def final(self) -> Result:
        if self._final.value is None:
            return Result(None, self._final.reason)
        return Result(self._final.value, "every symbol is taken to be positive" if self.symbols else "")

    def steps(self, times: Sequence[Expr], lesson: bool = True) -> list[Step]:
        names = Abbreviations()
        names.reserve(map(str, self.symbols))
        big, small = Named(names.letter("F"), s), Named(names.letter("f"), t)
        steps = [
            step("inverse/problem", given=equation(big, self.transform), function=small, symbols=self.symbols)
        ]
        if self.exact:
            steps += self._exact_steps(self.exact, big, small, names, lesson)
        if shown := list(times) or ([] if self.exact else _SAMPLE_TIMES):
            steps.append(self._values(small, shown, are_asked=bool(times)))
        return steps

    def _exact_steps(
        self, exact: Inverse, big: Expr, small: Expr, names: Abbreviations, lesson: bool
    ) -> Iterator[Step]:
        writer = Writer(decimals=False)
        is_delayed = any(delay != 0 for delay in exact.parts)
        parts = dict.fromkeys(exact.parts, (big, small))
        if is_delayed:
            parts = {d: (Named(names.numbered("G"), s), Named(names.numbered("g"), t)) for d in exact.parts}
            split = ordered_sum(*(ordered_product(sympy.exp(-d * s), part) for d, (part, _) in parts.items()))
            yield step("inverse/delays", split=equation(big, split))
        for delay, (transform, function) in parts.items():
            expansion = exact.parts[delay]
            yield step(
                "inverse/part",
                **inverse_facts(transform, function, expansion, writer),
                worked=worked_facts(transform, expansion, writer, names) if lesson else None,
                poles=pole_facts(expansion.modes, writer) if lesson else None,
                merges=merging_conditions([expansion]),
            )
        if is_delayed:
            shifted = (
                ordered_product(f.xreplace({t: t - d}), sympy.Heaviside(t - d) if d != 0 else 1)
                for d, (_, f) in parts.items()
            )
            yield step("inverse/shifted", inverse=equation(small, ordered_sum(*shifted)))
        final = self._final
        limits = [sympy.Limit(small, t, sympy.oo), sympy.Limit(ordered_product(s, big), s, 0)]
        yield step(
            "inverse/final",
            limit=final.value is not None and writer.equation(*limits, writer.number(final.value)),
            cancels=is_delayed,
            reason=final.reason,
            theorem=equation(*limits),
        )

    def _values(self, function: Expr, times: list[Expr], are_asked: bool) -> Step:
        writer, rows = Writer(decimals=False), []
        for time in times:
            try:
                value = self.at(time).content
            except UnsolvableError:
                if are_asked:
                    raise
                continue
            assert value is not None
            shown = writer.number(value) if value.free_symbols else decimal(rounded(value, writer.digits))
            rows.append([Writer().number(time), shown])
        return step(
            "inverse/values", values=Table([t, function], rows), function=function, numeric=not self.exact
        )


def read_inversion(
    formula: str, times: Iterable[str], settings: Mapping[str, str]
) -> tuple[Inversion, dict[str, Expr]]:
    """The inversion of a typed formula, with or without `F(s) =` before it, and each typed time."""
    names = Vocabulary(open=True, quantities=False)
    transform = parse_formula(_LEFT_SIDE.sub("", formula), names)
    known = {name_key(symbol.name): symbol for symbol in transform.free_symbols - {s}}
    values = {}
    for name, value in settings.items():
        if name_key(name) not in known:
            raise InputError(
                f"the formula has no symbol '{name}'{suggestion(name, map(str, known.values()))}"
            )
        values[known[name_key(name)]] = parse_formula(value, names)
    moments = {text: parse_formula(text, names).xreplace(values) for text in times}
    if any(time.has(s) or time.is_real is False for time in moments.values()):
        raise InputError("--at takes a time")
    return Inversion(transform.xreplace(values)), moments
