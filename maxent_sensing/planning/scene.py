"""What one interval's placement decisions are made from: a thinned cloud, the platforms and the map."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..cloud import Array
from ..models import detection_probability
from ..records import PlatformState, Pose, Prior
from ..settings import Settings

_SAMPLE = 400


class Scene:
    """n is the number of points kept of the cloud, and R the number of platforms."""

    def __init__(self, prior: Prior, platforms: Sequence[PlatformState], settings: Settings) -> None:
        size = prior.dimensions
        sample = prior.cloud.thinned(_SAMPLE)
        self.settings = settings
        self.dimensions = size
        self.weights = sample.weights  # (n,)
        self.points = sample.points[:, :size]  # (n, D)
        self.velocities = np.zeros_like(self.points)  # (n, D)
        if "vx" in prior.labels:
            self.velocities = sample.points[:, prior.labels.index("vx") :][:, :size]

        self.names = [state.platform for state in platforms]
        self.hardware = [state.hardware for state in platforms]
        self.positions = np.array([state.pose.position[:size] for state in platforms])  # (R, D)
        self.speeds = np.array([hardware.speed_limit for hardware in self.hardware])
        self.footprints = np.minimum([hardware.footprint for hardware in self.hardware], 1e9)
        # How far each platform gets before the look.
        self.reaches = self.speeds * np.clip(
            [prior.stamp - state.stamp for state in platforms], 0, settings.period
        )

    def in_region(self, points: Array) -> Array:
        region = self.settings.world.region
        return np.clip(points, region[: self.dimensions], region[self.dimensions :]) if region else points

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
