"""Where people leave, learned from where tracks have ended and begun. A miss means more at a door than in mid-room."""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..cloud import Array
from .crowd import Crowd
from .models import Models


class Exits(NamedTuple):
    """A sample is a track's position and velocity. Never changed in place."""

    stamp: float = -math.inf
    samples: Array = np.empty((0, 0))  # (S, d)
    # (S, 2): the people who left there, and the seconds that people spent there.
    counts: Array = np.empty((0, 2))
    # By track id: its sample from when it was last seen, and its chance in a second of leaving where it is now.
    living: Mapping[int, Array] = MappingProxyType({})
    rates: Mapping[int, float] = MappingProxyType({})

    def after(self, crowd: Crowd, stamp: float, speed: float, models: Models) -> Exits:
        """With what the `crowd` at `stamp` adds. An end and a beginning each count as half a person who left."""
        settings, tuning, velocity = models.settings, models.tuning.leaving, models.velocity
        if 0 <= stamp - self.stamp < tuning.tick or not (len(crowd) or self.living):
            return self
        means, size = crowd.moments[0], settings.dimensions
        here = np.vstack([means[:size], means[velocity]]).T
        onward = np.zeros_like(here)  # In a second.
        onward[:, : len(means[velocity])] = means[velocity].T
        units = np.where(np.arange(here.shape[1]) < size, tuning.near_seconds, tuning.like_speed)
        units *= speed or settings.budget

        unseen, ages = stamp - crowd.seen_at, stamp - crowd.born_at
        exists = crowd.confirmed & (crowd.existence > tuning.ended)
        seconds = min(stamp - self.stamp, 2 * tuning.tick)
        last_seen = here - (unseen[:, None] - settings.period / 2) * onward
        remaining, followed = set(crowd.ids[exists].tolist()), exists & (unseen < tuning.followed_seconds)
        ends = [sample for number, sample in self.living.items() if number not in remaining]
        # Where people come in, others go out the opposite way.
        is_settled = (ages >= tuning.settled_seconds) & (ages < tuning.settled_seconds + seconds)
        begins = (here - ages[:, None] * onward)[exists & is_settled]
        begins[:, size:] *= -1
        stays = last_seen[exists & (unseen < tuning.tick)]
        added = np.repeat([[0.5, 0.0], [0.0, seconds]], [len(ends) + len(begins), len(stays)], axis=0)
        samples = np.vstack([self.samples.reshape(-1, here.shape[1]), *ends, begins, stays])[
            -tuning.most_samples :
        ]
        counts = np.vstack([self.counts, added])[-tuning.most_samples :]

        squared = cdist((here + tuning.tick / 2 * onward) / units, samples / units, "sqeuclidean").astype(
            np.float32
        )
        left, spent = (np.exp(-0.5 * np.minimum(squared, 50)) @ counts.astype(np.float32)).T
        rates = (tuning.prior_seconds / settings.tracker.lifetime + left) / (tuning.prior_seconds + spent)
        living = dict(zip(crowd.ids[followed].tolist(), last_seen[followed], strict=True))
        return Exits(
            stamp, samples, counts, living, dict(zip(crowd.ids.tolist(), rates.tolist(), strict=True))
        )

    def rates_of(self, crowd: Crowd, lifetime: float) -> Array | float:
        """(T,): each track's chance in a second of leaving."""
        usual = 1 / lifetime
        return np.array([self.rates.get(each, usual) for each in crowd.ids.tolist()]) if self.rates else usual
