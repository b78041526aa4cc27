"""A report laid out for a page, in no engine's language."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from derive.report.figures.drawing import Drawing
from derive.report.inlines import Reference, Text
from derive.report.math.displays import Line
from derive.report.tables import Grid


@dataclass(frozen=True)
class Page:
    """Widths are in ems of the text. `span` is the width of a table or figure that takes both columns."""

    column: float
    span: float
    font_size: float
    is_two_column: bool = False

    @classmethod
    def chosen(cls, fragment: bool = False, two_column: bool = False) -> "Page":
        """A fragment is broken for the narrowest of LaTeX's standard classes."""
        if two_column:
            return cls(22.9, 46.5, 10, True)
        return cls(32.4, 32.4, 10) if fragment else cls(41.0, 41.0, 11)


@dataclass(frozen=True)
class Target:
    """Something that has a number."""

    kind: Literal["equation", "table", "figure"]
    number: int
    label: str | None = None

    @property
    def shown(self) -> str:
        return f"({self.number})" if self.kind == "equation" else str(self.number)


@dataclass(frozen=True)
class Heading:
    level: int
    text: Text


@dataclass(frozen=True)
class Paragraph:
    text: Text


@dataclass(frozen=True)
class Items:
    items: tuple[Text, ...]


@dataclass(frozen=True)
class Display:
    lines: tuple[tuple[Line, Target | None], ...]


@dataclass(frozen=True)
class TableBlock:
    """A table too large for a page has several `parts`. One with no `target` stays where it stands."""

    parts: tuple[Grid, ...]
    caption: Text
    target: Target | None
    spans_columns: bool


@dataclass(frozen=True)
class FigureBlock:
    drawing: Drawing
    caption: Text
    target: Target
    spans_columns: bool


Block: TypeAlias = Heading | Paragraph | Items | Display | TableBlock | FigureBlock


@dataclass(frozen=True)
class Document:
    page: Page
    blocks: tuple[Block, ...]
    targets: Mapping[Hashable, Target]
    title: str = ""
    authors: tuple[str, ...] = ()
    abstract: tuple[str, ...] = ()  # paragraphs

    def resolved(self, reference: Reference) -> tuple[Target, Target]:
        return self.targets[reference.first], self.targets[reference.last or reference.first]


def cited(first: Target, last: Target, first_number: str, last_number: str) -> str:
    """The words of a reference, given each number as the engine writes it."""
    if first.kind != "equation":
        return f"{first.kind.capitalize()}\u00a0{first_number}"
    if first == last:
        return first_number
    return first_number + (" and\u00a0" if last.number == first.number + 1 else "–") + last_number
