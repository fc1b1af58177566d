"""Sorts a stream of records into intervals, holding only a few of them at a time."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, repeat
from typing import Any

from ...maps.occupancy import OccupancyMap
from ...records import (
    Bystanders,
    CapacityNeed,
    Cue,
    ErrorFloor,
    Estimate,
    IdealLikelihood,
    Measurement,
    Observation,
    Offsets,
    Outlook,
    PlatformState,
    Prior,
    Record,
    SensorPlan,
    Tracks,
    TrueTracks,
    Truth,
)
from ...settings import Settings
from ..bags.thinning import Sketch

# Topics reach a recorder in no fixed order, so an interval's records are sought this many intervals around.
_REACH = 16
_SLACK = 1e-6  # Seconds by which two stamps of one instant may differ.


@dataclass(frozen=True, eq=False)
class Interval:
    """One estimate and what led to it. Whatever was not recorded is None or empty."""

    estimate: Estimate
    settings: Settings
    scored: Sequence[Record]  # For Scores. Each record of a run is in exactly one interval's list.
    prior: Prior | None = None  # From a recording, it may be a Sketch.
    ideal: IdealLikelihood | None = None
    plan: SensorPlan | None = None
    truth: Truth | None = None
    looks: Sequence[Measurement] = ()  # Those stamped within the interval.
    # Those that the filter took in, whatever their stamps.
    received: Sequence[Measurement | Observation] = ()
    platforms: dict[str, PlatformState] = field(default_factory=dict)  # The latest word from each.
    next_stamp: float | None = None  # What the next cloud was predicted for.
    scans: Sequence[Observation] = ()  # The whole frames of `looks`, where they were recorded.
    tracks: Tracks | None = None
    truths: TrueTracks | None = None
    is_log: bool = False  # Whether it is from a table of measurements, which never has plans.
    map: OccupancyMap | None = None  # The latest that was recorded.
    notices: Sequence[PlatformState | Cue] = ()  # Those stamped within the interval, in order.
    capacity_needed: float = 0.0
    error_floor: ErrorFloor | None = None
    bystanders: TrueTracks | None = None

    def is_working(self, platform: PlatformState) -> bool:
        """Whether it is able to measure, and has been heard from lately."""
        return platform.available and self.estimate.stamp - platform.stamp <= self.settings.patience

    @property
    def observed(self) -> list[Record]:
        """The scored records that another plan leaves as they are."""
        return [record for record in self.scored if isinstance(record, (Estimate, Prior, Truth, Tracks))]

    def with_estimate(self, estimate: Estimate, tracks: Tracks) -> Interval:
        others = [record for record in self.scored if type(record) not in (Estimate, Tracks)]
        return replace(self, estimate=estimate, tracks=tracks, scored=[*others, estimate, tracks])

    def with_plan(self, ideal: IdealLikelihood, plan: SensorPlan, states: list[PlatformState]) -> Interval:
        """As it would have been under another plan, whose measurements nobody took."""
        scored = [*self.observed, ideal, plan, *states]
        platforms = {state.platform: state for state in states}
        return replace(self, ideal=ideal, plan=plan, platforms=platforms, looks=(), scans=(), scored=scored)


@dataclass(eq=False)
class _Batch:
    """An estimate, and the records that arrived between it and the next."""

    estimate: Estimate
    settings: Settings | None
    records: list[Record]
    map: OccupancyMap | None

    @cached_property
    def span(self) -> tuple[float, float]:
        stamps = [record.stamp for record in self.records]
        return min(stamps), max(stamps)

    @cached_property
    def measurements(self) -> list[Measurement | Observation]:
        return [record for record in self.records if isinstance(record, (Measurement, Observation))]

    @cached_property
    def cloud_stamps(self) -> list[float]:
        return [record.stamp for record in self.records if isinstance(record, Prior)]


def intervals(records: Iterable[Record | Settings], default: Settings) -> Iterator[Interval]:
    """One per estimate. `default` serves where the stream has no settings."""
    around: deque[_Batch | None] = deque(repeat(None, 2 * _REACH + 1), maxlen=2 * _REACH + 1)
    platforms: dict[str, PlatformState] = {}
    previous = -math.inf
    for batch in chain(_batches(records), repeat(None, _REACH)):
        around.append(batch)
        if (middle := around[_REACH]) is None:
            continue
        stamp = middle.estimate.stamp
        if stamp < previous:  # The clock jumped back.
            previous, platforms = -math.inf, {}
        batches = [each for each in around if each]
        settings = next((each.settings for each in (middle, *batches) if each.settings), default)
        interval = _interval(middle, settings, batches, previous, platforms)
        previous, platforms = stamp, interval.platforms
        yield interval


def _batches(records: Iterable[Record | Settings]) -> Iterator[_Batch]:
    settings, batch, grid = None, None, None
    arrived: list[Record] = []
    for record in records:
        if isinstance(record, Settings):
            settings = record
            continue
        if isinstance(record, OccupancyMap):
            grid = grid if grid and grid.is_same(record) else record
            continue
        if isinstance(record, Estimate):
            if batch:
                yield batch
                arrived = []
            batch = _Batch(record, settings, arrived, grid)
        arrived.append(record)
    if batch:
        yield batch


def _interval(
    batch: _Batch, settings: Settings, around: list[_Batch], after: float, platforms: dict[str, PlatformState]
) -> Interval:
    estimate = batch.estimate
    begin, end = after + _SLACK, estimate.stamp + _SLACK
    nearby = [
        record for each in around if begin < each.span[1] and each.span[0] <= end for record in each.records
    ]
    within = sorted((record for record in nearby if begin < record.stamp <= end), key=lambda each: each.stamp)
    latest: dict[type, Any] = {Prior if type(each) is Sketch else type(each): each for each in within}
    keys = set(estimate.received)
    measurements = _fullest(look for each in around if keys for look in each.measurements if look.key in keys)
    prior, outlook = latest.get(Prior), latest.get(Outlook)
    if outlook and Offsets in latest:
        outlook = replace(outlook, offsets=latest[Offsets].offsets)
    predicted = [stamp for each in around for stamp in each.cloud_stamps if stamp > end]
    return Interval(
        estimate=estimate,
        settings=settings,
        scored=batch.records,
        prior=prior and replace(prior, outlook=outlook),
        ideal=latest.get(IdealLikelihood),
        plan=latest.get(SensorPlan),
        truth=latest.get(Truth),
        looks=[record for record in within if isinstance(record, Measurement)],
        received=measurements,
        scans=_fullest(record for record in within if isinstance(record, Observation)),
        tracks=latest.get(Tracks),
        truths=latest.get(TrueTracks),
        platforms=platforms | {each.platform: each for each in within if isinstance(each, PlatformState)},
        next_stamp=min(predicted, default=None),
        map=batch.map,
        notices=[record for record in within if isinstance(record, (PlatformState, Cue))],
        capacity_needed=latest[CapacityNeed].needed if CapacityNeed in latest else 0.0,
        error_floor=latest.get(ErrorFloor),
        bystanders=latest.get(Bystanders),
    )


def _fullest(looks: Iterable[Any]) -> list[Any]:
    """One look for each key: the one that holds most of its frame."""
    ordered = sorted(looks, key=lambda look: look.rank if isinstance(look, Observation) else (0, False))
    return list({look.key: look for look in ordered}.values())
