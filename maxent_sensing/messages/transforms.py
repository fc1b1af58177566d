"""The links in a tf2_msgs/TFMessage."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..geometry.poses import Pose
from ..geometry.transforms import Link
from .geometry import stamp_of

TF = "tf2_msgs/msg/TFMessage"


def is_static(topic: str) -> bool:
    return topic.endswith("tf_static")


def links_of(message: Any) -> list[Link]:
    """Without those that tf2 refuses too: a frame without a name, NaN, or a quaternion that is no rotation."""
    links = []
    for each in message.transforms:
        shift, turn = each.transform.translation, each.transform.rotation
        parent, child = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
        norm = math.hypot(turn.w, turn.x, turn.y, turn.z)
        if (
            parent
            and child
            and parent != child
            and abs(norm - 1) < 0.01
            and math.hypot(shift.x, shift.y, shift.z) < 1e12
        ):
            pose = Pose(
                np.array([shift.x, shift.y, shift.z]), np.array([turn.w, turn.x, turn.y, turn.z]) / norm
            )
            links.append(Link(parent, child, stamp_of(each.header.stamp), pose))
    return links
