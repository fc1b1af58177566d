"""One real platform: its poses, detections and plans in; its state, measurements and motion out."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..geometry.history import SECONDS_KEPT, PoseHistory
from ..geometry.poses import compose, inverse
from ..models import SensorModels, look_std
from ..records import Command, Measurement, Observation, PlatformState, Pose, SensorPlan
from ..scans import nearest_measurement
from ..settings import Settings
from .drive import Twist, base_goal, has_moved, twist_towards
from .frames import Frames
from .looks import Detection, Look, Looks

# A Twist of zero is sent this often, in case one is lost, and then the topic is left to others.
_STOPS = 10
# Seconds by which a stamp may lie ahead of this clock.
_CLOCK_TOLERANCE = 1.0


class Bridge:
    """Every method takes `now` in seconds. When that goes back, all is forgotten."""

    def __init__(self, settings: Settings, platform: str) -> None:
        self.platform = platform
        self.configure(settings)
        self._sequence = 0
        self._now = -math.inf
        self._sent_goal: Pose | None = None
        self._stops_left = 0
        self._forget()

    def configure(self, settings: Settings) -> None:
        own = settings.for_platform(self.platform)
        self._frames, self._model = Frames(own, self.platform), SensorModels(own).of(own.hardware)
        self.settings = own

    def _forget(self) -> None:
        self._poses = PoseHistory()
        self._looks = Looks()
        self._scans: list[Observation] = []
        self._reported: Observation | None = None  # The last frame with detections.
        self._has_frames = False  # Whether the detector has ever reported several points at once.
        self._pose_covariance = np.zeros((3, 3))
        self._order: tuple[float, Command] | None = None
        self.pose_frame = self.settings.frame

    def _set_time(self, now: float) -> None:
        if now < self._now:
            self._forget()
        self._now = now

    def _check_stamp(self, stamp: float, now: float, oldest: float) -> None:
        self._set_time(now)
        if not -_CLOCK_TOLERANCE <= now - stamp <= oldest:
            side = "behind" if stamp < now else "ahead of"
            raise InputError(
                f"its stamp is {abs(now - stamp):.3g} s {side} this node's clock; check use_sim_time"
            )

    def observe_pose(
        self, stamp: float, frame: str, pose: Pose, now: float, covariance: Array | None = None
    ) -> None:
        """The pose of the base. Raises InputError for an unknown frame or a stamp from another clock.

        `covariance` (3, 3) is over x, y and yaw. It counts only in the world's frame, since odometry's says nothing
        of where its own frame lies, and only while it is no placeholder for "unknown".
        """
        self._check_stamp(stamp, now, self.settings.bridge.pose_timeout)
        self._poses.add(stamp, compose(self._frames.in_world(frame), pose))
        self.pose_frame = frame
        self._pose_covariance = np.zeros((3, 3))
        if covariance is not None and frame.lstrip("/") == self.settings.frame.lstrip("/"):
            limits = np.square([self.settings.hardware.footprint] * 2 + [math.pi])
            known = (covariance.diagonal() > 0) & (covariance.diagonal() < limits)
            usable = (covariance + covariance.T) / 2 * np.outer(known, known)
            if np.linalg.eigvalsh(usable)[0] >= -1e-12:
                self._pose_covariance = usable

    def observe_detection(self, detection: Detection, now: float) -> None:
        """Raises InputError like `observe_pose`."""
        self._check_stamp(detection.stamp, now, SECONDS_KEPT)
        self._frames.in_world(detection.frame, self._frames.origin)
        self._looks.add_detection(detection, now)

    def observe_heartbeat(self, now: float) -> None:
        self._set_time(now)
        self._looks.add_heartbeat(now)

    def follow(self, plan: SensorPlan, now: float) -> None:
        self._set_time(now)
        self._looks.cancel_after(now)
        command = next((each for each in plan.commands if each.platform == self.platform), None)
        self._order = (plan.stamp, command) if command else None
        if (command := self.command(now)) and command.looks:
            self._looks.ask(Look(max(plan.stamp, now), plan.step, command.looks, command.std))

    def command(self, now: float) -> Command | None:
        """What the platform is asked to do, unless that is stale or the platform does not know its pose."""
        self._set_time(now)
        timeout = max(self.settings.bridge.plan_timeout, 2 * self.settings.period)
        if self._order and abs(now - self._order[0]) <= timeout and self.is_located(now):
            return self._order[1]
        return None

    def is_located(self, now: float) -> bool:
        bridge = self.settings.bridge
        return not bridge.pose_topic or now - self._poses.last_stamp <= bridge.pose_timeout

    def detector_lives(self, now: float) -> bool:
        """Without a heartbeat there is no telling, so it is taken to."""
        bridge = self.settings.bridge
        return not bridge.heartbeat_topic or now - self._looks.last_sign_of_life <= bridge.detector_timeout

    def _base(self, stamp: float) -> Pose:
        return self._poses.at(stamp) if self.settings.bridge.pose_topic else self._frames.origin

    def state(self, now: float) -> PlatformState | None:
        self._set_time(now)
        if not self.is_located(now):
            return None
        stamp = min(self._poses.last_stamp, now) if self.settings.bridge.pose_topic else now
        sensor = compose(self._base(stamp), self._frames.mount)
        return PlatformState(stamp, self.platform, sensor, self.settings.hardware, self.detector_lives(now))

    def next_look(self, now: float) -> float:
        return self._looks.next_begin(now)

    def measurements(self, now: float) -> list[Measurement]:
        """The hits and misses that have become certain since the last call.

        Each has only the detection of its frame that is nearest to the placement. `scans` has the rest.
        """
        self._set_time(now)
        settled = self._looks.settle(now, self.settings.period, self.settings.bridge.detection_wait)
        self._scans, measurements = [], []
        for look, frame in settled if self.is_located(now) else ():
            last, scan = self._reported, self._observation(look, frame)
            self._has_frames |= len(frame) > 1
            if frame and last and last.stamp == scan.stamp:
                scan = replace(scan, sequence=last.sequence)
            else:
                placement = (self._order[1].placement if self._order else scan.pose.position)[
                    : self.settings.dimensions
                ]
                measurements.append(nearest_measurement(scan, self._model, placement))
            self._reported = scan if frame else last
            if self._has_frames or not scan.is_plain:
                self._scans.append(scan)
        return measurements

    def scans(self) -> list[Observation]:
        """The whole frames of the last call of `measurements`, where those do not say it all."""
        return self._scans

    def _observation(self, look: Look, frame: list[Detection]) -> Observation:
        stamp = frame[0].stamp if frame else look.stamp
        base = self._base(stamp)
        sensor = compose(base, self._frames.mount)
        self._sequence += 1
        readings = [self._reading(detection, base, sensor, look.std) for detection in frame]
        values, covariances = (np.array([reading[part] for reading in readings]) for part in (0, 1))
        header = (stamp, self.platform, self._sequence, look.step, sensor, self.settings.hardware)
        return Observation(*header, values, covariances, pose_covariance=self._pose_covariance)

    def _reading(
        self, detection: Detection, base: Pose, sensor: Pose, asked_std: float
    ) -> tuple[Array, Array]:
        """The value of the sensor's model, and its covariance."""
        hardware, size = self.settings.hardware, self.settings.dimensions
        frame = self._frames.in_world(detection.frame, base)
        position = (frame.position + frame.rotation @ detection.position)[None, :size]
        std = look_std(hardware, asked_std, math.dist(position[0], sensor.position[:size]))
        covariance = self._model.covariance(hardware, std, size)
        slopes = self._model.jacobian(position, sensor)[:, :, 0] @ frame.rotation[:size]
        reported = slopes @ detection.covariance @ slopes.T
        # Detectors leave at zero what they do not know, and then the hardware's own noise stands.
        if np.linalg.eigvalsh(reported)[0] > 1e-9 * np.trace(reported):
            covariance = reported
        return self._model.measure(position, sensor)[0], covariance

    def goal(self, now: float) -> Pose | None:
        """A goal for the base in `pose_frame`, if one is to be sent. A goal where it stands stops it."""
        if command := self.command(now):
            goal = base_goal(command.goal, self._frames.mount, self._base(now), self.settings.dimensions)
            if self._sent_goal and not has_moved(goal, self._sent_goal, self.settings):
                return None
            self._sent_goal = goal
        elif self._sent_goal and math.isfinite(self._poses.last_stamp):
            goal, self._sent_goal = self._base(now), None
        else:
            return None
        return compose(inverse(self._frames.in_world(self.pose_frame)), goal)

    def resend_goal(self, now: float) -> None:
        if self.command(now):
            self._sent_goal = None

    def twist(self, now: float) -> Twist | None:
        """None once the platform has been stopped."""
        if not (command := self.command(now)):
            self._stops_left -= 1
            return Twist() if self._stops_left >= 0 else None
        assert self._order
        self._stops_left = _STOPS
        base, mount, size = self._base(now), self._frames.mount, self.settings.dimensions
        # The goal moves on only until the next plan is due, so that it cannot lead out of the region.
        period = self.settings.period
        elapsed = now - self._order[0]
        shift = command.velocity * min(elapsed, period)
        goal = base_goal(Pose(command.goal.position + shift, command.goal.orientation), mount, base, size)
        sight = (command.placement + shift - compose(base, mount).position)[:2]
        near = math.hypot(*sight) <= self.settings.bridge.goal_tolerance
        facing = goal.yaw if near else math.atan2(sight[1], sight[0]) - mount.yaw
        return twist_towards(base, goal, command.velocity * (elapsed < period), facing, self.settings)

    def stop(self) -> None:
        """Drops the plan, so that the next goal or twist stops the platform."""
        self._order = None
