"""How much a team measures: enough for the budget, with a margin, and no more."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..fitting.mixture import SensorMixture
from ..models import look_std
from ..records import IdealLikelihood, Prior, Status
from .allowances import allowed_error
from .gap import discrepancy_gap
from .kernels import has_points, is_rms
from .margin import Margin
from .precision import Forecast
from .scene import Scene
from .team import Team

# A look that will probably miss only has to place the target within this share of the footprint.
_COARSE = 1 / 8
_DEMAND_SMOOTHING = 0.05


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
        self._on_course = False  # Whether the last plan that measured could meet its aim.

    def step(
        self, prior: Prior, ideal: IdealLikelihood, scene: Scene, team: Team, kernels: SensorMixture
    ) -> Tasks:
        aim = ideal.budgets[0] * (1 - scene.settings.planner.margin)
        if self._on_course and prior.status == Status.TRACKING:
            self._margin.observe(prior.claimed_error, aim)
        forecast = Forecast(
            prior.cloud.covariance, scene.dimensions, ideal.components, scene.outlook.pose_error
        )
        allowed = allowed_error(forecast.unmeasured, aim, is_rms(ideal), scene)
        # Hypotheses that each meet the budget must still be told apart.
        needed = any(ideal.binding) or not ideal.feasible or (has_points(ideal) and len(ideal.target) > 1)
        needed |= allowed < forecast.unmeasured
        if not (needed and team.members):
            self._on_course &= not needed
            self.demand *= 1 if needed else 1 - _DEMAND_SMOOTHING
            gap = _gap(prior, ideal, scene, kernels, forecast.unmeasured, 0.0)
            return Tasks(team.bandwidths(0.0), np.zeros(len(scene.names)), *team.realised(0.0), gap, 0.0)

        footprint = float(scene.footprints[team.members].min())
        is_covered = (
            team.detection > max(looker.hardware.detection_probability for looker in team.lookers) / 2
        )
        long_shot = not is_covered and prior.positions.spread > footprint / 4
        with_kernels = forecast.after_fix(team.kernel_effort)
        if long_shot:
            squared_aim = forecast.after_fix(scene.dimensions / max(_COARSE * footprint, aim) ** 2)
        else:
            wanted = min(aim**2 if is_rms(ideal) else with_kernels, allowed)
            squared_aim = self._margin.squared_aim(wanted, forecast.unmeasured, team.bad_luck)

        # What position fixes would need sets the bandwidths. Other hardware may need more, or never get there.
        required = total = forecast.least_effort(team.fix_information, squared_aim)
        if not (team.is_as_stated and all(looker.is_exact(required) for looker in team.lookers)):
            total = forecast.least_effort(team.information, squared_aim)
        on_hit = float(forecast.error(team.information(np.array([total])))[0])
        error = (1 - team.detection) * forecast.unmeasured + team.detection * on_hit

        is_position = ideal.components == tuple(range(scene.dimensions))
        self._on_course = (
            is_rms(ideal)
            and is_position
            and is_covered
            and allowed >= aim**2
            and on_hit <= 1.01 * squared_aim
        )
        if not long_shot:
            each = min(required / len(team.members), 4 * self.demand or math.inf)
            self.demand += _DEMAND_SMOOTHING * (each - self.demand)
        delivered = (forecast.unmeasured - error) / (forecast.unmeasured - with_kernels + 1e-300)
        gap = _gap(prior, ideal, scene, kernels, error, delivered)
        return Tasks(
            team.bandwidths(required), team.mixing_weights, *team.realised(total), gap, team.detection
        )


def watching(tasks: Tasks, scene: Scene, chosen: NDArray[np.bool_]) -> Tasks:
    """With a look from each of the `chosen` (R,) platforms, also where the budget does not need one."""
    idle = chosen & (tasks.looks == 0)
    stds = np.array([look_std(each, scene.settings.budget, each.reference_range) for each in scene.hardware])
    return replace(tasks, looks=tasks.looks + idle, efforts=np.where(idle, stds**-2.0, tasks.efforts))


def _gap(
    prior: Prior, ideal: IdealLikelihood, scene: Scene, kernels: SensorMixture, error: float, delivered: float
) -> float:
    """For an RMS budget, from the forecast mean squared `error`. For others it is the paper's forecast, with
    the kernels widened where the hardware has `delivered` less than all of their information.
    """
    if is_rms(ideal):
        return math.sqrt(max(error, 0.0)) - ideal.budgets[0]
    widths = kernels.bandwidths / math.sqrt(min(max(delivered, 1e-12), 1.0))
    weights = SensorMixture(kernels.positions, widths, kernels.mixing_weights).posterior_weights(
        prior.positions
    )
    return discrepancy_gap(prior, ideal, weights, scene.settings)
