"""Stands in for ros_gz_bridge, which has no wheel. Its arguments are a bridge's config and Gazebo's Python packages.

It carries the types that our world needs. Stamps, frame names and quality of service are as the bridge leaves them.
"""

from __future__ import annotations

import array
import os
import pkgutil
import re
import sys
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import yaml

from . import spin

_ENCODINGS = {"RGB_INT8": "rgb8", "R_FLOAT32": "32FC1"}


def _gazebos(name: str) -> ModuleType:
    """Before release 10, its packages' names end in their versions."""
    names = (each.name for each in pkgutil.iter_modules(import_module("gz").__path__))
    return import_module("gz." + max(each for each in names if re.fullmatch(rf"{name}\d*", each)))


def _named(source: Any, key: str) -> str:
    return next((each.value[0].replace("::", "/") for each in source.header.data if each.key == key), "")


def _copy(source: Any, target: Any, names: str) -> None:
    for name in names.split():
        setattr(target, name, getattr(source, name))


def _head(source: Any, target: Any) -> None:
    target.header.stamp.sec, target.header.stamp.nanosec = source.header.stamp.sec, source.header.stamp.nsec
    target.header.frame_id = _named(source, "frame_id")


def _clock(source: Any, target: Any) -> None:
    target.clock.sec, target.clock.nanosec = source.sim.sec, source.sim.nsec


def _transforms(source: Any, target: Any) -> None:
    from geometry_msgs.msg import TransformStamped

    for each in source.pose:
        target.transforms.append(link := TransformStamped(child_frame_id=_named(each, "child_frame_id")))
        _head(each, link)
        _copy(each.position, link.transform.translation, "x y z")
        _copy(each.orientation, link.transform.rotation, "x y z w")


def _image(source: Any, target: Any) -> None:
    _head(source, target)
    _copy(source, target, "width height step")
    formats = source.DESCRIPTOR.fields_by_name["pixel_format_type"].enum_type
    target.encoding = _ENCODINGS[formats.values_by_number[source.pixel_format_type].name]
    target.data = array.array("B", source.data)


def _camera_info(source: Any, target: Any) -> None:
    _head(source, target)
    _copy(source, target, "width height")
    target.distortion_model, target.d = "plumb_bob", list(source.distortion.k)
    target.k, target.p = list(source.intrinsics.k), list(source.projection.p)
    target.r = list(source.rectification_matrix)


def _twist(source: Any, target: Any) -> None:
    _copy(source.linear, target.linear, "x y z")
    _copy(source.angular, target.angular, "x y z")


# By Gazebo's type: what fills a message from the other side's.
_FILLERS = {
    "Clock": _clock,
    "Pose_V": _transforms,
    "Image": _image,
    "CameraInfo": _camera_info,
    "Twist": _twist,
}


def _pass_on(name: str, kind: Any, publisher: Any, source: Any) -> None:
    _FILLERS[name](source, target := kind())
    publisher.publish(target)


def _connect(entries: list[dict[str, str]], gazebo: Any, messages: str, node: Any) -> None:
    from ..wire import message_type

    for entry in entries:
        topic, name = entry["topic_name"], entry["gz_type_name"].rpartition(".")[2]
        module = re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower()
        theirs, ours = (
            getattr(import_module(f"{messages}.{module}_pb2"), name),
            message_type(entry["ros_type_name"]),
        )
        if entry["direction"] == "GZ_TO_ROS":
            gazebo.subscribe(
                theirs, topic, partial(_pass_on, name, ours, node.create_publisher(ours, topic, 10))
            )
        else:
            node.create_subscription(
                ours, topic, partial(_pass_on, name, theirs, gazebo.advertise(topic, theirs)), 10
            )


def main(config: str, packages: str) -> None:
    # Before rclpy and numpy, which would load an older C++ library than Gazebo's. Its protobuf goes with it.
    sys.path.insert(0, packages)
    gazebo, messages = _gazebos("transport").Node(), _gazebos("msgs").__name__
    import_module(f"{messages}.clock_pb2")
    sys.path.remove(packages)
    spin(
        "ros_gz_bridge", partial(_connect, yaml.safe_load(Path(config).read_text("utf-8")), gazebo, messages)
    )
    os._exit(0)  # Gazebo's threads would call into Python while it shuts down.


if __name__ == "__main__":
    main(*sys.argv[1:3])
