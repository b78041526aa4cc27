"""A model in which everything has a value, and what any printed formula is worth in it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cached_property

import sympy
from flint import arb
from sympy import Expr, Integral, S, Symbol
from sympy.core.symbol import Str

from derive.algebra import budget
from derive.algebra.inversion import inverse_at
from derive.algebra.metering import metered
from derive.algebra.numbers import Numeric, ball_of, is_number, precision
from derive.algebra.ratio import pack
from derive.check.guards import one_value
from derive.check.sealed import Sealed
from derive.errors import UnsolvableError
from derive.methods.analysis import Analysis
from derive.methods.clocks.integrals import Piece, pieces_of
from derive.methods.clocks.values import with_distributions
from derive.methods.evaluation.elapsed_time import Ages
from derive.methods.evaluation.laplace_carson import averaged, is_linear_in_time
from derive.model.formulas import linear_form
from derive.model.model import Model
from derive.notation.domain import UndefinedError, in_domain
from derive.notation.elapsed import ElapsedDensity, ElapsedTransform, Transfer
from derive.notation.terms import (
    AtTime,
    ClockTerm,
    Density,
    Diff,
    Hazard,
    Member,
    Survival,
    Term,
    Total,
    Transform,
    outer_terms,
    s,
    t,
)

BITS = 512
_STEP = sympy.Rational(1, 2**96)
_MOST_SUMMANDS = 2_000
_STEPS_PER_SUMMAND = 10_000  # sympy takes about 0.1 ms for a short one
_SHARE_OF_CALCULUS = 0.5  # about 3 s for one derivative or integral; a verdict needs up to five points
_HIGHEST_MOMENT = 20  # taken as a derivative of the transform, which recurses once for each order
_LARGEST_EXACT = 10_000  # exponent or factorial; a limit is taken at 2^96
_GROWING = sympy.Pow, sympy.factorial, sympy.gamma, sympy.binomial, sympy.lowergamma, sympy.uppergamma
Variables = Mapping[Symbol, Expr]


class Inverse(Term):
    """`Inverse(transform, time)`: the inverse Laplace transform. It is never printed."""

    plain_name = "inverse"

    @property
    def free_symbols(self) -> set[Symbol]:
        return (self.args[0].free_symbols - {s}) | self.args[1].free_symbols


class Instance:
    def __init__(self, model: Model) -> None:
        self.model, self.analysis = model, Analysis(model)
        self._terms: dict[Expr, Expr] = {}

    @cached_property
    def _ages(self) -> Ages:
        return Ages(self.analysis)

    def ball(self, formula: Expr, at: Variables) -> arb:
        with _evaluating():
            value = self.closed(formula, at)
            # An integral may have become a quadrature, which is only made now.
            with precision(BITS), metered() if formula.has(Integral) else nullcontext():
                return arb("inf") if value == S.Infinity else ball_of(value)

    def function(self, formula: Expr) -> Expr:
        """A formula as a function of its variables, with no term left."""
        with _evaluating():
            return self.closed(formula, {})

    def closed(self, formula: Expr, at: Variables) -> Expr:
        """A formula with no term left: a number, or a function of the variables that `at` leaves out."""
        if formula.is_Symbol:
            return at.get(formula, self.analysis.values.get(formula, formula))
        if isinstance(formula, sympy.Sum):
            return self._sum(formula, at)
        if isinstance(formula, sympy.Limit):
            return self._limit(formula.args[0], formula.args[1], formula.args[2], at)
        if isinstance(formula, Integral):
            return self._integral(formula, at)
        if isinstance(formula, Sealed):
            return self._sealed(Sealed(formula.args[0], *(self.closed(x, at) for x in formula.args[1:])))
        if isinstance(formula, Inverse):
            transform = self.closed(formula.args[0], _without(at, s))
            time = self.closed(formula.args[1], at)
            return (
                inverse_at(transform, [t])[0].xreplace({t: time})
                if time.free_symbols
                else inverse_at(transform, [time])[0]
            )
        if isinstance(formula, Diff):
            return self._derivative(formula.args[0], formula.args[1], at)
        if isinstance(formula, Term):
            return self._term(formula.xreplace(at))
        return _applied(formula.func, [self.closed(x, at) for x in formula.args]) if formula.args else formula

    def _sealed(self, helper: Sealed) -> Expr:
        if helper not in self._terms:
            value = self.closed(helper.opened(), {})
            is_long = value.args and not value.free_symbols
            self._terms[helper] = Numeric(lambda: ball_of(value)) if is_long else pack(value)
        return self._terms[helper]

    def _term(self, term: Expr) -> Expr:
        if term not in self._terms:
            named = self._without_members(term)
            if isinstance(named, ElapsedDensity) and named.args[2] == 0 and named.args[1] != 0:
                self._terms[term] = S.Zero
            elif isinstance(named, ElapsedTransform | Transfer):
                self._terms[term] = self.closed(self._ages.written_out(named), {})
            else:
                self._terms[term] = self.analysis.value(named)
        return self._terms[term]

    def _without_members(self, formula: Expr) -> Expr:
        """A formula with the name of each member of a family whose index is known."""
        if not formula.has(Member):
            return formula
        names, found = self.model.vocabulary, {}
        for member in formula.atoms(Member):
            stem, index = member.part(0), member.part(1).xreplace(self.analysis.values)
            name = f"{stem.rstrip('_')}_{index}" if stem else str(index)
            parameter = names.parameter(name)
            own = names.clock(name) or (parameter not in self.model.parameters and names.state(name))
            if index.is_Integer and (own or parameter in self.model.parameters):
                found[member] = Str(own) if own else parameter
            elif index.is_Integer:
                raise UnsolvableError(f"the model has no {name}")
        return formula.xreplace(found)

    def _sum(self, series: sympy.Sum, at: Variables) -> Expr:
        *inner, (index, *bounds) = series.limits
        body = sympy.Sum(series.function, *inner) if inner else series.function
        first, last = (self.closed(bound, at) for bound in bounds)
        if not (first.is_Integer and last.is_Integer and last - first < _MOST_SUMMANDS):
            raise UnsolvableError(f"a sum from {bounds[0]} to {bounds[1]} cannot be written out")
        budget.spend(max(0, int(last - first)) * _STEPS_PER_SUMMAND)
        return sympy.Add(
            *(self.closed(body, {**at, index: sympy.Integer(k)}) for k in range(first, last + 1))
        )

    def _derivative(self, formula: Expr, variable: Symbol, at: Variables) -> Expr:
        if variable in self.analysis.values:
            return self._term(Diff(formula.xreplace(at), variable))
        if (
            variable == t and not self.model.clocks and is_linear_in_time(formula)
        ):  # Faster than sympy's diff.
            return self.closed(Inverse(averaged(Diff(formula, t), self.model.initial) / s, t), at)
        function = self.closed(formula, _without(at, variable))
        with metered(_SHARE_OF_CALCULUS):
            slope = function.diff(variable)
            if variable in at and slope.has(sympy.Derivative):
                raise UnsolvableError(f"{formula} has no derivative by {variable} in closed form")
            return self._with_laws(slope.xreplace({variable: at.get(variable, variable)}))

    def _with_laws(self, formula: Expr) -> Expr:
        return with_distributions(formula, self.analysis.applied.distributions)

    def _limit(self, formula: Expr, variable: Symbol, point: Expr, at: Variables) -> Expr:
        """The value at the point if there is one, and else that of two points very near it."""
        if variable in self.model.fixed:
            raise UnsolvableError(f"{variable} decides how the model is built, so no limit is taken in it")
        point = self.closed(point, at)
        if variable == s and point == 0 and (final := _final_value(formula)) is not None:
            return self.closed(final, at)

        def near(value: Expr) -> Expr:
            if variable not in self.model.values:
                return self.closed(formula, {**at, variable: value})
            return Instance(replace(self.model, values={**self.model.values, variable: value})).closed(
                formula, at
            )

        try:
            # A rate of 0 changes the model, so a parameter only tends to its limit.
            if variable not in self.model.values and not (value := near(point)).has(
                S.NaN, S.ComplexInfinity, S.Infinity, -S.Infinity
            ):
                with precision(BITS):
                    if value.free_symbols or ball_of(value).is_finite():
                        return value
        except (UnsolvableError, ZeroDivisionError):
            pass
        with precision(BITS):
            nearer, farther = (
                ball_of(near(1 / h if point.is_infinite else point + h)) for h in (_STEP, 4 * _STEP)
            )
            if farther > 1 and nearer > 1.5 * farther:
                return S.Infinity
            limit = nearer + arb(0, 4 * abs(nearer - farther).upper())
        return Numeric(lambda: limit)

    def _integral(self, integral: Integral, at: Variables) -> Expr:
        *inner, (written, *bounds) = integral.limits
        is_parameter = written in self.analysis.values
        if is_parameter and any(written not in q.free_symbols for q in outer_terms(integral.function)):
            raise UnsolvableError(f"a quantity is integrated over the parameter {written}")
        first, last = (self.closed(bound, at) for bound in bounds)
        x = Symbol(f"{written.name}'", positive=True)  # Papers use one letter for the variable and the bound.
        integrand = (Integral(integral.function, *inner) if inner else integral.function).xreplace(
            {written: x}
        )
        integrand = self._without_members(integrand.xreplace(at))
        integrand = integrand.replace(
            lambda p: isinstance(p, ElapsedTransform | Transfer), self._ages.written_out
        )
        known, left = S.Zero, S.Zero
        with metered(_SHARE_OF_CALCULUS):
            pieces = pieces_of(integrand, x)
        for piece in pieces:
            if first == 0 and (value := _standard_integral(piece, x, last)) is not None:
                known += self.closed(value, {})
            else:
                left += self._integrand(piece.at(x), x)
        with metered(_SHARE_OF_CALCULUS):
            return known if left == 0 else known + self._with_laws(Integral(left, (x, first, last)))

    def _integrand(self, formula: Expr, x: Symbol) -> Expr:
        """Densities and survival functions stay, since they are integrated best under their names."""
        if isinstance(formula, Density | Survival | Hazard) and formula.args[1] == x:
            return formula
        if formula.args and formula.has(ClockTerm) and (formula.is_Add or formula.is_Mul or formula.is_Pow):
            return formula.func(*(self._integrand(part, x) for part in formula.args))
        return self.closed(formula, {})


@contextmanager
def _evaluating() -> Iterator[None]:
    try:
        with one_value(), in_domain():
            yield
    except ZeroDivisionError as error:  # from a rational function, or from FLINT
        raise UndefinedError("it divides by zero") from error


def _applied(function: Callable[..., Expr], arguments: list[Expr]) -> Expr:
    """A power or a factorial that is too long to write out becomes a ball."""
    if function is sympy.exp and arguments[0].has(sympy.log):  # sympy turns exp(n log 2) into a power.
        sizes = arguments[0].atoms(sympy.Rational)
    else:
        sizes = arguments[function is sympy.Pow :] if function in _GROWING else []
    if not any(size.is_Rational and abs(size) > _LARGEST_EXACT for size in sizes):
        return function(*arguments)
    unevaluated = function(*arguments, evaluate=False)
    return Numeric(lambda: ball_of(unevaluated)) if is_number(unevaluated) else unevaluated


def _without(at: Variables, variable: Symbol) -> Variables:
    return {name: value for name, value in at.items() if name != variable}


def _final_value(formula: Expr) -> Expr | None:
    """The limit of s X(s) at 0, which every solver knows, exact or not."""
    form = linear_form(formula, lambda part: isinstance(part, Transform) and part.args[1] == s)
    if not form or S.One in form or any((weight / s).has(s) for weight in form.values()):
        return None
    return sympy.Add(*(weight / s * transform.args[0] for transform, weight in form.items()))


def _standard_integral(piece: Piece, x: Symbol, last: Expr) -> Expr | None:
    """An integral from 0 that is a transform, a total or a cumulative hazard."""
    coefficient, power, rate, rest = piece
    is_slope = isinstance(rest, Diff) and rest.args[1] == x
    function = rest.args[0] if is_slope else rest
    if not isinstance(function, AtTime | Hazard) or function.args[1] != x or power > _HIGHEST_MOMENT:
        return None
    subject, is_plain = function.args[0], power == 0 and rate == 0 and not is_slope
    if isinstance(function, Hazard):
        return -coefficient * sympy.log(Survival(subject, last)) if is_plain else None
    if is_plain or last != S.Infinity:
        return coefficient * Total(subject, last) if is_plain else None
    transform = s * Transform(subject, s) - AtTime(subject, 0) if is_slope else Transform(subject, s)
    for _ in range(power):
        transform = -Diff(transform, s)
    return coefficient * sympy.Limit(transform, s, rate)
