"""A few numbers of every interval, so that a run of any length can be judged, tabulated and drawn."""

from __future__ import annotations

import math
import re
from array import array
from functools import cached_property
from typing import Any

import numpy as np

from ...cloud import Array
from ...records import IdealLikelihood, Prior, Status, Usage
from ..bags.thinning import spread_of
from .causes import Cause, hindrance
from .intervals import Interval
from .ledger import Ledger
from .scores import WARM_UP, Scores, mean

_NAN = math.nan


class Timeline:
    """Add every interval first, then read. `budget`, in metres, replaces the recorded ones."""

    def __init__(self, warm_up: int = WARM_UP, budget: float | None = None) -> None:
        self._warm_up, self._budget = warm_up, budget
        self._scores = Scores(warm_up, keep="errors")
        self._values: dict[str, array[float]] = {}
        self._ideal: IdealLikelihood | None = None
        self.spreads: list[float] = []  # One per cloud.
        self.ledger = Ledger()
        self.statuses: list[Status] = []
        self.hindrances: list[Cause | None] = []
        self.in_metres = True  # Whether the budget bounds the position's error.

    def __len__(self) -> int:
        return len(self.statuses)

    def add(self, interval: Interval) -> None:
        if not self._ideal:
            self._scores.budget = interval.settings.budget
        for record in interval.scored:
            self._scores.add(record)
            if isinstance(record, Prior):
                self.spreads.append(spread_of(record))
        estimate, ideal, plan = interval.estimate, interval.ideal, interval.plan
        if ideal:
            self._ideal = ideal
            self.in_metres = self._budget is not None or _bounds_position(ideal, estimate.dimensions)
        values = {
            "stamp": estimate.stamp,
            **dict(zip("xyz", (*estimate.position, _NAN), strict=False)),
            "budget": self._budget or (self._ideal.budgets[0] if self._ideal else interval.settings.budget),
            "prior_spread": spread_of(interval.prior) if interval.prior else _NAN,
            "kl": ideal.kl if ideal else _NAN,
            "gap": plan.gap if plan else _NAN,
            "ess": estimate.ess,
            "ideal_ess": ideal.ess if ideal else _NAN,
            "effort": plan.effort if plan else _NAN,
            "sensors": sum(command.looks > 0 for command in plan.commands) if plan else _NAN,
            "looks": len(interval.looks),
            "detections": sum(look.detected for look in interval.looks),
            "tracks": len(interval.tracks.tracks) if interval.tracks else _NAN,
            "latency_ms": 1e3 * sum(each.compute_time for each in (estimate, ideal, plan) if each),
        }
        for name, value in values.items():
            self._values.setdefault(name, array("d")).append(value)
        self.ledger.add(interval, values["budget"], self._budget is not None)
        self.statuses.append(estimate.status)
        self.hindrances.append(hindrance(interval))

    @property
    def usages(self) -> list[Usage]:
        """Each real platform's frames over the whole run."""
        return [usage for _, usage in sorted(self._scores.frames.by_platform.items())]

    @property
    def metric(self) -> str:
        return self._ideal.metrics[0] if self._ideal else "w2"

    @property
    def first_scored(self) -> int:
        return self._warm_up if len(self) > self._warm_up else 0

    @cached_property
    def columns(self) -> dict[str, Array]:
        """One entry per interval, NaN where unknown. `time` counts from zero and never jumps back."""
        errors = self._scores.errors()
        return {
            "time": np.cumsum(np.diff(errors.stamps, prepend=errors.stamps[0]).clip(min=0)),
            "true_error": errors.true,
            "claimed_error": errors.claimed,
        } | {name: np.array(values) for name, values in self._values.items()}

    @property
    def has_truth(self) -> bool:
        return not np.isnan(self.columns["true_error"][self.first_scored :]).all()

    @cached_property
    def ratios(self) -> Array:
        """In multiples of the budget: the true error, or the claimed one, or the forecast discrepancy."""
        columns = self.columns
        if not self.in_metres:
            return 1 + columns["gap"] / columns["budget"]
        return columns["true_error" if self.has_truth else "claimed_error"] / columns["budget"]

    def typical(self, name: str) -> float:
        """A column's mean over the scored intervals."""
        return mean(self.columns[name][self.first_scored :])

    @cached_property
    def figures(self) -> dict[str, Any]:
        """Those of `Scores` and a few more, without what the records cannot tell."""
        figures = self._scores.figures() | {name: self.typical(name) for name in ("kl", "gap", "sensors")}
        if self._budget or math.isnan(figures["budget"]):
            figures["budget"] = float(self.columns["budget"][-1])
        return {name: value for name, value in figures.items() if not math.isnan(value)}


def _bounds_position(ideal: IdealLikelihood, dimensions: int) -> bool:
    return (
        ideal.target_kind in ("point", "hypotheses")
        and ideal.components == tuple(range(dimensions))
        and re.fullmatch(r"w[\d.]+", ideal.metrics[0]) is not None
    )


def rms(values: Array) -> float:
    return math.sqrt(mean(values**2))
