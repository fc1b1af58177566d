"""Which group caused which detection, given that there is exactly one target.

The others are associated by loopy belief propagation (Williams and Lau, "Approximate evaluation of marginal
association probabilities with belief propagation", 2014). That is too sure of itself where two people both fit two
detections, which is just where the target may be mistaken. So each likely hypothesis on the target gets a problem of
its own, and they are weighed by their Bethe evidence. The target beside one bystander is then exact.
"""

import cython
import numpy as np
from cython.cimports.libc.math import exp, log, log1p
from cython.cimports.maxent_sensing.kernels.layout import BLIND, DETECTED, MISSED

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)
ROUNDS = cython.declare(Index, 40)
TOLERANCE = cython.declare(cython.double, 0.01)
# Larger odds are as good as certain, and would drown their rivals in rounding.
LARGEST_ODDS = cython.declare(cython.double, 1e12)


@cython.locals(top=cython.double, total=cython.double)
def associate(likelihoods: Table, blind: float, most: Index, least: float):
    """Weighs all ways of explaining a look of M detections.

    Args:
        likelihoods: (2 T + 1, 2 + M): of each group's options, with a detection's over the density of clutter and
            newcomers. An other's hold if the target is elsewhere. The target's include its weight, and the last
            row is for a target that is in no track.
        blind: The chance beforehand that the detector sees nothing.
        most, least: So many hypotheses on the target are solved, of those with this share of the likeliest's odds.

    Returns:
        The chance of each entry of `likelihoods`, in which an other's miss includes that nobody is there;
        (M,): the chance that no group caused each detection;
        (H, 3): each hypothesis's track or T, its option and its chance;
        (H, T): under it, the chance that each other is missed;
        (2 + M,): the chance of each of the target's options, in whichever track it is.
    """
    count, size = likelihoods.shape[0] // 2, likelihoods.shape[1] - DETECTED
    pairs: Index = 0
    for i in range(count):
        for j in range(size):
            pairs += likelihoods[2 * i, DETECTED + j] > 0
    ends: Index[:, ::1] = np.empty((pairs, 2), np.intp)
    edges: Table = np.empty((pairs, 3))  # The odds, and the messages to the detection and to the track.
    pairs = 0
    for i in range(count):
        for j in range(size):
            if likelihoods[2 * i, DETECTED + j] > 0:
                ends[pairs, 0], ends[pairs, 1] = i, count + j
                edges[pairs, 0] = min(
                    likelihoods[2 * i, DETECTED + j] / likelihoods[2 * i, MISSED], LARGEST_ODDS
                )
                pairs += 1
    sums: Vector = np.empty(count + size)
    chosen = _likeliest(likelihoods, ends, edges, sums, most, least)
    hypotheses: Table = chosen
    solved = hypotheses.shape[0]
    offers: Table = np.zeros((solved, pairs))
    # That each track is missed, and each detection unexplained.
    alone: Table = np.zeros((solved, count + size))

    all_missed, top = 0.0, log(blind + 1e-300)
    for i in range(count):
        all_missed += log(likelihoods[2 * i, MISSED])
    for h in range(solved):
        s, option = cython.cast(Index, hypotheses[h, 0]), cython.cast(Index, hypotheses[h, 1])
        track, detection = s if s < count else -1, count + option - DETECTED if option >= DETECTED else -1
        evidence = _propagate(ends, edges, sums, count, track, detection) + all_missed
        evidence -= log(likelihoods[2 * s, MISSED]) if s < count else 0.0
        hypotheses[h, 2] = evidence + log(
            (1 - blind) * likelihoods[min(2 * s + 1, 2 * count), option] + 1e-300
        )
        top = max(top, hypotheses[h, 2])
        for k in range(count + size):
            alone[h, k] = (k != track and k != detection) / sums[k]
        for p in range(pairs):
            offers[h, p] = edges[p, 0] * edges[p, 2] / sums[ends[p, 0]]

    total = blind = exp(log(blind + 1e-300) - top)
    for h in range(solved):
        hypotheses[h, 2] = exp(hypotheses[h, 2] - top)
        total += hypotheses[h, 2]
    blind /= total
    result, left = np.zeros((likelihoods.shape[0], likelihoods.shape[1])), np.full(size, blind)
    chances: Table = result
    unexplained: Vector = left
    summed = np.zeros(DETECTED + size)
    by_target: Vector = summed
    for s in range(count + 1):
        g = min(2 * s + 1, 2 * count)
        chances[g, BLIND] = blind * likelihoods[g, BLIND]
        by_target[BLIND] += chances[g, BLIND]
        if s < count:
            chances[2 * s, BLIND] = blind * max(1 - likelihoods[g, BLIND], 0.0)
    for h in range(solved):
        hypotheses[h, 2] /= total
        s = cython.cast(Index, hypotheses[h, 0])
        option, chance = cython.cast(Index, hypotheses[h, 1]), hypotheses[h, 2]
        chances[min(2 * s + 1, 2 * count), option] += chance
        by_target[option] += chance
        for i in range(count):
            chances[2 * i, MISSED] += chance * alone[h, i]
        for j in range(size):
            unexplained[j] += chance * alone[h, count + j]
        for p in range(pairs):
            chances[2 * ends[p, 0], DETECTED + ends[p, 1] - count] += chance * offers[h, p]
    return result, left, chosen, alone, summed


