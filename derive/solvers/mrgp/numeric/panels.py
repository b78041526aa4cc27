"""Functions held as polynomials on panels, which are narrow where the function changes fast."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from derive.solvers.mrgp.numeric.distributions import Array


def basis(points: Array, order: int) -> Array:
    """The first Legendre polynomials of the unit interval, along a new last axis."""
    return legendre.legvander(2 * np.clip(points, 0, 1) - 1, order - 1)


@dataclass(frozen=True)
class Rule:
    """Gauss's nodes and weights on the unit interval, and the matrices that act on values at those nodes."""

    nodes: Array
    weights: Array

    @staticmethod
    @cache
    def of(order: int) -> "Rule":
        nodes, weights = legendre.leggauss(order)
        return Rule((nodes + 1) / 2, weights / 2)

    def on(self, edges: Array) -> tuple[Array, Array]:
        """The nodes and weights on all the panels between some edges."""
        widths = np.diff(edges)[:, None]
        return (edges[:-1, None] + widths * self.nodes).ravel(), (widths * self.weights).ravel()

    @cached_property
    def coefficients(self) -> Array:
        order = len(self.nodes)
        return (2 * np.arange(order) + 1)[:, None] * basis(self.nodes, order).T * self.weights

    @cached_property
    def integrals(self) -> Array:
        """From 0 to each node."""
        primitives = legendre.legint(self.coefficients, lbnd=-1, scl=0.5)
        return basis(self.nodes, len(self.nodes) + 1) @ primitives

    @cached_property
    def to_end(self) -> Array:
        """The value at 1, from the values at 0 and at the nodes."""
        order = len(self.nodes) + 1
        return np.linalg.solve(basis(np.r_[0, self.nodes], order).T, np.ones(order))


def unresolved(coefficients: Array) -> Array:
    """An estimate of what a polynomial misses of its function."""
    return np.abs(coefficients[-2:]).sum(axis=0)


def growth(excess: float, order: int) -> float:
    """How much wider the next panel can be, after one whose error was `excess` times what is allowed."""
    return float(np.clip(0.85 * max(excess, 1e-30) ** (-1 / (order - 1)), 0.2, 4))


@dataclass(frozen=True)
class Piecewise:
    """`coefficients[p, a]` multiplies Legendre polynomial a on panel p. Outside its panels it is zero."""

    edges: Array
    coefficients: Array

    def place(self, points: Array) -> np.ndarray:
        """The panel of each point, or the nearest one."""
        return np.clip(np.searchsorted(self.edges, points, side="right") - 1, 0, len(self.edges) - 2)

    def basis(self, panels: np.ndarray, points: Array) -> Array:
        start = self.edges[panels]
        return basis((points - start) / (self.edges[panels + 1] - start), self.coefficients.shape[1])

    def at(self, points: Array, nudges: Array | float = 0) -> Array:
        """The values at some points. The `nudges` only choose the panel, and so the side of a jump."""
        nudged = points + nudges
        panels, inside = self.place(nudged), (nudged >= 0) & (nudged < self.edges[-1])
        values = self.basis(panels, points) * inside[:, None]
        return np.einsum("ma,ma...->m...", values, self.coefficients[panels])

    def merged(self, until: float) -> "Piecewise":
        """The function with its panels up to a point made one, which keeps their moments."""
        count, order = int(np.searchsorted(self.edges, until)) - 1, self.coefficients.shape[1]
        if count < 2:
            return self
        end, (points, weights) = self.edges[count], Rule.of(order).on(self.edges[: count + 1])
        projection = basis(points / end, order) * weights[:, None] * (2 * np.arange(order) + 1) / end
        first = np.tensordot(projection, self.at(points), (0, 0))
        return Piecewise(np.r_[0, self.edges[count:]], np.r_[first[None], self.coefficients[count:]])

    @property
    def mass(self) -> Array:
        return np.tensordot(np.diff(self.edges), self.coefficients[:, 0], 1)

    def integrated(self) -> "Piecewise":
        """The integral from 0."""
        edges = np.r_[self.edges, 1e300]
        widths = np.diff(edges).reshape(-1, *[1] * (self.coefficients.ndim - 1))
        parts = np.concatenate([self.coefficients, 0 * self.coefficients[:1]]) * widths
        primitives = legendre.legint(parts, lbnd=-1, scl=0.5, axis=1)
        primitives[1:, 0] += np.cumsum(parts[:-1, 0], axis=0)
        return Piecewise(edges, primitives)
