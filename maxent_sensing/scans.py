"""One frame of one detector, as a user hands it to the loop."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .cloud import Array, finite_array
from .errors import InputError
from .geometry.poses import Pose
from .models import SensorModel, look_std
from .records import AppearanceScan, Measurement, Observation
from .settings import Hardware, Settings, spec_of

MOST_FEATURES = 8192


@dataclass(frozen=True, eq=False)
class Scan:
    """One frame of one detector. A value that cannot be used raises InputError at once.

    Args:
        platform: One of the settings' `platform_names`.
        stamp: When the frame was taken, in seconds on the clock of `Loop.step`.
        pose: The sensor's, whose x axis is its line of sight: a `Pose`, (x, y, yaw) or (x, y, z, yaw).
        points: The detections (k, D), in metres in the world's frame. Empty if the detector looked and saw
            nothing. None if it did not look, and only reports its pose.
        pose_covariance: (3, 3), over x, y and yaw.
        covariances: (k, D, D): each point's noise, in the world's frame. None: as the hardware states.
        scores: (k,): each point's chance of being real, from 0 to 1.
        classes: What each point was taken for, such as "person". Empty text or None stands for unknown.
        identities: A tag's number, or the detector's own track id. Empty text or None stands for unknown.
        values: (k, m) instead of `points`, for a sensor that fixes no position: the ranges or bearings of
            `hardware.model`. `covariances` are then (k, m, m), of these.
        motion: Whether anything has moved in a fixed view since the last scan. It comes with or without a look.
            None: there is no such cue.
        hardware: What the sensor says of itself, by the names of the section `hardware`, as `Camera` does. It counts
            where the settings are at their defaults, and for `footprint` also where it is less.
        features: (k, n): how each detection looks, as any embedding in which the same person has a high cosine.
            None: unknown. A row of zeros is unknown too.
    """

    platform: str
    stamp: float
    pose: Pose | Sequence[float]
    points: ArrayLike | None = None
    pose_covariance: ArrayLike | None = None
    covariances: ArrayLike | None = None
    scores: ArrayLike | None = None
    classes: Sequence[object] | None = None
    identities: Sequence[object] | None = None
    values: ArrayLike | None = None
    motion: bool | None = None
    hardware: Mapping[str, float | str] | None = None
    features: ArrayLike | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.stamp, (int, float, np.number)) or not math.isfinite(self.stamp):
            raise InputError(f"a scan's stamp must be a finite number of seconds, not {self.stamp!r}")
        object.__setattr__(self, "pose", _pose(self.pose))
        if not (self.motion is None or isinstance(self.motion, (bool, np.bool_))):
            raise InputError(f"a scan's motion must be True, False or None, not {self.motion!r:.80}")
        if self.points is not None and self.values is not None:
            raise InputError("a scan has points or values, not both")
        if self.points is not None:
            object.__setattr__(self, "points", _points(self.points))
        if self.features is not None:
            features = finite_array(self.features, "a scan's features")
            given = self.values if self.points is None else self.points
            count = 0 if given is None else len(np.atleast_1d(finite_array(given, "a scan's values")))
            if count or features.size:
                check_features(features, count)
            object.__setattr__(self, "features", features if count else None)
        if self.pose_covariance is not None:
            covariance = finite_array(self.pose_covariance, "a scan's pose_covariance")
            if covariance.shape != (3, 3):
                raise InputError(f"a scan's pose_covariance must have shape (3, 3), not {covariance.shape}")
            object.__setattr__(self, "pose_covariance", covariance)

    def observation(
        self, hardware: Hardware, model: SensorModel, size: int, asked_std: float, sequence: int, step: int
    ) -> Observation | None:
        """As values of the sensor's model, in `size` dimensions. None if the detector did not look."""
        pose, channels = self.pose, len(model.angles(size))
        assert isinstance(pose, Pose)
        if self.values is not None:
            values = finite_array(self.values, "a scan's values")
            if values.size and values.shape[1:] not in ((channels,), () if channels == 1 else None):
                raise InputError(
                    f"{hardware.model} values must have shape (k, {channels}), not {values.shape}"
                )
            values, given_size = values.reshape(-1, channels), channels
            distances = (
                np.abs(values[:, 0])
                if "range" in hardware.model
                else np.full(len(values), hardware.reference_range)
            )
        elif self.points is not None:
            points, given_size = np.asarray(self.points), size
            if points.size and points.shape[1] != size:
                raise InputError(
                    f"a scan's points have {points.shape[1]} coordinates, but dimensions is {size}"
                )
            points = points.reshape(-1, size)
            values = model.measure(points, pose)
            distances = np.hypot.reduce(points - pose.position[:size], axis=1, initial=0.0)
        else:
            return None
        count = len(values)
        if self.covariances is None or not count:
            stds = np.array([look_std(hardware, asked_std, distance) for distance in distances])
            covariances = model.covariance(hardware, 1.0, size) * stds[:, None, None] ** 2
        else:
            covariances = finite_array(self.covariances, "a scan's covariances")
            if covariances.shape != (count, given_size, given_size):
                shape = (count, given_size, given_size)
                raise InputError(f"a scan's covariances must have shape {shape}, not {covariances.shape}")
            if self.values is None:
                slopes = model.jacobian(points, pose).transpose(2, 0, 1)
                covariances = slopes @ covariances @ slopes.transpose(0, 2, 1)
        look = Observation(
            *(float(self.stamp), self.platform, sequence, step, pose, hardware, values, covariances),
            scores=()
            if self.scores is None
            else tuple(finite_array(self.scores, "a scan's scores").ravel().tolist()),
            classes=_texts(self.classes),
            identities=_texts(self.identities),
            pose_covariance=np.zeros((3, 3))
            if self.pose_covariance is None
            else np.asarray(self.pose_covariance),
        )
        return look if self.features is None else AppearanceScan.around(look, np.asarray(self.features))


