"""What users and the planner are told: the best guess of the target, the danger of confusion, and who is listed."""

import cython
import numpy as np
from cython.cimports.libc.math import exp, expm1, pi, sqrt
from cython.cimports.maxent_sensing.kernels.gaussians import spread
from cython.cimports.maxent_sensing.kernels.layout import (
    LABEL,
    MEAN,
    SEEN_AT,
    STAGE,
    TENTATIVE,
    WEIGHT,
)

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)


def leader_of(groups: Table, d: Index, size: Index) -> Index:
    """The track that is the best guess of the target: the one with most weight for its spread. -1: there is none."""
    leader: Index = -1
    best = 0.0
    for i in range(groups.shape[0] // 2):
        score = groups[2 * i + 1, WEIGHT] / (sqrt(spread(groups, 2 * i + 1, size, d)) + 1e-150)
        if score > best:
            leader, best = i, score
    return leader


@cython.locals(total=cython.double)
def about(groups: Table, mean: Vector, least: float):
    """The weighted sum (d, d) of the second moments about `mean` of the target's groups of this weight, and theirs."""
    d, total = mean.shape[0], 0.0
    result = np.zeros((d, d))
    out: Table = result
    for g in range(1, groups.shape[0], 2):
        if groups[g, WEIGHT] >= least:
            total += groups[g, WEIGHT]
            for u in range(d):
                for v in range(d):
                    apart = (groups[g, MEAN + u] - mean[u]) * (groups[g, MEAN + v] - mean[v])
                    out[u, v] += groups[g, WEIGHT] * (groups[g, MEAN + d + d * u + v] + apart)
    return result, total


@cython.cfunc
@cython.locals(total=cython.double)
def _growth(groups: Table, g: Index, d: Index, size: Index, velocity: Index, seconds: float) -> float:
    """How fast a group's mean squared error grows over these `seconds`, from what is unknown of its velocity."""
    total = 0.0
    for u in range(size if velocity < d else 0):
        total += (
            2 * groups[g, MEAN + d + d * u + velocity + u]
            + seconds * groups[g, MEAN + d + (d + 1) * (velocity + u)]
        )
    return max(total, 0.0)


def ahead(
    groups: Table, g: Index, d: Index, size: Index, velocity: Index, seconds: float, wander: float
) -> float:
    """A group's mean squared error after `seconds` more, in which noise adds `wander` on each axis."""
    return (
        spread(groups, g, size, d) + seconds * _growth(groups, g, d, size, velocity, seconds) + size * wander
    )


@cython.locals(chance=cython.double, squared=cython.double, apart=cython.double)
def confusion(
    groups: Table,
    leader: Index,
    d: Index,
    size: Index,
    velocity: Index,
    seconds: float,
    wander: float,
    noise: float,
    density: float,
) -> float:
    """The chance that a look in `seconds` takes something else for the target.

    `noise` is the detectors' variance on each axis, and `density` that of harmful detections of no track.
    """
    g = 2 * leader + 1
    own: float = ahead(groups, g, d, size, velocity, seconds, wander) / size
    chance = density * sqrt(2 * pi * own) ** size
    for h in range(0, groups.shape[0], 2):
        if h + 1 != g and groups[h, WEIGHT] > 0:
            other = (
                spread(groups, h, size, d) + seconds * _growth(groups, h, d, size, velocity, seconds)
            ) / size + wander
            total, squared = own + other + 2 * noise + 1e-300, 0.0
            for u in range(size):
                apart = groups[h, MEAN + u] - groups[g, MEAN + u]
                if velocity < d:
                    apart += seconds * (groups[h, MEAN + velocity + u] - groups[g, MEAN + velocity + u])
                squared += apart * apart
            # A track that is much vaguer than the target is unlikely to be just where the target is.
            overlap = min(sqrt(2 * (own + noise) / total) ** size, 1.0)
            chance += (
                groups[h, WEIGHT] * (1 - groups[h + 1, WEIGHT]) * overlap * exp(-squared / total / 4) / 2
            )
    return chance


@cython.locals(is_seen=cython.bint, nearness=cython.double, is_listed=cython.bint)
def described(
    groups: Table,
    tracks: Table,
    people: Vector,
    limits: Vector,
    leader: Index,
    d: Index,
    size: Index,
    velocity: Index,
    stamp: float,
    period: float,
    lasting: float,
    coasting: float,
    still_there: float,
    tentative: float,
):
    """The others that are listed, and those that are somebody with the chance `tentative`.

    Returns (K, 6): the index, the label, the status, the existence, the seconds unseen and the growth;
    (K, 2, D): the position and the velocity; and (K, D, D): the position's covariance.

    Args:
        people: (T,): the chance that each is somebody.
        limits: (T,): the error at which each is lost. It is listed until that passes `coasting` too,
        still_there: while somebody is within that distance with this chance.
        lasting: The mean squared error in the plane that the looks have in common.
    """
    count = tracks.shape[0]
    facts, states = np.empty((count, 6)), np.zeros((count, 2, size))
    covariances = np.empty((count, size, size))
    out: Table = facts
    vectors: cython.double[:, :, ::1] = states
    matrices: cython.double[:, :, ::1] = covariances
    k: Index = 0
    for i in range(count):
        g, unseen = 2 * i, stamp - tracks[i, SEEN_AT]
        squared, is_seen = spread(groups, g, size, d) + lasting + 1e-300, unseen < period / 2
        ratio = max(limits[i], coasting) * max(limits[i], coasting) / squared
        nearness = 1.0 if is_seen else (ratio > 1) * -expm1(-ratio)
        is_listed = tracks[i, STAGE] != TENTATIVE and people[i] * nearness > still_there
        if i == leader or not (is_listed or people[i] > tentative):
            continue
        out[k, 0], out[k, 1], out[k, 3], out[k, 4] = i, tracks[i, LABEL], people[i], unseen
        out[k, 2] = 1 if not is_listed else 2 if squared > limits[i] * limits[i] and not is_seen else 0
        out[k, 5] = _growth(groups, g, d, size, velocity, period)
        for u in range(size):
            vectors[k, 0, u] = groups[g, MEAN + u]
            if velocity < d:
                vectors[k, 1, u] = groups[g, MEAN + velocity + u]
            for v in range(size):
                matrices[k, u, v] = groups[g, MEAN + d + d * u + v] + lasting / 2 * (u == v and u < 2)
        k += 1
    return facts[:k], states[:k], covariances[:k]


@cython.locals(squared=cython.double, variance=cython.double, apart=cython.double)
def beyond(groups: Table, points: Table, d: Index, velocity: Index, seconds: float, spreads: float):
    """(k,): how far each of `points` (k, D) lies beyond so many `spreads` of the nearest group, `seconds` later."""
    result, size = np.full(points.shape[0], 1e300), points.shape[1]
    out: Vector = result
    for k in range(points.shape[0]):
        for g in range(groups.shape[0]):
            squared, variance = 0.0, spread(groups, g, size, d)
            for u in range(size):
                apart = groups[g, MEAN + u] - points[k, u]
                if velocity < d:
                    apart += seconds * groups[g, MEAN + velocity + u]
                    variance += seconds * seconds * groups[g, MEAN + d + (d + 1) * (velocity + u)]
                squared += apart * apart
            out[k] = min(out[k], sqrt(squared) - spreads * sqrt(variance))
    return result


def widest_target(groups: Table, d: Index, size: Index, least: float) -> float:
    """The largest standard deviation on an axis, among the target's groups of this weight."""
    widest = 0.0
    for g in range(1, groups.shape[0], 2):
        if groups[g, WEIGHT] >= least:
            widest = max(widest, spread(groups, g, size, d))
    return sqrt(widest / size)
