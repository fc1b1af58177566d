"""What one explained look teaches of its detector."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..cloud import Array
from ..estimation.detections import Detections
from ..estimation.filter import Belief
from ..estimation.update import BLIND, MISSED
from .crowd import PEOPLE, Crowd
from .crowd_update import CrowdOptions
from .detectors import Counts, Learned, own_axes, pose_levers
from .names import TARGET
from .noise_scale import RUN, likeliest_scales, with_run
from .state import State
from .weighing import Weighing

# Each detection takes this share of a track's position from those before it, as a Kalman gain does.
_GAIN = 0.4
# Weighing a run is slow. After this many, one is weighed in the first of these times while the noise is as stated.
# A noise that is not varies from place to place, and gets the second.
_FIRST_RUNS, _RUN_SECONDS = 15, (1.5, 0.4)


def counts_of(
    state: State, detections: Detections, weighing: Weighing, others: CrowdOptions, gained: float
) -> Counts:
    """`state` is from before the look, and `gained` is what tentative tracks have gained in existence."""
    rate, explanation, crowd = detections.detection_probability, weighing.explanation, state.crowd

    def in_view_though_missed(view: Any) -> Any:
        return view * (1 - rate) / (1 - view * rate + 1e-12)

    hits = missed = 0.0
    if (options := weighing.options) and state.target and state.target.found:
        hits = weighing.hit_chance
        missed = explanation.chance_of(MISSED) * in_view_though_missed(
            float(options.particles.weights @ options.view)
        )
    if len(crowd):
        # Tentative tracks were picked for having been detected, and fixed objects have a rate of their own.
        moving = crowd.masses[PEOPLE]
        sure = crowd.confirmed * moving.sum(axis=0) / (crowd.existence + 1e-300)
        view = (moving * others.view[PEOPLE]).sum(axis=0)
        hits += float(sure @ explanation.marginals[:, 2:].sum(axis=1))
        missed += float((crowd.confirmed * explanation.marginals[:, MISSED]) @ in_view_though_missed(view))
    rows = np.zeros((len(detections), 4))
    rows[:, 0] = 1.0
    rows[:, 1 : 1 + detections.places.shape[1]] = own_axes(detections.places, detections.look)
    return Counts(
        chances=hits + missed,
        hits=hits,
        blind_looks=explanation.chance_of(BLIND),
        unexplained=float(weighing.unexplained.sum()),
        newcomers=gained,
        where=(rows.T * weighing.unexplained) @ rows,
    )


def with_sightings(
    learned: Learned,
    target: Belief | None,
    crowd: Crowd,
    detections: Detections,
    owners: Mapping[int, int],
    velocity: slice,
) -> Learned:
    """`target` and `crowd` are from after the look, and `owners` gives the detection that each track id caused."""
    look, living = detections.look, {TARGET, *crowd.ids.tolist()}
    runs = {track: run for track, run in learned.runs.items() if track in living}
    for track, index in owners.items():
        if track in living:
            sighting = look.stamp, look.pose, look.values[index], look.covariances[index]
            runs[track] = run = (*runs.get(track, ())[1 - RUN :], sighting)
            rest = _RUN_SECONDS[max(learned.scales) > 1] * (learned.weighed_runs >= _FIRST_RUNS)
            if len(run) == RUN and abs(look.stamp - learned.weighed_at) >= rest:
                line = _line(target, crowd, track, detections.places.shape[1], velocity)
                noise = with_run(learned.noise, runs.pop(track), line, detections, index)
                learned = learned._replace(
                    noise=noise,
                    scales=likeliest_scales(noise),
                    weighed_runs=learned.weighed_runs + 1,
                    weighed_at=look.stamp,
                )
    return learned._replace(runs=runs)


def _line(target: Belief | None, crowd: Crowd, track: int, size: int, velocity: slice) -> Array:
    """(2, D): a track's position and velocity."""
    mean = (
        target.likeliest[0]
        if target and track == TARGET
        else crowd.moments[0][:, np.argmax(crowd.ids == track)]
    )
    return np.array([mean[:size], mean[velocity] if mean[velocity].size else np.zeros(size)])


def pose_errors_after(
    state: State, detections: Detections, owners: Mapping[int, int]
) -> Mapping[str, tuple[float, float]]:
    """`State.pose_errors` after a look. Only the followed target's detections count, where there is one."""
    look = detections.look
    indices = [index for track, index in owners.items() if track == TARGET or not state.target]
    if not indices or not (state.pose_errors or look.pose_covariance.any()):
        return state.pose_errors
    levers = pose_levers(detections.places[indices], look)
    error = float(np.einsum("kia,ab,kib->", levers, look.pose_covariance, levers)) / len(indices)
    errors = {name: (share * (1 - _GAIN), each) for name, (share, each) in state.pose_errors.items()}
    return errors | {look.platform: (errors.get(look.platform, (0.0, 0.0))[0] + _GAIN, error)}
