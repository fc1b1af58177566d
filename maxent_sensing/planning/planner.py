"""The planning stage: each interval, the ideal likelihood goes in and a command for each platform comes out.

1. `demand` says what information is wanted where. `target` works it out for one target from Layer 2's kernels, and
   `everyone` for every track and for the people who are still unseen.
2. `choose` picks a goal and a placement for each platform, by one objective.
3. `giving_way` keeps those goals clear of people, and the scene keeps the next steps apart.
4. `looks` says who looks from there, and how precisely.

This is receding-horizon sensor management: every plan looks some seconds ahead, and only its first step is taken.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..maps.floor import floor_of
from ..models import SensorModels
from ..records import (
    Command,
    Heading,
    IdealLikelihood,
    PlatformState,
    Pose,
    Prior,
    Refusal,
    SensorPlan,
    Status,
    Tracks,
)
from ..settings import Settings
from .choose import Goals, Placements
from .everyone import Everyone
from .gap import discrepancy_gap
from .giving_way import GivingWay
from .looks import Allocator, Looks
from .mount import Mount
from .scene import Scene
from .target import Target


class Planner:
    """Layer 1 says what information is wanted, Layer 2 where and how precisely, and the objective who goes there."""

    def __init__(self, settings: Settings) -> None:
        self._floor, self._stamp = floor_of(settings), -math.inf
        self._headings: dict[str, float] = {}
        self.configure(settings)
        self._start()

    def _start(self) -> None:
        self._source = Everyone() if self._settings.follow == "all" else Target()
        self._goals, self._placements, self._giving_way = Goals(), Placements(), GivingWay()
        self._allocator = Allocator()
        self._joined: dict[str, float] = {}  # When each platform first had a part in a search.

    def configure(self, settings: Settings) -> None:
        self._sensors, self._settings = SensorModels(settings), settings
        self._mounts: dict[str, Mount] = {}

    def refuse(self, refusal: Refusal) -> None:
        """For a while, no goal will lie near this one."""
        self._goals.refusals.append(refusal)

    def notice(self, report: Heading | Tracks) -> None:
        """Keeps it for the next plan."""
        if isinstance(report, Tracks):
            self._giving_way.tracks = report
        else:
            self._headings[report.platform] = report.yaw

    def step(self, prior: Prior, ideal: IdealLikelihood, platforms: Sequence[PlatformState]) -> SensorPlan:
        began = time.perf_counter()
        self._check(prior, ideal)
        if prior.stamp < self._stamp:  # The clock has gone back.
            self._start()
        self._stamp = prior.stamp
        if not platforms:
            gap = discrepancy_gap(prior, ideal, prior.cloud.weights, self._settings)
            return SensorPlan(prior.stamp, prior.step, (), gap, 0.0, 0.0, False, time.perf_counter() - began)
        scene = Scene(prior, platforms, self._settings, self._floor, self._headings, self._mounts)
        demand = self._source.demand(scene, ideal)
        goals = self._goals.step(scene, demand)
        placements = self._placements.step(scene, demand, goals)
        if prior.status == Status.SEARCHING and scene.can_move:
            goals, placements = self._after_first_looks(scene, goals.copy(), placements.copy())
        goals, placements, seekers = self._giving_way.step(scene, goals, placements)
        goals, steps = scene.kept_apart(goals)
        poses = [
            scene.pose(index, *each) for index, each in enumerate(zip(steps, goals, placements, strict=True))
        ]
        offered = self._source.offered(scene, demand, poses, bool(seekers))
        looks = self._allocator.step(scene, demand, poses, offered, self._sensors, seekers)
        self._giving_way.looked(scene, poses, looks.counts)
        verdict = self._source.review(scene, ideal, demand, looks)
        vectors, size = np.zeros((3, len(goals), 3)), scene.dimensions
        vectors[0, :, :size], vectors[1, :, :size] = goals, placements
        if stations := demand.stations:
            vectors[2, :, :size] = stations.velocities * (goals == stations.goals).all(axis=1, keepdims=True)
        return SensorPlan(
            prior.stamp,
            prior.step,
            _commands(scene, vectors, poses, looks),
            compute_time=time.perf_counter() - began,
            capacity_needed=looks.capacity_needed,
            **verdict._asdict(),
        )

    def _after_first_looks(self, scene: Scene, goals: Array, placements: Array) -> tuple[Array, Array]:
        """A platform sets off to search only when its first look has come back, or is overdue."""
        answered = {each.platform for each in scene.outlook.detectors}
        for index, (name, pose) in enumerate(zip(scene.names, scene.reported, strict=True)):
            waited = scene.prior.stamp - self._joined.setdefault(name, scene.prior.stamp)
            if name not in answered and waited < self._settings.patience + scene.own(
                index, "detector", "latency"
            ):
                goals[index] = scene.positions[index]
                placements[index] = (
                    goals[index] + scene.footprints[index] / 2 * pose.rotation[: scene.dimensions, 0]
                )
        return goals, placements

    def _check(self, prior: Prior, ideal: IdealLikelihood) -> None:
        if self._settings.follow == "one" and (
            len(ideal.log_likelihood) != len(prior.cloud) or max(ideal.components) >= prior.cloud.dimension
        ):
            raise InputError("the ideal likelihood does not fit its cloud")
        tracks = prior.outlook.tracks if prior.outlook else ()
        sizes = prior.outlook.unseen.points.shape[1:] if prior.outlook and prior.outlook.unseen else ()
        if wrong := {prior.dimensions, *(len(each.position) for each in tracks), *sizes} - {
            self._settings.dimensions
        }:
            raise InputError(f"the cloud is {min(wrong)}-D, but dimensions is {self._settings.dimensions}")


def _commands(scene: Scene, vectors: Array, poses: Sequence[Pose], looks: Looks) -> tuple[Command, ...]:
    """`vectors` (3, R, 3) are the goals, the placements and the velocities.

    Each command meets `looks / std^2 = share / bandwidth^2`, with `share` its part of its placement's mixing weight.
    """
    spots = list(map(tuple, vectors[1].tolist()))
    efforts, weights, commands = dict.fromkeys(spots, 0.0), dict.fromkeys(spots, 0.0), []
    for index, count in enumerate(looks.counts):
        if count and looks.mixing_weights is not None:
            efforts[spots[index]] += looks.efforts[index]
            weights[spots[index]] += looks.mixing_weights.item(index)
    whole = sum(weights.values())
    for index, (goal, placement, velocity) in enumerate(zip(*vectors, strict=True)):
        count, effort, total = looks.counts[index], looks.efforts[index], efforts[spots[index]]
        mount = scene.mounts[index]
        # A gimbal is aimed for its next look, however far its platform still has to go.
        aim = poses[index] if mount.gimbal else mount.facing(goal, placement)
        commands.append(
            Command(
                platform=scene.names[index],
                placement=placement,
                bandwidth=total**-0.5 if total else math.inf,
                mixing_weight=weights[spots[index]] / whole * effort / total if count else 0.0,
                goal=Pose(goal, aim.orientation),
                velocity=velocity,
                looks=count,
                std=math.sqrt(count / effort) if count else math.inf,
            )
        )
    return tuple(commands)
