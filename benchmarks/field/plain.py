"""The yardstick: what an engineer would write in an afternoon, with every advantage.

Kalman filters, nearest-neighbour association, and robots that follow in the target's footsteps. It
looks in every interval, is told the detector's true noise, and is tuned on the runs that score it.
Places in the plane are complex numbers, and both axes share one 2 x 2 covariance.
"""

import cmath
import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from .world import Answer

TUNINGS = [
    {"noise": noise, "confirm": confirm, "patience": patience}
    for noise, confirm, patience in itertools.product((0.1, 0.4, 1.6), (2, 4), (0.3, 1.2))
]
GATE = 12.0


@dataclass(eq=False)
class Track:
    id: int
    place: complex
    velocity: complex
    covariance: tuple  # Of the place, between the two, and of the velocity.
    born: float
    seen: float
    hits: int

    def after(self, t, noise):
        pp, pv, vv = self.covariance
        covariance = (
            pp + 2 * t * pv + t * t * vv + noise * t**3 / 3,
            pv + t * vv + noise * t * t / 2,
            vv + noise * t,
        )
        return self.place + t * self.velocity, covariance

    def correct(self, point, variance, stamp):
        pp, pv, vv = self.covariance
        total, offset = pp + variance, point - self.place
        self.place, self.velocity = self.place + pp / total * offset, self.velocity + pv / total * offset
        self.covariance = (pp * variance / total, pv * variance / total, vv - pv * pv / total)
        self.seen, self.hits = stamp, self.hits + 1


class Plain:
    gap = 0.0  # Seconds by which its looks are farther apart than one interval.

    def __init__(self, settings, std, places, rng, noise, confirm, patience):
        self.settings, self.std, self.places, self.rng = settings, std, places, rng
        self.noise, self.confirm, self.patience = noise, confirm, patience
        self.follows_one = settings.get("follow", "one") == "one"
        self.tracks, self.ids, self.time = [], itertools.count(), 0.0
        self.poses, self.patrol, self.trail, self.target = {}, {}, [], None
        if start := settings.get("predictor.initial_position"):
            self.target = self._born(complex(*start), 0.3, hits=99)

    def _born(self, point, std, hits=1):
        self.tracks.append(Track(next(self.ids), point, 0j, (std**2, 0.0, 1.0), self.time, self.time, hits))
        return self.tracks[-1]

    def _update(self, scan):
        points = scan.points @ [1, 1j]
        costs = np.zeros((len(self.tracks), len(points)))
        for row, track in enumerate(self.tracks):
            track.place, track.covariance = track.after(scan.stamp - self.time, self.noise)
            total = track.covariance[0] + self.std**2
            squared = abs(points - track.place) ** 2 / total
            costs[row] = (squared < GATE) * (
                squared + 2 * math.log(total) + 4 * (track.hits < self.confirm) - 40
            )
        self.time, left = scan.stamp, set(range(len(points)))
        for row, column in zip(*linear_sum_assignment(costs), strict=False):
            if costs[row, column] < 0:
                self.tracks[row].correct(complex(points[column]), self.std**2, scan.stamp)
                left.remove(column)
        self.tracks = [
            track
            for track in self.tracks
            if track is self.target
            or self.time - track.seen <= (self.patience if track.hits >= self.confirm else 0.3) + self.gap
        ]
        for column in left:
            self._born(complex(points[column]), self.std)

    def _choose(self, sure):
        """A target that has gone unseen is taken to be a track that began near it since."""
        target = self.target
        if target is None:
            self.target = sure[0] if sure else None
        elif (unseen := self.time - target.seen - self.gap) > 0.5:
            target.velocity *= 0.7 if unseen > 1 else 1
            heirs = [each for each in sure if each.born > target.seen - 0.5 and each.seen > target.seen]
            heirs = [each for each in heirs if abs(each.place - target.place) < 0.5 + unseen]
            if heirs:
                self.tracks.remove(target)
                self.target = min(heirs, key=lambda each: abs(each.place - target.place))
        return [self.target] if self.target else []

    def step(self, now, scans):
        for scan in sorted(scans, key=lambda scan: scan.stamp):
            self.poses[scan.platform] = scan.pose
            if scan.points is not None:
                self._update(scan)
        sure, tracks = [track for track in self.tracks if track.hits >= self.confirm], []
        for track in self._choose(sure) if self.follows_one else sure:
            place, covariance = track.after(now - self.time, self.noise)
            tracks.append((track.id, np.array([place.real, place.imag]), covariance[0] * np.eye(2)))
        orders = {name: self._order(rank, name, now) for rank, name in enumerate(self.poses)}
        return Answer(
            tracks, {name: (goal.real, goal.imag, yaw, True) for name, (goal, yaw) in orders.items()}
        )

    def _order(self, rank, name, now):
        here, yaw = complex(*self.poses[name][:2]), self.poses[name][2]
        if not self.follows_one:
            return here, yaw  # It stays at its post.
        unseen = self.time - self.target.seen - self.gap if self.target else math.inf
        if unseen > 6:
            if name not in self.patrol or abs(self.patrol[name] - here) < 0.6:
                self.patrol[name] = complex(*self.rng.choice(self.places))
            return self.patrol[name], yaw + 0.5
        aim = self.target.after(now - self.time + self.settings["period"], 0)[0]
        keep = self.settings["hardware.stand_off"] + rank
        if unseen < 0.3:
            self.trail.append(self.target.place)
        if unseen > 1.5 and self.trail:
            goal = self.trail[-1]
            if abs(goal - here) < 0.6:
                return goal, yaw + 0.5
        elif "world.map" in self.settings:
            goal = next((point for point in self.trail[::-1] if abs(point - aim) > keep), here)
        else:
            goal = aim + cmath.rect(keep, cmath.phase(here - aim))
        if not self.settings.get("hardware.gimbal", True) and unseen < 1.5:
            goal = aim if abs(aim - here) > keep else here  # It must drive where it looks.
        return goal, cmath.phase(aim - here)


class Timed(Plain):
    """The same on a timer, as people save frames today: each detector runs in `share` of the intervals, in turn."""

    def __init__(self, settings, std, places, rng, share, **tuning):
        super().__init__(settings, std, places, rng, **tuning)
        self.share, self.count = share, 0
        together = len(settings["platform_names"]) if self.follows_one else 1
        self.gap = settings["period"] * (math.ceil(1 / share / together) - 1)

    def step(self, now, scans):
        tracks, orders = super().step(now, scans)
        self.count += 1
        for rank, (name, order) in enumerate(orders.items()):
            turns = self.count * self.share + rank / len(orders)
            orders[name] = (*order[:3], math.floor(turns + self.share) > math.floor(turns))
        return Answer(tracks, orders)
