"""A column of times, as seconds: dates, and whole numbers in a unit that the header does not state."""

from __future__ import annotations

import math
from datetime import datetime, timezone

import numpy as np

from ...cloud import Array
from ...errors import InputError
from .layout import ISO_TIME, MISSING, UNITS
from .table import Table

TIME_NAMES = (
    "t",
    "time",
    "timestamp",
    "stamp",
    "time_s",
    "seconds",
    "__time",
    "datetime",
    "date_time",
    "utc",
)
_FINER = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
# PX4 logs microseconds since boot, and has one of these columns.
_PX4_NAMES = ("timestamp_sample", "xy_valid", "ref_timestamp", "time_utc_usec")
# Whole-number stamps this far apart are hardly seconds. Samples are usually between these seconds apart.
_WIDE_STEP, _USUAL_STEPS = 500, (0.002, 5.0)
# Seconds since 1970 lie between these, from 1985 to 2128.
_EPOCH = 5e8, 5e9
FASTEST = 100.0  # m/s. Beyond it a unit is more likely wrong.


def times_of(
    table: Table, column: int, stride: float = 0.0, optional: bool = False
) -> tuple[Array, list[str]]:
    """Seconds, and a note where their unit was inferred. `stride` is the usual metres from row to row, if known."""
    if ISO_TIME.fullmatch(next((cell for cell in table.columns[column] if not MISSING.fullmatch(cell)), "")):
        return np.array(
            [_date(table, row, column, cell, optional) for row, cell in enumerate(table.columns[column])]
        ), []
    times = table.numbers(column, unit="s", optional=optional)
    known = np.unique(times[np.isfinite(times)][:100_000])
    if table.units[column] not in ("", "-") or not known.size:
        return times, []
    step, middle = float(np.median(np.diff(known))) if len(known) > 1 else 0.0, float(np.median(known))
    name = table.names[column] if table.names else "t"
    dated = [unit for unit in _FINER if _EPOCH[0] < middle * UNITS["s"][unit] < _EPOCH[1]]
    if dated and step * UNITS["s"][dated[0]] < _WIDE_STEP:
        return times / round(1 / UNITS["s"][dated[0]]), []
    if table.find(*_PX4_NAMES) is not None and name.startswith("timestamp"):
        return times / 1e6, []
    if step < _WIDE_STEP or (known % 1).any():
        return times / round(1 / UNITS["s"][dated[0]]) if dated else times, []
    steps = {unit: step * UNITS["s"][unit] for unit in _FINER}
    fitting = [
        unit
        for unit, each in steps.items()
        if _USUAL_STEPS[0] <= each <= _USUAL_STEPS[1] and stride < FASTEST * each
    ]
    if len(fitting) > 1:
        raise InputError(
            f"{table.source}: its times are {step:g} apart, "
            f"which may be {' or '.join(map(_FINER.__getitem__, fitting))}; "
            f"head the column '{name} [{fitting[0]}]' or give --units t={fitting[0]}"
        )
    if not (units := fitting or dated):
        return times, []
    note = (
        f"The times are whole numbers {step:g} apart, and were taken for {_FINER[units[0]]}; "
        "--units t=... says otherwise."
    )
    return times / round(1 / UNITS["s"][units[0]]), [note]


def iso_seconds(text: str) -> float:
    """Since 1970, in UTC unless it has an offset. A time without a date is on the first day. Raises ValueError."""
    if not (found := ISO_TIME.fullmatch(text.strip())):
        raise ValueError(text)
    year, month, day, hour, minute, second, zone = found.groups()
    moment = datetime(
        int(year or 1970), int(month or 1), int(day or 1), int(hour), int(minute), tzinfo=timezone.utc
    )
    offset = 0
    if zone and zone[0] in "+-":
        digits = zone[1:].replace(":", "")
        offset = int(f"{zone[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))
    return moment.timestamp() + float(second.replace(",", ".")) - offset


def _date(table: Table, row: int, column: int, cell: str, optional: bool) -> float:
    try:
        return math.nan if optional and MISSING.fullmatch(cell) else iso_seconds(cell)
    except ValueError:
        raise table.error(row, column, f"{cell[:40]!r} is not a time such as 2024-01-31T10:00:00Z") from None
