"""From the Kolmogorov equations to availability, MTTF and their inverse transforms, in general parameters."""

import itertools
from collections.abc import Callable, Iterator, Mapping

import sympy
from sympy import Expr

from derive.algebra import budget
from derive.algebra.rational.factoring import length
from derive.algebra.rational.function import RationalFunction
from derive.derivations.inversion.symbolic import symbolic_inverse_facts
from derive.derivations.kolmogorov import steady_state
from derive.derivations.kolmogorov.solution import Solution
from derive.derivations.kolmogorov.system import transformed_system, verify
from derive.derivations.model_description import laplace_integral, trivial_mission
from derive.derivations.steps import (
    MOST_STATES_LISTED,
    SAMPLE_STATES,
    Abbreviations,
    Step,
    chain,
    equation,
    step,
)
from derive.derivations.substitution import as_equation
from derive.errors import UnsolvableError
from derive.evaluation.evaluator import Evaluator
from derive.expressions.quantities import Availability, MissionProbability, Probability, Reliability, Subject
from derive.expressions.terms import AtTime, Diff, Transform, s, t
from derive.expressions.unevaluated import ordered_product, ordered_sum, quotient
from derive.model.model import Model
from derive.solvers.balance_equation import Balance, restricted
from derive.solvers.structure import reachable_states

_SHARE_OF_WORK = 0.2  # The report stands without the verification at its values.


def derive_kolmogorov(evaluator: Evaluator, lesson: bool, names: Abbreviations) -> Iterator[Step]:
    model = evaluator.model.without_values().applied()
    system = transformed_system(model)
    yield from _equations(model, system, lesson)
    reached = set(reachable_states(model))
    solution = Solution.of(restricted(system, reached), Probability, names, conserving=True)
    transforms: dict[Subject, RationalFunction] = {}
    if solution is None:
        is_shown = len(system) <= MOST_STATES_LISTED
        yield step("kolmogorov/too-large", shown=is_shown, **_verified_at_values(evaluator))
    else:
        yield from _solution(model, solution, lesson)
        if solution.is_general:
            transforms[Availability()] = solution.total(model.up)
    if measures := steady_state.measure_equations(model):
        yield step("kolmogorov/measures", equations=measures)
    reliability, facts = _mission(model, solution, lesson, names)
    yield step("kolmogorov/reliability", **facts)
    if reliability is not None:
        transforms[Reliability()] = reliability
    if solution is not None and solution.is_general:
        transforms |= {Probability(state): function for state, function in solution.transforms.items()}
    if any(function.packed().free_symbols - {s} for function in transforms.values()):
        yield step("kolmogorov/inverse", lesson=lesson, **symbolic_inverse_facts(transforms, names))


def _in_time(state: str) -> Expr:
    return AtTime(Probability(state), t)


def _transform(state: str) -> Expr:
    return Transform(Probability(state), s)


def _net_flow(state: str, balance: Balance, unknown: Callable[[str], Expr]) -> Expr:
    """The flow of probability into a state, less that out of it."""
    inflows = (ordered_product(rate, unknown(source)) for source, rate in balance.inflows.items())
    return ordered_sum(-ordered_product(balance.diagonal - s, unknown(state)), *inflows)


def _equations(model: Model, system: Mapping[str, Balance], lesson: bool) -> Iterator[Step]:
    complete = len(system) <= MOST_STATES_LISTED
    shown = system if complete else dict(itertools.islice(system.items(), SAMPLE_STATES))
    start = [equation(AtTime(Probability(state), 0), share) for state, share in model.initial.items()]
    common = {"complete": complete, "count": len(system), "lesson": lesson}
    example = max(shown, key=lambda state: (state in model.initial, len(system[state].inflows)))
    balance = system[example]
    now, rate, transform = _in_time(example), balance.diagonal - s, _transform(example)
    forward = [
        equation(Diff(_in_time(state), t), _net_flow(state, b, _in_time), label=f"forward:{state}")
        for state, b in shown.items()
    ]
    yield step(
        "kolmogorov/equations",
        equations=forward,
        start=start[:MOST_STATES_LISTED],
        start_is_whole=len(start) <= MOST_STATES_LISTED,
        others=len(start) < len(system),
        example={"state": example, "now": now, "rate": rate, "out": ordered_product(rate, now)},
        inflows=[(j, ordered_product(weight, _in_time(j))) for j, weight in balance.inflows.items()],
        **common,
    )
    scaled = ordered_product(s, transform)
    rule = ordered_sum(scaled, -AtTime(Probability(example), 0))
    yield step(
        "kolmogorov/transforms",
        equations=[as_equation(b, state, _transform, f"transformed:{state}") for state, b in shown.items()],
        example={"state": example, "transform": transform, "start": balance.constant},
        forward=forward,
        derivative_rule=equation(laplace_integral(Diff(now, t)), rule),
        term_by_term=equation(
            ordered_sum(scaled, -balance.constant), _net_flow(example, balance, _transform)
        ),
        **common,
    )


