"""What the page shows of one interval: the report's frame, with the tracks, the plan and the counts of frames."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..recording.analysis.frames import Counts
from ..recording.analysis.intervals import Interval
from ..recording.analysis.matching import Matching, cut_off
from ..recording.analysis.scene import plain_frame, rounded

SERIES = ("true_error", "claimed_error", "budget")


def _budget_of(interval: Interval) -> float:
    """A recording's settings do not show a change made while it ran, but its ideal likelihoods do."""
    return interval.ideal.budgets[0] if interval.ideal else interval.settings.budget


def frame_of(interval: Interval, counts: Counts) -> dict[str, Any]:
    frame, settings = plain_frame(interval), interval.settings
    frame.pop("others", None)
    follows_one, budget = settings.follow == "one", _budget_of(interval)
    frame["tracks"] = [
        {
            "id": track.id,
            "name": track.identity or track.kind,
            "at": rounded(track.position[:2], 3),
            "covariance": rounded(track.position_covariance[:2, :2], 6),
            "error": round(track.claimed_error, 3),
            "budget": None
            if follows_one and track.id
            else settings.terms_of(track.identity, track.kind, budget)[0],
        }
        for track in (interval.tracks.tracks if interval.tracks else ())
    ]
    commands = {each.platform: each for each in interval.plan.commands} if interval.plan else {}
    for platform in frame["platforms"]:
        platform["processed"], platform["offered"] = counts.of(platform["name"])
        if command := commands.get(platform["name"]):
            platform["goal"] = rounded(command.goal.position[:2], 2)
            if command.looks and math.isfinite(command.bandwidth):
                platform["bandwidth"] = round(command.bandwidth, 3)
    return frame | {"budget": budget, "followsOne": follows_one}


def errors_of(interval: Interval) -> tuple[float | None, ...]:
    """By `SERIES`. With everyone followed, an error is the RMS over the tracks. None stands for unknown."""
    estimate, settings, tracks = interval.estimate, interval.settings, interval.tracks
    true, claimed = math.nan, estimate.claimed_error if tracks is None or tracks.tracks else math.nan
    if settings.follow == "all" and tracks and tracks.tracks:
        claimed = math.sqrt(np.mean([each.position_covariance.trace() for each in tracks.tracks]))
        if interval.truths:
            true = Matching.of(tracks, interval.truths, cut_off(_budget_of(interval))).rms_error
    elif interval.truth and settings.follow == "one" and math.isfinite(claimed):
        true = math.dist(interval.truth.position[: estimate.dimensions], estimate.position)
    return tuple(
        float(f"{each:.3g}") if math.isfinite(each) else None
        for each in (true, claimed, _budget_of(interval))
    )


def series_of(rows: Iterable[tuple[float | None, ...]]) -> dict[str, Any]:
    """A chart's data, from rows of a time and `errors_of`."""
    times, *columns = map(list, zip(*rows, strict=True))
    series = {
        name: each for name, each in zip(SERIES, columns, strict=True) if name != "true_error" or any(each)
    }
    return {"times": times, "series": series, "stretches": []}
