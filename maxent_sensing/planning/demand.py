"""The demand: what information is wanted, and where. It is all that the rest of the planner knows of the task.

It lies on n moving points, each with the worth of seeing it, counted in people. They are a cloud's particles, tracks,
or places where somebody may be unseen. The first m of them make up the T `Needs`: those who have a budget.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..cloud import Array
from ..records import TrackGaps
from .kernels import Kernels
from .objective import Horizon
from .precision import Forecast
from .stations import Stations
from .unseen import Unseen


@dataclass(frozen=True, eq=False)
class Needs:
    """T budgets, and what a look for each must promise."""

    members: Array  # (m, T): each point's share of each
    stds: Array | None  # (m,): of the round Gaussians that the points stand for, if they are no particles
    forecast: Forecast
    aims: Array  # (T,): the mean squared error to reach. Infinite where nothing is needed.
    least_chances: Array | float  # A look must have this chance of a hit that no other look has,
    novelty: float  # and such hits must be this share of all its hits.
    sharing: (
        float  # Sensors that can vary their effort split the work, if their view is this share of the best.
    )
    shares: Array | float = 1.0  # (R,): how the kernels divide the effort between the platforms
    # From the chances (T,) that every look misses: the share of each aim to reach on a hit.
    allowance: Callable[[Array], Array | float] = lambda _: 1.0


@dataclass(frozen=True, eq=False)
class Demand:
    points: Array  # (n, D), at the next look
    velocities: Array  # (n, D)
    weights: Array  # (n,): what seeing each is worth now, which guides turns and looks
    draws: Array  # (n,): and in the long run, which guides travel
    horizon: Horizon
    needs: Needs
    stations: Stations | None = None  # Where Layer 2's kernels would have the platforms stand and look.
    unseen: Unseen | None = None  # The grid that the points after the first m belong to.
    kernels: Kernels | None = None  # The fit that the aim of a cloud comes from.


class Verdict(NamedTuple):
    """How far a plan meets its demand. These are fields of `SensorPlan`."""

    gap: float
    fit_error: float
    detection_probability: float
    searching: bool
    track_gaps: TrackGaps | None = None
