"""What the planner needs to know and a cloud cannot say: the risk of confusion, the delays and the detectors."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..cloud import Array
from ..records import Outlook
from .answers import others_of
from .crowd import FIXED
from .look_model import view_size
from .state import State
from .tracker import Tracker

# A detection of the target falls within this many square standard deviations, on average weighted by its pull.
_GATE_AREA = math.tau


def outlook_of(
    state: State,
    stamp: float,
    step: int,
    latencies: Mapping[str, float],
    start_ups: Mapping[str, float],
    tracker: Tracker,
) -> Outlook:
    """For a state that is predicted to the next looks, at `stamp`."""
    crowd, size = state.crowd, tracker.models.settings.dimensions
    detectors = tuple(
        learned.summary(name, state.stamp, latencies.get(name, learned.stated.latency))
        for name, learned in sorted(state.detectors.items())
    )
    is_fixed = state.presence * (1 - crowd.person_shares) > tracker.models.tuning.listing.surely_fixed
    fixed = crowd.means[:size, FIXED, is_fixed]
    objects = np.zeros((fixed.shape[1], 3))
    objects[:, :size] = fixed.T
    tracks = tuple(others_of(state, tracker.models, with_tentative=not state.target))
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
    (mean, covariance), size = state.target.likeliest, tracker.models.settings.dimensions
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
    return tracker.models.motion.predict(means, covariances, np.full(means.shape[1], density), seconds, rng)


def _confusion(state: State, latency: float, tracker: Tracker) -> float:
    """The chance that the look after next takes a false detection, a newcomer or a known track for the target."""
    assert state.target
    settings, size = tracker.models.settings, tracker.models.settings.dimensions
    mean, covariance = state.target.likeliest
    means, covariances = mean[:, None], covariance[:, :, None]
    if len(state.crowd):
        means = np.column_stack([mean, state.crowd.moments[0]])
        covariances = np.dstack([covariance, state.crowd.moments[1]])
    means, covariances = _ahead(means, covariances, settings.period + latency, state, tracker)
    spreads = covariances[:size, :size].transpose(2, 0, 1)

    density = noise = 0.0
    position = tracker.models.sensors.position
    for learned in state.detectors.values():
        if math.isfinite((hardware := learned.hardware).footprint):
            rate = learned.birth_rate() + tracker.models.tuning.listing.clutter_harm * learned.clutter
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
