"""A floor plan from a map_server file: what can be seen, and how a navigator would drive."""

from pathlib import Path

import numpy as np
import yaml
from PIL import Image
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

RADIUS = 0.25  # Of a robot or a person.
GOAL_TOLERANCE = 0.5  # A goal farther than this from drivable floor is refused, as Nav2's planner does.


class Floor:
    def __init__(self, path):
        spec = yaml.safe_load(Path(path).read_text())
        darkness = 1 - np.array(Image.open(Path(path).parent / spec["image"]).convert("L"))[::-1].T / 255
        self.origin, self.cell = np.array(spec["origin"][:2], float), spec["resolution"]
        self.opaque = darkness >= spec["free_thresh"]  # Occupied or unknown.
        clearance = ndimage.distance_transform_edt(np.pad(~self.opaque, 1))[1:-1, 1:-1] * self.cell

        self._stride = max(round(0.15 / self.cell), 1)
        clearance = clearance[:: self._stride, :: self._stride]
        labels, _ = ndimage.label(clearance > RADIUS, np.ones((3, 3)))
        drivable = labels == np.bincount(labels[labels > 0]).argmax()
        cells = np.argwhere(drivable)
        self.places = self.origin + (cells * self._stride + 0.5) * self.cell
        self.clearance = clearance[drivable]
        number = np.full(np.add(drivable.shape, 2), -1)
        number[1:-1, 1:-1][drivable] = np.arange(len(cells))
        self._nearest = number[1:-1, 1:-1][
            tuple(ndimage.distance_transform_edt(~drivable, return_indices=True)[1])
        ]
        edges = []
        for move in ((1, 0), (0, 1), (1, 1), (1, -1)):
            other = number[tuple((cells + 1 + move).T)]
            own = np.flatnonzero(other >= 0)
            near_wall = 1 + 0.3 / np.minimum(self.clearance[own], self.clearance[other[own]]) ** 2
            edges.append([np.hypot(*move) * self._stride * self.cell * near_wall, own, other[own]])
        cost, first, second = np.hstack(edges)
        one_way = sparse.csr_matrix((cost, (first.astype(int), second.astype(int))), (len(cells),) * 2)
        self._graph = one_way + one_way.T

    def sees(self, eye, point):
        line = np.linspace(eye, point, int(2 * np.hypot(*(point - eye)) / self.cell) + 2)
        cells = np.clip((line - self.origin) // self.cell, 0, np.subtract(self.opaque.shape, 1)).astype(int)
        return not self.opaque[tuple(cells.T)].any()

    def _place(self, point):
        cell = np.round((point - self.origin) / self.cell / self._stride)
        return self._nearest[tuple(np.clip(cell, 0, np.subtract(self._nearest.shape, 1)).astype(int))]

    def route(self, start, goal):
        """The points from start to goal, or None if the goal is refused."""
        here, there = self._place(start), self._place(goal)
        if np.hypot(*(self.places[there] - goal)) > GOAL_TOLERANCE:
            return None
        for limit in (3 * np.hypot(*(goal - start)) + 2, np.inf):
            cost, onward = dijkstra(self._graph, True, there, True, limit=limit)
            if np.isfinite(cost[here]):
                break
        steps = [here]
        while steps[-1] != there:
            steps.append(onward[steps[-1]])
        return self.places[steps]

    def walk(self, rng, seconds, speed=0.9):
        """Rows of t, x, y: a person who walks from room to room and pauses in each."""
        roomy = self.places[self.clearance > 0.6]
        rows = [[0.0, *rng.choice(roomy)]]
        rows.append([3.0, *rows[0][1:]])
        while rows[-1][0] < seconds:
            route = self.route(np.array(rows[-1][1:]), rng.choice(roomy))
            route = ndimage.uniform_filter1d(route, 3, axis=0, mode="nearest")
            lengths = np.hypot(*np.diff(np.vstack([rows[-1][1:], route]), axis=0).T) + 1e-6
            rows += np.c_[rows[-1][0] + np.cumsum(lengths) / speed, route].tolist()
            rows.append([rows[-1][0] + rng.uniform(1, 4), *rows[-1][1:]])
        return np.array(rows)
