"""The experiments of Bhattacharya, "Sensor Design for Accuracy-Bounded Estimation via Maximum-Entropy
Likelihood Synthesis", and the values that the paper reports for them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from ..cloud import Array, Cloud
from ..fitting.fit import SensorFit, fit_sensors
from ..synthesis import MMD, Budget, FDivergence, Moments, Wasserstein, synthesize

SENSOR_COUNTS = range(1, 17)
_W2_BUDGET = Budget(Wasserstein(p=2), 0.5)
# The prior and the target, each a Gaussian mixture's weights, means and standard deviations.
SCENARIOS: dict[str, tuple[tuple[list[float], ...], ...]] = {
    "A": (([1.0], [-5], [3]), ([1.0], [0], [0.5])),
    "B": (([0.5, 0.3, 0.2], [0, -4, 5], [0.8, 0.6, 0.7]), ([0.6, 0.4], [-1, 3], [0.5, 0.6])),
}
# By scenario, then by metric or number of sensors. The two values of 2 are "about 2" in the paper.
PUBLISHED: dict[tuple[str, str | int], dict[str, float]] = {
    ("A", "W2"): {"kl": 2.0},
    ("A", "moments"): {"kl": 1.88},
    ("A", "chi2"): {"kl": 2.0},
    ("A", 1): {"w2": 0.43},
    ("B", "W2"): {"kl": 0.95},
    ("B", "MMD"): {"kl": 0.39},
    ("B", "moments"): {"kl": 0.14},
    ("B", "chi2"): {"kl": 0.48, "variance": 3.1},
    ("B", 1): {"fit_error": 1.22, "w2": 1.64},
    ("B", 2): {"fit_error": 0.03, "w2": 0.49},
}


@dataclass(frozen=True, eq=False)
class Experiment:
    """One scenario on one draw of its samples."""

    prior: Cloud
    target: Cloud
    posteriors: dict[str, Array]
    """Layer 1's weights, by metric."""
    fit: SensorFit
    """The fewest sensors that meet the W2 budget, or else the most."""
    figures: dict[str | int, dict[str, float]]
    """By metric or number of sensors, as in `PUBLISHED`."""


def scenario(name: str, rng: np.random.Generator) -> tuple[Cloud, Cloud]:
    """Scenario "A" or "B": a prior of 2,000 particles and a target of 500."""
    clouds = []
    for count, (weights, means, stds) in zip((2000, 500), SCENARIOS[name], strict=True):
        modes = rng.choice(len(weights), count, p=weights)
        clouds.append(Cloud(rng.normal(np.take(means, modes), np.take(stds, modes))))
    return clouds[0], clouds[1]


def _budgets(prior: Cloud, target: Cloud) -> dict[str, list[Budget]]:
    """The limits that the paper reports reaching in scenario B. It names none for A, and no MMD kernel."""
    bandwidth = float(np.median(pdist(np.vstack([prior.points, target.points]))))
    return {
        "W2": [_W2_BUDGET],
        "MMD": [Budget(MMD(bandwidth=bandwidth), 0.046)],
        "moments": [Budget(Moments("mean"), 0.3), Budget(Moments("second"), 1.0)],
        "chi2": [Budget(FDivergence("chi2"), 0.5)],
    }


def run_experiment(name: str, rng: np.random.Generator) -> Experiment:
    """Layer 1 under the four metrics, then Layer 2 on the W2 answer for each number of sensors."""
    prior, target = scenario(name, rng)
    figures: dict[str | int, dict[str, float]] = {}
    posteriors = {}
    for metric, budgets in _budgets(prior, target).items():
        result = synthesize(prior, target, *budgets)
        posteriors[metric] = result.weights
        variance = prior.reweighted(result.weights).spread ** 2
        figures[metric] = {"kl": result.kl, "kl_lower_bound": result.kl_lower_bound, "variance": variance}
    fits = []
    for count in SENSOR_COUNTS:
        plain = fit_sensors(
            prior, posteriors["W2"], count, target=target, budgets=_W2_BUDGET, refine=False, rng=rng
        )
        fits.append(fit_sensors(prior, posteriors["W2"], start=plain, target=target, budgets=_W2_BUDGET))
        figures[count] = {
            "fit_error": plain.fit_error,
            "w2": plain.discrepancies[0],
            "w2_refined": fits[-1].discrepancies[0],
        }
    return Experiment(
        prior, target, posteriors, next((fit for fit in fits if fit.gap <= 0), fits[-1]), figures
    )