@cython.cfunc
@cython.locals(odds=cython.double, is_same=cython.bint)
def _likeliest(
    likelihoods: Table, ends: Index[:, ::1], edges: Table, sums: Vector, most: Index, least: float
):
    """(H, 3): the target's tracks and options that are worth solving for, by rough odds and the likeliest first."""
    count = likelihoods.shape[0] // 2
    result = np.zeros((most + 1, 3))
    out: Table = result
    _propagate(ends, edges, sums, count, -1, -1)
    found: Index = 0
    for s in range(count + 1):
        g = min(2 * s + 1, 2 * count)
        for option in range(MISSED, likelihoods.shape[1] if likelihoods[g, BLIND] > 0 else 0):
            odds = likelihoods[g, option]
            if odds > 0:
                displaced = sums[count + option - DETECTED] if option >= DETECTED else 1.0
                own = likelihoods[2 * s, MISSED] * sums[s] if s < count else 1.0
                # Whoever it displaces from the detection may be the very one whose track it takes.
                is_same = s < count and option >= DETECTED and 2 * likelihoods[2 * s, option] > own
                odds /= own if is_same else own * displaced
                h = found
                while h > 0 and out[h - 1, 2] < odds:
                    out[h, 0], out[h, 1], out[h, 2] = out[h - 1, 0], out[h - 1, 1], out[h - 1, 2]
                    h -= 1
                out[h, 0], out[h, 1], out[h, 2] = s, option, odds
                found = min(found + 1, most)
    while found > 1 and out[found - 1, 2] < least * out[0, 2]:
        found -= 1
    return result[:found]


@cython.cfunc
@cython.locals(is_settled=cython.bint)
def _propagate(
    ends: Index[:, ::1], edges: Table, sums: Vector, count: Index, track: Index, detection: Index
) -> float:
    """Solves the problem without one track and one detection, and returns the logarithm of its evidence.

    It leaves in `sums` one plus the messages that reach each track, and then each detection.
    """
    pairs = ends.shape[0]
    for p in range(pairs):
        edges[p, 1], edges[p, 2] = 0.0, 1.0 * (ends[p, 0] != track and ends[p, 1] != detection)
    is_settled = False
    for step in range(ROUNDS + 1):
        for k in range(count if step else sums.shape[0]):
            sums[k] = 1.0
        for p in range(pairs):
            sums[ends[p, 0]] += edges[p, 0] * edges[p, 2]
        if is_settled or step == ROUNDS:
            break
        for k in range(count, sums.shape[0]):
            sums[k] = 1.0
        for p in range(pairs):
            if edges[p, 2] > 0:
                edges[p, 1] = edges[p, 0] / max(sums[ends[p, 0]] - edges[p, 0] * edges[p, 2], 1.0)
                sums[ends[p, 1]] += edges[p, 1]
        is_settled = True
        for p in range(pairs):
            if edges[p, 2] > 0:
                free = 1 / max(sums[ends[p, 1]] - edges[p, 1], 1.0)
                is_settled = is_settled and abs(free - edges[p, 2]) <= TOLERANCE * edges[p, 2]
                edges[p, 2] = free
    evidence = 0.0
    for k in range(sums.shape[0]):
        evidence += log(sums[k]) if sums[k] > 1 else 0.0
    for p in range(pairs):
        evidence -= log1p(edges[p, 1] * edges[p, 2])
    return evidence
