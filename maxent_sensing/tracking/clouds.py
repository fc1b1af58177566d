"""The one track that `estimate` and `particles` describe: the followed target, or else the first in priority."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..cloud import Array, Cloud, effective_size
from ..kernels.gaussians import drawn, grouped, match_moments
from ..kernels.layout import LABEL, OTHER, PARTICLE, ROLE, TARGET, TRACK, WEIGHT
from ..kernels.management import people
from .listing import Listing
from .particles import count_of

# The share of their components' own spread by which points may be moved to match the moments.
_SLIGHT = 0.3


class Described(NamedTuple):
    """What goes into an Estimate and its Prior."""

    mean: Array  # (d,)
    covariance: Array  # (d, d)
    ess: float
    process_noise: float
    cloud: Cloud  # As predicted.


class DrawnCloud(Cloud):
    """Equally weighted points that are drawn when somebody first reads them."""

    def __init__(self, draw: Callable[[], Array]) -> None:
        self._draw = draw

    @cached_property
    def points(self) -> Array:  # type: ignore[override]
        return self._draw()

    @cached_property
    def weights(self) -> Array:  # type: ignore[override]
        return np.full(len(self.points), 1 / len(self.points))

    def __reduce__(self) -> tuple[type, tuple[Array, Array]]:
        return Cloud, (self.points, self.weights)


def described(now: Listing, predicted: Listing, label: float | None, step: int) -> Described:
    """`label` is the first track's, if there is any. Without a target or a track, it is a search's first cloud."""
    state, models = now.state, now.motion.models
    ess, track = float(models.settings.particles), now.leader
    if not state.target and label is not None:
        track = state.tracks[:, LABEL].tolist().index(label)
        group = state.groups[2 * track + OTHER]
        mean, covariance = models.means(group), now.with_lasting(models.covariances(group).copy())
    else:
        mean, _, covariance = now.target
        group = (
            state.groups[2 * track + TARGET]
            if track >= 0
            else grouped(now.motion.stranger(state.habits)[None], 1, models.d)[0]
        )
        if state.has_particles and (weights := state.rows[state.rows[:, ROLE] == PARTICLE, WEIGHT]).size:
            ess *= min(effective_size(weights / weights.sum()) / count_of(models), 1.0)
    return Described(
        mean, covariance, ess, now.motion.density(group), DrawnCloud(lambda: _points(predicted, track, step))
    )


def _points(listing: Listing, track: int, step: int) -> Array:
    """A sample with the mixture's own mean and covariance.

    An interval's growth in spread can be as small as the sampling error, which would otherwise decide how much
    sensing is asked for. Where a few far points make that error, the sample stays as it is, since the correction
    would move the others off their roads or into walls.
    """
    state, models = listing.state, listing.motion.models
    rows, count = state.rows, models.settings.particles
    if state.target:
        weights = state.groups[TARGET::2, WEIGHT]
        is_shown = weights >= min(models.tuning.management.least_shown, weights.max(initial=0.0))
        rows = rows[(rows[:, ROLE] != OTHER) & is_shown[rows[:, TRACK].astype(np.intp)]]
        rows = np.vstack([rows, listing.unseen_rows]) if listing.shows_unseen else rows
        if state.takes_anyone(models) and (chances := people(state.groups, state.tracks)).any():
            # The first to be confirmed will be the target, so whoever awaits that is where to look.
            nobody, others = float(np.prod(1 - chances)), state.rows[state.rows[:, ROLE] == OTHER]
            shares = (1 - nobody) * chances / chances.sum() / (state.groups[OTHER::2, WEIGHT] + 1e-300)
            others[:, WEIGHT] *= shares[others[:, TRACK].astype(np.intp)]
            rows[:, WEIGHT] *= nobody / rows[:, WEIGHT].sum()
            rows = np.vstack([rows, others])
    else:
        rows = rows[rows[:, TRACK] == track] if track >= 0 else listing.unseen_rows.copy()
    if added := state.lasting_variance / 2:
        models.covariances(rows)[:, [0, 1], [0, 1]] += added
    normals, first = _normals(models.settings.seed, count, models.d), step * 7919 % count
    points: Array = drawn(rows, normals[first : first + count], step * 0.618034 % 1, models.d)
    match_moments(points, rows, models.settings.dimensions, _SLIGHT)
    return points.T


@lru_cache(maxsize=4)
def _normals(seed: int, count: int, size: int) -> Array:
    """Drawing anew is slow, so each cloud takes another stretch of these."""
    return np.random.default_rng((seed, 2)).standard_normal((2 * count, size))
