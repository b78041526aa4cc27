"""`... for i in 1..n`, and `{formula}` in names.

A family's formulas are parsed once and then evaluated for each index, so that a large family costs little.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from derive import limits
from derive.errors import InputError, LimitError
from derive.model.formulas import substituted
from derive.model.values import read_formula
from derive.notation.names import name_key, state_name
from derive.notation.parse import parse_formula
from derive.notation.vocabulary import Vocabulary

Indices = Mapping[Symbol, int]

_FOR = re.compile(r"(?<=\s)for\s+(\\?\w+)\s*(?:\bin\b|∈|=)", re.IGNORECASE)
_DOTS = re.compile(r"\.\.\.?|…")
_BRACES = re.compile(r"\{([^{},]+)\}")


@dataclass(frozen=True)
class Loop:
    index: Symbol
    first: Expr
    last: Expr


class Expander:
    """Expands families with the file's values. `sizes` gathers the values that it needed."""

    def __init__(self, vocabulary: Vocabulary, values: Mapping[str, object]) -> None:
        self.vocabulary = vocabulary
        self.values = values  # by `name_key`, as written
        self.sizes: dict[Symbol, Expr] = {}
        self.members = 0

    def split(self, text: str) -> tuple[str, tuple[Loop, ...]]:
        """The text before its `for` clauses, and these."""
        body, *clauses = _FOR.split(text)
        loops = []
        for index, bounds in zip(clauses[::2], clauses[1::2], strict=True):
            ends = _DOTS.split(bounds.strip().rstrip(","))
            if len(ends) != 2:
                raise InputError(f"write a family as 'for {index} in FIRST..LAST'")
            symbol, first, last = (parse_formula(part, self.vocabulary) for part in (index, *ends))
            if not symbol.is_Symbol:
                raise InputError(f"'{index}' cannot be an index; use a letter")
            loops.append(Loop(symbol, first, last))
        return body.strip(), tuple(loops)

    def size(self, name: Symbol, needed_by: tuple[Symbol, ...] = ()) -> Expr:
        if name not in self.sizes:
            if name in needed_by or len(needed_by) > limits.FORMULA_NESTING:
                raise InputError(f"the value of {name} is defined by itself")
            if name_key(name.name) not in self.values:
                raise InputError(
                    f"{name} needs a value, since it sizes a family; put it in [values] or --set it"
                )
            formula = read_formula(self.values[name_key(name.name)], self.vocabulary)
            known = {other: self.size(other, (*needed_by, name)) for other in formula.free_symbols}
            self.sizes[name] = substituted(formula, known)
        return self.sizes[name]

    def integer(self, formula: Expr, loops: tuple[Loop, ...]) -> Callable[[Indices], int]:
        """A formula as a function of the indices."""
        others = formula.free_symbols - {loop.index for loop in loops}
        known = substituted(formula, {name: self.size(name) for name in sorted(others, key=str)})
        slopes = known.as_coefficients_dict()
        if all(slope.is_Integer and (part.is_Symbol or part == 1) for part, slope in slopes.items()):
            start = int(slopes.pop(sympy.S.One, 0))
            steps = [(index, int(slope)) for index, slope in slopes.items()]
            return lambda indices: start + sum(slope * indices[index] for index, slope in steps)

        def evaluated(indices: Indices) -> int:
            value = substituted(known, {index: sympy.Integer(i) for index, i in indices.items()})
            if not value.is_Integer:
                raise InputError(f"{formula} must be a whole number here, but it is {value}")
            return int(value)

        return evaluated

    def indices(self, loops: tuple[Loop, ...]) -> list[Indices]:
        found: list[Indices] = [{}]
        for depth, loop in enumerate(loops):
            first, last = (self.integer(bound, loops[:depth]) for bound in (loop.first, loop.last))
            ranges = [(outer, first(outer), last(outer) + 1) for outer in found]
            count = sum(max(stop - start, 0) for _, start, stop in ranges)
            self.members += count
            if count > limits.FAMILY_SIZE:
                raise LimitError(f"this family has more than the limit of {limits.FAMILY_SIZE:,} members")
            if self.members > 2 * limits.ARROWS:
                raise LimitError(f"the families have over {2 * limits.ARROWS:,} members in all, the limit")
            if not count and loop.first.is_number and loop.last.is_number and found:
                raise InputError(f"{loop.first}..{loop.last} is empty; write the smaller bound first")
            found = [{**outer, loop.index: i} for outer, start, stop in ranges for i in range(start, stop)]
        return found

    def name(self, text: str, loops: tuple[Loop, ...]) -> Callable[[Indices], str]:
        """A name with `{formula}` in it, as a function of the indices."""
        parts = _BRACES.split(state_name(text))
        if len(parts) == 1:
            return lambda _: parts[0]
        pieces = [
            (before, self._braces(before, inside, loops))
            for before, inside in zip(parts[::2], parts[1::2], strict=False)
        ]
        return lambda indices: "".join([f"{text}{value(indices)}" for text, value in pieces]) + parts[-1]

    def _braces(self, before: str, inside: str, loops: tuple[Loop, ...]) -> Callable[[Indices], int | str]:
        """`S_{up}` and `S_{01}` are LaTeX subscripts, and no formulas."""
        if before.endswith("_") and inside.isalnum():
            is_known = any(loop.index.name == inside for loop in loops) or name_key(inside) in self.values
            if not is_known:
                return lambda _: inside
        return self.integer(parse_formula(inside, self.vocabulary), loops)

    def names(self, text: str) -> Iterator[str]:
        """The names that one entry of a list stands for."""
        body, loops = self.split(text)
        return map(self.name(body, loops), self.indices(loops))

    def members_of(self, text: str, formula: Expr) -> Iterator[Expr]:
        """The formula for each name that the entry stands for."""
        for indices in self.indices(self.split(text)[1]):
            yield substituted(formula, {index: sympy.Integer(i) for index, i in indices.items()})

    def filled(self, value: object, indices: Indices) -> object:
        """The value of one member: the indices in its text are replaced by their numbers."""
        if not isinstance(value, str):
            return value
        loops = tuple(Loop(index, sympy.S.Zero, sympy.S.Zero) for index in indices)
        text = re.sub(r"(?<=\w)\{[^{}]+\}", lambda found: self.name(found[0], loops)(indices), value)
        for index, number in indices.items():
            text = re.sub(rf"(?<![^\W\d])(?<!\\){re.escape(index.name)}\b", f"({number})", text)
        return text
