"""Reads derivatives, integrals, sums and limits."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import sympy
from sympy import Expr, S, Symbol

from derive import limits
from derive.errors import InputError, LimitError
from derive.expressions.author_terms import Operator
from derive.expressions.names import name_key
from derive.expressions.terms import Diff, s, t
from derive.expressions.unevaluated import Evaluated, OrderedSum, meaning
from derive.parsing.semantics.arithmetic import Arithmetic, AsPrinted
from derive.parsing.symbol_table import SymbolTable, UnknownNameError
from derive.parsing.syntax.grammar import Node
from derive.parsing.syntax.lexer import Token

if TYPE_CHECKING:
    from derive.parsing.semantics.reader import Reader


def prefixed(reader: "Reader", token: Token, factors: list[Any]) -> Expr:
    """A derivative, a sum, a product or a limit of the factors that follow its sign."""
    if factors and factors[0].kind == "TIMES":
        factors = factors[1:]
    if token.kind == "DERIVATIVE":
        return _derivative(reader, token, factors)
    if not factors or factors[0].kind in ("OVER", "TIMES"):
        raise InputError(f"nothing follows '{token.text[:40]}'")
    if token.kind != "LIMIT":
        return _series(reader, token, lambda: reader.product(list(factors)))
    if not (found := re.fullmatch(r"(.+?)(?:→|->)(.+?)(?:\^?\{?\+\}?)? ?", token.value.get("_", ""))):
        raise InputError(r"write a limit as \lim_{s \to 0}")
    point = reader.formula(found[2])
    return _limit(reader.product(factors), _variable(reader, found[1]), point)


def _limit(formula: Expr, variable: Expr, point: Expr) -> Expr:
    if point.has(variable):
        raise InputError(f"{variable} cannot tend to {point}")
    return sympy.Limit(formula, variable, meaning(point))


def _variable(reader: "Reader", text: str) -> Expr:
    variable = reader.formula(text)
    if not variable.is_Symbol:
        raise InputError(f"'{text.strip()}' must be a variable or a parameter here")
    return variable


def _derivative(reader: "Reader", token: Token, factors: list[Any]) -> Expr:
    name, order, negative = token.value
    variable = _variable(reader, name)
    if not factors and order != 1:
        raise InputError("a derivative has nothing to act on")
    value = reader.product(factors) if factors else Operator(variable)
    for _ in range(order if factors else 0):
        value = Diff(value, variable)
    return reader.build.negative(value) if negative else value


def acting(build: Arithmetic, operators: Expr, operand: Expr) -> Expr:
    """[d/dt + λ] P as dP/dt + λ P."""
    terms = operators.args if operators.is_Add or isinstance(operators, OrderedSum) else (operators,)
    results = []
    for term in terms:
        if not term.has(Operator):
            results.append(build.product([term, operand]))
        elif len(found := term.atoms(Operator)) == 1 and not (meaning(term) / (one := found.pop())).has(
            Operator
        ):
            results.append(term.xreplace({one: Diff(operand, one.args[0])}))
        else:
            raise InputError("a derivative in a bracket can only be added to other terms")
    return build.sum(results)


def evaluated(reader: "Reader", token: Token, factors: list[Expr]) -> Expr:
    """X|_{s=0}"""
    sides = reader.chain(token.value["_"])
    if not factors or len(sides) != 2 or not sides[0].is_Symbol or "^" in token.value:
        raise InputError("write a value at a point as X|_{s=0}")
    formula = reader.build.product(factors)
    limit = _limit(formula, *sides)
    return Evaluated(formula, *sides) if isinstance(reader.build, AsPrinted) else limit


def transformed(formula: Expr) -> Expr:
    """L{f(t)}"""
    if formula.has(s):
        raise InputError("a Laplace transform is taken of a function of t, not of s")
    return sympy.Integral(sympy.exp(-s * t) * formula, (t, 0, S.Infinity))


@contextmanager
def _bound(reader: "Reader", name: str, value: Expr) -> Iterator[None]:
    indices = reader.reading.indices
    reader.reading.indices = {**indices, name: value}
    try:
        yield
    finally:
        reader.reading.indices = indices


def integral(reader: "Reader", node: Node) -> Expr:
    sign, *body, differential = node.parts
    if sign.value.keys() != {"_", "^"}:
        raise InputError("an integral needs both of its bounds")
    bounds = [meaning(reader.formula(sign.value[mark])) for mark in "_^"]
    variable = Symbol(differential.value)
    with _bound(reader, variable.name, variable):
        return sympy.Integral(reader.value(body[0]) if body else S.One, (variable, *bounds))


def _series(reader: "Reader", token: Token, body: Callable[[], Expr]) -> Expr:
    index, _, first = (part.strip() for part in token.value.get("_", "i").partition("="))
    if not re.fullmatch("[a-z]", index) or bool(first) != ("^" in token.value):
        raise InputError(rf"write a sum as \sum_{{i=1}}^{{n}} or \sum_i, not '{token.text[:40]}'")
    if first:
        bounds = [reader.formula(first), reader.formula(token.value["^"])]
        return _bounded(reader, token.kind == "SUM", index, bounds, body)
    terms = []
    for number in range(min(len(reader.symbol_table.states), limits.EXPANDED_TERMS) + 1):
        try:
            terms.append(_summand(reader, index, number, body))
        except UnknownNameError:
            continue
    if not terms or len(terms) > len(reader.symbol_table.states):
        raise InputError(f"the model does not show over which {index} the sum runs; give its bounds")
    return reader.build.sum(terms) if token.kind == "SUM" else reader.build.product(terms)


def _bounded(
    reader: "Reader", is_sum: bool, index: str, bounds: list[Expr], body: Callable[[], Expr]
) -> Expr:
    """A sum is written out if its bounds are numbers. A size of the model is put in only in a model file."""
    first, last = (whole_number(bound, reader.symbol_table) for bound in bounds)
    is_finite, ends = first.is_Integer and last.is_Integer, list(map(meaning, bounds))
    if is_sum and not ends[1].is_number and not (first.is_infinite or last.is_infinite):
        try:
            if not is_finite or isinstance(reader.build, AsPrinted) or not reader.symbol_table.open:
                with _bound(reader, index, Symbol(index)):
                    return sympy.Sum(body(), (Symbol(index), *ends))
        except UnknownNameError:  # P_{i+1} has no meaning until i is a number.
            if not is_finite:
                raise
    if not is_finite:
        raise InputError("the bounds of a sum or a product must be whole numbers")
    _check_terms(reader.summands + last - first)
    terms = [_summand(reader, index, number, body) for number in range(first, last + 1)]
    return reader.build.sum(terms) if is_sum else reader.build.product(terms)


def whole_number(bound: Expr, symbol_table: SymbolTable) -> Expr:
    """A bound with the sizes of the model put in."""
    sizes = {symbol: symbol_table.sizes.get(name_key(symbol.name)) for symbol in bound.free_symbols}
    return meaning(bound).xreplace({x: sympy.Integer(size) for x, size in sizes.items() if size is not None})


def _summand(reader: "Reader", index: str, number: int, body: Callable[[], Expr]) -> Expr:
    reader.summands += 1
    _check_terms(reader.summands)
    with _bound(reader, index, sympy.Integer(number)):
        return body()


def _check_terms(count: int) -> None:
    if count > limits.EXPANDED_TERMS:
        raise LimitError(f"the sums have more than the limit of {limits.EXPANDED_TERMS:,} terms")


def spelt_out(reader: "Reader", kind: str, call: Node) -> Expr:
    """Integral(f, (x, a, b)), Sum(f, (i, a, b)) and Limit(f, s, a), as `solve` prints them."""
    body, *rest = call.parts[1::2]
    if len(rest) == 1 and (inner := _sole(rest[0])).kind == "group":
        rest = inner.parts[1::2]
    variable = _sole(rest[0]) if rest else body
    if len(rest) != (2 if kind == "limit" else 3) or variable.kind != "NAME":
        raise InputError("write Integral(f, (x, a, b)), Sum(f, (i, a, b)) or Limit(f, s, a)")
    name, bounds = variable.value.name, [meaning(reader.value(part)) for part in rest[1:]]
    if kind == "sum":
        return _bounded(reader, True, name, bounds, lambda: reader.value(body))
    with _bound(reader, name, Symbol(name)):
        value = reader.value(body)
    return (
        _limit(value, Symbol(name), *bounds)
        if kind == "limit"
        else sympy.Integral(value, (Symbol(name), *bounds))
    )


def _sole(node: Any) -> Any:
    while node.kind in ("sum", "term") and len(node.parts) == 1:
        node = node.parts[0]
    return node
