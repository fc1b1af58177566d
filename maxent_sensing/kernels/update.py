"""The measurement update of all components: their likelihoods before the association, and the table after it.

Another person's hypotheses stay in their own track, as in the track-oriented filter of Williams ("Marginal
multi-Bernoulli filters", 2015). The target's go to the track that holds the detection, as in his measurement-oriented
one, so that the chance of being the target flows to wherever the evidence does. Within a track and a role, components
of one mode are merged.
"""

import cython
import numpy as np
from cython.cimports.libc.math import exp, pi, remainder, sqrt
from cython.cimports.maxent_sensing.kernels.gaussians import merge, spread
from cython.cimports.maxent_sensing.kernels.layout import (
    BEYOND,
    BLIND,
    BORN_AT,
    CHANCES,
    DETECTED,
    FIELDS,
    HIDDEN,
    HITS,
    LABEL,
    MEAN,
    MISSED,
    MODE,
    MODES,
    OTHER,
    PARTICLE,
    ROLE,
    SEEN_AT,
    SIGHTINGS,
    STAGE,
    STILL,
    TARGET,
    TENTATIVE,
    TRACK,
    WEIGHT,
)

Table = cython.typedef(cython.double[:, ::1])
Cube = cython.typedef(cython.double[:, :, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)
# No sensor's view is known exactly, so no look is certain to see somebody, or certain not to.
DOUBT = cython.declare(cython.double, 1e-3)
# A detection more than this many standard deviations from a Gaussian is not weighed against it.
GATE = cython.declare(cython.double, 5.0)
# What adds less than this share to a group is left out.
SLIGHT = cython.declare(cython.double, 1e-6)
# A component that is detected although it was hidden with this chance has come back.
RETURNED = cython.declare(cython.double, 0.2)
# One that is detected with less than this share in view shows the view to be wrong.
OUT_OF_VIEW = cython.declare(cython.double, 0.02)


@cython.cclass
class Update:
    """One look at N components of T tracks, with M detections of m numbers each.

    Args:
        values: (M, m).
        covariances, whitening: (M, m, m): each value's noise, and the lower triangle that turns it into channels of
            unit variance.
    """

    rows: Table
    tracks: Table
    values: Table
    covariances: Cube
    whitening: Cube
    expected: Table
    slopes: Cube
    angles: Vector
    distances: Vector
    odds: Table  # (N, 3): a component's likelihood of a miss, its factor on a hit, and its chance of being seen.
    noise: Vector
    misfit: float  # Of the last pair: the squared innovation over its variance.
    misfits: float
    tail: float  # The chance that the last pair's noise lies in the tail.
    seen: Vector
    sensor: float
    sights: Table  # For each new track: its hits, and those of them in view.
    row: Table
    work: Table
    out: Table
    at: Index[:, ::1]
    count: Index
    d: Index
    size: Index
    is_linear: cython.bint
    rate: float
    tail_share: float
    tail_width: float

    def __init__(
        self,
        rows: Table,
        tracks: Table,
        d: Index,
        size: Index,
        values: Table,
        covariances: Cube,
        whitening: Cube,
    ):
        self.rows, self.tracks, self.d, self.size = rows, tracks, d, size
        self.values, self.covariances, self.whitening, self.is_linear = values, covariances, whitening, True
        self.row, self.work = np.empty((1, rows.shape[1])), np.empty((3, max(d, values.shape[1])))

    def assume(self, rate: float, tail_share: float, tail_width: float):
        """The detection probability, and that this share of the detections has this many times the noise."""
        self.rate, self.tail_share, self.tail_width = rate, tail_share, tail_width

    def linearise(self, expected: Table, slopes: Cube, angles: Vector, distances: Vector):
        """For values that are no position: each component's (N, m), their derivatives (N, m, D), and its distance."""
        self.expected, self.slopes, self.angles, self.distances = expected, slopes, angles, distances
        self.is_linear = False

    def likelihoods(
        self,
        seen: Vector,
        clear: Vector,
        noise: Vector,
        least_clear: float,
        own_looks: float,
        is_claim: cython.bint,
        sensor: float,
        since: float,
    ):
        """(2 T + 1, 2 + M), as `associate` takes them but for the density of clutter, and for the last row.

        Args:
            seen, clear: (N,): the share of each component that is in view, and the chance that no body hides it.
            noise: (M,): the summed variance of each value.
            least_clear: A detection in a shadow has at least this factor, since a high camera sees over people.
            own_looks: Something still has a detection rate of its own, for which `rate` counts as so many looks.
            is_claim: The detector says that it sees the target, which is then not hidden.
            sensor, since: Its number. Whom it has seen beyond its view since this stamp, it sees there still.
        """
        rows, tracks, size = self.rows, self.tracks, self.values.shape[0]
        result = np.zeros((2 * tracks.shape[0] + 1, DETECTED + size))
        out: Table = result
        self.odds, self.noise, self.seen, self.sensor = np.empty((rows.shape[0], 3)), noise, seen, sensor
        for i in range(tracks.shape[0]):
            out[2 * i, BLIND] = out[2 * i, MISSED] = 1.0
        for a in range(rows.shape[0]):
            i, weight, rate = cython.cast(Index, rows[a, TRACK]), rows[a, WEIGHT], self.rate
            g = 2 * i + (0 if rows[a, ROLE] == OTHER else 1)
            if rows[a, MODE] == STILL and rows[a, ROLE] == OTHER:
                rate = min((own_looks * rate + tracks[i, HITS]) / (own_looks + tracks[i, CHANCES]), rate)
            shown = 1.0 if is_claim and g % 2 else 1 - rows[a, HIDDEN]
            view: float = 1.0 if tracks[i, BEYOND] == sensor and tracks[i, SEEN_AT] >= since else seen[a]
            self.odds[a, 2] = shown * view * clear[a]
            self.odds[a, 0] = max(1 - rate * self.odds[a, 2], DOUBT)
            # Where a value fixes the place, that it was detected shows it to be in view.
            self.odds[a, 1] = (
                rate * shown * max(clear[a], least_clear) * (1.0 if self.is_linear else max(view, DOUBT))
            )
            out[g, BLIND] += weight * (g % 2)
            out[g, MISSED] += weight * (self.odds[a, 0] - 1 + g % 2)
            for j in range(size):
                if self._is_near(a, j):
                    out[g, DETECTED + j] += weight * self.odds[a, 1] * self._density(a, j)
        for g in range(out.shape[0] - 1):
            out[g, MISSED] = max(out[g, MISSED], DOUBT * out[g, BLIND])
        return result

    @cython.locals(hits=cython.double, missed=cython.double)
    def expected_hits(self, likelihoods: Table):
        """The detections that the groups are expected to cause, and the chance that the target causes none."""
        hits, missed = 0.0, 0.0
        for g in range(likelihoods.shape[0]):
            hits += likelihoods[g, BLIND] - likelihoods[g, MISSED]
            missed += likelihoods[g, MISSED] * (g % 2 == 1 or g == likelihoods.shape[0] - 1)
        return hits, missed

    def against(
        self,
        likelihoods: Table,
        false: Vector,
        new: Vector,
        staleness: Vector,
        cells: Index[::1],
        still: float,
        births: Table,
    ):
        """The `likelihoods` over the densities of `false` detections and of somebody `new`.

        It leaves in `births` (2, M) the share of the second, and how much of that never moves.
        """
        result = np.empty((likelihoods.shape[0], likelihoods.shape[1]))
        out: Table = result
        for g in range(out.shape[0]):
            out[g, BLIND], out[g, MISSED] = likelihoods[g, BLIND], likelihoods[g, MISSED]
        for j in range(false.shape[0]):
            births[0, j], births[1, j] = new[j] / (false[j] + new[j]), still * sqrt(staleness[cells[j]])
            for g in range(out.shape[0]):
                out[g, DETECTED + j] = likelihoods[g, DETECTED + j] / (false[j] + new[j])
        return result

    @cython.cfunc
    def _density(self, a: Index, j: Index) -> float:
        """Of a value under a component, with the noise's tail."""
        share: float = self.tail_share
        wide: float = share * self._gaussian(a, j, self.tail_width**2) if share else 0.0
        density: float = wide + (1 - share) * self._gaussian(a, j, 1.0)
        self.tail = wide / density if density > 0 else 0.0
        return density

    @cython.cfunc
    def _gaussian(self, a: Index, j: Index, variance: float) -> float:
        """The same with this many times the noise's variance. Most are of positions in the plane, in closed form."""
        if not (self.is_linear and self.size == 2):
            return self._correct(a, j, variance, self.size)
        first: Index = MEAN + self.d
        xx: float = self.rows[a, first] + variance * self.covariances[j, 0, 0]
        xy: float = self.rows[a, first + 1] + variance * self.covariances[j, 0, 1]
        yy: float = self.rows[a, first + self.d + 1] + variance * self.covariances[j, 1, 1]
        x: float = self.values[j, 0] - self.rows[a, MEAN]
        y: float = self.values[j, 1] - self.rows[a, MEAN + 1]
        determinant: float = max(xx * yy - xy * xy, 1e-15 * xx * yy)
        self.misfit = max(yy * x * x - 2 * xy * x * y + xx * y * y, 0.0) / determinant
        return exp(-self.misfit / 2) / (2 * pi * sqrt(determinant)) if self.misfit < 4 * GATE * GATE else 0.0

    @cython.cfunc
    @cython.locals(squared=cython.double)
    def _is_near(self, a: Index, j: Index) -> cython.bint:
        if not self.is_linear:
            return True
        squared = 0.0
        for u in range(self.size):
            squared += (self.values[j, u] - self.rows[a, MEAN + u]) * (
                self.values[j, u] - self.rows[a, MEAN + u]
            )
        variance = spread(self.rows, a, self.size, self.d) + self.tail_width * self.noise[j]
        return squared < GATE * GATE * variance

    @cython.cfunc
    @cython.locals(
        exponent=cython.double,
        scale=cython.double,
        innovation=cython.double,
        total=cython.double,
        steepness=cython.double,
        slope=cython.double,
    )
    def _correct(self, a: Index, j: Index, variance: float, n: Index) -> float:
        """Leaves in `row` the Kalman update of the first n components, and returns the density of the value.

        The channels are taken one after another, each with noise of this `variance`.
        """
        d, size, channels, first = self.d, self.size, self.values.shape[1], MEAN + self.d
        for u in range(n):
            self.row[0, MEAN + u] = self.rows[a, MEAN + u]
            for v in range(n):
                self.row[0, first + d * u + v] = self.rows[a, first + d * u + v]
        exponent, scale = 0.0, 1.0
        for c in range(channels):
            residual = self.values[j, c] - (self.rows[a, MEAN + c] if self.is_linear else self.expected[a, c])
            self.work[0, c] = (
                remainder(residual, 2 * pi) if not self.is_linear and self.angles[c] else residual
            )
            innovation, total, steepness = 0.0, variance, 0.0
            for k in range(c + 1):
                innovation += self.whitening[j, c, k] * self.work[0, k]
            for u in range(size):
                slope = self.whitening[j, c, u] if self.is_linear else 0.0
                for k in range(0 if self.is_linear else c + 1):
                    slope += self.whitening[j, c, k] * self.slopes[a, k, u]
                self.work[1, u], steepness = slope, steepness + slope * slope
                innovation -= slope * (self.row[0, MEAN + u] - self.rows[a, MEAN + u])
            for u in range(n):
                self.work[2, u] = 0.0
                for v in range(size):
                    self.work[2, u] += self.row[0, first + d * u + v] * self.work[1, v]
            for u in range(size):
                total += self.work[1, u] * self.work[2, u]
            # What is left of a curve acts as noise. A circle leaves its tangent by x^2 / 2 r.
            if not self.is_linear:
                total += steepness * (spread(self.rows, a, size, d) / (2 * self.distances[a])) ** 2
            total = max(total, variance)
            for u in range(n):
                self.row[0, MEAN + u] += self.work[2, u] * innovation / total
                for v in range(n):
                    self.row[0, first + d * u + v] -= self.work[2, u] * self.work[2, v] / total
            exponent += innovation * innovation / total
            scale *= self.whitening[j, c, c] * self.whitening[j, c, c] / (2 * pi * total)
        self.misfit = exponent
        return exp(-exponent / 2) * sqrt(scale) if exponent < 200 else 0.0

    @cython.cfunc
    def _add(self, track: Index, role: float, mode: float, weight: float) -> cython.void:
        """Merges `row` into the new table."""
        g, k = 2 * track + (0 if role == OTHER else 1), cython.cast(Index, mode)
        b = -1 if role == PARTICLE else self.at[g, k]
        if b < 0:
            b, self.count = self.count, self.count + 1
            self.out[b, WEIGHT], self.out[b, TRACK], self.out[b, ROLE] = 0, track, role
            self.out[b, MODE] = mode
            if role != PARTICLE:
                self.at[g, k] = b
        merge(self.out, b, self.row, 0, weight, self.d)

    def beside(self, groups: Table, radius: float):
        """(M,): the density at each position of a second detection of somebody, summed over the confirmed tracks.

        It has the noise of the tail, about a body of this `radius`.
        """
        result, rows, d = np.zeros(self.values.shape[0]), self.rows, self.d
        out: Vector = result
        self.rows = np.array(groups)
        for g in range(groups.shape[0]):
            weight: float = groups[g, WEIGHT] * (1.0 if g % 2 else 1 - groups[g + 1, WEIGHT])
            if weight > 0.1 and self.tracks[g // 2, STAGE] != TENTATIVE:
                for u in range(self.size):
                    self.rows[g, MEAN + d + (d + 1) * u] += radius * radius
                near: Index = 0
                for j in range(self.values.shape[0]):
                    near += self._is_near(g, j)
                for j in range(self.values.shape[0] if near > 1 else 0):
                    if self._is_near(g, j):
                        out[j] += weight * self._gaussian(g, j, self.tail_width**2)
        self.rows = rows
        return result

    def homes(self, groups: Table, likelihoods: Table, chances: Table, births: Table):
        """The track (M,) that holds each detection.

        That is the track which most likely caused it, if this is also what the track most likely did. Else it gets
        the new track T + j.
        """
        count, size = self.tracks.shape[0], self.values.shape[0]
        result = np.arange(count, count + size)
        out: Index[::1] = result
        most: Vector = np.empty(count)
        for i in range(count):
            nobody = max(1 - groups[2 * i, WEIGHT], 0.0)
            most[i] = (
                chances[2 * i, BLIND] * (1 - nobody) + chances[2 * i + 1, BLIND] + chances[2 * i + 1, MISSED]
            )
            most[i] += chances[2 * i, MISSED] * max(1 - nobody / likelihoods[2 * i, MISSED], 0.0)
            for j in range(DETECTED, DETECTED + size):
                most[i] = max(most[i], chances[2 * i, j] + chances[2 * i + 1, j])
        for j in range(size):
            best = births[0, j] + chances[2 * count, DETECTED + j]
            source: Index = -1
            for i in range(count):
                flow = chances[2 * i, DETECTED + j] + chances[2 * i + 1, DETECTED + j]
                if flow > best:
                    source, best = i, flow
            if source >= 0 and best >= most[source]:
                out[j], most[source] = source, 2.0
        return result

    @cython.locals(missed=cython.double)
    def updated(
        self,
        likelihoods: Table,
        chances: Table,
        hypotheses: Table,
        alone: Table,
        homes: Index[::1],
        born: Table,
        births: Table,
        places: Table,
        spreads: Cube,
        stamp: float,
        label: float,
        memory: float,
    ):
        """The components and the tracks after the look, and the counts that learning.py's Outcome explains.

        The weights of the others are joint with the target being elsewhere.

        Args:
            likelihoods: As this object gave them.
            chances, hypotheses, alone: As `associate` gave them.
            born: The components of somebody new, the still one first, without a place.
            births: (2, M): each detection's chance of being somebody new, and the still share of that.
            places, spreads: Where such a one is, and the covariance of that.
            label: New tracks count up from it.
        """
        rows, count, size = self.rows, self.tracks.shape[0], self.values.shape[0]
        total = count + size + hypotheses.shape[0] + min(count, size)
        after = np.zeros((total, FIELDS))
        tracks: Table = after
        counts: Table = np.zeros((7, count + 1))  # An Outcome's, and the weights: target, other, still.
        tracks[:count, :] = self.tracks
        for i in range(count, total):
            tracks[i, LABEL], tracks[i, BORN_AT], tracks[i, SEEN_AT] = label + i - count, stamp, stamp
        # A target that is missed needs a track of its own, if another has taken its track's detection.
        vacant: Index[::1] = np.arange(count + 1)
        vacant[count], spare = total - 1, count + size
        for j in range(size):
            i = homes[j]
            if i < count and likelihoods[2 * i + 1, BLIND] > 0:
                vacant[i], spare = spare, spare + 1
                tracks[vacant[i], BORN_AT] = tracks[i, BORN_AT]
                tracks[vacant[i], SEEN_AT] = tracks[i, SEEN_AT]
                tracks[vacant[i], BEYOND] = tracks[i, BEYOND]
            tracks[i, SEEN_AT] = stamp
            tracks[i, SIGHTINGS] += 1 if i >= count or stamp > self.tracks[i, SEEN_AT] else 0
        # Where the target takes another's track, that other goes on in the track that the target has left.
        # From, to, and the chances with a miss and with a hit.
        moves: Table = np.zeros((hypotheses.shape[0], 4))
        moved: Index = 0
        for h in range(hypotheses.shape[0]):
            s, option = cython.cast(Index, hypotheses[h, 0]), cython.cast(Index, hypotheses[h, 1])
            i = homes[option - DETECTED] if option >= DETECTED else s
            if i != s and i < count:
                moves[moved, 0], moves[moved, 1] = i, s
                moves[moved, 2] = hypotheses[h, 2] * alone[h, i]
                moves[moved, 3] = hypotheses[h, 2] * (1 - alone[h, i])
                moved += 1

        arrived: Table = np.zeros((2, size))  # By role: the chance that anybody caused each detection.
        flows: Index[::1] = np.full(2 * count + 1, 1 + moved, np.intp)
        for j in range(size):
            arrived[OTHER, j] = births[0, j]
            for g in range(2 * count + 1):
                arrived[TARGET if g % 2 or g == 2 * count else OTHER, j] += chances[g, DETECTED + j]
                flows[g] += 2 * (chances[g, DETECTED + j] > 0)
        room = 2 * size * born.shape[0]
        for a in range(rows.shape[0]):
            g = 2 * cython.cast(Index, rows[a, TRACK]) + (0 if rows[a, ROLE] == OTHER else 1)
            room += flows[g] * (2 if rows[a, ROLE] == PARTICLE else 1)
        result = np.empty((room, rows.shape[1]))
        self.sights = np.zeros((total, 2))
        self.out, self.count, self.at = result, 0, np.full((2 * total, MODES), -1, np.intp)

        for a in range(rows.shape[0]):
            i, role, mode = cython.cast(Index, rows[a, TRACK]), rows[a, ROLE], rows[a, MODE]
            self.misfits = 0.0
            g, hit = 2 * i + (0 if role == OTHER else 1), 0.0
            for j in range(size):
                chance = chances[g, DETECTED + j]
                if chance > SLIGHT * arrived[g % 2, j] and chance > 0 and self._is_near(a, j):
                    factor = chance * rows[a, WEIGHT] * self.odds[a, 1] / likelihoods[g, DETECTED + j]
                    # This share goes to the detection's track. Two tentative tracks of one person become one.
                    share = 1.0 if g % 2 else 0.0
                    if homes[j] < count and tracks[i, STAGE] + tracks[homes[j], STAGE] == 2 * TENTATIVE:
                        share = 1.0
                    for k in range(moved if role == OTHER else 0):
                        if moves[k, 0] == i and moves[k, 1] == homes[j]:
                            share = min(share + moves[k, 3] / chance, 1.0)
                    if share > 0:
                        hit += self._detected(a, j, homes[j], factor * share, SLIGHT * arrived[g % 2, j])
                    if share < 1:
                        hit += self._detected(a, j, i, factor * (1 - share), SLIGHT * arrived[g % 2, j])
            blind = rows[a, WEIGHT] * chances[g, BLIND] / likelihoods[g, BLIND]
            unit = rows[a, WEIGHT] / likelihoods[g, MISSED]
            missed = unit * chances[g, MISSED] * self.odds[a, 0]
            for u in range(HIDDEN, rows.shape[1]):
                self.row[0, u] = rows[a, u]
            if blind + missed > 0:
                self.row[0, HIDDEN] = min(
                    rows[a, HIDDEN] * (blind + missed / self.odds[a, 0]) / (blind + missed), 1.0
                )
            plain = self.odds[a, 2] * (1 - self.rate) / self.odds[a, 0]
            counts[0, i] += hit
            counts[4 if role != OTHER else 5, i] += rows[a, WEIGHT]
            counts[6, i] += rows[a, WEIGHT] * (role == OTHER and mode == STILL)
            counts[3, i] += self.misfits
            counts[1, i] += hit + missed * (plain if mode != STILL or role != OTHER else self.odds[a, 2])
            counts[2, i] += hit * rows[a, HIDDEN] * (rows[a, HIDDEN] > RETURNED)
            for k in range(moved if role == OTHER else 0):
                if moves[k, 0] == i and (weight := unit * moves[k, 2] * self.odds[a, 0]) > 0:
                    self._add(vacant[cython.cast(Index, moves[k, 1])], role, mode, weight)
                    missed -= weight
            if blind + missed > 0:
                self._add(i if role == OTHER else vacant[i], role, mode, blind + missed)

        for j in range(size):
            if births[0, j] > SLIGHT * arrived[OTHER, j]:
                self._born(born, places, spreads, j, homes[j], OTHER, births[0, j], births[1, j])
            if chances[2 * count, DETECTED + j] > SLIGHT * arrived[TARGET, j]:
                self._born(born, places, spreads, j, homes[j], TARGET, chances[2 * count, DETECTED + j], 0.0)
        for j in range(size):
            tracks[homes[j], BEYOND] = self.sensor * (
                self.sights[homes[j], 1] < OUT_OF_VIEW * self.sights[homes[j], 0]
            )
        for i in range(count):
            kept = 1 - counts[1, i] / memory
            tracks[i, HITS] = kept * tracks[i, HITS] + counts[0, i]
            tracks[i, CHANCES] = kept * tracks[i, CHANCES] + counts[1, i]
            # Tentative tracks were picked for having been detected, and so say nothing of the detector.
            # Nor does something still, which has a rate of its own.
            share = (
                1.0
                if counts[4, i] > 0.5
                else (tracks[i, STAGE] != TENTATIVE) * (1 - counts[6, i] / (counts[5, i] + 1e-300))
            )
            for k in range(4):
                counts[k, count] += share * counts[k, i]
        return (
            result[: self.count],
            after,
            (counts[0, count], counts[1, count], counts[2, count], counts[3, count]),
        )

    @cython.cfunc
    def _detected(self, a: Index, j: Index, home: Index, factor: float, least: float) -> float:
        """Adds a component as corrected by a detection, and returns the weight that it gets."""
        weight: float = factor * self._density(a, j)
        if not (weight > least and weight > 0):
            return 0.0
        self.misfits += weight * min(self.misfit, GATE * GATE / 2)
        # One update with the mean precision of the noise stands for those with and without the tail.
        self._correct(a, j, 1 / (1 - self.tail + self.tail / self.tail_width**2), self.d)
        self.row[0, HIDDEN] = 0.0
        self._add(
            home,
            TARGET if self.rows[a, ROLE] == PARTICLE and self.is_linear else self.rows[a, ROLE],
            self.rows[a, MODE],
            weight,
        )
        self.sights[home, 0] += weight
        self.sights[home, 1] += weight * self.seen[a]
        return weight

    @cython.cfunc
    def _born(
        self,
        born: Table,
        places: Table,
        spreads: Cube,
        j: Index,
        home: Index,
        role: Index,
        chance: float,
        still: float,
    ) -> cython.void:
        d, size = self.d, self.size
        for b in range(born.shape[0]):
            for u in range(HIDDEN, born.shape[1]):
                self.row[0, u] = born[b, u]
            for u in range(size):
                self.row[0, MEAN + u] = places[j, u]
                for v in range(size):
                    self.row[0, MEAN + d + d * u + v] = spreads[j, u, v]
            if (weight := chance * (still if b == 0 else (1 - still) * born[b, WEIGHT])) > 0:
                self._add(home, role, born[b, MODE], weight)
