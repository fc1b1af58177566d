"""Keeps each platform's offset and poses, and corrects its looks before the tracker gets them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...cloud import Array
from ...geometry.poses import Pose
from ...maps.raster import points_of
from ...records import Observation, Offset
from ...settings import Hardware
from ..models import Models
from ..state import State
from .delays import DelaySearch
from .frames import Frame, Landmarks, Rigid
from .jumps import gain_of, knock_of
from .poses import Leap, PoseLog
from .registration import Samples, best_change, samples_of


@dataclass
class _Platform:
    """What is kept of one platform. Offsets are x, y, yaw and time."""

    stated: Array
    offset: Array
    poses: PoseLog
    delays: DelaySearch
    leap: Leap | None = None  # Of its pose, which no look has shown or refuted yet.
    frame: Frame | None = None  # Its latest with detections, corrected.
    samples: Samples | None = None
    sampled_at: float = -np.inf  # The stamp of the last frame that was compared with others',
    shared_at: float = -np.inf  # and of the last that gave samples.
    swung_at: float = -np.inf  # When its yaw last leapt.
    is_mobile: bool = False


@dataclass
class Aligner:
    """It stands outside the tracker's state, so a late look does not make it go back."""

    models: Models
    _platforms: dict[str, _Platform] = field(default_factory=dict)
    # The last step's state, and its tracks if they were needed.
    _tracks: tuple[State, Landmarks] | None = None
    _is_awake: bool = False
    _fitted_at: float = -np.inf
    _changed_at: float = -np.inf  # When a fit last changed an offset, which later ones may refine.

    @property
    def offsets(self) -> tuple[Offset, ...]:
        """Of the platforms that have one."""
        platforms = sorted(self._platforms.items())
        return tuple(
            Offset(name, *each.offset.tolist()) for name, each in platforms if any(each.offset.tolist())
        )

    def observe(self, name: str, stamp: float, pose: Pose, hardware: Hardware) -> None:
        """Takes a pose as it was reported."""
        own, settings, tuning = self._platform(name), self.models.settings, self.models.tuning.registration
        own.is_mobile = own.is_mobile or hardware.speed_limit > 0
        if own.poses.add(stamp, pose):
            own.is_mobile = own.is_mobile or own.poses.travel > settings.budget
            limits = max(hardware.speed_limit, 0.0), settings.own(name, "bridge", "turn_rate_limit")
            leap = own.poses.leap(*limits, (settings.budget / 2, tuning.yaw_slack), tuning.apart_seconds)
            if leap and leap.is_turn_only:  # One swing among many is a gimbal's own.
                is_usual, own.swung_at = stamp < own.swung_at + tuning.awake_seconds, stamp
                leap = None if is_usual and settings.own(name, "hardware", "gimbal") else leap
            own.leap = leap or own.leap

    def teammates(self, name: str, stamp: float) -> dict[str, Array]:
        """Where the other platforms that can move are at a time, (3,), if they have said so lately."""
        found, timeout = {}, self.models.settings.patience
        for other, each in self._platforms.items():
            if other != name and each.is_mobile and each.poses.stamps[-1] > stamp - timeout:
                place = each.poses.place_at(stamp) + complex(*each.offset[:2])
                found[other] = np.array([place.real, place.imag, each.poses.height])
        return found

    def corrected(self, look: Observation, state: State, speed: float) -> tuple[Observation, Rigid | None]:
        """A look without its platform's offset, and the motion of the tracks if that platform has been relocalised.

        Looks come in the order of their stamps. `state` is the last step's, and `speed` the usual one.
        """
        own, models = self._platform(look.platform), self.models
        tuning, is_awake = models.tuning.registration, self._is_awake or own.leap
        # The filter takes the swing that a delay causes for the walker's own, so no residual shows it.
        is_untried = own.poses.has_moved and own.delays.idle < tuning.delay_comparisons
        if not (models.settings.tracker.learn and look.detected and (is_awake or is_untried)):
            return self._applied(look), None
        learned = state.detectors.get(look.platform)
        noise = learned.noise.factor if learned else 1.0
        frame = Frame.of(look, noise, models)
        delay = own.delays.add(frame.nearest(tuning.most_detections), own.poses, speed, own.offset[3])
        if delay is not None:
            own.offset = np.append(own.offset[:3], delay)
        if not is_awake:
            return self._applied(look), None
        frame = Frame.of(self._applied(look), noise, models) if own.offset.any() else frame
        before, relocalised = own.offset, None
        if len(frame.places):
            relocalised = self._after_jump(own, frame.nearest(tuning.most_detections), self._landmarks(state))
        if own.offset is not before:
            frame = Frame.of(self._applied(look), noise, models)
        if len(frame.places) and not (own.frame and own.frame.look.stamp > frame.look.stamp):
            own.frame = frame
        return frame.look, relocalised

    def review(self, state: State) -> None:
        """After a step: compares the platforms' latest looks, and changes the one offset that most needs it."""
        tuning = self.models.tuning.registration
        since = state.stamp - tuning.awake_seconds
        self._is_awake = self._changed_at > since or any(
            each.alarmed_at > since for each in state.detectors.values()
        )
        if not (self._is_awake and len(self._platforms) > 1):
            return
        tracks = self._landmarks(state)
        if len(tracks.places):
            fresh = [
                each
                for each in self._platforms.values()
                if each.frame and each.frame.look.stamp > each.sampled_at
            ]
            for own in sorted(fresh, key=lambda each: each.sampled_at)[: tuning.at_once]:
                self._sample(own, tracks)
        if state.stamp < self._fitted_at + tuning.fit_seconds:
            return
        changes = [
            (change, own)
            for own in self._platforms.values()
            if own.samples and own.shared_at > self._fitted_at - self.models.settings.predictor.late_window
            if (change := best_change(own.samples, own.offset, own.stated, tuning))
        ]
        self._fitted_at = state.stamp
        if changes:
            change, own = max(changes, key=lambda each: each[0].gain)
            assert own.samples
            samples = own.samples.latest(change.samples)
            places = own.samples.places(np.array([own.offset, change.offset]))
            if (np.abs(places[0] - places[1]) ** 2 > own.samples.variances).any():
                self._forget_comparisons()
            own.offset, own.samples, self._changed_at = change.offset, samples, state.stamp

    def _landmarks(self, state: State) -> Landmarks:
        if not (self._tracks and self._tracks[0] is state):
            self._tracks = state, Landmarks.of(state, self.models)
        return self._tracks[1]

    def _platform(self, name: str) -> _Platform:
        detector, tuning = self.models.stated(name), self.models.tuning.registration
        given = [detector.offset_x, detector.offset_y, detector.offset_yaw, detector.offset_time]
        own = self._platforms.get(name)
        if own is None or own.stated.tolist() != given:
            stated = np.array(given)
            seconds = (
                self.models.settings.predictor.late_window + 3 * tuning.delay_span + tuning.longest_delay
            )
            poses = own.poses if own else PoseLog(seconds + abs(stated[3]))
            own = self._platforms[name] = _Platform(stated, stated, poses, DelaySearch(stated[3], tuning))
        return own

    def _applied(self, look: Observation) -> Observation:
        """A look at the time and the pose that it was really taken at."""
        own = self._platforms[look.platform]
        if not any(own.offset.tolist()):
            return look
        x, y, yaw, time = own.offset.tolist()
        places, yaws = own.poses.at([look.stamp, look.stamp - time])
        eye = complex(*look.pose.position[:2])
        motion = Rigid.between(eye, eye + complex(x, y) + places[1] - places[0], yaw + yaws[1] - yaws[0])
        return replace(motion.of_look(look, self.models.sensors.of(look.hardware)), stamp=look.stamp - time)

    def _after_jump(self, own: _Platform, frame: Frame, tracks: Landmarks) -> Rigid | None:
        """Changes the offset if a corrected frame shows a jump. Returns how the tracks are to move, if they are."""
        tuning, look, leap = self.models.tuning.registration, frame.look, own.leap
        if leap and leap.stamp <= look.stamp + own.offset[3] + 1e-6:
            shift = complex(*own.offset[:2])
            undone = Rigid.between(leap.place + shift, leap.expected + shift, -leap.angle)
            cost = (
                tuning.swivel_cost
                if leap.is_turn_only and self.models.settings.own(look.platform, "hardware", "gimbal")
                else tuning.relocalisation_cost
            )
            if look.stamp > leap.stamp + tuning.pending_seconds + self.models.settings.period:
                own.leap = None
            if gain_of(undone, frame, tracks, tuning) > cost:
                own.leap = None
                return self._relocalised(own, frame, undone, tracks)
        lever = np.abs(frame.places - frame.eye).max()
        is_still = own.poses.sweep(look.stamp - tuning.pending_seconds, lever) ** 2 < frame.variances.min()
        if is_still and (angle := knock_of(frame, tracks, tuning)):
            own.offset = own.offset + np.array([0.0, 0.0, angle, 0.0])
            self._forget_comparisons()
        return None

    def _relocalised(self, own: _Platform, frame: Frame, undone: Rigid, tracks: Landmarks) -> Rigid | None:
        """Platforms that see the same people hold the world's frame. Without them the new pose does."""
        assert self._tracks
        settings, points = self.models.settings, points_of(tracks.places)
        since = frame.look.stamp - settings.predictor.late_window - settings.period
        points = np.column_stack([points, np.tile(frame.points[:, 2:].mean(axis=0), (len(points), 1))])
        sensors = {
            name: each.sensor.covers(points, False)
            for name, each in self._tracks[0].detectors.items()
            if each.stamp > since
        }
        mine = sensors.pop(frame.look.platform, False)
        is_held = any((mine & each).any() for each in sensors.values())
        self._forget_comparisons()
        shift = undone.of(frame.eye) - frame.eye
        offset = own.offset + np.array([shift.real, shift.imag, undone.angle, 0.0])
        if is_held:
            own.offset = offset
            return None
        own.offset = np.append(own.stated[:3], own.offset[3])
        x, y, yaw, _ = (own.offset - offset).tolist()
        motion = Rigid.between(undone.of(frame.eye), undone.of(frame.eye) + complex(x, y), yaw)
        self._tracks = self._tracks[0], tracks.moved(motion)
        return motion

    def _forget_comparisons(self) -> None:
        """They rest on an offset that has changed."""
        for each in self._platforms.values():
            each.samples = each.frame = None

    def _sample(self, own: _Platform, tracks: Landmarks) -> None:
        """Compares a platform's latest frame with those of the others that look at the same time and place."""
        tuning, frame = self.models.tuning.registration, own.frame
        if not frame or frame.look.stamp < own.sampled_at + 0.99 * tuning.sample_seconds:
            return
        own.sampled_at = frame.look.stamp
        others = [
            each.frame
            for each in self._platforms.values()
            if each is not own
            and each.frame
            and abs(each.frame.look.stamp - frame.look.stamp) < tuning.apart_seconds
            if abs(each.frame.eye - frame.eye)
            < each.frame.look.hardware.footprint + frame.look.hardware.footprint
        ]
        if not others:
            return
        rates = own.poses.rates(frame.look.stamp, tuning.sample_seconds)
        nearest = frame.nearest(2 * tuning.most_detections)
        for other in sorted(others, key=lambda each: abs(each.eye - frame.eye))[: tuning.neighbours]:
            if new := samples_of(nearest, other, own.offset, rates, tracks, self.models):
                own.samples = own.samples.joined(new, max(tuning.windows)) if own.samples else new
                own.shared_at = frame.look.stamp
