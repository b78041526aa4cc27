"""The bound on floating-point work."""

from derive import limits
from derive.algebra.budget import more_work, record_floating, work_factor
from derive.errors import LimitError

CALL = 3_000
"""The steps that Python and numpy spend around one operation on arrays. A step takes about a nanosecond."""


def most_steps() -> float:
    return limits.NUMERIC_STEPS * work_factor()


def record(steps: float) -> None:
    """Count work towards the shared account, whose steps take about ten times as long."""
    record_floating(steps / 10)


def most_entries() -> float:
    """In the factors and the largest front together."""
    return limits.NUMERIC_ENTRIES * work_factor()


def too_much_work(what: str) -> LimitError:
    return LimitError(f"{what} within the limit on work; make the model smaller, or {more_work()}")
