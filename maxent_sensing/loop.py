"""The whole system in one process, for any simulator or robot. Nothing here needs ROS."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from os import PathLike
from typing import Any

import numpy as np

from .cloud import Array, Cloud
from .errors import InputError
from .geometry.poses import Pose
from .models import SensorModels, look_std
from .planning.planner import Planner
from .planning.policy import Policy
from .planning.roster import Roster
from .records import (
    Command,
    Estimate,
    IdealLikelihood,
    Measurement,
    PlatformState,
    Prior,
    Restart,
    SensorPlan,
    Status,
)
from .scans import Scan
from .settings import Settings, read_config
from .synthesis.synthesizer import Synthesizer
from .tracking import Predictor

Report = Scan | Measurement | PlatformState


@dataclass(frozen=True, eq=False)
class Track:
    """What is believed of one target."""

    id: int
    position: Array  # (D,), in metres
    position_covariance: Array  # (D, D)
    status: Status


@dataclass(frozen=True, eq=False)
class Step:
    """One interval's results. `estimate`, `prior`, `ideal` and `plan` are what the nodes would publish."""

    tracks: tuple[Track, ...]
    estimate: Estimate
    prior: Prior
    ideal: IdealLikelihood
    plan: SensorPlan

    @property
    def commands(self) -> dict[str, Command]:
        """For the next interval, by name. A platform that has not reported lately gets none."""
        return {command.platform: command for command in self.plan.commands}


class Loop:
    """Scans go in, and tracks and commands come out. Call `step` once every `period` seconds.

    Args:
        settings: Values by dotted key, a `Settings`, or the path of a config. None: the defaults.
        policy: Stands in for the planner.
    """

    def __init__(
        self,
        settings: Settings | Mapping[str, Any] | str | PathLike[str] | None = None,
        policy: Policy | None = None,
    ) -> None:
        if isinstance(settings, (str, PathLike)):
            settings = read_config(str(settings))
        self.settings = settings if isinstance(settings, Settings) else Settings().updated(settings or {})
        self._predictor, self._roster = Predictor(self.settings), Roster(self.settings)
        self._synthesizer, self._planner = Synthesizer(self.settings), Planner(self.settings)
        self._policy = policy or self._planner
        self._sensors = SensorModels(self.settings)
        self._sequence = count(1)
        self._last: Step | None = None

    def step(self, now: float, scans: Iterable[Report] = (), next_stamp: float | None = None) -> Step:
        """One interval.

        Args:
            now: The time in seconds that the tracks are to hold for. If it goes back, tracking starts afresh.
            scans: What has arrived since the last step, in any order. Late ones count at their own stamps.
            next_stamp: When the platforms will look next. None: one period from now.
        """
        for scan in scans:
            self.receive(scan)
        estimate, prior = self.estimate(now, next_stamp)
        ideal, plan = self.plan(prior, self._roster.active(now))
        track = Track(0, estimate.position, estimate.position_covariance, estimate.status)
        self._last = Step(() if track.status == Status.SEARCHING else (track,), estimate, prior, ideal, plan)
        return self._last

    def receive(self, report: Report) -> None:
        """Keeps a scan, a measurement or a platform's state for the next step, or raises InputError."""
        if isinstance(report, PlatformState):
            self._roster.observe(report)
        elif isinstance(report, Measurement):
            self._predictor.receive(report)
        elif isinstance(report, Scan):
            for record in self._records_of(report):
                self.receive(record)
        else:
            raise InputError(f"the loop takes a maxent_sensing.Scan, not {type(report).__name__}")

    def estimate(self, now: float, next_stamp: float | None = None) -> tuple[Estimate, Prior]:
        """The first half of a step: the posterior at `now`, and the cloud predicted for `next_stamp`."""
        if not math.isfinite(now):
            raise InputError(f"now must be a finite number of seconds, not {now}")
        return self._predictor.step(now, now + self.settings.period if next_stamp is None else next_stamp)

    def plan(self, prior: Prior, platforms: Sequence[PlatformState]) -> tuple[IdealLikelihood, SensorPlan]:
        """The second half of a step: both layers, on any cloud."""
        ideal = self._synthesizer.step(prior, len(platforms))
        return ideal, self._policy.step(prior, ideal, platforms)

    def configure(self, settings: Settings | Mapping[str, Any]) -> None:
        """Changes settings while running. Values by dotted key go over the present ones."""
        settings = settings if isinstance(settings, Settings) else self.settings.updated(settings)
        for stage in (self._synthesizer, self._planner, self._predictor, self._roster):
            stage.configure(settings)
        self.settings = settings

    def restart(self, restart: Restart | None = None) -> None:
        """Starts tracking afresh at the next step: around a position, or else as the settings say."""
        self._predictor.restart(restart or Restart())

    def refer(self, cloud: Cloud) -> None:
        """Sets the desired posterior, for `synthesis.target: external`."""
        self._synthesizer.set_reference(cloud)

    def _records_of(self, scan: Scan) -> list[Report]:
        """Of a scan's points, the one nearest to the predicted position is taken."""
        settings, pose = self.settings, scan.pose
        assert isinstance(pose, Pose)
        if scan.platform not in settings.names:
            raise InputError(f"there is no platform {scan.platform!r}, only {', '.join(settings.names)}")
        hardware, size = settings.for_platform(scan.platform).hardware, settings.dimensions
        state = PlatformState(scan.stamp, scan.platform, pose, hardware)
        if scan.points is None:
            return [state]
        last, points = self._last, np.asarray(scan.points)
        header = (
            scan.stamp,
            scan.platform,
            next(self._sequence),
            last.plan.step if last else 0,
            pose,
            hardware,
        )
        if not points.size:
            return [state, Measurement(*header)]
        if points.shape[1] != size:
            raise InputError(f"a scan's points have {points.shape[1]} coordinates, but dimensions is {size}")
        expected = last.prior.positions.mean if last else pose.position[:size]
        point = points[np.linalg.norm(points - expected, axis=1).argmin()]
        command = last.commands.get(scan.platform) if last else None
        asked = command.std if command and command.looks else 0.0
        model, std = (
            self._sensors.of(hardware),
            look_std(hardware, asked, math.dist(point, pose.position[:size])),
        )
        value = model.measure(point[None], pose)[0]
        return [state, Measurement(*header, value, model.covariance(hardware, std, size))]
