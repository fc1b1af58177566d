"""Particle files: a table with an optional weight column, or a .npy array."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

from ...cloud import Array, Cloud, normalise
from ...errors import InputError
from .geodesy import LATITUDES, LONGITUDES, local_metres
from .layout import UNITS
from .reading import Reading, left_out
from .table import MAX_BYTES, Table
from .times import TIME_NAMES
from .track_tables import AXES, fix_columns, position_columns

_AXES = ("x", "y", "z")
_WEIGHTS = ("weight", "weights", "w", "probability", "prob", "mass", "wt", "particle_weight", "importance")
_LOG_WEIGHTS = (
    "log_weight",
    "log_weights",
    "logweight",
    "log_w",
    "logw",
    "lw",
    "log_prob",
    "logp",
    "log_p",
    "ln_weight",
)
_LABELS = ("", "id", "index", "particle", "unnamed:_0")
_ANGLES = ("yaw", "theta", "heading", "roll", "pitch")
_KNOWN = {
    *_WEIGHTS,
    *_LOG_WEIGHTS,
    *_ANGLES,
    *LATITUDES,
    *LONGITUDES,
    *(name for names in AXES for name in names),
}


def read_particles(path: str | Path) -> Cloud:
    """The cloud in a file that has one particle a row.

    A column named `weight` or `log_weight` holds the weights. Columns named x, y and z are the coordinates; without
    an x, all other columns of numbers are. So is every column of a .npy array or a table without a header.
    """
    return noted_particles(path, Reading())[0]


def noted_particles(path: str | Path, reading: Reading) -> tuple[Cloud, list[str]]:
    """`read_particles`, and what a user should be told of how the file was understood."""
    reading.check_unsigned()
    notes: list[str] = []
    if Path(path).suffix.lower() == ".npy":
        points, weights = _read_array(path), None
    else:
        table = reading.with_units(reading.table(path, _KNOWN))
        column, weights = _weights(table)
        if "x" not in table.names and (axes := fix_columns(table)):
            points, note = local_metres(np.column_stack([table.numbers(axis) for axis in axes]), table.source)
            notes.append(note)
        else:
            axes = _coordinates(table, column, reading)
            table = reading.with_units(table, dict(zip(_AXES, axes, strict=False)))
            is_length = ["x" in table.names or table.units[axis] in UNITS["m"] for axis in axes]
            points = np.column_stack(
                [
                    table.numbers(axis, unit="m" if each else None)
                    for axis, each in zip(axes, is_length, strict=True)
                ]
            )
        if rest := left_out(table, [column, *axes]):
            kind = "equal weights" if weights is None else "weights"
            notes.insert(0, f"Read {len(table)} particles from {path}: {len(axes)}-D, with {kind}{rest}.")
        if (time := table.find(*TIME_NAMES)) is not None and len(set(table.columns[time])) > 1:
            notes.append(
                f"Careful: the rows of {path} have different times, like a track or detections, "
                "and were all taken for one cloud."
            )
    try:
        return Cloud(points, weights), notes
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _weights(table: Table) -> tuple[int | None, Array | None]:
    if (column := table.find(*_WEIGHTS)) is not None:
        weights = table.numbers(column)
        if weights.min() < 0:
            raise table.error(
                int(weights.argmin()), column, "a weight must not be negative; logarithms go under log_weight"
            )
        return column, weights
    if (column := table.find(*_LOG_WEIGHTS)) is not None:
        return column, normalise(table.numbers(column))[0]
    return None, None


def write_particles(path: Path, cloud: Cloud) -> None:
    """Save a cloud as a CSV file that `read_particles` reads back exactly."""
    axes = _AXES[: cloud.dimension] if cloud.dimension <= 3 else [f"x{n + 1}" for n in range(cloud.dimension)]
    with path.open("x", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(
            [[*axes, "weight"], *np.column_stack([cloud.points, cloud.weights]).tolist()]
        )


def _coordinates(table: Table, weight_column: int | None, reading: Reading) -> list[int]:
    if "x" in table.names:
        dimension = sum(
            reading.chooses(axis) if reading.chooses("x") else axis in table.names for axis in _AXES
        )
        return [table.require(axis) for axis in _AXES[:dimension]]
    if axes := position_columns(table, reading):
        return axes
    labels = {
        column
        for column, name in enumerate(table.names)
        if name in (*_LABELS, *TIME_NAMES)
        or "weight" in name
        or table.is_text(column)
        or (name in _ANGLES and table.width > 2)
    }
    columns = [column for column in range(table.width) if column != weight_column and column not in labels]
    if not columns:
        raise InputError(f"{table.source} has no column of coordinates, such as x")
    return columns


def _read_array(path: str | Path) -> np.ndarray:
    try:
        # Mapping the file allocates nothing, even if its header claims more than it holds.
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, EOFError):
        raise InputError(
            f"{path} is not a whole .npy array of numbers; pickled objects are never loaded"
        ) from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{path} must hold real numbers, not {array.dtype}")
    if array.nbytes > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB for a particle file")
    return np.array(array, dtype=np.float64)
