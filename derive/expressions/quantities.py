"""The built-in quantities: how each is spelt and printed, and what it means.

This is their only list. The parser, the evaluator, the simulation and the checker all work from `QUANTITIES`,
so a new quantity is one class here: a `Subject` with its rewards, or a `Quantity` with its definition.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Protocol, TypeVar

from sympy import Expr, S

from derive.expressions.glyph import Glyph
from derive.expressions.terms import Diff, Term, Total, plain_list


class StateSpace(Protocol):
    """What the definition of a quantity may ask of a model."""

    @property
    def states(self) -> tuple[str, ...]: ...
    @property
    def up(self) -> tuple[str, ...]: ...
    @property
    def failed(self) -> tuple[str, ...]: ...


class Quantity(Term):
    """A quantity of a model, which is either a `Subject` or has a `definition` in other quantities."""

    names: ClassVar[tuple[str, ...]] = ()
    """Its usual names. The first is printed, and all are suggested for a misspelt name."""
    synonyms: ClassVar[tuple[str, ...]] = ()
    """Further names that are read."""
    arity: ClassVar[int] = 0
    """The number of its arguments, apart from the time that every `Subject` takes."""
    ends_at_failure: ClassVar[bool] = False
    """Whether it is a quantity of the model with the failed states absorbing."""
    needs_up_states: ClassVar[bool] = True
    is_reserved: ClassVar[bool] = False
    """Whether a user's name gives way to it. Never set this anew: files that load today would change."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.names:
            cls.plain_name = cls.names[0]

    @classmethod
    def spellings(cls) -> tuple[str, ...]:
        return *cls.names, *cls.synonyms

    def definition(self) -> Expr:
        raise NotImplementedError


class Subject(Quantity):
    """A quantity that is the expected rate of a reward: A, R, P[0] or a measure, but not MTTF.

    It varies with time, so it can be the subject of `AtTime`, `Transform` and `Total`, as in A(t), A*(s) and
    total(A, t). Alone, it stands for its steady-state value.
    """

    def rate_rewards(self, model: StateSpace) -> Mapping[str, Expr]:
        """The reward per unit time in each state."""
        return {}

    def impulse_rewards(self, model: StateSpace) -> Mapping[tuple[str, str], Expr]:
        """The reward for each transition from one state to another."""
        return {}


class StateProbability(Subject):
    """A subject whose argument is a state, which is written as a subscript."""

    arity = 1

    def rate_rewards(self, model: StateSpace) -> Mapping[str, Expr]:
        return {self.part(0): S.One}

    def glyph(self) -> Glyph:
        return Glyph(self.plain_name, (self.part(0),))

    def _sympystr(self, printer: Any) -> str:
        return f"{self.plain_name}[{plain_list(printer, self.args)}]"


class Measure(Subject):
    """`Measure(name)`: one of the model's own measures, whose rewards the model holds."""

    needs_up_states = False

    def glyph(self) -> Glyph:
        return Glyph(self.part(0))

    def _sympystr(self, printer: Any) -> str:
        return self.part(0)


QUANTITIES: list[type[Quantity]] = []
_Kind = TypeVar("_Kind", bound=type[Quantity])


def built_in(kind: _Kind) -> _Kind:
    QUANTITIES.append(kind)
    return kind


@built_in
class Availability(Subject):
    """The probability of an up state."""

    names = ("A",)
    synonyms = "Av", "AV", "A_v", "availability", "Availability"
    is_reserved = True

    def rate_rewards(self, model: StateSpace) -> Mapping[str, Expr]:
        return dict.fromkeys(model.up, S.One)


@built_in
class Reliability(Subject):
    """The probability that no failed state has been entered."""

    names = ("R",)
    synonyms = "reliability", "Reliability"
    ends_at_failure = is_reserved = True

    def rate_rewards(self, model: StateSpace) -> Mapping[str, Expr]:
        failed = set(model.failed)
        return {state: S.One for state in model.states if state not in failed}


@built_in
class MeanTimeToFailure(Quantity):
    """The integral of the reliability over all time."""

    names = "MTTF", "MTSF"
    synonyms = ("MTTFF",)
    ends_at_failure = is_reserved = True

    def definition(self) -> Expr:
        return Total(Reliability(), S.Infinity)


@built_in
class Probability(StateProbability):
    """`Probability(state)`."""

    names = ("P",)
    synonyms = ("p",)
    needs_up_states = False


@built_in
class MissionProbability(StateProbability):
    """`MissionProbability(state)`: the probability of a state once the failed states are made absorbing."""

    names = ("Q",)
    ends_at_failure = True


def quantity_named(name: str) -> type[Quantity] | None:
    """The quantity that a name stands for. An acronym such as MTTF may be written in any case."""
    for kind in QUANTITIES:
        if name in kind.spellings() or (len(name) > 2 and name.upper() in kind.spellings()):
            return kind
    return None


def state_quantity_named(letter: str) -> type[StateProbability] | None:
    """The quantity that a letter such as P stands for when it has a state as its subscript."""
    kind = quantity_named(letter)
    return kind if kind and issubclass(kind, StateProbability) else None


def quantity_names(only_reserved: bool = False) -> list[str]:
    """The usual names of the quantities that need no state as a subscript."""
    kinds = (kind for kind in QUANTITIES if not issubclass(kind, StateProbability))
    return [name for kind in kinds if kind.is_reserved or not only_reserved for name in kind.names]


OPERATOR_NAMES = Total.plain_name, Diff.plain_name
