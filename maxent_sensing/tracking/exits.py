"""Where people leave, learned from where tracks have ended and begun. A miss means more at a door than in mid-room."""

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
_TICK, _MOST_SAMPLES = 0.39, 1000
# Samples are alike within the way that somebody walks in this many seconds, and within this share of that speed.
_NEAR_SECONDS, _LIKE_SPEED = 0.8, 0.8
# `tracker.lifetime` counts for as much as this many seconds of samples.
_PRIOR_SECONDS = 1.2
# A track has ended once its chance is below this. After this many seconds unseen, nobody knows where.
_ENDED, _FOLLOWED_SECONDS = 0.15, 2.0
# Where people come in, others go out the opposite way. A track's way is known after this many seconds.
_SETTLED = 0.8


class Exits(NamedTuple):
    """A sample is a track's position and velocity, in units of how alike they must be. Never changed in place."""

    stamp: float = -math.inf
    samples: Array = np.empty((0, 0))  # (S, d)
    counts: Array = np.empty(
        (0, 2)
    )  # (S, 2): the people who left there, and the seconds that people spent there
    # By track id: its sample from when it was last seen, and its chance in a second of leaving where it is now.
    living: Mapping[int, Array] = MappingProxyType({})
    rates: Mapping[int, float] = MappingProxyType({})

    def after(self, crowd: Crowd, stamp: float, velocity: slice, settings: Settings) -> Exits:
        """With what the `crowd` at `stamp` adds. An end and a beginning each count as half a person who left."""
        if 0 <= stamp - self.stamp < _TICK or not (len(crowd) or self.living):
            return self
        means, size = crowd.moments[0], settings.dimensions
        speed = settings.predictor.initial_speed or settings.budget
        here = np.vstack([means[:size] / (_NEAR_SECONDS * speed), means[velocity] / (_LIKE_SPEED * speed)]).T
        onward = np.zeros_like(here)  # In a second.
        onward[:, : len(means[velocity])] = means[velocity].T / (_NEAR_SECONDS * speed)

        unseen, ages = stamp - crowd.seen_at, stamp - crowd.born_at
        exists, seconds = crowd.confirmed & (crowd.existence > _ENDED), min(stamp - self.stamp, 2 * _TICK)
        last_seen = here - (unseen[:, None] - settings.period / 2) * onward
        remaining, followed = set(crowd.ids[exists].tolist()), exists & (unseen < _FOLLOWED_SECONDS)
        ends = [sample for number, sample in self.living.items() if number not in remaining]
        begins = (here - ages[:, None] * onward)[exists & (ages >= _SETTLED) & (ages < _SETTLED + seconds)]
        begins[:, size:] *= -1
        stays = last_seen[exists & (unseen < _TICK)]
        added = np.repeat([[0.5, 0.0], [0.0, seconds]], [len(ends) + len(begins), len(stays)], axis=0)
        samples = np.vstack([self.samples.reshape(-1, here.shape[1]), *ends, begins, stays])[-_MOST_SAMPLES:]
        counts = np.vstack([self.counts, added])[-_MOST_SAMPLES:]

        squared = cdist(here + _TICK / 2 * onward, samples, "sqeuclidean").astype(np.float32)
        left, spent = (np.exp(-0.5 * np.minimum(squared, 50)) @ counts.astype(np.float32)).T
        rates = (_PRIOR_SECONDS / settings.tracker.lifetime + left) / (_PRIOR_SECONDS + spent)
        living = dict(zip(crowd.ids[followed].tolist(), last_seen[followed], strict=True))
        return Exits(
            stamp, samples, counts, living, dict(zip(crowd.ids.tolist(), rates.tolist(), strict=True))
        )

    def rates_of(self, crowd: Crowd, settings: Settings) -> Array | float:
        """(T,): each track's chance in a second of leaving."""
        usual = 1 / settings.tracker.lifetime
        return np.array([self.rates.get(each, usual) for each in crowd.ids.tolist()]) if self.rates else usual
