"""Chooses how a robot is moved: by goals for its navigator, or by velocities that bypass no mux."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from .body import Body
from .draft import Draft
from .relays import GUARD, MUX_PARAMETER, NAVIGATION, TELEOP, TWISTS, entry_of, inputs_of
from .survey import Survey

_NAVIGATOR = ("/navigate_to_pose/_action/", "/bt_navigator/", "/controller_server/", "/planner_server/")
# In a bag, the name of a topic that leads into a smoother or a monitor, and of one that comes out of such a node.
_BEFORE, _AFTER = re.compile("_(raw|in)$"), re.compile("mux|smoothed|^/cmd_vel_out$")


def find_commands(body: Body, draft: Draft, given: Mapping[str, Any]) -> None:
    """Adds them to one platform's `draft`."""
    survey, topics = body.survey, list(body.survey.under(body.namespace))
    # Any of Nav2's servers will do, since it may not be configured yet, or be slow to be discovered.
    actions = [
        name.partition(sign)[0] + "/navigate_to_pose"
        for sign in _NAVIGATOR
        for name, seen in topics
        if sign in name and seen.is_published
    ]
    goals = [
        name for name, seen in topics if name.endswith("/goal_pose") and (seen.is_heard or not survey.is_live)
    ]
    wanted = given.get("bridge.command", "")
    if wanted == "goal_pose" or ((actions or goals) and not wanted.startswith("cmd_vel")):
        beside = next((each.rpartition("/")[0] for each in actions + goals), body.namespace)
        draft.found("bridge.command", "goal_pose", "The robot's navigator drives it, and avoids obstacles.")
        draft.found("bridge.command_topic", goals[0] if goals else f"{beside}/goal_pose")
        draft.found(
            "bridge.action", f"{beside}/navigate_to_pose", "Used instead of the topic wherever it runs."
        )
        return
    if not (topic := given.get("bridge.command_topic")):
        try:
            topic = (_trace if survey.is_live else _guess)(body, draft)
        except InputError as error:
            draft.found("bridge.command", "none", f"{error}.")
            draft.found("hardware.speed_limit", 0.0)
            draft.missing.append(
                f"{body.who} will stand, since {error}. Start Nav2, or connect again with bridge.command_topic "
                "set to a topic for velocities that bypasses no joystick and no emergency stop."
            )
            return
    is_stamped = topic in survey.topics and survey.topics[topic].type_name == TWISTS[1]
    draft.guess(
        "bridge.command",
        "cmd_vel_stamped" if is_stamped else "cmd_vel",
        "No navigator is used. Velocities avoid only mapped walls and detected people, so use a collision monitor.",
    )
    if "mavros" in topic:
        for key, value in (("velocity_frame", "world"), ("steady", True), ("drive", "holonomic")):
            draft.found(f"bridge.{key}", value, "For mavros.")


def _relays(survey: Survey, topic: str) -> dict[str, list[str]]:
    """The inputs of each node that passes commands on to the topic."""
    relays = {
        node: inputs_of(
            node,
            topic,
            {name: seen.type_name for name, seen in survey.topics.items() if node in seen.listeners},
            {name: seen.type_name for name, seen in survey.topics.items() if node in seen.publishers},
        )
        for node in sorted(survey.topics[topic].publishers)
    }
    is_heard = survey.topics[topic].is_heard
    return {node: inputs for node, inputs in relays.items() if inputs and (is_heard or _guards(survey, node))}


def _guards(survey: Survey, node: str) -> bool:
    is_mux = any(map(MUX_PARAMETER.fullmatch, survey.parameters.get(node, ())))
    return is_mux or bool(GUARD.search(node.rpartition("/")[2]))


def _trace(body: Body, draft: Draft) -> str:
    """Writes the topic that is reached by going upstream from the base's, through every relay."""
    survey = body.survey
    relays = {name: _relays(survey, name) for name, _ in survey.under("", *TWISTS)}
    inner = {name for own in relays.values() for inputs in own.values() for name in inputs}
    guarded = {name for name, own in relays.items() if any(_guards(survey, node) for node in own)}
    ends = [
        name
        for name, seen in survey.under(body.namespace, *TWISTS)
        if name not in inner
        and (name in guarded or (seen.is_heard and "cmd_vel" in f"{name} {[*relays[name].values()]}"))
    ]
    if not ends:
        raise InputError("it takes no goals and no velocities")
    topic, is_certain = min(ends, key=lambda name: (name not in guarded, not relays[name])), True
    passed: list[str] = []
    while own := relays[topic]:
        node = max(own, key=lambda node: (len(own[node]), _guards(survey, node)))
        if node in passed:
            raise InputError(f"its velocities go round in a circle through {node}")
        if node not in survey.parameters:
            raise InputError(f"{node} passes its velocities on, and has not told its parameters")
        inputs = {name: survey.topics[name].publishers for name in own[node]}
        topic, is_named = entry_of(node, inputs, survey.parameters[node])
        passed, is_certain = [node, *passed], is_certain and is_named
    (draft.found if is_certain else draft.guess)(
        "bridge.command_topic", topic, f"It reaches the base through {', '.join(passed)}." * bool(passed)
    )
    return topic


def _guess(body: Body, draft: Draft) -> str:
    """Writes the topic by its name, since a bag does not show who listens."""
    own = {
        name: name.removeprefix(body.namespace)
        for name, _ in body.survey.under(body.namespace, *TWISTS)
        if "vel" in name
    }
    signs = [name for name in own if TELEOP.search(own[name]) or _AFTER.search(own[name])]
    free = [name for name in own if name not in signs]
    topics = [name for each in (NAVIGATION, _BEFORE) for name in free if each.search(own[name])]
    if signs and not topics:
        raise InputError(f"{signs[0]} suggests a mux, whose input for navigation the bag does not show")
    if not (topics := topics or [name for name in free if "cmd_vel" in name]):
        raise InputError("it takes no goals and no velocities")
    draft.guess(
        "bridge.command_topic", topics[0], "By its name. A bag does not show whether it is a mux's output."
    )
    return topics[0]
