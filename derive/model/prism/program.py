"""A PRISM file, parsed, with its numbers exactly as typed."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from sympy import Expr

from derive import limits
from derive.errors import InputError, LimitError, Problem
from derive.model.prism import storm
from derive.model.prism.expressions import Tree
from derive.model.prism.notes import Notes, read_notes
from derive.model.problems import Problems
from derive.model.values import read_formula
from derive.notation.text import read_text
from derive.notation.vocabulary import Vocabulary

_COMMENT = re.compile(r'("[^"\n]*")|//.*|/\*(?s:.*?)\*/')
_KIND = re.compile(r"\b(ctmc|stochastic|dtmc|probabilistic|mdp|nondeterministic|ma|pomdp|pta|popta|smg)\b")
_HEADING = re.compile(r'\b(label|rewards)\b(?:[ \t]*"([^"\n]*)")?')
_NUMBER = re.compile(
    r"(?:(?<![\w.])|(?<=\.\.))(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?!\w)"
)
_CONSTANT = re.compile(r"\bconst\s+(?:(?:int|double|bool)\s+)?(\w+)")
_VARIABLE = re.compile(r"\b(\w+)\s*:\s*(?:\[|bool\b|int\b)|\w+\s*=\s*(\w+)\s*[,\]]")
# What PRISM accepts and Storm does not.
_OLDER_FORMS = (
    (re.compile(r"\b(?:const\s+)?(?:rate|prob)(?=\s+\w+\s*[=;])"), "const double"),
    (re.compile(r"\bfunc\s*\(\s*(\w+)\s*,"), r"\1("),
)


@dataclass(frozen=True)
class Constant:
    """`kind` is int, real or bool, and `definition` is None where the file leaves it open."""

    kind: str
    definition: Tree
    line: int | None


@dataclass(frozen=True)
class Program:
    """`numbers`, `labels` and `rewards` explain the made-up names by which these go in `jani`."""

    source: str
    jani: Mapping[str, Any]
    constants: Mapping[str, Constant]
    numbers: Mapping[str, Expr]
    labels: Mapping[str, str]
    rewards: Mapping[str, str]
    variables: tuple[str, ...]
    notes: Notes

    @property
    def state_rewards(self) -> dict[str, Tree]:
        places = (place for automaton in self.jani["automata"] for place in automaton["locations"])
        values = (value for place in places for value in place.get("transient-values", []))
        return {value["ref"]: value["value"] for value in values if value["ref"] in self.rewards}

    @property
    def truth_variables(self) -> set[str]:
        return {variable["name"] for variable in self.jani["variables"] if variable["type"] == "bool"}


def read_program(path: str | PathLike[str]) -> Program:
    source, written = str(path), read_text(path)
    text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), written)
    for pattern, newer in _OLDER_FORMS:
        text = pattern.sub(newer, text)
    text, labels, rewards = _with_plain_headings(text, source)
    text = _without_kind(text, source)
    _check_nesting(text, source)
    names = {number: f"number__{index}" for index, number in enumerate(dict.fromkeys(_NUMBER.findall(text)))}
    declared = "".join(f"const {_kind(number)} {name};" for number, name in names.items())
    try:
        # Storm would round a number on the way to JANI, and leaves a constant alone.
        jani = storm.parsed(f"ctmc {declared}{_NUMBER.sub(lambda found: names[found[0]], text)}", source)
    except InputError:
        storm.parsed(f"ctmc {text}", source)  # The same complaint, in the file's own words.
        raise
    lines, made_up = dict(_declarations(_CONSTANT, text)), set(names.values())
    constants = {
        entry["name"]: Constant(entry["type"], entry.get("value"), lines.get(entry["name"]))
        for entry in jani["constants"]
        if entry["name"] not in made_up
    }
    problems, numbers = Problems(source), {}
    with problems.collecting(None):
        numbers = {name: read_formula(number, Vocabulary()) for number, name in names.items()}
    problems.settle()
    order = {name: index for index, name in enumerate(dict(_declarations(_VARIABLE, text)))}
    variables = [variable["name"] for variable in jani["variables"] if not variable.get("transient")]
    variables.sort(key=lambda name: order.get(name, len(order)))
    notes = read_notes(written, source)
    return Program(source, jani, constants, numbers, labels, rewards, tuple(variables), notes)


def _kind(number: str) -> str:
    return "int" if number.isdigit() and len(number) < 18 else "double"


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _declarations(pattern: re.Pattern[str], text: str) -> Iterator[tuple[str, int]]:
    for line, content in enumerate(text.split("\n"), 1):
        yield from ((found[found.lastindex or 0], line) for found in pattern.finditer(content))


def _with_plain_headings(text: str, source: str) -> tuple[str, dict[str, str], dict[str, str]]:
    """Storm renames a label that is called like a variable; so all get names that it keeps."""
    names: dict[str, dict[str, str]] = {"label": {}, "rewards": {}}

    def plain(found: re.Match[str]) -> str:
        own = names[found[1]]
        if found[2] and found[2] in own.values():
            raise InputError(
                Problem(f'{found[1]} "{found[2]}" is given twice', source, _line(text, found.start()))
            )
        own[name := f"{found[1]}__{len(own)}"] = found[2] or "reward"
        return f'{found[1]} "{name}"'

    return _HEADING.sub(plain, text), names["label"], names["rewards"]


def _without_kind(text: str, source: str) -> str:
    """PRISM lets the kind of model stand anywhere, and Storm wants it first."""
    kinds = [found for found in _KIND.finditer(text) if found[0] in ("ctmc", "stochastic")]
    if not kinds:
        other = _KIND.search(text)
        said = f"this is a {other[0]} model" if other else "the file does not say what kind of model it is"
        cause = f"{said}; derive reads continuous-time chains, which begin with the word ctmc"
        raise InputError(Problem(cause, source, other and _line(text, other.start())))
    return text[: kinds[0].start()] + text[kinds[0].end() :]


def _check_nesting(text: str, source: str) -> None:
    """Storm's parser recurses, and a full stack would end the whole process."""
    rows = [0]  # the operators in a row, inside each bracket that is open
    for mark in re.findall(r"[-+*/&|?!^%,();]", text):
        if mark == "(":
            rows.append(0)
        elif mark in ");":
            rows = (mark == ")" and rows[:-1]) or [0]
        else:
            rows[-1] += 1
        if len(rows) > limits.FORMULA_NESTING or sum(rows) > limits.PRISM_OPERATORS:
            raise too_deep(source)


def too_deep(source: str) -> LimitError:
    return LimitError(
        f"{source}: an expression is past the limit of {limits.FORMULA_NESTING} nested brackets, "
        f"or of {limits.PRISM_OPERATORS} operators in a row"
    )
