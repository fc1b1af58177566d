"""Aims a sensor that can turn at its placement, and notices when it does not follow.

Angles are (2,): the sensor's yaw from the heading of its base, and its elevation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..cloud import Array
from ..settings import Settings
from .locator import Locator


@dataclass(frozen=True)
class Following:
    """When a sensor counts as not turning, or as turning the other way.

    Attributes:
        settling: A sound head closes an error in at most about this many seconds.
        dead_band: An error of fewer radians asks for no turn.
        memory: The seconds over which the turns that were asked for and those that were made are summed.
        asked: It has been asked to turn by this many radians,
        made: and has made less than this share of that.
        telling: A joint shows which way it counts once it has turned by this many radians,
        mismatch: and tf has turned the sensor as far, to within this share.
    """

    settling: float = 1.0
    dead_band: float = 0.05
    memory: float = 3.0
    asked: float = 0.25
    made: float = 0.3
    telling: float = 0.1
    mismatch: float = 0.3


FOLLOWING = Following()


class Head:
    """`settings` are the platform's own."""

    def __init__(self, settings: Settings, locator: Locator) -> None:
        self.settings, self._locator = settings, locator
        self._stamp = math.inf
        self._setpoint = self._angles = self._errors = self._asked = self._made = np.zeros(2)
        self.is_setting_off = True  # Whether the last step was the first after a rest.
        # The angles and the joints' turn when both were first known.
        self._first: tuple[Array, Array] | None = None
        # 1 where a joint counts as the settings say, -1 where it is reversed, and 0 until that shows.
        self._signs = np.zeros(2)

    def rest(self) -> None:
        """The last positions were not sent, so the next ones set off from where the head is."""
        self._stamp = math.inf

    def step(self, placement: Array, now: float) -> list[float]:
        """The joints' next positions on the way to facing `placement` (3,), within the limits of angle and rate."""
        hardware, locator, seconds = self.settings.hardware, self._locator, now - self._stamp
        sensor, heading, zero = locator.sensor(now), locator.heading(now), locator.head_zero(now)
        middle = sum(hardware.pan_limits) / 2
        angles = np.array([_near(sensor.yaw - heading, middle), sensor.elevation])
        limits = np.transpose(
            [each or (-math.inf, math.inf) for each in (hardware.pan_limits, hardware.tilt_limits)]
        )
        is_news = self._learn_signs(angles, now)
        signs = np.where(self._signs < 0, -1.0, 1.0)
        if self._first:  # A reversed joint keeps its own range, which then lies the other way round.
            mirrored = np.where(signs < 0, np.add(*self._first), zero)
            limits, zero = np.sort(mirrored + signs * (limits - zero), axis=0), mirrored
        self.is_setting_off = is_news or not 0 <= seconds < self.settings.bridge.plan_timeout
        if self.is_setting_off:  # From where it is.
            seconds, self._setpoint, self._angles = 0.0, angles.copy(), angles
            if locator.joints.last_stamp > -math.inf:
                self._setpoint[0] = _near(angles[0], zero[0] + signs[0] * locator.joints.turn_at(now)[0])
        x, y, z = placement - sensor.position
        z += self.settings.camera.height / 2 * (self.settings.dimensions == 2)  # Somebody's middle.
        yaw = _near(math.atan2(y, x) - heading, middle if hardware.pan_limits else self._setpoint[0])
        wanted = np.clip([yaw, math.atan2(z, math.hypot(x, y))], limits[0], limits[1])
        self._compare(angles, wanted, seconds)
        self._setpoint = self._setpoint + np.clip(
            wanted - self._setpoint, -self.rate * seconds, self.rate * seconds
        )
        self._stamp = now
        return locator.joints.positions_of(signs * (self._setpoint - zero))

    def _learn_signs(self, angles: Array, now: float) -> bool:
        """Compares the joints' first turn with tf's. Returns whether a joint has just been found to be reversed."""
        joints = self._locator.joints
        if self._signs.all() or joints.last_stamp == -math.inf or not self._locator.tf_has_head:
            return False
        self._first = self._first or (angles, joints.turn_at(now))
        made, counted = angles - self._first[0], joints.turn_at(now) - self._first[1]
        is_shown = (self._signs == 0) & (np.abs(counted) > FOLLOWING.telling)
        is_shown &= np.abs(np.abs(made) - np.abs(counted)) < FOLLOWING.mismatch * np.abs(counted)
        self._signs[is_shown] = np.sign(made * counted)[is_shown]
        return bool((self._signs[is_shown] < 0).any())

    @property
    def rate(self) -> float:
        """In rad/s."""
        return self.settings.hardware.pan_rate or self.settings.bridge.turn_rate_limit

    def _compare(self, angles: Array, wanted: Array, seconds: float) -> None:
        """Sums the turns that the last errors asked for, and the turns that were made in their direction."""
        kept, sizes = math.exp(-seconds / FOLLOWING.memory), np.abs(self._errors)
        is_asked = (sizes > FOLLOWING.dead_band) * (seconds > 0)
        steps = np.array([_near(each, 0.0) for each in angles - self._angles])
        self._asked = (
            kept * self._asked + is_asked * np.minimum(sizes / FOLLOWING.settling, self.rate) * seconds
        )
        self._made = kept * self._made + is_asked * np.sign(self._errors) * steps
        self._angles, self._errors = angles, wanted - angles
        if not self.settings.hardware.pan_limits:
            self._errors[0] = _near(self._errors[0], 0.0)

    def stuck_axes(self, now: float) -> list[str]:
        """Those about which the sensor has lately not turned as it was told."""
        is_stuck = (self._asked > FOLLOWING.asked) & (self._made < FOLLOWING.made * self._asked)
        is_stuck &= self._locator.joints.has_axis if self.settings.bridge.head_topic else [True, False]
        is_recent = abs(now - self._stamp) < FOLLOWING.memory
        return [name for name, each in zip(("pan", "tilt"), is_stuck, strict=True) if each and is_recent]


def _near(angle: float, other: float) -> float:
    """The same direction as `angle`, within half a turn of `other`."""
    return other + math.remainder(angle - other, math.tau)
