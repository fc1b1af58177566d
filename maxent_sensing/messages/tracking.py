"""The fields of the tracker's messages: whole scans, tracks, the outlook, offsets and figures by track."""

from __future__ import annotations

import math
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from ..cloud import Array, finite_array
from ..errors import InputError
from ..records import (
    AppearanceScan,
    Bystanders,
    Demands,
    Detector,
    Observation,
    Offset,
    Offsets,
    Outlook,
    Status,
    Track,
    TrackGaps,
    Tracks,
    TrueTracks,
    Unseen,
)
from ..scans import check_features
from .fields import flat, hardware_of, sensor_fields, shaped
from .geometry import Build, header_message, pose_of, vector_message, vector_of


def scan_fields(look: Observation, build: Build) -> dict[str, Any]:
    return sensor_fields(look, build) | {
        "sequence": look.sequence,
        "step": look.step,
        "pose_covariance": flat(look.pose_covariance),
        "count": len(look.values),
        "values": flat(look.values),
        "covariances": flat(look.covariances),
        "scores": flat(look.scores),
        "classes": list(look.classes),
        "identities": list(look.identities),
    }


def scan_of(message: Any, stamp: float) -> Observation:
    count = message.count
    size = len(message.values) // max(count, 1)
    if count and not size:
        raise InputError(f"count is {count}, but values holds {len(message.values)} numbers")
    return Observation(
        stamp=stamp,
        platform=message.platform,
        sequence=message.sequence,
        step=message.step,
        pose=pose_of(message.pose),
        hardware=hardware_of(message.hardware),
        values=shaped(message.values, "values", count, size),
        covariances=shaped(
            message.covariances, "covariances", count if len(message.covariances) else 0, size, size
        ),
        scores=tuple(map(float, message.scores)),
        classes=tuple(message.classes),
        identities=tuple(message.identities),
        pose_covariance=shaped(message.pose_covariance, "pose_covariance", 3, 3),
    )


def appearance_fields(look: AppearanceScan, build: Build) -> dict[str, Any]:
    scan = build(
        "maxent_sensing/msg/Scan", header=header_message(build, look.stamp, ""), **scan_fields(look, build)
    )
    return {"scan": scan, "features": np.ravel(np.asarray(look.features, np.float32))}


def appearance_of(message: Any, stamp: float) -> AppearanceScan:
    look = scan_of(message.scan, stamp)
    features = shaped(
        message.features, "features", len(look.values), len(message.features) // max(len(look.values), 1)
    )
    check_features(features, len(look.values))
    return AppearanceScan.around(look, features)


def tracks_fields(tracks: Tracks, build: Build) -> dict[str, Any]:
    return {"step": tracks.step, "tracks": [_track_message(track, build) for track in tracks.tracks]}


def _track_message(track: Track, build: Build) -> Any:
    arrays = {name: flat(getattr(track, name)) for name in ("position", "position_covariance", "velocity")}
    figures = {name: float(getattr(track, name)) for name in ("existence", "unseen", "growth")}
    names = {"id": track.id, "status": int(track.status), "identity": track.identity, "kind": track.kind}
    return build("maxent_sensing/msg/Track", **arrays, **figures, **names)


def tracks_of(message: Any, stamp: float, kind: type[Tracks] = Tracks) -> Tracks:
    return kind(stamp, message.step, tuple(map(_track, message.tracks)))


true_tracks_of, bystanders_of = partial(tracks_of, kind=TrueTracks), partial(tracks_of, kind=Bystanders)


def _track(message: Any) -> Track:
    size = len(message.position)
    if size not in (2, 3) or message.status > max(Status):
        raise InputError("a track needs a position of 2 or 3 numbers, and a known status")
    existence, unseen, growth = finite_array(
        [message.existence, message.unseen, message.growth], "a track's figures"
    ).tolist()
    covariance, velocity = message.position_covariance, message.velocity
    return Track(
        message.id,
        Status(message.status),
        shaped(message.position, "position", size),
        shaped(covariance, "position_covariance", size, size) if len(covariance) else np.zeros((size, size)),
        shaped(velocity, "velocity", size) if len(velocity) else np.zeros(size),
        existence,
        unseen,
        message.identity,
        message.kind,
        growth,
    )


