"""The bound on the work of a whole study.

A study solves many models. Each solution has limits that are set before any task begins, and the study adds
up their costs in order. So an executor changes neither a result nor a refusal.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from derive import limits
from derive.algebra import budget
from derive.errors import LimitError

Value = TypeVar("Value")

_LEAST_SHARE = 0.05  # is always allowed, so that a report keeps its cheap studies after a costly one

_steps_left: ContextVar[float] = ContextVar("steps left to the study", default=math.inf)


@contextmanager
def allowance(share: float = 1) -> Iterator[None]:
    """Allow the work inside a share of the limit on a study, and charge it to any outer allowance too."""
    limit, outer = limits.STUDY_STEPS * budget.work_factor(), _steps_left.get()
    allowed = min(share * limit, max(outer, _LEAST_SHARE * limit))
    _steps_left.set(allowed)
    try:
        yield
    finally:
        _steps_left.set(outer if outer == math.inf else outer - (allowed - _steps_left.get()))


def steps_left() -> float:
    return _steps_left.get()


def with_cost(compute: Callable[[], Value], most_steps: float, share: float = 1) -> tuple[Value, float]:
    """A result and its steps, exact and in floating point, under a share of the limits on one quantity.

    One that takes many solutions in floating point, as a derivative or a curve does, ends after `most_steps`.
    """
    with budget.bounded(share=share) as account:
        account.floating_left = min(account.floating_left, most_steps)
        before = account.left + account.floating_left
        return compute(), before - account.left - account.floating_left


def paid(compute: Callable[[], Value]) -> Value:
    """A result that is found in this process, and charged to the study."""
    value, steps = with_cost(compute, steps_left())
    pay(steps)
    return value


def pay(steps: float) -> None:
    """Charge the study for work that is done, and refuse it if that was too much."""
    _steps_left.set(_steps_left.get() - steps)
    if _steps_left.get() < 0:
        raise LimitError(
            f"the study takes too many solutions for the limit on work: ask for less at once, "
            f"or {budget.more_work()}"
        )
