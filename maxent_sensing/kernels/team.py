"""What each platform can do before its next look, and the rule that keeps platforms apart.

That rule is prioritised planning over one step. The platforms move in turn, and none may come nearer than the
separation to where another is or is going. Standing still is always allowed, so a safe step always exists.
"""

import cython
import numpy as np
from cython.cimports.libc.math import atan2, cos, floor, pi, sin, sqrt
from cython.cimports.maxent_sensing.kernels.layout import (
    BASE_RATE,
    PAN_HALF,
    PAN_MIDDLE,
    SPEED,
    STEERS,
    STRIDE,
    TOLERANCE,
    TURN_RATE,
    YAW,
    X,
    Y,
)

Table = cython.typedef(cython.double[:, ::1])
Index = cython.typedef(cython.Py_ssize_t)
# A step that is not safe is tried in so many directions, 30 degrees apart, at half and at full length.
DETOURS = cython.declare(Index, 7)


def wrapped(angle):
    """Between -pi and pi."""
    return angle - 2 * pi * floor(angle / (2 * pi) + 0.5)


class Team:
    """Places are rows of `size` numbers.

    Args:
        table: (R, COLUMNS): see layout.py.
        region: (2, size): the corners of the box that platforms stay in.
        graph, ahead: The map's, or None. `ahead(start, goal)` gives the place to steer for.
    """

    def __init__(self, table, size, period, separation, region, graph, ahead):
        self.table, self.size, self.period, self.separation = table, size, period, separation
        self.region, self.graph, self.ahead = region, graph, ahead
        self.ways = np.full((len(table), 4), 1e300)  # Each one's last goal that can be reached, and its aim.

    @cython.locals(total=cython.double)
    def distance(self, i, places, c):
        total = 0.0
        for u in range(self.size):
            total += (places[c, u] - self.table[i, u]) * (places[c, u] - self.table[i, u])
        return sqrt(total)

    def drives(self, i, goals, c):
        """Whether platform i has yet to arrive at goal c."""
        return self.distance(i, goals, c) > self.table[i, TOLERANCE]

    @cython.locals(was_outside=cython.bint)
    def confine(self, places, c):
        """Moves place c into the region, and says whether it was outside."""
        was_outside = False
        for u in range(self.size):
            was_outside = was_outside or not self.region[0, u] <= places[c, u] <= self.region[1, u]
            places[c, u] = min(max(places[c, u], self.region[0, u]), self.region[1, u])
        return was_outside

    def turned(self, i, yaw, turn, most, base, seconds):
        """Where a sensor points that sets out from `yaw` to make a `turn`, and has time for `most` radians.

        Its base had the heading `base`, and has since had `seconds` to turn on the spot.
        """
        if self.table[i, PAN_HALF] >= 0:
            own = wrapped(yaw - base - self.table[i, PAN_MIDDLE])
            half = self.table[i, PAN_HALF] + seconds * self.table[i, BASE_RATE]
            # It goes round the other way if the stop is between it and the yaw that is wanted.
            turn = min(max(turn if abs(turn) > pi else wrapped(own + turn), -half), half) - own
        return yaw + min(max(turn, -most), most)

    def step(self, i, goals, aims, out, c):
        """Row c of `out` becomes where it is at the look. A base that steers moves on while it still turns."""
        length = self.distance(i, aims, c)
        share = min(self.table[i, STRIDE], length) / max(length, 1e-300)
        for u in range(self.size):
            out[c, u] = self.table[i, u] + share * (aims[c, u] - self.table[i, u])
        if self.table[i, STEERS]:
            dx, dy, yaw = out[c, X] - self.table[i, X], out[c, Y] - self.table[i, Y], self.table[i, YAW]
            out[c, X], out[c, Y] = self.table[i, X], self.table[i, Y]
            for half in range(2 * self.drives(i, goals, c)):
                most = (half + 1) * self.table[i, TURN_RATE] * self.period / 2
                heading = yaw + min(max(wrapped(atan2(dy, dx) - yaw), -most), most)
                stride = max(dx * cos(heading) + dy * sin(heading), 0.0) / 2
                out[c, X] += stride * cos(heading)
                out[c, Y] += stride * sin(heading)

    @cython.locals(squared=cython.double)
    def crowds(self, i, places, c, share, taken):
        """Whether this `share` of the way to place c is too near another's row of `taken`, and nearer than now."""
        for other in range(self.table.shape[0]):
            squared = 0.0
            for u in range(self.size):
                apart = self.table[i, u] + share * (places[c, u] - self.table[i, u]) - taken[other, u]
                squared += apart * apart
            if other != i and sqrt(squared) < min(self.separation, self.distance(i, taken, other) - 1e-9):
                return True
        return False

    def is_unsafe(self, i, steps, c, taken):
        """Whether step c passes too near another platform, which may have `taken` its own or been held up."""
        for k in range(1, 5):
            if self.crowds(i, steps, c, k / 4.0, self.table) or self.crowds(i, steps, c, k / 4.0, taken):
                return True
        return False

    def too_near(self, i: Index, places: Table, taken: Table):
        """Which of `places` are too near the others' rows of `taken`, and nearer than platform i is now."""
        return np.array([self.crowds(i, places, c, 1.0, taken) for c in range(places.shape[0])], bool)

    def note(self, i, goals, aims, c):
        self.ways[i, 0], self.ways[i, 1] = goals[c, X], goals[c, Y]
        self.ways[i, 2], self.ways[i, 3] = aims[c, X], aims[c, Y]

    def aim(self, i: Index, x: float, y: float):
        """The place that platform i steers for on its way to a goal."""
        if self.graph is None or (x == self.table[i, X] and y == self.table[i, Y]):
            return x, y
        if x == self.ways[i, 0] and y == self.ways[i, 1]:
            return self.ways[i, 2], self.ways[i, 3]
        way = self.ahead(complex(self.table[i, X], self.table[i, Y]), complex(x, y))[0]
        return way.real, way.imag

    def kept_apart(self, goals: Table):
        """Where the next steps end. In place, `goals` come to be reachable, or a detour if their step is not safe."""
        result = np.array(self.table[:, : self.size])
        taken: Table = result
        aims: Table = np.empty_like(result)
        steps: Table = np.empty_like(result)
        for i in range(self.table.shape[0]):
            self.confine(goals, i)
            for u in range(self.size if self.table[i, SPEED] == 0 else 0):
                goals[i, u] = self.table[i, u]
            is_known = goals[i, X] == self.ways[i, 0] and goals[i, Y] == self.ways[i, 1]
            if self.graph is not None and not is_known and self.distance(i, goals, i) > 0:
                self.graph.exit(self.graph.entry(self.table[i, X], self.table[i, Y]), goals, i)
            if not self.drives(i, goals, i):
                continue
            aims[i, self.size - 1] = goals[i, self.size - 1]
            aims[i, X], aims[i, Y] = self.aim(i, goals[i, X], goals[i, Y])
            self.note(i, goals, aims, i)
            self.step(i, goals, aims, steps, i)
            if self.is_unsafe(i, steps, i, taken):
                self.detour(i, goals, steps, taken)
            for u in range(self.size):
                taken[i, u] = steps[i, u]
        return result

    @cython.locals(best=Index, least=cython.double, missed=cython.double)
    def detour(self, i, goals, steps, taken):
        """Replaces a platform's goal and step by those that are safe and end nearest to that step."""
        options: Table = np.tile(np.array(self.table[i, : self.size]), (1 + 2 * DETOURS, 1))
        ends: Table = np.array(options)
        dx, dy = steps[i, X] - self.table[i, X], steps[i, Y] - self.table[i, Y]
        best, least = 0, self.distance(i, steps, i) ** 2  # The first is to stand still.
        for c in range(1, 1 + 2 * DETOURS):
            k = (c - 1) % DETOURS
            angle, length = (k + 1) // 2 * (pi / 6 if k % 2 else -pi / 6), 0.5 if c <= DETOURS else 1.0
            options[c, X] += length * (dx * cos(angle) - dy * sin(angle))
            options[c, Y] += length * (dx * sin(angle) + dy * cos(angle))
            self.confine(options, c)
            self.step(i, options, options, ends, c)
            if (
                self.graph is not None
                and self.graph.walls.at(options[c, X], options[c, Y]) <= self.graph.clearance
            ):
                continue
            missed = 0.0
            for u in range(self.size):
                missed += (ends[c, u] - steps[i, u]) ** 2
            if missed < least and not self.is_unsafe(i, ends, c, taken):
                best, least = c, missed
        self.note(i, options, options, best)
        for u in range(self.size):
            goals[i, u], steps[i, u] = options[best, u], ends[best, u]
