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
# Below these odds a value is not taken for wild: a few stray particles would only add noise to the estimate.
_NEGLIGIBLE = 0.01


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
    particles = particles.narrowed(_POINT_LIKE * width / 2, dimensions, rng)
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
    seen_after = np.maximum(_seen(correction.means, look, settings), _DOUBT)
    true = particles.weights * seen_after * correction.density
    true_evidence = (1 - wild_share) * true.sum()

    # A wild value falls anywhere in view. Like the correction's, its density is in units of the noise.
    reach = view_radius(look, correction.means[:dimensions] @ true / true.sum(), settings)
    spans = np.where(model.angles(dimensions), hardware.field_of_view, 2 * reach) / root.diagonal()
    clutter = 1 / math.prod(max(span, 10.0) for span in spans)
    wild = np.zeros(1)
    if clutter * max(wild_share, hardware.false_alarm_probability) > _NEGLIGIBLE * true_evidence:
        widths = np.trace(particles.covariances[:dimensions, :dimensions]) / reach**2
        seen = _seen(particles.means, look, settings) * (1 + widths) ** (-dimensions / 2)
        wild = (
            particles.weights * clutter * (seen * wild_share + (1 - seen) * hardware.false_alarm_probability)
        )
    evidence = true_evidence + wild.sum()

    if wild.sum() <= _NEGLIGIBLE * true_evidence:
        updated = correction.applied(true / true.sum())
    else:
        true *= 1 - wild_share
        updated = correction.applied((true + wild) / evidence, rng.random(len(true)) * (true + wild) < true)
    if effective_size(updated.weights) < 0.02 * len(particles):
        # The few survivors were picked for their position. Their velocities are a poor sample.
        updated.covariances[dimensions:, dimensions:] += particles.centres.covariance[
            dimensions:, dimensions:, None
        ]
    return Outcome(updated, math.log(clutter / evidence), true_evidence / evidence)


def view_radius(look: Measurement, position: Array, settings: Settings) -> float:
    """The footprint; or where that is not known, a distance well beyond a target at `position` (D,)."""
    if math.isfinite(look.hardware.footprint):
        return look.hardware.footprint
    return 2 * math.dist(position, look.pose.position[: len(position)]) + 20 * settings.budget


def _seen(means: Array, look: Measurement, settings: Settings) -> Array:
    return detection_probability(
        look.hardware, look.pose, means[: settings.dimensions].T, settings.world.hidden
    )


def _linearised(
    particles: Particles,
    look: Measurement,
    model: SensorModel,
    whitening: Array,
    dimensions: int,
    rng: np.random.Generator,
) -> tuple[Particles, Correction]:
    """Linearises where the target is best known to be: where the value points to, or at each particle."""
    located = model.locate(look.value, look.pose)
    if located is not None:
        slopes = whitening @ model.jacobian(located[None], look.pose)[:, :, 0]
        if model.is_linear or _is_sharper(slopes, particles):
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


def _is_sharper(slopes: Array, particles: Particles) -> bool:
    """Whether a look with these whitened `slopes` (m, D) is better than the particles in every direction."""
    size = slopes.shape[1]
    within = particles.covariances[:size, :size] @ particles.weights
    return bool(np.linalg.eigvalsh(slopes @ within @ slopes.T)[-size:].min() > 1)
