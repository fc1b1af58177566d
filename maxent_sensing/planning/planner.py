"""The planning stage: each interval, the ideal likelihood goes in and a command for each platform comes out."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np

from ..cloud import Array, Indices
from ..errors import InputError
from ..fitting.mixture import SensorMixture
from ..models import SensorModels
from ..records import Command, IdealLikelihood, PlatformState, Pose, Prior, SensorPlan, in_space
from ..settings import Settings
from .allowances import needs_all_eyes
from .assignment import assign
from .formation import follow
from .gap import discrepancy_gap
from .kernels import KernelFitter, is_rms
from .scene import Scene
from .separation import kept_apart
from .sweep import sweep
from .tasking import Tasking, watching
from .team import Team

# Platforms sweep when their footprints at the placements would cover less than the first share of the
# cloud, and go back to following above the second.
_SWEEP_BELOW, _FOLLOW_ABOVE = 0.85, 0.93
# A platform with this chance of seeing the target can vouch for it when another's view is blocked.
_GLIMPSE = 0.1


class Planner:
    def __init__(self, settings: Settings) -> None:
        self._fitter = KernelFitter()
        self._tasking = Tasking()
        self._searching = False
        self._placements: dict[str, Array] = {}
        self._goals: dict[str, Array] = {}
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._sensors, self._settings = SensorModels(settings), settings

    def step(self, prior: Prior, ideal: IdealLikelihood, platforms: Sequence[PlatformState]) -> SensorPlan:
        began = time.perf_counter()
        self._check(prior, ideal)
        if not platforms:
            gap = discrepancy_gap(prior, ideal, prior.cloud.weights, self._settings)
            return SensorPlan(prior.stamp, prior.step, (), gap, 0.0, 0.0, False, time.perf_counter() - began)

        scene = Scene(prior, platforms, self._settings)
        kernels, fit_error = self._fitter.fit(prior, ideal, scene)
        assigned = assign(scene, kernels.positions, self._placements)
        goals, placements, velocities = self._routes(scene, kernels, assigned)
        goals = kept_apart(scene, goals)
        poses = list(map(scene.pose_at_look, range(len(goals)), scene.waypoints(goals), placements))
        roles = None if self._searching else assigned
        team = Team(scene, poses, self._sensors, kernels, roles, is_rms(ideal), prior.positions.spread)
        tasks = self._tasking.step(prior, ideal, scene, team, kernels)
        if self._settings.follow == "all":
            tasks = watching(tasks, scene, np.ones(len(platforms), dtype=bool))
        elif needs_all_eyes(scene):
            tasks = watching(tasks, scene, team.views > _GLIMPSE)
        self._placements = dict(zip(scene.names, placements, strict=True))
        self._goals = dict(zip(scene.names, goals, strict=True))
        # A sensor that turns freely is aimed for its next look, however far its platform still has to go.
        aims = [
            poses[index] if gimbal else Pose.facing(goals[index], placements[index])
            for index, gimbal in enumerate(scene.gimbals)
        ]
        commands = tuple(
            Command(
                platform=name,
                placement=in_space(placements[index]),
                bandwidth=float(tasks.bandwidths[index]),
                mixing_weight=float(tasks.mixing_weights[index]),
                goal=Pose(in_space(goals[index]), aims[index].orientation),
                velocity=in_space(velocities[index]),
                looks=int(tasks.looks[index]),
                std=math.sqrt(tasks.looks[index] / tasks.efforts[index]) if tasks.looks[index] else math.inf,
            )
            for index, name in enumerate(scene.names)
        )
        return SensorPlan(
            stamp=prior.stamp,
            step=prior.step,
            commands=commands,
            gap=tasks.gap,
            fit_error=fit_error,
            detection_probability=tasks.detection_probability,
            searching=self._searching,
            compute_time=time.perf_counter() - began,
        )

    def _check(self, prior: Prior, ideal: IdealLikelihood) -> None:
        if len(ideal.log_likelihood) != len(prior.cloud) or max(ideal.components) >= prior.cloud.dimension:
            raise InputError("the ideal likelihood does not fit its cloud")
        if prior.dimensions != self._settings.dimensions:
            raise InputError(
                f"the cloud is {prior.dimensions}-D, but dimensions is {self._settings.dimensions}"
            )

    def _routes(self, scene: Scene, kernels: SensorMixture, assigned: Indices) -> tuple[Array, Array, Array]:
        """The goals, the placements and the goals' velocities, each (R, D)."""
        placements, still = kernels.positions[assigned], np.zeros_like(scene.positions)
        layout = np.reshape(self._settings.planner.layout, (-1, scene.dimensions))
        stations = layout[assign(scene, layout, self._goals)] if len(layout) else placements
        squared = ((scene.points - placements[:, None]) ** 2).sum(axis=2)
        covered = (squared < (0.8 * scene.footprints[:, None]) ** 2).any(axis=0) @ scene.weights
        self._searching = bool(covered < (_FOLLOW_ABOVE if self._searching else _SWEEP_BELOW))
        if len(layout):
            return stations, placements, still
        if self._searching:
            return *sweep(scene, self._goals), still
        goals, velocities = follow(scene, kernels.positions, assigned, self._tasking.demand)
        return goals, placements, velocities
