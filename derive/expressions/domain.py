"""Turns sympy's error for a function outside its domain into one of derive's own."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from derive.errors import UnsolvableError


class UndefinedError(UnsolvableError):
    """A formula has no value at the numbers that were put into it."""


def is_raised_in(error: Exception, *packages: str) -> bool:
    """Tells an error about a user's formula from a bug of the same type elsewhere."""
    *_, (origin, _) = traceback.walk_tb(error.__traceback__)
    return origin.f_globals.get("__name__", "").startswith(packages)


@contextmanager
def in_domain() -> Iterator[None]:
    """For putting values into a user's formula, where sympy refuses the maximum of i and 1, for example."""
    try:
        yield
    except ValueError as error:
        if not is_raised_in(error, "sympy.functions."):
            raise
        raise UndefinedError("a function in it is not defined at its argument") from error
