"""Searches of directed graphs, each given as a mapping from a node to its successors.

None of them recurses, since a chain of 10,000 states is deeper than Python's stack.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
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


def postorder(graph: Mapping[Node, Iterable[Node]], starts: Iterable[Node]) -> list[Node]:
    """The nodes that a depth-first search finishes, each after those that it leads to, cycles apart."""
    finished: list[Node] = []
    seen: set[Node] = set()
    path: list[tuple[list[Node], Iterator[Node]]] = [([], iter(starts))]
    while path:
        for node in path[-1][1]:
            if node not in seen:
                seen.add(node)
                path.append(([node], iter(graph[node])))
                break
        else:
            finished += path.pop()[0]
    return finished


def strong_components(graph: Mapping[Node, Iterable[Node]]) -> list[list[Node]]:
    """Tarjan's strongly connected components. Each comes after all those that it leads to."""
    components: list[list[Node]] = []
    waiting: list[Node] = []
    low: dict[Node, int] = {}
    path: list[tuple[Node, int, Iterator[Node]]] = []

    def enter(node: Node) -> None:
        low[node] = len(waiting)
        path.append((node, len(waiting), iter(graph[node])))
        waiting.append(node)

    for root in graph:
        if root not in low:
            enter(root)
        while path:
            node, place, successors = path[-1]
            for successor in successors:
                if successor not in low:
                    enter(successor)
                    break
                low[node] = min(low[node], low[successor])
            else:
                path.pop()
                if low[node] == place:
                    components.append(waiting[place:])
                    del waiting[place:]
                    low.update(dict.fromkeys(components[-1], len(graph)))
                elif path:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
    return components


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
    found: list[list[Node]] = []
    number, low, waiting = {root: 0}, {root: 0}, [root]
    path = [(root, 0, iter(neighbours[root]))]
    while path:
        node, place, others = path[-1]
        for other in others:
            if other not in number:
                number[other] = low[other] = len(number)
                path.append((other, len(waiting), iter(neighbours[other])))
                waiting.append(other)
                break
            low[node] = min(low[node], number[other])
        else:
            path.pop()
            if path:
                parent = path[-1][0]
                low[parent] = min(low[parent], low[node])
                if low[node] >= number[parent]:
                    found.append([parent, *waiting[place:]])
                    del waiting[place:]
    return found[::-1]
