"""The parts of a model file that name states: `up`, `failed`, `initial`, `[states]` and `[measures]`."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from sympy import Expr, S, Symbol

from derive.errors import InputError
from derive.expressions.names import name_key, suggestion
from derive.expressions.quantities import MissionProbability, Probability
from derive.expressions.terms import EmbeddedProbability, MeanSojourn
from derive.formats.modelfile.families import Expander
from derive.formats.modelfile.fields import Fields
from derive.formats.modelfile.transitions import split_transition
from derive.model.formulas import substituted
from derive.model.model import Reward, Transition
from derive.model.values import RESERVED, read_formula, without_reserved
from derive.parsing.symbol_table import SymbolTable

Item = TypeVar("Item")

_MEASURE_KEYS = ("states", "transitions")


class Lists:
    """`is_excused` tells the names that may stand in a line that could not be read."""

    def __init__(
        self, fields: Fields, expander: Expander, states: Iterable[str], is_excused: Callable[[str], bool]
    ) -> None:
        self.fields, self.problems, self.expander = fields, fields.problems, expander
        self.states = dict.fromkeys(states)
        self.is_excused = is_excused

    def up_and_failed(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        data = self.fields.data
        up, failed = (self._listed(data.get(key, []), key) for key in ("up", "failed"))
        self.problems.places["failed"] = self.fields.document.line("failed")
        if "up" not in data:
            up = {state: None for state in self.states if state not in failed}
        if "failed" not in data:
            failed = {state: None for state in self.states if state not in up}
        return self._in_order(up), self._in_order(failed)

    def _in_order(self, chosen: dict[str, None]) -> tuple[str, ...]:
        return tuple(filter(chosen.__contains__, self.states))

    def initial(self) -> dict[str, Expr]:
        value = self.fields.data.get("initial", next(iter(self.states), []))
        self.problems.places["initial"] = self.fields.document.line("initial")
        before = len(self.problems.found)
        if isinstance(value, dict):
            shares = self._weights(value, self._states, "initial")
        else:
            shares = dict.fromkeys(self._listed(value, "initial"), S.One)
            if len(shares) > 1:
                self.fields.note("'initial' is one state, or a table such as { a = 0.9, b = 0.1 }", "initial")
        if len(self.problems.found) > before:
            return {}
        shares = {state: share for state, share in shares.items() if share != 0}
        if not shares:
            self.fields.note("'initial' gives no state any probability", "initial")
        return shares

    def descriptions(self) -> dict[str, str]:
        found = {}
        for entry, text in self.fields.table("states").items():
            with self.problems.collecting(self.fields.document.line("states", entry)):
                if isinstance(text, list | dict | bool):
                    raise InputError(f"the description of state {entry} must be text in quotes")
                found.update(dict.fromkeys(self._states(entry), str(text).strip()))
        return found

    def measures(
        self, transitions: list[Transition], parameters: set[Symbol], clocks: tuple[str, ...]
    ) -> dict[str, Reward | Expr]:
        table = self.fields.table("measures")
        if not table:
            return {}
        taken = {name_key(name) for name in (*clocks, *map(str, parameters), *RESERVED)}
        plain = [parameter for parameter in parameters if parameter.name not in clocks]
        symbol_table = SymbolTable(plain, tuple(self.states), clocks, tuple(table), open=True)
        pairs = {(transition.source, transition.target) for transition in transitions}
        found: dict[str, Reward | Expr] = {}
        for name, value in table.items():
            place = self.problems.places["measure", name] = self.fields.document.line("measures", name)
            with self.problems.collecting(place):
                if not re.fullmatch(r"[^\W\d]\w*", name):
                    raise InputError(f"'{name}' cannot name a measure; use letters, digits and _")
                if name_key(name) in taken:
                    raise InputError(f"the name '{name}' is taken by a parameter, a clock or another measure")
                taken.add(name_key(name))
                is_reward = isinstance(value, dict)
                found[name] = (
                    self._reward(name, value, pairs) if is_reward else self._formula(value, symbol_table)
                )
        return found

    def _formula(self, value: object, symbol_table: SymbolTable) -> Expr:
        if isinstance(value, list):
            raise InputError("write { states = [...] } or { transitions = [...] } around the list")
        formula = read_formula(value, symbol_table)
        for term in formula.atoms(Probability, MissionProbability, MeanSojourn, EmbeddedProbability):
            for index in range(len(term.args)):
                self._known(term.part(index))
        own = self.expander.symbol_table
        return formula.xreplace(
            {x: own.parameter(x.name) for x in formula.free_symbols if x.name not in RESERVED}
        )

    def _reward(self, name: str, table: dict[str, object], pairs: set[tuple[str, str]]) -> Reward:
        for word in table:
            if word not in _MEASURE_KEYS:
                hint = suggestion(word, _MEASURE_KEYS, "keys of a measure")
                self.fields.note(f"unknown key '{word}'{hint}", "measures", name, word)
        if not table:
            raise InputError(f"the measure {name} needs states = [...] or transitions = [...]")
        states, counted = (table.get(key, []) for key in _MEASURE_KEYS)
        if isinstance(states, dict):
            rates = self._weights(states, self._states, "measures", name, "states")
        else:
            rates = dict.fromkeys(self._listed(states, "measures", name, "states"), S.One)
        key = "measures", name, "transitions"
        if isinstance(counted, dict):
            return Reward(rates, self._weights(counted, lambda entry: self._pairs(entry, pairs), *key))
        impulses = {}
        for line, entry in self.fields.entries(counted, *key):
            with self.problems.collecting(line):
                impulses.update(dict.fromkeys(self._pairs(entry, pairs), S.One))
        return Reward(rates, impulses)

    def _weights(
        self, table: dict[str, object], expand: Callable[[str], Iterable[Item]], *key: str
    ) -> dict[Item, Expr]:
        weights = {}
        for entry, value in table.items():
            with self.problems.collecting(self.fields.document.line(*key, entry)):
                weight = without_reserved(read_formula(value, self.expander.symbol_table))
                for item, member in zip(expand(entry), self.expander.members_of(entry, weight), strict=True):
                    if item in weights:
                        raise InputError(f"'{entry}' is given twice")
                    weights[item] = substituted(member, self.expander.sizes)
        return weights

    def _listed(self, value: object, *key: str) -> dict[str, None]:
        found = {}
        for line, entry in self.fields.entries(value, *key):
            with self.problems.collecting(line):
                found.update(dict.fromkeys(self._states(entry)))
        return found

    def _states(self, entry: str) -> Iterator[str]:
        return map(self._known, self.expander.names(entry))

    def _known(self, state: str) -> str:
        if state not in self.states and not self.is_excused(state):
            hint = suggestion(state, self.states, "states")
            raise InputError(f"the model has no state '{state}'{hint}")
        return state

    def _pairs(self, entry: str, pairs: set[tuple[str, str]]) -> Iterator[tuple[str, str]]:
        body, loops = self.expander.split(entry)
        source, target = (self.expander.name(end, loops) for end in split_transition(body))
        for indices in self.expander.indices(loops):
            pair = self._known(source(indices)), self._known(target(indices))
            if pair not in pairs and not all(map(self.is_excused, pair)):
                hint = suggestion(
                    "", [f"{a} -> {b}" for a, b in sorted(pairs) if a == pair[0]], "transitions from there"
                )
                raise InputError(f"the model has no transition {pair[0]} -> {pair[1]}{hint}")
            yield pair
