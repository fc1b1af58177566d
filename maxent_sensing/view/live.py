"""A running system as the page's source. It keeps the newest records, and makes a frame only when a page asks."""

from __future__ import annotations

import json
import math
import re
import time
from collections import deque
from collections.abc import Mapping, Sequence
from threading import Lock
from typing import Any, Protocol

from ..errors import InputError
from ..maps.occupancy import OccupancyMap
from ..recording.analysis.frames import Counts
from ..recording.analysis.intervals import Interval
from ..recording.report.walls import world_of
from ..records import (
    Bystanders,
    Estimate,
    Measurement,
    PlatformState,
    Prior,
    Record,
    SensorPlan,
    Tracks,
    TrueTracks,
    Truth,
    Usage,
)
from ..settings import Settings
from ..system.description import EXECUTABLES
from ..system.problems import SILENT_SECONDS, Lasting, kind_of
from .frames import errors_of, frame_of, series_of

# The records that a page needs, and how many of each to keep between two reads.
DEPTHS: dict[type, int] = {
    Estimate: 1,
    Tracks: 1,
    Prior: 1,
    SensorPlan: 1,
    Bystanders: 1,
    TrueTracks: 2,
    Truth: 20,
}
DEPTHS |= dict.fromkeys((PlatformState, Measurement, Usage), 200)
# In seconds: between two frames or points of the chart, the chart's length, and how long a page counts as watching.
FRAME_SECONDS, _CHART_SECONDS, _WATCHING_SECONDS = 0.19, 60.0, 5.0
# Seconds until a problem is shown.
_SETTLING_SECONDS = 2.0
_PROBLEM = re.compile(r"\s*(.+?\.) Remedy: (.+?\.)(?= [^a-z]| \w+: |$)")


class System(Protocol):
    """What the page knows of a system beside its records, and what it can tell it. A refusal raises InputError."""

    namespace: str
    settings: Settings | None
    map: OccupancyMap | None
    is_held: bool

    def follow_track(self, number: int) -> None: ...
    def follow_place(self, x: float, y: float) -> None: ...
    def set_budget(self, metres: float) -> None: ...
    def hold(self, is_held: bool) -> None: ...


