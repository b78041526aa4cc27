"""Searches of directed graphs, each given as a mapping from a node to its successors.

None of them recurses, since a chain of 10,000 states is deeper than Python's stack.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def reached(graph: Mapping[Node, Iterable[Node]], starts: Iterable[Node]) -> list[Node]:
    """The starts and every node that they lead to, nearest first."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for node in found:
        for successor in graph[node]:
            if successor not in seen:
                seen.add(successor)
                found.append(successor)
    return found


def _depth_first(
    graph: Mapping[Node, Iterable[Node]], starts: Iterable[Node]
) -> tuple[dict[Node, Node], list[Node]]:
    """Each node with its parent, in preorder, and the nodes in postorder. A root is its own parent."""
    parents: dict[Node, Node] = {}
    finished: list[Node] = []
    for root in (start for start in starts if start not in parents):
        parents[root] = root
        path = [(root, iter(graph[root]))]
        while path:
            node, successors = path[-1]
            for successor in successors:
                if successor not in parents:
                    parents[successor] = node
                    path.append((successor, iter(graph[successor])))
                    break
            else:
                finished.append(path.pop()[0])
    return parents, finished


def postorder(graph: Mapping[Node, Iterable[Node]], starts: Iterable[Node]) -> list[Node]:
    """The nodes that a depth-first search finishes, each after those that it leads to, cycles apart."""
    return _depth_first(graph, starts)[1]


def strong_components(graph: Mapping[Node, Iterable[Node]]) -> list[list[Node]]:
    """The strongly connected components, by Kosaraju's method. Each comes after all that it leads to."""
    preorder, finished = _depth_first(graph, graph)
    predecessors: dict[Node, list[Node]] = {node: [] for node in graph}
    for node, successors in graph.items():
        for successor in successors:
            predecessors[successor].append(node)
    # Each tree of the backward search is one component.
    root_of: dict[Node, Node] = {}
    for node, parent in _depth_first(predecessors, reversed(finished))[0].items():
        root_of[node] = root_of.get(parent, node)
    components: dict[Node, list[Node]] = {node: [] for node in finished if root_of[node] == node}
    for node in preorder:
        components[root_of[node]].append(node)
    return list(components.values())


def closed_components(graph: Mapping[Node, Iterable[Node]]) -> list[list[Node]]:
    """The strongly connected components that nothing leaves."""
    return [
        component
        for component in strong_components(graph)
        if {successor for node in component for successor in graph[node]} <= set(component)
    ]


def blocks(neighbours: Mapping[Node, Iterable[Node]], root: Node) -> list[list[Node]]:
    """A connected undirected graph, taken apart at its cut nodes.

    Each block starts with the root or with a node of an earlier block, and shares no other with those.
    """
    parents, finished = _depth_first(neighbours, [root])
    number = {node: place for place, node in enumerate(parents)}
    low = dict(number)  # the earliest node that a node's subtree touches
    for node in finished:
        for other in neighbours[node]:
            low[node] = min(low[node], low[other] if parents[other] == node else number[other])
    found = {node: [parents[node]] for node in finished[:-1] if low[node] >= number[parents[node]]}
    block_of = dict(found)
    for node in list(parents)[1:]:
        if node not in found:
            block_of[node] = block_of[parents[node]]
        block_of[node].append(node)
    return list(found.values())[::-1]
