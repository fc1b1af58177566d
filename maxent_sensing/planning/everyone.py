"""The demand with `follow: all`: every track, and the places where somebody may be unseen.

Each track is a Gaussian, so its ideal likelihood is one round kernel at its mean, which Layer 1 gives in closed form.
A track's aim is the error that this would leave. Its worth is a logistic function of its error over that aim, times
its priority and its chance of being real.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from ..cloud import Array
from ..records import Demands, IdealLikelihood, Status, Track, TrackGaps
from .demand import Demand, Needs, Verdict
from .looks import Looks
from .objective import WATCH
from .precision import Forecast
from .scene import Scene
from .unseen import Unseen


@dataclass(frozen=True)
class Watching:
    """Attributes:
    halfway: A track is worth half a person when its mean squared error is this many times its aim.
    passing: In the long run a track is worth this share of a person at a place, since it moves on.
    worthwhile: A look for a track must leave this chance of a hit that nobody else will have,
    confirming: or this chance, if the track is tentative.
    lead: Where frames are rationed, a tentative track is worth at least this share of a person.
    close: Two tracks are looked at early while they are nearer than this many times their joint spread.
    """

    halfway: float = 3.0
    passing: float = 0.05
    worthwhile: float = 0.15
    confirming: float = 0.7
    lead: float = 0.1
    close: float = 2.5


WATCHING = Watching()


class Everyone:
    def __init__(self) -> None:
        self._unseen = Unseen()

    def demand(self, scene: Scene, ideal: IdealLikelihood) -> Demand:
        (tracks, budgets, priorities, informations), size = _terms(scene, ideal), scene.dimensions
        places, velocities = np.reshape(
            [(each.position, each.velocity) for each in tracks], (-1, 2, size)
        ).swapaxes(0, 1)
        existence, growths = np.reshape([(each.existence, each.growth) for each in tracks], (-1, 2)).T
        is_listed = np.array([each.status != Status.SEARCHING for each in tracks], dtype=bool)
        covariances = np.reshape([each.position_covariance for each in tracks], (-1, size, size))
        forecast = Forecast(covariances, size, range(size), scene.outlook.pose_error)
        errors = forecast.unmeasured + 1e-300

        # What Layer 1's likelihood would leave, less the margin and the growth while a result is on its way.
        left = np.linalg.solve(np.eye(size) + informations[:, None, None] * covariances, covariances).trace(
            0, 1, 2
        )
        latency = max((each.latency for each in scene.outlook.detectors), default=0.0)
        aims = np.where(informations > 0, left, budgets**2) * (1 - scene.settings.planner.margin) ** 2
        aims *= errors / (errors + latency * growths)
        # A tentative track needs a look to be confirmed, and close ones to be kept apart.
        aims = np.where(
            ~is_listed | _are_close(places, covariances, is_listed), np.minimum(aims, errors / 2), aims
        )
        worths = np.where(is_listed, 1 / (1 + np.minimum(WATCHING.halfway * aims / errors, 1e9) ** 2), 1.0)

        presences = np.maximum(existence, WATCHING.lead * bool(scene.settings.planner.capacity))

        unseen = self._unseen
        unseen.advance(scene, tracks)
        least_chances = np.where(is_listed, WATCHING.worthwhile, WATCHING.confirming) / (existence + 1e-9)
        return Demand(
            np.vstack([places, unseen.points]),
            np.vstack([velocities, np.zeros_like(unseen.points)]),
            np.append(priorities * presences * worths, unseen.expected),
            np.append(priorities * existence * WATCHING.passing, unseen.attraction),
            WATCH,
            Needs(np.eye(len(tracks)), np.sqrt(errors / size), forecast, aims, least_chances, 0.0, math.inf),
            unseen=unseen,
        )

    def review(self, scene: Scene, ideal: IdealLikelihood, demand: Demand, looks: Looks) -> Verdict:
        """The gap is the largest of the confirmed tracks'."""
        tracks, budgets, _, _ = _terms(scene, ideal)
        rows = [row for row, each in enumerate(tracks) if each.status != Status.SEARCHING]
        gaps = np.sqrt(looks.errors[rows]) - budgets[rows]
        whose = TrackGaps(
            scene.outlook.stamp,
            scene.outlook.step,
            tuple(tracks[row].id for row in rows),
            budgets[rows],
            gaps,
        )
        if not rows:
            return Verdict(-scene.settings.budget, 0.0, 0.0, True, whose)
        return Verdict(float(gaps.max()), 0.0, float(looks.detections[rows].mean()), False, whose)


def _are_close(places: Array, covariances: Array, is_listed: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """(T,): which tracks a listed one may be confused with, by the Mahalanobis distance."""
    errors, limit = covariances.trace(0, 1, 2), WATCHING.close**2
    is_near = (cdist(places, places, "sqeuclidean") < limit * (errors[:, None] + errors)) & is_listed
    rows, columns = np.nonzero(is_near & ~np.eye(len(places), dtype=bool))
    offsets = (places[rows] - places[columns])[:, :, None]
    squared = (offsets * np.linalg.solve(covariances[rows] + covariances[columns], offsets)).sum(axis=(1, 2))
    return np.bincount(rows[squared < limit * places.shape[1]], minlength=len(places)) > 0


def _terms(scene: Scene, ideal: IdealLikelihood) -> tuple[list[Track], Array, Array, Array]:
    """The tracks that Layer 1 has answered for, and their budgets, priorities and informations."""
    demands = ideal.demands or Demands.none(ideal.stamp, ideal.step)
    rows = {number: row for row, number in enumerate(demands.ids)}
    tracks = [track for track in scene.outlook.tracks if track.id in rows]
    order = [rows[track.id] for track in tracks]
    return tracks, demands.budgets[order], demands.priorities[order], demands.informations[order]
