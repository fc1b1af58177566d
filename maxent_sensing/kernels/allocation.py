"""Who looks in an interval, and with how much effort. planning/looks.py describes the method."""

import cython
import numpy as np
from cython.cimports.maxent_sensing.kernels.forecast import Forecast

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)


@cython.cclass
class Offers:
    """What a look by each of R platforms would do for T needs. Efforts are multiples of its best single look.

    Args:
        views: (R, m): its chance of a hit on each of the needs' points. With one need, all are its own. With
            several, each has one.
        shares: (m,): each point's share of its need.
        aims: (T,): the mean squared errors to reach.
        least: A look serves a need only with this chance of a hit.
        information: (R, T, D, D): of one look at best. It may be filled in later.

    Attributes:
        chances: (R, T): of a hit.
        detections: (T,): the chance of any hit, with the efforts that were last weighed.
    """

    forecast: Forecast
    views: Table
    shares: Vector
    aims: Vector
    least: float
    information: cython.double[:, :, :, ::1]
    hits: Table
    any_hit: Vector
    stride: Index
    chances = cython.declare(object, visibility="readonly")
    detections = cython.declare(object, visibility="readonly")

    def __init__(
        self, forecast: Forecast, views: Table, shares: Vector, aims: Vector, least: float, information
    ):
        self.forecast, self.views, self.shares, self.aims = forecast, views, shares, aims
        self.least, self.information, self.stride = least, information, 1 if aims.shape[0] > 1 else 0
        self.hits = self.chances = np.zeros((views.shape[0], aims.shape[0]))
        self.any_hit = self.detections = np.zeros(aims.shape[0])
        for r in range(views.shape[0]):
            for k in range(views.shape[1]):
                self.hits[r, k * self.stride] += views[r, k] * shares[k]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _serves(self, r: Index, t: Index) -> cython.bint:
        return self.aims[t] < self.forecast.errors[t] and self.hits[r, t] > self.least

    @cython.cfunc
    @cython.locals(missed=cython.double)
    def _detect(self, efforts: Vector) -> cython.void:
        self.any_hit[:] = 0.0
        for k in range(self.views.shape[1]):
            missed = 1.0
            for r in range(efforts.shape[0]):
                missed *= 1 - self.views[r, k] * (efforts[r] > 0)
            self.any_hit[k * self.stride] += (1 - missed) * self.shares[k]

    @cython.cfunc
    def _on_hit(self, efforts: Vector, t: Index) -> float:
        """A need's error if there is any hit. The forecast is left with the mean information in that case."""
        self.forecast.information[:, :] = 0.0
        for r in range(efforts.shape[0]):
            weight = efforts[r] * self.hits[r, t] / max(self.any_hit[t], 1e-12)
            for u in range(self.forecast.size if weight > 0 else 0):
                for v in range(self.forecast.size):
                    self.forecast.information[u, v] += weight * self.information[r, t, u, v]
        return self.forecast.error(t, 1.0)

    def weighed(self, efforts: Vector):
        """(2, T): the errors that are forecast with these `efforts` (R,), and those if there is a hit."""
        result = np.empty((2, self.aims.shape[0]))
        out: Table = result
        self._detect(efforts)
        for t in range(self.aims.shape[0]):
            out[1, t] = self._on_hit(efforts, t)
            out[0, t] = self.forecast.errors[t] + self.any_hit[t] * (out[1, t] - self.forecast.errors[t])
        return result

    @cython.locals(best=Index, top=cython.double, gain=cython.double, owed=cython.double, new=cython.double)
    @cython.locals(asks=cython.bint, is_asked=cython.bint, r=Index)
    def ranked(
        self,
        most: Vector,
        worths: Vector,
        doubts: Vector,
        cells: Table,
        cell_views: Table,
        patience: Vector,
        novelty: float,
        frames: float,
        least_worth: float,
        slack: float,
    ):
        """The platforms that are worth a look, the most useful first, and those of them that ask for one.

        Args:
            most: (R,): each one's greatest effort.
            worths: (m,): of a hit on each point.
            doubts: (m,): the cost that has built up there from doubt about who is there.
            cells: (n, 2): the same two for the unseen in each cell, where a platform has the `cell_views` (R, n).
            patience: (R,): it asks once the cost in its view has reached this. What is below zero adds to its worth.
            novelty: It also asks if it serves a need, and this share of its hits would be the only ones.
            frames, least_worth: One that does not ask must come this early, and be worth this much.
            slack: A hit leaves a need open unless it goes within this share of the way to its aim.
        """
        count, size = self.views.shape[0], self.views.shape[1]
        unserved: Vector = np.ones(size)
        missed: Vector = np.ones(size)
        efforts: Vector = np.zeros(count)
        left: Vector = np.ones(cells.shape[0])
        unseen: Table = np.dot(cell_views, cells)
        order, askers = [], []
        while True:
            best, top, is_asked = -1, -1.0, False
            for r in range(count):
                if efforts[r] > 0:
                    continue
                gain, owed, new, asks = unseen[r, 0] - min(patience[r], 0.0), unseen[r, 1], 0.0, False
                for k in range(size):
                    gain += self.views[r, k] * unserved[k] * worths[k]
                    owed += self.views[r, k] * missed[k] * doubts[k]
                    new = new * (1 - self.stride) + self.views[r, k] * unserved[k] * self.shares[k]
                    t = k * self.stride
                    asks = asks or (new > max(self.least, novelty * self.hits[r, t]) and self._serves(r, t))
                asks = asks or owed >= patience[r]
                if gain > top and (asks or (gain > least_worth and len(order) < frames)):
                    best, top, is_asked = r, gain, asks
            if best < 0:
                return order, askers
            order.append(best)
            if is_asked:
                askers.append(best)
            efforts[best] = most[best]
            for n in range(left.shape[0]):
                for r in range(count if cell_views[best, n] > 0 else 0):
                    taken = cell_views[r, n] * left[n] * cell_views[best, n]
                    unseen[r, 0] -= taken * cells[n, 0]
                    unseen[r, 1] -= taken * cells[n, 1]
                left[n] *= 1 - cell_views[best, n]
            self._detect(efforts)
            short = 0.0
            for k in range(size):
                if self.stride or k == 0:
                    before, aim = self.forecast.errors[k], min(self.aims[k], self.forecast.errors[k])
                    short = (self._on_hit(efforts, k) - aim) / (before - aim) if aim < before else 0.0
                missed[k] *= 1 - self.views[best, k]
                unserved[k] = missed[k] + (1 - missed[k]) * min(max(short / slack, 0.0), 1.0)

    @cython.locals(top=cython.double)
    def sharers(self, share: float):
        """The platforms that serve some need with this `share` of the best chance of a hit."""
        found = set()
        for t in range(self.aims.shape[0]):
            top = 0.0
            for r in range(self.hits.shape[0]):
                top = max(top, self.hits[r, t])
            for r in range(self.hits.shape[0]):
                if self._serves(r, t) and self.hits[r, t] >= share * top:
                    found.add(r)
        return sorted(found)

    def scales(self, most: Vector, shares: Vector, aims: Vector, slack: float):
        """(R,): the multiple of `most` times `shares` that meets the `aims` (T,) which each serves, or else -1.

        An aim that `most` cannot reach is raised a `slack` above what it can, since the last of it is dear.
        """
        result = np.full(most.shape[0], -1.0)
        out: Vector = result
        shared: Vector = np.multiply(most, shares)
        self._detect(most)
        for t in range(aims.shape[0]):
            if self.aims[t] < self.forecast.errors[t]:
                least = self._on_hit(most, t)
                aim = max(aims[t], least + slack * min(2 * aims[t], self.forecast.errors[t] - least))
                self._on_hit(shared, t)
                scale = self.forecast.least_scale(t, aim)
                for r in range(most.shape[0]):
                    out[r] = max(out[r], scale) if most[r] > 0 and self._serves(r, t) else out[r]
        return result
