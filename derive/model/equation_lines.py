"""Reads the `equations` of a model file."""

import copy
import re
from collections.abc import Iterable, Iterator

from sympy import Expr

from derive.errors import InputError
from derive.model.equations import Balance, read_balance
from derive.model.problems import Problems
from derive.model.values import without_reserved
from derive.notation.parse import parse_chain
from derive.notation.terms import outer_terms
from derive.notation.vocabulary import Vocabulary

_FRAME = re.compile(r"\\(?:begin|end)\{[A-Za-z*]+\}(?:\{[lcr]+\})?|\\[\[\]]|\$|&|\\\\\s*$|\\nonumber|\\notag")
# Names that the parser would take for quantities, although in an equation they can only be parameters.
_QUANTITY_NAMES = ("A", "R", "MTTF", "MTSF")
_PROBABILITY_NAME = re.compile(r"(?<![A-Za-z\\])d?([Pp](?:_?\d+|_\{?\w+\}?))")


def read_equations(
    lines: Iterable[tuple[int | None, str]],
    with_values: Iterable[str],
    vocabulary: Vocabulary,
    problems: Problems,
) -> list[Balance]:
    """`with_values` are the names in [values]: p1 is a parameter if it is among them."""
    equations = list(_joined(lines))
    vocabulary = copy.copy(vocabulary)  # it shares its parameters with the caller's
    vocabulary.quantities = True
    for name in _parameters_like_quantities([text for _, text in equations], with_values):
        vocabulary.parameter(name)
    balances: dict[str, Balance] = {}
    for line, text in equations:
        with problems.collecting(line):
            balance = read_balance(_difference(text, vocabulary), line)
            if balance.state in balances:
                raise InputError(f"state {balance.state} already has an equation")
            balances[balance.state] = balance
            for rate in balance.rates.values():
                if terms := outer_terms(rate):
                    raise InputError(f"{terms[0]} cannot stand in a rate")
                without_reserved(rate)
    return list(balances.values())


def _joined(lines: Iterable[tuple[int | None, str]]) -> Iterator[tuple[int | None, str]]:
    """A line that has no `=` and begins with a sign, or follows one, continues the equation above."""
    first, equation = None, ""
    for line, written in lines:
        text = _FRAME.sub(" ", written.partition("#")[0].strip()).strip().rstrip(",;. ")
        if not text:
            continue
        if equation and "=" not in text and (text[0] in "+-−–" or equation[-1] in "+-−–=*("):
            equation += f" {text}"
            continue
        if equation:
            yield first, equation
        first, equation = line, text
    if equation:
        yield first, equation


def _parameters_like_quantities(equations: list[str], with_values: Iterable[str]) -> list[str]:
    """Where the states are written P0, P1, ..., p1 is a parameter."""
    names = [name for text in equations for name in _PROBABILITY_NAME.findall(text)]
    left_sides = {
        name[0] for text in equations for name in _PROBABILITY_NAME.findall(text.partition("=")[0])[:1]
    }
    products = re.findall(r"[^=+-]+", " + ".join(equations)) if left_sides == {"P"} else []
    in_rates = [
        name for term in products if "P" in term for name in _PROBABILITY_NAME.findall(term) if name[0] == "p"
    ]
    return [*_QUANTITY_NAMES, *in_rates, *(name for name in with_values if name[:1] in "Pp" and names)]


def _difference(text: str, vocabulary: Vocabulary) -> Expr:
    sides = parse_chain(text, vocabulary)
    if len(sides) != 2:
        raise InputError("write one equation a line, such as P0' = -lambda*P0 + mu*P1")
    return sides[0] - sides[1]
