"""The predictor stage: measurements in any order go in, and each interval an estimate and a cloud come out."""

from __future__ import annotations

import math
import time
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from ..cloud import Cloud, finite_array
from ..errors import InputError
from ..maps.floor import Floor
from ..models import look_std
from ..records import (
    Cue,
    Estimate,
    Measurement,
    MeasurementKey,
    Observation,
    Outlook,
    Prior,
    Restart,
    Status,
    Tracks,
)
from ..settings import Settings
from . import answers
from .clouds import described
from .parameters import Tuning
from .state import State
from .tracker import Tracker

# A stamp this many seconds ahead of the filter comes from a wrong clock.
_FUTURE_LIMIT = 3600.0
# Stamps that differ by less than this many seconds differ by rounding, and a crowd's forecast serves for both.
# A target's does not: its random draws would turn that rounding into another estimate after a late look.
_ROUNDING = 1e-6
_MOST_WAITING = 10_000
_MOST_DETECTIONS = 1000
_LARGEST = 1e30
# Each look moves the learned latency by this share of the difference.
_LATENCY_GAIN = 0.2


@dataclass
class _Interval:
    """The state that an interval began with, its end, and the looks taken in it, in the order of their use."""

    start: State
    end: float
    looks: list[Observation] = field(default_factory=list)
    # The number of looks that have been applied, and the state after them. A late frame mostly comes after all
    # that are known, and then none is applied again.
    applied: tuple[int, State] | None = None

    def add(self, look: Observation) -> None:
        """In place of any with the same key."""
        known = self.looks
        # Of looks at one time the hits go first, since a miss is cheaper to apply to a narrow cloud.
        self.looks = sorted(
            [*(old for old in known if old.key != look.key), look],
            key=lambda each: (each.stamp, not each.detected, each.key),
        )
        if self.applied and self.looks[: self.applied[0]] != known[: self.applied[0]]:
            self.applied = None


