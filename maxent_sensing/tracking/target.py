"""Who the followed target is: at the start, when a search ends, when the user chooses, and when time has jumped."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..cloud import Array
from ..kernels.layout import (
    BORN_AT,
    CONFIRMED,
    FIELDS,
    GIVEN,
    LABEL,
    LEAVING,
    MEAN,
    MODE,
    MODES,
    OBJECT,
    OTHER,
    ROLE,
    SEEN_AT,
    STAGE,
    TARGET,
    TENTATIVE,
    TRACK,
    WEIGHT,
)
from ..kernels.listing import leader_of
from ..kernels.management import people
from ..records import Restart
from .cells import Cells, Outline
from .detectors import Learned
from .identities import FOLLOWED
from .models import Models
from .motion import Motion
from .state import Habits, State, Target
from .unseen import Unseen

# A provisional target is real once it has been seen this many times.
_SIGHTINGS = 3
# The existence of a configured object, and of a target that is no longer followed.
_GIVEN = 0.95


def start(stamp: float, restart: Restart, motion: Motion) -> State:
    """Knows only the settings and the `restart`."""
    models, settings, size = motion.models, motion.models.settings, motion.models.settings.dimensions
    position = restart.position if restart.position.size else np.array(settings.predictor.initial_position)
    cells = Cells(
        models, [Outline(position.tolist() or [0.0] * size, models.reach, None)], motion.speed(Habits())
    )
    is_one, places = settings.follow == "one", np.reshape(settings.world.fixed_objects, (-1, size))
    rows, tracks = motion.born(Habits())[[0] * len(places)], np.zeros((len(places), FIELDS))
    rows[:, WEIGHT], rows[:, TRACK], rows[:, MEAN : MEAN + size] = _GIVEN, range(len(places)), places
    models.covariances(rows)[:, :size, :size] = (settings.budget / 2) ** 2 * np.eye(size)
    tracks[:, LABEL], tracks[:, STAGE] = -1 - np.arange(len(places)), GIVEN
    tracks[:, [BORN_AT, SEEN_AT]] = -np.finfo(float).max / 4
    tracks[:, OBJECT] = 1.0
    state = State(stamp, rows, tracks, rows, Unseen.over(cells, stamp, float(is_one)), Target(is_one), stamp)
    state.put(rows, models)
    if is_one and position.size:
        _put_target(state, _around(state, Restart(position, restart.covariance), motion), models)
    return state


def _around(state: State, restart: Restart, motion: Motion) -> Array:
    """The components of a target at a given place."""
    models, settings, size = motion.models, motion.models.settings, len(restart.position)
    tuning = motion.models.tuning.search
    rows = motion.born(state.habits)[[1, *range(1, len(motion.born(state.habits)))]]
    covariance = (settings.predictor.initial_std or settings.budget / 2) ** 2 * np.eye(size)
    covariances = models.covariances(rows)
    rows[:, MEAN : MEAN + size] = restart.position
    covariances[:, :size, :size] = restart.covariance if restart.covariance.any() else covariance
    rows[0, WEIGHT] = tuning.rough_share * (
        not settings.predictor.initial_std and not restart.covariance.any()
    )
    rows[0, MODE] = rows[1, MODE] + (2 if rows[1, MODE] < MODES - 2 else -2)
    covariances[0], covariances[0, :size, :size] = covariances[-1], tuning.rough_width**2 * covariance
    rows[:, WEIGHT] /= rows[:, WEIGHT].sum()
    return rows[rows[:, WEIGHT] > 0]


def _new_track(state: State, models: Models) -> Array:
    """The `state`'s tracks and one more, whose label no look gives."""
    track = np.zeros((1, FIELDS))
    state.draws += 1
    track[0, [LABEL, BORN_AT, SEEN_AT, STAGE]] = (
        -state.draws - len(models.settings.world.fixed_objects) - 0.5,
        state.stamp,
        state.stamp,
        CONFIRMED,
    )
    track[0, LEAVING] = 1 / models.settings.tracker.lifetime
    return np.vstack([state.tracks, track])


def _put_target(state: State, rows: Array, models: Models, track: int | None = None) -> None:
    """The target is surely as in `rows`, in a new track or in place of whoever is in this `track`."""
    tracks = _new_track(state, models) if track is None else state.tracks
    track = len(tracks) - 1 if track is None else track
    rows[:, ROLE], rows[:, TRACK] = TARGET, track
    rows[:, WEIGHT] /= rows[:, WEIGHT].sum()
    state.put(
        np.vstack([state.rows[(state.rows[:, ROLE] == OTHER) & (state.rows[:, TRACK] != track)], rows]),
        models,
        tracks,
    )
    state.unseen, state.target = replace(state.unseen, lost=0.0), Target.FOUND
    state.seen_at = float(tracks[track, SEEN_AT])
    state.has_particles, state.sightings = False, 0


def _follow(state: State, track: int, models: Models, former: float | None = None) -> None:
    """Whoever is in a track becomes the target, whose names go to the label `former`."""
    labels = {float(state.tracks[track, LABEL]): FOLLOWED, FOLLOWED: former}
    state.names, state.appearances = state.names.exchanged(labels), state.appearances.exchanged(labels)
    _put_target(
        state, state.rows[(state.rows[:, ROLE] == OTHER) & (state.rows[:, TRACK] == track)], models, track
    )


