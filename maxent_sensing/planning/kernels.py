"""Layer 2's fit, once per interval: in closed form where that is exact, and otherwise warm-started."""

from __future__ import annotations

from dataclasses import dataclass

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
    return ideal.feasible and bool(np.ptp(ideal.log_likelihood) < 1e-6)


class KernelFitter:
    def __init__(self) -> None:
        self._last: SensorMixture | None = None

    def fit(self, prior: Prior, ideal: IdealLikelihood, scene: Scene) -> Kernels:
        """One kernel per hypothesis, or for other desired posteriors one per platform."""
        cloud, size = prior.positions, prior.dimensions
        hypotheses = ideal.target.points if has_points(ideal) and len(ideal.target) > 1 else cloud.mean[None]
        # Exact for a Gaussian prior and an RMS budget.
        excess = max(
            1 / ideal.budgets[0] ** 2 - 1 / max(cloud.spread, 1e-9) ** 2, 1e-3 / ideal.budgets[0] ** 2
        )
        start = SensorMixture(hypotheses, 1 / np.sqrt(size * excess))
        if is_flat(ideal):
            return Kernels(start)

        weights, on_position = ideal.posterior_weights(prior), ideal.components == tuple(range(size))
        is_bound = is_rms(ideal) and ideal.feasible
        if (
            len(hypotheses) == 1
            and on_position
            and is_bound
            and (exact := _one_kernel(cloud, ideal.log_likelihood))
        ):
            return exact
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
        count, last = len(scene.names), self._last
        if last is None or len(last) != count:
            fit = fit_sensors(cloud, weights, count, region=region)
        else:
            # The last kernels are kept relative to the cloud's mean: moving with the target is no relocation.
            positions = np.clip(last.positions + cloud.mean, *region)
            fit = fit_sensors(
                cloud,
                weights,
                start=SensorMixture(positions, last.bandwidths, last.mixing_weights + 1e-3),
                region=region,
                relocation_cost=scene.settings.planner.relocation_cost / margin**2,
                max_iterations=_ITERATIONS,
            )
        self._last = SensorMixture(fit.positions - cloud.mean, fit.bandwidths, fit.mixing_weights)
        return Kernels(fit, fit.fit_error)


def _one_kernel(cloud: Cloud, log_likelihood: Array) -> Kernels | None:
    """A log-likelihood that is quadratic, as an exponential tilt is, is exactly one Gaussian kernel."""
    size, usable = cloud.dimension, np.flatnonzero(log_likelihood > log_likelihood.max() - _DEPTH)
    chosen = usable[:: max(len(usable) // _SAMPLE, 1)]
    rows, columns = np.triu_indices(size)
    if len(chosen) < 2 * (len(rows) + size + 1):
        return None
    offsets, values = cloud.points[chosen] - cloud.mean, log_likelihood[chosen]
    scale = np.abs(offsets).mean() + 1e-150
    features = np.column_stack(
        [offsets[:, rows] * offsets[:, columns] / scale**2, offsets / scale, np.ones(len(chosen))]
    )
    coefficients = np.linalg.lstsq(features, values, rcond=None)[0]
    curvature = np.zeros((size, size))
    curvature[rows, columns] = -coefficients[: len(rows)] / scale**2
    strengths, axes = np.linalg.eigh(curvature + curvature.T)
    is_quadratic = np.abs(features @ coefficients - values).mean() <= _EXACT * np.ptp(values)
    if not is_quadratic or strengths[-1] <= 0 or strengths[0] < -_EXACT * strengths[-1]:
        return None
    precision = (axes * np.maximum(strengths, strengths[-1] / _MOST_ELONGATED)) @ axes.T
    shift = np.linalg.solve(precision, coefficients[len(rows) : -1] / scale)
    emphasis = precision * (size / np.trace(precision))

    # Taken about the mean that a Gaussian prior would have after it, since no measurement can shift a cloud at will.
    centred = cloud.points.T - (cloud.mean + shift)[:, None]
    squared = ((emphasis @ centred) * centred).sum(axis=0)
    weights = cloud.weights * np.exp(-0.5 * np.trace(precision) / size * (squared - squared.min()))
    centred += np.linalg.solve(np.eye(size) + cloud.covariance @ precision, shift)[:, None]
    left = float(np.einsum("ij,ij->", emphasis, (centred * weights) @ centred.T) / (weights.sum() + 1e-300))
    return Kernels(
        SensorMixture((cloud.mean + shift)[None], np.sqrt(size / np.trace(precision))),
        0.0,
        emphasis,
        left or None,
    )
