"""Nodes that stand between velocity commands and a base: muxes, smoothers and collision monitors.

Whoever publishes on such a node's output bypasses it, and with it the joystick or the emergency stop. `connect` and the
running bridge tell them from other nodes by the same test. Nodes and topics have their full names.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

from ..errors import InputError

TWISTS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
GUARD = re.compile("mux|smooth|collision|safe|arbit|priorit|stop")
TELEOP = re.compile(
    "teleop|manual|remote|tablet|gamepad|marker|xbox|(?<![a-z])(joy|key|(rc|tab|ps[345])(?![a-z]))"
)
NAVIGATION = re.compile("(?<![a-z])(nav|navi|navigation|auto|autonomy|autonomous|external)(?![a-z])")
# The parameters of twist_mux's inputs and locks, and of cmd_vel_mux's inputs.
MUX_PARAMETER = re.compile(r"(topics|subscribers|locks)\.(.+)\.(topic|priority)")
_URGENT = re.compile("safe|stop|emergency|bump|cliff|brake")
# These nodes hear velocities, but publish commands of their own: ours, and Nav2's assisted teleoperation.
_SOURCES = ("platform_bridge", "watchdog", "behavior_server")
_MEASURED = re.compile("feedback|odom|measured|actual|estimate")


def inputs_of(node: str, output: str, heard: Mapping[str, str], published: Mapping[str, str]) -> list[str]:
    """The topics whose commands a node passes on to `output`, from the types of all that it hears and publishes."""
    namespace, _, name = node.rpartition("/")
    own = {topic: topic.removeprefix(namespace) for topic, kind in heard.items() if kind in TWISTS}
    inputs = sorted(topic for topic in own if topic != output and not _MEASURED.search(own[topic]))
    if name.startswith(_SOURCES):
        return []
    if GUARD.search(name):
        return inputs
    is_base = "nav_msgs/msg/Odometry" in published.values()  # It may repeat the commands that it follows.
    is_teleops = len(inputs) == 1 and TELEOP.search(f"{name} {own[inputs[0]]}")
    return [] if is_base or is_teleops else inputs


def entry_of(
    node: str, inputs: Mapping[str, Collection[str]], parameters: Mapping[str, Any]
) -> tuple[str, bool]:
    """The input that is meant for navigation, and whether that is certain. Raises InputError if none is safe.

    `inputs` has the nodes that publish on each, and `parameters` are the node's own.
    """
    namespace, _, name = node.rpartition("/")
    topics: dict[str, str] = {}  # By the label of each input.
    ranks: dict[str, float] = {}
    locks: list[float] = []
    for key, topic in parameters.items():
        match = MUX_PARAMETER.fullmatch(key)
        rank = parameters.get(key.removesuffix("topic") + "priority")
        if match and isinstance(topic, str) and isinstance(rank, (int, float)):
            if match[1] == "locks":
                locks += [rank] * (rank > 0)
            else:
                whole = node + topic[1:] if topic.startswith("~") else f"{namespace}/{topic}"
                topics[match[2]], ranks[match[2]] = topic if topic.startswith("/") else whole, rank
    if not topics:
        if len(inputs) > 1 or "mux" in name:
            raise InputError(f"{node} does not say how it ranks {', '.join(inputs)}")
        return min(inputs), True
    # A remapped input is heard under another name than its parameter gives.
    lost, spare = [each for each in topics if topics[each] not in inputs], {*inputs} - {*topics.values()}
    if len(lost) == len(spare) == 1:
        topics[lost[0]] = spare.pop()
    words: dict[
        str, str
    ] = {}  # What tells each input's purpose: its label, or else its topic and its publishers.
    for label, topic in topics.items():
        is_clear = any(each.search(label.lower()) for each in (NAVIGATION, TELEOP, _URGENT))
        sources = " ".join(each.rpartition("/")[2] for each in inputs.get(topic, ()))
        words[label] = (label if is_clear else f"{topic.removeprefix(namespace)} {sources}").lower()
    above = [label for label in topics if TELEOP.search(words[label]) or _URGENT.search(words[label])]
    ceiling = min([*locks, *(ranks[label] for label in above)], default=float("inf"))
    # twist_mux never passes on an input of priority 0.
    passed = sorted((label for label in topics if ranks[label] > 0), key=ranks.__getitem__)
    named = [label for label in passed if NAVIGATION.search(words[label])]
    # Any input of unknown purpose may be a teleop's, so only the lowest of all can serve unnamed.
    lowest = [
        label for label in passed if all(ranks[label] < ranks[each] for each in passed if each != label)
    ]
    for label in named or lowest:
        if ranks[label] < ceiling and topics[label] in inputs:
            return topics[label], bool(named)
    raise InputError(f"{node} has no input for navigation that ranks below every teleop and lock")
