"""Where people were last seen near a robot, kept for longer than the tracker keeps them.

A tracker takes silence for absence, but a camera is blind beside and just before the robot, which is where people
matter most. So sightings are marked and cleared as in a costmap's obstacle layer, with one difference. Somebody who
goes out of sight on their way to the robot, or a step from it, has vanished: they are taken to stand just before it
until that place has been seen from further off.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..cloud import Array
from ..geometry.poses import lengths_of
from ..records import Pose, Status, Track, in_space
from ..settings import Hardware
from .people import DISTANCES, People, least_distance, to_segments


@dataclass(frozen=True)
class Remembering:
    """Attributes:
    blind: A sensor is not relied on within this share of the stand-off.
    misses: A sighting is in doubt after this many looks that missed it,
    brief: once it is this many seconds old. One that was never repeated lasts no longer in any case.
    memory: Out of view, it lasts for this many seconds,
    seeking: or for this many if it is in that blind part or of somebody who has vanished. If both, it stays.
    gone: That of a walker lasts only until they would have gone this many metres.
    most: Only this many are kept, the nearest first.
    """

    blind: float = 0.8
    misses: int = 2
    brief: float = 1.2
    memory: float = 8.0
    seeking: float = 20.0
    gone: float = 2.0
    most: int = 50


REMEMBERING = Remembering()


@dataclass(eq=False)
class _Sighting:
    place: Array
    velocity: Array
    origin: Array  # Where the robot was.
    stamp: float
    is_repeated: bool
    misses: int = 0
    missed_at: float = math.inf  # The first of those.
    hideout: Array | None = None  # Where they are taken to be, once they have vanished.

    @property
    def spot(self) -> Array:
        return self.place if self.hideout is None else self.hideout

    def way(self, seconds: float) -> Array:
        """From their place to where they may be after so long."""
        walked = self.velocity * min(seconds, DISTANCES.foresight)
        return walked if self.hideout is None else self.hideout - self.place

    def meets(self, blind: float) -> bool:
        """Whether they were on their way to the robot."""
        return math.hypot(*to_segments(self.origin, self.place, self.way(math.inf))) < blind / 2

    def vanish(self, blind: float) -> None:
        way = self.place - self.origin
        self.hideout, self.misses = self.origin + way * min(blind / 2 / (math.hypot(*way) + 1e-12), 1.0), 0


class Sightings:
    """Of one robot. Points are (3,), and times are seconds on a clock that never goes back.

    Nobody vanishes unless the robot `seeks` them, since the place would bar its way for good. Where all sightings
    `are_of_one` person, each takes the place of the last.
    """

    def __init__(self, seeks: bool, are_of_one: bool = False) -> None:
        self._seeks, self._are_of_one = seeks, are_of_one
        self._all: list[_Sighting] = []
        self._sensor = Pose.at([0.0])  # At the last look.
        self._here, self._hardware, self._now = np.zeros(3), Hardware(), -math.inf
        # By track id: the stamp of its last detection, and the nearest that it has come since.
        self._nearest: dict[int, tuple[float, float]] = {}

    @property
    def places(self) -> Array:
        """(K, 3): where people may stand, who were last seen there or have walked on to there."""
        places = [each.spot for each in self._all]
        for each in (each for each in self._all if each.hideout is None and not each.meets(self._blind)):
            way = each.way(self._now - each.stamp)
            count = round(math.hypot(*way) / DISTANCES.step)
            places += [each.place + way * step / count for step in range(1, count + 1)]
        return np.array(places).reshape(-1, 3)

    @property
    def vanished(self) -> Array | None:
        """Where somebody is still sought."""
        hideouts = (each.hideout for each in self._all if self._now - each.stamp < REMEMBERING.seeking)
        return next((each for each in hideouts if each is not None), None)

    def may_cross(self, way: Array, least: float) -> bool:
        """Whether a walker who is out of view, and ahead along the robot's `way`, could be within `least` metres."""
        return any(
            (each.place - self._here) @ way > 0
            and math.dist(each.place, self._here)
            < least + math.hypot(*each.velocity) * (self._now - each.stamp)
            and not self._covers(self._sensor, each.place)
            for each in self._all
        )

    @property
    def _blind(self) -> float:
        return REMEMBERING.blind * self._hardware.stand_off

    def give_up(self) -> None:
        """Forgets whoever has vanished."""
        self._all = [each for each in self._all if each.hideout is None]

    def advance(self, here: Array, hardware: Hardware, now: float) -> None:
        """Says where the robot is, before the tracks or a look of that time."""
        self._here, self._hardware, self._now, kept = here, hardware, now, []
        for each in self._all:
            if now - each.stamp > REMEMBERING.brief:
                if not each.is_repeated:
                    continue
                if self._seeks and each.hideout is None and each.meets(self._blind):
                    each.vanish(self._blind)
            if now - each.stamp < self._lifetime(each, distance := math.dist(each.spot, here)):
                kept.append((distance, each))
        self._all = [each for _, each in sorted(kept, key=lambda pair: pair[0])[: REMEMBERING.most]]

    def _lifetime(self, sighting: _Sighting, distance: float) -> float:
        is_near = distance < self._blind
        if sighting.hideout is not None:
            return math.inf if is_near else REMEMBERING.seeking
        leaving = REMEMBERING.gone / (math.hypot(*sighting.velocity) + 1e-9)
        return max(
            min(leaving, REMEMBERING.seeking if is_near else REMEMBERING.memory), 2 * REMEMBERING.brief
        )

    def follow(self, tracks: Sequence[Track], stamp: float) -> list[Track]:
        """Marks the tracks of `stamp` that were just detected.

        Returns the tracks but for those that have walked unseen into the robot, since nobody does that.
        """
        before, self._nearest, seen, plausible = self._nearest, {}, [], []
        # One that is lost although it is being detected may be somebody else, but is somebody.
        for track in (
            each for each in tracks if each.status == Status.TRACKING or each.unseen < REMEMBERING.brief
        ):
            seen_at, nearest = before.get(track.id, (-math.inf, math.inf))
            nearest = min(nearest, math.dist(in_space(track.position), self._here))
            if abs(stamp - track.unseen - seen_at) > 1e-3 and track.unseen < REMEMBERING.brief:
                nearest = math.inf
                seen.append(track)
            if nearest > least_distance(self._hardware.radius) - DISTANCES.gap:
                plausible.append(track)
            self._nearest[track.id] = stamp - track.unseen, nearest
        if seen:
            people = People.of(each for each in seen if each.status == Status.TRACKING)
            for each, velocity in zip(self._mark(people.places), people.velocities, strict=True):
                each.velocity, each.is_repeated = velocity, True
        return plausible

    def _mark(self, places: Array) -> list[_Sighting]:
        """Each takes over from the earlier sighting that is most likely of the same person."""
        fresh = [_Sighting(place, np.zeros(3), self._here, self._now, False) for place in places]
        if fresh and self._are_of_one:
            self._all.clear()
        if fresh and self._all:
            starts = np.array([each.place for each in self._all])
            ways = np.array([each.way(self._now - each.stamp) for each in self._all])
            gaps = np.minimum(lengths_of(to_segments(places[:, None], starts, ways)), DISTANCES.step)
            for column, row in sorted(zip(*linear_sum_assignment(gaps.T), strict=True), reverse=True):
                if gaps[row, column] < DISTANCES.step:
                    fresh[row].velocity, fresh[row].is_repeated = self._all.pop(column).velocity, True
        self._all += fresh
        return fresh

    def look(self, sensor: Pose, places: Array) -> None:
        """A look has found somebody at each of `places` (K, 3), and counts against all else that it covers."""
        self._sensor = sensor
        self._mark(places)
        for each in [each for each in self._all if each.stamp < self._now]:
            distance, age = math.dist(each.spot, self._here), self._now - each.stamp
            if not self._covers(sensor, each.spot) or (each.hideout is not None and distance < self._blind):
                continue
            each.missed_at, each.misses = each.missed_at if each.misses else self._now, each.misses + 1
            # A hideout is watched for long enough that the tracker can confirm whoever is there.
            watched = age if each.hideout is None else self._now - each.missed_at
            if each.misses < REMEMBERING.misses or watched < REMEMBERING.brief:
                continue
            # Somebody who was not on their way elsewhere may have taken a step towards the sensor.
            expected = each.place + each.way(age)
            is_near = math.dist(expected, each.origin) < self._blind + DISTANCES.step
            is_near &= math.hypot(*each.velocity) < DISTANCES.stroll
            if self._seeks and each.hideout is None and is_near and self._covers(sensor, expected):
                each.vanish(self._blind)
            elif distance >= self._blind:
                self._all.remove(each)

    def _covers(self, sensor: Pose, place: Array) -> bool:
        x, y, _ = place - sensor.position
        aside = abs(math.remainder(math.atan2(y, x) - sensor.yaw, math.tau))
        return aside <= self._hardware.field_of_view / 2 and math.hypot(x, y) < self._hardware.footprint
