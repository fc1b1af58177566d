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
from ..maps.floor import Floor
from ..maps.raster import places_of
from ..maps.walking import blocked
from ..models import MotionModel
from ..settings import Settings

FIXED, _STANDING, PEOPLE = 0, 1, slice(1, None)
# For each mode: how far it strays from its course in a second, as a share of `predictor.initial_speed`.
_STRAYS = np.array([0.0, 0.005, 0.06, 0.25, 0.8])
MODES = len(_STRAYS)
# The long-run shares of the moving modes, and the seconds after which a track draws its mode afresh.
_MOVING_SHARES, _MODE_SECONDS = np.array([0.55, 0.37, 0.08]), 4.0
# Of people first seen, this share stand, for about this many seconds more.
_STANDING_SHARE, _STANDING_SECONDS = 0.1, 20.0
# Somebody may have come to stand where a fixed object was, so each detection of one leaves this chance of a person.
# Not so beside a followed target, which could be confused with a person but not with an object.
_STILL_SOMEBODY = 0.01
# A real detector repeats its errors for some frames, so this share of new tracks lasts only about this long.
_FLEETING_SHARE, _FLEETING_SECONDS = 0.4, 0.7
# For each mode: its share of the people first seen, of those who draw a mode afresh, and the seconds that it lasts.
_FIRST_SHARES = np.array([0.0, _STANDING_SHARE, *(1 - _STANDING_SHARE) * _MOVING_SHARES])
_DRAWN_SHARES = np.array([0.0, 0.0, *_MOVING_SHARES])[:, None]
_SECONDS = np.array([math.inf, _STANDING_SECONDS, *[_MODE_SECONDS] * len(_MOVING_SHARES)])[:, None]


@dataclass(frozen=True, eq=False)
class Crowd:
    """T tracks with K modes each. Never changed in place. The track is the last axis of every array."""

    masses: Array  # (K, T): the chance that the track exists and is in each mode
    means: Array  # (d, K, T)
    covariances: Array  # (d, d, K, T)
    slots: Indices  # (T,): see identity.py
    ids: Indices  # (T,): what users know it by
    born_at: Array  # (T,): the stamp of its first detection
    seen_at: Array  # (T,): the stamp of its last detection
    confirmed: NDArray[np.bool_]  # (T,)

    @classmethod
    def empty(cls, size: int) -> Crowd:
        numbers = np.empty(0, dtype=np.intp)
        shapes = ((MODES, 0), (size, MODES, 0), (size, size, MODES, 0))
        masses, means, covariances = map(np.empty, shapes)
        return cls(
            masses, means, covariances, numbers, numbers, np.empty(0), np.empty(0), np.empty(0, dtype=bool)
        )

    @classmethod
    def of(
        cls, masses: Array, means: Array, covariances: Array, numbers: Indices, stamp: float, size: int
    ) -> Crowd:
        """New tracks from `masses` (K, T) and one Gaussian each, whose first `size` components are the position."""
        means = means[:, None].repeat(MODES, axis=1)
        covariances = covariances[:, :, None].repeat(MODES, axis=2)
        still = slice(_STANDING + 1)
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
    def moments(self) -> tuple[Array, Array]:
        """Each track's mean (d, T) and covariance (d, d, T)."""
        return self.pooled(self.masses / (self.existence + 1e-300))

    def pooled(self, shares: Array) -> tuple[Array, Array]:
        """The same, with the modes in these `shares` (K, T)."""
        mean = np.einsum("kt,ikt->it", shares, self.means)
        offsets = self.means - mean[:, None]
        return mean, np.einsum("kt,ijkt->ijt", shares, self.covariances + offsets * offsets[:, None])


def first_masses(existence: Array, fixed_share: Array | float) -> Array:
    """(K, T): for new tracks, of which this share are fixed false objects."""
    masses = _FIRST_SHARES[:, None] * (existence * (1 - fixed_share))
    masses[FIXED] = existence * fixed_share
    return masses


def predicted(
    crowd: Crowd,
    begin: float,
    seconds: float,
    leaving_rates: Array | float,
    motion: MotionModel,
    settings: Settings,
    floor: Floor | None,
    rng: np.random.Generator,
) -> Crowd:
    size, shape = len(crowd.means), (MODES - 1, len(crowd))
    masses, means, covariances = crowd.masses.copy(), crowd.means.copy(), crowd.covariances.copy()
    if settings.follow == "all":
        doubt = np.maximum(_STILL_SOMEBODY * masses[FIXED] - masses[_STANDING], 0) * (crowd.seen_at == begin)
        masses[FIXED] -= doubt
        masses[_STANDING] += doubt
    # What leaves a mode is pooled, and the moving modes are each mixed with their share of the pool.
    leaving = masses * -np.expm1(-seconds / _SECONDS)
    pool = leaving.sum(axis=0)
    mean, covariance = crowd.pooled(leaving / (pool + 1e-300))
    arriving = _DRAWN_SHARES[1:] * pool
    masses[1:] += arriving - leaving[1:]
    share = arriving / (masses[1:] + 1e-300)
    offsets = mean[:, None] - means[:, 1:]
    mixed = covariances[:, :, 1:] + share * (
        covariance[:, :, None] - covariances[:, :, 1:] + (1 - share) * offsets * offsets[:, None]
    )
    starts = (means[:, 1:] + share * offsets).reshape(size, -1)
    moved, spread = motion.predict(
        starts,
        mixed.reshape(size, size, -1),
        densities(motion, settings)[1:].repeat(len(crowd)),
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
    masses[1:] *= np.exp(-seconds * leaving_rates) * _lasting(ages + seconds) / _lasting(ages)
    return Crowd(masses, means, covariances, *crowd._arrays()[3:])


def _lasting(ages: Array) -> Array:
    """The share of new tracks that have not yet proved fleeting."""
    return 1 - _FLEETING_SHARE * -np.expm1(-ages / _FLEETING_SECONDS)


def densities(motion: MotionModel, settings: Settings) -> Array:
    """Of each mode's process noise."""
    if settings.predictor.process_noise:
        return np.full(MODES, settings.predictor.process_noise)
    speed = settings.predictor.initial_speed or settings.budget
    return (speed * _STRAYS) ** 2 / (motion.noise(1.0)[0, 0] + 1e-300)
