"""The `platform_bridge` node: connects one real platform through standard messages."""

from __future__ import annotations

import math
import time
from typing import ClassVar

from rclpy.duration import Duration
from std_msgs.msg import Float64, UInt32

from ..errors import InputError
from ..platforms import Bridge
from ..records import Measurement, Observation, PlatformState, Refusal, SensorPlan
from ..settings import Settings, Spec
from .base import SystemNode, run
from .diagnostics import Report
from .map_input import MapInput
from .navigator import Navigator
from .robot_inputs import RobotInputs
from .timing import Alarm, interval_stamp
from .velocity_output import VelocityOutput

_SECONDS_TO_STOP = 2.0


class PlatformBridgeNode(SystemNode):
    NAME = "platform_bridge"
    OPTIONS: ClassVar = {
        "platform": Spec("", "This platform's name. Empty: the last part of the namespace.", str, live=False),
        "system_namespace": Spec("", "Where the loop runs. Empty: the parent namespace.", str, live=False),
    }

    def __init__(self) -> None:
        super().__init__()
        self._name = self.options["platform"] or self.get_namespace().rpartition("/")[2]
        if not self._name:
            raise InputError("run it in its platform's namespace, or set the parameter platform")
        self.recent.note("start")
        self._bridge = Bridge(self.settings, self._name)
        self._inputs = RobotInputs(self, self._bridge, lambda: self._measure(self.now()))
        bridge = self._bridge.settings.bridge
        topic, action = (
            name.replace("{platform}", self._name) for name in (bridge.command_topic, bridge.action)
        )
        self._motion: Navigator | VelocityOutput | None = None
        self._map: MapInput | None = None
        if bridge.command == "goal_pose":
            self._motion = Navigator(self, self._bridge, topic or "goal_pose", action, self._report_refusal)
        elif bridge.command != "none":
            self._motion, self._map = VelocityOutput(self, self._bridge, topic or "cmd_vel"), MapInput(self)
        self._precision = self.publisher(Float64, "precision")
        self._looks = self.publisher(UInt32, "looks")
        self._measuring = self._is_ending = False
        self._reported = -math.inf
        self._counts = {"hits": 0, "misses": 0}
        self.advertise(Measurement, Observation, PlatformState, Refusal)
        self.listen(SensorPlan, self._follow, depth=1)
        self._alarm = Alarm(self, self._tick)

    def system_topic(self, name: str) -> str:
        system = self.options["system_namespace"] or self.get_namespace().rpartition("/")[0]
        return "/".join(["", *filter(None, system.split("/")), name])

    def configure(self, settings: Settings) -> None:
        self._bridge.configure(settings)
        self._inputs.decoder.settings = self._bridge.settings

    def _follow(self, plan: SensorPlan) -> None:
        if not self._is_ending:
            now = self.now()
            self._bridge.follow(plan, now)
            self._ask_detector(now)
            self._tick()

    def _tick(self) -> None:
        now, settings = self.now(), self._bridge.settings
        self._measure(now)
        self._bridge.floor = self._map.floor if self._map else None
        if self._motion:
            self._motion.move(now)
        if self._measuring and not self._bridge.command(now):
            self._ask_detector(now)
        stamp = interval_stamp(now, settings.period)
        if stamp != self._reported and (state := self._bridge.state(now)):
            self._reported = stamp
            self.send(state)
        self._alarm.set(min(now + 1 / settings.bridge.rate, self._bridge.next_look(now)))

    def _measure(self, now: float) -> None:
        measurements = self._bridge.measurements(now)
        self.send(*self._bridge.scans())
        for measurement in measurements:
            self._counts["hits" if measurement.detected else "misses"] += 1
            self.send(measurement)

    def _ask_detector(self, now: float) -> None:
        command = self._bridge.command(now)
        self._measuring = bool(command and command.looks)
        self._precision.publish(Float64(data=command.std if command and command.looks else math.inf))
        self._looks.publish(UInt32(data=command.looks if command else 0))

    def _report_refusal(self) -> None:
        if refusal := self._bridge.refusal(self.now()):
            self.send(refusal)

    def finish(self) -> None:
        self._is_ending, deadline = True, time.monotonic() + _SECONDS_TO_STOP
        self._bridge.stop()
        self._ask_detector(self.now())
        if self._motion:
            self._motion.move(self.now())
            self._motion.finish(deadline)
        # The publishers end with the process, and could not send the stop again if it were lost.
        for publisher in self.publishers:
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0.0)))

    def diagnose(self, report: Report) -> None:
        now, bridge = self.now(), self._bridge
        report.figures |= {"platform": self._name, **self._counts}
        for part in (self._inputs, self._motion, self._map):
            if part:
                part.diagnose(report)
        if bridge.is_located(now) and bridge.detector_lives(now) and not bridge.command(now):
            report.warn(
                "Stopped for want of a fresh plan",
                f"check the clocks, and that the loop publishes {self.system_topic('sensor_plan')}",
            )


def main() -> int:
    return run(PlatformBridgeNode)


if __name__ == "__main__":
    raise SystemExit(main())
