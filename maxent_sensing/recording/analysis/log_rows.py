"""What the two kinds of log share: which rows count, and angles whose unit may be in doubt."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...cloud import Array, Indices
from ...errors import InputError
from ..tables.layout import UNITS
from ..tables.reading import Reading, left_out
from ..tables.samples import Samples
from ..tables.table import Table
from ..tables.times import TIME_NAMES, times_of

POSE_NAMES = ("platform_x", "platform_y", "platform_yaw")
# After a gap of this many seconds nothing is known any more, and tracking starts afresh.
LONGEST_GAP = 1800.0
# No angle in radians that was not unwrapped is larger than this.
_LARGEST_ANGLE = 7.0


def timed_rows(
    table: Table, reading: Reading, read: Sequence[str]
) -> tuple[Table, Array, Indices, list[str]]:
    """The table in the user's units, each row's seconds, the rows that count in the order of time, and notes.

    `read` names the columns that the caller uses.
    """
    time, platform = table.require(*TIME_NAMES), table.find("platform")
    table = reading.with_units(table, {"t": time})
    _check_units(table)
    stamps, notes = times_of(table, time)
    names = None if platform is None else table.texts(platform)
    samples = Samples.of(table.source, stamps, np.empty((len(table), 0)), table.lines, names, notes=notes)
    samples = samples.stamped().one_pass().one_stretch(parted=False)
    rows = np.searchsorted(table.lines, samples.lines)
    rest = left_out(table, [time, platform, *map(table.find, read)])
    summary = (
        f"Read {len(rows)} rows from {table.source}: {np.ptp(samples.stamps):.4g} s, 2-D, "
        f"{len(samples.names)} platform{'s' * (len(samples.names) > 1)}{rest}."
    )
    return (
        table,
        stamps,
        rows[np.argsort(samples.stamps, kind="stable")],
        [summary, *notes],
    )


def _check_units(table: Table) -> None:
    """A column without a unit is in metres or radians, unless its size or its neighbours say that it may not be."""
    angles = (
        ("platform_yaw", "bearing", "bearing_std")
        if "range" not in table.names or "bearing" in table.names
        else ()
    )
    for kind, names, word in (("rad", angles, "angle"), ("m", ("range", "range_std"), "length")):
        columns = {name: column for name in names if (column := table.find(name)) is not None}
        unstated = [name for name, column in columns.items() if table.units[column] in ("", "-")]
        others = [
            table.units[column] for column in columns.values() if UNITS[kind].get(table.units[column], 1) != 1
        ]
        unit = others[0] if others else "deg"
        headings = " and ".join(f"'{name} [{unit}]'" for name in unstated)
        remedy = f"write {headings} in the header, or give --units {word}={unit}"
        for name in unstated if kind == "rad" else ():
            for row in np.flatnonzero(np.abs(table.numbers(columns[name], optional=True)) > _LARGEST_ANGLE):
                raise table.error(int(row), columns[name], f"too large for radians; {remedy}")
        if others and unstated:
            raise InputError(
                f"{table.source} has a column in {unit}, but gives no unit for {' and '.join(unstated)}; {remedy}"
            )
