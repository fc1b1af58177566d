"""What is learned of each platform's detector, with its settings as the prior.

The rates are learned by online expectation-maximisation: each look adds its expected counts, and old ones fade.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from operator import truediv
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..cloud import Array
from ..estimation.detections import Detections
from ..models.cue import CueModel
from ..records import Detector, Observation, Pose
from ..settings import Hardware
from ..settings.loop import DetectorSettings
from .detector_noise import DetectorNoise, Sighting
from .miss_runs import Obscured
from .parameters import Tuning

# Detections that differ by less than this many metres differ by rounding.
_SAME = 1e-9


class Counts(NamedTuple):
    """What one look adds to the fields of `Learned` with these names."""

    chances: float
    hits: float
    blind_looks: float = 0.0
    unexplained: float = 0.0
    newcomers: float = 0.0
    where: Array | float = 0.0
    shadowed: float = 0.0
    shadow_misses: float = 0.0


class Learned(NamedTuple):
    """One detector's expected counts. Never changed in place."""

    tuning: Tuning
    stated: DetectorSettings
    hardware: Hardware
    pose: Pose  # At its last look,
    stamp: float = -math.inf  # and the time of that.
    stated_std: float = 0.0  # Of its last detection, in metres.
    total: int = 0
    looks: float = 0.0
    chances: float = 0.0  # Tracks that were in view while it was not blind,
    hits: float = 0.0  # and those of them that it detected.
    blind_looks: float = 0.0
    blind_chance: float = 0.0
    unexplained: float = 0.0  # Detections of no known track,
    newcomers: float = 0.0  # and those of them that proved to be somebody.
    # The sums of (1, x) (1, x)' over the unexplained, with x in the sensor's own axes.
    where: Array = np.zeros((4, 4))
    shadowed: float = 0.0  # The detections that people's shadows would have cost,
    shadow_misses: float = 0.0  # and those that they did.
    views: tuple[Pose, ...] = ()  # The sensor's poses at its latest looks.
    noise: DetectorNoise = DetectorNoise()
    runs: Mapping[int, tuple[Sighting, ...]] = MappingProxyType({})  # By track id.
    obscured: Obscured = Obscured(MappingProxyType({}))
    # Its last look's detections (M, D), in the world and in the sensor's own axes.
    frame: tuple[Array, ...] = ()
    cue: CueModel = CueModel()
    arrived: float = 0.0  # The chance, by its motion cues, that somebody without a track walks in view.

    def describes(self, hardware: Hardware) -> bool:
        """A detector whose stated noise or detection probability has been changed is another, and learned anew."""
        own = self.hardware
        return (own.std, own.detection_probability) == (
            hardware.std,
            hardware.detection_probability,
        )

    def with_look(self, detections: Detections, blind_chance: float) -> Learned:
        """With the plain facts of its latest look."""
        look, std = detections.look, self.stated_std
        if look.detected:
            unit = (
                detections.model.covariance(look.hardware, 1.0, detections.places.shape[1])
                .diagonal()
                .tolist()
            )
            std = math.sqrt(sum(map(truediv, look.covariances[0].diagonal().tolist(), unit)) / len(unit))
        return self._replace(
            stamp=look.stamp,
            hardware=look.hardware,
            pose=look.pose,
            stated_std=std,
            blind_chance=blind_chance,
            views=(*self.views[1 - self.tuning.objects.views :], look.pose),
            total=self.total + 1,
            arrived=self.arrived * (1 - self.detection_probability),
            frame=(look.values, own_axes(detections.places, look)),
        )

    def is_repeat(self, detections: Detections) -> bool:
        """Whether a look is the last one again under a new stamp. A detector with any noise never repeats itself."""
        look = detections.look
        if not (self.noise.jitters and look.detected and self.frame[0].shape == look.values.shape):
            return False
        frame = look.values, own_axes(detections.places, look)
        return any(np.abs(old - new).max() < _SAME for old, new in zip(self.frame, frame, strict=True))

    def with_counts(self, counts: Counts) -> Learned:
        """The old counts fade, and then have those of one look added."""
        kept, added = 1 - 1 / self.tuning.detectors.memory, zip(Counts._fields, counts, strict=True)
        return self._replace(
            looks=self.looks * kept + 1, **{name: getattr(self, name) * kept + each for name, each in added}
        )

    @property
    def detection_probability(self) -> float:
        """Of somebody in full view, while it is not blind. An outlier is no detection of them."""
        prior, hardware = self.tuning.detectors.detection_looks, self.hardware
        stated = hardware.detection_probability * (1 - hardware.outlier_probability)
        return (prior * stated + self.hits) / (prior + self.chances)

    @property
    def opacity(self) -> float:
        """How far people hide each other. A camera that is high up looks over them."""
        tuning = self.tuning.detectors
        share = (tuning.shadow_looks + self.shadow_misses) / (tuning.shadow_looks + self.shadowed)
        return min(max(share / tuning.full_shadow, 0.0), 1.0)

    @property
    def blind_share(self) -> float:
        prior = self.tuning.detectors.blind_looks
        return (prior * self.stated.blind_share + self.blind_looks) / (prior + self.looks)

    def blind_at(self, stamp: float) -> float:
        """The chance that it is blind then. Seeing and blind are the two states of a Markov chain."""
        share = self.blind_share
        kept = math.exp(-max(stamp - self.stamp, 0.0) / (self.stated.blind_spell * (1 - share)))
        return share + kept * (self.blind_chance - share)

    @property
    def false(self) -> float:
        """The count of false detections."""
        return max(self.unexplained - self.newcomers, 0.0)

    def concentration(self, offsets: Array, volume: float) -> Array:
        """How much denser than over the whole view unexplained detections are, at `offsets` (M, D) from the sensor."""
        count, size, tuning = self.unexplained, offsets.shape[1], self.tuning.detectors
        if count < tuning.patch_detections / 2:
            return np.ones(len(offsets))
        mean = self.where[0, 1 : size + 1] / self.where[0, 0]
        covariance = self.where[1 : size + 1, 1 : size + 1] / self.where[0, 0] - np.outer(mean, mean)
        covariance += np.eye(size) * (tuning.narrowest_patch * volume ** (1 / size)) ** 2
        squared = ((offsets - mean) @ np.linalg.inv(covariance) * (offsets - mean)).sum(axis=1)
        share = tuning.patch_share * count / (count + tuning.patch_detections)
        return (
            1
            - share
            + share * volume * np.exp(-squared / 2) / math.sqrt(np.linalg.det(math.tau * covariance))
        )

    def fixed_shares(self, detections: Detections, by_views: bool) -> Array:
        """(M,): of the tracks that a look's detections start, the share that are fixed false objects.

        Those have always been there. So `by_views`, each recent look that found nothing at a place counts against one.
        """
        places, hardware = detections.places, detections.look.hardware
        views = [
            (each.position, each.rotation[:, 0]) for each in self.views if by_views and detections.located
        ]
        eyes, ways = np.reshape(views, (-1, 2, 3))[:, :, : places.shape[1]].transpose(1, 0, 2)
        offsets = places[:, None] - eyes
        distances = np.sqrt(np.einsum("mki,mki->mk", offsets, offsets))
        is_ahead = np.einsum("mki,ki->mk", offsets, ways) >= math.cos(hardware.field_of_view / 2) * distances
        looks = (is_ahead & (distances < hardware.footprint)).sum(axis=1)
        tuning = self.tuning.objects
        missed = 1 - tuning.detection_ratio * hardware.detection_probability
        odds = tuning.odds * (tuning.overlooked + (1 - tuning.overlooked) * missed**looks)
        return odds / (1 + odds)

    @property
    def clutter(self) -> float:
        """False detections a look."""
        tuning, stated = self.tuning.detectors, self.stated.clutter
        learned = (tuning.clutter_looks * stated + self.false) / (tuning.clutter_looks + self.looks)
        return max(learned, min(stated, tuning.least_clutter / (self.looks + 1e-9)))

    def birth_rate(self, surplus: float = 0.0) -> float:
        """The people seen for the first time, in a look that has `surplus` more detections than known tracks."""
        looks, seen = min(self.total, self.tuning.detectors.memory), max(self.newcomers, 0.0) + surplus
        prior = self.tuning.births
        is_visited = max(prior.empty_looks / (prior.empty_looks + looks), min(seen, 1.0))
        return is_visited * (prior.shape + seen) / (prior.looks + looks + 1)

    def summary(self, platform: str, stamp: float, latency: float) -> Detector:
        """For users and the planner, to whom a look at somebody obscured is a miss like any other."""
        obscured = self.obscured.obscured_looks / (self.tuning.obscuring.prior_looks + self.obscured.looks)
        return Detector(
            platform=platform,
            looks=self.total,
            stated_std=self.stated_std or self.hardware.std,
            stated_detection_probability=self.hardware.detection_probability,
            noise_scales=self.noise.scales,
            detection_probability=self.detection_probability
            * (1 - obscured)
            / (1 - self.hardware.outlier_probability),
            blind_share=self.blind_share,
            blind_chance=self.blind_at(stamp),
            clutter=self.clutter,
            latency=latency,
        )


def own_axes(places: Array, look: Observation) -> Array:
    """`places` (M, D) as the sensor sees them."""
    size = places.shape[1]
    return (places - look.pose.position[:size]) @ look.pose.rotation[:size, :size]
