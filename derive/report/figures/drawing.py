"""A figure as lines, shapes and labels. Lengths are in points, from the lower left corner."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from derive.report.inlines import Text, line_width

FONT_SIZE = 9.0
_TALLEST = 430.0

Point: TypeAlias = tuple[float, float]
Side: TypeAlias = Literal["center", "west", "east"]


@dataclass(frozen=True)
class Stroke:
    """Straight lines through the points, or with `is_curve` a chain of cubic Bézier arcs.

    `shade` and `fill` run from 0 for white to 1 for black. `joins` names the nodes at the ends of an arrow.
    """

    points: tuple[Point, ...]
    thickness: float = 0.5
    dashes: tuple[float, ...] = ()
    shade: float = 1.0
    fill: float | None = None
    is_curve: bool = False
    is_arrow: bool = False
    joins: tuple[str | None, str | None] = (None, None)


@dataclass(frozen=True)
class Look:
    """How one kind of node is drawn. `name` is its style in TikZ."""

    name: str
    is_round: bool
    fill: float = 0.0
    dashes: tuple[float, ...] = ()


@dataclass(frozen=True)
class Node:
    centre: Point
    size: Point
    look: Look
    text: Text = ()
    name: str = ""


@dataclass(frozen=True)
class Label:
    """`side` is the part of the text that lies at `place`. An upright label reads from bottom to top."""

    place: Point
    text: Text
    side: Side = "center"
    is_upright: bool = False


Part: TypeAlias = Stroke | Node | Label


@dataclass(frozen=True)
class Drawing:
    """`size` is before scaling."""

    parts: tuple[Part, ...]
    size: Point
    scale: float = 1.0

    @classmethod
    def fitted(cls, parts: list[Part], size: Point, room: float) -> "Drawing":
        return cls(tuple(parts), size, min(1.0, (room - 2) / size[0], _TALLEST / size[1]))


def label_width(text: Text) -> float:
    return line_width(text) * FONT_SIZE * 1.03  # Small type is cut a little wider.


def arrowhead(stroke: Stroke) -> tuple[Point, ...]:
    """The corners of the head of an arrow."""
    tip = complex(*stroke.points[-1])
    behind = next(complex(*point) for point in reversed(stroke.points) if abs(complex(*point) - tip) > 0.1)
    back = (behind - tip) / abs(behind - tip)
    corners = (tip, tip + back * (5.5 + 1.9j), tip + back * (5.5 - 1.9j))
    return tuple((corner.real, corner.imag) for corner in corners)
