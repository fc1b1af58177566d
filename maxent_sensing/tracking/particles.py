"""A target that one Gaussian cannot describe: behind the edge of a view, among walls, or seen by range or bearing.

Its components are then split into Gaussian particles, as in a Rao-Blackwellised particle filter (Särkkä, Vehtari and
Lampinen, 2007). Looks weigh them, walls turn them, and they are resampled. A position fix merges them again. Over
time they join the cells of unseen.py, which is what is left of a target once looks have refuted all its particles.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..cloud import Array, Indices, effective_size, summed, systematic_indices
from ..kernels.layout import MEAN, OTHER, PARTICLE, ROLE, TARGET, TRACK, WEIGHT
from ..kernels.listing import widest_target
from ..maps.raster import BODY, Places, places_of
from .models import Models
from .state import State

# Only a group of the target with this weight is worth particles.
WORTH = 0.05
# Of a low-discrepancy sequence in three dimensions: the powers of the inverse of the root of x^4 = x + 1.
_STRIDES = 1.2207440846 ** -np.arange(1, 4)


def count_of(models: Models) -> int:
    return max(models.settings.particles // models.tuning.search.points_each, 150)


def refine(state: State, seconds: float, models: Models, needed: float = math.inf) -> None:
    """Splits, resamples and merges the target's components, `seconds` after it last did.

    A Gaussian is split once it is wider on an axis than `needed`, or than the walls and the motion model allow.
    """
    tuning, size = models.tuning.search, models.settings.dimensions
    needed = min(needed, models.motion.resolution)
    splits = min(needed, max(2 * tuning.narrowest, models.settings.budget)) if models.floor else needed
    if not state.has_particles and (
        splits == math.inf or widest_target(state.groups, models.d, size, WORTH) < splits
    ):
        return
    limit = min(
        needed,
        tuning.point_like * min((each.width for each in state.detectors.values()), default=models.reach),
    )
    rng, rows, groups = state.rng(models), state.rows.copy(), state.groups[TARGET::2]
    stds = np.sqrt(np.abs(models.covariances(groups)[:, :size, :size].trace(0, 1, 2)) / size)
    owners, is_target = rows[:, TRACK].astype(np.intp), rows[:, ROLE] != OTHER
    rows[is_target & ((stds < min(limit, splits) / 2) | (groups[:, WEIGHT] < WORTH / 100))[owners], ROLE] = (
        TARGET
    )
    is_new = (rows[:, ROLE] == TARGET) & ((stds >= splits) & (groups[:, WEIGHT] >= WORTH))[owners]
    is_chosen = is_new | (rows[:, ROLE] == PARTICLE)
    had_particles, state.has_particles = state.has_particles, bool(is_chosen.any())
    if state.has_particles:
        own, count = rows[is_chosen], count_of(models)
        own[:, ROLE] = PARTICLE
        # What the others' weights say holds for the target's old rivals, and not for what is dissolved now.
        elsewhere = np.maximum(1 - groups[:, WEIGHT], 1e-15)
        rows[~is_target, WEIGHT] *= (elsewhere / (elsewhere + _dissolved(state, own, seconds, models)))[
            owners[~is_target]
        ]
        chances = own[:, WEIGHT] ** tuning.tempering
        is_thin = effective_size(chances / chances.sum()) < models.settings.predictor.resample_below * count
        if is_new.any() or is_thin or len(own) > 1.5 * count:
            own = _resampled(own, count, tuning.tempering if not is_new.any() else 0.7, rng)
        # Particles that are narrower than the spaces between them would miss a sharp detection.
        owners = own[:, TRACK].astype(np.intp)
        offsets = np.linalg.norm(own[:, MEAN : MEAN + size] - groups[owners, MEAN : MEAN + size], axis=1)
        _narrow(own, limit, (stds[owners] + offsets) / count ** (1 / size), not had_particles, models, rng)
        rows = np.vstack([rows[~is_chosen], own])
    state.put(rows, models)


def _resampled(rows: Array, count: int, power: float, rng: np.random.Generator) -> Array:
    """Drawn by a power of the weights (Liu, Monte Carlo Strategies in Scientific Computing, 2001).

    Copies need no jitter: they part as they draw their own modes and splits.
    """
    chances = rows[:, WEIGHT] ** power
    indices = systematic_indices(chances, count, rng.random())
    drawn = rows[indices]
    drawn[:, WEIGHT] /= chances[indices]
    drawn[:, WEIGHT] *= rows[:, WEIGHT].sum() / drawn[:, WEIGHT].sum()
    return drawn


def _narrow(
    rows: Array, limit: float, least: Array, is_first: bool, models: Models, rng: np.random.Generator
) -> None:
    """The same distribution from narrower Gaussians, in place.

    Each is conditioned on a made-up position fix that is drawn from itself, which moves spread from within the
    particles to between them. A part that would lie beyond a wall stays at its particle's mean.
    """
    floor, limits = models.floor, np.full(len(rows), limit)
    means, covariances = models.means(rows), models.covariances(rows)
    before = means.copy()
    if floor:
        room = floor.raster.clearance(places_of(means))
        limits = np.minimum(
            limits, np.where(room > 0, np.maximum((room - BODY) / 2, models.tuning.search.narrowest), limit)
        )
    for axis in range(models.settings.dimensions):
        # Rounding would turn a variance negative that is narrowed to nothing.
        left = np.maximum(np.maximum(limits, least) ** 2, 1e-9 * covariances[:, axis, axis])
        variances = np.maximum(covariances[:, axis, axis], left)
        shifts = covariances[:, axis] * (np.sqrt(variances - left) / variances)[:, None]
        # The first split decides the cloud's shape, so its draws are spread evenly.
        normals = (
            ndtri((rng.random() + _STRIDES[axis] * np.arange(len(rows))) % 1).clip(-5, 5)
            if is_first
            else rng.standard_normal(len(rows))
        )
        means += shifts * normals[:, None]
        covariances -= shifts[:, :, None] * shifts[:, None]
    if floor:
        stopped = floor.raster.walls.blocked(before, means)
        means[stopped] = before[stopped]


def _dissolved(state: State, rows: Array, seconds: float, models: Models) -> Array | float:
    """Moves some of the weight of the particles `rows` to their cells, in place. Returns each track's loss."""
    if not (seconds and models.settings.predictor.recover):
        return 0.0
    cells, points = state.unseen.cells, rows[:, MEAN : MEAN + models.settings.dimensions]
    is_inside = cells.holds(points)
    is_astray = ~is_inside & cells.is_bounded
    if models.floor:
        is_astray |= models.floor.encloses(places_of(points))
    usual, astray = models.tuning.search.dissolving
    moved = rows[:, WEIGHT] * -np.expm1(
        -np.minimum(seconds * np.where(is_astray, astray, usual * is_inside), 10.0)
    )
    # That a few have strayed says little against the rest, who take over their weight.
    rest, total = rows[:, WEIGHT] * ~is_astray, rows[:, WEIGHT].sum()
    returned = moved * is_astray * (rest.sum() / total)
    rows[:, WEIGHT] += rest * (moved @ is_astray / total) - returned
    moved -= returned
    if (total := float(moved.sum())) > 0:
        where = summed(cells.of(points), moved / total, len(cells)) * (cells.shares > 0)
        state.unseen = state.unseen.with_target(total, where + max(1 - where.sum(), 0.0) * cells.shares)
        rows[:, WEIGHT] -= moved
    return summed(rows[:, TRACK].astype(np.intp), moved, len(state.tracks))


