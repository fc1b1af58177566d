"""Layer 2's fit, once per interval: warm-started, and kept to where a sensor would see the cloud."""

from __future__ import annotations

import numpy as np

from ..fitting.fit import fit_sensors
from ..fitting.mixture import SensorMixture
from ..records import IdealLikelihood, Prior
from .scene import Scene

_ITERATIONS = 10


def has_points(ideal: IdealLikelihood) -> bool:
    return ideal.target_kind in ("point", "hypotheses")


def is_rms(ideal: IdealLikelihood) -> bool:
    """Whether the only budget is a bound on the RMS error."""
    return has_points(ideal) and ideal.metrics == ("w2",)


class KernelFitter:
    def __init__(self) -> None:
        self._last: SensorMixture | None = None

    def fit(self, prior: Prior, ideal: IdealLikelihood, scene: Scene) -> tuple[SensorMixture, float]:
        """The kernels and their fitting error: one kernel per hypothesis, or for other targets per platform."""
        cloud, size = prior.positions, prior.dimensions
        hypotheses = ideal.target.points if has_points(ideal) and len(ideal.target) > 1 else cloud.mean[None]
        # Exact for a Gaussian prior and an RMS budget.
        excess = max(
            1 / ideal.budgets[0] ** 2 - 1 / max(cloud.spread, 1e-9) ** 2, 1e-3 / ideal.budgets[0] ** 2
        )
        start = SensorMixture(hypotheses, 1 / np.sqrt(size * excess))
        if not any(ideal.binding) and ideal.feasible:
            return start, 0.0

        weights = ideal.posterior_weights(prior)
        if len(hypotheses) == 1 and is_rms(ideal) and ideal.components == tuple(range(size)):
            # The ideal likelihood is then a tilt, which is exactly one kernel. Two particles give its width.
            squared = ((cloud.points.T - ideal.target.points.T) ** 2).sum(axis=0)
            near, far = int(weights.argmax()), int(np.abs(squared - 2 * weights @ squared).argmin())
            fall = ideal.log_likelihood[near] - ideal.log_likelihood[far]
            if (squared[far] - squared[near]) * fall > 0 and ideal.feasible:
                return SensorMixture(hypotheses, np.sqrt((squared[far] - squared[near]) / (2 * fall))), 0.0
        if has_points(ideal):
            # The peaks of the ideal likelihood are the target's points, so only widths and heights are unknown.
            fit = fit_sensors(
                cloud, weights, start=start, frozen=hypotheses, refine=False, max_iterations=_ITERATIONS
            )
            return fit, fit.fit_error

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
        return fit, fit.fit_error
