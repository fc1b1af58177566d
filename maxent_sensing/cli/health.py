"""What `run` shows while it runs: one line on standard error, with each new problem written out above it."""

from __future__ import annotations

import math
import shutil
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from ..platforms.control import HOW_TO_SAVE, NONE
from ..recording.analysis.frames import FrameCounts
from ..records import Estimate, IdealLikelihood, Prior, Record
from ..settings import Settings
from ..system.problems import SILENT_SECONDS, Lasting, kind_of

# Seconds between two lines of health, and before a problem counts.
_LINE_SECONDS, _SETTLING_SECONDS = 1.0, 4.0
# Where the lines go to a file, an unchanged one is repeated this many seconds apart.
_LOG_SECONDS = 10.0
_SILENT = "It does not report. Remedy: it hangs or is starved, so restart the run."


class Health:
    """`names` are the nodes' full names, and `free` the platforms that have neither a gate nor a switch."""

    def __init__(
        self, names: Sequence[str], settings: Settings, frames: FrameCounts, free: Sequence[str]
    ) -> None:
        self._estimate: Estimate | None = None
        self._estimated_at, self._period = math.inf, settings.period
        self._names, self._budget, self._frames, self._free = names, settings.budget, frames, set(free)
        self._began = self._shown = self._logged = time.monotonic()
        self._lasting = Lasting(_SETTLING_SECONDS)
        self._written: set[str] = set()
        self._start, self._last = "\r\033[K" * sys.stderr.isatty(), ""

    def observe(self, record: Record) -> None:
        if isinstance(record, Estimate):
            self._estimate, self._estimated_at = record, time.monotonic()
        elif isinstance(record, Prior) and self._estimate and record.step == self._estimate.step + 1:
            self._period = record.stamp - self._estimate.stamp
        elif isinstance(record, IdealLikelihood):
            self._budget = record.budgets[0]  # It may have been changed since the start.

    def show(self, reports: Mapping[str, Any], reported_at: Mapping[str, float]) -> None:
        if (now := time.monotonic()) < self._shown + _LINE_SECONDS:
            return
        self._shown = now
        said = {
            name: reports[name].message
            if now < reported_at.get(name, -math.inf) + SILENT_SECONDS
            else _SILENT
            for name in self._names
            if name in reports or now > self._began + _LOG_SECONDS
        }
        self._write_problems({name: text for name, text in said.items() if text != "OK"}, now)
        self._write_free_detectors(now)
        estimate = self._estimate
        state = estimate.status.name.lower() if estimate else "starting"
        if now > self._estimated_at + _LINE_SECONDS + self._period:
            state = "no estimates come"
        error = (
            f", claimed error {estimate.claimed_error:.2f} m of {self._budget:g} m"
            if estimate and state == "tracking"
            else ""
        )
        ailing = [name for name in self._names if said.get(name) != "OK"]
        nodes = f"not well: {', '.join(ailing)}" if ailing else "all nodes OK"
        if self._start or state + nodes != self._last or now > self._logged + _LOG_SECONDS:
            self._last, self._logged = state + nodes, now
            parts = (f"{now - self._began:.0f} s: {state}{error}", self._frames.in_short(), nodes)
            line = "; ".join(filter(None, parts))
            if self._start:  # A line that wraps could not be written over.
                line = line[: shutil.get_terminal_size().columns - 1]
            self._print(line, end="" if self._start else "\n")

    def _write_problems(self, problems: Mapping[str, str], now: float) -> None:
        lines = {name + kind_of(text): f"{name}: {text}" for name, text in problems.items()}
        lasting = self._lasting.among(list(lines), now)
        for kind in sorted(lasting - self._written):
            self._write(lines[kind])
        self._written = lasting

    def _write_free_detectors(self, now: float) -> None:
        """Once, after a detector that obeys `looks` would have shown that it does."""
        for usage in self._frames.by_platform.values() if now > self._began + _LOG_SECONDS else ():
            if usage.platform in self._free and usage.control == NONE and usage.processed:
                self._free.remove(usage.platform)
                self._write(
                    f"{usage.platform}: The detector runs freely, so nothing is saved. To save, {HOW_TO_SAVE}."
                )

    def _write(self, text: str) -> None:
        self._print("".join(filter(str.isprintable, text)))

    def _print(self, text: str, end: str = "\n") -> None:
        with suppress(OSError):  # A log on a full disk, or a terminal that has gone, must not end the run.
            print(self._start + text, end=end, file=sys.stderr, flush=True)

    def close(self) -> None:
        self._print("", end="")
