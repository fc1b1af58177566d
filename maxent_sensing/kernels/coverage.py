"""The one objective behind following, searching, keeping watch and panning.

A course is worth the expected demand that its looks would serve and the other platforms' would not:

    V = sum_j (g_j - g_j+1) sum_k d_k u_jk prod_others (1 - trust p u'_jk)

Here d_k is the worth of point k, u_jk the share of it that is served by look j, g_j that look's discount, and p a
detection probability. This is a discounted coverage function. It is submodular, so platforms that choose greedily in
turn reach at least half of the best joint value (Fisher, Nemhauser and Wolsey, 1978).
"""

import cython
import numpy as np
from cython.cimports.libc.math import exp, pi, sqrt
from cython.cimports.maxent_sensing.kernels.layout import RATE, REACH, STAND_OFF, X, Y, Z
from cython.cimports.maxent_sensing.kernels.walls import bearing_of

Index = cython.typedef(cython.Py_ssize_t)


@cython.cfunc
@cython.exceptval(check=False)
def _tanh(x: float) -> float:
    """Within 0.03."""
    return 1.0 if x > 3 else -1.0 if x < -3 else x * (27 + x * x) / (27 + 9 * x * x)


def within(bearing, yaw, half, sharpness):
    """The chance that a `bearing` lies within `half` of a `yaw` that errs by 1 / `sharpness`. Both are within pi."""
    aside = min(abs(bearing - yaw), 2 * pi - abs(bearing - yaw))
    return (_tanh((aside + half) * 0.85 * sharpness) - _tanh((aside - half) * 0.85 * sharpness)) / 2


