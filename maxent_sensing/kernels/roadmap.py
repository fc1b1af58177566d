"""Searches in the graph over a floor: the nearest node, shortest routes (Dijkstra, 1959), and each node's sight."""

import cython
import numpy as np
from cython.cimports.libc.math import cos, sin, sqrt

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)
# A way that grazes a wall is turned to either side by up to so many steps of so many radians.
TURNS = cython.declare(Index, 6)
TURN = cython.declare(cython.double, 0.15)


class Graph:
    """There is at most one node in each square of `stride` cells.

    Args:
        places: (K, 2): the nodes.
        squares: By column and row: the square's node, or -1.
        parts: (K,): the number of each one's connected part.
        starts, ends, costs: The edges, as compressed sparse rows. `costs` (2, E) are for any route and for a wide one.
        scans: Room for the sights of so many nodes, each with so many directions.
    """

    def __init__(self, walls, places, squares, stride, parts, starts, ends, costs, clearance, scans):
        self.walls, self.places, self.squares, self.stride, self.parts = walls, places, squares, stride, parts
        self.starts, self.ends, self.costs, self.clearance = starts, ends, costs, clearance
        self.spacing, self.scans, self.scanned, self.reach = stride * self.walls.cell, scans, 0, 0.0
        self.rows, self.owners = np.zeros(len(places), np.intp), np.full(len(scans), -1, np.intp)

    @cython.locals(best=Index, least=cython.double, beyond=cython.double, width=Index, height=Index)
    def nearest(self, x, y, part, in_sight):
        """Among the nodes of a `part`, or of all if that is -1. One `in_sight` lies within two squares, or is -1."""
        width, height = self.squares.shape[0], self.squares.shape[1]
        column, row = self.walls.column(x, y) / self.stride, self.walls.row(x, y) / self.stride
        inner_column, inner_row = min(max(column, 0.0), width - 1e-9), min(max(row, 0.0), height - 1e-9)
        beyond = (column - inner_column) ** 2 + (row - inner_row) ** 2
        i, j, best, least = cython.cast(Index, inner_column), cython.cast(Index, inner_row), -1, 1e300
        for ring in range(3 if in_sight else max(width, height)):
            if ring and least < (beyond + (ring - 1) * (ring - 1)) * self.spacing * self.spacing:
                break
            for u in range(max(i - ring, 0), min(i + ring + 1, width)):
                v = j - ring
                while v <= j + ring:
                    node = self.squares[u, v] if 0 <= v < height else -1
                    v += 1 if u == i - ring or u == i + ring else 2 * ring
                    if node < 0 or (part >= 0 and self.parts[node] != part):
                        continue
                    dx, dy = self.places[node, 0] - x, self.places[node, 1] - y
                    if dx * dx + dy * dy < least and not (
                        in_sight and self.walls.narrowest(x, y, dx, dy) == 0
                    ):
                        best, least = node, dx * dx + dy * dy
        return best

    def nearest_to(self, points: cython.double[:, :]):
        """(n,): the nodes nearest to `points` (n, 2), whatever lies between."""
        result = np.empty(points.shape[0], np.intp)
        out: Index[::1] = result
        for k in range(points.shape[0]):
            out[k] = self.nearest(points[k, 0], points[k, 1], -1, False)
        return result

    def entry(self, x, y):
        """The node at which a platform joins the graph."""
        node = self.nearest(x, y, -1, True)
        return node if node >= 0 else self.nearest(x, y, -1, False)

    def exit(self, entry, goals, c):
        """The node at which the route to goal c leaves the graph. A goal that cannot be reached is moved there."""
        node, room = (
            self.nearest(goals[c, 0], goals[c, 1], self.parts[entry], False),
            self.walls.at(goals[c, 0], goals[c, 1]),
        )
        x, y = self.places[node, 0], self.places[node, 1]
        distance = sqrt((x - goals[c, 0]) ** 2 + (y - goals[c, 1]) ** 2)
        if room <= self.clearance or distance >= min(
            room + self.walls.at(x, y) - self.clearance, self.spacing
        ):
            goals[c, 0], goals[c, 1] = x, y
        return node

    @cython.locals(count=Index, left=Index, k=Index, child=Index)
    def search(self, entry, exits, kind):
        """Each node's predecessor on the way from `entry`. It goes no further than the `exits` need."""
        before: Index[::1] = np.empty(self.places.shape[0], np.intp)
        costs: Vector = np.full(self.places.shape[0], 1e300)
        wanted: cython.uchar[::1] = np.zeros(self.places.shape[0], np.uint8)
        # A binary heap. A node is put in again when a shorter way to it is found.
        keys: Vector = np.empty(self.ends.shape[0] + 1)
        nodes: Index[::1] = np.empty(self.ends.shape[0] + 1, np.intp)
        left = 0
        for k in range(exits.shape[0]):
            left += not wanted[exits[k]]
            wanted[exits[k]] = 1
        before[entry], costs[entry], keys[0], nodes[0], count = entry, 0.0, 0.0, entry, 1
        while left and count:
            node, cost, count, k, child = nodes[0], keys[0], count - 1, 0, 1
            while child < count:
                child += child + 1 < count and keys[child + 1] < keys[child]
                if keys[child] >= keys[count]:
                    break
                keys[k], nodes[k], k, child = keys[child], nodes[child], child, 2 * child + 1
            keys[k], nodes[k] = keys[count], nodes[count]
            if cost > costs[node]:
                continue
            left -= wanted[node] > 0
            for edge in range(self.starts[node], self.starts[node + 1]):
                other, total = self.ends[edge], cost + self.costs[kind, edge]
                if total < costs[other]:
                    costs[other], before[other], k, count = total, node, count, count + 1
                    while k and keys[(k - 1) // 2] > total:
                        keys[k], nodes[k], k = keys[(k - 1) // 2], nodes[(k - 1) // 2], (k - 1) // 2
                    keys[k], nodes[k] = total, other
        return before

    @cython.locals(longest=Index, length=Index)
    def routes(self, x, y, goals, is_wide):
        """(C, L, 2): the corners of the routes to `goals` (C, D), which are made reachable in place.

        A route with fewer corners repeats its start. One that `is_wide` keeps the whole clearance if it can.
        """
        entry, longest = self.entry(x, y), 2
        exits: Index[::1] = np.empty(goals.shape[0], np.intp)
        for c in range(goals.shape[0]):
            exits[c] = self.exit(entry, goals, c)
        before: Index[::1] = self.search(entry, exits, 1 if is_wide else 0)
        for c in range(goals.shape[0]):
            node, length = exits[c], 1
            while node != entry:
                node, length = before[node], length + 1
            longest = max(longest, length)
        result = np.empty((goals.shape[0], longest, 2))
        out: cython.double[:, :, ::1] = result
        for c in range(goals.shape[0]):
            out[c, longest - 1, 0], out[c, longest - 1, 1], node = goals[c, 0], goals[c, 1], exits[c]
            for k in range(longest - 2, -1, -1):
                node = before[node]
                out[c, k, 0] = x if node == entry else self.places[node, 0]
                out[c, k, 1] = y if node == entry else self.places[node, 1]
        return result

    @cython.locals(chosen=Index, left=cython.double, dx=cython.double, dy=cython.double, length=Index)
    def ahead(self, x: float, y: float, goal: complex, is_wide: cython.bint, least: float, most: Index):
        """The place to steer for on the way to `goal`, and the metres still to go.

        It is the farthest of the next `most` corners to which a straight way keeps the `least` clearance.
        If there is none, the way to the first is turned until it passes the wall. Only then is the nearest node
        taken, since that may lie behind, and a base would turn its sensor away to drive there.
        """
        corners: Table = self.routes(x, y, np.array([[goal.real, goal.imag]]), is_wide)[0]
        length, least, chosen = corners.shape[0], min(self.walls.at(x, y), least), -1
        for k in range(1, min(1 + most, length)):
            if self.walls.narrowest(x, y, corners[k, 0] - x, corners[k, 1] - y) >= least:
                chosen = k
        entry = self.entry(x, y)
        to_x, to_y = self.places[entry, 0], self.places[entry, 1]
        if chosen >= 0 or sqrt((to_x - x) ** 2 + (to_y - y) ** 2) <= self.spacing / 4:
            to_x, to_y = corners[max(chosen, 1), 0], corners[max(chosen, 1), 1]
        for k in range(2, 2 + 2 * TURNS if chosen < 0 else 0):
            angle: float = (k // 2) * TURN * (1 - 2 * (k % 2))
            dx, dy = cos(angle) * (corners[1, 0] - x), cos(angle) * (corners[1, 1] - y)
            dx, dy = dx * cos(angle) - dy * sin(angle), dx * sin(angle) + dy * cos(angle)
            if self.walls.narrowest(x, y, dx, dy) >= least:
                to_x, to_y = x + dx, y + dy
                break
        way, left = complex(to_x, to_y), sqrt((to_x - x) ** 2 + (to_y - y) ** 2)
        for k in range(max(chosen, 1), length):
            left += sqrt((corners[k, 0] - to_x) ** 2 + (corners[k, 1] - to_y) ** 2)
            to_x, to_y = corners[k, 0], corners[k, 1]
        return way, left

    def scan_of(self, node, reach):
        """The row of `scans` that has a node's sight. The oldest makes way for a new one."""
        if reach > self.reach:
            self.owners[:], self.reach = -1, reach
        if self.owners[self.rows[node]] != node:
            self.rows[node], self.scanned = self.scanned, (self.scanned + 1) % self.scans.shape[0]
            self.owners[self.rows[node]] = node
            self.walls.scan(
                self.places[node, 0], self.places[node, 1], self.reach, self.scans[self.rows[node]]
            )
        return self.rows[node]
