"""Builds a model from a PRISM program and the states that Storm finds."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache, lru_cache
from typing import Any

import sympy
from sympy import Expr, S, Symbol

from derive import advice
from derive.errors import InputError
from derive.expressions.names import name_key, suggestion
from derive.expressions.quantities import OPERATOR_NAMES, quantity_names
from derive.formats.prism.constants import Constants
from derive.formats.prism.expressions import Tree, UndefinedError, evaluated, names_in, parts_of
from derive.formats.prism.notes import MISSION_LABEL
from derive.formats.prism.program import Program, RewardItem
from derive.formats.prism.storm import Products, explored
from derive.formats.reader import Options
from derive.model.assign import refuse_unknown
from derive.model.formulas import is_real, substituted, written_sign
from derive.model.model import Model, Reward, Transition
from derive.model.problems import Problems
from derive.model.validation import check_measures, check_values, with_unit_sums
from derive.model.values import RESERVED, read_formula
from derive.parsing.symbol_table import SymbolTable


def model_of(program: Program, options: Options, problems: Problems) -> Model:
    try:
        return _Builder(program, options, problems).model()
    except InputError:
        # The fault may lie behind a rate that is 0 at these values, where PRISM never goes.
        problems.found.clear()
        if options.symbolic or not (
            zeros := Constants(program, options.settings, problems).making_rates_zero()
        ):
            raise
        return _Builder(program, options, problems, zeros).model()


class _Builder:
    def __init__(
        self, program: Program, options: Options, problems: Problems, zeros: Collection[str] = ()
    ) -> None:
        self.program, self.options, self.problems, self.notes = program, options, problems, program.notes
        self.up_label = self._up_label()
        self.constants = Constants(program, options.settings, problems, zeros)
        self.space = explored(program, dict(self.constants.known), self.constants.free)
        columns = [self.space.variables[name] for name in self.program.variables]
        self.valuations = list(zip(*columns, strict=True)) or [(0,)]
        keys = [",".join(map(str, valuation)) for valuation in self.valuations]
        self.names = [self.notes.states.get(key, key) for key in keys]
        # Each value that a rate takes, with its command's line and a state where it does.
        self.rate_values: dict[tuple[Expr, int], int] = {}
        self.rates = [self._function(x.rate, x.command.line, self.rate_values) for x in self.space.markers]

    def _up_label(self) -> str | None:
        labels, wanted = self.program.labels, self.options.up_label
        if wanted not in (*labels, "up"):
            hint = suggestion(wanted, labels, "labels")
            self.problems.add(advice.option("up", wanted), f'the model has no label "{wanted}"{hint}')
        return wanted if wanted in labels else None

    def model(self) -> Model:
        self._check_remainders()
        order = sorted(range(self.space.size), key=self.valuations.__getitem__)
        states = tuple(dict.fromkeys([*self.notes.states.values(), *(self.names[index] for index in order)]))
        labels = {name: {self.names[i] for i in found} for name, found in self.space.labels.items()}
        up = set(states) if self.up_label is None else labels[self.up_label]
        has_mission = MISSION_LABEL in labels and self.options.up_label == "up"
        failed = labels[MISSION_LABEL] if has_mission else set(states) - up
        model = Model(
            states=states,
            transitions=tuple(self._transitions(order)),
            initial=self._initial(states),
            up=tuple(filter(up.__contains__, states)),
            failed=tuple(filter(failed.__contains__, states)),
            measures=self._measures(states, labels),
            descriptions=self._descriptions(),
            title=self.notes.about.get("title", ""),
            authors=tuple(self.notes.authors.values()),
            abstract=self.notes.about.get("abstract", ""),
            fixed=self.constants.sizes,
            why_no_up=self._why_no_up(),
        )
        self._check_rates({})
        values = self.constants.values(self.options.symbolic)
        refuse_unknown(values.formulas, set(self.constants.symbols.values()), model, self.problems)
        model = with_unit_sums(values.given_to(model, self.problems), self.problems)
        check_measures(model, self.problems)
        check_values(model, self.problems)
        self.problems.settle()
        self._check_rates(model.values)
        return model

    def _check_rates(self, values: Mapping[Symbol, Expr]) -> None:
        """Checks each update's own rate, since a sum or a product of rates can hide a negative one."""
        faults: dict[int, str] = {}
        for (rate, line), state in self.rate_values.items():
            if not is_real(value := substituted(rate, values)):
                cause = f"a rate divides by zero, or is not a real number{self._where(state)}"
                faults.setdefault(line, cause)
            elif value.is_number and written_sign(value) == -1:
                faults.setdefault(line, f"a rate is negative{self._where(state)}: {rate}")
        for line, cause in faults.items():
            self.problems.add(line, cause)
        self.problems.settle()

    def _check_remainders(self) -> None:
        """Refuses mod(x, 0) in a guard or a label, which Storm would pass over."""
        conditions = [(x.guard, x.line) for x in self.program.commands]
        for tree, line in conditions + [(x.tree, x.line) for x in self.program.labels.values()]:
            divisors = [x[2] for x in parts_of(tree) if isinstance(x, tuple) and x[0] == "mod"]
            if any(name in self.program.variables for name in names_in(divisors)):
                holds = self._function(("ite", tree, S.One, S.Zero), line)
                for state in range(self.space.size):
                    holds(state)

    def _where(self, state: int) -> str:
        return f" where {self._described(state)}" if self.program.variables else ""

    def _why_no_up(self) -> str:
        if self.up_label is not None:
            return ""
        labels = ", ".join(self.program.labels)
        advised = f"choose one of {labels} with {advice.option('up', 'LABEL')}"
        remedy = advised if labels else 'add a line: label "up" = CONDITION;'
        self.problems.warn(None, 'no label "up", so no state counts as failed')
        return f'{self.program.source}: A, R and MTTF need the label "up"; {remedy}'

    def _function(
        self, tree: Tree, line: int, seen: dict[tuple[Expr, int], int] | None = None
    ) -> Callable[[int], Expr]:
        """An expression as a function of the state. It is worked out once for the variables that it reads."""
        named, variables, sizes = set(names_in(tree)), self.program.variables, self.constants.sizes
        used = {name: index for index, name in enumerate(variables) if name in named}
        known: dict[tuple[int, ...], Expr] = {}

        def value(state: int) -> Expr:
            key = tuple([self.valuations[state][index] for index in used.values()])
            if key not in known:
                own = {x: bool(n) if variables[x].is_bool else S(n) for x, n in zip(used, key, strict=True)}
                try:
                    found = evaluated(tree, lambda x: own[x] if x in own else self.constants.value_of(x))
                except UndefinedError as error:
                    self.problems.refuse(line, f"{error}{self._where(state)}")
                known[key] = found.xreplace(sizes)
                if seen is not None:
                    seen.setdefault((known[key], line), state)
            return known[key]

        return value

    def _transitions(self, order: list[int]) -> Iterator[Transition]:
        rank = {state: position for position, state in enumerate(order)}
        ordered = sorted(self.space.transitions, key=lambda x: (rank[x[0]], rank[x[1]]))
        for source, target, products in ordered:
            if (rate := self._rate(source, products)) is not S.Zero and source != target:
                yield Transition(self.names[source], self.names[target], rate)

    def _rate(self, state: int, products: Products) -> Expr:
        terms = [(n, *[self.rates[update](state) for update in updates]) for n, updates in products]
        return _sum(tuple(terms))

    def _initial(self, states: tuple[str, ...]) -> dict[str, Expr]:
        if not self.notes.initial:
            if len(self.space.initial) != 1:
                raise self.program.without_one_start("several")
            return {self.names[self.space.initial[0]]: S.One}
        shares = {}
        for state, text in self.notes.initial.items():
            with self.problems.collecting(None):
                if state not in states:
                    raise InputError(f"the model has no initial state '{state}'")
                shares[state] = read_formula(text, self.constants.symbol_table)
        return shares

    def _descriptions(self) -> dict[str, str]:
        if self.notes.states:
            return self.notes.descriptions
        return {name: self._described(state) for state, name in enumerate(self.names)}

    def _described(self, state: int) -> str:
        pairs = zip(self.program.variables, self.valuations[state], strict=False)
        return ", ".join(f"{name} = {value}" for name, value in pairs)

    def _measures(self, states: tuple[str, ...], labels: Mapping[str, set[str]]) -> dict[str, Reward | Expr]:
        parameters: list[Symbol] = list(self.constants.symbols.values())
        built_in = *RESERVED, *quantity_names(only_reserved=True), *OPERATOR_NAMES
        taken = {name_key(str(name)) for name in (*parameters, *built_in, *self.notes.measures)}
        written = {*labels, *(name for name, _ in self.program.rewards)}

        def free_name(wanted: str, kind: str) -> str:
            name = plain = re.sub(r"\W|^(?=\d)", "_", wanted)
            while name_key(name) in taken or (name != wanted and name in written):
                name += f"_{kind}"
            if name != plain:
                cause = f'the {kind} "{wanted}" is called {name} in results; {plain} means something else'
                self.problems.warn(None, cause)
            taken.add(name_key(name))
            return name

        found: dict[str, Reward | Expr] = {
            self.notes.names.get(name) or free_name(name, "reward"): self._reward(items)
            for name, items in self.program.rewards
        }
        for name in labels:
            if name not in ("up", MISSION_LABEL):
                found[free_name(name, "label")] = Reward.time_in(filter(labels[name].__contains__, states))
        symbol_table = SymbolTable(parameters, states, (), (*found, *self.notes.measures), open=True)
        for name, text in self.notes.measures.items():
            with self.problems.collecting(None):
                found[name] = read_formula(text, symbol_table)
        return found

    def _reward(self, items: tuple[RewardItem, ...]) -> Reward:
        """An impulse reward becomes a rate reward: times the transition's rate, it has the same mean."""
        by_action: dict[str | None, list[Callable[[int], Expr]]] = {}
        for item in items:
            amount = self._function(("ite", item.guard, item.value, S.Zero), item.line)
            by_action.setdefault(item.action, []).append(amount)
        in_state = by_action.pop(None, [])
        parts: list[list[Any]] = [[(x(state),) for x in in_state] for state in range(self.space.size)]

        @cache
        def amounts(markers: tuple[int, ...]) -> list[Callable[[int], Expr]]:
            commands = (self.space.markers[marker].command for marker in markers)
            return by_action.get(self.program.actions[frozenset((x.module, x.action) for x in commands)], [])

        for source, _, products in self.space.transitions if by_action else ():
            for product in products:
                for amount in amounts(product[1]):
                    parts[source].append((amount(source), self._rate(source, (product,))))
        weights = zip(self.names, (_sum(tuple(terms)) for terms in parts), strict=True)
        return Reward({state: weight for state, weight in weights if weight is not S.Zero})


@lru_cache(maxsize=4096)  # A large chain repeats few rates, and sympy is slow to build each.
def _sum(products: tuple[tuple[Any, ...], ...]) -> Expr:
    return sympy.Add(*(sympy.Mul(*factors) for factors in products))
