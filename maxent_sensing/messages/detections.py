"""Other packages' detections as frames: the common types by themselves, and any other by the names of its fields."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..geometry.poses import Pose
from ..geometry.transforms import Link
from ..platforms.looks import Detection, Frame
from ..scans import text_of
from ..settings import Settings
from .geometry import stamp_of

POINT_TYPES = tuple(f"geometry_msgs/msg/{name}Stamped" for name in ("Point", "Pose", "PoseWithCovariance"))
POSE_ARRAY, MARKERS = "geometry_msgs/msg/PoseArray", "visualization_msgs/msg/MarkerArray"
BOXES, IMAGE_BOXES = "vision_msgs/msg/Detection3DArray", "vision_msgs/msg/Detection2DArray"
RANGE, CAMERA_INFO = "sensor_msgs/msg/Range", "sensor_msgs/msg/CameraInfo"
# From the most telling to the least.
DETECTION_TYPES = (BOXES, POSE_ARRAY, *POINT_TYPES, MARKERS, IMAGE_BOXES, RANGE)

_NOWHERE, _NO_COVARIANCE = np.full(3, np.nan), np.zeros((3, 3))
# Marker types: lists of cubes, spheres and points; and lines, text and triangles, which only go with other markers.
_LISTS, _DECORATIONS = (6, 7, 8), (4, 5, 9, 11)
# Markers within this many metres of each other show the same thing, such as a body and its arrow.
_SAME_THING = 0.1


class Decoder:
    """Takes rclpy's messages and those that rosbags reads alike. `settings` are the platform's own."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.camera: Any = None  # The last CameraInfo.
        self._ids_are_classes = False

    def reads(self, type_name: str) -> bool:
        return bool(self.settings.bridge.position_field) or type_name in DETECTION_TYPES

    def frame_of(self, message: Any, type_name: str) -> Frame:
        """A stamp of zero stands for none. Raises InputError for a message that cannot be read at all."""
        bridge, header = self.settings.bridge, getattr(message, "header", None)
        stamp, name = (stamp_of(header.stamp), header.frame_id) if header else (0.0, "")
        if bridge.position_field:
            frame = self._by_fields(message, stamp, name)
        elif type_name in POINT_TYPES:
            pose = getattr(message, "pose", None)
            position = _vector(getattr(pose, "pose", pose).position if pose else message.point)
            frame = Frame(
                stamp, [Detection(stamp, name, position, _covariance(getattr(pose, "covariance", ())))], False
            )
        elif type_name == RANGE:
            return _range(message, stamp, name)
        elif type_name == IMAGE_BOXES:
            return self._kept(self._bearings(message, stamp, name))
        else:
            readers: dict[str, Callable[..., Iterable[Detection]]] = {
                POSE_ARRAY: _poses,
                MARKERS: _markers,
                BOXES: _boxes,
            }
            detections = list(readers[type_name](message, stamp, name))
            stamp = stamp or max((each.stamp for each in detections), default=0.0)
            frame = Frame(stamp, [replace(each, stamp=stamp) for each in detections])
        if (scale := bridge.detection_scale) != 1:
            scaled = [
                replace(each, position=scale * each.position, covariance=scale**2 * each.covariance)
                for each in frame.detections
            ]
            frame = replace(frame, detections=scaled)
        return self._kept(frame)

    def tags_in(self, links: Iterable[Link]) -> list[Detection]:
        """The frames that `bridge.detection_frames` names, each with its own name as its identity."""
        patterns = self.settings.bridge.detection_frames
        return [
            Detection(link.stamp, link.parent, link.pose.position, _NO_COVARIANCE, identity=link.child)
            for link in links
            if any(fnmatchcase(link.child, pattern) for pattern in patterns)
        ]

    def _kept(self, frame: Frame) -> Frame:
        """By class and score. What has no class or no score passes."""
        bridge = self.settings.bridge
        identities = [each.identity for each in frame.detections if each.identity]
        # Some drivers put the class's number where the track's belongs.
        self._ids_are_classes |= len(set(identities)) < len(identities)
        classes = {name.lower() for name in bridge.classes}
        kept = [
            replace(
                each,
                score=each.score if 0 < each.score <= 1 else math.nan,
                identity="" if self._ids_are_classes or each.identity in (each.kind, "-1") else each.identity,
            )
            for each in frame.detections
            if not (bridge.min_score and each.score < bridge.min_score)
            and not (classes and each.kind and each.kind.lower() not in classes)
        ]
        return replace(frame, detections=kept)

    def _bearings(self, message: Any, stamp: float, name: str) -> Frame:
        camera = self.camera
        if camera is None:
            raise InputError(
                "boxes in an image need a CameraInfo, and none has come; set bridge.camera_info_topic"
            )
        (fx, _, cx), (_, fy, cy), _ = np.reshape(camera.k, (3, 3))
        if not (fx > 0 and fy > 0):
            raise InputError("its CameraInfo has no focal length; calibrate the camera")
        reach, detections = self.settings.hardware.reference_range, []
        for each in message.detections:
            centre = getattr(each.bbox.center, "position", each.bbox.center)
            ray = np.array([(centre.x - cx) / fx, (centre.y - cy) / fy, 1.0])
            position = reach * ray / np.linalg.norm(ray)
            detections.append(
                Detection(stamp, camera.header.frame_id or name, position, _NO_COVARIANCE, *_labels(each))
            )
        view = {"field_of_view": opening_of(camera)} if camera.width else {}
        return Frame(stamp, detections, hardware={"model": "bearing", **view})

    def _by_fields(self, message: Any, stamp: float, name: str) -> Frame:
        bridge = self.settings.bridge

        def field(item: Any, key: str, default: Any = None) -> Any:
            path = getattr(bridge, key)
            try:
                return value_at(item, path) if path else default
            except LookupError as error:
                raise InputError(f"bridge.{key} is {path!r}, but {error.args[0]}") from None

        detections = []
        try:
            for item in field(message, "list_field", [message]):
                header = getattr(item, "header", None)
                own = (
                    (header and stamp_of(header.stamp)) or 0.0,
                    field(item, "frame_field", name or (header and header.frame_id)),
                )
                stamp = stamp or own[0]
                position = _vector(field(item, "position_field"))
                covariance = _covariance(field(item, "covariance_field", ()))
                kind, identity = (text_of(field(item, f"{each}_field")) for each in ("class", "identity"))
                labels = float(field(item, "score_field", math.nan)), kind, identity
                detections.append(
                    Detection(stamp, own[1] or bridge.sensor_frame, position, covariance, *labels)
                )
        except (TypeError, ValueError, AttributeError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"the bridge.*_field settings name a field of the wrong kind ({error})"
            ) from None
        return Frame(stamp, detections, is_whole=bool(bridge.list_field))


