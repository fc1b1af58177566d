"""Draws the pictures of how-it-works.md. `make docs` runs this."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from maxent_sensing import Budget, Cloud, Wasserstein, fit_sensors, synthesize
from maxent_sensing.cli.figures import COLOURS
from maxent_sensing.records import Estimate, SensorPlan, Truth
from maxent_sensing.simulation import simulate, simulated_settings
from maxent_sensing.synthesis.targets import hypotheses_target

FOLDER = Path(__file__).with_name("pictures")


def layers():
    """A cloud that has split at a corner, what Layer 1 wants of it, and Layer 2's kernels."""
    rng = np.random.default_rng(0)
    prior = Cloud(
        np.vstack([rng.normal([4, 0], [1.2, 0.5], (1200, 2)), rng.normal([0, 3], [0.5, 1], (800, 2))])
    )
    target, budget = hypotheses_target(prior, 2), Budget(Wasserstein(), 0.6)
    ideal = synthesize(prior, target, budget)
    fit = fit_sensors(prior, ideal.weights, frozen=target.points, target=target, budgets=budget)
    figure = Figure((10, 3.3), dpi=90, layout="constrained")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    panels[0].scatter(*prior.points.T, 3, COLOURS["prior"], lw=0)
    panels[0].scatter(*target.points.T, 70, COLOURS["target"], marker="x")
    panels[1].scatter(*prior.points.T, 3, "0.85", lw=0)
    panels[1].scatter(*prior.points.T, 4000 * ideal.weights, COLOURS["ideal"], lw=0)
    panels[2].scatter(*prior.points.T, 3, "0.85", lw=0)
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 60))
    for (x, y), width, share in zip(fit.positions, fit.bandwidths, fit.mixing_weights, strict=True):
        panels[2].plot(x + width * circle.real, y + width * circle.imag, "-", x, y, "^", color="black")
        panels[2].annotate(f"bandwidth {width:.2f} m\nweight {share:.2f}", (x + 0.6, y + 0.6), fontsize=9)
    titles = (
        "The cloud, and its two hypotheses",
        f"Layer 1: within 0.6 m, for {ideal.kl:.2f} nats",
        "Layer 2: two kernels",
    )
    for panel, title in zip(panels, titles, strict=True):
        panel.set(title=title, aspect="equal", xlabel="x (m)", xlim=(-2, 9.5))
    return figure


def budget():
    """A camera of fixed precision looks only when the predicted error would pass the budget."""
    given = {"budget": 0.3, "platforms": 1, "hardware.noise": "fixed", "hardware.std": 0.1}
    records = list(simulate(simulated_settings(given | {"simulation.duration": 14})))
    estimates, truths, plans = (
        [each for each in records if type(each) is kind] for kind in (Estimate, Truth, SensorPlan)
    )
    times = [each.stamp for each in estimates]
    errors = [
        np.linalg.norm(each.position - truth.position[:2])
        for each, truth in zip(estimates, truths, strict=True)
    ]
    figure = Figure((10, 2.6), dpi=90, layout="constrained")
    panel = figure.subplots()
    panel.axhline(0.3, ls="--", color="black", lw=1, label="budget")
    panel.plot(
        times, [each.claimed_error for each in estimates], color=COLOURS["prior"], label="claimed error"
    )
    panel.plot(times, errors, color=COLOURS["target"], lw=0.8, label="true error")
    panel.vlines([each.stamp for each in plans if each.effort], 0, 0.04, COLOURS["ideal"], label="looks")
    panel.set(xlabel="time (s)", ylabel="m", xlim=(0, 14), ylim=(0, 0.7))
    panel.legend(ncol=4, loc="upper right")
    return figure


if __name__ == "__main__":
    for draw in (layers, budget):
        draw().savefig(FOLDER / f"{draw.__name__}.png", metadata={"Software": None})
