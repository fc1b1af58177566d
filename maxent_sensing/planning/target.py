"""The demand of one target: Layer 2's kernels, on the points of its cloud.

The kernels say where to look and what error to leave. While stations at the kernels have nearly all of the cloud in
range, the task is to follow it. Otherwise it is to find it. The aim lies below the budget by three allowances, for
missed detections, for latency and for the danger of a wrong association, and by an integral trim.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from ..cloud import Array, Cloud, Indices, summed
from ..kernels.forecast import Forecast
from ..maps.raster import BODY, places_of
from ..records import IdealLikelihood, Pose, Status, velocity_slice
from .demand import Arrears, Demand, Needs, Verdict
from .fitter import KernelFitter, Kernels, has_points, is_flat, is_rms
from .floors import Floors, least_aim, loosest
from .gap import gap_after
from .looks import Looks, views_of
from .parameters import FIND, FOLLOW
from .scene import Scene
from .stations import assign, stations_at


@dataclass(frozen=True)
class Following:
    """Pairs are for open space, and for a floor with walls.

    Attributes:
        sure_range: A station serves what lies within this share of its sensor's range.
        enough: The target is followed while the stations serve this share of the cloud, and again from halfway to all.
        cell: A cloud that is wider than the sure range is pooled in cells of this share of it,
        cells: and in at most this many. A narrower one is thinned to as many particles.
        confusion: A look is taken when the chance of taking something else for the target would pass this, unless
            `planner.confusion` is set. The wrong person is far beyond any budget, so it is the same for all.
        turns: While errors last, the look of the platform that has rested longest is worth this share more.
        hopeless: A look with less than this chance of a hit is not asked for.
        novelty: A further look is asked for if this share of its hits would be the only ones.
        sharing: See `Needs`.
        least_share: No allowance or trim takes the squared aim below this share.
        gain: Of the trim, and of the running means of the allowance and the effort, in each plan.
        outlier: In those, one plan counts as at most this many times the usual effort, or the squared aim.
        prompt: Looks whose latency grows the error by no more than this factor count as arriving at once.
        pooled: The cells stand for the cloud only if they hold this share of it.
    """

    sure_range: tuple[float, float] = (0.8, 0.25)
    enough: float = 0.85
    cell: float = 1 / 3
    cells: int = 400
    confusion: float = 0.004
    turns: float = 0.15
    hopeless: float = 1e-4
    novelty: float = 0.5
    sharing: float = 0.6
    least_share: float = 0.25
    gain: float = 0.04
    outlier: float = 4.0
    prompt: float = 1.01
    pooled: float = 0.95


FOLLOWING = Following()


class Target:
    def __init__(self) -> None:
        self._fitter, self._floors, self._is_following = KernelFitter(), Floors(), True
        self._placements: dict[str, Array] = {}
        self._looked_at: dict[str, float] = {}  # By platform.
        self._effort = 0.0  # What the kernels have lately asked of each platform.
        self._trim, self._allowance, self._is_on_course = 1.0, math.nan, False
        # Recent plans' stamps, and the information expected of them.
        self._asked: deque[tuple[float, float]] = deque()

    def demand(self, scene: Scene, ideal: IdealLikelihood) -> Demand:
        states, weights = sample_of(scene)
        kernels = self._fitter.fit(scene.prior, ideal, scene)
        centres = kernels.mixture.positions
        assigned = assign(scene, centres, self._placements)
        self._placements = dict(zip(scene.names, centres[assigned], strict=True))
        sure = FOLLOWING.sure_range[scene.floor is not None] * scene.footprints[:, None]
        served = (cdist(centres[assigned], states[:, : scene.dimensions]) < sure).any(axis=0) @ weights
        self._is_following = served >= (
            FOLLOWING.enough if self._is_following else (1 + FOLLOWING.enough) / 2
        )
        efforts = _efforts(kernels, assigned, is_rms(ideal))
        needs = self._needs(scene, ideal, kernels, weights, efforts)
        if not self._is_following:
            return Demand(states, weights, weights, FIND, needs, kernels=kernels)
        effort = min(
            efforts.mean() * math.isfinite(needs.aims[0]), FOLLOWING.outlier * self._effort or math.inf
        )
        self._effort += FOLLOWING.gain * (effort - self._effort) if self._effort else effort
        stations = stations_at(scene, (states, weights), centres, assigned, self._effort, kernels.emphasis)
        return Demand(states, weights, weights, FOLLOW, needs, stations, kernels)

    def offered(
        self, scene: Scene, demand: Demand, poses: Sequence[Pose], is_sought: bool
    ) -> tuple[Array, Arrears] | None:
        """The views of the cloud from `poses`, unless no look is needed."""
        needs, count = demand.needs, len(poses)
        if not (is_sought or needs.aims[0] < needs.forecast.unmeasured[0] or scene.settings.planner.capacity):
            return None
        views, rested = views_of(scene, demand, poses), np.zeros((count, 2))
        # They take turns, since errors that one platform repeats average out only over several.
        turns = FOLLOWING.turns * bool(scene.outlook.pose_error) / max(count - 1, 1)
        rests = [abs(scene.prior.stamp - self._looked_at.get(name, math.inf)) for name in scene.names]
        rested[:, 0] = np.argsort(np.argsort(rests)) * turns
        chances, nothing = np.diag(views @ needs.shares), np.zeros(len(needs.shares))
        return views, Arrears(demand.weights, nothing, rested, chances, np.full(count, math.inf))

    def _needs(
        self, scene: Scene, ideal: IdealLikelihood, kernels: Kernels, weights: Array, efforts: Array
    ) -> Needs:
        prior, outlook, planner, size = scene.prior, scene.outlook, scene.settings.planner, scene.dimensions
        underway, aim = self._underway(scene), (ideal.budgets[0] * (1 - planner.margin)) ** 2
        covariance, chosen = prior.cloud.covariance, list(ideal.components)
        counted = np.zeros_like(covariance)
        if kernels.emphasis is None:
            counted[chosen, chosen] = 1.0
        else:
            counted[:size, :size] = kernels.emphasis
        forecast = Forecast(
            covariance[None], size, counted, outlook.pose_error**2, np.array([underway], float)
        )
        unmeasured = float(forecast.unmeasured[0])
        if self._is_on_course and prior.status == Status.TRACKING:
            excess = min(prior.claimed_error**2 / aim, FOLLOWING.outlier) - 1
            self._trim = min(max(self._trim * (1 - FOLLOWING.gain * excess), FOLLOWING.least_share), 1.0)

        floor, allowed = min(outlook.pose_error**2, unmeasured), math.inf
        least = 0.0
        if is_rms(ideal) and ideal.components[0] < size:
            least = least_aim(scene)
            allowed = max(loosest(scene) ** 2, least) if loosest(scene) < ideal.budgets[0] else math.inf
        # The error grows until a look's result has arrived.
        if is_rms(ideal) and outlook.latency_growth > FOLLOWING.prompt:
            allowed = max(floor + max(min(aim, allowed) - floor, 0.0) / outlook.latency_growth, least)
        # The chance of a wrong association falls at least as fast as the cloud's area, also with the looks underway.
        safety = (
            _most_confusion(scene)
            * (1 + underway * prior.positions.spread**2 / size)
            / (outlook.confusion + 1e-300)
        )
        if safety < 1:
            allowed = min(allowed, floor + max(safety, FOLLOWING.least_share) * (unmeasured - floor))

        is_needed = not is_flat(ideal) and not (underway and is_rms(ideal) and unmeasured < aim)
        # Hypotheses that each meet the budget must still be told apart.
        is_needed |= allowed < unmeasured or (has_points(ideal) and len(ideal.target) > 1)
        if not is_rms(ideal):
            aim = forecast.after_fix(0, efforts.sum())
        elif kernels.left:
            aim = kernels.left * (1 - planner.margin) ** 2
        aim = max(self._trim * min(aim, allowed), min(least, allowed))
        aims = np.array([aim if is_needed else math.inf])
        shares = efforts / efforts.max() if self._is_following else np.ones(len(efforts))
        allowance = partial(self._allowance_for, unmeasured / (aims[0] + 1e-300))
        novelty = min(FOLLOWING.novelty, safety)
        return Needs(
            weights,
            None,
            np.array([prior.positions.spread]),
            forecast,
            aims,
            FOLLOWING.hopeless,
            novelty,
            FOLLOWING.sharing,
            shares,
            allowance,
        )

    def _allowance_for(self, ratio: float, miss: float) -> float:
        """A miss leaves `ratio` times the aim. Effort is convex in the aim, so a steady allowance costs least."""
        share = max((1 - miss * ratio) / (1 - miss + 1e-12), FOLLOWING.least_share)
        last = share if math.isnan(self._allowance) else self._allowance
        self._allowance = last + 2 * FOLLOWING.gain * (share - last)
        return self._allowance

    def _underway(self, scene: Scene) -> float:
        """The information of the looks whose results are still to arrive."""
        stamp = scene.prior.stamp
        latency = min((each.latency for each in scene.outlook.detectors), default=0.0)
        while self._asked and not stamp - scene.settings.period / 2 - latency < self._asked[0][0] < stamp:
            self._asked.popleft()
        return sum(information for _, information in self._asked)

    def review(self, scene: Scene, ideal: IdealLikelihood, demand: Demand, looks: Looks) -> Verdict:
        """Ends the interval."""
        kernels, forecast, size = demand.kernels, demand.needs.forecast, scene.dimensions
        assert kernels
        self._looked_at |= {
            name: scene.prior.stamp for name, count in zip(scene.names, looks.counts, strict=True) if count
        }
        self._asked.append(
            (scene.prior.stamp, float(looks.efforts / scene.noise_factors @ looks.chances[:, 0]))
        )
        if math.isfinite(demand.needs.aims[0]):
            # The trim would wind up after a plan that could not meet its aim, or that aimed at something else.
            is_plain = (
                is_rms(ideal)
                and ideal.components == tuple(range(size))
                and scene.outlook.latency_growth <= FOLLOWING.prompt
            )
            self._is_on_course = (
                is_plain and looks.is_met and scene.outlook.confusion <= _most_confusion(scene)
            )
        unmeasured, error, aim = forecast.unmeasured[0], looks.errors[0], demand.needs.aims[0]
        delivered = (unmeasured - error) / (unmeasured - aim) if aim < unmeasured else 0.0
        gap = gap_after(scene, ideal, kernels.mixture, error, delivered)
        budget, prior, served = math.inf, scene.prior, []
        if is_rms(ideal) and ideal.components[0] < size and prior.status != Status.SEARCHING:
            budget = ideal.budgets[0]
            if looks.is_utmost and looks.detections[0] > scene.likely:
                served = [(0, budget, prior.claimed_error, scene.outlook.latency_growth)]
        floor = self._floors.step(scene, budget, served)
        return Verdict(gap, kernels.fit_error, float(looks.detections[0]), not self._is_following, floor)


def _most_confusion(scene: Scene) -> float:
    return scene.settings.planner.confusion or FOLLOWING.confusion


def _efforts(kernels: Kernels, assigned: Indices, are_alike: bool) -> Array:
    """(R,): the 1 / std^2 that its kernel asks of each platform.

    Kernels add but measurements multiply, so platforms on one spot split the precision. For an RMS budget the kernels
    `are_alike`: one multiplier tilts every hypothesis, and each must be told from the others.
    """
    mixture, same = kernels.mixture, assigned[:, None] == assigned
    if are_alike:
        return np.asarray(mixture.bandwidths.min() ** -2.0 / same.sum(axis=1))
    mixing = np.maximum(mixture.mixing_weights[assigned], 1e-9) / same.sum(axis=1)
    positions, widths = mixture.positions[assigned], mixture.bandwidths[assigned]
    overlaps = np.exp(-0.5 * cdist(positions, positions, "sqeuclidean") / widths**2)
    return np.asarray(mixing / (overlaps @ mixing) / widths**2)


def sample_of(scene: Scene) -> tuple[Array, Array]:
    """Places with their velocities (n, 2 D), and their weights, which stand for the prior's cloud."""
    prior, size = scene.prior, scene.dimensions
    sure = FOLLOWING.sure_range[scene.floor is not None] * float(scene.footprints.min())
    is_narrow = prior.positions.spread <= sure
    sample = prior.cloud.thinned(FOLLOWING.cells) if is_narrow else _in_cells(scene, FOLLOWING.cell * sure)
    states, velocities = (
        np.zeros((len(sample), 2 * size)),
        sample.points[:, velocity_slice(prior.labels, size)],
    )
    states[:, :size], states[:, size : size + velocities.shape[1]] = sample.points[:, :size], velocities
    return states, np.array(sample.weights)


def _in_cells(scene: Scene, width: float) -> Cloud:
    """The mass and mean state of each occupied cell of a grid. A search steered by a sample would chase its noise."""
    cloud, size = scene.prior.cloud, scene.dimensions
    while True:
        cells = (
            np.clip((cloud.points[:, :size] - cloud.mean[:size]) // width, -1e4, 1e4) @ [1, 3e4, 9e8][:size]
        )
        _, firsts, owners = np.unique(cells, return_index=True, return_inverse=True)
        masses = np.bincount(owners, cloud.weights)
        kept = np.argsort(-masses)[: min(FOLLOWING.cells, np.count_nonzero(masses))]
        if masses[kept].sum() > FOLLOWING.pooled:
            means = np.transpose([summed(owners, cloud.weights * each)[kept] for each in cloud.points.T])
            means /= masses[kept, None]
            if scene.floor:  # The mean of a cell that a wall runs through may lie in that wall.
                walled = scene.floor.raster.clearance(places_of(means)) < BODY
                means[walled] = cloud.points[firsts[kept[walled]]]
            return Cloud(means, masses[kept])
        width *= 1.25
