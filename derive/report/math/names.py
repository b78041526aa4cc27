"""Names and numbers as boxes."""

import re
import unicodedata

from derive.expressions.names import GREEK, split_name
from derive.report.math.boxes import NEGATIVE, TIMES, Atom, Binding, Box, Kind, Row, Scripted

_VARIANTS = {"epsilon": "ϵ", "phi": "ϕ", "varepsilon": "ε", "varphi": "φ", "vartheta": "ϑ"}
_LETTERS = GREEK | _VARIANTS | {"lamda": "λ"}  # sympy's spelling


def letter(text: str) -> Atom:
    return Atom(text, Kind.LETTER)


def word(text: str) -> Atom:
    """Users' text, upright."""
    text = unicodedata.normalize("NFC", text)
    return Atom(text, Kind.NUMBER if text.isascii() and text.isdigit() else Kind.WORD)


def name_parts(name: str) -> tuple[Box, Box | None]:
    """The stem of a name and its subscript. One letter is italic, and a longer name is upright."""
    stem, subscript = split_name(name)
    if not stem:
        return word(name), None
    return _name_part(stem), _name_part(subscript) if subscript else None


def _name_part(text: str) -> Atom:
    if text in _LETTERS or re.fullmatch("[A-Za-z]", text):
        return letter(_LETTERS.get(text, text))
    return word(text)


def name_box(name: str) -> Box:
    stem, subscript = name_parts(name)
    return Scripted(stem, subscript) if subscript else stem


def number_box(digits: str) -> Box:
    """A number as Python prints it: `1.5e-07` becomes 1.5 × 10⁻⁷."""
    if digits.startswith("-"):
        return Row((NEGATIVE, number_box(digits[1:])), Binding.SUM)
    mantissa, _, exponent = digits.lower().partition("e")
    if not exponent:
        return Atom(mantissa, Kind.NUMBER)
    power = Scripted(Atom("10", Kind.NUMBER), above=number_box(str(int(exponent))))
    return power if mantissa == "1" else Row((Atom(mantissa, Kind.NUMBER), TIMES, power))
