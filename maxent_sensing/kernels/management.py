"""Track management: what is pruned after a look, which tracks are confirmed, and what they teach of the place."""

import cython
import numpy as np
from cython.cimports.libc.math import exp, floor, log, sqrt
from cython.cimports.maxent_sensing.kernels.gaussians import spread
from cython.cimports.maxent_sensing.kernels.layout import (
    APART,
    BORN_AT,
    CHANCES,
    CONFIRMED,
    ENDED,
    FOUND,
    GIVEN,
    HITS,
    LEAVING,
    LEFT,
    MANOEUVRING,
    MEAN,
    OBJECT,
    OTHER,
    PARTICLE,
    ROLE,
    SEEN_AT,
    SETTLED,
    SIGHTINGS,
    SPENT,
    STAGE,
    STILLNESS,
    TENTATIVE,
    TRACK,
    UNEXPLAINED,
    WEIGHT,
)

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)
# Each sighting moves a track's usual distance from its neighbour by this share.
APART_GAIN = cython.declare(cython.double, 0.12)


@cython.locals(is_possible=cython.bint)
def pruned(
    rows: Table,
    tracks: Table,
    lost: float,
    d: Index,
    size: Index,
    least_target: float,
    least_other: float,
    least_share: float,
    widest: float,
    small_doubt: float,
    doubt_kept: float,
):
    """An update's components and tracks without the negligible, and the chance that the target is in no track.

    The target's weights then sum to one with that, and each other's hold if the target is elsewhere.

    Args:
        least_target, least_other: Lighter groups are dropped,
        least_share: and so are components with less of their group's weight,
        widest: and others whose mean squared error is over this.
        small_doubt, doubt_kept: If the target's rivals weigh less than the first, they are scaled by the second.
    """
    count = tracks.shape[0]
    masses: Vector = np.zeros(2 * count)
    factors: Vector = np.zeros(2 * count)
    for a in range(rows.shape[0]):
        if rows[a, ROLE] == OTHER and spread(rows, a, size, d) > widest:
            rows[a, WEIGHT] = 0.0
        masses[2 * cython.cast(Index, rows[a, TRACK]) + (0 if rows[a, ROLE] == OTHER else 1)] += rows[
            a, WEIGHT
        ]
    total, top = lost, 0.0
    for i in range(count):
        total, top = total + masses[2 * i + 1], max(top, masses[2 * i + 1])
    doubt_kept = doubt_kept if top > (1 - small_doubt) * total else 1.0
    lost *= doubt_kept * (lost * doubt_kept > least_target * total)
    left = lost
    for i in range(count):
        factor = 1.0 if masses[2 * i + 1] == top else doubt_kept
        factors[2 * i + 1] = factor * (factor * masses[2 * i + 1] > least_target * total)
        left += factors[2 * i + 1] * masses[2 * i + 1]
    after = np.empty((count, tracks.shape[1]))
    kept: Table = after
    numbers: Vector = np.empty(count)
    n: Index = 0
    for i in range(count):
        elsewhere = 1 - masses[2 * i + 1] / total if total > 0 else 1.0
        is_possible = factors[2 * i + 1] * masses[2 * i + 1] < left or not left > 0
        if is_possible and elsewhere > 0 and masses[2 * i] > least_other * elsewhere:
            factors[2 * i] = 1 / max(elsewhere, masses[2 * i])
        if factors[2 * i + 1] > 0:
            factors[2 * i + 1] /= left
        if factors[2 * i] > 0 or factors[2 * i + 1] > 0:
            kept[n, :], numbers[i] = tracks[i, :], n
            n += 1
    b: Index = 0
    for a in range(rows.shape[0]):
        i = cython.cast(Index, rows[a, TRACK])
        g = 2 * i + (0 if rows[a, ROLE] == OTHER else 1)
        if factors[g] > 0 and rows[a, WEIGHT] > (
            0.0 if rows[a, ROLE] == PARTICLE else least_share * masses[g]
        ):
            rows[a, WEIGHT], rows[a, TRACK] = rows[a, WEIGHT] * factors[g], numbers[i]
            for u in range(rows.shape[1] if b < a else 0):
                rows[b, u] = rows[a, u]
            b += 1
    return np.asarray(rows)[:b], after[:n], lost / left if left > 0 else 0.0


