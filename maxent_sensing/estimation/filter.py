"""The followed target's belief: its start, its prediction, and the hypotheses that a surprise calls for.

This is a Gaussian-sum (Rao-Blackwellised) particle filter, as in Särkkä, Vehtari and Lampinen, "Rao-Blackwellized
particle filter for multiple target tracking" (2007).
"""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array, effective_size, summed
from ..maps.floor import Floor
from ..maps.raster import places_of
from ..models import MotionModel
from ..records import Restart
from ..settings import Settings
from .noise import ProcessNoise
from .parameters import FilterTuning
from .particles import Particles, joined
from .spreading import Habits, Spreading
from .strangers import Strangers, initial_variances
from .walls import deflected, faded, is_unmapped, on_errands, split, widest

# Once the target has been seen again, particles with less weight than this are replaced.
_RULED_OUT = 1e-100
# Odds that grow without end stop here.
_MOST_ODDS = 1e14


@dataclass(frozen=True)
class Belief:
    """Never changed in place."""

    particles: Particles
    habits: Habits
    strangers: Strangers  # What holds for it until it has shown otherwise.
    found: bool  # Whether the target has been seen, or its place given, since the start.
    detected_at: float  # The stamp of the last look that probably saw it.
    doubted_at: float  # Up to this stamp, the particles allow for a sharp turn and a kidnapping.
    disbelief: float = 1.0  # The factor by which the misses since then have raised the odds of those two.
    # For a target that nobody pointed out: the odds that the detections which made it one were false.
    false_odds: float = 0.0
    is_off_map: bool = False  # Whether it was last seen on floor that is not mapped, where no walls bind it.

    def among(self, strangers: Strangers) -> Belief:
        """With another prior on strangers. What has been worked out of the particles stays."""
        changed = copy(self)
        object.__setattr__(changed, "strangers", strangers)
        return changed

    @property
    def in_doubt(self) -> bool:
        """Whether the particles hold the alternatives that misses have called for."""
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
        self,
        settings: Settings,
        motion: MotionModel,
        floor: Floor | None,
        tuning: FilterTuning,
        noise: ProcessNoise,
    ) -> None:
        self._settings, self._motion, self._noise, self._floor = settings, motion, noise, floor
        self._spreading, self._tuning = Spreading(settings, motion, noise, floor, tuning.recovery), tuning

    def start(self, stamp: float, restart: Restart, strangers: Strangers, rng: np.random.Generator) -> Belief:
        """At the restart's place, or the one in the settings, or else as a search."""
        settings, size, given = self._settings, self._settings.dimensions, self._settings.predictor
        position = restart.position if restart.position.size else np.array(given.initial_position)
        if not position.size:
            return self.search(stamp, strangers, rng)
        covariance = (given.initial_std or settings.budget / 2) ** 2 * np.eye(size)
        covariance = restart.covariance if restart.covariance.any() else covariance
        speeds = strangers.speeds(settings.particles)
        particles = self._spreading.around(position[:, None], covariance, speeds, rng, searching=False)
        if not given.initial_std and not restart.covariance.any():
            tuning = self._tuning.start
            particles.covariances[:size, :size, :: round(1 / tuning.rough_share)] *= tuning.rough_width**2
        return Belief(particles, Habits(position, position), strangers, True, stamp, stamp)

    def search(self, stamp: float, strangers: Strangers, rng: np.random.Generator) -> Belief:
        """For a target that may be anywhere."""
        particles = self._spreading.unseen(strangers, self._settings.particles, rng)
        mean = particles.centres.mean[: self._settings.dimensions]
        return Belief(particles, Habits(mean, mean), strangers, False, stamp, stamp)

    def renewed(self, belief: Belief, share: float, rng: np.random.Generator) -> Belief:
        """If nothing bounds a search, with this `share` of it drawn anew around the sensors."""
        if belief.found or self._settings.world.region or self._floor:
            return belief
        old = belief.particles
        count = min(math.ceil(share * len(old)), len(old))
        parts = [(share, self._spreading.unseen(belief.strangers, count, rng))]
        if count < len(old):
            parts.append((1 - share, old.resampled(rng, len(old) - count)))
        return replace(belief, particles=joined(parts))

    def predict(self, belief: Belief, begin: float, end: float, rng: np.random.Generator) -> Belief:
        """From the stamp `begin` to `end`."""
        settings, seconds, unseen = self._settings, end - begin, begin - belief.detected_at
        velocity, walls = self._spreading.velocity, self._tuning.walls
        mean, is_vague = belief.likeliest[0], belief.in_doubt or not belief.found
        speed = math.hypot(*mean[velocity])
        if unseen == 0 and belief.found:
            belief = replace(belief, habits=belief.habits.seen(mean[: settings.dimensions], speed))
        belief = self.renewed(belief, -math.expm1(-seconds / self._tuning.start.renewal_seconds), rng)
        particles = self._prepared(belief, rng)

        floor = None if belief.is_off_map and unseen < walls.off_map_seconds else self._floor
        is_seen = not is_vague and unseen < walls.seen_seconds
        if floor:
            # What counts against the particles counts for all that they leave out.
            particles, left = faded(particles, seconds, floor, walls)
            belief = replace(
                belief,
                disbelief=min(belief.disbelief / left, _MOST_ODDS),
                false_odds=min(belief.false_odds / left, _MOST_ODDS),
            )
            particles = split(particles, widest(particles, floor), settings.dimensions, floor, rng)
            if not is_seen and unseen > walls.choice_seconds:
                particles = on_errands(particles, velocity, seconds, floor, walls, rng)

        noise = self._noise.drifted(particles.noise, seconds / settings.period, unseen / settings.period, rng)
        densities = self._noise.densities(noise, speed, walls.veer if floor else 0.0)
        means, covariances = self._motion.predict(
            particles.means, particles.covariances, densities, seconds, rng
        )
        if floor:
            means = deflected(particles.means, means, velocity, floor, is_seen, walls, rng)
        particles = Particles(particles.weights, means, covariances, noise, particles.slots)
        if is_vague and self._is_in_region(belief.habits):
            particles = self._spreading.confined(particles)
        return replace(belief, particles=particles)

    def _prepared(self, belief: Belief, rng: np.random.Generator) -> Particles:
        """The particles before a prediction: within the speed limit, resampled if need be, and narrow enough."""
        settings, particles = self._settings, belief.particles
        if (belief.in_doubt or not belief.found) and not settings.predictor.process_noise:
            particles = self._spreading.speed_limited(particles, belief.habits, belief.strangers.speed)
        # A cloud in doubt is resampled when its alternatives are renewed. Here they would be lost.
        least = settings.predictor.resample_below / (10 if belief.in_doubt else 1)
        is_wasteful = not belief.in_doubt and particles.weights.min() < _RULED_OUT
        if is_wasteful or effective_size(particles.weights) < least * len(particles):
            particles = particles.resampled(rng, tempered=belief.in_doubt or len(belief.groups[0]) > 1)
        if self._motion.resolution < math.inf:
            particles = particles.narrowed(self._motion.resolution, settings.dimensions, rng)
        return particles

    def after_gap(self, belief: Belief, begin: float, end: float, rng: np.random.Generator) -> Belief:
        """`predict` over a time in which the loop did not run. As likely as not, only the clock has moved."""
        moved, seconds = self.predict(belief, begin, end, rng), end - begin
        particles = joined([(1.0, moved.particles), (1.0, belief.particles)]).resampled(
            rng, len(belief.particles)
        )
        # What misses have shown is kept, but the gap counts as no more than one period without a detection.
        seconds -= self._settings.period
        doubted_at, detected_at = belief.doubted_at + seconds, belief.detected_at + seconds
        return self.unsure(
            replace(moved, particles=particles, doubted_at=doubted_at, detected_at=detected_at)
        )

    def unsure(self, belief: Belief) -> Belief:
        """After time has jumped. If looks do not find the target where it should be, a search begins."""
        if not belief.found:
            return belief
        return replace(belief, false_odds=max(belief.false_odds, self._tuning.start.odds_after_jump))

    def missed(
        self,
        belief: Belief,
        stamp: float,
        chance: float,
        is_rivalled: bool,
        reach: float,
        rng: np.random.Generator,
    ) -> Belief:
        """Before a look that has not seen the target: with the alternatives, if these have become worth particles.

        They are too unlikely for that while the target is seen. `chance` is that of the miss without them.
        `is_rivalled` says that the look holds a detection which nobody explains. `reach` is the sensor's range.
        """
        tracker, tuning = self._settings.tracker, self._tuning.recovery
        if not (self._settings.predictor.recover and belief.found and belief.doubted_at < stamp):
            return belief
        disbelief = min(belief.disbelief / chance, _MOST_ODDS)
        odds = (tracker.turn_rate + tracker.kidnap_rate) * (stamp - belief.doubted_at) * disbelief
        if is_rivalled or (odds > tuning.least_odds and disbelief > tuning.least_evidence):
            return self._with_alternatives(belief, stamp, reach, rng)
        return replace(belief, disbelief=disbelief)

    def _with_alternatives(
        self, belief: Belief, stamp: float, reach: float, rng: np.random.Generator
    ) -> Belief:
        """With a sharp turn and a kidnapping added, each at the chance that it happened since they last were."""
        particles, seconds = belief.particles, stamp - belief.doubted_at
        tracker, tuning, usual = self._settings.tracker, self._tuning.recovery, belief.strangers.speed
        vaguest = max(
            tuning.vague_ranges * reach, 2 * float(np.linalg.norm(np.diff(self._spreading.region, axis=0)))
        )
        if self._floor:
            vaguest = float(np.linalg.norm(np.diff(self._floor.bounds, axis=0))) / 4
        vague = min(self.spread(particles) / vaguest, 1.0) ** 4 / tuning.vague_seconds
        turn, kidnap = (
            belief.disbelief * math.expm1(min(rate * seconds, 1.0))
            for rate in (tracker.turn_rate, tracker.kidnap_rate + vague)
        )
        count = max(round(tuning.particle_share * len(particles)), 1)
        kept = particles.resampled(rng, len(particles) - 2 * count, tempered=True)
        few = particles.resampled(rng, count)
        turned = self._spreading.turned(few, seconds, max(belief.habits.top_speed, usual), rng)
        far = self._spreading.elsewhere(few, reach, belief.habits, usual, rng)
        particles = joined([(1.0, kept), (turn, turned), (kidnap, far)])
        return replace(belief, particles=particles, doubted_at=stamp, disbelief=1.0)

    def detected(
        self, belief: Belief, stamp: float, chance: float, reach: float, rng: np.random.Generator
    ) -> Belief:
        """After a look that saw the target with this chance. A cloud well inside its range ends a search."""
        particles, size = belief.particles, self._settings.dimensions
        if not belief.found and self.spread(particles) < self._tuning.start.found_within * reach:
            place, odds = particles.centres.mean[:size], max(1 / chance - 1, 0.0)
            # A search says little of it.
            belief = self.with_unknown_motion(belief, belief.strangers.speed, rng)
            belief = replace(belief, habits=Habits(place, place), found=True, false_odds=odds)
        is_off_map = False
        if self._floor and belief.found:
            there = places_of(belief.likeliest[0])
            is_off_map = bool(is_unmapped(there, self._floor) and self._floor.encloses(there))
        return replace(belief, detected_at=stamp, doubted_at=stamp, disbelief=1.0, is_off_map=is_off_map)

    def with_unknown_motion(self, belief: Belief, held: float, rng: np.random.Generator) -> Belief:
        """Learning the motion begins again, as for a stranger. The velocities already spread by `held` m/s."""
        particles = belief.particles
        speeds, covariances = belief.strangers.speeds(len(particles)), particles.covariances.copy()
        rest = np.arange(self._settings.dimensions, len(particles.means))
        covariances[rest, rest] += initial_variances(self._motion, speeds)
        covariances[rest, rest] -= initial_variances(self._motion, np.array([held]))
        noise = self._noise.initial(speeds, rng)
        return replace(belief, particles=replace(particles, covariances=covariances, noise=noise))

    def reviewed(self, belief: Belief, evidence: float, stamp: float, rng: np.random.Generator) -> Belief:
        """After a look that is `evidence` times likelier for a false target. If it is one, the search resumes."""
        odds = belief.false_odds * evidence
        if odds < 1:
            return replace(belief, false_odds=odds)
        search = self.search(stamp, belief.strangers, rng)
        particles = joined([(1.0, belief.particles), (odds, search.particles)])
        return replace(search, particles=particles.resampled(rng, len(belief.particles)))

    def spread(self, particles: Particles) -> float:
        """The RMS spread of the position, in metres."""
        return math.sqrt(particles.covariance.diagonal()[: self._settings.dimensions].sum())

    def _is_in_region(self, habits: Habits) -> bool:
        """A target that has been seen outside the region is not bound by it."""
        if not self._spreading.region.size:
            return False
        low, high = self._spreading.region[:, :, 0]
        slack = self._settings.tracker.lost_above * self._settings.budget
        return bool((habits.low >= low - slack).all() and (habits.high <= high + slack).all())
