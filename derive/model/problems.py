"""Collects every objection to an input, so that all are reported at once."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from derive.errors import InputError, LimitError, Problem

_MOST_SHOWN = 50

# A line of the file, or an option such as "--set lambda", or nothing.
Place = int | str | None


class Problems:
    """`places` remembers where each part of a model was written, for the checks that come later."""

    def __init__(self, source: str | None = None) -> None:
        self.source = source
        self.places: dict[Hashable, Place] = {}
        self.found: dict[Problem, None] = {}

    def at(self, place: Place, cause: str) -> Problem:
        return Problem(cause, place) if isinstance(place, str) else Problem(cause, self.source, place)

    def add(self, place: Place, cause: str) -> None:
        self.found[self.at(place, cause)] = None
        if len(self.found) > _MOST_SHOWN:
            raise InputError(*self._in_order()[:_MOST_SHOWN], Problem("there are more mistakes", self.source))

    def about(self, part: Hashable, cause: str) -> None:
        self.add(self.places.get(part), cause)

    @contextmanager
    def collecting(self, place: Place) -> Iterator[None]:
        """Notes an InputError of the block at this place and goes on after the block."""
        try:
            yield
        except InputError as error:
            if len(self.found) > _MOST_SHOWN:
                raise
            for problem in error.problems:
                self.add(place, problem.cause)
        except LimitError as error:
            raise LimitError(str(self.at(place, str(error)))) from None

    def settle(self) -> None:
        """Raises what has been found, if anything."""
        if self.found:
            raise InputError(*self._in_order())

    def _in_order(self) -> list[Problem]:
        return sorted(self.found, key=lambda problem: (problem.line is None, problem.line or 0))
