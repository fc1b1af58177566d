"""A wheeled robot among walkers, driven by the loop through a bridge, without ROS. Places are complex numbers."""

import cmath
import math
from collections import deque

import numpy as np

from maxent_sensing import Loop
from maxent_sensing.maps.floor import floor_of
from maxent_sensing.platforms import Bridge, Detection, Frame
from maxent_sensing.records import Pose

STEP = 0.05
SITE = {
    "budget": 0.3,
    "period": 0.2,
    "particles": 200,
    "platform_names": ["rover"],
    "bridge.command": "cmd_vel",
    "hardware.footprint": 6.0,
    "hardware.field_of_view": 1.2,
    "hardware.gimbal": False,
    "hardware.noise": "fixed",
    "hardware.std": 0.05,
    "hardware.speed_limit": 0.8,
}


class Wheeled:
    """Its speed changes by at most `hardware.braking`, and its detector works only when asked, and answers late.

    The detector sees nobody nearer than `least_range`. `log` has a row for each step: the time, the robot's place,
    its velocity, its yaw and everyone's places. `seen_at` says when each was last detected.
    """

    def __init__(self, seed=0, place=0j, yaw=0.0, least_range=0.0, reverses=True, **given):
        given = {key.replace("__", "."): value for key, value in given.items()}
        self.loop = Loop(SITE | given | {"seed": seed})
        self.bridge = Bridge(self.loop.settings, "rover")
        self.bridge.governor.floor = floor_of(self.loop.settings)
        self.hardware, self.least_range = self.bridge.settings.hardware, least_range
        self.place, self.yaw, self.own_velocity, self._reverses = place, yaw, 0j, reverses
        self.now, self.steps, self.looks, self.step, self.log, self.seen_at = 0.0, 0, 0, None, [], {}
        self._rng, self._underway = np.random.default_rng(seed), deque()

    @property
    def velocity(self):
        return self.own_velocity * cmath.rect(1, self.yaw)

    def sees(self, person):
        sight = (person - self.place) * cmath.rect(1, -self.yaw)
        is_in_range = self.least_range < abs(sight) < self.hardware.footprint
        return is_in_range and abs(cmath.phase(sight)) < self.hardware.field_of_view / 2

    def advance(self, people):
        bridge, now = self.bridge, self.now
        bridge.observe_pose(now, "map", Pose.at([self.place.real, self.place.imag], self.yaw), now)
        while self._underway and self._underway[0][0].stamp < now - 0.09:
            frame, found = self._underway.popleft()
            bridge.observe_frame(frame, now)
            self.seen_at |= dict.fromkeys(found, now)
        bridge.measurements(now)
        for scan in bridge.scans():
            self.loop.receive(scan)
        if self.steps % round(self.loop.settings.period / STEP) == 0:
            if bridge.wanted(now)[0] or not self.step:
                self._look(people)
            self.step = self.loop.step(now, [bridge.state(now)])
            bridge.observe_tracks(self.loop.tracks, now)
            bridge.follow(self.step.plan, now)
        self._obey(bridge.twist(now))
        if bridge.is_stalled(now) and bridge.driver.is_hindered:
            self.loop.receive(bridge.refusal(now))
        self.steps += 1
        self.now = self.steps * STEP
        self.log.append((self.now, self.place, self.velocity, self.yaw, list(people)))

    def _look(self, people):
        self.looks += 1
        found = [index for index, each in enumerate(people) if self.sees(each) and self._rng.random() < 0.9]
        points = [self._rng.normal([people[each].real, people[each].imag, 0], 0.05) for each in found]
        detections = [Detection(self.now, "map", point, np.zeros((3, 3))) for point in points]
        self._underway.append((Frame(self.now, detections), found))

    def _obey(self, twist):
        wanted = complex(*twist.linear[:2]) if twist else 0j
        change = wanted * (self._reverses or wanted.real > 0) - self.own_velocity
        self.own_velocity += change * min(self.hardware.braking * STEP / (abs(change) + 1e-12), 1)
        self.place += STEP * self.velocity
        self.yaw += STEP * twist.turn_rate if twist else 0

    def closing_speed(self, person):
        return (self.velocity * (person - self.place).conjugate()).real / abs(person - self.place)

    def run(self, seconds, people_at):
        while self.now < seconds:
            self.advance(people_at(self.now))
        return self

    def gaps(self, person=0):
        """From its centre to one person's, at each step."""
        return np.array([abs(people[person] - place) for _, place, _, _, people in self.log])


class Walker:
    """Goes from one random place of a square to the next, stands at times, and walks right up to the robot."""

    def __init__(self, rng, place, half_width=5.0):
        self.place, self._rng, self._half_width = place, rng, half_width
        self._goal, self.velocity, self._pace, self._rest = place, 0j, 0.0, 0.0

    def advance(self, robot):
        self._rest -= STEP
        if abs(self._goal - self.place) < 0.5:
            self._goal = complex(*self._rng.uniform(-self._half_width, self._half_width, 2))
            self._pace, self._rest = self._rng.uniform(0.3, 1.3), self._rng.choice([0, 0, 2, 6])
        change = (
            cmath.rect(self._pace * (self._rest <= 0), cmath.phase(self._goal - self.place)) - self.velocity
        )
        self.velocity += change * min(STEP / (abs(change) + 1e-12), 1)  # At most 1 m/s^2.
        self.place += STEP * self.velocity
        away, contact = self.place - robot.place, robot.hardware.radius + 0.15
        self.place = robot.place + away * max(
            contact / abs(away), 1
        )  # They brush past it, and not through it.
        return self.place


def along(*corners):
    """Where somebody is at each time, who passes the `corners`: pairs of a time and a place."""
    times, places = zip(*corners, strict=True)
    return lambda now: complex(np.interp(now, times, places))


def is_facing(robot, person):
    return abs(math.remainder(cmath.phase(person - robot.place) - robot.yaw, math.tau)) < 0.5
