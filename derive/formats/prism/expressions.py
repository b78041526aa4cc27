"""The expressions of a PRISM program, as trees in the shape of the JANI format, which Storm reads."""

import math
import operator
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import sympy
from sympy import Expr, Symbol

from derive.errors import InputError
from derive.model.formulas import exact, is_real, substituted

Tree = Any  # a number, a truth value, a name, or {"op": ..., operands}

LARGEST_INTEGER = 2**31 - 1  # as in PRISM
UNDEFINED = "?"  # a name that no program can have

_BASE, _EXPONENT = Symbol("base"), Symbol("exponent")
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "pow": lambda base, exponent: substituted(_BASE**_EXPONENT, {_BASE: base, _EXPONENT: exponent}),
    "log": sympy.log,
}
_DECISIONS: dict[str, Callable[..., Any]] = {
    "=": operator.eq,
    "≠": operator.ne,
    "<": operator.lt,
    "≤": operator.le,
    ">": operator.gt,
    "≥": operator.ge,
    "¬": operator.not_,
    "min": min,
    "max": max,
    "floor": sympy.floor,
    "ceil": sympy.ceiling,
    "mod": operator.mod,
}
OPERATIONS = _ARITHMETIC | _DECISIONS
_ABSORBING = {"∧": False, "∨": True}  # the operand that decides the result alone
_OPERANDS = ("exp", "left", "right", "if", "then", "else")


class UndefinedError(InputError):
    """A comparison, a rounding or a remainder has no value."""


def unary(op: str, operand: Tree) -> Tree:
    return {"op": op, "exp": operand}


def choice(condition: Tree, then: Tree, otherwise: Tree) -> Tree:
    return {"op": "ite", "if": condition, "then": then, "else": otherwise}


def binary(left: Tree, op: str, right: Tree) -> Tree:
    return {"op": op, "left": left, "right": right}


def operands_of(tree: Mapping[str, Tree]) -> list[Tree]:
    return [tree[key] for key in _OPERANDS if key in tree]


def evaluated(tree: Tree, value_of: Callable[[str], Any]) -> Any:
    """A sympy expression, or a Python truth value."""
    if not isinstance(tree, dict):
        if isinstance(tree, str):
            return value_of(tree)
        return tree if isinstance(tree, bool | Expr) else exact(tree)
    op, operands = tree["op"], operands_of(tree)
    first = evaluated(operands[0], value_of)
    if op == "ite":
        return evaluated(operands[1 if first else 2], value_of)
    if op in _ABSORBING:
        return first if first == _ABSORBING[op] else evaluated(operands[1], value_of)
    values = [first, *(evaluated(x, value_of) for x in operands[1:])]
    return _ARITHMETIC[op](*values) if op in _ARITHMETIC else _decided(op, values)


def _decided(op: str, values: list[Any]) -> Any:
    if not all(isinstance(x, bool) or is_real(x) for x in values) or (op == "mod" and values[1] == 0):
        raise UndefinedError("an expression divides by zero, or is not a real number")
    if op != "mod" and values[1:] and _are_one_number(*values):
        values = [values[0]] * 2
    try:
        result = _DECISIONS[op](*values)
        return result if isinstance(result, Expr) else bool(result)
    except TypeError:  # sympy's answer where two irrational numbers agree in every digit that it tries
        raise UndefinedError(f"cannot tell which of {values[0]} and {values[-1]} is larger") from None


def _are_one_number(a: Any, b: Any) -> bool:
    """Whether two forms that sympy does not compare as equal are one number, as log(27, 9) and 3/2 are."""
    if isinstance(a, bool) or (a.is_Rational and b.is_Rational):
        return False
    return math.isclose(a, b) and bool(a.equals(b))


def folded(tree: Tree, numbers: Mapping[str, Any]) -> Tree:
    """A tree with all that depends on `numbers` alone worked out.

    Storm would do that itself, but a division by zero ends its process. Here it gives UNDEFINED.
    """
    if not isinstance(tree, dict):
        found = numbers.get(tree, tree) if isinstance(tree, str) else tree
        return sympy.Integer(found) if type(found) is int else found
    tree = tree | {key: folded(tree[key], numbers) for key in _OPERANDS if key in tree}
    op, operands = tree["op"], operands_of(tree)
    if op == "ite" and isinstance(operands[0], bool):
        return operands[1 if operands[0] else 2]
    if op in _ABSORBING and any(isinstance(part, bool) for part in operands):
        truth, other = operands if isinstance(operands[0], bool) else operands[::-1]
        return truth if truth == _ABSORBING[op] else other
    if op in ("/", "mod") and operands[1] == 0:
        return UNDEFINED
    if any(isinstance(part, dict | str) for part in operands):
        return tree
    try:
        value = evaluated(tree, numbers.__getitem__)
    except UndefinedError:
        return UNDEFINED
    return value if isinstance(value, bool) or is_real(value) else UNDEFINED


def parts_of(tree: Tree) -> Iterator[Tree]:
    """A tree and all the trees inside it."""
    waiting = [tree]
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, dict):
            waiting += operands_of(part)


def names_in(content: Tree, deciding: bool = False) -> Iterator[str]:
    """The names in all the trees inside `content`; if `deciding`, only those that are compared or rounded."""
    waiting = [(content, not deciding)]
    while waiting:
        part, counts = waiting.pop()
        if isinstance(part, dict):
            counts = counts or part.get("op") in _DECISIONS
            waiting += [(inner, counts) for key, inner in part.items() if key != "op"]
        elif isinstance(part, list):
            waiting += [(inner, counts) for inner in part]
        elif isinstance(part, str) and counts:
            yield part


def is_not_zero(rate: Tree, free: Collection[str]) -> Tree:
    """A condition on the state that fails only where a rate is 0 for all values of the `free` constants."""
    if isinstance(rate, str) and rate in free:
        return True
    op = rate["op"] if isinstance(rate, dict) else None
    if op == "ite":
        return {**rate, "then": is_not_zero(rate["then"], free), "else": is_not_zero(rate["else"], free)}
    if op == "*":
        return binary(is_not_zero(rate["left"], free), "∧", is_not_zero(rate["right"], free))
    if op == "/":
        return is_not_zero(operands_of(rate)[0], free)
    if op == "pow":  # Taken apart like a product, since its value can underflow.
        is_one = binary(rate["right"], "=", 0) if _is_free_of(rate["right"], free) else True
        return binary(is_not_zero(rate["left"], free), "∨", is_one)
    if _is_free_of(rate, free):
        return binary(rate["left"], "≠", 1) if op == "log" else binary(rate, "≠", 0)
    if op in ("+", "-"):
        return binary(is_not_zero(rate["left"], free), "∨", is_not_zero(rate["right"], free))
    return True


def _is_free_of(tree: Tree, names: Collection[str]) -> bool:
    return not any(name in names for name in names_in(tree))
