"""What one interval's placement decisions are made from: a thinned cloud, the platforms and the map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..cloud import Array, Cloud
from ..maps.boxes import in_region
from ..models import detection_probability
from ..records import Detector, Outlook, PlatformState, Pose, Prior, in_space, velocity_slice
from ..settings import Hardware, Settings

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
        self.outlook = prior.outlook or Outlook(prior.stamp, prior.step)
        learned = {each.platform: each for each in self.outlook.detectors}
        self.hardware = [_as_learned(state.hardware, learned.get(state.platform)) for state in platforms]
        # The true noise of each one's looks over what it states.
        self.noise_factors = [
            max(learned[name].std / learned[name].stated_std, 1.0) if name in learned else 1.0
            for name in self.names
        ]
        self.gimbals = [settings.own(name, "hardware", "gimbal") for name in self.names]
        self.turn_rates = [settings.own(name, "bridge", "turn_rate_limit") for name in self.names]
        self._poses = [state.pose for state in platforms]
        self.positions = np.array([state.pose.position[:size] for state in platforms])  # (R, D)
        self.speeds = np.array([hardware.speed_limit for hardware in self.hardware])
        self.footprints = np.minimum([hardware.footprint for hardware in self.hardware], 1e9)
        # How far each platform gets before the look.
        self.reaches = self.speeds * np.clip(
            [prior.stamp - state.stamp for state in platforms], 0, settings.period
        )

    @property
    def yaws(self) -> list[float]:
        return [pose.yaw for pose in self._poses]

    def in_region(self, points: Array, margin: float = 0.0) -> Array:
        return in_region(points, self.settings.world.region, margin)

    def waypoints(self, goals: Array) -> Array:
        """Where the platforms (R, D) will be at the look, on their way to `goals`."""
        return towards(self.positions, goals, self.reaches)

    def pose_at_look(self, index: int, waypoint: Array, placement: Array) -> Pose:
        """A sensor without a gimbal keeps the heading of its platform."""
        if self.gimbals[index]:
            return Pose.facing(waypoint, placement)
        return Pose(in_space(waypoint), self._poses[index].orientation)

    def chances(self, index: int, pose: Pose) -> Array:
        """Of one platform detecting a target at each point, (n,)."""
        return detection_probability(self.hardware[index], pose, self.points, self.settings.world.hidden)


def _as_learned(hardware: Hardware, detector: Detector | None) -> Hardware:
    # What was learned under another stated rate is void. A detector that was off would else never be asked again.
    if detector is None or detector.stated_detection_probability != hardware.detection_probability:
        return hardware
    return replace(
        hardware, detection_probability=detector.detection_probability * (1 - detector.blind_chance)
    )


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
