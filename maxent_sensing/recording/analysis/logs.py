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
from ..tables.table import Table, read_table
from ..tables.tracks import TIME_NAMES, read_times
from .analyses import Analysis
from .detection_logs import POSE_NAMES, replay_detections
from .intervals import Interval
from .scene import Scene
from .timeline import Timeline

_UNITS = {"range": "m", "bearing": "rad"}
_TRUTH = ("true_x", "true_y")
_KNOWN = (
    *TIME_NAMES,
    "platform",
    *POSE_NAMES,
    *_UNITS,
    *(f"{name}_std" for name in _UNITS),
    *_TRUTH,
    "x",
    "y",
)
# The first measurement is applied like any other, so the cloud around it starts this many times wider.
_START_WIDENING = 5.0

Row = tuple[Measurement, Truth | None]


def read_log(path: Path) -> list[Row]:
    """Sorted by time. A row may lack its range or its bearing, and its truth."""
    return _rows(read_table(path, _KNOWN))


def _rows(table: Table) -> list[Row]:
    times = read_times(table, table.require(*TIME_NAMES))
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
    for row in np.argsort(times, kind="stable").tolist():
        present = [kind for kind in kinds if not math.isnan(readings[kind][row, 0])]
        if not present:
            raise table.error(row, table.require(*kinds), "the row has neither a range nor a bearing")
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
    return rows


def _readings(table: Table, kind: str) -> Array:
    """(rows, 2): the value, or NaN, and its standard deviation."""
    columns = table.require(kind), table.require(f"{kind}_std")
    values, stds = (table.numbers(column, optional=True, unit=_UNITS[kind]) for column in columns)
    for row in np.flatnonzero(~np.isnan(values) & ~(stds > 0)):
        raise table.error(int(row), columns[1], "a standard deviation must be positive")
    if kind == "bearing":
        for row in np.flatnonzero(np.abs(values) > 7):
            raise table.error(int(row), columns[0], "too large for radians; head the column 'bearing [deg]'")
    return np.column_stack([values, stds])


def replay_log(
    path: Path, given: Mapping[str, Any], progress: Progress, truth: Path | None = None
) -> Analysis:
    """One step per measurement, each scored right after it. A table with x and y is a detection log instead."""
    table = read_table(path, _KNOWN)
    if table.find(*_UNITS) is None and table.find("x", "y") is not None:
        return replay_detections(table, given, truth, progress)
    if truth:
        raise InputError(f"--truth goes with a log of detections; give {path} the columns true_x and true_y")
    rows = _rows(table)
    settings = Settings().updated(given)
    if settings.dimensions != 2:
        raise InputError("a measurement log is planar, so dimensions must be 2")
    loop = Loop(settings)
    if not settings.predictor.initial_position:
        loop.restart(_start(rows[0][0], settings))
    notes = (
        []
        if "budget" in given
        else ["A log names no budget, so the default is used; give yours with --budget."]
    )
    analysis = Analysis(path, Timeline(warm_up=0), Scene(len(rows)), notes=notes)
    return analysis.add(_filtered(progress(rows, len(rows)), loop))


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


def _filtered(rows: Iterable[Row], loop: Loop) -> Iterator[Interval]:
    for measurement, truth in rows:
        loop.receive(measurement)
        estimate, cloud = loop.estimate(measurement.stamp, measurement.stamp)
        scored = (estimate, cloud, truth) if truth else (estimate, cloud)
        yield Interval(estimate, loop.settings, scored, cloud, truth=truth, looks=[measurement], is_log=True)
