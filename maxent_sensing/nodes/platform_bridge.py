"""The `platform_bridge` node: connects one real platform through standard messages."""

from __future__ import annotations

import math
import time

from rclpy.duration import Duration

from ..platforms import Bridge
from ..platforms.driver import DRIVING
from ..records import (
    AppearanceScan,
    Cue,
    Heading,
    Measurement,
    Observation,
    PlatformState,
    Refusal,
    SensorPlan,
    Tracks,
    Usage,
)
from ..settings import Settings
from .base import run
from .detector_output import DetectorOutput
from .diagnostics import Report
from .guard import Guard
from .head_output import HeadOutput
from .hold import Hold
from .inbox import Bus
from .navigator import Navigator
from .platform_node import PlatformNode
from .robot_inputs import RobotInputs
from .timing import Alarm, interval_stamp
from .velocity_output import VelocityOutput

_SECONDS_TO_STOP = 2.0


class PlatformBridgeNode(PlatformNode):
    NAME = "platform_bridge"

    def __init__(self, arguments: list[str] | None = None, bus: Bus | None = None) -> None:
        super().__init__(arguments, bus)
        self._name = self.platform
        self.recent.note("start")
        self._bridge = Bridge(self.settings, self._name)
        self._inputs = RobotInputs(self, self._bridge, self._heard)
        bridge = self._bridge.settings.bridge
        topic, action, head = (
            name.replace("{platform}", self._name)
            for name in (bridge.command_topic, bridge.action, bridge.head_topic)
        )
        self._head = HeadOutput(self, self._bridge, head) if head else None
        self._motion: Navigator | VelocityOutput | None = None
        self._guard: Guard | None = None
        if bridge.command == "goal_pose":
            self._motion = Navigator(self, self._bridge, topic or "goal_pose", action, self._report_refusal)
        elif bridge.command != "none":
            self._motion = VelocityOutput(self, self._bridge, topic or "cmd_vel", self._report_refusal)
            if self.settings.platforms > 1:  # A navigator has its own sensors for the other robots.
                self.listen(PlatformState, lambda state: self._bridge.observe_state(state, self.now()))
        if self._motion:
            self._guard = Guard(self, self._bridge, self._motion.stop, self._motion.move)
            self.listen(Tracks, lambda tracks: self._bridge.observe_tracks(tracks, self.now()), depth=1)
        self._detector = DetectorOutput(self, self._bridge, self._heard)
        self._is_ending = False
        self._reported = self._due = -math.inf
        self._counts = {"hits": 0, "misses": 0}
        self.advertise(Measurement, Observation, AppearanceScan, PlatformState, Refusal, Usage, Cue, Heading)
        self.every(1.0, self._report_usage)
        self.listen(SensorPlan, self._follow, depth=1)
        self._hold = Hold(self, self._set_held)
        self._alarm = Alarm(self, lambda: self._tick())

    def configure(self, settings: Settings) -> None:
        self._bridge.configure(settings)
        self._inputs.decoder.settings = self._bridge.settings
        self._detector.configure()

    def _follow(self, plan: SensorPlan) -> None:
        if not self._is_ending:
            now = self.now()
            self._bridge.follow(plan, now)
            if self._guard:
                self._guard.pulses.planned()
            self._tick(is_new_plan=True)

    def _set_held(self, is_held: bool) -> None:
        self._bridge.is_held = is_held
        if self._motion:
            self._motion.move(self.now())

    def _tick(self, is_new_plan: bool = False) -> None:
        now, settings = self.now(), self._bridge.settings
        self._measure(now)
        self._detector.update(now, is_new_plan)
        stamp = interval_stamp(now, settings.period)
        if stamp != self._reported and (state := self._bridge.state(now)):
            self._reported = stamp
            self.send(state, *filter(None, [self._inputs.cue(now), self._bridge.heading(state.stamp)]))
        if (positions := self._bridge.turn(now)) and self._head:
            self._head.send(positions)
        if self._motion:  # Last, since it may read the clock again, and the bridge's time must not go back.
            self._motion.move(now)
        self._due = interval_stamp(now, settings.period, ahead=1)
        if self._head or isinstance(self._motion, VelocityOutput):
            self._due = min(self._due, now + 1 / settings.bridge.rate)
        elif self._bridge.driver.sent_goal:
            self._due = min(self._due, now + DRIVING.check)
        self._due = min(self._due, self._bridge.next_look(now))
        self._alarm.set(self._due, settings.period)

    def _heard(self) -> None:
        """A look may have begun or ended."""
        now = self.now()
        self._measure(now)
        self._detector.update(now)
        if (due := self._bridge.next_look(now)) < self._due:
            self._due = due
            self._alarm.set(due, self.settings.period)

    def _measure(self, now: float) -> None:
        measurements = self._bridge.measurements(now)
        scans = self._bridge.scans()
        self.send(*scans, *(each.plain for each in scans if isinstance(each, AppearanceScan)))
        for measurement in measurements:
            self._counts["hits" if measurement.detected else "misses"] += 1
            self.send(measurement)

    def _report_usage(self) -> None:
        self.send(self._bridge.usage(self.now()))

    def _report_refusal(self) -> None:
        if refusal := self._bridge.refusal(self.now()):
            self.send(refusal)

    def finish(self) -> None:
        self._is_ending, deadline = True, time.monotonic() + _SECONDS_TO_STOP
        self._bridge.stop()
        if self._motion:
            self._motion.move(self.now())
        self._detector.finish(deadline)
        if self._motion:
            self._motion.finish(deadline)
        if self._guard:
            self._guard.finish(deadline)
        self._report_usage()
        # The publishers end with the process, and could not send the stop again if it were lost.
        for publisher in self.publishers:
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0.0)))

    def diagnose(self, report: Report) -> None:
        report.figures |= {"platform": self._name, **self._counts}
        for part in (self._inputs, self._detector, self._motion, self._head, self._hold, self._guard):
            if part:
                part.diagnose(report)
        now, bridge = self.now(), self._bridge
        if axes := bridge.head.stuck_axes(now):
            report.warn(
                f"The sensor does not {' or '.join(axes)} as it is told",
                "check the head's controller, bridge.head_axes and the limits"
                if self._head
                else "set bridge.head_topic for a pan-tilt head, or else hardware.gimbal to false",
            )
        if bridge.is_located(now) and bridge.detector_lives(now) and not bridge.command(now):
            report.warn(
                "Stopped for want of a fresh plan",
                f"check the clocks, and that the loop publishes {self.system_topic('sensor_plan')}",
            )


def main() -> int:
    return run(PlatformBridgeNode)


if __name__ == "__main__":
    raise SystemExit(main())
