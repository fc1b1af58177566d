"""Sends a pan-tilt head the positions of its joints as its controllers take them, or nothing if they take none."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import accumulate
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from std_msgs.msg import String

from ..cloud import Array
from ..messages.joints import HEAD_COMMANDS, TRAJECTORY
from ..platforms import Bridge
from ..records import split_stamp
from ..system.controllers import Controller
from ..system.urdf import DESCRIPTION, parse
from .base import SystemNode
from .diagnostics import Report
from .enquiry import Enquiry, node_of
from .matched_output import MatchedOutput
from .standard import listeners
from .wire import LATCHED, build

_SECONDS_BETWEEN_CHECKS = 0.25


class HeadOutput:
    def __init__(self, node: SystemNode, bridge: Bridge, topic: str) -> None:
        self._bridge, own = bridge, bridge.settings.bridge
        shares: dict[str, list[str]] = {}
        for joint, axis in zip(own.head_joints, own.head_axes, strict=False):
            name = own.head_tilt_topic.replace("{platform}", bridge.platform) * ("tilt" in axis)
            shares.setdefault(name or topic, []).append(joint)
        self._outputs = [_ControllerOutput(node, bridge, *each) for each in shares.items()]
        self._held: dict[str, float] = {}

    def send(self, positions: list[float]) -> None:
        """A controller's further joints are held where they were when the head set off."""
        head, joints = self._bridge.head, self._bridge.locator.joints
        if not all(each.is_ready() for each in self._outputs):
            head.rest()
            return
        self._held = self._held | joints.latest if head.is_setting_off else joints.latest | self._held
        for each in self._outputs:
            each.send(self._held | dict(zip(joints.names, positions, strict=True)))

    def diagnose(self, report: Report) -> None:
        for figure, each in zip(("head", "head_second"), self._outputs, strict=False):
            each.diagnose(report, figure)


class _ControllerOutput:
    """One topic, for these `joints` of the head. Whoever listens there is asked before it gets an angle."""

    def __init__(self, node: SystemNode, bridge: Bridge, topic: str, joints: list[str]) -> None:
        self._node, self._bridge, self._topic, self._joints = node, bridge, topic, joints
        self._output, self._name = MatchedOutput(node, topic, HEAD_COMMANDS), node.resolve_topic_name(topic)
        self._enquiries: dict[tuple[str, bytes], Enquiry] = {}
        self._controller: Controller | None = None
        self._refusal = ""
        self._urdfs: dict[int, Element] = {}  # By the depth of their namespaces.
        for depth, namespace in enumerate(accumulate(f"{each}/" for each in self._name.split("/")[:-1])):
            keep = partial(self._keep_urdf, depth)
            node.create_subscription(String, namespace + DESCRIPTION, keep, LATCHED.profile())
        node.every(_SECONDS_BETWEEN_CHECKS, self._check)

    def _keep_urdf(self, depth: int, message: String) -> None:
        self._urdfs[depth] = parse(message.data)

    def _present(self) -> set[tuple[str, bytes]]:
        """The listeners' nodes and subscriptions. A controller that is loaded again may take something else."""
        return {
            (node_of(each), bytes(each.endpoint_gid))
            for each in listeners(self._node, self._topic)
            if each.topic_type == self._output.type_name
        }

    def _check(self) -> None:
        present, type_name = self._present(), self._output.type_name
        for key in self._enquiries.keys() - present:
            self._enquiries.pop(key).close()
        for key in present - self._enquiries.keys():
            self._enquiries[key] = Enquiry(self._node, key[0])
        urdf, answered = self._urdfs[max(self._urdfs)] if self._urdfs else parse(""), []
        for enquiry in self._enquiries.values():
            enquiry.poll()
            controller = Controller(self._name, type_name, enquiry.parameters or {}, urdf)
            # Where only the URDF can tell, that must have had time to come.
            if enquiry.parameters is not None and (controller.stated_interface or enquiry.is_ripe):
                answered.append(controller)
        # A listener that names joints is the controller, and the others only watch.
        judged = [each for each in answered if each.joints] or answered * (len(answered) == len(present))
        refusals = (each.refusal(self._joints, self._bridge.locator.joints.latest) for each in judged)
        self._controller, self._refusal = next(iter(judged), None), next(filter(None, refusals), "")

    def is_ready(self) -> bool:
        # A new listener cannot wait for the timer, since a velocity controller keeps even one command for ever.
        if self._present() != self._enquiries.keys():
            self._check()
        return bool(self._controller and not self._refusal)

    def send(self, angles: Mapping[str, float]) -> None:
        if controller := self._controller:
            names = controller.layout(self._joints)
            self._output.publish(self._message(controller, names, np.array([angles[each] for each in names])))

    def _message(self, controller: Controller, names: list[str], positions: Array) -> Any:
        if controller.type_name != TRAJECTORY:
            return build(controller.type_name, data=positions)
        # Each trajectory starts afresh from where the head is, so one that outlasts the interval to the next makes it
        # lag. A controller that does not interpolate would never get to its point at all.
        interpolates = controller.parameters.get("interpolation_method") != "none"
        seconds, nanoseconds = split_stamp(interpolates / self._bridge.settings.bridge.rate)
        point = build(
            "trajectory_msgs/msg/JointTrajectoryPoint",
            positions=positions,
            time_from_start=build("builtin_interfaces/msg/Duration", sec=seconds, nanosec=nanoseconds),
        )
        return build(TRAJECTORY, joint_names=names, points=[point])  # Without a stamp, it starts at once.

    def diagnose(self, report: Report, figure: str) -> None:
        self._output.diagnose(report, figure, "the head's controller", "bridge.head_topic")
        if self._refusal:
            report.fail(
                f"The head is left alone, since {self._refusal}",
                "start a position or trajectory controller for its joints, and run `connect` again",
            )
        elif not self._controller and any(each.is_ripe for each in self._enquiries.values()):
            report.warn(
                f"The head waits until the listener on {self._name} has told its parameters",
                "check that its node answers `ros2 param list`",
            )
