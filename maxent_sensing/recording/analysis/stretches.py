"""The stretches of a run that were over budget, each with its cause."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...cloud import Array
from .causes import Cause
from .scores import NEARLY
from .timeline import Timeline, rms

# An RMS budget lets single errors exceed it, so the RMS is taken over windows. Each entry is a window in
# intervals, and the multiple of the budget that its RMS seldom reaches by chance.
WINDOWS = ((20, 1.5), (100, 1.25))
# A true error this many times the claimed one cannot be put down to anything that the filter knew of.
_SURPRISING = 3.0
# Successive errors are alike, so with nothing amiss, noise alone makes stretches with up to this excess.
_BAD_LUCK = 100.0
_SHARE_WORTH_NAMING = 0.2


@dataclass(frozen=True)
class Stretch:
    start: float  # seconds since the first interval
    end: float
    steps: int
    rms: float  # in multiples of the budget
    peak: float
    causes: tuple[Cause, ...]  # The commonest first.

    @property
    def excess(self) -> float:
        """How much it adds to the run's squared error, which tells the worst stretches."""
        return self.steps * (self.rms**2 - 1)


def find_stretches(timeline: Timeline) -> list[Stretch]:
    """In the order of time. One that is over before the warm-up ends does not count."""
    ratios, first = timeline.ratios, timeline.first_scored
    remaining = np.nan_to_num(ratios[first:], nan=1.0, posinf=1e6)
    found: list[tuple[int, int]] = []
    for window, limit in WINDOWS:
        for begin, end in _over(remaining, window, limit):
            # A milder stretch takes in the severe ones that it surrounds or touches.
            inner = [other for other in found if other[0] <= end and begin <= other[1]]
            found = [other for other in found if other not in inner]
            bounds = np.array([(begin, end), *inner])
            found.append((bounds.min(), bounds.max()))
            remaining[begin:end] = 1.0
    stretches = [_stretch(timeline, first + begin, first + end) for begin, end in sorted(found)]
    stretches = [each for each in stretches if each.causes != (Cause.SURPRISE,) or each.excess > _BAD_LUCK]
    if not stretches and rms(ratios[first:]) > NEARLY and not is_within_chance(timeline):
        return [_stretch(timeline, first, len(ratios))]
    return stretches


def is_within_chance(timeline: Timeline) -> bool:
    """Whether the filter claimed to meet the budget, and the truth is within two standard errors of that."""
    scored = slice(timeline.first_scored, None)
    squares = timeline.ratios[scored] ** 2
    squares = squares[np.isfinite(squares)]
    claimed = rms((timeline.columns["claimed_error"] / timeline.columns["budget"])[scored])
    if not (timeline.in_metres and timeline.has_truth and claimed <= 1 and np.ptp(squares)):
        return False
    centred = squares - squares.mean()
    likeness = np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0, 0.9)
    independent = len(squares) * (1 - likeness) / (1 + likeness)
    return bool(squares.mean() - 1 <= 2 * min(squares.std(), 1.0) / np.sqrt(independent))


def _over(ratios: Array, window: int, limit: float) -> Iterator[tuple[int, int]]:
    """The ranges that windows over the limit cover, without their ends that are within budget."""
    if len(ratios) < window:
        return
    box = np.ones(window)
    covered = np.convolve(np.convolve(ratios**2, box, "valid") > window * limit**2, box) > 0
    for begin, end in np.flatnonzero(np.diff(covered, prepend=False, append=False)).reshape(-1, 2):
        excess = np.cumsum(np.append(0, ratios[begin:end] ** 2 - (1 + limit**2) / 2))
        last = np.argmax(excess - np.minimum.accumulate(excess))
        yield begin + np.argmin(excess[: last + 1]), begin + last


def _stretch(timeline: Timeline, begin: int, end: int) -> Stretch:
    ratios, columns = timeline.ratios, timeline.columns
    if begin == timeline.first_scored:
        while begin and ratios[begin - 1] > 1:
            begin -= 1
    votes = Counter(_cause(timeline, step) for step in range(begin, end) if ratios[step] > 1)
    del votes[None]
    causes = [
        cause
        for cause, count in votes.most_common()
        if cause and count >= _SHARE_WORTH_NAMING * votes.total()
    ]
    return Stretch(
        start=float(columns["time"][begin]),
        end=float(columns["time"][end - 1]),
        steps=int(end - begin),
        rms=rms(ratios[begin:end]),
        peak=float(np.nanmax(ratios[begin:end])),
        causes=tuple(causes) or (Cause.SURPRISE,),
    )


def _cause(timeline: Timeline, step: int) -> Cause | None:
    hindrance = timeline.hindrances[step]
    if hindrance in (Cause.LOST, Cause.SEARCHING) or not timeline.in_metres:
        return hindrance
    true, claimed, budget = (
        timeline.columns[name][step] for name in ("true_error", "claimed_error", "budget")
    )
    # The true error over the budget is the product of two factors, and the larger one is the cause.
    is_underrated = true > _SURPRISING * claimed and true / claimed > claimed / budget
    return Cause.SURPRISE if claimed <= NEARLY * budget or is_underrated else hindrance
