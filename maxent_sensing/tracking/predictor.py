"""The predictor stage: measurements in any order go in, and each interval an estimate and a cloud come out."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from ..cloud import Cloud
from ..errors import InputError
from ..kernels.layout import LABEL, MEAN, OTHER, WEIGHT
from ..maps.floor import Floor, floor_of
from ..models import SensorModels, motion_model
from ..records import (
    Cue,
    Estimate,
    LastingError,
    Measurement,
    MeasurementKey,
    Observation,
    Outlook,
    PlatformState,
    Prior,
    Restart,
    Status,
    Tracks,
    Unseen,
)
from ..settings import Settings
from .alignment import Aligner
from .cells import Cells
from .checks import check_restart, checked, with_noise
from .clouds import described
from .identities import FOLLOWED
from .listing import Listing, lost_limit
from .models import Models
from .motion import Motion
from .numbering import Numbering
from .parameters import Tuning
from .state import State, Target
from .target import across_gap, doubt, retargeted, start
from .teammates import Teammates
from .timeline import Timeline

# A look that is this many seconds ahead of the steps has a wrong clock. Steps that are so far apart start afresh.
_FUTURE_LIMIT = 3600.0
_MOST_WAITING = 10_000


class Predictor:
    """Applies each measurement at its own time, going back and running forward again for a late one.

    The estimates depend only on the settings, the stamps and what was received before each step.
    `tuning` replaces the parameters of the tracker's methods.
    """

    def __init__(self, settings: Settings, tuning: Tuning | None = None) -> None:
        models = Models(
            settings, tuning or Tuning(), motion_model(settings), SensorModels(settings), floor_of(settings)
        )
        self._motion, self._limit = Motion(models), lost_limit(settings, models.tuning.management.lost_share)
        self._timeline: Timeline | None = None
        self._aligner = Aligner(models)
        self._teammates = Teammates()
        self._numbering = Numbering()
        self._waiting: dict[MeasurementKey, Observation] = {}
        self._used: dict[MeasurementKey, tuple[int, int]] = {}  # The ranks of the looks that may come again.
        self._states: dict[tuple[float, str], PlatformState] = {}
        self._cues: dict[str, Cue] = {}  # By platform, since the last step.
        self._now: float | None = None  # The stamp of the last step, or of the next if that is known.
        self._due = math.inf  # When the last step said that the next would be.
        self._restart: Restart | None = None
        self._chosen: float | None = None  # The label of the track that the restart stands for.
        self._latencies: dict[str, float] = {}
        self._start_ups: dict[str, float] = {}
        self._step = self._looks = 0
        self._counts = {"late_count": 0, "duplicate_count": 0, "invalid_count": 0}
        self.tracks = Tracks(0.0, 0, ())  # As of the last step.

    @property
    def _models(self) -> Models:
        return self._motion.models

    @property
    def _settings(self) -> Settings:
        return self._models.settings

    @property
    def _state(self) -> State | None:
        return self._timeline.state if self._timeline else None

    def configure(self, settings: Settings) -> None:
        """A change of `tracker.identity` changes whom to follow."""
        identity, before = settings.tracker.identity, self._settings.tracker.identity
        self._configure(settings, self._models.floor)
        if identity and identity != before and settings.follow == "one":
            named = [track for track in self.tracks.tracks if track.identity == identity]
            if named:
                self.follow_track(named[0].id)
            else:
                self.restart(Restart())

    def set_floor(self, floor: Floor) -> None:
        """From the next step."""
        if floor is not self._models.floor:
            self._configure(self._settings, floor)
            if self._state:
                state, old = self._state.copy(), self._state.unseen.cells
                state.unseen = state.unseen.moved_to(
                    Cells(self._models, old.outlines, self._motion.speed(state.habits))
                )
                self._timeline = Timeline(self._motion, state) if not state.is_found else self._timeline

    def _configure(self, settings: Settings, floor: Floor | None) -> None:
        self._aligner.models = models = replace(self._models, settings=settings, floor=floor)
        models.motion.settings = settings
        self._motion = Motion(models, self._motion.ladder)
        self._limit = lost_limit(settings, models.tuning.management.lost_share)
        if self._timeline:
            self._timeline.motion = self._motion
            self._timeline.forget_forecast()

    def set_start_up(self, platform: str, seconds: float) -> None:
        """A platform's detector gives its first frame this long after it is asked, so looks are asked for earlier."""
        if not 0 <= seconds < math.inf:
            raise InputError(
                f"the start-up delay of {platform} must be finite and not negative, not {seconds}"
            )
        self._start_ups[platform] = seconds

    def count_invalid(self) -> None:
        self._counts["invalid_count"] += 1

    def expect(self, stamp: float) -> None:
        """Says when the next step is, so that looks are judged by that time even if the clock has stepped."""
        self._now = stamp

    def is_ahead(self, stamp: float) -> bool:
        """Whether a look with this stamp would be refused for coming from the future."""
        return self._now is not None and stamp > self._now + _FUTURE_LIMIT

    def observe(self, state: PlatformState) -> None:
        """Keeps a platform's pose for the next step. Poses between looks show time offsets, and where teammates are."""
        if all(
            map(math.isfinite, (state.stamp, *state.pose.position.tolist(), *state.pose.orientation.tolist()))
        ):
            self._states[state.stamp, state.platform] = state
        if len(self._states) > _MOST_WAITING:
            del self._states[next(iter(self._states))]

    def receive(self, look: Measurement | Observation | Cue) -> None:
        """Keeps a look for the next step. Raises InputError, and counts it, if it cannot be used.

        Of several looks with one key, the one with most detections counts, since it holds the whole frame.
        """
        if isinstance(look, Cue):
            earlier = self._cues.get(look.platform)
            self._cues[look.platform] = earlier if earlier and earlier.moved else look
            return
        whole = Observation.of(look) if isinstance(look, Measurement) else look
        try:
            whole = with_noise(whole, self._models)
            if self.is_ahead(look.stamp):
                raise InputError("its stamp is over an hour ahead; check its clock and use_sim_time")
            whole = checked(whole, self._models)
        except InputError as error:
            self.count_invalid()
            raise InputError(f"measurement from {look.platform}: {error}") from None
        key = look.key
        twin = self._waiting[key].rank if key in self._waiting else self._used.get(key)
        if twin and twin >= whole.rank:
            self._counts["duplicate_count"] += twin == whole.rank
        elif self._now is not None and look.stamp < self._earliest(self._now):
            self._counts["late_count"] += 1
        else:
            self._waiting[key] = whole
            if len(self._waiting) > _MOST_WAITING:
                del self._waiting[next(iter(self._waiting))]
                self._counts["late_count"] += 1

    def shed(self) -> int:
        """Drops the waiting looks that are over a period older than their platform's newest, and counts them.

        A filter that has fallen behind would otherwise find more looks waiting at each step, and never catch up.
        """
        looks, period = self._waiting, self._settings.period
        newest = {looks[key].platform: looks[key].stamp for key in sorted(looks)}
        self._waiting = {
            key: look for key, look in looks.items() if look.stamp >= newest[look.platform] - period
        }
        return len(looks) - len(self._waiting)

    def restart(self, restart: Restart) -> None:
        """From the next step, follows whoever is at a position; or with none, forgets all and starts afresh.

        A covariance of zeros stands for `predictor.initial_std`.
        """
        check_restart(restart, self._settings.dimensions)
        self._restart, self._chosen = restart, None

    def follow_track(self, number: int) -> None:
        """From the next step, follows the track with this id, even if a miss has taken it off the list for now."""
        if self._settings.follow != "one":
            raise InputError("there is no target to choose while follow is all")
        chosen = self._numbering.label_of(number)
        if not (self._state and (restart := self._restart_at(chosen, self._state))):
            listed = ", ".join(str(track.id) for track in self.tracks.tracks)
            raise InputError(f"there is no track {number}, only {listed or 'none'}")
        self.restart(restart)
        self._chosen = chosen

    def step(self, stamp: float, next_stamp: float) -> tuple[Estimate, Prior]:
        """The posterior at `stamp`, and the cloud predicted for `next_stamp`."""
        began, models = time.perf_counter(), self._models
        restart, chosen, self._restart, self._chosen = self._restart, self._chosen, None, None
        last = self._state
        if last is None or not 0 <= stamp - last.stamp <= _FUTURE_LIMIT + models.settings.period:
            restart = restart or Restart()
        if restart and (last is None or stamp < last.stamp or not restart.position.size):
            self._start(stamp, restart)
            timeline, received = self._advance(stamp)
        else:
            timeline, received = self._advance(stamp)
            if restart:
                timeline, restart = self._retarget(timeline.state, restart, chosen)
        state = timeline.state
        predicted = timeline.forecast(next_stamp)
        self._now = stamp
        self._due = next_stamp

        now, ahead = (Listing(each, self._motion, self._limit) for each in (state, predicted))
        entries = now.followed() + now.others(with_tentative=False) if state.target != Target.SOUGHT else []
        tracks = self._numbering.listed(entries, state, models)
        self.tracks = Tracks(stamp, self._step, tuple(tracks))
        first = described(now, ahead, self._numbering.label_of(tracks[0].id) if tracks else None, self._step)
        outlook = self._outlook(stamp, ahead)
        estimate = Estimate(
            stamp=stamp,
            step=self._step,
            status=tracks[0].status if tracks else Status.SEARCHING,
            dimensions=models.settings.dimensions,
            labels=models.motion.labels,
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
        size = self._settings.dimensions
        if cloud.dimension < size:
            raise InputError(f"the outside filter's cloud needs {size} coordinates, not {cloud.dimension}")
        cloud = cloud.select(range(size))
        labels = self._models.motion.labels[:size]
        self._waiting.clear()
        self._states.clear()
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
            self._models.floor,
        )

    def _earliest(self, now: float) -> float:
        """The stamp of the oldest look that can still be used."""
        last = self._state.stamp if self._state else -math.inf
        return min(last, now) - self._settings.predictor.late_window

    def _outlook(self, now: float, ahead: Listing) -> Outlook:
        """For a state that is predicted to the next looks."""
        state, hidden = ahead.state, self._motion.hidden_share(ahead.state.habits)
        detectors = tuple(
            learned.summary(name, state.stamp, self._latencies.get(name, learned.stated.latency), hidden)
            for name, learned in sorted(state.detectors.items())
        )
        header, unseen, lasting = (self._due, self._step + 1), None, None
        if not state.target:
            cells, rooms = state.unseen.cells, [each.room for each in state.detectors.values()]
            room = sum(rooms) / len(rooms) if rooms else cells.volume * len(cells)
            speed = math.sqrt(2) * self._motion.speed(state.habits)
            unseen = Unseen(
                *header, speed, cells.roomy.points, *state.unseen.expected(now, room, self._models)
            )
        if state.lasting_variance:
            parts = state.lasting_variance - state.bias_variance, state.bias_variance
            lasting = LastingError(*header, *(math.sqrt(max(each, 0.0)) for each in parts))
        return Outlook(
            *header,
            *ahead.dangers([each.latency + self._start_ups.get(each.platform, 0.0) for each in detectors]),
            math.sqrt(state.lasting_variance),
            detectors,
            ahead.fixed_objects(),
            tuple(self._numbering.renamed(ahead.others(with_tentative=not state.target), self._models)),
            self._aligner.offsets,
            unseen,
            lasting,
        )

    def _start(self, stamp: float, restart: Restart) -> None:
        """Forgets all. After a step of the clock, the target may be elsewhere than the start says."""
        models, last, period = self._models, self._state, self._settings.period
        is_back = last is not None and stamp < last.stamp
        is_ahead = last is not None and stamp - last.stamp > _FUTURE_LIMIT + period
        if is_back:  # What waits from far ahead belongs to the pass before.
            self._waiting = {key: look for key, look in self._waiting.items() if look.stamp <= stamp + period}
            self._states = {key: each for key, each in self._states.items() if each.stamp <= stamp + period}
        if is_ahead and last and (place := self._restart_at(FOLLOWED, last)):
            restart = Restart(place.position, np.zeros_like(place.covariance))
        state = start(stamp, restart, self._motion)
        if state.is_found and (is_back or is_ahead):
            doubt(state, models.tuning.search.odds_after_jump, models)
        self._timeline, self._aligner = Timeline(self._motion, state), Aligner(models)
        self._numbering = Numbering()
        self._due, self._teammates = stamp, Teammates()
        self._used.clear()
        self._latencies.clear()

    def _retarget(self, state: State, restart: Restart, chosen: float | None) -> tuple[Timeline, Restart]:
        """Follows somebody else. The restart is returned with the place that a `chosen` track has moved on to."""
        restart = self._restart_at(chosen, state) or restart
        self._timeline = Timeline(
            self._motion, retargeted(state, restart, self._motion) if state.target else state
        )
        return self._timeline, restart

    def _restart_at(self, label: float | None, state: State) -> Restart | None:
        """Where the track with this label is, unless it has ended."""
        size, labels = self._settings.dimensions, state.tracks[:, LABEL].tolist()
        if label == FOLLOWED and state.is_found:
            mean, _, covariance = Listing(state, self._motion, self._limit).target
            return Restart(mean[:size], covariance[:size, :size])
        if label not in labels or not (group := state.groups[2 * labels.index(label) + OTHER])[WEIGHT]:
            return None
        return Restart(group[MEAN : MEAN + size], self._models.covariances(group)[:size, :size])

    def _advance(self, stamp: float) -> tuple[Timeline, tuple[MeasurementKey, ...]]:
        """Takes in all that has come for the time up to `stamp`, and returns the keys of the looks among that."""
        looks = [self._waiting.pop(key) for key in sorted(key for key in self._waiting if key[0] <= stamp)]
        states = [self._states.pop(key) for key in sorted(key for key in self._states if key[0] <= stamp)]
        reports: list[Observation | PlatformState] = [*looks, *states]
        for each in sorted(reports, key=lambda each: each.stamp):
            self._aligner.observe(each.platform, each.stamp, each.pose, each.hardware)
        timeline, received, models = self._across_gap(stamp, looks), [], self._models
        timeline.extend(stamp, tuple(self._cues.values()))
        self._cues.clear()
        for look in looks:
            if look.stamp < timeline.begin:
                self._counts["late_count"] += 1
                continue
            received.append(look.key)
            self._used[look.key] = look.rank
            look, shift = self._aligner.corrected(
                look, timeline.state, self._motion.speed(timeline.state.habits)
            )
            look = self._teammates.without(
                look, self._aligner.teammates(look.platform, look.stamp), timeline.expected, models
            )
            if not timeline.begin <= look.stamp <= stamp:  # Its time offset has moved it out.
                look = replace(look, stamp=min(max(look.stamp, timeline.begin), stamp))
            self._looks += 1
            timeline.add(look, self._looks, shift)
            self._note_latency(look, stamp - look.stamp)
        self._aligner.review(timeline.run())
        self._used = {key: rank for key, rank in self._used.items() if key[0] >= timeline.begin}
        return timeline, tuple(received)

    def _across_gap(self, stamp: float, looks: list[Observation]) -> Timeline:
        """The timeline to go on with. After a long time without steps or looks, the clock may have stepped."""
        assert self._timeline
        settings = self._settings
        resumed = min([stamp, *(each.stamp for each in looks if each.stamp > self._due)])
        if resumed - self._due > max(
            settings.predictor.late_window,
            self._models.tuning.management.gap_periods * settings.period,
        ):
            self._timeline = Timeline(self._motion, across_gap(self._timeline.state, resumed, self._motion))
        return self._timeline

    def _note_latency(self, look: Observation, seconds: float) -> None:
        models = self._models
        if models.settings.tracker.learn:
            last = self._latencies.get(look.platform, models.stated(look.platform).latency)
            self._latencies[look.platform] = last + models.tuning.detectors.gain * (seconds - last)
