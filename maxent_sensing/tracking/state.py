"""All that the tracker believes at one time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..cloud import Array
from ..kernels.gaussians import grouped
from ..kernels.layout import OTHER, STAGE, TARGET, TENTATIVE, WEIGHT
from ..kernels.management import people
from .appearance import Appearances
from .copying import Copyable
from .detectors import Learned
from .identities import Names
from .models import Models
from .unseen import Unseen

# The labels that a look gives count up from this many times its number: those of new tracks, from the first of the
# other two those of tracks that have changed hands, and the last that of a lost target's particles.
LABELS_A_LOOK, RELABELLED, DRAWN = 4096, 3072, 4095


class Target(IntEnum):
    """How far the followed target is known."""

    NONE = 0  # With `follow: all`.
    SOUGHT = 1
    PROVISIONAL = 2  # It has been seen so few times that its detections may have been false.
    FOUND = 3


class Habits(NamedTuple):
    """The counts behind what is learned of the people here."""

    # The scene's scale: the geometric mean of a sensor's range and of the error that matters.
    length: float = 0.0
    watched: float = 0.0  # Seconds for which confirmed tracks were seen,
    turning: float = 0.0  # and those in a manoeuvre.
    walked: float = 0.0  # Seconds for which they were seen to move,
    squares: float = 0.0  # and the sum over those of the squared speed.
    returns: float = 0.0  # Of somebody who was hidden in plain view.


@dataclass(eq=False)
class State(Copyable):
    """A step changes a `copy`, and replaces its attributes whole. So the predictor can go back to an earlier state.

    kernels/layout.py explains the tables. The weights of the target's components sum to one with `unseen.lost`. Those
    of a track's others sum to the chance that somebody is there, given that the target is not.
    """

    stamp: float
    rows: Array  # (N, W): the components.
    tracks: Array  # (T, FIELDS)
    groups: Array  # (2 T, W)
    unseen: Unseen
    target: Target
    seen_at: float = -math.inf  # The stamp of the last look that probably saw the target.
    looked_at: float = -math.inf  # That of the last look.
    sightings: int = 0  # Of the target, since it was chosen or doubted.
    detectors: Mapping[str, Learned] = field(default_factory=dict)
    cue_counts: Mapping[str, tuple[float, ...]] = field(
        default_factory=dict
    )  # By platform. See kernels/cues.py.
    habits: Habits = field(default_factory=Habits)
    names: Names = field(default_factory=Names)
    appearances: Appearances = field(default_factory=Appearances)
    # By platform: its share of the latest detections, and the squared errors that they have in common, from its pose
    # and from its detector.
    lasting_errors: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)
    # What is left of those, since they average out over platforms but not over looks.
    lasting_variance: float = 0.0
    bias_variance: float = 0.0  # The detectors' part of that.
    has_particles: bool = False
    draws: int = 0  # Counts random steps, so that going back to a state repeats its random numbers too.

    def put(self, rows: Array, models: Models, tracks: Array | None = None) -> None:
        """Replaces the components, and perhaps the tracks."""
        self.rows, self.tracks = rows, self.tracks if tracks is None else tracks
        self.groups = grouped(rows, len(self.tracks), models.d)

    def rng(self, models: Models) -> np.random.Generator:
        self.draws += 1
        return np.random.default_rng((models.settings.seed, 1, self.draws))

    @property
    def is_found(self) -> bool:
        return self.target >= Target.PROVISIONAL

    def takes_anyone(self, models: Models) -> bool:
        """Whether a target is sought, and nothing says who it is."""
        return self.target == Target.SOUGHT and not models.settings.tracker.identity

    def confirmed(self) -> tuple[Array, Array]:
        """The confirmed tracks that are probably somebody, and the likelier group of each."""
        is_target = self.groups[TARGET::2, WEIGHT] > 0.5
        is_other = (people(self.groups, self.tracks) > 0.5) & (self.tracks[:, STAGE] != TENTATIVE)
        chosen = (is_target & self.is_found | is_other).nonzero()[0]
        return self.tracks[chosen], self.groups[2 * chosen + np.where(is_target[chosen], TARGET, OTHER)]
