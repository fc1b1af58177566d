"""What the tracker's state says to others: the tracks, and the outlook for the planner."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..maps.boxes import in_region
from ..models.detection import in_view
from ..records import Outlook, Status, Track
from ..settings import Settings
from .clouds import covariance_about, lasting_covariance
from .crowd import FIXED
from .detectors import view_size
from .names import TARGET
from .state import State
from .tracker import Tracker

# A detection of the target falls within this many square standard deviations, on average weighted by its pull.
_GATE_AREA = math.tau
# An unseen track is listed until its spread passes both the limit of a lost one, and this many times a look's noise.
_COASTING = 6.0
# A confirmed track is listed with the first chance of somebody near it, and as a fixed object with the second.
_STILL_THERE, _SURELY_FIXED = 0.4, 0.9
# The planner is told of unconfirmed tracks that have this chance of being somebody.
_WORTH_A_LOOK = 0.05
# Later looks expose most false detections, whereas somebody who is taken for the target goes on being detected.
_CLUTTER_HARM = 0.3
# Where the budget is no distance, a track is lost once it has spread over this share of a sensor's range.
_LOST_SHARE = 1 / 3
_STATUSES = tuple(Status)


def lost_limit(settings: Settings) -> float:
    """The claimed error in metres above which a track is far over its budget."""
    synthesis = settings.synthesis
    on_position = set(synthesis.components) <= set("xyz") and synthesis.target in ("hypotheses", "point")
    if on_position and re.fullmatch(r"w[\d.]+", synthesis.metric.strip().lower()):
        return settings.tracker.lost_above * settings.budget
    return settings.for_platform("").hardware.footprint * _LOST_SHARE


def tracks_of(state: State, tracker: Tracker) -> list[Track]:
    """The followed target once it is found, and then the confirmed tracks, by priority and then oldest first."""
    settings, size, tracks = tracker.settings, tracker.settings.dimensions, []
    if (target := state.target) and target.found:
        mean, own = target.likeliest
        covariance = covariance_about(mean, target.particles, state)
        claimed, settled = (math.sqrt(each[:size, :size].trace()) for each in (covariance, own))
        # A coarse sensor leaves a track over its budget without losing it.
        is_unsure = state.stamp - target.detected_at > settings.period / 2 or claimed > 2 * settled
        lost = settings.predictor.recover and is_unsure and claimed > lost_limit(settings)
        unseen = state.stamp - target.detected_at
        tracks = _tracks(
            state,
            tracker,
            mean[None],
            covariance[None],
            [(TARGET, Status.LOST if lost else Status.TRACKING, 1.0, unseen)],
        )
    return tracks + _others(state, tracker, with_tentative=False)


def _tracks(
    state: State,
    tracker: Tracker,
    means: Array,
    covariances: Array,
    rows: Iterable[tuple[int, int, float, float]],
) -> list[Track]:
    """From `means` (T, d) and `covariances` (T, d, d), and each one's id, status, existence and seconds unseen."""
    size, velocity, names = tracker.settings.dimensions, tracker.velocity, state.names
    velocities = means[:, velocity] if means[:, velocity].shape[1] else np.zeros((len(means), size))
    # Over the next period, from what is unknown of its velocity.
    growths = 2 * covariances[:, :size, velocity].trace(0, 1, 2)
    growths += tracker.settings.period * covariances[:, velocity, velocity].trace(0, 1, 2)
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
            names.classes.get(number, ""),
            max(growth, 0.0),
        )
        for (number, status, existence, unseen), own, growth in zip(
            rows, states, growths.tolist(), strict=True
        )
    ]


def _others(state: State, tracker: Tracker, with_tentative: bool) -> list[Track]:
    settings, crowd, size = tracker.settings, state.crowd, tracker.settings.dimensions
    if not len(crowd):
        return []
    means, covariances = crowd.moments
    covariances = covariances + lasting_covariance(state, len(means))[:, :, None]
    moving = state.presence * (1 - crowd.masses[FIXED] / crowd.existence)
    spreads, unseen = np.sqrt(covariances[:size, :size].trace()), state.stamp - crowd.seen_at
    limits, priorities = np.full(len(crowd), lost_limit(settings)), np.ones(len(crowd))
    if settings.targets.names and settings.follow == "all":
        identities = state.names.by_track()
        names = [(identities.get(each, ""), state.names.classes.get(each, "")) for each in crowd.ids.tolist()]
        budgets, priorities = np.transpose([settings.terms_of(*each) for each in names])
        limits = settings.tracker.lost_above * budgets
    is_seen, is_wanted = unseen < settings.period / 2, _is_wanted(means[:size].T, unseen, state, tracker)
    ratios = np.maximum(limits, _COASTING * _sharpest(state)) / (spreads + 1e-150)
    # The chance that somebody is within that limit of the track.
    nearness = np.where(is_seen, 1.0, (ratios > 1) * -np.expm1(-(np.minimum(ratios, 10) ** 2)))
    listed = crowd.confirmed & (moving * nearness > _STILL_THERE) & is_wanted
    chosen = listed | (is_wanted & (moving > _WORTH_A_LOOK)) if with_tentative else listed
    is_lost = (spreads > limits) & ~is_seen
    statuses = np.where(
        listed, np.where(is_lost, int(Status.LOST), int(Status.TRACKING)), int(Status.SEARCHING)
    )
    order = chosen.nonzero()[0][np.lexsort((crowd.ids[chosen], -priorities[chosen]))]
    rows = zip(*(each[order].tolist() for each in (crowd.ids, statuses, moving, unseen)), strict=True)
    return _tracks(state, tracker, means.T[order], covariances.transpose(2, 0, 1)[order], rows)


