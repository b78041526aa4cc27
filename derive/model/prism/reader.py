"""A PRISM program as a model."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from os import PathLike
from typing import Any

import sympy
from sympy import Expr, S, Symbol

from derive.errors import DeriveWarning, InputError, Problem
from derive.model.assign import refuse_unknown
from derive.model.model import Arrow, Model, Reward
from derive.model.prism.constants import Constants
from derive.model.prism.expressions import Tree, evaluated, names_in
from derive.model.prism.notes import MISSION_LABEL
from derive.model.prism.program import Program, read_program, too_deep
from derive.model.prism.storm import Products, explored
from derive.model.problems import Problems
from derive.model.validation import check_measures, check_values, with_unit_sums
from derive.model.values import RESERVED, read_formula
from derive.notation.names import name_key, suggestion
from derive.notation.vocabulary import Vocabulary

_QUANTITIES = ("A", "R", "MTTF", "MTSF", "total", "diff")


def load_prism(
    path: str | PathLike[str], settings: Mapping[str, object], symbolic: bool, up_label: str
) -> Model:
    try:
        return _Request(read_program(path), settings, symbolic, up_label).model()
    except RecursionError:
        raise too_deep(str(path)) from None


@dataclass(frozen=True)
class _Request:
    program: Program
    settings: Mapping[str, object]
    symbolic: bool
    up_label: str

    def model(self) -> Model:
        model = _Reader(self).read()
        return replace(model, rebuild=self._resized) if model.sizes else model

    def _resized(self, sizes: Mapping[str, object]) -> Model:
        return replace(self, settings={**self.settings, **sizes}).model()


class _Reader:
    def __init__(self, request: _Request) -> None:
        self.request, self.program, self.notes = request, request.program, request.program.notes
        self.problems = Problems(self.program.source)
        self.up_label = self._up_label()
        self.constants = Constants(self.program, request.settings, self.problems)
        self.space = explored(
            self.program.jani,
            self.constants.numbers | self.constants.fixed,
            self.constants.free,
            self.program.source,
        )
        columns = [self.space.variables[name] for name in self.program.variables]
        self.valuations = list(zip(*columns, strict=True)) or [(0,)]
        keys = [",".join(map(str, valuation)) for valuation in self.valuations]
        self.names = [self.notes.states.get(key, key) for key in keys]
        self.rates = [self._function(update.rate) for update in self.space.updates]

    def _up_label(self) -> str | None:
        labels, wanted = self.program.labels, self.request.up_label
        found = next((key for key, name in labels.items() if name == wanted), None)
        if found is None and wanted != "up":
            hint = suggestion(wanted, labels.values(), "labels")
            self.problems.add(f"--up {wanted}", f'the model has no label "{wanted}"{hint}')
        return found

    def read(self) -> Model:
        order = sorted(range(self.space.size), key=self.valuations.__getitem__)
        states = tuple(dict.fromkeys([*self.notes.states.values(), *(self.names[index] for index in order)]))
        labels = {key: {self.names[i] for i in self.space.labels.get(key, ())} for key in self.program.labels}
        up = set(states) if self.up_label is None else labels[self.up_label]
        mission = (labels[key] for key, name in self.program.labels.items() if name == MISSION_LABEL)
        failed = next(mission, set(states) - up) if self.request.up_label == "up" else set(states) - up
        model = Model(
            states=states,
            arrows=tuple(self._arrows(order)),
            initial=self._initial(states),
            up=tuple(filter(up.__contains__, states)),
            failed=tuple(filter(failed.__contains__, states)),
            measures=self._measures(states, labels),
            descriptions=self.notes.descriptions if self.notes.states else self._descriptions(),
            title=self.notes.about.get("title", ""),
            authors=tuple(self.notes.authors.values()),
            abstract=self.notes.about.get("abstract", ""),
            fixed=self.constants.sizes,
            why_no_up=self._why_no_up(),
        )
        values = self.constants.values(self.request.symbolic)
        refuse_unknown(values.formulas, set(self.constants.symbols.values()), model, self.problems)
        model = with_unit_sums(values.given_to(model, self.problems), self.problems)
        check_measures(model, self.problems)
        check_values(model, self.problems)
        self.problems.settle()
        return model

    def _why_no_up(self) -> str:
        if self.up_label is not None:
            return ""
        labels = ", ".join(self.program.labels.values())
        advice = f"choose one of {labels} with --up" if labels else 'add a line: label "up" = CONDITION;'
        warnings.warn(
            f'{self.program.source}: no label "up", so no state counts as failed', DeriveWarning, stacklevel=2
        )
        return f'{self.program.source}: A, R and MTTF need the label "up"; {advice}'

    def _function(self, tree: Tree) -> Callable[[int], Expr]:
        """An expression as a function of the state. It is worked out once for the variables that it reads."""
        named, truths = set(names_in(tree)), self.program.truth_variables
        used = {name: index for index, name in enumerate(self.program.variables) if name in named}
        sizes = self.constants.sizes

        @cache
        def value(numbers: tuple[int, ...]) -> Expr:
            own = {
                x: bool(n) if x in truths else sympy.Integer(n) for x, n in zip(used, numbers, strict=True)
            }
            try:
                return evaluated(tree, lambda x: own[x] if x in own else self.constants.value_of(x)).xreplace(
                    sizes
                )
            except (TypeError, ZeroDivisionError):
                return S.NaN  # a comparison with 0/0, which `check_values` reports

        return lambda state: value(tuple([self.valuations[state][index] for index in used.values()]))

    def _arrows(self, order: list[int]) -> Iterator[Arrow]:
        rank = {state: position for position, state in enumerate(order)}
        for source, target, products in sorted(
            self.space.jumps, key=lambda jump: (rank[jump[0]], rank[jump[1]])
        ):
            if source != target and (rate := self._rate(source, products)) is not S.Zero:
                yield Arrow(self.names[source], self.names[target], rate)

    def _rate(self, state: int, products: Products) -> Expr:
        return _sum(
            tuple([(n, *[self.rates[update](state) for update in updates]) for n, updates in products])
        )

    def _initial(self, states: tuple[str, ...]) -> dict[str, Expr]:
        if not self.notes.initial:
            if len(self.space.initial) != 1:
                cause = f"the model has {len(self.space.initial)} initial states, and derive needs one"
                raise InputError(Problem(cause, self.program.source))
            return {self.names[self.space.initial[0]]: S.One}
        shares = {}
        for state, text in self.notes.initial.items():
            with self.problems.collecting(None):
                if state not in states:
                    raise InputError(f"the model has no initial state '{state}'")
                shares[state] = read_formula(text, self.constants.vocabulary)
        return shares

    def _descriptions(self) -> dict[str, str]:
        pattern = ", ".join(f"{name} = {{}}" for name in self.program.variables)
        return {
            name: pattern.format(*values) for name, values in zip(self.names, self.valuations, strict=True)
        }

    def _measures(self, states: tuple[str, ...], labels: Mapping[str, set[str]]) -> dict[str, Reward | Expr]:
        parameters: list[Symbol] = list(self.constants.symbols.values())
        taken = {name_key(str(name)) for name in (*parameters, *RESERVED, *_QUANTITIES, *self.notes.measures)}

        def free_name(name: str, ending: str) -> str:
            name = re.sub(r"\W|^(?=\d)", "_", name)
            while name_key(name) in taken:
                name += ending
            taken.add(name_key(name))
            return name

        found: dict[str, Reward | Expr] = {
            self.notes.names.get(name) or free_name(name, "_reward"): self._reward(key)
            for key, name in self.program.rewards.items()
        }
        for key, name in self.program.labels.items():
            if name not in ("up", MISSION_LABEL):
                found[free_name(name, "_label")] = Reward.time_in(filter(labels[key].__contains__, states))
        vocabulary = Vocabulary(parameters, states, (), (*found, *self.notes.measures), open=True)
        for name, text in self.notes.measures.items():
            with self.problems.collecting(None):
                found[name] = read_formula(text, vocabulary)
        return found

    def _reward(self, key: str) -> Reward:
        """What a jump earns is counted in the state that it leaves, times its rate: the same in the mean."""
        in_state = self._function(self.program.state_rewards.get(key, 0))
        parts: list[list[tuple[Any, ...]]] = [[(in_state(state),)] for state in range(self.space.size)]
        updates = enumerate(self.space.updates)
        earns = {index: self._function(u.rewards[key]) for index, u in updates if key in u.rewards}
        for source, _, products in self.space.jumps if earns else ():
            for product in products:
                for update in filter(earns.__contains__, product[1]):
                    parts[source].append((earns[update](source), self._rate(source, (product,))))
        weights = zip(self.names, (_sum(tuple(terms)) for terms in parts), strict=True)
        return Reward({state: weight for state, weight in weights if weight is not S.Zero})


@lru_cache(maxsize=4096)
def _sum(products: tuple[tuple[Any, ...], ...]) -> Expr:
    return sympy.Add(*(sympy.Mul(*factors) for factors in products))
