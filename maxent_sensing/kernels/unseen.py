"""What time and looks do to the cells of the unseen. See tracking/unseen.py."""

import cython
import numpy as np
from cython.cimports.maxent_sensing.kernels.layout import FOUND, UNEXPLAINED

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)


def refilled(staleness: Vector, kept: float):
    """The staleness later, when it has `kept` this share of its distance from one."""
    result = np.empty(staleness.shape[0])
    out: Vector = result
    for k in range(staleness.shape[0]):
        out[k] = kept * staleness[k] + (1 - kept)
    return result


@cython.locals(total=cython.double)
def swept(staleness: Vector, exposure: Vector, view: Vector, rate: float):
    """The staleness and the exposure after a look, and the sum of the staleness that it has taken away."""
    fresher, longer, total = np.empty(view.shape[0]), np.empty(view.shape[0]), 0.0
    left: Vector = fresher
    exposed: Vector = longer
    for k in range(view.shape[0]):
        taken = staleness[k] * view[k] * rate
        left[k], exposed[k], total = staleness[k] - taken, exposure[k] + taken, total + taken
    return fresher, longer, total


@cython.locals(total=cython.double)
def missed(where: Vector, view: Vector, rate: float, share: float):
    """A target's chances in the cells, if with the chance `share` a look has missed it."""
    result, total = np.empty(view.shape[0]), 1e-300
    out: Vector = result
    for k in range(view.shape[0]):
        total += where[k] * (1 - rate * view[k])
    for k in range(view.shape[0]):
        out[k] = where[k] * (1 - share + share / total * (1 - rate * view[k]))
    return result


@cython.locals(stale=cython.double, false=cython.double, exposed=cython.double)
def intensities(
    chosen: Index[::1],
    neighbours: Index[::1],
    staleness: Vector,
    exposure: Vector,
    counts: Table,
    volume: float,
    density: float,
    usual_false: float,
    people_prior: float,
    false_prior: float,
):
    """For each `chosen` cell: the intensity of strangers, and the factor on that of false detections.

    Each is a Poisson rate with a gamma prior of so many events, about the whole floor's `density` of people and its
    `usual_false` detections for a unit of exposure. `neighbours` are what a cell's index adds to get to those round it.
    """
    first, second = np.empty(chosen.shape[0]), np.empty(chosen.shape[0])
    strangers: Vector = first
    clutter: Vector = second
    for j in range(chosen.shape[0]):
        cell, stale, false, exposed = chosen[j], 0.0, 0.0, 0.0
        for n in range(neighbours.shape[0]):
            k = min(max(cell + neighbours[n], 0), staleness.shape[0] - 1)
            stale, exposed = stale + staleness[k] / neighbours.shape[0], exposed + exposure[k]
            false += counts[UNEXPLAINED, k] - counts[FOUND, k]
        usual = (people_prior + counts[FOUND, cell]) / (people_prior / density + exposure[cell] * volume)
        strangers[j] = usual * stale
        clutter[j] = (false_prior + max(false, 0.0)) / (false_prior + usual_false * exposed)
    return first, second
