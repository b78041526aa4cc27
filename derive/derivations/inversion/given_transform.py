"""The inversion of any transform, without a model: its results and its steps."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial

import sympy
from sympy import Expr

from derive.algebra.laplace.bromwich import numeric_inverse
from derive.algebra.laplace.inversion import FinalValue, Inverse, NotRationalError, invert
from derive.algebra.metering import if_affordable, metered
from derive.algebra.rational.factoring import length
from derive.derivations.inversion.partial_fractions import inverse_facts, pole_facts, worked_facts
from derive.derivations.inversion.plot import inverse_plot
from derive.derivations.inversion.symbolic import has_symbolic_roots, merging_conditions
from derive.derivations.inversion.writer import Writer, stated
from derive.derivations.steps import Abbreviations, Equation, Step, equation, joined_sum, step
from derive.errors import InputError, UnsolvableError
from derive.evaluation.result import Result
from derive.expressions.names import name_key, suggestion
from derive.expressions.terms import Named, s, t
from derive.expressions.unevaluated import meaning, ordered_product, ordered_sum
from derive.parsing.parse import parse_formula
from derive.parsing.symbol_table import SymbolTable

_LEFT_SIDE = re.compile(r"^\s*\w+\s*\(\s*s\s*\)\s*=")
_NUMERIC_ONLY = "the transform has no exact inverse here, so f is found point by point, numerically"
_SAMPLE_TIMES = ("0.5", "1", "2", "5", "10")  # Nothing tells the time scale, so these lie around 1.
_LONGEST_SPLIT = 60  # symbols; sympy's factoring over surds is slow on more
_LONGEST_WRITTEN_OUT = 90  # symbols: a few lines
_LONGEST_WORKED = 1_500  # An inverse of about two pages; its steps take ten times as many.
_SHARE_OF_WORK = 0.3  # for each of the parts that an inversion can do without


def _over_its_surds(transform: Expr) -> Expr:
    """To FLINT, √2 is a symbol like any other, so it would not see that s + √2 divides s² - 2."""
    surds = [p for p in transform.atoms(sympy.Pow) if p.base.is_Rational and p.exp.is_Rational]
    if 0 < len(surds) <= 2 and transform.is_rational_function(s) and length(transform) <= _LONGEST_SPLIT:
        return if_affordable(lambda: sympy.factor(transform, extension=surds), _SHARE_OF_WORK) or transform
    return transform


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
            self.exact = invert(_over_its_surds(transform))
        except ZeroDivisionError:
            raise InputError("the formula divides by zero") from None
        except NotRationalError as error:
            if self.symbols:
                names = ", ".join(map(str, self.symbols))
                raise UnsolvableError(f"{error}; for numerical values, give values to {names}") from None

    @metered()
    def function(self) -> Result:
        return Result(self.exact.at(t)) if self.exact else Result(None, _NUMERIC_ONLY)

    def at(self, time: Expr) -> Result:
        if time.is_negative:
            raise InputError(f"time starts at 0, and {time} is negative")
        if self.exact:
            with metered():
                return Result(self.exact.at(time))
        return Result(numeric_inverse(self.transform, time), "found by numerical inversion")

    def samples(self) -> dict[str, Result]:
        """Where there is no formula, the values that can be found at a few round times."""
        found = {}
        for time in () if self.exact else _SAMPLE_TIMES:
            with contextlib.suppress(UnsolvableError):
                found[time] = self.at(sympy.Rational(time))
        return found

    @cached_property
    @metered()
    def _final(self) -> FinalValue:
        if self.exact:
            return self.exact.final_value()
        return FinalValue(None, "the singularities of this transform are not known, so no limit is claimed")

    def final(self) -> Result:
        if self._final.value is None:
            return Result(None, self._final.reason)
        return Result(self._final.value, "every symbol is taken to be positive" if self.symbols else "")

    def steps(self, times: Sequence[Expr]) -> list[Step]:
        names = Abbreviations()
        names.reserve(map(str, self.symbols))
        big, small = Named(names.letter("F"), s), Named(names.letter("f"), t)
        given = equation(big, self.transform)
        steps = [step("inverse/problem", given=given, function=small, symbols=self.symbols)]
        if self.exact:
            with metered():
                steps += self._exact_steps(self.exact, big, small, names)
        return [*steps, *self._values(small, times)]

    def _exact_steps(self, exact: Inverse, big: Expr, small: Expr, names: Abbreviations) -> Iterator[Step]:
        writer = Writer(decimals=False)
        is_delayed = any(delay != 0 for delay in exact.parts)
        parts = dict.fromkeys(exact.parts, (big, small))
        if is_delayed:
            parts = {d: (Named(names.numbered("G"), s), Named(names.numbered("g"), t)) for d in exact.parts}
            split = ordered_sum(*(ordered_product(sympy.exp(-d * s), part) for d, (part, _) in parts.items()))
            yield step("inverse/delays", split=equation(big, split))
        inverses = {}
        for delay, (transform, function) in parts.items():
            expansion = exact.parts[delay]
            facts = inverse_facts(transform, function, expansion, writer)
            inverses[delay] = facts["inverse"]
            is_factored = not is_delayed and meaning(facts["in_factors"].sides[1]) == self.transform
            is_short = length(inverses[delay].sides[1]) <= _LONGEST_WORKED
            work = partial(worked_facts, transform, expansion, writer, names)
            yield step(
                "inverse/part",
                **facts,
                is_factored=is_factored,
                worked=if_affordable(work, _SHARE_OF_WORK / len(parts)) if is_short else None,
                poles=pole_facts(expansion.modes, writer) if len(parts) == 1 else None,
                merges=merging_conditions([expansion]),
                has_symbolic_roots=any(map(has_symbolic_roots, expansion.blocks)),
            )
        if is_delayed:
            yield step("inverse/shifted", inverse=_shifted(small, inverses), unit_step=sympy.Heaviside(t))
        final = self._final
        limits = [sympy.Limit(small, t, sympy.oo), sympy.Limit(ordered_product(s, big), s, 0)]
        yield step(
            "inverse/final",
            limit=final.value is not None and writer.equation(*limits, writer.number(final.value)),
            cancels=is_delayed,
            reason=final.reason,
            theorem=equation(*limits),
        )

    def _values(self, function: Expr, times: Sequence[Expr]) -> Iterator[Step]:
        samples = {} if times else {sympy.Rational(time): found for time, found in self.samples().items()}
        results = {time: self.at(time) for time in times} or samples
        values = [stated(function.xreplace({t: Writer().number(x)}), r.content) for x, r in results.items()]
        plot = inverse_plot(self.exact, function) if self.exact and not self.symbols else None
        parts = self.exact.parts if self.exact else {}
        if any(values) or plot or not self.exact:
            yield step(
                "inverse/values",
                values=list(filter(None, values)),
                plot=plot,
                numeric=not self.exact,
                jumps=any(time in parts for time in times),
                has_impulses=any(part.polynomial for part in parts.values()),
            )


def _shifted(function: Expr, inverses: Mapping[Expr, Equation]) -> Equation:
    """The sum of the delayed parts by their names, and written out if they are short."""

    def side(index: int) -> Expr:
        terms = []
        for delay, inverse in inverses.items():
            elapsed, part = ordered_sum(t, -delay), inverse.sides[index]
            switch = sympy.Heaviside(elapsed, evaluate=False) if delay != 0 else 1
            terms.append(ordered_product(part.xreplace({t: elapsed}), switch))
        return joined_sum(*terms)

    parts = [inverse.sides[1] for inverse in inverses.values()]
    if sum(map(length, parts)) > _LONGEST_WRITTEN_OUT or any(part.has(sympy.DiracDelta) for part in parts):
        return equation(function, side(0))
    is_rounded = any(inverse.approximate and len(inverse.sides) == 2 for inverse in inverses.values())
    return Equation((function, side(0), side(1)), approximate=is_rounded)


def read_inversion(
    formula: str, times: Iterable[str], settings: Mapping[str, str]
) -> tuple[Inversion, dict[str, Expr]]:
    """The inversion of a typed formula, with or without `F(s) =` before it, and each typed time."""
    # Beside s0 or s1, s2 is a pole. Alone, it is more likely a power that has lost its sign.
    poles = re.findall(r"\bs[0-9]+\b", formula) if re.search(r"\bs[01]\b", formula) else []
    names = SymbolTable(open=True, quantities=False, in_s=True)
    for name in {*settings, *poles} - {"s", "t"}:
        names.parameter(name)
    transform = parse_formula(_LEFT_SIDE.sub("", formula), names)
    known = {name_key(symbol.name): symbol for symbol in transform.free_symbols - {s}}
    for name in sorted(known.keys() - map(name_key, settings)):
        if name.endswith("s") and (name[:-1].isupper() or not transform.has(s)):
            raise InputError(f"'{name}' may be one name, or a product with s; write {name[:-1]}*s for that")
    values = {}
    for name, value in settings.items():
        if name_key(name) not in known:
            hint = suggestion(name, map(str, known.values()))
            raise InputError(f"the formula has no symbol '{name}'{hint}")
        values[known[name_key(name)]] = parse_formula(value, names)
    moments = {text: parse_formula(text, names).xreplace(values) for text in times}
    if any(time.has(s) or time.is_real is False for time in moments.values()):
        raise InputError("a time must be real, and cannot hold s")
    return Inversion(transform.xreplace(values)), moments
