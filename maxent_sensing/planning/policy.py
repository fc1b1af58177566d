"""What the loop needs of a planner."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from ..records import IdealLikelihood, PlatformState, Prior, SensorPlan


class Policy(Protocol):
    def step(self, prior: Prior, ideal: IdealLikelihood, platforms: Sequence[PlatformState]) -> SensorPlan:
        """The commands for the interval that ends at `prior.stamp`, one for each of `platforms`."""
