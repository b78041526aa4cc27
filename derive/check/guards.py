"""Keeps errors from becoming verdicts, and bounds the search for explanations.

The checker catches only derive's own errors, which say that a formula has no value or is past a limit. Any
other error is a bug: it ends the check while a claim is decided, and is a warning once the verdict stands.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import sympy
from sympy import Basic

from derive import limits
from derive.algebra import budget
from derive.errors import BugWarning, DeriveError, LimitError, bug_message, traceback_of

GROWING = sympy.Pow, sympy.factorial, sympy.gamma, sympy.binomial
"""What sympy writes out in full, in one call that cannot be stopped, as soon as its arguments are numbers."""

_SEARCH_SHARE = 0.25
"""The work for one search, as a share of that for one quantity. The worked papers need up to 0.03."""


@contextmanager
def explaining(*formulas: Basic) -> Iterator[None]:
    """Bounded work that adds to a verdict on these formulas. If it fails, the verdict goes without it."""
    factor = budget.work_factor()
    # The account holds a whole limit more than the search may use, for the last value that it begins.
    larger, usual = budget.work_limit(factor * (1 + _SEARCH_SHARE)), budget.work_limit(factor)
    try:
        with larger, budget.bounded(), usual, within_depth(*formulas):
            yield
    except DeriveError:
        pass
    except MemoryError:
        raise
    except Exception as error:
        message = f"a verdict stands without a part of its explanation: {bug_message(error)}"
        warnings.warn(f"{message}\n{traceback_of(error)}".strip(), BugWarning, stacklevel=3)


@contextmanager
def one_value() -> Iterator[None]:
    """The work for one value. It gets the whole limit or is not begun.

    A solver that ran short would go over to floating point, and later claims would be judged with that.
    """
    if budget.steps_left() < limits.EXACT_STEPS * budget.work_factor():
        raise budget.too_much_work()
    with budget.bounded():
        yield


@contextmanager
def within_depth(*formulas: Basic) -> Iterator[None]:
    """A `RecursionError` is a refusal if these formulas are deep, and else a bug."""
    try:
        yield
    except RecursionError:
        level = list(formulas)  # Not a set, since hashing recurses.
        for _ in range(limits.FORMULA_NESTING):
            level = list({id(inner): inner for part in level for inner in part.args}.values())
        if not level:
            raise
        raise too_deep() from None


def reason_for(error: DeriveError) -> str:
    """An error on one line, as the reason why a claim is undecided."""
    return " ".join(str(error).split())


def too_deep() -> LimitError:
    return LimitError("with its helpers written out, it is nested too deeply")
