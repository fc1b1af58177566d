"""The tracks that the tracker's state lists, with their status. Their ids are still the tracker's own."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..maps.boxes import in_region
from ..models.view import view
from ..records import Status, Track
from ..settings import Settings
from .clouds import covariance_about, lasting_covariance
from .models import Models
from .names import TARGET
from .parameters import Listing
from .state import State

_STATUSES = tuple(Status)


def lost_limit(settings: Settings, share: float = Listing.lost_share) -> float:
    """The claimed error in metres above which a track is far over its budget."""
    synthesis = settings.synthesis
    on_position = set(synthesis.components) <= set("xyz") and synthesis.target in ("hypotheses", "point")
    if on_position and re.fullmatch(r"w[\d.]+", synthesis.metric.strip().lower()):
        return settings.tracker.lost_above * settings.budget
    return settings.for_platform("").hardware.footprint * share


def tracks_of(state: State, models: Models) -> list[Track]:
    """The followed target once it is found, and then the confirmed tracks, by priority and then oldest first."""
    settings, size, tracks = models.settings, models.settings.dimensions, []
    if (target := state.target) and target.found:
        mean, own = target.likeliest
        covariance = covariance_about(mean, target.particles, state)
        claimed, settled = (math.sqrt(each[:size, :size].trace()) for each in (covariance, own))
        # A coarse sensor leaves a track over its budget without losing it.
        is_unsure = state.stamp - target.detected_at > settings.period / 2 or claimed > 2 * settled
        limit = lost_limit(settings, models.tuning.listing.lost_share)
        lost = settings.predictor.recover and is_unsure and claimed > limit
        unseen = state.stamp - target.detected_at
        tracks = _tracks(
            state,
            models,
            mean[None],
            covariance[None],
            [(TARGET, Status.LOST if lost else Status.TRACKING, 1.0, unseen)],
        )
    return tracks + others_of(state, models, with_tentative=False)


def _tracks(
    state: State,
    models: Models,
    means: Array,
    covariances: Array,
    rows: Iterable[tuple[int, int, float, float]],
) -> list[Track]:
    """From `means` (T, d) and `covariances` (T, d, d), and each one's id, status, existence and seconds unseen."""
    size, velocity, names = models.settings.dimensions, models.velocity, state.names
    velocities = means[:, velocity] if means[:, velocity].shape[1] else np.zeros((len(means), size))
    # Over the next period, from what is unknown of its velocity.
    growths = 2 * covariances[:, :size, velocity].trace(0, 1, 2)
    growths += models.settings.period * covariances[:, velocity, velocity].trace(0, 1, 2)
    identities = names.by_track()
    states = zip(means[:, :size], covariances[:, :size, :size], velocities, strict=True)
    return [
        Track(
            number,
            _STATUSES[status],
            *own,
            existence,
            unseen,
            identities.get(number, ""),
            names.kind_of(number),
            max(growth, 0.0),
        )
        for (number, status, existence, unseen), own, growth in zip(
            rows, states, growths.tolist(), strict=True
        )
    ]


def others_of(state: State, models: Models, with_tentative: bool) -> list[Track]:
    """The crowd's listed tracks, and `with_tentative` also those that are worth a look, as SEARCHING."""
    tuning = models.tuning.listing
    settings, crowd, size = models.settings, state.crowd, models.settings.dimensions
    if not len(crowd):
        return []
    means, covariances = crowd.moments
    covariances = covariances + lasting_covariance(state, len(means))[:, :, None]
    moving = crowd.existence * crowd.person_shares
    # The target is listed in its likeliest slot, and so the others are listed as if it were there.
    if state.target:
        moving = moving * (crowd.slots != state.target.groups[0][state.target.leader])
    spreads, unseen = np.sqrt(covariances[:size, :size].trace()), state.stamp - crowd.seen_at
    limits, priorities = np.full(len(crowd), lost_limit(settings, tuning.lost_share)), np.ones(len(crowd))
    if settings.targets.names and settings.follow == "all":
        identities = state.names.by_track()
        names = [(identities.get(each, ""), state.names.kind_of(each)) for each in crowd.ids.tolist()]
        budgets, priorities = np.transpose([settings.terms_of(*each) for each in names])
        limits = settings.tracker.lost_above * budgets
    is_seen = unseen < settings.period / 2
    ratios = np.maximum(limits, tuning.coasting * sharpest(state)) / (spreads + 1e-150)
    # The chance that somebody is within that limit of the track.
    nearness = np.where(is_seen, 1.0, (ratios > 1) * -np.expm1(-(np.minimum(ratios, 10) ** 2)))
    listed = crowd.confirmed & (moving * nearness > tuning.still_there)
    chosen = listed | (with_tentative & (moving > tuning.worth_a_look))
    if (unsure := (chosen & ~is_seen).nonzero()[0]).size:
        chosen[unsure] = _is_wanted(means[:size, unsure].T, state, models)
    is_lost = (spreads > limits) & ~is_seen
    statuses = np.where(
        listed, np.where(is_lost, int(Status.LOST), int(Status.TRACKING)), int(Status.SEARCHING)
    )
    order = chosen.nonzero()[0][np.lexsort((crowd.ids[chosen], -priorities[chosen]))]
    rows = zip(*(each[order].tolist() for each in (crowd.ids, statuses, moving, unseen)), strict=True)
    return _tracks(state, models, means.T[order], covariances.transpose(2, 0, 1)[order], rows)


def sharpest(state: State) -> float:
    """The noise of the best detector, in metres."""
    stds = [each.hardware.std * each.noise.factor for each in state.detectors.values()]
    return min(stds, default=0.0)


def _is_wanted(places: Array, state: State, models: Models) -> NDArray[np.bool_]:
    """Which of `places` (T, D) lie in the region or on the map, or where some sensor looks or else can turn to."""
    settings = models.settings
    wanted = np.zeros(len(places), dtype=bool)
    if settings.world.region or models.floor:
        wanted |= (in_region(places, settings.world.region) == places).all(axis=1)
    for name, each in state.detectors.items():
        if not wanted.all():
            turns = not settings.world.region and settings.own(name, "hardware", "gimbal")
            hardware = replace(each.hardware, field_of_view=math.tau) if turns else each.hardware
            wanted |= view(hardware, each.pose, places) > 0
    return wanted
