"""The followed target's belief: its start, its prediction, and the hypotheses that a surprise calls for.

This is a Gaussian-sum (Rao-Blackwellised) particle filter, as in Särkkä, Vehtari and Lampinen, "Rao-Blackwellized
particle filter for multiple target tracking" (2007).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array, effective_size, summed
from ..maps.floor import Floor
from ..models import MotionModel
from ..records import Restart
from ..settings import Settings
from .noise import ProcessNoise
from .particles import Particles, joined
from .spreading import Habits, Spreading
from .walls import CHOICE_SECONDS, deflected, faded, on_errands, split, widest

# The process noise changes only this many periods past a detection.
_WATCHED_PERIODS = 3
# The share of the particles that each of the two alternative hypotheses gets, whatever its weight.
_ALTERNATIVE_SHARE = 0.125
# Once the target has been seen again, particles with less weight than this are replaced.
_RULED_OUT = 1e-100
# Odds that grow without end stop here.
MOST_ODDS = 1e14
# A start with no stated spread is within half the budget, but for this share, which is within twice the budget.
# So whoever stands nearest to it is meant.
_ROUGH_STARTS = 0.02
# Once a cloud has spread over this many sensor ranges, well beyond the region, or over much of a map, it is replaced
# within about this many seconds by the hypothesis that the target is anywhere that it could be.
_VAGUE_RANGES, _VAGUE_SECONDS = 5.0, 10.0
# Among walls, a target counts as being seen for this many seconds after a detection, unless a look misses it.
_FRESH_SECONDS = 3.0


@dataclass(frozen=True)
class Belief:
    particles: Particles
    habits: Habits
    found: bool  # Whether the target has been seen, or its place given, since the start.
    detected_at: float  # The stamp of the last look that probably saw it.
    doubted_at: float  # Up to this stamp, the particles allow for a sharp turn and a kidnapping.
    disbelief: float = 1.0  # The factor by which the misses since then have raised the odds of those two.
    # For a target that nobody pointed out: the odds that the detections which made it one were false.
    false_odds: float = 0.0

    @property
    def in_doubt(self) -> bool:
        return self.doubted_at > self.detected_at

    @cached_property
    def groups(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
        """The slots (G,) that the particles stand in, each particle's index in them, and their masses."""
        slots = self.particles.slots
        if (slots == slots[0]).all():
            return slots[:1], np.zeros(len(slots), dtype=np.intp), np.ones(1)
        distinct = np.unique(slots)
        members = np.searchsorted(distinct, slots)
        return distinct, members, summed(members, self.particles.weights)

    @cached_property
    def leader(self) -> int:
        """The group that is the best guess: the one with most mass for its spread."""
        _, members, masses = self.groups
        if len(masses) == 1:
            return 0
        particles, size = self.particles, len(self.habits.low)
        offsets = particles.means[:size] - particles.centres.mean[:size, None]
        shares = particles.weights / (masses[members] + 1e-300)
        squared = summed(
            members, shares * ((offsets**2).sum(axis=0) + np.trace(particles.covariances[:size, :size]))
        )
        variances = squared - sum(summed(members, shares * axis) ** 2 for axis in offsets)
        return int(np.argmax(masses / np.sqrt(np.abs(variances) + 1e-12 * squared.max() + 1e-300)))

    @cached_property
    def likeliest(self) -> tuple[Array, Array]:
        """The mean and covariance of the state, given the best guess of who the target is."""
        _, members, masses = self.groups
        if len(masses) == 1:
            return self.particles.centres.mean, self.particles.covariance
        return self.particles.moments(members == self.leader)


