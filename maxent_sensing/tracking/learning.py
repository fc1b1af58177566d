"""What one explained look teaches of its detector."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..cloud import Array
from ..estimation.detections import Detections
from ..estimation.filter import Belief
from ..estimation.update import BLIND, MISSED
from .crowd import PEOPLE, Crowd
from .crowd_update import CrowdOptions
from .detector_noise import Sighting, extended
from .detectors import Counts, Learned, own_axes, pose_levers
from .names import TARGET
from .parameters import NoiseLearning
from .state import State
from .weighing import Weighing

# Each detection takes this share of a track's position from those before it, as a Kalman gain does.
_GAIN = 0.4


def counts_of(
    state: State, detections: Detections, weighing: Weighing, others: CrowdOptions, gained: float
) -> tuple[Counts, dict[int, float]]:
    """A look's counts, and by track id the chance that it had of detecting the track, were that real.

    `state` is from before the look, and `gained` is what tentative tracks have gained in existence.
    """
    rate, explanation, crowd = detections.detection_probability, weighing.explanation, state.crowd
    ids = [*crowd.ids.tolist(), TARGET]
    # For each track and then the target: the chances that it was detected, that it was not, and that it could be.
    hits, misses, views = np.zeros((3, len(ids)))
    if (options := weighing.options) and state.target and state.target.found:
        hits[-1], misses[-1] = weighing.hit_chance, explanation.chance_of(MISSED)
        views[-1] = options.particles.weights @ options.view
    if len(crowd):
        # Tentative tracks were picked for having been detected, and fixed objects have a rate of their own.
        moving = crowd.masses[PEOPLE]
        sure = crowd.confirmed * moving.sum(axis=0) / (crowd.existence + 1e-300)
        hits[:-1] = sure * explanation.marginals[:, 2:].sum(axis=1)
        misses[:-1] = crowd.confirmed * explanation.marginals[:, MISSED]
        views[:-1] = (moving * others.view[PEOPLE]).sum(axis=0)
    # The detection probability is that of somebody who is not obscured.
    chances = hits + misses * views * (1 - rate) / (1 - views * rate + 1e-12)
    seeing = 1 - explanation.chance_of(BLIND)
    real = np.append(crowd.masses[PEOPLE].sum(axis=0), 1.0) + 1e-300
    rows = np.zeros((len(detections), 4))
    rows[:, 0] = 1.0
    rows[:, 1 : 1 + detections.places.shape[1]] = own_axes(detections.places, detections.look)
    return Counts(
        chances=float(chances.sum()),
        hits=float(hits.sum()),
        blind_looks=explanation.chance_of(BLIND),
        unexplained=float(weighing.unexplained.sum()),
        newcomers=gained,
        where=(rows.T * weighing.unexplained) @ rows,
    ), dict(zip(ids, (seeing * rate * views / real).tolist(), strict=True))


def with_sightings(
    learned: Learned,
    target: Belief | None,
    crowd: Crowd,
    detections: Detections,
    owners: Mapping[int, int],
    velocity: slice,
    tuning: NoiseLearning,
) -> Learned:
    """`target` and `crowd` are from after the look, and `owners` gives the detection that each track id caused."""
    look, living = detections.look, {TARGET, *crowd.ids.tolist()}
    runs = {track: run for track, run in learned.runs.items() if track in living}
    noise = learned.noise
    for track, index in owners.items():
        if track in living:
            sighting = Sighting(look.stamp, look.pose, look.values[index], look.covariances[index])
            runs[track] = extended(runs.get(track, ()), sighting, tuning)
            if noise.wants(runs[track], tuning):
                line = _line(target, crowd, track, detections.places.shape[1], velocity)
                noise = noise.with_run(runs.pop(track), line, detections, index, tuning)
    return learned._replace(runs=runs, noise=noise)


def _line(target: Belief | None, crowd: Crowd, track: int, size: int, velocity: slice) -> Array:
    """(2, D): a track's position and velocity."""
    mean = (
        target.likeliest[0]
        if target and track == TARGET
        else crowd.moments[0][:, np.argmax(crowd.ids == track)]
    )
    return np.array([mean[:size], mean[velocity] if mean[velocity].size else np.zeros(size)])


def lasting_errors_after(
    state: State,
    target: Belief | None,
    crowd: Crowd,
    detections: Detections,
    owners: Mapping[int, int],
    learned: Learned,
) -> Mapping[str, tuple[float, float]]:
    """`State.lasting_errors` after a look. Only the followed target's detection counts, where there is one.

    `target` and `crowd` are from after the look, and `state` and `learned` from before.
    """
    look, noise, size = detections.look, learned.noise, detections.places.shape[1]
    if not (state.lasting_errors or look.pose_covariance.any() or noise.correlation_time):
        return state.lasting_errors
    if target:
        indices, covariances = [owners[TARGET]] if TARGET in owners else [], target.likeliest[1][:, :, None]
    else:
        rows = [row for row, each in enumerate(crowd.ids.tolist()) if each in owners]
        indices, covariances = (
            [owners[each] for each in crowd.ids[rows].tolist()],
            crowd.moments[1][..., rows],
        )
    if not indices:
        return state.lasting_errors
    levers = pose_levers(detections.places[indices], look)
    error = float(np.einsum("kia,ab,kib->", levers, look.pose_covariance, levers)) / len(indices)
    if noise.correlation_time:
        slopes, covariances = (detections.whitening @ detections.slopes)[indices], covariances[:size, :size]
        gains = np.einsum("kai,ijk,kaj->k", slopes, covariances, slopes) / slopes.shape[1]
        gains = np.clip(gains, 1e-9, 1.0)
        error += float(np.mean(noise.excess(gains, look.stamp - learned.stamp) * covariances.trace() / gains))
    errors = {name: (share * (1 - _GAIN), each) for name, (share, each) in state.lasting_errors.items()}
    return errors | {look.platform: (errors.get(look.platform, (0.0, 0.0))[0] + _GAIN, error)}
