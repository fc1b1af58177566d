"""Clouds for a target whose place is not known: at the start, after a loss, and while it is unseen."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..cloud import Array
from ..maps.floor import Floor
from ..models import MotionModel
from ..records import velocity_slice
from ..settings import Settings
from .noise import ProcessNoise
from .parameters import Recovery
from .particles import Particles
from .strangers import Strangers, initial_variances


@dataclass(frozen=True)
class Habits:
    """What the estimates have shown of the target so far."""

    low: Array  # (D,): the corners of the box that it has been in
    high: Array
    top_speed: float = 0.0

    def seen(self, position: Array, speed: float) -> Habits:
        return Habits(
            np.minimum(self.low, position), np.maximum(self.high, position), max(self.top_speed, speed)
        )


class Spreading:
    """Makes and reshapes such clouds."""

    def __init__(
        self,
        settings: Settings,
        motion: MotionModel,
        noise: ProcessNoise,
        floor: Floor | None,
        tuning: Recovery,
    ) -> None:
        self._settings, self._motion, self._noise, self._floor = settings, motion, noise, floor
        self._tuning = tuning
        self._size = settings.dimensions
        self.velocity = velocity_slice(motion.labels, self._size)
        self.region = np.reshape(settings.world.region, (2, -1, 1))

    def around(
        self, positions: Array, covariance: Array, speeds: Array, rng: np.random.Generator, searching: bool
    ) -> Particles:
        """Particles at `positions` (D, N or 1) with this covariance, whose velocities spread by `speeds` (N,)."""
        size, dimension, count = self._size, len(self._motion.labels), len(speeds)
        means, covariances = np.zeros((dimension, count)), np.zeros((dimension, dimension, count))
        means[:size], covariances[:size, :size] = positions, covariance[:, :, None]
        rest = np.arange(size, dimension)
        covariances[rest, rest] = initial_variances(self._motion, speeds)
        noise = self._noise.initial(speeds, rng, searching)
        return Particles(np.full(count, 1 / count), means, covariances, noise, np.zeros(count, dtype=np.intp))

    def unseen(self, strangers: Strangers, count: int, rng: np.random.Generator) -> Particles:
        """A search: over the region or the map, or else around the sensors, or the origin until one has looked."""
        settings, size = self._settings, self._size
        speeds = np.full(count, strangers.speed)
        if settings.world.region or self._floor:
            heights = np.multiply.outer([-1.0, 1.0], np.full((size, 1), settings.budget))
            low, high = self.region if settings.world.region else heights
            return self.anywhere(low, high, speeds, rng)
        centres = np.array(strangers.sensors or [np.zeros(3)])[:, :size]
        reach = settings.for_platform("").hardware.footprint
        covariance = (settings.predictor.initial_std or reach) ** 2 * np.eye(size)
        return self.around(centres[rng.integers(len(centres), size=count)].T, covariance, speeds, rng, True)

    def anywhere(self, low: Array, high: Array, speeds: Array, rng: np.random.Generator) -> Particles:
        """Evenly over a box, whose corners have shape (D, 1). On a map, over the floor within the region."""
        count = len(speeds)
        spacing = (high - low)[:, 0] / count ** (1 / self._size)
        places = rng.uniform(low, high, (self._size, count))
        if self._floor:
            points, spacing[:2] = self._floor.anywhere(count, self._settings.world.region, rng)
            places[:2] = points.T
        return self.around(places, np.diag(spacing**2), speeds, rng, searching=True)

    def turned(
        self, particles: Particles, seconds: float, speed: float, rng: np.random.Generator
    ) -> Particles:
        """The manoeuvre hypothesis: each particle turned sharply, at some time in the last `seconds`."""
        size, count = self._size, len(particles)
        effect = np.zeros((len(self._motion.labels), size, count))
        effect[:size] = np.eye(size)[:, :, None] * rng.uniform(0, seconds, count)
        effect[self.velocity] = np.eye(size)[: len(effect[self.velocity]), :, None]
        effect *= speed * np.array(self._tuning.turn_shares[:size])[:, None]
        covariances = particles.covariances + np.einsum("ian,jan->ijn", effect, effect)
        return replace(particles, covariances=covariances, noise=self._noise.manoeuvring(particles.noise))

    def elsewhere(
        self, particles: Particles, reach: float, habits: Habits, speed: float, rng: np.random.Generator
    ) -> Particles:
        """The kidnapping hypothesis: anywhere in the region or on the map, or else near where it has been."""
        centre = particles.centres.mean[: self._size, None]
        radius = max(
            self._tuning.kidnap_ranges * reach,
            2 * math.sqrt(particles.covariance.diagonal()[: self._size].sum()),
        )
        nearby = np.clip(
            [habits.low[:, None] - 2 * reach, habits.high[:, None] + 2 * reach],
            centre - radius,
            centre + radius,
        )
        low, high = self.region if self.region.size else nearby
        far = self.anywhere(low, high, np.full(len(particles), speed), rng)
        return replace(far, weights=particles.weights, slots=particles.slots)

    def confined(self, particles: Particles) -> Particles:
        """Reflected at the region's walls. Otherwise misses drive the cloud to where nobody may look."""
        positions = particles.means[: self._size]
        inside = np.clip(positions, *self.region)
        signs = np.ones_like(particles.means)
        signs[: self._size] = np.where(inside == positions, 1, -1)
        signs[self.velocity] = signs[: len(signs[self.velocity])]
        reflected = _scaled(particles, signs)
        reflected.means[: self._size] = np.clip(2 * inside - positions, *self.region)
        return reflected

    def speed_limited(self, particles: Particles, habits: Habits, usual: float) -> Particles:
        """Noise that fits a target's turns would, with nothing to correct it, speed it up without end."""
        velocity = self.velocity
        limit = max(self._tuning.speed_room * habits.top_speed, self._size**0.5 * usual)
        squared = (particles.means[velocity] ** 2).sum(axis=0) + np.trace(
            particles.covariances[velocity, velocity]
        )
        if not 0 < limit**2 < squared.max():
            return particles
        factors = np.ones_like(particles.means)
        factors[velocity] = limit / np.sqrt(np.maximum(squared, limit**2))
        return _scaled(particles, factors)


def _scaled(particles: Particles, factors: Array) -> Particles:
    """Each component of each particle times its own factor, (d, N)."""
    covariances = particles.covariances * (factors[:, None] * factors)
    return replace(particles, means=particles.means * factors, covariances=covariances)
