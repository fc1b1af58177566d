"""Keeps Gaussian particles from passing through walls."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..cloud import Array
from ..maps.floor import Floor
from ..maps.raster import places_of
from ..maps.walking import BODY, blocked, walked
from .particles import Particles

# A wall stops only a particle's mean, so one near it is split until it is no wider than this many metres.
_NARROWEST = 0.12
# Maps are wrong at times. Of a target that is being seen, this share of the steps into a wall go through.
_THROUGH = 0.03
# Inside a wall nobody can look, so the hypothesis that the target is there fades in this many seconds instead.
_WALL_SECONDS = 1.0
# Somebody who is not being seen is taken to turn this many metres before a wall.
_FORESIGHT = 0.5
# Somebody who has been unseen for this many seconds chooses a way about that often.
CHOICE_SECONDS = 0.8


def split(
    particles: Particles, limit: Array | float, size: int, floor: Floor | None, rng: np.random.Generator
) -> Particles:
    """`Particles.narrowed`, except that a part which would lie beyond a wall stays at its particle's mean."""
    parts = particles.narrowed(limit, size, rng)
    if floor is None or parts is particles:
        return parts
    stopped = blocked(floor.raster, places_of(particles.means.T), places_of(parts.means.T))
    return replace(parts, means=np.where(stopped, particles.means, parts.means))


def widest(particles: Particles, floor: Floor) -> Array:
    """(N,): the standard deviation at which each particle lies clear of the walls. No limit inside one."""
    room = floor.raster.clearance(places_of(particles.means.T)).astype(np.float64)
    return np.where(room > 0, np.maximum((room - BODY) / 2, _NARROWEST), 1e9)


def deflected(
    before: Array, after: Array, velocity: slice, floor: Floor, is_seen: bool, rng: np.random.Generator
) -> Array:
    """The means `after` (d, N) a step from `before`, with those that met a wall turned aside."""
    starts, ends = places_of(before.T), places_of(after.T)
    draws = rng.random(len(starts))
    places, turns = walked(floor.raster, starts, ends, draws, 0.0 if is_seen else _FORESIGHT)
    if places is ends:
        return after
    if is_seen:
        through = rng.random(len(draws)) < _THROUGH
        places[through], turns[through] = ends[through], 1.0
    means = after.copy()
    means[:2] = places.real, places.imag
    if (velocities := means[velocity]).size:
        turned = places_of(velocities.T) * turns
        velocities[:2] = turned.real, turned.imag
    return means


def on_errands(
    particles: Particles, velocity: slice, seconds: float, floor: Floor, rng: np.random.Generator
) -> Particles:
    """With some particles turned onto a way that leads somewhere, through doors and along corridors."""
    draws = rng.random(len(particles)) / -math.expm1(-seconds / CHOICE_SECONDS)
    chosen = np.flatnonzero(draws < 1)
    if not chosen.size or not particles.means[velocity].size:
        return particles
    means = particles.means.copy()
    velocities = places_of(means[velocity].T[chosen])
    velocities *= floor.errands.turns(places_of(means.T[chosen]), velocities, draws[chosen])
    means[velocity][:2, chosen] = velocities.real, velocities.imag
    return replace(particles, means=means)


def faded(particles: Particles, seconds: float, floor: Floor) -> tuple[Particles, float]:
    """With less weight on the particles inside walls, and the share of the weight that was left."""
    inside = floor.encloses(places_of(particles.means.T))
    if not inside.any():
        return particles, 1.0
    weights = particles.weights * np.where(inside, math.exp(-min(seconds / _WALL_SECONDS, 10.0)), 1.0)
    return replace(particles, weights=weights / weights.sum()), float(weights.sum())
