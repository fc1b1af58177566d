"""Scores many tracks against many true targets.

GOSPA is from Rahmathullah, García-Fernández and Svensson, "Generalized optimal sub-pattern assignment metric"
(2017), with p = 2 and alpha = 2.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...cloud import Array
from ...records import Track, Tracks

# A track holds a target that it is this near to: a metre, or twice the budget where that is more.
_CUT_OFF_METRES, _CUT_OFF_BUDGETS = 1.0, 2.0
# Of so many true targets, those held last, the track is remembered.
_MOST_HOLDERS = 10_000


def cut_off(budget: float) -> float:
    return max(_CUT_OFF_METRES, _CUT_OFF_BUDGETS * budget)


@dataclass(frozen=True)
class Matching:
    """One interval's tracks, paired with the truth at the least squared distance."""

    pairs: list[tuple[Track, Track]]  # The true target, and the track that holds it.
    offsets: Array  # (pairs, D)
    missed: int
    false: int
    limit: float

    @classmethod
    def of(cls, tracks: Tracks, truths: Tracks, limit: float) -> Matching:
        size = len(tracks.tracks[0].position) if tracks.tracks else 2
        true, found = (
            np.reshape([each.position[:size] for each in side.tracks], (-1, size))
            for side in (truths, tracks)
        )
        offsets = true[:, None] - found
        costs = np.minimum((offsets**2).sum(axis=2), limit**2)
        rows, columns = linear_sum_assignment(costs)
        near = costs[rows, columns] < limit**2
        rows, columns = rows[near], columns[near]
        pairs = [
            (truths.tracks[row], tracks.tracks[column]) for row, column in zip(rows, columns, strict=True)
        ]
        return cls(pairs, offsets[rows, columns], len(true) - len(pairs), len(found) - len(pairs), limit)

    @property
    def rms_error(self) -> float:
        """Of the pairs. NaN if there are none."""
        return math.sqrt((self.offsets**2).sum(axis=1).mean()) if self.pairs else math.nan

    @property
    def gospa(self) -> float:
        return math.sqrt((self.offsets**2).sum() + self.limit**2 / 2 * (self.missed + self.false))


class Tally:
    """The matchings of a run, added up."""

    def __init__(self) -> None:
        self.steps = self._held = self._missed = self._false = self._switches = 0
        self._squared = 0.0
        self._holders: dict[int, int] = {}

    def add(self, matching: Matching) -> None:
        self.steps += 1
        self._held += len(matching.pairs)
        self._missed += matching.missed
        self._false += matching.false
        self._squared += matching.gospa**2
        for truth, track in matching.pairs:
            self._switches += self._holders.pop(truth.id, track.id) != track.id
            self._holders[truth.id] = track.id
            if len(self._holders) > _MOST_HOLDERS:
                del self._holders[next(iter(self._holders))]

    def figures(self) -> dict[str, float]:
        if not self.steps:
            return {}
        return {
            "gospa": math.sqrt(self._squared / self.steps),
            "held": self._held / (self._held + self._missed) if self._held + self._missed else math.nan,
            "false_tracks": self._false / self.steps,
            "switches": self._switches,
        }
