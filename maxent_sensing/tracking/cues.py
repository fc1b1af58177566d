"""What motion cues tell the tracker between looks: who stands still, and where somebody has come in.

A cue is a measurement of whether anybody walks in a view (models/cue.py). It weighs each track's existence and motion
modes, and the target's particles, by Bayes' rule. Motion that no track explains is evidence of a birth.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..cloud import Array
from ..models.cue import walking
from ..models.view import view
from ..records import Cue
from .crowd import PEOPLE, STANDING, Crowd
from .detectors import Learned
from .models import Models
from .state import State


def with_cues(state: State, cues: Sequence[Cue], models: Models) -> State:
    """After one interval's cues, at most one for each platform. One that has never looked has no view yet."""
    settings, crowd, target, detectors = models.settings, state.crowd, state.target, dict(state.detectors)
    if not crowd.means[models.velocity].shape[0]:
        return state
    paces = _paces(crowd.means, crowd.covariances, models)  # (K, T)
    shares = crowd.masses / (crowd.existence + 1e-300)
    factors, stills, weights = np.ones_like(paces), np.zeros_like(paces), None
    if target:
        weights = target.particles.weights
        own_paces = _paces(target.particles.means, target.particles.covariances, models)
    for cue in cues:
        if not (learned := detectors.get(cue.platform)):
            continue
        model = learned.cue
        seen = _seen(learned, crowd.means.reshape(len(crowd.means), -1), models).reshape(paces.shape)
        walkers = state.presence * (shares * paces * seen).sum(axis=0)
        if target and weights is not None:
            own = own_paces * _seen(learned, target.particles.means, models)
            weights = weights * model.likelihoods(cue.moved, own, walkers, learned.arrived)
            weights = weights / weights.sum()
            walkers = np.append(walkers, target.particles.weights @ own)
        # Each mode's chance of walking in view, and last that of a track that stands for nobody.
        chances = np.vstack([seen * paces, np.zeros(len(crowd))])
        for row in np.flatnonzero(seen.any(axis=0)).tolist():
            own = model.likelihoods(cue.moved, chances[:, row], np.delete(walkers, row), learned.arrived)
            factors[:, row] *= own[:-1] / own[-1]
        stills = np.maximum(stills, seen * model.hit_rate * (not cue.moved))
        arrived = learned.arrived + (1 - learned.arrived) * -math.expm1(
            -settings.period / settings.tracker.lifetime
        )
        odds = arrived * model.odds(cue.moved, walkers, 0.0)
        detectors[cue.platform] = learned._replace(
            cue=model.after(cue.moved, walkers, settings.period),
            arrived=min(odds / (odds + 1 - arrived), models.tuning.births.surest_cue),
        )
    if target and weights is not None:
        target = replace(target, particles=replace(target.particles, weights=weights))
    if (factors != 1).any():
        crowd = _weighed(
            crowd, factors, stills * settings.period / models.tuning.modes.stopping_seconds, models
        )
    return replace(state, target=target, crowd=crowd, detectors=detectors)


def _paces(means: Array, covariances: Array, models: Models) -> Array:
    """(...): the chance that each of the Gaussians (d, ...) walks."""
    velocity = models.velocity
    squared = (means[velocity] ** 2).sum(axis=0) + covariances[velocity, velocity].trace()
    return walking(squared, models.settings)


def _seen(learned: Learned, means: Array, models: Models) -> Array:
    """(N,): the share of a camera's view at each of `means` (d, N)."""
    points, hardware, pose = means[: models.settings.dimensions].T, learned.hardware, learned.pose
    if not (((points[:, :2] - pose.position[:2]) ** 2).sum(axis=1) < hardware.footprint**2).any():
        return np.zeros(len(points))
    sight = models.floor.sight(pose, hardware.footprint) if models.floor else None
    return view(hardware, pose, points, hidden=models.settings.world.hidden, sight=sight)


def _weighed(crowd: Crowd, factors: Array, stops: Array, models: Models) -> Crowd:
    """With the odds of the people's modes times `factors` (K, T), after the share `stops` (K, T) has halted."""
    size, masses = models.settings.dimensions, crowd.masses * factors
    halted = crowd.masses * stops
    halted[: STANDING + 1] = 0.0
    halted[STANDING] = masses[STANDING] + 1e-200
    masses[STANDING] = halted.sum(axis=0)
    mean, covariance = crowd.pooled(halted / masses[STANDING])
    means, covariances = crowd.means.copy(), crowd.covariances.copy()
    mean[size:] = covariance[size:] = covariance[:, size:] = 0.0
    means[:, STANDING], covariances[:, :, STANDING] = mean, covariance
    masses[: PEOPLE.start] = crowd.masses[: PEOPLE.start]
    masses /= masses.sum(axis=0) + np.maximum(1 - crowd.existence, 0)
    return replace(crowd, masses=masses, means=means, covariances=covariances)
