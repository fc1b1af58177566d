"""Where a platform can drive: a graph over the floor, and the shortest routes in it."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from ..cloud import Indices
from ..errors import InputError
from .raster import Places, Raster, points_of

# The graph has a node in each square that is this many times the clearance wide, and at least the second in metres.
_SPACING, _LEAST_SPACING = 1.6, 0.2
_MOST_NODES = 1_000_000
# A node lies at its square's centre, or where there is most room if that is under this many times the clearance.
_ROOMY = 2.4
# Between two nodes a way may narrow to this share of the clearance, since a real path can bend.
_SQUEEZE = 0.7
# A route that keeps the whole clearance goes up to this many metres round a way that does not.
_TIGHT_METRES = 30.0
_TREES_KEPT = 32
# A platform steers for the farthest place of its route that it can drive straight to, among this many nodes.
_NODES_AHEAD = 5


class Roadmap:
    """`places` (K,) are the nodes. Each is more than `clearance` metres from every wall."""

    def __init__(self, raster: Raster, clearance: float) -> None:
        self._raster, self._clearance = raster, clearance
        stride = max(round(max(_SPACING * clearance, _LEAST_SPACING) / raster.cell), 1)
        self.spacing = stride * raster.cell
        drivable = raster.clearances > clearance
        squares, columns, rows = _roomiest(
            np.where(drivable, raster.clearances, 0), stride, _ROOMY * clearance
        )
        if not len(columns):
            raise InputError(
                f"no free cell of the map is more than world.clearance ({clearance:g} m) from a wall"
            )
        if len(columns) > _MOST_NODES:
            area, limit = (f"{count * self.spacing**2:,.0f} m^2" for count in (len(columns), _MOST_NODES))
            raise InputError(f"the map has {area} of floor, and the limit is {limit}; check its resolution")
        self.places: Places = raster.centres(columns, rows)
        self.room = raster.clearances[columns, rows]
        labels = ndimage.label(drivable, np.ones((3, 3)))[0][columns, rows]
        # The least clearance, between the cells' centres, that is sure to be enough up to the wall's face.
        self._wide = clearance + raster.cell * math.sqrt(0.5)
        self._graph, self._wide_graph = self._edges(squares, labels)
        self.parts = connected_components(self._graph, directed=False)[1]
        self._finder = cKDTree(points_of(self.places))
        self.tree = lru_cache(_TREES_KEPT)(self._grown)
        self.entry = lru_cache(_TREES_KEPT)(self._entry)
        self._part = lru_cache(_TREES_KEPT)(self._finder_of)

    def _edges(self, squares: NDArray[np.bool_], labels: NDArray[np.int32]) -> list[sparse.csr_matrix]:
        """Between neighbouring squares. A way along a wall costs more, and in the second graph a tight one far more."""
        numbers = np.full(np.add(squares.shape, 2), -1)
        numbers[1:-1, 1:-1][squares] = np.arange(len(self.places))
        at, found = np.argwhere(squares) + 1, []
        for move in ((1, 0), (0, 1), (1, 1), (1, -1)):
            others = numbers[tuple((at + move).T)]
            own = np.flatnonzero((others >= 0) & (labels == labels[others]))
            starts, ends = self.places[own], self.places[others[own]]
            samples = math.ceil(2 * self.spacing / max(_SQUEEZE * self._clearance, self._raster.cell / 2))
            room = self._raster.narrowest(starts, ends, samples)
            costs = np.abs(ends - starts) * (1 + 2 * (self._clearance / (room + 1e-9)) ** 2)
            found.append(np.array([costs, room, own, others[own]])[:, room > _SQUEEZE * self._clearance])
        costs, room, first, second = np.hstack(found)
        graphs = (
            sparse.csr_matrix((each, (first.astype(int), second.astype(int))), (len(self.places),) * 2)
            for each in (costs, costs + _TIGHT_METRES * (room < self._wide))
        )
        return [one_way + one_way.T for one_way in graphs]

    @property
    def links(self) -> tuple[Indices, Indices]:
        """The pairs of nodes that an edge joins, both ways round."""
        first, second = self._graph.nonzero()
        return first, second

    def nearest(self, places: Places) -> Indices:
        """Whatever lies between."""
        return self._finder.query(points_of(places))[1]

    def _entry(self, place: complex) -> int:
        """The node at which a platform at `place` joins the graph."""
        nodes = np.atleast_1d(self._finder.query([place.real, place.imag], min(6, len(self.places)))[1])
        samples = math.ceil(2 * self.spacing / self._raster.cell)
        return int(nodes[np.argmax(self._raster.narrowest(place, self.places[nodes], samples) > 0)])

    def reachable(self, start: complex, goals: Places) -> tuple[Places, Indices]:
        """Each of `goals` that a platform at `start` can drive to, or else the nearest node that it can.

        The second array holds the nodes at which the routes to them leave the graph.
        """
        members, finder = self._part(int(self.parts[self.entry(start)]))
        distances, found = finder.query(points_of(goals))
        nodes, room = members[found], self._raster.clearance(goals)
        is_open = (room > self._clearance) & (
            distances < np.minimum(room + self.room[nodes] - self._clearance, self.spacing)
        )
        return np.where(is_open, goals, self.places[nodes]), nodes

    def _finder_of(self, part: int) -> tuple[Indices, cKDTree]:
        members = np.flatnonzero(self.parts == part)
        return members, cKDTree(points_of(self.places[members]))

    def routes(self, start: complex, goals: Places, is_wide: bool = False) -> Places:
        """(L, C): the corners of the routes from `start` to `goals`, each of which is first made `reachable`.

        A route with fewer corners repeats its start. One that `is_wide` keeps the whole clearance if it can.
        """
        entry, (goals, nodes) = self.entry(start), self.reachable(start, goals)
        # Searching no further than is needed keeps a short route cheap on a large map.
        limit = self.spacing * 2.0 ** math.ceil(math.log2(8 + 2 * np.abs(goals - start).max() / self.spacing))
        while ((before := self.tree(entry, limit, is_wide))[nodes] < 0).any():
            limit *= 4
        chain: list[Any] = [nodes]
        while (chain[-1] != entry).any():
            for _ in range(4):
                chain.append(before[chain[-1]])
        steps = np.array([np.full(len(nodes), entry), *chain[::-1]])
        corners = np.where(steps == entry, start, self.places[steps])
        corners[-1] = goals
        return corners

    def _grown(self, entry: int, limit: float, is_wide: bool = False) -> NDArray[np.int32]:
        """Each node's predecessor on the way from `entry`. Negative beyond a cost of `limit`."""
        before = dijkstra(self._wide_graph if is_wide else self._graph, True, entry, True, limit=limit)[1]
        before[entry] = entry
        return before

    def ahead(self, start: complex, goal: complex, is_wide: bool = False) -> tuple[complex, float]:
        """The place to steer for on the way to `goal`, and the metres still to go."""
        corners = self.routes(start, np.array([goal]), is_wide)[:, 0]
        corners = np.append(corners[:-1][corners[:-1] != start], corners[-1])
        raster, near = self._raster, corners[:_NODES_AHEAD]
        least = min(raster.clearance_at(start), self._wide if is_wide else self._clearance)
        samples = (
            math.ceil(2 * min(np.abs(near - start).max(), 4 * _NODES_AHEAD * self.spacing) / raster.cell) + 1
        )
        clear = np.flatnonzero(raster.narrowest(start, near, samples) >= least)
        if clear.size:
            index, way = clear[-1], near[clear[-1]]
        else:
            entry = self.places[self.entry(start)]
            index, way = 0, entry if abs(entry - start) > self.spacing / 4 else near[0]
        left = abs(way - start) + abs(corners[index] - way) + np.abs(np.diff(corners[index:])).sum()
        return complex(way), float(left)


def _roomiest(
    room: NDArray[np.float32], stride: int, enough: float
) -> tuple[NDArray[np.bool_], Indices, Indices]:
    """Which squares of `stride` cells have `room`, and the cell of each with most of it, up to `enough`.

    A node thus lies in the middle of a door, wherever the door is in its square.
    """
    padded = np.pad(np.minimum(room, max(enough, 1e-3)), [(0, -size % stride) for size in room.shape])
    squares = padded.reshape(len(padded) // stride, stride, -1, stride).swapaxes(1, 2)
    has_room = np.asarray(squares.any(axis=(2, 3)))
    offsets = (np.arange(stride, dtype=np.float32) - (stride - 1) / 2) / stride
    centrality = 1 - 1e-3 * (offsets**2 + offsets[:, None] ** 2)
    best = (squares[has_room] * centrality).reshape(-1, stride**2).argmax(axis=1)
    columns, rows = np.nonzero(has_room)
    return has_room, columns * stride + best // stride, rows * stride + best % stride
