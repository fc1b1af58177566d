"""What is learned of each platform's detector, with its settings as the prior.

The rates are learned by online expectation-maximisation: each look adds its expected counts, and old ones fade.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..cloud import Array
from ..kernels.visibility import Sensor
from ..records import Detector, Observation, Pose
from ..settings import Hardware
from ..settings.loop import DetectorSettings
from .cells import Cells, Outline
from .copying import Copyable
from .noise import Noise
from .parameters import DetectorLearning

# Detections that differ by less than this many metres differ by rounding.
_SAME = 1e-9


@dataclass(eq=False)
class Learned(Copyable):
    """One detector. A look changes a `copy`."""

    number: int  # Above zero.
    tuning: DetectorLearning
    stated: DetectorSettings
    hardware: Hardware
    # At its last look: its pose and range, what it had in view, and its share of each of these cells.
    pose: Pose
    reach: float
    outline: Outline
    sensor: Sensor
    room: float = 0.0  # The square or cubic metres of that view, without walls.
    boxes: tuple[float, ...] = ()
    cells: Cells | None = None
    view: Array = field(default_factory=lambda: np.empty(0))
    stamp: float = -math.inf
    values: Array = field(default_factory=lambda: np.empty(0))
    covariance: Array | None = None  # As stated for its last detection, and for a noise of one metre.
    unit: float = 1.0
    total: int = 0
    looks: float = 0.0
    chances: float = 0.0  # Tracks that were in view while it was not blind,
    hits: float = 0.0  # and those of them that it detected.
    blind_looks: float = 0.0
    blind_chance: float = 0.0
    blind_since: float = math.inf  # When the blind spell began, if it is in one.
    false: float = 0.0  # Detections of no track that have come to nothing,
    pending: float = 0.0  # those of them that still may,
    newcomers: float = 0.0  # and those that proved to be of somebody new.
    # The evidence of late for too many misses, and for too large errors.
    surprises: tuple[float, float] = (0.0, 0.0)
    alarmed_at: float = -math.inf
    noise: Noise = field(default_factory=Noise)

    def describes(self, hardware: Hardware) -> bool:
        """A detector whose stated noise or detection probability has been changed is another, and learned anew."""
        own = self.hardware
        return (own.std, own.detection_probability) == (hardware.std, hardware.detection_probability)

    def is_repeat(self, look: Observation, is_linear: bool) -> bool:
        """Whether a look is the last one again under a new stamp. A detector with any noise never repeats itself."""
        if not (self.noise.jitters and look.detected and self.values.shape == look.values.shape):
            return False
        old, new = self.values, look.values
        if (
            is_linear
            and abs(
                math.dist(old[0], self.pose.position[: len(old[0])])
                - math.dist(new[0], look.pose.position[: len(old[0])])
            )
            < _SAME
        ):
            size = old.shape[1]  # A frozen frame moves with its sensor.
            seen = [
                (each - pose.position[:size]) @ pose.rotation[:size, :size]
                for each, pose in ((old, self.pose), (new, look.pose))
            ]
            if np.abs(seen[0] - seen[1]).max() < _SAME:
                return True
        return bool(abs(old[0, 0] - new[0, 0]) < _SAME and np.abs(old - new).max() < _SAME)

    def count(self, hits: float, chances: float, false: float, newcomers: float) -> None:
        """The old counts fade, and then have those of one look added. It was blind with the `blind_chance`."""
        kept = 1 - 1 / self.tuning.memory
        self.looks, self.blind_looks = kept * self.looks + 1, kept * self.blind_looks + self.blind_chance
        self.hits, self.chances = kept * self.hits + hits, kept * self.chances + chances
        self.false, self.newcomers = max(kept * self.false + false, 0.0), kept * self.newcomers + newcomers

    def watch_residuals(
        self, hits: float, chances: float, misfits: float, channels: int, alarm: float, stamp: float
    ) -> None:
        """Two cumulative sum tests (Page, 1954) for signs that the platform's frame is wrong."""
        rate = min(max(self.hardware.detection_probability, 0.6), 0.95)
        missing = (
            self.surprises[0] + hits * math.log(0.5 / rate) + (chances - hits) * math.log(0.5 / (1 - rate))
        )
        erring = self.surprises[1] + misfits / 3 - hits * channels * math.log(3) / 2
        self.surprises = max(missing, 0.0), max(erring, 0.0)
        if max(self.surprises) > alarm:
            self.surprises, self.alarmed_at = (0.0, 0.0), stamp

    @property
    def width(self) -> float:
        """Of its view, in metres."""
        return self.reach * min(self.hardware.field_of_view, 1.0)

    @property
    def detection_probability(self) -> float:
        """Of somebody in full view, while it is not blind. An outlier is no detection of them."""
        prior, hardware = self.tuning.detection_looks, self.hardware
        stated = hardware.detection_probability * (1 - hardware.outlier_probability)
        return (prior * stated + self.hits) / (prior + self.chances)

    @property
    def blind_share(self) -> float:
        prior = self.tuning.blind_looks
        return (prior * self.stated.blind_share + self.blind_looks) / (prior + self.looks)

    def blind_at(self, stamp: float) -> float:
        """The chance that it is blind then. Seeing and blind are the two states of a Markov chain.

        A spell has a greatest length. A crowd that has left together would otherwise be evidence of it for ever.
        """
        if self.stamp - self.blind_since > self.tuning.longest_spell * self.stated.blind_spell:
            return 0.0
        share = self.blind_share
        kept = math.exp(-max(stamp - self.stamp, 0.0) / (self.stated.blind_spell * (1 - share)))
        return share + kept * (self.blind_chance - share)

    @property
    def clutter(self) -> float:
        """False detections a look. Clean looks lower the stated rate only once they would have held one."""
        prior, stated = self.tuning.clutter_looks, self.stated.clutter
        return max(
            (prior * stated + max(self.false - self.pending, 0.0)) / (prior + self.looks),
            min(stated, 1 / (self.looks + 1e-9)),
        )

    def summary(self, platform: str, stamp: float, latency: float, hidden: float) -> Detector:
        """For users and the planner, to whom a look at somebody who is `hidden` is a miss like any other."""
        hardware = self.hardware
        return Detector(
            platform,
            self.total,
            hardware.std if self.covariance is None else math.sqrt(self.covariance.trace() / self.unit),
            hardware.detection_probability,
            self.noise.scales,
            self.detection_probability * (1 - hidden) / (1 - hardware.outlier_probability),
            self.blind_share,
            self.blind_at(stamp),
            self.clutter,
            latency,
        )
