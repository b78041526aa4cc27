"""What an equation may leave unsaid: the arguments of its quantities, and the model that it has in mind."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import sympy
from sympy import Expr

from derive.check.formulas import Alias, free_in
from derive.check.points import Sampler
from derive.check.read.claims import Claim
from derive.errors import DeriveError
from derive.expressions.quantities import Quantity, StateProbability, Subject
from derive.expressions.supplementary import ElapsedTransform
from derive.expressions.terms import AtTime, Diff, EmbeddedProbability, Term, Transform, s, t
from derive.expressions.unevaluated import SteadyState, Unevaluated, without_steady_marks
from derive.model.model import Model
from derive.solvers.mrgp.regeneration import RegenerativeProcess
from derive.solvers.mrgp.subordinated import SubordinatedProcess

Sides = tuple[Expr, ...]
StatedValues = tuple[Mapping[Expr, Expr], Mapping[Expr, Expr]]
"""The values that a manuscript is likely to have set before an equation, and those that it may have."""
_MOST_SUBORDINATED_STATES = 7  # Every path through them is a term, and paths multiply with each state.
_MISSION = re.compile(r"reliability|absorb|M\W?T\W?[TS]\W?F|time to (system )?failure", re.IGNORECASE)


def samplers_for(
    claim: Claim, sides: Sides, sampler: Sampler, stated: StatedValues
) -> list[tuple[Sampler, str]]:
    """The models in which a claim may be meant, each with the words for it. Only a manuscript has several."""
    likely, possible = (_with_stated(sampler, values) for values in stated)
    found = list(dict.fromkeys([*likely, (sampler, ""), *possible]))
    own = found[0][0]
    if _MISSION.search(claim.context):
        found.append((own.until_failure(), "with the failed states absorbing"))
    if own.model.clocks and "exponential" in claim.context.lower():
        found.append((own.with_exponential_times(), "for exponential times"))
    if claim.from_manuscript and own.model.clocks and not any(side.has(Quantity) for side in sides):
        found.append((own.variant("restart", partial(replace, restart=True)), "for steps of one jump"))
    return found


def _with_stated(sampler: Sampler, values: Mapping[Expr, Expr]) -> list[tuple[Sampler, str]]:
    if changed := {name: value for name, value in values.items() if sampler.model.values.get(name) != value}:
        with suppress(DeriveError):
            return [(sampler.with_values(changed, is_pinned=False), "with the values that the text states")]
    return []


def implied_readings(sides: Sides, model: Model) -> list[Sides]:
    """An equation's readings, the likeliest first.

    Beside s or t, a bare P_0 is likely to be a function of it. Beside clocks, P_1(x) may be a density in x.
    """
    variables = set().union(*map(free_in, sides)) & {s, t}
    if not variables:
        sides = tuple(map(without_steady_marks, sides))
        steady = _changed(sides, lambda term: _steady_density(term, model))
        steps = {step for side in sides for step in side.atoms(EmbeddedProbability) if len(step.args) > 2}
        direct = _changed(sides, lambda term: _direct_step(term, steps))
        passing = _changed(sides, lambda term: _passing_step(term, model))
        return list(dict.fromkeys([passing, sides, steady, direct]))
    kind, variable = (Transform, s) if s in variables else (AtTime, t)
    filled = _changed(sides, lambda term: kind(term, variable) if isinstance(term, Subject) else term)
    marks = {mark: _at_infinity(mark.args[0]) for side in sides for mark in side.atoms(SteadyState)}
    sides, filled = (tuple(side.xreplace(marks) for side in chain) for chain in (sides, filled))
    slopes = (slope for side in sides for slope in side.atoms(Diff) if slope.args[1] == variable)
    if filled == sides or any(variable not in slope.args[0].free_symbols for slope in slopes):
        return [filled]
    is_explicit = any(side.has(kind) for side in sides)
    return [sides, filled] if is_explicit else [filled, sides]


def _at_infinity(formula: Expr) -> Expr:
    return formula.xreplace({x: Alias(AtTime(x, sympy.oo), x) for x in formula.atoms(Subject)})


def _changed(sides: Sides, change: Callable[[Expr], Expr]) -> Sides:
    def visit(part: Expr) -> Expr:
        if isinstance(part, SteadyState):
            return part
        if isinstance(part, Term) and not isinstance(part, Unevaluated | Diff):
            return change(part)
        kept = 1 if isinstance(part, Alias) else 0  # An alias keeps the name that it is printed as.
        parts = [*part.args[:kept], *map(visit, part.args[kept:])]
        return part if parts == list(part.args) else part.func(*parts)

    return tuple(map(visit, sides))


def _direct_step(term: Expr, steps: set[EmbeddedProbability]) -> Expr:
    """Beside p_ij^(k), papers mean by p_ij only the steps that do not pass through k."""
    if not isinstance(term, EmbeddedProbability) or len(term.args) > 2:
        return term
    passing = [step for step in steps if step.args[:2] == term.args]
    return Alias(term, term - sympy.Add(*passing)) if passing else term


def _passing_step(term: Expr, model: Model) -> Expr:
    """Where j is not regenerative, papers mean by p_ij the probability of the transition from i to j."""
    if not model.clocks or not isinstance(term, EmbeddedProbability) or len(term.args) > 2:
        return term
    try:
        process = RegenerativeProcess(model)
    except DeriveError:
        return term
    start, passed = term.part(0), term.part(1)
    if passed in process.regeneration_states or start not in process.regeneration_states:
        return term
    subordinated = SubordinatedProcess(process, start)
    is_next = any(transition.target == passed for transition in model.transitions_from[start])
    if not is_next or subordinated.has_loops or len(subordinated.feeding) > _MOST_SUBORDINATED_STATES:
        return term

    def onward(path: tuple[str, ...]) -> set[Expr]:
        leaving = [one for one in model.transitions_from[path[-1]] if one in process.transitions]
        ends = {EmbeddedProbability(start, x.target, *path) for x in leaving if not process.continues(x)}
        return ends.union(*(onward((*path, x.target)) for x in leaving if process.continues(x)))

    return Alias(term, sympy.Add(*onward((passed,))))


def _steady_density(term: Expr, model: Model) -> Expr:
    if not (isinstance(term, AtTime) and isinstance(term.args[0], StateProbability)):
        return term
    subject, age = term.args
    transitions = model.transitions_from.get(subject.part(0), model.transitions)
    if not any(transition.clock for transition in transitions) or not (age == 0 or age.is_Symbol):
        return term
    return Alias(term, sympy.Limit(s * ElapsedTransform(subject, age, s), s, 0))
