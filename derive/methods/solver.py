"""What every method of solution provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from sympy import Expr

from derive.algebra.inversion import inverse_at
from derive.errors import UnsolvableError
from derive.model.model import Model, Reward
from derive.notation.terms import s


class NoClosedFormError(UnsolvableError):
    """A function of t or s was asked for that can only be computed point by point."""


class Solver(ABC):
    """Solves one model, whose values are already applied, for the expected rate of any reward.

    Availability is the reward of 1 in the up states. Reliability is the reward of 1 outside the failed
    states in `model.until_failure()`, and MTTF is its `lifetime`. Results may hold `Packed` and `Numeric`
    leaves. Work is done on demand and kept.
    """

    note = ""
    """What a user should know about how the results were found, if they are not exact."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @abstractmethod
    def long_run(self, reward: Reward) -> Expr:
        """The reward per unit time in the long run."""

    @abstractmethod
    def lifetime(self, reward: Reward) -> Expr:
        """The reward accumulated over all time, which may be `sympy.oo`."""

    @abstractmethod
    def transform(self, reward: Reward, point: Expr = s) -> Expr:
        """The Laplace transform of the reward rate, at `s` or at a positive number."""

    def in_time(self, reward: Reward, times: Sequence[Expr], accumulated: bool = False) -> list[Expr]:
        """The reward rate at each time, or the reward up to it. A time is `t` or a number."""
        transform = self.transform(reward)
        return inverse_at(transform / s if accumulated else transform, times)
