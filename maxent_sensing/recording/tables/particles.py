"""Particle files: a table with an optional weight column, or a .npy array."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

from ...cloud import Cloud
from ...errors import InputError
from .table import MAX_BYTES, Table, read_table

_AXES = ("x", "y", "z")
_WEIGHTS = ("weight", "weights", "w", "probability", "prob", "mass")
_LABELS = ("", "id", "index", "particle", "unnamed:_0")


def read_particles(path: str | Path) -> Cloud:
    """The cloud in a file that has one particle a row.

    A column named `weight` holds the weights. Columns named x, y and z are the coordinates; without
    an x, all other columns of numbers are. So is every column of a .npy array or a table without a header.
    """
    if Path(path).suffix.lower() == ".npy":
        points, weights = _read_array(path), None
    else:
        table = read_table(path, known=(*_AXES, *_WEIGHTS))
        column = table.find(*_WEIGHTS)
        weights = None if column is None else table.numbers(column)
        if column is not None and weights is not None and weights.min() < 0:
            raise table.error(int(weights.argmin()), column, "a weight must not be negative")
        points = np.column_stack(
            [table.numbers(axis, unit=unit) for axis, unit in _coordinates(table, column)]
        )
    try:
        return Cloud(points, weights)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_particles(path: Path, cloud: Cloud) -> None:
    """Save a cloud as a CSV file that `read_particles` reads back exactly."""
    axes = _AXES[: cloud.dimension] if cloud.dimension <= 3 else [f"x{n + 1}" for n in range(cloud.dimension)]
    with path.open("x", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(
            [[*axes, "weight"], *np.column_stack([cloud.points, cloud.weights]).tolist()]
        )


def _coordinates(table: Table, weight_column: int | None) -> list[tuple[int, str | None]]:
    """The columns that hold coordinates, each with the unit to convert it to."""
    if "x" in table.names:
        dimension = sum(axis in table.names for axis in _AXES)
        return [(table.require(axis), "m") for axis in _AXES[:dimension]]
    labels = {column for column, name in enumerate(table.names) if name in _LABELS or table.is_text(column)}
    columns = [column for column in range(table.width) if column != weight_column and column not in labels]
    if not columns:
        raise InputError(f"{table.source} has no column of coordinates, such as x")
    return [(column, None) for column in columns]


def _read_array(path: str | Path) -> np.ndarray:
    try:
        # Mapped, a header that claims more than the file holds allocates nothing.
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
