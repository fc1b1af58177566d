"""All that the tracker believes at one time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array, Indices
from ..estimation.filter import Belief
from ..settings import Settings
from .crowd import Crowd
from .detectors import Learned
from .exits import Exits
from .names import TARGET, Names
from .speeds import Speeds


class Gaussians(NamedTuple):
    """Some of the tracks, each as one Gaussian. The track is the last axis."""

    ids: Indices
    means: Array  # (d, T)
    covariances: Array  # (d, d, T)
    born_at: Array
    seen_at: Array


@dataclass(frozen=True, eq=False)
class State:
    """Never changed in place, so that the predictor can go back to an earlier one."""

    stamp: float
    target: Belief | None  # None with `follow: all`.
    crowd: Crowd
    detectors: Mapping[str, Learned] = field(default_factory=dict)
    names: Names = field(default_factory=Names)
    # By platform: its share of the latest detections, and the mean squared error that they have in common,
    # from its pose and from its detector's correlated noise.
    lasting_errors: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    exits: Exits = field(default_factory=Exits)
    speeds: Speeds = field(default_factory=Speeds)
    next_number: int = 1  # For the next newcomer's slot and id.
    draws: int = 0  # Counts random steps, so that going back to a state repeats its random numbers too.

    @cached_property
    def presence(self) -> Array:
        """(T,): the chance that each of the crowd's tracks exists, and is not the target."""
        if not self.target or not len(self.crowd):
            return self.crowd.existence
        slots, _, masses = self.target.groups
        return self.crowd.existence * np.maximum(1 - (self.crowd.slots[:, None] == slots) @ masses, 0)

    def gaussians(self, chosen: NDArray[np.bool_]) -> Gaussians:
        """The `chosen` (T,) tracks of the crowd, and then the target if it has been found."""
        crowd, target = self.crowd, self.target
        arrays: list[Any] = [
            each[..., chosen] for each in (crowd.ids, *crowd.moments, crowd.born_at, crowd.seen_at)
        ]
        if target and target.found:
            own = TARGET, *target.likeliest, -np.inf, target.detected_at
            arrays = [
                np.concatenate([a, np.asarray(b)[..., None]], axis=-1)
                for a, b in zip(arrays, own, strict=True)
            ]
        return Gaussians(*arrays)

    @cached_property
    def confirmed(self) -> Gaussians:
        """The confirmed tracks that are probably somebody."""
        return self.gaussians(self.crowd.confirmed & (self.presence * self.crowd.person_shares > 0.5))

    def takes_anyone(self, settings: Settings) -> bool:
        """Whether a target is sought, and nothing says who it is."""
        return bool(self.target and not self.target.found and not settings.tracker.identity)

    @property
    def lasting_variance(self) -> float:
        """The mean squared error that averages out over platforms, but not over looks."""
        total = sum(share for share, _ in self.lasting_errors.values())
        return sum((share / total) ** 2 * error for share, error in self.lasting_errors.values())