def opening_of(camera: Any) -> float:
    """A CameraInfo's horizontal field of view, in radians."""
    return 2 * math.atan(camera.width / 2 / camera.k[0])


def field_names(message: Any) -> list[str]:
    """Empty for what is no message."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    return [name for name in getattr(message, "__dataclass_fields__", ()) if name[0].islower()]


def value_at(message: Any, path: str) -> Any:
    """By a path such as results[0].pose.position. Several, with commas between them, give a list."""
    if "," in path:
        return [value_at(message, part.strip()) for part in path.split(",")]
    for step in re.findall(r"[^.\[\]]+", path):
        if step.isdecimal() and hasattr(message, "__len__"):
            if int(step) >= len(message):
                raise LookupError(f"a list has only {len(message)} entries")
            message = message[int(step)]
        elif step in field_names(message):
            message = getattr(message, step)
        else:
            raise LookupError(
                f"there is no field {step}, only {', '.join(field_names(message)) or 'a value'}"
            )
    return message


def _vector(value: Any) -> Array:
    """Of a Point, a Pose, or two or three numbers."""
    value = getattr(value, "position", value)
    numbers = np.array(
        [value.x, value.y, getattr(value, "z", 0.0)] if hasattr(value, "x") else value, dtype=np.float64
    )
    if numbers.shape not in ((2,), (3,)):
        raise ValueError("a position is a point, or two or three numbers")
    return np.append(numbers, [0.0] * (3 - len(numbers)))


def _covariance(entries: Any) -> Array:
    size, covariance = math.isqrt(len(entries)), np.zeros((3, 3))
    covariance[: min(size, 3), : min(size, 3)] = np.reshape(entries, (size, size))[:3, :3]
    return covariance


def _poses(message: Any, stamp: float, name: str) -> Iterator[Detection]:
    return (Detection(stamp, name, _vector(pose), _NO_COVARIANCE) for pose in message.poses)


def _markers(message: Any, stamp: float, name: str) -> list[Detection]:
    found: list[Detection] = []
    for marker in message.markers:
        if marker.action or marker.type in _DECORATIONS:
            continue
        places, turn = [_vector(marker.pose)], marker.pose.orientation
        if marker.type in _LISTS:
            rotation = Pose(places[0], np.array([turn.w, turn.x, turn.y, turn.z])).rotation
            places = [places[0] + rotation @ _vector(point) for point in marker.points]
        header, before = marker.header, np.reshape([each.position for each in found], (-1, 3))
        found += [
            Detection(stamp_of(header.stamp), header.frame_id, place, _NO_COVARIANCE, kind=marker.ns)
            for place in places
            if not (np.abs(before - place).max(axis=1) < _SAME_THING).any()
        ]
    return found


def _best(detection: Any) -> Any:
    scores = [getattr(result, "hypothesis", result).score for result in detection.results]
    return detection.results[int(np.argmax(scores))] if scores else None


def _labels(detection: Any) -> tuple[float, str, str]:
    """The score, the class and the identity of one of vision_msgs' detections."""
    best = _best(detection)
    hypothesis = getattr(best, "hypothesis", best)
    kind = getattr(hypothesis, "class_id", getattr(hypothesis, "id", None))
    return getattr(hypothesis, "score", math.nan), text_of(kind), getattr(detection, "id", "")


