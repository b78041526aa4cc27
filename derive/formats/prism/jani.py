"""A program in the JANI format, for Storm to find its states. It has none of the user's names.

Storm's own exact arithmetic stops at `min(n, 2)*mu` and at rates of 0. So each update gets a parameter of its
own in place of its rate, and the polynomials that Storm returns say which updates make each transition.
"""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NoReturn

from derive.errors import LimitError
from derive.formats.prism.expressions import (
    LARGEST_INTEGER,
    UNDEFINED,
    Tree,
    folded,
    is_not_zero,
    names_in,
    parts_of,
)
from derive.formats.prism.integers import in_integers, may_be_a_fraction
from derive.formats.prism.program import Command, Condition, Program, Variable
from derive.model.problems import Problems

MARKER = "update"
# An update that leaves its variable's range gives this plus its own number, which Storm's error shows.
_OUT_OF_RANGE = 2**40
_OPERAND_KEYS = {1: ("exp",), 2: ("left", "right"), 3: ("if", "then", "else")}
_LABEL_VARIABLE = {"type": "bool", "transient": True, "initial-value": False}
_QUICK_TRIALS = 5_000  # a fraction of a second; what this search leaves open, Storm's solver decides


@dataclass(frozen=True)
class Marker:
    """The rate that a parameter stands for, and a command that has it."""

    rate: Tree
    command: Command


