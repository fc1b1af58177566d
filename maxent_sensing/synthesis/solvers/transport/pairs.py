"""Passes over all pairs of two point sets, a block at a time, so that no matrix is ever held."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....cloud import Array, Indices
from ..points import group_sums, row_blocks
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
        masses = group_sums(labels, self.masses)
        shares = self.masses / masses[labels]
        centres = np.column_stack([group_sums(labels, shares * axis) for axis in self.points.T])
        offsets = self.points - centres[labels]
        return Sites(centres, masses, group_sums(labels, shares * np.einsum("ij,ij->i", offsets, offsets)))


class Pairs(NamedTuple):
    """The reduced costs: cost(first, second) less the `potentials` of `second`."""

    first: Sites
    second: Sites
    potentials: Array
    p: float
    blur: float
    """The scale on which differences between costs matter."""

    def minima(self) -> Array:
        """For each of `first`, the least reduced cost, never overstated."""
        return np.concatenate([block.min(axis=1) for _, block in self._blocks()], dtype=np.float64)

    def soft_minima(self) -> Array:
        """For each of `first`, -blur * log(sum(exp(-reduced cost / blur)))."""
        parts = []
        for _, block in self._blocks():
            least = block.min(axis=1)
            block -= least[:, None]
            block *= -1 / self.blur
            terms = np.maximum(block, -50, out=block).astype(np.float32, copy=False)
            parts.append(least - self.blur * np.log(np.exp(terms, out=terms).sum(axis=1), dtype=np.float64))
        return np.concatenate(parts)

    def near_minima(self, depth: float) -> tuple[Indices, Indices, Array]:
        """The rows and columns of the pairs within `depth` blurs of their row's least, and those minima."""
        width, most = len(self.potentials), max(_MAX_ENTRIES // len(self.first.points), 8)
        entries, minima = [], []
        for rows, block in self._blocks():
            minima.append(block.min(axis=1))
            ceiling = minima[-1][:, None] + float(depth * self.blur)
            chosen = np.flatnonzero(block <= ceiling)
            if len(chosen) > most * len(block) and most < width:
                chosen = np.flatnonzero(
                    block <= np.minimum(ceiling, np.partition(block, most)[:, most, None])
                )
            entries.append(chosen + rows.start * width)
        return *np.divmod(np.concatenate(entries), width), np.concatenate(minima, dtype=np.float64)

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        """Blocks of rows, each from one matrix product, lowered by the most that rounding could add."""
        first, second, p = self.first, self.second, self.p
        own, others = (np.einsum("ij,ij->i", s.points, s.points) + s.variances for s in (first, second))
        folded = self.potentials * (p == 2)
        sizes, roundings = others + np.abs(folded), 2 * first.points.shape[1] + 8
        # Single precision halves the time, where it is fine enough.
        single = p == 2 and roundings * 2.0**-24 * max(own.max(), sizes.max()) < 0.05 * min(self.blur, 1e6)
        error, dtype = (roundings * 2.0**-24, np.float32) if single else (roundings * 2.0**-53, np.float64)
        left = np.column_stack([first.points, own * (1 - error), np.ones(len(own))]).astype(dtype)
        right = np.vstack([-2 * second.points.T, np.ones(len(others)), others - folded - error * sizes])
        right = right.astype(dtype, order="C")
        for rows in row_blocks(len(own), len(others) // (1 + single) + 1):
            block = left[rows] @ right
            if p != 2:
                block = powered(np.maximum(block, 0, out=block), p)
                block -= self.potentials
            yield rows, block


def pair_costs(first: Sites, second: Sites, rows: Indices, columns: Indices, p: float) -> Array:
    """The cost of these pairs, from differences. For p <= 2 it bounds the mean over clusters' members."""
    squares = first.variances[rows] + second.variances[columns]
    for own, other in zip(first.points.T, second.points.T, strict=True):
        gaps = own[rows] - other[columns]
        squares += np.square(gaps, out=gaps)
    return powered(squares, p)
