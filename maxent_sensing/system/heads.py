"""Finds a pan-tilt head: the joints between a robot's base and its sensor, and the topic that commands them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from ..errors import InputError
from ..messages.joints import HEAD_COMMANDS, JOINT_STATE, positions_of
from ..platforms.joints import AXES
from ..recording.analysis.offline_bridge import OfflineBridge
from ..settings import Settings
from .body import Body
from .draft import Draft
from .survey import DESCRIPTION

_HEAD = re.compile("head|pan(?![a-z])|tilt|ptu|ptz|gimbal|neck|camera", re.IGNORECASE)
_BY_NAME = {"pan": re.compile("pan|yaw", re.IGNORECASE), "tilt": re.compile("tilt|pitch", re.IGNORECASE)}
# An arm has a joint named shoulder_pan. The namespaces /farm and /swarm are no arms.
_OTHER = re.compile("shoulder|elbow|wrist|(?<!/f)(?<!/sw)arm|gripper|wheel", re.IGNORECASE)
# What is written for a head that has no description: its limits either way in radians, and its rate in rad/s.
_CAUTIOUS_PAN, _CAUTIOUS_TILT, _CAUTIOUS_RATE = 1.5, 0.5, 1.0


class _Joint(NamedTuple):
    name: str
    axis: str  # As in `bridge.head_axes`.
    limits: tuple[float, ...] = ()
    rate: float = 0.0


def find_head(body: Body, draft: Draft, sensor: str, given: Mapping[str, Any]) -> None:
    """Adds it to one platform's `draft`, if there is one. `sensor` is the frame that it would carry."""
    survey = body.survey
    states = {
        topic: positions_of(seen.samples[-1])
        for topic, seen in survey.under(body.namespace, JOINT_STATE)
        if seen.samples
    }
    described = _described(body, sensor)
    joints = _named([name for own in states.values() for name in own]) if described is None else described
    if not 0 < len(joints) == len({each.axis.lstrip("-") for each in joints}):
        return
    names = [each.name for each in joints]
    topics = [
        name
        for name, seen in survey.under(body.namespace, *HEAD_COMMANDS)
        if seen.is_heard or not survey.is_live
    ]
    # Any other controller may be an arm's or a wheel's, and must not get a head's angles.
    if not (topics := [name for name in topics if _is_a_heads(name, body.namespace)]):
        draft.missing.append(
            f"The sensor seems to turn on {' and '.join(names)}, but no controller is named for a head. "
            "To use it, set bridge.head_topic, head_joints and hardware.gimbal."
        )
        return
    type_name = survey.topics[topics[0]].type_name
    write, source = (
        (draft.found, "From the robot's description.")
        if described
        else (draft.guess, "By the joints' names.")
    )
    draft.found("hardware.gimbal", True, "The sensor is on a pan-tilt head.")
    (draft.guess if topics[1:] else draft.found)("bridge.head_topic", topics[0], f"A {type_name}.")
    if type_name == HEAD_COMMANDS[0]:
        write("bridge.head_joints", names, source)
    else:
        draft.guess(
            "bridge.head_joints", names, "An array names no joints, so this must be the controller's order."
        )
    write("bridge.head_axes", [each.axis for each in joints], source)
    if topic := next((topic for topic, own in states.items() if own.keys() >= {*names}), ""):
        draft.found("bridge.joint_topic", topic)
    zero = _zero(body, draft, given)
    for joint in joints:
        axis = int("tilt" in joint.axis)
        key, cautious = (
            ("hardware.tilt_limits", _CAUTIOUS_TILT) if axis else ("hardware.pan_limits", _CAUTIOUS_PAN)
        )
        if limits := joint.limits if described else (-cautious, cautious):
            write(
                key,
                sorted(round(zero[axis] + AXES[joint.axis][axis] * each, 3) for each in limits),
                "In radians.",
            )
    if all("tilt" in each.axis for each in joints):
        draft.found("hardware.pan_limits", [round(zero[0], 3)] * 2, "The head does not pan.")
    rate = min((each.rate for each in joints if each.rate), default=0.0)
    (draft.found if rate else draft.guess)("hardware.pan_rate", rate or _CAUTIOUS_RATE, "In rad/s.")