class Coverage:
    """What each platform serves of n points, at each of a `horizon`'s J looks.

    Args:
        futures: (J, n, D): the points.
        worths, presence: (n,): of seeing each, and the people there.
        boxes: Those of `world.hidden`.
    """

    def __init__(self, team, futures, worths, presence, boxes, horizon):
        self.team, self.futures, self.worths, self.presence, self.boxes = (
            team,
            futures,
            worths,
            presence,
            boxes,
        )
        self.patience, self.memory, self.trust = horizon.patience, horizon.memory, horizon.trust
        self.hysteresis, self.edge, self.terminal = horizon.hysteresis, horizon.edge, horizon.terminal
        looks, count = self.futures.shape[0], self.futures.shape[1]
        self.unserved = np.ones((self.team.table.shape[0], looks, count))
        self.left, self.total = np.ones((2, looks, count))  # `total` is the product of `unserved`.
        self.shares, self.bearings, self.distances = np.empty((3, count))
        self.seen, self.spans = np.empty(count, np.intp), np.empty(looks)
        for j in range(looks):
            self.spans[j] = exp(-horizon.looks[j] / self.patience)
            if j:
                self.spans[j - 1] -= self.spans[j]

    def left_for(self, i: Index):
        """(n,): the worth that the others leave to platform i at the first look, and a little of the rest."""
        result = np.empty(self.worths.shape[0])
        out: cython.double[::1] = result
        for k in range(out.shape[0]):
            out[k] = self.worths[k] * (self.total[0, k] / self.unserved[i, 0, k] + 1e-9)
        return result

    @cython.locals(squared=cython.double)
    def begin(self, routes, sight):
        """Keeps the `count` points that may come into range of a platform's routes. `sight` is its own, or None."""
        size, reach, looks = self.team.size, self.team.table[routes.index, REACH], self.futures.shape[0]
        box: cython.double[:, :, ::1] = np.full(
            (2, looks, size), 1e300
        )  # Less its least and its greatest place.
        for c in range(routes.places.shape[0]):
            for j in range(looks):
                for u in range(size):
                    box[0, j, u] = min(box[0, j, u], routes.places[c, j, u])
                    box[1, j, u] = min(box[1, j, u], -routes.places[c, j, u])
        self.kept, self.count = np.empty(self.futures.shape[1], np.intp), 0
        for k in range(self.futures.shape[1]):
            for j in range(looks):
                squared = 0.0
                for u in range(size):
                    squared += (
                        max(box[0, j, u] - self.futures[j, k, u], box[1, j, u] + self.futures[j, k, u], 0.0)
                        ** 2
                    )
                if squared < reach * reach:
                    self.kept[self.count], self.count = k, self.count + 1
                    break
        if sight is not None:
            self.eye_x, self.eye_y, self.depths = sight.eye.real, sight.eye.imag, sight.depths

    def release(self, i):
        """Platform i gives up what it had taken, and `left` (J, count) becomes the worth that the others leave."""
        for j in range(self.futures.shape[0]):
            for k in range(self.futures.shape[1]):
                if self.unserved[i, j, k] < 1:
                    self.total[j, k], self.unserved[i, j, k] = self.total[j, k] / self.unserved[i, j, k], 1.0
            for m in range(self.count):
                self.left[j, m] = self.worths[self.kept[m]] * self.total[j, self.kept[m]]

    @cython.locals(bins=Index, row=Index, share=cython.double, squared=cython.double, depth=cython.double)
    def look(self, routes, c, j):
        """Lists what would be `seen` at look j of route c, if the sensor were turned to it.

        Each of the `visible` has its index among those kept, its share, its bearing and its distance. `intruded`
        becomes how far the platform is within its stand-off of people, from 0 to 1.
        """
        i, size, bins, row = routes.index, self.team.size, 0, -1
        x, y, z = routes.places[c, j, X], routes.places[c, j, Y], routes.places[c, j, Z]
        reach, stand_off, eye_x, eye_y = self.team.table[i, REACH], self.team.table[i, STAND_OFF], x, y
        self.visible, self.intruded, narrowness = 0, 0.0, 1 / (reach * reach)
        for m in range(self.count):
            k = self.kept[m]
            px, py, dz = self.futures[j, k, X], self.futures[j, k, Y], self.futures[j, k, size - 1] - z
            squared = (px - x) * (px - x) + (py - y) * (py - y) + (dz * dz if size > 2 else 0.0)
            if squared >= reach * reach:
                continue
            if squared < stand_off * stand_off:
                self.intruded = min(self.intruded + (1 - sqrt(squared) / stand_off) * self.presence[k], 1.0)
            if self.worths[k] == 0:
                continue
            if self.team.graph is not None:
                if not bins:  # Away from where it is, it has the sight of the nearest node.
                    bins, eye_x, eye_y = self.depths.shape[0], self.eye_x, self.eye_y
                    away = (x - self.team.table[i, X]) ** 2 + (y - self.team.table[i, Y]) ** 2
                    if away >= (0.75 * self.team.graph.spacing) ** 2:
                        node = self.team.graph.nearest(x, y, -1, False)
                        row, bins = self.team.graph.scan_of(node, reach), self.team.graph.scans.shape[1]
                        eye_x, eye_y = self.team.graph.places[node, X], self.team.graph.places[node, Y]
                b = cython.cast(Index, (bearing_of(px - eye_x, py - eye_y) + pi) * (bins / (2 * pi + 1e-9)))
                depth = float(self.depths[b]) if row < 0 else float(self.team.graph.scans[row, b])
                if (px - eye_x) * (px - eye_x) + (py - eye_y) * (py - eye_y) >= depth * depth:
                    continue
            share = squared * narrowness
            share = 1 - share * share * share * share
            for b in range(0, self.boxes.shape[0], 4):
                if self.boxes[b] <= px <= self.boxes[b + 2] and self.boxes[b + 1] <= py <= self.boxes[b + 3]:
                    share = 0.0
            v, self.visible = self.visible, self.visible + 1
            self.seen[v], self.shares[v], self.distances[v] = m, share, sqrt(squared)
            self.bearings[v] = bearing_of(px - x, py - y)

    def weight(self, j, waits):
        """Of look j, for a course that reaches its goal after `waits` steps."""
        return self.spans[j] + (j == self.spans.shape[0] - 1) * self.terminal / (1 + waits / self.patience)

    def take(self, i, served):
        """Platform i has chosen a course that has `served` (J, count) of the points kept."""
        trust = 0.999 * self.trust * self.team.table[i, RATE]
        for j in range(served.shape[0]):
            for m in range(self.count):
                self.unserved[i, j, self.kept[m]] = 1 - trust * served[j, m]
                self.total[j, self.kept[m]] *= 1 - trust * served[j, m]
