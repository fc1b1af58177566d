"""Who measures, and how precisely, once it is known where each platform will be."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..cloud import Array, Indices
from ..errors import InputError
from ..models import SensorModels
from ..records import IdealLikelihood, Pose, Prior, Status
from ..settings import Settings
from ..synthesis import parse_metric
from .kernels import has_points, is_rms
from .margin import Margin
from .mixture import SensorMixture
from .precision import Forecast, Looker
from .scene import Scene

# A look that is less likely than this to see the target is not worth asking for.
_HOPELESS = 1e-4
# Of the platforms on one placement, those with under this share of the best view leave the work to the others.
_POOR_VIEW = 0.6
# A look that will probably miss only has to place the target within this share of the footprint.
_COARSE = 1 / 8


@dataclass(frozen=True)
class Tasks:
    """Each array has one entry per platform."""

    bandwidths: Array
    mixing_weights: Array
    looks: Array
    efforts: Array
    gap: float
    detection_probability: float


class Tasking:
    def __init__(self) -> None:
        self.demand = 0.0  # The effort lately needed of each platform.
        self._margin = Margin()
        self._on_course = False

    def step(
        self,
        prior: Prior,
        ideal: IdealLikelihood,
        scene: Scene,
        poses: Sequence[Pose],
        sensors: SensorModels,
        kernels: SensorMixture,
        assigned: Indices | None,
    ) -> Tasks:
        """`assigned` gives each platform's kernel, and is None while they sweep."""
        count, size = len(poses), scene.dimensions
        rms = is_rms(ideal)
        aim = ideal.budgets[0] * (1 - scene.settings.planner.margin)
        if self._on_course and prior.status == Status.TRACKING:
            self._margin.observe(prior.claimed_error, aim)

        forecast = Forecast(prior.cloud.covariance, size, ideal.components)
        chances = np.array([scene.chances(index, pose) for index, pose in enumerate(poses)])
        views = chances @ scene.weights
        # Hypotheses that each meet the budget must still be told apart.
        needed = any(ideal.binding) or not ideal.feasible or (has_points(ideal) and len(ideal.target) > 1)
        mixing, shares, widths = _division(kernels, assigned, views * (views > _HOPELESS) * needed, rms)
        looking = np.flatnonzero(shares)
        if not looking.size:
            self._on_course &= not needed
            self.demand *= 1 - 0.05 * (not needed)
            gap = math.sqrt(forecast.unmeasured) - ideal.budgets[0]
            if not rms:
                gap = discrepancy_gap(prior, ideal, prior.cloud.weights, scene.settings)
            return Tasks(np.full(count, np.inf), *np.zeros((3, count)), gap, 0.0)

        detection = float(1 - np.prod(1 - chances[looking], axis=0) @ scene.weights)
        hit_shares = views / detection  # The chance that each platform hits, given that one does.
        ideal_total = float((shares / widths**2).sum())
        split = shares / widths**2 / ideal_total
        identity = np.eye(size)
        footprint = float(scene.footprints[looking].min())
        best_chance = max(scene.hardware[index].detection_probability for index in looking)
        long_shot = detection < best_chance / 2 and prior.positions.spread > footprint / 4
        if long_shot:
            squared_aim = float(forecast.error(identity * size / max(_COARSE * footprint, aim) ** 2))
        else:
            if not rms:
                aim = math.sqrt(max(forecast.error(ideal_total * identity), 1e-12 * forecast.unmeasured))
            squared_aim = self._margin.squared_aim(
                aim, forecast.unmeasured, float(np.prod(1 - views[looking]))
            )

        # First what position fixes would need, which sets the bandwidths. Then what this hardware needs.
        per_effort = float(hit_shares @ split) * identity
        required = forecast.least_effort(lambda totals: totals[:, None, None] * per_effort, squared_aim)
        lookers = [
            Looker.at(
                scene.hardware[index],
                sensors.of(scene.hardware[index]),
                poses[index],
                (chances[index] * scene.weights) @ scene.points / views[index],
                min(prior.positions.spread, footprint / 2),
                split[index],
                (rank + 0.5) / len(looking),
            )
            for rank, index in enumerate(looking)
        ]
        units = np.array([looker.unit_information for looker in lookers]) * hit_shares[looking, None, None]

        def information(totals: Array) -> Array:
            return np.einsum("rg,rij->gij", [looker.realised(totals)[1] for looker in lookers], units)

        total = np.array([required])
        if not all(looker.is_exact(required) for looker in lookers):
            total[0] = forecast.least_effort(information, squared_aim)
        looks, efforts = np.zeros((2, count))
        looks[looking], efforts[looking] = np.array([looker.realised(total) for looker in lookers])[:, :, 0].T
        on_hit = float(forecast.error(information(total))[0])
        error = (1 - detection) * forecast.unmeasured + detection * on_hit

        meets = on_hit <= 1.01 * squared_aim and not long_shot
        self._on_course = (
            rms and meets and detection > best_chance / 2 and ideal.components == tuple(range(size))
        )
        if not long_shot:
            self.demand += 0.05 * (min(required / len(looking), 4 * self.demand or math.inf) - self.demand)
        gap = math.sqrt(max(error, 0.0)) - ideal.budgets[0]
        if not rms:
            # The paper's forecast, with the kernels as much wider as the hardware falls short of them.
            wanted = forecast.unmeasured - float(forecast.error(ideal_total * identity))
            delivered = min(max((forecast.unmeasured - error) / (wanted + 1e-300), 1e-12), 1.0)
            realised = SensorMixture(
                kernels.positions, kernels.bandwidths / delivered**0.5, kernels.mixing_weights
            )
            gap = discrepancy_gap(prior, ideal, realised.posterior_weights(prior.positions), scene.settings)
        bandwidths = widths * math.sqrt(ideal_total / required) if required else np.full(count, np.inf)
        return Tasks(bandwidths, mixing, looks, efforts, gap, detection)


