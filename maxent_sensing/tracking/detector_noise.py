"""How large a detector's errors really are and how long they last, told apart from how its targets move.

A filter's innovations cannot tell the two apart, because it makes up for the one by learning more of the other. So
each run of detections of one track is weighed by itself, by restricted maximum likelihood (Patterson and Thompson,
1971). What a straight line leaves over is the sum of white noise, a first-order Gauss-Markov process and the target's
integrated random walk. The walk's strength is summed out, over a distribution that is learned too. An error that is
common to the run, as a pose's is, drops out with the line.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..cloud import Array, normalise
from ..estimation.detections import Detections
from ..models import SensorModel
from ..records import Pose
from .parameters import NoiseLearning

# The grid that the random walk is summed over: its variance in a run's smoothest wiggle, over the stated noise's.
_WALKS = np.geomspace(0.1, 1e7, 17)


class Sighting(NamedTuple):
    """One detection of a track."""

    stamp: float
    pose: Pose  # The sensor's.
    value: Array  # (m,)
    covariance: Array  # (m, m), as stated


class DetectorNoise(NamedTuple):
    """The likeliest hypothesis on one detector's noise, and the evidence for each."""

    # The true noise over the stated: along the line of sight, and across.
    scales: tuple[float, float] = (1.0, 1.0)
    correlation_time: float = 0.0  # Seconds.
    correlated_share: float = 0.0  # Of the variance.
    understated: float = 0.15  # The chance that either is larger by two steps of their grid or more.
    jitters: bool = False  # Whether it has been seen to have any noise.
    evidence: Array | float = 0.0  # Log likelihoods, by correlation, scale along and scale across.
    # (H, m, S, W): under each hypothesis, the runs that had each strength of walk.
    walks: Array | float = 0.0
    runs: int = 0  # How many have been weighed,
    weighed_at: float = -math.inf  # and the stamp of the last.

    @property
    def factor(self) -> float:
        """The larger of the scales. The filter never takes the noise for less than stated."""
        return max(*self.scales, 1.0)

    def wants(self, run: Sequence[Sighting], tuning: NoiseLearning) -> bool:
        """Whether a run is complete, and it is time to weigh another."""
        rest = tuning.short_rest if self.factor > 1 else tuning.rest
        if self.runs >= tuning.first_runs and abs(run[-1].stamp - self.weighed_at) < rest:
            return False
        return len(run) >= tuning.most_detections or _is_long(run, tuning)

    def with_run(
        self, run: Sequence[Sighting], line: Array, detections: Detections, index: int, tuning: NoiseLearning
    ) -> DetectorNoise:
        """After a run that ends with detection `index`. `line` (2, D) is its track's position and velocity."""
        times = np.array([each.stamp for each in run]) - run[-1].stamp
        if not times[0] < 0:
            return self
        depth = depth_directions(detections.places[[index]], detections.slopes[[index]], run[-1].pose)[0]
        axes = np.linalg.eigh(np.outer(depth, depth))[1]  # The last is the depth's, if there is one.
        stds = np.sqrt(np.einsum("ac,nab,bc->cn", axes, np.array([each.covariance for each in run]), axes))
        residuals = _residuals(run, line[0] + times[:, None] * line[1], detections.model) @ axes
        by_walk = _log_likelihoods(times, residuals.T / stds, stds, tuning)
        # A fixed distribution would favour whichever noise is large enough to hide a brisk target's walk.
        counts = np.zeros(by_walk.shape) + self.walks + tuning.walk_prior / len(_WALKS)
        by_walk += np.log(counts / counts.sum(axis=3, keepdims=True))
        logs = np.logaddexp.reduce(by_walk, axis=3)

        is_depth = np.arange(len(depth)) == len(depth) - depth.any()
        both = logs[:, is_depth].sum(axis=1)[:, :, None] + logs[:, ~is_depth].sum(axis=1)[:, None]
        likelihood = np.exp(both - both.max())
        robust = (1 - tuning.spoilt_share) * likelihood + tuning.spoilt_share * likelihood.mean()
        evidence = tuning.memory * self.evidence + np.log(robust)
        posterior = normalise((evidence + _log_prior(tuning)).ravel())[0].reshape(evidence.shape)
        kind, along, across = np.unravel_index(posterior.argmax(), evidence.shape)
        within = max(int(along), int(across), tuning.scales.index(1)) + 2
        kind *= bool(along or across)  # What has no noise has no correlation.
        return DetectorNoise(
            (float(tuning.scales[along]), float(tuning.scales[across])),
            correlation_time=float(_correlations(tuning)[kind, 0]),
            correlated_share=float(_correlations(tuning)[kind, 1]),
            understated=float(1 - posterior[:, :within, :within].sum()),
            jitters=bool((along or across) and evidence[:, 0, 0].max() < evidence.max()),
            evidence=evidence,
            walks=tuning.memory * self.walks + np.exp(by_walk - logs[..., None]),
            runs=self.runs + 1,
            weighed_at=run[-1].stamp,
        )

    def excess(self, gains: Array, seconds: float) -> Array:
        """The variance that a filter overlooks by taking the noise for white, over the variance that it assumes.

        This is a sensitivity analysis (Gelb, Applied Optimal Estimation, 1974) of a filter in its steady state,
        which takes in a frame every `seconds` with each of these Kalman `gains`.
        """
        kept = (1 - gains) * (math.exp(-seconds / self.correlation_time) if self.correlation_time else 0.0)
        real = sum(each**2 for each in self.scales) / sum(max(each, 1.0) ** 2 for each in self.scales)
        return real * self.correlated_share * gains / (2 - gains) * 2 * kept / (1 - kept + 1e-12)


