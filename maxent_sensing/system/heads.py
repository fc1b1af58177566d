"""Finds a pan-tilt head: the joints between a robot's base and its sensor, and the topics that command them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..messages.joints import HEAD_COMMANDS, JOINT_STATE, TRAJECTORY, positions_of
from ..platforms.joints import AXES
from ..recording.analysis.offline_bridge import OfflineBridge
from ..settings import SCHEMA, Settings
from .body import Body
from .controllers import OTHER_PART, Controller
from .draft import Draft
from .survey import DIAGNOSTICS, Survey
from .urdf import attribute, joints_of, vector

_HEAD = re.compile("head|pan(?![a-z])|tilt|ptu|ptz|gimbal|neck|camera", re.IGNORECASE)
_BY_NAME = {"pan": re.compile("pan|yaw", re.IGNORECASE), "tilt": re.compile("tilt|pitch", re.IGNORECASE)}
# What is written for a head that has no description: its limits either way in radians, and its rate in rad/s.
_CAUTIOUS_PAN, _CAUTIOUS_TILT, _CAUTIOUS_RATE = 1.5, 0.5, 1.0
# A joint's angle tells which way it counts once it varies, or lies away from zero, by this many radians.
_TELLING = 0.02
_STAMPS_COMPARED = 100  # Of the joint states, with tf.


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
    known = {name: angle for own in states.values() for name, angle in own.items()}
    described = _described(body, sensor, {**draft.values, **given}.get("bridge.optical_frame") == sensor)
    if not (joints := _named(known) if described is None else described):
        return
    chosen, reasons = _controllers(body, joints, known, given)
    if idle := [each.name for each in joints if each.name not in chosen]:
        draft.missing.append(
            f"The sensor seems to turn on a head, but {' and '.join(idle)} will be left alone, since "
            f"{'; '.join(reasons) or 'no controller is known to be for that'}. Start a position or trajectory "
            "controller for the head, or connect again with bridge.head_topic set to one."
        )
    if not chosen:
        return
    joints = sorted((each for each in joints if each.name in chosen), key=lambda each: "tilt" in each.axis)
    names = [each.name for each in joints]
    write, source = (
        (draft.found, "From the robot's description.")
        if described
        else (draft.guess, "By the joints' names.")
    )
    draft.found("hardware.gimbal", True, "The sensor is on a pan-tilt head.")
    topics = {chosen[name].topic: chosen[name] for name in names}
    for key, each in zip(("head_topic", "head_tilt_topic"), topics.values(), strict=False):
        if each.joints and each.interface(each.joints):
            draft.found(f"bridge.{key}", each.topic, f"It takes angles for {', '.join(each.joints)}.")
        else:
            draft.guess(
                f"bridge.{key}", each.topic, "By its name. It must take angles for head_joints, in order."
            )
    write("bridge.head_joints", names, source)
    write("bridge.head_axes", [each.axis for each in joints], source)
    if topic := next((topic for topic, own in states.items() if own.keys() >= {*names}), ""):
        draft.found("bridge.joint_topic", topic)
    zero, signs = _measure(body, draft, given, bool(described))
    if any(own := [signs["tilt" in each.axis] for each in joints]):
        joints = [
            each._replace(axis="-" * (sign < 0) + each.axis) for each, sign in zip(joints, own, strict=True)
        ]
        (draft.found if all(own) else draft.guess)(
            "bridge.head_axes",
            [each.axis for each in joints],
            "As far as tf shows which way each joint counts.",
        )
    for joint in joints:
        axis = int("tilt" in joint.axis)
        key, cautious = (
            ("hardware.tilt_limits", _CAUTIOUS_TILT) if axis else ("hardware.pan_limits", _CAUTIOUS_PAN)
        )
        if limits := joint.limits if described else (-cautious, cautious):
            # A URDF may state limits and rates of 100 or more, for none.
            angles, most = zero[axis] + AXES[joint.axis][axis] * np.array(limits), SCHEMA[key].radians - 0.001
            write(key, sorted(np.clip(angles, -most, most).round(3).tolist()), "In radians.")
    if all("tilt" in each.axis for each in joints):
        draft.found("hardware.pan_limits", [round(zero[0], 3)] * 2, "The head does not pan.")
    rate = min((each.rate for each in joints if each.rate), default=0.0)
    rate = min(rate, SCHEMA["hardware.pan_rate"].radians)
    (draft.found if rate else draft.guess)("hardware.pan_rate", rate or _CAUTIOUS_RATE, "In rad/s.")


def _controllers(
    body: Body, joints: list[_Joint], known: Mapping[str, float], given: Mapping[str, Any]
) -> tuple[dict[str, Controller], list[str]]:
    """The controller of each joint that has a fit one, and why the others of the head's are not fit."""
    if len(joints) > len({each.axis.lstrip("-") for each in joints}):
        return {}, ["several of them turn about one axis"]
    survey, fit, reasons = body.survey, [], []
    wanted = [given[key] for key in ("bridge.head_topic", "bridge.head_tilt_topic") if given.get(key)]
    for topic, seen in survey.under(body.namespace, *HEAD_COMMANDS):
        is_wanted = any(f"/{topic}".endswith(f"/{each}") for each in wanted)
        if (survey.is_live and not seen.is_heard) or (wanted and not is_wanted):
            continue
        said = {
            node: Controller(topic, seen.type_name, survey.parameters.get(node, {}), body.urdf)
            for node in sorted(seen.listeners) or [topic.rpartition("/")[0]]
        }
        node, controller = max(said.items(), key=lambda each: bool(each[1].joints))
        if not (ours := _share(controller, joints, topic.removeprefix(body.namespace), is_wanted)):
            continue
        is_unclear = not controller.interface(ours) and (controller.joints or controller.offered(ours))
        if (state := _state_of(survey, node)) not in ("", "active"):
            reasons.append(f"{node} is {state}")
        elif refusal := controller.refusal(ours, known):
            reasons.append(refusal)
        elif survey.is_live and not controller.joints and said.keys() - survey.parameters.keys():
            reasons.append(f"the listener on {topic} has not told its parameters")
        elif is_unclear and not is_wanted:
            reasons.append(f"nothing says whether {topic} takes angles, velocities or efforts")
        else:
            rank = not state, not controller.joints, -len(ours), seen.type_name != TRAJECTORY
            fit.append((rank, ours, controller))
    chosen: dict[str, Controller] = {}
    for _, ours, controller in sorted(fit, key=lambda each: each[0]):
        if chosen.keys().isdisjoint(ours):
            chosen |= dict.fromkeys(ours, controller)
    return chosen, reasons


