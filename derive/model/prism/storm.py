"""Everything that is asked of Storm: to parse a program, and to find its states and jumps.

Storm's own exact arithmetic stops at `min(n, 2)*mu` and at rates of 0. So each update gets a parameter of its
own in place of its rate, and the polynomials that Storm returns say which updates make each jump.
"""

import json
import re
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from derive import limits
from derive.errors import InputError, LimitError, Problem
from derive.model.prism.expressions import Tree, binary, is_not_zero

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
    return json.loads(jani, object_hook=lambda entry: {k: v for k, v in entry.items() if k != "comment"})


def explored(
    program: Mapping[str, Any],
    numbers: Mapping[str, bool | int | float],
    free: Collection[str],
    source: str,
) -> StateSpace:
    """The reachable states, with `numbers` for the constants that are not `free`."""
    updates: dict[str, tuple[int, Update]] = {}

    def marker(update: Update) -> str:
        return f"{_MARKER}{updates.setdefault(repr(update), (len(updates), update))[0]}"

    variables = [v for v in program["variables"] if not v.get("transient") or v["type"] == "bool"]
    kept = {variable["name"] for variable in variables}
    automata = [_marked(automaton, kept, free, marker) for automaton in program["automata"]]
    constants = [
        {"name": c["name"], "type": c["type"], "value": numbers[c["name"]]}
        for c in program["constants"]
        if c["name"] in numbers
    ]
    marked = {
        **program,
        "automata": automata,
        "constants": constants,
        "variables": variables,
        "functions": [],
    }
    with _storm(source) as stormpy:
        chain = _built(stormpy, marked, [f"{_MARKER}{index}" for index in range(len(updates))], source)
        valuations = chain.state_valuations
        return StateSpace(
            size=chain.nr_states,
            variables={
                variable.name: list(map(int, valuations.get_values_states(variable)))
                for variable in valuations.get_all_variables()
                if variable.name in kept - chain.labeling.get_labels()
            },
            initial=list(chain.initial_states),
            labels={
                name: list(chain.labeling.get_states(name)) for name in kept & chain.labeling.get_labels()
            },
            updates=[update for _, update in updates.values()],
            jumps=list(_jumps(chain)),
        )


def _marked(
    automaton: Mapping[str, Any], kept: set[str], free: Collection[str], marker: Callable[[Update], str]
) -> dict[str, Any]:
    """A module with one command for each update, and without its rewards."""
    edges = []
    for edge in automaton["edges"]:
        rewards = {assignment["ref"]: assignment["value"] for assignment in edge.get("assignments", [])}
        guard = edge.get("guard", {"exp": True})["exp"]
        for destination in edge["destinations"]:
            rate = _rate(edge["rate"]["exp"], destination["probability"]["exp"])
            edges.append(
                edge
                | {
                    "assignments": [],
                    "guard": {"exp": binary(guard, "∧", is_not_zero(rate, free))},
                    "rate": {"exp": marker(Update(rate, rewards))},
                    "destinations": [destination | {"probability": {"exp": 1}}],
                }
            )
    locations = [
        place | {"transient-values": [v for v in place.get("transient-values", []) if v["ref"] in kept]}
        for place in automaton["locations"]
    ]
    return {**automaton, "edges": edges, "locations": locations}


def _rate(total: Tree, share: Tree) -> Tree:
    """JANI writes an update's rate as the command's total times rate/total, which fails at a total of 0."""
    is_quotient = isinstance(share, dict) and share["op"] == "/" and share["right"] == total
    return share["left"] if is_quotient else binary(total, "*", share)


def _built(stormpy: Any, program: dict[str, Any], markers: list[str], source: str) -> Any:
    """Only the floating-point builder can be told to stop, so it goes first and counts."""

    def with_markers(**more: int) -> Any:
        constants = [*program["constants"], *({"name": name, "type": "real", **more} for name in markers)]
        model, _ = stormpy.parse_jani_model_from_string(
            json.dumps(program | {"constants": constants}, ensure_ascii=False)
        )
        return stormpy.developer.SymbolicModelDescription(model.substitute_constants())

    options = stormpy.BuilderOptions()
    options.set_exploration_checks()
    exploration = stormpy.developer.ExplicitModelBuilderOptions[float]()
    exploration.exploration_state_limit = limits.STATES + 1
    builder = stormpy.developer.make_explicit_model_builder[float]
    counted = builder(with_markers(value=1), options, None, exploration).build()
    if counted.nr_states > limits.STATES:
        raise LimitError(f"{source}: the model has more than the limit of {limits.STATES:,} states")
    if counted.nr_transitions > limits.ARROWS:
        raise LimitError(f"{source}: the model has more than the limit of {limits.ARROWS:,} arrows")
    options = stormpy.BuilderOptions()
    options.set_build_all_labels()
    options.set_build_state_valuations()
    return stormpy.build_model[stormpy.RationalFunction](with_markers(), options=options)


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
