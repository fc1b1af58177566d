"""From where the sensor should be to what the base is told: a goal, or a velocity."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from ..cloud import Array
from ..maps.floor import Floor
from ..models.view import has_full_view
from ..records import Pose
from ..settings import Settings


@dataclass(frozen=True, eq=False)
class Twist:
    """In the base's own axes. The default stands still."""

    linear: Array = field(default_factory=lambda: np.zeros(3))  # m/s
    turn_rate: float = 0.0  # rad/s


def _wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)


def base_goal(sensor_goal: Pose, mount: Pose, base: Pose, dimensions: int) -> Pose:
    """The level pose of the base that puts the sensor at its goal. In 2-D it keeps its height."""
    yaw = sensor_goal.yaw - mount.yaw
    position = sensor_goal.position - Pose.at([0.0], yaw).rotation @ mount.position
    position[dimensions:] = base.position[dimensions:]
    return Pose.at(position, yaw)


def has_moved(goal: Pose, sent: Pose, settings: Settings) -> bool:
    """Whether a goal is worth sending, since each one makes a navigation stack plan again."""
    tolerance, limits = settings.bridge.heading_tolerance, settings.hardware.pan_limits
    if settings.bridge.head_topic:  # The base need not turn until the head is halfway to a stop.
        tolerance = max(tolerance, (limits[1] - limits[0]) / 4) if limits else math.inf
    turned = abs(_wrapped(goal.yaw - sent.yaw)) > tolerance
    directed = not has_full_view(settings.hardware)
    return math.dist(goal.position, sent.position) > settings.bridge.goal_tolerance or (turned and directed)


def twist_towards(
    base: Pose,
    goal: Pose,
    goal_velocity: Array,
    facing: float,
    settings: Settings,
    floor: Floor | None = None,
) -> Twist:
    """Proportional control on top of the goal's own velocity, within the limits.

    `facing` is the yaw of the base at which the sensor points at the placement from where it is now. On a
    `floor`, it follows the shortest path.
    """
    bridge, hardware = settings.bridge, settings.hardware
    offset = goal.position - base.position
    is_straight = True
    if floor and math.hypot(*offset[:2]) > bridge.goal_tolerance:
        start, end = complex(*base.position[:2]), complex(*goal.position[:2])
        way, left = floor.roadmap.ahead(start, end)
        along, is_straight = cmath.rect(left, cmath.phase(way - start)), way == end
        offset[:2] = along.real, along.imag
    distance = float(np.linalg.norm(offset))
    # The pull fades out inside the tolerance, so that the base does come within it and then rests.
    slack = bridge.goal_tolerance / 2
    wanted = goal_velocity + bridge.gain * offset * (1 - slack / distance if distance > slack else 0)
    linear = Pose.at([0.0], base.yaw).rotation.T @ wanted
    if bridge.drive == "differential":
        linear[2] = 0.0
    speed = float(np.linalg.norm(linear))
    if speed > hardware.speed_limit:
        linear *= hardware.speed_limit / speed
    directed = not has_full_view(hardware)
    turn = _wrapped(facing - base.yaw) if directed else 0.0
    if bridge.drive == "differential":
        # Close to its goal a camera stays on the target and backs away if need be, rather than turn round.
        may_back = hardware.gimbal and is_straight
        watching = directed and distance <= max(bridge.goal_tolerance, hardware.stand_off * may_back)
        if watching and not hardware.gimbal:
            linear[0] = 0.0
        elif not watching and linear.any():
            # A crawl is mostly the noise of the goal's velocity, and is not worth a full turn.
            turn = math.atan2(linear[1], linear[0]) * speed / max(speed, bridge.gain * slack)
            # Among walls it turns first, or it would swing wide of its path.
            linear[0] = max(linear[0], 0.0) * (max(math.cos(turn), 0.0) ** 4 if floor else 1.0)
        linear[1] = 0.0
    return Twist(
        linear, float(np.clip(2 * bridge.gain * turn, -bridge.turn_rate_limit, bridge.turn_rate_limit))
    )
