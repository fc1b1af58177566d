"""The last word on a robot's motion. Whatever a plan proposes, every Twist and every goal passes here.

A velocity is admissible if the base, keeping it until the next command takes effect and then braking, would come to
rest without closing in on a person or a wall. That is the test of the dynamic window approach (Fox, Burgard and Thrun,
1997), with people who may stop or swerve. It is a floor, and no certified safety function.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..geometry.poses import in_space, lengths_of
from ..maps.floor import Floor
from ..maps.raster import places_of
from ..models.people import DISTANCES, People, least_distance, to_segments
from ..models.sightings import REMEMBERING, Sightings
from ..records import Pose, Tracks
from ..settings import Settings
from .drive import Twist, is_backing


@dataclass(frozen=True)
class Caution:
    """Attributes:
    reaction: Seconds from a change in the world until the base begins to brake, beside the wait for a command.
    swerve: People may accelerate by this many m/s^2 in any direction,
    stray: until they are this many m/s off their course.
    stale: Tracks count for this many seconds after they came.
    look_interval: A robot that drives by velocities looks at least this many seconds apart.
    creep: Its top speed past a walker who has gone out of view, and may have turned towards it since, in m/s.
    reverse: Its top speed backwards, in m/s.
    trail: Floor within this many metres of its own path is known to be free,
    trail_seconds: for this long.
    """

    reaction: float = 0.25
    swerve: float = 1.0
    stray: float = 1.0
    stale: float = 2.0
    look_interval: float = 0.5
    reverse: float = 0.5
    creep: float = 0.3
    trail: float = 0.1
    trail_seconds: float = 60.0


CAUTION = Caution()
_SCALES = np.linspace(1, 0, 20, endpoint=False)  # Of the velocity that is wanted.
_ALONG = np.linspace(0, 1, 13)[1:, None]  # A way is checked at these shares of its length.
_TRAIL_POINTS = 200


class Governor:
    """`settings` are the platform's own. Points are (3,), and in two dimensions their z is zero."""

    def __init__(self, settings: Settings, clearance: float) -> None:
        self.settings, self._clearance = settings, clearance
        self.floor: Floor | None = None
        self.seconds = 0.0  # Its own clock, which goes on evenly when the node's is stepped.
        self._now = math.inf
        self.forget()

    def forget(self) -> None:
        """Where everybody was, as when a simulator is reset."""
        self.sightings = Sightings(seeks=self.settings.bridge.command != "goal_pose")
        self._tracked, self._tracked_at = People(), -math.inf
        self._trail: deque[tuple[float, ...]] = deque(maxlen=_TRAIL_POINTS)  # Seconds, and a point.
        self._teammates: dict[str, tuple[float, Array, float]] = {}  # When, where, and how much larger.
        self._last_place: Array | None = None
        # The fastest that the base may still be going along each of its axes, and since when.
        self._velocity, self._commanded_at = np.zeros(3), self.seconds

    def set_time(self, now: float) -> None:
        self.seconds += min(max(now - self._now, 0.0), CAUTION.stale)
        self._now = now

    def point(self, position: Array) -> Array:
        return in_space(position[: self.settings.dimensions])

    def observe_tracks(self, tracks: Tracks, base: Pose) -> None:
        self.sightings.advance(self.point(base.position), self.settings.hardware, self.seconds)
        self._tracked = People.of(self.sightings.follow(tracks.tracks, tracks.stamp))
        self._tracked_at = self.seconds - min(max(self._now - tracks.stamp, 0.0), CAUTION.stale)

    def observe_look(self, sensor: Pose, base: Pose, places: Array) -> None:
        """The robot's own detector has found somebody at each of `places` (K, 3), and nobody else."""
        self.sightings.advance(self.point(base.position), self.settings.hardware, self.seconds)
        self.sightings.look(sensor, places)

    def observe_teammate(self, name: str, position: Array, radius: float) -> None:
        """Another robot gets the room that a person does, and more as it is larger."""
        extra = max((radius or DISTANCES.radius) - DISTANCES.body, 0.0)
        self._teammates[name] = self.seconds, self.point(position), extra

    def observe_base(self, base: Pose) -> None:
        """Only floor that it has driven forwards onto joins the trail, or it could back away for ever."""
        here, last = self.point(base.position), self._last_place
        if last is None or math.dist(here, last) > CAUTION.trail / 2:
            self._last_place = here
            if last is None or (here - last) @ base.rotation[:, 0] > 0:
                self._trail.append((self.seconds, *here))

    @property
    def tracked(self) -> People:
        if (age := self.seconds - self._tracked_at) > CAUTION.stale:
            return People()
        return self._tracked._replace(places=self._tracked.places + age * self._tracked.velocities)

    @property
    def people(self) -> People:
        """Those who are tracked, and whoever may still stand where they were last seen."""
        return self.tracked.with_standing(self.sightings.places)

    def _with_teammates(self, people: People) -> People:
        for seconds, place, extra in self._teammates.values():
            if self.seconds - seconds < REMEMBERING.seeking:
                people = people.with_standing(place[None], extra)
        return people

    def in_the_way(self, here: Array) -> People:
        """Whom a way from `here` must lead round."""
        speed, least = self.settings.hardware.speed_limit, least_distance(self.settings.hardware.radius)
        return self._with_teammates(self.tracked.when_met(here, speed, least, self.sightings.places))

    def keeps_off_walls(self, starts: Array, points: Array, margin: float = 0.0) -> NDArray[np.bool_]:
        """Which `points` (..., 3) keep the clearance and a `margin`, or are no nearer to a wall than their start."""
        if not self.floor:
            return np.ones(points.shape[:-1], dtype=bool)
        room = self.floor.raster.room
        return np.asarray(
            room(places_of(points)) >= np.minimum(room(places_of(starts)), self._clearance + margin)
        )

    def is_known_free(self, points: Array) -> NDArray[np.bool_]:
        """Which `points` (..., 3) lie on the map's floor or on the robot's recent path."""
        trail = np.reshape(self._trail, (-1, 4))
        trail = trail[trail[:, 0] > self.seconds - CAUTION.trail_seconds, 1:]
        is_free = (lengths_of(points[..., None, :] - trail) < CAUTION.trail).any(axis=-1)
        return np.asarray(
            is_free | (self.floor.raster.room(places_of(points)) > 0) if self.floor else is_free
        )

    def allowed(self, wanted: Twist, base: Pose) -> Twist:
        """The fastest admissible part of `wanted`."""
        seconds, self._commanded_at = self.seconds - self._commanded_at, self.seconds
        twist, coasting = wanted, self._slowed(wanted.linear, seconds)
        # A base that cannot brake at once must not swing what speed it has left towards somebody.
        if wanted.turn_rate and not np.array_equal(coasting, wanted.linear):
            turning, straight = self.admits(base, np.array([coasting] * 2), np.array([wanted.turn_rate, 0]))
            twist = twist if turning or not straight else Twist(wanted.linear)
        if twist.linear.any():
            velocities = _SCALES[:, None] * twist.linear
            is_fit = self.admits(base, velocities, twist.turn_rate)
            least = least_distance(self.settings.hardware.radius) + DISTANCES.doubt
            if self.sightings.may_cross(base.rotation @ twist.linear, least):
                is_fit &= lengths_of(velocities) <= CAUTION.creep
            twist = Twist(velocities[is_fit.argmax()] * is_fit.any(), twist.turn_rate)
        self._velocity = self._slowed(twist.linear, seconds)
        return twist

    def _slowed(self, commanded: Array, seconds: float) -> Array:
        """The base may speed up at once, but slows only by its braking."""
        change = commanded - self._velocity
        share = min(self.settings.hardware.braking * seconds / (math.hypot(*change) + 1e-12), 1.0)
        slowed = self._velocity + share * change
        return np.where(
            (commanded * slowed >= 0) & (np.abs(commanded) >= np.abs(slowed) - 1e-9), commanded, slowed
        )

    def admits(self, base: Pose, velocities: Array, turn_rates: Array | float) -> NDArray[np.bool_]:
        """Which of `velocities` (C, 3), in the base's axes and none of them zero, it could stop from in time."""
        here, speeds = self.point(base.position), lengths_of(velocities)
        reacting, braking = (
            speeds * (CAUTION.reaction + 1 / self.settings.bridge.rate),
            self.settings.hardware.braking,
        )
        metres = _ALONG * (reacting + speeds**2 / (2 * braking))  # (T, C)
        first, second = np.minimum(metres, reacting), np.maximum(metres - reacting, 0)
        seconds = (
            first / speeds + (speeds - np.sqrt(np.maximum(speeds**2 - 2 * braking * second, 0))) / braking
        )
        # It turns until the stop takes effect, and then brakes along a line.
        early, late = (
            _turned(velocities / speeds[:, None], base.yaw + share * turn_rates * first / speeds)
            for share in (0.5, 1)
        )
        points = here + first[..., None] * early + second[..., None] * late
        is_clear = self.keeps_off_walls(here, points) & ~self._closes_in(points, late, seconds)
        if (backs := is_backing(velocities, self.settings)).any():
            is_clear &= ~backs | (self.is_known_free(points) & (speeds <= CAUTION.reverse + 1e-9))
        return np.asarray(is_clear.all(axis=0))

    def _closes_in(self, points: Array, headings: Array, seconds: Array) -> NDArray[np.bool_]:
        """Where a robot at `points` (T, C, 3), going along `headings` after `seconds`, closes in on somebody."""
        tracked, people = self.tracked, self._with_teammates(self.people)
        points, headings, seconds = points[:, :, None], headings[:, :, None], seconds[:, :, None]
        walked = seconds[..., None] * people.velocities
        least = least_distance(self.settings.hardware.radius) + people.doubts
        strays = np.minimum(CAUTION.swerve * seconds / 2, CAUTION.stray) * seconds
        # A walker may have begun to slow just after the last look.
        slowed = np.minimum(lengths_of(people.velocities), CAUTION.swerve * CAUTION.look_interval)
        strays = strays + slowed * (seconds + CAUTION.look_interval / 2)
        # Where somebody was last seen who is tracked, the track says how they may go on.
        strays = strays * ((np.arange(len(least)) < len(tracked.places)) | ~tracked.are_at(people.places))
        closes = np.zeros(points.shape[:2], dtype=bool)
        # They may stop anywhere on their way, or go on and swerve.
        for offsets, limits in (
            (to_segments(points, people.places, walked), least),
            (people.places + walked - points, least + strays),
        ):
            closes |= ((lengths_of(offsets) < limits) & ((offsets * headings).sum(axis=-1) > 0)).any(axis=-1)
        return closes


def _turned(vectors: Array, angles: Array) -> Array:
    """(T, C, 3): each of `vectors` (C, 3) turned about z by its `angles` (T, C)."""
    level = places_of(vectors) * np.exp(1j * angles)
    return np.stack([level.real, level.imag, np.broadcast_to(vectors[:, 2], level.shape)], axis=-1)
