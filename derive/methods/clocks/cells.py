"""Matrices of measures on a lattice of equal cells, and their convolution.

A measure is an array `[cell, part, row, column]`. Part 0 is an atom at the start of the cell. The other
parts, if any, are the Legendre coefficients of a density, with the cell as the unit of time.
"""

from functools import cache

import numpy as np
from scipy import fft

from derive.methods.clocks.laws import Array
from derive.methods.clocks.panels import Rule, basis

FEW_ATOMS = 64  # Up to here, adding shifted copies costs about what a Fourier transform does.
_NOISE = 1e-15  # What a Fourier transform leaves where there is nothing, as a share of the whole mass.
_BATCH = 200_000  # Products at a time, which then stay in the processor's cache.


def mass(measure: Array) -> Array:
    return measure[:, :2].sum(axis=(0, 1))


def convolved(left: Array, right: Array, cells: int) -> Array:
    """The first cells of a convolution. The density that results keeps its moments in each cell."""
    left, right = left[:cells], right[:cells]
    found = np.zeros((cells, left.shape[1], left.shape[2], right.shape[3]))
    found[:, 0] = _atoms(left[:, 0], right[:, 0], cells)
    if left.shape[1] > 1:
        densities = _densities(left, right)[:cells]
        found[: len(densities), 1:] = densities
    return found


def _atoms(left: Array, right: Array, cells: int) -> Array:
    """With few atoms there is no subtraction, and so the smallest keeps its relative accuracy."""
    firsts, seconds = (np.flatnonzero(side.reshape(len(side), -1).any(axis=1)) for side in (left, right))
    size = fft.next_fast_len(max(cells, len(left) + len(right)), real=True)
    if len(firsts) <= FEW_ATOMS and len(firsts) * len(seconds) <= FEW_ATOMS**2 * 4:
        found, others = np.zeros((size, left.shape[1], right.shape[2])), right[seconds]
        for cell in firsts:
            found[cell + seconds] += left[cell] @ others
        return found[:cells]
    found = fft.irfft(fft.rfft(left, size, axis=0) @ fft.rfft(right, size, axis=0), size, axis=0)[:cells]
    return found * (found > _NOISE * left.sum(axis=0) @ right.sum(axis=0))


def _densities(left: Array, right: Array) -> Array:
    (_, parts, rows, inner), columns = left.shape, right.shape[3]
    size = fft.next_fast_len(len(left) + len(right), real=True)
    first = fft.rfft(left, size, axis=0).reshape(-1, parts * rows, inner)
    second = fft.rfft(right.transpose(0, 2, 1, 3), size, axis=0).reshape(-1, inner, parts * columns)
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
    projection = Rule.of(2 * order).coefficients[:order]
    for cell, (start, width) in enumerate([(0 * x, x), (x, 1 - x)]):
        y = start + width * u
        values = np.einsum(
            "xu,xua,xub->xab", width * rule.weights, basis(y, order), basis(cell + x - y, order)
        )
        found[cell, :, 1:, 1:] = np.tensordot(projection, values, 1)
    found[0, :, 0, 1:] = found[0, :, 1:, 0] = np.eye(order)
    return found.reshape(2 * order, -1)
