"""The filter's steps: start, predict, update, and the loss and recovery of a track."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..cloud import Array, Cloud, effective_size
from ..models import SensorModels, motion_model
from ..records import Measurement, Restart, Status
from ..settings import Settings
from .noise import ProcessNoise
from .particles import Particles
from .update import Outcome, apply_hit, apply_miss, view_radius

# A track is lost when the looks since the last good one are a million times likelier without it.
_LOST_AT = 14.0
# The process noise changes only this many periods past a detection.
_WATCHED_PERIODS = 3


@dataclass(frozen=True)
class Belief:
    stamp: float
    particles: Particles
    status: Status
    detected_at: float  # The stamp of the last true detection.
    widened_at: float = -math.inf
    surprise: float = 0.0  # Running log odds against the track.
    draws: int = 0  # Counts random steps, so that going back to a belief repeats its random numbers too.


class ParticleFilter:
    """Holds no state of its own: each step takes a belief and returns another."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.motion = motion_model(settings)
        self.sensors = SensorModels(settings)
        self.noise = ProcessNoise(settings, self.motion)

    def start(self, stamp: float, restart: Restart) -> Belief:
        settings, dimensions = self.settings, self.settings.dimensions
        rng = self._rng(0)
        position = (
            restart.position if restart.position.size else np.array(settings.predictor.initial_position)
        )
        if not position.size and settings.world.region:
            return Belief(stamp, self._anywhere(rng), Status.SEARCHING, stamp)
        if position.size:
            std, status = settings.predictor.initial_std or 2 * settings.budget, Status.TRACKING
        else:
            std = settings.predictor.initial_std or settings.for_platform("").hardware.footprint
            position, status = np.zeros(dimensions), Status.SEARCHING
        covariance = restart.covariance if restart.covariance.any() else std**2 * np.eye(dimensions)
        return Belief(stamp, self._fresh(position[:, None], covariance, rng), status, stamp)

    def predict(self, belief: Belief, stamp: float) -> Belief:
        if stamp <= belief.stamp:
            return belief
        settings, particles, rng = self.settings, belief.particles, self._rng(belief.draws + 1)
        if effective_size(particles.weights) < settings.predictor.resample_below * len(particles):
            particles = particles.resampled(rng)
        if self.motion.resolution < math.inf:
            particles = particles.narrowed(self.motion.resolution, settings.dimensions, rng)
        periods = (stamp - belief.stamp) / settings.period
        watched = _WATCHED_PERIODS - (belief.stamp - belief.detected_at) / settings.period
        noise = self.noise.drifted(particles.noise, periods, min(max(watched, 0), periods), rng)
        means, covariances = self.motion.predict(
            particles.means, particles.covariances, self.noise.densities(noise), stamp - belief.stamp, rng
        )
        particles = Particles(particles.weights, means, covariances, noise)
        if belief.status != Status.TRACKING and settings.world.region:
            particles = self._confined(particles)
        return replace(belief, stamp=stamp, particles=particles, draws=belief.draws + 1)

    def update(self, belief: Belief, look: Measurement) -> Belief:
        """Takes a belief that holds at the time of the look."""
        rng = self._rng(belief.draws + 1)
        outcome = self._outcome(belief.particles, look, rng)
        belief = replace(
            belief, surprise=max(0.0, belief.surprise + outcome.surprise), draws=belief.draws + 1
        )
        if belief.surprise > _LOST_AT and self.settings.predictor.recover:
            outcome = self._outcome(self._widened(belief.particles, look, rng), look, rng)
            belief = replace(belief, status=Status.LOST, widened_at=belief.stamp, surprise=0.0)
        belief = replace(belief, particles=outcome.particles)
        if outcome.on_target < 0.5:
            return belief
        if belief.status != Status.TRACKING and belief.stamp > belief.widened_at:
            dimensions = self.settings.dimensions
            variance = np.trace(outcome.particles.covariance[:dimensions, :dimensions])
            if variance < (look.hardware.footprint / 3) ** 2:
                # A search says little of the noise, so learning it begins again.
                particles = replace(outcome.particles, noise=self.noise.initial(len(outcome.particles), rng))
                belief = replace(belief, particles=particles, status=Status.TRACKING, surprise=0.0)
        return replace(belief, detected_at=belief.stamp)

    def sample(self, belief: Belief) -> Cloud:
        return belief.particles.sample(np.random.default_rng((self.settings.seed, 2, belief.draws)))

    def _rng(self, draw: int) -> np.random.Generator:
        return np.random.default_rng((self.settings.seed, 1, draw))

    def _outcome(self, particles: Particles, look: Measurement, rng: np.random.Generator) -> Outcome:
        if look.detected:
            return apply_hit(particles, look, self.sensors.of(look.hardware), self.settings, rng)
        return apply_miss(particles, look, self.settings, rng)

    def _fresh(self, positions: Array, covariance: Array, rng: np.random.Generator) -> Particles:
        """Particles at `positions` (D, N or 1), each with this covariance, that know nothing else."""
        count, dimensions = self.settings.particles, self.settings.dimensions
        means = np.zeros((len(self.motion.labels), count))
        means[:dimensions] = positions
        full = np.diag(np.concatenate([np.zeros(dimensions), self.motion.initial_stds() ** 2]))
        full[:dimensions, :dimensions] = covariance
        covariances = np.repeat(full[:, :, None], count, axis=2)
        return Particles(np.full(count, 1 / count), means, covariances, self.noise.initial(count, rng))

    def _anywhere(self, rng: np.random.Generator) -> Particles:
        low, high = np.reshape(self.settings.world.region, (2, -1, 1))
        count, dimensions = self.settings.particles, self.settings.dimensions
        spacing = (high - low)[:, 0] / count ** (1 / dimensions)
        particles = self._fresh(rng.uniform(low, high, (dimensions, count)), np.diag(spacing**2), rng)
        return replace(particles, noise=self.noise.initial(count, rng, searching=True))

    def _widened(self, particles: Particles, look: Measurement, rng: np.random.Generator) -> Particles:
        """Half of the cloud spreads around where it was, and half over the region, or wider if there is none."""
        dimensions = self.settings.dimensions
        particles = particles.resampled(rng)
        reach = view_radius(look, particles.centres.mean[:dimensions], self.settings)
        near = self._fresh(particles.means[:dimensions], reach**2 / 4 * np.eye(dimensions), rng)
        near.means[dimensions:] = particles.means[dimensions:]
        if self.settings.world.region:
            far = self._anywhere(rng)
        else:
            far = self._fresh(particles.means[:dimensions], 4 * reach**2 * np.eye(dimensions), rng)
        is_far = np.arange(len(particles)) % 2 == 1
        means, covariances = (
            np.where(is_far, far.means, near.means),
            np.where(is_far, far.covariances, near.covariances),
        )
        return Particles(
            particles.weights, means, covariances, self.noise.initial(len(particles), rng, searching=True)
        )

    def _confined(self, particles: Particles) -> Particles:
        """Reflects particles at the region's walls. Otherwise misses drive the cloud to where nobody may look."""
        low, high = np.reshape(self.settings.world.region, (2, -1, 1))
        dimensions, labels = self.settings.dimensions, self.motion.labels
        positions = particles.means[:dimensions]
        inside = np.clip(positions, low, high)
        signs = np.ones_like(particles.means)
        signs[:dimensions] = np.where(inside == positions, 1, -1)
        if "vx" in labels:
            signs[labels.index("vx") :][:dimensions] = signs[:dimensions]
        means = particles.means * signs
        means[:dimensions] = np.clip(2 * inside - positions, low, high)
        return replace(particles, means=means, covariances=particles.covariances * (signs[:, None] * signs))
