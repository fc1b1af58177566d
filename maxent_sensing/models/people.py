"""The people round a robot, and the goals that keep clear of them.

The planner and a robot's bridge use the same two rules. `detour` bends a way that would lead through somebody, as a
visibility graph with one corner does. `refuge` finds where to give way to somebody who comes too near, by trying short
moves against everyone's predicted walk. Points are (3,), and in two dimensions their z is zero.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..geometry.poses import lengths_of
from ..maps.raster import Places
from ..records import Track, in_space

# Which of the straight ways from starts (..., 3) to ends (C, 3) a robot may take.
IsOpen = Callable[[Array, Array], NDArray[np.bool_]]


@dataclass(frozen=True)
class Distances:
    """How much room people get. Lengths are metres.

    Attributes:
        gap: A robot never closes to within this of somebody, from its outline to theirs.
        body: The radius of a person.
        radius: That of a robot whose `hardware.radius` is unknown.
        doubt: A track gets its claimed error as further room, up to this much.
        berth: A detour passes this much wider than it must,
        alarm: and a robot gives way to whoever comes within this much of too near.
        ease: A robot that is driven has a stand-off at least this far beyond the nearest that it may come.
        step: Two sightings within this of each other are of one person.
        foresight: It gives way to whoever would be too near within this many seconds.
        stroll: Somebody slower than these m/s may go anywhere next, and leaves a robot the time to turn and go.
        detour: A way is checked and bent over this length.
        retreats: The lengths of the moves that it tries when it gives way.
        reluctance: The cost of each metre of those, and of each second of turning, against the mean squared
            metres by which people would be inside the stand-off.
    """

    gap: float = 0.3
    body: float = 0.2
    radius: float = 0.4
    doubt: float = 0.3
    berth: float = 0.25
    alarm: float = 0.1
    ease: float = 0.6
    step: float = 1.0
    foresight: float = 2.0
    stroll: float = 0.7
    detour: float = 3.0
    retreats: tuple[float, ...] = (0.4, 0.8, 1.4)
    reluctance: float = 0.01


DISTANCES = Distances()
_COMPASS = np.exp(1j * np.radians(np.arange(0, 360, 15)))
# The corners of a detour, as factors on the direct way in the complex plane. The first is to stand still.
_CORNERS = np.append(0, np.outer([1, 0.7, 0.4, 0.2], _COMPASS[_COMPASS.real > -0.3]))
_UNDER_WAY = math.radians(70)  # A base that drives forwards has set off once it points this near to its way.
_MOMENTS = np.linspace(0.1, 1.5, 8)  # At which a retreat is judged, in units of the foresight.


def least_distance(radius: float) -> float:
    """The nearest that a robot's centre may come to a person's, for its `hardware.radius`."""
    return (radius or DISTANCES.radius) + DISTANCES.gap + DISTANCES.body


class People(NamedTuple):
    places: Array = np.zeros((0, 3))  # (P, 3)
    velocities: Array = np.zeros((0, 3))  # (P, 3)
    doubts: Array = np.zeros(0)  # (P,), in metres

    @classmethod
    def of(cls, tracks: Iterable[Track]) -> People:
        rows = [
            (*in_space(each.position), *in_space(each.velocity), min(each.claimed_error, DISTANCES.doubt))
            for each in tracks
        ]
        table = np.array(rows).reshape(-1, 7)
        return cls(table[:, :3], table[:, 3:6], table[:, 6])

    def with_standing(self, places: Array, doubt: float = 0.0) -> People:
        """And also somebody at each of `places` (K, 3)."""
        more = places, np.zeros_like(places), np.full(len(places), doubt)
        return People(*map(np.concatenate, zip(self, more, strict=True)))

    def when_met(self, here: Array, speed: float, least: float, sightings: Array) -> People:
        """Where each will be when a robot from `here` can be near, and the `sightings` (K, 3) of anyone else."""
        seconds = np.clip((lengths_of(self.places - here) - least) / (speed + 1e-9), 0, DISTANCES.foresight)
        met = self._replace(places=self.places + seconds[:, None] * self.velocities)
        return met.with_standing(sightings[~self.are_at(sightings)])

    def are_at(self, places: Array) -> NDArray[np.bool_]:
        """Which of `places` (K, 3) are within a step of one of them."""
        return np.asarray((lengths_of(places[:, None] - self.places) < DISTANCES.step).any(axis=1))


class Chassis(NamedTuple):
    """How a base sets off: at `speed`, once it has turned from `yaw` at `turn_rate`. One that `reverses` turns less."""

    speed: float
    yaw: float = 0.0
    turn_rate: float = math.inf
    reverses: bool = False


def _level(places: Places) -> Array:
    return np.column_stack([places.real, places.imag, np.zeros(len(places))])


def to_segments(points: Array, starts: Array, ways: Array) -> Array:
    """(..., 3): from each of `points` to the nearest point between a start and that start plus its way."""
    offsets = starts - points
    shares = np.add.reduce(offsets * ways, -1) / (-1e-12 - np.add.reduce(ways * ways, -1))
    return np.asarray(offsets + np.minimum(np.maximum(shares, 0.0), 1.0)[..., None] * ways)


def leads_through(starts: Array, ends: Array, people: People, least: float) -> NDArray[np.bool_]:
    """Which of the straight ways from `starts` to `ends` (..., 3) close in on somebody to within `least` metres."""
    starts, ends = starts[..., None, :], ends[..., None, :]
    limits = np.minimum(least + people.doubts, lengths_of(people.places - starts) - 1e-6)
    return np.asarray((lengths_of(to_segments(people.places, starts, ends - starts)) < limits).any(axis=-1))


def within_reach(here: Array, aim: Array) -> Array:
    """The end of the part of the way to `aim` that is checked for people."""
    return here + (aim - here) * min(DISTANCES.detour / (math.dist(here, aim) + 1e-12), 1.0)


def detour(here: Array, aim: Array, people: People, least: float, is_open: IsOpen | None = None) -> Array:
    """`aim` itself if the way to it is clear. Otherwise the corner of a way round, or the nearest place to wait."""

    def is_barred(starts: Array, ends: Array) -> NDArray[np.bool_]:
        barred = leads_through(starts, ends, people, least)
        return barred | ~is_open(starts, ends) if is_open else barred

    end = within_reach(here, aim)
    way = end - here
    if not is_barred(here, end[None])[0]:
        return aim
    corners = here + _level(_CORNERS * complex(*way[:2]))
    corners[:, 2] += np.abs(_CORNERS) * way[2]
    # The first leg counts half, so that it gets as near as it can to an aim that no way reaches.
    costs = lengths_of(corners - here) / 2 + lengths_of(end - corners)
    costs += 2 * DISTANCES.detour * is_barred(corners, np.broadcast_to(end, corners.shape))
    costs[1:][is_barred(here, corners[1:])] = math.inf
    return np.asarray(corners[costs.argmin()])


def intruder(here: Array, people: People, near: float) -> Array | None:
    """The place of whoever would come nearest to a robot that stays `here`, if that is within `near` metres."""
    gaps = lengths_of(to_segments(here, people.places, DISTANCES.foresight * people.velocities))
    return people.places[gaps.argmin()] if (gaps < near).any() else None


def refuge(
    here: Array,
    people: People,
    least: float,
    stand_off: float,
    chassis: Chassis,
    is_open: IsOpen | None = None,
) -> Array:
    """Where to go so that people stay outside the `stand_off`. It is `here` if no open way helps."""
    moves = np.append(0, np.outer(DISTANCES.retreats, _COMPASS))  # Along the base's own axes.
    lengths, turns, heading = np.abs(moves), np.angle(moves), cmath.rect(1, chassis.yaw)
    ways, angles = _level(moves * heading), np.abs(turns)
    waits = (np.minimum(angles, math.pi - angles) if chassis.reverses else angles) / chassis.turn_rate
    seconds = DISTANCES.foresight * _MOMENTS[:, None]
    shares = np.clip((seconds - waits) * chassis.speed / (lengths + 1e-12), 0, 1)
    walked = people.places + seconds[:, :, None] * people.velocities
    gaps = lengths_of((here + shares[:, :, None] * ways)[:, :, None] - walked[:, None])
    costs = (np.maximum(stand_off - gaps, 0) ** 2).sum(axis=2).mean(axis=0)
    costs += DISTANCES.reluctance * (lengths + waits)
    is_barred = leads_through(here, here + ways[1:], people, least)
    if chassis.turn_rate < math.inf and not chassis.reverses:  # It sets off while it is still turning.
        firsts = np.exp(1j * (turns - np.clip(turns, -_UNDER_WAY, _UNDER_WAY)))[1:]
        is_barred |= leads_through(here, here + _level(DISTANCES.alarm * firsts * heading), people, least)
    costs[1:][is_barred | ~is_open(here, here + ways[1:]) if is_open else is_barred] = math.inf
    return np.asarray(here + ways[costs.argmin()])
