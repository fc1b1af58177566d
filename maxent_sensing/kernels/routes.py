"""The poses over time that a platform would take on its way to each of several goals.

A route is the shortest on the map's graph, or a straight line, driven as a navigator would.
"""

import cython
import numpy as np
from cython.cimports.libc.math import atan2, sqrt
from cython.cimports.maxent_sensing.kernels.layout import (
    BOUND,
    HEADING,
    SPEED,
    STEERS,
    STRIDE,
    TURN_RATE,
    TURNS,
    YAW,
    X,
    Y,
    Z,
)
from cython.cimports.maxent_sensing.kernels.team import wrapped

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)


class Routes:
    """Of one platform to C `goals` (C, D), which are made reachable in place, at J `seconds` after its next look.

    planning/parameters.py explains `cruise`, `under_way` and `carrot`.

    Attributes:
        aims: (C, D): what it steers for at first.
        arrivals: (C,): seconds after the next look.
        places: (C, J, 3).
        headings, bases: (C, J): where the sensor points unless it is turned on purpose, and where its base does.
        slack, rests: (C, J): the radians by which there has been time to turn it, and the seconds since it arrived.
    """

    @cython.locals(is_moving=cython.bint, count=Index, looks=Index)
    def __init__(self, team, index, goals, seconds: Vector, cruise: float, under_way: float, carrot: float):
        self.team, self.index, self.goals, self.aims = team, index, goals, np.array(goals)
        count, looks, is_moving = self.goals.shape[0], seconds.shape[0], False
        x, y = self.team.table[self.index, X], self.team.table[self.index, Y]
        for c in range(count):
            is_moving = is_moving or self.team.drives(self.index, self.goals, c)
        if is_moving and self.team.graph is not None:
            self.corners = self.team.graph.routes(x, y, self.goals, False)
        else:
            self.corners = np.empty((count, 2, 2))
            for c in range(count):
                self.corners[c, 0, X], self.corners[c, 0, Y] = x, y
                self.corners[c, 1, X], self.corners[c, 1, Y] = self.goals[c, X], self.goals[c, Y]
        self.places, self.arrivals = np.zeros((count, looks, 3)), np.empty(count)
        self.headings, self.slack, self.bases, self.rests = np.empty((4, count, looks))
        self.marks = np.zeros(self.corners.shape[1])
        for c in range(count):
            self.drive(c, seconds, cruise, under_way, carrot)

    @cython.locals(k=Index)
    def advance(self, c, metres):
        """Leaves in `x` and `y` the place this far along route c, whose corners lie at the `marks`."""
        k = 1
        while k < self.marks.shape[0] - 1 and self.marks[k] <= metres:
            k += 1
        share = min(max(metres - self.marks[k - 1], 0.0) / (self.marks[k] - self.marks[k - 1] + 1e-300), 1.0)
        self.x = self.corners[c, k, X] - (1 - share) * (self.corners[c, k, X] - self.corners[c, k - 1, X])
        self.y = self.corners[c, k, Y] - (1 - share) * (self.corners[c, k, Y] - self.corners[c, k - 1, Y])

    @cython.locals(own=Vector, moves=cython.bint, turn=cython.double, wait=cython.double, base=cython.double)
    def drive(self, c, seconds, cruise, under_way, carrot):
        own, last = self.team.table[self.index], self.marks.shape[0] - 1
        moves = self.team.drives(self.index, self.aims, c)  # They still hold the goals as they were given.
        speed, rate = cruise * own[SPEED] + 1e-9, own[TURN_RATE] * own[TURNS]
        for k in range(1, last + 1):
            if not moves:
                self.corners[c, k, X], self.corners[c, k, Y] = own[X], own[Y]
            dx, dy = (
                self.corners[c, k, X] - self.corners[c, k - 1, X],
                self.corners[c, k, Y] - self.corners[c, k - 1, Y],
            )
            self.marks[k] = self.marks[k - 1] + sqrt(dx * dx + dy * dy)
        length, turn, wait = self.marks[last], 0.0, 0.0
        self.goals[c, X], self.goals[c, Y] = self.corners[c, last, X], self.corners[c, last, Y]
        self.advance(c, length if self.team.graph is None else carrot if own[STEERS] else own[STRIDE])
        self.aims[c, X], self.aims[c, Y] = self.x, self.y
        if moves and own[STEERS]:
            turn = wrapped(atan2(self.y - own[Y], self.x - own[X]) - own[YAW])
            wait = max(abs(turn) - under_way, 0.0) / rate
        arrival = wait + length / speed
        self.arrivals[c] = max(arrival - self.team.period, 0.0)
        for j in range(seconds.shape[0]):
            time, base, heading = seconds[j] + self.team.period, own[HEADING], own[YAW]
            if moves and own[BOUND]:
                behind = min(speed * max(time - wait, 0.0), length - carrot)
                self.advance(c, behind)
                dx, dy = self.x, self.y
                self.advance(c, behind + carrot)
                base = atan2(self.y - dy, self.x - dx)
            if moves and own[STEERS]:
                heading = base if rate * time >= abs(turn) else own[YAW] + turn / abs(turn) * rate * time
            self.advance(c, speed * (time - wait))
            self.places[c, j, X], self.places[c, j, Y] = self.x, self.y
            if self.team.size > 2:
                self.places[c, j, Z] = own[Z] + min(
                    max(self.goals[c, Z] - own[Z], -speed * time), speed * time
                )
            self.headings[c, j], self.bases[c, j], self.rests[c, j] = heading, base, max(time - arrival, 0.0)
            self.slack[c, j] = rate * max(time - arrival * own[STEERS], 0.0)

    def turned(self, c, j, turn):
        """Where the sensor points at look j of route c, if it sets out to make this `turn`."""
        return self.team.turned(
            self.index, self.headings[c, j], turn, self.slack[c, j], self.bases[c, j], self.rests[c, j]
        )
