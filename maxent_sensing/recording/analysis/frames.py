"""How many frames the cameras offered, the detectors processed and the rests saved, over a whole run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from ...records import Measurement, PlatformState, Record, Usage

_COUNTS = ("offered", "processed", "saved")


class FrameCounts:
    """`by_platform` has each platform's last word, with the counts from before any restart of its bridge added."""

    def __init__(self) -> None:
        self.by_platform: dict[str, Usage] = {}
        self._last: dict[str, Usage] = {}

    def add(self, usage: Usage) -> None:
        last, total = self._last.get(usage.platform), self.by_platform.get(usage.platform)
        goes_on = last and usage.offered >= last.offered and usage.processed >= last.processed
        counts = {
            name: getattr(usage, name) + getattr(total, name, 0) - (getattr(last, name) if goes_on else 0)
            for name in _COUNTS
        }
        self._last[usage.platform], self.by_platform[usage.platform] = usage, replace(usage, **counts)

    def figures(self) -> dict[str, int]:
        """Over all platforms. The frames offered are left out unless every working detector's camera was counted."""
        usages = self.by_platform.values()
        totals = {f"frames_{name}": sum(getattr(each, name) for each in usages) for name in _COUNTS}
        if not totals["frames_offered"] or any(each.processed and not each.offered for each in usages):
            del totals["frames_offered"]
        return totals if usages else {}

    def in_short(self) -> str:
        if not (totals := self.figures()):
            return ""
        offered = f" of {totals['frames_offered']}" if "frames_offered" in totals else ""
        return f"{totals['frames_processed']}{offered} frames processed, {totals['frames_saved'] or 'none'} saved"


class Counts:
    """Frames by platform. One that has no bridge to count them, as a simulated one, is offered one with each state."""

    def __init__(self) -> None:
        self._bridges = FrameCounts()
        self._states: Counter[str] = Counter()
        self._looks: Counter[str] = Counter()

    def add(self, records: Iterable[Record]) -> None:
        for record in records:
            if isinstance(record, Usage):
                self._bridges.add(record)
            elif isinstance(record, PlatformState):
                self._states[record.platform] += 1
            elif isinstance(record, Measurement):
                self._looks[record.platform] += 1

    def of(self, platform: str) -> tuple[int, int]:
        """Those that were processed, and those that were offered or else zero."""
        if usage := self._bridges.by_platform.get(platform):
            return usage.processed, usage.offered
        return self._looks[platform], max(self._states[platform], self._looks[platform])
