"""A progress bar for work that turns out to be slow."""

import operator
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def tracked(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """Iterate over `items`, with a bar on a terminal once a second has passed."""
    if sys.stderr is None or not sys.stderr.isatty():
        return items
    return _with_late_bar(items, description, total or operator.length_hint(items) or None)


def _with_late_bar(items: Iterable[Item], description: str, total: int | None) -> Iterator[Item]:
    rest, due = iter(items), time.monotonic() + 1
    for done, item in enumerate(rest, start=1):
        yield item
        if time.monotonic() > due:
            from tqdm import tqdm  # Only now, since importing it takes longer than most work.

            with tqdm(rest, desc=description, total=total, initial=done, leave=False) as bar:
                yield from bar