def outlook_fields(outlook: Outlook, build: Build) -> dict[str, Any]:
    def one(detector: Detector) -> Any:
        values = {
            name: value
            if name in ("platform", "looks")
            else flat(value)
            if name == "noise_scales"
            else float(value)
            for name, value in vars(detector).items()
        }
        return build("maxent_sensing/msg/Detector", **values)

    return {name: float(getattr(outlook, name)) for name in ("confusion", "latency_growth", "pose_error")} | {
        "step": outlook.step,
        "detectors": [one(detector) for detector in outlook.detectors],
        "tracks": [_track_message(track, build) for track in outlook.tracks],
        "fixed_objects": [vector_message(build, place) for place in outlook.fixed_objects],
    }


def outlook_of(message: Any, stamp: float) -> Outlook:
    figures = finite_array(
        [message.confusion, message.latency_growth, message.pose_error], "an outlook's figures"
    )
    places = np.reshape([vector_of(place) for place in message.fixed_objects], (-1, 3))
    confusion, growth, pose_error = figures.tolist()
    return Outlook(
        stamp,
        message.step,
        confusion,
        growth,
        pose_error,
        tuple(map(_detector, message.detectors)),
        places,
        tuple(map(_track, message.tracks)),
    )


def _detector(message: Any) -> Detector:
    values = {entry.name: getattr(message, entry.name) for entry in fields(Detector)}
    along, across = map(float, message.noise_scales)
    chances = message.detection_probability, message.blind_chance
    if not (
        all(0 < each < math.inf for each in (along, across, message.stated_std))
        and all(0 <= each <= 1 for each in chances)
    ):
        raise InputError("a detector needs a positive noise, and chances between 0 and 1")
    return replace(Detector(**values), noise_scales=(along, across))


def offsets_fields(record: Offsets, build: Build) -> dict[str, Any]:
    columns = {
        entry.name: flat([getattr(each, entry.name) for each in record.offsets])
        for entry in fields(Offset)[1:]
    }
    return {"step": record.step, "platforms": [each.platform for each in record.offsets], **columns}


def offsets_of(message: Any, stamp: float) -> Offsets:
    columns = (
        shaped(getattr(message, entry.name), entry.name, len(message.platforms)).tolist()
        for entry in fields(Offset)[1:]
    )
    return Offsets(stamp, message.step, tuple(map(Offset, message.platforms, *columns)))


def unseen_fields(unseen: Unseen, build: Build) -> dict[str, Any]:
    origin = unseen.points[:1].sum(axis=0)  # Single precision is not enough for a map's own coordinates.
    arrays = {"points": unseen.points - origin, "usual": unseen.usual, "staleness": unseen.staleness}
    own = {"step": unseen.step, "speed": float(unseen.speed), "origin": flat(origin)}
    return own | {name: np.ravel(each).astype(np.float32) for name, each in arrays.items()}


def unseen_of(message: Any, stamp: float) -> Unseen:
    count, size = len(message.usual), len(message.origin)
    usual, staleness = (shaped(getattr(message, name), name, count) for name in ("usual", "staleness"))
    if size not in (2, 3) or not 0 <= message.speed < math.inf or (usual < 0).any() or (staleness < 0).any():
        raise InputError("the unseen need an origin of 2 or 3 numbers, and no figure that is negative")
    points = shaped(message.origin, "origin", size) + shaped(message.points, "points", count, size)
    return Unseen(stamp, message.step, message.speed, points, usual, staleness)


def by_track_fields(record: Demands | TrackGaps, build: Build) -> dict[str, Any]:
    columns = {entry.name: flat(getattr(record, entry.name)) for entry in fields(record)[3:]}
    return {"step": record.step, "ids": flat(record.ids, np.uint64), **columns}


def demands_of(message: Any, stamp: float) -> Demands:
    demands = Demands(stamp, message.step, tuple(map(int, message.ids)), *_columns(message, Demands))
    if (demands.budgets <= 0).any() or (demands.priorities <= 0).any() or (demands.informations < 0).any():
        raise InputError("budgets and priorities must be positive, and informations not negative")
    return demands


def track_gaps_of(message: Any, stamp: float) -> TrackGaps:
    return TrackGaps(stamp, message.step, tuple(map(int, message.ids)), *_columns(message, TrackGaps))


def _columns(message: Any, kind: Any) -> list[Array]:
    """The arrays that follow a record's stamp, step and ids."""
    return [shaped(getattr(message, entry.name), entry.name, len(message.ids)) for entry in fields(kind)[3:]]
