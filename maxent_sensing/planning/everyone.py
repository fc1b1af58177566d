"""The demand with `follow: all`: one forecast of squared error, for every track and for those who have none.

As in GOSPA (Rahmathullah, García-Fernández and Svensson, 2017), a track costs its existence times its mean squared
error, cut off at the error at which it is lost. Somebody who is unseen or not yet listed costs the cut-off, and so does
a listed track of nobody.

- A track is a Gaussian, so its ideal likelihood is one round kernel at its mean, which Layer 1 gives in closed form.
  The error that this would leave is its aim, and it needs a look when its cost passes that.
- The other costs do not grow with time, but add up over it. A view needs a look when their sum since its last one has
  passed a share of the time in which people walk a budget.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..cloud import Array
from ..kernels.forecast import Forecast
from ..maps.raster import places_of
from ..records import Demands, IdealLikelihood, Pose, Status, Track, TrackGaps, Unseen
from .cell_views import CellViews
from .demand import Arrears, Demand, Needs, Verdict
from .floors import Floors, least_aim, loosest
from .looks import Looks, views_of
from .parameters import WATCH
from .scene import Scene


@dataclass(frozen=True)
class Watching:
    """Times are in units of the time in which people walk a budget.

    Attributes:
        patience: A view needs a look when the cut-off has been paid in it for this long.
        least_people: However empty a view has been, this many people count as usual in it,
        competing: and this share of them where looks compete.
        longest_rest: However still it is, it is looked at after this long.
        overdue: Its look is then worth this many people more, for each second of that rest.
        falsehood: A listed track of nobody counts for this share of a person, since it also ends without a look.
        lead: Where looks compete, a tentative track that has just been detected is worth at least this share.
        stay: The unseen of a place that is wholly stale have waited for at most this many seconds.
        unmapped: A track is off the map when there is no mapped floor this many metres from it, or this many budgets
            if that is less. Many maps draw their walls as unknown too.
        retry: After a look has left it open whether somebody is there, another for them waits this long.
        worthwhile: A look for a track must leave this chance of a hit that nobody else will have.
        ageing: Where looks compete, a wait of this many seconds doubles a worth, so that no view is starved.
        passing: In the long run a track is worth this share of a person at a place, since it moves on,
        draw: and a place this share of its usual people.
    """

    patience: float = 0.8
    least_people: float = 2.3
    competing: float = 0.3
    longest_rest: float = 50.0
    overdue: float = 0.005
    falsehood: float = 0.3
    lead: float = 0.1
    stay: float = 20.0
    unmapped: tuple[float, float] = (0.5, 1.7)
    retry: float = 0.5
    worthwhile: float = 0.15
    ageing: float = 20.0
    passing: float = 0.02
    draw: float = 0.35


WATCHING = Watching()


class _Request(NamedTuple):
    """The last look that had a track in view."""

    stamp: float
    information: float


_NEVER = _Request(-math.inf, 0.0)


class Everyone:
    def __init__(self) -> None:
        self._stamp, self._floors = math.inf, Floors()
        self._looked_at: dict[str, float] = {}  # By platform.
        self._requests: dict[int, _Request] = {}  # By track.
        self._views, self._waits = CellViews(), np.empty(0)  # The cost that has built up in each cell.

    def demand(self, scene: Scene, ideal: IdealLikelihood) -> Demand:
        settings, size, stamp = scene.settings, scene.dimensions, scene.prior.stamp
        self._stamp = min(self._stamp, stamp)
        self._unseen = unseen = scene.outlook.unseen or Unseen.none(stamp, scene.prior.step, size)
        rows, self._tracks, self._budgets, priorities, informations = _terms(scene, ideal)
        tracks, (states, covariances) = self._tracks, (each[rows] for each in scene.tracks)
        self._latency = max((each.latency for each in scene.outlook.detectors), default=0.0)
        self._least, self._loosest = least_aim(scene), loosest(scene)
        plain = forecast = Forecast(covariances, size, np.eye(size), 0.0, np.zeros(len(tracks)))
        if scene.outlook.pose_error or self._latency:
            requests, since = (
                [self._requests.get(each.id, _NEVER) for each in tracks],
                stamp - settings.period / 2,
            )
            underway = np.array(
                [each.information * (each.stamp + self._latency > since) for each in requests]
            )
            forecast = Forecast(covariances, size, np.eye(size), scene.outlook.pose_error**2, underway)
        terms = [
            self._weighed(
                scene,
                track,
                error,
                budget,
                priority,
                plain.after_fix(row, information) if information else budget**2,
            )
            for row, (track, error, budget, priority, information) in enumerate(
                zip(tracks, plain.unmeasured.tolist(), self._budgets, priorities, informations, strict=True)
            )
        ]
        aims, weights, draws, self._worths, self._doubts = np.array(terms).reshape(-1, 5).T.copy()
        spreads = np.sqrt(plain.unmeasured)
        if settings.planner.confusion:
            is_close = _confusions(states[:, :size], plain.unmeasured, tracks) > settings.planner.confusion
            aims[is_close] = np.minimum(aims, plain.unmeasured / 2)[is_close]
        if scene.can_move or scene.can_turn:
            is_bounded = bool(settings.world.region or scene.floor)
            states = np.vstack([states, np.hstack([unseen.points, np.zeros_like(unseen.points)])])
            weights = np.concatenate([weights, unseen.usual * unseen.staleness])
            draws = np.concatenate([draws, unseen.usual * (WATCHING.draw * is_bounded)])
        ones, stds = np.ones(max(len(aims), len(scene.names))), spreads / math.sqrt(size)
        needs = Needs(
            ones[: len(aims)],
            stds,
            spreads,
            forecast,
            aims,
            WATCHING.worthwhile,
            0.0,
            math.inf,
            ones[: len(scene.names)],
        )
        return Demand(states, weights, draws, WATCH, needs)

    def _pace(self, budget: float) -> float:
        """The seconds in which people walk a budget, or as near to it as is aimed for."""
        return (
            self._unseen.speed
            and max(min(budget, self._loosest), math.sqrt(self._least)) / self._unseen.speed
        )

    def _weighed(
        self, scene: Scene, track: Track, error: float, budget: float, priority: float, left: float
    ) -> tuple[float, float, float, float, float]:
        """A track's aim, its weight and draw in the `Demand`, and its worth and doubt in the `Arrears`.

        It has this mean squared `error`, of which Layer 1's likelihood would leave `left`.
        """
        settings, existence, least = scene.settings, track.existence, self._least
        wait = min(track.unseen, scene.prior.stamp - self._requests.get(track.id, _NEVER).stamp)
        is_rested = wait >= WATCHING.retry * self._pace(budget)
        was_hit = track.unseen < wait + settings.period / 2
        aim, cost, doubt = math.inf, existence, existence
        if track.status != Status.SEARCHING:
            cut_off = max((settings.tracker.lost_above * budget) ** 2, 4 * least)
            doubt = WATCHING.falsehood * (1 - existence)
            cost = existence * min(error / cut_off, 1.0) + doubt
            # The error grows while a result is on its way.
            left = min(left, self._loosest**2) * (
                (1 - settings.planner.margin) ** 2 * error / (error + self._latency * track.growth + 1e-300)
            )
            if existence * min(error, cut_off) > max(left, least) and (was_hit or is_rested):
                aim = max(left, least)
        elif was_hit:
            cost = max(cost, WATCHING.lead)
        worth, draw = cost * (1 + wait / WATCHING.ageing), existence * WATCHING.passing
        return aim, priority * cost, priority * draw, priority * worth, priority * doubt * wait * is_rested

    def offered(
        self, scene: Scene, demand: Demand, poses: Sequence[Pose], is_sought: bool
    ) -> tuple[Array, Arrears]:
        """The views of the tracks from `poses`, and the cost that has built up by then."""
        unseen, stamp, views = self._unseen, scene.prior.stamp, self._views
        pace = self._pace(scene.settings.budget)
        views.update(scene, poses, unseen.points)
        if views.is_new:
            self._waits = np.zeros(len(unseen.points))
        # Nobody is owed a look where no sensor could have given it.
        expected = unseen.usual * unseen.staleness
        counted = np.maximum(expected, WATCHING.least_people * views.spread * unseen.staleness) * views.reach
        # Where cues have kept showing that nobody has come, nobody has been waiting either.
        self._waits = np.minimum(
            self._waits + (stamp - self._stamp) * counted, WATCHING.stay * unseen.staleness * counted
        )
        self._stamp, patience = stamp, WATCHING.patience * pace + 1e-300
        # A sensor that turns answers for all that it could turn to, and gets there only by looking on its way.
        beyond = (views.beyond @ self._waits).tolist() if scene.can_turn else [0.0] * len(poses)
        longest = (scene.settings.planner.revisit or WATCHING.longest_rest * pace) - 1e-6
        rests = [stamp - self._looked_at.get(name, -math.inf) for name in scene.names]
        limits = [
            max(patience - owed, 1e-3 * patience) if rest < longest else -WATCHING.overdue * min(rest, 1e6)
            for rest, owed in zip(rests, beyond, strict=True)
        ]
        cells = np.empty((len(expected), 2))
        cells[:, 0], cells[:, 1] = (
            np.maximum(expected, WATCHING.competing * counted) + self._waits / WATCHING.ageing,
            self._waits,
        )
        return self._track_views(scene, demand, poses), Arrears(
            self._worths, self._doubts, cells, views.chances, np.array(limits)
        )

    def _track_views(self, scene: Scene, demand: Demand, poses: Sequence[Pose]) -> Array:
        """(R, T). A track on floor that is not mapped yet shows that the unknown is no wall."""
        views, raster = views_of(scene, demand, poses), scene.floor.raster if scene.floor else None
        if not raster:
            return views
        points = demand.states[: len(self._tracks), : scene.dimensions]
        places, margin = (
            places_of(points).tolist(),
            min(WATCHING.unmapped[0], WATCHING.unmapped[1] * scene.settings.budget),
        )
        off = [row for row, each in enumerate(places) if raster.is_unknown(each, margin)]
        if not off:
            return views
        for index, pose in enumerate(poses):
            seen = scene.mounts[index].sensor(pose, scene.floor).covers(points[off], False)
            if seen.any():
                seen &= ~raster.meets_obstacle(complex(*pose.position[:2]), places_of(points[off]))
                views[index, off] = np.maximum(views[index, off], scene.rates[index] * seen)
        return views

    def review(self, scene: Scene, ideal: IdealLikelihood, demand: Demand, looks: Looks) -> Verdict:
        """Ends the interval. The gap is the largest of the listed tracks'."""
        stamp, period, tracks, budgets = scene.prior.stamp, scene.settings.period, self._tracks, self._budgets
        for index in (index for index, count in enumerate(looks.counts) if count):
            self._looked_at[scene.names[index]] = stamp
            self._waits *= 1 - self._views.chances[index]
        informations = (looks.efforts / scene.noise_factors @ looks.chances).tolist()
        detections, errors, before = (
            looks.detections.tolist(),
            looks.errors.tolist(),
            demand.needs.spreads.tolist(),
        )
        latency = max((each.latency for each in scene.outlook.detectors), default=0.0)
        requests, rows, gaps, served = {}, [], [], []
        for row, track in enumerate(tracks):
            if is_looked_at := detections[row] > WATCHING.worthwhile:
                requests[track.id] = _Request(stamp, informations[row])
            elif track.id in self._requests:
                requests[track.id] = self._requests[track.id]
            if track.status == Status.SEARCHING:
                continue
            if is_looked_at and looks.is_utmost:
                last, late = (
                    max(before[row] ** 2 - each * track.growth, 1e-12) for each in (period, period + latency)
                )
                served.append((track.id, budgets[row], math.sqrt(last), last / late))
            rows.append(row)
            gaps.append(math.sqrt(track.existence * errors[row]) - budgets[row])
        self._requests, limits = requests, [budgets[row] for row in rows]
        floor = self._floors.step(scene, min(limits, default=math.inf), served)
        whose = TrackGaps(
            stamp, scene.prior.step, tuple(tracks[row].id for row in rows), np.array(limits), np.array(gaps)
        )
        if not rows:
            return Verdict(-scene.settings.budget, 0.0, 0.0, True, floor, whose)
        return Verdict(max(gaps), 0.0, sum(detections[row] for row in rows) / len(rows), False, floor, whose)


