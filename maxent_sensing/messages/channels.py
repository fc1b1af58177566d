"""Records as messages and back: one mapping for rclpy's messages and for those that rosbags reads and writes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from ..cloud import Cloud
from ..errors import InputError
from ..maps.occupancy import OccupancyMap
from ..records import (
    FLOOR_CAUSES,
    AppearanceScan,
    Bystanders,
    CapacityNeed,
    Command,
    Cue,
    Demands,
    ErrorFloor,
    Estimate,
    Heading,
    IdealLikelihood,
    LastingError,
    Measurement,
    Observation,
    Offsets,
    Outlook,
    PlatformState,
    Prior,
    Record,
    Refusal,
    Restart,
    SensorPlan,
    Status,
    TrackGaps,
    Tracks,
    TrueTracks,
    Truth,
    Unseen,
    Usage,
)
from ..settings import SCHEMA
from . import tracking
from .fields import flat, hardware_of, sensor_fields, shaped
from .geometry import (
    Build,
    header_message,
    pose_message,
    pose_of,
    stamp_of,
    time_message,
    vector_message,
    vector_of,
)
from .maps import map_fields, map_of

# The settings in force, as YAML in a latched std_msgs/String.
SETTINGS_TOPIC = "settings"
# The predictor latches the map of `world.map` here, for RViz and recorders. `map` itself may be a map server's.
FILE_MAP_TOPIC = "floor_map"
_LONGEST_START_UP = SCHEMA["bridge.longest_start_up"].high


def _state_layout(message: Any) -> tuple[Status, int, tuple[str, ...]]:
    if message.status > max(Status) or not 2 <= message.dimensions <= min(3, len(message.labels)):
        raise InputError("status must be a known one, and dimensions 2 or 3 with a label for each")
    return Status(message.status), message.dimensions, tuple(message.labels)


def _layout_fields(record: Prior | Estimate) -> dict[str, Any]:
    return {
        "step": record.step,
        "status": int(record.status),
        "dimensions": record.dimensions,
        "labels": list(record.labels),
    }


def _prior_fields(prior: Prior, build: Build) -> dict[str, Any]:
    return _layout_fields(prior) | {
        "states": flat(prior.cloud.points),
        "weights": prior.cloud.weights,
        "claimed_error": float(prior.claimed_error),
    }


def _prior(message: Any, stamp: float) -> Prior:
    states = shaped(message.states, "states", len(message.weights), len(message.labels))
    cloud = Cloud(np.asfortranarray(states), message.weights)
    return Prior(stamp, message.step, *_state_layout(message), cloud, message.claimed_error)


def _likelihood_fields(ideal: IdealLikelihood, build: Build) -> dict[str, Any]:
    return {name: float(getattr(ideal, name)) for name in ("kl", "kl_lower_bound", "ess", "compute_time")} | {
        "step": ideal.step,
        "log_likelihood": ideal.log_likelihood,
        "components": flat(ideal.components, np.uint32),
        "target_kind": ideal.target_kind,
        "target_points": flat(ideal.target.points),
        "target_weights": ideal.target.weights,
        "metrics": list(ideal.metrics),
        "budgets": flat(ideal.budgets),
        "discrepancies": flat(ideal.discrepancies),
        "binding": flat(ideal.binding, np.bool_),
        "feasible": bool(ideal.feasible),
    }


def _likelihood(message: Any, stamp: float) -> IdealLikelihood:
    log_likelihood = np.asarray(message.log_likelihood, dtype=np.float64)
    if not log_likelihood.size or not np.isfinite(log_likelihood.max()):
        raise InputError("log_likelihood must have a finite largest value and no NaN")
    budgets = shaped(message.budgets, "budgets", len(message.metrics))
    if not budgets.size or budgets.min() <= 0 or len(message.discrepancies) != budgets.size:
        raise InputError("budgets must be positive, with one metric and one discrepancy each")
    points = shaped(
        message.target_points, "target_points", len(message.target_weights), len(message.components)
    )
    return IdealLikelihood(
        stamp=stamp,
        step=message.step,
        log_likelihood=log_likelihood,
        components=tuple(map(int, message.components)),
        target_kind=message.target_kind,
        target=Cloud(points, message.target_weights),
        metrics=tuple(message.metrics),
        budgets=tuple(budgets.tolist()),
        discrepancies=tuple(map(float, message.discrepancies)),
        binding=tuple(map(bool, message.binding)),
        feasible=bool(message.feasible),
        kl=message.kl,
        kl_lower_bound=message.kl_lower_bound,
        ess=message.ess,
        compute_time=message.compute_time,
    )


def _plan_fields(plan: SensorPlan, build: Build) -> dict[str, Any]:
    commands = plan.commands
    figures = ("gap", "fit_error", "detection_probability", "compute_time")
    return {name: float(getattr(plan, name)) for name in figures} | {
        "step": plan.step,
        "platforms": [command.platform for command in commands],
        "placements": [vector_message(build, command.placement) for command in commands],
        "bandwidths": flat([command.bandwidth for command in commands]),
        "mixing_weights": flat([command.mixing_weight for command in commands]),
        "goals": [pose_message(build, command.goal) for command in commands],
        "velocities": [vector_message(build, command.velocity, "Vector3") for command in commands],
        "looks": flat([command.looks for command in commands], np.uint32),
        "stds": flat([command.std for command in commands]),
        "efforts": flat([command.effort for command in commands]),
        "searching": bool(plan.searching),
    }


def _plan(message: Any, stamp: float) -> SensorPlan:
    columns = (
        message.platforms,
        [vector_of(point) for point in message.placements],
        [float(value) for value in message.bandwidths],
        [float(value) for value in message.mixing_weights],
        [pose_of(goal) for goal in message.goals],
        [vector_of(velocity) for velocity in message.velocities],
        [int(value) for value in message.looks],
        [float(value) for value in message.stds],
    )
    if len({len(column) for column in columns}) != 1:
        raise InputError("a plan's arrays must have one entry per platform")
    commands = tuple(map(Command, *columns))
    if not all(0 < command.std < math.inf for command in commands if command.looks):
        raise InputError("stds must be positive and finite wherever a look is asked for")
    return SensorPlan(
        stamp=stamp,
        step=message.step,
        commands=commands,
        gap=message.gap,
        fit_error=message.fit_error,
        detection_probability=message.detection_probability,
        searching=bool(message.searching),
        compute_time=message.compute_time,
    )


def _measurement_fields(measurement: Measurement, build: Build) -> dict[str, Any]:
    return sensor_fields(measurement, build) | {
        "sequence": measurement.sequence,
        "step": measurement.step,
        "detected": measurement.detected,
        "value": flat(measurement.value),
        "covariance": flat(measurement.covariance),
    }


def _measurement(message: Any, stamp: float) -> Measurement:
    size = len(message.value)
    if bool(message.detected) != (size > 0):
        raise InputError("value must be given for a detection, and be empty for a miss")
    return Measurement(
        stamp=stamp,
        platform=message.platform,
        sequence=message.sequence,
        step=message.step,
        pose=pose_of(message.pose),
        hardware=hardware_of(message.hardware),
        value=shaped(message.value, "value", size),
        covariance=shaped(message.covariance, "covariance", size, size),
    )


def _platform_fields(state: PlatformState, build: Build) -> dict[str, Any]:
    return sensor_fields(state, build) | {"available": bool(state.available)}


def _platform(message: Any, stamp: float) -> PlatformState:
    hardware = hardware_of(message.hardware)
    return PlatformState(stamp, message.platform, pose_of(message.pose), hardware, bool(message.available))


_ESTIMATE_FIGURES = ("ess", "process_noise", "late_count", "duplicate_count", "invalid_count", "compute_time")


def _estimate_fields(estimate: Estimate, build: Build) -> dict[str, Any]:
    restart = estimate.restart or Restart()
    return (
        _layout_fields(estimate)
        | {name: getattr(estimate, name) for name in _ESTIMATE_FIGURES}
        | {
            "mean": flat(estimate.mean),
            "covariance": flat(estimate.covariance),
            "received_stamps": [time_message(build, stamp) for stamp, _, _ in estimate.received],
            "received_platforms": [platform for _, platform, _ in estimate.received],
            "received_sequences": flat([sequence for _, _, sequence in estimate.received], np.uint64),
            "restarted": estimate.restart is not None,
            "restart_position": flat(restart.position),
            "restart_covariance": flat(restart.covariance),
        }
    )


def _estimate(message: Any, stamp: float) -> Estimate:
    status, dimensions, labels = _state_layout(message)
    size = len(message.restart_position)
    restart = Restart(
        shaped(message.restart_position, "restart_position", size),
        shaped(message.restart_covariance, "restart_covariance", size, size),
    )
    stamps, sequences = map(stamp_of, message.received_stamps), map(int, message.received_sequences)
    return Estimate(
        stamp=stamp,
        step=message.step,
        status=status,
        dimensions=dimensions,
        labels=labels,
        mean=shaped(message.mean, "mean", len(labels)),
        covariance=shaped(message.covariance, "covariance", len(labels), len(labels)),
        received=tuple(zip(stamps, message.received_platforms, sequences, strict=False)),
        restart=restart if message.restarted else None,
        **{name: getattr(message, name) for name in _ESTIMATE_FIGURES},
    )


def _point_fields(truth: Truth | Refusal, build: Build) -> dict[str, Any]:
    return {"point": vector_message(build, truth.position)}


def _truth(message: Any, stamp: float) -> Truth:
    return Truth(stamp, vector_of(message.point))


def _refusal(message: Any, stamp: float) -> Refusal:
    return Refusal(stamp, vector_of(message.point))


def _plain_fields(record: Any, build: Build) -> dict[str, Any]:
    """Of a record that holds only numbers and text, under the names that its message has."""
    return {each.name: _PLAIN[str(each.type)](getattr(record, each.name)) for each in fields(record)[1:]}


def _plain(kind: type, message: Any, stamp: float) -> Any:
    values = {each.name: _PLAIN[str(each.type)](getattr(message, each.name)) for each in fields(kind)[1:]}
    for name, value in values.items():
        low, high = _LIMITS.get(name, (0, math.inf))
        if isinstance(value, float) and not (math.isfinite(value) and low <= value <= high):
            limit = f" from 0 to {high:g}" if high < math.inf else " that is not negative" if low == 0 else ""
            raise InputError(f"{name} must be a finite number{limit}")
    if kind is ErrorFloor and values["cause"] not in FLOOR_CAUSES:
        raise InputError(f"cause must be one of {', '.join(FLOOR_CAUSES)}")
    return kind(stamp, **values)


_PLAIN = {each.__name__: each for each in (bool, int, float, str)}
_LIMITS = {"start_up": (0, _LONGEST_START_UP), "yaw": (-math.inf, math.inf)}


@dataclass(frozen=True)
class Channel:
    """The topic that carries one kind of record, named relative to the system's namespace."""

    topic: str
    type_name: str
    _fields: Callable[[Any, Build], dict[str, Any]]
    _record: Callable[[Any, float], Any]

    def to_message(self, record: Record, frame: str, build: Build) -> Any:
        header = header_message(build, record.stamp, frame)
        return build(self.type_name, header=header, **self._fields(record, build))

    def to_record(self, message: Any) -> Any:
        """Raises InputError for NaN or arrays of the wrong size."""
        return self._record(message, stamp_of(message.header.stamp))


