"""What is known of common detectors' packages. Each row was checked against the commit that it names.

A row only proposes. `connect` keeps the reading with which the tracker finds somebody.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Package:
    """Patterns are regular expressions that may match anywhere.

    Attributes:
        name, source: The second is the repository and the commit.
        type_name, topic: Patterns of a topic with its detections.
        frame, frames: For detections on tf: the pattern of such a frame, and its `bridge.detection_frames`.
        readings: The settings with which its messages may be read, the best first.
        people: The classes that stand for people. The first that has been seen counts.
        heartbeat: For one that is silent while it sees nobody: the pattern of a type that comes for every image.
        no_depth: What it does with a detection that has no depth.
        finds: The word for a detection that has no class.
    """

    name: str
    source: str
    type_name: str = "^$"
    topic: str = ""
    frame: str = "^$"
    frames: str = r"\1*"
    readings: tuple[Mapping[str, Any], ...] = ({},)
    people: tuple[str, ...] = ()
    heartbeat: str = ""
    no_depth: str = ""
    finds: str = "person"


def _fields(**paths: Any) -> dict[str, Any]:
    return {f"bridge.{name}_field": path for name, path in paths.items()}


_YOLO = _fields(list="detections", score="score", identity="id", **{"class": "class_name"})
_ZED = _fields(
    list="objects", position="position", score="confidence", identity="label_id", **{"class": "label"}
)
# Its default network, MobileNet, has VOC's classes, in which 0 is never reported. Its YOLO networks have COCO's.
_DEPTHAI: dict[str, Any] = {"source": "luxonis/depthai-ros 9132443", "people": ("0", "15")}
_DEPTHAI["no_depth"] = "It gives a position of zero where its stereo pair has no depth."

PACKAGES = (
    Package(
        "yolo_ros",
        "mgonzs13/yolo_ros 2553d0a",
        r"yolo(v8)?_msgs/msg/DetectionArray",
        readings=(
            _YOLO | _fields(position="bbox3d.center.position", frame="bbox3d.frame_id"),
            _YOLO | _fields(box="bbox"),
        ),
        people=("person",),
        no_depth="Its 3-D boxes are zero unless use_3d is on, and detections_3d leaves out what has no depth.",
    ),
    Package("depthai-ros", type_name="Detection3DArray", topic="/spatial_detections$", **_DEPTHAI),
    Package("depthai-ros", type_name="Detection2DArray", topic="/nn/detections$", **_DEPTHAI),
    Package(
        "depthai-ros",
        type_name="depthai_ros_msgs/msg/SpatialDetectionArray",
        readings=(
            _fields(list="detections", position="position", identity="tracking_id")
            | _fields(score="results[0].score", **{"class": "results[0].class_id"}),
        ),
        **_DEPTHAI,
    ),
    Package(
        "the ZED wrapper",
        "stereolabs/zed-ros2-wrapper 33dfefa",
        r"zed_(msgs|interfaces)/msg/ObjectsStamped",
        # In these two states the position is the camera's own forecast of somebody hidden.
        readings=(_ZED | {"bridge.leave_out": ["tracking_state=2", "tracking_state=3"]},),
        people=("person",),
        no_depth="It passes on the position from its SDK, which is NaN without depth.",
    ),
    Package(
        "Isaac ROS",
        "NVIDIA-ISAAC-ROS/isaac_ros_object_detection dbbb250",
        "Detection2DArray",
        "/detections_output$",
        # Its YOLOv8 decoder names no frame, and leaves the boxes in the network's padded input.
        readings=({"camera.image_size": [640.0, 640.0], "camera.letterbox": True}, {}),
        people=("person", "0"),
    ),
    Package(
        "apriltag_ros",
        "christianrauch/apriltag_ros beffb4c",
        frame=r"^(tag\w+:)\d+$",
        heartbeat="AprilTagDetectionArray",
        finds="tag",
    ),
    Package(
        "ros2_aruco",
        "JMU-ROBOTICS-VIVA/ros2_aruco 91813cb",
        "ros2_aruco_interfaces/msg/ArucoMarkers",
        readings=(_fields(list="poses", position="position", identity="../marker_ids"),),
        heartbeat="CameraInfo",
        finds="tag",
    ),
    Package(
        "ros2_aruco",
        "JMU-ROBOTICS-VIVA/ros2_aruco 91813cb",
        "PoseArray",
        "/aruco_poses$",
        heartbeat="CameraInfo",
        finds="tag",
    ),
    Package(
        "ROS4HRI",
        "ros4hri/hri_body_detect 36b0724",
        frame=r"^(body_)[a-z]{5}$",
        frames=r"\1?????",
        heartbeat="hri_msgs/msg/IdsList",
        no_depth="Without a depth image it estimates the distance from the size of the face.",
    ),
)
# Other trackers of tags, by the usual names of their frames.
OTHER_TAGS = Package(
    "a tracker of tags", "", frame=r"^(tag\w*?_|ar_marker_|aruco\w*?_|marker_|fiducial_)\d+$", finds="tag"
)
# Of a detector that is none of these: the usual names for people, and COCO's number.
PEOPLE = ("person", "pedestrian", "human", "people", "0")


def package_of(topic: str, type_name: str) -> Package | None:
    return next(
        (each for each in PACKAGES if re.search(each.type_name, type_name) and re.search(each.topic, topic)),
        None,
    )


def tagger_of(frame: str) -> tuple[Package, str] | None:
    """The package that would name a detection's frame so, and the pattern of all such frames."""
    for package in (*PACKAGES, OTHER_TAGS):
        if found := re.search(package.frame, frame):
            return package, found.expand(package.frames)
    return None
