"""The time step: how people move, leave and drop out of sight, with what has been learned of the people here.

The usual speed is an empirical Bayes estimate: the RMS velocity on one axis of the tracks that move. Its first guess
comes from the budget and the sensor's range, so that a scene at another scale gets the same answer at that scale. It
sets a newcomer's velocity and the size of a manoeuvre. kernels/prediction.py has the motion modes.
"""

from __future__ import annotations

import math

import numpy as np

from ..cloud import Array
from ..kernels.layout import (
    HIDDEN,
    LEVEL,
    LEVELS,
    MANOEUVRING,
    MEAN,
    MODE,
    PARTICLE,
    ROLE,
    SEEN_AT,
    STILL,
    TARGET,
    TRACK,
    WEIGHT,
)
from ..kernels.prediction import Dynamics, coast
from ..models.motion import ConstantVelocity
from . import particles
from .models import Models
from .state import Habits, State, Target

_NONE = np.empty(0)
# Newcomers' components are made anew when the usual speed has changed by this factor.
_SPEED_STEP = 1.05


class Motion:
    """`ladder` has the density of each level of process noise. It stays as it is when the settings change."""

    def __init__(self, models: Models, ladder: Array | None = None) -> None:
        self.models, settings, tuning = models, models.settings, models.tuning.motion
        presence = models.tuning.presence
        self._is_plain = type(models.motion) is ConstantVelocity
        self._unit = self.unit(1.0) + 1e-300
        self._fixed, is_mapped = settings.predictor.process_noise, models.floor is not None
        self._turn_wander, self._least_turn_rate = tuning.turn_wander[is_mapped], tuning.door_rate * is_mapped
        self._first_hidden = min(presence.hidden_share[is_mapped], settings.detector.blind_share)
        if ladder is None:
            middle = self._fixed or (tuning.first_wander * self.speed(Habits())) ** 2 / self._unit
            ladder = middle * (1 if self._fixed else tuning.ladder_step) ** (
                np.arange(LEVELS) - LEVELS // 2.0
            )
        self.ladder = ladder
        self._born: tuple[tuple[float, float], Array] = (0.0, 0.0), _NONE
        self._dynamics = dynamics = Dynamics()
        dynamics.d, dynamics.size, dynamics.velocity = models.d, settings.dimensions, models.velocity.start
        dynamics.ladder, dynamics.highest = ladder, LEVELS - 1
        dynamics.veer = tuning.veer[is_mapped] ** 2 / self._unit * (not self._fixed)
        dynamics.drift_rate, dynamics.start_rate = tuning.drift_rate * (not self._fixed), tuning.start_rate
        dynamics.halt_rate = tuning.halt_rate * (self._is_plain and not self._fixed)
        dynamics.resume_rate = tuning.resume_rate
        dynamics.hidden_turn_rate = tuning.hidden_turn_rate * settings.predictor.recover
        dynamics.turn_seconds = tuning.turn_seconds
        dynamics.least_share = models.tuning.management.least_share
        dynamics.still_leaving = presence.still_leaving
        (dynamics.shortest_spell, dynamics.longest_spell) = presence.spells
        dynamics.fleeting_share = presence.fleeting_share
        dynamics.fleeting_seconds = presence.fleeting_seconds

    def unit(self, seconds: float) -> float:
        """The variance on one axis that noise of unit density adds in these seconds."""
        return seconds**3 / 3 if self._is_plain else float(self.models.motion.noise(seconds)[0, 0])

    def _first_speed(self, habits: Habits) -> float:
        settings = self.models.settings
        length = habits.length or self._length(settings.hardware.std, self.models.reach)
        return self.models.tuning.motion.first_speed * length

    def _length(self, std: float, reach: float) -> float:
        """The scale of a scene with a sensor of this noise and range."""
        noises, share = self.models.tuning.motion.loosest
        loosest = max(noises * std, share * reach) if std else math.inf
        return math.sqrt(max(min(self.models.settings.budget, loosest), std) * reach)

    def speed(self, habits: Habits) -> float:
        """The usual one, on each axis of the plane."""
        if given := self.models.settings.predictor.initial_speed:
            return given
        prior = self.models.tuning.motion.speed_seconds
        first, share = self._first_speed(habits), habits.walked / (prior + habits.walked)
        # The guess is of an order of magnitude, so the mean is geometric.
        return first * (habits.squares / (2 * first**2 * habits.walked)) ** (share / 2) if share else first

    def hidden_share(self, habits: Habits) -> float:
        """Of the time in plain view."""
        presence = self.models.tuning.presence
        return (presence.hidden_seconds * self._first_hidden + presence.spells[0] * habits.returns) / (
            presence.hidden_seconds + habits.watched
        )

    def _level(self, wander: float, speed: float) -> float:
        if self._fixed:
            return LEVELS // 2
        ratio = (wander * speed) ** 2 / self._unit / self.ladder[0]
        return min(max(math.log(ratio + 1e-300, self.models.tuning.motion.ladder_step), 0.0), LEVELS - 1.0)

    def density(self, group: Array, habits: Habits | None = None) -> float:
        """A group's process noise at its mean level, and with the `habits` also in its manoeuvres."""
        tuning = self.models.tuning.motion
        calm = self._fixed or self.ladder[0] * tuning.ladder_step ** group[LEVEL]
        calm = max(
            calm,
            self._dynamics.veer
            * sum(each**2 for each in self.models.means(group)[self.models.velocity].tolist()),
        )
        turns = (
            group[MANOEUVRING] * (self._turn_wander * self.speed(habits)) ** 2 / self._unit if habits else 0.0
        )
        return float(calm + turns)

    def born(self, habits: Habits) -> Array:
        """(B, W): the components of somebody new, without a place. The first is still, and has no weight."""
        models, tuning, speed = self.models, self.models.tuning.motion, self.speed(habits)
        step = _SPEED_STEP ** round(math.log(speed / (first := self._first_speed(habits)), _SPEED_STEP))
        speed = speed if models.settings.predictor.initial_speed else first * step
        is_known = bool(models.settings.predictor.initial_speed)
        fast = speed if is_known else tuning.fast_factor * max(speed, first)
        if (speed, fast) != self._born[0]:
            middle, size = self._level(tuning.first_wander, speed), models.settings.dimensions
            levels = np.arange(
                round(self._level(tuning.least_wander, speed)), min(middle + 2 * tuning.first_levels, LEVELS)
            )
            levels = levels[:1] if self._fixed else levels
            weights = np.exp(-(((levels - middle) / tuning.first_levels) ** 2) / 2)
            rows = np.zeros((2 + len(levels), MEAN + models.d + models.d**2))
            rows[:, MODE] = STILL, 1 + (not self._fixed) + 2 * round(middle), *(1 + 2 * levels)
            rows[1, WEIGHT] = tuning.fast_share * (not is_known)
            rows[2:, WEIGHT] = (1 - rows[1, WEIGHT]) * weights / weights.sum()
            stds, rest = models.motion.initial_stds(), np.arange(size, models.d)
            speeds = np.where(np.arange(1, len(rows)) == 1, fast, speed)[:, None]
            models.covariances(rows)[1:, rest, rest] = (
                np.where(stds == models.settings.predictor.initial_speed, speeds, stds) ** 2
            )
            self._born = (speed, fast), rows
        return self._born[1]

    def stranger(self, habits: Habits) -> Array:
        """(W,): somebody new as one component, without a place."""
        rows = self.born(habits)
        row = rows[2 + rows[2:, WEIGHT].argmax()].copy()
        return np.asarray(row)

    def meet_sensor(self, state: State, std: float, reach: float) -> None:
        """Before a platform's first look, whose noise and range say that the scene has at least some scale."""
        before = self.speed(state.habits)
        state.habits = state.habits._replace(length=max(state.habits.length, self._length(std, reach)))
        if not state.detectors and (added := self.speed(state.habits) ** 2 - before**2) > 0:
            rows, axes = state.rows.copy(), np.arange(self.models.d)[self.models.velocity]
            self.models.covariances(rows)[:, axes, axes] += added * (rows[:, MODE, None] != STILL)
            state.put(rows, self.models)

    def predict(self, state: State, stamp: float) -> State:
        """The state at a later time."""
        if stamp <= state.stamp:
            return state
        models, settings = self.models, self.models.settings
        tuning, dynamics = self.models.tuning.motion, self._dynamics
        begin, seconds, habits, state = state.stamp, stamp - state.stamp, state.habits, state.copy()
        state.stamp, speed, kept = stamp, self.speed(habits), 1.0
        if (
            state.target in (Target.SOUGHT, Target.PROVISIONAL)
            and state.looked_at > state.seen_at
            and state.unseen.lost
        ):
            # A lead that is not borne out is given up, as a tentative track is.
            kept = math.exp(-min(seconds / models.tuning.presence.fleeting_seconds, 10.0))
            state.unseen = state.unseen.with_target(
                (1 - kept) * max(1 - state.unseen.lost, 0.0), state.unseen.where
            )
        elif state.is_found and settings.predictor.recover and (rate := self._vanishing(state, begin)):
            kept = math.exp(-min(seconds * rate, 1.0))
            state.unseen = state.unseen.with_target((1 - kept) * max(1 - state.unseen.lost, 0.0))
        if not len(state.rows):
            return state
        dynamics.lowest = round(self._level(tuning.least_wander, speed))
        dynamics.usual = round(self._level(tuning.first_wander, speed))
        dynamics.top_speed = math.inf if self._fixed else models.tuning.search.top_speed * speed
        dynamics.manoeuvre = (self._turn_wander * speed) ** 2 / self._unit
        turns = tuning.watched_seconds * settings.tracker.turn_rate + habits.turning / tuning.turn_seconds
        turns = max(turns / (tuning.watched_seconds + habits.watched), self._least_turn_rate)
        dynamics.turn_rate = 0.0 if self._fixed else turns
        dynamics.hiding_rate = self.hidden_share(habits) / dynamics.shortest_spell

        rng = state.rng(models) if state.has_particles or not self._is_plain else None
        draws = rng.random(len(state.rows)) if rng else _NONE
        rows, densities = dynamics.mixed(state.rows, state.tracks, state.groups, begin, seconds, kept, draws)
        if rng and state.has_particles:
            particles.steer(rows, begin - state.seen_at, seconds, speed, models, rng)
        starts = rows[:, MEAN : MEAN + 2].copy() if models.floor else _NONE
        if rng and not self._is_plain:
            means, covariances = models.means(rows), models.covariances(rows)
            moved = models.motion.predict(means.T, covariances.transpose(1, 2, 0), densities, seconds, rng)
            means[:], covariances[:] = moved[0].T, moved[1].transpose(2, 0, 1)
        else:
            coast(rows, densities, seconds, settings.dimensions)
        if models.floor:
            self._keep_off_walls(state, rows, starts, begin, rng)
        state.put(rows, models)
        if state.target != Target.NONE:
            particles.refine(state, seconds, models)
        return state

    def _vanishing(self, state: State, stamp: float) -> float:
        """Times a second that the target comes to be anywhere."""
        rate, presence = self.models.settings.tracker.kidnap_rate, self.models.tuning.presence
        viewpoints = sum(each.stamp > state.seen_at for each in state.detectors.values())
        if (stamp - state.seen_at) * viewpoints > presence.spells[1]:
            views = [
                each.sensor.of_rows(state.groups, self.models.d, 0.0) for each in state.detectors.values()
            ]
            hidden = state.groups[:, WEIGHT] * (state.groups[:, HIDDEN] > 0.5) * np.max(views, axis=0)
            rate += presence.vanishing * float(hidden[TARGET::2].sum())
        return rate

    def _keep_off_walls(
        self, state: State, rows: Array, starts: Array, begin: float, rng: np.random.Generator | None
    ) -> None:
        """A particle turns aside. A Gaussian cannot part at a corner, so it stops, unless detections lead it on."""
        models, ends = self.models, rows[:, MEAN : MEAN + 2]
        assert models.floor
        is_particle = rows[:, ROLE] == PARTICLE
        is_unseen = (state.tracks[:, SEEN_AT] < begin - models.settings.period / 2)[
            rows[:, TRACK].astype(np.intp)
        ]
        if (whole := (is_unseen & ~is_particle).nonzero()[0]).size:
            stopped = whole[models.floor.raster.walls.blocked(starts[whole], ends[whole])]
            ends[stopped] = starts[stopped]
        if rng and state.has_particles:
            particles.deflect(rows, is_particle.nonzero()[0], starts, models, rng)
