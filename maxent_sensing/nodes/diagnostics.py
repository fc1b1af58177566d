"""A node's report on /diagnostics: its figures, and each problem with a remedy."""

from __future__ import annotations

import statistics
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

# Seconds for which a passing event, such as a dropped message, stays in the report.
_MEMORY = 5.0
# A figure is the median over this many intervals, so that one odd interval raises no warning.
_INTERVALS = 9


class Report:
    """The contents of one DiagnosticStatus."""

    def __init__(self) -> None:
        self.figures: dict[str, Any] = {}
        self.problems: list[str] = []
        self._level = DiagnosticStatus.OK

    def warn(self, problem: str, remedy: str) -> None:
        self.problems.append(f"{problem}. Remedy: {remedy}.")
        self._level = max(self._level, DiagnosticStatus.WARN)

    def fail(self, problem: str, remedy: str) -> None:
        self.warn(problem, remedy)
        self._level = DiagnosticStatus.ERROR

    def status(self, name: str, system: str) -> DiagnosticStatus:
        values = [
            KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
            for key, value in self.figures.items()
        ]
        message = " ".join(self.problems) or "OK"
        return DiagnosticStatus(
            level=self._level, name=name, message=message, hardware_id=system, values=values
        )


class Recent:
    """What has happened lately. Events are timed by the wall, because the ROS clock may stand still."""

    def __init__(self) -> None:
        self._figures: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_INTERVALS))
        self._events: dict[str, float] = {}

    def add(self, **figures: float) -> None:
        for name, value in figures.items():
            self._figures[name].append(float(value))

    def medians(self) -> dict[str, float]:
        return {name: statistics.median_low(values) for name, values in self._figures.items()}

    def note(self, event: str) -> None:
        self._events[event] = time.monotonic()

    def saw(self, event: str, within: float = _MEMORY) -> bool:
        return event in self._events and time.monotonic() - self._events[event] < within

    @contextmanager
    def cycle(self) -> Iterator[None]:
        """Times one interval's work."""
        began = time.perf_counter()
        yield
        self.add(cycle_ms=1e3 * (time.perf_counter() - began))
        self.note("cycle")