class ParticleFilter:
    """Holds no state of its own: each step takes a belief and returns another."""

    def __init__(
        self, settings: Settings, motion: MotionModel, noise: ProcessNoise, floor: Floor | None = None
    ) -> None:
        self._settings, self._motion, self._noise, self._floor = settings, motion, noise, floor
        self._spreading = Spreading(settings, motion, noise, floor)

    def start(self, stamp: float, restart: Restart, rng: np.random.Generator) -> Belief:
        settings, size, count = self._settings, self._settings.dimensions, self._settings.particles
        given = settings.predictor
        position = restart.position if restart.position.size else np.array(given.initial_position)
        is_known = position.size > 0
        if is_known or not (settings.world.region or self._floor):
            usual = settings.budget / 2 if is_known else settings.for_platform("").hardware.footprint
            covariance = (given.initial_std or usual) ** 2 * np.eye(size)
            covariance = restart.covariance if restart.covariance.any() else covariance
            centre = position[:, None] if is_known else np.zeros((size, 1))
            particles = self._spreading.around(centre, covariance, count, rng, searching=not is_known)
            if is_known and not given.initial_std and not restart.covariance.any():
                particles.covariances[:size, :size, :: round(1 / _ROUGH_STARTS)] *= 4**2
        else:
            around_origin = np.multiply.outer([-1.0, 1.0], np.full((size, 1), settings.budget))
            low, high = self._spreading.region if settings.world.region else around_origin
            particles = self._spreading.anywhere(low, high, count, rng)
        mean = particles.centres.mean[:size]
        return Belief(particles, Habits(mean, mean), is_known, stamp, stamp)

    def predict(self, belief: Belief, begin: float, end: float, rng: np.random.Generator) -> Belief:
        settings, particles = self._settings, belief.particles
        habits, unseen = belief.habits, (begin - belief.detected_at) / settings.period
        mean = belief.likeliest[0]
        speed = math.hypot(*mean[self._spreading.velocity])
        if unseen == 0 and belief.found:
            habits = habits.seen(mean[: settings.dimensions], speed)
        elif (belief.in_doubt or not belief.found) and not settings.predictor.process_noise:
            particles = self._spreading.speed_limited(particles, habits)
        # A cloud in doubt is resampled when its alternatives are renewed. Here they would be lost.
        least = settings.predictor.resample_below * (1 - belief.in_doubt * 0.9)
        is_wasteful = not belief.in_doubt and particles.weights.min() < _RULED_OUT
        if is_wasteful or effective_size(particles.weights) < least * len(particles):
            particles = particles.resampled(rng, tempered=belief.in_doubt or len(belief.groups[0]) > 1)
        if self._motion.resolution < math.inf:
            particles = particles.narrowed(self._motion.resolution, settings.dimensions, rng)
        is_seen = belief.found and not belief.in_doubt and begin - belief.detected_at < _FRESH_SECONDS
        if floor := self._floor:
            # What counts against the particles counts for all that they leave out.
            particles, left = faded(particles, end - begin, floor)
            belief = replace(
                belief,
                disbelief=min(belief.disbelief / left, MOST_ODDS),
                false_odds=min(belief.false_odds / left, MOST_ODDS),
            )
            particles = split(particles, widest(particles, floor), settings.dimensions, floor, rng)
            if not is_seen and begin - belief.detected_at > CHOICE_SECONDS:
                particles = on_errands(particles, self._spreading.velocity, end - begin, floor, rng)

        periods = (end - begin) / settings.period
        watched = min(max(_WATCHED_PERIODS - unseen, 0), periods)
        noise = self._noise.drifted(particles.noise, periods, watched, rng)
        densities = self._noise.densities(noise, speed)
        means, covariances = self._motion.predict(
            particles.means, particles.covariances, densities, end - begin, rng
        )
        if floor:
            means = deflected(particles.means, means, self._spreading.velocity, floor, is_seen, rng)
        particles = Particles(particles.weights, means, covariances, noise, particles.slots)
        if (belief.in_doubt or not belief.found) and self._is_in_region(habits):
            particles = self._spreading.confined(particles)
        return replace(belief, particles=particles, habits=habits)

    def doubted(self, belief: Belief, stamp: float, reach: float, rng: np.random.Generator) -> Belief:
        """With a sharp turn and a kidnapping added, each at the chance that it happened since they last were.

        They are too unlikely to be worth particles while the target is seen. `reach` is the sensor's range.
        """
        particles, seconds, tracker = belief.particles, stamp - belief.doubted_at, self._settings.tracker
        vaguest = max(
            _VAGUE_RANGES * reach, 2 * float(np.linalg.norm(np.diff(self._spreading.region, axis=0)))
        )
        if self._floor:
            vaguest = float(np.linalg.norm(np.diff(self._floor.bounds, axis=0))) / 4
        vague = min(self.spread(particles) / vaguest, 1.0) ** 4 / _VAGUE_SECONDS
        turn, kidnap = (
            belief.disbelief * math.expm1(min(rate * seconds, 1.0))
            for rate in (tracker.turn_rate, tracker.kidnap_rate + vague)
        )
        count = max(round(_ALTERNATIVE_SHARE * len(particles)), 1)
        kept = particles.resampled(rng, len(particles) - 2 * count, tempered=True)
        few = particles.resampled(rng, count)
        turned = self._spreading.turned(few, seconds, belief.habits, rng)
        far = self._spreading.elsewhere(few, reach, belief.habits, rng)
        return replace(
            belief,
            particles=joined([(1.0, kept), (turn, turned), (kidnap, far)]),
            doubted_at=stamp,
            disbelief=1.0,
        )

    def detected(
        self, belief: Belief, stamp: float, chance: float, reach: float, rng: np.random.Generator
    ) -> Belief:
        """After a look that saw the target with this chance. A cloud well inside its range ends a search."""
        particles = belief.particles
        if not belief.found and self.spread(particles) < reach / 3:
            # A search says little of the noise, so learning it begins again.
            particles = replace(particles, noise=self._noise.initial(len(particles), rng))
            belief = replace(belief, particles=particles, found=True, false_odds=max(1 / chance - 1, 0.0))
        return replace(belief, detected_at=stamp, doubted_at=stamp, disbelief=1.0)

    def reviewed(self, belief: Belief, evidence: float, stamp: float, rng: np.random.Generator) -> Belief:
        """After a look that is `evidence` times likelier for a false target. If it is one, the search resumes."""
        odds = belief.false_odds * evidence
        if odds < 1:
            return replace(belief, false_odds=odds)
        search = self.start(stamp, Restart(), rng)
        particles = joined([(1.0, belief.particles), (odds, search.particles)])
        return replace(search, particles=particles.resampled(rng, len(belief.particles)))

    def spread(self, particles: Particles) -> float:
        return math.sqrt(particles.covariance.diagonal()[: self._settings.dimensions].sum())

    def _is_in_region(self, habits: Habits) -> bool:
        """A target that has been seen outside the region is not bound by it."""
        if not self._spreading.region.size:
            return False
        low, high = self._spreading.region[:, :, 0]
        slack = self._settings.tracker.lost_above * self._settings.budget
        return bool((habits.low >= low - slack).all() and (habits.high <= high + slack).all())
