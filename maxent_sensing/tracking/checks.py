"""What the predictor asks of its inputs."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..cloud import finite_array
from ..errors import InputError
from ..models import look_std
from ..records import Observation, Restart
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


def check_look(look: Observation, models: Models) -> None:
    """Raises InputError if it cannot be used."""
    model = models.sensors.of(look.hardware)
    finite_array([look.stamp, *look.pose.position, *look.pose.orientation], "its stamp and pose")
    if look.pose_covariance.any():
        variances = np.linalg.eigvalsh(finite_array(look.pose_covariance, "its pose's covariance"))
        if variances[0] < -1e-9 * variances[-1] or variances[-1] > _LARGEST:
            raise InputError(
                "its pose's covariance must be positive semi-definite, and not too large to be real"
            )
    if not look.detected:
        return
    count, size = len(look.values), len(model.angles(models.settings.dimensions))
    if look.values.shape != (count, size) or look.covariances.shape != (count, size, size):
        raise InputError(f"a {look.hardware.model} value needs {size} numbers, and a covariance to match")
    if count > _MOST_DETECTIONS:
        raise InputError(f"it has {count} detections, and a scan may have {_MOST_DETECTIONS}")
    if {len(each) for each in (look.scores, look.classes, look.identities)} - {0, count}:
        raise InputError("scores, classes and identities must each be empty, or have one entry per detection")
    if any(score < 0 or score > 1 for score in look.scores):
        raise InputError("a score must lie between 0 and 1")
    numbers = np.concatenate([look.values.ravel(), look.covariances.ravel(), look.pose.position])
    if np.abs(finite_array(numbers, "its value and covariance")).max() > _LARGEST:
        raise InputError("it holds a number too large to be real")
    variances = np.linalg.eigvalsh(look.covariances)
    if (variances[:, 0] <= np.maximum(1 / _LARGEST, 1e-15 * variances[:, -1])).any():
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
