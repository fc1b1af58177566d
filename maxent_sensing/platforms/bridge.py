"""One real platform: its poses, detections and plans in; its state, measurements and motion out."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from dataclasses import replace

from ..cloud import Array
from ..errors import InputError
from ..geometry.history import SECONDS_KEPT
from ..geometry.rewinds import Rewinds
from ..geometry.transforms import Link
from ..models.view import has_full_view
from ..records import (
    Command,
    Heading,
    Measurement,
    Observation,
    PlatformState,
    Pose,
    Refusal,
    SensorPlan,
    Tracks,
    Usage,
)
from ..scans import nearest_measurement
from ..settings import Settings
from .control import Control
from .drive import Twist
from .driver import Course, Driver
from .gate import GateState, plan_lifetime
from .governor import CAUTION, Governor
from .head import Head
from .locator import Locator
from .looks import Detection, Frame, Look, Looks, Stamps
from .readings import NO_STAMP, REPEATED, UNREADABLE, WRONG_CLOCK, Readings

# Seconds by which a stamp may lie ahead of this clock.
_CLOCK_TOLERANCE = 1.0
_INSTANT = 1e-3
# A frame waits this many seconds for tf to reach its stamp. A state is stamped now if its pose is older.
_TF_WAIT = 0.2
_MOST_WAITING = 1000


class Bridge:
    """Every method takes `now` in seconds. When that goes back, all is forgotten, and what was under way is left out.
    On the wall's clock the world stays as it was, so the people nearby are remembered.

    `settings` are the platform's own, with the hardware as its sensor has told it.
    """

    def __init__(self, settings: Settings, platform: str) -> None:
        self.platform, self.settings = platform, settings.for_platform(platform)
        self._team = settings
        self.locator = Locator(self.settings, platform)
        self._readings = Readings(settings, platform, self.locator)
        self.control, self.head = Control(self.settings), Head(self.settings, self.locator)
        if self.settings.bridge.head_topic and not self.settings.hardware.gimbal:
            raise InputError(
                "bridge.head_topic is set, but hardware.gimbal is false, so no plan would turn the head"
            )
        self.governor = Governor(self.settings, settings.clearance)
        self.driver = Driver(self.settings, self.locator, self.governor)
        self.is_held = False  # While it is, the platform stands and goes on looking.
        self.is_halted = False  # The same, while something that its safety depends on has failed.
        self._rewinds = Rewinds()
        self._share(self.settings)
        self._forget()

    def configure(self, settings: Settings) -> None:
        own = settings.for_platform(self.platform)
        self.locator.configure(own)
        self._readings.configure(settings)
        self.control.configure(own)
        self._share(own)

    def _share(self, own: Settings) -> None:
        """Whatever moves the platform goes by the hardware that the planner is told of."""
        self.settings = replace(own, hardware=self._readings.hardware)
        self.head.settings = self.driver.settings = self.governor.settings = self.settings

    @property
    def pose_frame(self) -> str:
        return self.locator.pose_frame

    @property
    def faults(self) -> Counter[str]:
        """How many detections had each fault."""
        return self._readings.faults

    def _forget(self) -> None:
        self.locator.forget()
        self.control.forget()
        self._looks = Looks()
        self._stamps = Stamps()
        self._links_at = -math.inf  # When tf last came.
        self._planned_for = -math.inf  # The stamp of the last plan, also of one that left the platform out.
        self._waiting: deque[tuple[float, float, list[Detection]]] = deque(maxlen=_MOST_WAITING)
        self._scans: list[Observation] = []
        self._reported: Observation | None = None  # The last frame with detections.
        self._has_frames = False  # Whether the detector has ever reported several points at once.
        self._order: tuple[float, Command] | None = None
        self._looked_at = -math.inf  # The stamp of the last look that was asked for or came.

    def _set_time(self, now: float) -> None:
        if self._rewinds.set_time(now):
            self._forget()
            if self.settings.use_sim_time:
                self.governor.forget()
        self.governor.set_time(now)

    def _is_current(self, stamp: float, now: float) -> bool:
        """Sets the time, and says whether a stamp is from after the clock last went back."""
        self._set_time(now)
        return not self._rewinds.is_left_over(stamp)

    def _check_stamp(self, stamp: float, now: float, oldest: float) -> None:
        if not -_CLOCK_TOLERANCE <= now - stamp <= oldest:
            side = "behind" if stamp < now else "ahead of"
            raise InputError(
                f"its stamp is {abs(now - stamp):.3g} s {side} this node's clock; check use_sim_time"
            )

    def observe_links(self, links: Iterable[Link], static: bool, is_own: bool, now: float) -> None:
        """From tf. `is_own` says that they came in the platform's namespace."""
        self._set_time(now)
        current = (each for each in links if static or not self._rewinds.is_left_over(each.stamp))
        self.locator.add_links(current, static, is_own)
        self._links_at = now

    def observe_pose(
        self, stamp: float, frame: str, pose: Pose, now: float, covariance: Array | None = None
    ) -> None:
        """The pose of the base. Raises InputError for an unknown frame or a stamp from another clock.

        `covariance` (3, 3) is over x, y and yaw.
        """
        if not self._is_current(stamp, now):
            return
        stamp = now if _is_unset(stamp, now) else stamp
        if not self.locator.anchor:
            self._check_stamp(
                stamp, now, math.inf if self.locator.keeps_pose else self.settings.bridge.pose_timeout
            )
        self.locator.add_pose(stamp, frame, pose, covariance)

    def observe_joints(self, stamp: float, positions: Mapping[str, float], now: float) -> None:
        """The angles of any of the robot's joints, by name."""
        if self._is_current(stamp, now):
            self.locator.joints.add(now if _is_unset(stamp, now) else stamp, positions)

    def observe_detection(self, detection: Detection, now: float) -> None:
        """From a detector that reports each point by itself. Raises InputError like `observe_frame`."""
        self.observe_frame(Frame(detection.stamp, [detection], is_whole=False), now)

    def observe_frame(self, frame: Frame, now: float) -> None:
        """Keeps what is evidence in it, and then raises InputError if something was not."""
        if not self._is_current(frame.stamp, now):
            return
        if _is_unset(frame.stamp, now):
            self.faults[NO_STAMP] += len(frame.detections)
            frame = replace(
                frame, stamp=now, detections=[replace(each, stamp=now) for each in frame.detections]
            )
        if self._stamps.is_repeat(frame):
            self.faults[REPEATED] += 1
            self.control.observe_repeat(now)
            return
        try:
            self._check_stamp(frame.stamp, now, SECONDS_KEPT)
        except InputError:
            self.observe_unreadable(WRONG_CLOCK, now)
            raise
        if frame.stamp not in self._stamps:
            self.control.observe_result(frame.stamp, now)
        self._stamps.add(frame)
        kept, reason = self._readings.screened(frame, self.is_located(now))
        if self._readings.hardware is not self.settings.hardware:
            self._share(self.settings)
        bridge = self.settings.bridge
        if kept or (frame.is_whole and not reason):
            self._waiting.append((now, frame.stamp, kept))
        if frame.is_whole or reason:
            self._looks.distrust_silence(
                now, bridge.detector_timeout if frame.is_whole else bridge.detection_wait
            )
        self._has_frames |= frame.is_whole and frame.hardware.get("model") != "range"
        if reason:
            raise InputError(reason)

    def observe_unreadable(self, fault: str, now: float) -> None:
        """The detector has said something that is no evidence, not even of an empty view."""
        self.faults[fault] += 1
        self.control.observe_result(now, now)
        self._looks.distrust_silence(now, self.settings.bridge.detection_wait)

    def observe_heartbeat(self, now: float, is_readable: bool = True) -> None:
        """Unless the detections are readable, whatever the detector has seen is unknown."""
        self._set_time(now)
        self.control.observe_life(now)
        self._looks.add_heartbeat(now)
        if not is_readable:
            self.faults[UNREADABLE] += 1
            self._looks.distrust_silence(now, self.settings.bridge.detection_wait)

    def observe_camera(self, now: float) -> None:
        """The camera has taken a frame. A gate says so itself."""
        self._set_time(now)
        self.control.observe_camera(now)

    def observe_gate(self, state: GateState, now: float) -> None:
        self._set_time(now)
        self.control.observe_gate(state, now)

    def observe_tracks(self, tracks: Tracks, now: float) -> None:
        if self._is_current(tracks.stamp, now) and self.is_located(now):
            self.governor.observe_tracks(tracks, self.locator.base(now))

    def observe_state(self, state: PlatformState, now: float) -> None:
        """Of any platform. Those that cannot move may hang anywhere, and are in nobody's way."""
        if (
            self._is_current(state.stamp, now)
            and state.platform != self.platform
            and state.hardware.speed_limit
        ):
            radius = self._team.own(state.platform, "hardware", "radius")
            self.governor.observe_teammate(state.platform, state.pose.position, radius)

    def follow(self, plan: SensorPlan, now: float) -> None:
        self._advance(now)
        if self._rewinds.is_left_over(plan.stamp - self.settings.period):
            return
        command = next((each for each in plan.commands if each.platform == self.platform), None)
        # The budget is for the target alone, and would let a robot drive on while its detector rests.
        due, period = (
            self._looked_at + CAUTION.look_interval if self.driver.needs_looks else math.inf,
            self.settings.period,
        )
        # A gate can pass a frame a little before the plan's time, so the interval need not be cut to whole periods.
        early = min(period / 2, CAUTION.look_interval / 4) * bool(self.settings.bridge.gate)
        if command and not command.looks and plan.stamp + period - early > due + _INSTANT:
            command = replace(command, looks=1, std=self.settings.hardware.std)
        self._order, self._planned_for = (plan.stamp, command) if command else None, plan.stamp
        look = None
        if (command := self.command(now)) and command.looks:
            stamp = max(min(plan.stamp, due), plan.stamp - early, now)
            self._looks.asked = look = Look(stamp, plan.step, command.looks, command.std)
            self._looked_at = look.stamp
        self.control.pacing.follow(look)
        self._advance(now)

    def _advance(self, now: float) -> None:
        self._set_time(now)
        for look in self.control.advance(now, self.has_plan(now)):
            self._looks.begin(look)

    def has_plan(self, now: float) -> bool:
        """Whether the loop lives, be there work for this platform or not."""
        return abs(now - self._planned_for) <= plan_lifetime(self.settings)

    def command(self, now: float) -> Command | None:
        """What the platform is asked to do, unless that is stale or the platform does not know its pose."""
        self._set_time(now)
        return self._order[1] if self._order and self.has_plan(now) and self.is_located(now) else None

    def has_course(self, now: float) -> bool:
        """Whether it would move, unless it is halted. One whose pose never changes would drive blind."""
        return bool(self.command(now)) and not self.is_held and self.locator.known_until < math.inf

    def course(self, now: float) -> Course | None:
        """What to move by, unless the platform is to stand."""
        order = self._order if self.has_course(now) and not self.is_halted else None
        return order and Course(order[1], order[0])

    def wanted(self, now: float) -> tuple[int, float]:
        """The looks and the noise to ask of the detector. A look stays wanted until it has been answered."""
        if (command := self.command(now)) and command.looks:
            return command.looks, command.std
        if self.has_plan(now) and self.control.pacing.owed_since < math.inf:
            return 1, self._looks.asked.std or self.settings.hardware.std
        return 0, math.inf

    def usage(self, now: float) -> Usage:
        self._advance(now)
        return self.control.usage(self.platform, now)

    def is_located(self, now: float) -> bool:
        return self.locator.is_located(now)

    def detector_lives(self, now: float) -> bool:
        """Without a heartbeat there is no telling, so it is taken to."""
        return not (self.settings.bridge.heartbeat_topic and self.control.is_overdue(now))

    def state(self, now: float) -> PlatformState | None:
        self._set_time(now)
        if not self.is_located(now):
            return None
        until = self.locator.known_until
        stamp = until if now - _TF_WAIT < until < now else now
        sensor = self.locator.sensor(stamp)
        self.driver.places.append(sensor.position)
        return PlatformState(stamp, self.platform, sensor, self._readings.hardware, self.detector_lives(now))

    def heading(self, stamp: float) -> Heading | None:
        """It goes with the state of a platform that has a head."""
        return (
            Heading(stamp, self.platform, self.locator.heading(stamp))
            if self.settings.bridge.head_topic
            else None
        )

    def turn(self, now: float) -> list[float] | None:
        """The positions for a head's joints, while a sensor that can turn has a plan. A hold does not stop it."""
        command, hardware = self.command(now), self.settings.hardware
        if not (command and self._order and hardware.gimbal) or has_full_view(hardware):
            return None
        ahead = min(now - self._order[0], self.settings.period)
        return self.head.step(command.placement + ahead * command.velocity, now)

    def next_look(self, now: float) -> float:
        """When a look next begins or ends without any message, or the plan goes stale."""
        times = (
            self.control.pacing.next_change(),
            self._looks.next_miss(self._miss_wait),
            self._waiting[0][0] + _TF_WAIT if self._waiting else math.inf,
            self._planned_for + plan_lifetime(self.settings) + _INSTANT,
        )
        return min((each for each in times if each > now), default=math.inf)

    @property
    def _miss_wait(self) -> float:
        return self.settings.bridge.detection_wait + self.control.pacing.latency

    def measurements(self, now: float) -> list[Measurement]:
        """The hits and misses that have become certain since the last call.

        Each has only the detection of its frame that is nearest to the placement. `scans` has the rest.
        """
        self._advance(now)
        while self._waiting:
            arrival, stamp, detections = self._waiting[0]
            # While tf has stalled altogether, the last pose may be far from the frame's.
            wait = self.settings.bridge.pose_timeout if self._links_at < stamp else _TF_WAIT
            if self.locator.anchor and stamp > self.locator.known_until and now < arrival + wait:
                break
            self._looks.add_frame(stamp, detections)
            self._waiting.popleft()
        settled = self._looks.frames()
        for look in () if self._waiting else self._looks.misses(now, self._miss_wait):
            self.control.observe_miss(now, not self._looks.is_open)
            settled.append((look, []))
        self._scans, measurements = [], []
        for look, frame in settled if settled and self.is_located(now) else ():
            last, scan = self._reported, self._readings.observation(look, frame)
            self._has_frames |= len(frame) > 1
            self._looked_at = max(self._looked_at, scan.stamp)
            if self.settings.bridge.command != "none":
                self.governor.observe_look(scan.pose, self.locator.base(now), self._readings.places(scan))
            if frame and last and last.stamp == scan.stamp:
                scan = replace(scan, sequence=last.sequence)
            else:
                placement = self._order[1].placement if self._order else scan.pose.position
                measurements.append(
                    nearest_measurement(scan, self._readings.model, placement[: self.settings.dimensions])
                )
            self._reported = scan if frame else last
            if self._has_frames or not scan.is_plain:
                self._scans.append(scan)
        return measurements

    def scans(self) -> list[Observation]:
        """The whole frames of the last call of `measurements`, where those do not say it all."""
        return self._scans

    def goal(self, now: float) -> Pose | None:
        """A goal for the base in `pose_frame`, if one is to be sent. A goal where it stands stops it."""
        return self.driver.goal(self.course(now), now)

    def twist(self, now: float) -> Twist | None:
        """None once the platform has been stopped, unless `bridge.steady` asks for an unbroken stream."""
        return self.driver.twist(self.course(now), now)

    def is_stalled(self, now: float) -> bool:
        """Whether the base stands although its goal is elsewhere."""
        return self.driver.is_stalled(self.course(now), now)

    def resend_goal(self, now: float) -> None:
        if self.course(now):
            self.driver.start_afresh()

    def refusal(self, now: float) -> Refusal | None:
        """What to tell the planner when the last goal has turned out to be out of reach."""
        self.resend_goal(now)
        return Refusal(now, course.command.goal.position) if (course := self.course(now)) else None

    def stop(self) -> None:
        """Drops the plan, so that the next goal or twist stops the platform."""
        self._order, self._planned_for = None, -math.inf


def _is_unset(stamp: float, now: float) -> bool:
    """Simulated time really is near zero at first."""
    return stamp == 0 and now > _CLOCK_TOLERANCE
