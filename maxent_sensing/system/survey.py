"""What there is to see of a robot, in a live graph or in a bag. `connect` works from this."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..messages.channels import CHANNELS
from ..messages.detections import CAMERA_INFO, DETECTION_TYPES
from ..messages.transforms import TF
from ..platforms.gate import is_gated

GRID, ODOMETRY = "nav_msgs/msg/OccupancyGrid", "nav_msgs/msg/Odometry"
MOST_SAMPLES = 300
# Words that mark a topic as a detector's, and words that mark it as something else of the same type.
DETECTING = re.compile(
    r"detect|people|person|human|pedestrian|leg|track|object|target|aruco|tag|yolo|obstacle", re.IGNORECASE
)
_OTHERS = re.compile(
    r"particle|goal|initialpose|clicked|amcl|plan|path|waypoint|costmap|footprint|trajector|graph|setpoint|lookahead|mavros"
    r"|truth|image|compressed|points|cloud|dock|cliff|/(pose|pose_with_covariance|markers|estimate|reference|target_pose|checkpoint|follow_track)$"
)


@dataclass
class Seen:
    """One topic. In a bag, nothing is known of its nodes."""

    type_name: str
    is_published: bool = True
    is_heard: bool = False
    samples: list[Any] = field(default_factory=list)
    # Nodes, by their full names.
    publishers: set[str] = field(default_factory=set)
    listeners: set[str] = field(default_factory=set)


@dataclass
class Survey:
    source: str
    is_live: bool
    topics: dict[str, Seen] = field(default_factory=dict)  # By absolute name.
    notes: list[str] = field(default_factory=list)
    switches: dict[str, str] = field(default_factory=dict)  # The SetBool services, and the node of each.

    def under(self, namespace: str, *type_names: str) -> Iterator[tuple[str, Seen]]:
        """The shortest names first."""
        for name in sorted(self.topics, key=lambda name: (name.count("/"), len(name), name)):
            if name.startswith(f"{namespace}/") and (
                not type_names or self.topics[name].type_name in type_names
            ):
                yield name, self.topics[name]


def may_detect(name: str, type_name: str) -> bool:
    if (
        _OTHERS.search(name)
        or type_name.startswith(("maxent_sensing/", "std_msgs/", "lifecycle_msgs/"))
        or "/msg/" not in type_name
    ):
        return False
    is_ours = name.rpartition("/")[2] in {channel.topic for channel in CHANNELS.values()} - {"tracks"}
    return (
        not is_ours
        and type_name != CAMERA_INFO
        and (type_name in DETECTION_TYPES or bool(DETECTING.search(name + type_name)))
    )


def samples_wanted(name: str, type_name: str) -> int:
    if is_gated(name):
        return 0
    if type_name == TF or may_detect(name, type_name):
        return MOST_SAMPLES
    return int(type_name in (CAMERA_INFO, ODOMETRY) or (type_name == GRID and "costmap" not in name))


def survey_bag(path: Path) -> Survey:
    from ..recording.bags.reader import Bag

    with Bag(path) as bag:
        survey = Survey(str(path), False)
        for name, topic in bag.topics.items():
            seen = survey.topics[name] = Seen(topic.type_name, topic.count > 0)
            with suppress(InputError):
                wanted = (
                    samples_wanted(name, topic.type_name)
                    * (10 if topic.type_name != GRID else 1)
                    * seen.is_published
                )
                seen.samples = list(islice(bag.read([topic], bag.decoded), wanted))
        survey.notes = bag.notes
    return survey
