"""The share of each Gaussian that one sensor sees. It is the model of models/view.py, with soft edges to the boxes."""

import cython
import numpy as np
from cython.cimports.libc.math import acos, atan2, cos, pi, sqrt, tanh
from cython.cimports.maxent_sensing.tracking.kernels.gaussians import spread
from cython.cimports.maxent_sensing.tracking.kernels.layout import MEAN, OTHER, PARTICLE, ROLE, TRACK, WEIGHT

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
    """

    place: Vector
    boxes: Vector
    depths: Vector
    size: Index
    reach: float
    half: float

    def __init__(
        self, place: Vector, size: Index, reach: float, opening: float, boxes: Vector, depths: Vector
    ):
        self.place, self.size, self.boxes, self.depths = place, size, boxes, depths
        self.reach, self.half = reach, opening / 2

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
            share *= _between(acos(min(max(ahead, -1.0), 1.0)), self.half, min((std + 1e-12) / distance, 2.0))
        for k in range(0, self.boxes.shape[0], 4):
            wide, high = (self.boxes[k + 2] - self.boxes[k]) / 2, (self.boxes[k + 3] - self.boxes[k + 1]) / 2
            inside = _between(x - self.boxes[k] - wide, wide, std + 1e-12)
            share *= 1 - inside * _between(y - self.boxes[k + 1] - high, high, std + 1e-12)
        count = self.depths.shape[0]
        if count and share > 0:
            dx, dy = x - self.place[6], y - self.place[7]
            distance, bearing, clear = sqrt(dx * dx + dy * dy), atan2(dy, dx) + 3 * pi, 0.0
            across = 1.2 * atan2(std, distance)
            for side in range(3):
                k = cython.cast(Index, (bearing + (side - 1) * across) * count / (2 * pi)) % count
                clear += distance < self.depths[k]
            share *= clear / 3
        return share

    def of_points(self, points: cython.double[:, :], std: float):
        """(n,): for `points` (n, D), each a round Gaussian with this `std`."""
        result = np.empty(points.shape[0])
        out: Vector = result
        for k in range(points.shape[0]):
            out[k] = self._share(points[k, 0], points[k, 1], points[k, self.size - 1], std)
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
        bodies: Table = np.empty((groups.shape[0], 5))  # x, y, variance, presence, track
        count: Index = 0
        for g in range(groups.shape[0] if radius > 0 else 0):
            x, y = groups[g, MEAN] - self.place[0], groups[g, MEAN + 1] - self.place[1]
            presence = groups[g, WEIGHT] * (1.0 if g % 2 else 1 - groups[g + 1, WEIGHT])
            if presence > 0.02 and radius * radius < x * x + y * y < self.reach * self.reach:
                bodies[count, 0], bodies[count, 1], bodies[count, 2] = x, y, spread(groups, g, 2, d) / 2
                bodies[count, 3], bodies[count, 4] = opacity * presence, g
                count += 1
        known: Vector = np.full(groups.shape[0], -1.0)
        for a in range(rows.shape[0] if count else 0):
            g = 2 * cython.cast(Index, rows[a, TRACK]) + (0 if rows[a, ROLE] == OTHER else 1)
            if seen[a] > 0 and rows[a, ROLE] == PARTICLE:
                out[a] = self._clear(rows, a, g, bodies, count, d, radius)
            elif seen[a] > 0:
                if known[g] < 0:
                    known[g] = self._clear(groups, g, g, bodies, count, d, radius)
                out[a] = known[g]
        return result

    @cython.cfunc
    @cython.locals(clear=cython.double)
    def _clear(
        self, rows: Table, a: Index, g: Index, bodies: Table, count: Index, d: Index, radius: float
    ) -> float:
        x, y = rows[a, MEAN] - self.place[0], rows[a, MEAN + 1] - self.place[1]
        distance, variance, clear = sqrt(x * x + y * y) + 1e-9, spread(rows, a, 2, d) / 2, 1.0
        for k in range(count):
            along, other = (bodies[k, 0] * x + bodies[k, 1] * y) / distance, cython.cast(Index, bodies[k, 4])
            if 0 < along < distance - radius and other // 2 != g // 2 and not (other % 2 and g % 2):
                aside = (bodies[k, 0] * y - bodies[k, 1] * x) / distance
                std = sqrt(bodies[k, 2] + variance * along * along / (distance * distance) + 1e-12)
                clear *= 1 - bodies[k, 3] * _between(aside, radius, std)
        return clear