def check_features(features: Array, count: int) -> None:
    """Raises InputError unless they can be those of `count` detections."""
    if features.ndim != 2 or len(features) != count or not 0 < features.shape[1] <= MOST_FEATURES:
        raise InputError(
            f"the features of {count} detections must have shape ({count}, n) with n up to {MOST_FEATURES}, "
            f"not {features.shape}"
        )
    if not np.abs(features).max(initial=0.0) < 1e30:
        raise InputError("features must be finite, and not too large to be real")


def as_told(settings: Settings, platform: str, told: Mapping[str, float | str]) -> Hardware:
    """A platform's hardware. Where the settings are silent, the sensor is believed on what it measures and sees."""
    plain = Hardware()
    values = {
        name: spec_of(f"hardware.{name}").checked(f"hardware.{name}", each) for name, each in told.items()
    }
    silent = [name for name in values if settings.own(platform, "hardware", name) == getattr(plain, name)]
    return replace(settings.for_platform(platform).hardware, **{name: values[name] for name in silent})


def nearest_measurement(look: Observation, model: SensorModel, place: Array) -> Measurement:
    """What a detector of one point would report: the detection that best fits a target at `place` (D,)."""
    if len(look.values) < 2:
        return look.measurement(0)
    misfits = model.difference(look.values, model.measure(place[None], look.pose), len(place))
    return look.measurement(
        int((misfits**2 / model.covariance(look.hardware, 1.0, len(place)).diagonal()).sum(axis=1).argmin())
    )


def text_of(name: object) -> str:
    """An identity or a class as text. 7, 7.0 and "7" are the same."""
    if isinstance(name, (float, np.floating)):
        return "" if math.isnan(name) else str(int(name) if float(name).is_integer() else name)
    return "" if name is None else str(name)


def _texts(names: Sequence[object] | None) -> tuple[str, ...]:
    if isinstance(names, str):
        raise InputError(f"a scan's classes and identities are lists with one entry per point, not {names!r}")
    return () if names is None else tuple(map(text_of, names))


def _pose(given: Pose | Sequence[float]) -> Pose:
    if isinstance(given, Pose):
        finite_array(np.concatenate((given.position, given.orientation)), "a scan's pose")
        return given
    numbers = finite_array(given, "a scan's pose")
    if numbers.shape not in ((3,), (4,)):
        raise InputError(f"a scan's pose must be (x, y, yaw), (x, y, z, yaw) or a Pose, not {given!r}")
    return Pose.at(numbers[:-1], numbers[-1])


def _points(given: ArrayLike) -> Array:
    points = finite_array(given, "a scan's points")
    if points.size and (points.ndim != 2 or points.shape[1] not in (2, 3)):
        raise InputError(f"a scan's points must have shape (k, 2) or (k, 3), not {points.shape}")
    return points
