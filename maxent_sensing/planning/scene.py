"""What one plan is made from: the prior, the map, and what each platform can see and do before its next look."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..cloud import Array
from ..geometry.poses import lengths_of
from ..maps.boxes import in_region
from ..maps.floor import BEARINGS, Floor
from ..maps.raster import places_of
from ..models.occlusion import Occluders
from ..models.view import SEE_THROUGH, has_full_view, view
from ..records import Detector, Outlook, PlatformState, Pose, Prior, in_space
from ..settings import Hardware, Settings


class Stops(NamedTuple):
    """The yaws that a gimbal can take: within `half` of `middle`."""

    middle: Any
    half: Any


class Scene:
    """R is the number of platforms. `floor` serves where the prior has none, and `cues` say who has seen motion.

    `headings` are the yaws of the bases under gimbals.
    """

    def __init__(
        self,
        prior: Prior,
        platforms: Sequence[PlatformState],
        settings: Settings,
        floor: Floor | None = None,
        cues: Mapping[str, bool] | None = None,
        headings: Mapping[str, float] | None = None,
    ) -> None:
        self.prior, self.settings, self.floor, self.cues = prior, settings, prior.floor or floor, cues or {}
        self.dimensions = size = prior.dimensions
        self.outlook = prior.outlook or Outlook(prior.stamp, prior.step)
        self.names = [state.platform for state in platforms]
        learned = {each.platform: each for each in self.outlook.detectors}
        self.hardware = [_as_learned(state.hardware, learned.get(state.platform)) for state in platforms]
        # The true variance of each one's noise over what it states.
        self.noise_factors = np.array(
            [
                max(each.std / each.stated_std, 1.0) ** 2 if each else 1.0
                for each in map(learned.get, self.names)
            ]
        )
        self._poses = [state.pose for state in platforms]
        self.positions = np.array([pose.position[:size] for pose in self._poses])  # (R, D)
        self.speeds = np.array([each.speed_limit for each in self.hardware])
        self.footprints = np.minimum([each.footprint for each in self.hardware], 1e9)
        # How far each gets before the look.
        self.reaches = self.speeds * [
            min(max(prior.stamp - each.stamp, 0), settings.period) for each in platforms
        ]
        self.gimbals = [self.own(index, "hardware", "gimbal") for index in range(len(platforms))]
        self.headings = [(headings or {}).get(name, 0.0) for name in self.names]
        # Who has a narrow view that can be turned, and who does so with a base that drives forwards only.
        self.turns = [
            not has_full_view(each) and bool(gimbal or each.speed_limit)
            for each, gimbal in zip(self.hardware, self.gimbals, strict=True)
        ]
        self.steers = [turns and not gimbal for turns, gimbal in zip(self.turns, self.gimbals, strict=True)]
        # Whose view depends on the way that its base drives.
        self.are_bound = [
            steers or bool(turns and self.speeds[index] and self.own(index, "hardware", "pan_limits"))
            for index, (turns, steers) in enumerate(zip(self.turns, self.steers, strict=True))
        ]
        # By platform and reachable goal: the place to steer for on the way, where that has been worked out.
        self.ways: dict[tuple[int, complex], complex] = {}

    def own(self, index: int, section: str, name: str) -> Any:
        """One of a platform's settings."""
        return self.settings.own(self.names[index], section, name)

    @cached_property
    def yaws(self) -> list[float]:
        return [pose.yaw for pose in self._poses]

    def turn_rate(self, index: int) -> float:
        """Of the sensor, in rad/s."""
        rate = self.gimbals[index] and self.own(index, "hardware", "pan_rate")
        return float(rate or self.own(index, "bridge", "turn_rate_limit"))

    def stops(self, index: int, headings: Any, seconds: Any) -> Stops | None:
        """A gimbal's, on a base that had these `headings` and has since had `seconds` to turn on the spot."""
        if not (self.gimbals[index] and (limits := self.own(index, "hardware", "pan_limits"))):
            return None
        play = seconds * self.own(index, "bridge", "turn_rate_limit") * bool(self.speeds[index])
        return Stops(headings + sum(limits) / 2, (limits[1] - limits[0]) / 2 + play)

    def in_region(self, points: Array) -> Array:
        return in_region(points, self.settings.world.region)

    def is_driving(self, index: int, goals: Array) -> Any:
        """Whether it has yet to arrive at each of `goals` (..., D). A base that steers needs a tolerance."""
        tolerance = self.own(index, "bridge", "goal_tolerance") if self.steers[index] else 0.0
        return lengths_of(goals - self.positions[index]) > tolerance

    def reachable(self, index: int, goal: Array) -> Array:
        """(D,): `goal`, or the nearest place to it that a platform can drive to."""
        if self.floor is None or (index, complex(*goal[:2])) in self.ways:
            return goal
        (end,), _ = self.floor.roadmap.reachable(complex(*self.positions[index, :2]), places_of(goal[None]))
        return np.array([end.real, end.imag, *goal[2:]])

    def aim(self, index: int, goal: Array) -> Array:
        """(D,): the place that a platform steers for, on its way to `goal`."""
        start, end = complex(*self.positions[index, :2]), complex(*goal[:2])
        if self.floor is None or start == end:
            return goal
        if (index, end) not in self.ways:
            self.ways[index, end] = self.floor.roadmap.ahead(start, end)[0]
        return np.array([self.ways[index, end].real, self.ways[index, end].imag, *goal[2:]])

    def steps(self, index: int, goals: Array, aims: Array) -> Array:
        """Where it is at the look, for `goals` and their `aims` (..., D). A base moves on while it still turns."""
        start = self.positions[index]
        steps = towards(start, aims, self.reaches[index])
        if self.steers[index]:
            heading = cmath.rect(1, self.yaws[index])
            ways, most = places_of(steps - start) / heading, self.turn_rate(index) * self.settings.period
            turned = np.array([np.angle(ways).clip(-each, each) for each in (most / 2, most)])
            strides = np.maximum((ways * np.exp(-1j * turned)).real, 0) * np.exp(1j * turned)
            moves = heading * (strides.sum(axis=0) / 2) * self.is_driving(index, goals)
            steps[..., 0], steps[..., 1] = start[0] + moves.real, start[1] + moves.imag
        return steps

    def poses(self, steps: Array, goals: Array, placements: Array) -> list[Pose]:
        """The sensors' poses after these `steps`. One on a base faces along its way, and at its goal the placement."""
        poses = []
        for index, (waypoint, goal, aim) in enumerate(zip(steps, goals, placements, strict=True)):
            is_free = not any(
                self.own(index, "hardware", each) for each in ("pan_rate", "pan_limits", "tilt_limits")
            )
            if self.gimbals[index] and is_free:
                poses.append(Pose.facing(waypoint, aim))
            elif self.gimbals[index] or self.steers[index]:
                if self.steers[index] and self.is_driving(index, goal):
                    aim = self.aim(index, goal)
                x, y, z = in_space(aim - (self.positions[index] if self.steers[index] else waypoint))
                turn = wrapped(math.atan2(y, x) - self.yaws[index])
                most = self.turn_rate(index) * self.settings.period
                stops = self.stops(index, self.headings[index], self.settings.period)
                elevation = np.clip(
                    math.atan2(z, math.hypot(x, y)) * self.gimbals[index],
                    *(self.own(index, "hardware", "tilt_limits") or (-math.pi, math.pi)),
                )
                poses.append(Pose.at(waypoint, float(turned(self.yaws[index], turn, most, stops)), elevation))
            else:
                poses.append(Pose(in_space(waypoint), self._poses[index].orientation))
        return poses

    @cached_property
    def _tracks(self) -> tuple[Array, Array, Array]:
        tracks, size = self.outlook.tracks, self.dimensions
        places = np.reshape([track.position for track in tracks], (-1, size)).T
        variances = np.array([track.position_covariance.trace() / size for track in tracks])
        return places, variances, np.array([track.existence for track in tracks])

    def bodies(self, eye: Array) -> Occluders:
        """The tracks, as they stand in the way of a sensor at `eye`."""
        return Occluders(eye, *self._tracks, self.settings.tracker.body_radius)

    def chances(
        self,
        index: int,
        pose: Pose,
        points: Array,
        stds: Array | None = None,
        see_through: float = SEE_THROUGH,
    ) -> Array:
        """(n,): that a look from `pose` detects somebody at each of `points` (n, D), or at Gaussians there."""
        hardware, hidden = self.hardware[index], self.settings.world.hidden
        sight = self.floor.sight(pose, float(self.footprints.max()), BEARINGS) if self.floor else None
        return hardware.detection_probability * view(
            hardware, pose, points, stds, hidden, sight, None, see_through
        )


