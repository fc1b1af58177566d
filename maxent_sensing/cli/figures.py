"""The pictures of `solve`, `design` and `paper`. None needs a display."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from matplotlib.transforms import Affine2D
from scipy.ndimage import gaussian_filter1d

from ..cloud import Array, Cloud
from ..experiments.paper import Experiment
from ..fitting import SensorFit, SensorMixture, StaticDesign
from ..fitting.cameras import CameraLayout
from ..geometry.poses import Pose
from ..maps.floor import Floor
from ..maps.occupancy import OccupancyMap
from ..maps.raster import points_of
from ..maps.sight import bins_of
from ..models.view import has_full_view
from ..settings import Hardware

COLOURS = {"prior": "#0072b2", "target": "#d55e00", "ideal": "#009e73", "realised": "#e69f00"}
_METRIC_COLOURS = ("#009e73", "#cc79a7", "#e69f00", "#333333")
_BINS, _MOST_DOTS = 400, 5000


def solution_figure(prior: Cloud, target: Cloud, ideal: Array, fit: SensorFit) -> Figure:
    """Prior, target, posteriors and likelihoods. Above two dimensions, their first two coordinates."""
    if prior.dimension == 1:
        figure, axes = _grid(2, 1, (8, 6.5))
        _draw_line_solution(axes, prior, target, ideal, fit)
        return figure
    width, height = np.ptp(np.vstack([prior.points, target.points])[:, :2], axis=0) + 1e-12
    figure, axes = _grid(2, 3, (13, 1.5 + 7.4 * min(max(height / width, 0.3), 1.2)), sharey=True)
    ratios = _ratios(prior, ideal), _ratios(prior, fit.weights)
    panels = {
        "prior": (prior, prior.weights, "Blues"),
        "ideal posterior": (prior, ideal, "Greens"),
        "ideal likelihood": (prior, ratios[0], "viridis"),
        "target": (target, target.weights, "Reds"),
        "realised posterior": (prior, fit.weights, "Oranges"),
        "realised likelihood, with the sensors": (prior, ratios[1], "viridis"),
    }
    for panel, (title, (cloud, values, colours)) in zip(axes, panels.items(), strict=True):
        order = np.arange(0, len(cloud), -(-len(cloud) // _MOST_DOTS))
        order = order[np.argsort(values[order])]
        is_likelihood = colours == "viridis"
        # Weights keep a faint colour at zero, so that the prior's particles stay visible.
        low, high = (0, ratios[0].max()) if is_likelihood else (-0.2 * values.max(), 1.2 * values.max())
        size = 6 if len(cloud) > 30 else 60
        dots = panel.scatter(
            *cloud.points[order, :2].T, size, values[order], cmap=colours, vmin=low, vmax=high, lw=0
        )
        panel.set(title=title, aspect="equal" if 0.15 < height / width < 5 else "auto")
    figure.colorbar(dots, ax=axes[2::3], shrink=0.6, label="posterior weight / prior weight")
    axes[0].update_datalim(fit.positions[:, :2])
    axes[0].autoscale_view()
    _draw_sensors(axes[-1], fit)
    figure.supxlabel("x")
    figure.supylabel("y")
    if prior.dimension > 2:
        figure.suptitle(f"The first two of {prior.dimension} coordinates")
    return figure


def design_figure(priors: Sequence[Cloud], design: StaticDesign) -> Figure:
    """The priors with the layout, and each prior's gap."""
    figure, (scene, gaps) = _grid(1, 2, (11, 4.8), sharex=False)
    colours = np.where(design.gaps > 0, COLOURS["target"], COLOURS["prior"])
    for prior, colour in zip(priors, colours, strict=True):
        if prior.dimension == 1:
            scene.plot(*_density(prior, _span([prior])), color=colour, lw=1)
        else:
            dots = prior.thinned(max(20, _MOST_DOTS // len(priors))).points
            scene.scatter(*dots[:, :2].T, 4, colour, alpha=0.35, lw=0)
    _mark_positions(scene, design.positions)
    scene.set(title="priors and sensors (orange: budget missed)", xlabel="x")
    scene.set(**{"ylabel": "density"} if priors[0].dimension == 1 else {"ylabel": "y", "aspect": "equal"})
    gaps.bar(np.arange(1, len(priors) + 1), design.gaps, color=colours)
    gaps.axhline(0, color="black", lw=0.8)
    gaps.locator_params("x", integer=True, min_n_ticks=1)
    gaps.set(title="realised discrepancy minus budget", xlabel="prior", ylabel="gap")
    return figure


def camera_figure(floor: Floor, points: Array, layout: CameraLayout, hardware: Hardware) -> Figure:
    """The map, the tracks' `points` (N, 2), and what each camera sees."""
    low, high = points.min(axis=0) - hardware.footprint, points.max(axis=0) + hardware.footprint
    low, high = np.maximum(low, floor.bounds[0]), np.minimum(high, floor.bounds[1])
    figure, (scene,) = _grid(1, 1, (10, 1 + 9 * min(max((high - low)[1] / (high - low)[0], 0.3), 1.1)))
    draw_map(scene, floor.grid)
    for number, (position, yaw) in enumerate(zip(layout.positions, layout.yaws, strict=True), 1):
        scene.fill(
            *view_outline(floor, Pose.at(position, yaw), hardware).T, color=COLOURS["ideal"], alpha=0.22, lw=0
        )
        scene.annotate(
            str(number), position, ha="center", va="center", bbox={"boxstyle": "circle", "fc": "white"}
        )
    scene.scatter(*points.T, 5, np.where(layout.seen > 0, COLOURS["prior"], COLOURS["target"]), lw=0)
    scene.set(
        title="cameras and tracks (orange: out of view)", xlabel="x (m)", ylabel="y (m)", aspect="equal"
    )
    scene.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    return figure


def draw_map(panel: Axes, grid: OccupancyMap) -> None:
    placed = (
        Affine2D().scale(grid.resolution).rotate(grid.origin[2]).translate(*grid.origin[:2]) + panel.transData
    )
    shades, (height, width) = np.where(grid.cells < 0, 0.85, np.where(grid.free, 1.0, 0.35)), grid.cells.shape
    panel.imshow(
        shades, "gray", vmin=0, vmax=1, origin="lower", extent=(0, width, 0, height), transform=placed
    )


def view_outline(floor: Floor | None, pose: Pose, hardware: Hardware) -> Array:
    """(K, 2): the corners of what a sensor sees."""
    bearings = pose.yaw + hardware.field_of_view * np.linspace(-0.5, 0.5, 300)
    reach = min(hardware.footprint, 1e6)
    depths = floor.sight(pose, reach).depths if floor else np.array([reach])
    rim = np.minimum(depths[bins_of(bearings, len(depths))], reach) * np.exp(1j * bearings)
    return pose.position[:2] + points_of(rim if has_full_view(hardware) else np.append(0, rim))


def metrics_figure(scenario: str, experiment: Experiment) -> Figure:
    """The paper's comparison in 1-D: each metric's posterior, all four together, and the likelihoods."""
    prior, target, posteriors = experiment.prior, experiment.target, experiment.posteriors
    figure, axes = _grid(3, 2, (10, 9))
    span = _span([prior, target])
    for panel in axes[:5]:
        _draw_given(panel, prior, target, span)
    for panel, letter, colour, (name, weights) in zip(
        axes, "abcd", _METRIC_COLOURS, posteriors.items(), strict=False
    ):
        curve = _density(prior.reweighted(weights), span)
        panel.plot(*curve, color=colour, label="posterior")
        panel.set_title(f"({letter}) {name}")
        axes[4].plot(*curve, color=colour)
        axes[5].plot(*_likelihood(prior, weights), color=colour, label=name)
    axes[4].set(title="(e) all posteriors", xlabel="x", xlim=span)
    axes[5].set(title="(f) likelihoods", xlabel="x", ylabel="posterior / prior", yscale="log")
    axes[5].set_ylim(1e-2, 3 * max(_ratios(prior, weights).max() for weights in posteriors.values()))
    axes[0].legend()
    axes[5].legend()
    figure.suptitle(f"Scenario {scenario}")
    return figure


def sweep_figure(
    solutions: Mapping[str, Experiment], sweeps: Mapping[str, Sequence[Mapping[str, Any]]]
) -> Figure:
    """A column per scenario: posteriors, likelihoods, and the realised W2 against the number of sensors."""
    figure, axes = _grid(3, len(solutions), (11, 9.5), sharex=False)
    for column, (name, each) in enumerate(solutions.items()):
        *pair, last = axes[column :: len(solutions)]
        fit = each.fit
        _draw_line_solution(pair, each.prior, each.target, each.posteriors["W2"], fit)
        pair[0].set_title(f"Scenario {name}, {len(fit)} sensor{'s' * (len(fit) > 1)}")
        counts = [row["sensors"] for row in sweeps[name]]
        for key, label, colour in (
            ("w2", "least-squares fit", "realised"),
            ("w2_refined", "refined", "prior"),
        ):
            means, stds = ([row[key][figure] for row in sweeps[name]] for figure in ("mean", "std"))
            last.errorbar(counts, means, stds, marker="o", ms=4, color=COLOURS[colour], label=label)
        last.axhline(fit.budgets[0].limit, color="black", lw=0.8, ls=":", label="budget")
        last.set(xlabel="sensors", ylabel="realised W2", xticks=counts, ylim=(0, 1.5))
        last.legend()
    return figure


def _grid(
    rows: int, columns: int, size: tuple[float, float], sharex: bool = True, sharey: bool = False
) -> Any:
    figure = Figure(size, dpi=110, layout="constrained")
    return figure, list(figure.subplots(rows, columns, sharex=sharex, sharey=sharey, squeeze=False).flat)


def _draw_line_solution(
    axes: Sequence[Axes], prior: Cloud, target: Cloud, ideal: Array, fit: SensorFit
) -> None:
    span = _span([prior, target])
    _draw_given(axes[0], prior, target, span)
    for name, weights, style in (("ideal", ideal, "-"), ("realised", fit.weights, "--")):
        axes[0].plot(
            *_density(prior.reweighted(weights), span), style, color=COLOURS[name], label=f"{name} posterior"
        )
        axes[1].plot(*_likelihood(prior, weights), style, color=COLOURS[name], label=f"{name} likelihood")
    _mark_positions(axes[1], fit.positions)
    axes[1].set(xlabel="x", ylabel="posterior / prior")
    for panel in axes:
        panel.set_xlim(span)
        panel.legend(fontsize="small")


def _draw_given(panel: Axes, prior: Cloud, target: Cloud, span: tuple[float, float]) -> None:
    for name, cloud in (("prior", prior), ("target", target)):
        if len(cloud) > 8:
            panel.fill_between(*_density(cloud, span), color=COLOURS[name], alpha=0.25, lw=0, label=name)
        else:
            panel.vlines(cloud.points, 0, 1, COLOURS[name], transform=panel.get_xaxis_transform(), label=name)
    panel.set_ylabel("density")


def _mark_positions(panel: Axes, positions: Array) -> None:
    """Sensors on a line stand at height zero."""
    heights = positions[:, 1] if positions.shape[1] > 1 else np.zeros(len(positions))
    panel.scatter(
        positions[:, 0], heights, 90, "white", marker="^", edgecolors="black", label="sensors", zorder=3
    )


def _draw_sensors(panel: Axes, sensors: SensorMixture) -> None:
    """Each sensor with the outline of one bandwidth."""
    _mark_positions(panel, sensors.positions)
    for position, precision in zip(sensors.positions, sensors.precisions, strict=True):
        values, axes = np.linalg.eigh(precision[:2, :2])
        angle = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
        panel.add_artist(
            Ellipse(tuple(position[:2]), *(2 / np.sqrt(values)), angle=angle, fill=False, color="red")
        )


def _span(clouds: Sequence[Cloud]) -> tuple[float, float]:
    values = np.concatenate([cloud.points[cloud.weights > 0, 0] for cloud in clouds])
    margin = 0.05 * np.ptp(values) or 1.0
    return values.min() - margin, values.max() + margin


def _density(cloud: Cloud, span: tuple[float, float]) -> tuple[Array, Array]:
    """A kernel density estimate, at half of Silverman's width so that modes stay apart."""
    heights, edges = np.histogram(cloud.points[:, 0], _BINS, span, weights=cloud.weights, density=True)
    width = 0.5 * cloud.spread * cloud.ess**-0.2 / (edges[1] - edges[0])
    return (edges[1:] + edges[:-1]) / 2, gaussian_filter1d(heights, max(width, 1), mode="constant")


def _ratios(prior: Cloud, weights: Array) -> Array:
    return weights / np.maximum(prior.weights, 1e-300)


def _likelihood(prior: Cloud, weights: Array) -> tuple[Array, Array]:
    order = np.argsort(prior.points[:, 0])
    order = order[prior.weights[order] > 0]
    return prior.points[order, 0], _ratios(prior, weights)[order]
