"""The planning stage: each interval, the ideal likelihood goes in and a command for each platform comes out.

1. `demand` says what information is wanted where. `target` works it out for one target from Layer 2's kernels, and
   `everyone` for every track and for the people who are still unseen.
2. `choose` picks a goal and a placement for each platform from its `candidates`, by one `objective`.
3. `giving_way` keeps those goals clear of people, and `separation` keeps the next steps apart.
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
    Cue,
    Heading,
    IdealLikelihood,
    PlatformState,
    Pose,
    Prior,
    Refusal,
    SensorPlan,
    Tracks,
    in_space,
)
from ..settings import Settings
from .choose import Chooser
from .everyone import Everyone
from .gap import discrepancy_gap
from .giving_way import GivingWay
from .looks import Allocator, Looks
from .scene import Scene
from .separation import kept_apart
from .target import Target


class Planner:
    """Layer 1 says what information is wanted, Layer 2 where and how precisely, and the objective who goes there."""

    def __init__(self, settings: Settings) -> None:
        self._source = Everyone() if settings.follow == "all" else Target()
        self._chooser, self._allocator, self._floor = Chooser(), Allocator(), floor_of(settings)
        self._giving_way = GivingWay()
        self._cues: dict[str, bool] = {}  # By platform, since the last plan.
        self._headings: dict[str, float] = {}
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._sensors, self._settings = SensorModels(settings), settings

    def refuse(self, refusal: Refusal) -> None:
        """For a while, no goal will lie near this one."""
        self._chooser.refusals.append(refusal)

    def notice(self, report: Cue | Heading | Tracks) -> None:
        """Keeps it for the next plan."""
        if isinstance(report, Tracks):
            self._giving_way.tracks = report
        elif isinstance(report, Heading):
            self._headings[report.platform] = report.yaw
        else:
            self._cues[report.platform] = report.moved or self._cues.get(report.platform, False)

    def step(self, prior: Prior, ideal: IdealLikelihood, platforms: Sequence[PlatformState]) -> SensorPlan:
        began = time.perf_counter()
        self._check(prior, ideal)
        cues, self._cues = self._cues, {}
        if not platforms:
            gap = discrepancy_gap(prior, ideal, prior.cloud.weights, self._settings)
            return SensorPlan(prior.stamp, prior.step, (), gap, 0.0, 0.0, False, time.perf_counter() - began)
        scene = Scene(prior, platforms, self._settings, self._floor, cues, self._headings)
        demand = self._source.demand(scene, ideal)
        goals, placements, seekers = self._giving_way.step(scene, *self._chooser.step(scene, demand))
        goals, steps = kept_apart(scene, goals)
        poses = scene.poses(steps, goals, placements)
        looks = self._allocator.step(scene, demand, poses, self._sensors, seekers)
        self._giving_way.looked(scene, poses, looks.counts)
        verdict = self._source.review(scene, ideal, demand, looks)
        velocities = np.zeros_like(goals)
        if stations := demand.stations:
            velocities = stations.velocities * (goals == stations.goals).all(axis=1, keepdims=True)
        return SensorPlan(
            prior.stamp,
            prior.step,
            _commands(scene, goals, velocities, poses, placements, looks),
            compute_time=time.perf_counter() - began,
            capacity_needed=looks.capacity_needed,
            **verdict._asdict(),
        )

    def _check(self, prior: Prior, ideal: IdealLikelihood) -> None:
        if len(ideal.log_likelihood) != len(prior.cloud) or max(ideal.components) >= prior.cloud.dimension:
            raise InputError("the ideal likelihood does not fit its cloud")
        tracks = prior.outlook.tracks if prior.outlook else ()
        if wrong := {prior.dimensions, *(len(each.position) for each in tracks)} - {
            self._settings.dimensions
        }:
            raise InputError(f"the cloud is {min(wrong)}-D, but dimensions is {self._settings.dimensions}")


def _commands(
    scene: Scene, goals: Array, velocities: Array, poses: Sequence[Pose], placements: Array, looks: Looks
) -> tuple[Command, ...]:
    """Each meets `looks / std^2 = share / bandwidth^2`, with `share` its part of its placement's mixing weight."""
    together = (placements[:, None] == placements).all(axis=2)
    totals = together @ looks.efforts
    weights = (together @ looks.mixing_weights) * looks.efforts / (totals + 1e-300)
    weights /= weights.sum() or 1.0
    commands = []
    for index, (name, count) in enumerate(zip(scene.names, looks.counts.tolist(), strict=True)):
        # A gimbal is aimed for its next look, however far its platform still has to go.
        aim = poses[index] if scene.gimbals[index] else Pose.facing(goals[index], placements[index])
        commands.append(
            Command(
                platform=name,
                placement=in_space(placements[index]),
                bandwidth=float(totals[index] ** -0.5) if totals[index] else math.inf,
                mixing_weight=float(weights[index]),
                goal=Pose(in_space(goals[index]), aim.orientation),
                velocity=in_space(velocities[index]),
                looks=int(count),
                std=math.sqrt(count / looks.efforts[index]) if count else math.inf,
            )
        )
    return tuple(commands)
