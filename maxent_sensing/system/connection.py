"""Drafts the config that connects the robots of a survey."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ..geometry.axes import is_ned
from ..messages.transforms import TF
from ..settings import spec_of
from .body import Body, frame_of
from .detectors import detector_topics
from .draft import Draft
from .heads import find_head
from .proving import prove
from .resting import controls_of
from .survey import GRID, ODOMETRY, SOMEBODY, Survey

_TWISTS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
_NAVIGATOR = ("/navigate_to_pose/_action/", "/bt_navigator/", "/controller_server/", "/planner_server/")
# What only the user knows, with a cautious value and its meaning.
BY_HAND = {
    "footprint": (5.0, "How far the detector sees, in metres."),
    "field_of_view": (1.0, "The detector's full opening angle, in radians."),
    "stand_off": (1.5, "How many metres to keep from people."),
    "speed_limit": (0.25, "The robot's top speed, in m/s."),
}
# The sections of the settings that a trial reads.
_TRIED = ("bridge", "hardware", "camera", "detector", "frame", "period", "budget", "dimensions")


def draft_config(survey: Survey, given: Mapping[str, Any] | None = None) -> Draft:
    """What the user has `given`, by dotted key, is tried with the rest and goes over it."""
    given, draft = given or {}, Draft()
    bodies = [Body(survey, namespace) for namespace in _robot_namespaces(survey)]
    names = ["_".join(re.findall("[A-Za-z0-9]+", body.namespace)) or "robot" for body in bodies]
    draft.found("budget", 0.3, "How accurately the target must be known, in RMS metres.")
    draft.found("period", 0.2, "Seconds between two plans.")
    draft.found("platform_names", names)
    if len(names) > 1:
        draft.guess("planner.separation", 1.0, "How many metres the robots keep apart.")
    _world(survey, bodies, draft)
    shared = {key: given.get(key, draft.values[key]) for key in ("frame", "period", "budget")}
    for name, body in zip(names, bodies, strict=True):
        prefix = f"per_platform.{name}."
        own = {
            key.removeprefix(prefix): value
            for key, value in sorted(given.items(), key=lambda each: prefix in each[0])
        }
        robot = _robot(
            body, shared, {key: value for key, value in own.items() if key.split(".")[0] in _TRIED}
        )
        draft.update(robot, prefix * (len(names) > 1))
    for key, value in given.items():
        own_keys = [
            each for each in draft.values if each.startswith("per_platform.") and each.split(".", 2)[2] == key
        ]
        for name in (key, *(each for each in own_keys if each not in given)):
            draft.found(name, value, spec_of(key).description)
    return draft


def _world(survey: Survey, bodies: list[Body], draft: Draft) -> None:
    grids = [(name, frame_of(seen.samples[0])) for name, seen in survey.under("", GRID) if seen.samples]
    roots = [body.root for body in bodies if body.root and not is_ned(body.root)]
    world = next(
        (frame for _, frame in grids if frame), "map" * any(body.tree.knows("map") for body in bodies)
    )
    if world or not roots:
        draft.found("frame", world or "map", "The frame of the map and the tracks.")
    else:
        draft.guess(
            "frame", roots[0], "The root of tf. Without a localiser it drifts, and the tracks drift with it."
        )
    if grids:
        draft.found("world.map_topic", grids[0][0], "The map, for sight lines and routes.")
    else:
        draft.missing.append(
            "There is no map, so walls are unknown. Set world.map, or keep the robots in world.region."
        )


def _robot_namespaces(survey: Survey) -> list[str]:
    """Those with a tf of their own, or with both a base and a detector. Otherwise all is one robot."""
    own_tf = {name.removesuffix("/tf") for name, _ in survey.under("", TF) if name.endswith("/tf")} - {""}
    driven = {name.rpartition("/")[0] for name, _ in survey.under("", *_TWISTS) if "cmd_vel" in name}
    odometries = {
        name.rpartition("/")[0] for name, _ in survey.under("", ODOMETRY) if not SOMEBODY.search(name)
    }
    # Where the base is at the root, odometry alone is that of a sensor, as the ZED's is.
    bases = (driven if "" in odometries else driven | odometries) - {""}
    found = own_tf | {namespace for namespace in bases if detector_topics(survey, namespace)}
    return sorted(each for each in found if not any(each.startswith(f"{other}/") for other in found)) or [""]


def _robot(body: Body, shared: Mapping[str, Any], given: Mapping[str, Any]) -> Draft:
    """One platform's settings, by their plain keys. The `shared` ones are needed for its trials."""
    draft = Draft()
    for key, value in shared.items():
        draft.found(key, value)
    for name, (value, meaning) in BY_HAND.items():
        draft.guess(f"hardware.{name}", value, meaning)
    draft.guess("hardware.std", 0.1, "The detector's noise in metres. More is learned while running.")
    draft.found("hardware.noise", "fixed")
    draft.found("hardware.gimbal", False, "The sensor looks where the robot points.")
    find_head(body, draft, prove(body, draft, given), given)
    _commands(body, draft)
    _rest(body.survey, draft)
    draft.update(Draft(dropped=set(shared)))
    return draft


