"""The tracker's measurement step: one look weighed against all tracks and the unseen.

The filter is a Poisson multi-Bernoulli filter (Williams, "Marginal multi-Bernoulli filters", 2015) in which being the
followed target is a role that a track has with some probability. association.py finds who caused what, this module
makes the new table from that, and learning.py takes what the look shows of the detector and the people.
"""

from __future__ import annotations

import math

import numpy as np

from ..kernels.layout import BLIND, DETECTED, LABEL, MEAN, MISSED, TRACK, WEIGHT
from ..kernels.management import pruned
from ..records import Observation
from .association import Association, associated
from .cells import Cells, Outline
from .detectors import Learned
from .learning import Outcome, learn
from .look import Detections, view_size
from .motion import Motion
from .state import LABELS_A_LOOK, State, Target
from .target import settle


def updated(state: State, look: Observation, number: int, motion: Motion) -> State:
    """Takes a state that holds at the time of the look. No two looks have the same `number`."""
    models, before = motion.models, state.detectors.get(look.platform)
    if before and before.is_repeat(look, models.sensors.of(look.hardware).is_linear):
        return state
    state, label = state.copy(), float(LABELS_A_LOOK * number)
    learned = _detector(state, look, motion)
    detections = Detections(look, learned, models)
    association = associated(state, detections, learned, motion, label)
    outcome = _correct(state, detections, learned, association, motion, label)
    learn(state, detections, learned, association, outcome, models)
    state.detectors, state.looked_at = {**state.detectors, look.platform: learned}, look.stamp
    if state.target != Target.NONE:
        settle(state, learned, outcome.hit_chance, motion)
    return state


def _detector(state: State, look: Observation, motion: Motion) -> Learned:
    """What is known of a look's detector, with its present view. The `state`'s cells are made to suit it."""
    models, hardware, pose = motion.models, look.hardware, look.pose
    size, reach, learned = models.settings.dimensions, hardware.footprint, state.detectors.get(look.platform)
    if not math.isfinite(reach):  # It is taken to reach well beyond the tracks.
        offsets = state.rows[:, MEAN : MEAN + size] - pose.position[:size]
        reach = 2 * float(np.linalg.norm(offsets, axis=1).max(initial=0.0)) + models.settings.usual_footprint
    cells = state.unseen.cells
    is_unmoved = learned is None or (learned.outline.yaws is not None and pose.is_same(learned.pose))
    is_fixed = is_unmoved and size == 2 and state.target == Target.NONE and not hardware.speed_limit
    yaws = (
        (pose.yaw - hardware.field_of_view / 2, pose.yaw + hardware.field_of_view / 2) if is_fixed else None
    )
    outline = Outline(pose.position.tolist()[:size], reach, yaws)
    if not (state.detectors and cells.suits(outline, models)):
        others = [each.outline for name, each in state.detectors.items() if name != look.platform]
        cells = Cells(models, [outline, *others], motion.speed(state.habits))
        state.unseen = state.unseen.moved_to(cells)
    if not (learned and learned.describes(hardware)):
        motion.meet_sensor(state, hardware.std, reach)
        stated = models.stated(look.platform)
        number = learned.number if learned else len(state.detectors) + 1
        learned = Learned(
            number,
            models.tuning.detectors,
            stated,
            hardware,
            pose,
            reach,
            outline,
            models.sensor(pose, hardware, reach),
        )
    learned = learned.copy()
    is_same = (
        learned.cells is cells
        and learned.reach == reach
        and learned.hardware.field_of_view == hardware.field_of_view
    )
    if not (is_same and learned.boxes == models.settings.world.hidden and pose.is_same(learned.pose)):
        learned.sensor, learned.boxes = models.sensor(pose, hardware, reach), models.settings.world.hidden
        learned.room = view_size(hardware, models.sensors.position, size, reach)
        learned.cells, learned.view = cells, learned.sensor.of_points(cells.points, cells.blur)
    if state.target == Target.SOUGHT and look.platform not in state.detectors:
        state.unseen = state.unseen.expecting(learned.view, models.tuning.search.in_first_view)
    learned.outline = outline
    learned.stated, learned.hardware = models.stated(look.platform), hardware
    learned.pose, learned.reach = pose, reach
    state.unseen = state.unseen.later(look.stamp, motion.speed(state.habits), models)
    return learned


def _correct(
    state: State, detections: Detections, learned: Learned, found: Association, motion: Motion, label: float
) -> Outcome:
    """Gives the `state` its new table and its new unseen. New tracks count up from `label`."""
    models, look, chances = motion.models, detections.look, found.chances
    tuning = models.tuning.management
    homes = found.update.homes(state.groups, found.likelihoods, chances, found.births)
    rows, tracks, counts = found.update.updated(
        found.likelihoods,
        chances,
        found.hypotheses,
        found.alone,
        homes,
        motion.born(state.habits),
        found.births,
        detections.places,
        detections.spreads(),
        look.stamp,
        label,
        models.tuning.detectors.own_looks[1],
    )
    labels, by_target = tracks[:, LABEL].take(homes), found.by_target.tolist()
    hit_chance, doubt_kept = sum(by_target[DETECTED:]), 1.0
    if is_seen := hit_chance > 0.5:
        seconds, state.seen_at = min(look.stamp - state.seen_at, tuning.doubt_seconds), look.stamp
        doubt_kept = tuning.doubt_after_claim if look.single else math.exp(-seconds / tuning.doubt_seconds)
    least = tuning.least_other
    if len(tracks) > tuning.most_tracks:
        masses = np.bincount(rows[:, TRACK].astype(np.intp), rows[:, WEIGHT], len(tracks))
        least = max(least, float(np.sort(masses)[-tuning.most_tracks]))
    missed = chances.item(-1, MISSED)
    lost = (chances.item(-1, BLIND) + missed) * (state.target != Target.NONE)
    rows, tracks, left = pruned(
        rows,
        tracks,
        lost,
        models.d,
        models.settings.dimensions,
        least_target=tuning.least_target[not is_seen],
        least_other=least,
        least_share=tuning.least_share,
        widest=state.unseen.cells.longest**2 / 2,
        small_doubt=tuning.small_doubt,
        doubt_kept=doubt_kept,
    )
    state.put(rows, models, tracks)
    learned.blind_chance = blind = by_target[BLIND]
    learned.blind_since = min(learned.blind_since, look.stamp) if blind > 0.5 else math.inf
    state.unseen = state.unseen.after_look(
        learned.view, found.rate, 1 - blind, left, missed / (lost + 1e-300)
    )
    return Outcome(labels, hit_chance, label, *counts)