class Jani:
    """`numbers` has the values of the constants that are not `free`."""

    def __init__(self, program: Program, numbers: Mapping[str, Any], free: Collection[str]) -> None:
        self.program, self.free, self.problems = program, free, Problems(program.source)
        self.variables = {name: f"variable{index}" for index, name in enumerate(program.variables)}
        self.labels = {name: f"label{index}" for index, name in enumerate(program.labels)}
        self.meanings = {**numbers, **self.variables}
        self.bounds = {name: self._bounds(name, x) for name, x in program.variables.items()}
        self.ranges: dict[str, Sequence[int]] = {
            self.variables[name]: (False, True) if program.variables[name].is_bool else range(low, high + 1)
            for name, (low, high) in self.bounds.items()
        }
        self._translated: dict[str, Tree] = {}
        self.starts = {
            name: self._start(name, x) for name, x in program.variables.items() if x.start is not None
        }
        if program.initial and not program.notes.initial:
            self.starts = self._only_start(program.initial)
        self.markers: list[Marker] = []
        self._marker_numbers: dict[tuple[Any, ...], int] = {}
        self._assignments: list[tuple[str, int]] = []
        self._actions: dict[str, str] = {}
        self.edges: dict[str, list[dict[str, Any]]] = {}
        moving = set().union(*program.actions)
        for command in program.commands:
            if (command.module, command.action) in moving:
                self.edges.setdefault(command.module, []).extend(self._edges(command))

    def text(self, marked: bool) -> str:
        """The model as JSON. If not `marked`, it has the same states, and numbers for its rates."""
        program, initial = self.program, self.program.initial
        labels = [
            {"ref": self.labels[name], "value": _in_jani(self._tree(label.tree, label.line))}
            for name, label in program.labels.items()
        ]
        modules = {f"module{index}": edges for index, edges in enumerate(self.edges.values())}
        automata = [
            _automaton(name, edges if marked else list(map(_unmarked, edges)), [])
            for name, edges in modules.items()
        ]
        possible = {(module, edge.get("action")) for module, edges in self.edges.items() for edge in edges}
        ways = [{module: self._action(action) for module, action in way} for way in program.actions]
        ways = [way for way in ways if possible.issuperset(way.items())]
        syncs = [{"synchronise": [*map(way.get, self.edges), None]} for way in ways]
        markers = [{"name": f"{MARKER}{i}", "type": "real"} for i in range(len(self.markers))]
        flags = [{"name": x, **_LABEL_VARIABLE} for x in self.labels.values()]
        start = self._tree(initial.tree, initial.line) if initial and not self.starts else True
        model = {
            "jani-version": 1,
            "name": "chain",
            "type": "ctmc",
            "features": ["derived-operators"],
            "actions": [{"name": name} for name in self._actions.values()],
            "constants": markers if marked else [],
            "variables": [*map(self._variable, program.variables), *flags],
            "restrict-initial": {"exp": _in_jani(start)},
            "automata": [*automata, _automaton("labels", [], labels)],
            "system": {"elements": [{"automaton": name} for name in (*modules, "labels")], "syncs": syncs},
        }
        return json.dumps(model, ensure_ascii=False)

    def _only_start(self, initial: Condition) -> dict[str, int]:
        """The initial state, or nothing if a quick search cannot tell. Storm would list all, however many."""
        names, trials = list(self.variables), iter(range(_QUICK_TRIALS))

        def starts(condition: Tree, chosen: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
            if condition is True and len(chosen) == len(names):
                yield chosen
            elif condition is not False and len(chosen) < len(names):
                name = names[len(chosen)]
                for value, _ in zip(self.ranges[self.variables[name]], trials, strict=False):
                    yield from starts(folded(condition, {self.variables[name]: value}), (*chosen, value))

        found = list(islice(starts(self._folded(initial.tree, initial.line), ()), 2))
        if len(found) < 2 and next(trials, None) is None:
            parts = parts_of(folded(initial.tree, self.meanings))
            if any(isinstance(part, tuple) and part[0] == "/" for part in parts):  # Its solver would round.
                cause = "over such wide ranges, init ... endinit cannot divide a variable"
                self.problems.refuse(initial.line, cause)
            return {}
        if len(found) != 1:
            raise self.program.without_one_start("several" if found else "no")
        return dict(zip(names, found[0], strict=True))

    def refuse_out_of_range(self, value: int) -> NoReturn:
        """Names the update that Storm complains of, by the value that it shows."""
        name, line = self._assignments[value - _OUT_OF_RANGE]
        low, high = self.bounds[name]
        cause = f"an update takes '{name}' out of its range, the whole numbers {low}..{high}"
        self.problems.refuse(line, cause)

    def _folded(self, tree: Tree, line: int) -> Tree:
        tree = folded(tree, self.meanings)
        if UNDEFINED in names_in(tree):
            self.problems.refuse(line, "an expression divides by zero, or is not a real number")
        return tree

    def _tree(self, tree: Tree, line: int) -> Tree:
        """A condition or a whole number, as Storm gets it."""
        if (key := repr(tree := self._folded(tree, line))) not in self._translated:
            try:
                self._translated[key] = in_integers(tree, self.ranges)
            except LimitError as error:
                raise LimitError(str(self.problems.at(line, str(error)))) from None
        return self._translated[key]

    def _whole(self, tree: Tree, subject: str, line: int) -> int:
        if isinstance(value := self._folded(tree, line), bool):
            return value
        if not value.is_Integer or abs(value) > LARGEST_INTEGER:
            cause = f"{subject} must be a whole number of at most {LARGEST_INTEGER:,}, not {value}"
            self.problems.refuse(line, cause)
        return int(value)

    def _bounds(self, name: str, variable: Variable) -> tuple[int, int]:
        if not variable.bounds:
            return -LARGEST_INTEGER, LARGEST_INTEGER
        low, high = (self._whole(tree, f"a bound of {name}", variable.line) for tree in variable.bounds)
        if low > high:
            self.problems.refuse(variable.line, f"the bounds {low}..{high} leave no value for {name}")
        return low, high

    def _start(self, name: str, variable: Variable) -> int:
        value = self._whole(variable.start, f"the initial value of {name}", variable.line)
        low, high = self.bounds[name]
        if not low <= value <= high:
            cause = f"the initial value {value} of {name} is out of its range {low}..{high}"
            self.problems.refuse(variable.line, cause)
        return value

    def _variable(self, name: str) -> dict[str, Any]:
        low, high = self.bounds[name]
        whole = {"kind": "bounded", "base": "int", "lower-bound": low, "upper-bound": high}
        kind = "bool" if self.program.variables[name].is_bool else whole
        found = {"name": self.variables[name], "type": kind}
        return found | {"initial-value": self.starts[name]} if name in self.starts else found

    def _action(self, name: str) -> str:
        return self._actions.setdefault(name, f"action{len(self._actions)}")

    def _edges(self, command: Command) -> Iterator[dict[str, Any]]:
        """PRISM skips an update while its rate is 0, so such an update needs a guard of its own."""
        edges: dict[str, dict[str, Any]] = {}
        edge = {"location": "only", "action": self._action(command.action), "rate": {"exp": 1}}
        for update in command.updates:
            guard = self._tree(("∧", command.guard, is_not_zero(update.rate, self.free)), command.line)
            if guard is not False:
                destination = {
                    "location": "only",
                    "probability": {"exp": self._marker(update.rate, command)},
                    "assignments": [self._assignment(*x, command.line) for x in update.assignments.items()],
                }
                new = edge | {"guard": {"exp": _in_jani(guard)}, "destinations": []}
                edges.setdefault(repr(guard), new)["destinations"].append(destination)
        return iter(edges.values())

    def _marker(self, rate: Tree, command: Command) -> str:
        """Equal rates share a marker. One that varies may be wrong in one command only, so keeps its line."""
        varies = any(name in self.variables for name in names_in(rate))
        key = repr(rate), command.module, command.action, varies and command.line
        if key not in self._marker_numbers:
            self._marker_numbers[key] = len(self.markers)
            self.markers.append(Marker(rate, command))
        return f"{MARKER}{self._marker_numbers[key]}"

    def _assignment(self, name: str, tree: Tree, line: int) -> dict[str, Any]:
        tree, (low, high) = self._folded(tree, line), self.bounds[name]
        is_bool, is_whole = self.program.variables[name].is_bool, not may_be_a_fraction(tree)
        whole = tree if is_bool or is_whole else ("floor", tree)
        value = self._tree(whole, line)
        if not is_bool and not (is_whole and isinstance(value, int) and low <= value <= high):
            fits: Tree = ("∧", ("≥", value, low), ("≤", value, high))
            if not is_whole:
                fits = ("∧", fits, self._tree(("=", tree, whole), line))
            value = ("ite", fits, value, _OUT_OF_RANGE + len(self._assignments))
            self._assignments.append((name, line))
        return {"ref": self.variables[name], "value": _in_jani(value)}


def _in_jani(tree: Tree) -> Any:
    if not isinstance(tree, tuple):
        return tree
    op, *operands = tree
    return {"op": op, **dict(zip(_OPERAND_KEYS[len(operands)], map(_in_jani, operands), strict=True))}


def _automaton(name: str, edges: list[dict[str, Any]], labels: list[dict[str, Any]]) -> dict[str, Any]:
    place = {"name": "only", "transient-values": labels}
    return {"name": name, "locations": [place], "initial-locations": ["only"], "edges": edges}


def _unmarked(edge: dict[str, Any]) -> dict[str, Any]:
    share = {"probability": {"exp": 1 / len(edge["destinations"])}}
    return edge | {"destinations": [destination | share for destination in edge["destinations"]]}
