"""The ways to turn one narrow view on the way to a goal, and the choice among them by the objective of coverage.py."""

import cython
import numpy as np
from cython.cimports.libc.math import cos, sin, sqrt
from cython.cimports.maxent_sensing.kernels.coverage import Coverage, within
from cython.cimports.maxent_sensing.kernels.layout import HALF, REACH, TURNS, X, Y, Z
from cython.cimports.maxent_sensing.kernels.routes import Routes
from cython.cimports.maxent_sensing.kernels.team import wrapped

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)


@cython.cclass
class Turns:
    """For a `route` to one goal. The sensor holds still, turns and stays, or keeps turning.

    Args:
        clear: (n,): the chance that no body hides each point.
        pans: It may turn either way by these shares of its opening,
        aims: or to the bearing of one of this many of the most wanted points, or halfway from the first to another.
    """

    coverage: Coverage
    route: Routes
    kept: Index[::1]
    count: Index
    turns: Vector
    served: cython.double[:, :, ::1]
    best: Index

    @cython.locals(m=Index)
    def __init__(self, coverage: Coverage, route: Routes, sight, clear: Vector, pans, aims: Index):
        i, looks = route.index, coverage.futures.shape[0]
        half = coverage.team.table[i, HALF]
        coverage.team.note(i, route.goals, route.aims, 0)
        coverage.begin(route, sight)
        self.coverage, self.route, self.kept, self.count = coverage, route, coverage.kept, coverage.count
        turns = [0.0]
        if coverage.team.table[i, TURNS]:
            wanted = [wrapped(each - route.headings[0, looks - 1]) for each in self._most_wanted(clear, aims)]
            turns += wanted + [(wanted[0] + each) / 2 for each in wanted[1:]]
            turns += [side * half * each for side in (2, -2) for each in pans]
        self.turns, self.served = np.array(turns), np.zeros((len(turns), looks, self.count))
        edge = coverage.edge * half
        for j in range(looks):
            coverage.look(route, 0, j)
            for t in range(self.turns.shape[0]):
                yaw = wrapped(route.turned(0, j, self.turns[t]))
                for m in range(self.count if j > 0 else 0):
                    self.served[t, j, m] = coverage.memory * self.served[t, j - 1, m]
                for v in range(coverage.visible):
                    m = coverage.seen[v]
                    share = within(coverage.bearings[v], yaw, half - edge, 1 / edge) if half < 3.14 else 1.0
                    self.served[t, j, m] = max(
                        self.served[t, j, m], share * coverage.shares[v] * clear[self.kept[m]]
                    )

    @cython.cfunc
    @cython.locals(best=Index)
    def _most_wanted(self, clear: Vector, count: Index) -> list:
        """The bearings of so many points, by what it would be worth to see them at the first look."""
        coverage, bearings = self.coverage, []
        coverage.look(self.route, 0, 0)
        for v in range(coverage.visible):
            coverage.shares[v] *= (
                coverage.worths[self.kept[coverage.seen[v]]] * clear[self.kept[coverage.seen[v]]]
            )
        for _ in range(min(count, coverage.visible)):
            best = 0
            for v in range(coverage.visible):
                best = v if coverage.shares[v] > coverage.shares[best] else best
            bearings.append(coverage.bearings[best])
            coverage.shares[best] = -1.0
        return bearings

    @cython.locals(value=cython.double, top=cython.double, gain=cython.double)
    def choose(self):
        """Takes the turn that serves most of what the others leave."""
        coverage, top = self.coverage, -1.0
        coverage.kept, coverage.count = self.kept, self.count
        coverage.release(self.route.index)
        for t in range(self.turns.shape[0]):
            value = 0.0
            for j in range(self.served.shape[1]):
                gain = 0.0
                for m in range(self.count):
                    gain += self.served[t, j, m] * coverage.left[j, m]
                value += gain * coverage.weight(j, 0.0) * (1 + coverage.hysteresis * (t == 0))
            if value > top:
                self.best, top = t, value
        coverage.take(self.route.index, self.served[self.best])

    @cython.locals(total=cython.double, distance=cython.double, height=cython.double)
    def placements(self):
        """(2, D): along the chosen turn's first two lines of sight, as far off and as high as what the first sees."""
        coverage, size, eye = self.coverage, self.coverage.team.size, self.route.places[0, 0]
        total, distance, height = 1e-200, coverage.team.table[self.route.index, REACH] / 2, eye[Z]
        for m in range(self.count):
            k = self.kept[m]
            weight = self.served[self.best, 0, m] * coverage.worths[k]
            total += weight
            dx, dy = coverage.futures[0, k, X] - eye[X], coverage.futures[0, k, Y] - eye[Y]
            distance += weight / total * (sqrt(dx * dx + dy * dy) + 1e-6 - distance)
            height += weight / total * (coverage.futures[0, k, size - 1] - height)
        result = np.full((2, size), height)
        for j in range(2):
            yaw = self.route.turned(0, j, self.turns[self.best])
            result[j, X], result[j, Y] = eye[X] + distance * cos(yaw), eye[Y] + distance * sin(yaw)
        return result
