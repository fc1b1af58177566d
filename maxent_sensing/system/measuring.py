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

from ..cloud import Array


@dataclass(frozen=True)
class Measuring:
    """What a measurement of the noise needs.

    Attributes:
        span: The most seconds between the first and the last of three frames.
        count: The fewest residuals.
    """

    span: float = 0.45
    count: int = 20


MEASURING = Measuring()


def noise_of(seen: Sequence[tuple[float, Array]]) -> float | None:
    """In metres on each axis, from frames that are each a stamp and places (k, D). None if there are too few."""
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
    return float(np.sqrt(np.mean(median_abs_deviation(residuals, scale="normal") ** 2)))
