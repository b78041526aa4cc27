"""The checks that every model passes, however it was stated."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import sympy
from sympy import Expr, Symbol

from derive.expressions.quantities import Measure
from derive.model import formulas
from derive.model.formulas import Extents, expanded, is_real, substituted, written_sign
from derive.model.model import Model, Reward, Transition
from derive.model.problems import Problems


def merged(transitions: Iterable[Transition]) -> tuple[Transition, ...]:
    """Parallel transitions added up, and those of weight 0 left out."""
    found: dict[tuple[str, str, str | None], list[Transition]] = {}
    for transition in transitions:
        found.setdefault((transition.source, transition.target, transition.clock), []).append(transition)
    added = (
        replace(same[0], weight=formulas.total(*(transition.weight for transition in same)))
        if same[1:]
        else same[0]
        for same in found.values()
    )
    return tuple(transition for transition in added if transition.weight is not sympy.S.Zero)


def check_measures(model: Model, problems: Problems) -> None:
    uses = {
        name: sorted(term.part(0) for term in measure.atoms(Measure))
        for name, measure in model.measures.items()
        if not isinstance(measure, Reward)
    }
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        problems.about(("measure", cycle[0]), f"a measure is defined by itself: {' needs '.join(cycle)}")
        return
    extents = Extents()
    for name in filter(uses.__contains__, order):
        with problems.collecting(problems.places.get(("measure", name))):
            extents.define(Measure(name), model.measures[name])


def with_unit_sums(model: Model, problems: Problems) -> Model:
    """The model, in which probabilities add up to 1 for all values of the parameters.

    Papers write the probabilities of two branches as p and q. Where the values confirm that, q becomes 1 - p.
    """
    branches: dict[tuple[str, str], list[Expr]] = {}
    for transition in model.transitions:
        if transition.clock:
            branches.setdefault((transition.source, transition.clock), []).append(transition.weight)
    sums: list[tuple[Hashable, str, Iterable[Expr]]] = [
        (("clock", state, clock), f"the probabilities of the clock {clock} out of state {state}", weights)
        for (state, clock), weights in branches.items()
    ]
    if model.initial:
        sums.append(("initial", "the initial probabilities", model.initial.values()))
    tied: dict[Symbol, Expr] = {}
    for part, subject, shares in sums:
        total = sympy.Add(*shares)
        if total == 1 or (excess := expanded(total.xreplace(tied) - 1)) == 0:
            continue
        at_values = substituted(total, model.values)
        if expanded(at_values - 1) == 0 and (tie := _tie(excess, model.definitions)):
            tied = {name: formula.xreplace(tie) for name, formula in tied.items()} | tie
        else:
            advice = "; write the last as 1 minus the others" if total.free_symbols else ""
            problems.about(part, f"{subject} add up to {_shown(total, at_values)}, not 1{advice}")
    return _with_tied(model, tied) if tied else model


def _tie(excess: Expr, definitions: Mapping[Symbol, Expr]) -> dict[Symbol, Expr]:
    """One parameter as a formula in the others, such that `excess` is 0."""
    for name in sorted(excess.free_symbols, key=lambda x: (x in definitions, x.name), reverse=True):
        slope = excess.diff(name)
        if slope.is_Rational and slope != 0:
            return {name: expanded(name - excess / slope)}
    return {}


def _with_tied(model: Model, tied: Mapping[Symbol, Expr]) -> Model:
    return replace(
        model,
        transitions=merged(
            replace(transition, weight=transition.weight.xreplace(tied)) for transition in model.transitions
        ),
        initial={state: share.xreplace(tied) for state, share in model.initial.items()},
        measures={
            name: measure.substituted(tied) if isinstance(measure, Reward) else measure.xreplace(tied)
            for name, measure in model.measures.items()
        },
        fixed={**model.fixed, **tied},
        definitions={**model.definitions, **tied},
        families=(),
    )


def check_values(model: Model, problems: Problems) -> None:
    """Notes each value, rate, probability or distribution that is impossible."""
    broken = {name for name, value in model.values.items() if not is_real(value)}
    for name in broken:
        problems.about(("value", name.name), f"the value of {name} is not a finite real number")
    checker = _Checker(model, problems, broken)
    for transition in {
        (transition.weight, transition.clock is None): transition
        for transition in reversed(model.transitions)
    }.values():
        kind = "probability" if transition.clock else "rate"
        part = "transition", transition.source, transition.target
        checker.check(transition.weight, part, f"the {kind} of {transition.source} -> {transition.target}")
    for state, share in model.initial.items():
        checker.check(share, "initial", f"the initial probability of {state}")
    for name, measure in model.measures.items():
        is_reward = isinstance(measure, Reward)
        for formula in {*measure.rates.values(), *measure.impulses.values()} if is_reward else {measure}:
            checker.check(formula, ("measure", name), f"the measure {name}", signed=True)
    for clock, distribution in model.distributions.items():
        with problems.collecting(problems.places.get(("value", clock))):
            known = type(distribution)(
                *(substituted(argument, model.values) for argument in distribution.arguments)
            )
            for objection in known.objections():
                problems.about(("value", clock), f"{clock} = {known}: {objection}")


class _Checker:
    def __init__(self, model: Model, problems: Problems, broken: set[Symbol]) -> None:
        self.values, self.problems, self.broken = model.values, problems, broken

    def check(self, formula: Expr, part: Hashable, subject: str, signed: bool = False) -> None:
        place = self.problems.places.get(part)
        with self.problems.collecting(place):
            value = substituted(formula, self.values)
            if not is_real(value):
                if not formula.free_symbols & self.broken:
                    self.problems.add(place, f"{subject} divides by zero, or is not a real number")
            elif not signed and written_sign(value) == -1:
                self._negative(formula, f"{subject} is negative: {_shown(formula, value)}", part)

    def _negative(self, formula: Expr, cause: str, part: Hashable) -> None:
        """A negative value is the likelier mistake, so its line is the one named."""
        for name in sorted(formula.free_symbols & self.values.keys(), key=str):
            if written_sign(self.values[name]) == -1 and written_sign(formula) != -1:
                part = "value", name.name
        self.problems.about(part, f"{cause}; check its sign")


def _shown(formula: Expr, value: Expr) -> str:
    number = f"{value.evalf(15):.15g}" if value.is_Rational and not value.is_Integer else str(value)
    number = number.rstrip("0") if value.is_Rational and "." in number and "e" not in number else number
    return number if formula == value else f"{formula} = {number}"
