"""What the predictor asks of its inputs."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..cloud import Array, finite_array
from ..errors import InputError
from ..kernels.noise import whitening_of
from ..models import look_std
from ..records import Observation, Restart
from ..scans import check_features
from .models import Models

_MOST_DETECTIONS = 1000
_LARGEST = 1e30


def with_noise(look: Observation, models: Models) -> Observation:
    """A scan without covariances has the hardware's."""
    if look.single or len(look.covariances) or not look.detected:
        return look
    size = models.settings.dimensions
    model, hardware = models.sensors.of(look.hardware), look.hardware
    places = [model.locate(value, look.pose) if len(value) == size else None for value in look.values]
    origin = look.pose.position[:size]
    distances = [hardware.reference_range if each is None else math.dist(each, origin) for each in places]
    stds = np.array([look_std(hardware, 0.0, distance) for distance in distances])
    return replace(look, covariances=model.covariance(hardware, 1.0, size) * stds[:, None, None] ** 2)


def checked(look: Observation, models: Models) -> Observation:
    """The look with its arrays as the kernels take them. Raises InputError if it cannot be used."""
    model, pose = models.sensors.of(look.hardware), look.pose
    position, orientation = pose.position.tolist(), pose.orientation.tolist()
    pose_covariance = look.pose_covariance
    if (len(position), len(orientation), pose_covariance.shape) != (3, 4, (3, 3)):
        raise InputError("its pose needs 3 and 4 numbers, and a covariance of 3 by 3")
    if not all(map(math.isfinite, (look.stamp, *position, *orientation))):
        raise InputError("its stamp and pose must be finite, but NaN or infinity was found")
    if max(map(abs, position)) > _LARGEST:
        raise InputError("it holds a number too large to be real")
    if any(pose_covariance.ravel().tolist()):
        variances = np.linalg.eigvalsh(finite_array(pose_covariance, "its pose's covariance"))
        if variances[0] < -1e-9 * variances[-1] or variances[-1] > _LARGEST:
            raise InputError(
                "its pose's covariance must be positive semi-definite, and not too large to be real"
            )
    if not all(map(_is_plain, (look.values, look.covariances, pose_covariance, pose.position))):
        values, covariances, pose_covariance, place = (
            np.array(each, np.float64, order="C")
            for each in (look.values, look.covariances, pose_covariance, position)
        )
        look = replace(
            look,
            pose=replace(pose, position=place),
            values=values,
            covariances=covariances,
            pose_covariance=pose_covariance,
        )
    if look.detected:
        _check_detections(look, len(model.angles(models.settings.dimensions)))
    return look


def _is_plain(array: Array) -> bool:
    return array.dtype == np.float64 and array.flags.carray


def _check_detections(look: Observation, size: int) -> None:
    count = len(look.values)
    if look.values.shape != (count, size) or look.covariances.shape != (count, size, size):
        raise InputError(f"a {look.hardware.model} value needs {size} numbers, and a covariance to match")
    if count > _MOST_DETECTIONS:
        raise InputError(f"it has {count} detections, and a scan may have {_MOST_DETECTIONS}")
    if {len(look.scores), len(look.classes), len(look.identities)} - {0, count}:
        raise InputError("scores, classes and identities must each be empty, or have one entry per detection")
    if any(score < 0 or score > 1 for score in look.scores):
        raise InputError("a score must lie between 0 and 1")
    if look.features is not None:
        check_features(look.features, count)
    numbers = np.concatenate([look.values.ravel(), look.covariances.ravel()])
    if not np.abs(numbers).max() <= _LARGEST:
        finite_array(numbers, "its value and covariance")
        raise InputError("it holds a number too large to be real")
    if whitening_of(look.covariances) is None:
        raise InputError("its covariance must be positive definite")


def check_restart(restart: Restart, size: int) -> None:
    """Raises InputError if it cannot be used in `size` dimensions."""
    if restart.position.size:
        position = finite_array(restart.position, "the position to start from")
        covariance = finite_array(restart.covariance, "the covariance to start from")
        if position.shape != (size,) or covariance.shape != (size, size):
            raise InputError(f"a start needs a position of {size} numbers and a covariance to match")
        if np.linalg.eigvalsh(covariance)[0] < -1e-12 or not np.allclose(covariance, covariance.T):
            raise InputError("the covariance to start from must be symmetric and not negative")
