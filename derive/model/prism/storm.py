"""Everything that is asked of Storm: to parse a program, and to find its states and jumps.

Storm's own exact arithmetic stops at `min(n, 2)*mu` and at rates of 0. So each update gets a parameter of its
own in place of its rate, and the polynomials that Storm returns say which updates make each jump.
"""

import json
import math
import re
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from derive import limits
from derive.errors import InputError, LimitError, Problem
from derive.interrupts import native_call
from derive.model.prism.expressions import UNDEFINED, Tree, binary, folded, is_not_zero, names_in

# A jump's rate is a sum of products: (how many times, the updates that fire together).
Products = tuple[tuple[int, tuple[int, ...]], ...]

_MARKER = "update__"


@dataclass(frozen=True)
class Update:
    """One branch of a command, with what it earns in each reward structure."""

    rate: Tree
    rewards: Mapping[str, Tree]


@dataclass(frozen=True)
class StateSpace:
    """States are numbered from 0. `variables` has each variable's value in every state."""

    size: int
    variables: Mapping[str, list[int]]
    initial: list[int]
    labels: Mapping[str, list[int]]
    updates: list[Update]
    jumps: list[tuple[int, int, Products]]


@contextmanager
def _storm(source: str) -> Iterator[Any]:
    """stormpy, kept from writing to standard output, with its errors turned into ours."""
    try:
        import stormpy
    except ImportError:
        cause = "reading a PRISM model needs stormpy; install it with: python -m pip install stormpy"
        raise InputError(Problem(cause, source)) from None
    level = stormpy.developer.get_log_level()
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    try:
        yield stormpy
    except (RuntimeError, stormpy.exceptions.StormError) as error:
        raise InputError(_problem(str(error), source)) from None
    finally:
        stormpy.developer.set_log_level(level)


def _problem(message: str, source: str) -> Problem:
    message = re.sub(r"^\w+Exception: ", "", message.strip())
    if found := re.match(r"Parsing error at (\d+):\d+: +(.*), here:\n(.*)\n(.*)\^", message):
        rest = found[3][len(found[4]) :].strip()[:40]
        cause = found[2] + (f" at {rest!r}" if rest else "")
        return Problem(f"{cause}; check the syntax, and that each name is declared", source, int(found[1]))
    line = re.search(r",? ?\bline (\d+)", message)
    message = re.sub(r"^(?:Parsing error|Error) in .*?line \d+: ", "", message)
    message = re.sub(r"(?: of| in)? file '?\S*program\.sm'?", "", message)
    return Problem(" ".join(message.split())[:300], source, (line and int(line[1])) or None)


def parsed(text: str, source: str) -> dict[str, Any]:
    """A PRISM program in the JANI format."""
    with _storm(source) as stormpy, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "program.sm")
        path.write_text(text, encoding="ascii", errors="replace")
        program = stormpy.parse_prism_program(path, prism_compatibility=True, simplify=False)
        jani = str(program.substitute_formulas().to_jani())
    return json.loads(jani, object_hook=_mended)


def _mended(entry: dict[str, Any]) -> Tree:
    """Storm writes mod(a, n) as a ≥ 0 ? a % n : a % n + n, which gives n for a = -n.

    It also adds n a second time when it reads that back. (a % n + n) % n is right whatever % does below 0.
    """
    rest = entry.get("then")
    if isinstance(rest, dict) and rest["op"] == "%" and entry["if"] == binary(rest["left"], "≥", 0):
        return binary(binary(rest, "+", rest["right"]), "%", rest["right"])
    return {key: value for key, value in entry.items() if key != "comment"}


def explored(
    program: Mapping[str, Any], numbers: Mapping[str, Any], free: Collection[str], source: str
) -> StateSpace:
    """The reachable states, with `numbers` for the constants that are not `free`."""
    marking = _Marking(program, numbers, free)
    if UNDEFINED in names_in(marking.program):
        raise InputError(Problem("an expression divides by zero, or is not a real number", source))
    with _storm(source) as stormpy:
        options = stormpy.BuilderOptions()
        options.set_build_all_labels()
        options.set_build_state_valuations()
        options.set_exploration_checks()
        with native_call():
            _count(stormpy, marking, source)
            chain = stormpy.build_model[stormpy.RationalFunction](
                marking.description(stormpy), options=options
            )
        if chain.nr_transitions > limits.ARROWS:
            raise LimitError(f"{source}: the model has more than the limit of {limits.ARROWS:,} arrows")
        valuations, labels = chain.state_valuations, marking.kept & chain.labeling.get_labels()
        changing = {variable.name: variable for variable in valuations.get_all_variables()}

        def values(variable: dict[str, Any]) -> list[int]:
            if variable["name"] not in changing:  # Storm drops a variable that nothing assigns to.
                return [int(variable["initial-value"])] * chain.nr_states
            return list(map(int, valuations.get_values_states(changing[variable["name"]])))

        return StateSpace(
            size=chain.nr_states,
            variables={v["name"]: values(v) for v in marking.program["variables"] if not v.get("transient")},
            initial=list(chain.initial_states),
            labels={name: list(chain.labeling.get_states(name)) for name in labels},
            updates=[update for _, update in marking.updates.values()],
            jumps=list(_jumps(chain)),
        )


