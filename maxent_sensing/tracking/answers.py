"""What the tracker's state says to others: the tracks, the cloud for the next interval, and the outlook."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array, systematic_indices
from ..estimation.particles import Particles
from ..geometry.poses import in_space
from ..maps.boxes import in_region
from ..models.detection import in_view
from ..records import Outlook, Restart, Status, Track
from ..settings import Settings
from .crowd import FIXED, densities
from .detectors import view_size
from .names import TARGET
from .state import State
from .tracker import Tracker

# A detection of the target falls within this many square standard deviations, on average weighted by its pull.
_GATE_AREA = math.tau
# An unseen track is listed until its spread passes both the limit of a lost one, and this many times a look's noise.
_COASTING = 6.0
# A confirmed track is listed with the first chance of being somebody, and as a fixed false object with the second.
_STILL_THERE, _SURELY_FIXED = 0.4, 0.9
# The planner is told of unconfirmed tracks that have this chance of being somebody.
_WORTH_A_LOOK = 0.05
# Later looks expose most false detections, whereas somebody who is taken for the target goes on being detected.
_CLUTTER_HARM = 0.3
# Where the budget is no distance, a track is lost once it has spread over this share of a sensor's range.
_LOST_SHARE = 1 / 3


def moments(particles: Particles, mean: Array, state: State) -> Array:
    """The covariance (d, d) about `mean`, over all that the target may be, with what the platforms' poses add."""
    offset = particles.centres.mean - mean
    return particles.covariance + np.outer(offset, offset) + _pose_covariance(state, len(mean))


def _pose_covariance(state: State, size: int) -> Array:
    return np.diag(np.append([state.pose_variance / 2] * 2, np.zeros(size - 2)))


def published(particles: Particles, state: State) -> Particles:
    if not state.pose_errors:
        return particles
    added = _pose_covariance(state, len(particles.means))[:, :, None]
    return replace(particles, covariances=particles.covariances + added)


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
        covariance = moments(target.particles, mean, state)
        claimed, settled = (math.sqrt(np.trace(each[:size, :size])) for each in (covariance, own))
        # A coarse sensor leaves a track over its budget without losing it.
        is_unsure = state.stamp - target.detected_at > settings.period / 2 or claimed > 2 * settled
        lost = settings.predictor.recover and is_unsure and claimed > lost_limit(settings)
        track = _track(state, tracker, TARGET, mean, covariance, state.stamp - target.detected_at)
        tracks.append(replace(track, status=Status.LOST) if lost else track)
    return tracks + _others(state, tracker, with_tentative=False)


def _track(
    state: State, tracker: Tracker, number: int, mean: Array, covariance: Array, unseen: float, **more: Any
) -> Track:
    size, velocity = tracker.settings.dimensions, tracker.velocity
    has_velocity = mean[velocity].size > 0
    # Over the next period, from what is unknown of its velocity.
    growth = (
        2 * covariance[:size, velocity].trace()
        + tracker.settings.period * covariance[velocity, velocity].trace()
    )
    return Track(
        id=number,
        position=mean[:size],
        position_covariance=covariance[:size, :size],
        velocity=mean[velocity] if has_velocity else np.zeros(size),
        unseen=unseen,
        identity=state.names.identity_of(number),
        kind=state.names.classes.get(number, ""),
        growth=max(float(growth), 0.0),
        **{"status": Status.TRACKING} | more,
    )


def _others(state: State, tracker: Tracker, with_tentative: bool) -> list[Track]:
    settings, crowd, size = tracker.settings, state.crowd, tracker.settings.dimensions
    if not len(crowd):
        return []
    means, covariances = crowd.moments
    covariances = covariances + _pose_covariance(state, len(means))[:, :, None]
    moving = state.presence * (1 - crowd.masses[FIXED] / crowd.existence)
    spreads, unseen = np.sqrt(np.trace(covariances[:size, :size])), state.stamp - crowd.seen_at
    limits, priorities = np.full(len(crowd), lost_limit(settings)), np.ones(len(crowd))
    if settings.targets.names and settings.follow == "all":
        names = [
            (state.names.identity_of(each), state.names.classes.get(each, "")) for each in crowd.ids.tolist()
        ]
        budgets, priorities = np.transpose([settings.terms_of(*each) for each in names])
        limits = settings.tracker.lost_above * budgets
    is_seen, is_wanted = unseen < settings.period / 2, _is_wanted(means[:size].T, unseen, state, tracker)
    is_fresh = is_seen | (spreads < np.maximum(limits, _COASTING * _sharpest(state)))
    listed = crowd.confirmed & (moving > _STILL_THERE) & is_fresh & is_wanted
    chosen = listed | (is_wanted & (moving > _WORTH_A_LOOK)) if with_tentative else listed
    statuses = np.where(
        listed, np.where((spreads > limits) & ~is_seen, Status.LOST, Status.TRACKING), Status.SEARCHING
    )
    return [
        _track(
            state,
            tracker,
            int(crowd.ids[row]),
            means[:, row],
            covariances[:, :, row],
            float(unseen[row]),
            existence=float(moving[row]),
            status=Status(statuses[row]),
        )
        for row in np.flatnonzero(chosen)[np.lexsort((crowd.ids[chosen], -priorities[chosen]))]
    ]


