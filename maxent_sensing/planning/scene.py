"""What one interval's placement decisions are made from: a thinned cloud, the platforms and the map."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..cloud import Array, Cloud
from ..maps.boxes import in_region
from ..models import detection_probability
from ..records import PlatformState, Pose, Prior, velocity_slice
from ..settings import Settings

_SAMPLE = 400
_CELLS = 700


class Scene:
    """n is the number of points kept of the cloud, and R the number of platforms."""

    def __init__(self, prior: Prior, platforms: Sequence[PlatformState], settings: Settings) -> None:
        size = prior.dimensions
        footprint = min(state.hardware.footprint for state in platforms)
        is_wide = prior.positions.spread > footprint
        sample = _in_cells(prior.cloud, size, footprint / 3) if is_wide else prior.cloud.thinned(_SAMPLE)
        self.settings = settings
        self.dimensions = size
        self.weights = sample.weights  # (n,)
        self.points = sample.points[:, :size]  # (n, D)
        velocities = sample.points[:, velocity_slice(prior.labels, size)]
        self.velocities = velocities if velocities.size else np.zeros_like(self.points)  # (n, D)

        self.names = [state.platform for state in platforms]
        self.hardware = [state.hardware for state in platforms]
        self.positions = np.array([state.pose.position[:size] for state in platforms])  # (R, D)
        self.speeds = np.array([hardware.speed_limit for hardware in self.hardware])
        self.footprints = np.minimum([hardware.footprint for hardware in self.hardware], 1e9)
        # How far each platform gets before the look.
        self.reaches = self.speeds * np.clip(
            [prior.stamp - state.stamp for state in platforms], 0, settings.period
        )

    def in_region(self, points: Array, margin: float = 0.0) -> Array:
        return in_region(points, self.settings.world.region, margin)

    def waypoints(self, goals: Array) -> Array:
        """Where the platforms (R, D) will be at the look, on their way to `goals`."""
        return towards(self.positions, goals, self.reaches)

    def chances(self, index: int, pose: Pose) -> Array:
        """Of one platform detecting a target at each point, (n,)."""
        return detection_probability(self.hardware[index], pose, self.points, self.settings.world.hidden)


def towards(starts: Array, ends: Array, limits: Array | float) -> Array:
    """The points at most `limits` (...) along the way from `starts` to `ends` (..., D)."""
    ways = ends - starts
    lengths = np.sqrt((ways * ways).sum(axis=-1))
    return starts + ways * (np.minimum(limits, lengths) / np.maximum(lengths, 1e-300))[..., None]


def _in_cells(cloud: Cloud, dimensions: int, width: float) -> Cloud:
    """The mass and mean state of each occupied cell of a grid. A search steered by a sample would chase its noise."""
    while True:
        cells = np.clip((cloud.points[:, :dimensions] - cloud.mean[:dimensions]) // width, -1e4, 1e4)
        occupied, owners = np.unique(cells @ [1, 3e4, 9e8][:dimensions], return_inverse=True)
        masses = np.bincount(owners, cloud.weights)
        kept = np.argsort(-masses)[: min(_CELLS, np.count_nonzero(masses))]
        if len(occupied) <= _CELLS or masses[kept].sum() > 0.95:
            sums = np.array([np.bincount(owners, cloud.weights * column)[kept] for column in cloud.points.T])
            return Cloud((sums / masses[kept]).T, masses[kept])
        width *= 1.4
