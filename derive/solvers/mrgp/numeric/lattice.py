"""Matrices of measures on a lattice of equal cells, and their convolution."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from derive.algebra import budget
from derive.errors import LimitError
from derive.solvers.ctmc.numeric.budget import most_entries
from derive.solvers.mrgp.numeric.distributions import Array
from derive.solvers.mrgp.numeric.panels import Rule, basis

FEW_CELLS = 200  # On so few, atoms are never dropped, and the smallest keeps its relative accuracy.
_PAIRS_PER_CELL = 16  # Up to here, multiplying atoms in pairs costs less than a Fourier transform.
_NOISE = 1e-15  # What a Fourier transform leaves where there is nothing, as a share of the whole mass.
_FAINT = 1e-20  # Atoms below this share are dropped, or their number would double with each step.
_BATCH = 200_000  # Products at a time, which then stay in the processor's cache.


@dataclass(frozen=True)
class Measure:
    """`values[k, part, row, column]` lies in cell `cells[k]`, and the cells ascend.

    Part 0 is an atom at the start of the cell. The other parts, if any, are the Legendre coefficients of a
    density, with the cell as the unit of time.
    """

    cells: Array
    values: Array

    @property
    def mass(self) -> Array:
        return self.values[:, :2].sum(axis=(0, 1))

    def __add__(self, other: "Measure") -> "Measure":
        cells = np.union1d(self.cells, other.cells)
        values = np.zeros((len(cells), *self.values.shape[1:]))
        for part in (self, other):
            values[np.searchsorted(cells, part.cells)] += part.values
        return Measure(cells, values)

    def between(self, start: int, end: int) -> "Measure":
        """The cells from `start` to before `end`, counted from `start`."""
        kept = slice(*np.searchsorted(self.cells, [start, end]))
        return Measure(self.cells[kept] - start, self.values[kept])

    def normalised(self) -> "Measure":
        """With a mass of 1 in each row."""
        return Measure(self.cells, self.values / self.mass.sum(axis=1, keepdims=True))

    def atoms(self) -> "Measure":
        kept = self.values[:, 0].any(axis=(1, 2))
        return Measure(self.cells[kept], self.values[kept, :1])

    def filled(self) -> Array:
        """The values of all cells up to the last."""
        values = np.zeros((1 + self.cells.max(initial=0), *self.values.shape[1:]))
        values[self.cells] = self.values
        return values


def convolved(left: Measure, right: Measure, end: int) -> Measure:
    """A convolution before the cell `end`. The density that results keeps its moments in each cell."""
    atoms = _atoms(left.atoms(), right.atoms(), end)
    if left.values.shape[1] == 1:
        return atoms
    densities = _densities(left.filled(), right.filled())[:end]
    values = np.concatenate([0 * densities[:, :1], densities], axis=1)
    values[atoms.cells, :1] = atoms.values
    return Measure(np.arange(len(values)), values)


def _atoms(left: Measure, right: Measure, end: int) -> Measure:
    pairs, shape = len(left.cells) * len(right.cells), (1, left.values.shape[2], right.values.shape[3])
    # The numbers that this takes are about half of all that the doublings before it took.
    numbers = min(pairs, _PAIRS_PER_CELL * end) * (8 + right.values.shape[2] ** 2)
    if end > FEW_CELLS and numbers > most_entries():
        raise too_many_times()
    if end <= FEW_CELLS or pairs <= _PAIRS_PER_CELL * end:
        cells = np.unique(left.cells[:, None] + right.cells)
        cells, least = cells[cells < end], _FAINT if end > FEW_CELLS else 0
        values = np.zeros((len(cells), *shape))
        budget.record_floating(30_000 + 2_000 * len(left.cells) + pairs * (8 + shape[1] * shape[2]))
        for cell, value in zip(left.cells, left.values, strict=True):
            count = np.searchsorted(right.cells, end - cell)
            values[np.searchsorted(cells, cell + right.cells[:count])] += value @ right.values[:count]
    else:
        size = fft.next_fast_len(int(left.cells[-1] + right.cells[-1]) + 2, real=True)
        budget.record_floating(30_000 + 10 * size * right.values.shape[2] * (shape[1] + shape[2]))
        first, second = (fft.rfft(side.filled(), size, axis=0) for side in (left, right))
        values, least = fft.irfft(first @ second, size, axis=0)[:end], _NOISE
        cells = np.arange(len(values))
    return Measure(cells, values * (values > least * left.mass @ right.mass)).atoms()


def too_many_times() -> LimitError:
    return LimitError(
        "the fixed delays add up to too many different times for the limit on work; round them to a coarser "
        f"unit, ask for an earlier time, or {budget.more_work()}"
    )


def _densities(left: Array, right: Array) -> Array:
    (_, parts, rows, inner), columns = left.shape, right.shape[3]
    size = fft.next_fast_len(len(left) + len(right), real=True)
    first = fft.rfft(left, size, axis=0).reshape(-1, parts * rows, inner)
    second = fft.rfft(right.transpose(0, 2, 1, 3), size, axis=0).reshape(-1, inner, parts * columns)
    budget.record_floating(20_000 + size * parts * (inner * (rows + columns) + rows * columns * parts / 2))
    delays = np.exp(-2j * np.pi * np.arange(len(first)) / size)[:, None, None]
    found = np.empty((len(first), parts - 1, rows * columns), dtype=complex)
    step = 1 + _BATCH // (parts**2 * rows * columns)
    for batch in (slice(start, start + step) for start in range(0, len(first), step)):
        pairs = (first[batch] @ second[batch]).reshape(-1, parts, rows, parts, columns)
        pairs = np.ascontiguousarray(pairs.transpose(0, 1, 3, 2, 4)).reshape(-1, parts**2, rows * columns)
        both = (_products(parts - 1) @ pairs.view(float)).view(complex)
        found[batch] = both[:, : parts - 1] + delays[batch] * both[:, parts - 1 :]
    return fft.irfft(found, size, axis=0).reshape(size, parts - 1, rows, columns)


@cache
def _products(order: int) -> Array:
    """The density that each pair of parts gives in its own cell, and below that, in the next cell."""
    rule, found = Rule.of(2 * order), np.zeros((2, order, order + 1, order + 1))
    x, u = rule.nodes[:, None], rule.nodes
    projection = rule.coefficients[:order]
    for cell, (start, width) in enumerate([(0 * x, x), (x, 1 - x)]):
        y = start + width * u
        values = np.einsum(
            "xu,xua,xub->xab", width * rule.weights, basis(y, order), basis(cell + x - y, order)
        )
        found[cell, :, 1:, 1:] = np.tensordot(projection, values, 1)
    found[0, :, 0, 1:] = found[0, :, 1:, 0] = np.eye(order)
    return found.reshape(2 * order, -1)
