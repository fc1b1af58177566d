"""The figures of a run, from its records. `simulate`, `demo`, `analyze` and `replay` all score here."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri

from ...cloud import Array
from ...records import (
    Bystanders,
    Estimate,
    IdealLikelihood,
    Measurement,
    PlatformState,
    Record,
    SensorPlan,
    Status,
    Tracks,
    TrueTracks,
    Truth,
    Usage,
)
from .frames import FrameCounts
from .matching import Matching, Tally, cut_off

# A closed loop's scores leave out this many first steps, while the filter learns the target.
WARM_UP = 25
# A whole run this close to its budget has nearly held it.
NEARLY = 1.1
_MOST_UNMATCHED = 200


@dataclass(frozen=True)
class Errors:
    """One entry per estimate. `true` and `covered` are NaN where the truth is not known."""

    stamps: Array
    true: Array  # metres
    claimed: Array  # metres
    covered: Array  # 1 where the truth lay in the 95% ellipse, else 0


class Scores:
    """Takes records in any order of topics, keeping a few numbers of each."""

    def __init__(self, warm_up: int = WARM_UP) -> None:
        self._warm_up = warm_up
        self._estimates: list[tuple[float, Array, Array]] = []
        self._truths: list[tuple[float, ...]] = []
        self._efforts: list[tuple[float, float]] = []
        self._positions: dict[str, Array] = {}
        self._travel = 0.0
        self._statuses: list[Status] = []
        self._first_hit: float | None = None  # Its stamp, which is infinite while there are only misses.
        self._tally = Tally()
        self.frames = FrameCounts()
        self._unmatched: dict[tuple[type, float], Tracks] = {}
        self._matched: dict[float, tuple[float, float, float]] = {}  # By stamp: the entries of `Errors`.
        self.budget = 0.0  # The latest that is known. It sets how near a track must be to hold a target.
        self._budgets: list[float] = []

    @property
    def steps(self) -> int:
        return len(self._estimates)

    def add(self, record: Record) -> None:
        if isinstance(record, Estimate):
            self._estimates.append((record.stamp, record.position, record.position_covariance))
            self._statuses.append(record.status)
        elif isinstance(record, Truth):
            self._truths.append((record.stamp, *record.position))
        elif isinstance(record, SensorPlan):
            self._efforts.append((record.stamp, record.effort))
        elif isinstance(record, IdealLikelihood):
            self._budgets.append(record.budgets[0])
            self.budget = record.budgets[0]
        elif isinstance(record, Tracks) and not isinstance(record, Bystanders):
            self._match(record)
        elif isinstance(record, Measurement):
            before = math.inf if self._first_hit is None else self._first_hit
            self._first_hit = min(before, record.stamp) if record.detected else before
        elif isinstance(record, Usage):
            self.frames.add(record)
        elif isinstance(record, PlatformState):
            position = record.pose.position
            self._travel += math.dist(position, self._positions.get(record.platform, position))
            self._positions[record.platform] = position

    def _match(self, record: Tracks) -> None:
        """Once both the tracks and the truths of a stamp have come."""
        waiting, stamp = self._unmatched, round(record.stamp, 5)
        waiting[type(record), stamp] = record
        if len(waiting) > _MOST_UNMATCHED:
            del waiting[next(iter(waiting))]
        if (Tracks, stamp) not in waiting or (TrueTracks, stamp) not in waiting:
            return
        matching = Matching.of(
            waiting.pop((Tracks, stamp)), waiting.pop((TrueTracks, stamp)), cut_off(self.budget)
        )
        if self.steps > self._warm_up:
            self._tally.add(matching)
        figures = math.nan, math.nan, math.nan
        if matching.pairs:
            covariances = np.array([track.position_covariance for _, track in matching.pairs])
            claimed = np.einsum("kii->k", covariances).mean()
            figures = (
                matching.rms_error,
                math.sqrt(claimed),
                float(_covered(matching.offsets, covariances).mean()),
            )
        self._matched[stamp] = figures

    def errors(self) -> Errors:
        """The truth is interpolated to each estimate's stamp, and never extrapolated.

        Where everyone's truth is known, the errors are the RMS over the tracks that hold someone.
        """
        if not self._estimates:
            return Errors(*np.empty((4, 0)))
        stamps, means, covariances = map(np.array, zip(*self._estimates, strict=True))
        if self._matched:
            rows = [self._matched.get(round(stamp, 5), (math.nan,) * 3) for stamp in stamps.tolist()]
            return Errors(stamps, *np.transpose(rows))
        offsets = np.full(means.shape, np.nan)
        if self._truths:
            truths = np.array(sorted(self._truths))
            for axis in range(means.shape[1]):
                true = np.interp(stamps, truths[:, 0], truths[:, axis + 1], left=np.nan, right=np.nan)
                offsets[:, axis] = true - means[:, axis]
        covered = _covered(offsets, covariances)
        return Errors(
            stamps, np.linalg.norm(offsets, axis=1), np.sqrt(np.einsum("kii->k", covariances)), covered
        )

    def figures(self) -> dict[str, Any]:
        """NaN stands for what the records cannot tell. A run no longer than the warm-up is scored whole."""
        errors = self.errors()
        scored = slice(self._warm_up if self.steps > self._warm_up else 0, None)
        stamps = errors.stamps[scored]
        efforts = [
            effort for stamp, effort in self._efforts if stamps.size and stamps[0] <= stamp <= stamps[-1]
        ]
        return (
            {
                "steps": self.steps,
                "budget": _typical(np.array(self._budgets[scored] or self._budgets)),
                "rms_error": math.sqrt(mean(errors.true[scored] ** 2)),
                "rms_claimed": math.sqrt(mean(errors.claimed[scored] ** 2)),
                "coverage95": mean(errors.covered[scored]),
                "effort": mean(np.array(efforts)),
                "travel": self._travel if self._positions else math.nan,
                "lost_steps": self._statuses.count(Status.LOST),
            }
            | self._start(errors, scored.start)
            | self._tally.figures()
            | self.frames.figures()
        )

    def _start(self, errors: Errors, left_out: int) -> dict[str, float]:
        """The seconds until the first find, and what the score leaves out. A find must be near any truth."""
        seconds = errors.stamps - errors.stamps[:1]
        found = np.equal(self._statuses, Status.TRACKING) & ~(errors.true > cut_off(self.budget))
        if self._first_hit is not None:  # A start that the config states is no find.
            found &= errors.stamps >= self._first_hit - 1e-6
        return {
            "first_find": float(seconds[found.argmax()]) if found.any() else math.nan,
            "warm_up": float(seconds[left_out]) if left_out else math.nan,
            "rms_error_whole": math.sqrt(mean(errors.true**2)) if left_out else math.nan,
        }


def _covered(offsets: Array, covariances: Array) -> Array:
    """1 where each of `offsets` (K, D) lies in its 95% ellipse, 0 where it does not, and NaN where it is unknown."""
    size = offsets.shape[1]
    # The floor keeps a cloud that has collapsed along one axis invertible.
    inverses = np.linalg.pinv(covariances + 1e-18 * np.eye(size), hermitian=True)
    squared = np.einsum("ki,kij,kj->k", offsets, inverses, offsets)
    return np.where(np.isnan(squared), np.nan, squared <= chdtri(size, 0.05))


def _typical(budgets: Array) -> float:
    """The RMS of a budget that changed during the run."""
    return float(budgets[0]) if budgets.size and np.ptp(budgets) == 0 else math.sqrt(mean(budgets**2))


def mean(values: Array) -> float:
    """Of those that are not NaN."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else math.nan
