"""Why the error can exceed the budget, how each cause shows in an interval, and what helps."""

from __future__ import annotations

import math
from enum import Enum

from ...models import visible
from ...records import Command, PlatformState, SensorPlan, Status
from ..bags.thinning import sketch_of
from .intervals import Interval

# With fewer effective particles than this, the ideal posterior rests on a handful of them.
_LEAST_ESS = 10
# Beyond this share of the footprint, a sensor begins to overlook the target.
_SURE_REACH = 0.7
# A plan with less than this chance of a detection has no view to speak of.
_GLIMPSE = 0.25


class Cause(Enum):
    """Its name for people, what it means, and the remedy."""

    LOST = (
        "track lost",
        "The target was unseen or could have been someone else, so the platforms had to search.",
        "Widen hardware.footprint, add platforms or set world.region, so that the search is shorter.",
    )
    SEARCHING = (
        "target not found yet",
        "No platform had seen the target since the filter started.",
        "Say where it starts, with predictor.initial_position or target_pose, or add platforms.",
    )
    TOO_TIGHT = (
        "budget too tight for the prior",
        "Too few particles of the predicted cloud lay within the budget.",
        "Relax the budget, shorten the period or raise particles; synthesis.adapt relaxes it by itself.",
    )
    TOO_FEW = (
        "too few sensors",
        "The sensors at hand could not supply the precision that the budget needs.",
        "Add platforms, use a better sensor (hardware.std, hardware.max_looks) or relax the budget.",
    )
    LASTING = (
        "error that no look removes",
        "The platforms' poses, or errors that the detector repeats, were further off than the budget.",
        "Improve the localisation or the detector, or relax the budget to the floor that the diagnostics name.",
    )
    CAPACITY = (
        "detector's capacity too small",
        "The budgets needed more frames a second than planner.capacity allows.",
        "Raise planner.capacity with a faster detector or computer, or relax the budget.",
    )
    EN_ROUTE = (
        "platform not there yet",
        "The platforms were still too far from where they had to look.",
        "Raise hardware.speed_limit or hardware.footprint, or start platforms nearer the target.",
    )
    MISSED = (
        "missed detections",
        "The platforms looked in the planned places and saw nothing.",
        "Improve the detector or add platforms; list places that no sensor sees into under world.hidden.",
    )
    HIDDEN = (
        "missed detections in a hidden area",
        "Most of the cloud lay in world.hidden, where no sensor sees the target.",
        "Add a sensor that sees in there, or platforms to watch every way out.",
    )
    WALLED = (
        "out of sight among walls",
        "No platform had a clear view of where the target probably was.",
        "Add platforms, raise hardware.speed_limit or lower hardware.stand_off; design --map places fixed cameras.",
    )
    SILENT = (
        "platforms silent",
        "Looks were asked for, but no measurement came back.",
        "Check the detectors and the network; /diagnostics names the platforms that are silent.",
    )
    UNPLANNED = (
        "no plan",
        "The measurements fell short, and no plan asked for better ones.",
        "Run the synthesis and sensor_planner nodes, and record sensor_plan.",
    )
    SPARSE = (
        "measurements too sparse or too coarse",
        "The log's measurements did not hold the information that the budget needs.",
        "Measure more often or more precisely, or relax the budget.",
    )
    SURPRISE = (
        "error larger than the filter knew",
        "The filter underrated its error: the target or the sensors did not behave as their models say.",
        "Check predictor.motion and the noise that the sensors state; let the process noise be learned.",
    )

    def __init__(self, label: str, meaning: str, remedy: str) -> None:
        self.label, self.meaning, self.remedy = label, meaning, remedy


def hindrance(interval: Interval) -> Cause | None:
    """What stood in the budget's way in this interval, if anything did."""
    plan, ideal = interval.plan, interval.ideal
    status = interval.estimate.status
    if status == Status.SEARCHING:
        return Cause.SEARCHING
    lost = Cause.LOST if status == Status.LOST else None
    if plan is None:
        return lost or (Cause.SPARSE if interval.is_log else Cause.UNPLANNED)
    if not plan.commands:
        return Cause.SILENT if interval.platforms else Cause.TOO_FEW
    if interval.error_floor and interval.error_floor.cause in ("pose", "bias"):
        return Cause.LASTING
    if interval.capacity_needed:
        return Cause.CAPACITY
    hidden, prior = interval.settings.world.hidden, interval.prior
    detected = any(look.detected for look in interval.looks)
    if hidden and prior and not detected and visible(sketch_of(prior).cloud.points, hidden).mean() < 0.5:
        return Cause.HIDDEN
    asked = [command for command in plan.commands if command.looks]
    if asked and not interval.looks:
        return Cause.SILENT
    can_move = any(state.hardware.speed_limit for state in interval.platforms.values())
    if lost and (detected or (plan.searching and can_move)):
        return lost
    if interval.map and not detected and plan.gap > 0 and plan.detection_probability < _GLIMPSE:
        return Cause.WALLED
    if not plan.gap > 0 and detected:
        return None if all(look.detected for look in interval.looks) else Cause.MISSED
    states = [(command, interval.platforms.get(command.platform)) for command in asked or plan.commands]
    if all(state and _is_behind(state, command, interval.settings.period) for command, state in states):
        return Cause.EN_ROUTE
    if not detected:
        if all(state and _is_out_of_view(state, plan) for _, state in states):
            return Cause.TOO_FEW
        return Cause.MISSED if asked else None
    return Cause.TOO_TIGHT if ideal and (not ideal.feasible or ideal.ess < _LEAST_ESS) else Cause.TOO_FEW


def _is_behind(state: PlatformState, command: Command, period: float) -> bool:
    """Whether a moving platform would see much better from its goal."""
    hardware, distance = state.hardware, math.dist(state.pose.position, command.placement)
    if not hardware.speed_limit:
        return False
    if distance > _SURE_REACH * hardware.footprint:
        return True
    lag = math.dist(state.pose.position, command.goal.position)
    worsens_with_distance = hardware.noise == "range" or "bearing" in hardware.model
    return worsens_with_distance and lag > distance / 2 + 2 * hardware.speed_limit * period


def _is_out_of_view(state: PlatformState, plan: SensorPlan) -> bool:
    """Whether a sensor that cannot move was expected to miss the target."""
    return (
        not state.hardware.speed_limit
        and plan.detection_probability < state.hardware.detection_probability / 2
    )
