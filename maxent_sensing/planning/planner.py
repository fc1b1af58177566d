"""The planning stage: each interval, the ideal likelihood goes in and a command for each platform comes out."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..maps.floor import floor_of
from ..models import SensorModels
from ..records import (
    Command,
    Demands,
    IdealLikelihood,
    PlatformState,
    Pose,
    Prior,
    Refusal,
    SensorPlan,
    in_space,
)
from ..settings import Settings
from .assignment import assign
from .demand import Demand
from .formation import follow
from .gap import discrepancy_gap
from .kernels import KernelFitter, is_rms
from .objective import best_courses, suffices
from .routed import best_routes, futures_of
from .scene import Scene
from .separation import kept_apart
from .sharing import Sharing
from .tasking import Tasking, Tasks
from .team import Team

# What blocks a goal may be a person or a trolley, so a refusal is forgotten after this many seconds.
_REFUSAL_SECONDS, _MOST_REFUSALS = 30.0, 100


class Planner:
    """Layer 1 says what information is wanted, Layer 2 where and how precisely, and objective.py who goes there."""

    def __init__(self, settings: Settings) -> None:
        self._fitter, self._tasking, self._sharing = KernelFitter(), Tasking(), Sharing()
        self._searching, self._floor = False, floor_of(settings)
        self._placements: dict[str, Array] = {}
        self._goals: dict[str, Array] = {}
        self._refusals: deque[Refusal] = deque(maxlen=_MOST_REFUSALS)
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._sensors, self._settings = SensorModels(settings), settings

    def refuse(self, refusal: Refusal) -> None:
        """For a while, no goal will lie near this one."""
        self._refusals.append(refusal)

    def step(self, prior: Prior, ideal: IdealLikelihood, platforms: Sequence[PlatformState]) -> SensorPlan:
        began = time.perf_counter()
        self._check(prior, ideal)
        if not platforms:
            gap = discrepancy_gap(prior, ideal, prior.cloud.weights, self._settings)
            return SensorPlan(prior.stamp, prior.step, (), gap, 0.0, 0.0, False, time.perf_counter() - began)
        scene = Scene(prior, platforms, self._settings, self._floor)
        scene.refused = [
            each.position for each in self._refusals if abs(prior.stamp - each.stamp) < _REFUSAL_SECONDS
        ]
        if self._settings.follow == "all":
            plan = self._for_all(prior, ideal.demands or Demands.none(prior.stamp, prior.step), scene)
        else:
            plan = self._for_one(prior, ideal, scene)
        return replace(plan, compute_time=time.perf_counter() - began)

    def _for_one(self, prior: Prior, ideal: IdealLikelihood, scene: Scene) -> SensorPlan:
        kernels = self._fitter.fit(prior, ideal, scene)
        centres = kernels.mixture.positions
        assigned = assign(scene, centres, self._placements)
        placements, velocities = centres[assigned], np.zeros_like(scene.positions)
        # The same information is wanted wherever the target is, so the demand lies where the cloud does.
        demand, layout = Demand(scene.points, scene.velocities, scene.weights), self._layout(scene)
        self._searching = not suffices(scene, demand, placements, not self._searching)
        if layout is not None:
            goals = layout
        elif self._searching and scene.is_routed:
            goals, placements = best_routes(scene, demand, self._goals)
        elif self._searching:
            goals, placements = best_courses(scene, demand, self._goals)
        else:
            goals, velocities = follow(scene, centres, assigned, self._tasking.demand, kernels.emphasis)
            if scene.is_routed:
                goals = best_routes(scene, futures_of(scene), self._goals, goals)[0]
                velocities = np.zeros_like(goals)
        goals, poses = self._poses(scene, goals, placements)
        roles = None if self._searching else assigned
        team = Team(
            scene, poses, self._sensors, kernels.mixture, roles, is_rms(ideal), prior.positions.spread
        )
        tasks = self._tasking.step(prior, ideal, scene, team, kernels)
        commands = self._commands(scene, goals, poses, placements, velocities, tasks)
        return SensorPlan(
            prior.stamp,
            prior.step,
            commands,
            tasks.gap,
            kernels.fit_error,
            tasks.detection_probability,
            self._searching,
            0.0,
        )

    def _for_all(self, prior: Prior, demands: Demands, scene: Scene) -> SensorPlan:
        layout = self._layout(scene)
        demand = self._sharing.demand(scene, demands)
        if scene.is_routed and layout is None:
            goals, placements = best_routes(scene, demand, self._goals)
        else:
            goals, placements = best_courses(scene, demand, self._goals, stay=layout is not None)
        goals, poses = self._poses(scene, goals if layout is None else layout, placements)
        tasks, gaps = self._sharing.tasks(scene, poses, self._sensors)
        commands = self._commands(scene, goals, poses, placements, np.zeros_like(goals), tasks)
        return SensorPlan(
            prior.stamp,
            prior.step,
            commands,
            tasks.gap,
            0.0,
            tasks.detection_probability,
            not gaps.ids,
            0.0,
            gaps,
        )

    def _layout(self, scene: Scene) -> Array | None:
        """Each platform's place in the frozen layout, if there is one."""
        layout = np.reshape(self._settings.planner.layout, (-1, scene.dimensions))
        return layout[assign(scene, layout, self._goals)] if len(layout) else None

    def _poses(self, scene: Scene, goals: Array, placements: Array) -> tuple[Array, list[Pose]]:
        """Safe goals, and the sensors' poses at the next look."""
        goals = kept_apart(scene, goals)
        self._placements = dict(zip(scene.names, placements, strict=True))
        self._goals = dict(zip(scene.names, goals, strict=True))
        return goals, list(
            map(scene.pose_at_look, range(len(goals)), scene.waypoints(goals), placements, goals)
        )

    def _commands(
        self,
        scene: Scene,
        goals: Array,
        poses: Sequence[Pose],
        placements: Array,
        velocities: Array,
        tasks: Tasks,
    ) -> tuple[Command, ...]:
        """Each meets `looks / std^2 = share / bandwidth^2`, with `share` its part of its placement's mixing weight."""
        together = (placements[:, None] == placements).all(axis=2)
        totals = together @ tasks.efforts
        weights = (together @ tasks.mixing_weights) * tasks.efforts / (totals + 1e-300)
        weights /= weights.sum() or 1.0
        commands = []
        for index, name in enumerate(scene.names):
            # A sensor that turns freely is aimed for its next look, however far its platform still has to go.
            aim = poses[index] if scene.gimbals[index] else Pose.facing(goals[index], placements[index])
            looks = int(tasks.looks[index])
            commands.append(
                Command(
                    platform=name,
                    placement=in_space(placements[index]),
                    bandwidth=float(totals[index] ** -0.5) if totals[index] else math.inf,
                    mixing_weight=float(weights[index]),
                    goal=Pose(in_space(goals[index]), aim.orientation),
                    velocity=in_space(velocities[index]),
                    looks=looks,
                    std=math.sqrt(looks / tasks.efforts[index]) if looks else math.inf,
                )
            )
        return tuple(commands)

    def _check(self, prior: Prior, ideal: IdealLikelihood) -> None:
        if len(ideal.log_likelihood) != len(prior.cloud) or max(ideal.components) >= prior.cloud.dimension:
            raise InputError("the ideal likelihood does not fit its cloud")
        sizes = {
            prior.dimensions,
            *(len(track.position) for track in (prior.outlook.tracks if prior.outlook else ())),
        }
        if wrong := sizes - {self._settings.dimensions}:
            raise InputError(f"the cloud is {min(wrong)}-D, but dimensions is {self._settings.dimensions}")
