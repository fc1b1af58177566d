"""Bayes' rule for one look: the true likelihood of a hit or a miss, from the pose that the sensor had."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..cloud import Array, effective_size
from ..models import SensorModel, detection_probability
from ..records import Measurement
from ..settings import Settings
from .particles import Correction, Particles

# No footprint is known exactly, so no look is certain to see the target, or certain not to.
_DOUBT = 1e-3
# A particle is treated as a point where it is narrower than this share of the distance that matters.
_POINT_LIKE = 0.12


@dataclass(frozen=True)
class Outcome:
    particles: Particles
    surprise: float  # The log odds that this look gives for the target being somewhere else than the cloud.
    on_target: float  # The chance that it was a true detection.


def apply_miss(
    particles: Particles, look: Measurement, settings: Settings, rng: np.random.Generator
) -> Outcome:
    hardware, dimensions = look.hardware, settings.dimensions
    width = hardware.footprint * min(1.0, hardware.field_of_view)
    particles = particles.narrowed(_POINT_LIKE * width, dimensions, rng)
    weights = particles.weights * np.maximum(1 - _seen(particles.means, look, settings), _DOUBT)
    evidence = weights.sum()
    return Outcome(replace(particles, weights=weights / evidence), -math.log(evidence), 0.0)


def apply_hit(
    particles: Particles, look: Measurement, model: SensorModel, settings: Settings, rng: np.random.Generator
) -> Outcome:
    """Each particle draws whether the value is the target's or is wild, so later looks settle which it was."""
    hardware, dimensions = look.hardware, settings.dimensions
    root = np.linalg.cholesky(look.covariance)
    particles, correction = _linearised(particles, look, model, np.linalg.inv(root), dimensions, rng)

    wild_share = max(hardware.outlier_probability, settings.predictor.outlier_probability)
    clutter = _clutter_density(look, model, np.diag(root), dimensions)
    seen_after = np.maximum(_seen(particles.means + correction.shift, look, settings), _DOUBT)
    true = seen_after * (1 - wild_share) * correction.density
    seen = _seen(particles.means, look, settings)
    either = true + clutter * (seen * wild_share + (1 - seen) * hardware.false_alarm_probability) + 1e-300
    weights = particles.weights * either
    evidence = weights.sum()
    chosen = (rng.random(len(particles)) * either < true).astype(np.float64)
    updated = correction.applied(chosen, weights / evidence)

    if effective_size(updated.weights) < 0.02 * len(particles):
        # The few survivors were picked for their position. Their velocities are a poor sample.
        doubt = particles.centres.covariance[dimensions:, dimensions:, None]
        updated.covariances[dimensions:, dimensions:] += doubt * chosen
    return Outcome(updated, math.log(clutter / evidence), float(particles.weights @ true / evidence))


def _seen(means: Array, look: Measurement, settings: Settings) -> Array:
    return detection_probability(
        look.hardware, look.pose, means[: settings.dimensions].T, settings.world.hidden
    )


def _clutter_density(look: Measurement, model: SensorModel, stds: Array, dimensions: int) -> float:
    """Of a wild value, which falls anywhere in view, in units of the look's own noise."""
    hardware = look.hardware
    spans = np.where(model.angles(dimensions), hardware.field_of_view, 2 * hardware.footprint) / stds
    return float(1 / np.prod(np.maximum(np.where(np.isinf(spans), 1000, spans), 10)))


def _linearised(
    particles: Particles,
    look: Measurement,
    model: SensorModel,
    whitening: Array,
    dimensions: int,
    rng: np.random.Generator,
) -> tuple[Particles, Correction]:
    """Linearises at the position that the value points to, or else at each particle, made narrow enough."""
    located = model.locate(look.value, look.pose)
    if located is not None:
        slopes = whitening @ model.jacobian(located[None], look.pose)[:, :, 0]
        residuals = slopes @ (located[:, None] - particles.means[:dimensions])
        return particles, Correction(particles, slopes[:, :, None], residuals, np.ones((len(slopes), 1)))

    distances = (
        np.linalg.norm(particles.means[:dimensions] - look.pose.position[:dimensions, None], axis=0) + 1e-9
    )
    particles = particles.narrowed(_POINT_LIKE * distances, dimensions, rng)
    positions = particles.means[:dimensions].T
    slopes = np.einsum("ab,bin->ain", whitening, model.jacobian(positions, look.pose))
    residuals = whitening @ model.difference(look.value, model.measure(positions, look.pose), dimensions).T
    # What curvature is left acts as noise: a circle leaves its tangent by offset^2 / (2 radius).
    sag = np.trace(particles.covariances[:dimensions, :dimensions]) / (2 * distances)
    return particles, Correction(particles, slopes, residuals, 1 + (slopes**2).sum(axis=1) * sag**2)
