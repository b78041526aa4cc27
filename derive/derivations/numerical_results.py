"""The steps that close every derivation: the values, the numbers, the inverse transforms and the curves."""

import contextlib
import dataclasses
import re
import warnings
from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr, Symbol

from derive.algebra import budget
from derive.algebra.balls import Numeric
from derive.algebra.laplace.partial_fractions import Expansion, expand
from derive.algebra.metering import if_affordable
from derive.algebra.rational import in_s
from derive.derivations.curves import curves
from derive.derivations.inversion.partial_fractions import inverse_facts, pole_facts, worked_facts
from derive.derivations.inversion.writer import Writer, stated
from derive.derivations.steps import MOST_STATES_LISTED, Abbreviations, Equation, Step, step
from derive.errors import DeriveWarning, UnsolvableError
from derive.evaluation.evaluator import Evaluator
from derive.expressions import quantities
from derive.expressions.quantities import Availability, Probability, Reliability, Subject
from derive.expressions.terms import AtTime, Transform, s, t
from derive.expressions.unevaluated import ordered_sum
from derive.model.distributions import Distribution
from derive.model.model import Model
from derive.solvers.solver import NoClosedFormError
from derive.solvers.structure import reachable_states

_MOST_POLES = 16  # An inverse with more terms is not read; the table and the plot remain.
_MOST_VALUES = 60  # about a page of them
# The optional parts together stay within about one limit on work.
_SHARE_OF_INVERSES, _SHARE_OF_PARTICULAR_FORMULAS = 0.4, 0.2


def numerical_results(evaluator: Evaluator, lesson: bool, names: Abbreviations) -> Iterator[Step]:
    model = evaluator.applied
    formulas = [*(transition.weight for transition in model.transitions), *model.initial.values()]
    formulas += [argument for each in model.distributions.values() for argument in each.arguments]
    missing = sorted(set().union(*(formula.free_symbols for formula in formulas)), key=str)
    missing += [Symbol(clock) for clock in model.clocks if clock not in model.distributions]
    if missing and not (evaluator.model.values or model.distributions):
        return
    results = _results(evaluator, missing)
    in_time = []
    if not missing:
        inverses = if_affordable(lambda: list(_inverses(evaluator, lesson, names)), _SHARE_OF_INVERSES)
        in_time = [*(inverses or []), curves(evaluator)]
    # The notes come last, when every solver has had its say.
    yield step("results/values", missing=missing, notes=_sentences(evaluator), **results)
    yield from in_time


def _results(evaluator: Evaluator, missing: list[Symbol]) -> dict[str, object]:
    model = evaluator.model

    def equation_of(quantity: Expr) -> Equation | None:
        try:
            return stated(quantity, evaluator.value(quantity))
        except NoClosedFormError as error:  # A measure may be a function of t that has only values.
            if not missing:
                warnings.warn(
                    f"the report gives no formula for {quantity}: {error}", DeriveWarning, stacklevel=2
                )
            return None

    def equations(wanted: Sequence[Expr]) -> list[Equation]:
        try:
            with budget.bounded(share=_SHARE_OF_PARTICULAR_FORMULAS) if missing else contextlib.nullcontext():
                found = list(map(equation_of, wanted))
        except UnsolvableError:
            if missing:  # The general formulas stand already; the particular ones are a convenience.
                return []
            raise
        return [line for line in found if line]

    listed = model.states if len(model.states) <= MOST_STATES_LISTED and not missing else ()
    return given_facts(model) | {
        "probabilities": equations([Probability(state) for state in listed]),
        "availability": equations([Availability()] + ([] if missing else [ordered_sum(1, -Availability())])),
        "mean": equations([quantities.MeanTimeToFailure()]),
        "measures": equations([quantities.Measure(name) for name in model.measures]),
    }


def given_facts(model: Model) -> dict[str, object]:
    """What `results/given` shows."""
    writer, values = Writer(), list(model.values.items())
    return {
        "values": [writer.equation(name, writer.number(value)) for name, value in values[:_MOST_VALUES]],
        "more_values": len(values) > _MOST_VALUES,
        "distributions": [
            _distribution_facts(clock, each, writer) for clock, each in model.distributions.items()
        ],
    }


def _sentences(evaluator: Evaluator) -> list[str]:
    parts = (part for note in evaluator.notes for part in re.split(r"(?<=\.) (?=[A-Z])", note))
    return list(dict.fromkeys(parts))


def _distribution_facts(clock: str, distribution: Distribution, writer: Writer) -> dict[str, object]:
    roles = (field.name.replace("_", " ") for field in dataclasses.fields(distribution))
    arguments = zip(roles, distribution.arguments, strict=True)
    return {
        "clock": Symbol(clock),
        "name": distribution.name,
        "arguments": [{"role": role, "value": writer.number(value)} for role, value in arguments],
        "words": distribution.in_words(writer.number),
    }


def _expansion(evaluator: Evaluator, subject: Subject) -> Expansion | None:
    """The partial fractions of a transform that is rational and has few enough poles to print."""
    if len(evaluator.model.states) > MOST_STATES_LISTED:
        return None
    model = evaluator.applied.until_failure() if subject == Reliability() else evaluator.applied
    clocks = {transition.clock for k in reachable_states(model) for transition in model.transitions_from[k]}
    if not all(model.distributions[clock].phases for clock in clocks if clock):
        return None
    try:
        transform = evaluator.value(Transform(subject, s))
        if transform.has(Numeric, sympy.Integral) or in_s.pole_count(transform) > _MOST_POLES:
            return None
        return expand(transform)
    except UnsolvableError:
        return None


def _inverses(evaluator: Evaluator, lesson: bool, names: Abbreviations) -> Iterator[Step]:
    writer = Writer()
    availability, reliability = (_expansion(evaluator, each) for each in (Availability(), Reliability()))
    if (
        availability
        and reliability
        and availability.transform.expression() == reliability.transform.expression()
    ):
        reliability = None
    for subject, expansion in ((Availability(), availability), (Reliability(), reliability)):
        if expansion is None or not expansion.transform:
            continue
        transform = Transform(subject, s)
        is_worked = lesson and (expansion is availability or not availability)
        yield step(
            "results/inverse",
            subject="availability" if expansion is availability else "reliability",
            **inverse_facts(transform, AtTime(subject, t), expansion, writer),
            worked=worked_facts(transform, expansion, writer, names) if is_worked else None,
            poles=pole_facts(expansion.modes, writer) if is_worked else None,
        )
    if availability and len(evaluator.model.states) <= _MOST_POLES:
        found = {k: e for k in evaluator.model.states if (e := _expansion(evaluator, Probability(k)))}
        if len(found) == len(evaluator.model.states):
            functions = [writer.inverse(AtTime(Probability(state), t), e) for state, e in found.items()]
            yield step("results/states", equations=functions)
