"""The sizes of formulas and text, in ems.

Neither engine says when a formula runs off the page, so lines are broken beforehand, from the metrics of
Computer Modern, which both use. The figures are rounded up.
"""

import unicodedata

from derive.report.characters import is_printable
from derive.report.math import boxes
from derive.report.math.boxes import Atom, Box, Kind, Scripted


def _by_character(groups: dict[float, str]) -> dict[str, float]:
    return {character: size for size, characters in groups.items() for character in characters}


_ITALIC = _by_character({
    0.37: "iltι", 0.48: "bcejrsϵεo", 0.53: "adgqpvzδζξρθ", 0.61: "fhknuxyβγηκλμνπστυφχIς", 0.69: "αψωϕJSϑ",
    0.82: "wABCDEFGLOPQRTUVYZΓΘΛΞΠΣΥΦΨΩ", 0.93: "mHKNXΔ", 1.09: "MW",
})  # fmt: skip
_UPRIGHT = _by_character({
    0.0: "\u200b", 0.28: "il.,:;!'|[]′", 0.34: " fj-", 0.40: "rstI()", 0.45: "cez", 0.50: "ago0123456789/*∗",
    0.56: "bdhknpquvxyJS∂", 0.73: "wBCEFLPTZ", 0.79: "ADGHKNOQRUVXY+−=<>×≈≤≥≠_#&@", 1.03: "mMW%∞→—…",
})  # fmt: skip
_SPACES = {"thin": 0.17, "quad": 1.0, "": 0.0, " ": 0.17, "·": 0.73}
_AROUND = {Kind.BINARY: 0.45, Kind.RELATION: 0.56, Kind.COMMA: 0.17, Kind.FUNCTION: 0.17}
_SCRIPT = 0.82  # Scripts are 0.7 of the size, but their letters are cut wider.
_BRACKET_WIDTHS = (0.39, 0.48, 0.62, 0.75, 0.82)  # from the ordinary size to \Bigg
_BRACKET_HEIGHTS = (1.15, 1.35, 1.9, 2.6)  # the tallest body that each size encloses


def text_width(text: str) -> float:
    return sum(_UPRIGHT[c] if c in _UPRIGHT else _other_width(c) for c in text)


def _other_width(character: str) -> float:
    if not is_printable(character):
        return 5.0  # It is shown as its code.
    plain = unicodedata.normalize("NFD", character)[0]
    return _UPRIGHT.get(plain, 0.66 if character.islower() else 1.0)


def width(box: Box, in_script: bool = False) -> float:
    match box:
        case Atom():
            return _atom_width(box, in_script)
        case boxes.Row(items, _, known):
            if in_script not in known:
                known[in_script] = sum(width(item, in_script) for item in items)
            return known[in_script]
        case boxes.Fraction(above, below):
            return max(width(above, in_script), width(below, in_script)) + 0.24
        case Scripted(base, below, above):
            scripts = max(width(script, True) for script in (below, above) if script) * _SCRIPT + 0.05
            if has_limits(box):
                return max(width(base), scripts + 0.17)
            return width(base, in_script) + scripts
        case boxes.Fenced(body):
            size = bracket_size(body)
            return width(body, in_script) + 2 * _BRACKET_WIDTHS[size] + (0.3 if size > 1 else 0)
        case boxes.Delimiter(text, size):
            return 0.5 + 0.25 * size if text == "/" else _BRACKET_WIDTHS[size]
        case boxes.Root(body) | boxes.Framed(body):
            return width(body, in_script) + 1.05
        case boxes.Barred(body):
            return width(body, in_script)
        case boxes.Shrunk(body, factor):
            return width(body) * factor
        case boxes.Cases(rows):
            return 2.2 + sum(max(map(width, column)) for column in zip(*rows, strict=True))


def _atom_width(atom: Atom, in_script: bool) -> float:
    if atom.kind is Kind.LETTER:
        return _ITALIC.get(atom.text, 0.8)
    if atom.kind in (Kind.SPACE, Kind.JOINT):
        return _SPACES[atom.text]
    if atom.kind is Kind.LARGE:
        return 1.8 if atom.text == "∑" else 1.2
    return text_width(atom.text) + (0 if in_script else _AROUND.get(atom.kind, 0))


def has_limits(box: Scripted) -> bool:
    """Whether the scripts stand over and under the base."""
    return box.base in (Atom("∑", Kind.LARGE), Atom("∏", Kind.LARGE), Atom("lim", Kind.FUNCTION))


def height(box: Box) -> float:
    """From top to bottom, in a display."""
    match box:
        case Atom(kind=Kind.LARGE):
            return 2.3
        case boxes.Row(items, _, known):
            if "height" not in known:
                known["height"] = max(map(height, items), default=1.0)
            return known["height"]
        case boxes.Fraction(above, below):
            return 2.3 + 0.5 * (height(above) + height(below) - 2)
        case Scripted(base):
            return height(base) + (0.7 if has_limits(box) else 0.05)
        case boxes.Fenced(body) | boxes.Root(body) | boxes.Barred(body) | boxes.Shrunk(body):
            return height(body)
        case boxes.Framed(body):
            return height(body) + 0.5
        case boxes.Cases(rows):
            return sum(height(value) + 0.4 for value, _ in rows)
    return 1.0


def bracket_size(body: Box) -> int:
    """0 for ordinary brackets, up to 4 for the largest that need no stretching."""
    tall = height(body)
    return sum(tall > limit for limit in _BRACKET_HEIGHTS)
