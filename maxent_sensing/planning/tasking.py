"""How much a team measures: enough for the budget, with a margin, and no more."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..fitting.mixture import SensorMixture
from ..models import look_std
from ..records import IdealLikelihood, Prior, Status
from .allowances import allowed_error, needs_all_eyes
from .gap import discrepancy_gap
from .kernels import Kernels, has_points, is_flat, is_rms
from .margin import Margin
from .precision import Forecast
from .scene import Scene
from .team import Team

# A look that will probably miss only has to place the target within this share of the footprint.
_COARSE = 1 / 8
_DEMAND_SMOOTHING = 0.05
# A platform with this chance of seeing the target can vouch for it when another's view is blocked.
_GLIMPSE = 0.1


@dataclass(frozen=True)
class Tasks:
    """Each array has one entry per platform."""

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
        # Recent plans' stamps, and the information expected of them.
        self._asked: deque[tuple[float, float]] = deque()

    def step(self, prior: Prior, ideal: IdealLikelihood, scene: Scene, team: Team, kernels: Kernels) -> Tasks:
        outlook, underway = scene.outlook, self._underway(prior.stamp, scene)
        forecast = Forecast(
            prior.cloud.covariance,
            scene.dimensions,
            ideal.components,
            outlook.pose_error,
            kernels.emphasis,
            underway,
        )
        # The looks that are underway will have narrowed the cloud, and with it the danger.
        confusion = outlook.confusion / (1 + underway * prior.positions.spread**2 / scene.dimensions)
        tasks = self._for_budget(prior, ideal, scene, team, kernels, forecast, confusion, underway > 0)
        if team.is_sweeping and tasks.mixing_weights.any():  # Each clears ground of its own.
            tasks = _with_looks(tasks, scene, tasks.mixing_weights > 0)
        if needs_all_eyes(confusion, scene):
            tasks = _with_looks(tasks, scene, team.views > _GLIMPSE)
        self._asked.append(
            (prior.stamp, float(tasks.efforts @ (team.views / np.square(scene.noise_factors))))
        )
        return tasks

    def _underway(self, stamp: float, scene: Scene) -> float:
        period, latencies = scene.settings.period, [each.latency for each in scene.outlook.detectors]
        oldest = stamp - period / 2 - min(latencies, default=0.0)
        while self._asked and not oldest < self._asked[0][0] < stamp:
            self._asked.popleft()
        return sum(information for _, information in self._asked)

    def _for_budget(
        self,
        prior: Prior,
        ideal: IdealLikelihood,
        scene: Scene,
        team: Team,
        kernels: Kernels,
        forecast: Forecast,
        confusion: float,
        is_underway: bool,
    ) -> Tasks:
        kept = 1 - scene.settings.planner.margin
        aim = ideal.budgets[0] * kept
        if self._on_course and prior.status == Status.TRACKING:
            self._margin.observe(prior.claimed_error, aim)
        allowed = allowed_error(forecast.unmeasured, aim, is_rms(ideal), confusion, scene)
        needed = not is_flat(ideal) and not (is_underway and is_rms(ideal) and forecast.unmeasured < aim**2)
        # Hypotheses that each meet the budget must still be told apart.
        needed |= allowed < forecast.unmeasured or (has_points(ideal) and len(ideal.target) > 1)
        if not (needed and team.members):
            self._on_course &= not needed
            self.demand *= 1 if needed else 1 - _DEMAND_SMOOTHING
            gap = _gap(prior, ideal, scene, kernels.mixture, forecast.unmeasured, 0.0)
            return Tasks(np.zeros(len(scene.names)), *team.realised(0.0), gap, 0.0)

        footprint = float(scene.footprints[team.members].min())
        is_covered = (
            team.detection > max(looker.hardware.detection_probability for looker in team.lookers) / 2
        )
        long_shot = not is_covered and prior.positions.spread > footprint / 4
        with_kernels = forecast.after_fix(team.kernel_effort)
        if long_shot:
            squared_aim = forecast.after_fix(scene.dimensions / max(_COARSE * footprint, aim) ** 2)
        else:
            # A real reading is not at the kernel's centre, so it takes more than the kernel to leave the same error.
            wanted = with_kernels if not is_rms(ideal) else kernels.left * kept**2 if kernels.left else aim**2
            squared_aim = self._margin.squared_aim(min(wanted, allowed), forecast.unmeasured, team.bad_luck)

        # Other hardware than exact position fixes may need more effort, or never get there.
        required = total = forecast.least_effort(team.fix_information, squared_aim)
        if not (team.is_as_stated and all(looker.is_exact(required) for looker in team.lookers)):
            total = forecast.least_effort(team.information, squared_aim)
        on_hit = float(forecast.error(team.information(np.array([total])))[0])
        error = (1 - team.detection) * forecast.unmeasured + team.detection * on_hit

        is_plain = is_rms(ideal) and ideal.components == tuple(range(scene.dimensions)) and allowed >= aim**2
        self._on_course = is_plain and is_covered and on_hit <= 1.01 * squared_aim
        if not long_shot:
            each = min(required / len(team.members), 4 * self.demand or math.inf)
            self.demand += _DEMAND_SMOOTHING * (each - self.demand)
        delivered = (forecast.unmeasured - error) / (forecast.unmeasured - with_kernels + 1e-300)
        gap = _gap(prior, ideal, scene, kernels.mixture, error, delivered)
        return Tasks(team.mixing_weights, *team.realised(total), gap, team.detection)


def _with_looks(tasks: Tasks, scene: Scene, chosen: NDArray[np.bool_]) -> Tasks:
    """With a look from each of the `chosen` (R,) platforms, also where the budget does not need one."""
    idle = chosen & (tasks.looks == 0)
    stds = np.array([look_std(each, scene.settings.budget, each.reference_range) for each in scene.hardware])
    return replace(
        tasks,
        mixing_weights=np.where(idle, np.maximum(tasks.mixing_weights, 1 / len(idle)), tasks.mixing_weights),
        looks=tasks.looks + idle,
        efforts=np.where(idle, stds**-2.0, tasks.efforts),
    )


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
