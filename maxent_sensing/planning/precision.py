"""How precisely to measure: the least effort whose forecast error meets an aim, on the hardware at hand."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..cloud import Array
from ..models import SensorModel, look_std
from ..records import Pose
from ..settings import Hardware

# Total efforts to try, in units of one over the prior's variance, and the finer steps between two of them.
_COARSE = np.append(0.0, np.geomspace(1e-3, 1e11, 29))
_FINE = np.linspace(0, 1, 49)[1:] ** 1.5


class Forecast:
    """The mean squared error after a measurement, averaged over what it may read.

    This is the error of the best linear estimate, so it bounds the filter's for any shape of cloud. The
    paper's forecast assumes a reading at the kernel's centre, which flatters a heavy-tailed cloud.
    """

    def __init__(
        self,
        covariance: Array,
        dimensions: int,
        components: Sequence[int],
        pose_error: float = 0.0,
        emphasis: Array | None = None,
        underway: float = 0.0,
    ) -> None:
        """The error is that of `components`, weighted by an `emphasis` (D, D) where they are the position.

        `pose_error` is the RMS metres of the spread in the plane that no look can remove. `underway` is the
        1 / std^2 of looks that have been taken, and whose results have not arrived.
        """
        chosen, self._identity = list(components), np.eye(dimensions)
        weights = np.eye(len(chosen)) if emphasis is None else emphasis
        self.unmeasured = float(np.vdot(covariance[chosen][:, chosen], weights))
        if pose_error:
            covariance = covariance.copy()
            covariance[[0, 1], [0, 1]] -= min(
                pose_error**2 / 2, 0.99 * np.linalg.eigvalsh(covariance[:2, :2])[0]
            )
        if underway:
            rows = covariance[:dimensions]
            taken = rows.T @ np.linalg.solve(rows[:, :dimensions] + self._identity / underway, rows)
            self.unmeasured -= float(np.vdot(taken[chosen][:, chosen], weights))
            covariance = covariance - taken
        cross = covariance[:dimensions, chosen]
        self._position = covariance[:dimensions, :dimensions]
        self._explained = cross @ weights @ cross.T

    def error(self, information: Array) -> Array:
        """After measurements with this information (..., D, D) on the position."""
        gain = np.linalg.solve(self._identity + information @ self._position, information)
        return self.unmeasured - gain.reshape(*gain.shape[:-2], -1) @ self._explained.ravel()

    def after_fix(self, effort: float) -> float:
        """After one position fix with this 1 / std^2."""
        return max(float(self.error(effort * self._identity)), 1e-12 * self.unmeasured)

    def least_effort(self, information: Callable[[Array], Array], aim: float) -> float:
        """Whose `information` brings the error to `aim`, or, where none does, nearly as low as it can go."""
        efforts = _COARSE / (self._position.trace() + 1e-30)
        errors = self.error(information(efforts))
        least = errors.min()
        aim = max(aim, least + 0.05 * min(2 * aim, errors[0] - least))
        first = int((errors <= aim).argmax())
        if first == 0:
            return 0.0
        efforts = efforts[first - 1] + _FINE * (efforts[first] - efforts[first - 1])
        return float(efforts[np.argmax(self.error(information(efforts)) <= aim * (1 + 1e-9))])


@dataclass(frozen=True)
class Looker:
    """One platform that is to look, from where it will be."""

    hardware: Hardware
    best_std: float  # Of one look from there, in metres.
    unit_information: Array  # (D, D): on the position, for an effort of one.
    share: float  # Of the total effort.
    # In (0, 1), and different for each, so that whole looks are added one platform at a time.
    rounding: float

    @classmethod
    def at(
        cls,
        hardware: Hardware,
        model: SensorModel,
        pose: Pose,
        point: Array,
        spread: float,
        share: float,
        rounding: float,
    ) -> Looker:
        """For a target within about `spread` metres of `point` (D,)."""
        size = len(point)
        distance = math.dist(point, pose.position[:size])
        information = np.eye(size)
        if hardware.model != "position":
            slopes = model.jacobian(point[None], pose)[:, :, 0]
            information = slopes.T @ np.linalg.solve(model.covariance(hardware, 1.0, size), slopes)
            # An angle's slope has no limit near the sensor, but the target is not known to be that near.
            information *= distance**2 / (distance**2 + spread**2 + 1e-300)
        return cls(hardware, look_std(hardware, 0.0, distance), information, share, rounding)

    def realised(self, total_efforts: Any) -> tuple[Any, Any]:
        """The number of looks, and the effort that they make, for its share of one total or of each in an array."""
        needed = total_efforts * (self.share * self.best_std**2)  # In looks at the best precision.
        if self.hardware.noise == "adjustable":
            needed = np.minimum(needed, self.hardware.max_looks)
            return np.ceil(needed), needed / self.best_std**2
        looks = np.minimum(np.floor(needed + self.rounding), self.hardware.max_looks)
        return looks, looks / self.best_std**2

    def is_exact(self, total_effort: float) -> bool:
        """Whether it can give the very position fix that its share asks for."""
        hardware = self.hardware
        in_range = total_effort * self.share * self.best_std**2 <= hardware.max_looks
        return hardware.model == "position" and hardware.noise == "adjustable" and in_range
