"""What a bridge hears of its robot: tf, poses, detections, heartbeats and motion."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from ..errors import InputError
from ..messages.detections import CAMERA_INFO, DETECTION_TYPES, Decoder
from ..messages.geometry import located_pose, planar_covariance, stamp_of
from ..messages.joints import JOINT_STATE, positions_of
from ..messages.transforms import TF, is_static, links_of
from ..platforms import Bridge
from ..platforms.readings import NO_COVARIANCE, NO_STAMP, REPEATED, UNREADABLE
from ..records import Cue
from .base import SystemNode
from .diagnostics import Report
from .standard import ODOMETRY, POSE, UNCERTAIN_POSE, Input
from .wire import Delivery, lossy

# Odometry is not taken for the world's frame in the first seconds of tf, since a localiser's link may be on its way.
_GRACE_SECONDS = 3.0
_NOTICES = {
    NO_STAMP: (
        "The detections' stamps are not set, so their time of arrival is used",
        "stamp them with the time of their image",
    ),
    REPEATED: (
        "The detector repeats old stamps, and those results are left out",
        "have it run once for each image, and stamp its results with the image's time",
    ),
    NO_COVARIANCE: (
        "The detections' covariance stands for unknown, so hardware.std is used",
        "leave it at zero, or give a true one",
    ),
}


class RobotInputs:
    """`heard` is called whenever a look may have been settled."""

    def __init__(self, node: SystemNode, bridge: Bridge, heard: Callable[[], None]) -> None:
        self._node, self._bridge, self._heard = node, bridge, heard
        self.decoder = Decoder(bridge.settings)
        self._has_tf = False
        self._is_moving: bool | None = None  # As the motion topic last said,
        self._has_moved = False  # and whether it has said so since the last cue.
        self._noticed: dict[str, int] = {}
        own = bridge.settings.bridge
        self._inputs = {
            role: Input(
                node,
                topic.replace("{platform}", bridge.platform),
                handle,
                types,
                depth=20,
                decoded=role != "heartbeat",
            )
            for role, topic, handle, types in (
                ("pose", own.pose_topic, self._take_pose, (ODOMETRY, POSE, UNCERTAIN_POSE)),
                (
                    "detection",
                    own.detection_topic,
                    self._take_detections,
                    () if own.position_field or own.box_field else DETECTION_TYPES,
                ),
                ("heartbeat", own.heartbeat_topic, self._take_heartbeat, ()),
                ("motion", own.motion_topic, self._take_motion, ("std_msgs/msg/Bool",)),
                ("joints", own.head_topic and own.joint_topic, self._take_joints, (JOINT_STATE,)),
            )
            if topic
        }
        shared = node.resolve_topic_name(own.tf_topic.replace("{platform}", bridge.platform) or "tf")
        for topic in {shared, "/tf"} if own.use_tf or own.detection_frames else ():
            static = f"{topic}_static"
            # A volatile publisher on the static topic must not hide the latched links of another.
            for key, name, delivery in (
                (topic, topic, lossy),
                (static, static, lambda matched: matched),
                (f"latched {static}", static, lambda matched: Delivery(matched.depth, latched=True)),
            ):
                handle = partial(self._take_links, is_static(name), topic != "/tf")
                self._inputs[key] = Input(node, name, handle, (TF,), depth=100, delivery=delivery)

    def _take_links(self, static: bool, is_own: bool, message: Any) -> None:
        links, now = links_of(message), self._node.now()
        if not self._has_tf:
            self._has_tf = True
            self._node.recent.note("first tf")
        tags = [] if static else self.decoder.tags_in(links)
        self._bridge.observe_links(
            (link for link in links if all(link.child != tag.identity for tag in tags)), static, is_own, now
        )
        for tag in tags:
            # On a shared topic, other robots' cameras see tags too.
            if is_own or self._bridge.settings.platforms == 1 or self._bridge.locator.is_carried(tag.frame):
                self._bridge.observe_detection(tag, now)
        if tags:
            self._heard()

    def _take_pose(self, message: Any) -> None:
        header, source, bridge = message.header, self._inputs["pose"], self._bridge
        is_world = header.frame_id.lstrip("/") == bridge.settings.frame.lstrip("/")
        is_early = self._node.recent.saw("first tf", _GRACE_SECONDS) if self._has_tf else self._expects_tf()
        if is_early and not is_world and not bridge.settings.bridge.origin:
            return
        bridge.locator.keeps_pose = source.is_latched and source.type_name == UNCERTAIN_POSE
        bridge.observe_pose(
            stamp_of(header.stamp),
            header.frame_id,
            located_pose(message),
            self._node.now(),
            planar_covariance(message),
        )

    def _take_joints(self, message: Any) -> None:
        self._bridge.observe_joints(stamp_of(message.header.stamp), positions_of(message), self._node.now())

    def _expects_tf(self) -> bool:
        has_publisher = any(each.type_name == TF for each in self._inputs.values())
        return has_publisher and self._node.recent.saw("start", _GRACE_SECONDS)

    def _take_detections(self, message: Any) -> None:
        type_name, now = self._inputs["detection"].type_name, self._node.now()
        if self.decoder.has_boxes(type_name) and "camera" not in self._inputs:
            topic = self._bridge.settings.bridge.camera_info_topic.replace(
                "{platform}", self._bridge.platform
            )
            self._inputs["camera"] = Input(
                self._node, topic or "camera_info", partial(setattr, self.decoder, "camera"), (CAMERA_INFO,)
            )
        try:
            frame = self.decoder.frame_of(message, type_name)
        except InputError:
            self._bridge.observe_unreadable(UNREADABLE, now)
            raise
        try:
            self._bridge.observe_frame(frame, now)
        finally:
            self._heard()

    def _take_heartbeat(self, _: bytes) -> None:
        source = self._inputs.get("detection")
        self._bridge.observe_heartbeat(self._node.now(), is_readable=not (source and source.problem))

    def _take_motion(self, message: Any) -> None:
        self._is_moving, self._has_moved = message.data, self._has_moved or message.data

    def cue(self, now: float) -> Cue | None:
        """Once an interval. Some motion sensors publish only changes, so a value holds while its publisher lives."""
        if self._is_moving is None or not self._inputs["motion"].has_publisher:
            return None
        moved, self._has_moved = self._is_moving or self._has_moved, False
        return Cue(now, self._bridge.platform, moved)

    def diagnose(self, report: Report) -> None:
        now, bridge, locator = self._node.now(), self._bridge, self._bridge.locator
        own, source = bridge.settings.bridge, self._inputs.get("pose")
        locator.keeps_pose &= bool(source and source.has_publisher)
        report.figures |= {
            "pose": f"tf, {locator.anchor}" if locator.anchor else source.topic if source else "fixed"
        }
        report.figures |= {f"detections, {fault}": count for fault, count in bridge.faults.items()}
        for role, each in self._inputs.items():
            each.diagnose(
                report,
                "name its fields with bridge.position_field and the like" if role == "detection" else "",
            )
        for fault, (problem, remedy) in _NOTICES.items():
            if bridge.faults[fault] > self._noticed.get(fault, 0):
                self._noticed[fault] = bridge.faults[fault]
                self._node.recent.note(fault)
            if self._node.recent.saw(fault):
                report.warn(problem, remedy)
        world, base = bridge.settings.frame, own.base_frame.replace("{platform}", bridge.platform)
        if not bridge.is_located(now) and locator.anchor:
            report.fail(
                f"tf from {world} to {locator.anchor} is {abs(now - locator.known_until):.3g} s off this node's clock",
                "check the robot's localisation, and use_sim_time",
            )
        elif not bridge.is_located(now):
            report.fail(
                f"No pose on {source and source.topic}, and tf does not lead from {world} to {base}",
                "start and localise the robot, or set bridge.base_frame or bridge.pose_topic",
            )
        elif not bridge.detector_lives(now):
            topics = " or ".join(
                self._inputs[role].topic for role in ("heartbeat", "detection") if role in self._inputs
            )
            report.fail(
                f"The detector is dead: a look is owed, and nothing new comes on {topics}",
                "start it, or set bridge.heartbeat_topic to a topic that it publishes steadily",
            )
        if locator.doubt:
            report.warn(*locator.doubt)
        if own.head_topic and not locator.tf_has_head and now - locator.joints.last_stamp > own.pose_timeout:
            report.fail(
                f"The head's angles are unknown: tf does not turn the sensor, and {own.joint_topic} does not give "
                + " and ".join(own.head_joints),
                "publish them, or set bridge.joint_topic and bridge.head_joints",
            )
        if locator.takes_odometry_for_the_world:
            report.warn(
                f"Poses are in {bridge.pose_frame}, which is taken for {world} although it drifts",
                f"run a localiser that publishes tf, or set frame to {bridge.pose_frame}, or give bridge.origin",
            )
