"""The time step of all components: survival, the mixing of motion modes, and constant velocity.

The modes are mixed as in the interacting multiple model filter (Blom and Bar-Shalom, 1988). They form a ladder of
process noise, along which a track drifts slowly, so that the evidence of many looks picks its level. At each level
it may be in a manoeuvre, which adds much noise for a moment. A particle draws its next mode instead.
"""

import cython
import numpy as np
from cython.cimports.libc.math import exp, expm1
from cython.cimports.maxent_sensing.kernels.gaussians import merge
from cython.cimports.maxent_sensing.kernels.layout import (
    BORN_AT,
    HIDDEN,
    LEAVING,
    MEAN,
    MODE,
    MODES,
    OTHER,
    PARTICLE,
    ROLE,
    SEEN_AT,
    STILL,
    TRACK,
    WEIGHT,
)

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)


@cython.cclass
class Dynamics:
    """How people behave, in rates a second. The caller sets the attributes, which parameters.py explains."""

    d = cython.declare(Index, visibility="public")
    size = cython.declare(Index, visibility="public")
    velocity = cython.declare(Index, visibility="public")  # Its first component, or d if there is none.
    lowest = cython.declare(Index, visibility="public")  # The levels in use,
    highest = cython.declare(Index, visibility="public")
    usual = cython.declare(Index, visibility="public")  # and that of somebody who sets off.
    ladder = cython.declare(cython.double[::1], visibility="public")  # Each level's density.
    manoeuvre = cython.declare(cython.double, visibility="public")  # The density that one adds.
    veer = cython.declare(cython.double, visibility="public")  # The least density, over the squared speed.
    top_speed = cython.declare(cython.double, visibility="public")
    drift_rate = cython.declare(cython.double, visibility="public")
    turn_rate = cython.declare(cython.double, visibility="public")
    hidden_turn_rate = cython.declare(cython.double, visibility="public")
    turn_seconds = cython.declare(cython.double, visibility="public")
    start_rate = cython.declare(cython.double, visibility="public")
    halt_rate = cython.declare(cython.double, visibility="public")
    resume_rate = cython.declare(cython.double, visibility="public")
    still_leaving = cython.declare(cython.double, visibility="public")
    fleeting_share = cython.declare(cython.double, visibility="public")
    fleeting_seconds = cython.declare(cython.double, visibility="public")
    hiding_rate = cython.declare(cython.double, visibility="public")
    shortest_spell = cython.declare(cython.double, visibility="public")
    longest_spell = cython.declare(cython.double, visibility="public")
    least_share = cython.declare(cython.double, visibility="public")

    @cython.locals(is_drawn=cython.bint, is_watched=cython.bint)
    def mixed(
        self,
        rows: Table,
        tracks: Table,
        groups: Table,
        begin: float,
        seconds: float,
        kept: float,
        draws: Vector,
    ):
        """The components at the start of a step, and the density of each one's process noise in it.

        Args:
            kept: The share of the target that is not carried off.
            draws: Between 0 and 1, for each component. Only particles use theirs.
        """
        d, width = self.d, rows.shape[1]
        result = np.empty((min(5 * rows.shape[0], rows.shape[0] + 2 * MODES * tracks.shape[0]), width))
        out: Table = result
        at: Index[:, ::1] = np.full((groups.shape[0], MODES), -1, np.intp)
        row: Table = np.empty((1, width))
        modes: Index[::1] = np.empty(5, np.intp)
        shares: Vector = np.empty(5)
        factors: Table = self._survival(tracks, groups, begin, seconds, kept)
        drift = -expm1(-seconds * 2 * self.drift_rate) / 2
        turn, hidden_turn = -expm1(-seconds * self.turn_rate), -expm1(-seconds * self.hidden_turn_rate)
        calm, start = -expm1(-seconds / self.turn_seconds), -expm1(-seconds * self.start_rate)
        halt, resume = -expm1(-seconds * self.halt_rate), -expm1(-seconds * self.resume_rate)
        count: Index = 0
        for a in range(rows.shape[0]):
            i, mode = cython.cast(Index, rows[a, TRACK]), cython.cast(Index, rows[a, MODE])
            g, level = 2 * i + (0 if rows[a, ROLE] == OTHER else 1), (mode - 1) // 2
            weight = rows[a, WEIGHT] * (kept if g % 2 else factors[i, 0 if mode == STILL else 1])
            for u in range(width):
                row[0, u] = rows[a, u]
            row[0, HIDDEN] += factors[i, 2] * (factors[i, 3] - row[0, HIDDEN])
            for k in range(5):  # It stays, turns or calms down, drifts down or up, or stops.
                modes[k], shares[k] = mode, 0.0
            if mode == STILL:
                modes[1], shares[1] = 2 + 2 * self.usual, resume if g % 2 else start
            elif mode % 2:
                modes[1], shares[1] = mode + 1, hidden_turn if rows[a, HIDDEN] > 0.5 else turn
                modes[2], shares[2] = mode - 2, drift * (1 - shares[1]) * (level > self.lowest)
                modes[3], shares[3] = mode + 2, drift * (1 - shares[1]) * (level < self.highest)
            else:
                modes[1], shares[1] = mode - 1, calm
            # Only a target that is being seen comes to rest, and not before its velocity has been measured.
            is_watched = begin - tracks[i, SEEN_AT] < self.shortest_spell < begin - tracks[i, BORN_AT]
            if g % 2 and mode != STILL and is_watched:
                modes[4], shares[4] = STILL, halt * self._slowness(rows, a) * (1 - shares[1] - 2 * drift)
            if rows[a, ROLE] == PARTICLE:
                draw = draws[a]
                for k in range(1, 5):
                    is_drawn, draw = 0 <= draw < shares[k], draw - shares[k]
                    shares[k] = 1.0 * is_drawn
            shares[0] = 1.0
            for k in range(1, 5):
                shares[k] *= rows[a, WEIGHT] * shares[k] > self.least_share * groups[g, WEIGHT]
                shares[0] -= shares[k]
            for k in range(5):
                if not weight * shares[k] > 0:
                    continue
                for u in range(self.size, d if k == 4 else 0):
                    row[0, MEAN + u] = 0.0
                    for v in range(d):
                        row[0, MEAN + d + d * u + v] = row[0, MEAN + d + d * v + u] = 0.0
                b = -1 if rows[a, ROLE] == PARTICLE else at[g, modes[k]]
                if b < 0:
                    b, count = count, count + 1
                    out[b, WEIGHT], out[b, TRACK], out[b, ROLE], out[b, MODE] = 0, i, rows[a, ROLE], modes[k]
                    if rows[a, ROLE] != PARTICLE:
                        at[g, modes[k]] = b
                merge(out, b, row, 0, weight * shares[k], d)
        return result[:count], self._densities(out, count, seconds)

    @cython.cfunc
    @cython.locals(squared=cython.double)
    def _slowness(self, rows: Table, a: Index) -> float:
        """How well a component's velocity agrees with none, from 0 to 1."""
        squared = 0.0
        for u in range(self.velocity, min(self.velocity + self.size, self.d)):
            variance = rows[a, MEAN + self.d + (self.d + 1) * u]
            squared += rows[a, MEAN + u] * rows[a, MEAN + u] / (variance + 1e-100)
        return exp(-squared / 2)

    @cython.cfunc
    def _survival(self, tracks: Table, groups: Table, begin: float, seconds: float, kept: float) -> Table:
        """(T, 4): the factors on a still and on a moving other, and how far and to what being hidden relaxes."""
        out: Table = np.empty((tracks.shape[0], 4))
        for i in range(tracks.shape[0]):
            age, target = max(begin - tracks[i, BORN_AT], 0.0), groups[2 * i + 1, WEIGHT]
            lasting = 1 + self.fleeting_share * expm1(-(age + seconds) / self.fleeting_seconds)
            lasting /= 1 + self.fleeting_share * expm1(-age / self.fleeting_seconds)
            # The others' weights hold if the target is elsewhere. One that has just been carried off leaves nobody.
            elsewhere = max(1 - target, 1e-15)
            lasting *= elsewhere / (elsewhere + target * (1 - kept))
            out[i, 0] = lasting * exp(-seconds * tracks[i, LEAVING] * self.still_leaving)
            out[i, 1] = lasting * exp(-seconds * tracks[i, LEAVING])
            # The longer somebody has been unseen, the longer they stay hidden.
            spell = min(self.shortest_spell + max(begin - tracks[i, SEEN_AT], 0.0), self.longest_spell)
            out[i, 2] = -expm1(-seconds * (self.hiding_rate + 1 / spell))
            out[i, 3] = self.hiding_rate / (self.hiding_rate + 1 / spell)
        return out

    @cython.cfunc
    @cython.locals(squared=cython.double, variance=cython.double)
    def _densities(self, rows: Table, count: Index, seconds: float):
        result = np.zeros(count)
        out: Vector = result
        for a in range(count):
            mode, squared, variance = cython.cast(Index, rows[a, MODE]), 0.0, 0.0
            if mode != STILL:
                for u in range(self.velocity, min(self.velocity + self.size, self.d)):
                    squared += rows[a, MEAN + u] * rows[a, MEAN + u]
                    variance = max(variance, rows[a, MEAN + self.d + (self.d + 1) * u])
                out[a] = max(self.ladder[(mode - 1) // 2], self.veer * squared)
                out[a] += self.manoeuvre * (1 - mode % 2)
                if variance > 0:  # Nobody who is unseen gets faster for ever.
                    out[a] = min(
                        out[a], max(self.top_speed * self.top_speed + squared - variance, 0.0) / seconds
                    )
        return result


def coast(rows: Table, densities: Vector, seconds: float, size: Index):
    """Moves `rows` in place at constant velocity, with white noise of these `densities` in the acceleration."""
    d = 2 * size
    first = MEAN + d
    for a in range(rows.shape[0]):
        for u in range(size):
            rows[a, MEAN + u] += seconds * rows[a, MEAN + size + u]
            for v in range(d):
                rows[a, first + d * u + v] += seconds * rows[a, first + d * (size + u) + v]
        for u in range(size):
            for v in range(d):
                rows[a, first + d * v + u] += seconds * rows[a, first + d * v + size + u]
        noise = densities[a] * seconds
        for u in range(size):
            rows[a, first + (d + 1) * u] += noise * seconds * seconds / 3
            rows[a, first + (d + 1) * u + size] += noise * seconds / 2
            rows[a, first + (d + 1) * u + size * d] += noise * seconds / 2
            rows[a, first + (d + 1) * (size + u)] += noise
