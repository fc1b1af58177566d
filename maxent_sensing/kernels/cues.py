"""What a camera's motion cue says of the people in its view.

The cue is a noisy OR. Each person who walks in view sets it off with the hit rate, and something else, such as a tree
or a screen, with the false rate. Both rates are learned for each camera, as the means of beta distributions whose
counts fade. A cue that is always on, or never, thus comes to say nothing.
"""

import cython
import numpy as np
from cython.cimports.libc.math import exp, expm1
from cython.cimports.maxent_sensing.kernels.layout import MEAN, MODE, OTHER, ROLE, STILL, TRACK, WEIGHT

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)


@cython.cclass
class Cues:
    """One interval's cues, which weigh the components `rows` and, in place, the cells of the unseen.

    Args:
        seen: each camera's share of each component if that goes `by_rows`, and else of each of the `groups`.
        moved: (R,): each one's cue.
        stopping: The share of a walker that has stopped, where no motion is seen.
        slow: Somebody walks from about this speed on.
        staleness, where: (n,): of the strangers, and the chance that the target is in each cell and in no track.
    """

    rows: Table
    seen: Table
    sources: Index[::1]  # For each row, that in `seen`.
    people: Index[::1]  # Each track's other is one walker, and the target is one more.
    paces: Vector
    given: Vector
    absent: Vector
    staleness: Vector
    where: Vector
    count: Index

    @cython.locals(calm=cython.double, squared=cython.double)
    def __init__(
        self,
        rows: Table,
        groups: Table,
        seen: Table,
        by_rows: cython.bint,
        moved: Vector,
        d: Index,
        size: Index,
        velocity: Index,
        stopping: float,
        slow: float,
        staleness: Vector,
        where: Vector,
    ):
        self.rows, self.count = np.concatenate((rows, rows)), rows.shape[0]
        self.seen, self.staleness, self.where, tracks = seen, staleness, where, groups.shape[0] // 2
        self.sources, self.people = np.empty((2, 2 * self.count), np.intp)
        self.paces, self.given = np.empty((2, 2 * self.count))
        for a in range(rows.shape[0]):
            g = 2 * cython.cast(Index, rows[a, TRACK]) + (0 if rows[a, ROLE] == OTHER else 1)
            calm, self.sources[a] = 0.0, a if by_rows else g
            for r in range(seen.shape[0]):
                calm = max(calm, seen[r, self.sources[a]] * (not moved[r]) * (rows[a, MODE] != STILL))
            if calm > 0:
                b, self.count = self.count, self.count + 1
                self.rows[b], self.sources[b] = rows[a], self.sources[a]
                self.rows[b, WEIGHT], self.rows[b, MODE] = rows[a, WEIGHT] * calm * stopping, STILL
                self.rows[a, WEIGHT] -= self.rows[b, WEIGHT]
                for u in range(size, d):
                    self.rows[b, MEAN + u] = 0.0
                    for v in range(d):
                        self.rows[b, MEAN + d + d * u + v] = self.rows[b, MEAN + d + d * v + u] = 0.0
        for a in range(self.count):
            squared, i = 0.0, cython.cast(Index, self.rows[a, TRACK])
            for u in range(velocity, velocity + size):
                squared += self.rows[a, MEAN + u] ** 2 + self.rows[a, MEAN + d + (d + 1) * u]
            self.paces[a] = -expm1(-squared / (2 * slow * slow))
            self.people[a] = i if self.rows[a, ROLE] == OTHER else tracks
            self.given[a] = 1 - groups[2 * i + 1, WEIGHT] if self.rows[a, ROLE] == OTHER else 1.0
        self.absent = np.zeros(tracks + 1)
        for i in range(tracks):
            self.absent[i] = max(1 - groups[2 * i, WEIGHT], 0.0)

    def weighed(self):
        """The components that are left."""
        rows = np.asarray(self.rows)[: self.count]
        return rows[rows[:, WEIGHT] > 0]

    @cython.locals(strangers=cython.double, stillness=cython.double, empty=cython.double, lost=cython.double)
    @cython.locals(n=Index)
    def take(
        self, r: Index, moved: cython.bint, view: Vector, density: float, counts, seconds: float, tuning
    ):
        """Weighs by camera r's cue, and returns its new `counts`.

        Args:
            view: (n,): its share of each cell.
            density: The usual strangers in a cell.
            counts: Its cues while somebody walked in view, those of them that were on, and the same for nobody.
            seconds: Since the last.
            tuning: See tracking/parameters.py.
        """
        weight: float = tuning.weight
        hit: float = (counts[1] + weight * tuning.hit_rate) / (counts[0] + weight)
        false: float = (counts[3] + weight * tuning.false_rate) / (counts[2] + weight)
        stalest: float = tuning.stalest
        gains: Vector = np.zeros(self.absent.shape[0])  # At first the chances that they walk in view.
        totals: Vector = np.array(self.absent)
        target, strangers, empty = gains.shape[0] - 1, 0.0, 1.0
        for a in range(self.count):
            gains[self.people[a]] += (
                self.given[a] * self.rows[a, WEIGHT] * self.paces[a] * self.seen[r, self.sources[a]]
            )
        for n in range(view.shape[0]):
            if view[n] > 0:
                strangers += density * self.staleness[n] * view[n]
                gains[target] += self.where[n] * view[n]
        stillness = (1 - false) * exp(-hit * strangers)
        for i in range(gains.shape[0]):
            gains[i] = min(gains[i], 1.0)
            stillness, empty = stillness * (1 - hit * gains[i]), empty * (1 - gains[i])
        # By what share the cue is likelier if each surely walks in view than if not, and for one more.
        for i in range(gains.shape[0]):
            without = stillness / (1 - hit * gains[i])
            gains[i] = hit * without / (1 - without) if moved else -hit
        newcomer, lost = hit * stillness / (1 - stillness) if moved else -hit, 0.0
        for n in range(view.shape[0]):
            if view[n] > 0:
                self.staleness[n] = min(self.staleness[n] * (1 + newcomer * view[n]), stalest)
                self.where[n] *= 1 + gains[target] * view[n]
            lost += self.where[n]
        totals[target] += lost
        for a in range(self.count):
            self.rows[a, WEIGHT] *= 1 + gains[self.people[a]] * self.paces[a] * self.seen[r, self.sources[a]]
            totals[self.people[a]] += self.rows[a, WEIGHT]
        for a in range(self.count):
            self.rows[a, WEIGHT] /= totals[self.people[a]] + 1e-300
        for i in range(gains.shape[0]):
            self.absent[i] /= totals[i] + 1e-300
        for n in range(view.shape[0] if lost > 0 else 0):
            self.where[n] /= totals[target]
        busy, fading = 1 - empty, cython.cast(cython.double, seconds / tuning.memory)
        return (
            exp(-busy * fading) * counts[0] + busy,
            exp(-busy * fading) * counts[1] + busy * moved,
            exp(-empty * fading) * counts[2] + empty,
            exp(-empty * fading) * counts[3] + empty * moved,
        )
