"""The `platform_bridge` node: connects one real platform through standard messages."""

from __future__ import annotations

import math
import time
from typing import Any, ClassVar

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rclpy.duration import Duration
from std_msgs.msg import Float64, UInt32

from ..errors import InputError
from ..messages.geometry import header_message, pose_message, stamp_of, vector_message
from ..platforms import Bridge, Detection
from ..records import Measurement, Observation, PlatformState, SensorPlan
from ..settings import Settings, Spec
from .base import SystemNode, run
from .diagnostics import Report
from .standard import ODOMETRY, POINT, POSE, UNCERTAIN_POSE, Input, planar_covariance, pose_in, position_of
from .timing import Alarm, interval_stamp
from .wire import build

_SECONDS_TO_STOP = 1.0
_COMMANDS = {
    "goal_pose": (PoseStamped, "goal_pose"),
    "cmd_vel": (Twist, "cmd_vel"),
    "cmd_vel_stamped": (TwistStamped, "cmd_vel"),
}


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
        self._bridge = Bridge(self.settings, self._name)
        bridge = self._bridge.settings.bridge
        self._inputs = {
            role: Input(self, self._own(topic), handle, types, depth=20)
            for role, topic, handle, types in (
                ("pose", bridge.pose_topic, self._take_pose, (ODOMETRY, POSE, UNCERTAIN_POSE)),
                ("detection", bridge.detection_topic, self._take_detection, (POINT, POSE, UNCERTAIN_POSE)),
                ("heartbeat", bridge.heartbeat_topic, self._take_heartbeat, ()),
            )
            if topic
        }
        if bridge.command in _COMMANDS:
            kind, topic = _COMMANDS[bridge.command]
            self._motion = self.publisher(kind, self._own(bridge.command_topic or topic))
        self._precision = self.publisher(Float64, "precision")
        self._looks = self.publisher(UInt32, "looks")
        self._measuring = False
        self._listeners = 0
        self._reported = -math.inf
        self._counts = {"hits": 0, "misses": 0}
        self.advertise(Measurement, Observation, PlatformState)
        self.listen(SensorPlan, self._follow, depth=1)
        self._alarm = Alarm(self, self._tick)

    def _own(self, name: str) -> str:
        return name.replace("{platform}", self._name)

    def system_topic(self, name: str) -> str:
        system = self.options["system_namespace"] or self.get_namespace().rpartition("/")[0]
        return "/".join(["", *filter(None, system.split("/")), name])

    def configure(self, settings: Settings) -> None:
        self._bridge.configure(settings)

    def _take_pose(self, message: Any) -> None:
        header = message.header
        self._bridge.observe_pose(
            stamp_of(header.stamp), header.frame_id, pose_in(message), self.now(), planar_covariance(message)
        )

    def _take_detection(self, message: Any) -> None:
        header, now = message.header, self.now()
        detection = Detection(stamp_of(header.stamp), header.frame_id, *position_of(message))
        self._bridge.observe_detection(detection, now)
        self._measure(now)

    def _take_heartbeat(self, _: bytes) -> None:
        self._bridge.observe_heartbeat(self.now())

    def _follow(self, plan: SensorPlan) -> None:
        now = self.now()
        self._bridge.follow(plan, now)
        self._ask_detector(now)
        self._tick()

    def _tick(self) -> None:
        now, settings = self.now(), self._bridge.settings
        self._measure(now)
        self._move(now)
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

    def _move(self, now: float) -> None:
        bridge = self._bridge.settings.bridge
        if bridge.command == "goal_pose":
            listeners = self._motion.get_subscription_count()
            if listeners > self._listeners:
                self._bridge.resend_goal(now)
            self._listeners = listeners
            if goal := self._bridge.goal(now):
                header = header_message(build, now, self._bridge.pose_frame)
                self._motion.publish(PoseStamped(header=header, pose=pose_message(build, goal)))
        elif bridge.command != "none" and (wanted := self._bridge.twist(now)):
            twist = Twist(linear=vector_message(build, wanted.linear, "Vector3"))
            twist.angular.z = wanted.turn_rate
            header = header_message(build, now, self._own(bridge.base_frame))
            self._motion.publish(
                twist if bridge.command == "cmd_vel" else TwistStamped(header=header, twist=twist)
            )

    def finish(self) -> None:
        self._bridge.stop()
        self._ask_detector(self.now())
        self._move(self.now())
        # The publishers end with the process, and could not send the stop again if it were lost.
        deadline = time.monotonic() + _SECONDS_TO_STOP
        for publisher in self.publishers:
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0.0)))

    def diagnose(self, report: Report) -> None:
        now, bridge = self.now(), self._bridge
        report.figures |= {"platform": self._name, **self._counts}
        for each in self._inputs.values():
            each.diagnose(report)
        if not bridge.is_located(now):
            report.fail(
                f"No pose on {self._inputs['pose'].topic}", "start the robot, or set bridge.pose_topic"
            )
        elif not bridge.detector_lives(now):
            report.fail(
                f"The detector is dead: nothing on {self._inputs['heartbeat'].topic}",
                "start it, or set bridge.heartbeat_topic to a topic that it publishes steadily",
            )
        elif not bridge.command(now):
            report.warn(
                "Stopped for want of a fresh plan",
                f"check the clocks, and that the loop publishes {self.system_topic('sensor_plan')}",
            )


def main() -> int:
    return run(PlatformBridgeNode)


if __name__ == "__main__":
    raise SystemExit(main())
