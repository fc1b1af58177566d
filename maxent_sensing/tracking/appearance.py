"""How people look, as evidence of who is who.

Each track keeps a running mean of its detections' features, as in DeepSORT's successors (Wang and others, "Towards
real-time multi-object tracking", 2020). A cosine with it becomes a likelihood ratio, by two Gaussians that are learned
for each detector: of the cosines with the same person and with others, from pairs that are sure by place alone.
Features that do not tell people apart thus come to have a ratio of one.
"""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..cloud import Array
from ..records import Observation
from .parameters import Naming

# No spread of cosines is taken for less than this, and no ratio for more than this.
_LEAST_STD, _LARGEST_RATIO = 0.01, 1000.0


class Separation(NamedTuple):
    """One detector's cosines with the same person and with others: their count, their sum and their sum of squares.

    `misled` counts those with the same person that looked more like somebody else's.
    """

    same: tuple[float, float, float] = (0.0, 0.0, 0.0)
    other: tuple[float, float, float] = (0.0, 0.0, 0.0)
    misled: float = 0.0

    def misleading(self, tuning: Naming) -> float:
        """The share of the features that say nothing, as when two people share a box."""
        prior = tuning.prior_detections
        return (prior * tuning.misleading + self.misled) / (prior + self.same[0] + self.misled)

    def ratios(self, cosines: Array, tuning: Naming) -> Array:
        """How much likelier each of `cosines` is with the same person. NaN says nothing."""
        (count, total, squares), (others, other_total, other_squares) = self.same, self.other
        if count < 2:
            return np.ones_like(cosines)
        mean = total / count
        variance = max(squares / count - mean**2, _LEAST_STD**2) * (1 + tuning.prior_detections / count)
        # Until somebody else has been seen, they may have any cosine from none up to that of the same person.
        other_mean = (other_total + mean / 2) / (others + 1)
        other_variance = max((other_squares + mean**2 / 3) / (others + 1) - other_mean**2, _LEAST_STD**2)
        if mean <= other_mean:
            return np.ones_like(cosines)
        held = np.minimum(np.maximum(cosines, other_mean), mean)
        logs = (held - other_mean) ** 2 / other_variance - (held - mean) ** 2 / variance
        logs += math.log(other_variance / variance)
        apart, misleading = (mean - other_mean) ** 2 / (variance + other_variance), self.misleading(tuning)
        ratios = np.exp(np.minimum(logs * (apart / (1 + apart) / 2), math.log(_LARGEST_RATIO)))
        return np.where(cosines == cosines, misleading + (1 - misleading) * ratios, 1.0)

    def after(self, same: Array, other: Array, tuning: Naming) -> Separation:
        """With more cosines of each kind. Those that mislead are counted apart."""
        shares, sums = self.misleading(tuning) / self.ratios(same, tuning), []
        for old, new, weights in ((self.same, same, 1 - shares), (self.other, other, np.ones(len(other)))):
            kept, added = tuning.memory if len(new) else 1.0, (weights.sum(), weights @ new, weights @ new**2)
            sums.append([kept * each + float(more) for each, more in zip(old, added, strict=True)])
        (a, b, c), (d, e, f) = sums
        return Separation((a, b, c), (d, e, f), tuning.memory * self.misled + float(shares.sum()))


class Appearance(NamedTuple):
    """Of one track."""

    mean: Array  # A unit vector.
    detections: int = 0
    change: float = 0.0  # The log odds of its latest detections being of somebody else, as a cumulative sum.


class Appearances(NamedTuple):
    """Never changed in place."""

    means: Mapping[float, Appearance] = MappingProxyType({})  # By label.
    trust: Mapping[str, Separation] = MappingProxyType({})  # By platform.

    def _cosines(self, labels: Sequence[float], features: Array) -> Array:
        """(T, M): NaN where either is unknown."""
        none = np.full(features.shape[1], np.nan)
        means = [
            own.mean if own and len(own.mean) == len(none) else none for own in map(self.means.get, labels)
        ]
        return np.asarray(np.reshape(means, (len(labels), len(none))) @ features.T)

    def likeness(self, labels: Sequence[float], look: Observation, tuning: Naming) -> Array:
        """(T, M): how much likelier each track is to cause each detection, for how that looks."""
        if look.features is None or look.platform not in self.trust:
            return np.ones((len(labels), len(look.values)))
        return self.trust[look.platform].ratios(self._cosines(labels, look.unit_features), tuning)

    def with_trust(self, pairs: Mapping[float, int], look: Observation, tuning: Naming) -> Appearances:
        """With what a look shows of its detector. `pairs` give, by label, the detection that lies at the track."""
        if look.features is None or not pairs:
            return self
        cosines = self._cosines(list(pairs), look.unit_features[list(pairs.values())])
        is_same, is_known = np.eye(len(pairs), dtype=bool), cosines == cosines
        trust = self.trust.get(look.platform, Separation())
        trust = trust.after(cosines[is_same & is_known], cosines[~is_same & is_known], tuning)
        return Appearances(self.means, {**self.trust, look.platform: trust})

    def after(self, owners: Mapping[float, int], look: Observation, tuning: Naming) -> Appearances:
        """With the features of the detections that tracks surely caused. `owners` gives their indices by label."""
        if look.features is None:
            return self
        means, trust = dict(self.means), self.trust.get(look.platform, Separation())
        features, misleading = look.unit_features[list(owners.values())], trust.misleading(tuning)
        ratios = trust.ratios(self._cosines(list(owners), features).diagonal(), tuning).tolist()
        for label, feature, ratio in zip(owners, features, ratios, strict=True):
            if not math.isnan(feature[0]):
                own = means.get(label)
                mean, count, change = own if own and len(own.mean) == len(feature) else Appearance(feature)
                # A feature that misleads must not make a track look like somebody else.
                mean = mean + (1 - misleading / ratio) * max(1 / (count + 1), tuning.look_gain) * (
                    feature - mean
                )
                change = max(change - math.log(ratio), 0.0)
                means[label] = Appearance(mean / (math.sqrt(mean @ mean) + 1e-300), count + 1, change)
        return Appearances(means, self.trust)

    def changed(self, tuning: Naming) -> list[float]:
        """The labels of the tracks that have come to look like somebody else."""
        return [label for label, own in self.means.items() if own.change > tuning.changed]

    def of(self, living: Container[float]) -> Appearances:
        """Of these labels alone."""
        return Appearances({label: own for label, own in self.means.items() if label in living}, self.trust)

    def exchanged(self, labels: Mapping[float, float | None]) -> Appearances:
        """After the target has become somebody else, and tracks have taken other labels or none."""
        moved = ((labels.get(each, each), own) for each, own in self.means.items())
        return Appearances({each: own for each, own in moved if each is not None}, self.trust)
