"""Everyone but the followed target: tracks that may or may not exist, each a few Gaussians.

This is the multi-Bernoulli part of a track-oriented Poisson multi-Bernoulli filter (Williams, "Marginal
multi-Bernoulli filters", 2015). A track's Gaussians are its motion modes, mixed as in the interacting multiple model
filter (Blom and Bar-Shalom, 1988). The first mode is a fixed false object, which never moves and never leaves.
The second is somebody who has stood still since the first detection, and differs in being detected more often.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array, Indices
from ..maps.raster import places_of
from ..maps.walking import blocked
from .models import Models
from .parameters import Modes

FIXED, STANDING, PEOPLE, AGILE, MODES = 0, 1, slice(1, None), 4, 5


@dataclass(frozen=True, eq=False)
class Crowd:
    """T tracks with K modes each. Never changed in place. The track is the last axis of every array."""

    masses: Array  # (K, T): the chance that the track exists and is in each mode
    means: Array  # (d, K, T)
    covariances: Array  # (d, d, K, T)
    slots: Indices  # (T,): see hypotheses.py
    ids: Indices  # (T,): it lasts as long as the track; users get the one from numbering.py
    born_at: Array  # (T,): the stamp of its first detection
    seen_at: Array  # (T,): the stamp of its last detection
    confirmed: NDArray[np.bool_]  # (T,)

    @classmethod
    def of(
        cls, masses: Array, means: Array, covariances: Array, numbers: Indices, stamp: float, size: int
    ) -> Crowd:
        """New tracks from `masses` (K, T) and one Gaussian each, whose first `size` components are the position."""
        means = means[:, None].repeat(MODES, axis=1)
        covariances = covariances[:, :, None].repeat(MODES, axis=2)
        still = slice(STANDING + 1)
        means[size:, still] = covariances[size:, :, still] = covariances[:, size:, still] = 0.0
        count = len(numbers)
        return cls(
            masses,
            means,
            covariances,
            numbers,
            numbers,
            np.full(count, stamp),
            np.full(count, stamp),
            np.zeros(count, dtype=bool),
        )

    def __len__(self) -> int:
        return len(self.slots)

    def __add__(self, other: Crowd) -> Crowd:
        return Crowd(
            *(np.concatenate(pair, axis=-1) for pair in zip(self._arrays(), other._arrays(), strict=True))
        )

    def __getitem__(self, chosen: Any) -> Crowd:
        return Crowd(*(array[..., chosen] for array in self._arrays()))

    def _arrays(self) -> list[Any]:
        return [getattr(self, name) for name in self.__dataclass_fields__]

    @cached_property
    def existence(self) -> Array:
        return self.masses.sum(axis=0)

    @cached_property
    def person_shares(self) -> Array:
        """(T,): the chance that each track is somebody and no fixed object, if it exists."""
        return 1 - self.masses[FIXED] / (self.existence + 1e-300)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """Each track's mean (d, T) and covariance (d, d, T)."""
        return self.pooled(self.masses / (self.existence + 1e-300))

    def pooled(self, shares: Array) -> tuple[Array, Array]:
        """The same, with the modes in these `shares` (K, T)."""
        mean = np.einsum("kt,ikt->it", shares, self.means)
        offsets = self.means - mean[:, None]
        return mean, np.einsum("kt,ijkt->ijt", shares, self.covariances + offsets * offsets[:, None])


def first_masses(existence: Array, fixed_share: Array | float, modes: Modes) -> Array:
    """(K, T): for new tracks, of which this share are fixed false objects."""
    shares = np.array(
        [0.0, modes.standing_share, *(1 - modes.standing_share) * np.array(modes.walking_shares)]
    )
    masses = shares[:, None] * (existence * (1 - fixed_share))
    masses[FIXED] = existence * fixed_share
    return masses


def predicted(
    crowd: Crowd,
    begin: float,
    seconds: float,
    leaving_rates: Array | float,
    speed: float,
    models: Models,
    rng: np.random.Generator,
) -> Crowd:
    """The tracks `seconds` after the stamp `begin`. `leaving_rates` are per second, and `speed` is the usual one."""
    settings, floor, modes = models.settings, models.floor, models.tuning.modes
    size, shape = len(crowd.means), (MODES - 1, len(crowd))
    masses, means, covariances = crowd.masses.copy(), crowd.means.copy(), crowd.covariances.copy()
    if settings.follow == "all":
        replaced = models.tuning.objects.replaced * masses[FIXED]
        doubt = np.maximum(replaced - masses[STANDING], 0) * (crowd.seen_at == begin)
        masses[FIXED] -= doubt
        masses[STANDING] += doubt
    # What leaves a mode is pooled, and the walking modes are each mixed with their share of the pool.
    lasts = np.array([math.inf, modes.standing_seconds, *[modes.walking_seconds] * len(modes.walking_shares)])
    leaving = masses * -np.expm1(-seconds / lasts)[:, None]
    pool = leaving.sum(axis=0)
    mean, covariance = crowd.pooled(leaving / (pool + 1e-300))
    arriving = np.array([0.0, *modes.walking_shares])[:, None] * pool
    masses[1:] += arriving - leaving[1:]
    share = arriving / (masses[1:] + 1e-300)
    offsets = mean[:, None] - means[:, 1:]
    mixed = covariances[:, :, 1:] + share * (
        covariance[:, :, None] - covariances[:, :, 1:] + (1 - share) * offsets * offsets[:, None]
    )
    starts = (means[:, 1:] + share * offsets).reshape(size, -1)
    moved, spread = models.motion.predict(
        starts,
        mixed.reshape(size, size, -1),
        densities(speed, models)[1:].repeat(len(crowd)),
        seconds,
        rng,
    )
    if floor:
        # A Gaussian cannot part at a corner. It stops at the wall, unless detections lead it on.
        is_unseen = np.tile(begin - crowd.seen_at > settings.period / 2, MODES - 1)
        stopped = is_unseen & blocked(floor.raster, places_of(starts.T), places_of(moved.T))
        moved[:2] = np.where(stopped, starts[:2], moved[:2])
    means[:, 1:], covariances[:, :, 1:] = moved.reshape(size, *shape), spread.reshape(size, size, *shape)
    ages = begin - crowd.born_at
    masses[PEOPLE] *= (
        np.exp(-seconds * leaving_rates) * _lasting(ages + seconds, modes) / _lasting(ages, modes)
    )
    return Crowd(masses, means, covariances, *crowd._arrays()[3:])


def _lasting(ages: Array, modes: Modes) -> Array:
    """The share of new tracks that have not yet proved fleeting."""
    return 1 - modes.fleeting_share * -np.expm1(-ages / modes.fleeting_seconds)


def densities(speed: float, models: Models) -> Array:
    """(K,): of each mode's process noise, where `speed` is the usual one."""
    if fixed := models.settings.predictor.process_noise:
        return np.full(MODES, fixed)
    wander = (speed or models.settings.budget) * np.array(models.tuning.modes.wander)
    return wander**2 / (models.motion.noise(1.0)[0, 0] + 1e-300)
