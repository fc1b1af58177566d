"""The measurement model of one look: each detection's place and noise, and the clutter and newcomers at it.

These are the terms of the standard multi-target likelihood (Mahler, Statistical Multisource-Multitarget Information
Fusion, 2007), with what has been learned of the detector in place of its datasheet.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..cloud import Array, Indices
from ..kernels.noise import believed, depths_of, spread_over, whitening_of
from ..maps.raster import places_of
from ..models import SensorModel
from ..models.view import SEE_THROUGH
from ..records import Observation
from ..settings import Hardware
from .detectors import Learned
from .models import Models
from .state import State

_LOCATING_ROUNDS = 8
# A likelihood is flat if its depth is under this share of its distance, and its bend under this share of its depth.
_FLAT = 0.2
# A detection may seem to lie behind a wall's corner by this many times its noise.
_WALL_BLUR = 2.0


class Detections:
    """A look's M detections, each a value of m numbers.

    Attributes:
        places: (M, D): where each points to. For a range or a bearing alone it is one such place, and not `located`.
        values, is_linear: (M, m): as the filter takes them, and whether they are positions.
        slopes: (M, m, D): the value's derivative there.
        depths: (M, m): the direction in which it changes with distance.
        stated, covariances: (M, m, m): as given, and with the learned noise and the pose's error.
        noise, pose_errors: (M,): the sum of each one's variances, and the square metres that the pose adds.
    """

    def __init__(self, look: Observation, learned: Learned, models: Models) -> None:
        self.look, self.model = look, models.sensors.of(look.hardware)
        self._models, size = models, models.settings.dimensions
        self.reach, count, eye = learned.reach, len(look.values), look.pose.position
        if self.model.is_linear:
            self.values = self.places = look.values if count else np.empty((0, size))
            self.located, self.slopes = True, _identities(count, size)
        else:
            self.values = look.values if count else np.empty((0, len(self.model.angles(size))))
            self.places, self.located = self._located()
            self.slopes = self.slopes_at(self.places)
        channels, (along, across) = self.values.shape[1], learned.noise.scales
        self.stated = look.covariances if count else np.empty((0, channels, channels))
        self.depths = depths_of(self.places, self.slopes, eye)
        self.covariances, (self.noise, self.pose_errors) = believed(
            self.stated,
            self.depths,
            max(along, 1.0),
            max(across, 1.0),
            self.places,
            self.slopes,
            eye,
            look.pose_covariance,
        )
        self.is_linear = self.model.is_linear
        self._whiten()
        if self.located and count and not self.is_linear:
            self._convert()

    def _whiten(self) -> None:
        self.whitening = whitening_of(self.covariances)
        if self.whitening is None:  # The pose's error has drowned the detector's own in rounding.
            self.covariances += 1e-12 * self.noise[:, None, None] * np.eye(self.values.shape[1])
            self.whitening = whitening_of(self.covariances)

    def _convert(self) -> None:
        """Takes the values for positions, if their likelihood is nearly flat (Lerro and Bar-Shalom, 1993)."""
        spreads = self.spreads()
        offsets = self.places - self.look.pose.position[: len(spreads[0])]
        squared, totals = (offsets**2).sum(axis=1) + 1e-300, spreads.trace(0, 1, 2)
        along = np.einsum("ka,kab,kb->k", offsets, spreads, offsets) / squared
        sags = (totals - along) ** 2 / (4 * squared)  # A circle leaves its tangent by x^2 / 2 r.
        if ((along < _FLAT**2 * squared) & (sags < _FLAT**2 * along)).all():
            self.values, self.covariances, self.noise = self.places, spreads, totals
            self.is_linear = True
            self._whiten()

    def __len__(self) -> int:
        return len(self.places)

    def slopes_at(self, places: Array) -> Array:
        return np.ascontiguousarray(self.model.jacobian(places, self.look.pose).transpose(2, 0, 1))

    def _located(self) -> tuple[Array, bool]:
        pose, size = self.look.pose, self._models.settings.dimensions
        found = [self.model.locate(value, pose) for value in self.values]
        if all(place is not None for place in found):
            return np.array(found).reshape(-1, size), True
        middle = pose.position[:size] + self.reach / 2 * pose.rotation[:size, 0] + 1e-6 * self.reach
        return self.nearest_to(np.tile(middle, (len(found), 1))), False

    def nearest_to(self, places: Array) -> Array:
        """(M, D): the places that give the values, by Gauss-Newton steps from `places`."""
        pose, size = self.look.pose, places.shape[1]
        for _ in range(_LOCATING_ROUNDS):
            misfits = self.model.difference(self.values, self.model.measure(places, pose), size)
            slopes = self.slopes_at(places)
            normal = slopes @ slopes.transpose(0, 2, 1)
            damping = (1e-9 * np.einsum("kaa->k", normal) + 1e-30)[:, None, None] * np.eye(misfits.shape[1])
            steps = (slopes.transpose(0, 2, 1) @ np.linalg.solve(normal + damping, misfits[:, :, None]))[
                :, :, 0
            ]
            longest = 0.7 * np.linalg.norm(places - pose.position[:size], axis=1, keepdims=True)
            lengths = np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300
            places = places + steps * np.minimum(longest / lengths, 1.0)
            if (lengths < 0.01 * longest).all():
                break
        return np.ascontiguousarray(places)

    def spreads(self) -> Array:
        """(M, D, D): of the places. What a value leaves open spreads over a third of the sensor's range."""
        if self.is_linear:
            return self.covariances
        slopes = self.whitening @ self.slopes
        return np.linalg.inv(
            slopes.transpose(0, 2, 1) @ slopes + np.eye(slopes.shape[2]) * (3 / self.reach) ** 2
        )

    def rates(
        self, state: State, learned: Learned, cells: Indices, rate: float, known: float, missed: float
    ) -> tuple[Array, Array]:
        """(M,): the densities of clutter and of newcomers at the values.

        Args:
            cells: Those that they lie in.
            rate: The detection probability.
            known: The detections that the tracks are expected to cause.
            missed: The chance that the target causes none.
        """
        look, models, unseen, hardware = self.look, self._models, state.unseen, self.look.hardware
        size, count = models.settings.dimensions, len(self.places)
        room = learned.room
        volume = room if self.is_linear else view_size(hardware, self.model, size, self.reach)
        outliers = max(hardware.outlier_probability, models.settings.predictor.outlier_probability)
        if look.single:
            # It claims to report the target, and an outlier takes the place of the true value.
            stated = hardware.false_alarm_probability + outliers * (1 - missed) / max(missed, 1 - rate, 1e-3)
            looks = learned.looks + learned.tuning.clutter_looks
            clutter = max((learned.false - learned.pending) / looks, stated, 1e-300)
            births, false = np.full(count, learned.newcomers / looks / volume), np.ones(count)
        else:
            clutter = max(learned.clutter, hardware.false_alarm_probability + outliers)
            swept = float(unseen.staleness @ learned.view) * unseen.cells.volume
            density = unseen.density(room, models, max(count - known / (rate + 1e-9) - clutter, 0.0), swept)
            if self.is_linear:
                births, false = unseen.around(cells, density, models)
                births *= rate
            else:
                births, false = np.full(count, rate * density * swept / volume), np.ones(count)
        if look.scores:
            surest = learned.tuning.surest_score
            false *= [
                1 / min(max(each, 1 - surest), surest) - 1 if each == each else 1.0 for each in look.scores
            ]
        if models.floor and self.located:
            births *= self.visibility()
        least = models.tuning.presence.least_share
        spread_over(false, births, self.noise, self.values.shape[1], clutter, volume, least)
        return false, births

    def visibility(self) -> Array:
        """(M,): the chance, by the map, that somebody at each place could be seen."""
        look, floor, places = self.look, self._models.floor, places_of(self.places)
        assert floor
        blur = _WALL_BLUR * look.hardware.std + math.sqrt(look.pose_covariance[:2, :2].trace())
        clear = floor.sight(look.pose, self.reach).clear(places, np.full(len(places), blur))
        unmapped = self._models.tuning.detectors.unmapped_visibility
        if (clear < unmapped).any():
            is_hidden = floor.raster.meets_obstacle(complex(*look.pose.position[:2]), places)
            clear = np.maximum(clear, unmapped * ~is_hidden)
        return np.maximum(clear, SEE_THROUGH)


@lru_cache(maxsize=64)
def _identities(count: int, size: int) -> Array:
    return np.tile(np.eye(size), (count, 1, 1))


def view_size(hardware: Hardware, model: SensorModel, size: int, reach: float) -> float:
    """The volume of the values that the sensor can give."""
    if not model.is_linear:
        return float(np.where(model.angles(size), hardware.field_of_view, reach).prod())
    half = hardware.field_of_view / 2
    return half * reach**2 if size == 2 else math.tau / 3 * (1 - math.cos(half)) * reach**3
