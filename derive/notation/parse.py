"""Text to expression. Nothing is executed, and a formula is read whole or not at all."""

import re

from sympy import Expr

from derive import limits
from derive.errors import InputError, LimitError
from derive.notation.arithmetic import Arithmetic, AsPrinted
from derive.notation.reader import Reader
from derive.notation.senses import Reading
from derive.notation.typed import cleaned
from derive.notation.vocabulary import Vocabulary

# The variable of an integral or an elapsed time, which is known by where it stands.
_VARIABLE = re.compile(r"(?:[(∂]|(?<![A-Za-z])d) ?([uvwxyz])(?= ?[,)}]|$| )")
_ELAPSED = re.compile(r"\( ?[0uvwxyz] ?, ?[st] ?\)")


def parse_formula(text: str, vocabulary: Vocabulary, as_printed: bool = False) -> Expr:
    """A plain or LaTeX formula. `as_printed` keeps its order and its digits, in the forms of `layout`."""
    sides = parse_chain(text, vocabulary, as_printed)
    if len(sides) > 1:
        raise InputError(f"expected a formula, but '{text.strip()[:60]}' is an equation")
    return sides[0]


def parse_chain(
    text: str, vocabulary: Vocabulary, as_printed: bool = False, reading: Reading | None = None
) -> tuple[Expr, ...]:
    """The sides of a = b = c."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise LimitError(f"a formula is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters")
    text, reading = cleaned(text), reading or Reading()
    if not text.endswith("..."):
        text = text.rstrip(",.; ")
    if vocabulary.clocks:
        reading.variables.update(_VARIABLE.findall(text))
        reading.elapsed |= bool(_ELAPSED.search(text))
    try:
        # The limits are kept by computing, so a formula is computed before it is read as printed.
        sides = Reader(vocabulary, reading, Arithmetic()).chain(text)
        return Reader(vocabulary, reading, AsPrinted()).chain(text) if as_printed else sides
    except RecursionError:
        raise LimitError(f"a formula is nested deeper than the limit of {limits.FORMULA_NESTING}") from None
