"""Turns sympy's error for a function outside its domain into one of derive's own."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from derive.errors import UnsolvableError


class UndefinedError(UnsolvableError):
    """A formula has no value at the numbers that were put into it."""


@contextmanager
def in_domain() -> Iterator[None]:
    """For putting values into a user's formula, where sympy refuses the maximum of i and 1, for example."""
    try:
        yield
    except ValueError as error:
        *_, (origin, _) = traceback.walk_tb(error.__traceback__)
        if not origin.f_globals.get("__name__", "").startswith("sympy.functions."):
            raise
        raise UndefinedError("a function in it is not defined at its argument") from error
