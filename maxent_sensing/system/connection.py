"""Drafts the config that connects the robots of a survey."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ..geometry.axes import is_ned
from ..messages.transforms import TF
from ..settings import spec_of
from .body import Body, frame_of
from .chassis import find_chassis
from .commands import find_commands
from .detectors import detector_topics
from .draft import Draft
from .heads import find_head
from .proving import prove
from .relays import TWISTS
from .resting import controls_of
from .survey import GRID, ODOMETRY, SOMEBODY, Survey

# What only the user may know, with a cautious value and its meaning.
BY_HAND = {
    "footprint": (5.0, "How far the detector sees, in metres."),
    "field_of_view": (1.0, "The detector's full opening angle, in radians."),
    "stand_off": (1.5, "How many metres to keep from people."),
    "speed_limit": (0.25, "The robot's top speed, in m/s."),
    "radius": (
        0.4,
        "Metres from the base's origin to its outermost part. Routes keep 1.1 times that from walls.",
    ),
}
# The graph shows only the names that remaps have led to, and ROS applies no second rule to those.
OWN_REMAPS = (
    "(Where a remap of its own already leads to such a topic, put /gated before that remap's target instead.)"
)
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
    driven = {name.rpartition("/")[0] for name, _ in survey.under("", *TWISTS) if "cmd_vel" in name}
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
    find_chassis(body, draft)
    find_commands(body, draft, given)
    _rest(body, draft)
    draft.update(Draft(dropped=set(shared)))
    return draft


def _rest(body: Body, draft: Draft) -> None:
    """A switch goes before a gate that is not in use yet, since it needs no change to the robot."""
    topic = draft.values.get("bridge.detection_topic") or (
        "bridge.detection_frames" in draft.values and body.tf_topic
    )
    if not topic or not body.survey.is_live:
        return
    controls = controls_of(body.survey, topic)
    remap = " ".join(["--ros-args", *controls.remaps])
    if controls.is_gated:
        draft.found("bridge.gate", controls.feeds, "The detector takes these from under /gated already.")
    elif controls.switch:
        better = (
            f" A gate saves more: instead, set gate to [{', '.join(controls.feeds)}] "
            f"and start the detector with {remap} {OWN_REMAPS}"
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
            f"What feeds the detector. Nothing is saved until you start it with {remap} {OWN_REMAPS}",
        )
        draft.remaps.append(remap)
    else:
        draft.found(
            "bridge.gate",
            [],
            "The detector shows no input and no switch, so it runs freely and nothing is saved.",
        )
