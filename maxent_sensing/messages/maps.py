"""The fields of nav_msgs/OccupancyGrid."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.poses import Pose
from ..maps.occupancy import OccupancyMap, check_size
from .geometry import Build, pose_message, pose_of, time_message


def map_fields(grid: OccupancyMap, build: Build) -> dict[str, Any]:
    info = build(
        "nav_msgs/msg/MapMetaData",
        map_load_time=time_message(build, grid.stamp),
        resolution=grid.resolution,
        width=grid.cells.shape[1],
        height=grid.cells.shape[0],
        origin=pose_message(build, Pose.at(grid.origin[:2], grid.origin[2])),
    )
    return {"info": info, "data": grid.cells.ravel()}


def map_of(message: Any, stamp: float) -> OccupancyMap:
    info, turn = message.info, message.info.origin.orientation
    check_size(info.width, info.height)
    if len(message.data) != info.width * info.height:
        raise InputError(f"a map of {info.width} x {info.height} cells has {len(message.data)} values")
    # Some mappers leave the orientation at four zeros.
    yaw = pose_of(info.origin).yaw if any((turn.x, turn.y, turn.z, turn.w)) else 0.0
    cells = np.asarray(message.data, dtype=np.int8).reshape(info.height, info.width)
    return OccupancyMap(cells, info.resolution, (info.origin.position.x, info.origin.position.y, yaw), stamp)