def _division(
    kernels: SensorMixture, assigned: Indices | None, views: Array, rms: bool
) -> tuple[Array, Array, Array]:
    """Each platform's mixing weight, its share of the precision at its placement, and its kernel's bandwidth.

    Kernels add but measurements multiply, so platforms on one spot split the precision between them.
    """
    if assigned is None or not views.any():
        widths = np.full(len(views), kernels.bandwidths.min())
        return views / (views.sum() or 1), (views > 0).astype(np.float64), widths
    same = assigned[:, None] == assigned
    views = views * (views >= _POOR_VIEW * (same * views).max(axis=1))
    mixing = np.maximum(kernels.mixing_weights[assigned], 1e-9) * views / (same @ views + 1e-300)
    mixing /= mixing.sum()
    positions, widths = kernels.positions[assigned], kernels.bandwidths[assigned]
    if rms:
        # One multiplier tilts every hypothesis, and each is to be told from the others by its own platforms.
        return mixing, mixing / (same @ mixing + 1e-300), np.full(len(views), widths.min())
    overlaps = np.exp(-0.5 * ((positions[:, None] - positions) ** 2).sum(axis=2) / widths**2)
    return mixing, mixing / (overlaps @ mixing + 1e-300), widths


def discrepancy_gap(prior: Prior, ideal: IdealLikelihood, weights: Array, settings: Settings) -> float:
    """By how much the cloud with `weights` misses the budget that it misses most. NaN for an unknown metric."""
    cloud = prior.cloud.select(ideal.components).reweighted(weights)
    own = {str(parse_metric(text)) for text in (settings.synthesis.metric, *settings.synthesis.extra_metrics)}
    try:
        # The text came in a message, so it may import only what this node's own settings do.
        metrics = [parse_metric(text, allow_imports=text in own) for text in ideal.metrics]
    except InputError:
        return math.nan
    gaps = [
        metric.distance(cloud, ideal.target) - budget
        for metric, budget in zip(metrics, ideal.budgets, strict=True)
    ]
    return gaps[int(np.argmax(np.divide(gaps, ideal.budgets)))]
