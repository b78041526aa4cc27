"""The factors of a product in the syntax tree, and the tests that refuse a doubtful juxtaposition."""

from dataclasses import dataclass
from typing import Any

from sympy import Expr, Integral, S

from derive.errors import InputError
from derive.expressions.names import split_name
from derive.expressions.quantities import Subject
from derive.expressions.terms import Term
from derive.expressions.unevaluated import SteadyState, Unevaluated
from derive.parsing.resolve.context import Arguments
from derive.parsing.syntax.grammar import Node
from derive.parsing.syntax.lexer import Token

PREFIXES = ("DERIVATIVE", "SUM", "PRODUCT", "LIMIT")
OPERATORS = ("TIMES", "OVER", "SIGN")


@dataclass(frozen=True)
class Factor:
    """An atom or an operator, with the power that it is raised to."""

    base: Any
    power: Node | None = None

    @property
    def kind(self) -> str:
        return self.base.kind

    @property
    def bracket(self) -> str:
        return self.base.parts[0].text if self.kind == "group" else ""


class ReadGroup(Node):
    """A group whose values are known."""

    values: Arguments

    def __new__(cls, group: Node, values: Arguments) -> "ReadGroup":
        made = super().__new__(cls, *group)
        made.values = values
        return made


def only_factor(factor: Factor) -> Any:
    """What stands in braces that group nothing, as in {{P}_{0}}(t) or P_0{(t)}."""
    if factor.bracket != "{" or len(factor.base.parts) != 3 or len(terms := factor.base.parts[1].parts) != 1:
        return None
    inner = terms[0].parts
    is_single = len(inner) == 1 and (
        inner[0].kind == "group" or (inner[0].kind == "NAME" and not factor.power)
    )
    return inner[0] if is_single else None


def tokens_of(node: Any) -> list[Token]:
    return [node] if isinstance(node, Token) else [token for part in node.parts for token in tokens_of(part)]


def start_of(factor: Factor) -> int:
    return tokens_of(factor.base)[0].start


def end_of(factor: Factor) -> int:
    last = tokens_of(factor.power or factor.base)[-1]
    return last.start + len(last.text)


def is_cut_off(base: Expr, factor: Factor, after: Factor) -> bool:
    """Whether it is doubtful where an exponent ends, as in e^-2t, or in P_0^2(t), where (t) is no factor."""
    assert factor.power
    if isinstance(base, Subject):
        return after.bracket == "("
    is_glued = after.kind in ("NAME", "group") and start_of(after) == end_of(factor)
    return base is S.Exp1 and factor.power.parts[-1].kind != "group" and is_glued


def refuse_stray_number(factors: list[Factor], position: int) -> None:
    """`λ 1` and `(s + 1)2` are what pasting leaves of a subscript and of a power."""
    before, number = factors[position - 1], factors[position].base
    is_last = position + 1 == len(factors) or factors[position + 1].kind in OPERATORS
    is_stem = before.kind == "NAME" and not before.power and not split_name(before.base.value.name)[1]
    is_lost_power = is_last and before.kind != "fraction" and not factors[position].power
    if before.kind == "NUMBER" or is_stem or is_lost_power:
        raise InputError(f"a sign is missing before the number {number.text}")


def refuse_mixed_number(before: Factor, fraction: Factor) -> None:
    """1½ may be a sum or a product."""
    parts = [token for token in tokens_of(fraction.base)[1:] if token.kind not in ("OPEN", "CLOSE")]
    digits = [
        token.text for token in (before.base, *parts) if token.kind == "NUMBER" and token.text.isdigit()
    ]
    is_proper = len(digits) == len(parts) + 1 == 3 and int(digits[1]) < int(digits[2])
    if is_proper and not (before.power or fraction.power) and fraction.base.parts[0].text == r"\frac":
        raise InputError(
            f"{digits[0]} before {digits[1]}/{digits[2]} may be a sum or a product; put in the sign"
        )


def refuse_stray_argument(bracket: Factor, before: Expr, is_strict: bool) -> None:
    """m_0(t) is a function that the model lacks, and no product. With `is_strict`, so is λ(t)."""
    inside = [token.text for token in tokens_of(bracket.base)[1:-1]]
    before = before.args[0] if isinstance(before, SteadyState) else before
    is_named = isinstance(before, Term | Integral) and not isinstance(before, Unevaluated)
    if inside in (["s"], ["t"]) and (is_named or (is_strict and before.is_Symbol)):
        raise InputError(f"{before} takes no argument ({inside[0]}); for a product, leave out the bracket")
