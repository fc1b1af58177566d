"""Writes an analysis as CSV tables and one HTML page that needs nothing but a browser."""

from __future__ import annotations

import csv
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..analysis.analyses import Analysis, analyze
from ..analysis.verdict import track_rows
from ..space import ROW_BYTES, check_room
from .rendering import render


def write_report(folder: str | Path, note: str = "") -> Path:
    """Analyses the recording in `folder` and saves the results beside it, with a `note`. Returns the page's path."""
    analysis = analyze(folder)
    if note and note not in analysis.notes:
        analysis.notes.insert(0, note)
    return save(analysis, Path(folder))


def save(analysis: Analysis, folder: Path) -> Path:
    """Returns the page's path. No file is overwritten."""
    page = render(analysis)
    timeline = analysis.timeline
    check_room(folder, len(page) + ROW_BYTES * len(timeline), "the report")
    columns: dict[str, Iterable[Any]] = {**timeline.columns}
    columns["status"] = (status.name.lower() for status in timeline.statuses)
    if analysis.recorded:
        columns |= {
            f"recorded_{name}": each
            for name, each in analysis.recorded.columns.items()
            if name not in ("time", "stamp")
        }
    _write_table(folder / "steps.csv", list(columns), zip(*columns.values(), strict=True))
    _write_table(
        folder / "stretches.csv",
        ["start", "end", "steps", "rms_over_budget", "peak_over_budget", "cause", "remedy"],
        (
            (
                each.start,
                each.end,
                each.steps,
                each.rms,
                each.peak,
                each.causes[0].label,
                each.causes[0].remedy,
            )
            for each in analysis.stretches
        ),
    )
    if rows := track_rows(timeline):
        _write_table(folder / "tracks.csv", list(rows[0]), (list(row.values()) for row in rows))
    path = folder / "report.html"
    with path.open("x", encoding="utf-8", errors="replace") as file:
        file.write(page)
    return path


@contextmanager
def table_writer(path: Path, header: Sequence[str]) -> Iterator[Callable[[Iterable[Sequence[Any]]], None]]:
    """A new CSV file, and what adds rows to it."""
    with path.open("x", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        yield lambda rows: writer.writerows(map(_cell, row) for row in rows)


def _write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with table_writer(path, header) as write:
        write(rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # A spreadsheet would take a name from a bag for a formula.
    if not isinstance(value, float):
        return value
    # Stamps since 1970 and map coordinates are large, and need their decimals all the same.
    return "" if math.isnan(value) else f"{value:.6f}" if abs(value) >= 1e4 else f"{value:.8g}"