@cython.cfunc
def _cell(lattice: Table, x: float, y: float, z: float) -> Index:
    cell: Index = 0
    for u in range(lattice.shape[1]):
        along = floor(((x if u == 0 else y if u == 1 else z) - lattice[0, u]) / lattice[1, u])
        cell = cython.cast(Index, cell * lattice[2, u] + min(max(along, 0.0), lattice[2, u] - 1))
    return cell


@cython.cfunc
def _leaving(counts: Table, lattice: Table, cell: Index, rate: float, seconds: float) -> float:
    """The chance of leaving in a second, from the counts round a cell and a `rate` that counts for these `seconds`."""
    left: float = rate * seconds
    layers = cython.cast(Index, lattice[2, 2] if lattice.shape[1] > 2 else 1)
    columns = cython.cast(Index, lattice[2, 1])
    for u in range(-1, 2):
        for v in range(-1, 2):
            other: Index = cell + (u * columns + v) * layers
            if 0 <= other < counts.shape[1] and 0 <= cell // layers % columns + v < columns:
                share: float = (0.5 if u else 1.0) * (0.5 if v else 1.0)
                left, seconds = left + share * counts[LEFT, other], seconds + share * counts[SPENT, other]
    return left / seconds


def cells_of(lattice: Table, points: cython.double[:, :]):
    """(n,): the cell nearest to each point. `lattice` (3, D) has the corner, a cell's sides, and their numbers."""
    result = np.empty(points.shape[0], np.intp)
    out: Index[::1] = result
    for k in range(points.shape[0]):
        out[k] = _cell(lattice, points[k, 0], points[k, 1], points[k, lattice.shape[1] - 1])
    return result


@cython.cfunc
def _object_chance(
    hits: float, chances: float, rate: float, object_share: float, poor_share: float, poor_odds: float
) -> float:
    """That something still is a fixed false object, by how often it was detected. People's `rate` is known."""
    odds: float = 0.0
    other: float = rate * object_share + 1e-6
    for k in range(2):
        own: float = min(rate * poor_share if k else rate, 0.999) + 1e-6
        odds += (poor_odds if k else 1.0) * exp(
            min(hits * log(own / other) + (chances - hits) * log((1 - own) / (1 - other)), 50.0)
        )
    return 1 / (1 + odds / (1 + poor_odds))


def people(groups: Table, tracks: Table):
    """(T,): the chance that each track holds somebody, if the target is elsewhere."""
    result = np.empty(tracks.shape[0])
    out: Vector = result
    for i in range(tracks.shape[0]):
        out[i] = groups[2 * i, WEIGHT] * (1 - groups[2 * i, STILLNESS] * tracks[i, OBJECT])
    return result


