"""Where the demand may go, and the goals from which it may be seen. These only propose, and coverage.py decides."""

import cython
import numpy as np
from cython.cimports.libc.math import cos, fmod, pi, sin, sqrt
from cython.cimports.maxent_sensing.kernels.layout import REACH, STAND_OFF, X, Y
from cython.cimports.maxent_sensing.kernels.team import Team

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)
GOLDEN = cython.declare(cython.double, (sqrt(5.0) - 1) / 2)


@cython.cfunc
@cython.locals(total=cython.double, reached=cython.double, k=Index)
def _systematic(weights: Vector, count: Index, offset: float) -> Index[::1]:
    """A systematic sample of `count` indices, from an `offset` below 1."""
    chosen: Index[::1] = np.empty(count, np.intp)
    total, reached, k = 0.0, weights[0], 0
    for n in range(weights.shape[0]):
        total += weights[n]
    for n in range(count):
        while reached <= (n + offset) / count * total and k < weights.shape[0] - 1:
            k += 1
            reached += weights[k]
        chosen[n] = k
    return chosen


@cython.locals(n=Index, count=Index, total=cython.double, step=Vector, x=cython.double, y=cython.double)
@cython.locals(vx=cython.double, vy=cython.double)
def futures(
    team: Team, states: Table, draws: Vector, most: Index, people: Table, seconds: Vector, stray: float
):
    """At most `most` of the demand's points, and then the `people`, at `seconds`. Both are places and velocities.

    Returns the places (J, n, D), their worths (n,), and the people at each (n,). The demand's velocities change by
    up to `stray`, and walls turn it aside.
    """
    size, count, total = team.size, 0, 0.0
    for k in range(draws.shape[0]):
        count, total = count + (draws[k] > 0), total + draws[k]
    weights: Vector = draws
    if count > most:
        chosen, weights, count = _systematic(draws, most, 0.5), np.zeros(draws.shape[0]), 0
        for n in range(most):
            count += weights[chosen[n]] == 0
            weights[chosen[n]] += total / most
    result, shares = (
        np.empty((seconds.shape[0], count + people.shape[0], size)),
        np.zeros((2, count + people.shape[0])),
    )
    out: cython.double[:, :, ::1] = result
    worths: Table = shares
    for k in range(people.shape[0]):
        worths[1, count + k] = 1.0
        for j in range(seconds.shape[0]):
            for u in range(size):
                out[j, count + k, u] = people[k, u] + seconds[j] * people[k, size + u]
    n = 0
    step = np.empty(4)
    for k in range(draws.shape[0]):
        if weights[k] == 0:
            continue
        worths[0, n] = worths[1, n] = weights[k]
        # A sunflower of changes in velocity: on as before, aside, or to a halt.
        change, angle = stray * fmod(n * GOLDEN * GOLDEN, 1.0), 2 * pi * n * sqrt(2.0)
        vx, vy = states[k, size] + change * cos(angle), states[k, size + 1] + change * sin(angle)
        top = max(sqrt(states[k, size] ** 2 + states[k, size + 1] ** 2), stray)
        kept = min(top / (sqrt(vx * vx + vy * vy) + 1e-300), 1.0)
        x, y, vx, vy = states[k, X], states[k, Y], kept * vx, kept * vy
        for j in range(seconds.shape[0]):
            span = seconds[j] - seconds[j - 1] if j else seconds[0]
            if team.graph is not None and span * (vx * vx + vy * vy) > 0:
                team.graph.walls.walk(
                    x, y, span * vx, span * vy, fmod((n * GOLDEN + j) * GOLDEN, 1.0), 0.0, step
                )
                x, y, vx, vy = step[0], step[1], vx * step[2] - vy * step[3], vx * step[3] + vy * step[2]
            else:
                x, y = x + span * vx, y + span * vy
            out[j, n, size - 1] = states[k, size - 1] + seconds[j] * states[k, 2 * size - 1]
            out[j, n, X], out[j, n, Y] = x, y
        n += 1
    return result, shares[0], shares[1]


@cython.locals(total=cython.double, c=Index, own=Vector, short=cython.double, rings=Index, ring=Index)
def viewpoints(
    team: Team, i: Index, first: Table, points: Table, worths: Vector, number: Index, horizon, tuning
):
    """(C, D): the goals `first`, and then some from which `points` (n, D) with `worths` (n,) may be seen.

    They lie at and short of samples of the points, on rings round their centre, and on rings round the platform.
    They differ with the plan's `number`. planning/parameters.py explains `horizon` and `tuning`.
    """
    size, own, phase = team.size, team.table[i], fmod(number * GOLDEN, 1.0)
    foci: Index = horizon.foci
    spokes: Index = tuning.spokes
    nearest: float = max(tuning.margin * own[STAND_OFF], tuning.near * own[REACH])
    nearby: Vector = np.empty(points.shape[0])
    centre: Vector = np.zeros(size)
    total = 1e-300
    for k in range(points.shape[0]):
        nearby[k] = worths[k] / (1 + team.distance(i, points, k) / own[REACH]) ** 2
        total += nearby[k]
        for u in range(size):
            centre[u] += nearby[k] / total * (points[k, u] - centre[u])
    rings = len(horizon.rings)
    result = np.empty((first.shape[0] + 2 * foci + spokes * (rings + len(tuning.moves)), size))
    out: Table = result
    c = first.shape[0]
    out[:c] = first
    near, far = _systematic(nearby, foci, phase), _systematic(worths, foci // 2, phase)
    for n in range(2 * foci):
        k = near[n] if n < foci else far[(n - foci) // 2] if n % 2 else near[n - foci]
        short = nearest / (team.distance(i, points, k) + 1e-9) * (n >= foci and n % 2 == 0)
        for u in range(size):
            out[c, u] = points[k, u] + short * (own[u] - points[k, u])
        c += 1
    for ring in range(rings + len(tuning.moves)):
        radius: float = own[REACH] * (horizon.rings[ring] if ring < rings else tuning.moves[ring - rings])
        radius += nearest * (ring < rings)
        for n in range(spokes):
            angle = 2 * pi * (n + ring / 2.0 + phase) / spokes  # Every other ring is turned by half a spoke.
            for u in range(size):
                out[c, u] = centre[u] if ring < rings else own[u]
            out[c, X] += radius * cos(angle)
            out[c, Y] += radius * sin(angle)
            c += 1
    for c in range(first.shape[0], out.shape[0]):
        team.confine(out, c)
    return result
