"""The demand: what information is wanted, and where. It is all that the rest of the planner knows of the task.

It lies on n moving points, each with the worth of seeing it, counted in people. They are a cloud's particles, tracks,
or places where somebody may be unseen. The first m of them make up the T `Needs`: those who have a budget.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..cloud import Array
from ..kernels.forecast import Forecast
from ..records import ErrorFloor, TrackGaps
from .fitter import Kernels
from .parameters import Horizon
from .stations import Stations


@dataclass(eq=False)
class Needs:
    """T budgets, and what a look for each must promise. Either there is one, or each has one point."""

    shares: Array  # (m,): each point's of its need
    stds: Array | None  # (m,): of the round Gaussians that the points stand for, if they are no particles
    spreads: Array  # (T,): the RMS metres of each one's position
    forecast: Forecast
    aims: Array  # (T,): the mean squared error to reach. Infinite where nothing is needed.
    least_chance: float  # A look must have this chance of a hit that no other look has,
    novelty: float  # and such hits must be this share of all its hits.
    sharing: (
        float  # Sensors that can vary their effort split the work, if their view is this share of the best.
    )
    efforts: Array  # (R,): how the kernels divide the effort between the platforms
    # From the chance that every look misses a lone need: the share of its aim to reach on a hit.
    allowance: Callable[[float], float] | None = None


class Arrears(NamedTuple):
    """What a hit is worth, in people, and the cost that has built up without one, in seconds of a person's cut-off."""

    worths: Array  # (m,): at the needs' points.
    doubts: Array  # (m,): the cost of being wrong about whether anybody is there.
    cells: Array  # (k, 2): both for the unseen in each cell, or for whatever else a look serves,
    views: Array  # (R, k): where the platforms have these chances of a hit.
    patience: Array  # (R,): a platform asks for a look when the cost in its view reaches this.


@dataclass(eq=False)
class Demand:
    states: Array  # (n, 2 D): the places at the next look, and the velocities
    weights: Array  # (n,): what seeing each is worth now, which guides turns
    draws: Array  # (n,): and in the long run, which guides travel
    horizon: Horizon
    needs: Needs
    stations: Stations | None = None  # Where Layer 2's kernels would have the platforms stand and look.
    kernels: Kernels | None = None  # The fit that the aim of a cloud comes from.


class Verdict(NamedTuple):
    """How far a plan meets its demand. These are fields of `SensorPlan`."""

    gap: float
    fit_error: float
    detection_probability: float
    searching: bool
    error_floor: ErrorFloor | None
    track_gaps: TrackGaps | None = None
