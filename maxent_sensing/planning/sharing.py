"""With `follow: all`: the platforms share out the tracks, and the places where newcomers may be."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from ..cloud import Array
from ..models import SensorModels
from ..models.detection import SEE_THROUGH, share_in_view
from ..records import Demands, Pose, Status, TrackGaps
from ..synthesis.demands import least_information, principal_variances, variances_after
from .demand import Demand
from .patrol import Patrol
from .precision import Looker
from .scene import Scene
from .tasking import Tasks

# Worth is counted in people. A track is worth half a person when its mean squared error is this many times its aim.
_HALFWAY = 3.0
# A track's worth rises by at most this share of itself in a second.
_FASTEST_RISE = 2.0
# In the long run, the people that a place would hold are worth this share of their number. A track moves on, and
# is worth less.
_DRAW, _TRACK_DRAW = 0.5, 0.15
# A look keeps this share of its worth until a course's next look, since people move on.
_LASTS = 0.6
# A platform looks for a track if that leaves at least this chance of a hit that nobody else will have.
_WORTHWHILE = 0.4
# It looks for newcomers when it expects this many, and otherwise after `planner.revisit`.
_NEWCOMERS = 0.5
# A sensor that can turn has no interval to spare while this many people are expected outside every view.
_STRETCHED = 0.05
# Two tracks are looked at early while they are nearer than this many times their joint spread.
_CLOSE = 2.5


class Sharing:
    def __init__(self) -> None:
        self._patrol = Patrol()

    def demand(self, scene: Scene, demands: Demands) -> Demand:
        """Begins an interval. A track is worth more the further it is over its budget, and at most a person."""
        size, planner = scene.dimensions, scene.settings.planner
        rows = {number: row for row, number in enumerate(demands.ids)}
        known = np.array([track.id in rows for track in scene.outlook.tracks], dtype=bool)
        self._tracks = tracks = [track for track in scene.outlook.tracks if track.id in rows]
        order = [rows[track.id] for track in tracks]
        self._budgets, priorities = demands.budgets[order], demands.priorities[order]
        self._variances = variances = principal_variances(scene.outlook, size)[known]
        self._places = np.reshape([track.position for track in tracks], (-1, size))
        self._is_tentative = np.array([track.status == Status.SEARCHING for track in tracks], dtype=bool)
        self._existence = np.array([track.existence for track in tracks])
        growths, errors = np.array([track.growth for track in tracks]), variances.sum(axis=1)

        # The error that Layer 1's likelihood would leave, less the allowances for the margin and for latency.
        informations = demands.informations[order]
        left = variances_after(variances, informations).sum(axis=1)
        latency = max((each.latency for each in scene.outlook.detectors), default=0.0)
        aims = np.where(informations > 0, left, self._budgets**2) * (1 - planner.margin) ** 2
        aims *= errors / (errors + latency * growths + 1e-300)
        aims = (
            np.where(self._is_tentative | self._are_close(errors), np.minimum(aims, errors / 2), aims)
            + 1e-300
        )
        self._informations = least_information(variances, np.sqrt(aims))
        halfway = _HALFWAY * aims
        worths = np.where(self._is_tentative, 1.0, errors**2 / (errors**2 + halfway**2))
        rises = ~self._is_tentative * 2 * (1 - worths) * growths / (errors + 1e-300)

        self._unseen = self._patrol.advance(scene, tracks)
        cells, nothing = self._patrol.points, np.zeros(len(self._unseen))
        return Demand(
            np.vstack([self._places, cells]),
            np.vstack([np.reshape([track.velocity for track in tracks], (-1, size)), np.zeros_like(cells)]),
            np.append(priorities * self._existence * worths, self._unseen),
            np.append(np.minimum(rises, _FASTEST_RISE), nothing),
            np.append(
                priorities * self._existence * _TRACK_DRAW,
                self._patrol.attraction * _DRAW * bool(scene.settings.world.region or scene.floor),
            ),
            _LASTS,
        )

    def _are_close(self, errors: Array) -> Array:
        listed = ~self._is_tentative
        squared = cdist(self._places, self._places[listed], "sqeuclidean")
        # Each listed track is close to itself.
        return (squared < _CLOSE**2 * (errors[:, None] + errors[listed])).sum(axis=1) > listed

    def tasks(self, scene: Scene, poses: Sequence[Pose], sensors: SensorModels) -> tuple[Tasks, TrackGaps]:
        """Who looks from `poses`, and how precisely. Those with the best views of what is wanted go first."""
        count, size, hidden = len(poses), scene.dimensions, scene.settings.world.hidden
        errors = self._variances.sum(axis=1)
        stds = np.sqrt(errors / size)
        chances = np.array(
            [
                each.detection_probability
                * share_in_view(each, pose, self._places, stds, hidden)
                * np.maximum(scene.in_sight(index, pose, self._places, stds), SEE_THROUGH)
                for index, (each, pose) in enumerate(zip(scene.hardware, poses, strict=True))
            ]
        )
        looks, efforts = np.zeros((2, count))
        unserved, unhit = self._existence * (self._informations > 0), np.ones(len(errors))
        gained = np.zeros(len(errors))
        views = [self._patrol.view(scene, index, pose) for index, pose in enumerate(poses)]
        unwatched = self._unseen @ (1 - np.max(views, axis=0)) + self._existence @ (
            chances.max(axis=0) < _WORTHWHILE
        )
        for index in np.argsort(-chances @ unserved, kind="stable").tolist():
            hardware = scene.hardware[index]
            view, is_stretched = views[index], scene.gimbals[index] and unwatched > _STRETCHED
            serves = chances[index] * unserved > _WORTHWHILE
            is_stale = self._patrol.is_due(view, scene.settings.planner.revisit)
            if not (serves.any() or is_stretched or is_stale or view @ self._unseen > _NEWCOMERS):
                continue
            # A look for newcomers is good enough to start their tracks within the budget.
            wanted = self._informations[serves].max() if serves.any() else size / scene.settings.budget**2
            aim = (
                self._places[np.argmax(self._informations * serves)]
                if serves.any()
                else poses[index].position[:size]
            )
            looker = Looker.at(hardware, sensors.of(hardware), poses[index], aim, 0.0, 1.0, 1 - 1e-9)
            factor = scene.noise_factors[index] ** 2
            looks[index], efforts[index] = looker.realised(
                max(wanted, 1e-3 / scene.settings.budget**2) * factor
            )
            delivered = (
                efforts[index] / factor * (looker.unit_information.trace() / size if serves.any() else 1.0)
            )
            gained += chances[index] * delivered
            unhit *= 1 - chances[index]
            unserved = unserved * (
                1 - chances[index] * np.minimum(delivered / (self._informations + 1e-300), 1)
            )
            self._patrol.looked(hardware.detection_probability * view)
            self._unseen = self._unseen * (1 - hardware.detection_probability * view)

        on_hit = variances_after(self._variances, gained / (1 - unhit + 1e-12)).sum(axis=1)
        forecast = np.maximum(unhit * errors + (1 - unhit) * on_hit, scene.outlook.pose_error**2)
        listed = ~self._is_tentative
        gaps = (np.sqrt(forecast) - self._budgets)[listed]
        ids = tuple(track.id for track in self._tracks if track.status != Status.SEARCHING)
        worst = float(gaps.max()) if gaps.size else -scene.settings.budget
        detection = float(1 - unhit[listed].mean()) if gaps.size else 0.0
        tasks = Tasks(efforts / (efforts.sum() or 1.0), looks, efforts, worst, detection)
        return tasks, TrackGaps(scene.outlook.stamp, scene.outlook.step, ids, self._budgets[listed], gaps)
