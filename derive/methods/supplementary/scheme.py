"""A model as the method sees it: one elapsed time in each state, and the jumps across which it runs on."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from derive.algebra.ratio import Ratio
from derive.errors import UnsolvableError
from derive.methods.markov.structure import reachable_states
from derive.model.model import Arrow, Model
from derive.notation.elapsed import MissionTransfer, Transfer
from derive.notation.names import split_name
from derive.notation.terms import Density, Member, Survival

OTHER_METHOD = "try --method regenerative"


class Span(NamedTuple):
    """The members of a family."""

    member: Symbol
    first: Expr
    last: Expr


@dataclass(frozen=True)
class Scheme:
    """`spokes` are the states of `model` that each stand for a whole family, such as `D{i}`."""

    model: Model
    spokes: Mapping[str, Span] = field(default_factory=dict)
    transfer: type[Transfer] = Transfer

    def __post_init__(self) -> None:
        for arrow in self.arrows:
            kept, running = self._kept(arrow), self.clocks[arrow.target]
            if kept and len(kept) < len(running):
                fresh = [clock for clock in running if clock not in kept]
                raise UnsolvableError(
                    f"on the jump from state {arrow.source} to {arrow.target}, {', '.join(kept)} runs on "
                    f"while {', '.join(fresh)} starts afresh, and the supplementary-variable method has only "
                    f"one elapsed time for each state; {OTHER_METHOD}, restart = true if every jump restarts "
                    "the clocks, or `derive simulate`"
                )

    def until_failure(self) -> "Scheme":
        return Scheme(self.model.until_failure(), self.spokes, MissionTransfer)

    @cached_property
    def states(self) -> list[str]:
        """The states that can be reached."""
        reached = set(reachable_states(self.model))
        return [state for state in self.model.states if state in reached]

    @cached_property
    def clocks(self) -> Mapping[str, tuple[str, ...]]:
        """The clocks that run in each state."""
        leaving = self.model.arrows_from
        return {
            state: tuple(dict.fromkeys(a.clock for a in leaving[state] if a.clock)) for state in self.states
        }

    @cached_property
    def arrows(self) -> list[Arrow]:
        """The arrows that change something. A loop at a constant rate does so only by a restart."""
        return [
            arrow
            for state in self.states
            for arrow in self.model.arrows_from[state]
            if arrow.clock or arrow.target != state or (self.model.restart and self.clocks[state])
        ]

    @cached_property
    def arrows_into(self) -> Mapping[str, list[Arrow]]:
        entering: dict[str, list[Arrow]] = {state: [] for state in self.states}
        for arrow in self.arrows:
            entering[arrow.target].append(arrow)
        return entering

    def _kept(self, arrow: Arrow) -> list[str]:
        before = () if self.model.restart else self.clocks[arrow.source]
        return [clock for clock in self.clocks[arrow.target] if clock in before and clock != arrow.clock]

    def continues(self, arrow: Arrow) -> bool:
        """Whether the elapsed time runs on across a jump."""
        return bool(self._kept(arrow))

    @cached_property
    def entries(self) -> list[str]:
        """The states that can be entered with no time elapsed. Each has one unknown transform."""
        entered = {*self.model.initial, *(arrow.target for arrow in self.arrows if not self.continues(arrow))}
        return [state for state in self.states if state in entered]

    @cached_property
    def rates_out(self) -> Mapping[str, Expr]:
        """The sum of the constant rates that end each state."""
        rates: dict[str, list[Expr]] = {state: [] for state in self.states}
        for arrow in self.arrows:
            if not arrow.clock:
                # With a clock, this sum will stand inside others.
                inner = self.spare_letters[2] if self.clocks[arrow.source] else None
                rates[arrow.source].append(self.summed(arrow.weight, arrow.target, arrow.source, inner))
        return {
            state: Ratio.of(sympy.Add(*found)).expression().expand(deep=False)
            for state, found in rates.items()
        }

    def summed(
        self, term: Expr, state: str, seen_from: str | None = None, index: Symbol | None = None
    ) -> Expr:
        """A term of a state, added up over its family unless it is seen from a member of that."""
        if state not in self.spokes or seen_from in self.spokes or term == 0:
            return term
        member, first, last = self.spokes[state]
        index = index or member
        return sympy.Sum(term.xreplace({member: index}), (index, first, last))

    def owner(self, arrow: Arrow) -> str:
        """The end of an arrow that is a spoke, if one is."""
        return arrow.source if arrow.source in self.spokes else arrow.target

    def named(self, name: str) -> str | Member:
        """A state or clock as terms spell it."""
        for span in self.spokes.values():
            if name.endswith(mark := f"{{{span.member}}}"):
                return Member(name.removesuffix(mark), span.member)
        return name

    @cached_property
    def spare_letters(self) -> list[Symbol]:
        """Letters that the model does not use: for the elapsed time, a second time, and a second index."""
        own = [
            *map(str, (*self.model.parameters, *self.model.fixed)),
            *self.model.clocks,
            *self.model.measures,
        ]
        own += [member.part(0) for arrow in self.model.arrows for member in arrow.weight.atoms(Member)]
        taken = {split_name(name.partition("{")[0])[0] for name in own}
        taken.update(str(name) for span in self.spokes.values() for name in sympy.Tuple(*span).free_symbols)

        def spare(*letters: str) -> Symbol:
            taken.add(name := next((letter for letter in letters if letter not in taken), letters[0] + "_e"))
            return Symbol(name)

        return [
            spare("x", "y", "u", "tau", "xi"),
            spare("u", "v", "z", "eta"),
            spare("j", "k", "l"),
            spare("h", "delta", "epsilon"),
        ]

    @property
    def age(self) -> Symbol:
        return self.spare_letters[0]

    def survival(self, clocks: Iterable[str], fired: str | None = None) -> Expr:
        """The chance that none of these clocks has fired, or the density with which `fired` is the first."""
        return sympy.Mul(*((Density if c == fired else Survival)(self.named(c), self.age) for c in clocks))
