"""How noisy a detector really is, told apart from how its targets move.

A filter's innovations cannot tell them apart, because it makes up for the one by learning more of the other. So each
run of a few detections of one track is weighed by itself, by restricted maximum likelihood: what a straight line
leaves over is white noise plus an integrated random walk, and the latter's strength is summed out. An error that is
common to the run, as a pose's is, drops out with the line.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..cloud import Array
from ..estimation.detections import Detections
from ..models import SensorModel
from ..records import Pose

RUN = 6
# The true noise over the stated. The gap round 1 keeps chance from moving a filter that has been told the truth.
SCALES = np.array([0.35, 0.5, 0.7, 1, 1.4, 1.7, 2, 2.4, 2.8, 3.4, 4, 4.8, 5.7, 6.7, 8, 10, 13])
_STATED = 3
# The random walk's share of a run's smoothest wiggle, in units of the stated noise's variance.
_WALKS = np.geomspace(0.1, 1e7, 17)
# Log odds against any one pair of wrong scales, and further ones against the two differing.
_WRONG, _UNEQUAL = 4.5, 2.5
# This share of the runs is spoilt by a wrong association.
_SPOILT = 0.03
# Evidence fades by this factor with each run.
_MEMORY = 0.96

# A brisk target can hide a part of the noise, so less than the stated noise takes twice the evidence.
_LOG_PRIOR = -_WRONG * (1 + (np.minimum.outer(SCALES, SCALES) < 1)) - _UNEQUAL * (SCALES[:, None] != SCALES)
_LOG_PRIOR[_STATED, _STATED] = 0.0

# A stamp, the sensor's pose, the value (m,) and its stated covariance (m, m).
Sighting = tuple[float, Pose, Array, Array]


def no_evidence() -> Array:
    return np.zeros_like(_LOG_PRIOR)


def likeliest_scales(evidence: Array) -> tuple[float, float]:
    """Along the line of sight, and across it."""
    along, across = np.unravel_index((evidence + _LOG_PRIOR).argmax(), evidence.shape)
    return float(SCALES[along]), float(SCALES[across])


def depth_directions(places: Array, slopes: Array, pose: Pose) -> Array:
    """(M, m): the unit vector along which each value changes with distance. Zero for a bearing."""
    sight = places - pose.position[: places.shape[1]]
    changes = np.einsum("kai,ki->ka", slopes, sight)
    lengths = np.linalg.norm(changes, axis=1, keepdims=True)
    return changes * (lengths > 1e-4) / np.maximum(lengths, 1e-4)


def with_run(
    evidence: Array, run: Sequence[Sighting], state: Array, detections: Detections, index: int
) -> Array:
    """`evidence` after a run that ends with detection `index`. `state` (2, D) is its track's place and velocity."""
    times = np.array([stamp for stamp, *_ in run]) - run[-1][0]
    if not times[0] < 0:
        return evidence
    depth = depth_directions(detections.places[[index]], detections.slopes[[index]], detections.look.pose)[0]
    axes = np.linalg.eigh(np.outer(depth, depth))[1]  # The last is the depth's, if there is one.
    stds = np.sqrt(np.einsum("ac,nab,bc->cn", axes, np.array([each[3] for each in run]), axes))
    residuals = (_residuals(run, state[0] + times[:, None] * state[1], detections.model) @ axes).T / stds

    since = 1 - times / times[0]
    earlier, later = np.minimum.outer(since, since), np.maximum.outer(since, since)
    lines = np.stack([1 / stds, since / stds], axis=2)
    wiggles = np.array([np.linalg.qr(each, mode="complete")[0][:, 2:] for each in lines])
    weighted = wiggles / stds[:, :, None]
    strengths, shapes = np.linalg.eigh(
        weighted.transpose(0, 2, 1) @ (earlier**2 * (3 * later - earlier)) @ weighted
    )
    strengths = np.abs(strengths) / (np.abs(strengths).max(axis=1, keepdims=True) + 1e-300)
    squares = np.einsum("cn,cnw->cw", residuals, wiggles @ shapes) ** 2
    variances = SCALES[:, None, None, None] ** 2 + _WALKS[:, None, None] * strengths
    logs = np.logaddexp.reduce(
        -0.5 * ((squares / variances).sum(axis=3) + np.log(variances.prod(axis=3))), axis=1
    )

    is_depth = np.arange(len(depth)) == len(depth) - depth.any()
    both = logs[:, is_depth].sum(axis=1)[:, None] + logs[:, ~is_depth].sum(axis=1)
    likelihood = np.exp(both - both.max())
    return _MEMORY * evidence + np.log((1 - _SPOILT) * likelihood + _SPOILT * likelihood.mean())


def _residuals(run: Sequence[Sighting], line: Array, model: SensorModel) -> Array:
    """(n, m): the values, less those of a target on the `line` (n, D)."""
    if model.is_linear:
        return np.array([each[2] for each in run]) - model.measure(line, run[0][1])
    expected = [model.measure(place[None], pose)[0] for place, (_, pose, _, _) in zip(line, run, strict=True)]
    return model.difference(np.array([each[2] for each in run]), np.array(expected), line.shape[1])
