"""Who looks in this interval, and how precisely: the least effort that meets every budget, within the capacity.

1. Platforms are ranked greedily, each by the worth that its look would add to those before it. One asks for a look if
   it would serve a need that they leave open, or if its view is due to be searched for newcomers.
2. `planner.capacity` cuts that list short. While it is scarce, a look that nobody needs yet is ranked with the others.
3. Sensors that can vary their effort scale it down together, until the most demanding need is only just met.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..models import SensorModels
from ..records import Pose
from .capacity import Capacity
from .demand import Demand
from .precision import best_look, realised
from .scene import Scene


@dataclass(frozen=True)
class Thrift:
    """Where effort stops being worth its cost.

    Attributes:
        coarse: A look that will probably miss only has to place its target within this share of the sensor's range,
            if the target is over twice as uncertain.
        slack: An aim that cannot be reached is raised this share above what can, since the last of it is dear.
    """

    coarse: float = 1 / 8
    slack: float = 0.05


THRIFT = Thrift()


@dataclass(frozen=True, eq=False)
class Looks:
    counts: Array  # (R,)
    efforts: Array  # (R,), in 1/m^2
    mixing_weights: Array  # (R,): the worth that each look has in view
    chances: Array  # (R, T): of a hit, if the platform looks
    detections: Array  # (T,): the chance of any hit
    errors: Array  # (T,): the mean squared errors that are forecast
    is_met: NDArray[np.bool_]  # (T,): whether a hit is likely, and will reach the aim
    capacity_needed: float


class Allocator:
    def __init__(self) -> None:
        self._capacity = Capacity()

    def step(
        self,
        scene: Scene,
        demand: Demand,
        poses: Sequence[Pose],
        sensors: SensorModels,
        seekers: Sequence[int],
    ) -> Looks:
        """For sensors at `poses`. The `seekers` look whatever the demand says."""
        offers, frames = _Offers(scene, demand, poses, sensors), self._capacity.frames(scene)
        ranked, asks = offers.ranked(self._capacity.urgencies(scene), frames, self._capacity.least_worth)
        ranked += [index for index in seekers if index not in ranked]
        lookers = ranked + offers.helpers(ranked)
        lookers = lookers[: int(min(frames, len(lookers)))]
        wanted, aims = offers.multiples(lookers)
        counts, multiples = np.zeros((2, len(poses)))
        asked, spare, owed = asks.astype(np.float64), frames - len(lookers), 0.0
        for index in lookers:
            hardware, share = scene.hardware[index], wanted[index]
            # Whole looks round up, and the next platform takes that much less.
            if hardware.noise != "adjustable":
                share = max(share + owed, 1e-6 * (index in ranked))
            count, multiples[index] = realised(hardware, share, min(hardware.max_looks, 1 + spare))
            owed = min(share - multiples[index], 0.0)
            counts[index], spare = count, spare + 1 - count
            asked[index] *= realised(hardware, share, hardware.max_looks)[0]
        if demand.unseen:
            demand.unseen.looked(scene, offers.newcomer_views, counts > 0)
        detections, information = offers.on_hit(multiples)
        forecast = demand.needs.forecast
        on_hit = forecast.error(information) if detections.any() else forecast.unmeasured
        return Looks(
            counts,
            multiples * offers.precisions_at_aim(),
            (offers.views @ demand.weights[: offers.views.shape[1]] + 1e-12) * (counts > 0),
            offers.chances,
            detections,
            (1 - detections) * forecast.unmeasured + detections * on_hit,
            (on_hit <= 1.01 * aims) & (detections > offers.likely),
            self._capacity.spend(scene, asked, counts),
        )


class _Offers:
    """What a look by each of R platforms would do for the demand. Efforts are multiples of its best single look."""

    def __init__(self, scene: Scene, demand: Demand, poses: Sequence[Pose], sensors: SensorModels) -> None:
        self._scene, self._demand, needs, size = scene, demand, demand.needs, scene.dimensions
        points = demand.points[: len(needs.members)]
        self.views = np.zeros((len(poses), len(points)))  # (R, m)
        for index in _within_reach(scene, poses, points, needs.stds):
            self.views[index] = scene.chances(index, poses[index], points, needs.stds)
        self.chances = self.views @ needs.members  # (R, T)
        self.likely = max(each.detection_probability for each in scene.hardware) / 2
        self._is_open = needs.aims < needs.forecast.unmeasured  # (T,)
        self._serves = self._is_open & (self.chances > needs.least_chances)  # (R, T)
        self._spreads = np.sqrt(needs.forecast.position.trace(0, 1, 2))
        self._most = np.array([each.max_looks for each in scene.hardware], dtype=np.float64)
        self._varies = (self._most > 1) | [each.noise == "adjustable" for each in scene.hardware]
        self._precisions = np.array([[each.std**-2.0] * len(needs.aims) for each in scene.hardware])
        self._information = np.zeros((*self.chances.shape, size, size))  # Of one look at best, as learned.
        for index in np.flatnonzero(self.chances.any(axis=1)).tolist():
            hardware, seen = scene.hardware[index], (self.views[index, :, None] + 1e-200) * needs.members
            centres = seen.T @ points / seen.sum(axis=0)[:, None]
            spreads = np.minimum(self._spreads, hardware.footprint / 2)
            self._precisions[index], unit = best_look(
                hardware, sensors.of(hardware), poses[index], centres, spreads
            )
            self._information[index] = (
                unit * (self._precisions[index] / scene.noise_factors[index])[:, None, None]
            )
        self.newcomer_views, self._newcomers = np.zeros((len(poses), 0)), np.zeros(0)
        self._is_due = np.zeros(len(poses), dtype=bool)
        if demand.unseen:
            self.newcomer_views, self._newcomers, self._is_due = demand.unseen.survey(
                scene, poses, self.views
            )

    def on_hit(self, multiples: Array) -> tuple[Array, Array]:
        """With these efforts (R,): the chance (T,) of any hit, and the mean information (T, D, D) if there is one."""
        detections = (1 - (1 - self.views[multiples > 0]).prod(axis=0)) @ self._demand.needs.members
        hits = multiples[:, None] * self.chances / np.maximum(detections, 1e-12)
        return detections, np.einsum("rt,rtij->tij", hits, self._information)

    def ranked(
        self, urgencies: Array, frames: float, least_worth: float
    ) -> tuple[list[int], NDArray[np.bool_]]:
        """The platforms that are worth a look, the most useful first, and which of all (R,) ask for one.

        One that does not ask must be worth `least_worth`, and come early enough for one of the `frames`.
        """
        needs, worths = self._demand.needs, self._demand.weights[: self.views.shape[1]]
        unserved, missed, newcomers = np.ones(len(worths)), np.ones(len(worths)), self._newcomers
        ranked: list[int] = []
        efforts, asked = np.zeros(len(urgencies)), np.zeros(len(urgencies), dtype=bool)
        floors = np.maximum(needs.least_chances, needs.novelty * self.chances)
        while True:
            new = self.views * unserved
            gains = new @ worths + self.newcomer_views @ newcomers
            asks = self._is_due | (self._serves & (new @ needs.members > floors)).any(axis=1)
            is_eligible = (asks | ((gains > least_worth) & (len(ranked) < frames))) & (efforts == 0)
            if not is_eligible.any():
                return ranked, asked
            best = int(np.where(is_eligible, gains + urgencies, -1).argmax())
            ranked.append(best)
            asked[best] = asks[best]
            efforts[best], newcomers = self._most[best], newcomers * (1 - self.newcomer_views[best])
            if not efforts.all() and self.chances[best].any():
                # A hit leaves a need open unless it goes nearly all the way to its aim.
                aims = np.minimum(needs.aims, needs.forecast.unmeasured)
                short = (needs.forecast.error(self.on_hit(efforts)[1]) - aims) / (
                    needs.forecast.unmeasured - aims + 1e-300
                )
                missed = missed * (1 - self.views[best])
                unserved = missed + (1 - missed) * ((needs.members > 0) @ np.clip(short / THRIFT.slack, 0, 1))

    def helpers(self, ranked: list[int]) -> list[int]:
        """Further platforms that split the work. That costs no more effort, and a miss then loses only a part."""
        is_good = self._serves & (
            self.chances / (self.chances.max(axis=0) + 1e-300) >= self._demand.needs.sharing
        )
        return [
            index
            for index in np.flatnonzero(self._varies & is_good.any(axis=1)).tolist()
            if index not in ranked
        ]

    def multiples(self, lookers: list[int]) -> tuple[Array, Array]:
        """The efforts (R,) that are wanted of `lookers`, and the errors (T,) that those are to reach on a hit."""
        scene, needs, forecast = self._scene, self._demand.needs, self._demand.needs.forecast
        most = np.zeros(len(self._most))
        most[lookers] = self._most[lookers]
        if not self._varies[lookers].any():
            return most, needs.aims
        # A look for newcomers is good enough to start their tracks within the budget.
        plain = (
            scene.dimensions
            * scene.noise_factors
            * [(each.std / scene.settings.budget) ** 2 for each in scene.hardware]
        )
        serves = self._serves & (most > 0)[:, None]
        if not serves.any():
            return plain, needs.aims
        (detections, information), footprint = self.on_hit(most), scene.footprints[lookers].min()
        aims = needs.aims
        if (
            is_long_shot := (detections <= self.likely) & (self._spreads > 2 * THRIFT.coarse * footprint)
        ).any():
            coarse = forecast.after_fix(
                scene.dimensions / max(THRIFT.coarse * footprint, scene.settings.budget) ** 2
            )
            aims = np.where(is_long_shot, coarse, aims)
        else:
            aims = aims * needs.allowance((1 - self.chances[lookers]).prod(axis=0))
        least = forecast.error(information)
        reachable = np.maximum(aims, least + THRIFT.slack * np.minimum(2 * aims, forecast.unmeasured - least))
        scales = forecast.least_multiple(self.on_hit(most * needs.shares)[1], reachable)
        wanted = np.maximum((serves * scales).max(axis=1) * most * needs.shares, 1e-3 * plain)
        return np.where(serves.any(axis=1), wanted, plain), aims

    def precisions_at_aim(self) -> Array:
        """(R,): the 1 / std^2 of each one's best look, at the need that it is likeliest to hit."""
        if not self.chances.size:
            return np.array([each.std**-2.0 for each in self._scene.hardware])
        return np.asarray(self._precisions[np.arange(len(self._most)), self.chances.argmax(axis=1)])


def _within_reach(scene: Scene, poses: Sequence[Pose], points: Array, stds: Array | None) -> list[int]:
    """The platforms that may see any of `points`. In a building, most cannot."""
    if stds is None:
        return list(range(len(poses)))
    eyes = np.array([pose.position[: scene.dimensions] for pose in poses])
    gaps = np.linalg.norm(points - eyes[:, None], axis=2) - stds
    return np.flatnonzero(gaps.min(axis=1, initial=math.inf) < scene.footprints).tolist()
