"""The control law: from the way that a base is to go, to the velocity that it is told."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..geometry.poses import lengths_of
from ..models.view import has_full_view
from ..records import Pose
from ..settings import Settings

# A velocity whose part ahead is below this share of it goes backwards. One that is only sideways does not.
_BACKWARDS = -0.2


@dataclass(frozen=True, eq=False)
class Twist:
    """In the base's own axes. The default stands still."""

    linear: Array = field(default_factory=lambda: np.zeros(3))  # m/s
    turn_rate: float = 0.0  # rad/s


def is_backing(velocities: Array, settings: Settings) -> NDArray[np.bool_]:
    """Which of `velocities` (..., 3), in the base's axes, take it over the floor behind. A drone has no such floor."""
    bridge = settings.bridge
    is_driven = settings.dimensions == 2 and bridge.velocity_frame == "base"
    has_back = bridge.drive == "differential" or (is_driven and not has_full_view(settings.hardware))
    return np.asarray(has_back & (velocities[..., 0] < _BACKWARDS * lengths_of(velocities)))


def twist_along(
    base: Pose,
    way: Array,
    goal_velocity: Array,
    facing: float,
    settings: Settings,
    may_back: bool,
    turns_first: bool,
) -> Twist:
    """Proportional control on top of the goal's own velocity, within the limits.

    Args:
        way: (3,): it points where to steer, and is as long as the way to the goal.
        facing: The yaw of the base at which the sensor points at what it is to watch.
        may_back: Whether it may reverse and so keep that in view, rather than turn round.
        turns_first: Whether there is no room to swing wide.
    """
    bridge, hardware, distance = settings.bridge, settings.hardware, math.hypot(*way)
    # The pull fades out inside the tolerance, so that the base does come within it and then rests.
    slack = bridge.goal_tolerance / 2
    pull = min(bridge.gain * max(distance - slack, 0.0), math.sqrt(2 * hardware.braking * distance))
    wanted = goal_velocity + way * pull / (distance + 1e-12)
    linear = Pose.at([0.0], base.yaw).rotation.T @ wanted
    if bridge.drive == "differential":
        linear[2] = 0.0
    speed = math.hypot(*linear)
    if speed > hardware.speed_limit:
        linear *= hardware.speed_limit / speed
    directed = not has_full_view(hardware)
    turn = math.remainder(facing - base.yaw, math.tau) if directed else 0.0
    has_arrived = directed and distance <= bridge.goal_tolerance
    if bridge.drive == "holonomic":
        if not (may_back or has_arrived) and is_backing(Pose.at([0.0], facing).rotation.T @ wanted, settings):
            turn = math.atan2(linear[1], linear[0])
    elif has_arrived:
        linear[:2] = linear[0] * hardware.gimbal, 0.0
    elif linear.any():
        sign = -1 if may_back and linear[0] < 0 else 1
        # A crawl is mostly the noise of the goal's velocity, and is not worth a full turn.
        turn = math.atan2(sign * linear[1], sign * linear[0]) * speed / max(speed, bridge.gain * slack)
        share = max(math.cos(turn), 0.0) ** 4 if turns_first else 1.0
        linear[:2] = sign * max(sign * linear[0], 0.0) * share, 0.0
    return Twist(
        linear, float(np.clip(2 * bridge.gain * turn, -bridge.turn_rate_limit, bridge.turn_rate_limit))
    )
