"""Why the planner may aim at a smaller error than the budget asks for."""

from __future__ import annotations

import math

from .scene import Scene

# However great the danger, one interval is asked to cut the mean squared error to no less than this share.
_MOST_CAUTION = 0.25
# About this share of the looks miss a target that has others near it, since they may hide it.
_MISS_CHANCE = 0.2


def allowed_error(unmeasured: float, aim: float, is_rms: bool, confusion: float, scene: Scene) -> float:
    """The mean squared error to stay within, for a cloud that has `unmeasured`. Infinite if the budget suffices."""
    outlook, allowed = scene.outlook, math.inf
    floor = min(outlook.pose_error**2, unmeasured)
    if is_rms and outlook.latency_growth > 1.01:
        # The error goes on growing until the result of a look has arrived.
        allowed = floor + max(aim**2 - floor, 0.0) / outlook.latency_growth
    if confusion > (tolerated := scene.settings.planner.confusion):
        # The chance of a wrong association falls at least as fast as the cloud's area.
        share = max(tolerated / confusion, _MOST_CAUTION)
        allowed = min(allowed, floor + share * (unmeasured - floor))
    return allowed


def needs_all_eyes(confusion: float, scene: Scene) -> bool:
    """Whether confusion would still threaten after one look, which may miss the target and see a rival."""
    return confusion * _MISS_CHANCE > scene.settings.planner.confusion
