"""Between a camera's pixels and its rays, by a CameraInfo's own conventions.

Binning, the region of interest and rectification follow image_geometry. The distortion models are OpenCV's. A model is
inverted by a table over the angles for which it is monotone, since fixed-point iteration diverges on wide lenses.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..cloud import Array, finite_array
from ..errors import InputError
from ..kernels.boxes import Projection
from ..settings.camera import CameraSettings

# By distortion model: the fewest and the most coefficients. Drivers use the first three names for one of OpenCV's.
_MODELS = {
    "plumb_bob": (4, 8),
    "rational_polynomial": (4, 8),
    "": (4, 8),
    "equidistant": (4, 4),
    "fisheye": (4, 4),
}
_TABLE, _ROUNDS = 2048, 8


@dataclass(frozen=True, eq=False)
class Lens:
    """Rays are in the optical frame. Pixels are those of the image that the boxes are in."""

    matrix: Array  # (3, 3): from distorted coordinates on the plane z = 1 to pixels.
    corners: Array  # (2, 2): the least and the greatest column and row that the picture covers.
    coefficients: Array  # (8,): k1, k2, p1, p2, k3 to k6. For a fisheye, k1 to k4.
    is_fisheye: bool
    rotation: Array  # (3, 3): from the optical frame to the image's own. Only rectification turns it.

    @classmethod
    def of(cls, info: Any, settings: CameraSettings) -> Lens:
        """From anything with a CameraInfo's fields. Raises InputError for a camera that is not calibrated."""
        matrix = _numbers(info.k, "camera matrix", 9).reshape(3, 3)
        rotation = np.eye(3)
        coefficients = np.zeros(8)
        given, model = finite_array(info.d, "the distortion coefficients").ravel(), info.distortion_model
        if settings.rectified:
            matrix = _numbers(info.p, "projection matrix", 12).reshape(3, 4)[:, :3]
            rotation = (
                _numbers(info.r, "rectification matrix", 9).reshape(3, 3) if np.any(info.r) else rotation
            )
        elif given.any() or model in ("equidistant", "fisheye"):
            if model not in _MODELS:
                known = ", ".join(filter(None, _MODELS))
                raise InputError(f"the distortion model is {model!r}, and not one of {known}")
            fewest, most = _MODELS[model]
            if len(given) < fewest or given[most:].any():
                expected = f"{fewest} to {most}" if most > fewest else most
                raise InputError(
                    f"{model or 'the lens'} has {expected} distortion coefficients, not {len(given)}"
                )
            coefficients[: len(given[:8])] = given[:8]
        if not (matrix[0, 0] > 0 and matrix[1, 1] > 0):
            raise InputError("the camera has no focal length; calibrate it")
        if matrix[2].tolist() not in ([0, 0, 1], [0, 0, 0]):
            raise InputError("the camera matrix must be written row by row, and end in 0, 0, 1")
        roi, binning = info.roi, np.maximum([info.binning_x, info.binning_y], 1)
        whole = [info.width or 2 * matrix[0, 2], info.height or 2 * matrix[1, 2]]
        size = np.array([roi.width or whole[0], roi.height or whole[1]]) / binning
        if not (size > 0).all():
            raise InputError("the camera's image has no size")
        wanted = np.array(settings.image_size or size)
        scales = np.full(2, (wanted / size).min()) if settings.letterbox else wanted / size
        margins = (wanted - scales * size) / 2
        resizing = np.diag([*(scales / binning), 1.0])
        resizing[:2, 2] = margins - scales / binning * [roi.x_offset, roi.y_offset]
        return cls(
            resizing @ np.vstack([matrix[:2], [0, 0, 1]]),
            np.array([margins, wanted - margins]),
            coefficients,
            not settings.rectified and model in ("equidistant", "fisheye"),
            rotation,
        )

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Angles and their radii, for as long as both rise."""
        angles = np.linspace(0, 0.95 * math.pi if self.is_fisheye else 0.49 * math.pi, _TABLE)
        radius = Projection(self.matrix, self.coefficients, self.is_fisheye, 0.0, 0.0).radius
        radii = np.array([radius(each) for each in (angles if self.is_fisheye else np.tan(angles))])
        count = 1 + int(np.append(np.diff(radii) > 0, False).argmin())
        return angles[:count], radii[:count]

    @cached_property
    def projection(self) -> Projection:
        return Projection(
            self.matrix, self.coefficients, self.is_fisheye, *(each[-1] for each in self._table)
        )

    @cached_property
    def _inverse(self) -> Array:
        return np.asarray(np.linalg.inv(self.matrix[:2, :2]).T)

    def __getstate__(self) -> dict[str, Any]:
        """Without the kernel, which cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "projection"}

    def _tangential(self, plain: Any) -> Any:
        """What decentring adds at the undistorted places `plain`, as complex numbers."""
        strength = complex(self.coefficients[3], self.coefficients[2])
        return 2 * strength * np.abs(plain) ** 2 + strength.conjugate() * plain**2

    def pixels(self, rays: Array) -> Array:
        """(..., 2) of `rays` (..., 3). Beyond the model's range they go on outwards, far off the image."""
        pixels: Array = self.projection.pixels(np.reshape(rays, (-1, 3)) @ self.rotation.T)
        return pixels.reshape(*np.shape(rays)[:-1], 2)

    def rays(self, pixels: Array) -> Array:
        """Unit vectors (..., 3) through `pixels` (..., 2)."""
        plane = (pixels - self.matrix[:2, 2]) @ self._inverse
        seen = radial = plane[..., 0] + 1j * plane[..., 1]
        is_decentred = any(self.coefficients[2:4].tolist()) and not self.is_fisheye
        for _ in range(_ROUNDS if is_decentred else 1):
            angles = np.interp(np.abs(radial), self._table[1], self._table[0])
            ways = radial / (np.abs(radial) + 1e-300)
            radial = seen - self._tangential(ways * np.tan(angles)) if is_decentred else seen
        across = ways * np.sin(angles)
        return np.stack([across.real, across.imag, np.cos(angles)], axis=-1) @ self.rotation


def _numbers(given: Any, name: str, count: int) -> Array:
    numbers = finite_array(given, f"the {name}").ravel()
    if len(numbers) != count:
        raise InputError(f"the {name} needs {count} numbers, not {len(numbers)}")
    return numbers
