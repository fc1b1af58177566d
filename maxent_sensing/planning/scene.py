"""What one interval's placement decisions are made from: a thinned cloud, the platforms and the map."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..cloud import Array, Cloud
from ..maps.boxes import in_region
from ..maps.floor import BEARINGS, Floor
from ..maps.raster import Places, places_of
from ..maps.walking import BODY
from ..models import detection_probability
from ..models.detection import SEE_THROUGH, has_full_view
from ..models.occlusion import Occluders
from ..records import Detector, Outlook, PlatformState, Pose, Prior, in_space, velocity_slice
from ..settings import Hardware, Settings

_SAMPLE = 400
_CELLS, _CELLS_AMONG_WALLS = 700, 320
# In shares of the sensors' range: a cell's width, and among walls that and the spread from which cells are used.
_CELL, _CELL_AMONG_WALLS, _WIDE_AMONG_WALLS = 1 / 3, 0.08, 0.2


class Scene:
    """n is the number of points kept of the cloud, and R the number of platforms."""

    def __init__(
        self, prior: Prior, platforms: Sequence[PlatformState], settings: Settings, floor: Floor | None = None
    ) -> None:
        """`floor` serves where the prior comes without one."""
        self.floor = floor = prior.floor or floor
        size = prior.dimensions
        self._prior = prior
        self.settings = settings
        self.dimensions = size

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
        # Which of them drive forwards with a narrow view that is fixed to them.
        self.steers = [
            bool(each.speed_limit) and not (gimbal or has_full_view(each))
            for each, gimbal in zip(self.hardware, self.gimbals, strict=True)
        ]
        self.refused: list[Array] = []  # Goals that a navigator has lately refused.
        # By platform and goal, for goals that it is known to reach: a place to steer for on the way.
        self.ways: dict[tuple[int, complex], complex] = {}
        # How far each platform gets before the look.
        self.reaches = self.speeds * [
            min(max(prior.stamp - state.stamp, 0), settings.period) for state in platforms
        ]

    @cached_property
    def _sample(self) -> Cloud:
        prior, floor, footprint = self._prior, self.floor, float(self.footprints.min())
        if prior.positions.spread <= footprint * (_WIDE_AMONG_WALLS if floor else 1.0):
            return prior.cloud.thinned(_SAMPLE)
        return _in_cells(
            prior.cloud, self.dimensions, footprint * (_CELL_AMONG_WALLS if floor else _CELL), floor
        )

    @property
    def weights(self) -> Array:
        """(n,)."""
        return self._sample.weights

    @cached_property
    def points(self) -> Array:
        """(n, D)."""
        return self._sample.points[:, : self.dimensions]

    @property
    def velocities(self) -> Array:
        """(n, D)."""
        velocities = self._sample.points[:, velocity_slice(self._prior.labels, self.dimensions)]
        return velocities if velocities.size else np.zeros_like(self.points)

    @cached_property
    def yaws(self) -> list[float]:
        return [pose.yaw for pose in self._poses]

    def in_region(self, points: Array, margin: float = 0.0) -> Array:
        return in_region(points, self.settings.world.region, margin)

    @property
    def is_routed(self) -> bool:
        """Whether a platform cannot simply go straight to wherever it is wanted, and look from there."""
        return self.floor is not None or any(self.steers) or bool(self.refused)

    def can_turn(self, index: int) -> bool:
        """Whether a platform has a narrow view that it can turn, by a gimbal or with its base."""
        return (self.gimbals[index] or self.steers[index]) and not has_full_view(self.hardware[index])

    def tolerance(self, index: int) -> float:
        """A platform that is within this many metres of its goal has arrived."""
        return float(self.settings.own(self.names[index], "bridge", "goal_tolerance"))

    def aims(self, goals: Array) -> Array:
        """(R, D): the places that the platforms steer for, on their way to `goals`."""
        aims = goals.copy()
        for index in np.flatnonzero((goals != self.positions).any(axis=1)).tolist() if self.floor else ():
            assert self.floor
            key = index, complex(*goals[index, :2])
            if key not in self.ways:
                self.ways[key] = self.floor.roadmap.ahead(complex(*self.positions[index, :2]), key[1])[0]
            aims[index, :2] = self.ways[key].real, self.ways[key].imag
        return aims

    def waypoints(self, goals: Array) -> Array:
        """Where the platforms (R, D) will be at the look, on their way to `goals`."""
        aims = self.aims(goals)
        waypoints = towards(self.positions, aims, self.reaches)
        for index in np.flatnonzero(self.steers).tolist() if any(self.steers) else ():
            is_driving = math.dist(goals[index], self.positions[index]) > self.tolerance(index)
            place = (
                self.swung(index, places_of(aims[[index]]))[0]
                if is_driving
                else complex(*self.positions[index, :2])
            )
            waypoints[index, :2] = place.real, place.imag
        return waypoints

    def swung(self, index: int, aims: Places) -> Places:
        """Where a base that drives forwards is at the look, for each of `aims` (C,). It moves while it still turns."""
        start, heading = complex(*self.positions[index, :2]), cmath.rect(1, self.yaws[index])
        ways = (aims - start) / heading
        turns, most = np.angle(ways), self.turn_rates[index] * self.settings.period * np.array([[0.5], [1.0]])
        turned = np.clip(turns, -most, most)
        strides = (np.maximum(np.cos(turns - turned), 0) * np.exp(1j * turned)).mean(axis=0)
        return start + heading * strides * np.minimum(np.abs(ways), self.reaches[index])

    def pose_at_look(self, index: int, waypoint: Array, placement: Array, goal: Array) -> Pose:
        """A sensor without a gimbal turns with its platform: along its way, and at its goal to the placement."""
        if self.gimbals[index]:
            return Pose.facing(waypoint, placement)
        if not self.steers[index]:
            return Pose(in_space(waypoint), self._poses[index].orientation)
        start, end, yaw = complex(*self.positions[index, :2]), complex(*goal[:2]), self.yaws[index]
        is_driving = abs(end - start) > self.tolerance(index)
        aim = self.ways.get((index, end), end) if is_driving else complex(*placement[:2])
        most = self.turn_rates[index] * self.settings.period
        turn = math.remainder(cmath.phase(aim - start) - yaw, math.tau)
        return Pose.at(waypoint, yaw + min(max(turn, -most), most))

    def in_sight(self, index: int, pose: Pose, points: Array, stds: Array | None = None) -> Array | float:
        """The share of each of `points` (N, D), or of Gaussians there, that no wall hides from one platform."""
        if self.floor is None:
            return 1.0
        return self.floor.sight(pose, float(self.footprints[index]), BEARINGS).clear(places_of(points), stds)

    @cached_property
    def _bodies(self) -> tuple[Array, Array, Array]:
        tracks, size = self.outlook.tracks, self.dimensions
        places = np.reshape([track.position for track in tracks], (-1, size)).T
        variances = np.array([track.position_covariance.trace() / size for track in tracks])
        return places, variances, np.array([track.existence for track in tracks])

    def unhidden(self, eye: Array, points: Array) -> Array | float:
        """The chance that no track hides each of `points` (N, D) from a sensor at `eye`."""
        return Occluders(eye, *self._bodies, self.settings.tracker.body_radius).clear(points.T)

    def chances(self, index: int, pose: Pose) -> Array:
        """Of one platform detecting a target at each point, (n,)."""
        chances = detection_probability(self.hardware[index], pose, self.points, self.settings.world.hidden)
        return (
            chances * np.maximum(self.in_sight(index, pose, self.points), SEE_THROUGH)
            if self.floor
            else chances
        )


def _as_learned(hardware: Hardware, detector: Detector | None) -> Hardware:
    # What was learned under another stated rate is void. A detector that was off would else never be asked again.
    if detector is None or detector.stated_detection_probability != hardware.detection_probability:
        return hardware
    return replace(
        hardware, detection_probability=detector.detection_probability * (1 - detector.blind_chance)
    )


def lengths_of(vectors: Array) -> Array:
    """Along the last axis. Quicker than `np.linalg.norm` on a few."""
    return np.sqrt((vectors * vectors).sum(axis=-1))


def towards(starts: Array, ends: Array, limits: Array | float) -> Array:
    """The points at most `limits` (...) along the way from `starts` to `ends` (..., D)."""
    ways = ends - starts
    lengths = lengths_of(ways)
    return starts + ways * (np.minimum(limits, lengths) / np.maximum(lengths, 1e-300))[..., None]


def _in_cells(cloud: Cloud, dimensions: int, width: float, floor: Floor | None) -> Cloud:
    """The mass and mean state of each occupied cell of a grid. A search steered by a sample would chase its noise."""
    most = _CELLS_AMONG_WALLS if floor else _CELLS
    while True:
        cells = np.clip((cloud.points[:, :dimensions] - cloud.mean[:dimensions]) // width, -1e4, 1e4)
        occupied, firsts, owners = np.unique(
            cells @ [1, 3e4, 9e8][:dimensions], return_index=True, return_inverse=True
        )
        masses = np.bincount(owners, cloud.weights)
        kept = np.argsort(-masses)[: min(most, np.count_nonzero(masses))]
        if len(occupied) <= most or masses[kept].sum() > 0.95:
            sums = np.array([np.bincount(owners, cloud.weights * column)[kept] for column in cloud.points.T])
            means = (sums / masses[kept]).T
            if floor:  # The mean of a cell that a wall runs through may lie in that wall.
                walled = floor.raster.clearance(places_of(means)) < BODY
                means[walled] = cloud.points[firsts[kept[walled]]]
            return Cloud(means, masses[kept])
        width *= 1.25 if floor else 1.4
