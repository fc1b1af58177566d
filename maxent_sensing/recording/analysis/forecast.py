"""Plans again on clouds that are given: what another budget, metric or team would have asked for."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...loop import Loop
from ...records import IdealLikelihood, PlatformState, Pose, Prior
from ...settings import Settings
from .intervals import Interval

_AT_ONCE = 1e6  # m/s
# The filter is not run here, so what it alone needs must not be loaded or checked.
_NO_FILTER = {"predictor.motion": "constant_velocity"}


class Forecaster:
    """Platforms start where they were recorded, and then follow the new plans within their speed limits.

    Where none were recorded, those of the settings stand in, and can be anywhere at once.
    `given` names the settings that the user changed, which win over the recorded hardware.
    """

    def __init__(self, settings: Settings, given: Collection[str]) -> None:
        self._settings, self._given = settings, given
        self._loop = Loop(settings.updated(_NO_FILTER))
        self._poses: dict[str, Pose] = {}
        self._stamp, self._reached = np.inf, 0.0

    def replanned(self, interval: Interval, prior: Prior | None) -> Interval:
        """`prior` is the interval's whole cloud, where that is known."""
        if prior is None:
            return replace(interval, ideal=None, plan=None, looks=(), scored=interval.observed)
        if interval.ideal:
            self._follow(interval.ideal)
        team = self._recorded_team(interval) if interval.platforms else self._stand_ins(prior)
        elapsed = prior.stamp - self._stamp if prior.stamp > self._stamp else self._settings.period
        states = {
            state.platform: replace(
                state, stamp=prior.stamp - elapsed, pose=self._poses.get(state.platform, state.pose)
            )
            for state in team
        }
        # The planner trims its aim by the error last reached, which must be that of the new plan.
        prior = replace(prior, claimed_error=self._reached)
        ideal, plan = self._loop.plan(prior, list(states.values()))
        for command in plan.commands:
            state = states[command.platform]
            way = command.goal.position - state.pose.position
            share = min(1.0, state.hardware.speed_limit * elapsed / (float(np.linalg.norm(way)) or 1.0))
            self._poses[command.platform] = pose = Pose(
                state.pose.position + share * way, command.goal.orientation
            )
            states[command.platform] = replace(state, stamp=prior.stamp, pose=pose)
        self._stamp, self._reached = prior.stamp, ideal.budgets[0] + plan.gap
        return interval.with_plan(ideal, plan, list(states.values()))

    def _follow(self, recorded: IdealLikelihood) -> None:
        """Takes over what the synthesis node was told while it ran: a new budget, or a reference."""
        settings, budget = self._settings, recorded.budgets[0]
        if budget != settings.budget and "budget" not in self._given and not settings.synthesis.adapt:
            self._settings = replace(settings, budget=budget)
            self._loop.configure({"budget": budget})
        if recorded.target_kind == settings.synthesis.target == "external":
            self._loop.refer(recorded.target)

    def _recorded_team(self, interval: Interval) -> list[PlatformState]:
        """A platform that had dropped out is missing here too. Added ones are copies of the first."""
        recorded = list(interval.platforms.values())
        count = self._settings.platforms if "platforms" in self._given else len(recorded)
        team = [state for state in recorded[:count] if interval.is_working(state)]
        team += [
            replace(recorded[0], platform=f"added{number + 1}") for number in range(count - len(recorded))
        ]
        return [self._with_given_hardware(state) for state in team]

    def _with_given_hardware(self, state: PlatformState) -> PlatformState:
        sections = ("hardware", f"per_platform.{state.platform}.hardware")
        names = [
            name for section, _, name in (key.rpartition(".") for key in self._given) if section in sections
        ]
        if not names:
            return state
        hardware = self._settings.for_platform(state.platform).hardware
        return replace(
            state, hardware=replace(state.hardware, **{name: getattr(hardware, name) for name in names})
        )

    def _stand_ins(self, prior: Prior) -> list[PlatformState]:
        team = []
        for name in self._settings.names:
            hardware = replace(self._settings.for_platform(name).hardware, speed_limit=_AT_ONCE)
            state = PlatformState(prior.stamp, name, Pose.at(prior.positions.mean), hardware)
            team.append(self._with_given_hardware(state))
        return team
