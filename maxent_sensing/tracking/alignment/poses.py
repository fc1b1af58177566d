"""Where a platform's sensor has lately said that it was."""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np

from ...geometry.poses import Pose


class Leap(NamedTuple):
    """A step between two poses that the platform cannot have made."""

    stamp: float
    expected: complex  # Where the sensor would have been without it,
    place: complex  # and where it says that it is.
    angle: float
    is_turn_only: bool


class PoseLog:
    """Poses in the plane by time, of the last `seconds`. Yaws are unwrapped."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.stamps: list[float] = []
        self._places: list[complex] = []
        self._yaws: list[float] = []
        self.height = 0.0  # Of the latest.
        self.travel = 0.0  # The most metres that it has been from its first place.
        self._first: complex | None = None

    def add(self, stamp: float, pose: Pose) -> bool:
        """Whether it is the latest so far."""
        index = bisect_left(self.stamps, stamp)
        if stamp in self.stamps[index : index + 1]:
            return False
        near = self._yaws[max(index - 1, 0)] if self._yaws else 0.0
        self.stamps.insert(index, stamp)
        x, y, self.height = pose.position.tolist()
        self._first = complex(x, y) if self._first is None else self._first
        self.travel = max(self.travel, abs(complex(x, y) - self._first))
        self._places.insert(index, complex(x, y))
        self._yaws.insert(index, near + math.remainder(pose.yaw - near, math.tau))
        is_latest = index == len(self.stamps) - 1
        old = max(bisect_left(self.stamps, self.stamps[-1] - self._seconds) - 1, 0)
        del self.stamps[:old], self._places[:old], self._yaws[:old]
        return is_latest

    @property
    def has_moved(self) -> bool:
        """Whether the log ends elsewhere than it begins."""
        return bool(self._places) and (self._places[0], self._yaws[0]) != (self._places[-1], self._yaws[-1])

    def at(self, stamps: Any) -> tuple[Any, Any]:
        """The places and yaws, interpolated. Beyond the log they are those at its ends."""
        own = np.array(self.stamps)
        return np.interp(stamps, own, self._places), np.interp(stamps, own, self._yaws)

    def place_at(self, stamp: float) -> complex:
        """As `at`, and much quicker for one stamp."""
        index = bisect_left(self.stamps, stamp)
        if not 0 < index < len(self.stamps):
            return self._places[min(index, len(self.stamps) - 1)]
        begin, end = self.stamps[index - 1 : index + 1]
        before, after = self._places[index - 1 : index + 1]
        return after + (before - after) * ((end - stamp) / (end - begin))

    def rates(self, stamp: float, seconds: float) -> tuple[complex, float]:
        """The mean velocity and turn rate in the `seconds` before a stamp."""
        places, yaws = self.at([stamp - seconds, stamp])
        return complex(places[1] - places[0]) / seconds, float(yaws[1] - yaws[0]) / seconds

    def sweep(self, since: float, lever: float) -> float:
        """The most metres by which the sensor's motion since a stamp has moved a point at the distance `lever`."""
        first = max(bisect_left(self.stamps, since) - 1, 0)
        place, yaw = self._places[-1], self._yaws[-1]
        pairs = zip(self._places[first:], self._yaws[first:], strict=True)
        return max(abs(each - place) + lever * abs(angle - yaw) for each, angle in pairs)

    def leap(
        self, speed: float, turn_rate: float, slacks: tuple[float, float], seconds: float
    ) -> Leap | None:
        """The last step, if it is beyond these limits both in itself and beside the motion in the `seconds` before.

        `slacks` are the metres and the radians that any step may have.
        """
        if len(self.stamps) < 2:
            return None
        took = self.stamps[-1] - self.stamps[-2]
        step, turn = self._places[-1] - self._places[-2], self._yaws[-1] - self._yaws[-2]
        most_step, most_turn = speed * took + slacks[0], turn_rate * took + slacks[1]
        if abs(step) <= most_step and abs(turn) <= most_turn:
            return None
        velocity, rate = self.rates(self.stamps[-2], seconds)
        shift, angle = step - velocity * took, turn - rate * took
        is_moved = min(abs(step), abs(shift)) > most_step
        if not is_moved and min(abs(turn), abs(angle)) <= most_turn:
            return None
        return Leap(self.stamps[-1], self._places[-1] - shift, self._places[-1], angle, not is_moved)
