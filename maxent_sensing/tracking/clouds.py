"""The one track that `estimate` and `particles` describe: the followed target, or else the first in priority."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..cloud import Array, Cloud, effective_size
from ..estimation.particles import Particles, standard_normals
from .crowd import densities
from .state import State
from .tracker import Tracker


@dataclass(frozen=True, eq=False)
class Described:
    """What goes into an Estimate and its Prior."""

    mean: Array  # (d,)
    covariance: Array  # (d, d)
    ess: float
    process_noise: float
    cloud: Cloud  # As predicted.


def described(state: State, predicted: State, track: int | None, tracker: Tracker) -> Described:
    """`track` is the first one's id, if there is any. Without a target or a track, it is a search's first cloud."""
    if not state.target and track is not None:
        return _of_crowd(state, predicted, int(np.argmax(state.crowd.ids == track)), tracker)
    if state.target and predicted.target:
        particles, ahead = state.target.particles, predicted.target.particles
    else:
        particles = ahead = tracker.unseen(state)
    mean = state.target.likeliest[0] if state.target else particles.centres.mean
    if state.lasting_errors:
        ahead = replace(
            ahead, covariances=ahead.covariances + lasting_covariance(state, len(mean))[:, :, None]
        )
    return Described(
        mean,
        covariance_about(mean, particles, state),
        effective_size(particles.weights),
        tracker.noise.typical(particles.noise, particles.weights),
        ahead.sample(tracker.rng(-1 - predicted.draws)),
    )


def _of_crowd(state: State, predicted: State, row: int, tracker: Tracker) -> Described:
    """The cloud is Gaussian, as the planner takes each of the crowd's tracks to be."""
    crowd, count = state.crowd, tracker.models.settings.particles
    mean, covariance, centre, spread = (each[..., row] for each in (*crowd.moments, *predicted.crowd.moments))
    added = lasting_covariance(state, len(mean))
    variances, axes = np.linalg.eigh(spread + added)
    points = axes * np.sqrt(np.abs(variances)) @ standard_normals(len(mean), count)
    points += centre[:, None]
    logs = np.log(densities(tracker.strangers(state).speed, tracker.models) + 1e-12)
    noise = float(np.exp(logs @ crowd.masses[:, row] / crowd.existence[row]))
    return Described(mean, covariance + added, count, noise, Cloud(points.T))


def covariance_about(mean: Array, particles: Particles, state: State) -> Array:
    """(d, d): over all that the target may be, with the errors that looks have in common."""
    offset = particles.centres.mean - mean
    return particles.covariance + offset * offset[:, None] + lasting_covariance(state, len(mean))


def lasting_covariance(state: State, size: int) -> Array:
    """(size, size): what the errors that a platform's looks have in common add to a track's."""
    added = np.zeros((size, size))
    added[0, 0] = added[1, 1] = state.lasting_variance / 2
    return added
