"""Where a real target went: from a table, a TUM file or a bag's poses."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...cloud import Array
from ...errors import InputError
from ...messages.geometry import stamp_of, vector_of
from ..bags.files import is_bag
from .table import Table, read_table

TIME_NAMES = ("t", "time", "timestamp", "stamp", "time_s", "seconds")
_AXIS_NAMES = [
    tuple(form.format(axis) for form in ("{}", "t{}", "p{}", "pos_{}", "position_{}", "{}_m", "p_rs_r_{}"))
    for axis in "xyz"
]
_ID_NAMES = ("id", "track_id", "person_id", "pedestrian_id", "target_id", "object_id", "person")
_IDS_LISTED = 8
_TUM_WIDTH = 8
# By message type, the way from the message to its position.
_POSITIONS = {
    "nav_msgs/msg/Odometry": lambda message: message.pose.pose.position,
    "geometry_msgs/msg/PoseStamped": lambda message: message.pose.position,
    "geometry_msgs/msg/PoseWithCovarianceStamped": lambda message: message.pose.pose.position,
    "geometry_msgs/msg/PointStamped": lambda message: message.point,
}


@dataclass(frozen=True, eq=False)
class Track:
    times: Array  # (K,): seconds from zero, strictly increasing, with K at least 2
    positions: Array  # (K, D): metres, with D 2 or 3


def read_track(path: str | Path, topic: str = "") -> Track:
    """Samples are sorted by time, the first of equal times is kept, and a constant z is dropped."""
    stamps, positions, names = read_samples(path, topic)
    if len(ids := list(dict.fromkeys(names))) > 1:
        listed = ", ".join(ids[:_IDS_LISTED]) + ", ..." * (len(ids) > _IDS_LISTED)
        raise InputError(
            f"{path} holds {len(ids)} targets, with the ids {listed}; read_people reads them all"
        )
    times, kept = np.unique(stamps, return_index=True)
    return Track(times - times[0], positions[kept])


def read_samples(path: str | Path, topic: str = "") -> tuple[Array, Array, list[str]]:
    """The stamps (K,), positions (K, D) and ids of a file, in its own order. Without an id column, ids are empty."""
    if topic and not is_bag(path):
        raise InputError(f"a topic was given, but {path} is not a bag")
    stamps, positions, names = (*_from_bag(path, topic), None) if is_bag(path) else _from_table(path)
    if np.ptp(stamps) == 0:
        raise InputError(f"{path}: a track needs positions at two different times at least")
    extent = np.ptp(positions, axis=0)
    # A simulated ground robot's z trembles by less than a millimetre.
    if extent[2:].sum() <= min(1e-3, 0.01 * extent[:2].max()):
        positions = positions[:, :2]
    # A column that never repeats numbers the rows, and not the targets.
    return stamps, positions, names if names and len(set(names)) < len(names) else [""] * len(stamps)


def read_times(table: Table, column: int) -> Array:
    """A column of times in seconds. Stamps since 1970 in a finer unit are recognised by their size."""
    times = table.numbers(column, unit="s")
    for per_second in (1e3, 1e6, 1e9):
        if 5e8 < times.min() / per_second < 5e9:
            return times / per_second
    return times


def _from_table(path: str | Path) -> tuple[Array, Array, list[str] | None]:
    table = read_table(path, {*TIME_NAMES, *_ID_NAMES, *(name for names in _AXIS_NAMES for name in names)})
    if table.names:
        time = table.require(*TIME_NAMES)
        axes = [table.require(*names) for names in _AXIS_NAMES[:2]]
        if (z := table.find(*_AXIS_NAMES[2])) is not None:
            axes.append(z)
    elif table.width in (3, 4, _TUM_WIDTH):
        time, axes = 0, list(range(1, min(table.width, 4)))
    else:
        raise InputError(
            f"{path} has {table.width} columns and no header; a track is t,x,y or t,x,y,z or in TUM format"
        )
    column = table.find(*_ID_NAMES)
    names = (
        None if column is None else [re.sub(r"^(-?\d+)[.,]0*$", r"\1", name) for name in table.texts(column)]
    )
    return read_times(table, time), np.column_stack([table.numbers(axis, unit="m") for axis in axes]), names


def _from_bag(path: str | Path, topic: str) -> tuple[Array, Array]:
    from ..bags.reader import Bag, Message  # Loads rosbags, which a table does not need.

    def sample(stored: Message) -> tuple[Any, ...]:
        message = stored.decoded()
        return stamp_of(message.header.stamp), *vector_of(_POSITIONS[stored.topic.type_name](message))

    with Bag(path) as bag:
        samples = np.array(list(bag.read([bag.choose(_POSITIONS, topic, "poses", least=2)], sample)))
    return samples[:, 0], samples[:, 1:]
