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
from ..maps.floor import Floor
from ..maps.raster import places_of
from ..models import SensorModel
from ..models.detection import SEE_THROUGH
from ..records import Detector, Observation, Pose
from ..settings import Hardware, Settings
from ..settings.loop import DetectorSettings
from .detector_noise import DetectorNoise, Sighting, depth_directions
from .miss_runs import Obscured

# The settings count for this many looks. Clutter shows in every look and blindness only in some.
_DETECTION_PRIOR, _BLIND_PRIOR, _CLUTTER_PRIOR = 8.0, 25.0, 2.0
# The shape and the rate of a Gamma prior on the newcomers a look. It is vague: a place may be empty or crowded.
_NEWCOMER_SHAPE, _NEWCOMER_LOOKS = 0.5, 0.2
# After this many looks without a newcomer, it is as likely as not that nobody else ever comes.
_EMPTY_LOOKS = 3.0
# Detections that differ by less than this many metres differ by rounding.
_SAME = 1e-9
# Counts fade over this many looks.
_MEMORY = 500.0
# People also come into view while a detector rests. A look finds those of at most this many intervals.
_LONGEST_REST = 4.0
# However much clutter there is, a track can begin; and however little, a detection can be false.
_LEAST_SHARE = 0.01
# A score is read as the odds of being real, but no detector is that sure.
_SUREST_SCORE = 0.98
# A value's noise is taken to cover at most this share of the view on each channel.
_COARSEST = 0.1
_LOCATING_ROUNDS = 8
# A detection may seem to lie behind a wall's corner by about this many times its noise.
_BLUR = 2.0
# Up to this share of the unexplained detections is taken to lie in one Gaussian patch of the view, half as much
# after this many. The patch is no narrower than this share of the view's width.
_MOST_CONCENTRATED, _WHERE_PRIOR, _NARROWEST = 0.8, 10.0, 0.05
# A fixed false object is detected in this share of the looks. One that always is passes for somebody standing.
FIXED_DETECTION = 0.4
# The odds that a new track is of one, where the sensor has not looked before. It may have been overlooked with the
# second chance, hidden or in another light, in all of the looks that are remembered.
_FIXED_ODDS, _OVERLOOKED, _VIEWS = 0.25, 0.05, 10


class Counts(NamedTuple):
    """What one look adds to the fields of `Learned` with these names."""

    chances: float
    hits: float
    blind_looks: float = 0.0
    unexplained: float = 0.0
    newcomers: float = 0.0
    where: Array | float = 0.0


