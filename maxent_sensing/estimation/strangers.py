"""The prior on somebody who has not been seen yet."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cloud import Array
from ..models import MotionModel


class Strangers(NamedTuple):
    """How fast they are, and where they are sought when nothing else bounds the search."""

    speed: float  # The spread of their velocity on each axis, in m/s.
    fast_speed: float  # The same for the few who are much faster than the rest,
    fast_share: float  # and the share of those.
    sensors: tuple[Array, ...] = ()  # Where each sensor last looked from, (3,).

    def speeds(self, count: int) -> Array:
        """(count,): a speed for each particle, with the fast ones evenly among them."""
        is_fast = np.diff(np.floor(self.fast_share * np.arange(count + 1))) > 0
        return np.where(is_fast, self.fast_speed, self.speed)


def initial_variances(motion: MotionModel, speeds: Array) -> Array:
    """(d - D, N): of the components after the position, with `speeds` (N,) for `predictor.initial_speed`."""
    stds = motion.initial_stds()[:, None]
    return np.where(stds == motion.settings.predictor.initial_speed, speeds, stds) ** 2
