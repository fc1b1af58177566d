"""Gaussian mixtures: merging by moments, and drawing points."""

import cython
import numpy as np
from cython.cimports.libc.math import sqrt
from cython.cimports.maxent_sensing.kernels.layout import (
    HIDDEN,
    LEVEL,
    MANOEUVRING,
    MEAN,
    MODE,
    OTHER,
    ROLE,
    STILL,
    STILLNESS,
    TRACK,
    WEIGHT,
)

Table = cython.typedef(cython.double[:, ::1])
Index = cython.typedef(cython.Py_ssize_t)


def merge(into, a, rows, b, weight, d):
    """Adds row b with this weight to row a, which keeps the mean and the covariance of the two together."""
    if into[a, WEIGHT] == 0:
        for u in range(HIDDEN, MEAN + d + d * d):
            into[a, u] = rows[b, u]
        into[a, WEIGHT] = weight
        return
    into[a, WEIGHT] += weight
    share = weight / into[a, WEIGHT]
    into[a, HIDDEN] += share * (rows[b, HIDDEN] - into[a, HIDDEN])
    for u in range(d):
        apart, at = (1 - share) * (rows[b, MEAN + u] - into[a, MEAN + u]), MEAN + d + d * u
        for v in range(d):
            between = apart * (rows[b, MEAN + v] - into[a, MEAN + v])
            into[a, at + v] += share * (rows[b, at + v] - into[a, at + v] + between)
    for u in range(d):
        into[a, MEAN + u] += share * (rows[b, MEAN + u] - into[a, MEAN + u])


@cython.locals(total=cython.double)
def spread(rows, a, size, d):
    """The summed variance of row a's first `size` components."""
    total = 0.0
    for u in range(size):
        total += rows[a, MEAN + d + (d + 1) * u]
    return max(total, 0.0)


def grouped(rows: Table, tracks: Index, d: Index):
    """The groups (2 T, W) of the components `rows`."""
    result = np.zeros((2 * tracks, rows.shape[1]))
    out: Table = result
    for a in range(rows.shape[0]):
        g = 2 * cython.cast(Index, rows[a, TRACK]) + (0 if rows[a, ROLE] == OTHER else 1)
        mode, weight = cython.cast(Index, rows[a, MODE]), rows[a, WEIGHT]
        merge(out, g, rows, a, weight, d)
        if mode == STILL:
            out[g, STILLNESS] += weight
        else:
            out[g, LEVEL] += weight * ((mode - 1) // 2)
            out[g, MANOEUVRING] += weight * (1 - mode % 2)
    for g in range(out.shape[0]):
        if out[g, WEIGHT] > 0:
            out[g, LEVEL] /= max(out[g, WEIGHT] - out[g, STILLNESS], 1e-9 * out[g, WEIGHT])
            out[g, STILLNESS] /= out[g, WEIGHT]
            out[g, MANOEUVRING] /= out[g, WEIGHT]
    return result


def pooled(rows: Table, d: Index):
    """(W,): all of `rows` as one."""
    result = np.zeros((1, rows.shape[1]))
    out: Table = result
    for a in range(rows.shape[0]):
        if rows[a, WEIGHT] > 0:
            merge(out, 0, rows, a, rows[a, WEIGHT], d)
    return result[0]


@cython.cfunc
@cython.locals(left=cython.double, is_definite=cython.bint)
def _factor(rows: Table, a: Index, root: Table) -> cython.bint:
    """`root` becomes a Cholesky factor of row a's covariance, which may have variances of zero. Says if it has none."""
    d, is_definite = root.shape[0], True
    for u in range(d):
        for v in range(u + 1):
            left = rows[a, MEAN + d + d * u + v]
            for k in range(v):
                left -= root[u, k] * root[v, k]
            if u > v:
                root[u, v] = left / root[v, v] if root[v, v] > 0 else 0.0
            else:
                root[u, u] = sqrt(left) if left > 1e-12 * abs(rows[a, MEAN + d + (d + 1) * u]) else 0.0
        is_definite = is_definite and root[u, u] > 0
    return is_definite


@cython.locals(total=cython.double, reached=cython.double, value=cython.double)
def drawn(rows: Table, normals: Table, offset: float, d: Index):
    """(d, N): a systematic sample of the mixture, from standard `normals` (N, d) and an `offset` below 1."""
    count, total = normals.shape[0], 0.0
    result = np.empty((d, count))
    out: Table = result
    root: Table = np.zeros((d, d))
    for a in range(rows.shape[0]):
        total += rows[a, WEIGHT]
    n: Index = 0
    reached = 0.0
    for a in range(rows.shape[0]):
        reached += rows[a, WEIGHT] / total * count
        if n + offset >= reached and a < rows.shape[0] - 1:
            continue
        _factor(rows, a, root)
        while n < count and (n + offset < reached or a == rows.shape[0] - 1):
            for u in range(d):
                value = rows[a, MEAN + u]
                for v in range(u + 1):
                    value += root[u, v] * normals[n, v]
                out[u, n] = value
            n += 1
    return result


@cython.locals(own=cython.double, moved=cython.double)
def match_moments(points, rows: Table, size: Index, slight: float):
    """Gives `points` (d, N) the mixture's mean and covariance in place, by an affine map.

    They stay as they are if that would move their first `size` components by over a `slight` share of the RMS spread
    within the mixture's components.
    """
    d: Index = len(points)
    sample = np.empty((2, rows.shape[1]))
    sample[0], sample[1, MEAN : MEAN + d] = pooled(rows, d), points.sum(axis=1) / points.shape[1]
    centred = points - sample[1, MEAN : MEAN + d, None]
    sample[1, MEAN + d :] = (centred @ centred.T).ravel() / points.shape[1]
    both: Table = sample
    result = np.zeros((d, d))
    change: Table = result
    wanted: Table = np.zeros((d, d))
    found: Table = np.zeros((d, d))
    if not (_factor(both, 0, wanted) and _factor(both, 1, found)):
        return
    own, moved = 0.0, 0.0
    for a in range(rows.shape[0]):
        own += rows[a, WEIGHT] / both[0, WEIGHT] * spread(rows, a, size, d)
    for u in range(d):
        moved += (both[0, MEAN + u] - both[1, MEAN + u]) ** 2 if u < size else 0.0
        for v in range(u, -1, -1):
            moved += (wanted[u, v] - found[u, v]) ** 2 if u < size else 0.0
            for k in range(v + 1, u + 1):
                wanted[u, v] -= change[u, k] * found[k, v]
            change[u, v] = wanted[u, v] / found[v, v]
    if moved < slight * slight * own:
        np.add(result @ centred, sample[0, MEAN : MEAN + d, None], out=points)
