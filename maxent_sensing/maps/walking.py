"""How people move among walls: they keep off them, and turn towards where there is room."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from .raster import Places, Raster

# A person's centre keeps this many metres from a wall, so gaps that only a laser passes are closed.
BODY = 0.15
# Somebody who must turn weighs these changes of heading, by how much of this many metres is free along each.
_TURNS, _OUTLOOK, _PROBES = np.exp(1j * math.tau * np.arange(1, 14) / 14), 1.5, 8
# A slight turn is far likelier than a sharp one.
_LIKINGS = (1.1 + _TURNS.real) ** 2
# Longer steps are checked at wider spaces than a cell.
_MOST_SAMPLES = 200


def blocked(raster: Raster, starts: Places, ends: Places) -> NDArray[np.bool_]:
    """Which straight steps run into a wall. None that begins inside one does: there the map is wrong."""
    room, lengths = raster.clearance(starts), np.abs(ends - starts)
    near = np.flatnonzero((room > 0) & (room < lengths + BODY + raster.cell))
    found = np.zeros(len(starts), dtype=bool)
    if near.size:
        samples = min(math.ceil(lengths[near].max() / raster.cell) or 1, _MOST_SAMPLES)
        found[near] = raster.narrowest(starts[near], ends[near], samples) < np.minimum(room[near], BODY)
    return found


def walked(
    raster: Raster, starts: Places, ends: Places, draws: Array, foresight: float = 0.0
) -> tuple[Places, Places]:
    """Where steps end among the walls, and the unit factors by which their headings turn.

    A step that is blocked, or would be within `foresight` metres more, takes another heading by its one of
    `draws` (N,), which lie between 0 and 1. So those who meet the end of a corridor part both ways.
    """
    steps = ends - starts
    lengths = np.abs(steps)
    headings = steps / (lengths + 1e-300)
    turning = np.flatnonzero(blocked(raster, starts, ends + foresight * headings))
    turns = np.ones(len(starts), dtype=np.complex128)
    if not turning.size:
        return ends, turns
    own, ways = starts[turning], _TURNS[:, None] * headings[turning]
    distances = np.arange(1, _PROBES + 1)[:, None, None] * (_OUTLOOK / _PROBES)
    is_free = raster.clearance(own + distances * ways) >= np.minimum(raster.clearance(own), BODY)
    odds = np.cumsum(_LIKINGS[:, None] * (np.logical_and.accumulate(is_free).sum(axis=0) ** 3 + 0.01), axis=0)
    turns[turning] = _TURNS[(odds[:-1] < draws[turning] * odds[-1]).sum(axis=0)]
    moved, ends = own + steps[turning] * turns[turning], ends.copy()
    ends[turning] = np.where(blocked(raster, own, moved), own, moved)
    return ends, turns