def _share(controller: Controller, joints: list[_Joint], name: str, is_wanted: bool) -> list[str]:
    """The head's joints that it drives. One that does not say must have a head's `name`, or it may be an arm's."""
    is_standard = controller.joints and name.endswith(("/commands", "/joint_trajectory"))
    if not (is_wanted or ((is_standard or _HEAD.search(name)) and not OTHER_PART.search(name))):
        return []
    if controller.joints:
        return [each.name for each in joints if each.name in controller.joints]
    axes = [axis for axis, pattern in _BY_NAME.items() if pattern.search("/".join(name.split("/")[-2:]))]
    return [each.name for each in joints if not axes or each.axis.lstrip("-") in axes]


def _state_of(survey: Survey, node: str) -> str:
    """Its lifecycle state, as told or as in the diagnostics of ros2_control's manager. Empty: unknown."""
    name = node.rpartition("/")[2]
    reported = [
        entry.value
        for _, seen in survey.under("", DIAGNOSTICS)
        for message in seen.samples
        for status in message.status
        for entry in status.values
        if status.name.endswith("Controllers Activity") and entry.key.removesuffix(".state") == name
    ]
    return survey.states.get(node) or next(reversed(reported), "")


def _named(names: Mapping[str, float]) -> list[_Joint]:
    return [
        _Joint(name, axis)
        for axis, pattern in _BY_NAME.items()
        for name in names
        if pattern.search(name) and not OTHER_PART.search(name)
    ]