class Learned(NamedTuple):
    """One detector's expected counts. Never changed in place."""

    stamp: float = -math.inf  # Of its last look.
    hardware: Hardware | None = None
    pose: Pose | None = None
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
    views: tuple[Pose, ...] = ()  # The sensor's poses at its latest looks.
    noise: DetectorNoise = DetectorNoise()
    runs: Mapping[int, tuple[Sighting, ...]] = MappingProxyType({})  # By track id.
    obscured: Obscured = Obscured(MappingProxyType({}))
    # Its last look's detections (M, D), in the world and in the sensor's own axes.
    frame: tuple[Array, ...] = ()

    def describes(self, hardware: Hardware) -> bool:
        """A detector whose stated noise or detection probability has been changed is another, and learned anew."""
        own = self.hardware
        return own is not None and (own.std, own.detection_probability) == (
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
            views=(*self.views[1 - _VIEWS :], look.pose),
            total=self.total + 1,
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
        kept, added = 1 - 1 / _MEMORY, zip(Counts._fields, counts, strict=True)
        return self._replace(
            looks=self.looks * kept + 1, **{name: getattr(self, name) * kept + each for name, each in added}
        )

    def detection_probability(self, hardware: Hardware) -> float:
        stated = hardware.detection_probability * (1 - hardware.outlier_probability)
        return (_DETECTION_PRIOR * stated + self.hits) / (_DETECTION_PRIOR + self.chances)

    def blind_share(self, stated: DetectorSettings) -> float:
        return (_BLIND_PRIOR * stated.blind_share + self.blind_looks) / (_BLIND_PRIOR + self.looks)

    def blind_at(self, stamp: float, stated: DetectorSettings) -> float:
        """Seeing and blind are the two states of a Markov chain."""
        share = self.blind_share(stated)
        kept = math.exp(-max(stamp - self.stamp, 0.0) / (stated.blind_spell * (1 - share)))
        return share + kept * (self.blind_chance - share)

    @property
    def false(self) -> float:
        return max(self.unexplained - self.newcomers, 0.0)

    def concentration(self, offsets: Array, volume: float) -> Array:
        """How much denser than over the whole view unexplained detections are, at `offsets` (M, D) from the sensor."""
        count, size = self.unexplained, offsets.shape[1]
        mean = self.where[0, 1 : size + 1] / self.where[0, 0]
        covariance = self.where[1 : size + 1, 1 : size + 1] / self.where[0, 0] - np.outer(mean, mean)
        covariance += np.eye(size) * (_NARROWEST * volume ** (1 / size)) ** 2
        squared = ((offsets - mean) @ np.linalg.inv(covariance) * (offsets - mean)).sum(axis=1)
        share = _MOST_CONCENTRATED * count / (count + _WHERE_PRIOR)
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
        odds = _FIXED_ODDS * (_OVERLOOKED + (1 - _OVERLOOKED) * (1 - FIXED_DETECTION) ** looks)
        return odds / (1 + odds)

    def clutter(self, stated: DetectorSettings) -> float:
        return (_CLUTTER_PRIOR * stated.clutter + self.false) / (_CLUTTER_PRIOR + self.looks)

    def newcomer_rate(self, surplus: float = 0.0) -> float:
        """In a look that has `surplus` more detections than there are known tracks."""
        looks, seen = min(self.total, _MEMORY), max(self.newcomers, 0.0) + surplus
        is_visited = max(_EMPTY_LOOKS / (_EMPTY_LOOKS + looks), min(seen, 1.0))
        return is_visited * (_NEWCOMER_SHAPE + seen) / (_NEWCOMER_LOOKS + looks + 1)

    def summary(self, platform: str, stamp: float, stated: DetectorSettings, latency: float) -> Detector:
        assert self.hardware is not None
        return Detector(
            platform=platform,
            looks=self.total,
            stated_std=self.stated_std or self.hardware.std,
            stated_detection_probability=self.hardware.detection_probability,
            noise_scales=self.noise.scales,
            detection_probability=self.detection_probability(self.hardware)
            / (1 - self.hardware.outlier_probability),
            blind_share=self.blind_share(stated),
            blind_chance=self.blind_at(stamp, stated),
            clutter=self.clutter(stated),
            latency=latency,
        )


def weighed(
    look: Observation,
    model: SensorModel,
    learned: Learned,
    stated: DetectorSettings,
    settings: Settings,
    reach: float,
    known: float,
    spread: float,
    floor: Floor | None = None,
    companions: float = 0.0,
    usual: float = 0.0,
) -> Detections:
    """A look as the detector is now believed to be. Its noise is never taken for less than stated.

    `known` is the expected number of known tracks, and `spread` the followed target's, in metres. `companions` is
    the number of newcomers that this look expects beyond its share. `usual` is the mean of all detectors' `newcomers`:
    one that has found fewer has probably been unlucky.
    """
    hardware, size = look.hardware, settings.dimensions
    angles = model.angles(size)
    covariances = look.covariances.reshape(len(look.values), len(angles), len(angles))
    places, located = _places(look, model, size, reach)
    slopes = model.jacobian(places, look.pose).transpose(2, 0, 1)
    along, across = (max(scale, 1.0) for scale in learned.noise.scales)
    stated_noise = covariances
    if max(along, across) > 1:
        depth = depth_directions(places, slopes, look.pose)
        stretch = across * np.eye(len(angles)) + (along - across) * depth[:, :, None] * depth[:, None]
        covariances = stretch @ covariances @ stretch
    if look.pose_covariance.any():
        levers = slopes[:, :, :2] @ pose_levers(places, look)
        covariances = covariances + levers @ look.pose_covariance @ levers.transpose(0, 2, 1)

    outliers = max(hardware.outlier_probability, settings.predictor.outlier_probability)
    seen = learned.detection_probability(hardware) * (1 - outliers) / (1 - hardware.outlier_probability)
    if look.single:
        # Such a detector claims to report the target. An outlier takes the place of the true value. Other
        # detections are expected of it only once it has been seen to give some.
        in_view = seen * min(reach**2 / (spread**2 + 1e-300), 1.0)
        stated_rate = hardware.false_alarm_probability + outliers * in_view / (1 - in_view) + 1e-300
        false, newcomers = (
            count / (learned.looks + _CLUTTER_PRIOR) for count in (learned.false, learned.newcomers)
        )
        newcomers = max(newcomers, _LEAST_SHARE * stated_rate)
    else:
        stated_rate, false = hardware.false_alarm_probability + outliers, learned.clutter(stated)
        rested = min(max((look.stamp - learned.stamp) / settings.period, 1.0), _LONGEST_REST)
        surplus = max(len(places) - known, 0.0) + max(usual - max(learned.newcomers, 0.0), 0.0)
        newcomers = rested * learned.newcomer_rate(surplus) + companions
    clutter: Array | float = max(false, stated_rate)
    if look.scores:
        scores = np.clip(np.nan_to_num(look.scores, nan=0.5), 1 - _SUREST_SCORE, _SUREST_SCORE)
        clutter = clutter * (1 - scores) / scores
    visibility = np.ones(len(places))
    if floor and located and len(places):
        stds = np.full(len(places), _BLUR * hardware.std + math.sqrt(look.pose_covariance[:2, :2].trace()))
        visibility = np.maximum(floor.sight(look.pose, reach).clear(places_of(places), stds), SEE_THROUGH)
    arrivals = newcomers * visibility
    rates = clutter + arrivals
    shares = np.minimum(np.maximum(arrivals / rates, _LEAST_SHARE), 1 - _LEAST_SHARE)
    least = np.sqrt(covariances.diagonal(0, 1, 2).prod(axis=1)) / _COARSEST ** len(angles)
    volume = view_size(hardware, model, size, reach)
    densities = rates / np.maximum(volume, least)
    if model.is_linear and len(places) and learned.unexplained >= _WHERE_PRIOR / 2:
        densities *= learned.concentration(own_axes(places, look), volume)
    scale = 1.0
    if covariances is not stated_noise and len(places):
        scale = math.sqrt(np.abs(covariances).sum() / np.abs(stated_noise).sum())
    blind = learned.blind_at(look.stamp, stated)
    return Detections(
        look,
        model,
        covariances,
        places,
        slopes,
        scale,
        located,
        reach,
        seen,
        blind,
        densities,
        shares,
        floor,
        visibility,
    )


def own_axes(places: Array, look: Observation) -> Array:
    """`places` (M, D) as the sensor sees them."""
    size = places.shape[1]
    return (places - look.pose.position[:size]) @ look.pose.rotation[:size, :size]


def pose_levers(places: Array, look: Observation) -> Array:
    """(M, 2, 3): how an error in the sensor's x, y and yaw moves each of `places` (M, D) in the plane."""
    offsets = places[:, :2] - look.pose.position[:2]
    levers = np.zeros((len(places), 2, 3))
    levers[:, 0, 0] = levers[:, 1, 1] = 1.0
    levers[:, 0, 2], levers[:, 1, 2] = -offsets[:, 1], offsets[:, 0]
    return levers


def view_size(hardware: Hardware, model: SensorModel, size: int, reach: float) -> float:
    """The volume of the values that the sensor can give."""
    if not model.is_linear:
        return float(np.where(model.angles(size), hardware.field_of_view, reach).prod())
    half = hardware.field_of_view / 2
    return half * reach**2 if size == 2 else math.tau / 3 * (1 - math.cos(half)) * reach**3


def _places(look: Observation, model: SensorModel, size: int, reach: float) -> tuple[Array, bool]:
    """(M, D), and whether the values fix them. If not, Gauss-Newton steps lead there from the middle of the view."""
    found = [model.locate(value, look.pose) for value in look.values]
    if all(place is not None for place in found):
        return np.array(found).reshape(-1, size), True
    origin = look.pose.position[:size]
    places = np.tile(origin + reach / 2 * look.pose.rotation[:size, 0] + 1e-6 * reach, (len(found), 1))
    for _ in range(_LOCATING_ROUNDS):
        misfits = model.difference(look.values, model.measure(places, look.pose), size)
        slopes = model.jacobian(places, look.pose).transpose(2, 0, 1)
        normal = slopes @ slopes.transpose(0, 2, 1)
        damping = (1e-9 * np.einsum("kaa->k", normal) + 1e-30)[:, None, None] * np.eye(misfits.shape[1])
        steps = (slopes.transpose(0, 2, 1) @ np.linalg.solve(normal + damping, misfits[:, :, None]))[:, :, 0]
        longest = 0.7 * np.linalg.norm(places - origin, axis=1, keepdims=True)
        lengths = np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300
        places = places + steps * np.minimum(longest / lengths, 1.0)
        if (lengths < 0.01 * longest).all():
            break
    return places, False