def settle(state: State, learned: Learned, hit_chance: float, motion: Motion) -> None:
    """After a look: a search may end, or resume. The first to be confirmed is followed, and of several the nearest."""
    models, size = motion.models, motion.models.settings.dimensions
    state.sightings += hit_chance > models.tuning.naming.sure
    if state.target == Target.PROVISIONAL:
        is_false, is_real = state.unseen.lost > 0.5, state.sightings >= _SIGHTINGS
        state.target = Target.SOUGHT if is_false else Target.FOUND if is_real else Target.PROVISIONAL
    if state.target != Target.SOUGHT or not len(state.tracks):
        return
    spreads = models.covariances(state.groups)[:, :size, :size].trace(0, 1, 2)
    is_sharp = spreads < (models.tuning.search.found_within * learned.reach) ** 2
    if hit_chance > 0.5 and (is_sharp & (state.groups[:, WEIGHT] > 0.5))[TARGET::2].any():
        state.target, state.sightings = Target.PROVISIONAL, 1
    elif state.takes_anyone(models):
        is_fit = (
            (state.tracks[:, STAGE] != TENTATIVE)
            & (state.tracks[:, SEEN_AT] == state.stamp)
            & is_sharp[OTHER::2]
        )
        if (fit := (is_fit & (people(state.groups, state.tracks) > 0.5)).nonzero()[0]).size:
            distances = np.linalg.norm(
                state.groups[2 * fit, MEAN : MEAN + size] - learned.pose.position[:size], axis=1
            )
            track = int(fit[distances.argmin()])
            false = max(1 - float(state.groups[2 * track, WEIGHT]), 0.0)
            _follow(state, track, models)
            state.unseen = replace(state.unseen, found=state.unseen.found - 1)  # It was no stranger.
            doubt(state, false, models, state.unseen.where)


def doubt(state: State, chance: float, models: Models, where: Array | None = None) -> None:
    """With this chance the target is not where it is thought to be. If looks then miss it, a search begins."""
    rows = state.rows.copy()
    rows[rows[:, ROLE] != OTHER, WEIGHT] *= 1 - chance
    state.unseen = replace(state.unseen, lost=state.unseen.lost * (1 - chance)).with_target(
        chance + 1e-300, where
    )
    state.put(rows, models)
    state.target, state.sightings = Target.PROVISIONAL, 1


def across_gap(state: State, stamp: float, motion: Motion) -> State:
    """The state after a time in which the loop did not run. As likely as not, only the clock has moved."""
    models, moved = motion.models, motion.predict(state, stamp).copy()
    if state.is_found and (stayed := state.rows[state.rows[:, ROLE] != OTHER]).size:
        rows, stayed[:, TRACK] = moved.rows.copy(), len(moved.tracks)
        rows[rows[:, ROLE] != OTHER, WEIGHT] /= 2
        stayed[:, WEIGHT] /= 2
        moved.put(np.vstack([rows, stayed]), models, _new_track(moved, models))
        moved.unseen = replace(moved.unseen, lost=(moved.unseen.lost + state.unseen.lost) / 2)
        moved.has_particles |= state.has_particles
        moved.seen_at += stamp - state.stamp - models.settings.period
        doubt(moved, models.tuning.search.odds_after_jump, models)
    return moved


def retargeted(state: State, restart: Restart, motion: Motion) -> State:
    """Follows whoever is at the restart's place from now on.

    The last target becomes one of the others, and what was learned stays.
    """
    models, size, former, state = motion.models, len(restart.position), None, state.copy()
    if state.is_found and (leader := leader_of(state.groups, models.d, size)) >= 0:
        is_own = state.rows[:, TRACK] == leader
        own, tracks = state.rows[is_own & (state.rows[:, ROLE] != OTHER)], _new_track(state, models)
        own[:, ROLE], own[:, TRACK], tracks[-1, SEEN_AT] = OTHER, len(state.tracks), state.seen_at
        own[:, WEIGHT] *= _GIVEN / own[:, WEIGHT].sum()
        state.put(np.vstack([state.rows[~is_own], own]), models, tracks)
        former = float(tracks[-1, LABEL])
    rows, somebody = _around(state, restart, motion), people(state.groups, state.tracks)
    groups = state.groups[OTHER::2]
    offsets = groups[:, MEAN : MEAN + size] - restart.position
    covariances = models.covariances(groups)[:, :size, :size]
    totals = (
        covariances
        + np.average(models.covariances(rows)[:, :size, :size], 0, rows[:, WEIGHT])
        + 1e-12 * np.eye(size)
    )
    squared = (offsets * np.linalg.solve(totals, offsets[:, :, None])[:, :, 0]).sum(axis=1)
    is_sharp = covariances.trace(0, 1, 2) < (models.settings.tracker.lost_above * models.settings.budget) ** 2
    is_meant = (
        (state.tracks[:, STAGE] != TENTATIVE)
        & (somebody > 0.1)
        & is_sharp
        & (squared < models.tuning.management.gate**2)
    )
    if is_meant.any():
        _follow(state, int(np.where(is_meant, (offsets**2).sum(axis=1), np.inf).argmin()), models, former)
    else:
        labels = {FOLLOWED: former}
        state.names, state.appearances = state.names.exchanged(labels), state.appearances.exchanged(labels)
        _put_target(state, rows, models)
    return state
