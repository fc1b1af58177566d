"""What one explained look teaches: the expectation step of learning its detector, and the errors that last."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..cloud import Array
from ..estimation.detections import Detections
from ..estimation.update import BLIND, MISSED
from .crowd import PEOPLE
from .detector_noise import Sighting, extended
from .detectors import Counts, Learned, own_axes
from .joint_update import JointUpdate
from .look_model import pose_levers
from .models import Models
from .names import TARGET
from .state import State


def learned_from(
    joint: JointUpdate,
    owners: Mapping[int, int],
    learned: Learned,
    before: State,
    after: State,
    models: Models,
) -> Learned:
    """The detector after a look. `owners` gives the detection that each track id caused."""
    counts, chances = _counts(joint, before, after, learned.stamp)
    real = {}
    if models.settings.tracker.learn:
        learned = _with_sightings(learned.with_counts(counts), after, joint.detections, owners, models)
        sure = after.crowd.confirmed * after.crowd.masses[PEOPLE].sum(axis=0)
        real = dict(zip(after.crowd.ids.tolist(), sure.tolist(), strict=True))
        real[TARGET] = float(bool(after.target and after.target.found))
    learned = learned._replace(obscured=learned.obscured.after(chances, owners, real))
    return learned.with_look(joint.detections, counts.blind_looks)


def _counts(joint: JointUpdate, before: State, after: State, last: float) -> tuple[Counts, dict[int, float]]:
    """A look's counts, and by track id the chance that it had of detecting the track, were that real.

    `last` is the stamp of the detector's look before.
    """
    detections, explanation, crowd = joint.detections, joint.explanation, before.crowd
    rate, ids = detections.detection_probability, [*crowd.ids.tolist(), TARGET]
    # For each track and then the target: the chances that it was detected, that it was not, and that it could be.
    hits, misses, views = np.zeros((3, len(ids)))
    if (options := joint.options) and before.target and before.target.found:
        hits[-1], misses[-1] = joint.hit_chance, explanation.chance_of(MISSED)
        views[-1] = options.particles.weights @ options.view
    seeing, shadowed, shadow_misses = 1 - explanation.chance_of(BLIND), 0.0, 0.0
    if len(crowd):
        # Tentative tracks were picked for having been detected, and fixed objects have a rate of their own.
        hits[:-1] = crowd.confirmed * crowd.person_shares * explanation.marginals[:, 2:].sum(axis=1)
        misses[:-1] = crowd.confirmed * explanation.marginals[:, MISSED]
        views[:-1] = (crowd.masses[PEOPLE] * joint.crowd.view[PEOPLE]).sum(axis=0)
        # A regression of the misses on the shadows, over those who were just seen and so have not left.
        shadows = joint.shadows * crowd.confirmed * (crowd.seen_at >= last)
        expected = seeing * rate * (crowd.masses[PEOPLE] * joint.crowd.open_view[PEOPLE]).sum(axis=0)
        shadowed, shadow_misses = float(shadows**2 @ expected), float(shadows @ (expected - hits[:-1]))
    # The detection probability is that of somebody who is not obscured.
    chances = hits + misses * views * (1 - rate) / (1 - views * rate + 1e-12)
    real = np.append(crowd.masses[PEOPLE].sum(axis=0), 1.0) + 1e-300
    rows = np.zeros((len(detections), 4))
    rows[:, 0] = 1.0
    rows[:, 1 : 1 + detections.places.shape[1]] = own_axes(detections.places, detections.look)
    # Births show as the existence that tracks gain until they are confirmed.
    confirmed = set(crowd.ids[crowd.confirmed].tolist())
    is_tentative = np.array([each not in confirmed for each in after.crowd.ids.tolist()], dtype=bool)
    gained = float(after.presence @ is_tentative - before.presence @ ~crowd.confirmed)
    return Counts(
        chances=float(chances.sum()),
        hits=float(hits.sum()),
        blind_looks=1 - seeing,
        unexplained=float(joint.unexplained.sum()),
        newcomers=gained,
        where=(rows.T * joint.unexplained) @ rows,
        shadowed=shadowed,
        shadow_misses=shadow_misses,
    ), dict(zip(ids, (seeing * rate * views / real).tolist(), strict=True))


def _with_sightings(
    learned: Learned, after: State, detections: Detections, owners: Mapping[int, int], models: Models
) -> Learned:
    """With each track's run of detections extended, and the noise learned from those that are complete."""
    look, living, tuning = detections.look, {TARGET, *after.crowd.ids.tolist()}, models.tuning.noise
    runs = {track: run for track, run in learned.runs.items() if track in living}
    noise = learned.noise
    for track, index in owners.items():
        if track in living:
            sighting = Sighting(look.stamp, look.pose, look.values[index], look.covariances[index])
            runs[track] = extended(runs.get(track, ()), sighting, tuning)
            if noise.wants(runs[track], tuning):
                noise = noise.with_run(
                    runs.pop(track), _line(after, track, models), detections, index, tuning
                )
    return learned._replace(runs=runs, noise=noise)


