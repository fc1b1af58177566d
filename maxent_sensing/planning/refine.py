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
_MARGIN = 0.004  # Each round aims this share below a budget, since a tangent promises too much.


class _Posterior:
    """Means under the posterior that a layout realises, on at most a few thousand of the prior's particles."""

    def __init__(self, objective: Objective, prior: Cloud, ideal: Array) -> None:
        self.kept, masses = subsample(prior.weights, ideal + 0.3 * prior.weights, MOST_SAMPLES)
        samples = objective.samples
        self._columns = np.ascontiguousarray((prior.points[self.kept] - samples.centre).T) / samples.scale
        self._shape = objective.limits.shape
        self.log_prior = np.log(masses)

    def means(self, layout: Array, values: Array) -> tuple[Array, Array]:
        """The means (J,) of `values` (J, n) for one layout, and their slopes (J, R F) along a step."""
        features, logarithm, shares = kernel_terms(layout, self._columns, self._shape)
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
    wanted = normalise(posterior.log_prior + values)[0] @ values + 2 * error + 0.001 - mean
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


class _WithTangents(Objective):
    """The objective, plus a penalty on every tangent of a discrepancy that lies above its budget."""

    def __init__(self, objective: Objective, posterior: _Posterior) -> None:
        super().__init__(objective.samples, objective.limits)
        self._posterior = posterior
        self._gradients = np.empty((0, len(posterior.kept)))
        self._bounds = np.empty(0)
        self.stiffness = 3.0

    def add(self, layout: Array, excess: float, gradient: Array) -> None:
        """At `layout`, a discrepancy with this `gradient` (N,) in the weights is `excess` too high."""
        values = gradient[None, self._posterior.kept]
        self._gradients = np.concatenate([self._gradients, values])
        self._bounds = np.append(self._bounds, self._posterior.means(layout, values)[0] - excess)

    def model(self, layout: Array) -> Model:
        model = super().model(layout)
        means, slopes = self._posterior.means(layout, self._gradients)
        over = means > self._bounds
        excess, slopes = self.stiffness * (means - self._bounds)[over], self.stiffness * slopes[over]
        return model._replace(
            cost=model.cost + excess @ excess,
            descent=model.descent - (excess @ slopes).reshape(layout.shape),
            curvature=model.curvature + slopes.T @ slopes,
        )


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
    `realise` gives for a layout, and fits again under all tangents so far.
    """
    penalised = _WithTangents(objective, _Posterior(objective, prior, ideal))
    limits = np.array([budget.limit for budget in budgets])
    tried, worst = [], []
    for _ in range(_ROUNDS):
        cloud = prior.reweighted(realise(layout))
        distances, gradients = zip(
            *(budget.metric.linearise(cloud, target) for budget in budgets), strict=True
        )
        ratios = distances / limits
        tried.append(layout)
        worst.append(ratios.max())
        record = np.minimum.accumulate(worst)
        stalled = len(record) > _PATIENCE and record[-1] > 0.998 * record[-1 - _PATIENCE]
        if (
            record[-1] < 1 - 1e-9
            or stalled
            or not (np.isfinite(ratios).all() and np.isfinite(gradients).all())
        ):
            break
        for ratio, gradient, limit in zip(ratios, gradients, limits, strict=True):
            penalised.add(layout, ratio - 1 + _MARGIN, gradient / limit)
        layout = penalised.minimise(layout, 25, 1e-3).layout
        penalised.stiffness = min(1.5 * penalised.stiffness, 300)
    return tried[np.argmin(worst)]
