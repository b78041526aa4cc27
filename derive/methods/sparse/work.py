"""The bound on floating-point work."""

from derive.algebra.budget import work_factor
from derive.errors import LimitError

NUMERIC_STEPS = 7_000_000_000

CALL = 3_000
"""The steps that Python and numpy spend around one operation on arrays. A step takes about a nanosecond."""


def most_steps() -> float:
    return NUMERIC_STEPS * work_factor()


def too_much_work(what: str) -> LimitError:
    return LimitError(
        f"{what} within the limit on work; make the model smaller, or raise the limit with "
        f"--work {10 * work_factor():g}"
    )
