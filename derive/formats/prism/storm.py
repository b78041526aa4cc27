"""Runs Storm to find the reachable states and the transitions of a program."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from derive import limits
from derive.errors import UnsolvableError
from derive.formats.prism.jani import MARKER, Jani, Marker
from derive.formats.prism.program import Program
from derive.interrupts import native_call
from derive.model.problems import check_limit

_LONGEST_ERROR = 300  # characters; Storm may quote a whole expression
# A transition's rate is a sum of products: (how many times, the markers of the updates that fire together).
Products = tuple[tuple[int, tuple[int, ...]], ...]


@dataclass(frozen=True)
class StateSpace:
    """States are numbered from 0. `variables` has each variable's value in every state."""

    size: int
    variables: Mapping[str, list[int]]
    initial: list[int]
    labels: Mapping[str, list[int]]
    markers: list[Marker]
    transitions: list[tuple[int, int, Products]]


@contextmanager
def _storm(jani: Jani) -> Iterator[Any]:
    """stormpy, kept from writing to standard output, with its errors turned into ours."""
    try:
        import stormpy
    except ImportError:
        cause = "reading a PRISM model needs stormpy; install it with: python -m pip install stormpy"
        jani.problems.refuse(None, cause)
    level = stormpy.developer.get_log_level()
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    try:
        yield stormpy
    except RecursionError:
        raise
    except (RuntimeError, stormpy.exceptions.StormError) as error:
        if found := re.search(r"out-of-bounds value \((\d+)\)", str(error)):
            jani.refuse_out_of_range(int(found[1]))
        if "does not have a single initial state" in str(error):
            raise jani.program.without_one_start("no") from None
        cause = f"Storm cannot find the states of this model: {' '.join(str(error).split())[:_LONGEST_ERROR]}"
        raise UnsolvableError(f"{jani.program.source}: {cause}") from None
    finally:
        stormpy.developer.set_log_level(level)


def explored(program: Program, numbers: Mapping[str, Any], free: Collection[str]) -> StateSpace:
    """The reachable states, with `numbers` for the constants that are not `free`."""
    jani = Jani(program, numbers, free)
    with _storm(jani) as stormpy:
        options = stormpy.BuilderOptions()
        options.set_build_all_labels()
        options.set_build_state_valuations()
        options.set_exploration_checks()
        with native_call():
            _count(stormpy, jani)
            description = _description(stormpy, jani.text(marked=True))
            chain = stormpy.build_model[stormpy.RationalFunction](description, options=options)
        check_limit(chain.nr_transitions, limits.TRANSITIONS, "transitions", f"{program.source}: the model")
        valuations = chain.state_valuations
        changing = {variable.name: variable for variable in valuations.get_all_variables()}

        def values(name: str) -> list[int]:
            if jani.variables[name] not in changing:  # Storm drops a variable that nothing assigns to.
                return [int(jani.starts[name])] * chain.nr_states
            return list(map(int, valuations.get_values_states(changing[jani.variables[name]])))

        return StateSpace(
            size=chain.nr_states,
            variables={name: values(name) for name in program.variables},
            initial=list(chain.initial_states),
            labels={name: list(chain.labeling.get_states(key)) for name, key in jani.labels.items()},
            markers=jani.markers,
            transitions=list(_transitions(chain)),
        )


def _description(stormpy: Any, text: str) -> Any:
    model, _ = stormpy.parse_jani_model_from_string(text)
    return stormpy.developer.SymbolicModelDescription(model.substitute_constants())


def _count(stormpy: Any, jani: Jani) -> None:
    """Refuses too many states. It uses the floating-point builder, which alone can be told to stop."""
    commands = sum(map(len, jani.edges.values()))
    most = min(limits.STATES, limits.PRISM_GUARDS // max(commands, 1))
    if math.prod(map(len, jani.ranges.values())) <= most:  # even if every valuation is reached
        return
    options = stormpy.BuilderOptions()
    options.set_exploration_checks()
    exploration = stormpy.developer.ExplicitModelBuilderOptions[float]()
    exploration.exploration_state_limit = most + 1
    builder = stormpy.developer.make_explicit_model_builder[float]
    chain = builder(_description(stormpy, jani.text(marked=False)), options, None, exploration).build()
    things = f"states for {commands:,} commands" if most < limits.STATES else "states"
    check_limit(chain.nr_states, most, things, f"{jani.program.source}: the model")


def _transitions(chain: Any) -> Iterator[tuple[int, int, Products]]:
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
    products = []
    for term in rate.rational_function().numerator:
        names = [marker.name for marker, power in term.monomial.exponents for _ in range(power)]
        products.append((int(str(term.coeff)), tuple(int(name.removeprefix(MARKER)) for name in names)))
    return tuple(products)
