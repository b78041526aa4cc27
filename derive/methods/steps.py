"""A derivation as data: what the methods hand to the report.

A step names a template and gives it facts. Equations are expressions, never typeset text, so that every
engine shows the same derivation and each equation can be verified.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from sympy import Expr

Cell = str | Expr
Style = Literal["paper", "lesson"]


@dataclass(frozen=True)
class Equation:
    """A chain a = b = c. An equation with a `label` can be referred to.

    `indices` is (i, first, last) for an equation that holds for each member of a family. An equation that
    is `approximate` has ≈ as its last relation.
    """

    sides: tuple[Expr, ...]
    label: str | None = None
    indices: tuple[Expr, Expr, Expr] | None = None
    approximate: bool = False


def equation(*sides: Expr, label: str | None = None) -> Equation:
    return Equation(sides, label)


@dataclass(frozen=True)
class Table:
    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]


@dataclass(frozen=True)
class Curve:
    name: Cell | Equation
    x: Sequence[float]
    y: Sequence[float]


@dataclass(frozen=True)
class Plot:
    x_name: Cell
    y_name: Cell
    curves: Sequence[Curve]
    marks: Sequence[tuple[float, float]] = ()
    logarithmic_x: bool = False
    logarithmic_y: bool = False


@dataclass(frozen=True)
class BarChart:
    value_name: Cell
    bars: Sequence[tuple[Cell, float]]


@dataclass(frozen=True)
class PoleMap:
    """Poles in the complex plane, each with its multiplicity."""

    poles: Sequence[tuple[complex, int]]


@dataclass(frozen=True)
class Step:
    """`template` is the path of a file under `templates/`, without its `.j2`."""

    template: str
    facts: Mapping[str, object] = field(default_factory=dict)


def step(template: str, **facts: object) -> Step:
    return Step(template, facts)
