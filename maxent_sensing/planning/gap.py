"""The paper's realizability gap: by how much a forecast posterior misses the budget."""

from __future__ import annotations

import math

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..fitting.mixture import SensorMixture
from ..records import IdealLikelihood, Prior
from ..settings import Settings
from ..synthesis import parse_metric
from .fitter import is_rms
from .scene import Scene


def gap_after(
    scene: Scene, ideal: IdealLikelihood, kernels: SensorMixture, error: float, delivered: float
) -> float:
    """For an RMS budget, from the forecast mean squared `error`.

    For others it is the paper's forecast, with the kernels widened where the looks have `delivered` less than all of
    their information.
    """
    if is_rms(ideal):
        return math.sqrt(max(error, 0.0)) - ideal.budgets[0]
    widths = kernels.bandwidths / math.sqrt(min(max(delivered, 1e-12), 1.0))
    weights = SensorMixture(kernels.positions, widths, kernels.mixing_weights).posterior_weights(
        scene.prior.positions
    )
    return discrepancy_gap(scene.prior, ideal, weights, scene.settings)


def discrepancy_gap(prior: Prior, ideal: IdealLikelihood, weights: Array, settings: Settings) -> float:
    """Of the cloud with `weights`, for the budget that it misses most. NaN for a metric that cannot be loaded."""
    cloud = prior.cloud.select(ideal.components).reweighted(weights)
    own = {str(parse_metric(text)) for text in (settings.synthesis.metric, *settings.synthesis.extra_metrics)}
    try:
        # The text came in a message, so it may import only what this node's own settings do.
        metrics = [parse_metric(text, allow_imports=text in own) for text in ideal.metrics]
    except InputError:
        return math.nan
    gaps = np.array([metric.distance(cloud, ideal.target) for metric in metrics]) - ideal.budgets
    return float(gaps[np.argmax(gaps / ideal.budgets)])
