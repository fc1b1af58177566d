"""What every subcommand prints: one JSON object, aligned tables and progress bars."""

import argparse
import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def plain(value: Any) -> Any:
    """`value` in JSON's own types. JSON has no NaN or infinity, so those become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def print_json(figures: Mapping[str, Any]) -> None:
    print(json.dumps(plain(figures), allow_nan=False))


def _cell(value: Any) -> str:
    value = plain(value)
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.4g}" if not 1000 <= abs(value) < 1e9 else f"{value:.1f}"
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    return str(value)


def print_table(rows: Iterable[Sequence[Any]], header: Sequence[str] = ()) -> None:
    cells = [[_cell(value) for value in row] for row in ([header, *rows] if header else rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def progress(total: float | None, label: str, unit: str = "step") -> Any:
    """A tqdm bar on standard error, shown on a terminal only."""
    from tqdm import tqdm

    return tqdm(total=total, desc=label, unit=unit, file=sys.stderr, leave=False, disable=None)


_FIGURES = {
    "steps": ("intervals", ""),
    "skipped_steps": ("skipped", "intervals, for which the loop was too slow or did not run"),
    "budget": ("budget", "m"),
    "first_find": ("first find", "s after the start"),
    "warm_up": ("warm-up", "s, left out of the score"),
    "rms_error": ("true error (RMS)", "m"),
    "rms_error_whole": ("  with the warm-up", "m"),
    "rms_claimed": ("claimed error (RMS)", "m"),
    "gospa": ("GOSPA", "m RMS"),
    "held": ("share of targets held", ""),
    "false_tracks": ("false tracks", "an interval"),
    "switches": ("changes of id", ""),
    "coverage95": ("truth in the 95% ellipse", "of intervals"),
    "effort": ("effort", "1/m^2 per interval"),
    "travel": ("travel", "m, all platforms"),
    "lost_steps": ("track lost", "intervals of the whole run"),
    "frames_offered": ("frames offered", ""),
    "frames_processed": ("frames processed", ""),
    "frames_saved": ("frames saved", "withheld while the detector rested"),
    "cycle_ms": ("cycle (median)", "ms"),
    "processor_seconds": ("processor time", "s"),
    "positions": ("tracks", ""),
    "video": ("video", ""),
    "partial": ("recording", ""),
    "report": ("report", ""),
}


def print_figures(figures: Mapping[str, Any], as_json: bool) -> None:
    """A run's figures: all of them as JSON, or for people the main ones that are known."""
    if as_json:
        print_json(figures)
        return
    known = {key: value for key, value in plain(figures).items() if value is not None}
    if not known.get("skipped_steps"):
        known.pop("skipped_steps", None)
    print_table(
        (label, f"{_cell(known[key])} {unit}") for key, (label, unit) in _FIGURES.items() if key in known
    )
