"""A camera's focal length and pose, from pixels whose places on the floor are known.

The camera is taken for a pinhole with square pixels, whose axis goes through the image's centre. The floor's homography
gives a first pose for each of several focal lengths (Zhang, "A flexible new technique for camera calibration", 2000),
and least squares on the pixels refines the best.
"""

from __future__ import annotations

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ..cloud import Array
from ..errors import InputError

# The focal lengths that a fit starts from, over the image's width.
_FOCALS = (0.4, 0.8, 1.6, 3.2)
# Seen from straight above, the floor says nothing of the focal length. This weight draws it to the image's width.
_USUAL_FOCAL = 0.5
# Three points are on a line if their triangle has less than this share of the area that all points span.
_FLAT = 0.002


class Survey(NamedTuple):
    focal: float  # In pixels.
    pose: Array  # Of the optical frame: x, y, z, qx, qy, qz, qw.
    misfits: Array  # (n,): by how many pixels the fit misses each point.


def surveyed(pixels: Array, places: Array, size: tuple[int, int], field_of_view: float = 0.0) -> Survey:
    """From `pixels` (n, 2) and their `places` (n, 2) in metres. A known `field_of_view` fixes the focal length."""
    if len(pixels) < 4 or not (_span_a_plane(pixels) and _span_a_plane(places)):
        raise InputError("it takes four points on the floor, of which no three lie on a line")
    centre, origin = np.divide(size, 2), places.mean(axis=0)
    seen, floor = (pixels - centre) / size[0], np.column_stack([places - origin, np.zeros(len(places))])
    known = 0.5 / math.tan(field_of_view / 2) if field_of_view else 0.0

    def misfits(values: Array) -> Array:
        ways = Rotation.from_rotvec(values[:3]).apply(floor) + values[3:6]
        drawn = (known or np.exp(values[6])) * ways[:, :2] / np.maximum(ways[:, 2:], 1e-6)
        return np.append((drawn - seen) * size[0], _USUAL_FOCAL * values[6])

    starts = (
        np.append(_first_pose(seen / each, floor), math.log(each)) for each in ([known] if known else _FOCALS)
    )
    best = min((least_squares(misfits, start) for start in starts), key=lambda fit: fit.cost)
    turn = Rotation.from_rotvec(best.x[:3]).inv()
    position = np.append(origin, 0.0) - turn.apply(best.x[3:6])
    if position[2] < 0:
        raise InputError(
            "these points put the camera under the floor; seen from above, y must be to the left of x"
        )
    errors = np.linalg.norm(best.fun[:-1].reshape(-1, 2), axis=1)
    return Survey(size[0] * (known or math.exp(best.x[6])), np.append(position, turn.as_quat()), errors)


def _span_a_plane(points: Array) -> bool:
    """Whether some four of them have no three on a line."""
    places = points[:24] @ [1, 1j]
    least = _FLAT * np.abs(places - places.mean()).max() ** 2
    return any(
        all(abs(((b - a).conjugate() * (c - a)).imag) > least for a, b, c in combinations(four, 3))
        for four in combinations(places, 4)
    )


def _first_pose(seen: Array, floor: Array) -> Array:
    """The rotation vector and the shift from the floor's frame to the camera's. `seen` lies on the plane z = 1."""
    scale = np.abs(floor).max()
    points = np.column_stack([floor[:, :2] / scale, np.ones(len(floor))])
    rows = [
        np.hstack([points * (axis == 0), points * (axis == 1), -seen[:, [axis]] * points]) for axis in (0, 1)
    ]
    homography = np.linalg.svd(np.vstack(rows))[2][-1].reshape(3, 3)
    homography /= np.sign(homography[2, 2]) * np.linalg.norm(homography[:, :2], axis=0).mean()
    left, _, right = np.linalg.svd(np.column_stack([homography[:, :2], np.cross(*homography.T[:2])]))
    return np.append(Rotation.from_matrix(left @ right).as_rotvec(), scale * homography[:, 2])