@cython.locals(
    found=cython.double,
    tentative=cython.double,
    watched=cython.double,
    turning=cython.double,
    walked=cython.double,
    squares=cython.double,
    speed=cython.double,
    error=cython.double,
    is_sure=cython.bint,
)
def reviewed(
    groups: Table,
    tracks: Table,
    counts: Table,
    lattice: Table,
    cells: Index[::1],
    unexplained: Vector,
    d: Index,
    velocity: Index,
    stamp: float,
    seconds: float,
    confirmed: float,
    ended: float,
    closest: float,
    followed_seconds: float,
    leaving_rate: float,
    leaving_seconds: float,
    moving: float,
    rate: float,
    object_share: float,
    poor_share: float,
    poor_odds: float,
):
    """Confirms `tracks` and adds to the cells' `counts`, both in place, after a look that stands for these `seconds`.

    Returns:
        The detections of no track, which have the chances `unexplained` in their `cells`; the people who were
        confirmed; the people among the tentative tracks; of the confirmed whom the look saw, the seconds and those
        in a manoeuvre; and of those who move, the seconds and their sum of the squared speed.
    """
    size, found, tentative = lattice.shape[1], 0.0, 0.0
    watched, turning, walked, squares = 0.0, 0.0, 0.0, 0.0
    place: Vector = np.zeros(3)
    for i in range(tracks.shape[0]):
        if tracks[i, STAGE] != GIVEN and groups[2 * i, STILLNESS] > 0:
            tracks[i, OBJECT] = _object_chance(
                tracks[i, HITS], tracks[i, CHANCES], rate, object_share, poor_share, poor_odds
            )
        target, unseen = groups[2 * i + 1, WEIGHT], stamp - tracks[i, SEEN_AT]
        other = (1 - target) * groups[2 * i, WEIGHT] * (1 - groups[2 * i, STILLNESS] * tracks[i, OBJECT])
        g, speed, error = 2 * i + (1 if target > other else 0), 0.0, 0.0
        for u in range(size):  # Where it was last seen.
            place[u] = groups[g, MEAN + u]
            if velocity < d:
                place[u] -= unseen * groups[g, MEAN + velocity + u]
                speed += groups[g, MEAN + velocity + u] * groups[g, MEAN + velocity + u]
                error += groups[g, MEAN + d + (d + 1) * (velocity + u)]
        cell = _cell(lattice, place[0], place[1], place[2])
        if tracks[i, STAGE] == TENTATIVE and unseen == 0:
            apart = min(_nearest(groups, tracks, g, size, stamp - followed_seconds / 4), 3 * closest)
            tracks[i, APART] += (apart - tracks[i, APART]) * (
                APART_GAIN if 0 < tracks[i, APART] < 3 * closest else 1.0
            )
            is_sure = groups[2 * i, WEIGHT] > confirmed or target > confirmed
            if is_sure and tracks[i, SIGHTINGS] > 1 and tracks[i, APART] >= closest:
                tracks[i, STAGE], found = CONFIRMED, found + other
                counts[FOUND, cell] += other
        if tracks[i, STAGE] == TENTATIVE:
            tentative += other
        elif unseen == 0:
            weight = seconds * (other + target)
            counts[SPENT, cell] += seconds * other
            watched, turning = watched + weight, turning + weight * groups[g, MANOEUVRING]
            if speed > moving * moving * error:
                walked, squares = walked + weight, squares + weight * speed
                if tracks[i, STAGE] == CONFIRMED and stamp - tracks[i, BORN_AT] > followed_seconds / 2:
                    tracks[i, STAGE] = SETTLED  # Where people come in, others go out.
                    for u in range(size):
                        place[u] -= (stamp - tracks[i, BORN_AT]) * groups[g, MEAN + velocity + u]
                    counts[LEFT, _cell(lattice, place[0], place[1], place[2])] += (
                        other / 2 * (stamp - tracks[i, BORN_AT] < followed_seconds)
                    )
        elif tracks[i, STAGE] < ENDED and 0 < groups[2 * i, WEIGHT] < ended and target == 0:
            tracks[i, STAGE] = ENDED
            counts[LEFT, cell] += 0.5 * (unseen < followed_seconds)
        for u in range(size):  # Where it will soon be.
            place[u] = groups[g, MEAN + u] + (
                seconds * groups[g, MEAN + velocity + u] if velocity < d else 0.0
            )
        tracks[i, LEAVING] = max(
            _leaving(counts, lattice, cell, leaving_rate, leaving_seconds),
            _leaving(
                counts, lattice, _cell(lattice, place[0], place[1], place[2]), leaving_rate, leaving_seconds
            ),
        )
        tracks[i, LEAVING] *= tracks[i, STAGE] != GIVEN
    false: float = 0.0
    for j in range(cells.shape[0]):
        counts[UNEXPLAINED, cells[j]] += unexplained[j]
        false += unexplained[j]
    return false, found, tentative, watched, turning, walked, squares


@cython.cfunc
@cython.locals(least=cython.double, squared=cython.double)
def _nearest(groups: Table, tracks: Table, g: Index, size: Index, since: float) -> float:
    """The distance from a group to the nearest other confirmed track that has been seen `since` a stamp."""
    least = 1e300
    for k in range(tracks.shape[0]):
        h, squared = 2 * k + (1 if groups[2 * k + 1, WEIGHT] > 0.5 else 0), 0.0
        if (
            k != g // 2
            and tracks[k, STAGE] != TENTATIVE
            and tracks[k, SEEN_AT] >= since
            and groups[h, WEIGHT] > 0.5
        ):
            for u in range(MEAN, MEAN + size):
                squared += (groups[g, u] - groups[h, u]) * (groups[g, u] - groups[h, u])
            least = min(least, squared)
    return sqrt(least)


@cython.locals(total=cython.double, weights=cython.double)
def seen_spread(groups: Table, tracks: Table, role: Index, stamp: float, d: Index, size: Index) -> float:
    """The mean squared error of the confirmed groups in a `role` that were seen at a stamp, or else of all."""
    total, weights = 0.0, 1e-305
    for i in range(tracks.shape[0]):
        weight = (
            groups[2 * i + role, WEIGHT] * (tracks[i, SEEN_AT] == stamp and tracks[i, STAGE] != TENTATIVE)
            + 1e-300
        )
        total, weights = total + weight * spread(groups, 2 * i + role, size, d), weights + weight
    return total / weights