class _Marking:
    """The program with markers for its rates, numbers for its constants, and no rewards."""

    def __init__(self, program: Mapping[str, Any], numbers: Mapping[str, Any], free: Collection[str]) -> None:
        self.numbers, self.free = numbers, free
        self.updates: dict[str, tuple[int, Update]] = {}
        variables = [v for v in program["variables"] if not v.get("transient") or v["type"] == "bool"]
        self.kept = {variable["name"] for variable in variables}
        self.program = {
            **program,
            "automata": list(map(self._module, program["automata"])),
            "variables": [self._folded_in(v, "initial-value") | self._range(v) for v in variables],
            "restrict-initial": self._folded_in(program["restrict-initial"], "exp"),
            "functions": [],
            "constants": [],
        }

    def description(self, stormpy: Any, **value: int) -> Any:
        markers = [{"name": f"{_MARKER}{i}", "type": "real", **value} for i in range(len(self.updates))]
        jani = json.dumps(self.program | {"constants": markers}, ensure_ascii=False)
        model, _ = stormpy.parse_jani_model_from_string(jani)
        return stormpy.developer.SymbolicModelDescription(model.substitute_constants())

    def _folded_in(self, entry: dict[str, Any], *keys: str) -> dict[str, Any]:
        return entry | {key: folded(entry[key], self.numbers) for key in keys if key in entry}

    def _range(self, variable: dict[str, Any]) -> dict[str, Any]:
        kind = variable["type"]
        return {"type": self._folded_in(kind, "lower-bound", "upper-bound")} if isinstance(kind, dict) else {}

    def _module(self, automaton: dict[str, Any]) -> dict[str, Any]:
        (place,) = automaton["locations"]
        labels = [
            self._folded_in(v, "value") for v in place.get("transient-values", []) if v["ref"] in self.kept
        ]
        edges = [marked for edge in automaton["edges"] for marked in self._commands(edge)]
        return automaton | {"edges": edges, "locations": [place | {"transient-values": labels}]}

    def _commands(self, edge: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """PRISM skips an update while its rate is 0, so such an update needs a guard of its own."""
        rewards = {assignment["ref"]: assignment["value"] for assignment in edge.get("assignments", [])}
        guard = edge.get("guard", {"exp": True})["exp"]
        commands: dict[str, dict[str, Any]] = {}
        for destination in edge["destinations"]:
            update = Update(_rate(edge["rate"]["exp"], destination["probability"]["exp"]), rewards)
            if (
                own := folded(binary(guard, "∧", is_not_zero(update.rate, self.free)), self.numbers)
            ) is False:
                continue
            index, _ = self.updates.setdefault(repr(update), (len(self.updates), update))
            command = edge | {
                "assignments": [],
                "guard": {"exp": own},
                "rate": {"exp": 1},
                "destinations": [],
            }
            assignments = [self._folded_in(entry, "value") for entry in destination.get("assignments", [])]
            commands.setdefault(repr(own), command)["destinations"].append(
                destination | {"assignments": assignments, "probability": {"exp": f"{_MARKER}{index}"}}
            )
        return iter(commands.values())


def _rate(total: Tree, share: Tree) -> Tree:
    """JANI writes an update's rate as the command's total times rate/total, which fails at a total of 0."""
    is_quotient = isinstance(share, dict) and share["op"] == "/" and share["right"] == total
    return share["left"] if is_quotient else binary(total, "*", share)


def _count(stormpy: Any, marking: _Marking, source: str) -> None:
    """Only the floating-point builder can be told to stop, so it goes first if the states may be too many."""
    commands = sum(len(automaton["edges"]) for automaton in marking.program["automata"])
    most = min(limits.STATES, limits.PRISM_GUARDS // max(commands, 1))
    kinds = [variable["type"] for variable in marking.program["variables"] if not variable.get("transient")]
    if math.prod(map(_values, kinds)) <= most:
        return
    exploration = stormpy.developer.ExplicitModelBuilderOptions[float]()
    exploration.exploration_state_limit = most + 1
    builder = stormpy.developer.make_explicit_model_builder[float]
    chain = builder(
        marking.description(stormpy, value=1), stormpy.BuilderOptions(), None, exploration
    ).build()
    if chain.nr_states > most:
        reason = f" for {commands:,} commands" if most < limits.STATES else ""
        raise LimitError(f"{source}: the model has more than the limit of {most:,} states{reason}")


def _values(kind: Any) -> float:
    """How many values a variable of this type can take."""
    if isinstance(kind, dict):
        return kind["upper-bound"] - kind["lower-bound"] + 1
    return 2 if kind == "bool" else math.inf


def _jumps(chain: Any) -> Iterator[tuple[int, int, Products]]:
    known: dict[str, Products] = {}
    matrix = chain.transition_matrix
    for state in range(chain.nr_states):
        for entry in matrix.get_row(state):
            rate = entry.value
            if (key := str(rate)) not in known:
                known[key] = _products(rate)
            yield state, entry.column, known[key]


def _products(rate: Any) -> Products:
    if rate.is_constant():  # the loop that Storm adds to a state with no way out
        return ()
    return tuple(
        (
            int(str(term.coeff)),
            tuple(
                int(x.name.removeprefix(_MARKER))
                for x, power in term.monomial.exponents
                for _ in range(power)
            ),
        )
        for term in rate.rational_function().numerator
    )