def _described(body: Body, sensor: str, is_optical: bool) -> list[_Joint] | None:
    """The joints that pan or tilt the sensor. None without a URDF and a tf that both have it."""
    elements, start = joints_of(body.urdf), body.base or body.tree.root_of(sensor)
    with suppress(InputError, ValueError):
        chain = {
            child: elements[link]
            for child in reversed(body.tree.between(start, sensor))
            if (link := child.rpartition("/")[2]) in elements
        }
        sight = body.tree.lookup(start, sensor, math.inf, math.inf).rotation[:, 2 * is_optical]
        joints = [
            _joint(element, body.tree.lookup(start, child, math.inf, math.inf).rotation, sight)
            for child, element in chain.items()
            if element.get("type") in ("revolute", "continuous")
        ]
        return [each for each in joints if each.axis] if chain else None
    return None


def _joint(element: Element, rotation: Array, sight: Array) -> _Joint:
    """`rotation` is that of its child link on the base, and `sight` the sensor's line of sight there.

    A joint that rolls the sensor gets no axis.
    """
    way, yaw = rotation @ vector(element, "axis", "xyz", "1 0 0"), math.atan2(sight[1], sight[0])
    left, ahead = way @ (-math.sin(yaw), math.cos(yaw), 0.0), way @ (math.cos(yaw), math.sin(yaw), 0.0)
    _, axis = max((way[2], "pan"), (-way[2], "-pan"), (left, "tilt"), (-left, "-tilt"), (abs(ahead), ""))
    lower, upper, rate = (
        float(attribute(element, "limit", each, "0")) for each in ("lower", "upper", "velocity")
    )
    return _Joint(element.get("name", ""), axis, (lower, upper) * (element.get("type") == "revolute"), rate)


def _measure(
    body: Body, draft: Draft, given: Mapping[str, Any], is_described: bool
) -> tuple[list[float], list[int]]:
    """The sensor's yaw on its base and its elevation with the joints at zero, which is written if tf has the head.

    Also returns, for each of the two, whether tf turns the sensor as `bridge.head_axes` says (1) or against that (-1).
    It is 0 where that does not show, or the URDF has told it.
    """
    bridge, events = OfflineBridge(Settings().updated({**draft.values, **given}), "", body.survey.types), []
    with suppress(InputError):
        bridge.scans(events := body.survey.events_for(bridge)[0], "")
    locator, stamp = bridge.locator, bridge.locator.joints.last_stamp
    if not (math.isfinite(stamp) and locator.knows(stamp)):
        draft.guess(
            "bridge.head_zero",
            [0.0, 0.0],
            "With its joints at zero, the sensor is taken to look straight ahead.",
        )
        return [0.0, 0.0], [0, 0]
    if not locator.tf_has_head:
        return list(locator.head_zero(stamp).tolist()), [0, 0]
    stamps = [each for role, each, _ in events if role == "joints" and each <= stamp and locator.knows(each)]
    sensors = {each: locator.sensor(each) for each in stamps[:: 1 + len(stamps) // _STAMPS_COMPARED]}
    angles = np.unwrap(
        [(pose.yaw - locator.heading(each), pose.elevation) for each, pose in sensors.items()], axis=0
    )
    turns = np.unwrap([locator.joints.turn_at(each) for each in sensors], axis=0)
    is_measured = not (is_described or "bridge.head_axes" in given)
    signs = [_sign(*each) * is_measured for each in zip(angles.T, turns.T, strict=True)]
    offsets = np.median(angles - np.where(np.less(signs, 0), -turns, turns), axis=0)
    zero = [round(math.remainder(each, math.tau), 3) + 0.0 for each in offsets]
    draft.found(
        "bridge.head_zero", zero, "The sensor's yaw and elevation with the joints at zero, as measured."
    )
    return zero, signs


def _sign(angles: Array, turns: Array) -> int:
    """Whether the sensor's `angles` (n,) go with a joint's `turns` (n,) or against them. 0: they do not show it."""
    if turns.std() > _TELLING:
        return int(np.sign(np.cov(angles, turns)[0, 1]))
    # A joint that stands tells only if its angle accounts for all of the sensor's.
    fits = [sign for sign in (1, -1) if abs(angles[-1] - sign * turns[-1]) < _TELLING]
    return sum(fits)