def extended(run: tuple[Sighting, ...], sighting: Sighting, tuning: NoiseLearning) -> tuple[Sighting, ...]:
    """With one more detection, and without the oldest if it is complete without."""
    run = (*run[1 - tuning.most_detections :], sighting)
    return run[1:] if _is_long(run[1:], tuning) else run


def _is_long(run: Sequence[Sighting], tuning: NoiseLearning) -> bool:
    return len(run) >= tuning.least_detections and run[-1].stamp - run[0].stamp >= tuning.run_seconds


def depth_directions(places: Array, slopes: Array, pose: Pose) -> Array:
    """(M, m): the unit vector along which each value changes with distance. Zero for a bearing."""
    sight = places - pose.position[: places.shape[1]]
    changes = np.einsum("kai,ki->ka", slopes, sight)
    lengths = np.linalg.norm(changes, axis=1, keepdims=True)
    return changes * (lengths > 1e-4) / np.maximum(lengths, 1e-4)


@lru_cache(maxsize=4)
def _correlations(tuning: NoiseLearning) -> Array:
    """(H, 2): each hypothesis's correlation time and share. The first is white noise."""
    return np.array([(0.0, 0.0), *tuning.correlations])


@lru_cache(maxsize=4)
def _log_prior(tuning: NoiseLearning) -> Array:
    """(H, S, S): by correlation, scale along the line of sight, and scale across it."""
    along, across = np.meshgrid(tuning.scales, tuning.scales, indexing="ij")
    against = tuning.against_scale * ((along != 1) | (across != 1)) * (1 + (np.minimum(along, across) < 1))
    against += tuning.against_anisotropy * (along != across)
    return -against - tuning.against_correlation * (_correlations(tuning)[:, :1, None] > 0)


def _log_likelihoods(times: Array, residuals: Array, stds: Array, tuning: NoiseLearning) -> Array:
    """(H, m, S, W): of each correlation, scale and walk, for `residuals` (m, n) in units of their `stds`."""
    since = 1 - times / times[0]
    earlier, later = np.minimum.outer(since, since), np.maximum.outer(since, since)
    walk = earlier**2 * (3 * later - earlier) / (stds[:, :, None] * stds[:, None])
    seconds, shares = _correlations(tuning).T[:, :, None, None, None]
    lags = np.abs(times[:, None] - times)
    noise = shares * np.exp(-lags / (seconds + 1e-12)) + (1 - shares) * np.eye(len(times))

    # The contrasts (m, n - 2, n) are blind to any straight line.
    lines = np.stack([1 / stds, since / stds], axis=2)
    contrasts = np.array([np.linalg.qr(each, mode="complete")[0][:, 2:].T for each in lines])
    walk, noise = (contrasts @ each @ contrasts.transpose(0, 2, 1) for each in (walk, noise))
    walk /= np.linalg.eigvalsh(walk)[:, -1:, None] + 1e-300
    # In these axes the noise is white and the walk diagonal, so that every scale and strength costs only a sum.
    roots = np.linalg.cholesky(noise)
    whitening = np.linalg.inv(roots)
    strengths, axes = np.linalg.eigh(whitening @ walk @ whitening.swapaxes(2, 3))
    squares = (axes.swapaxes(2, 3) @ whitening @ (contrasts @ residuals[:, :, None])) ** 2
    walks = (_WALKS[:, None] * np.abs(strengths)[:, :, None])[:, :, None]
    variances = np.square(tuning.scales)[:, None, None] + walks
    logs = -0.5 * (((1 / variances) @ squares[:, :, None])[..., 0] + np.log(variances.prod(axis=4)))
    return logs - np.log(roots.diagonal(0, 2, 3)).sum(axis=2)[:, :, None, None]


def _residuals(run: Sequence[Sighting], line: Array, model: SensorModel) -> Array:
    """(n, m): the values, less those of a target on the `line` (n, D)."""
    values = np.array([each.value for each in run])
    if model.is_linear:
        return values - model.measure(line, run[0].pose)
    expected = [model.measure(place[None], each.pose)[0] for place, each in zip(line, run, strict=True)]
    return model.difference(values, np.array(expected), line.shape[1])