def _sharpest(state: State) -> float:
    """The noise of the best detector, in metres."""
    stds = [each.hardware.std * max(*each.scales, 1.0) for each in state.detectors.values() if each.hardware]
    return min(stds, default=0.0)


def _is_wanted(places: Array, unseen: Array, state: State, tracker: Tracker) -> NDArray[np.bool_]:
    """Which of `places` (T, D) lie in the region or on the map, or where some sensor looks or else can turn to."""
    settings = tracker.settings
    wanted = unseen < settings.period / 2
    if settings.world.region or tracker.floor:
        wanted |= (in_region(places, settings.world.region) == places).all(axis=1)
    for name, each in state.detectors.items():
        if each.hardware and each.pose:
            turns = not settings.world.region and settings.own(name, "hardware", "gimbal")
            hardware = replace(each.hardware, field_of_view=math.tau) if turns else each.hardware
            wanted |= in_view(hardware, each.pose, places) > 0
    return wanted


def particles_of(state: State, track: int | None, tracker: Tracker) -> Particles:
    """One of the crowd's tracks as particles. For no track, the cloud that a search starts from."""
    count, crowd = tracker.settings.particles, state.crowd
    if track is None or track not in crowd.ids:
        return tracker.filter.start(state.stamp, Restart(), tracker.rng(0)).particles
    row = int(np.argmax(crowd.ids == track))
    modes = systematic_indices(crowd.masses[:, row], count, 0.5)
    noise = np.zeros((4, count))
    noise[0] = np.log(densities(tracker.motion, tracker.settings) + 1e-12)[modes]
    means, covariances = crowd.means[:, modes, row], crowd.covariances[:, :, modes, row]
    return Particles(np.full(count, 1 / count), means, covariances, noise, np.zeros(count, dtype=np.intp))


def outlook_of(state: State, step: int, latencies: Mapping[str, float], tracker: Tracker) -> Outlook:
    """For a state that is predicted to the next looks."""
    crowd, size = state.crowd, tracker.settings.dimensions
    detectors = tuple(
        learned.summary(
            name, state.stamp, tracker.stated(name), latencies.get(name, tracker.stated(name).latency)
        )
        for name, learned in sorted(state.detectors.items())
    )
    fixed = crowd.means[:size, FIXED, state.presence * crowd.masses[FIXED] > _SURELY_FIXED * crowd.existence]
    outlook = Outlook(
        state.stamp,
        step,
        pose_error=math.sqrt(state.pose_variance),
        detectors=detectors,
        tracks=tuple(_others(state, tracker, with_tentative=not state.target)),
        fixed_objects=np.reshape([in_space(place) for place in fixed.T], (-1, 3)),
    )
    if not state.target or not state.target.found:
        return outlook
    if not detectors:  # Nobody knows yet who else is about.
        return replace(outlook, confusion=1.0)
    latency = sum(each.latency for each in detectors) / len(detectors)
    mean, covariance = state.target.likeliest
    growth = 1.0
    if latency > 0:
        later = _ahead(mean[:, None], covariance[:, :, None], latency, state, tracker)[1]
        growth = float(np.trace(later[:size, :size, 0]) / (np.trace(covariance[:size, :size]) + 1e-300))
    return replace(outlook, latency_growth=max(growth, 1.0), confusion=_confusion(state, latency, tracker))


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
        means, covariances = (
            np.column_stack([mean, state.crowd.moments[0]]),
            np.dstack([covariance, state.crowd.moments[1]]),
        )
    means, covariances = _ahead(means, covariances, settings.period + latency, state, tracker)
    spreads = covariances[:size, :size].transpose(2, 0, 1)

    density = noise = 0.0
    position = tracker.sensors.position
    for name, learned in state.detectors.items():
        if (hardware := learned.hardware) and math.isfinite(hardware.footprint):
            rate = learned.newcomer_rate() + _CLUTTER_HARM * learned.clutter(tracker.stated(name))
            density += rate / view_size(hardware, position, size, hardware.footprint) / len(state.detectors)
            noise += (hardware.std * max(*learned.scales, 1.0)) ** 2 / len(state.detectors)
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
    return min(float(chance), 1.0)
