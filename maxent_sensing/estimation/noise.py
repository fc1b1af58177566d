"""The learned process noise. Each particle carries its own, and resampling keeps those that predict well."""

from __future__ import annotations

import math

import numpy as np

from ..cloud import Array
from ..models import MotionModel
from ..settings import Settings

P = dict(slowest=40.0, fastest=30.0, calm=0.03, agile=0.25, switch=0.003, jump=0.02, size=5.0, decay=0.8)


class ProcessNoise:
    def __init__(self, settings: Settings, motion: MotionModel) -> None:
        self._fixed = settings.predictor.process_noise

        def log_density(periods: float) -> float:
            return math.log(settings.budget**2 / motion.noise(periods * settings.period)[0, 0])

        self._low, self._high = log_density(P["slowest"]), log_density(1) + math.log(P["fastest"])

    def initial(self, count: int, rng: np.random.Generator, searching: bool = False) -> Array:
        high = (self._low + self._high) / 2 if searching else self._high
        return np.array([rng.uniform(self._low, high, count), np.zeros(count), rng.random(count) < 0.5])

    def drifted(self, noise: Array, periods: float, rng: np.random.Generator) -> Array:
        if self._fixed or periods <= 0:
            return noise
        level, burst, agile = noise
        count = len(level)
        draws = rng.random((3, count))
        agile = np.where(draws[0] < P["switch"] * periods, 1 - agile, agile)
        step = (P["calm"] + (P["agile"] - P["calm"]) * agile) * math.sqrt(12 * periods) * (draws[1] - 0.5)
        level = np.clip(level + step, self._low, self._high)
        chance = P["jump"] * periods
        burst = np.where(
            draws[2] < chance * agile, draws[2] * (P["size"] / chance), burst * P["decay"] ** periods
        )
        return np.array([level, burst, agile])

    def densities(self, noise: Array) -> Array:
        return np.full(noise.shape[1], self._fixed) if self._fixed else np.exp(noise[0] + noise[1])

    def typical(self, noise: Array, weights: Array) -> float:
        """The geometric mean of the densities."""
        return self._fixed or math.exp(weights @ (noise[0] + noise[1]))
