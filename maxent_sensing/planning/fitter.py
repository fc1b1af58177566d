"""Layer 2's fit, once per interval: in closed form where that is exact, and otherwise warm-started."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..cloud import Array, Cloud
from ..fitting.fit import fit_sensors
from ..fitting.mixture import SensorMixture
from ..records import IdealLikelihood, Prior
from ..synthesis.targets import nearest
from .scene import Scene

_ITERATIONS = 10
# The closed form is fitted to this many particles, among those whose log-likelihood is within this of the largest.
_SAMPLE, _DEPTH = 48, 300.0
# It counts as exact if it leaves this share of their spread unexplained.
_EXACT = 1e-3
# A kernel is at most this many times as precise in one direction as in another.
_MOST_ELONGATED = 1e4


@dataclass(frozen=True, eq=False)
class Kernels:
    mixture: SensorMixture  # With one bandwidth for each kernel.
    fit_error: float = 0.0
    # (D, D), with the trace D: how much the error in each direction matters. None: all alike.
    emphasis: Array | None = None
    # For an RMS budget, the mean squared error that the kernels leave, weighted by the emphasis.
    left: float | None = None


def has_points(ideal: IdealLikelihood) -> bool:
    return ideal.target_kind in ("point", "hypotheses")


def is_rms(ideal: IdealLikelihood) -> bool:
    """Whether the only budget is a bound on the RMS error."""
    return has_points(ideal) and ideal.metrics == ("w2",)


def is_flat(ideal: IdealLikelihood) -> bool:
    """Whether it asks for no information."""
    return ideal.feasible and bool(ideal.log_likelihood.max() - ideal.log_likelihood.min() < 1e-6)


class KernelFitter:
    def __init__(self) -> None:
        self._last: SensorMixture | None = None

    def fit(self, prior: Prior, ideal: IdealLikelihood, scene: Scene) -> Kernels:
        """One kernel per hypothesis, or for other desired posteriors one per platform."""
        cloud, size = prior.positions, prior.dimensions
        hypotheses = ideal.target.points if has_points(ideal) and len(ideal.target) > 1 else cloud.mean[None]
        is_bound, flat = is_rms(ideal) and ideal.feasible, is_flat(ideal)
        is_tilt = len(hypotheses) == 1 and is_bound and ideal.components == tuple(range(size))
        if is_tilt and not flat and (exact := _one_kernel(cloud, ideal.log_likelihood)):
            return exact

        # Exact for a Gaussian prior and an RMS budget.
        excess = max(
            1 / ideal.budgets[0] ** 2 - 1 / max(cloud.spread, 1e-9) ** 2, 1e-3 / ideal.budgets[0] ** 2
        )
        start = SensorMixture(hypotheses, 1 / np.sqrt(size * excess))
        if flat:
            return Kernels(start)
        weights = ideal.posterior_weights(prior)
        if has_points(ideal):
            # The peaks of the ideal likelihood are the desired points, so only widths and heights are unknown.
            fit = fit_sensors(
                cloud, weights, start=start, frozen=hypotheses, refine=False, max_iterations=_ITERATIONS
            )
            points, desired = prior.cloud.points[:, list(ideal.components)], ideal.target.points
            left = float(weights @ ((points - desired[nearest(points, desired)]) ** 2).sum(axis=1))
            return Kernels(fit, fit.fit_error, left=left if is_bound else None)

        margin = max(2 * cloud.spread, scene.footprints.min() / 4)
        region = cloud.mean - margin, cloud.mean + margin
        # A kernel that is narrower than the space between particles would fit one of them, and ask for much.
        widths = max(cloud.spread, 1e-9) * len(cloud) ** (-1 / size), 1e3 * margin
        count, last = len(scene.names), self._last
        if last is None or len(last) != count:
            fit = fit_sensors(cloud, weights, count, region=region, bandwidth_limits=widths)
        else:
            # The last kernels are kept relative to the cloud's mean: moving with the target is no relocation.
            positions = np.clip(last.positions + cloud.mean, *region)
            fit = fit_sensors(
                cloud,
                weights,
                start=SensorMixture(positions, last.bandwidths, last.mixing_weights + 1e-3),
                region=region,
                bandwidth_limits=widths,
                relocation_cost=scene.settings.planner.relocation_cost / margin**2,
                max_iterations=_ITERATIONS,
            )
        self._last = SensorMixture(fit.positions - cloud.mean, fit.bandwidths, fit.mixing_weights)
        return Kernels(fit, fit.fit_error)


def _one_kernel(cloud: Cloud, log_likelihood: Array) -> Kernels | None:
    """A log-likelihood that is quadratic, as an exponential tilt is, is exactly one Gaussian kernel."""
    size, usable = cloud.dimension, (log_likelihood > log_likelihood.max() - _DEPTH).nonzero()[0]
    chosen = usable[:: max(len(usable) // _SAMPLE, 1)]
    rows, columns = _upper_triangle(size + 1)
    if len(chosen) < 2 * len(rows):
        return None
    # The log-likelihood is a quadratic form of the scaled offsets and a one.
    offsets, values = cloud.points[chosen] - cloud.mean, log_likelihood[chosen]
    scale = math.sqrt(np.vdot(offsets, offsets) / offsets.size) + 1e-150
    extended = np.ones((size + 1, len(chosen)))
    extended[:size] = offsets.T / scale
    features = extended[rows] * extended[columns]
    coefficients = np.linalg.solve(features @ features.T + 1e-10 * np.eye(len(rows)), features @ values)
    form = np.zeros((size + 1, size + 1))
    form[rows, columns] = coefficients
    strengths, axes = np.linalg.eigh((form + form.T)[:size, :size] / -(scale**2))
    is_quadratic = np.abs(coefficients @ features - values).mean() <= _EXACT * (values.max() - values.min())
    if not is_quadratic or strengths[-1] <= 0 or strengths[0] < -_EXACT * strengths[-1]:
        return None
    strengths = np.maximum(strengths, strengths[-1] / _MOST_ELONGATED)
    precision, strength = (axes * strengths) @ axes.T, strengths.sum() / size
    shift, emphasis = axes @ (form[:size, size] @ axes / (scale * strengths)), precision / strength

    # Taken about the mean that a Gaussian prior would have after it, since no measurement can shift a cloud at will.
    centred = cloud.points.T - (cloud.mean + shift)[:, None]
    squared = np.einsum("in,in->n", emphasis @ centred, centred)
    weights = cloud.weights * np.exp(-0.5 * strength * (squared - squared.min()))
    weights /= weights.sum() + 1e-300
    back = np.linalg.solve(np.eye(size) + cloud.covariance @ precision, shift)
    left = float(weights @ squared + back @ emphasis @ (2 * (centred @ weights) + back))
    return Kernels(SensorMixture((cloud.mean + shift)[None], strength**-0.5), 0.0, emphasis, left or None)


_upper_triangle = cache(np.triu_indices)