class Predictor:
    """Applies each measurement at its own time, going back and running forward again for a late one.

    The estimates depend only on the settings, the stamps and what was received before each step.
    """

    def __init__(self, settings: Settings) -> None:
        self._tracker = Tracker(settings, Tuning())
        self._history: deque[_Interval] = deque()
        self._waiting: dict[MeasurementKey, Observation] = {}
        self._state: State | None = None
        self._forecast: tuple[State, State] | None = None  # A state, and its prediction for the next stamp.
        self._restart: Restart | None = None
        self._chosen: int | None = None  # The track that the restart stands for.
        self._latencies: dict[str, float] = {}
        self._start_ups: dict[str, float] = {}
        self._step = 0
        self._counts = {"late_count": 0, "duplicate_count": 0, "invalid_count": 0}
        self.tracks = Tracks(0.0, 0, ())  # As of the last step.

    def configure(self, settings: Settings) -> None:
        """A change of `tracker.identity` changes whom to follow."""
        identity, before = settings.tracker.identity, self._tracker.settings.tracker.identity
        self._tracker.configure(settings)
        self._forecast = None
        if identity and identity != before and settings.follow == "one":
            named = [track for track in self.tracks.tracks if track.identity == identity]
            if named:
                self.follow_track(named[0].id)
            else:
                self.restart(Restart())

    def set_floor(self, floor: Floor) -> None:
        """From the next step. A search that has found nobody yet takes in the new floor."""
        tracker, state = self._tracker, self._state
        if floor is tracker.floor:
            return
        before, tracker.floor, self._forecast = tracker.floor, floor, None
        tracker.configure(tracker.settings)
        if state and state.target and not state.target.found:
            self._history.clear()
            self._state = tracker.remapped(state, before)

    def set_start_up(self, platform: str, seconds: float) -> None:
        """A platform's detector gives its first frame this long after it is asked, so looks are asked for earlier."""
        if not 0 <= seconds < math.inf:
            raise InputError(
                f"the start-up delay of {platform} must be finite and not negative, not {seconds}"
            )
        self._start_ups[platform] = seconds

    def count_invalid(self) -> None:
        self._counts["invalid_count"] += 1

    def receive(self, look: Measurement | Observation | Cue) -> None:
        """Keeps a look for the next step. Raises InputError, and counts it, if it cannot be used.

        Of several looks with one key, the one with most detections counts, since it holds the whole frame.
        """
        if isinstance(look, Cue):  # So far only the planner draws on it.
            return
        whole = Observation.of(look) if isinstance(look, Measurement) else look
        try:
            whole = self._with_noise(whole)
            self._check(whole)
        except InputError as error:
            self.count_invalid()
            raise InputError(f"measurement from {look.platform}: {error}") from None
        key = look.key
        intervals = (past for past in self._history if past.start.stamp <= look.stamp <= past.end)
        twin = self._waiting.get(key) or next(
            (old for past in intervals for old in past.looks if old.key == key), None
        )
        if twin and twin.rank >= whole.rank:
            self._counts["duplicate_count"] += twin.rank == whole.rank
        elif self._state and look.stamp < self._state.stamp - self._tracker.settings.predictor.late_window:
            self._counts["late_count"] += 1
        else:
            self._waiting[key] = whole
            if len(self._waiting) > _MOST_WAITING:
                del self._waiting[next(iter(self._waiting))]
                self._counts["late_count"] += 1

    def restart(self, restart: Restart) -> None:
        """From the next step, follows whoever is at a position; or with none, forgets all and starts afresh.

        A covariance of zeros stands for `predictor.initial_std`.
        """
        size = self._tracker.settings.dimensions
        if restart.position.size:
            position = finite_array(restart.position, "the position to start from")
            covariance = finite_array(restart.covariance, "the covariance to start from")
            if position.shape != (size,) or covariance.shape != (size, size):
                raise InputError(f"a start needs a position of {size} numbers and a covariance to match")
            if np.linalg.eigvalsh(covariance)[0] < -1e-12 or not np.allclose(covariance, covariance.T):
                raise InputError("the covariance to start from must be symmetric and not negative")
        self._restart, self._chosen = restart, None

    def follow_track(self, number: int) -> None:
        """From the next step, follows the track that had this id in the last."""
        if self._tracker.settings.follow != "one":
            raise InputError("there is no target to choose while follow is all")
        tracks = {track.id: track for track in self.tracks.tracks}
        if number not in tracks:
            raise InputError(f"there is no track {number}, only {', '.join(map(str, tracks)) or 'none'}")
        self.restart(Restart(tracks[number].position, tracks[number].position_covariance))
        self._chosen = number

    def step(self, stamp: float, next_stamp: float) -> tuple[Estimate, Prior]:
        """The posterior at `stamp`, and the cloud predicted for `next_stamp`."""
        began, tracker = time.perf_counter(), self._tracker
        restart, chosen, self._restart, self._chosen = self._restart, self._chosen, None, None
        if self._state is None or stamp < self._state.stamp or (restart and not restart.position.size):
            restart = restart or Restart()
            self._start(stamp, restart)
            state, received = self._advance(stamp)
        else:
            state, received = self._advance(stamp)
            if chosen is not None:  # Its track has moved on since it was chosen.
                moved = [each for each in answers.tracks_of(state, tracker) if each.id == chosen]
                restart = Restart(moved[0].position, moved[0].position_covariance) if moved else restart
            if restart:
                self._history.clear()
                self._state = state = tracker.retarget(state, restart)
        predicted = tracker.predict(state, next_stamp)
        self._forecast = state, predicted

        tracks = answers.tracks_of(state, tracker)
        tracks = tracks if not state.target or state.target.found else []
        self.tracks = Tracks(stamp, self._step, tuple(tracks))
        first = described(state, predicted, tracks[0].id if tracks else None, tracker)
        outlook = answers.outlook_of(
            predicted, next_stamp, self._step + 1, self._latencies, self._start_ups, tracker
        )
        estimate = Estimate(
            stamp=stamp,
            step=self._step,
            status=tracks[0].status if tracks else Status.SEARCHING,
            dimensions=tracker.settings.dimensions,
            labels=tracker.motion.labels,
            mean=first.mean,
            covariance=first.covariance,
            ess=first.ess,
            process_noise=first.process_noise,
            received=received,
            restart=restart,
            **self._counts,
            compute_time=time.perf_counter() - began,
        )
        return estimate, self._prior(estimate, next_stamp, first.cloud, outlook)

    def relay(self, cloud: Cloud, stamp: float) -> tuple[Estimate, Prior]:
        """An outside filter's positions as the estimate and the prior. That filter applies the measurements."""
        size = self._tracker.settings.dimensions
        if cloud.dimension < size:
            raise InputError(f"the outside filter's cloud needs {size} coordinates, not {cloud.dimension}")
        cloud = cloud.select(range(size))
        labels = self._tracker.motion.labels[:size]
        self._waiting.clear()
        estimate = Estimate(
            stamp, self._step, Status.TRACKING, size, labels, cloud.mean, cloud.covariance, cloud.ess, np.nan
        )
        return estimate, self._prior(estimate, stamp, cloud)

    def _prior(self, estimate: Estimate, stamp: float, cloud: Cloud, outlook: Outlook | None = None) -> Prior:
        self._step += 1
        return Prior(
            stamp,
            self._step,
            estimate.status,
            estimate.dimensions,
            estimate.labels,
            cloud,
            estimate.claimed_error,
            outlook,
            self._tracker.floor,
        )

    def _with_noise(self, look: Observation) -> Observation:
        """A scan without covariances has the hardware's."""
        if look.single or len(look.covariances) or not look.detected:
            return look
        size = self._tracker.settings.dimensions
        model, hardware = self._tracker.sensors.of(look.hardware), look.hardware
        places = [model.locate(value, look.pose) if len(value) == size else None for value in look.values]
        origin = look.pose.position[:size]
        distances = [hardware.reference_range if each is None else math.dist(each, origin) for each in places]
        stds = np.array([look_std(hardware, 0.0, distance) for distance in distances])
        return replace(look, covariances=model.covariance(hardware, 1.0, size) * stds[:, None, None] ** 2)

    def _check(self, look: Observation) -> None:
        model = self._tracker.sensors.of(look.hardware)
        if self._state and look.stamp > self._state.stamp + _FUTURE_LIMIT:
            raise InputError("its stamp is over an hour ahead; check its clock and use_sim_time")
        finite_array([look.stamp, *look.pose.position, *look.pose.orientation], "its stamp and pose")
        if look.pose_covariance.any():
            variances = np.linalg.eigvalsh(finite_array(look.pose_covariance, "its pose's covariance"))
            if variances[0] < -1e-9 * variances[-1] or variances[-1] > _LARGEST:
                raise InputError(
                    "its pose's covariance must be positive semi-definite, and not too large to be real"
                )
        if not look.detected:
            return
        count, size = len(look.values), len(model.angles(self._tracker.settings.dimensions))
        if look.values.shape != (count, size) or look.covariances.shape != (count, size, size):
            raise InputError(f"a {look.hardware.model} value needs {size} numbers, and a covariance to match")
        if count > _MOST_DETECTIONS:
            raise InputError(f"it has {count} detections, and a scan may have {_MOST_DETECTIONS}")
        if {len(each) for each in (look.scores, look.classes, look.identities)} - {0, count}:
            raise InputError(
                "scores, classes and identities must each be empty, or have one entry per detection"
            )
        if any(score < 0 or score > 1 for score in look.scores):
            raise InputError("a score must lie between 0 and 1")
        numbers = np.concatenate([look.values.ravel(), look.covariances.ravel(), look.pose.position])
        if np.abs(finite_array(numbers, "its value and covariance")).max() > _LARGEST:
            raise InputError("it holds a number too large to be real")
        variances = np.linalg.eigvalsh(look.covariances)
        if (variances[:, 0] <= np.maximum(1 / _LARGEST, 1e-15 * variances[:, -1])).any():
            raise InputError("its covariance must be positive definite")

    def _start(self, stamp: float, restart: Restart) -> None:
        if self._state and stamp < self._state.stamp:
            # Time has jumped back, so what waits from far ahead belongs to the pass before.
            horizon = stamp + self._tracker.settings.period
            self._waiting = {key: look for key, look in self._waiting.items() if look.stamp <= horizon}
        self._history.clear()
        self._latencies.clear()
        self._state = self._tracker.start(stamp, restart)

    def _advance(self, stamp: float) -> tuple[State, tuple[MeasurementKey, ...]]:
        assert self._state is not None
        history = self._history
        history.append(_Interval(self._state, stamp))
        first, received = len(history) - 1, []
        for key in sorted(key for key in self._waiting if key[0] <= stamp):
            look = self._waiting.pop(key)
            if look.stamp < history[0].start.stamp:
                self._counts["late_count"] += 1
                continue
            index = next(index for index, interval in enumerate(history) if look.stamp <= interval.end)
            history[index].add(look)
            self._note_latency(look, stamp - look.stamp)
            first = min(first, index)
            received.append(key)

        state = history[first].start
        for interval in list(history)[first:]:
            if interval.start is not state:
                interval.start, interval.applied = state, None
            count, state = interval.applied or (0, state)
            for look in interval.looks[count:]:
                state = self._tracker.update(self._predicted(state, look.stamp), look)
            interval.applied = len(interval.looks), state
            state = self._predicted(state, interval.end)
        while history[0].end < stamp - self._tracker.settings.predictor.late_window:
            history.popleft()
        self._state = state
        return state, tuple(received)

    def _note_latency(self, look: Observation, seconds: float) -> None:
        if self._tracker.settings.tracker.learn:
            last = self._latencies.get(look.platform, self._tracker.stated(look.platform).latency)
            self._latencies[look.platform] = last + _LATENCY_GAIN * (seconds - last)

    def _predicted(self, state: State, stamp: float) -> State:
        before, after = self._forecast or (None, None)
        if after and before is state and abs(after.stamp - stamp) <= (0.0 if state.target else _ROUNDING):
            return after if after.stamp == stamp else replace(after, stamp=stamp)
        return self._tracker.predict(state, stamp)
