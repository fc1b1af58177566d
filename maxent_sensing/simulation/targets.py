"""True targets: where each is at any time from zero on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..cloud import Array
from ..maps.floor import Floor
from ..maps.raster import BODY, Places, points_of
from ..recording.tables.tracks import Track

_SHARPNESS = 0.99
# A walker's first pause, the time that it takes to stop, and the time between its samples, all in seconds.
_FIRST_PAUSE, _SECONDS_TO_STOP, _TICK = 1.0, 0.9, 0.1
# Metres that a walker keeps to the right of the shortest way.
_ASIDE = 0.4


class Target(Protocol):
    top_speed: float

    def position(self, seconds: float) -> Array:
        """Shape (D,)."""


class Recorded:
    """Goes straight from each sample of a track to the next, and stays at the last."""

    def __init__(self, track: Track) -> None:
        self._times, self._axes = track.times, np.ascontiguousarray(track.positions.T)
        self.top_speed = float((np.linalg.norm(np.diff(self._axes), axis=0) / np.diff(track.times)).max())

    def position(self, seconds: float) -> Array:
        return np.array([np.interp(seconds, self._times, axis) for axis in self._axes])


class Wanderer:
    """Curves about the origin without end, within `extents` (D,) metres of it, at about `speed` m/s."""

    def __init__(self, extents: Array, speed: float, rng: np.random.Generator) -> None:
        # On each axis: a slow swing from side to side, and two faster ones that make the bends.
        self._amplitudes = extents[:, None] * np.array([0.93, 0.055, 0.015])
        self._rates = (
            speed / extents.max() * np.array([1.1, 6.0, 16.0]) * rng.uniform(0.75, 1.25, (len(extents), 3))
        )
        self._phases = rng.uniform(0, math.tau, (len(extents), 3))
        slopes = np.array([_SHARPNESS / math.asin(_SHARPNESS), 1, 1])
        self.top_speed = float(np.linalg.norm(self._amplitudes * self._rates @ slopes))

    def position(self, seconds: float) -> Array:
        swings = np.sin(self._rates * seconds + self._phases)
        # A rounded triangle wave, which unlike a sine is as often in the middle as at the sides.
        swings[:, 0] = np.arcsin(_SHARPNESS * swings[:, 0]) / math.asin(_SHARPNESS)
        return (self._amplitudes * swings).sum(axis=1)


class Kidnapped:
    """Is one target until `seconds`, and from then on another."""

    def __init__(self, before: Target, after: Target, seconds: float) -> None:
        self._before, self._after, self._seconds = before, after, seconds
        self.top_speed = max(before.top_speed, after.top_speed)

    def position(self, seconds: float) -> Array:
        return (self._before if seconds < self._seconds else self._after).position(seconds)


def driver(corners: Array, speed: float, rng: np.random.Generator) -> Recorded:
    """Drives from corner to corner (K, D), at a speed that swings by a tenth about `speed`."""
    marks = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    distances = np.union1d(marks, np.arange(0, marks[-1], 0.25))
    speeds = speed * (1 + 0.1 * np.sin(distances[1:] / rng.uniform(6, 12) + rng.uniform(0, math.tau)))
    positions = np.column_stack([np.interp(distances, marks, axis) for axis in corners.T])
    return Recorded(Track(np.append(0, np.cumsum(np.diff(distances) / speeds)), positions))


def walker(
    floor: Floor, seconds: float, rng: np.random.Generator, opening: Sequence[complex] = ()
) -> Recorded:
    """Walks from room to room for at least `seconds`, and pauses in each.

    With an `opening`, it sets off at once from the first of those places, and goes to the others first.
    """
    roadmap, speed = floor.roadmap, rng.uniform(0.8, 1.0)
    is_main = roadmap.parts == np.bincount(roadmap.parts).argmax()
    rooms = roadmap.places[is_main & (roadmap.room >= np.median(roadmap.room[is_main]))]
    times, places = [0.0, _FIRST_PAUSE], [rng.choice(rooms)] * 2
    if goals := list(opening):
        times, places = [0.0], [goals.pop(0)]
    while times[-1] < seconds:
        corners = roadmap.route(places[-1], goals.pop(0) if goals else rng.choice(rooms, 1)[0])
        corners = np.append(places[-1], corners[corners != places[-1]])
        corners[1:-1] = (corners[:-2] + corners[1:-1] + corners[2:]) / 3
        times += (times[-1] + np.cumsum(np.abs(np.diff(corners)) / speed + 1e-6)).tolist()
        times.append(times[-1] + rng.uniform(1, 4))
        places += [*corners[1:], corners[-1]]
    return _as_people_walk(np.array(times), np.array(places), floor)


def _as_people_walk(times: Array, places: Places, floor: Floor) -> Recorded:
    """People take time to start, stop and turn, and keep to the right so as to pass each other."""
    ticks = np.arange(0, times[-1], _TICK)

    def smoothed(values: Any) -> Any:
        return uniform_filter1d(values, round(_SECONDS_TO_STOP / _TICK), mode="nearest")

    middle = smoothed(np.interp(ticks, times, places))
    velocities = smoothed(np.gradient(middle, _TICK))
    room = smoothed(np.clip(floor.raster.clearance(middle) - 2 * BODY, 0, _ASIDE))
    return Recorded(Track(ticks, points_of(middle - 1j * room * velocities / np.abs(velocities).max())))
