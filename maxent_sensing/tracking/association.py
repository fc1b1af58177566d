"""Who caused which detection of a look.

A pair of a group and a detection has one likelihood ratio, against that detection being clutter or somebody new.
Position, score, class, identity and features are its factors. kernels/association.py weighs all pairs together.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..cloud import Array, Indices
from ..kernels.association import associate
from ..kernels.layout import BLIND, DETECTED, FIELDS, LABEL, MEAN, MISSED, OTHER, SEEN_AT, TARGET, WEIGHT
from ..kernels.listing import widest_target
from ..kernels.update import Update
from ..records import Observation
from . import particles
from .detectors import Learned
from .identities import FOLLOWED
from .look import Detections
from .models import Models
from .motion import Motion
from .state import DRAWN, State, Target


class Association(NamedTuple):
    """Of a look with M detections. The kernels `Update.likelihoods` and `associate` explain the tables."""

    update: Update
    rate: float  # The detection probability.
    likelihoods: Array  # Of the places alone.
    births: Array  # (2, M): the chance that each is somebody new, and the share of that which never moves.
    cells: Indices  # (M,)
    chances: Array
    unexplained: Array
    hypotheses: Array
    alone: Array
    by_target: Array


def associated(
    state: State, detections: Detections, learned: Learned, motion: Motion, label: float
) -> Association:
    """The `state`'s target is first split into particles, if this look needs them."""
    models, look, count = motion.models, detections.look, len(detections)
    settings, tuning, hardware = models.settings, models.tuning, look.hardware
    if state.target != Target.NONE:
        _prepare_edges(state, learned, count, models)
        if count and not detections.is_linear:
            _prepare_curved(state, look, learned, motion, label + DRAWN)
    outliers = max(hardware.outlier_probability, settings.predictor.outlier_probability)
    rate = learned.detection_probability * (1 - outliers) / (1 - hardware.outlier_probability)
    tail = learned.noise.tail_share(tuning.noise)
    tail *= settings.tracker.learn and not settings.predictor.process_noise
    update, plain = _likelihoods(state, detections, learned, rate, tail, models)
    unseen, odds = state.unseen, plain
    if state.target == Target.NONE:
        plain[-1, BLIND] = plain[-1, MISSED] = 1.0
    elif unseen.lost:
        plain[-1, BLIND] = unseen.lost
        plain[-1, MISSED] = unseen.lost * max(1 - rate * float(unseen.where @ learned.view), 1e-3)
    cells, births = unseen.cells.of(detections.places), np.zeros((2, count))
    blind = learned.blind_at(look.stamp)
    if count:
        known, missed = update.expected_hits(plain)
        false, new = detections.rates(state, learned, cells, rate, known, missed)
        if tail and detections.is_linear and not look.single:
            false += tuning.noise.doubled * update.beside(state.groups, settings.tracker.body_radius)
        if count == 1 and state.target != Target.NONE:
            new *= _lone_stranger(state, missed, models)
        if look.identities and settings.tracker.shared_identities and detections.is_linear:
            # A tag that nobody has is of somebody new, however few strangers there have been.
            new = np.maximum(
                new, state.names.are_new(look, models) * tuning.naming.tagged * rate / learned.room
            )
        if unseen.lost and detections.is_linear:
            plain[-1, DETECTED:] = rate * unseen.target(cells)
        odds = update.against(plain, false, new, unseen.staleness, cells, tuning.presence.still_share, births)
        # A blind detector sees no newcomer either, so its detections would all have to be false.
        all_false = blind * math.prod(1 - each for each in births[0].tolist())
        blind = all_false / (all_false + 1 - blind)
        if look.identities or look.classes or look.features is not None:
            _weigh_names(odds, state, look, learned, models)
        if count > 1 and state.takes_anyone(models):  # None of several is the target, until one is confirmed.
            odds[TARGET::2, DETECTED:] = odds[-1, DETECTED:] = 0.0
    most, least = tuning.management.hypotheses, tuning.management.least_target[1]
    chances, unexplained, *rest = associate(odds, blind, most, least)
    births[0] *= np.maximum(unexplained - rest[-1][BLIND], 0.0)
    return Association(update, rate, plain, births, cells, chances, unexplained, *rest)


def _prepare_edges(state: State, learned: Learned, count: int, models: Models) -> None:
    """A miss changes the shape of a target that is wide and only partly in view, which takes particles."""
    limit = models.tuning.search.point_like * learned.width
    if widest_target(state.groups, models.d, models.settings.dimensions, particles.WORTH) > limit:
        seen = learned.sensor.of_rows(state.groups, models.d, 0.0)[TARGET::2]
        least = particles.WORTH * (count > 0)
        if ((state.groups[TARGET::2, WEIGHT] * seen > least) & (seen < 1 - particles.WORTH)).any():
            particles.refine(state, 0.0, models, limit)


