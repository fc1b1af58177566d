"""The share of each Gaussian that one sensor sees.

The share is a product of five factors: range, opening, the boxes of `world.hidden`, walls and people's bodies. The
tracker weighs a miss by it, and the planner a look.
"""

import cython
import numpy as np
from cython.cimports.libc.math import cos, pi, sqrt, tanh
from cython.cimports.maxent_sensing.kernels.gaussians import spread
from cython.cimports.maxent_sensing.kernels.layout import MEAN, OTHER, PARTICLE, ROLE, TRACK, WEIGHT
from cython.cimports.maxent_sensing.kernels.walls import bearing_of

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)


@cython.cfunc
def _between(middle: float, half: float, std: float) -> float:
    """The share of a Gaussian on a line that lies within `half` of zero."""
    if abs(middle) > half + 5 * std or abs(middle) < half - 5 * std:
        return 1.0 * (abs(middle) < half)
    return (tanh((middle + half) * 0.85 / std) - tanh((middle - half) * 0.85 / std)) / 2


@cython.cclass
class Sensor:
    """One sensor at one pose.

    Args:
        place: Its position (3), the unit vector of its line of sight (3), and the x and y that `depths` are from.
        boxes: Those of `world.hidden`.
        depths: The metres to the first wall in each direction, from -pi on. Empty: there are no walls.
        see_through: The share that a wall lets pass.
    """

    place: Vector
    boxes: Vector
    depths: cython.float[::1]
    see_through: float
    size: Index
    reach: float
    half: float
    bodies: Table  # The first `count` that may hide something: x and y from the sensor, variance, depth and group.
    count: Index
    radius: float

    def __init__(self, place: Vector, size: Index, reach: float, opening: float, boxes, depths, see_through):
        self.place, self.size, self.boxes, self.depths = place, size, boxes, depths
        self.reach, self.half, self.see_through = reach, opening / 2, see_through

    @cython.cfunc
    @cython.locals(
        dz=cython.double, share=cython.double, falloff=cython.double, ahead=cython.double, clear=cython.double
    )
    def _share(self, x: float, y: float, z: float, std: float) -> float:
        dx, dy, dz = x - self.place[0], y - self.place[1], (z - self.place[2]) * (self.size > 2)
        distance = sqrt(dx * dx + dy * dy + dz * dz) + 1e-12
        if distance - std >= self.reach:
            return 0.0
        share = 0.0
        for side in range(2):
            falloff = min(abs(distance + (2 * side - 1) * std) / self.reach, 1.0)
            falloff *= falloff
            falloff *= falloff
            share += (1 - falloff * falloff) / 2
        if std > self.reach / 2:  # Most of so wide a Gaussian lies beyond the range.
            share = max(share, 0.5) * self.reach * self.reach / (4 * std * std)
        if self.half < 3.14:
            ahead = (dx * self.place[3] + dy * self.place[4] + dz * self.place[5]) / distance
            aside = bearing_of(ahead, sqrt(max(1 - ahead * ahead, 0.0)))
            share *= _between(aside, self.half, min((std + 1e-12) / distance, 2.0))
        for k in range(0, self.boxes.shape[0], 4):
            wide, high = (self.boxes[k + 2] - self.boxes[k]) / 2, (self.boxes[k + 3] - self.boxes[k + 1]) / 2
            inside = _between(x - self.boxes[k] - wide, wide, std + 1e-12)
            share *= 1 - inside * _between(y - self.boxes[k + 1] - high, high, std + 1e-12)
        count = self.depths.shape[0]
        if count and share > 0:
            dx, dy = x - self.place[6], y - self.place[7]
            distance, bearing, clear = sqrt(dx * dx + dy * dy), bearing_of(dx, dy) + 3 * pi, 0.0
            across = 1.2 * bearing_of(distance, std)
            for side in range(3):
                k = cython.cast(Index, (bearing + (side - 1) * across) * count / (2 * pi)) % count
                clear += distance < float(self.depths[k])
            share *= max(clear / 3, self.see_through)
        return share

    def of_points(self, points: cython.double[:, :], std: float):
        """(n,): for `points` (n, D), each a round Gaussian with this `std`."""
        result = np.empty(points.shape[0])
        out: Vector = result
        for k in range(points.shape[0]):
            out[k] = self._share(points[k, 0], points[k, 1], points[k, self.size - 1], std)
        return result

    def of_spreads(self, points: cython.double[:, :], stds: Vector):
        """The same with a standard deviation (n,) for each."""
        result = np.empty(points.shape[0])
        out: Vector = result
        for k in range(points.shape[0]):
            out[k] = self._share(points[k, 0], points[k, 1], points[k, self.size - 1], stds[k])
        return result

    @cython.locals(squared=cython.double, ahead=cython.double)
    def covers(self, points: cython.double[:, :], turns: cython.bint):
        """Which `points` (n, D) are within its range, and unless it `turns` within its opening, whatever is between."""
        result = np.zeros(points.shape[0], np.uint8)
        out: cython.uchar[::1] = result
        for k in range(points.shape[0]):
            squared, ahead = 0.0, 0.0
            for u in range(self.size):
                squared += (points[k, u] - self.place[u]) * (points[k, u] - self.place[u])
                ahead += (points[k, u] - self.place[u]) * self.place[3 + u]
            out[k] = squared < self.reach * self.reach and (
                turns or ahead >= cos(min(self.half, pi)) * sqrt(squared)
            )
        return result.view(bool)

    def of_rows(self, rows: Table, d: Index, blur: float):
        """(N,): for components. `blur` is the variance that the sensor's own pose adds on each axis."""
        result = np.empty(rows.shape[0])
        out: Vector = result
        for a in range(rows.shape[0]):
            std = sqrt(spread(rows, a, self.size, d) / self.size + blur)
            out[a] = self._share(rows[a, MEAN], rows[a, MEAN + 1], rows[a, MEAN + self.size - 1], std)
        return result

    def unshadowed(self, rows: Table, seen: Vector, groups: Table, d: Index, radius: float, opacity: float):
        """(N,): the chance that no other track's body hides each component that is `seen` at all."""
        result = np.ones(rows.shape[0])
        out: Vector = result
        self.bodies, self.count, self.radius = np.empty((groups.shape[0], 5)), 0, radius
        for g in range(groups.shape[0]):
            presence = groups[g, WEIGHT] * (1.0 if g % 2 else 1 - groups[g + 1, WEIGHT])
            self._add(
                groups[g, MEAN], groups[g, MEAN + 1], spread(groups, g, 2, d) / 2, opacity * presence, g
            )
        known: Vector = np.full(groups.shape[0], -1.0)
        for a in range(rows.shape[0] if self.count else 0):
            g = 2 * cython.cast(Index, rows[a, TRACK]) + (0 if rows[a, ROLE] == OTHER else 1)
            if seen[a] > 0 and rows[a, ROLE] == PARTICLE:
                out[a] = self._clear(rows[a, MEAN], rows[a, MEAN + 1], spread(rows, a, 2, d) / 2, g)
            elif seen[a] > 0:
                if known[g] < 0:
                    known[g] = self._clear(
                        groups[g, MEAN], groups[g, MEAN + 1], spread(groups, g, 2, d) / 2, g
                    )
                out[a] = known[g]
        return result

    def behind(self, points: cython.double[:, :], bodies: Table, radius: float):
        """(n,): the chance that none of the `bodies` hides each of `points` (n, D).

        They are upright cylinders (B, 4): x, y, the variance on each axis, and the chance of hiding what is behind.
        """
        result = np.ones(points.shape[0])
        out: Vector = result
        self.bodies, self.count, self.radius = np.empty((bodies.shape[0], 5)), 0, radius
        for b in range(bodies.shape[0]):
            self._add(bodies[b, 0], bodies[b, 1], bodies[b, 2], bodies[b, 3], 0)
        for k in range(points.shape[0] if self.count else 0):
            if (points[k, 0] - self.place[0]) ** 2 + (
                points[k, 1] - self.place[1]
            ) ** 2 < self.reach * self.reach:
                out[k] = self._clear(points[k, 0], points[k, 1], 0.0, 2)
        return result

    @cython.cfunc
    def _add(self, x: float, y: float, variance: float, depth: float, g: Index) -> cython.void:
        """The body of group g, if it may hide anything. A sensor right above it looks past it."""
        x, y, k = x - self.place[0], y - self.place[1], self.count
        if depth > 0.02 and 0 < self.radius * self.radius < x * x + y * y < self.reach * self.reach:
            self.bodies[k, 0], self.bodies[k, 1], self.bodies[k, 2] = x, y, variance
            self.bodies[k, 3], self.bodies[k, 4], self.count = depth, g, k + 1

    @cython.cfunc
    @cython.locals(clear=cython.double)
    def _clear(self, x: float, y: float, variance: float, g: Index) -> float:
        """For group g, which neither its own track nor the target in another track can hide."""
        x, y, clear = x - self.place[0], y - self.place[1], 1.0
        distance = sqrt(x * x + y * y) + 1e-9
        x, y, variance = x / distance, y / distance, variance / (distance * distance)
        for k in range(self.count):
            along, other = (
                self.bodies[k, 0] * x + self.bodies[k, 1] * y,
                cython.cast(Index, self.bodies[k, 4]),
            )
            if 0 < along < distance - self.radius and other // 2 != g // 2 and not (other % 2 and g % 2):
                std = sqrt(self.bodies[k, 2] + variance * along * along + 1e-12)
                clear *= 1 - self.bodies[k, 3] * _between(
                    self.bodies[k, 0] * y - self.bodies[k, 1] * x, self.radius, std
                )
        return clear