def _rest(survey: Survey, draft: Draft) -> None:
    """A switch goes before a gate that is not in use yet, since it needs no change to the robot."""
    topic = draft.values.get("bridge.detection_topic")
    if not topic or not survey.is_live:
        return
    controls = controls_of(survey, topic)
    remap = " ".join(["--ros-args", *controls.remaps])
    if controls.is_gated:
        draft.found("bridge.gate", controls.feeds, "The detector takes these from under /gated already.")
    elif controls.switch:
        better = (
            f" A gate saves more: instead, set gate to [{', '.join(controls.feeds)}] "
            f"and start the detector with {remap}"
        )
        draft.guess(
            "bridge.switch",
            controls.switch,
            "Turns the detector off while no look is wanted." + better * bool(controls.feeds),
        )
    elif controls.feeds:
        draft.found(
            "bridge.gate",
            controls.feeds,
            f"What feeds the detector. Nothing is saved until you start it with {remap}",
        )
        draft.remaps.append(remap)
    else:
        draft.found(
            "bridge.gate",
            [],
            "The detector shows no input and no switch, so it runs freely and nothing is saved.",
        )


def _commands(body: Body, draft: Draft) -> None:
    survey = body.survey
    usable = [
        (name, seen) for name, seen in survey.under(body.namespace) if seen.is_heard or not survey.is_live
    ]
    # Any of Nav2's servers will do, since it may not be configured yet, or be slow to be discovered.
    actions = [
        name.partition(sign)[0] + "/navigate_to_pose"
        for sign in _NAVIGATOR
        for name, seen in survey.under(body.namespace)
        if sign in name and seen.is_published
    ]
    goals = [name for name, _ in usable if name.endswith("/goal_pose")]
    twists = [
        (name, seen.type_name) for name, seen in usable if seen.type_name in _TWISTS and "cmd_vel" in name
    ]
    if actions or goals:
        beside = (actions or goals)[0].rpartition("/")[0]
        draft.found("bridge.command", "goal_pose", "The robot's navigator drives it, and avoids obstacles.")
        draft.found("bridge.command_topic", goals[0] if goals else f"{beside}/goal_pose")
        draft.found(
            "bridge.action", f"{beside}/navigate_to_pose", "Used instead of the topic wherever it runs."
        )
    elif twists:
        topic, type_name = twists[0]
        command = "cmd_vel_stamped" if type_name.endswith("Stamped") else "cmd_vel"
        draft.guess(
            "bridge.command",
            command,
            "No navigator was found. Velocities avoid only what is on the map, so use a collision monitor.",
        )
        draft.found("bridge.command_topic", topic)
        if "mavros" in topic:
            for key, value in (("velocity_frame", "world"), ("steady", True), ("drive", "holonomic")):
                draft.found(f"bridge.{key}", value, "For mavros.")
    else:
        draft.found("bridge.command", "none")
        draft.found("hardware.speed_limit", 0.0)
        draft.missing.append(
            f"{body.who} takes no goals and no velocities, so it will stand. Start Nav2, or set bridge.command."
        )
