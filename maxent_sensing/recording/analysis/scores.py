"""The figures of a run, from its records. `simulate`, `demo`, `analyze` and `replay` all score here."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.special import chdtri

from ...cloud import Array
from ...records import (
    Bystanders,
    Estimate,
    IdealLikelihood,
    Measurement,
    PlatformState,
    Prior,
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
_LATE = 0.5  # Seconds by which a state may come out of order.
# An estimate waits at least this many intervals for the records that go with it, and at most this many for a truth
# that has dropped out.
_LEAST_WAIT, _MOST_WAIT = 100, 10_000
# So many estimates are added up at a time.
_BATCH = 10
# Of each other kind, so many records wait at most, as when no estimates come.
_MOST_WAITING = 100_000


@dataclass(frozen=True)
class Errors:
    """One entry per estimate. `true` and `covered` are NaN where the truth is not known."""

    stamps: Array
    true: Array  # metres
    claimed: Array  # metres
    covered: Array  # 1 where the truth lay in the 95% ellipse, else 0


@dataclass
class _Mean:
    """Of the values that are not NaN."""

    total: float = 0.0
    count: int = 0

    def add(self, values: Array) -> None:
        known = values[~np.isnan(values)]
        self.total, self.count = self.total + float(known.sum()), self.count + known.size

    @property
    def value(self) -> float:
        return self.total / self.count if self.count else math.nan


@dataclass
class _Sums:
    """What the estimates so far add up to. The stamps are NaN until there is one."""

    steps: int = 0
    first: float = math.nan
    first_scored: float = math.nan
    first_find: float = math.nan
    errors: defaultdict[str, _Mean] = field(default_factory=lambda: defaultdict(_Mean))
    effort: _Mean = field(default_factory=_Mean)


class Scores:
    """Adds up a run's records.

    Args:
        warm_up: How many first intervals are left out.
        keep: With `records`, the topics may come in any order while the clock does not go back.
            Otherwise they must come about in the order of time,
            and only the `errors` of old intervals are kept, or only their `sums`, which take no more memory as
            the run goes on.
    """

    def __init__(
        self, warm_up: int = WARM_UP, keep: Literal["records", "errors", "sums"] = "records"
    ) -> None:
        self._warm_up, self._keep = warm_up, keep
        self._lost = self._skipped = 0
        self.seconds = 0.0  # From the first estimate to the last, without the jumps back.
        self._stamp, self._due = (
            -math.inf,
            (-1, math.nan),
        )  # The last estimate's; the next one's step and stamp.
        self._sums = _Sums()
        self._errors: list[Array] = []  # Each (4, K), as in `Errors`.
        # These wait until they are added to the sums.
        most = None if keep == "records" else _MOST_WAITING
        self._estimates: list[tuple[float, Array, Array, Status]] = []
        self._truths: deque[tuple[float, ...]] = deque(maxlen=most)
        self._efforts: deque[tuple[float, float]] = deque(maxlen=most)
        self._states: dict[str, PlatformState] = {}
        self._travel = 0.0
        self._first_hit: float | None = None  # Its stamp, which is infinite while there are only misses.
        self._tally = Tally()
        self.frames = FrameCounts()
        self._unmatched: dict[tuple[type, float], Tracks] = {}
        self._matched: dict[float, tuple[float, float, float]] = {}  # By stamp: the entries of `Errors`.
        self.budget = 0.0  # The latest that is known. It sets how near a track must be to hold a target.
        self._first_budgets: list[float] = []  # Those of the warm-up, and the first after it.
        self._budget_change = _Mean()  # Of the squared budget, from that first one on.

    @property
    def steps(self) -> int:
        return self._sums.steps + len(self._estimates)

    def add(self, record: Record) -> None:
        if isinstance(record, Estimate):
            self._follow_clock(record)
            self._estimates.append((record.stamp, record.position, record.position_covariance, record.status))
            self._lost += record.status == Status.LOST
            if self._keep != "records" and self.steps % _BATCH == 0:
                self._settle()
        elif isinstance(record, Truth):
            self._truths.append((record.stamp, *record.position))
        elif isinstance(record, Prior):
            self._due = record.step, record.stamp
        elif isinstance(record, SensorPlan):
            self._efforts.append((record.stamp, record.effort))
        elif isinstance(record, IdealLikelihood):
            self.budget = record.budgets[0]
            if len(self._first_budgets) <= self._warm_up:
                self._first_budgets.append(self.budget)
            if len(self._first_budgets) > self._warm_up:
                self._budget_change.total += self.budget**2 - self._first_budgets[-1] ** 2
                self._budget_change.count += 1
        elif isinstance(record, Tracks) and not isinstance(record, Bystanders):
            self._match(record)
        elif isinstance(record, Measurement):
            before = math.inf if self._first_hit is None else self._first_hit
            self._first_hit = min(before, record.stamp) if record.detected else before
        elif isinstance(record, Usage):
            self.frames.add(record)
        elif isinstance(record, PlatformState):
            last = self._states.get(record.platform, record)
            if record.stamp >= last.stamp - _LATE:  # A simulator's reset puts the platform back.
                self._travel += math.dist(record.pose.position, last.pose.position)
            self._states[record.platform] = record

    def _follow_clock(self, estimate: Estimate) -> None:
        """After the clock has gone back stamps come again, so all that has the old ones is added up first."""
        last, self._stamp, (step, due) = self._stamp, estimate.stamp, self._due
        if estimate.stamp < last:
            truths, efforts = _take_newer(self._truths), _take_newer(self._efforts)
            errors = self._add_up(self._sums, len(self._estimates), self._warm_up)
            self._errors += [errors] * (self._keep != "sums")
            self._estimates, self._unmatched = [], {}
            self._truths, self._efforts = truths, efforts
        elif last > -math.inf:
            self.seconds += estimate.stamp - last
            if step == estimate.step and last < due < estimate.stamp:
                self._skipped += round((estimate.stamp - due) / (due - last))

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
        if not self._matched:  # The errors are now those of everyone, which the earlier intervals lack.
            self._sums.errors.clear()
            for errors in self._errors:
                errors[1:] = math.nan
        self._matched[stamp] = figures
        if self._keep != "records" and len(self._matched) > 4 * _LEAST_WAIT:
            del self._matched[next(iter(self._matched))]

    def _settle(self) -> None:
        """Adds the older estimates to the sums, and forgets them and what they needed."""
        count = len(self._estimates) - _LEAST_WAIT
        if count > 0 and self._truths and not self._matched:
            known = sum(stamp <= self._truths[-1][0] for stamp, *_ in self._estimates[:count])
            count = max(known, len(self._estimates) - _MOST_WAIT)
        if count <= 0 or self.steps <= self._warm_up:
            return
        errors = self._add_up(self._sums, count, self._warm_up)
        if self._keep == "errors":
            self._errors.append(errors)
        del self._estimates[:count]
        while self._efforts and self._efforts[0][0] <= errors[0].max():
            self._efforts.popleft()
        oldest = min(stamp for stamp, *_ in self._estimates)
        while len(self._truths) > 1 and self._truths[1][0] <= oldest:
            self._truths.popleft()

    def _waiting_errors(self, count: int) -> Array:
        """(4, count), as in `Errors`."""
        if not count:
            return np.empty((4, 0))
        stamps, means, covariances, _ = map(np.array, zip(*self._estimates[:count], strict=True))
        if self._matched:
            rows = [self._matched.get(round(stamp, 5), (math.nan,) * 3) for stamp in stamps.tolist()]
            return np.vstack([stamps, np.transpose(rows)])
        offsets = np.full(means.shape, np.nan)
        if self._truths:
            truths = np.array(sorted(self._truths))
            for axis in range(means.shape[1]):
                true = np.interp(stamps, truths[:, 0], truths[:, axis + 1], left=np.nan, right=np.nan)
                offsets[:, axis] = true - means[:, axis]
        claimed = np.sqrt(np.einsum("kii->k", covariances))
        return np.array([stamps, np.linalg.norm(offsets, axis=1), claimed, _covered(offsets, covariances)])

    def _add_up(self, sums: _Sums, count: int, left_out: int) -> Array:
        """Adds the first `count` of the waiting estimates to `sums`, and returns their errors."""
        stamps, true, claimed, covered = errors = self._waiting_errors(count)
        if not count:
            return errors
        scored = slice(max(left_out - sums.steps, 0), None)
        if not sums.steps:
            sums.first = float(stamps[0])
        if math.isnan(sums.first_scored) and stamps[scored].size:
            sums.first_scored = float(stamps[scored][0])
        # Only the first plans can be of the warm-up. Later ones may have earlier stamps, after a reset.
        since = sums.first_scored if sums.steps <= left_out else -math.inf
        sums.steps += count
        sums.errors["whole"].add(true**2)
        for name, values in (("true", true**2), ("claimed", claimed**2), ("covered", covered)):
            sums.errors[name].add(values[scored])
        sums.effort.add(
            np.array([effort for stamp, effort in self._efforts if since <= stamp <= stamps.max()])
        )
        # A find must be near any truth, and a start that the config states is none.
        earliest = -math.inf if self._first_hit is None else self._first_hit - 1e-6
        if not sums.first_find >= earliest:
            found = np.equal([status for *_, status in self._estimates[:count]], Status.TRACKING)
            found &= ~(true > cut_off([*self._first_budgets, self.budget][0])) & (stamps >= earliest)
            sums.first_find = float(stamps[found.argmax()]) if found.any() else math.nan
        return errors

    @property
    def _left_out(self) -> int:
        return self._warm_up if self.steps > self._warm_up else 0

    def errors(self) -> Errors:
        """The truth is interpolated to each estimate's stamp, and never extrapolated.

        Where everyone's truth is known, the errors are the RMS over the tracks that hold someone.
        """
        if self._keep == "sums":
            raise ValueError("the errors were not kept")
        return Errors(*np.hstack([*self._errors, self._waiting_errors(len(self._estimates))]))

    def figures(self) -> dict[str, Any]:
        """NaN stands for what the records cannot tell. A run no longer than the warm-up is scored whole."""
        sums = deepcopy(self._sums)
        self._add_up(sums, len(self._estimates), self._left_out)
        return (
            {
                "steps": self.steps,
                "budget": self._typical_budget(),
                "rms_error": math.sqrt(sums.errors["true"].value),
                "rms_claimed": math.sqrt(sums.errors["claimed"].value),
                "coverage95": sums.errors["covered"].value,
                "effort": sums.effort.value,
                "travel": self._travel if self._states else math.nan,
                "lost_steps": self._lost,
                "skipped_steps": self._skipped,
                "first_find": sums.first_find - sums.first,
                "warm_up": sums.first_scored - sums.first if self._left_out else math.nan,
                "rms_error_whole": math.sqrt(sums.errors["whole"].value) if self._left_out else math.nan,
            }
            | self._tally.figures()
            | self.frames.figures()
        )

    def _typical_budget(self) -> float:
        """The RMS over the scored intervals. It is taken about one of the budgets, so that a steady one is exact."""
        if not (budgets := self._first_budgets):
            return math.nan
        is_scored = self._left_out == self._warm_up and self._budget_change.count
        change = self._budget_change.value if is_scored else mean(np.square(budgets) - budgets[-1] ** 2)
        return math.sqrt(budgets[-1] ** 2 + change)


def _take_newer(rows: deque[Any]) -> deque[Any]:
    """Takes out the last `rows`, which have come since their stamps went back."""
    stamps = [stamp for stamp, *_ in rows]
    first = max((k for k in range(1, len(stamps)) if stamps[k] < stamps[k - 1]), default=len(stamps))
    return deque([rows.pop() for _ in stamps[first:]][::-1], rows.maxlen)


def _covered(offsets: Array, covariances: Array) -> Array:
    """1 where each of `offsets` (K, D) lies in its 95% ellipse, 0 where it does not, and NaN where it is unknown."""
    size = offsets.shape[1]
    # The floor keeps a cloud that has collapsed along one axis invertible.
    inverses = np.linalg.pinv(covariances + 1e-18 * np.eye(size), hermitian=True)
    squared = np.einsum("ki,kij,kj->k", offsets, inverses, offsets)
    return np.where(np.isnan(squared), np.nan, squared <= chdtri(size, 0.05))


def mean(values: Array) -> float:
    """Of those that are not NaN."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else math.nan
