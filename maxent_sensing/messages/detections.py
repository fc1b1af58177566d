"""Other packages' detections as frames: the common types by themselves, and any other by the names of its fields."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..geometry.poses import Pose
from ..geometry.transforms import Link
from ..platforms.looks import Detection, Frame
from ..scans import MOST_FEATURES, text_of
from ..settings import Settings
from ..vision.camera import Camera
from .geometry import stamp_of

POINT_TYPES = tuple(f"geometry_msgs/msg/{name}Stamped" for name in ("Point", "Pose", "PoseWithCovariance"))
POSE_ARRAY, MARKERS = "geometry_msgs/msg/PoseArray", "visualization_msgs/msg/MarkerArray"
BOXES, IMAGE_BOXES = "vision_msgs/msg/Detection3DArray", "vision_msgs/msg/Detection2DArray"
RANGE, CAMERA_INFO = "sensor_msgs/msg/Range", "sensor_msgs/msg/CameraInfo"
# From the most telling to the least.
DETECTION_TYPES = (BOXES, POSE_ARRAY, *POINT_TYPES, MARKERS, IMAGE_BOXES, RANGE)

_NOWHERE, _NO_COVARIANCE = np.full(3, np.nan), np.zeros((3, 3))
# Marker types: lists of cubes, spheres and points; and lines, text and triangles, which only go with other markers.
_LISTS, DECORATIONS = (6, 7, 8), (4, 5, 9, 11)
# The fields of a box in an image.
_CORNERS = (
    ("xmin", "ymin", "xmax", "ymax"),
    ("x_min", "y_min", "x_max", "y_max"),
    ("left", "top", "right", "bottom"),
)
_CORNER_AND_SIZE = (("x_offset", "y_offset", "width", "height"), ("left", "top", "width", "height"))
# A path that begins so names a list in the message, with an entry for each detection.
_BESIDE = "../"
# A box in pixels is at least the first number wide and high, and no deeper than the second, which depthai-ros writes.
_FEWEST_PIXELS, _FLAT = 4.0, 0.011
# Markers within this many metres of each other show the same thing, such as a body and its arrow.
_SAME_THING = 0.1


class Decoder:
    """Takes rclpy's messages and those that rosbags reads alike. `settings` are the platform's own."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.camera: Any = None  # The last CameraInfo.
        self._ids_are_classes = False
        # Some detectors give only the centres of their boxes, and those stay bearings.
        self._has_sizes = True
        self._made: tuple[object, Camera] | None = None  # From that, with what it depends on.

    def reads(self, type_name: str) -> bool:
        return (
            bool(self.settings.bridge.position_field or self.settings.bridge.box_field)
            or type_name in DETECTION_TYPES
        )

    def has_boxes(self, type_name: str) -> bool:
        bridge = self.settings.bridge
        return not bridge.position_field and (bool(bridge.box_field) or type_name == IMAGE_BOXES)

    def frame_of(self, message: Any, type_name: str) -> Frame:
        """A stamp of zero stands for none. Raises InputError for a message that cannot be read at all."""
        bridge, header = self.settings.bridge, getattr(message, "header", None)
        stamp, name = (stamp_of(header.stamp), header.frame_id) if header else (0.0, "")
        if self.has_boxes(type_name):
            return self._kept(self._in_image(message, stamp, name))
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
        """By class and score, and without the scores and identities that say nothing."""
        bridge = self.settings.bridge
        identities = [each.identity for each in frame.detections if each.identity]
        # Some drivers put the class's number where the track's belongs.
        self._ids_are_classes |= len(set(identities)) < len(identities)
        kept = [
            replace(
                each,
                score=each.score if 0 < each.score <= 1 else math.nan,
                identity="" if self._ids_are_classes or each.identity in (each.kind, "-1") else each.identity,
            )
            for each in frame.detections
            if bridge.keeps(each.kind, each.score)
        ]
        return replace(frame, detections=kept)

    def _in_image(self, message: Any, stamp: float, name: str) -> Frame:
        """Each box with a point on the ray through its centre. Its place needs the camera's pose."""
        if self.camera is None:
            raise InputError(
                "boxes in an image need a CameraInfo, and none has come; set bridge.camera_info_topic"
            )
        if self.settings.bridge.box_field:
            frame = self._by_fields(message, stamp, name)
        else:
            found = [
                Detection(stamp, name, _NOWHERE, _NO_COVARIANCE, *_labels(each), box_of(each.bbox))
                for each in message.detections
            ]
            frame = Frame(stamp, found)
        camera, name = self._camera(), self.camera.header.frame_id or name
        boxes = np.reshape([each.box for each in frame.detections], (-1, 4))
        if len(boxes):
            self._has_sizes = bool((boxes[:, 2:] != boxes[:, :2]).any())
        points = self.settings.hardware.reference_range * camera.lens.rays((boxes[:, :2] + boxes[:, 2:]) / 2)
        detections = [
            replace(each, frame=name, position=point)
            for each, point in zip(frame.detections, points, strict=True)
        ]
        view = {"field_of_view": opening_of(self.camera)} if self.camera.width else {}
        return replace(
            frame,
            detections=detections,
            hardware={"model": "bearing", **view},
            camera=(camera, name) if self._has_sizes else None,
        )

    def _camera(self) -> Camera:
        info, roi = self.camera, self.camera.roi
        sizes = (
            info.width,
            info.height,
            info.binning_x,
            info.binning_y,
            roi.x_offset,
            roi.y_offset,
            roi.width,
            roi.height,
        )
        key = (
            self.settings.camera,
            info.distortion_model,
            sizes,
            *(list(each) for each in (info.k, info.d, info.r, info.p)),
        )
        if not self._made or self._made[0] != key:
            self._made = key, Camera(info, **asdict(self.settings.camera))
        return self._made[1]

    def _by_fields(self, message: Any, stamp: float, name: str) -> Frame:
        bridge = self.settings.bridge

        def field(item: Any, key: str, default: Any = None, path: str = "") -> Any:
            path = path or getattr(bridge, key)
            try:
                if path.startswith(_BESIDE):
                    return value_at(message, f"{path.removeprefix(_BESIDE)}[{number}]")
                return value_at(item, path) if path else default
            except LookupError as error:
                raise InputError(f"bridge.{key} is {path!r}, but {error.args[0]}") from None

        detections, number = [], 0
        try:
            for number, item in enumerate(field(message, "list_field", [message])):  # noqa: B007 - `field` reads it
                rules = (rule.partition("=") for rule in bridge.leave_out)
                if any(
                    text_of(field(item, "leave_out", path=path.strip())).lower() == value.strip().lower()
                    for path, _, value in rules
                ):
                    continue
                header = getattr(item, "header", None)
                own = (
                    (header and stamp_of(header.stamp)) or 0.0,
                    field(item, "frame_field", name or (header and header.frame_id)),
                )
                stamp = stamp or own[0]
                position = _vector(field(item, "position_field", _NOWHERE))
                box = None if bridge.position_field else box_of(field(item, "box_field"))
                covariance = _covariance(field(item, "covariance_field", ()))
                kind, identity = (text_of(field(item, f"{each}_field")) for each in ("class", "identity"))
                labels = float(field(item, "score_field", math.nan)), kind, identity
                detections.append(
                    Detection(
                        stamp,
                        own[1] or bridge.sensor_frame,
                        position,
                        covariance,
                        *labels,
                        box,
                        _features(field(item, "features_field", ())),
                    )
                )
        except (TypeError, ValueError, AttributeError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"the bridge.*_field settings name a field of the wrong kind ({error})"
            ) from None
        return Frame(stamp, detections, is_whole=bool(bridge.list_field))


