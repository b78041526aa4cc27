"""Finds the families of a model that are spokes: their members lead only to themselves and to common states.

Such a family is replaced by one member, whose share of each equation is then summed. That nothing else in the
model depends on the size is confirmed by building it at a larger one, which must give the same result.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import sympy
from sympy import Expr

from derive.errors import DeriveError, UnsolvableError
from derive.expressions.names import name_key
from derive.expressions.terms import Member
from derive.model.assign import assign
from derive.model.model import Model, Reward, Transition
from derive.model.validation import merged
from derive.solvers.mrgp.regeneration import RegenerativeProcess, Span

Key = TypeVar("Key", str, tuple[str, str])


def family_process(model: Model) -> RegenerativeProcess | None:
    """The general model with one member for each family, or None unless they are spokes of any number."""
    if not model.families or not all(family.last.free_symbols for family in model.families):
        return None
    general = model.without_values()
    try:
        process = _Folding(general).process()
        larger = assign(general, {size: general.fixed[size] + 2 for size in general.sizes})
        _require(process == _Folding(larger.without_values()).process())
    except DeriveError:
        return None
    spokes = process.spokes
    leaving = (a for a in process.transitions if a.source in spokes and a.target not in spokes)
    return None if any(map(process.continues, leaving)) else process


def _require(condition: object) -> None:
    if not condition:
        raise UnsolvableError("the families of the model are not spokes")


def _member(pattern: str, k: int) -> str:
    return f"{pattern.partition('{')[0]}{k}" if "{" in pattern else pattern


def _ends_in_index(name: str, span: Span) -> bool:
    return bool(re.fullmatch(rf"[^{{}}]*\{{{span.member}\}}", name))


class _Folding:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.families = [(Span(f.index, f.first, f.last), f.transitions) for f in model.families]
        self.spokes: dict[str, Span] = {}
        for span, transitions in self.families:
            for name in (end for a in transitions for end in a.ends if "{" in end):
                _require(_ends_in_index(name, span) and self.spokes.setdefault(name, span) == span)
        self.members = {
            name: [_member(name, k) for k in self._range(span)] for name, span in self.spokes.items()
        }
        self.pattern = {member: name for name, members in self.members.items() for member in members}
        self.parameters = {name_key(parameter.name): parameter for parameter in model.parameters}
        _require(self.spokes and len(self.pattern) == sum(map(len, self.members.values())))

    def _range(self, span: Span) -> range:
        first, last = (int(end.xreplace(self.model.fixed)) for end in (span.first, span.last))
        return range(first, last + 1)

    def process(self) -> RegenerativeProcess:
        model, transitions = self.model, self._transitions()
        _require(self.pattern.keys().isdisjoint(model.initial))
        folded = Model(
            states=tuple(dict.fromkeys(self.pattern.get(state, state) for state in model.states)),
            transitions=transitions,
            initial=model.initial,
            up=tuple(self._alike(Reward.time_in(model.up).rates)),
            failed=tuple(self._alike(Reward.time_in(model.failed).rates)),
            clocks=tuple(dict.fromkeys(transition.clock for transition in transitions if transition.clock)),
            restart=model.restart,
            measures={
                name: Reward(self._alike(m.rates), self._alike(m.impulses)) if isinstance(m, Reward) else m
                for name, m in model.measures.items()
            },
        )
        _require(self.spokes.keys() <= set(folded.states))
        return RegenerativeProcess(folded.applied(), self.spokes)

    def _transitions(self) -> tuple[Transition, ...]:
        """The families' own transitions, and what is left of the model's without those."""
        left = {(*a.ends, a.clock and name_key(a.clock)): a for a in self.model.transitions}
        found = []
        for span, transition in ((span, a) for span, own in self.families for a in own):
            for k in self._range(span):
                clock = transition.clock and name_key(_member(transition.clock, k))
                key = _member(transition.source, k), _member(transition.target, k), clock
                weight = self._weight(transition.weight.xreplace({span.member: sympy.Integer(k)}))
                _require(key in left or weight == 0)
                if key in left:
                    left[key] = replace(left[key], weight=left[key].weight - weight)
            if transition.clock and "{" in transition.clock:
                _require(transition.source in self.spokes and _ends_in_index(transition.clock, span))
            is_common = self.spokes.keys().isdisjoint(transition.ends)
            found.append(
                replace(transition, weight=sympy.Sum(transition.weight, span)) if is_common else transition
            )
        common = [transition for transition in left.values() if sympy.expand(transition.weight) != 0]
        _require(all(self.pattern.keys().isdisjoint(a.ends) for a in common))
        return merged([*found, *common])

    def _weight(self, weight: Expr) -> Expr:
        """The weight of one member's transition, as the model has it."""
        own = weight.xreplace(self.model.fixed)
        keys = {member: name_key(f"{member.part(0)}{member.part(1)}") for member in own.atoms(Member)}
        return own.xreplace({member: self.parameters.get(key, member) for member, key in keys.items()})

    def _alike(self, weights: Mapping[Key, Expr]) -> dict[Key, Expr]:
        """Weights on states or on transitions with one for each spoke, whose members must all have it."""
        groups: dict[Key, list[Expr]] = {}
        for key, weight in weights.items():
            ends = [self.pattern.get(end, end) for end in ([key] if isinstance(key, str) else key)]
            groups.setdefault(ends[0] if isinstance(key, str) else (ends[0], ends[1]), []).append(weight)
        for key, found in groups.items():
            count = max(len(self.members.get(end, [end])) for end in ([key] if isinstance(key, str) else key))
            _require(len(found) == count and len(set(found)) == 1)
        return {key: found[0] for key, found in groups.items()}
