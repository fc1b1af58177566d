"""The ideal log-likelihood on the particles that carry weight, in centred and scaled coordinates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..cloud import Array, Cloud, Indices, checked_weights
from ..errors import InputError

MOST_SAMPLES = 4096
_NEGLIGIBLE = 1e-14


def ideal_weights(prior: Cloud, weights: ArrayLike) -> Array:
    """Check that `weights` are a posterior of `prior`, and scale them to sum to one."""
    if not isinstance(prior, Cloud):
        raise InputError(f"prior must be a Cloud, not {type(prior).__name__}")
    checked = checked_weights(weights, len(prior))
    if not prior.weights.all() and checked[prior.weights == 0].any():
        raise InputError(
            "weights must be zero wherever the prior's weights are: no likelihood revives a particle"
        )
    return checked


def fitting_error(prior: Cloud, weights: Array, log_likelihood: Array) -> float:
    """The paper's scale-invariant error: the variance under `weights` of the log-likelihood's residual."""
    kept = weights > 0
    residuals = np.log(weights[kept]) - np.log(prior.weights[kept]) - log_likelihood[kept]
    residuals -= weights[kept] @ residuals
    return float(weights[kept] @ residuals**2)


@dataclass(frozen=True)
class Samples:
    """Weighted values to fit. A particle of the prior lies at `centre + scale * column`."""

    columns: Array  # (d, n)
    weights: Array  # (n,), the ideal posterior
    values: Array  # (n,), the ideal log-likelihood
    centre: Array  # (d,)
    scale: float

    @classmethod
    def of(cls, prior: Cloud, weights: Array) -> Samples:
        """At most `MOST_SAMPLES` samples of the likelihood that turns `prior` into `weights`."""
        points, before = prior.points, prior.weights
        if weights.min() < _NEGLIGIBLE:
            kept = np.flatnonzero(weights >= _NEGLIGIBLE)
            points, before, weights = points.take(kept, 0), before[kept], weights[kept]
        values = np.log(weights / before)
        if len(weights) > MOST_SAMPLES:
            kept, weights = subsample(weights, _chances(weights, values), MOST_SAMPLES)
            points, values = points.take(kept, 0), values[kept]
        columns = np.array(points.T, order="C")
        centre = columns @ weights
        columns -= centre[:, None]
        scale = float(np.sqrt(np.einsum("dn,dn->n", columns, columns) @ weights / len(centre)))
        if scale < 1e-6 * np.abs(columns).max() or (columns == columns[:, :1]).all():
            scale = _isolating_scale(prior, points[weights.argmax()])
        columns /= scale
        return cls(columns, weights, values, centre, scale)

    def __len__(self) -> int:
        return len(self.weights)

    def coarse(self, limit: int) -> Samples:
        """At most `limit` of the samples, stratified along a line, whatever order the particles came in."""
        order = np.argsort(np.cos(np.arange(len(self.centre))) @ self.columns)
        kept, weights = subsample(self.weights[order], _chances(self.weights, self.values)[order], limit)
        order = order[kept]
        return replace(self, columns=self.columns.take(order, 1), weights=weights, values=self.values[order])


def subsample(weights: Array, chances: Array, limit: int) -> tuple[Indices, Array]:
    """At most `limit` indices, drawn by `chances`, and weights with which they stand for `weights`."""
    if len(weights) <= limit:
        kept = np.flatnonzero(weights)
        return kept, weights[kept]
    edges = np.cumsum(chances)
    picks = np.searchsorted(edges, (np.arange(limit) + 0.5) * (edges[-1] / limit))
    kept, repeats = np.unique(picks, return_counts=True)
    drawn = repeats * weights[kept] / chances[kept]
    return kept, drawn / drawn.sum()


def _chances(weights: Array, values: Array) -> Array:
    """Chances that favour the ideal posterior's tails, where few particles hold large errors."""
    tails = weights * np.exp(-0.5 * values)
    return weights + tails / tails.sum()


def _isolating_scale(prior: Cloud, point: Array) -> float:
    """Where all weight is on one `point`: a bandwidth that leaves the prior's other points none."""
    distances = np.linalg.norm(prior.points[prior.weights > 0] - point, axis=1)
    return float(distances[distances > 0].min() / 8) if distances.any() else 1.0
