"""How large a detector's errors really are and how long they last, told apart from how its targets move.

A filter's innovations cannot tell the two apart, because it makes up for the one by learning more of the other. So
each detection is compared with the straight line through an earlier and a later one of its track, over spans from two
frames to seconds. This is the variogram of second differences, known for clocks as the Allan variance (Allan, 1966).
White noise adds the same at every span, a first-order Gauss-Markov error rises to a plateau, and a walker's own
wandering grows with the cube of the span. The likeliest mix is taken from a grid.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..cloud import Array
from ..kernels.noise import HISTORY, sighted
from .parameters import NoiseLearning

_OCTAVES, _ROUNDS = 6, 3
# The fit is made again once there are this many times as many comparisons, or this many more.
_GROWTH, _MOST_NEW = 1.2, 300


class Noise(NamedTuple):
    """The likeliest hypothesis on one detector's noise, and the evidence. Never changed in place."""

    # The true noise over the stated: along the line of sight, and across.
    scales: tuple[float, float] = (1.0, 1.0)
    correlation_time: float = 0.0  # Seconds.
    correlated_share: float = 0.0  # Of the variance.
    jitters: bool = False  # Whether it has been seen to have any noise.
    histories: Array | None = None
    bins: Array | None = None
    compared: int = 0  # The number of comparisons,
    due: float = 4.0  # and at which the fit is made again.

    @property
    def factor(self) -> float:
        """The larger of the scales. The filter never takes the noise for less than stated."""
        return max(*self.scales, 1.0)

    def tail_share(self, tuning: NoiseLearning) -> float:
        """Of the detections that are far off. It is larger while the noise may yet prove to be."""
        unknown = tuning.first_tail * math.exp(-self.compared / tuning.tail_comparisons)
        return tuning.tail_share * min(self.factor, 2.0) + unknown

    def excess(self, gain: float, seconds: float) -> float:
        """The variance that a filter overlooks by taking the noise for white, over the variance that it assumes.

        This is a sensitivity analysis (Gelb, Applied Optimal Estimation, 1974) of a filter in its steady state,
        which takes in a frame every `seconds` with this Kalman `gain`.
        """
        kept = (1 - gain) * (math.exp(-seconds / self.correlation_time) if self.correlation_time else 0.0)
        real = sum(each**2 for each in self.scales) / sum(max(each, 1.0) ** 2 for each in self.scales)
        return real * self.correlated_share * gain / (2 - gain) * 2 * kept / (1 - kept + 1e-12)

    def after(
        self,
        labels: Array,
        places: Array,
        slopes: Array,
        depths: Array,
        stated: Array,
        stamp: float,
        tuning: NoiseLearning,
    ) -> Noise:
        """With a look's detections. `labels` (M,) are those of their tracks, or zero. See kernels/noise.py."""
        if self.histories is None or self.bins is None:
            histories = np.full((tuning.tracks, HISTORY), -1e300)
            bins = np.zeros((_OCTAVES, 2, 4 + len(tuning.times)))
        else:
            histories, bins = self.histories.copy(), self.bins.copy()
        count = self.compared + sighted(
            *(histories, bins, labels, places, slopes, depths, stated, stamp, _grid(tuning)[0]),
            *(tuning.longest_span / 2**_OCTAVES, tuning.memory, tuning.outlier),
        )
        if count < self.due:
            return Noise(*self[:4], histories, bins, count, self.due)
        return Noise(
            *_fitted(bins, tuning), histories, bins, count, min(_GROWTH * count + 2, count + _MOST_NEW)
        )


@lru_cache(maxsize=4)
def _grid(tuning: NoiseLearning) -> tuple[Array, Array, Array]:
    """The correlation times (K,), each hypothesis's share of each (H, K), and the log prior (H, S, S)."""
    shares = np.vstack(
        [np.zeros(len(tuning.times)), *(each * np.eye(len(tuning.times)) for each in tuning.shares)]
    )
    along, across = np.meshgrid(tuning.scales, tuning.scales, indexing="ij")
    scale, anisotropy, correlation = tuning.against
    against = scale * ((along != 1) | (across != 1)) + anisotropy * (along != across)
    return np.array(tuning.times), shares, -against - correlation * (shares.sum(axis=1) > 0)[:, None, None]


def _fitted(bins: Array, tuning: NoiseLearning) -> tuple[tuple[float, float], float, float, bool]:
    """The scales, the correlation's time and share, and whether there is any noise."""
    times, shares, prior = _grid(tuning)
    bins = bins[bins[:, :, 0].any(axis=1)].transpose(1, 2, 0)  # By side, quantity and span.
    counts, ratios, walks = (each[:, None, None] for each in (bins[:, 0] / 2, bins[:, 1], bins[:, 3]))
    shapes = 1 - shares.sum(axis=1)[:, None] + shares @ bins[:, 4:]
    expected = noise = shapes[:, :, None] * np.square(tuning.scales)[:, None] + 1e-9  # (2, H, S, B)
    for step in range(_ROUNDS):  # The likeliest strength of the walk, by reweighted least squares.
        weights = counts * walks / (expected if step else np.maximum(noise, ratios)) ** 2
        strengths = (weights * (ratios - noise)).sum(axis=3) / ((weights * walks).sum(axis=3) + 1e-300)
        expected = noise + np.maximum(strengths, 0)[..., None] * walks
    logs = -(counts * (np.log(expected) + ratios / expected)).sum(axis=3)
    kind, along, across = np.unravel_index(
        (logs[0][:, :, None] + logs[1][:, None] + prior).argmax(), prior.shape
    )
    jitters = bool((bins[:, 0] * bins[:, 2]).sum() > bins[:, 0].sum() / 2)
    share = float(shares[kind].sum()) * jitters
    return (
        (float(tuning.scales[along]), float(tuning.scales[across])),
        float(times[shares[kind].argmax()]) * bool(share),
        share,
        jitters,
    )
