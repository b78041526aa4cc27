"""The transition diagram.

Graphviz's `dot` gives every label a place of its own, so labels cannot overlap. It is told only their sizes,
never users' text; the typeset labels are put into those places afterwards.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sympy import Expr, Symbol

from derive.algebra.graphs import postorder, reached
from derive.expressions.unevaluated import ordered_product
from derive.model.model import Model
from derive.report.characters import clean
from derive.report.figures.drawing import Drawing, Label, Look, Node, Part, Point, Stroke
from derive.report.inlines import FONT_SIZE, Math, Text, label_width
from derive.report.math.boxes import separated
from derive.report.math.formulas import Typesetter
from derive.report.math.sizes import height

UP = Look("up", is_round=True)
DOWN = Look("down", is_round=True, fill=0.12, dashes=(2.5, 1.5))
FAILED = Look("failed", is_round=False, fill=0.2)
UP_BUT_FAILED = Look("up but failed", is_round=False)
_MEANINGS = {UP: "up", DOWN: "down, not failed", FAILED: "failed", UP_BUT_FAILED: "up, but ends a mission"}

_NODE_SIZE = 22.0  # points: room for a name of two characters
_KEY_HEIGHT = 22.0  # a line of type, and space above it
_POINTS_PER_INCH = 72
_FEW_CROSSED = 500  # Graphviz lays out as many in half a second; its time then grows steeply.
_WORTH_SAVING = 40  # layers; a grid of a dozen states saves more, and a ladder or a star saves none


def look_of(model: Model, state: str) -> Look:
    if state in model.failed:
        return UP_BUT_FAILED if state in model.up else FAILED
    return UP if state in model.up else DOWN


def transition_labels(model: Model, typesetter: Typesetter) -> dict[tuple[str, str], Text]:
    """One label for each pair of states, listing its rate and its clocks."""
    formulas: dict[tuple[str, str], list[Expr]] = {}
    for transition in model.transitions:
        formula = ordered_product(transition.weight, Symbol(transition.clock) if transition.clock else 1)
        formulas.setdefault((transition.source, transition.target), []).append(formula)
    return {pair: (Math(separated(list(map(typesetter.formula, own)))),) for pair, own in formulas.items()}


def start_labels(model: Model, typesetter: Typesetter) -> dict[str, Text]:
    return {state: () if p == 1 else (Math(typesetter.formula(p)),) for state, p in model.initial.items()}


def diagram(model: Model, room: float, typesetter: Typesetter) -> Drawing:
    """From left to right, unless top to bottom gives clearly larger type."""
    across = _laid_out(model, room, typesetter, "LR")
    if across.scale > 0.95:
        return across
    down = _laid_out(model, room, typesetter, "TB")
    return down if down.scale > 1.1 * across.scale else across


def _laid_out(model: Model, room: float, typesetter: Typesetter, direction: str) -> Drawing:
    import pygraphviz

    graph = pygraphviz.AGraph(directed=True, strict=False)
    graph.graph_attr.update(rankdir=direction, nodesep=0.2, ranksep=0.3, mclimit=4)
    graph.node_attr.update(label="", fixedsize="true")
    graph.edge_attr.update(arrowsize=0.5)
    nodes = {state: _node(model, state, f"s{index}") for index, state in enumerate(model.states)}
    edges: list[tuple[str, str, Text]] = []
    for state, label in start_labels(model, typesetter).items():
        graph.add_node(f"start{len(edges)}", shape="point", width=0.01)
        edges.append((f"start{len(edges)}", nodes[state].name, label))
    for node in nodes.values():
        wide, tall = (length / _POINTS_PER_INCH for length in node.size)
        shape = "circle" if node.look.is_round and wide == tall else "box"
        graph.add_node(node.name, shape=shape, width=wide, height=tall)
    labels = transition_labels(model, typesetter)
    edges += [(nodes[source].name, nodes[target].name, label) for (source, target), label in labels.items()]
    place = {nodes[state].name: k for k, state in enumerate(_chosen_order(model) or ())}
    if layers_crossed(model) > _FEW_CROSSED:  # Haste makes the layout lopsided, so it is kept for these.
        graph.graph_attr.update(mclimit=1, nslimit=1)
    for tail, head, label in edges:
        look = {"label": _space_for(label)} if label else {"weight": 20}
        if place.get(tail, 0) > place.get(head, 0):
            graph.add_edge(head, tail, key=tail, dir="back", **look)
        else:
            graph.add_edge(tail, head, key=tail, **look)
    graph.layout("dot")

    _, key_width = _key(model, 0)
    _, _, wide, tall = map(float, graph.graph_attr["bb"].split(","))
    shift = complex(max(0.0, key_width - wide) / 2, _KEY_HEIGHT)
    centres = {node: _point(graph.get_node(node.name).attr["pos"], shift) for node in nodes.values()}
    parts: list[Part] = [replace(node, centre=centre) for node, centre in centres.items()]
    for tail, head, label in edges:
        ends = (tail, head) if graph.has_edge(tail, head, key=tail) else (head, tail)
        parts += _arrow(graph.get_edge(*ends, key=tail), label, shift)
    size = (max(wide, key_width), tall + _KEY_HEIGHT)
    key, _ = _key(model, (size[0] - key_width) / 2)
    return Drawing.fitted(parts + key, size, room)


def _node(model: Model, state: str, name: str) -> Node:
    text, look = (clean(state),), look_of(model, state)
    tall = _NODE_SIZE if look.is_round else _NODE_SIZE - 2
    wide = label_width(text) + (6 if look.is_round else 5)
    return Node((0, 0), (tall if wide <= tall else round(wide + 4), tall), look, text, name)


def _space_for(label: Text) -> str:
    tall = max(height(part.box) for part in label if isinstance(part, Math))
    wide, tall = min(round(label_width(label)) + 6, 60000), round(FONT_SIZE * min(tall, 1.7)) + 4
    shape = f'BORDER="0" CELLSPACING="0" CELLPADDING="0" FIXEDSIZE="TRUE" WIDTH="{wide}" HEIGHT="{tall}"'
    return f"<<TABLE {shape}><TR><TD></TD></TR></TABLE>>"


def _point(text: str, shift: complex) -> Point:
    x, y = map(float, text.split(",")[-2:])
    return x + shift.real, y + shift.imag


def _arrow(edge: Any, label: Text, shift: complex) -> Iterator[Part]:
    # Graphviz gives the tip first, and stops the curve short of it to leave room for the head.
    tip, *points = (_point(text, shift) for text in edge.attr["pos"].split())
    tail, head = map(str, edge)
    if edge.attr["dir"] == "back":
        tail, head, points = head, tail, points[::-1]
    is_start = tail.startswith("start")
    joins = (None, None) if tail == head else (None if is_start else tail, head)
    yield Stroke((*points[:-1], tip), 0.9 if is_start else 0.5, is_curve=True, is_arrow=True, joins=joins)
    if label:
        yield Label(_point(edge.attr["lp"], shift), label)


def _key(model: Model, left: float) -> tuple[list[Part], float]:
    """What the shapes mean, in a row that starts at `left`, and where the row ends."""
    present = {look_of(model, state) for state in model.states}
    parts: list[Part] = []
    for look, meaning in _MEANINGS.items():
        if look in present:
            parts += [Node((left + 5, 6), (9, 9), look), Label((left + 14, 6), (meaning,), "west")]
            left += label_width((meaning,)) + 26
    parts.append(Stroke(((left, 6), (left + 14, 6)), 0.9, is_arrow=True))
    parts.append(Label((left + 18, 6), ("start",), "west"))
    return parts, left + 20 + label_width(("start",))


def _chosen_order(model: Model) -> list[str] | None:
    """The states in the order that the layers must follow, or None if Graphviz's own order will do.

    That is depth first, which draws a grid or a cube of states as one long snake. Breadth first does not.
    """
    breadth_first = list(dict.fromkeys([*reached(_targets(model), model.initial), *model.states]))
    crossed = _crossed(model, _depth_first(model))
    is_better = crossed > _FEW_CROSSED or crossed - _crossed(model, breadth_first) > _WORTH_SAVING
    return breadth_first if is_better else None


def layers_crossed(model: Model) -> int:
    """About how many layers the arrows cross in all. Graphviz pays for each, and cannot be stopped."""
    return _crossed(model, _chosen_order(model) or _depth_first(model))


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