def _features(value: Any) -> Array | None:
    """None where the detector gives none, or any that is not finite."""
    features = np.array(value, dtype=np.float64).ravel()
    if features.size > MOST_FEATURES:
        raise InputError(f"bridge.features_field holds {features.size} numbers, and may hold {MOST_FEATURES}")
    return features if features.size and np.abs(features).max() < 1e30 else None


def opening_of(camera: Any) -> float:
    """A CameraInfo's horizontal field of view, in radians."""
    return 2 * math.atan(camera.width / 2 / camera.k[0])


def box_of(value: Any) -> Array:
    """Left, top, right and bottom, from four numbers or from any of the usual ways to write a box."""
    names = set(field_names(value))
    if not names:
        return np.array(value, dtype=np.float64).reshape(4)
    for keys in _CORNERS:
        if names.issuperset(keys):
            return np.array([getattr(value, each) for each in keys], dtype=np.float64)
    for keys in _CORNER_AND_SIZE:
        if names.issuperset(keys):
            left, top, width, height = (getattr(value, each) for each in keys)
            return np.array([left, top, left + width, top + height], dtype=np.float64)
    if "center" not in names or not names & {"size", "size_x"}:
        raise ValueError("a box has a centre and a size, two corners, or a corner and a size")
    size = np.array([value.size_x, value.size_y]) if "size_x" in names else _vector(value.size)[:2]
    return np.concatenate([_vector(value.center)[:2] + side * size / 2 for side in (-1, 1)])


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
    if len(entries) == 6:  # The upper triangle, row by row, as the ZED gives it.
        entries = np.asarray(entries)[[0, 1, 2, 1, 3, 4, 2, 4, 5]]
    size, covariance = math.isqrt(len(entries)), np.zeros((3, 3))
    covariance[: min(size, 3), : min(size, 3)] = np.reshape(entries, (size, size))[:3, :3]
    return covariance


def _poses(message: Any, stamp: float, name: str) -> Iterator[Detection]:
    return (Detection(stamp, name, _vector(pose), _NO_COVARIANCE) for pose in message.poses)


def _markers(message: Any, stamp: float, name: str) -> list[Detection]:
    found: list[Detection] = []
    for marker in message.markers:
        if marker.action or marker.type in DECORATIONS:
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
            is_in_pixels = (
                size.z < _FLAT and each.bbox.center.position.z == 0 and min(size.x, size.y) >= _FEWEST_PIXELS
            )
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
