"""Tables of a detector's whole frames, and their replay through the tracker."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.poses import Pose, in_space
from ...loop import Loop
from ...records import Cue, Observation, PlatformState, Record, TrueTracks, Truth
from ...scans import Scan
from ...settings import Settings
from ..bags.reader import Progress
from ..tables.people import People, read_people
from ..tables.reading import Reading
from ..tables.table import Table
from .analyses import Analysis
from .intervals import Interval
from .log_rows import LONGEST_GAP, POSE_NAMES, timed_rows
from .scene import Scene
from .timeline import Timeline

_READ = (*POSE_NAMES, "x", "y", "score", "class", "identity", "id")
# A sensor's range and view are guessed this much wider than its detections show.
_ROOM = 1.05


def read_scans(table: Table, reading: Reading | None = None, notes: list[str] | None = None) -> list[Scan]:
    """Sorted by time. The rows of one platform and one time are a frame, and a row without x and y is an empty one.

    What was understood and left out is added to `notes`.
    """
    table, times, kept, found = timed_rows(table, reading or Reading(), _READ)
    if notes is not None:
        notes += found

    def texts(*names: str) -> list[str] | None:
        column = table.find(*names)
        return None if column is None else table.texts(column)

    names = texts("platform") or ["platform"] * len(table)
    poses = np.column_stack(
        [
            table.numbers(table.require(name), unit=unit)
            for name, unit in zip(POSE_NAMES, ("m", "m", "rad"), strict=True)
        ]
    )
    points = np.column_stack([table.numbers(table.require(axis), optional=True, unit="m") for axis in "xy"])
    for row in np.flatnonzero(np.isnan(points).sum(axis=1) == 1):
        raise table.error(
            int(row), table.require("xy"[np.isnan(points[row]).argmax()]), "a detection needs both x and y"
        )
    column = table.find("score")
    scores = None if column is None else np.nan_to_num(table.numbers(column, optional=True), nan=0.5)
    for row in np.flatnonzero((scores < 0) | (scores > 1)) if scores is not None else ():
        raise table.error(int(row), table.require("score"), "a score must lie between 0 and 1")
    classes, identities = texts("class"), texts("identity", "id")

    scans = []
    order = sorted(kept.tolist(), key=lambda row: (times[row], names[row]))
    for (stamp, name), group in groupby(order, key=lambda row: (float(times[row]), names[row])):
        rows = list(group)
        seen = [row for row in rows if not math.isnan(points[row, 0])]
        scans.append(
            Scan(
                name,
                stamp,
                poses[rows[0]].tolist(),
                points[seen],
                scores=None if scores is None else scores[seen],
                classes=classes and [classes[row] for row in seen],
                identities=identities and [identities[row] for row in seen],
            )
        )
    return scans


def replay_detections(
    table: Table, given: Mapping[str, Any], truth: Path | None, progress: Progress, reading: Reading
) -> Analysis:
    """One step for each time that has frames."""
    notes: list[str] = []
    scans = read_scans(table, reading, notes)
    guesses = {key: value for key, value in _guesses(scans, given).items() if key not in given}
    try:
        settings = Settings().updated(
            guesses | {key: value for key, value in given.items() if key != "platforms"}
        )
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
    if settings.dimensions != 2:
        raise InputError("a detection log is planar, so dimensions must be 2")
    people = read_people(truth) if truth else None
    if people and not (people.begin <= scans[-1].stamp and scans[0].stamp <= people.end):
        raise InputError(
            f"{truth} runs from {people.begin:g} to {people.end:g} s, and the log from {scans[0].stamp:g} to "
            f"{scans[-1].stamp:g} s; they need the same clock"
        )
    frames = [list(group) for _, group in groupby(scans, key=lambda scan: scan.stamp)]
    count = sum(len(np.asarray(scan.points)) for scan in scans)
    notes.insert(1, f"They are {len(scans)} frames with {count} detections.")
    notes += people.notes if people else ()
    if shown := [f"{key} {value}" for key, value in guesses.items() if isinstance(value, (float, str))]:
        notes.append(f"Taken from the log, since no setting gave them: {', '.join(shown)}.")
    if "budget" not in given:
        notes.append("A log names no budget, so the default is used; give yours with --budget.")
    loop = Loop(settings)
    analysis = Analysis(Path(table.source), Timeline(warm_up=0), Scene(len(frames)), notes=notes)
    return analysis.add(
        tracked(
            (
                [each for scan in frame for each in loop.records_of(scan) if not isinstance(each, Cue)]
                for frame in progress(frames, len(frames))
            ),
            loop,
            people,
        )
    )


def _guesses(scans: list[Scan], given: Mapping[str, Any]) -> dict[str, Any]:
    names = list(dict.fromkeys(scan.platform for scan in scans))
    chosen = given.get("predictor.initial_position") or given.get("tracker.identity")
    guesses: dict[str, Any] = {
        "platform_names": names,
        "follow": "one" if chosen else "all",
        "hardware.noise": "fixed",
        "hardware.gimbal": False,
    }
    gaps = np.concatenate(
        [np.diff([scan.stamp for scan in scans if scan.platform == name]) for name in names]
    )
    if gaps.size:
        guesses["period"] = float(f"{np.clip(np.median(gaps), 0.001, 3600):.3g}")
    offsets = []
    for scan in scans:
        assert isinstance(scan.pose, Pose)
        offsets.append(
            (np.reshape(np.asarray(scan.points), (-1, 2)) - scan.pose.position[:2])
            @ scan.pose.rotation[:2, :2]
        )
    x, y = np.vstack(offsets).T
    if x.any() or y.any():
        guesses["hardware.footprint"] = float(f"{_ROOM * np.hypot(x, y).max():.3g}")
        guesses["hardware.field_of_view"] = min(
            round(2 * _ROOM * float(np.abs(np.arctan2(y, x)).max()) + 0.01, 2), math.tau
        )
    return guesses


def tracked(
    frames: Iterable[list[Observation | PlatformState]], loop: Loop, people: People | None
) -> Iterator[Interval]:
    """One step for the reports of each time."""
    platforms: dict[str, PlatformState] = {}
    followed = None
    for reports in frames:
        stamp, last = reports[0].stamp, loop.tracks.stamp
        if platforms and stamp - last > LONGEST_GAP:
            loop.restart()
            loop.estimate(stamp - loop.settings.period)
        for report in reports:
            loop.receive(report)
        estimate, cloud = loop.estimate(stamp, stamp)
        scored: list[Record] = [estimate, cloud, loop.tracks]
        truth, everyone = None, TrueTracks.of(stamp, people.at(stamp)) if people else None
        if everyone and loop.settings.follow == "all":
            scored.append(everyone)
        elif everyone and everyone.tracks and (followed is not None or loop.tracks.tracks):
            # The target is whoever was nearest to its track when that began.
            if followed is None:
                followed = min(
                    everyone.tracks, key=lambda each: math.dist(each.position[:2], estimate.position)
                ).id
            truth = next(
                (Truth(stamp, in_space(each.position)) for each in everyone.tracks if each.id == followed),
                None,
            )
            scored += [truth] if truth else []
        platforms = platforms | {each.platform: each for each in reports if isinstance(each, PlatformState)}
        scans = [each for each in reports if isinstance(each, Observation)]
        yield Interval(
            estimate,
            loop.settings,
            scored,
            cloud,
            truth=truth,
            looks=[scan.measurement(0) for scan in scans],
            platforms=platforms,
            scans=scans,
            tracks=loop.tracks,
            truths=everyone,
            is_log=True,
        )