def _sharpest(state: State) -> float:
    """The noise of the best detector, in metres."""
    stds = [each.hardware.std * each.noise.factor for each in state.detectors.values() if each.hardware]
    return min(stds, default=0.0)


def _is_wanted(places: Array, unseen: Array, state: State, tracker: Tracker) -> NDArray[np.bool_]:
    """Which of `places` (T, D) lie in the region or on the map, or where some sensor looks or else can turn to."""
    settings = tracker.settings
    wanted = unseen < settings.period / 2
    if settings.world.region or tracker.floor:
        wanted |= (in_region(places, settings.world.region) == places).all(axis=1)
    for name, each in state.detectors.items():
        if each.hardware and each.pose and not wanted.all():
            turns = not settings.world.region and settings.own(name, "hardware", "gimbal")
            hardware = replace(each.hardware, field_of_view=math.tau) if turns else each.hardware
            wanted |= in_view(hardware, each.pose, places) > 0
    return wanted


def outlook_of(
    state: State,
    stamp: float,
    step: int,
    latencies: Mapping[str, float],
    start_ups: Mapping[str, float],
    tracker: Tracker,
) -> Outlook:
    """For a state that is predicted to the next looks, at `stamp`."""
    crowd, size = state.crowd, tracker.settings.dimensions
    detectors = tuple(
        learned.summary(
            name, state.stamp, tracker.stated(name), latencies.get(name, tracker.stated(name).latency)
        )
        for name, learned in sorted(state.detectors.items())
    )
    fixed = crowd.means[:size, FIXED, state.presence * crowd.masses[FIXED] > _SURELY_FIXED * crowd.existence]
    objects = np.zeros((fixed.shape[1], 3))
    objects[:, :size] = fixed.T
    tracks = tuple(_others(state, tracker, with_tentative=not state.target))
    confusion, growth = _dangers(
        state, [each.latency + start_ups.get(each.platform, 0.0) for each in detectors], tracker
    )
    return Outlook(
        stamp, step, confusion, growth, math.sqrt(state.lasting_variance), detectors, objects, tracks
    )


def _dangers(state: State, delays: Sequence[float], tracker: Tracker) -> tuple[float, float]:
    """The outlook's `confusion` and `latency_growth`, for each detector's seconds from request to result."""
    if not state.target or not state.target.found:
        return 0.0, 1.0
    if not delays:  # Nobody knows yet who else is about.
        return 1.0, 1.0
    latency = sum(delays) / len(delays)
    (mean, covariance), size = state.target.likeliest, tracker.settings.dimensions
    growth = 1.0
    if latency > 0:
        later = _ahead(mean[:, None], covariance[:, :, None], latency, state, tracker)[1]
        growth = float(later[:size, :size, 0].trace() / (covariance[:size, :size].trace() + 1e-300))
    return _confusion(state, latency, tracker), max(growth, 1.0)


def _ahead(
    means: Array, covariances: Array, seconds: float, state: State, tracker: Tracker
) -> tuple[Array, Array]:
    """Gaussians after `seconds` more, at the target's mean process noise."""
    assert state.target
    particles = state.target.particles
    density = particles.weights @ tracker.noise.densities(particles.noise, 0.0)
    rng = tracker.rng(-2 - state.draws)
    return tracker.motion.predict(means, covariances, np.full(means.shape[1], density), seconds, rng)


def _confusion(state: State, latency: float, tracker: Tracker) -> float:
    """The chance that the look after next takes a false detection, a newcomer or a known track for the target."""
    assert state.target
    settings, size = tracker.settings, tracker.settings.dimensions
    mean, covariance = state.target.likeliest
    means, covariances = mean[:, None], covariance[:, :, None]
    if len(state.crowd):
        means = np.column_stack([mean, state.crowd.moments[0]])
        covariances = np.dstack([covariance, state.crowd.moments[1]])
    means, covariances = _ahead(means, covariances, settings.period + latency, state, tracker)
    spreads = covariances[:size, :size].transpose(2, 0, 1)

    density = noise = 0.0
    position = tracker.sensors.position
    for name, learned in state.detectors.items():
        if (hardware := learned.hardware) and math.isfinite(hardware.footprint):
            rate = learned.newcomer_rate() + _CLUTTER_HARM * learned.clutter(tracker.stated(name))
            density += rate / view_size(hardware, position, size, hardware.footprint) / len(state.detectors)
            noise += (hardware.std * learned.noise.factor) ** 2 / len(state.detectors)
    chance = density * math.sqrt(abs(np.linalg.det(_GATE_AREA * spreads[0])))
    if len(state.crowd):
        offsets = (means[:size, 1:] - means[:size, :1]).T[:, :, None]
        totals = spreads[1:] + spreads[0] + 2 * noise * np.eye(size)
        squared = (offsets * np.linalg.solve(totals, offsets)).sum(axis=(1, 2))
        # A track that is much vaguer than the target is unlikely to be just where the target is.
        overlaps = np.sqrt(
            np.abs(np.linalg.det(2 * spreads[0] + 2 * noise * np.eye(size)) / np.linalg.det(totals))
        )
        chance += state.presence @ (np.minimum(overlaps, 1.0) * np.exp(-squared / 4)) / 2
    # That may have happened already, and is best settled before the two have parted.
    return min(float(chance + 1 - state.target.groups[2].max()), 1.0)
