"""A recording as the page's source."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..recording.analysis.causes import hindrance
from ..recording.analysis.frames import Counts
from ..recording.analysis.intervals import Interval, intervals
from ..recording.analysis.scene import Scene, stride_for
from ..recording.bags.reader import Bag, Progress, no_progress
from ..recording.bags.runs import find_run
from ..recording.report.walls import world_of
from ..records import Estimate
from ..settings import Settings
from .frames import errors_of, frame_of, series_of

# The frames stay in this process and are sent one at a time, so they may take more than a report's.
_MOST_BYTES = 100_000_000


class Recorded:
    """A long run is thinned."""

    def __init__(self, path: Path, topic: str = "", progress: Progress = no_progress) -> None:
        self._counts, rows = Counts(), []
        with Bag(path, progress) as bag:
            run = find_run(bag, topic)
            if not run or Estimate not in run.topics:
                raise bag.lacks("maxent_sensing estimates to show")
            self._scene = Scene(run.topics[Estimate].count, self._frame_of, _MOST_BYTES)
            time, last = 0.0, None
            for interval in intervals(run.records(), Settings()):
                # Where the clock has jumped back, the slider goes on.
                time += max(interval.estimate.stamp - last.estimate.stamp, 1e-3) if last else 0.0
                self._counts.add(interval.scored)
                self._scene.add(last := interval)
                rows.append((round(time, 3), *errors_of(interval)))
            self.notes = bag.notes
        if last is None:
            raise InputError(f"{path} holds no usable interval. {' '.join(self.notes)}".strip())
        self._world = {
            "version": 0,
            "title": path.resolve().name,
            "world": world_of(last.settings, last.map),
            "frameTimes": [time for time, *_ in rows[:: self._scene.stride]],
            "chart": series_of(rows[:: stride_for(len(rows))]),
        }

    def _frame_of(self, interval: Interval) -> dict[str, Any]:
        _, claimed, budget = errors_of(interval)
        cause = hindrance(interval) if claimed is None or (budget and claimed > budget) else None
        problems = (
            [{"text": f"{cause.label.capitalize()}. {cause.meaning}", "remedy": cause.remedy}]
            if cause
            else []
        )
        return {"version": 0, "frame": frame_of(interval, self._counts), "problems": problems}

    def world(self) -> str:
        return json.dumps(self._world)

    def state(self, index: int) -> str:
        return self._scene.frames[min(max(index, 0), len(self._scene.frames) - 1)]

    def order(self, name: str, value: Any) -> str:
        raise InputError("This is a recording, so nothing can be changed.")
