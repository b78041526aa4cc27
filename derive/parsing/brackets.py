"""Counts and matches the brackets in a text."""

import re
from collections.abc import Iterator

from derive.errors import InputError

_CLOSING = {"(": ")", "[": "]", "{": "}"}
BRACKETS = r"(?P<open>[(\[{])|(?P<close>[)\]}])"
"""The start of a pattern for `with_depth`, where all three kinds of bracket count alike."""
BRACED = r"\{(?:[^{}]|\{[^{}]*\})*\}"
"""A pattern for a group in braces, which may hold one further level of them."""


def with_depth(pattern: re.Pattern[str], text: str, start: int = 0) -> Iterator[tuple[re.Match[str], int]]:
    """Each match of a pattern, with the number of brackets that are open after it.

    The pattern's groups `open` and `close` say what a bracket is. The depth may fall below zero.
    """
    depth = 0
    for found in pattern.finditer(text, start):
        if found.lastgroup == "open":
            depth += 1
        elif found.lastgroup == "close":
            depth -= 1
        yield found, depth


def unclosed(text: str, kinds: str = "([{") -> int:
    """How many more brackets of these kinds a text opens than it closes."""
    return sum(text.count(opening) - text.count(_CLOSING[opening]) for opening in kinds)


def closing(text: str, start: int) -> int:
    """The position of the bracket that closes the one at `start`. Other kinds, and `\\{`, do not count."""
    pattern = re.compile(rf"\\.|(?P<open>\{text[start]})|(?P<close>\{_CLOSING[text[start]]})")
    for found, depth in with_depth(pattern, text, start):
        if depth == 0:
            return found.start()
    raise InputError(f"the bracket in '{text[start : start + 30]}' is not closed")


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """The parts of a text between the separators that no bracket encloses."""
    parts, start = [], 0
    for found, depth in with_depth(re.compile(f"{BRACKETS}|{re.escape(separator)}"), text):
        if found[0] == separator and depth == 0:
            parts.append(text[start : found.start()])
            start = found.end()
    return [*parts, text[start:]]