def _boxes(message: Any, stamp: float, name: str) -> Iterator[Detection]:
    """A depth camera's driver puts the position in the result's pose, and pixels in the box. Others use the box."""
    for each in message.detections:
        best, size = _best(each), each.bbox.size
        position = _vector(best.pose.pose) if best else np.zeros(3)
        if not position.any():
            is_in_pixels = size.z == 0 and each.bbox.center.position.z == 0 and min(size.x, size.y) >= 4
            position = np.zeros(3) if is_in_pixels else _vector(each.bbox.center)
        covariance = _covariance(best.pose.covariance if best else ())
        yield Detection(
            stamp_of(each.header.stamp), name or each.header.frame_id, position, covariance, *_labels(each)
        )


def _range(message: Any, stamp: float, name: str) -> Frame:
    """By REP 117: infinity is an empty view, and minus infinity or NaN is no reading."""
    hardware: dict[str, float | str] = {"model": "range"}
    for key, value in (("footprint", message.max_range), ("field_of_view", message.field_of_view)):
        if 0 < value < (math.inf if key == "footprint" else math.tau):
            hardware[key] = float(value)
    if message.range >= (message.max_range or math.inf):
        return Frame(stamp, [], hardware=hardware)
    position = np.array([message.range, 0.0, 0.0]) if message.range >= message.min_range else _NOWHERE
    return Frame(
        stamp,
        [Detection(stamp, name, position, getattr(message, "variance", 0.0) * np.eye(3))],
        hardware=hardware,
    )
