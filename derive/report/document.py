"""A report laid out for a page, in no engine's language."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass

from derive.report.blocks import Block, Target
from derive.report.inlines import Reference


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
class Document:
    page: Page
    blocks: tuple[Block, ...]
    targets: Mapping[Hashable, Target]
    title: str = ""
    authors: tuple[str, ...] = ()
    abstract: tuple[str, ...] = ()  # paragraphs

    def cited(self, reference: Reference, number: Callable[[Target], str] = str) -> str:
        """The words of a reference. `number` writes a number in the engine's language."""
        first, last = self.targets[reference.first], self.targets[reference.last or reference.first]
        if first.kind != "equation":
            return f"{first.kind.capitalize()}\u00a0{number(first)}"
        if first == last:
            return number(first)
        return number(first) + (" and\u00a0" if last.number == first.number + 1 else "–") + number(last)
