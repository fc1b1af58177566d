"""Where people leave, learned from where their tracks have ended. A miss means more at a door than in mid-room."""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..cloud import Array
from ..settings import Settings
from .crowd import Crowd

# The tracks are sampled this many seconds apart, and this many of the latest samples are kept.
_TICK, _MOST_SAMPLES = 0.5, 1000
# Samples are alike within the way that somebody walks in this many seconds, and this share of that speed.
_NEAR_SECONDS, _LIKE_SPEED = 0.8, 0.8
# The configured lifetime counts for as much as this many seconds of samples.
_PRIOR_SECONDS = 2.0
# A track has ended once its chance is below this. If it is unseen for this many seconds, nobody knows where.
_ENDED, _FOLLOWED_SECONDS = 0.15, 2.0
_BEGINS = 0.5


class Exits(NamedTuple):
    """A sample is a track's position and velocity, in units of how alike they must be. Never changed in place."""

    stamp: float = -math.inf
    samples: Array = np.empty((0, 0))  # (S, d)
    counts: Array = np.empty((0, 2))  # (S, 2): the tracks that ended there, and the seconds that they spent
    living: Mapping[int, Array] = MappingProxyType({})  # By track id: its sample when it was last seen.

    def after(self, crowd: Crowd, stamp: float, velocity: slice, settings: Settings) -> Exits:
        if 0 <= stamp - self.stamp < _TICK or not (len(crowd) or self.living):
            return self
        unseen, ids = stamp - crowd.seen_at, crowd.ids.tolist()
        samples = _samples(crowd, velocity, settings, np.maximum(unseen - settings.period / 2, 0))
        exists = crowd.confirmed & (crowd.existence > _ENDED)
        living = {ids[row]: samples[row] for row in np.flatnonzero(exists & (unseen < _FOLLOWED_SECONDS))}
        remaining = set(crowd.ids[exists].tolist())
        ends = [sample for number, sample in self.living.items() if number not in remaining]
        stays = samples[exists & (unseen < _TICK)]
        size = samples.shape[1]
        begins = _samples(crowd, velocity, settings, stamp - crowd.born_at)[
            exists & (stamp - crowd.born_at >= 0.8) & (self.stamp - crowd.born_at < 0.8)
        ]
        begins[:, 2:] *= -1
        counts = np.repeat(
            [[1.0 - _BEGINS, 0.0], [0.0, min(stamp - self.stamp, 2 * _TICK)], [_BEGINS, 0]],
            [len(ends), len(stays), len(begins)],
            axis=0,
        )
        return Exits(
            stamp,
            np.vstack([self.samples.reshape(-1, size), *ends, stays, begins])[-_MOST_SAMPLES:],
            np.vstack([self.counts, counts])[-_MOST_SAMPLES:],
            living,
        )

    def rates(self, crowd: Crowd, velocity: slice, settings: Settings) -> Array | float:
        """(T,): each track's chance in a second of ending where it is."""
        usual = 1 / settings.tracker.lifetime
        if not len(self.samples):
            return usual
        squared = cdist(_samples(crowd, velocity, settings, 0.0), self.samples, "sqeuclidean")
        ends, seconds = (np.exp(-0.5 * np.minimum(squared, 50.0)) @ self.counts).T
        return (_PRIOR_SECONDS * usual + ends) / (_PRIOR_SECONDS + seconds)


def _samples(crowd: Crowd, velocity: slice, settings: Settings, ago: Array | float) -> Array:
    means, speed = crowd.moments[0], settings.predictor.initial_speed or settings.budget
    places, velocities = means[: settings.dimensions], means[velocity]
    if len(velocities):
        places = places - ago * velocities
    return np.vstack([places / (_NEAR_SECONDS * speed), velocities / (_LIKE_SPEED * speed)]).T
