"""The whole system in one process, for any simulator or robot. Nothing here needs ROS."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .cloud import Cloud, finite_array
from .errors import InputError
from .geometry.poses import Pose
from .maps.floor import floor_from
from .maps.occupancy import OccupancyMap
from .models import SensorModels
from .planning.policy import Policy
from .planning.registry import configure, notice, policy_of, refuse
from .planning.roster import Roster
from .records import (
    Command,
    Cue,
    Detector,
    Estimate,
    Heading,
    IdealLikelihood,
    Measurement,
    Observation,
    Offset,
    PlatformState,
    Prior,
    Record,
    Refusal,
    Restart,
    SensorPlan,
    Track,
    Tracks,
    Usage,
    companions,
)
from .scans import Scan, as_told, text_of
from .settings import Hardware, Settings, read_config, spec_of
from .synthesis.synthesizer import Synthesizer
from .tracking import Predictor

Report = Scan | Observation | Measurement | PlatformState | OccupancyMap | Refusal | Usage | Cue | Heading


@dataclass(frozen=True, eq=False)
class Step:
    """One interval's results.

    Attributes:
        tracks: The confirmed tracks. With `follow: one` the target comes first, and there are none until it is found.
        estimate: The first track's whole state, as on the topic `track`.
        prior: Its cloud, predicted for the next looks, as on `particles`.
        ideal: Layer 1's answer, as on `ideal_likelihood`.
        plan: Layer 2's answer, as on `sensor_plan`. Its `error_floor` is an `ErrorFloor` while no number of looks
            can meet the budget, and else None.
    """

    tracks: tuple[Track, ...]
    estimate: Estimate
    prior: Prior
    ideal: IdealLikelihood
    plan: SensorPlan

    @property
    def commands(self) -> dict[str, Command]:
        """For the next interval, by name. A platform that has not reported lately gets none."""
        return {command.platform: command for command in self.plan.commands}

    @property
    def missed(self) -> dict[int, float]:
        """With `follow: all`: by track id, the metres by which the plan misses its budget, the worst first."""
        return self.plan.track_gaps.missed if self.plan.track_gaps else {}

    @property
    def detectors(self) -> dict[str, Detector]:
        """What has been learned of each detector that has looked, by platform."""
        return {each.platform: each for each in self.prior.outlook.detectors} if self.prior.outlook else {}

    @property
    def offsets(self) -> dict[str, Offset]:
        """The corrections in pose and time, for the platforms that need one."""
        return {each.platform: each for each in self.prior.outlook.offsets} if self.prior.outlook else {}


class Loop:
    """Scans go in, and tracks and commands come out. Call `step` once every `period` seconds.

    Args:
        settings: Values by dotted key, a `Settings`, or the path of a config. None: the defaults.
        policy: Stands in for the one that `planner.policy` names.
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
        self._synthesizer, self._policy = Synthesizer(self.settings), policy or policy_of(self.settings)
        self._sensors = SensorModels(self.settings)
        self._sequence = count(1)
        self._plans: deque[SensorPlan] = deque()  # Those that a late scan may still answer.
        self._hardware: dict[str, tuple[object, Hardware]] = {}  # By platform, with what its last scan told.
        # Looks from far ahead wait for the next step, which shows whether the clock has stepped or theirs is wrong.
        self._ahead: deque[Measurement | Observation] = deque(maxlen=1000)
        self._is_between_steps = True

    def step(self, now: float, scans: Iterable[Report] = (), next_stamp: float | None = None) -> Step:
        """Runs one interval, and returns its `Step`.

        Args:
            now: The time in seconds that the tracks are to hold for. If it goes back, or over an hour ahead, tracking
                starts afresh.
            scans: What has arrived since the last step, in any order. Late ones count at their own stamps.
            next_stamp: When the platforms will look next. None: one period from now.
        """
        self._expect(now)
        for scan in scans:
            self.receive(scan)
        estimate, prior = self.estimate(now, next_stamp)
        ideal, plan = self.plan(prior, self._roster.active(now))
        self._plans.append(plan)
        while (
            not 0
            <= plan.stamp - self._plans[0].stamp
            <= self.settings.predictor.late_window + self.settings.period
        ):
            self._plans.popleft()
        return Step(self.tracks.tracks, estimate, prior, ideal, plan)

    def results(self, step: Step) -> list[Record]:
        """The records that the three nodes would publish for a step, in their order.

        Args:
            step: The last one.
        """
        extras = [*companions(step.prior), *companions(step.ideal), *companions(step.plan)]
        return [step.estimate, self.tracks, *extras, step.prior, step.ideal, step.plan]

    @property
    def tracks(self) -> Tracks:
        """The tracks of the last step, with its stamp."""
        return self._predictor.tracks

    def follow(
        self, *, position: ArrayLike | None = None, track: int | None = None, identity: object = None
    ) -> None:
        """Changes whom to follow, from the next step. Give one of the three.

        Args:
            position: Whoever is at this place (D,), in metres.
            track: The id of a track that has not ended. As the target, its id becomes 0.
            identity: Whoever's detections have this identity.
        """
        if sum(each is not None for each in (position, track, identity)) != 1:
            raise InputError("follow needs one of position, track and identity")
        if self.settings.follow != "one":
            raise InputError("there is no target to choose while follow is all")
        if track is not None:
            self._predictor.follow_track(track)
        elif position is not None:
            size = self.settings.dimensions
            self.restart(Restart(finite_array(position, "the position to follow"), np.zeros((size, size))))
        self.configure({"tracker.identity": text_of(identity)})

    def receive(self, report: Report) -> None:
        """Keeps a scan, a map or one of a platform's records for the next step.

        Args:
            report: If it cannot be used, an `InputError` says why.
        """
        if isinstance(report, OccupancyMap):
            self._predictor.set_floor(floor_from(report, self.settings))
        elif isinstance(report, Refusal):
            refuse(self._policy, report)
        elif isinstance(report, Cue):
            self._predictor.receive(report)
        elif isinstance(report, Heading):
            notice(self._policy, report)
        elif isinstance(report, Usage):
            self._predictor.set_start_up(report.platform, report.start_up)
        elif isinstance(report, PlatformState):
            self._roster.observe(report)
            self._predictor.observe(report)
        elif isinstance(report, (Measurement, Observation)):
            if self._is_between_steps and self._predictor.is_ahead(report.stamp):
                self._ahead.append(report)
            else:
                self._predictor.receive(report)
        elif isinstance(report, Scan):
            for record in self.records_of(report):
                self.receive(record)
        else:
            raise InputError(f"the loop takes a maxent_sensing.Scan, not {type(report).__name__}")

    def estimate(self, now: float, next_stamp: float | None = None) -> tuple[Estimate, Prior]:
        """The first half of a step: the posterior, and the predicted cloud.

        Args:
            now, next_stamp: As for `step`.
        """
        self._expect(now)
        self._is_between_steps = True
        results = self._predictor.step(now, now + self.settings.period if next_stamp is None else next_stamp)
        notice(self._policy, self.tracks)
        return results

    def plan(self, prior: Prior, platforms: Sequence[PlatformState]) -> tuple[IdealLikelihood, SensorPlan]:
        """The second half of a step: both layers.

        Args:
            prior: Any cloud.
            platforms: Those that can be given work.
        """
        ideal = self._synthesizer.step(prior, len(platforms))
        return ideal, self._policy.step(prior, ideal, platforms)

    def configure(self, settings: Settings | Mapping[str, Any]) -> None:
        """Changes settings while running.

        Args:
            settings: Values by dotted key, which go over the present ones, or a whole `Settings`.
        """
        settings = settings if isinstance(settings, Settings) else self.settings.updated(settings)
        before, after = self.settings.flat(), settings.flat()
        for key in (key for key in after if not spec_of(key).live and before.get(key) != after[key]):
            raise InputError(f"{key} cannot change while the loop runs")
        for stage in (self._synthesizer, self._predictor, self._roster):
            stage.configure(settings)
        configure(self._policy, settings)
        self.settings, self._hardware = settings, {}

    def restart(self, restart: Restart | None = None) -> None:
        """Forgets all at the next step, and starts as the settings say.

        Args:
            restart: With a position, the tracks are kept, and whoever is there is followed.
        """
        self._predictor.restart(restart or Restart())

    def refer(self, cloud: Cloud) -> None:
        """Sets the desired posterior, for `synthesis.target: external`.

        Args:
            cloud: Over the components that the budget is for.
        """
        self._synthesizer.set_reference(cloud)

    def records_of(self, scan: Scan) -> list[Observation | PlatformState | Cue]:
        """The records that a platform would publish for a frame.

        Args:
            scan: That frame.
        """
        settings = self.settings
        if scan.platform not in settings.names:
            raise InputError(f"there is no platform {scan.platform!r}, only {', '.join(settings.names)}")
        assert isinstance(scan.pose, Pose)
        told = dict(scan.hardware or {})
        if self._hardware.get(scan.platform, (None,))[0] != told:
            hardware = as_told(settings, scan.platform, told)
            footprint = min(hardware.footprint, float(told.get("footprint") or math.inf))
            self._hardware[scan.platform] = told, replace(hardware, footprint=footprint)
        hardware = self._hardware[scan.platform][1]
        state = PlatformState(scan.stamp, scan.platform, scan.pose, hardware)
        step, std = self._asked(scan)
        look = scan.observation(
            hardware, self._sensors.of(hardware), settings.dimensions, std, next(self._sequence), step
        )
        cue = None if scan.motion is None else Cue(float(scan.stamp), scan.platform, bool(scan.motion))
        return [each for each in (look, state, cue) if each]

    def _expect(self, now: float) -> None:
        if not math.isfinite(now):
            raise InputError(f"now must be a finite number of seconds, not {now}")
        self._predictor.expect(now)
        self._is_between_steps = False
        while self._ahead:
            with suppress(InputError):  # The estimate counts it.
                self._predictor.receive(self._ahead.popleft())

    def _asked(self, scan: Scan) -> tuple[int, float]:
        """The step of the plan that a scan answers, and the noise that it asked for. Zero: the sensor's best."""
        plan = min(self._plans, key=lambda each: abs(each.stamp - scan.stamp), default=None)
        if plan is None:
            return 0, 0.0
        return plan.step, next(
            (each.std for each in plan.commands if each.platform == scan.platform and each.looks), 0.0
        )
