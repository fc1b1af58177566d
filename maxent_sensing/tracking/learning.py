"""What a look teaches once it has been associated: of the tracks, the floor, the detector and the people here.

All are counts that fade, as in online expectation-maximisation (Cappé and Moulines, 2009).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..cloud import Array
from ..kernels.layout import BORN_AT, DETECTED, LABEL, MEAN, TARGET, WEIGHT
from ..kernels.management import reviewed, seen_spread
from ..kernels.noise import depths_of
from ..records import Observation
from .association import Association
from .detectors import Learned
from .identities import FOLLOWED
from .look import Detections
from .models import Models
from .state import RELABELLED, Habits, State, Target


class Outcome(NamedTuple):
    """Of the update. The counts are sums over the confirmed tracks that move."""

    labels: Array  # (M,): of the track that holds each detection.
    hit_chance: float  # That the target was detected.
    label: float  # The look's first.
    hits: float
    chances: float  # Of a hit.
    returns: float  # Of somebody who was hidden.
    misfits: float  # The squared innovations over their variances.


def learn(
    state: State,
    detections: Detections,
    learned: Learned,
    found: Association,
    outcome: Outcome,
    models: Models,
) -> None:
    """Changes the updated `state` and the `learned` detector."""
    look = detections.look
    _review(state, detections, learned, found, outcome, models)
    if len(detections):
        if learned.covariance is None:
            size = models.settings.dimensions
            learned.unit = float(detections.model.covariance(look.hardware, 1.0, size).trace())
        learned.covariance = detections.stated[0]
        is_known = found.unexplained < 1 - models.tuning.naming.sure
        if models.settings.tracker.learn:
            _learn_noise(state, detections, learned, outcome.labels * is_known, models)
        if state.lasting_errors or detections.pose_errors[0] or learned.noise.correlation_time:
            is_used = is_known if state.target == Target.NONE else found.by_target[DETECTED:] > 0.5
            _note_lasting_errors(state, detections, learned, is_used.nonzero()[0].tolist(), models)
        if look.identities or look.classes or look.features is not None:
            _learn_names(state, look, found, outcome, models)
    else:
        state.names = state.names.after_miss(look.platform)
    learned.stamp, learned.values, learned.total = look.stamp, look.values, learned.total + 1


def _review(
    state: State,
    detections: Detections,
    learned: Learned,
    found: Association,
    outcome: Outcome,
    models: Models,
) -> None:
    """Confirms tracks, and counts."""
    settings, tuning, presence = models.settings, models.tuning.management, models.tuning.presence
    look, unseen, habits = detections.look, state.unseen, state.habits
    counts, noise = unseen.counts.copy(), look.hardware.std * learned.noise.factor
    smallest = max(tuning.same_body * settings.budget, tuning.same_noise * noise)
    unknown = learned.tuning.detection_looks / (learned.tuning.detection_looks + learned.chances)
    unexplained, confirmed, tentative, watched, turning, walked, squares = reviewed(
        state.groups,
        state.tracks,
        counts,
        unseen.cells.lattice,
        found.cells,
        found.unexplained,
        d=models.d,
        velocity=models.velocity.start,
        stamp=look.stamp,
        seconds=min(look.stamp - learned.stamp, settings.period),
        confirmed=tuning.confirmed,
        ended=tuning.ended,
        closest=min(tuning.same_body * settings.tracker.body_radius, smallest),
        followed_seconds=presence.followed_seconds,
        leaving_rate=1 / settings.tracker.lifetime,
        leaving_seconds=presence.leaving_seconds,
        moving=models.tuning.motion.moving,
        rate=found.rate,
        object_share=presence.still_rates[0],
        poor_share=presence.still_rates[1],
        poor_odds=max(unknown, presence.poor_odds),
    )
    counts = counts if settings.tracker.learn else unseen.counts
    state.unseen = unseen.with_counts(counts, confirmed, tentative, unexplained)
    if settings.tracker.learn:
        # A look that has detections and is taken for a blind one has found everybody in the wrong place.
        chances = outcome.chances + learned.blind_chance * (len(detections) > 0)
        channels, alarm = detections.values.shape[1], models.tuning.registration.alarm
        learned.watch_residuals(outcome.hits, chances, outcome.misfits, channels, alarm, look.stamp)
        learned.count(outcome.hits, outcome.chances, unexplained - confirmed, confirmed)
        learned.pending = tentative
        memory = models.tuning.motion.memory
        kept, moved = math.exp(-watched / memory), math.exp(-walked / memory)
        state.habits = Habits(
            habits.length,
            kept * habits.watched + watched,
            kept * habits.turning + turning,
            moved * habits.walked + walked,
            moved * habits.squares + squares,
            kept * habits.returns + outcome.returns,
        )


def _learn_noise(
    state: State, detections: Detections, learned: Learned, labels: Array, models: Models
) -> None:
    look, places, slopes, depths = detections.look, detections.places, detections.slopes, detections.depths
    if not detections.located:  # Ranges or bearings alone are taken at the places nearest to their tracks.
        places, size = places.copy(), models.settings.dimensions
        for index, track in np.argwhere(labels[:, None] == state.tracks[:, LABEL]):
            group = 2 * track + (state.groups[2 * track + TARGET, WEIGHT] > 0.5)
            places[index] = state.groups[group, MEAN : MEAN + size]
        places = detections.nearest_to(places)
        slopes = detections.slopes_at(places)
        depths = depths_of(places, slopes, look.pose.position)
    tuning = models.tuning.noise
    learned.noise = learned.noise.after(labels, places, slopes, depths, detections.stated, look.stamp, tuning)


def _note_lasting_errors(
    state: State, detections: Detections, learned: Learned, used: list[int], models: Models
) -> None:
    """The error that a platform's looks have in common, from its pose and from its detector's correlated noise."""
    if not used:
        return
    look, gain, pose_errors = detections.look, learned.tuning.gain, detections.pose_errors.tolist()
    error, bias = sum(pose_errors[each] for each in used) / len(used), 0.0
    if learned.noise.correlation_time and detections.is_linear:
        noises, role = detections.noise.tolist(), int(state.target != Target.NONE)
        noise = sum(noises[each] for each in used) / len(used)
        spread = seen_spread(
            state.groups, state.tracks, role, look.stamp, models.d, models.settings.dimensions
        )
        bias = noise * learned.noise.excess(min(max(spread / noise, 1e-9), 1.0), look.stamp - learned.stamp)
    errors = {
        name: (share * (1 - gain), pose, own) for name, (share, pose, own) in state.lasting_errors.items()
    }
    errors[look.platform] = errors.get(look.platform, (0.0,))[0] + gain, error, bias
    total = sum(share for share, _, _ in errors.values())
    state.lasting_errors = errors
    state.lasting_variance = sum((share / total) ** 2 * (pose + own) for share, pose, own in errors.values())
    state.bias_variance = sum((share / total) ** 2 * own for share, _, own in errors.values())


def _learn_names(
    state: State, look: Observation, found: Association, outcome: Outcome, models: Models
) -> None:
    """The track that holds a detection takes its names, unless two tracks may well have caused it."""
    tuning, chances = models.tuning.naming, found.chances[:-1, DETECTED:]
    rivals = np.sort(chances[::2] + chances[1::2], axis=0)[:-1].sum(axis=0)
    owners = {
        label: index for index, label in enumerate(outcome.labels.tolist()) if rivals[index] < 1 - tuning.sure
    }
    if (hits := found.by_target[DETECTED:]).max() > tuning.sure:
        owners[FOLLOWED] = int(hits.argmax())
    state.appearances = state.appearances.after(owners, look, tuning)
    for label in state.appearances.changed(tuning):
        if label != FOLLOWED and label in owners:  # Somebody else has taken over its track.
            is_own, new = state.tracks[:, LABEL] == label, outcome.label + RELABELLED + owners[label]
            state.tracks[is_own, LABEL], state.tracks[is_own, BORN_AT] = new, look.stamp
            owners[new] = owners.pop(label)
            state.appearances = state.appearances.after({new: owners[new]}, look, tuning)
    living = {FOLLOWED, *state.tracks[:, LABEL].tolist()}
    state.names, state.appearances = (
        state.names.after(owners, living, look, models),
        state.appearances.of(living),
    )