CHANNELS: dict[type, Channel] = {
    Prior: Channel("particles", "maxent_sensing/msg/ParticleCloud", _prior_fields, _prior),
    IdealLikelihood: Channel(
        "ideal_likelihood", "maxent_sensing/msg/IdealLikelihood", _likelihood_fields, _likelihood
    ),
    SensorPlan: Channel("sensor_plan", "maxent_sensing/msg/SensorPlan", _plan_fields, _plan),
    Measurement: Channel("measurements", "maxent_sensing/msg/Measurement", _measurement_fields, _measurement),
    PlatformState: Channel(
        "platform_states", "maxent_sensing/msg/PlatformState", _platform_fields, _platform
    ),
    Estimate: Channel("track", "maxent_sensing/msg/Estimate", _estimate_fields, _estimate),
    Truth: Channel("truth", "geometry_msgs/msg/PointStamped", _point_fields, _truth),
    Refusal: Channel("refused_goals", "geometry_msgs/msg/PointStamped", _point_fields, _refusal),
    Observation: Channel("scans", "maxent_sensing/msg/Scan", tracking.scan_fields, tracking.scan_of),
    AppearanceScan: Channel(
        "appearance_scans",
        "maxent_sensing/msg/AppearanceScan",
        tracking.appearance_fields,
        tracking.appearance_of,
    ),
    Tracks: Channel("tracks", "maxent_sensing/msg/Tracks", tracking.tracks_fields, tracking.tracks_of),
    Outlook: Channel("outlook", "maxent_sensing/msg/Outlook", tracking.outlook_fields, tracking.outlook_of),
    Demands: Channel("demands", "maxent_sensing/msg/Demands", tracking.by_track_fields, tracking.demands_of),
    TrackGaps: Channel(
        "track_gaps", "maxent_sensing/msg/TrackGaps", tracking.by_track_fields, tracking.track_gaps_of
    ),
    TrueTracks: Channel(
        "true_tracks", "maxent_sensing/msg/Tracks", tracking.tracks_fields, tracking.true_tracks_of
    ),
    Bystanders: Channel(
        "bystanders", "maxent_sensing/msg/Tracks", tracking.tracks_fields, tracking.bystanders_of
    ),
    OccupancyMap: Channel("map", "nav_msgs/msg/OccupancyGrid", map_fields, map_of),
    Offsets: Channel("offsets", "maxent_sensing/msg/Offsets", tracking.offsets_fields, tracking.offsets_of),
    Unseen: Channel("unseen", "maxent_sensing/msg/Unseen", tracking.unseen_fields, tracking.unseen_of),
} | {
    kind: Channel(topic, f"maxent_sensing/msg/{name}", _plain_fields, partial(_plain, kind))
    for kind, topic, name in (
        (Usage, "detector_usage", "DetectorUsage"),
        (Cue, "motion_cues", "MotionCue"),
        (Heading, "headings", "Heading"),
        (CapacityNeed, "capacity_need", "CapacityNeed"),
        (LastingError, "lasting_error", "LastingError"),
        (ErrorFloor, "error_floor", "ErrorFloor"),
    )
}
