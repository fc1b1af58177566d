"""Where a real target went: from a table, a TUM or GPX file, or a bag."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ...cloud import Array
from ...errors import InputError
from .people import read_people
from .reading import Reading
from .table import listed


@dataclass(frozen=True, eq=False)
class Track:
    times: Array  # (K,): seconds from zero, strictly increasing, with K at least 2
    positions: Array  # (K, D): metres, with D 2 or 3
    notes: tuple[str, ...] = ()  # What was understood of its file, and what was left out.


def read_track(path: str | Path, topic: str = "", reading: Reading | None = None) -> Track:
    """Samples are sorted by time, the first of equal times is kept, and a constant z is dropped."""
    people = read_people(path, topic, reading)
    if len(ids := list(people.samples)) > 1:
        raise InputError(
            f"{path} holds {len(ids)} targets, with the ids {listed(ids, 8)}; read_people reads them all"
        )
    times, positions = people.samples[ids[0]]
    return Track(times - times[0], positions.copy(), people.notes)
