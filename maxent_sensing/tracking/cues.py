"""What motion cues tell the tracker between looks: who stands still, and where somebody has come in.

A cue is a measurement of whether anybody walks in a view (kernels/cues.py). It weighs each component and each cell of
the unseen by Bayes' rule, so motion that no track explains is evidence of a newcomer.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..kernels.cues import Cues
from ..records import Cue
from .motion import Motion
from .state import State


def with_cues(state: State, cues: Sequence[Cue], motion: Motion) -> State:
    """After one interval's cues, at most one for each platform. One that has never looked has no view yet."""
    models, settings, tuning = motion.models, motion.models.settings, motion.models.tuning.cues
    known = {name: each for name, each in state.detectors.items() if each.cells is state.unseen.cells}
    cameras = [(each, known[each.platform]) for each in cues if each.platform in known]
    if models.velocity.start == models.d or not cameras:
        return state
    state, speed = state.copy(), motion.speed(state.habits)
    unseen = state.unseen = state.unseen.later(state.stamp, speed, models).copy()
    unseen.staleness, where, counts = (
        unseen.staleness.copy(),
        unseen.lost * unseen.where,
        dict(state.cue_counts),
    )
    # A track's components lie close together, but particles do not.
    seen = [
        each.sensor.of_rows(state.rows if state.has_particles else state.groups, models.d, 0.0)
        for _, each in cameras
    ]
    # Stillness would refute a Gaussian at the edge of a view again and again, though its outer part is untouched.
    seen = [
        each if cue.moved else np.maximum(2 * each - 1, 0)
        for (cue, _), each in zip(cameras, seen, strict=True)
    ]
    evidence = Cues(
        state.rows,
        state.groups,
        seen=np.array(seen),
        by_rows=state.has_particles,
        moved=np.array([cue.moved for cue, _ in cameras], np.float64),
        d=models.d,
        size=settings.dimensions,
        velocity=models.velocity.start,
        stopping=-math.expm1(-settings.period * tuning.stop_rate),
        slow=tuning.slow * speed,
        staleness=unseen.staleness,
        where=where,
    )
    for row, (cue, learned) in enumerate(cameras):
        density, before = (
            unseen.density(learned.room, models) * unseen.cells.volume,
            counts.get(cue.platform, (0.0,) * 4),
        )
        counts[cue.platform] = evidence.take(
            row, cue.moved, learned.view, density, before, settings.period, tuning
        )
    if unseen.lost:
        unseen.lost = float(where.sum())
        unseen.where = where / unseen.lost if unseen.lost else unseen.where
    state.cue_counts = counts
    state.put(evidence.weighed(), models)
    return state
