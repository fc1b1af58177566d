"""What there is to see of a robot, in a live graph or in a bag. `connect` works from this."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import repeat
from operator import itemgetter
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..messages.channels import CHANNELS
from ..messages.detections import CAMERA_INFO, DETECTION_TYPES
from ..messages.joints import JOINT_STATE
from ..messages.transforms import TF
from ..platforms.gate import is_gated
from ..recording.analysis.offline_bridge import Event, OfflineBridge
from .urdf import DESCRIPTION

GRID, ODOMETRY = "nav_msgs/msg/OccupancyGrid", "nav_msgs/msg/Odometry"
FOOTPRINT, DIAGNOSTICS = "geometry_msgs/msg/PolygonStamped", "diagnostic_msgs/msg/DiagnosticArray"
# Of a topic that may be a detector's. Those that place the robot come faster, and a bag has no end to wait for.
MOST_SAMPLES, _FASTER, _OF_A_BAG = 300, 10, 5
SOMEBODY = re.compile(r"person|people|human|actor|pedestrian|walker", re.IGNORECASE)
# Words that mark a topic as a detector's, and words that mark it as something else of the same type.
DETECTING = re.compile(
    r"detect|people|person|human|pedestrian|leg|track|object|target|aruco|tag|yolo|obstacle", re.IGNORECASE
)
_OTHERS = re.compile(
    r"particle|goal|initialpose|clicked|amcl|plan|path|waypoint|costmap|footprint|trajector|graph|setpoint|lookahead|mavros"
    r"|truth|image|compressed|points|cloud|dock|cliff|/(pose|pose_with_covariance|markers|estimate|reference|target_pose|checkpoint|follow_track)$"
    # ROS4HRI has topics for each person, and all of them on tf. yolo_ros draws its detections as markers too.
    r"|/humans/|/dgb_"
)
# Nav2's servers draw their work on topics of the same types.
_NAV2 = re.compile(
    r"/((controller|planner|smoother|behavior|route|docking)_server|bt_navigator|collision_\w+|\w+_costmap|amcl|slam_toolbox)$"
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
    # When each of the samples came: the time on the robot's clock, or in a bag its place in the log.
    arrivals: list[float] = field(default_factory=list)

    @property
    def is_nav2s(self) -> bool:
        return any(map(_NAV2.search, self.publishers))


@dataclass
class Survey:
    source: str
    is_live: bool
    topics: dict[str, Seen] = field(default_factory=dict)  # By absolute name.
    notes: list[str] = field(default_factory=list)
    switches: dict[str, str] = field(default_factory=dict)  # The SetBool services, and the node of each.
    # By node, of those that were asked and have answered: what `nodes.enquiry` reads, and lifecycle states.
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    states: dict[str, str] = field(default_factory=dict)
    is_simulated: bool = False  # Whether somebody publishes /clock,
    is_paused: bool = False  # and whether that stands still.

    @property
    def types(self) -> dict[str, str]:
        """Of the topics that have samples."""
        return {name: seen.type_name for name, seen in self.topics.items() if seen.samples}

    def events_for(self, bridge: OfflineBridge) -> tuple[list[Event], list[float]]:
        """In the order of their arrival, and by how many seconds each frame came after its stamp."""
        if bridge.camera:
            bridge.decoder.camera = self.topics[bridge.camera].samples[0]
        found: list[tuple[float, Event]] = []
        error = None
        for name in bridge.topics:
            seen = self.topics[name]
            for arrival, message in zip(seen.arrivals or repeat(0.0), seen.samples, strict=False):
                try:
                    found += [(arrival, event) for event in bridge.events_of(name, message)]
                except InputError as refusal:
                    error = error or refusal
        delays = [
            arrival - stamp for arrival, (role, stamp, _) in found if role == "frame" and stamp and arrival
        ]
        if error and not any(role == "frame" for _, (role, _, _) in found):
            raise error
        return [event for _, event in sorted(found, key=itemgetter(0))], delays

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
    if type_name in (TF, ODOMETRY, JOINT_STATE):
        return _FASTER * MOST_SAMPLES
    is_footprint = type_name == FOOTPRINT and name.endswith(("/published_footprint", "/footprint"))
    if may_detect(name, type_name) or is_footprint or (name, type_name) == ("/diagnostics", DIAGNOSTICS):
        return MOST_SAMPLES
    is_description = name.endswith(DESCRIPTION) and type_name == "std_msgs/msg/String"
    return int(is_description or type_name == CAMERA_INFO or (type_name == GRID and "costmap" not in name))


def survey_bag(path: Path) -> Survey:
    from ..recording.bags.reader import Bag, Message

    with Bag(path) as bag:
        survey = Survey(str(path), False)
        survey.topics = {name: Seen(topic.type_name, topic.count > 0) for name, topic in bag.topics.items()}
        wanted = {name: samples_wanted(name, topic.type_name) for name, topic in bag.topics.items()}
        left = {
            name: min(count * _OF_A_BAG ** (count > 1), bag.topics[name].count)
            for name, count in wanted.items()
        }

        def taken(stored: Message) -> tuple[str, Any]:
            left[name := stored.topic.name] -= 1
            return name, bag.decoded(stored) if left[name] >= 0 else None

        with suppress(InputError):
            topics = [bag.topics[name] for name, count in left.items() if count]
            for number, (name, message) in enumerate(bag.read(topics, taken), 1):
                if message is not None:
                    survey.topics[name].samples.append(message)
                    survey.topics[name].arrivals.append(number)
                elif max(left.values()) <= 0:
                    break
        survey.notes = bag.notes
    return survey
