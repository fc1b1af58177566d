"""The learned process noise. Each particle carries its own, and resampling keeps those that predict well.

This is parameter learning by artificial dynamics (Kitagawa, "A self-organizing state-space model", 1998).
A particle's noise is three numbers: the logarithm of its density, a burst on top that dies away,
and its motion mode (steady or agile). An agile particle's density wanders fast and has bursts, as a real target's
does when it stops, starts or turns. A steady one's hardly moves, which wastes least effort on a steady target.
"""

from __future__ import annotations

import math

import numpy as np

from ..cloud import Array
from ..models import MotionModel
from ..settings import Settings
from .parameters import NoisePrior


class ProcessNoise:
    """Works on arrays of shape (3, N)."""

    def __init__(self, settings: Settings, motion: MotionModel, prior: NoisePrior) -> None:
        self._fixed, self._prior = settings.predictor.process_noise, prior

        def log_density(metres: float, seconds: float) -> float:
            """That spreads the position by `metres` in `seconds`."""
            return math.log(metres**2 / motion.noise(seconds)[0, 0] + 1e-300)

        self._low = log_density(settings.budget, prior.slowest * settings.period)
        self._high = log_density(settings.budget, settings.period) + math.log(prior.fastest)
        # These three are for a target at 1 m/s, and grow with the square of its speed.
        self._first = log_density(1.0, 1.0)
        self._searching = log_density(prior.search_wander * prior.search_seconds, prior.search_seconds)
        self._veering = math.exp(log_density(prior.veer, 1.0))

    def initial(self, speeds: Array, rng: np.random.Generator, searching: bool = False) -> Array:
        """For particles with these `speeds` (N,). In a second, each leaves its course by at most its speed."""
        most = (self._searching if searching else self._first) + np.log(speeds**2 + 1e-300)
        levels = rng.uniform(self._low, np.clip(most, self._low, self._high))
        return np.array([levels, np.zeros(len(speeds)), rng.random(len(speeds)) < 0.5])

    def drifted(self, noise: Array, periods: float, unseen: float, rng: np.random.Generator) -> Array:
        """After `periods`, for a target that had been `unseen` for so many periods before them."""
        (level, burst, agile), prior = noise, self._prior
        watched = min(max(prior.watched_periods - unseen, 0), periods)
        burst = burst * prior.burst_decay**watched
        if watched and not self._fixed:
            switches, steps, bursts = rng.random((3, len(level)))
            agile = np.where(switches < prior.switch_chance * watched, 1 - agile, agile)
            stds = prior.steady_step + (prior.agile_step - prior.steady_step) * agile
            level = level + stds * math.sqrt(12 * watched) * (steps - 0.5)
            level = np.minimum(np.maximum(level, self._low), self._high)
            chance = prior.burst_chance * watched
            burst = np.where(bursts < chance * agile, bursts * (prior.largest_burst / chance), burst)
        return np.array([level, burst * prior.burst_decay ** (periods - watched), agile])

    def densities(self, noise: Array, speed: float, veer: float = 0.0) -> Array:
        """An agile target that is fast may turn at any time, however straight it has been going.

        `veer` is as in `NoisePrior`, and holds for the steady particles too.
        """
        if self._fixed:
            return np.full(noise.shape[1], self._fixed)
        least = np.maximum(noise[2] * self._veering, math.exp(self._first) * veer**2)
        return np.maximum(np.exp(noise[0] + noise[1]), least * speed**2)

    def manoeuvring(self, noise: Array) -> Array:
        """With every particle agile."""
        return np.array([noise[0], noise[1], np.ones_like(noise[2])])

    def typical(self, noise: Array, weights: Array) -> float:
        """The geometric mean of the densities."""
        return self._fixed or math.exp(weights @ (noise[0] + noise[1]))
