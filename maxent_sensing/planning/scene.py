"""What one plan is made from: the prior, the map, and what each platform can see and do before its next look."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..cloud import Array
from ..geometry.poses import lengths_of
from ..kernels.layout import HEADING, RATE, REACH, SPEED, STRIDE, YAW
from ..kernels.team import Team, wrapped
from ..maps.boxes import in_region
from ..maps.floor import Floor
from ..maps.sight import Sight
from ..records import Outlook, PlatformState, Pose, Prior, in_space
from ..settings import Settings
from .mount import Mount

# A body is never certain to hide what is behind it: a head may show.
_OPACITY = 0.95
_ANYWHERE = np.array([-math.inf, math.inf])[:, None]


class Scene:
    """R is the number of platforms. `floor` serves where the prior has none.

    `headings` are the yaws of the bases under gimbals. `mounts` are those of earlier plans, and are brought up to date.

    Attributes:
        positions: (R, D).
        rates: (R,): the detection probabilities, as learned.
        noise_factors: (R,): the true variance of each one's noise over what it states.
        reaches: (R,): how far each gets before the look.
    """

    def __init__(
        self,
        prior: Prior,
        platforms: Sequence[PlatformState],
        settings: Settings,
        floor: Floor | None = None,
        headings: Mapping[str, float] | None = None,
        mounts: dict[str, Mount] | None = None,
    ) -> None:
        self.prior, self.settings, self.floor = prior, settings, prior.floor or floor
        self.dimensions, self.outlook = prior.dimensions, prior.outlook or Outlook(prior.stamp, prior.step)
        self.names, self.hardware = (
            [each.platform for each in platforms],
            [each.hardware for each in platforms],
        )
        self.reported = [each.pose for each in platforms]
        learned, mounts = (
            {each.platform: each for each in self.outlook.detectors},
            {} if mounts is None else mounts,
        )
        rows, factors = [], []
        for state, name, hardware in zip(platforms, self.names, self.hardware, strict=True):
            mount, detector, rate = mounts.get(name), learned.get(name), hardware.detection_probability
            if not (mount and (mount.hardware is hardware or mount.hardware == hardware)):
                mount = mounts[name] = Mount(name, hardware, settings)
            # What was learned under another stated rate is void. A detector that was off would never be asked again.
            if detector and detector.stated_detection_probability == rate:
                rate = detector.detection_probability * (1 - detector.blind_chance)
            factors.append(max(detector.std / detector.stated_std, 1.0) ** 2 if detector else 1.0)
            stride = hardware.speed_limit * min(max(prior.stamp - state.stamp, 0), settings.period)
            heading = headings.get(name, 0.0) if headings else 0.0
            moves = hardware.speed_limit, mount.reach(self.floor)
            rows.append(
                (*state.pose.position.tolist(), state.pose.yaw, heading, stride, rate, *moves, *mount.row)
            )
        self.mounts, self.noise_factors = [mounts[name] for name in self.names], np.array(factors)
        self.table = table = np.array(rows, dtype=np.float64)
        self.positions, self.yaws, self.reaches = table[:, : self.dimensions], table[:, YAW], table[:, STRIDE]
        self.rates, self.speeds, self.footprints = table[:, RATE], table[:, SPEED], table[:, REACH]
        self.can_move = any(each.speed_limit for each in self.hardware)
        self.can_turn = any(each.turns for each in self.mounts)

    def own(self, index: int, section: str, name: str) -> Any:
        """One of a platform's settings."""
        return self.settings.own(self.names[index], section, name)

    @cached_property
    def team(self) -> Team:
        settings, roadmap = self.settings, self.floor.roadmap if self.floor else None
        region = np.empty((2, self.dimensions))
        region[:] = np.reshape(settings.world.region, (2, -1)) if settings.world.region else _ANYWHERE
        graph, ahead = (roadmap.graph, roadmap.ahead) if roadmap else (None, None)
        return Team(
            self.table, self.dimensions, settings.period, settings.planner.separation, region, graph, ahead
        )

    def sight(self, index: int) -> Sight | None:
        """Of a platform where it is now."""
        return self.mounts[index].sight(self.reported[index], self.floor)

    @property
    def likely(self) -> float:
        """The chance from which a hit counts as likely."""
        return float(max(self.rates.tolist()) / 2)

    def in_region(self, points: Array) -> Array:
        return in_region(points, self.settings.world.region)

    def is_driving(self, index: int, goal: Array) -> bool:
        """Whether it has yet to arrive at a `goal` (D,)."""
        return math.dist(goal.tolist(), self.positions[index].tolist()) > self.mounts[index].tolerance

    def aim(self, index: int, goal: Array) -> Array:
        """(D,): the place that a platform steers for, on its way to `goal`."""
        x, y, *z = goal.tolist()
        return np.array([*self.team.aim(index, x, y), *z])

    def kept_apart(self, goals: Array) -> tuple[Array, Array]:
        """`goals` (R, D), with a detour in place of each whose next step is not safe, and where those steps end."""
        if not self.can_move:
            return self.positions, self.positions
        goals = goals.copy()
        return goals, self.team.kept_apart(goals)

    def pose(self, index: int, step: Array, goal: Array, placement: Array) -> Pose:
        """A sensor's after its `step`. One on a base faces along its way, and at its goal the placement."""
        mount, pose, period = self.mounts[index], self.reported[index], self.settings.period
        if mount.is_free:
            return Pose.facing(step, placement)
        if not (mount.gimbal or mount.steers):
            return Pose(in_space(step), pose.orientation) if mount.hardware.speed_limit else pose
        if mount.steers and self.is_driving(index, goal):
            placement = self.aim(index, goal)
        way = in_space(placement - (self.positions[index] if mount.steers else step))
        turn, heading = wrapped(math.atan2(way[1], way[0]) - pose.yaw), self.table[index, HEADING]
        yaw = self.team.turned(index, pose.yaw, turn, mount.turn_rate * period, heading, period)
        return Pose.at(step, yaw, mount.elevation(way))

    @cached_property
    def tracks(self) -> tuple[Array, Array]:
        """The outlook's: their places and velocities (T, 2 D), and their covariances (T, D, D)."""
        tracks, size = self.outlook.tracks, self.dimensions
        states = np.array([(each.position, each.velocity) for each in tracks], dtype=np.float64)
        covariances = np.array([each.position_covariance for each in tracks], dtype=np.float64)
        return states.reshape(-1, 2 * size), covariances.reshape(-1, size, size)

    @cached_property
    def _bodies(self) -> Array:
        states, covariances = self.tracks
        depths = [_OPACITY * each.existence for each in self.outlook.tracks]
        return np.column_stack([states[:, :2], covariances.trace(0, 1, 2) / self.dimensions, depths])

    def unshadowed(self, index: int, pose: Pose, points: Array) -> Array:
        """(n,): the chance that no track hides each of `points` (n, D) from a sensor at `pose`."""
        sensor = self.mounts[index].sensor(pose, self.floor)
        return np.asarray(sensor.behind(points, self._bodies, self.settings.tracker.body_radius))

    def chances(self, index: int, pose: Pose, points: Array, stds: Array | None = None) -> Array:
        """(n,): that a look from `pose` detects somebody at each of `points` (n, D), or at round Gaussians there."""
        sensor = self.mounts[index].sensor(pose, self.floor)
        shares: Array = sensor.of_points(points, 0.0) if stds is None else sensor.of_spreads(points, stds)
        shares *= self.rates[index]
        return shares


def towards(starts: Array, ends: Array, limits: Array | float) -> Array:
    """The points at most `limits` (...) along the way from `starts` to `ends` (..., D)."""
    ways = ends - starts
    lengths = lengths_of(ways)
    return starts + ways * (np.minimum(limits, lengths) / np.maximum(lengths, 1e-300))[..., None]
