"""The filter's steps: start, predict and update, and when a track counts as lost or found."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..cloud import Cloud, effective_size
from ..models import SensorModels, motion_model
from ..records import Measurement, Restart, Status
from ..settings import Settings
from .noise import ProcessNoise
from .particles import Particles
from .spreading import Habits, Spreading
from .update import Outcome, apply_hit, apply_miss, view_radius

# A turn too sharp for the learned noise has these odds. It is given particles once looks are this surprising.
_SWERVE_ODDS, _SWERVE_AT = 4e-4, 4.5
# A track is lost when the looks since the last good one are a million times likelier without it,
_LOST_AT = 14.0
# or twenty times once the cloud has spread over this many footprints, or at all once it is twice that.
_DOUBTED_AT, _ESCAPED = 3.0, 3.0
# With no region to search, the cloud is widened again each time the target could have gone this many footprints.
_PATIENCE = 10.0
# A detection that is this likely to be true ends all doubt of the track.
_SURE = 0.9
# The process noise changes only this many periods past a detection.
_WATCHED_PERIODS = 3
# The stride of numpy's own jumps. Stretches a power of two apart would be correlated.
_STREAM_STRIDE = 0x9E3779B97F4A7C15F39CC0605CEDC835


@dataclass(frozen=True)
class Belief:
    stamp: float
    particles: Particles
    status: Status
    habits: Habits
    detected_at: float  # The stamp of the last true detection.
    widened_at: float = -math.inf
    surprise: float = 0.0  # Running log odds against the track.
    draws: int = 0  # Counts random steps, so that going back to a belief repeats its random numbers too.


class ParticleFilter:
    """Holds no state of its own: each step takes a belief and returns another."""

    def __init__(self, settings: Settings) -> None:
        self.motion = motion_model(settings)
        self.sensors = SensorModels(settings)
        self.noise = ProcessNoise(settings, self.motion)
        self._bits = np.random.PCG64((settings.seed, 1))
        self._first_state, self._generator = self._bits.state, np.random.Generator(self._bits)
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self.settings = self.motion.settings = settings
        self._spreading = Spreading(settings, self.motion, self.noise)

    def start(self, stamp: float, restart: Restart) -> Belief:
        settings, size, rng = self.settings, self.settings.dimensions, self._rng(0)
        position = (
            restart.position if restart.position.size else np.array(settings.predictor.initial_position)
        )
        is_known = position.size > 0
        if is_known or not settings.world.region:
            usual = 2 * settings.budget if is_known else settings.for_platform("").hardware.footprint
            covariance = (settings.predictor.initial_std or usual) ** 2 * np.eye(size)
            covariance = restart.covariance if restart.covariance.any() else covariance
            centre = position[:, None] if is_known else np.zeros((size, 1))
            particles = self._spreading.around(centre, covariance, rng, searching=not is_known)
        else:
            low, high = self._spreading.region
            particles = self._spreading.anywhere(low, high, rng)
        mean = particles.centres.mean[:size]
        return Belief(
            stamp, particles, Status.TRACKING if is_known else Status.SEARCHING, Habits(mean, mean), stamp
        )

    def predict(self, belief: Belief, stamp: float) -> Belief:
        if stamp <= belief.stamp:
            return belief
        settings, particles, rng = self.settings, belief.particles, self._rng(belief.draws + 1)
        habits, unseen = belief.habits, (belief.stamp - belief.detected_at) / settings.period
        mean = particles.centres.mean
        speed = math.hypot(*mean[self._spreading.velocity])
        if unseen == 0 and belief.status == Status.TRACKING:
            habits = habits.seen(mean[: settings.dimensions], speed)
        elif belief.surprise > 0 and not settings.predictor.process_noise:
            particles = self._spreading.speed_limited(particles, habits)
        if effective_size(particles.weights) < settings.predictor.resample_below * len(particles):
            particles = particles.resampled(rng)
        if self.motion.resolution < math.inf:
            particles = particles.narrowed(self.motion.resolution, settings.dimensions, rng)

        seconds = stamp - belief.stamp
        periods = seconds / settings.period
        watched = min(max(_WATCHED_PERIODS - unseen, 0), periods)
        noise = self.noise.drifted(particles.noise, periods, watched, rng)
        densities = self.noise.densities(noise, speed)
        means, covariances = self.motion.predict(
            particles.means, particles.covariances, densities, seconds, rng
        )
        particles = Particles(particles.weights, means, covariances, noise)
        if belief.status != Status.TRACKING and settings.world.region:
            particles = self._spreading.confined(particles)
        return replace(belief, stamp=stamp, particles=particles, habits=habits, draws=belief.draws + 1)

    def update(self, belief: Belief, look: Measurement) -> Belief:
        """Takes a belief that holds at the time of the look."""
        belief = replace(belief, draws=belief.draws + 1)
        rng = self._rng(belief.draws)
        outcome = self._outcome(belief.particles, look, rng)
        if not look.detected and belief.detected_at == belief.stamp and belief.surprise == 0:
            return replace(belief, particles=outcome.particles)  # Another platform has just seen the target.
        if outcome.on_target <= _SURE and self.settings.predictor.recover:
            doubted = self._doubted(belief, look, belief.surprise + outcome.surprise, rng)
            if doubted is not belief:
                belief, outcome = doubted, self._outcome(doubted.particles, look, rng)

        surprise = 0.0 if outcome.on_target > _SURE else max(0.0, belief.surprise + outcome.surprise)
        if outcome.on_target <= 0.5:
            return replace(belief, particles=outcome.particles, surprise=surprise)
        particles, status = outcome.particles, belief.status
        could_confirm = status != Status.TRACKING and belief.stamp > belief.widened_at
        if could_confirm and self._spread(particles) < look.hardware.footprint / 3:
            # A search says little of the noise, so learning it begins again.
            particles = replace(particles, noise=self.noise.initial(len(particles), rng))
            surprise, status = 0.0, Status.TRACKING
        return replace(
            belief, particles=particles, status=status, surprise=surprise, detected_at=belief.stamp
        )

    def sample(self, belief: Belief) -> Cloud:
        return belief.particles.sample(self._rng(-1 - belief.draws))

    def _rng(self, draw: int) -> np.random.Generator:
        """The one generator, set to that draw's own stretch of its stream. Seeding a new one is slower."""
        self._bits.state = self._first_state
        self._bits.advance(draw * _STREAM_STRIDE % 2**128)
        return self._generator

    def _outcome(self, particles: Particles, look: Measurement, rng: np.random.Generator) -> Outcome:
        if look.detected:
            return apply_hit(particles, look, self.sensors.of(look.hardware), self.settings, rng)
        return apply_miss(particles, look, self.settings, rng)

    def _spread(self, particles: Particles) -> float:
        return math.sqrt(particles.covariance.diagonal()[: self.settings.dimensions].sum())

    def _doubted(
        self, belief: Belief, look: Measurement, surprise: float, rng: np.random.Generator
    ) -> Belief:
        """The belief to apply a look to, if that look takes the odds against the track to `surprise`."""
        particles, unseen = belief.particles, belief.stamp - belief.detected_at
        reach = view_radius(look, particles.centres.mean[: self.settings.dimensions], self.settings)
        if surprise > _LOST_AT or (not look.detected and self._has_escaped(belief, surprise, reach)):
            # With no region, a target that was there a moment ago is far likelier near than on its old paths.
            far_share = 0.5 if self.settings.world.region or belief.status != Status.TRACKING else 0.01
            particles = self._spreading.widened(particles, reach, unseen, far_share, belief.habits, rng)
            return replace(
                belief, particles=particles, status=Status.LOST, surprise=0.0, widened_at=belief.stamp
            )
        if belief.surprise <= _SWERVE_AT < surprise and belief.status == Status.TRACKING and unseen > 0:
            odds = _SWERVE_ODDS * math.exp(belief.surprise)
            return replace(
                belief, particles=self._spreading.swerved(particles, odds, unseen, belief.habits, rng)
            )
        return belief

    def _has_escaped(self, belief: Belief, surprise: float, reach: float) -> bool:
        """A wide cloud explains any miss, so misses alone would never add up to a loss."""
        if belief.status == Status.TRACKING:
            return (
                self._spread(belief.particles)
                > (_ESCAPED if surprise > _DOUBTED_AT else 2 * _ESCAPED) * reach
            )
        gone = (belief.stamp - belief.widened_at) * belief.habits.top_speed
        return belief.status == Status.LOST and not self.settings.world.region and gone > _PATIENCE * reach
