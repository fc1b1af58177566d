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
# A reading of an angle fits if what should stay steady under it varies by less than this share of the other's.
_STEADIER = 0.25
# No angle in radians that was not unwrapped is larger than this.
_LARGEST_ANGLE = 7.0


def timed_rows(
    table: Table, reading: Reading, read: Sequence[str]
) -> tuple[Table, Array, Indices, list[str]]:
    """The table in the user's units, each row's seconds, the rows that count in the order of time, and notes.

    `read` names the columns that the caller uses.
    """
    reading.check_unsigned()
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
            if name == "platform_yaw" and not others and _is_unwrapped(table, columns[name]):
                continue
            for row in np.flatnonzero(np.abs(table.numbers(columns[name], optional=True)) > _LARGEST_ANGLE):
                raise table.error(
                    int(row),
                    columns[name],
                    f"too large for radians, unless they are unwrapped; {remedy}, or else --units angle=rad",
                )
        if others and unstated:
            raise InputError(
                f"{table.source} has a column in {unit}, but gives no unit for {' and '.join(unstated)}; {remedy}"
            )


def _is_unwrapped(table: Table, column: int) -> bool:
    """Whether a large yaw is in radians. The first of these that only one reading fits decides: the target stays in
    place from row to row; the platforms keep their angle to what they detect; they keep it to the way that they go.
    """

    def numbers(name: str) -> Array:
        found = table.find(name)
        return np.full(len(table), np.nan) if found is None else table.numbers(found, optional=True)

    yaws, platform = table.numbers(column, optional=True), table.find("platform")
    if not (np.abs(yaws) > _LARGEST_ANGLE).any():
        return False
    names = np.array([""] * len(table) if platform is None else table.texts(platform))
    places, order = numbers("platform_x") + 1j * numbers("platform_y"), np.argsort(names, kind="stable")
    ways = np.full(len(table), np.nan, dtype=complex)
    ways[order[1:]] = np.where(names[order[1:]] == names[order[:-1]], np.diff(places[order]), np.nan)
    sights = numbers("x") + 1j * numbers("y") - places

    def unsteadiness(unit: float) -> list[float]:
        turns = np.exp(1j * unit * yaws)
        steps = np.diff(places + turns * numbers("range") * np.exp(1j * unit * numbers("bearing")))
        angles = (each[np.abs(each) > 0] / turns[np.abs(each) > 0] for each in (sights, ways))
        spreads = [1 - abs(np.mean(each / np.abs(each))) if len(each) > 2 else np.nan for each in angles]
        return [np.nanmean(np.abs(steps)) if np.isfinite(steps).any() else np.nan, *spreads]

    radians, degrees = np.array(unsteadiness(1.0)) + 1e-6, np.array(unsteadiness(np.pi / 180)) + 1e-6
    is_decisive = np.minimum(radians, degrees) < _STEADIER * np.maximum(radians, degrees)
    return bool((radians < degrees)[is_decisive][:1].any())
