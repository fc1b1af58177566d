"""One look's detections, with the noise and the rivals that they are really believed to have."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..cloud import Array
from ..maps.floor import Floor
from ..maps.raster import places_of
from ..models import SensorModel
from ..records import Observation


@dataclass(frozen=True, eq=False)
class Detections:
    """There are M of them, each a value of m numbers."""

    look: Observation
    model: SensorModel
    covariances: Array  # (M, m, m): with the learned noise and the pose's uncertainty
    places: Array  # (M, D): where each points to; for a range or a bearing alone, one such place
    slopes: Array  # (M, m, D): the value's derivative there
    noise_scale: float  # Of those over the stated noise, as a ratio of standard deviations.
    understated: float  # The chance that the noise is well above even that.
    located: bool  # Whether a value fixes a position.
    reach: float  # The sensor's range, in metres.
    detection_probability: float  # Of a target in full view, while the detector is not blind.
    blind_chance: float
    densities: Array  # (M,): of false detections and newcomers together, per unit of the value
    newcomers: Array  # (M,): the newcomers' share of that
    floor: Floor | None
    visibility: Array  # (M,): the chance that somebody at each place could be seen, by the map

    def __len__(self) -> int:
        return len(self.places)

    def in_sight(self, means: Array, covariances: Array) -> Array | float:
        """The share (N,) of each Gaussian, (d, N) and (d, d, N), that no wall hides."""
        if self.floor is None:
            return 1.0
        variances = (
            np.abs(covariances[0, 0] + covariances[1, 1] + self.look.pose_covariance[:2, :2].trace()) / 2
        )
        return self.floor.sight(self.look.pose, self.reach).clear(places_of(means.T), np.sqrt(variances))

    @cached_property
    def whitening(self) -> Array:
        """(M, m, m): turns each one's noise into independent channels of unit variance."""
        variances = self.covariances.diagonal(0, 1, 2)
        if np.count_nonzero(self.covariances) == variances.size:  # The usual case, and much quicker.
            return np.eye(variances.shape[1]) / np.sqrt(variances)[:, None]
        return np.linalg.inv(np.linalg.cholesky(self.covariances))

    @cached_property
    def place_variances(self) -> Array:
        """(M,): the mean squared error of each place, in m^2. Only for values that are `located`."""
        return (np.linalg.inv(self.whitening @ self.slopes) ** 2).sum(axis=(1, 2))

    @cached_property
    def odds(self) -> Array:
        """(M,): turns a target's density of a whitened value into odds against all that is not a track."""
        return self.detection_probability * self.whitening.diagonal(0, 1, 2).prod(axis=1) / self.densities
