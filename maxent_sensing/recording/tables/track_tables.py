"""Which columns of a table are a track's times, positions and ids, and the same from a GPX file."""

from __future__ import annotations

import io
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...cloud import Array
from ...errors import InputError
from .axes import with_ros_axes
from .geodesy import LATITUDES, LONGITUDES
from .reading import Reading, left_out
from .samples import Samples
from .table import Table, listed, read_text
from .times import TIME_NAMES, iso_seconds, times_of

_FORMS = ("{}", "t{}", "p{}", "pos_{}", "pos{}", "position_{}", "{}_m", "p_rs_r_{}", "field_{}")
AXES = (
    *(tuple(form.format(axis) for axis in "xyz") for form in _FORMS),
    ("east", "north", "up"),
    ("easting", "northing", "height"),
)
_ID_NAMES = (
    "id",
    "track_id",
    "person_id",
    "pedestrian_id",
    "target_id",
    "object_id",
    "person",
    "ped_id",
    "agent_id",
    "tag_id",
    "marker_id",
    "vehicle_id",
    "robot_id",
    "trackid",
    "track",
    "agent",
    "tag",
    "target",
    "name",
)
# A row with 0 or false in one of these has no position.
_VALID_NAMES = ("valid", "is_valid", "xy_valid", "tracked", "visible", "detected", "seen")
# These tell a header from a comment, though a track leaves them out.
OTHER_NAMES = (
    "theta",
    "yaw",
    "heading",
    "alt",
    "altitude",
    "speed",
    "frame",
    "range",
    "bearing",
    "qw",
    "vx",
    "vy",
)
_KNOWN = {
    *TIME_NAMES,
    *_ID_NAMES,
    *LATITUDES,
    *LONGITUDES,
    *OTHER_NAMES,
    *(name for names in AXES for name in names),
}
_NO_POSITION = re.compile(r"orientation|rotation|twist|vel|linear|angular|acc|quat|cov|^marker_|size|scale")
_TUM_WIDTH = 8


def table_samples(path: str | Path, reading: Reading) -> tuple[Samples, bool, str]:
    """The rows, whether they are latitudes and longitudes, and the end of a sentence on which columns were used."""
    table = reading.table(path, _KNOWN)
    time, axes, is_geodetic = _named(table, reading) if table.names else (0, _bare(table), False)
    table = reading.with_units(
        table, {"t": time} | ({} if is_geodetic else dict(zip("xyz", axes, strict=False)))
    )
    positions = np.column_stack(
        [table.numbers(axis, optional=True, unit=None if is_geodetic else "m") for axis in axes]
    )
    if np.isnan(positions[:, 2:]).all():
        positions, axes = positions[:, :2], axes[:2]
    strides = np.linalg.norm(np.diff(positions[:100_000], axis=0), axis=1)
    stamps, notes = times_of(
        table, time, float(np.median(strides[strides >= 0])) if (strides >= 0).any() else 0.0, True
    )

    if reading.sets_axes:
        positions = positions * reading.signs[: len(axes)]
    elif not is_geodetic:
        positions = with_ros_axes(positions, _declared_axes(path, table, axes, positions), notes)
    column = table.find(*_ID_NAMES)
    names = None if column is None else table.texts(column)
    if names:
        plain = {name: re.sub(r"^(-?\d+)[.,]0*$", r"\1", name) for name in set(names)}
        # A column that never repeats numbers the rows, and not the targets.
        names, column = ([plain[name] for name in names], column) if len(plain) < len(names) else (None, None)
    samples = Samples.of(table.source, stamps, positions, table.lines, names, notes=notes)
    if (valid := table.find(*_VALID_NAMES)) is not None:
        flags = np.array([cell.lower() in ("0", "0.0", "false", "no") for cell in table.columns[valid]])
        samples = samples.without(flags, f"are not marked {table.names[valid]}")
    how = left_out(table, [time, column, valid, *axes])
    if not table.names:
        return (
            samples,
            False,
            f"; it has no header, and was taken for {', '.join('txyz'[: 1 + len(axes)])}{how}",
        )
    return samples, is_geodetic, how


def _declared_axes(path: str | Path, table: Table, axes: list[int], positions: Array) -> str:
    """The key of `axes.TURNS` that the file's own format stands for, or else empty."""
    if "xy_valid" in table.names or "vehicle_local_position" in Path(path).name:
        return "PX4"
    if len(axes) < 3 or len(known := positions[np.isfinite(positions).all(axis=1)]) < 2:
        return ""
    with Path(path).open("rb") as file:
        is_motive = b"Format Version" in file.read(20)
    if is_motive and np.ptp(known[:, 1]) < np.ptp(known[:, 2]):  # Its export can be set to Z up.
        return "Motive"
    return "down" * (table.names[axes[2] : axes[2] + 1] == ("down",))