class Live:
    """`add` is called by the thread that hears the system, and the rest by the server's."""

    def __init__(self, system: System) -> None:
        self._system, self._lock, self._counts = system, Lock(), Counts()
        self._latest: dict[type, Any] = {}
        self._scored: deque[Estimate | Tracks] = deque(maxlen=10)  # The truth may lag behind these.
        self._truths: deque[Truth] = deque(maxlen=50)
        self._everyone: deque[TrueTracks] = deque(maxlen=5)
        self._platforms: dict[str, PlatformState] = {}
        self._looks: dict[str, tuple[float, Measurement]] = {}  # With when each came.
        self._chart: deque[tuple[float | None, ...]] = deque(maxlen=round(_CHART_SECONDS / FRAME_SECONDS))
        self._reports: dict[str, tuple[str, float]] = {}  # By node: its message, and when that came.
        self._lasting = Lasting(_SETTLING_SECONDS)
        self._began = time.monotonic()
        self._heard_at = self._charted_at = self._asked_at = self._made_at = -math.inf
        self._frame: dict[str, Any] | None = None
        self._shown: tuple[object, OccupancyMap | None] = (None, None)
        self._version = 0

    @property
    def is_watched(self) -> bool:
        return time.monotonic() < self._asked_at + _WATCHING_SECONDS

    def add(
        self, records: Sequence[Record], reports: Mapping[str, Any], reported_at: Mapping[str, float]
    ) -> None:
        """`reports` are the latest diagnostics by node, and `reported_at` their times by `time.monotonic`."""
        now = time.monotonic()
        with self._lock:
            self._counts.add(records)
            for record in records:
                if isinstance(record, PlatformState):
                    self._platforms[record.platform] = record
                elif isinstance(record, Measurement):
                    self._looks[record.platform] = now, record
                elif isinstance(record, Truth):
                    self._truths.append(record)
                elif type(record) is TrueTracks:
                    self._everyone.append(record)
                else:
                    self._latest[type(record)] = record
                    if isinstance(record, Estimate) or type(record) is Tracks:
                        self._scored.append(record)
                    self._heard_at = now if isinstance(record, Estimate) else self._heard_at
            # Without a page, a point a second keeps the chart's past.
            pause = FRAME_SECONDS if self.is_watched else 1.0
            if self._heard_at > self._charted_at + pause and (interval := self._interval()):
                self._charted_at = self._heard_at
                self._chart.append((round(now - self._began, 2), *errors_of(interval)))
                while (self._chart[0][0] or 0.0) < now - self._began - _CHART_SECONDS:
                    self._chart.popleft()
            root = self._system.namespace.rstrip("/")
            for name, status in reports.items() if self.is_watched else ():
                if name.startswith(f"{root}/") and name.rpartition("/")[2] in EXECUTABLES:
                    self._reports[name.removeprefix(f"{root}/")] = status.message, reported_at[name]

    def _interval(self) -> Interval | None:
        settings = self._system.settings
        if not (settings and Estimate in self._latest):
            return None

        def near(records: Sequence[Any], stamp: float) -> Any:
            best = min(reversed(records), key=lambda each: abs(each.stamp - stamp), default=None)
            return best if best and abs(best.stamp - stamp) < settings.period / 2 else None

        def newest(kind: type, truths: Sequence[Any]) -> Any:
            """The one before the last, while only that has its truth."""
            own = [each for each in self._scored if type(each) is kind][:-3:-1]
            return next((each for each in own if near(truths, each.stamp)), self._latest.get(kind))

        estimate, tracks = newest(Estimate, self._truths), newest(Tracks, self._everyone)
        since = self._heard_at - 0.9 * max(settings.period, FRAME_SECONDS)
        return Interval(
            estimate,
            settings,
            (),
            prior=self._latest.get(Prior),
            plan=self._latest.get(SensorPlan),
            truth=near(self._truths, estimate.stamp),
            looks=[look for arrival, look in self._looks.values() if arrival > since],
            platforms=dict(self._platforms),
            tracks=tracks,
            truths=tracks and near(self._everyone, tracks.stamp),
            bystanders=self._latest.get(Bystanders),
        )

    def _problems(self, now: float) -> list[dict[str, str]]:
        found = []
        for node, (message, reported_at) in sorted(self._reports.items()):
            pairs = _PROBLEM.findall(message)
            if now > reported_at + SILENT_SECONDS:
                pairs = [("It has stopped reporting.", "check that it runs, and restart it.")]
            found += [
                {"node": node, "text": text, "remedy": remedy[0].upper() + remedy[1:]}
                for text, remedy in pairs
            ]
        kinds = [each["node"] + kind_of(each["remedy"]) for each in found]
        lasting = self._lasting.among(kinds, now)
        return [each for each, kind in zip(found, kinds, strict=True) if kind in lasting]

    def world(self) -> str:
        settings = self._system.settings or Settings()
        title = self._system.namespace.strip("/")
        return json.dumps(
            {"version": self._version, "title": title, "world": world_of(settings, self._system.map)}
        )

    def state(self, index: int) -> str:
        now, system = time.monotonic(), self._system
        with self._lock:
            self._asked_at, world = now, system.settings and system.settings.world
            if world != self._shown[0] or system.map is not self._shown[1]:
                self._shown, self._version = (world, system.map), self._version + 1
            if self._made_at < min(self._heard_at, now - FRAME_SECONDS / 2) and (
                interval := self._interval()
            ):
                self._frame, self._made_at = frame_of(interval, self._counts), now
            state = {
                "version": self._version,
                "frame": self._frame,
                "age": now - self._heard_at if self._frame else None,
                "period": system.settings and system.settings.period,
                "chart": series_of(self._chart) if self._chart else None,
                "problems": self._problems(now),
                "held": system.is_held,
            }
        return json.dumps(state, separators=(",", ":"))

    def order(self, name: str, value: Any) -> str:
        """Carries out what a page asks for, and returns what to tell its user."""
        system = self._system
        if name == "hold" and isinstance(value, bool):
            system.hold(value)
            return f"The robots are {'held' if value else 'released'}."
        if name == "budget" and _is_number(value):
            system.set_budget(float(value))
            return f"The budget is now {value:g} m."
        if name == "follow" and isinstance(value, dict) and _is_place(value.get("at")):
            return self._follow(value["at"], value.get("track"))
        raise InputError("That is no order that the page gives.")

    def _follow(self, place: Sequence[float], track: object) -> str:
        """A track may have left the list since the page drew it, and then its place stands for it."""
        system = self._system
        if not (system.settings and system.settings.follow == "one"):
            raise InputError("Everyone is followed, so there is no target to choose.")
        listed = [each.id for each in getattr(self._latest.get(Tracks), "tracks", ())]
        if type(track) is int and track in listed:
            system.follow_track(track)
            return f"Track {track} is now the target."
        system.follow_place(*map(float, place))
        return "Whoever is there is now the target."


def _is_place(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and all(map(_is_number, value))


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e9
