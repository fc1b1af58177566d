"""Particle clouds from a bag: ours, a PoseArray, or Nav2's ParticleCloud."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ...cloud import Cloud
from ...errors import InputError
from ...messages.channels import CHANNELS
from ...records import Prior
from .reader import Bag, Message
from .storage import Topic
from .thinning import Sketch

_OURS = CHANNELS[Prior]
# The numbers per particle: a position, an orientation and perhaps a weight.
_WIDTHS = {"geometry_msgs/msg/PoseArray": 7, "nav2_msgs/msg/ParticleCloud": 8}
_FEWEST_PARTICLES = 30
CLOUD_TYPES = (_OURS.type_name, *_WIDTHS)


def read_clouds(
    path: str | Path, topic: str = "", most: int | None = None, notes: list[str] | None = None
) -> list[Cloud]:
    """The positions in a bag's clouds, or in `most` of them, evenly spaced. See `stamped_clouds`.

    What was amiss with the bag is added to `notes`.
    """
    with Bag(path) as bag:
        chosen = bag.choose(CLOUD_TYPES, topic, "particle clouds")
        stride = math.ceil(chosen.count / most) if most else 1
        clouds = [cloud for _, cloud in islice(stamped_clouds(bag, chosen), 0, None, stride)]
        if stride == 1 and f"{chosen.name.rpartition('/')[0]}/{Sketch.topic}" in bag.topics:
            bag.notes.append(f"{path} holds {chosen.count} of its clouds whole; --clouds-every records more.")
    if notes is not None:
        notes += bag.notes
    return clouds


def stamped_clouds(bag: Bag, topic: Topic) -> Iterator[tuple[float, Cloud]]:
    """Header stamps and positions. A topic is planar if its first cloud's particles share one z."""
    dimensions = largest = 0
    for stamp, cloud in bag.read([topic], _stamped_cloud):
        dimensions = dimensions or (3 if cloud.dimension == 3 and np.ptp(cloud.points[:, 2]) > 0 else 2)
        yield stamp, cloud.select(range(min(dimensions, cloud.dimension)))
        largest = max(largest, len(cloud))
    if topic.type_name != _OURS.type_name and largest < _FEWEST_PARTICLES:
        finding = (
            f"no message on {topic.name} has more than {largest} pose{'s' * (largest > 1)}, "
            "so they seem to be detections and not particles"
        )
        remedy = "to track them, write a config with `connect BAG` and give it to `replay`"
        if largest == 1:
            raise InputError(f"{bag.path}: {finding}; {remedy}")
        bag.notes.append(f"Careful: {finding}; {remedy}.")


def _stamped_cloud(message: Message) -> tuple[float, Cloud]:
    if message.topic.type_name == _OURS.type_name:
        prior = _OURS.to_record(message.decoded())
        return prior.stamp, prior.positions
    # Both types are a header and then one block of doubles. Reading the block as an array is a hundred
    # times faster than making three objects per particle, and needs no definition of Nav2's type.
    data, order, width = message.data, message.byte_order, _WIDTHS[message.topic.type_name]
    (frame_length,) = struct.unpack_from(f"{order}I", data, 12)
    count_at = _aligned(16 + frame_length, 4)
    (count,) = struct.unpack_from(f"{order}I", data, count_at)
    if not count:
        raise InputError("the cloud is empty")
    start = _aligned(count_at + 4, 8)
    if not 0 <= len(data) - start - 8 * width * count < 4:
        raise InputError(f"its size does not fit {count} particles")
    rows = np.frombuffer(data, f"{order}f8", count * width, start).reshape(count, width)
    return message.stamp, Cloud(rows[:, :3], rows[:, 7] if width == 8 else None)


def _aligned(offset: int, size: int) -> int:
    """CDR aligns from the end of its four opening bytes."""
    return offset + (4 - offset) % size
