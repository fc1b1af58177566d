"""Where one or many real targets went, from any file of tracks, and whether that is plausible."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from ...cloud import Array
from ...errors import InputError
from ..bags.files import is_bag
from .geodesy import local_metres
from .reading import Reading
from .samples import Samples
from .table import listed
from .times import FASTEST
from .track_tables import gpx_samples, is_gpx, table_samples

# Seconds by which a time may lie outside a person's samples, since tables round them.
_SLACK = 1e-3
# A track that is slower than this in m/s, or smaller in metres, may be in another unit.
_SLOWEST = _SMALLEST = 0.03


class People:
    """`samples` holds each one's strictly increasing times (K,) and positions (K, D), by the table's id.

    `notes` say what was understood of the file, and what was left out.
    """

    def __init__(self, samples: Mapping[str, tuple[Array, Array]], notes: Sequence[str] = ()) -> None:
        self.samples, self.notes = samples, tuple(notes)
        self._numbered = list(samples.values())
        self._spans = np.reshape([(times[0], times[-1]) for times, _ in self._numbered], (-1, 2))

    @cached_property
    def begin(self) -> float:
        return float(self._spans.min())

    @cached_property
    def end(self) -> float:
        return float(self._spans.max())

    def at(self, stamp: float) -> dict[int, Array]:
        """Of those who are there then, by their order in the table."""
        present = np.flatnonzero(
            (self._spans[:, 0] - _SLACK <= stamp) & (stamp <= self._spans[:, 1] + _SLACK)
        )
        return {
            number: np.array(
                [np.interp(stamp, self._numbered[number][0], axis) for axis in self._numbered[number][1].T]
            )
            for number in present.tolist()
        }

    def farthest_walker(self) -> str:
        return max(
            self.samples,
            key=lambda name: np.linalg.norm(np.diff(self.samples[name][1], axis=0), axis=1).sum(),
        )


def read_people(path: str | Path, topic: str = "", reading: Reading | None = None) -> People:
    """Times stay as the file has them. A file without an id column holds one person, whose id is empty."""
    files = list(Path(path).iterdir()) if Path(path).is_dir() else [Path(path)]
    versions = tuple(
        (each.st_ino, each.st_ctime_ns, each.st_size)
        for each in (file.stat() for file in files if file.exists())
    )
    return _read(str(path), topic, reading or Reading(), versions)


@lru_cache(maxsize=1)
def _read(path: str, topic: str, reading: Reading, versions: object) -> People:
    """Cached, since several parts of a simulation ask for the same file."""
    if is_bag(path):
        from .track_bags import bag_samples  # Loads rosbags, which a table does not need.

        samples, is_geodetic, how = bag_samples(path, topic, reading)
    elif topic or reading.frame:
        raise InputError(f"a {'topic' if topic else 'frame'} was given, but {path} is not a bag")
    else:
        samples, is_geodetic, how = (
            (gpx_samples(path), True, "") if is_gpx(path) else table_samples(path, reading)
        )
    samples = samples.seen().stamped().one_pass()
    samples = samples.one_stretch(parted=len(samples.names) == 1)
    if len(samples.stamps) < 2 or np.ptp(samples.stamps) == 0:
        raise InputError(f"{path}: a track needs positions at two different times at least")
    if is_geodetic:
        positions, note = local_metres(samples.positions, path)
        samples = replace(samples, positions=positions, notes=[note, *samples.notes])
    extent = np.ptp(samples.positions, axis=0)
    # A simulated ground robot's z trembles by less than a millimetre.
    if extent[2:].sum() <= min(1e-3, 0.01 * extent[:2].max()):
        samples = replace(samples, positions=samples.positions[:, :2])

    people = {samples.names[samples.owners[rows[0]]]: _one_target(samples[rows]) for rows in samples.groups()}
    speeds = [
        np.linalg.norm(np.diff(positions, axis=0), axis=1) / np.diff(times)
        for times, positions in people.values()
    ]
    top = max(float(each.max(initial=0.0)) for each in speeds)
    whose = f" of {len(people)} targets with the ids {listed(list(people), 5)}" * (len(people) > 1)
    summary = (
        f"Read {len(samples.stamps)} {'row' if samples.unit == 'line' else samples.unit}s{whose} from "
        f"{path}: {np.ptp(samples.stamps):.4g} s, "
        f"{samples.positions.shape[1]}-D, top speed {top:.3g} m/s{how}."
    )
    return People(people, [summary, *samples.notes, *_warnings(top, float(extent.max()))])


def _one_target(samples: Samples) -> tuple[Array, Array]:
    """Sorted by time, with the first of equal times. Refuses rows that can only be of several targets."""
    samples = samples[np.argsort(samples.stamps, kind="stable")]
    steps, strides = np.diff(samples.stamps), np.linalg.norm(np.diff(samples.positions, axis=0), axis=1)
    is_first = np.append(True, steps > 0)
    times, positions = samples.stamps[is_first], samples.positions[is_first]
    usual = np.median(np.linalg.norm(np.diff(positions, axis=0), axis=1)) if len(times) > 1 else 0.0
    twins = (steps == 0) & (strides > max(3 * usual, 0.1))
    # If the rows alternate between two targets, each row is nearer to the last but one than to the last.
    skips = np.linalg.norm(samples.positions[2:] - samples.positions[:-2], axis=1)
    is_zigzag = (skips < 0.2 * strides[1:]) & (strides[1:] > np.maximum(0.5, 10 * steps[1:]))
    zigzags = np.append(is_zigzag, False)[: len(steps)]
    for found, share in ((twins, 0.05), (zigzags, 0.3)):
        if found.sum() > max(2, share * len(found)):
            row = int(found.argmax())
            raise InputError(
                f"{samples.source} seems to hold several targets: {samples.at(row)} and {samples.at(row + 1)} are "
                f"{strides[row]:.3g} m and {steps[row]:.3g} s apart; "
                "name the column that tells them apart with --columns id=NAME"
            )
    return times, positions


def _warnings(speed: float, extent: float) -> list[str]:
    if speed > FASTEST:
        return [
            f"Careful: a speed of {speed:.0f} m/s is implausible. Look for a jump, "
            "or give --units length=mm or the like."
        ]
    if 0 < extent < _SMALLEST:
        return [
            f"Careful: the track spans only {extent:.2g} m. If it is in degrees, give --columns lat=...,lon=..."
        ]
    if 0 < speed < _SLOWEST:
        return [
            f"Careful: a top speed of {speed:.2g} m/s is very low. If the times are not seconds, "
            "give --units t=ms or the like."
        ]
    return []
