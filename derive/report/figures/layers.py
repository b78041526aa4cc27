"""The layers of a diagram. Graphviz cannot be stopped, and pays for each layer that an arrow crosses."""

from derive.algebra.graphs import postorder, reached
from derive.model.model import Model

FEW_CROSSED = 500  # Graphviz lays out as many in half a second; its time then grows steeply.
_WORTH_SAVING = 40  # layers; a grid of a dozen states saves more, and a ladder or a star saves none


def chosen_order(model: Model) -> list[str] | None:
    """The states in the order that the layers must follow, or None if Graphviz's own order will do.

    That is depth first, which draws a grid or a cube of states as one long snake. Breadth first does not.
    """
    breadth_first = list(dict.fromkeys([*reached(_targets(model), model.initial), *model.states]))
    crossed = _crossed(model, _depth_first(model))
    is_better = crossed > FEW_CROSSED or crossed - _crossed(model, breadth_first) > _WORTH_SAVING
    return breadth_first if is_better else None


def layers_crossed(model: Model) -> int:
    """About how many layers the arrows cross, all together."""
    return _crossed(model, chosen_order(model) or _depth_first(model))


def _targets(model: Model) -> dict[str, list[str]]:
    return {k: [transition.target for transition in model.transitions_from[k]] for k in model.states}


def _depth_first(model: Model) -> list[str]:
    return postorder(_targets(model), model.states)[::-1]


def _crossed(model: Model, order: list[str]) -> int:
    place = {state: k for k, state in enumerate(order)}
    pairs = {(place[transition.source], place[transition.target]) for transition in model.transitions}
    layer = [0] * len(order)
    for first, last in sorted(map(sorted, pairs)):
        if first != last:
            layer[last] = max(layer[last], layer[first] + 1)
    return sum(abs(layer[source] - layer[target]) for source, target in pairs)
