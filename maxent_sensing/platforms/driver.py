"""The driving half of a bridge: from where the sensor should be, to a goal or a velocity for its base.

It proposes a way round people and walls, or out of somebody's way, and the governor decides what of that is allowed.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..geometry.poses import compose, in_space, lengths_of
from ..models.people import DISTANCES, Chassis, detour, intruder, leads_through, least_distance, refuge
from ..models.view import has_full_view
from ..records import Command, Pose
from ..settings import Settings
from .drive import Twist, twist_along
from .governor import CAUTION, Governor
from .locator import Locator


@dataclass(frozen=True)
class Driving:
    """Attributes:
    stops: A Twist of zero is sent this often, in case one is lost, and then the topic is left to others.
    stall: A base has stalled if for these seconds it moves by less than these metres and radians.
    margin: Where there is room, it steers to keep this many metres more from walls than it must,
    probe: and checks a way at points this many metres apart.
    patience: If it cannot give way, it faces somebody for this many seconds before it follows its plan again.
    pace: A navigator's speed is judged over this many seconds,
    check: and its way is checked at least this many apart.
    """

    stops: int = 10
    stall: tuple[float, float, float] = (2.5, 0.05, 0.1)
    margin: float = 0.05
    probe: float = 0.1
    patience: float = 4.0
    pace: float = 0.4
    check: float = 0.2


DRIVING = Driving()
_PLACES_KEPT = 20


class Course(NamedTuple):
    """A command to move by, and the stamp of its plan."""

    command: Command
    stamp: float


class Driver:
    """`settings` are the platform's own. Without a course, each method stops the base."""

    def __init__(self, settings: Settings, locator: Locator, governor: Governor) -> None:
        self.settings, self._locator, self._governor = settings, locator, governor
        self.places: deque[Array] = deque(maxlen=_PLACES_KEPT)  # The sensor's, in the last few states.
        self.sent_goal: Pose | None = None
        self.is_hindered = False  # Whether people or walls keep it from its goal.
        self.needs_looks = False  # Whether it drives by what its own detector sees.
        self._driven_to: Pose | None = None  # The goal of the last twist.
        self._stops_left = 0
        self._pressed: tuple[float, Array] | None = (
            None  # When and where it last made way, while it gives way.
        )
        self._standing: tuple[float, Pose] | None = None  # When and where the base came to rest.

    def _mount(self, now: float) -> Pose:
        """The sensor on the base. A head counts as in the middle of its range."""
        mount, limits = self._locator.mount(now), self.settings.hardware.pan_limits
        return Pose.at(mount.position, sum(limits) / 2) if self.settings.bridge.head_topic else mount

    def _base_goal(self, sensor_goal: Pose, base: Pose, mount: Pose) -> Pose:
        """The level pose of the base that puts the sensor at its goal. In 2-D it keeps its height."""
        yaw, size = sensor_goal.yaw - mount.yaw, self.settings.dimensions
        position = sensor_goal.position - Pose.at([0.0], yaw).rotation @ mount.position
        position[size:] = base.position[size:]
        # A goal where the planner last saw the platform means that it should stand, and not that it should go back.
        is_here = any(math.dist(place[:size], sensor_goal.position[:size]) < 1e-9 for place in self.places)
        return Pose.at(base.position if is_here and not self.settings.hardware.gimbal else position, yaw)

    def goal(self, course: Course | None, now: float) -> Pose | None:
        """A goal for a navigator, if one is to be sent. A goal where the base stands stops it."""
        if course:
            base = self._locator.base(now)
            goal = self._base_goal(course.command.goal, base, self._mount(now))
            goal = Pose(base.position + self._way_for_navigator(base, goal, now), goal.orientation)
            if self.sent_goal and not self._has_moved(goal, self.sent_goal):
                return None
            self.sent_goal = goal
        elif self.sent_goal and self._locator.known_until > -math.inf:
            goal, self.sent_goal = self._locator.base(now), None
        else:
            return None
        return self._locator.as_posed(goal, now)

    def _way_for_navigator(self, base: Pose, goal: Pose, now: float) -> Array:
        """A navigator finds its own path, so it is also stopped when it is about to brake too late for somebody."""
        governor, hardware = self._governor, self.settings.hardware
        here, people, least = governor.point(base.position), governor.people, least_distance(hardware.radius)
        way = detour(here, governor.point(goal.position), governor.in_the_way(here), least) - here
        until = min(now, self._locator.known_until)
        velocity = (here - governor.point(self._locator.base(until - DRIVING.pace).position)) / DRIVING.pace
        speed = math.hypot(*velocity)
        braking = CAUTION.reaction + DRIVING.check + speed / (2 * hardware.braking)
        seconds = min(braking, math.hypot(*way) / (speed + 1e-9))
        is_moving = speed * DRIVING.pace > DRIVING.stall[1]
        return way * (not (is_moving and leads_through(here, here + seconds * velocity, people, least)))

    def _has_moved(self, goal: Pose, sent: Pose) -> bool:
        """Whether a goal is worth sending, since each one makes a navigation stack plan again."""
        bridge, hardware = self.settings.bridge, self.settings.hardware
        tolerance, limits = bridge.heading_tolerance, hardware.pan_limits
        if bridge.head_topic:  # The base need not turn until the head is halfway to a stop.
            tolerance = max(tolerance, (limits[1] - limits[0]) / 4) if limits else math.inf
        turn = 0.0 if has_full_view(hardware) else math.remainder(goal.yaw - sent.yaw, math.tau)
        return abs(turn) > tolerance or math.dist(goal.position, sent.position) > bridge.goal_tolerance

    def is_stalled(self, course: Course | None, now: float) -> bool:
        """Whether the base stands although its goal is elsewhere."""
        goal, (seconds, metres, radians) = course and (self.sent_goal or self._driven_to), DRIVING.stall
        base = goal and self._locator.base(now)
        near = 2 * self.settings.bridge.goal_tolerance + metres
        if not (goal and base) or math.dist(goal.position, base.position) <= near:
            self._standing = None
            return False
        since, was = self._standing or (self._governor.seconds, base)
        if (
            math.dist(was.position, base.position) > metres
            or abs(math.remainder(was.yaw - base.yaw, math.tau)) > radians
        ):
            since, was = self._governor.seconds, base
        self._standing = since, was
        return self._governor.seconds - since > seconds

    def start_afresh(self) -> None:
        """The next goal is sent even if it is the last one again, and gets its full time to be reached."""
        self.sent_goal = self._standing = None

    def twist(self, course: Course | None, now: float) -> Twist | None:
        """None once the platform has been stopped, unless `bridge.steady` asks for an unbroken stream."""
        governor, self.needs_looks = self._governor, False
        base = self._locator.base(now) if self._locator.is_located(now) else None
        if base:
            governor.observe_base(base)
        if not (course and base):
            self._stops_left -= 1
            return Twist() if self._stops_left >= 0 or self.settings.bridge.steady else None
        self._stops_left, self._driven_to, self.is_hindered = DRIVING.stops, None, False
        mount = self._mount(now)
        wanted = self._giving_way(base, mount) or self._following(course, base, mount, now)
        twist = governor.allowed(wanted, base)
        is_slow = math.hypot(*twist.linear) * DRIVING.stall[0] < 4 * DRIVING.stall[1]
        self.needs_looks |= bool(wanted.linear.any())
        self.is_hindered = is_slow and (self.is_hindered or not np.array_equal(twist.linear, wanted.linear))
        if is_slow and not self.is_hindered:
            self._driven_to = None
        if self.settings.bridge.velocity_frame == "world":
            turn = self._locator.fixed(self._locator.pose_frame, now).rotation.T
            linear = turn @ Pose.at([0.0], base.yaw).rotation @ twist.linear
            return Twist(linear, twist.turn_rate * math.copysign(1.0, turn[2, 2]))
        return twist

    def _following(self, course: Course, base: Pose, mount: Pose, now: float) -> Twist:
        governor, (command, stamp), settings = self._governor, course, self.settings
        # The goal moves on only until the next plan is due, so that it cannot lead out of the region.
        shift = command.velocity * min(now - stamp, settings.period)
        velocity = command.velocity * (now - stamp < settings.period)
        goal = self._base_goal(Pose(command.goal.position + shift, command.goal.orientation), base, mount)
        self._driven_to, here, aim = goal, governor.point(base.position), governor.point(goal.position)
        left = straight = math.dist(here, aim)
        if left > settings.bridge.goal_tolerance:
            if governor.floor:
                corner, level = governor.floor.roadmap.ahead(complex(*here[:2]), complex(*aim[:2]), True)
                aim, left = np.array([corner.real, corner.imag, aim[2]]), math.hypot(level, aim[2] - here[2])
            people = governor.in_the_way(here)
            least = least_distance(settings.hardware.radius) + DISTANCES.berth
            clear = detour(here, aim, people, least, partial(self._is_open, margin=DRIVING.margin))
            if governor.floor and math.dist(here, clear) <= settings.bridge.goal_tolerance:
                clear = detour(here, aim, people, least, self._is_open)
            if clear is not aim:
                aim, left, self.is_hindered = clear, math.dist(here, clear), True
        way = (aim - here) * left / (math.dist(here, aim) + 1e-12)
        may_back = settings.bridge.drive == "holonomic" or (
            settings.hardware.gimbal and left <= min(straight + 1e-6, settings.hardware.stand_off)
        )
        behind = here + way * min(DISTANCES.retreats[0] / (left + 1e-12), 1.0)
        may_back = may_back and not has_full_view(settings.hardware) and self._is_free(here, behind[None])[0]
        facing = self._facing(command.placement + shift, base, mount, goal.yaw)
        return twist_along(base, way, velocity, facing, settings, may_back, bool(governor.floor))

    def _giving_way(self, base: Pose, mount: Pose) -> Twist | None:
        """From somebody who is too near, or who went out of sight just before the sensor."""
        governor, hardware, bridge = self._governor, self.settings.hardware, self.settings.bridge
        here, people, least = governor.point(base.position), governor.people, least_distance(hardware.radius)
        if (person := governor.sightings.vanished) is None:
            person = intruder(here, people, least + DISTANCES.alarm)
        if person is None:
            self._pressed = None
            return None
        since, was = self._pressed = self._pressed or (governor.seconds, here)
        if governor.seconds - since > DRIVING.patience:
            return None
        if math.dist(here, was) > DRIVING.stall[1]:
            self._pressed = governor.seconds, here
        turn_rate = bridge.turn_rate_limit if bridge.drive == "differential" else math.inf
        chassis = Chassis(min(hardware.speed_limit, CAUTION.reverse), base.yaw, turn_rate, reverses=True)
        way = refuge(here, people, least, hardware.stand_off, chassis, self._is_free) - here
        self.needs_looks, facing = True, self._facing(person, base, mount, base.yaw)
        return twist_along(base, way, np.zeros(3), facing, self.settings, may_back=True, turns_first=True)

    def _facing(self, point: Array, base: Pose, mount: Pose, otherwise: float) -> float:
        """The yaw of the base at which the sensor faces a point, unless that is too near to have a direction."""
        x, y, _ = in_space(point) - compose(base, mount).position
        is_near = math.hypot(x, y) <= self.settings.bridge.goal_tolerance
        return otherwise if is_near else math.atan2(y, x) - mount.yaw

    def _is_open(self, starts: Array, ends: Array, margin: float = 0.0) -> NDArray[np.bool_]:
        """Which straight ways keep off the walls."""
        return np.asarray(self._governor.keeps_off_walls(starts, _along(starts, ends), margin).all(axis=0))

    def _is_free(self, starts: Array, ends: Array) -> NDArray[np.bool_]:
        """Which straight ways also lie on floor that is known to be free."""
        return np.asarray(
            self._is_open(starts, ends) & self._governor.is_known_free(_along(starts, ends)).all(axis=0)
        )


def _along(starts: Array, ends: Array) -> Array:
    """(K, C, 3): points on each way, its end among them."""
    count = math.ceil(lengths_of(ends - starts).max() / DRIVING.probe + 1e-9)
    return starts + np.linspace(0, 1, count + 1)[1:, None, None] * (ends - starts)