def position_columns(table: Table, reading: Reading) -> list[int] | None:
    """Those of x, y and perhaps z: by their usual names, or by the ends of names such as pose.position.x."""
    if reading.chooses("x"):
        return [table.require(axis) for axis in "xyz" if axis != "z" or reading.chooses("z")]
    stems = [name[:-1] for name in table.names if name.endswith("_x") and f"{name[:-1]}y" in table.names]
    stems = [stem for stem in stems if not _NO_POSITION.search(stem)]
    stems = [stem for stem in stems if re.search("(position|translation|point)_$", stem)] or stems
    for names in AXES:
        if names[0] in table.names and names[1] in table.names:
            names = (*names[:2], "down") if names[2] == "up" and "up" not in table.names else names
            return [table.require(name) for name in names if name in table.names]
    if len(stems) > 1:
        raise InputError(
            f"{table.source} has several positions: {listed([f'{stem}x' for stem in stems], 6)}; "
            f"pick one with --columns x={stems[0]}x,y={stems[0]}y"
        )
    return [
        table.require(stem + axis) for stem in stems for axis in "xyz" if stem + axis in table.names
    ] or None


def fix_columns(table: Table) -> list[int] | None:
    """Those of the latitude and the longitude."""
    found = [
        table.find(*names, *(name for name in table.names if name.endswith(f"_{word}")))
        for names, word in ((LATITUDES, "latitude"), (LONGITUDES, "longitude"))
    ]
    return [each for each in found if each is not None] if None not in found else None


def _named(table: Table, reading: Reading) -> tuple[int, list[int], bool]:
    try:
        time = table.require(*TIME_NAMES)
        if not reading.chooses("lat") and (axes := position_columns(table, reading)):
            return time, axes, False
        if fixes := fix_columns(table):
            return time, fixes, True
        return time, [table.require(*(names[axis] for names in AXES)) for axis in range(2)], False
    except InputError as error:
        raise InputError(
            str(error) + "; --columns says which is which" * ("--columns" not in str(error))
        ) from None


def _bare(table: Table) -> list[int]:
    """The columns of the position, in a table without a header."""
    remedy = "add a header such as t,id,x,y, or give --columns t=1,id=2,x=3,y=4"
    if table.width not in (3, 4, _TUM_WIDTH):
        raise InputError(
            f"{table.source} has {table.width} columns and no header, so it is not t,x,y[,z] or TUM; {remedy}"
        )
    if table.width == 3:
        return [1, 2]
    values = np.column_stack([table.numbers(column, optional=True) for column in range(1, table.width)])
    values = values[np.isfinite(values).all(axis=1) & values.any(axis=1)]
    if table.width == _TUM_WIDTH and np.mean(np.abs(np.linalg.norm(values[:, 3:], axis=1) - 1) > 0.01) > 0.05:
        raise InputError(
            f"{table.source} has eight columns, but the last four are no unit quaternion as in TUM format; {remedy}"
        )
    is_whole, repeats = not (values[:, 0] % 1).any(), len(set(table.columns[0])) < len(table)
    is_label = len(np.unique(values[:, 0])) <= len(values) / 3 and (values[:, 1:3] % 1).any(axis=0).all()
    if is_whole and len(np.unique(values[:, 0])) > 1 and (is_label or (repeats and len(values) > 3)):
        raise InputError(
            f"{table.source} has no header, "
            f"a second column of whole numbers{' and repeated times' * repeats}, so it seems to "
            f"hold several targets; {remedy}, and pick one target with --person"
        )
    for turn in (math.tau, 360.0) if table.width == 4 and len(values) > 3 else ():
        steps = np.abs(np.diff(values[:, 2]))
        if np.abs(values[:, 2]).max() <= 1.001 * turn and steps.max() > 0.9 * turn > 10 * np.median(steps):
            raise InputError(
                f"{table.source} has no header, and its fourth column wraps round like a heading; "
                "give --columns t=1,x=2,y=3"
            )
    return [1, 2, 3]


def is_gpx(path: str | Path) -> bool:
    return Path(path).suffix.lower() == ".gpx"


def gpx_samples(path: str | Path) -> Samples:
    """The track points, as latitudes and longitudes."""
    text, rows = read_text(Path(path)).strip().encode("utf-8", "replace").decode(), []
    # XML entities could expand without limit, so a file that declares any is refused.
    if "<!DOCTYPE" in text:
        raise InputError(f"{path} has a DOCTYPE, which GPX does not use")
    try:
        for _, element in ElementTree.iterparse(io.StringIO(text)):
            if element.tag.rpartition("}")[2] == "trkpt":
                time = element.findtext("{*}time")
                rows.append(
                    (
                        iso_seconds(time) if time else math.nan,
                        *(float(element.get(name, "nan")) for name in ("lat", "lon")),
                    )
                )
                element.clear()
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not whole GPX: {error}") from None
    except ValueError:
        raise InputError(f"{path}: track point {len(rows) + 1} has a damaged time, lat or lon") from None
    if not rows:
        raise InputError(f"{path} has no track points (trkpt); a route or waypoints have no times")
    values = np.array(rows)
    return Samples.of(str(path), values[:, 0], values[:, 1:], 1 + np.arange(len(rows)), None, unit="point")
