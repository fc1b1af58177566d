"""How fast things move here, which sets a new track's velocity and every track's process noise.

This is an empirical Bayes estimate: the RMS velocity on one axis of the tracks that move. The first guess comes from
the budget and the sensor's range, so that a scene at another scale gets the same answer at that scale.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..cloud import Array
from ..estimation.strangers import Strangers
from ..settings import Settings
from ..settings.loop import PredictorSettings
from .parameters import SpeedLearning


def is_speed_given(settings: Settings) -> bool:
    """The default of `predictor.initial_speed` stands for a speed that is not known."""
    return settings.predictor.initial_speed != PredictorSettings.initial_speed


class Speeds(NamedTuple):
    """Never changed in place."""

    seconds: float = 0.0  # For which people have been seen to move,
    squares: float = 0.0  # and the sum over those of the squared velocity on one axis.
    # The scene's scale in metres: the geometric mean of a sensor's range and of the error that matters.
    length: float = 0.0

    def with_sensor(self, reach: float, std: float, settings: Settings) -> Speeds:
        return self._replace(length=max(self.length, math.sqrt(max(settings.budget, std) * reach)))

    def after(self, velocities: Array, variances: Array, seconds: Array, tuning: SpeedLearning) -> Speeds:
        """With tracks that had these `velocities` (D, T), with these summed `variances`, for these `seconds`."""
        squares = (velocities**2).sum(axis=0)
        seconds = seconds * (squares > tuning.moving**2 * variances)
        total = float(seconds.sum())
        kept = math.exp(-total / tuning.memory_seconds)
        # People and vehicles move in the plane.
        squared = kept * self.squares + float(seconds @ squares) / 2
        return Speeds(kept * self.seconds + total, squared, self.length)

    def strangers(self, settings: Settings, tuning: SpeedLearning) -> Strangers:
        """The prior on somebody new."""
        if is_speed_given(settings):
            return Strangers(settings.predictor.initial_speed, settings.predictor.initial_speed, 0.0)
        hardware = settings.hardware
        # A sensor whose range is not stated sees twenty budgets far.
        reach = hardware.footprint if 0 < hardware.footprint < math.inf else settings.usual_footprint
        first = tuning.first_share * (self.length or self.with_sensor(reach, hardware.std, settings).length)
        prior = tuning.prior_seconds
        speed = math.sqrt((prior * first**2 + self.squares) / (prior + self.seconds))
        return Strangers(speed, tuning.fast_factor * max(speed, first), tuning.fast_share)
