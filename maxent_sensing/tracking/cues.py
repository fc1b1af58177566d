"""What motion cues tell the tracker between looks: who stands still, and where somebody has come in.

A cue is a measurement of whether anybody walks in a view (models/cue.py). It weighs each component and each cell of
the unseen by Bayes' rule, so motion that no track explains is evidence of a newcomer.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..cloud import Array, summed
from ..models.cue import walking
from ..records import Cue
from .detectors import Learned
from .kernels.layout import MODE, OTHER, ROLE, STILL, TARGET, TRACK, WEIGHT
from .look import view_size
from .models import Models
from .motion import Motion
from .state import State

# A cue raises the staleness of a cell to at most this.
_MOST_STALE = 4.0


def with_cues(state: State, cues: Sequence[Cue], motion: Motion) -> State:
    """After one interval's cues, at most one for each platform. One that has never looked has no view yet."""
    models, settings, velocity = motion.models, motion.models.settings, motion.models.velocity
    if velocity.start == models.d:
        return state
    state, detectors = state.copy(), dict(state.detectors)
    cues = [
        each
        for each in cues
        if each.platform in detectors and detectors[each.platform].cells is state.unseen.cells
    ]
    rows = _with_stops(state.rows, [detectors[each.platform] for each in cues if not each.moved], models)
    unseen = state.unseen.later(state.stamp, motion.speed(state.habits), models)
    squared = (models.means(rows)[:, velocity] ** 2).sum(axis=1) + models.covariances(rows)[
        :, velocity, velocity
    ].trace(0, 1, 2)
    paces, tracks = walking(squared, settings), rows[:, TRACK].astype(np.intp)
    is_other = rows[:, ROLE] == OTHER
    # Each track's other is one walker, and the target is one more.
    who, count = np.where(is_other, tracks, len(state.tracks)), len(state.tracks) + 1
    given = np.where(is_other, 1 - state.groups[TARGET::2, WEIGHT][tracks], 1.0)
    weights, staleness, where = rows[:, WEIGHT].copy(), unseen.staleness, unseen.lost * unseen.where
    absent = np.append(np.maximum(1 - state.groups[OTHER::2, WEIGHT], 0), 0.0)
    for cue in cues:
        learned = detectors[cue.platform]
        model, view, chances = learned.cue, learned.view, paces * learned.sensor.of_rows(rows, models.d, 0.0)
        walkers = summed(who, given * weights * chances, count)
        walkers[-1] += float(where @ view) if unseen.lost else 0.0
        density = unseen.density(
            view_size(learned.hardware, models.sensors.position, settings.dimensions, learned.reach), models
        )
        strangers = density * unseen.cells.volume * float(staleness @ view)
        gains, newcomer = model.gains(cue.moved, np.minimum(walkers, 1.0), strangers)
        staleness = np.minimum(staleness * (1 + newcomer * view), _MOST_STALE)
        weights *= 1 + gains[who] * chances
        totals = summed(who, weights, count) + absent + 1e-300
        if unseen.lost:
            where = where * (1 + gains[-1] * view)
            totals[-1] += where.sum()
            where /= totals[-1]
        weights, absent = weights / totals[who], absent / totals
        detectors[cue.platform] = learned = learned.copy()
        learned.cue = model.after(cue.moved, np.minimum(walkers, 1.0), settings.period)
    rows[:, WEIGHT], lost = weights, float(where.sum())
    state.unseen = replace(
        unseen, staleness=staleness, lost=lost, where=where / lost if lost else unseen.where
    )
    state.detectors = detectors
    state.put(rows[weights > 0], models)
    return state


def _with_stops(rows: Array, calm: Sequence[Learned], models: Models) -> Array:
    """A copy in which some of each walker has stopped, where cameras have seen no motion."""
    size, seen = models.settings.dimensions, np.zeros(len(rows))
    for learned in calm:
        seen = np.maximum(seen, learned.sensor.of_rows(rows, models.d, 0.0))
    shares = (
        seen
        * (rows[:, MODE] != STILL)
        * -math.expm1(-models.settings.period * models.tuning.motion.stop_rate)
    )
    rows = np.vstack([rows, rows[shares > 0]])
    moving, stopped = rows[: len(seen)], rows[len(seen) :]
    moving[:, WEIGHT] *= 1 - shares
    stopped[:, WEIGHT] *= shares[shares > 0]
    stopped[:, MODE], covariances = STILL, models.covariances(stopped)
    models.means(stopped)[:, size:] = covariances[:, size:] = covariances[:, :, size:] = 0.0
    return rows
