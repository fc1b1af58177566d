"""Keeps Gaussian particles from passing through walls, and tells walls from floor that is not mapped yet."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..maps.floor import Floor
from ..maps.raster import Places, places_of
from ..maps.walking import BODY, blocked, walked
from .parameters import Walls
from .particles import Particles

# A wall stops only a particle's mean, so one near it is split until it is no wider than this many metres.
_NARROWEST = 0.12
# A line of sight is tested at no more than this many places.
_MOST_SAMPLES = 1000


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
    before: Array,
    after: Array,
    velocity: slice,
    floor: Floor,
    is_seen: bool,
    tuning: Walls,
    rng: np.random.Generator,
) -> Array:
    """The means `after` (d, N) a step from `before`, with those that met a wall turned aside."""
    starts, ends = places_of(before.T), places_of(after.T)
    draws = rng.random(len(starts))
    places, turns = walked(floor.raster, starts, ends, draws, 0.0 if is_seen else tuning.foresight)
    if places is ends:
        return after
    if is_seen:
        through = rng.random(len(draws)) < tuning.through
        places[through], turns[through] = ends[through], 1.0
    means = after.copy()
    means[:2] = places.real, places.imag
    if (velocities := means[velocity]).size:
        turned = places_of(velocities.T) * turns
        velocities[:2] = turned.real, turned.imag
    return means


def on_errands(
    particles: Particles,
    velocity: slice,
    seconds: float,
    floor: Floor,
    tuning: Walls,
    rng: np.random.Generator,
) -> Particles:
    """With some particles turned onto a way that leads somewhere, through doors and along corridors."""
    draws = rng.random(len(particles)) / -math.expm1(-seconds / tuning.choice_seconds)
    chosen = np.flatnonzero(draws < 1)
    if not chosen.size or not particles.means[velocity].size:
        return particles
    means = particles.means.copy()
    velocities = places_of(means[velocity].T[chosen])
    velocities *= floor.errands.turns(places_of(means.T[chosen]), velocities, draws[chosen])
    means[velocity][:2, chosen] = velocities.real, velocities.imag
    return replace(particles, means=means)


def faded(particles: Particles, seconds: float, floor: Floor, tuning: Walls) -> tuple[Particles, float]:
    """With less weight on the particles inside walls, and the share of the weight that was left."""
    inside = floor.encloses(places_of(particles.means.T))
    if not inside.any():
        return particles, 1.0
    weights = particles.weights * np.where(inside, math.exp(-min(seconds / tuning.fade_seconds, 10.0)), 1.0)
    return replace(particles, weights=weights / weights.sum()), float(weights.sum())


def is_unmapped(places: Places, floor: Floor) -> NDArray[np.bool_]:
    """Which `places` the map says nothing of."""
    cells = floor.raster.indices(places)
    return ~(floor.raster.free.take(cells) | floor.raster.occupied.take(cells))


def is_unwalled(eye: complex, places: Places, floor: Floor) -> NDArray[np.bool_]:
    """Which `places` (M,) have no known obstacle between them and the `eye`."""
    raster = floor.raster
    samples = min(math.ceil(2 * np.abs(places - eye).max(initial=0.0) / raster.cell) + 1, _MOST_SAMPLES)
    ways = eye + np.linspace(0, 1, samples)[:, None] * (places - eye)
    return np.logical_not(raster.occupied.take(raster.indices(ways)).any(axis=0))
