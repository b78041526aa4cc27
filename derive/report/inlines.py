"""The parts of a line of text, and their widths."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TypeAlias

from derive.derivations.steps import Equation
from derive.report.characters import clean
from derive.report.math.boxes import Box
from derive.report.math.displays import Chain
from derive.report.math.formulas import Typesetter
from derive.report.math.sizes import text_width, width

FONT_SIZE = 9.0  # points, in figures: a little smaller than the text
CODE_WIDTH = 0.55  # of one character, in ems


@dataclass(frozen=True)
class Math:
    """`is_large` asks for the fractions and signs of a display."""

    box: Box
    is_large: bool = False


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Strong:
    content: "Text"


@dataclass(frozen=True)
class Reference:
    """To an equation, table or figure, or up to the equation `last`. A key is a label or an equation."""

    first: Hashable
    last: Hashable | None = None


Inline: TypeAlias = str | Math | Code | Strong | Reference
Text: TypeAlias = tuple[Inline, ...]


def formula_box(formula: object, typesetter: Typesetter) -> Box:
    if isinstance(formula, Equation):
        return Chain.of(formula, typesetter).whole
    return typesetter.formula(formula)


def as_text(cell: object, typesetter: Typesetter) -> Text:
    """A name in a figure: users' text, a formula or an equation."""
    if isinstance(cell, str):
        return (clean(cell),)
    return (Math(formula_box(cell, replace(typesetter, in_text=True))),)


def line_width(text: Text) -> float:
    """In ems."""
    return sum(map(_inline_width, text))


def label_width(text: Text) -> float:
    """In points, in a figure."""
    return line_width(text) * FONT_SIZE * 1.03  # Small type is cut a little wider.


def _inline_width(inline: Inline) -> float:
    match inline:
        case str():
            return text_width(inline)
        case Math(box):
            return width(box)
        case Code(text):
            return max(CODE_WIDTH * len(text), text_width(text))
        case Strong(content):
            return 1.15 * line_width(content)
    return 4.0  # A reference, such as "Table 12".
