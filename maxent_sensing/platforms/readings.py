"""Which detections are evidence, and what they are as values of the sensor's model."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..geometry.poses import Pose, in_space
from ..models import SensorModels, look_std
from ..models.people import DISTANCES, least_distance
from ..records import AppearanceScan, Observation
from ..scans import as_told
from ..settings import Settings
from ..vision.camera import ABOVE_HORIZON, checked_boxes
from ..vision.ground import LEVEL, rescored
from .locator import Locator
from .looks import Detection, Frame, Look

# A detection this many times beyond the sensor's range is in another unit.
_FAR_BEYOND = 10.0
# A variance of this many m^2 stands for "unknown", as a first variance of -1 does.
_UNKNOWN_VARIANCE = 1e4
# The faults that are counted.
NO_DEPTH, TOO_FAR, UNKNOWN_FRAME = "no depth", "too far", "unknown frame"
NO_STAMP = "no stamp"
NO_COVARIANCE = "unknown covariance"
WRONG_CLOCK = "wrong clock"
UNREADABLE = "unreadable"
REPEATED = "repeated stamp"
OFF_GROUND = "not on the ground"


class Readings:
    """`faults` counts the detections that had each fault. Those without a stamp or a covariance are still used."""

    def __init__(self, settings: Settings, platform: str, locator: Locator) -> None:
        self._platform, self._locator = platform, locator
        self.faults: Counter[str] = Counter()
        self._sequence = 0
        self._told: dict[str, float | str] = {}  # What the messages have said of the hardware.
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._sensors, self._settings = SensorModels(settings), settings
        self._adopt(self._told)

    def _adopt(self, told: dict[str, float | str]) -> None:
        hardware = as_told(self._settings, self._platform, told)
        if hardware.speed_limit and self._settings.own(self._platform, "bridge", "command") != "none":
            # A plan that asked for less would only be held back.
            least = least_distance(hardware.radius) + DISTANCES.ease
            hardware = replace(hardware, stand_off=max(hardware.stand_off, round(least, 3)))
        self._told, self.hardware = told, hardware
        self.model = self._sensors.of(self.hardware)

    def screened(self, frame: Frame, is_located: bool) -> tuple[list[Detection], str]:
        """The detections that count, and the first reason for leaving one out."""
        reasons: list[str] = []
        if frame.camera:
            self._locator.note_camera(frame.camera[1])
        if frame.camera and self._wants_places:
            try:
                frame, reasons = self._grounded(frame, is_located)
            except InputError as error:
                self.faults[OFF_GROUND] += len(frame.detections)
                return [], str(error)
        if frame.hardware and frame.hardware != self._told:
            self._adopt(dict(frame.hardware))
        if (measured := frame.hardware.get("model", self.hardware.model)) != self.hardware.model:
            self.faults[UNREADABLE] += 1
            return [], f"it gives a {measured} alone, but hardware.model is {self.hardware.model}"
        kept = []
        for detection in frame.detections:
            try:
                kept.append(self._checked(detection, is_located))
            except InputError as error:
                reasons.append(str(error))
        return kept, next(iter(reasons), "")

    @property
    def _wants_places(self) -> bool:
        """Boxes are bearings for a config that asks for those, and where the target need not be on the ground."""
        return (
            self._settings.dimensions == 2
            and self._settings.own(self._platform, "hardware", "model") != "bearing"
        )

    def _grounded(self, frame: Frame, is_located: bool) -> tuple[Frame, list[str]]:
        """With each box at its place on the ground, in the camera's frame, and the reasons for leaving any out."""
        assert frame.camera
        camera, name = frame.camera
        self._locator.check(name)
        if not (is_located or self._locator.anchor):
            raise InputError("the camera's pose is not known yet")
        pose = self._locator.frame(name, frame.stamp)
        if pose.position[2] < -LEVEL:  # Then z = 0 is not the ground, and the boxes stay bearings.
            return frame, []
        boxes = np.reshape([each.box for each in frame.detections], (-1, 4))
        has_area = (boxes[:, 2:] > boxes[:, :2]).all(axis=1)  # The image's border may clip a box to nothing.
        whole = [frame.detections[index] for index in np.flatnonzero(has_area).tolist()]
        view = camera.view(pose)
        places = camera.places(pose, checked_boxes(boxes[has_area]), [each.kind for each in whole])
        turn = pose.rotation[:2]
        detections = [
            replace(
                each,
                position=(np.append(point, 0.0) - pose.position) @ pose.rotation,
                covariance=turn.T @ spread @ turn,
                score=rescored(each.score, plausibility),
            )
            for each, point, spread, is_grounded, plausibility in zip(whole, *places, strict=True)
            if is_grounded
        ]
        reasons = [ABOVE_HORIZON] * (len(whole) - len(detections)) + ["its box has no area"] * (
            len(boxes) - len(whole)
        )
        self.faults[OFF_GROUND] += len(reasons)
        return replace(frame, detections=detections, hardware=view), reasons

    def _checked(self, detection: Detection, is_located: bool) -> Detection:
        locator, position, limit = self._locator, detection.position, _FAR_BEYOND * self.hardware.footprint
        try:
            locator.check(detection.frame)
        except InputError:
            self.faults[UNKNOWN_FRAME] += 1
            raise
        is_carried = locator.is_own_frame(detection.frame)
        if not np.isfinite(position).all() or (is_carried and not position.any()):
            self.faults[NO_DEPTH] += 1
            raise InputError(
                f"it has no depth: its position is {'NaN or infinite' if position.any() else 'zero'}"
            )
        distance = math.hypot(*position) if is_carried or np.abs(position).max() > 1e12 else 0.0
        if is_located and not distance:
            frame = locator.frame(detection.frame, detection.stamp)
            distance = math.dist(
                frame.position + frame.rotation @ position, locator.sensor(detection.stamp).position
            )
        if distance > limit:
            self.faults[TOO_FAR] += 1
            raise InputError(
                f"it is {distance:.4g} m away, far beyond the sensor's range, and must lie within {limit:g} m; "
                "for other units than metres, set bridge.detection_scale"
            )
        covariance = detection.covariance
        if covariance.any():
            known = np.isfinite(covariance).all(axis=0) & (np.abs(covariance.diagonal()) < _UNKNOWN_VARIANCE)
            covariance = np.where(np.outer(known, known), covariance, 0.0)
            covariance = (covariance + covariance.T) / 2
            if not known[:2].all() or np.linalg.eigvalsh(covariance)[0] < -1e-9 * np.abs(covariance).max():
                self.faults[NO_COVARIANCE] += 1
                covariance = np.zeros((3, 3))
        return replace(detection, covariance=covariance)

    def observation(self, look: Look, detections: list[Detection]) -> Observation:
        """A hit at the detections' own stamp, or a miss at the look's."""
        stamp = detections[0].stamp if detections else look.stamp
        sensor = self._locator.sensor(stamp)
        frames = {name: self._locator.frame(name, stamp) for name in {each.frame for each in detections}}
        self._sequence += 1
        readings = [self._reading(each, frames[each.frame], sensor, look.std) for each in detections]
        values, covariances = (np.array([reading[part] for reading in readings]) for part in (0, 1))
        scores, classes, identities = (
            [getattr(each, name) for each in detections] for name in ("score", "kind", "identity")
        )
        scan = Observation(
            *(stamp, self._platform, self._sequence, look.step, sensor, self.hardware, values, covariances),
            scores=() if np.isnan(scores).all() else tuple(scores),
            classes=tuple(classes) if any(classes) else (),
            identities=tuple(identities) if any(identities) else (),
            pose_covariance=self._locator.covariance,
        )
        if not (known := [each.features for each in detections if each.features is not None]):
            return scan
        rows = [
            each.features
            if each.features is not None and len(each.features) == len(known[0])
            else 0 * known[0]
            for each in detections
        ]
        return AppearanceScan.around(scan, np.array(rows))

    def places(self, scan: Observation) -> Array:
        """(K, 3): where its detections are. A range or a bearing alone gives none."""
        found = (self.model.locate(value, scan.pose) for value in scan.values)
        return np.reshape([in_space(each) for each in found if each is not None], (-1, 3))

    def _reading(
        self, detection: Detection, frame: Pose, sensor: Pose, asked_std: float
    ) -> tuple[Array, Array]:
        """The value of the sensor's model, and its covariance."""
        hardware, size = self.hardware, self._settings.dimensions
        position = (frame.position + frame.rotation @ detection.position)[None, :size]
        std = look_std(hardware, asked_std, math.dist(position[0], sensor.position[:size]))
        covariance = self.model.covariance(hardware, std, size)
        slopes = self.model.jacobian(position, sensor)[:, :, 0] @ frame.rotation[:size]
        reported = slopes @ detection.covariance @ slopes.T
        # Detectors leave at zero what they do not know, and then the hardware's own noise stands.
        if np.linalg.eigvalsh(reported)[0] > 1e-9 * np.trace(reported):
            covariance = reported
        return self.model.measure(position, sensor)[0], covariance