def steer(
    rows: Array, unseen: float, seconds: float, speed: float, models: Models, rng: np.random.Generator
) -> None:
    """Before a step, in place: particles keep to a speed limit, and on a map some take a way that leads somewhere."""
    tuning, chosen = models.tuning.search, (rows[:, ROLE] == PARTICLE).nonzero()[0]
    velocities = models.means(rows)[:, models.velocity]
    if not velocities.size or unseen < tuning.choice_seconds:
        return
    if not models.settings.predictor.process_noise:
        speeds = np.linalg.norm(velocities[chosen], axis=1, keepdims=True)
        usual = math.sqrt(np.average(speeds[:, 0] ** 2, weights=rows[chosen, WEIGHT]))
        limit = max(tuning.top_speed * speed, usual)
        velocities[chosen] *= limit / np.maximum(speeds, limit)
    if models.floor:
        draws = rng.random(len(chosen)) / -math.expm1(-seconds / tuning.choice_seconds)
        chosen, draws = chosen[draws < 1], draws[draws < 1]
        turns = models.floor.errands.turns(
            places_of(rows[chosen, MEAN:]), places_of(velocities[chosen]), draws
        )
        _turn(velocities, chosen, turns)


def deflect(rows: Array, chosen: Indices, starts: Array, models: Models, rng: np.random.Generator) -> None:
    """After a step from `starts` (N, 2), in place: the `chosen` rows that met a wall are turned aside."""
    assert models.floor
    walls, foresight = models.floor.raster.walls, models.tuning.search.foresight
    steps = walls.walked(starts[chosen], rows[chosen, MEAN : MEAN + 2], rng.random(len(chosen)), foresight)
    rows[chosen, MEAN : MEAN + 2] = steps[:, :2]
    if (velocities := models.means(rows)[:, models.velocity]).size:
        _turn(velocities, chosen, places_of(steps[:, 2:]))


def _turn(velocities: Array, chosen: Indices, turns: Places) -> None:
    turned = places_of(velocities[chosen]) * turns
    velocities[chosen, 0], velocities[chosen, 1] = turned.real, turned.imag


def drawn_from_cells(state: State, view: Array, like: Array, track: int, models: Models) -> Array:
    """Particles in a new `track`, for the part of a lost target that is in `view` (n,). The cells lose that part."""
    unseen = state.unseen
    weights = unseen.where * (view > 0)
    share, rng = float(weights.sum()), state.rng(models)
    rows = _resampled(
        unseen.cells.components(weights * unseen.lost, like, models), count_of(models), 1.0, rng
    )
    rows[:, ROLE], rows[:, TRACK] = PARTICLE, track
    where = unseen.where - weights + 1e-6 * unseen.cells.shares
    state.unseen = replace(unseen, lost=unseen.lost * (1 - share), where=where / where.sum())
    state.has_particles = True
    return rows
