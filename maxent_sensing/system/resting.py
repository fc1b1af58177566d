"""Finds in a live graph how a detector can be rested: the topics that feed it, and its switch."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ..messages.detections import CAMERA_INFO
from ..messages.transforms import TF
from ..platforms.gate import gated, is_gated, ungated
from .survey import DETECTING, GRID, ODOMETRY, Seen, Survey, may_detect

# What a detector is fed, in the order of `bridge.gate`.
FEEDS = tuple(
    f"sensor_msgs/msg/{name}"
    for name in ("Image", "CompressedImage", "PointCloud2", "LaserScan", "CameraInfo")
)
# The packages of messages that say where and when, and are no stage of a detector.
_SURROUNDINGS = (
    *("tf2_msgs", "rosgraph_msgs", "rcl_interfaces", "diagnostic_msgs", "lifecycle_msgs"),
    *("nav_msgs", "geometry_msgs", "sensor_msgs", "maxent_sensing"),
)
_TAGGING = re.compile(r"tag|aruco|marker|fiducial|detect|body|hri|people|person", re.IGNORECASE)
_LOCALISING = re.compile(r"slam|odom|locali[sz]|amcl", re.IGNORECASE)
# A service with one of the first names is a detector's anywhere. One of the second may be a motor's.
_DETECTORS_SWITCH = re.compile(r"detect|obj_det|infer", re.IGNORECASE)
_ANY_SWITCH = re.compile(r"(set_)?(enabled?|active|activate|switch|on_off|toggle)", re.IGNORECASE)


@dataclass(frozen=True)
class Controls:
    """`feeds` are the camera's own topics. `remaps` lead those through the gate that do not go there yet."""

    feeds: list[str]
    remaps: list[str]
    switch: str
    is_gated: bool


def controls_of(survey: Survey, detections: str) -> Controls:
    """Of the detector that publishes on this topic, which may be tf."""
    topic = survey.topics[detections]
    nodes = _upstream(survey, _taggers(survey, topic) if topic.type_name == TF else topic.publishers)
    heard = _feeds(survey, nodes)
    names = sorted(heard, key=lambda name: (FEEDS.index(heard[name].type_name), "depth" in name, name))
    remaps = [
        # With the node's name it also suits a process that holds the camera too.
        f"-r {node.rpartition('/')[2]}:{name}:={gated(name)}"
        for name in names
        if not is_gated(name)
        for node in sorted(heard[name].listeners & nodes)
    ]
    feeds = list(dict.fromkeys(ungated(name) for name in names))
    return Controls(feeds, remaps, _switch(survey, detections, nodes), any(map(is_gated, names)))


def _feeds(survey: Survey, nodes: set[str]) -> dict[str, Seen]:
    """What comes to these nodes from a sensor. A CameraInfo alone is no frame."""
    heard = {
        name: seen
        for name, seen in survey.topics.items()
        if seen.type_name in FEEDS and seen.listeners & nodes and seen.publishers.isdisjoint(nodes)
    }
    return heard if any(seen.type_name != CAMERA_INFO for seen in heard.values()) else {}


def _taggers(survey: Survey, tf: Seen) -> set[str]:
    """Who may put detections on tf. A localiser also reads images and publishes tf, and must never be gated."""
    fed = {node for node in tf.publishers if _feeds(survey, {node})}
    fed -= {node for _, seen in survey.under("", ODOMETRY, GRID) for node in seen.publishers}
    detecting = {
        node
        for name, seen in survey.under("")
        if may_detect(name, seen.type_name)
        for node in seen.publishers
    }
    return {
        node for node in fed if not _LOCALISING.search(node) and (node in detecting or _TAGGING.search(node))
    }


def _upstream(survey: Survey, last: set[str]) -> set[str]:
    """The `last` nodes of a detector and those before them.

    yolo_ros has one each to detect, to track and to add depth, which pass detections on. Isaac ROS has an encoder, a
    network and a decoder, which pass tensors, and so data of any kind is followed until it has led to a sensor.
    """
    nodes, found = set[str](), last
    while found := found - nodes:
        nodes |= found
        is_fed = bool(_feeds(survey, nodes))
        found = {
            node
            for name, seen in survey.topics.items()
            if seen.listeners & found
            and seen.type_name not in FEEDS
            and (may_detect(name, seen.type_name) or not (is_fed or seen.type_name.startswith(_SURROUNDINGS)))
            for node in seen.publishers
        }
    return nodes


def _switch(survey: Survey, detections: str, nodes: set[str]) -> str:
    """Only by a name that leaves no doubt, since it will be called every second."""
    bases = {
        node
        for seen in survey.topics.values()
        for node in (
            seen.publishers
            if seen.type_name == ODOMETRY
            else seen.listeners
            if "Twist" in seen.type_name
            else ()
        )
    }
    ranked = []
    for name, node in survey.switches.items():
        leaf = name.rpartition("/")[2]
        signs = (
            f"/{leaf.removeprefix('enable_')}/"
            in detections,  # The ZED has enable_body_trk for body_trk/skeletons.
            bool(_DETECTORS_SWITCH.search(leaf)),
            bool(_ANY_SWITCH.fullmatch(leaf) and (node not in bases or DETECTING.search(name))),
        )
        if node in nodes and any(signs):
            ranked.append((signs, name))
    return max(ranked, default=((), ""))[1]
