"""The cells over which the unseen are spread: the region, the map, or else the sensors' surroundings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array, Indices, summed
from ..kernels.layout import MEAN, WEIGHT
from ..kernels.management import cells_of
from ..maps.boxes import in_region
from ..maps.raster import points_of
from .models import Models


class Outline(NamedTuple):
    """A sensor's place, and what bounds its view."""

    eye: list[float]
    reach: float
    # The edges of its view, if it stays as it is and nobody is sought beyond it.
    yaws: tuple[float, float] | None

    def box(self, margin: float) -> tuple[list[float], list[float]]:
        """The corners of a box round its view, or else round `margin` times its range."""
        ways = [[-margin] * len(self.eye), [margin] * len(self.eye)]
        if self.yaws:
            yaws = np.linspace(*self.yaws, 33)
            ways = [
                [min(each.min(), 0.0) - 0.01 for each in (np.cos(yaws), np.sin(yaws))],
                [max(each.max(), 0.0) + 0.01 for each in (np.cos(yaws), np.sin(yaws))],
            ]
        low, high = ([at + self.reach * each for at, each in zip(self.eye, way, strict=True)] for way in ways)
        return low, high


class Roomy(NamedTuple):
    """The cells in which somebody can be."""

    indices: Indices
    points: Array
    shares: Array  # Of the room that the roomiest has.


class Cells:
    """A box of n cells, for sensors with these `outlines` and people who move at about this `speed`.

    Attributes:
        lattice: (3, D): its corner, a cell's sides, and their numbers.
        points: (n, D): the place that stands for each cell. On a map it lies on the cell's floor.
        shares: (n,): of the room in which somebody can be.
    """

    def __init__(self, models: Models, outlines: Sequence[Outline], speed: float) -> None:
        settings, floor, tuning = models.settings, models.floor, models.tuning.search
        self.floor, self.region, self.outlines = floor, settings.world.region, outlines
        shortest, self.longest = min(each.reach for each in outlines), max(each.reach for each in outlines)
        self.is_bounded, self._shortest = bool(floor or self.region), shortest
        boxes = np.array(
            [each.box(max(tuning.margin, settings.predictor.initial_std / each.reach)) for each in outlines]
        )
        low, high = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
        if self.region:
            low, high = np.reshape(self.region, (2, -1))
        elif floor:
            low[2:], high[2:] = -settings.budget, settings.budget
            low[:2], high[:2] = floor.bounds
        sides, width = np.maximum(high - low, 1e-3 * shortest), tuning.cell * shortest
        if all(each.yaws for each in outlines):
            width = min(width, tuning.cell_seconds * speed)
        while (shape := np.ceil(sides / width - 1e-6).clip(1)).prod() > tuning.cells:
            width *= 1.1
        self.lattice = np.array([low, sides / shape, shape])
        self.volume, self._shape = float(self.lattice[1].prod()), tuple(shape.astype(int))
        self.points = np.ascontiguousarray(
            low + (np.indices(self._shape).reshape(len(low), -1).T + 0.5) * sides / shape
        )
        self.shares = np.full(len(self.points), 1 / len(self.points))
        strides = np.cumprod([1, *self._shape[:0:-1]])[-2:]
        # What a cell's index adds to get to those beside it.
        self.neighbours = np.array([0, *strides, *-strides])
        # A cell that is large beside a view is seen in part.
        self.blur = max(float(self.lattice[1, :2].max()) - 2 * tuning.cell * shortest, 0.0) / 2
        self._owners: Indices | None = None  # Of the map's nodes, in the lowest layer of cells.
        if floor:
            self._furnish(points_of(floor.roadmap.places), floor.traffic)

    def _furnish(self, nodes: Array, traffic: Array) -> None:
        layers, lattice = math.prod(self._shape[2:]), self.lattice[:, :2].copy()
        inside = traffic * (
            in_region(nodes, np.reshape(self.region, (2, -1))[:, :2].ravel().tolist()) == nodes
        ).all(axis=1)
        traffic, self._owners = inside if inside.any() else traffic, layers * cells_of(lattice, nodes)
        rooms = summed(self._owners, traffic, len(self.points)).reshape(-1, layers)[:, 0].repeat(layers)
        self.shares = rooms / rooms.sum()
        fitness = traffic / (lattice[1, 0] + np.linalg.norm(nodes - self.points[self._owners, :2], axis=1))
        order = np.argsort(fitness)[np.count_nonzero(fitness == 0) :]
        for layer in range(layers):
            self.points[self._owners[order] + layer, :2] = nodes[order]

    def __len__(self) -> int:
        return len(self.points)

    def of(self, points: Array) -> Indices:
        """The nearest cell to each of `points` (k, D)."""
        return np.asarray(cells_of(self.lattice, points))

    def holds(self, points: Array) -> NDArray[np.bool_]:
        """Which of `points` (k, D) lie in the box."""
        low, sides, shape = self.lattice
        return np.asarray(((points >= low) & (points <= low + sides * shape)).all(axis=1))

    def suits(self, outline: Outline, models: Models) -> bool:
        """Whether these cells will do for a sensor."""
        if not (
            self.floor is models.floor
            and self.region == models.settings.world.region
            and 2 * outline.reach > self._shortest
        ):
            return False
        if self.is_bounded or outline in self.outlines:
            return True
        return all(
            start <= low and high <= start + side * count
            for low, high, (start, side, count) in zip(*outline.box(1.0), self._axes, strict=True)
        )

    @cached_property
    def roomy(self) -> Roomy:
        indices = self.shares.nonzero()[0]
        return Roomy(indices, self.points[indices], self.shares[indices] / self.shares.max())

    @cached_property
    def _axes(self) -> list[list[float]]:
        return list(self.lattice.T.tolist())

    @cached_property
    def links(self) -> Indices:
        """(2, E): the pairs of cells that somebody can walk between."""
        if self.floor and self._owners is not None:
            pairs = np.unique(self._owners[np.array(self.floor.roadmap.links)], axis=1)
            pairs = pairs[:, (pairs[0] < pairs[1]) & (self.shares[pairs] > 0).all(axis=0)]
            return np.hstack([pairs + layer for layer in range(math.prod(self._shape[2:]))])
        numbers = np.arange(len(self)).reshape(self._shape)
        axes = (np.moveaxis(numbers, axis, 0) for axis in range(numbers.ndim))
        return np.hstack([[each[:-1].ravel(), each[1:].ravel()] for each in axes])

    def components(self, weights: Array, like: Array, models: Models) -> Array:
        """(k, W): a Gaussian for each cell with any of `weights` (n,). All but its place is as in the row `like`."""
        used, size = weights.nonzero()[0], len(self._shape)
        rows = np.repeat(like[None], len(used), axis=0)
        rows[:, WEIGHT], rows[:, MEAN : MEAN + size] = weights[used], self.points[used]
        variances = self.lattice[1] ** 2 / 12
        if self.floor:  # It must not reach through a wall.
            variances[:2] = (self.floor.roadmap.spacing / 2) ** 2
        models.covariances(rows)[:, :size, :size] = np.diag(variances)
        return rows
