"""Passes over all pairs of two point sets, a block at a time, so that no matrix is ever held."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...cloud import Array, Indices
from ..points import row_blocks
from .costs import powered

_MAX_ENTRIES = 6_000_000


class Sites(NamedTuple):
    """Weighted points, each of which may stand for a cluster."""

    points: Array
    masses: Array
    variances: Array
    """The mean squared distance of a cluster's members from its point."""

    def take(self, chosen: Indices) -> Sites:
        return Sites(self.points[chosen], self.masses[chosen], self.variances[chosen])

    def merged(self, cell: float) -> Sites:
        """One cluster for each occupied cell of a grid, or the same sites if that would save little."""
        # The fractional offset keeps round coordinates, and the mean at zero, away from the cells' edges.
        cells = np.floor(self.points / cell + 0.382)
        # A collision of these keys only merges two cells, and the variance accounts for that too.
        keys = (cells * np.sqrt(np.arange(cells.shape[1]) + np.pi)).sum(axis=1)
        distinct, labels = np.unique(keys, return_inverse=True)
        if len(distinct) > 0.7 * len(keys):
            return self
        masses = np.bincount(labels, self.masses)
        shares = self.masses / masses[labels]
        centres = np.column_stack([np.bincount(labels, shares * axis) for axis in self.points.T])
        offsets = self.points - centres[labels]
        return Sites(centres, masses, np.bincount(labels, shares * np.einsum("ij,ij->i", offsets, offsets)))


def reduced_costs(first: Sites, second: Sites, potentials: Array, p: float) -> Iterator[tuple[slice, Array]]:
    """Blocks of rows of cost(first, second) - potentials, never overstated by rounding."""

    def squares(sites: Sites) -> Array:
        return np.einsum("ij,ij->i", sites.points, sites.points) * (1 - 1e-14) + sites.variances

    left = np.column_stack([first.points, squares(first), np.ones(len(first.points))])
    right = np.vstack(
        [-2 * second.points.T, np.ones(len(potentials)), squares(second) - (p == 2) * potentials]
    )
    for rows in row_blocks(len(left), len(potentials)):
        block = left[rows] @ right
        if p != 2:
            block = powered(np.maximum(block, 0, out=block), p)
            block -= potentials
        yield rows, block


def minima(first: Sites, second: Sites, potentials: Array, p: float) -> Array:
    """For each of `first`, the least reduced cost."""
    return np.concatenate([block.min(axis=1) for _, block in reduced_costs(first, second, potentials, p)])


def soft_minima(first: Sites, second: Sites, potentials: Array, p: float, blur: float) -> Array:
    """For each of `first`, -blur * log(sum(exp(-reduced cost / blur)))."""
    parts = []
    for _, block in reduced_costs(first, second, potentials, p):
        least = block.min(axis=1)
        block -= least[:, None]
        block *= -1 / blur
        terms = np.maximum(block, -50, out=block).astype(np.float32)
        parts.append(least - blur * np.log(np.exp(terms, out=terms).sum(axis=1), dtype=np.float64))
    return np.concatenate(parts)


def near_minima(
    first: Sites, second: Sites, potentials: Array, p: float, depth: float
) -> tuple[Indices, Indices, Array]:
    """The rows and columns of the reduced costs within `depth` of their row's least, and those minima."""
    width, most = len(potentials), max(_MAX_ENTRIES // len(first.points), 8)
    entries, least = [], np.empty(len(first.points))
    for rows, block in reduced_costs(first, second, potentials, p):
        least[rows] = block.min(axis=1)
        ceiling = least[rows, None] + depth
        chosen = np.flatnonzero(block <= ceiling)
        if len(chosen) > most * len(block):
            chosen = np.flatnonzero(block <= np.minimum(ceiling, np.partition(block, most)[:, most, None]))
        entries.append(chosen + rows.start * width)
    return *np.divmod(np.concatenate(entries), width), least


def pair_costs(first: Sites, second: Sites, rows: Indices, columns: Indices, p: float) -> Array:
    """The cost of these pairs, from differences. For p <= 2 it bounds the mean over clusters' members."""
    squares = first.variances[rows] + second.variances[columns]
    for own, other in zip(first.points.T, second.points.T, strict=True):
        gaps = own[rows] - other[columns]
        squares += np.square(gaps, out=gaps)
    return powered(squares, p)
