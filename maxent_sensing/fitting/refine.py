"""From a good fit of the likelihood to a realised posterior that meets the budgets.

The fitting error does not see the discrepancy. But near any weights a discrepancy is the posterior mean of
its gradient plus a constant, and such means are smooth in the layout. Both methods here steer them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..cloud import Array, Cloud, normalise
from ..synthesis import Budget
from .least_squares import Model, Objective, kernel_terms
from .samples import MOST_SAMPLES, subsample

# Without a target, the fitting error may rise by this share plus this much. Beyond the range of errors,
# there is nothing to gain, or a first-order argument says nothing.
_SHARE_ALLOWED, _RISE_ALLOWED = 0.045, 0.0008
_ERRORS_WORTH_SHARPENING = (1e-6, 0.2)
_ROUNDS, _PATIENCE = 40, 8
_FAR = 30.0  # Times the budget.
_MARGIN = 0.004  # Each round aims this share below a budget, since a tangent promises too much.


class _Posterior:
    """Means under the posterior that a layout realises, on a few thousand of the prior's particles."""

    def __init__(self, objective: Objective, prior: Cloud, ideal: Array) -> None:
        self.kept, masses = subsample(prior.weights, ideal + 0.3 * prior.weights, MOST_SAMPLES)
        samples = objective.samples
        self._columns = np.ascontiguousarray((prior.points[self.kept] - samples.centre).T) / samples.scale
        self.objective = objective
        self.log_prior = np.log(masses)

    def means(self, layout: Array, values: Array) -> tuple[Array, Array]:
        """The means (J,) of `values` (J, n) for one layout, and their slopes (J, R F) along a step."""
        features, logarithm, shares = kernel_terms(layout, self._columns, self.objective.limits.shape)
        weights = normalise(self.log_prior + logarithm[0])[0]
        means = values @ weights
        features *= shares[:, :, None]
        return means, ((values - means[:, None]) * weights) @ features.reshape(layout.size, -1).T


def sharpened(objective: Objective, model: Model, prior: Cloud, ideal: Array) -> Array:
    """The fitted layout, moved a little towards the unknown budget.

    At Layer 1's optimum the ideal log-likelihood is minus the discrepancy's gradient, up to scale, whatever
    the metric. So a posterior in which its mean is lower than in the ideal one misses the budget. This raises
    that mean to the ideal's plus a margin that grows with the fitting error, for the second-order term.
    """
    error = float(model.error[0])
    if not _ERRORS_WORTH_SHARPENING[0] < error < _ERRORS_WORTH_SHARPENING[1]:
        return model.layout
    posterior = _Posterior(objective, prior, ideal)
    values = np.log(np.maximum(ideal[posterior.kept] / prior.weights[posterior.kept], 1e-6))
    (mean,), slopes = posterior.means(model.layout, values[None])
    wanted = normalise(posterior.log_prior + values)[0] @ values + 1.2 * error + 0.001 - mean
    allowed = _SHARE_ALLOWED * error + _RISE_ALLOWED
    best, most, pull = model.layout, 0.0, min(wanted, allowed**0.5)
    for _ in range(4 if wanted > 0 else 0):
        pulled = model._replace(descent=pull * slopes.reshape(model.layout.shape))
        layout, _ = objective.step(pulled, np.array([1e-2]))
        rise = objective.model(layout).cost[0] - model.cost[0]
        gain = posterior.means(layout, values[None])[0][0] - mean
        if rise <= allowed and gain > most:
            best, most = layout, gain
        room = min(wanted / gain, (allowed / max(rise, 1e-12)) ** 0.5) if gain > 0 else 0.3
        if best is layout and room < 1.05:
            break
        pull *= 0.99 * min(room, 4)
    return best


class _Bounded(Objective):
    """The objective, plus a penalty on posterior means that exceed their bounds."""

    def __init__(self, posterior: _Posterior) -> None:
        super().__init__(posterior.objective.samples, posterior.objective.limits)
        self._posterior = posterior
        self._values, self._bounds, self._stiffness = np.empty((0, len(posterior.kept))), np.empty(0), 2.0

    def add(self, values: Array, bounds: Array) -> None:
        """Bound the means of `values` (J, n) too, and press harder on all."""
        self._values, self._bounds = np.vstack([self._values, values]), np.append(self._bounds, bounds)
        self._stiffness = min(1.5 * self._stiffness, 300)

    def _excess(self, means: Array, slopes: Array) -> tuple[Array, Array]:
        return means - self._bounds, slopes

    def model(self, layout: Array) -> Model:
        model = super().model(layout)
        excess, slopes = self._excess(*self._posterior.means(layout, self._values))
        excess, slopes = self._stiffness * excess[excess > 0], self._stiffness * slopes[excess > 0]
        return model._replace(
            cost=model.cost + excess @ excess,
            descent=model.descent - (excess @ slopes).reshape(layout.shape),
            curvature=model.curvature + slopes.T @ slopes,
        )


class _BoundedInRatio(_Bounded):
    """For positive values whose means must fall by orders of magnitude."""

    def _excess(self, means: Array, slopes: Array) -> tuple[Array, Array]:
        return np.log(means) - np.log(self._bounds), slopes / means[:, None]


def refined(
    objective: Objective,
    layout: Array,
    prior: Cloud,
    ideal: Array,
    target: Cloud,
    budgets: Sequence[Budget],
    realise: Callable[[Array], Array],
) -> Array:
    """A layout near `layout` that meets the budgets, or else the closest one found.

    This is a cutting-plane method: a round measures the true discrepancies once, at the weights that
    `realise` gives for a layout, and fits again with all their tangents so far held below the budgets.
    """
    posterior = _Posterior(objective, prior, ideal)
    limits = np.array([budget.limit for budget in budgets])
    near = _Bounded(posterior)
    far: _Bounded = _BoundedInRatio(posterior)
    tried, worst = [], []
    for _ in range(_ROUNDS):
        cloud = prior.reweighted(realise(layout))
        distances, gradients = zip(
            *(budget.metric.linearise(cloud, target) for budget in budgets), strict=True
        )
        ratios, values = distances / limits, np.array(gradients)[:, posterior.kept] / limits[:, None]
        tried.append(layout)
        worst.append(ratios.max())
        if worst[-1] < 1 - 1e-9 or not np.isfinite([worst[-1], values.sum()]).all() or _stalled(worst):
            break
        values = values - values.min(1, keepdims=True) + 1e-100
        means = posterior.means(layout, values)[0]
        if worst[-1] > _FAR:
            # A few particles in a tail can make a divergence astronomical, and a tangent would only halve it.
            bounded, bounds = far, means / np.sqrt(ratios + 1e-9)
            layout = tried[np.argmin(worst)]
        else:
            bounded, bounds = near, means - (ratios - 1 + _MARGIN)
        bounded.add(values, bounds)
        layout = bounded.minimise(layout, 25, 1e-3).layout
    return tried[np.argmin(worst)]


def _stalled(ratios: Sequence[float]) -> bool:
    """Whether the rounds have settled well above the budget, or have long set no record."""
    if len(ratios) > 2 and np.ptp(ratios[-3:]) < 0.01 * (ratios[-1] - 1):
        return True
    return len(ratios) > _PATIENCE and min(ratios) > 0.998 * min(ratios[:-_PATIENCE])
