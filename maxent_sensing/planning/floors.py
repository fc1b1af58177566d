"""Budgets that no number of looks can meet: the least error that is within reach, and its cause.

An error that a platform's looks have in common does not average out. The plan then aims a little above it, which takes
few frames. Noise does average out, so a coarse detector gets every frame, and what that leaves is the floor.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..records import ErrorFloor
from .scene import Scene


@dataclass(frozen=True)
class Settling:
    """Attributes:
    loosest: No aim is looser than this share of the longest range. Whoever strays further from their forecast is
        soon lost, and a search costs more than the looks that were saved.
    slack: No aim for a squared error is less than this share above the lasting part of it. The filter takes that
        part for noise too, so half of this would be left even with every frame.
    intervals: An error is at its floor after this many intervals in a row, each with every look that could serve it.
    """

    loosest: float = 1 / 8
    slack: float = 0.6
    intervals: int = 8


SETTLING = Settling()


def least_aim(scene: Scene) -> float:
    """For a position's mean squared error."""
    return (1 + SETTLING.slack) * scene.outlook.pose_error**2


def loosest(scene: Scene) -> float:
    """The RMS metres that no aim for a position exceeds, whatever the budget."""
    return SETTLING.loosest * max(each.footprint for each in scene.mounts)


class Floors:
    def __init__(self) -> None:
        self._runs: dict[int, list[float]] = {}  # By track: its latest errors while it had every look.

    def step(
        self, scene: Scene, budget: float, served: Iterable[tuple[int, float, float, float]]
    ) -> ErrorFloor | None:
        """The highest floor that is over its budget. `budget` is the least of any track, or infinite without one.

        `served` are the tracks that now get every look: the id, the budget, the RMS error after the last step, and the
        factor by which latency has grown the square of that.
        """
        outlook, runs, error, cause = scene.outlook, {}, 0.0, ""
        for number, own, claimed, growth in served:
            run = runs[number] = [*self._runs.get(number, ()), claimed][-SETTLING.intervals :]
            if len(run) == SETTLING.intervals and min(run) > max(own, error):
                error, cause = min(run), "latency" if growth > 2 else "noise"
        self._runs = runs
        if outlook.pose_error > budget or 0 < error < math.sqrt(2) * outlook.pose_error:
            lasting = outlook.lasting_error
            error, cause = (
                max(error, outlook.pose_error),
                "bias" if lasting and lasting.bias > lasting.pose else "pose",
            )
        return ErrorFloor(scene.prior.stamp, scene.prior.step, error, cause) if error else None
