"""A detector's noise, from a few seconds of its frames.

Over three close frames a target moves on a line, so what the middle detection leaves over is noise. Errors that last
longer than that do not show. The tracker learns those while it runs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import median_abs_deviation

from ..platforms import Frame


@dataclass(frozen=True)
class Measuring:
    """What a measurement of the noise needs.

    Attributes:
        span: The most seconds between the first and the last of three frames.
        count: The fewest residuals.
        least: No noise is taken for fewer metres, since detectors that smooth their output hide theirs.
    """

    span: float = 0.45
    count: int = 20
    least: float = 0.05


MEASURING = Measuring()


def noise_of(frames: Sequence[Frame], scale: float = 1.0) -> float | None:
    """In metres on each of the two noisiest axes, or None if there are too few frames. `scale` is the unit's metres."""
    seen = []
    for frame in frames:
        places = [
            each.position
            for each in frame.detections
            if np.isfinite(each.position).all() and each.position.any()
        ]
        seen += [(frame.stamp, np.array(places))] * bool(places)
    residuals = []
    for (begin, first), (stamp, middle), (end, last) in zip(seen, seen[1:], seen[2:], strict=False):
        if begin < stamp < end < begin + MEASURING.span:
            share = (stamp - begin) / (end - begin)
            before, after = (each[cdist(middle, each).argmin(axis=1)] for each in (first, last))
            residuals += list(
                (middle - (1 - share) * before - share * after) / np.linalg.norm([1, share, 1 - share])
            )
    if len(residuals) < MEASURING.count:
        return None
    stds = np.sort(median_abs_deviation(residuals, scale="normal"))[1:]
    return max(scale * float(np.sqrt(np.mean(stds**2))), MEASURING.least)