def _as_learned(hardware: Hardware, detector: Detector | None) -> Hardware:
    # What was learned under another stated rate is void. A detector that was off would else never be asked again.
    if detector is None or detector.stated_detection_probability != hardware.detection_probability:
        return hardware
    return replace(
        hardware, detection_probability=detector.detection_probability * (1 - detector.blind_chance)
    )


def turned(yaws: Any, turns: Any, most: Any, stops: Stops | None) -> Any:
    """Where a sensor points that sets out from `yaws` to make `turns`, and has time for `most` radians."""
    if stops:
        own = wrapped(yaws - stops.middle)
        # It goes round the other way if the stop is between it and the yaw that is wanted.
        wanted = np.where(np.abs(turns) > math.pi, turns, wrapped(own + turns))
        turns = np.clip(wanted, -stops.half, stops.half) - own
    return yaws + np.clip(turns, -most, most)


def wrapped(angles: Any) -> Any:
    """Between -pi and pi."""
    return (angles + math.pi) % math.tau - math.pi


def towards(starts: Array, ends: Array, limits: Array | float) -> Array:
    """The points at most `limits` (...) along the way from `starts` to `ends` (..., D)."""
    ways = ends - starts
    lengths = lengths_of(ways)
    return starts + ways * (np.minimum(limits, lengths) / np.maximum(lengths, 1e-300))[..., None]
