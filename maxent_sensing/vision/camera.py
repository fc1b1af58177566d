"""An ordinary camera, whose detector draws boxes."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..cloud import Array, finite_array
from ..errors import InputError
from ..geometry.poses import FROM_OPTICAL, Pose, compose
from ..scans import Scan, check_features, text_of
from ..settings import Settings
from ..settings.camera import CameraSettings
from .calibration import read_calibration
from .ground import LEVEL, Places, located, rescored, view_of
from .lens import Lens

ABOVE_HORIZON = "a box's feet are above the horizon, so it is left out; check the camera's pose"
# The view is worked out anew when the camera's height or tilt has changed by this much, in metres or radians.
_VIEW_CHANGE = 0.1


class Camera:
    """Turns boxes into places on the ground, which is z = 0. `Camera.from_file` makes one too.

    Args:
        info: A sensor_msgs/CameraInfo.
        options: The settings of the section `camera`, by their short names, such as `rectified=True`.
    """

    def __init__(self, info: Any, **options: Any) -> None:
        values = {f"camera.{name}": value for name, value in options.items()}
        self.settings: CameraSettings = Settings().updated(values).camera
        self.lens = Lens.of(info, self.settings)
        self.pose: Pose | None = None  # As its file has it, if it does.
        self._view: tuple[Array, dict[str, float | str]] | None = None
        self._last: tuple[object, Pose, Pose, Mapping[str, float | str]] | None = None

    @classmethod
    def from_info(cls, info: Any, **options: Any) -> Camera:
        """The same as `Camera(info)`.

        Args:
            info, options: As for `Camera`.
        """
        return cls(info, **options)

    @classmethod
    def from_file(cls, path: str | PathLike[str], **options: Any) -> Camera:
        """From a calibration as camera_calibration or `maxent-sensing calibrate` saves it.

        Args:
            path: Of that YAML file.
            options: As for `Camera`.
        """
        info = read_calibration(path)
        try:
            camera = cls(info, **options)
            camera.pose = None if info.pose is None else optical_pose(info.pose)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return camera

    def scan(
        self,
        platform: str,
        stamp: float,
        pose: Pose | Sequence[float],
        boxes: ArrayLike | None,
        scores: ArrayLike | None = None,
        classes: Sequence[object] | None = None,
        identities: Sequence[object] | None = None,
        motion: bool | None = None,
        features: ArrayLike | None = None,
    ) -> Scan:
        """One frame as a `Scan`, which carries the camera's view and noise.

        A box whose feet are above the horizon is left out with a warning. If all are, the frame counts as no look.

        Args:
            platform, stamp, scores, classes, identities, motion, features: As for `Scan`.
            pose: The optical frame's (z ahead, x right, y down): x, y, z, qx, qy, qz, qw, or a `Pose`.
            boxes: (k, 4): left, top, right and bottom in pixels. Empty if the detector found nothing, and None if
                it was not run.
        """
        key: object = (
            (pose.position.tolist(), pose.orientation.tolist())
            if isinstance(pose, Pose)
            else finite_array(pose, "a camera's pose").tolist()
        )
        if self._last is None or key != self._last[0]:  # A fixed camera's is worked out once.
            optical = optical_pose(pose)
            self._last = key, optical, compose(optical, FROM_OPTICAL), self.view(optical)
        _, optical, sensor, view = self._last
        common: dict[str, Any] = {"motion": motion, "hardware": view}
        header = platform, stamp, sensor
        if boxes is None:
            return Scan(*header, **common)
        checked = checked_boxes(boxes)
        labels: dict[str, Any] = {"scores": scores, "classes": classes, "identities": identities}
        for name, given in labels.items():
            if given is not None and np.shape(given) != (len(checked),) and (np.size(given) or len(checked)):
                raise InputError(f"{name} needs one entry for each of the {len(checked)} boxes")
        if features is not None and len(checked):
            labels["features"] = finite_array(features, "the features")
            check_features(labels["features"], len(checked))
        points, covariances, kept, plausibility = self.places(optical, checked, classes)
        if scores is not None:
            # The loop refuses a score that is no chance.
            pairs = zip(
                finite_array(scores, "the scores").ravel().tolist(), plausibility.tolist(), strict=True
            )
            labels["scores"] = [rescored(each, fit) if 0 <= each <= 1 else each for each, fit in pairs]
        if not kept.all():
            warnings.warn(f"{platform}: {ABOVE_HORIZON}", stacklevel=2)
            if not kept.any():
                return Scan(*header, **common)
        rows = np.flatnonzero(kept).tolist()
        common |= {name: [given[row] for row in rows] for name, given in labels.items() if given is not None}
        return Scan(*header, points[kept], covariances=covariances[kept], **common)

    def places(self, pose: Pose, boxes: Array, classes: Sequence[object] | None = None) -> Places:
        """Of checked boxes."""
        settings = self.settings
        known = {
            name.lower(): height for name, height in zip(settings.classes, settings.heights, strict=True)
        }
        names = [""] * len(boxes) if classes is None else map(text_of, classes)
        heights = np.array([known.get(name.lower(), settings.height) for name in names])
        size = self.lens.corners[1] - self.lens.corners[0]
        centres = (boxes[:, :2] + boxes[:, 2:]) / 2
        if (
            (centres < self.lens.corners[0] - size / 4) | (centres > self.lens.corners[1] + size / 4)
        ).any() or (len(boxes) and size.min() > 10 and boxes.max() <= 1.5):
            raise InputError(
                f"the boxes do not fit an image of {size[0]:g} x {size[1]:g} pixels; set camera.image_size to theirs"
            )
        return located(self.lens, pose, boxes, heights)

    def view(self, pose: Pose) -> Mapping[str, float | str]:
        """The settings of `hardware` that follow from the calibration and a pose."""
        if pose.position[2] < -LEVEL:
            raise InputError(
                f"the camera is {-pose.position[2]:.3g} m under the ground, which is z = 0; check its pose"
            )
        attitude = np.append(pose.rotation[2], pose.position[2])
        if self._view is None or np.abs(attitude - self._view[0]).max() > _VIEW_CHANGE:
            view = view_of(self.lens, pose, self.settings.height)
            # With another noise it would be another detector, and all that was learned of it would be lost.
            self._view = (
                attitude,
                view | {name: self._view[1][name] for name in ("std", "reference_range") if self._view},
            )
        return self._view[1]


def optical_pose(given: Pose | Sequence[float]) -> Pose:
    if isinstance(given, Pose):
        given = [*given.position, *given.orientation[1:], given.orientation[0]]
    numbers = finite_array(given, "a camera's pose")
    if numbers.shape != (7,) or abs(math.hypot(*numbers[3:]) - 1) > 0.02:
        raise InputError(
            f"a camera's pose is x, y, z and a unit quaternion qx, qy, qz, qw, not {numbers.tolist()!r:.80}"
        )
    return Pose(numbers[:3], np.roll(numbers[3:], 1) / math.hypot(*numbers[3:]))


def checked_boxes(given: ArrayLike) -> Array:
    """(k, 4). Raises InputError for anything else."""
    boxes = finite_array(given, "the boxes")
    if boxes.size and (boxes.ndim != 2 or boxes.shape[1] != 4):
        raise InputError(f"the boxes must have shape (k, 4), not {boxes.shape}")
    boxes = boxes.reshape(-1, 4)
    if (boxes[:, 2:] <= boxes[:, :2]).any():
        raise InputError("a box is left, top, right and bottom, with its right and bottom the greater")
    return boxes
