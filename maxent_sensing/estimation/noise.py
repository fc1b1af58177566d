"""The learned process noise. Each particle carries its own, and resampling keeps those that predict well.

A particle's noise is four numbers: the logarithm of its density, a burst on top that dies away,
its motion mode (steady or agile), and how much noisier than stated it takes the detectors to be.
An agile particle's density wanders fast and has bursts, as a real target's does when it stops, starts or turns.
A steady one's hardly moves, which wastes least effort on a steady target.

Without the fourth, a noisy detector would pass for a wildly moving target until its own noise had been learned.
"""

from __future__ import annotations

import math

import numpy as np

from ..cloud import Array
from ..models import MotionModel
from ..settings import Settings

# The least process noise uses up the budget in this many periods, so that a target at rest is still looked at.
_SLOWEST = 30
# The most adds this many times the squared budget in one period.
_FASTEST = 100
# Per period: the random walk of the logarithm, and the chances of a change of motion mode and of a burst.
_STEADY_STEP, _AGILE_STEP = 0.015, 0.25
_SWITCH_CHANCE, _BURST_CHANCE = 0.0015, 0.02
_LARGEST_BURST, _BURST_DECAY = 5.0, 0.8
# In a second, an agile target strays from its course by at least this share of the way that it goes.
_VEER = 0.035
# At the start, a target strays from its course in a second by at most this many times `predictor.initial_speed`.
_FIRST_STRAY = 1.0
# The detectors' true noise over the stated, the share of the particles that begin with each, and the chance per
# period that a particle draws it again.
_SCALES, _SCALE_SHARES, _SCALE_CHANCE = np.array([1.0, 1.7, 2.6, 4.0]), (0.85, 0.07, 0.05, 0.03), 0.003
_SCALE_EDGES = np.cumsum(_SCALE_SHARES[:-1])


class ProcessNoise:
    """Works on arrays of shape (4, N)."""

    def __init__(self, settings: Settings, motion: MotionModel) -> None:
        self._fixed = settings.predictor.process_noise

        def log_density(metres: float, seconds: float) -> float:
            """That spreads the position by `metres` in `seconds`."""
            return math.log(metres**2 / motion.noise(seconds)[0, 0] + 1e-300)

        self._low = log_density(settings.budget, _SLOWEST * settings.period)
        self._high = log_density(settings.budget, settings.period) + math.log(_FASTEST)
        self._first = min(
            max(log_density(_FIRST_STRAY * settings.predictor.initial_speed, 1.0), self._low), self._high
        )
        self._scales = _SCALES if settings.tracker.learn and not self._fixed else np.ones_like(_SCALES)
        self._veering = math.exp(log_density(_VEER, 1.0))
        # A target that is searched for strays from its course at about half its speed.
        self._cruising = max(log_density(5 * settings.predictor.initial_speed, 10.0), self._low)

    def initial(self, count: int, rng: np.random.Generator, searching: bool = False) -> Array:
        levels = rng.uniform(self._low, self._cruising if searching else self._first, count)
        return np.array([levels, np.zeros(count), rng.random(count) < 0.5, self._drawn_scales(count, rng)])

    def _drawn_scales(self, count: int, rng: np.random.Generator) -> Array:
        return self._scales[_SCALE_EDGES.searchsorted(rng.random(count))]

    def drifted(self, noise: Array, periods: float, watched: float, rng: np.random.Generator) -> Array:
        """After `periods`. It changes only in the first `watched` of them: unwatched, it would run away."""
        level, burst, agile, scale = noise
        burst = burst * _BURST_DECAY**watched
        if watched and not self._fixed:
            switches, steps, bursts = rng.random((3, len(level)))
            scale, again = scale.copy(), (switches > 1 - _SCALE_CHANCE * watched).nonzero()[0]
            scale[again] = self._drawn_scales(len(again), rng)
            agile = np.where(switches < _SWITCH_CHANCE * watched, 1 - agile, agile)
            steps = (
                (_STEADY_STEP + (_AGILE_STEP - _STEADY_STEP) * agile)
                * math.sqrt(12 * watched)
                * (steps - 0.5)
            )
            level = np.minimum(np.maximum(level + steps, self._low), self._high)
            chance = _BURST_CHANCE * watched
            burst = np.where(bursts < chance * agile, bursts * (_LARGEST_BURST / chance), burst)
        return np.array([level, burst * _BURST_DECAY ** (periods - watched), agile, scale])

    def densities(self, noise: Array, speed: float) -> Array:
        """An agile target that is fast may turn at any time, however straight it has been going."""
        if self._fixed:
            return np.full(noise.shape[1], self._fixed)
        return np.maximum(np.exp(noise[0] + noise[1]), noise[2] * (self._veering * speed**2))

    def manoeuvring(self, noise: Array) -> Array:
        """With every particle agile."""
        return np.array([noise[0], noise[1], np.ones_like(noise[2]), noise[3]])

    def typical(self, noise: Array, weights: Array) -> float:
        """The geometric mean of the densities."""
        return self._fixed or math.exp(weights @ (noise[0] + noise[1]))
