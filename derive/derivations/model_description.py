"""The step that opens every derivation: the states, the notation and the diagram."""

import sympy
from sympy import Symbol

from derive.derivations.steps import MOST_STATES_LISTED, Step, Table, equation, step
from derive.expressions.quantities import Availability, MeanTimeToFailure, Measure, Probability
from derive.expressions.terms import AtTime, Density, Survival, Transform, s, t
from derive.expressions.unevaluated import ordered_product
from derive.model.model import Model, Reward

_MOST_STATES_DRAWN = 20  # With more, the labels are too small to read on a page.
_MOST_TRANSITIONS_DRAWN = 60  # three for each state


def model_description(model: Model) -> Step:
    is_listed = len(model.states) <= MOST_STATES_LISTED
    is_drawn = len(model.states) <= _MOST_STATES_DRAWN and len(model.transitions) <= _MOST_TRANSITIONS_DRAWN
    up, failed = set(model.up), set(model.failed)
    counts = {"states": len(model.states), "arrows": len(model.transitions)}
    return step(
        "model/opening",
        sizes=[equation(name, value) for name, value in model.values.items() if name in model.sizes],
        counts=counts | {"up": len(up), "failed": len(failed)},
        states=_state_table(model) if is_listed else None,
        diagram=model if is_drawn else None,
        stopped=is_listed and [state for state in model.states if state not in up and state not in failed],
        initial=list(model.initial) if len(model.initial) <= MOST_STATES_LISTED else [],
        clocks=[
            {"name": Symbol(clock), "density": Density(clock, t), "survival": Survival(clock, t)}
            for clock in model.clocks[:MOST_STATES_LISTED]
        ],
        restart=model.restart,
        availability=AtTime(Availability(), t),
        laplace_transform=equation(Transform(Availability(), s), laplace_integral(AtTime(Availability(), t))),
        measures=[_described(name, m) for name, m in model.measures.items()] if is_listed else [],
    )


def laplace_integral(function: sympy.Expr) -> sympy.Expr:
    return sympy.Integral(ordered_product(sympy.exp(-s * t), function), (t, 0, sympy.oo))


def trivial_mission(is_safe: bool) -> dict[str, object]:
    """What a step on reliability shows if the system cannot fail, or has failed at the start."""
    mean = equation(MeanTimeToFailure(), sympy.oo if is_safe else sympy.S.Zero)
    return {"trivial": "safe" if is_safe else "lost", "mean": mean, "result": mean}


def _state_table(model: Model) -> Table:
    def condition(state: str) -> str:
        if state in model.up:
            return "up, ends a mission" if state in model.failed else "up"
        return "failed" if state in model.failed else "down"

    rows = [
        [state, AtTime(Probability(state), t), condition(state), model.descriptions.get(state, "")]
        for state in model.states
    ]
    width = 4 if model.descriptions else 3
    return Table(["State", "Probability", "Condition", "Description"][:width], [row[:width] for row in rows])


def _described(name: str, measure: object) -> dict[str, object]:
    if not isinstance(measure, Reward):
        return {"name": Measure(name), "formula": equation(Measure(name), measure)}
    is_weighted = any(weight != 1 for weight in [*measure.rates.values(), *measure.impulses.values()])
    return {
        "name": Measure(name),
        "formula": None,
        "weighted": is_weighted or bool(measure.rates and measure.impulses),
        "states": list(measure.rates),
        "jumps": list(measure.impulses),
        "rewards": list(measure.rates.items()),
        "bonuses": [(*pair, weight) for pair, weight in measure.impulses.items()],
    }
