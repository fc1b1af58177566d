"""One platform's choice among its routes, by the objective of coverage.py and the charges on it."""

import cython
import numpy as np
from cython.cimports.libc.math import exp, pi, sqrt
from cython.cimports.maxent_sensing.kernels.coverage import Coverage, within
from cython.cimports.maxent_sensing.kernels.layout import HALF, REACH, STAND_OFF, STEERS, TURN_RATE, X, Y
from cython.cimports.maxent_sensing.kernels.routes import Routes
from cython.cimports.maxent_sensing.kernels.team import Team, wrapped

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)
# A view's best direction is chosen from so many.
BINS = cython.declare(Index, 32)


@cython.cclass
class Travel:
    """One interval's choice of `goals` (R, D), which change in place.

    Args:
        step: The seconds of a step of the `horizon`.
        cost: The charge for each step of driving.
        refused: (k, 2): places near which no goal may lie.
        horizon, tuning: See planning/parameters.py.
    """

    coverage: Coverage
    team: Team
    goals: Table
    steps: Table
    refused: Table
    served: Table
    held: Vector
    likeness: Vector
    step: float
    cost: float
    sweep: float
    nearness: float
    intruded: float
    horizon: object
    tuning: object

    def __init__(
        self, coverage: Coverage, goals: Table, step: float, cost: float, refused: Table, horizon, tuning
    ):
        self.coverage, self.team, self.goals, self.refused = coverage, coverage.team, goals, refused
        self.step, self.cost, self.horizon, self.tuning = step, cost, horizon, tuning
        self.sweep, self.nearness = tuning.sweep, horizon.nearness
        self.steps = np.array(self.team.table[:, : self.team.size])
        self.served, self.held, self.likeness = (
            np.empty_like(coverage.left),
            np.empty(BINS),
            np.empty(2 * BINS),
        )

    @cython.locals(
        best=Index, top=cython.double, least=cython.double, apart=cython.double, is_better=cython.bint
    )
    def choose(self, routes: Routes, sight, station: Vector):
        """A platform takes the best of its `routes`. The first is to go on as before. `station` may be empty."""
        coverage, i, count = self.coverage, routes.index, routes.goals.shape[0]
        coverage.begin(routes, sight)
        coverage.release(i)
        for b in range(2 * BINS):
            self.likeness[b] = exp(-0.5 * (wrapped(2 * pi * b / BINS) / self.team.table[i, HALF]) ** 2)
        best = 0
        if count > 1:
            steps: Table = np.empty((count, self.team.size))
            faults: Vector = self._faults(routes, steps)
            values: Table = np.zeros((count, 2))  # The worth, and the charges.
            bonus: float = self.tuning.station * (station.shape[0] > 0)
            near: float = self.tuning.near * self.team.table[i, REACH]
            intrusion: float = self.horizon.intrusion / (1 + coverage.terminal)
            top, least = 1e-12, 1e300
            for c in range(count):
                least = min(least, faults[c])
            for c in range(count):
                if faults[c] == least:  # Only the goals that break the rules least are eligible.
                    values[c, 0] = self._worth(routes, c) * (1 + coverage.hysteresis * (c == 0))
                    top, apart = max(top, values[c, 0]), 0.0
                    for u in range(station.shape[0]):
                        apart += ((routes.goals[c, u] - station[u]) / near) ** 2
                    values[c, 1] = self.cost * min(routes.arrivals[c] / self.step, coverage.patience)
                    values[c, 1] += intrusion * self.intruded - bonus * exp(-apart)
            for c in range(count):
                is_better = values[c, 0] / top - values[c, 1] > values[best, 0] / top - values[best, 1]
                if faults[c] == least and (is_better or faults[best] > least):
                    best = c
            for u in range(self.team.size):
                self.goals[i, u], self.steps[i, u] = routes.goals[best, u], steps[best, u]
        self.team.note(i, routes.goals, routes.aims, best)
        self._worth(routes, best)
        coverage.take(i, self.served)

    @cython.cfunc
    @cython.locals(value=cython.double, gain=cython.double, share=cython.double)
    def _worth(self, routes: Routes, c: Index) -> float:
        """Of route c. It leaves what that has `served` by each look, and how far it has `intruded` on people."""
        coverage, i, value, self.intruded = self.coverage, routes.index, 0.0, 0.0
        half, nearness = self.team.table[i, HALF], self.nearness / self.team.table[i, REACH]
        for j in range(self.served.shape[0]):
            coverage.look(routes, c, j)
            for m in range(coverage.count):
                self.served[j, m] = coverage.memory * self.served[j - 1, m] if j else 0.0
            # A narrow view is taken to turn to where most is left, and to pan about that.
            yaw, sweep = routes.headings[c, j], 0.0
            if routes.slack[c, j] > 0 and coverage.visible:
                turn = wrapped(self._busiest(j) - yaw)
                yaw = routes.turned(c, j, turn)
                sweep = min(
                    max(routes.slack[c, j] - abs(turn), 0.0), self.team.table[i, TURN_RATE] * self.sweep
                )
            yaw, wide, sharpness = (
                wrapped(yaw),
                (1 - coverage.edge) * half + sweep / 2,
                1 / (coverage.edge * half + sweep / 3),
            )
            for v in range(coverage.visible):
                share = coverage.shares[v] * (1 - nearness * coverage.distances[v])
                if half < 3.14:
                    share *= within(coverage.bearings[v], yaw, wide, sharpness)
                self.served[j, coverage.seen[v]] = max(self.served[j, coverage.seen[v]], share)
            gain = 0.0
            for m in range(coverage.count):
                gain += self.served[j, m] * coverage.left[j, m]
            value += gain * coverage.weight(j, routes.arrivals[c] / self.step)
            self.intruded += coverage.intruded * coverage.weight(j, 0.0)
        return value

    @cython.cfunc
    @cython.locals(best=Index, b=Index, other=Index, sums=cython.double[32])
    def _busiest(self, j: Index) -> float:
        """The bearing round which most is left of what is in sight."""
        coverage, best, sums = self.coverage, 0, [0.0] * 32
        for b in range(BINS):
            self.held[b] = 0.0
        for v in range(coverage.visible):
            b = cython.cast(Index, (coverage.bearings[v] + pi) * (BINS / (2 * pi + 1e-9)))
            self.held[b] += coverage.shares[v] * coverage.left[j, coverage.seen[v]]
        for b in range(BINS):
            for other in range(BINS if self.held[b] > 0 else 0):
                sums[other] += self.held[b] * self.likeness[BINS + other - b]
        for b in range(BINS):
            best = b if sums[b] > sums[best] else best
        return (best + 0.5) * 2 * pi / BINS - pi

    @cython.cfunc
    @cython.locals(crowding=cython.double, squared=cython.double, moves=cython.bint, is_refused=cython.bint)
    def _faults(self, routes: Routes, steps: Table) -> Vector:
        """(C,): how gravely each goal breaks a rule. It fills in the `steps` towards them."""
        team, coverage, i = self.team, self.coverage, routes.index
        crowded: float = self.horizon.crowded
        refused: float = self.tuning.refused_metres
        faults: Vector = np.zeros(routes.goals.shape[0])
        confined: Table = np.array(routes.goals)
        for c in range(faults.shape[0]):
            crowding, moves, is_refused = 0.0, team.drives(i, routes.goals, c), False
            for m in range(coverage.count):
                squared = 0.0
                for u in range(team.size):
                    squared += (coverage.futures[0, coverage.kept[m], u] - routes.goals[c, u]) ** 2
                crowding += coverage.presence[coverage.kept[m]] * (squared < team.table[i, STAND_OFF] ** 2)
            for k in range(self.refused.shape[0]):
                dx, dy = self.refused[k, X] - routes.goals[c, X], self.refused[k, Y] - routes.goals[c, Y]
                is_refused = is_refused or sqrt(dx * dx + dy * dy) < refused
            team.step(i, routes.goals, routes.aims, steps, c)
            # A base that drives forwards would have to turn its back on somebody who walks up to it, so it may stand.
            faults[c] = 1.0 * (crowding > crowded and (moves or not team.table[i, STEERS]))
            faults[c] += 2.0 * (
                team.is_unsafe(i, steps, c, self.steps) or team.crowds(i, routes.goals, c, 1.0, self.goals)
            )
            faults[c] += 4.0 * team.confine(confined, c) + 4.0 * (moves and is_refused)
        return faults
