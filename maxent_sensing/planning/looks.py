"""Who looks in this interval, and how precisely: the least effort that meets every budget, within the capacity.

1. Platforms are ranked greedily, each by the worth that its look would add to those before it. One asks for a look if
   the forecast in its view passes the budget, and those before it leave that so.
2. `planner.capacity` cuts that list short. While it is scarce, a look that nobody needs yet is ranked with the others.
3. Sensors that can vary their effort scale it down together, until the most demanding need is only just met.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..cloud import Array
from ..geometry.poses import lengths_of
from ..kernels.allocation import Offers
from ..models import SensorModel, SensorModels, look_std
from ..records import Pose
from ..settings import Hardware
from .capacity import Capacity
from .demand import Arrears, Demand, Needs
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
_IDENTITIES = {size: np.eye(size) for size in (2, 3)}


class Looks(NamedTuple):
    """Of R platforms, for T needs."""

    counts: list[int]  # (R,)
    efforts: list[float]  # (R,), in 1/m^2
    chances: Array  # (R, T): of a hit, if the platform looks
    detections: Array  # (T,): the chance of any hit
    errors: Array  # (T,): the mean squared errors that are forecast
    is_met: bool = False  # Whether a hit on a lone need is likely, and will reach the aim.
    is_utmost: bool = False  # Whether all who look do so at their best.
    mixing_weights: Array | None = None  # (R,): the worth that each has in view, if anybody looks
    capacity_needed: float = 0.0


def views_of(scene: Scene, demand: Demand, poses: Sequence[Pose]) -> Array:
    """(R, m): each sensor's chance of a hit on each of the needs' points."""
    needs = demand.needs
    points = demand.states[: len(needs.shares), : scene.dimensions]
    return np.array([scene.chances(index, pose, points, needs.stds) for index, pose in enumerate(poses)])


class Allocator:
    def __init__(self) -> None:
        self._capacity = Capacity()

    def step(
        self,
        scene: Scene,
        demand: Demand,
        poses: Sequence[Pose],
        offered: tuple[Array, Arrears] | None,
        sensors: SensorModels,
        seekers: Sequence[int],
    ) -> Looks:
        """For sensors at `poses`, with their views of the needs' points. The `seekers` look whatever the demand says.

        `offered` is None if no look can be wanted.
        """
        needs, count, frames = demand.needs, len(poses), self._capacity.frames(scene)
        counts, efforts, asked = [0] * count, [0.0] * count, [0] * count
        if offered is None:
            needed = self._capacity.spend(scene, asked, counts)
            nothing = np.zeros((count, len(needs.aims)))
            return Looks(
                counts, efforts, nothing, nothing[0], needs.forecast.unmeasured, capacity_needed=needed
            )
        (views, arrears), size = offered, scene.dimensions
        information = np.empty((count, len(needs.aims), size, size))
        offers = Offers(needs.forecast, views, needs.shares, needs.aims, needs.least_chance, information)
        precisions = _inform(scene, demand, poses, views, offers.chances, sensors, information)
        most = [float(each.max_looks) for each in scene.hardware]
        ranked, askers = offers.ranked(
            np.array(most), *arrears, needs.novelty, frames, self._capacity.least_worth, THRIFT.slack
        )
        lookers = ranked = ranked + [index for index in seekers if index not in ranked]
        if needs.sharing <= 1 and any(each.varies for each in scene.mounts):
            # To split the work costs no more effort, and a miss then loses only a part.
            sharers = offers.sharers(needs.sharing)
            lookers = ranked + [each for each in sharers if scene.mounts[each].varies and each not in ranked]
        lookers = lookers[: int(min(frames, len(lookers)))]
        wanted, aims = most, needs.aims
        if any(scene.mounts[index].varies for index in lookers):
            wanted, aims = _wanted(scene, needs, offers, lookers)
        multiples, spare, owed = np.zeros(count), frames - len(lookers), 0.0
        for index in askers:
            asked[index] = 1
        for index in lookers:
            hardware, share = scene.hardware[index], wanted[index]
            # Whole looks round up, and the next platform takes that much less.
            if hardware.noise != "adjustable":
                share = max(share + owed, 1e-6 * (index in ranked))
            counts[index], multiple = realised(hardware, share, min(hardware.max_looks, 1 + spare))
            multiples[index], efforts[index] = multiple, multiple * precisions[index]
            owed, spare = min(share - multiple, 0.0), spare + 1 - counts[index]
            asked[index] *= realised(hardware, share, hardware.max_looks)[0]
        errors, on_hit = offers.weighed(multiples)
        is_met = len(aims) == 1 and on_hit[0] <= 1.01 * aims[0] and offers.detections[0] > scene.likely
        return Looks(
            *(counts, efforts, offers.chances, offers.detections, errors),
            is_met=bool(is_met),
            is_utmost=all(wanted[index] >= (1 - 4 * THRIFT.slack) * most[index] for index in lookers),
            mixing_weights=views @ demand.weights[: views.shape[1]] + 1e-12 if lookers else None,
            capacity_needed=self._capacity.spend(scene, asked, counts),
        )


def _inform(
    scene: Scene,
    demand: Demand,
    poses: Sequence[Pose],
    views: Array,
    chances: Array,
    sensors: SensorModels,
    information: Array,
) -> list[float]:
    """Fills in the `information` (R, T, D, D) of one look at best, as learned.

    Returns the stated 1 / std^2 of each platform's, at the need that it is likeliest to hit.
    """
    needs, size, precisions = demand.needs, scene.dimensions, [each.std**-2.0 for each in scene.hardware]
    information[:] = (precisions / scene.noise_factors)[:, None, None, None] * _IDENTITIES[size]
    for index, hardware in enumerate(scene.hardware):
        if (hardware.model != "position" or hardware.noise == "range") and chances[index].any():
            centres = demand.states[: len(needs.shares), :size]
            if len(needs.aims) == 1:
                centres = (views[index] * needs.shares / chances[index, 0] @ centres)[None]
            spreads = np.minimum(needs.spreads, hardware.footprint / 2)
            own, unit = best_look(hardware, sensors.of(hardware), poses[index], centres, spreads)
            information[index] = unit * (own / scene.noise_factors[index])[:, None, None]
            precisions[index] = float(own[chances[index].argmax()])
    return precisions


def _wanted(scene: Scene, needs: Needs, offers: Offers, lookers: list[int]) -> tuple[list[float], Array]:
    """The multiples (R,) of a best look that are wanted of `lookers`, and the errors (T,) to reach on a hit."""
    most, size, budget = np.zeros(len(scene.names)), scene.dimensions, scene.settings.budget
    for index in lookers:
        most[index] = scene.hardware[index].max_looks
    offers.weighed(most)
    coarse, aims = THRIFT.coarse * min(scene.mounts[index].footprint for index in lookers), needs.aims
    if (
        long_shots := ((offers.detections <= scene.likely) & (needs.spreads > 2 * coarse))
        .nonzero()[0]
        .tolist()
    ):
        aims = aims.copy()
        aims[long_shots] = [
            needs.forecast.after_fix(each, size / max(coarse, budget) ** 2) for each in long_shots
        ]
    elif needs.allowance and aims[0] < needs.forecast.unmeasured[0]:
        aims = aims * needs.allowance(math.prod(1 - offers.chances.item(index, 0) for index in lookers))
    scales, wanted = offers.scales(most, needs.efforts, aims, THRIFT.slack).tolist(), [0.0] * len(most)
    for index in lookers:
        # A look for newcomers is good enough to start their tracks within the budget.
        plain = size * scene.noise_factors.item(index) * (scene.hardware[index].std / budget) ** 2
        scaled = scales[index] * most.item(index) * needs.efforts.item(index)
        wanted[index] = plain if scales[index] < 0 else max(scaled, 1e-3 * plain)
    return wanted, aims


def best_look(
    hardware: Hardware, model: SensorModel, pose: Pose, points: Array, spreads: Any
) -> tuple[Array, Array]:
    """The 1 / std^2 (T,) of one look at best, and the information (T, D, D) for each unit of that.

    The targets are within about `spreads` metres of `points` (T, D).
    """
    count, size = points.shape
    distances: Any = lengths_of(points - pose.position[:size])
    information = np.broadcast_to(np.eye(size), (count, size, size))
    if hardware.model != "position":
        slopes = model.jacobian(points, pose).transpose(2, 0, 1)
        information = slopes.swapaxes(1, 2) @ np.linalg.inv(model.covariance(hardware, 1.0, size)) @ slopes
        # An angle's slope has no limit near the sensor, but the target is not known to be that near.
        information *= (distances**2 / (distances**2 + spreads**2 + 1e-300))[:, None, None]
    return np.full(count, look_std(hardware, 0.0, distances) ** -2.0), information


def realised(hardware: Hardware, wanted: float, most: float) -> tuple[int, float]:
    """The whole looks that give `wanted` times one look at best, up to `most`, and how many times they do give it."""
    wanted = min(wanted, most)
    looks = math.ceil(wanted * (1 - 1e-9))
    return looks, wanted if hardware.noise == "adjustable" else looks
