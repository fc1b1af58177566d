"""The parameters of the tracker's methods, one class for each model.

What differs between sites is a setting, or is learned. These are the priors and the approximations behind that.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class NoiseLearning:
    """The hypotheses on a detector's noise, and how runs of detections are weighed. See detector_noise.py."""

    # The true noise over the stated. The gap round 1 keeps chance from moving a filter that has been told the
    # truth. The first stands for a detector without noise, as in a simulator.
    scales: tuple[float, ...] = (
        *(0.02, 0.35, 0.5, 0.7, 1, 1.4, 1.7, 2, 2.4),
        *(2.8, 3.4, 4, 4.8, 5.7, 6.7, 8, 10, 13),
    )
    # Besides white noise: a correlation time in seconds, and the share of the variance that has it.
    correlations: tuple[tuple[float, float], ...] = (
        *((seconds, 0.99) for seconds in (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)),
        *((seconds, share) for seconds in (0.2, 0.8) for share in (0.5, 0.8)),
    )
    # Prior log odds against a scale above the stated one. They count twice below it, since a brisk target can
    # hide a part of the noise.
    against_scale: float = 4.5
    # Prior log odds against another scale along the line of sight than across.
    against_anisotropy: float = 2.5
    against_correlation: float = 3.0  # Prior log odds against each of `correlations`.
    # A run ends once it has the least detections and spans the seconds, or has the most.
    least_detections: int = 6
    most_detections: int = 24
    run_seconds: float = 0.75
    # That all strengths of the targets' process noise are alike counts for this many runs.
    walk_prior: float = 3.0
    spoilt_share: float = 0.03  # Of the runs, which a wrong association has made useless.
    memory: float = 0.96  # Evidence fades by this factor with each run.
    # Weighing a run is slow. After the first runs, one is weighed in `rest` seconds. A noise that is worse than
    # stated varies from place to place, and gets `short_rest`.
    first_runs: int = 15
    rest: float = 1.5
    short_rest: float = 0.4


@dataclass(frozen=True)
class Obscuring:
    """How somebody in plain view drops out of one detector's frames. See miss_runs.py."""

    share: float = 0.02  # Of the time, as a first guess. It is at most `detector.blind_share`.
    prior_looks: float = 50.0  # That guess counts for this many looks at somebody.
    memory: float = 0.998  # The counts fade by this factor with each look.
    spell: float = 0.7  # Mean seconds that it lasts.


@dataclass(frozen=True)
class Tuning:
    """All of the tracker's parameters."""

    noise: NoiseLearning = NoiseLearning()
    obscuring: Obscuring = Obscuring()