def _is_a_heads(topic: str, robot: str) -> bool:
    """The name of the `robot` says nothing."""
    own = topic.removeprefix(robot)
    return bool(_HEAD.search(own) and not _OTHER.search(own))


def _named(names: list[str]) -> list[_Joint]:
    return [
        _Joint(name, axis)
        for axis, pattern in _BY_NAME.items()
        for name in dict.fromkeys(names)
        if pattern.search(name) and not _OTHER.search(name)
    ]


def _described(body: Body, sensor: str) -> list[_Joint] | None:
    """The joints that turn the sensor, from the base outwards. None without a URDF and a tf that both have it."""
    texts = [
        seen.samples[-1].data
        for name, seen in body.survey.under(body.namespace)
        if name.endswith(DESCRIPTION) and seen.samples
    ]
    # XML entities could expand without limit.
    if not (texts and sensor) or "<!DOCTYPE" in texts[0]:
        return None
    with suppress(ElementTree.ParseError, InputError, ValueError, AttributeError):
        elements = {
            each.find("child").get("link"): each  # type: ignore[union-attr]
            for each in ElementTree.fromstring(texts[0]).findall("joint")
        }
        start, joints = body.base or body.tree.root_of(sensor), []
        chain = [
            child
            for child in reversed(body.tree.between(start, sensor))
            if child.rpartition("/")[2] in elements
        ]
        sight = body.tree.lookup(start, sensor, math.inf, math.inf).rotation[:, 2 * ("optical" in sensor)]
        for child in chain:
            element = elements[child.rpartition("/")[2]]
            if element.get("type") in ("revolute", "continuous"):
                joints.append(
                    _joint(element, body.tree.lookup(start, child, math.inf, math.inf).rotation, sight)
                )
        return joints if chain else None
    return None


def _joint(element: ElementTree.Element, rotation: np.ndarray, sight: np.ndarray) -> _Joint:
    """`rotation` is that of its child link on the base, and `sight` the sensor's line of sight there."""
    axis, limit = (next(iter(element.findall(name)), ElementTree.Element(name)) for name in ("axis", "limit"))
    way = rotation @ np.array(axis.get("xyz", "1 0 0").split(), dtype=np.float64)
    if abs(way[2]) > math.sqrt(0.5):
        kind = "pan" if way[2] > 0 else "-pan"
    else:
        kind = "tilt" if way @ np.cross([0.0, 0.0, 1.0], sight) > 0 else "-tilt"
    limits = tuple(float(limit.get(each, 0)) for each in ("lower", "upper")) * (
        element.get("type") == "revolute"
    )
    return _Joint(element.get("name", ""), kind, limits, float(limit.get("velocity", 0)))


def _zero(body: Body, draft: Draft, given: Mapping[str, Any]) -> list[float]:
    """The sensor's yaw on its base and its elevation with the joints at zero, which is written if tf has the head."""
    bridge = OfflineBridge(Settings().updated({**draft.values, **given}), "", body.survey.types)
    with suppress(InputError):
        bridge.scans(body.survey.events_for(bridge)[0], "")
    locator, stamp = bridge.locator, bridge.locator.joints.last_stamp
    if not (math.isfinite(stamp) and locator.knows(stamp)):
        draft.guess(
            "bridge.head_zero",
            [0.0, 0.0],
            "With its joints at zero, the sensor is taken to look straight ahead.",
        )
        return [0.0, 0.0]
    if not locator.tf_has_head:
        return list(locator.head_zero(stamp).tolist())
    sensor = locator.sensor(stamp)
    yaw, elevation = np.array(
        [sensor.yaw - locator.heading(stamp), sensor.elevation]
    ) - locator.joints.turn_at(stamp)
    zero = [round(math.remainder(yaw, math.tau), 3) + 0.0, round(float(elevation), 3) + 0.0]
    draft.found(
        "bridge.head_zero", zero, "The sensor's yaw and elevation with the joints at zero, as measured."
    )
    return zero