def _line(state: State, track: int, models: Models) -> Array:
    """(2, D): a track's position and velocity."""
    if state.target and track == TARGET:
        mean = state.target.likeliest[0]
    else:
        mean = state.crowd.moments[0][:, np.argmax(state.crowd.ids == track)]
    size, velocity = models.settings.dimensions, mean[models.velocity]
    return np.array([mean[:size], velocity if velocity.size else np.zeros(size)])


def unambiguous_pairs(state: State, detections: Detections, models: Models) -> dict[int, int]:
    """By track id, the index of the detection that is its own by place alone, where there is no doubt."""
    ids, means, covariances, _, _ = state.gaussians(state.presence > 0.5)
    if not (len(ids) and len(detections) and detections.located):
        return {}
    size = detections.places.shape[1]
    variances = (covariances[:size, :size].trace()[:, None] + detections.place_variances) / size
    squared = ((means[:size].T[:, None] - detections.places) ** 2).sum(axis=2) / variances
    odds = np.exp(-np.minimum(squared, 200) / 2) / variances ** (size / 2)
    chances = odds / (odds.sum(axis=0) + odds.sum(axis=1, keepdims=True) - odds)
    is_near = squared < models.tuning.management.pointed_at**2
    rows, columns = np.nonzero(is_near & (chances > models.tuning.naming.unambiguous))
    return dict(zip(ids[rows].tolist(), columns.tolist(), strict=True))


def lasting_errors_after(
    after: State, detections: Detections, owners: Mapping[int, int], learned: Learned
) -> Mapping[str, tuple[float, float]]:
    """`State.lasting_errors` with a look. Only the followed target's detection counts, where there is one.

    `after` has the tracks from after the look, and `learned` is from before it.
    """
    look, noise, size, crowd = detections.look, learned.noise, detections.places.shape[1], after.crowd
    if not (after.lasting_errors or look.pose_covariance.any() or noise.correlation_time):
        return after.lasting_errors
    if after.target:
        indices = [owners[TARGET]] if TARGET in owners else []
        covariances = after.target.likeliest[1][:, :, None]
    else:
        rows = [row for row, each in enumerate(crowd.ids.tolist()) if each in owners]
        indices = [owners[each] for each in crowd.ids[rows].tolist()]
        covariances = crowd.moments[1][..., rows]
    if not indices:
        return after.lasting_errors
    levers = pose_levers(detections.places[indices], look)
    error = float(np.einsum("kia,ab,kib->", levers, look.pose_covariance, levers)) / len(indices)
    if noise.correlation_time:
        slopes, covariances = (detections.whitening @ detections.slopes)[indices], covariances[:size, :size]
        gains = np.einsum("kai,ijk,kaj->k", slopes, covariances, slopes) / slopes.shape[1]
        gains = np.clip(gains, 1e-9, 1.0)
        error += float(np.mean(noise.excess(gains, look.stamp - learned.stamp) * covariances.trace() / gains))
    gain = learned.tuning.detectors.position_gain
    errors = {name: (share * (1 - gain), each) for name, (share, each) in after.lasting_errors.items()}
    return errors | {look.platform: (errors.get(look.platform, (0.0, 0.0))[0] + gain, error)}
