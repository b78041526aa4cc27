"""The `// derive:` comments, which carry the parts of a model that PRISM's language cannot express."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from derive.errors import InputError, Problem

_MARK = "// derive:"
_NOTE = re.compile(rf"[ \t]*{_MARK} *(\w+) +(\".*)")

MISSION_LABEL = "mission_failed"


@dataclass
class Notes:
    """Each note is a line: `// derive: states "0", "both work"`."""

    about: dict[str, str] = field(default_factory=dict)  # title and abstract
    authors: dict[str, str] = field(default_factory=dict)
    states: dict[str, str] = field(default_factory=dict)  # the names of the states, by their variables
    descriptions: dict[str, str] = field(default_factory=dict)
    initial: dict[str, str] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)  # of constants and rewards that had to be respelt
    numbers: dict[str, str] = field(default_factory=dict)  # the exact values of constants such as e
    measures: dict[str, str] = field(default_factory=dict)

    def lines(self) -> Iterator[str]:
        for kind, entries in vars(self).items():
            for entry in entries.items():
                pair = json.dumps(entry, ensure_ascii=not "".join(entry).isprintable())[1:-1]
                yield f"{_MARK} {kind} {pair}"


def read_notes(text: str, source: str) -> Notes:
    notes = Notes()
    for line, content in enumerate(text.split("\n"), 1):
        if found := _NOTE.fullmatch(content):
            try:
                pair = json.loads(f"[{found[2]}]")
            except json.JSONDecodeError:
                pair = []
            if found[1] not in vars(notes) or list(map(type, pair)) != [str, str]:
                raise InputError(Problem("this note of derive's cannot be read", source, line))
            vars(notes)[found[1]][pair[0]] = pair[1]
    return notes
