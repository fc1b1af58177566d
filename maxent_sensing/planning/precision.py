"""What looks do to an error, and the least effort that meets an aim.

The forecast is the error of the best linear estimate, averaged over what the sensors may read, so it bounds the
filter's for any shape of cloud. Solving it for the effort is covariance control (Kalandros and Pao, 2002). The paper's
own forecast assumes a reading at the kernel's centre, which flatters a heavy-tailed cloud.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..cloud import Array
from ..geometry.poses import lengths_of
from ..models import SensorModel, look_std
from ..records import Pose
from ..settings import Hardware
from ..synthesis.demands import least_information


class Forecast:
    """The mean squared errors of T states with `covariances` (T, d, d), whose first D components are the position.

    Args:
        components: Those that the error is of.
        pose_error: The RMS metres of the spread in the plane that no look can remove.
        emphasis: (D, D): how much each direction counts, where the components are the position.
        underway: The 1 / std^2 of looks that have been taken, and whose results have not arrived.
    """

    def __init__(
        self,
        covariances: Array,
        dimensions: int,
        components: Sequence[int],
        pose_error: float = 0.0,
        emphasis: Array | None = None,
        underway: float = 0.0,
    ) -> None:
        chosen, self._identity = list(components), np.eye(dimensions)
        weights = np.eye(len(chosen)) if emphasis is None else emphasis
        self.unmeasured: Array = _traces(covariances[:, chosen][:, :, chosen], weights)
        if pose_error:
            fixed = np.minimum(pose_error**2 / 2, 0.99 * np.linalg.eigvalsh(covariances[:, :2, :2])[:, :1])
            covariances = covariances.copy()
            covariances[:, [0, 1], [0, 1]] -= fixed
        if underway:
            rows = covariances[:, :dimensions]
            taken = rows.swapaxes(1, 2) @ np.linalg.solve(
                rows[:, :, :dimensions] + self._identity / underway, rows
            )
            self.unmeasured -= _traces(taken[:, chosen][:, :, chosen], weights)
            covariances = covariances - taken
        cross = covariances[:, :dimensions][:, :, chosen]
        self.position: Array = covariances[:, :dimensions, :dimensions]
        self._explained = cross @ weights @ cross.swapaxes(1, 2)

    def error(self, information: Array) -> Array:
        """(T,): after measurements with this information (T, D, D) on the position."""
        gain = np.linalg.solve(self._identity + information @ self.position, information)
        return np.maximum(self.unmeasured - _traces(gain, self._explained), 1e-12 * self.unmeasured)

    def after_fix(self, effort: float) -> Array:
        """(T,): after one position fix with this 1 / std^2."""
        return self.error(np.broadcast_to(effort * self._identity, self.position.shape))

    def least_multiple(self, information: Array, aims: Array) -> Array:
        """(T,): of `information` (T, D, D), that brings the errors to `aims`.

        Along the axes in which both the prior and the information are diagonal, this is Layer 1's closed form.
        """
        scales = information.trace(0, 1, 2)[:, None, None] + 1e-30
        roots = np.linalg.cholesky(information + 1e-9 * scales * self._identity)
        variances, axes = np.linalg.eigh(roots.swapaxes(1, 2) @ self.position @ roots)
        variances, axes = np.maximum(variances, 1e-12 * variances[:, -1:] + 1e-60), roots @ axes
        parts = np.maximum((axes * (self._explained @ axes)).sum(axis=1) / variances, 0)
        left = np.maximum(
            np.minimum(aims - self.unmeasured, 0) + parts.sum(axis=1), 1e-9 * self.unmeasured + 1e-60
        )
        return least_information(variances, np.sqrt(left), parts / variances)


def _traces(first: Any, second: Array) -> Array:
    """Of the products of symmetric matrices."""
    return np.asarray((first * second).sum(axis=(-2, -1)))


def best_look(
    hardware: Hardware, model: SensorModel, pose: Pose, points: Array, spreads: Any
) -> tuple[Array, Array]:
    """The 1 / std^2 (T,) of one look at best, and the information (T, D, D) for each unit of that.

    The targets are within about `spreads` metres of `points` (T, D).
    """
    count, size = points.shape
    distances: Any = lengths_of(points - pose.position[:size])
    information = np.broadcast_to(np.eye(size), (count, size, size))
    if hardware.model != "position":
        slopes = model.jacobian(points, pose).transpose(2, 0, 1)
        information = slopes.swapaxes(1, 2) @ np.linalg.inv(model.covariance(hardware, 1.0, size)) @ slopes
        # An angle's slope has no limit near the sensor, but the target is not known to be that near.
        information *= (distances**2 / (distances**2 + spreads**2 + 1e-300))[:, None, None]
    return np.full(count, look_std(hardware, 0.0, distances) ** -2.0), information


def realised(hardware: Hardware, wanted: float, most: float) -> tuple[int, float]:
    """The whole looks that give `wanted` times one look at best, up to `most`, and how many times they do give it."""
    wanted = min(wanted, most)
    looks = int(np.ceil(wanted * (1 - 1e-9)))
    return looks, wanted if hardware.noise == "adjustable" else looks
