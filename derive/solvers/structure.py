"""Which states of a model lead to which. States are listed in the model's order."""

from sympy import Add, Expr

from derive.algebra.graphs import closed_components, reached
from derive.model.model import Model, Reward


def _successors(model: Model) -> dict[str, list[str]]:
    return {
        state: [transition.target for transition in transitions if transition.weight != 0]
        for state, transitions in model.transitions_from.items()
    }


def reachable_states(model: Model) -> list[str]:
    """The states that the model can ever be in."""
    found = set(reached(_successors(model), (state for state, share in model.initial.items() if share != 0)))
    return [state for state in model.states if state in found]


def _reachable_graph(model: Model) -> dict[str, list[str]]:
    successors = _successors(model)
    return {state: successors[state] for state in reachable_states(model)}


def closed_classes(model: Model) -> list[list[str]]:
    """The reachable classes that are never left. An absorbing state is one."""
    place = {state: index for index, state in enumerate(model.states)}
    classes = (sorted(part, key=place.__getitem__) for part in closed_components(_reachable_graph(model)))
    return sorted(classes, key=lambda part: place[part[0]])


def reward_rates(model: Model, reward: Reward) -> dict[str, Expr]:
    """What each state of a Markov model earns per unit time, its jumps included. Zeros are left out."""
    rates = dict(reward.rates)
    if reward.impulses:
        for transition in model.transitions:
            if (earned := reward.impulses.get((transition.source, transition.target))) is not None:
                rates[transition.source] = rates.get(transition.source, 0) + earned * transition.weight
    return {state: rate for state, rate in rates.items() if rate != 0}


def initial_rate(model: Model, reward: Reward) -> Expr:
    """What a Markov model earns per unit time at time 0."""
    rates = reward_rates(model, reward)
    return Add(*(share * rates.get(state, 0) for state, share in model.initial.items()))
