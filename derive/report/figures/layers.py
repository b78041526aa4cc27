"""The layers of a diagram. Graphviz cannot be stopped, and pays for each layer that an arrow crosses."""

from derive.algebra.graphs import postorder, reached
from derive.model.model import Model

_FEW_CROSSED = 500  # Graphviz lays out as many in half a second; its time then grows steeply.


def chosen_order(model: Model) -> list[str] | None:
    """The states in the order that the layers must follow, or None if Graphviz's own order will do.

    That is depth first, which draws a grid or a cube of states as one long snake. Breadth first does not.
    """
    if _crossed(model, _depth_first(model)) <= _FEW_CROSSED:
        return None
    targets = _targets(model)
    return list(dict.fromkeys([*reached(targets, model.initial), *model.states]))


def layers_crossed(model: Model) -> int:
    """About how many layers the arrows cross, all together."""
    return _crossed(model, chosen_order(model) or _depth_first(model))


def _targets(model: Model) -> dict[str, list[str]]:
    return {
        state: [transition.target for transition in model.transitions_from[state]] for state in model.states
    }


def _depth_first(model: Model) -> list[str]:
    return postorder(_targets(model), model.states)[::-1]


def _crossed(model: Model, order: list[str]) -> int:
    place = {state: k for k, state in enumerate(order)}
    pairs = {(place[transition.source], place[transition.target]) for transition in model.transitions}
    layer = [0] * len(order)
    for first, last in sorted(map(sorted, pairs)):
        layer[last] = max(layer[last], layer[first] + (first != last))
    return sum(abs(layer[source] - layer[target]) for source, target in pairs)
