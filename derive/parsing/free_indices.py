"""An equation with a free index, such as P_i(0, t) = α_i P_0(t), stands for one equation for each value."""

import operator
import re
from dataclasses import dataclass

from sympy import Expr, Integer

from derive import limits
from derive.errors import DeriveError, InputError, LimitError
from derive.parsing.parse import one_formula, parse_chain, parse_formula
from derive.parsing.resolve.context import Reading
from derive.parsing.symbol_table import SymbolTable, UnknownNameError

_WORD = r"(?:for|all|each|where|with)"
_LEAD = rf"(?:[,;]|∀|\b{_WORD}\b|\\(?:text|mbox|mathrm) ?\{{(?:[ ,]|{_WORD})+\}}| )"
_BOUND = r"[\w+\- ]+?"
_RANGE = re.compile(
    rf"{_LEAD}++(?P<bracket>\()?(?:"
    r"(?P<index>[a-z]) ?(?:=|∈|in\b) ?(?:\\\{)?(?P<values>[\w+\-,. ]+)(?:\\\})?"
    rf"|(?P<low>\d+) ?(?P<from>[≤<]) ?(?P<between>[a-z]) ?(?P<to>[≤<]) ?(?P<high>{_BOUND})"
    r"|(?P<onward>[a-z]) ?(?P<start>[≥>≠]) ?(?P<least>\d+)"
    r")(?(bracket)\))$"
)
_DOTS = re.compile(r",? ?(?:\.{2,}|(?:- ?){2,}) ?,?")
_SUBSCRIPT_LETTER = re.compile(r"(?:_ ?|_ ?\{[^{}]*?|\[[^\[\]]*?)(?<![a-z])([ijkn])(?![a-z])")
_COMPARISONS = {"≥": operator.ge, ">": operator.gt, "≠": operator.ne}
_LONGEST_RANGE = 120  # A range is sought in this much of the end alone, which keeps the time linear.
_MOST_INFERRED = 200  # Each value of an index without a range costs one parse.


@dataclass(frozen=True)
class Instances:
    """The equation without its range, and the values of `Reading.indices` with which to read it.

    Unless the range `is_stated`, it is all that the model has names for, which may be more than was meant.
    """

    text: str
    indices: list[dict[str, Expr]]
    is_stated: bool = True


def instances(text: str, symbol_table: SymbolTable) -> Instances:
    """The equations that a text stands for: one, or one for each value of its index."""
    formula = one_formula(text)
    found = _RANGE.search(formula, max(0, len(formula) - _LONGEST_RANGE))
    index = found and (found["index"] or found["between"] or found["onward"])
    if not (found and index and index not in "st" and re.search("[=≈]", formula[: found.start()])):
        return _inferred(text, formula, symbol_table)
    formula = formula[: found.start()]
    if index not in _SUBSCRIPT_LETTER.findall(formula) and index in symbol_table.parameters:
        return Instances(text, [{}])  # A condition on a parameter is no range.
    if found["onward"]:
        admits = _COMPARISONS[found["start"]]
        kept = [
            one for one in _readable(formula, symbol_table, index) if admits(one[index], int(found["least"]))
        ]
        return Instances(formula, kept, is_stated=False) if kept else Instances(text, [{}])
    if found["between"]:
        first, last = (_number(found[end], symbol_table) for end in ("low", "high"))
        values = _run(first + 1 if found["from"] == "<" else first, last - 1 if found["to"] == "<" else last)
    else:
        values = _listed(found["values"], symbol_table)
    if not values:
        raise InputError(f"the range of {index} is empty in this model")
    return Instances(formula, [{index: Integer(value)} for value in values])


def _listed(text: str, symbol_table: SymbolTable) -> list[int]:
    head, *tail = ([_number(item, symbol_table) for item in part.split(",")] for part in _DOTS.split(text, 1))
    if not tail:
        return head
    step = head[-1] - head[-2] if len(head) > 1 else 1
    if step < 1:
        raise InputError(f"the values '{text.strip()}' do not rise")
    # 1, 2, 3, ..., n also serves for n = 2.
    values = dict.fromkeys([*head, *_run(head[-1], tail[0][0], step), *tail[0]])
    return [value for value in values if head[0] <= value <= tail[0][-1]]


def _run(first: int, last: int, step: int = 1) -> list[int]:
    if last - first > limits.EXPANDED_TERMS:
        raise LimitError(f"a range has more than the limit of {limits.EXPANDED_TERMS:,} values")
    return list(range(first, last + 1, step))


def _number(text: str, symbol_table: SymbolTable) -> int:
    value = symbol_table.with_sizes(parse_formula(text, symbol_table)) if text.strip() else None
    if value is None or not value.is_Integer:
        raise InputError(f"the model does not fix the end '{text.strip() or '...'}' of the range")
    return int(value)


def _inferred(text: str, formula: str, symbol_table: SymbolTable) -> Instances:
    letters = set(_SUBSCRIPT_LETTER.findall(formula)) - symbol_table.parameters.keys()
    if letters and isinstance(_failure(formula, symbol_table, {}), UnknownNameError):
        for letter in sorted(letters):
            if indices := _readable(formula, symbol_table, letter):
                return Instances(formula, indices, is_stated=False)
    return Instances(text, [{}])


def _readable(formula: str, symbol_table: SymbolTable, index: str) -> list[dict[str, Expr]]:
    values = range(min(len(symbol_table.states), _MOST_INFERRED) + 1)
    tried = ({index: Integer(value)} for value in values)
    return [indices for indices in tried if _failure(formula, symbol_table, indices) is None]


def _failure(formula: str, symbol_table: SymbolTable, indices: dict[str, Expr]) -> DeriveError | None:
    try:
        parse_chain(formula, symbol_table, reading=Reading(indices, otherwise=frozenset()))
    except DeriveError as error:
        return error
    return None
