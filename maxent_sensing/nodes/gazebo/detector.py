"""Finds the walkers in a rendered image by their colours. It says nothing of who is who.

Its argument is `depth`, for a PoseArray with z ahead, or `boxes`, for a Detection2DArray.
"""

from __future__ import annotations

import sys
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose
from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image

from ..wire import message_type
from . import spin

_FEWEST_PIXELS = 20
_BODY = 0.17  # Metres from the visible surface to the middle of a person.


class Detector:
    def __init__(self, has_depth: bool, node: Node) -> None:
        name = "geometry_msgs/msg/PoseArray" if has_depth else "vision_msgs/msg/Detection2DArray"
        self._output, self._has_depth = node.create_publisher(message_type(name), "detections", 10), has_depth
        self._latest: dict[str, Any] = {}
        for topic, kind in (
            ("image", Image),
            *[("depth_image", Image), ("camera_info", CameraInfo)] * has_depth,
        ):
            node.create_subscription(kind, f"camera/{topic}", partial(self._take, topic), 2)

    def _take(self, topic: str, message: Any) -> None:
        self._latest[topic] = message
        image, depth, info = map(self._latest.get, ("image", "depth_image", "camera_info"))
        if not image or (
            self._has_depth and not (info and depth and depth.header.stamp == image.header.stamp)
        ):
            return
        del self._latest["image"]
        colours = np.frombuffer(image.data, np.uint8).reshape(image.height, image.width, 3).transpose(2, 0, 1)
        frame = self._output.msg_type(header=image.header)
        for channel in range(3):
            rows, columns = np.nonzero(
                colours[channel] // 2 > np.delete(colours, channel, 0).max(axis=0).clip(20)
            )
            if len(rows) >= _FEWEST_PIXELS and self._has_depth:
                frame.poses.append(_place(rows, columns, depth, info))
            elif len(rows) >= _FEWEST_PIXELS:
                frame.detections.append(_box(rows, columns))
        self._output.publish(frame)


def _place(rows: Any, columns: Any, depth: Any, info: Any) -> Pose:
    ahead = (
        float(np.median(np.frombuffer(depth.data, np.float32).reshape(depth.height, -1)[rows, columns]))
        + _BODY
    )
    x, y = (columns.mean() + 0.5 - info.k[2]) / info.k[0], (rows.mean() + 0.5 - info.k[5]) / info.k[4]
    return Pose(position=Point(x=float(x * ahead), y=float(y * ahead), z=ahead))


def _box(rows: Any, columns: Any) -> Any:
    found = message_type("vision_msgs/msg/Detection2D")()
    centre, box = found.bbox.center.position, found.bbox
    centre.x, centre.y = (float(each.min() + each.max() + 1) / 2 for each in (columns, rows))
    box.size_x, box.size_y = (float(np.ptp(each) + 1) for each in (columns, rows))
    return found


if __name__ == "__main__":
    spin("detector", partial(Detector, sys.argv[1] == "depth"))
