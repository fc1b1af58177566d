"""Robots and detectors as they are in the field. Nothing here comes from the product."""

import math
from collections import deque, namedtuple
from dataclasses import dataclass

import numpy as np

# points: (k, 2) in the world's frame as the robot believes it, or None where the detector was not run.
Scan = namedtuple("Scan", "platform stamp pose points pose_covariance")
# What a tracker answers. A track is (id, position, covariance); an order is (x, y, yaw, whether to look).
Answer = namedtuple("Answer", "tracks orders")

RANGE, VIEW, SPEED, ACCELERATION, TURN_RATE = 8.0, 1.2, 2.0, 2.0, 2.5
BODY = 0.25  # A person hides what lies within this distance of the line of sight behind them.


@dataclass(frozen=True)
class Faults:
    """How the detector really behaves. The tracker is told none of this."""

    detection: float = 0.95
    std: float = 0.1
    blind: float = 0.0  # Share of the time in which a robot sees nothing, in spells of 1.5 s.
    clutter: float = 0.0  # Mean false detections a look.
    ghosts: int = 0  # Fixed things near the route that are taken for a person in half of the looks.
    delay: float = 0.0
    drift: float = 0.0  # Of the robot's own position, over about 10 s. Its pose_covariance is honest.


class Robot:
    """With a gimbal it moves in any direction. Without, it drives where its camera points."""

    def __init__(self, name, position, yaw, faults, floor, gimbal, rng):
        self.name, self.faults, self.floor, self.gimbal, self.rng = name, faults, floor, gimbal, rng
        self.position, self.yaw, self.velocity = np.array(position, float), yaw, np.zeros(2)
        self.order, self.travel, self.refused = None, 0.0, 0
        self._error_std = faults.drift * np.array([1, 1, 0.1])
        self._error = self._error_std * rng.standard_normal(3)
        self._blind, self._underway = False, deque()
        self._goal, self._route = None, None

    def _ahead(self, goal):
        """The point to steer for, and the distance still to go."""
        if self.floor is None:
            return goal, np.hypot(*(goal - self.position))
        if self._goal is None or np.hypot(*(goal - self._goal)) > 0.25:
            self._goal, self._route = goal, self.floor.route(self.position, goal)
        if self._route is None:
            self.refused += 1
            return self.position, 0.0
        self._route = self._route[np.hypot(*(self._route[:12] - self.position).T).argmin() :]
        legs = np.hypot(*np.diff(np.vstack([self.position, self._route[1:], self._route[-1:]]), axis=0).T)
        return self._route[min(3, len(self._route) - 1)], legs.sum()

    def move(self, seconds):
        keep = math.exp(-seconds / 10)
        self._error = keep * self._error + math.sqrt(
            1 - keep**2
        ) * self._error_std * self.rng.standard_normal(3)
        share = self.faults.blind
        self._blind ^= self.rng.random() < seconds / 1.5 * (1 if self._blind else share / (1 - share))
        if self.order is None:
            return
        *goal, yaw = np.array(self.order[:3], float) - self._error
        ahead, left = self._ahead(np.array(goal))
        way = ahead - self.position
        speed = min(SPEED, math.sqrt(2 * ACCELERATION * left), left / seconds)
        if not self.gimbal:
            speed, yaw = (speed, math.atan2(way[1], way[0])) if left > 0.25 else (0.0, yaw)
        self.yaw += np.clip(
            math.remainder(yaw - self.yaw, math.tau), -TURN_RATE * seconds, TURN_RATE * seconds
        )
        if not self.gimbal:
            way, speed = (
                np.array([math.cos(self.yaw), math.sin(self.yaw)]),
                speed * max(math.cos(yaw - self.yaw), 0),
            )
        change = speed * way / (np.hypot(*way) + 1e-9) - self.velocity
        self.velocity = self.velocity + change * min(1, ACCELERATION * seconds / (np.hypot(*change) + 1e-9))
        if self.floor and not self.floor.sees(self.position, self.position + seconds * self.velocity):
            self.velocity = np.zeros(2)
        self.position = self.position + seconds * self.velocity
        self.travel += seconds * np.hypot(*self.velocity)

    def in_view(self, point, people):
        way = point - self.position
        distance = np.hypot(*way)
        if (
            not 0.3 < distance < RANGE
            or abs(math.remainder(math.atan2(way[1], way[0]) - self.yaw, math.tau)) > VIEW / 2
        ):
            return False
        along, aside = ((people - self.position) @ np.array([way, [-way[1], way[0]]]).T / distance).T
        hidden = ((along > 0.3) & (along < distance - BODY) & (abs(aside) < BODY)).any()
        return not hidden and (self.floor is None or self.floor.sees(self.position, point))

    def _detect(self, people, ghosts):
        rng, faults = self.rng, self.faults
        chances = [0.0 if self._blind else faults.detection] * len(people) + [0.5] * len(ghosts)
        points = [
            point + faults.std * rng.standard_normal(2)
            for point, chance in zip([*people, *ghosts], chances, strict=False)
            if rng.random() < chance and self.in_view(point, people)
        ]
        for _ in range(rng.poisson(faults.clutter)):
            angle = self.yaw + VIEW * rng.uniform(-0.5, 0.5)
            points.append(
                self.position + RANGE * math.sqrt(rng.random()) * np.array([math.cos(angle), math.sin(angle)])
            )
        cos, sin = math.cos(self._error[2]), math.sin(self._error[2])
        offsets = rng.permutation(np.reshape(points, (-1, 2))) - self.position
        return self.position + self._error[:2] + offsets @ [[cos, sin], [-sin, cos]]

    def scans(self, now, people, ghosts):
        """Its pose now, and the looks whose results have arrived."""
        state = Scan(
            self.name,
            now,
            (*(np.append(self.position, self.yaw) + self._error),),
            None,
            np.diag(self._error_std**2),
        )
        if self.order and self.order[3]:
            self._underway.append(state._replace(points=self._detect(people, ghosts)))
        arrived = []
        while self._underway and self._underway[0].stamp <= now - self.faults.delay + 1e-6:
            arrived.append(self._underway.popleft())
        return arrived if arrived and arrived[-1].stamp == now else [*arrived, state]
