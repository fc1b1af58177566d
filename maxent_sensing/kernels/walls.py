"""A map's walls: the room at a place, how far a sensor sees, and where a walker turns aside."""

import cython
import numpy as np
from cython.cimports.libc.math import ceil, cos, floor, pi, sin, sqrt

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)
# Somebody who must turn weighs this many headings, by how much of this many metres is free along each.
HEADINGS = cython.declare(Index, 14)
OUTLOOK = cython.declare(cython.double, 1.5)
PROBES = cython.declare(Index, 8)
# Longer ways are checked at wider spaces than half a cell.
MOST_SAMPLES = cython.declare(cython.double, 1000.0)


@cython.locals(ratio=cython.double, squared=cython.double, angle=cython.double)
def bearing_of(x, y):
    """The angle of a vector within 1e-5 (Abramowitz and Stegun, 4.4.47). It is five times as quick as atan2."""
    ratio = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + 1e-300)
    squared = ratio * ratio
    angle = 0.180141 + squared * (0.0208351 * squared - 0.085133)
    angle = ratio * (0.999866 + squared * (squared * angle - 0.3302995))
    if abs(y) > abs(x):
        angle = pi / 2 - angle
    if x < 0:
        angle = pi - angle
    return angle if y >= 0 else -angle


class Walls:
    """Places are in the world's frame.

    Args:
        clearances: By column and row: the metres from a cell's centre to that of the nearest wall.
        faces: (F, 2): the cells that cast shadows, by column. Those on a sensor in the unknown come after the others.
        starts: (2, columns + 1): where each column begins in `faces`, for those two cases.
        body: The metres that a walker's centre keeps from a wall.
    """

    def __init__(self, clearances, faces, starts, corner: complex, turn: complex, cell: float, body: float):
        self.clearances, self.faces, self.starts, self.cell, self.body = clearances, faces, starts, cell, body
        self.left, self.bottom, self.cosine, self.sine = corner.real, corner.imag, turn.real, turn.imag

    def column(self, x, y):
        return ((x - self.left) * self.cosine + (y - self.bottom) * self.sine) / self.cell

    def row(self, x, y):
        return ((y - self.bottom) * self.cosine - (x - self.left) * self.sine) / self.cell

    def at(self, x, y):
        """The clearance. It is zero in a wall and off the map."""
        column, row = self.column(x, y), self.row(x, y)
        if not (0 <= column < self.clearances.shape[0] and 0 <= row < self.clearances.shape[1]):
            return 0.0
        return float(self.clearances[cython.cast(Index, column), cython.cast(Index, row)])

    @cython.locals(least=cython.double)
    def narrowest(self, x, y, dx, dy):
        """The least clearance on a straight way, with its end and without its start."""
        count = cython.cast(Index, min(ceil(2 * sqrt(dx * dx + dy * dy) / self.cell) + 1, MOST_SAMPLES))
        least = 1e300
        for k in range(1, count + 1):
            least = min(least, self.at(x + dx * k / count, y + dy * k / count))
        return least

    def blocks(self, x, y, dx, dy):
        """Whether a straight step runs into a wall. None that begins inside one does: there the map is wrong."""
        room = self.at(x, y)
        if not 0 < room < sqrt(dx * dx + dy * dy) + self.body + self.cell:
            return False
        return self.narrowest(x, y, dx, dy) < min(room, self.body)

    @cython.locals(free=Index, total=cython.double, chosen=cython.double, odds=cython.double[32])
    def walk(self, x, y, dx, dy, draw, foresight, out):
        """Leaves in `out` (4,) where a step ends, and the cosine and sine of its turn. See `walked`."""
        length = sqrt(dx * dx + dy * dy) + 1e-300
        out[0], out[1], out[2], out[3] = x + dx, y + dy, 1.0, 0.0
        if not self.blocks(x, y, dx + dx / length * foresight, dy + dy / length * foresight):
            return
        odds = [0.0] * 32
        least, total = min(self.at(x, y), self.body), 0.0
        for k in range(1, HEADINGS):
            cosine, sine, free = cos(2 * pi * k / HEADINGS), sin(2 * pi * k / HEADINGS), 0
            stride = OUTLOOK / PROBES / length
            ax, ay = (dx * cosine - dy * sine) * stride, (dx * sine + dy * cosine) * stride
            while free < PROBES and self.at(x + (free + 1) * ax, y + (free + 1) * ay) >= least:
                free += 1
            # A slight turn is far likelier than a sharp one.
            total += (1.1 + cosine) * (1.1 + cosine) * (free * free * free + 0.01)
            odds[k] = total
        chosen = 1.0
        for k in range(1, HEADINGS - 1):
            chosen += odds[k] < draw * total
        out[2], out[3] = cos(2 * pi * chosen / HEADINGS), sin(2 * pi * chosen / HEADINGS)
        ax, ay = dx * out[2] - dy * out[3], dx * out[3] + dy * out[2]
        out[0], out[1] = (x, y) if self.blocks(x, y, ax, ay) else (x + ax, y + ay)

    def blocked(self, starts: cython.double[:, :], ends: cython.double[:, :]):
        """(N,): which of the straight steps between places (N, 2) run into a wall."""
        result = np.zeros(starts.shape[0], np.uint8)
        out: cython.uchar[::1] = result
        for k in range(starts.shape[0]):
            out[k] = self.blocks(
                starts[k, 0], starts[k, 1], ends[k, 0] - starts[k, 0], ends[k, 1] - starts[k, 1]
            )
        return result.view(bool)

    def walked(self, starts: cython.double[:, :], ends: cython.double[:, :], draws: Vector, foresight: float):
        """(N, 4): where steps end among the walls, and the cosine and sine by which their headings turn.

        A step that is blocked, or would be within `foresight` metres more, takes another heading by its one of
        `draws` (N,), which lie between 0 and 1. So those who meet the end of a corridor part both ways.
        """
        result = np.empty((starts.shape[0], 4))
        out: Table = result
        for k in range(starts.shape[0]):
            x, y = starts[k, 0], starts[k, 1]
            self.walk(x, y, ends[k, 0] - x, ends[k, 1] - y, draws[k], foresight, out[k])
        return result

    @cython.locals(kind=Index, count=Index, span=cython.double)
    def scan(self, x, y, reach, depths):
        """Fills `depths` with the metres to the first wall in each direction, from -pi on, at least up to `reach`.

        Each cell on a wall's face casts its shadow, so no wall is too thin to block a view. A sensor that stands in
        the unknown shows that the unknown is no wall.
        """
        column, row, span = self.column(x, y), self.row(x, y), min(reach / self.cell, 1e7) + 1
        kind, count, width = 1 if self.at(x, y) == 0 else 0, depths.shape[0], self.clearances.shape[0] + 0.0
        depths[:] = 1e30
        first = cython.cast(Index, min(max(column - span, 0.0), width))
        last = cython.cast(Index, min(max(column + span + 1, 0.0), width))
        for f in range(self.starts[kind, first], self.starts[kind, last]):
            dx, dy = float(self.faces[f, 0]) + 0.5 - column, float(self.faces[f, 1]) + 0.5 - row
            if dx * dx + dy * dy > span * span:
                continue
            distance = sqrt(dx * dx + dy * dy) + 1e-9
            # Half of a square's width across the line of sight, over the distance to its near side.
            half = (abs(dx) + abs(dy)) / (2 * distance * max(distance - 0.5, 0.4)) * count / (2 * pi)
            middle = bearing_of(dx * self.cosine - dy * self.sine, dx * self.sine + dy * self.cosine)
            middle = (middle + 3 * pi) * count / (2 * pi) - 0.5
            for k in range(
                cython.cast(Index, ceil(middle - half)), cython.cast(Index, floor(middle + half)) + 1
            ):
                depths[k % count] = min(float(depths[k % count]), distance * self.cell)