def _solution(model: Model, solution: Solution, lesson: bool) -> Iterator[Step]:
    availability, numerator = solution.summed(Availability(), model.up)
    yield step(
        "kolmogorov/solution",
        work=solution.facts(lesson),
        unreachable=[state for state in model.states if state not in solution.transforms],
        availability=availability,
        numerator=numerator,
    )
    states = list(solution.transforms)
    through_root = solution.through_root(*solution.sums(states))
    sums = [ordered_sum(*map(_transform, states)), through_root, quotient(1, s)]
    if length(through_root) > steady_state.LONGEST_REPEATED:
        del sums[1]
    starts = [
        equation(sympy.Limit(ordered_product(s, _transform(state)), s, sympy.oo), share)
        for state, share in model.initial.items()
    ]
    yield step(
        "kolmogorov/verification",
        total=chain(*sums, label="total"),
        starts=starts,
        is_general=solution.is_general,
        others=len(starts) < len(states),
        lesson=lesson,
    )
    yield step("kolmogorov/long-run", lesson=lesson, **steady_state.limit_facts(model, solution))


def _verified_at_values(evaluator: Evaluator) -> dict[str, bool]:
    """Where the general solution is too large, verify the one at the model's values, if that is exact."""
    model = evaluator.applied
    if len(model.states) > MOST_STATES_LISTED:
        return {"verified": False}
    try:
        with budget.bounded(share=_SHARE_OF_WORK):
            transforms = {k: RationalFunction.of(evaluator.value(_transform(k))) for k in model.states}
            verify(transformed_system(model), transforms)
    except UnsolvableError:
        return {"verified": False}
    return {"verified": True, "at_values": bool(evaluator.model.values)}


def _mission(
    model: Model, whole: Solution | None, lesson: bool, names: Abbreviations
) -> tuple[RationalFunction | None, dict[str, object]]:
    """R(s) and what `kolmogorov/reliability` shows."""
    mission, failed = model.until_failure(), set(model.failed)
    reached = set(reachable_states(mission))
    working = [state for state in model.states if state in reached - failed]
    facts: dict[str, object] = {"lesson": lesson, "failed": model.failed}
    if not working or not reached & failed:
        return None, facts | trivial_mission(is_safe=bool(working))
    solution = whole
    facts |= {"example_state": working[0], "example": AtTime(MissionProbability(working[0]), t)}
    if whole is None or mission.transitions != model.transitions:
        system = restricted(transformed_system(mission), set(working))
        solution = Solution.of(system, MissionProbability, names, conserving=False)
        if len(system) <= MOST_STATES_LISTED:
            facts["equations"] = [
                as_equation(b, k, lambda j: Transform(MissionProbability(j), s)) for k, b in system.items()
            ]
        if solution is None:
            return None, facts | {"too_large": True}
        facts["work"] = solution.facts(lesson)
    assert solution is not None
    shown = None
    if solution is whole and set(working) == set(model.up) & set(solution.transforms):
        facts["same_as_availability"] = equation(AtTime(Reliability(), t), AtTime(Availability(), t))
    else:
        shown, numerator = solution.summed(Reliability(), working)
        facts |= {"transform": shown, "numerator": numerator}
    general = solution.total(working) if solution.is_general else None
    return general, facts | steady_state.mean_facts(solution, working, shown)