def _confusions(places: Array, errors: Array, tracks: Sequence[Track]) -> Array:
    """(T,): about the chance that a look would swap each listed track with another, by the Bhattacharyya bound."""
    squared = (
        ((places[:, None] - places) ** 2).sum(axis=2) * places.shape[1] / (errors[:, None] + errors + 1e-300)
    )
    listed = np.array([each.existence * (each.status != Status.SEARCHING) for each in tracks])
    return np.asarray(listed * ((np.exp(-squared / 4) - np.eye(len(tracks))) @ listed) / 2)


def _terms(
    scene: Scene, ideal: IdealLikelihood
) -> tuple[list[int], list[Track], list[float], list[float], list[float]]:
    """The outlook's tracks that Layer 1 has answered for, with their rows, budgets, priorities and informations."""
    demands, tracks = ideal.demands or Demands.none(ideal.stamp, ideal.step), scene.outlook.tracks
    answers = {number: row for row, number in enumerate(demands.ids)}
    rows = [row for row, track in enumerate(tracks) if track.id in answers]
    order = [answers[tracks[row].id] for row in rows]
    columns = (
        np.array([demands.budgets, demands.priorities, demands.informations]).take(order, axis=1).tolist()
    )
    return rows, [tracks[row] for row in rows], columns[0], columns[1], columns[2]
