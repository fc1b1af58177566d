"""A look's noise as it is believed to be, and the variogram that it is learned from. See tracking/noise.py."""

import cython
import numpy as np
from cython.cimports.libc.math import exp, floor, log2, sqrt

Table = cython.typedef(cython.double[:, ::1])
Cube = cython.typedef(cython.double[:, :, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)
# A history has a track's label, its count and its last stamp, and then two sightings for each of the strides
# 1, 2, 4 and so on. A sighting is a stamp, the stated variances along and across the line of sight, and a place.
STRIDES = cython.declare(Index, 6)
SIGHTING = cython.declare(Index, 6)
HISTORY = 3 + 2 * 6 * 6
# A value's noise is taken to cover at most this share of the view on each channel.
COARSEST = cython.declare(cython.double, 0.1)


@cython.locals(left=cython.double)
def whitening_of(covariances: Cube):
    """(M, m, m): the inverse of each Cholesky factor. None unless all are positive definite."""
    size = covariances.shape[1]
    result = np.zeros((covariances.shape[0], size, size))
    out: Cube = result
    root: Table = np.zeros((size, size))
    for j in range(covariances.shape[0]):
        for u in range(size):
            for v in range(u + 1):
                left = covariances[j, u, v]
                for k in range(v):
                    left -= root[u, k] * root[v, k]
                if u == v and not left > max(1e-15 * covariances[j, u, u], 1e-30):
                    return None
                root[u, v] = sqrt(left) if u == v else left / root[v, v]
            for v in range(u + 1):
                left = 1.0 * (u == v)
                for k in range(v, u):
                    left -= root[u, k] * out[j, k, v]
                out[j, u, v] = left / root[u, u]
    return result


@cython.locals(length=cython.double)
def depths_of(places: Table, slopes: Cube, eye: Vector):
    """(M, m): the unit vector along which each value changes with distance. Zero for a bearing."""
    result = np.zeros((slopes.shape[0], slopes.shape[1]))
    out: Table = result
    for j in range(slopes.shape[0]):
        length = 0.0
        for c in range(slopes.shape[1]):
            for u in range(slopes.shape[2]):
                out[j, c] += slopes[j, c, u] * (places[j, u] - eye[u])
            length += out[j, c] * out[j, c]
        for c in range(slopes.shape[1]):
            out[j, c] = out[j, c] / sqrt(length) if length > 1e-8 else 0.0
    return result


@cython.locals(left=cython.double, right=cython.double)
def believed(
    stated: Cube,
    depths: Table,
    along: float,
    across: float,
    places: Table,
    slopes: Cube,
    eye: Vector,
    pose: Table,
):
    """The covariances (M, m, m) with the learned scales and the error of the `pose` (3, 3).

    Also (2, M): the sum of each one's variances, and the mean squared metres that the pose adds.
    """
    count, size = stated.shape[0], stated.shape[1]
    result, totals = np.zeros((count, size, size)), np.zeros((2, count))
    out: Cube = result
    sums: Table = totals
    levers: Table = np.eye(2, 3)
    moved: Table = np.empty((2, 2))
    for j in range(count):
        levers[0, 2], levers[1, 2] = eye[1] - places[j, 1], places[j, 0] - eye[0]
        for u in range(2):
            for v in range(2):
                moved[u, v] = 0.0
                for k in range(9):
                    moved[u, v] += levers[u, k // 3] * pose[k // 3, k % 3] * levers[v, k % 3]
        sums[1, j] = moved[0, 0] + moved[1, 1]
        for u in range(size):
            for v in range(size):
                for a in range(size):
                    for b in range(size):
                        left = across * (u == a) + (along - across) * depths[j, u] * depths[j, a]
                        right = across * (v == b) + (along - across) * depths[j, v] * depths[j, b]
                        out[j, u, v] += left * stated[j, a, b] * right
                for k in range(4):
                    out[j, u, v] += slopes[j, u, k // 2] * moved[k // 2, k % 2] * slopes[j, v, k % 2]
            sums[0, j] += out[j, u, u]
    return result, totals


@cython.locals(
    steep=cython.double,
    total=cython.double,
    slope=cython.double,
    squares=cython.double,
    deep=cython.double,
    change=cython.double,
    white=cython.double,
    ratio=cython.double,
    walk=cython.double,
)
def sighted(
    histories: Table,
    bins: Cube,
    labels: Vector,
    places: Table,
    slopes: Cube,
    depths: Table,
    stated: Cube,
    stamp: float,
    times: Vector,
    shortest: float,
    memory: float,
    outlier: float,
) -> Index:
    """Adds each detection whose track has one of `labels` (M,) to that track's history, in place.

    Each third sighting at a stride adds the middle one's distance from the line through the others to a bin, and
    the number of those is returned. There is one of `bins` (B, 2, 4 + K) for each octave of spans from `shortest`
    on, along and across the line of sight. Each has a count, and the means over the latest `memory` of: the squared
    distance over what the stated noise would give; whether there was any; and what would be expected of process
    noise of unit density, and of noise with each of the correlation `times` (K,).
    """
    size, channels = places.shape[1], stated.shape[1]
    added: Index = 0
    new: Vector = np.zeros(SIGHTING)
    off: Vector = np.zeros(size)
    for j in range(places.shape[0]):
        h: Index = 0
        for k in range(histories.shape[0]):
            if histories[k, 0] == labels[j] or (
                histories[h, 0] != labels[j] and histories[k, 2] < histories[h, 2]
            ):
                h = k
        if labels[j] == 0 or histories[h, 2] >= stamp:
            continue
        if histories[h, 0] != labels[j]:
            if histories[h, 2] > stamp - shortest * 2 ** (bins.shape[0] - 2):
                continue
            histories[h, 0], histories[h, 1] = labels[j], 0
        number = cython.cast(Index, histories[h, 1])
        histories[h, 1], histories[h, 2] = number + 1, stamp
        new[0], new[1], new[2] = stamp, 0.0, 0.0
        # How much the value changes with the place: along the line of sight, and in all.
        steep, total = (0.0, 0.0)
        for c in range(channels):
            new[2] += stated[j, c, c]
            for k in range(channels):
                new[1] += depths[j, c] * stated[j, c, k] * depths[j, k]
        new[2] -= new[1]
        for u in range(size):
            new[3 + u], slope = places[j, u], 0.0
            for c in range(channels):
                slope = slope + depths[j, c] * slopes[j, c, u]
                total = total + slopes[j, c, u] * slopes[j, c, u]
            steep += slope * slope
        stride: Index = 1
        for level in range(STRIDES):
            if number % stride:
                break
            first, middle = 3 + 2 * SIGHTING * level, 3 + (2 * level + 1) * SIGHTING
            early, late = histories[h, middle] - histories[h, first], stamp - histories[h, middle]
            b = (
                cython.cast(Index, max(floor(log2((early + late) / shortest)), 0.0))
                if number >= 2 * stride
                else bins.shape[0]
            )
            if b < bins.shape[0]:
                share, squares, deep = early / (early + late), 0.0, 0.0
                for u in range(size):
                    line = histories[h, first + 3 + u] + share * (new[3 + u] - histories[h, first + 3 + u])
                    off[u] = histories[h, middle + 3 + u] - line
                for c in range(channels):
                    change = 0.0
                    for u in range(size):
                        change += slopes[j, c, u] * off[u]
                    squares, deep = squares + change * change, deep + depths[j, c] * change
                for side in range(2):
                    white = histories[h, middle + 1 + side] + share * share * new[1 + side]
                    white += (1 - share) * (1 - share) * histories[h, first + 1 + side]
                    if new[1 + side] > 1e-9 * (new[1] + new[2]):
                        ratio = (squares - deep * deep if side else deep * deep) / white
                        walk = (
                            (total - steep if side else steep)
                            * (early * late) ** 2
                            / (3 * (early + late) * white)
                        )
                        _count(bins, b, side, max(ratio, 0.0), walk, early, late, times, memory, outlier)
                added += 1
            for u in range(SIGHTING):
                histories[h, first + u], histories[h, middle + u] = histories[h, middle + u], new[u]
            stride *= 2
    return added


@cython.cfunc
def _count(
    bins: Cube,
    b: Index,
    side: Index,
    ratio: float,
    walk: float,
    early: float,
    late: float,
    times: Vector,
    memory: float,
    outlier: float,
) -> cython.void:
    bins[b, side, 0] = min(bins[b, side, 0] + 1, memory)
    gain, share = 1 / bins[b, side, 0], early / (early + late)
    # A wrong association must not pass for noise.
    ratio = min(
        ratio, outlier * max(bins[b, side, 1], 1.0 + 4 * gain, 8 * gain * bins[max(b - 1, 0), side, 1])
    )
    bins[b, side, 1] += gain * (ratio - bins[b, side, 1])
    bins[b, side, 2] += gain * ((ratio > 1e-3) - bins[b, side, 2])
    bins[b, side, 3] += gain * (walk - bins[b, side, 3])
    for k in range(times.shape[0]):
        before, after = exp(-early / times[k]), exp(-late / times[k])
        common = 2 * ((1 - share) * before + share * after - share * (1 - share) * before * after)
        bins[b, side, 4 + k] += gain * (
            1 - common / (1 + share * share + (1 - share) * (1 - share)) - bins[b, side, 4 + k]
        )


def spread_over(
    false: Vector, births: Vector, noise: Vector, channels: Index, clutter: float, volume: float, least: float
):
    """Turns factors on `clutter` false detections a look into their densities in a view of this `volume`, in place.

    Those of the `births` are then kept within the factor `least` of them.
    """
    for j in range(false.shape[0]):
        coarse: float = (noise[j] / channels / (COARSEST * COARSEST)) ** (channels / 2.0)
        false[j] *= clutter / max(coarse, volume)
        births[j] = min(max(births[j], least * false[j]), false[j] / least)
