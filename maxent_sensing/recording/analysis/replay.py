"""Runs a recording of ours again: its measurements through the filter, and its clouds through the planner."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...loop import Loop, Report
from ...maps.floor import floor_from, floor_of
from ...maps.occupancy import OccupancyMap
from ...records import (
    AppearanceScan,
    Cue,
    Estimate,
    Measurement,
    Observation,
    PlatformState,
    Prior,
    Record,
    Restart,
    Status,
)
from ...settings import Settings
from ..bags.files import is_bag
from ..bags.reader import Bag, Progress, no_progress
from ..bags.runs import Run, find_run, refuse_imports
from ..bags.thinning import Sketch
from .analyses import Analysis, analyze_clouds
from .forecast import Forecaster
from .intervals import Interval, intervals
from .logs import replay_log
from .robot_bags import replay_robots
from .scene import Scene
from .timeline import Timeline

# Settings that shape the plan. The filter keeps their recorded values, as its measurements came from those.
_PLANNING = re.compile(r"budget|platforms|(synthesis|planner|targets)\..*|(.*\.)?hardware\.(?!model).*")
_LOOKS = {Measurement, Observation, AppearanceScan}
_SAME_PLACE = 1e-6  # metres


def replay(
    path: str | Path,
    given: Mapping[str, Any] | None = None,
    topic: str = "",
    progress: Progress = no_progress,
    truth: str | Path | None = None,
) -> Analysis:
    """A bag or a measurement log. The settings in `given`, by dotted key, replace the recorded ones.

    `truth` is a table of t, id, x, y to score a log of detections against.
    """
    given = given or {}
    if not is_bag(path):
        return replay_log(Path(path), given, progress, Path(truth) if truth else None)
    with Bag(path, progress) as bag:
        run = find_run(bag, topic)
        if not run and any("bridge." in key for key in given):
            return replay_robots(bag, given, Path(truth) if truth else None)
        if truth:
            raise InputError("--truth goes with detections; a run of ours has its truth on the topic truth")
        if run and Estimate in run.topics:
            return _Replay(run, given).analysis()
        if run and _LOOKS & run.topics.keys():
            return _filter_afresh(run, given)
        return analyze_clouds(bag, given, topic, run)


def _filter_afresh(run: Run, given: Mapping[str, Any]) -> Analysis:
    """For a bag without estimates: one step at the end of each period that has measurements."""
    recorded = run.first_settings()
    refuse_imports(recorded.flat(), given)
    settings = recorded.updated({**run.own_map, **given})
    loop = Loop(settings)
    troubles: Counter[str] = Counter()

    def with_estimates() -> Iterator[Record]:
        due = None
        for record in run.records():
            if isinstance(record, (Measurement, Observation)):
                end = settings.period * math.ceil(record.stamp / settings.period - 1e-3)
                if due is not None and end > due + settings.period / 2:
                    yield from loop.estimate(due)
                due = max(end, record.stamp, due or 0.0)
                _give(loop, record, troubles)
            elif isinstance(record, (PlatformState, Cue)) or (
                isinstance(record, OccupancyMap) and not settings.world.map
            ):
                _give(loop, record, troubles)
            if not isinstance(record, (Settings, Prior)):
                yield record
        if due is not None:
            yield from loop.estimate(due)
        run.bag.notes += _left_out(troubles)

    run.bag.notes.append("The bag holds no estimates to compare with; its measurements were filtered afresh.")
    analysis = Analysis(run.bag.path, Timeline(budget=given.get("budget")), Scene(0), notes=run.bag.notes)
    return analysis.add(intervals(with_estimates(), settings))


class _Replay:
    def __init__(self, run: Run, given: Mapping[str, Any]) -> None:
        self._run, self._given = run, given
        self._for_filter = {key: value for key, value in given.items() if not _PLANNING.fullmatch(key)}
        self._recorded = Timeline()
        self._forecaster: Forecaster | None = None
        self._filter: _Refilter | None = None
        self._filter_changed = False

    def analysis(self) -> Analysis:
        run = self._run
        if Settings not in run.topics:
            run.bag.notes.append("The bag has no settings topic, so the defaults stand in; give --config.")
        scene = Scene(run.topics[Estimate].count)
        analysis = Analysis(run.bag.path, Timeline(), scene, self._recorded, notes=run.bag.notes)
        analysis.add(self._rerun(intervals(run.records(), Settings())))
        analysis.is_forecast = self._forecaster is not None
        if analysis.is_forecast and "effort" not in analysis.timeline.figures:
            raise run.bag.lacks("cloud to plan on")
        if self._filter:
            analysis.deviation = self._filter.deviation
            if is_older := run.is_format_1():
                analysis.notes.append(
                    "The bag was recorded by another release, whose filter differs, so the replay is not exact."
                )
            analysis.notes += self._filter.notes(expect_same=not self._filter_changed and not is_older)
        else:
            analysis.notes.append("The filter was not run again: the bag lacks what it was given.")
            if analysis.is_forecast and Sketch in run.topics:
                analysis.notes.append("Only the clouds that were recorded whole were planned on.")
        return analysis

    def _rerun(self, recorded: Iterable[Interval]) -> Iterator[Interval]:
        last, grid, floor = None, None, None
        for interval in recorded:
            self._recorded.add(interval)
            if interval.settings is not last:
                last = interval.settings
                settings = self._configure(interval)
                floor = floor_of(settings) or floor
            if interval.map and interval.map is not grid and not settings.world.map:
                grid = interval.map
                try:
                    floor = floor_from(grid, settings)
                except InputError as error:
                    self._run.bag.notes.append(f"A recorded map was left out: {error}.")
                else:
                    if self._filter:
                        self._filter.loop.receive(grid)
            interval = replace(
                interval, settings=settings, prior=interval.prior and replace(interval.prior, floor=floor)
            )
            if self._filter:
                interval = self._filter.refiltered(interval)
            if self._forecaster:
                interval = self._forecaster.replanned(interval, self._whole_cloud(interval.prior))
            yield interval

    def _whole_cloud(self, recorded: Prior | None) -> Prior | None:
        """The cloud to plan on. Where the bag has sketches, the filter gives its clouds again."""
        if recorded and Sketch in self._run.topics and self._filter:
            again = self._filter.prior
            return again and replace(again, outlook=recorded.outlook, floor=recorded.floor)
        return None if isinstance(recorded, Sketch) else recorded

    def _configure(self, interval: Interval) -> Settings:
        """Takes up the recorded settings, at first and whenever they changed in the run."""
        recorded = replace(interval.settings, dimensions=interval.estimate.dimensions).updated(
            self._run.own_map
        )
        refuse_imports(recorded.flat(), self._given)
        changed = {key for key, value in self._given.items() if value != recorded.flat().get(key)}
        self._filter_changed |= bool(changed & self._for_filter.keys())
        team = replace(recorded, platform_names=(), per_platform={}) if "platforms" in changed else recorded
        settings = team.updated(self._given)
        if self._filter:
            self._filter.loop.configure(recorded.updated(self._for_filter))
        elif _LOOKS & self._run.topics.keys() and settings.predictor.prior == "filter":
            self._filter = _Refilter(recorded.updated(self._for_filter))
        if len(self._recorded) == 1 and changed - self._for_filter.keys():
            self._forecaster = Forecaster(settings, changed)
        return settings


class _Refilter:
    """Gives the filter each measurement in the interval in which the recorded filter took it in."""

    def __init__(self, settings: Settings) -> None:
        self.loop = Loop(settings)
        self.deviation = 0.0
        self.prior: Prior | None = None  # Of the last interval.
        self._predicted: Prior | None = None
        self._began = self._in_step = False
        self._troubles: Counter[str] = Counter()

    def refiltered(self, interval: Interval) -> Interval:
        recorded = interval.estimate
        if recorded.restart:
            self.loop.restart(recorded.restart)
            # A change of target keeps what the filter had learned before.
            if not self._in_step and (not recorded.restart.position.size or not recorded.step):
                self._in_step, self.deviation = True, 0.0
        elif not self._began and recorded.status == Status.TRACKING:  # Otherwise the replay searches too.
            self.loop.restart(Restart(recorded.position, recorded.position_covariance))
        self._began = True
        self._troubles["they are missing from the bag"] += len(recorded.received) - len(interval.received)
        for report in (*interval.notices, *interval.received):
            _give(self.loop, report, self._troubles)
        next_stamp = interval.next_stamp or recorded.stamp + interval.settings.period
        self.prior = self._predicted
        estimate, self._predicted = self.loop.estimate(recorded.stamp, next_stamp)
        self.deviation = max(self.deviation, math.dist(estimate.position, recorded.position))
        return interval.with_estimate(estimate, self.loop.tracks)

    def notes(self, expect_same: bool) -> list[str]:
        notes = _left_out(self._troubles)
        if not self._in_step:
            notes.append("The recording began after the filter had, so the replay is not exact.")
        elif expect_same and not notes and self.deviation > _SAME_PLACE:
            notes.append("The estimates differ from the recorded ones: another release or numpy made those.")
        return notes


def _give(loop: Loop, report: Report, troubles: Counter[str]) -> None:
    try:
        loop.receive(report)
    except InputError as error:
        troubles[str(error)] += 1


def _left_out(troubles: Counter[str]) -> list[str]:
    return [f"{count} measurements were left out: {why}." for why, count in troubles.items() if count]
