"""Where a platform can drive: a graph over the floor, and the shortest routes in it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ..cloud import Indices
from ..errors import InputError
from ..kernels.roadmap import Graph
from .raster import Places, Raster, places_of, points_of

# The graph has a node in each square that is this many times the clearance wide, and at least the second in metres.
_SPACING, _LEAST_SPACING = 1.6, 0.2
_MOST_NODES = 1_000_000
# A node lies at its square's centre, or where there is most room if that is under this many times the clearance.
_ROOMY = 2.4
# Between two nodes a way may narrow to this share of the clearance, since a real path can bend.
_SQUEEZE = 0.7
# A route that keeps the whole clearance goes up to this many metres round a way that does not.
_TIGHT_METRES = 30.0
# Directions of the scans that the planner compares places by, and how many such scans are kept.
BEARINGS, _SCANS_KEPT = 256, 20_000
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
        numbers = np.full(np.add(squares.shape, 2), -1, np.intp)
        numbers[1:-1, 1:-1][squares] = np.arange(len(self.places))
        self._graph, wide = self._edges(squares, numbers, labels)
        self.parts = connected_components(self._graph, directed=False)[1].astype(np.intp)
        self.graph = Graph(
            *(raster.walls, points_of(self.places), numbers[1:-1, 1:-1].copy(), stride, self.parts),
            *(self._graph.indptr.astype(np.intp), self._graph.indices.astype(np.intp)),
            *(np.array([self._graph.data, wide.data]), clearance),
            np.empty((min(_SCANS_KEPT, len(self.places)), BEARINGS), np.float32),
        )

    def _edges(
        self, squares: NDArray[np.bool_], numbers: Indices, labels: NDArray[np.int32]
    ) -> list[sparse.csr_matrix]:
        """Between neighbouring squares. A way along a wall costs more, and in the second graph a tight one far more."""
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
        return np.asarray(self.graph.nearest_to(points_of(places)))

    def entry(self, place: complex) -> int:
        """The node at which a platform at `place` joins the graph."""
        return int(self.graph.entry(place.real, place.imag))

    def route(self, start: complex, goal: complex) -> Places:
        """The corners of the shortest way from `start` to `goal`, or else to the nearest node within reach."""
        return places_of(
            self.graph.routes(start.real, start.imag, np.array([[goal.real, goal.imag]]), False)[0]
        )

    def tree(self, root: int) -> NDArray[np.int32]:
        """Each node's predecessor on the way from `root`. Negative where there is none."""
        return np.asarray(dijkstra(self._graph, True, root, True)[1])

    def ahead(self, start: complex, goal: complex, is_wide: bool = False) -> tuple[complex, float]:
        """The place to steer for on the way to `goal`, and the metres still to go.

        A way that `is_wide` keeps the whole clearance if it can.
        """
        least = self._wide if is_wide else self._clearance
        way, left = self.graph.ahead(start.real, start.imag, complex(goal), is_wide, least, _NODES_AHEAD)
        return way, float(left)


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
