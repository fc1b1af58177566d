"""A track from a bag: a topic of poses, or a frame of tf."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.axes import is_ned
from ...geometry.transforms import Transforms
from ...messages.geometry import stamp_of
from ...messages.transforms import TF, is_static, links_of
from ..bags.reader import Bag, Message, absolute
from .axes import with_ros_axes
from .reading import Reading
from .samples import Samples
from .table import listed

# By message type, the way from the message to its position.
_POSITIONS = {
    "nav_msgs/msg/Odometry": lambda message: message.pose.pose.position,
    "geometry_msgs/msg/PoseStamped": lambda message: message.pose.position,
    "geometry_msgs/msg/PoseWithCovarianceStamped": lambda message: message.pose.pose.position,
    "geometry_msgs/msg/PointStamped": lambda message: message.point,
}
# PX4's own, which are read only where a topic is named or there are no others.
_OF_PX4 = {
    "px4_msgs/msg/VehicleLocalPosition": lambda message: (message.x, message.y, message.z),
    "px4_msgs/msg/VehicleOdometry": lambda message: message.position,
}
_PX4 = "PX4"  # Stands for the frame of those.
_FIX = "sensor_msgs/msg/NavSatFix"


def bag_samples(path: str | Path, topic: str, reading: Reading) -> tuple[Samples, bool, str]:
    """The messages, whether they are latitudes and longitudes, and the end of a sentence on where they are from."""
    with Bag(path) as bag:
        chosen = bag.topics.get(absolute(topic)) if topic else None
        has_poses = bool(bag.of_types([*_POSITIONS, _FIX, *_OF_PX4], 2))
        is_tf = chosen.type_name == TF if chosen else not has_poses
        if reading.frame or (is_tf and bag.of_types([TF])):
            return _from_tf(bag, reading.frame or ("" if chosen else topic), reading, topic if chosen else "")
        groups = [list(_POSITIONS), [_FIX], list(_OF_PX4)]
        present = (each for each in groups if (chosen.type_name in each if chosen else bag.of_types(each, 2)))
        kinds = next(present, groups[0])
        chosen = bag.choose(kinds, topic, "poses", least=2)
        frames, *columns = zip(*bag.read([chosen], partial(_sample, bag)), strict=True)
    values, usual = np.array(columns).T, Counter(frames).most_common(1)[0][0]
    samples = Samples.of(
        str(path),
        values[:, 0],
        values[:, 1:],
        1 + np.arange(len(values)),
        None,
        unit="message",
        notes=bag.notes,
    )
    samples = samples.without(np.array(frames) != usual, f"are in another frame than {usual!r}")
    samples = samples if chosen.type_name == _FIX else _turned(samples, usual, reading)
    return samples, chosen.type_name == _FIX, f"; from {chosen.name} in the frame {usual!r}"


def _turned(samples: Samples, frame: str, reading: Reading) -> Samples:
    """With ROS's axes. The roles x, y and z of `--columns` may each name another of those."""
    notes = list(samples.notes)
    names = [dict(reading.columns).get(axis, axis).removeprefix("-") for axis in "xyz"]
    if reading.sets_axes and sorted(names) == ["x", "y", "z"]:
        positions = samples.positions[:, ["xyz".index(name) for name in names]] * reading.signs
    else:
        positions = with_ros_axes(
            samples.positions, _PX4 if frame == _PX4 else "frame" * is_ned(frame), notes
        )
    return replace(samples, positions=positions, notes=notes)


def _sample(bag: Bag, stored: Message) -> tuple[Any, ...]:
    if stored.topic.type_name in _OF_PX4:  # These have no header, and count microseconds.
        message = bag.decoded(stored)
        place = _OF_PX4[stored.topic.type_name](message)
        return (
            _PX4,
            message.timestamp / 1e6,
            *(place if getattr(message, "xy_valid", True) else [math.nan] * 3),
        )
    message = stored.decoded()
    header = message.header.frame_id.lstrip("/"), stamp_of(message.header.stamp)
    if stored.topic.type_name == _FIX:
        return *header, message.latitude if message.status.status >= 0 else math.nan, message.longitude
    position = _POSITIONS[stored.topic.type_name](message)
    return *header, position.x, position.y, position.z


def _from_tf(bag: Bag, frame: str, reading: Reading, topic: str) -> tuple[Samples, bool, str]:
    topics = [
        each
        for each in bag.of_types([TF])
        if not topic or each.name.removesuffix("_static") == absolute(topic)
    ]
    if not topics:
        raise bag.lacks("tf")
    rows = [
        (link, static)
        for links, static in bag.read(
            topics, lambda each: (links_of(each.decoded()), is_static(each.topic.name))
        )
        for link in links
    ]
    tree, frame, world = Transforms(), frame.lstrip("/"), reading.world
    for link, static in rows:
        tree.add(link, static)
    if frame not in tree.children:
        wish = f"has no frame {frame!r}" if frame else "has no topic of poses, only tf"
        raise InputError(
            f"{bag.path} {wish}; pick one with --track-frame: {listed(sorted(tree.children), 30)}"
        )
    world = world.lstrip("/") if tree.root_of(world) == tree.root_of(frame) else tree.root_of(frame)
    chain = tree.between(world, frame)
    moving = Counter(link.child for link, static in rows if not static and link.child in chain)
    if not moving:
        raise InputError(f"{bag.path}: the frame {frame!r} never moves in {world!r}")

    # The link that is published most often sets the samples, and its stamps say which pass of the clock is used.
    own = [number for number, (link, _) in enumerate(rows) if link.child == moving.most_common(1)[0][0]]
    stamps = np.array([rows[number][0].stamp for number in own])
    samples = Samples.of(
        str(bag.path),
        stamps,
        np.empty((len(own), 0)),
        1 + np.array(own),
        None,
        unit="transform",
        notes=bag.notes,
    )
    samples = samples.stamped().one_pass()
    tree = Transforms(math.inf)
    # Where there are other passes, only the rows between this one's ends are surely on its clock.
    first = samples.lines[0] if samples.lines[0] > own[0] + 1 else 0
    last = samples.lines[-1] if samples.lines[-1] < own[-1] + 1 else len(rows)
    for number, (link, static) in enumerate(rows, 1):
        if link.child in chain and (static or first <= number <= last):
            tree.add(link, static)
    if missing := sorted(set(chain) - tree.children):
        raise InputError(
            f"{bag.path}: the transform to {missing[0]!r} is not published while {frame!r} moves"
        )
    samples = samples[samples.stamps >= tree.earliest(world, frame)]
    positions = np.reshape(
        [tree.lookup(world, frame, stamp, math.inf).position for stamp in samples.stamps.tolist()], (-1, 3)
    )
    samples = Samples.of(
        samples.source, samples.stamps, positions, samples.lines, None, unit="transform", notes=bag.notes
    )
    return _turned(samples, world, reading), False, f"; the frame {frame!r} in {world!r}"
