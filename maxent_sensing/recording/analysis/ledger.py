"""Each track's own figures, and whether its budget held."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...records import Track
from .intervals import Interval
from .matching import Matching, cut_off
from .scores import NEARLY


@dataclass
class Account:
    id: int
    begin: float  # The stamps of its first and its last interval.
    end: float
    name: str = ""  # Its identity, or else its class.
    budget: float = math.nan  # NaN for a bystander.
    steps: int = 0
    scored: int = 0  # The intervals in which the truth was known,
    held: int = 0  # and those in which this track held a target.
    _claimed: float = 0.0
    _true: float = 0.0

    def add(self, track: Track, stamp: float, budget: float, has_truth: bool, squared: float | None) -> None:
        self.end, self.name, self.budget = stamp, track.identity or track.kind or self.name, budget
        self.steps += 1
        self.scored += has_truth
        self.held += squared is not None
        self._claimed += track.claimed_error**2
        self._true += squared or 0.0

    @property
    def rms_claimed(self) -> float:
        return math.sqrt(self._claimed / self.steps)

    @property
    def rms_error(self) -> float:
        return math.sqrt(self._true / self.held) if self.held else math.nan

    @property
    def verdict(self) -> str:
        """By the true error where that is known, and else by the claimed one."""
        if math.isnan(self.budget):
            return "bystander"
        if self.held < self.scored / 2:
            return "false"
        ratio = (self.rms_error if self.held else self.rms_claimed) / self.budget
        return "held" if ratio <= 1 else "nearly" if ratio <= NEARLY else "missed"


class Ledger:
    """An id that comes again after a restart of the tracker opens a new account."""

    def __init__(self) -> None:
        self.accounts: list[Account] = []
        self._open: dict[int, Account] = {}

    def add(self, interval: Interval, budget: float, is_overridden: bool) -> None:
        """`budget` is the one in force for tracks without their own, or if `is_overridden` for all."""
        if not interval.tracks:
            return
        settings, stamp, restart = interval.settings, interval.tracks.stamp, interval.estimate.restart
        if restart and not restart.position.size:
            self._open.clear()
        squared: dict[int, float] = {}
        if interval.truths and settings.follow == "all":
            matching = Matching.of(interval.tracks, interval.truths, cut_off(budget))
            squared = {
                track.id: float(offset @ offset)
                for (_, track), offset in zip(matching.pairs, matching.offsets, strict=True)
            }
        for rank, track in enumerate(interval.tracks.tracks):
            own, has_truth = math.nan, False
            if settings.follow == "all":
                own = budget if is_overridden else settings.terms_of(track.identity, track.kind, budget)[0]
                has_truth = interval.truths is not None
            elif rank == 0:
                own, has_truth = budget, interval.truth is not None
                if interval.truth:
                    squared[track.id] = (
                        math.dist(track.position, interval.truth.position[: len(track.position)]) ** 2
                    )
            if track.id not in self._open:
                self._open[track.id] = Account(track.id, stamp, stamp)
                self.accounts.append(self._open[track.id])
            self._open[track.id].add(track, stamp, own, has_truth, squared.get(track.id))