def _prepare_curved(state: State, look: Observation, learned: Learned, motion: Motion, label: float) -> None:
    """A curved likelihood needs a target of narrow particles, also where that is lost."""
    models, size, unseen = motion.models, motion.models.settings.dimensions, state.unseen
    if unseen.lost * float(unseen.where @ learned.view) > models.tuning.management.least_target[0]:
        like, track = motion.stranger(state.habits), np.zeros((1, FIELDS))
        track[0, LABEL], track[0, SEEN_AT] = label, state.seen_at
        rows = particles.drawn_from_cells(state, learned.view, like, len(state.tracks), models)
        state.put(np.vstack([state.rows, rows]), models, np.vstack([state.tracks, track]))
    if len(groups := state.groups[TARGET::2]):
        place = groups[groups[:, WEIGHT].argmax(), MEAN : MEAN + size]
        distance = max(math.dist(place, look.pose.position[:size]), look.hardware.std)
        particles.refine(state, 0.0, models, 2 * models.tuning.search.point_like * distance)


def _likelihoods(
    state: State, detections: Detections, learned: Learned, rate: float, tail: float, models: Models
) -> tuple[Update, Array]:
    look, rows, d, size = detections.look, state.rows, models.d, models.settings.dimensions
    tuning, presence, sensor = models.tuning, models.tuning.presence, learned.sensor
    update = Update(
        rows, state.tracks, d, size, detections.values, detections.covariances, detections.whitening
    )
    update.assume(rate, tail, tuning.noise.tail_width)
    if not detections.is_linear and len(detections):
        places = rows[:, MEAN : MEAN + size]
        update.linearise(
            np.ascontiguousarray(detections.model.measure(places, look.pose), np.float64),
            detections.slopes_at(places),
            detections.model.angles(size).astype(np.float64),
            np.linalg.norm(places - look.pose.position[:size], axis=1) + 1e-9,
        )
    seen = sensor.of_rows(rows, d, (look.pose_covariance.item(0) + look.pose_covariance.item(4)) / 2)
    clear = sensor.unshadowed(
        rows, seen, state.groups, d, models.settings.tracker.body_radius, presence.opacity
    )
    return update, update.likelihoods(
        seen,
        clear,
        detections.noise,
        least_clear=presence.least_clear,
        own_looks=tuning.detectors.own_looks[0],
        is_claim=look.single and len(detections) > 0,
        sensor=learned.number,
        since=look.stamp - presence.followed_seconds,
    )


def _lone_stranger(state: State, missed: float, models: Models) -> float:
    """The factor on a look's only detection being of a stranger. The target was to be `missed` with this chance."""
    if state.takes_anyone(models):
        return 0.0  # The search stands for everyone unseen.
    is_missing = state.target == Target.FOUND and (state.looked_at > state.seen_at or missed > 0.5)
    return (
        models.tuning.presence.first_stranger
        if is_missing and state.sightings and state.unseen.found < 0.5
        else 1.0
    )


def _weigh_names(odds: Array, state: State, look: Observation, learned: Learned, models: Models) -> None:
    """Multiplies `odds` by what identities, classes and features say, after learning what they are worth."""
    labels, weights = state.tracks[:, LABEL].tolist(), state.groups[TARGET::2, WEIGHT]
    tuning = models.tuning.naming
    if models.settings.tracker.learn:
        # Only pairs that are sure by place alone teach, since names could otherwise prove themselves.
        plain = odds[OTHER:-1:2, DETECTED:] * (1 - weights[:, None]) + odds[TARGET::2, DETECTED:]
        shares = plain / (1 + plain.sum(axis=0) + plain.sum(axis=1, keepdims=True) - plain)
        sure = np.argwhere(shares > tuning.sure).tolist()
        pairs = {FOLLOWED if weights[row] > 0.5 else labels[row]: index for row, index in sure}
        state.names = state.names.with_trust(pairs, look, models)
        state.appearances = state.appearances.with_trust(pairs, look, tuning)
    keys, seen_at = [*labels, FOLLOWED], np.append(state.tracks[:, SEEN_AT], state.seen_at)
    factors = state.appearances.likeness(keys, look, tuning)
    if look.identities or look.classes:
        factors = factors * state.names.likeness(keys, seen_at < learned.stamp, look, models)
    odds[OTHER:-1:2, DETECTED:] *= factors[:-1]
    odds[TARGET::2, DETECTED:] *= factors[-1]
    odds[-1, DETECTED:] *= factors[-1]
