"""Tables of ranges and bearings taken by moving platforms, and their replay through the filter."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...cloud import Array
from ...errors import InputError
from ...loop import Loop
from ...records import Measurement, Pose, Restart, Truth, in_space
from ...settings import Hardware, Settings
from ..bags.reader import Progress
from ..tables.reading import Reading
from ..tables.table import Table
from ..tables.times import TIME_NAMES
from .analyses import Analysis
from .detection_logs import replay_detections
from .intervals import Interval
from .log_rows import LONGEST_GAP, POSE_NAMES, timed_rows
from .scene import Scene
from .timeline import Timeline

_UNITS = {"range": "m", "bearing": "rad"}
_TRUTH = ("true_x", "true_y")
_READ = ("platform", *POSE_NAMES, *_UNITS, *(f"{name}_std" for name in _UNITS), *_TRUTH)
_KNOWN = (*TIME_NAMES, *_READ, "x", "y")
# The first measurement is applied like any other, so the cloud around it starts this many times wider.
_START_WIDENING = 5.0

Row = tuple[Measurement, Truth | None]


def _rows(table: Table, reading: Reading) -> tuple[list[Row], list[str]]:
    table, times, order, notes = timed_rows(table, reading, _READ)
    column = table.find("platform")
    names = ["platform"] * len(table) if column is None else table.texts(column)
    places = np.column_stack([table.numbers(table.require(name), unit="m") for name in POSE_NAMES[:2]])
    kinds = [kind for kind in _UNITS if table.find(kind) is not None] or ["range"]
    readings = {kind: _readings(table, kind) for kind in kinds}
    yaws = (
        table.numbers(table.require(POSE_NAMES[2]), unit="rad")
        if "bearing" in kinds
        else np.zeros(len(table))
    )
    truths = np.full((len(table), 2), np.nan)
    if table.find(*_TRUTH) is not None:
        truths = np.column_stack(
            [table.numbers(table.require(name), optional=True, unit="m") for name in _TRUTH]
        )

    rows: list[Row] = []
    empty = []
    for row in order.tolist():
        present = [kind for kind in kinds if not math.isnan(readings[kind][row, 0])]
        if not present:
            empty.append(row)
            continue
        values, stds = np.transpose([readings[kind][row] for kind in present])
        hardware = Hardware(
            "_".join(present),
            "fixed",
            std=1.0,
            reference_range=1.0,
            footprint=math.inf,
            detection_probability=1.0,
        )
        stamp, pose = float(times[row]), Pose.at(places[row], yaws[row])
        truth = None if np.isnan(truths[row]).any() else Truth(stamp, in_space(truths[row]))
        rows.append((Measurement(stamp, names[row], row, 0, pose, hardware, values, np.diag(stds**2)), truth))
    if not rows:
        raise table.error(empty[0], table.require(*kinds), "the row has neither a range nor a bearing")
    if empty:
        notes.append(
            f"Left out {len(empty)} rows with neither a range nor a bearing, first line {table.lines[empty[0]]}."
        )
    return rows, notes


def _readings(table: Table, kind: str) -> Array:
    """(rows, 2): the value, or NaN, and its standard deviation."""
    columns = table.require(kind), table.require(f"{kind}_std")
    values, stds = (table.numbers(column, optional=True, unit=_UNITS[kind]) for column in columns)
    if kind == "range":  # Drivers write zero or less where they have no echo.
        values[values <= 0] = np.nan
    for row in np.flatnonzero(~np.isnan(values) & ~(stds > 0)):
        raise table.error(int(row), columns[1], "a standard deviation must be positive")
    return np.column_stack([values, stds])


def replay_log(
    path: Path, given: Mapping[str, Any], progress: Progress, truth: Path | None = None
) -> Analysis:
    """One step per measurement, each scored right after it. A table with x and y is a detection log instead."""
    reading = Reading.of(
        Settings().updated({key: value for key, value in given.items() if key.startswith("table.")})
    )
    table = reading.table(path, _KNOWN)
    if table.find(*_UNITS) is None and table.find("x", "y") is not None:
        return replay_detections(table, given, truth, progress, reading)
    if truth:
        raise InputError(f"--truth goes with a log of detections; give {path} the columns true_x and true_y")
    rows, notes = _rows(table, reading)
    settings = Settings().updated(given)
    if settings.dimensions != 2:
        raise InputError("a measurement log is planar, so dimensions must be 2")
    if "budget" not in given:
        notes.append("A log names no budget, so the default is used; give yours with --budget.")
    analysis = Analysis(path, Timeline(warm_up=0), Scene(len(rows)), notes=notes)
    return analysis.add(_filtered(progress(rows, len(rows)), settings))


def _start(first: Measurement, settings: Settings) -> Restart:
    """Around the first measurement. What it leaves open is taken to lie within a footprint."""
    origin, stds = first.pose.position[:2], np.sqrt(np.diag(first.covariance))
    if first.hardware.model == "range":
        return Restart(origin, (first.value[0] + stds[0]) ** 2 * np.eye(2))
    if first.hardware.model == "bearing":
        distance = spread = settings.for_platform(first.platform).hardware.footprint / 2
    else:
        distance = first.value[0]
        spread = _START_WIDENING * math.hypot(stds[0], distance * stds[1])
    angle = first.pose.yaw + first.value[-1]
    return Restart(origin + distance * np.array([math.cos(angle), math.sin(angle)]), spread**2 * np.eye(2))


def _filtered(rows: Iterable[Row], settings: Settings) -> Iterator[Interval]:
    last = -math.inf
    for measurement, truth in rows:
        if measurement.stamp - last > LONGEST_GAP:
            loop = Loop(settings)
            if last > -math.inf or not settings.predictor.initial_position:
                loop.restart(_start(measurement, settings))
        last = measurement.stamp
        loop.receive(measurement)
        estimate, cloud = loop.estimate(measurement.stamp, measurement.stamp)
        scored = (estimate, cloud, truth) if truth else (estimate, cloud)
        yield Interval(estimate, loop.settings, scored, cloud, truth=truth, looks=[measurement], is_log=True)
