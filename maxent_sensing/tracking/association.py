"""Which track caused which detection: loopy belief propagation.

The method is from Williams and Lau, "Approximate evaluation of marginal association probabilities with belief
propagation" (2014). It is exact unless two tracks compete for the same two detections, or a longer such cycle exists.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..cloud import Array, summed

_MOST_ROUNDS = 40
_TOLERANCE = 0.01
# Larger odds are as good as certain, and would drown their rivals in rounding.
_LARGEST_ODDS = 1e10


@dataclass(frozen=True)
class Association:
    """For H problems at once, each of T tracks and M detections."""

    detected: Array  # (H, T, M): the chance that a track caused a detection
    missed: Array  # (H, T): that it caused none
    unexplained: Array  # (H, M): that no track caused a detection
    log_evidence: Array  # (H,): of the sum over all assignments of their odds (the Bethe approximation)


def associate(odds: Array) -> Association:
    """`odds` (H, T, M) are those of a track causing a detection, against its miss with the detection unexplained."""
    problems, count, size = odds.shape
    # Messages pass only along the pairs that gate each other, so the time grows with the crowd and not its square.
    pairs = np.flatnonzero(odds > 0)
    tracks, columns = np.divmod(pairs, max(size, 1))
    problem, given = tracks // max(count, 1), np.minimum(odds.ravel()[pairs], _LARGEST_ODDS)
    columns += size * problem
    free = np.ones(len(pairs))  # From detections to tracks: the chance that no other track wants it.
    for _ in range(_MOST_ROUNDS):
        offers = given * free
        claims = given / (1 + (summed(tracks, offers)[tracks] - offers))
        last, free = free, 1 / (1 + (summed(columns, claims)[columns] - claims))
        if not (np.abs(free - last) > _TOLERANCE * last).any():
            break
    offers = given * free
    by_track = 1 + summed(tracks, offers, problems * count).reshape(problems, count)
    by_detection = 1 + summed(columns, claims, problems * size).reshape(problems, size)
    log_evidence = np.log(by_track).sum(axis=1) + np.log(by_detection).sum(axis=1)
    log_evidence -= summed(problem, np.log1p(claims * free), problems)
    detected = np.zeros(odds.shape)
    detected.ravel()[pairs] = offers / by_track.ravel()[tracks]
    return Association(detected, 1 / by_track, 1 / by_detection, log_evidence)
