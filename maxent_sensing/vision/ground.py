"""Where a box stands on the ground, and how well that is known.

A box tells the distance twice: by where its feet meet the ground, and by its height. Both are used by fitting an
upright body to the box's four edges, by Gauss-Newton least squares. The body's height, its width and the level of the
ground are fitted too, each with a prior. The covariance is the fit's. An edge that the image cuts off is only a bound.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..geometry.poses import Pose
from ..kernels.boxes import Bodies
from .lens import Lens


@dataclass(frozen=True)
class Boxing:
    """How a detector draws a box round a body. Lengths are shares of the body's height unless stated.

    Attributes:
        edge: The noise of each edge,
        pixel: and its least, as a share of the image's width.
        height: How much heights differ within a class.
        width: The usual width,
        widths: and the spread of its logarithm.
        shoulders: The level at which a body is widest.
        feet: The radius of what stands on the ground.
        ground: The error of the ground's level in metres.
        pitch: It grows by this share of the distance for a low camera, which mostly rides on something that pitches.
        low: Above this many metres that share falls with the square of the height, since such cameras are fixed.
        cut: An edge is cut off within this share of the image's size from its border.
        nearer: Feet that are cut off are first taken to be at this share of the way to where they would show.
        smallest: Nothing is detected that fills less than this share of the image's height.
        fitting: From this half chi-square on, a box is ever less likely to be real,
        unfitting: down to this factor on its odds.
        horizon: Feet that are above the horizon by this many standard deviations are on no ground.
    """

    edge: float = 0.03
    pixel: float = 0.002
    height: float = 0.09
    width: float = 0.33
    widths: float = 0.6
    shoulders: float = 0.75
    feet: float = 0.03
    ground: float = 0.03
    pitch: float = 0.05
    low: float = 1.7
    cut: float = 0.005
    nearer: float = 0.6
    smallest: float = 0.04
    fitting: float = 3.0
    unfitting: float = 0.01
    horizon: float = 3.0


BOXING = Boxing()
# A camera within this many metres of z = 0 has no known height, and the level of the ground is anybody's guess.
LEVEL = 0.01
_BORDER_SAMPLES = 24
# The middles of a box's four edges, and its centre.
_MIDDLES = np.array([[0, 0.5], [0.5, 0], [1, 0.5], [0.5, 1], [0.5, 0.5]])


class Places(NamedTuple):
    """Of k boxes."""

    points: Array  # (k, 2)
    covariances: Array  # (k, 2, 2)
    is_grounded: NDArray[np.bool_]  # (k,): False where the feet are above the horizon.
    plausibility: Array  # (k,): the factor on a box's odds of being real, by how well a body fits it.


def rescored(scores: Any, plausibility: Any) -> Any:
    """The chances of being real, given the fit."""
    return scores * plausibility / (1 - scores + scores * plausibility)


def _bodies(lens: Lens, pose: Pose) -> Bodies:
    return Bodies(lens.projection, lens.rotation @ pose.rotation.T, pose.position[2], BOXING)


def located(lens: Lens, pose: Pose, boxes: Array, heights: Array) -> Places:
    """Of `boxes` (k, 4) round bodies of about these `heights` (k,). `pose` is the optical frame's."""
    size, has_height = lens.corners[1] - lens.corners[0], pose.position[2] > LEVEL
    is_whole = np.hstack(
        [
            boxes[:, :2] > lens.corners[0] + BOXING.cut * size,
            boxes[:, 2:] < lens.corners[1] - BOXING.cut * size,
        ]
    )
    rays = (
        lens.rays(boxes[:, None, :2] + _MIDDLES * (boxes[:, None, 2:] - boxes[:, None, :2])) @ pose.rotation.T
    )
    spans = np.arccos(np.clip((rays[:, :2] * rays[:, 2:4]).sum(axis=2), -1, 1)) + 1e-9
    sides = boxes[:, 2:] - boxes[:, :2]
    stds = np.hypot(BOXING.edge * spans.max(axis=1, keepdims=True) / spans * sides, BOXING.pixel * size)
    weights = np.ascontiguousarray((2 * is_whole - 1) / np.concatenate((stds, stds), axis=1))
    lowest = rays[:, :4, 2].argmin(axis=1)
    is_grounded = rays[:, :4, 2].min(axis=1) < BOXING.horizon * BOXING.edge * spans.max(axis=1)
    has_feet = is_whole[np.arange(len(boxes)), lowest]
    is_grounded |= ~has_feet | (not has_height)

    flat = np.hypot(rays[:, 4, 0], rays[:, 4, 1]) + 1e-9
    distances = heights * flat**2 / (2 * np.tan(np.minimum(spans.max(axis=1), 3.0) / 2))
    if has_height:  # From far above, a body's length says little, and the way to its middle says much.
        drops = pose.position[2] - heights / 2
        by_drop = drops * flat / np.maximum(-rays[:, 4, 2], 1e-9)
        distances = np.where((drops > heights / 2) & (rays[:, 4, 2] < -0.3), by_drop, distances)
        # Feet that are below the image are nearer than the ground at its border.
        feet = rays[np.arange(len(boxes)), lowest]
        border = pose.position[2] * np.hypot(feet[:, 0], feet[:, 1]) / np.maximum(-feet[:, 2], 1e-9)
        distances = np.where(has_feet, distances, np.minimum(distances, BOXING.nearer * border))
    bearings = np.arctan2(rays[:, 4, 1], rays[:, 4, 0])
    priors = np.zeros((len(boxes), 5))
    priors[:, 0], priors[:, 1], priors[:, 2] = np.log(distances + 1e-3), bearings, np.log(heights)
    ways, covariances, surprises = _bodies(lens, pose).fitted(
        np.array(boxes, order="C"), weights, priors, has_height
    )
    plausibility = np.exp(BOXING.fitting - surprises).clip(BOXING.unfitting, 1.0)
    return Places(pose.position[:2] + ways, covariances, is_grounded, plausibility)


def _range(lens: Lens, height: float) -> float:
    """The metres at which a body of this height becomes too small to detect."""
    return float(height * lens.matrix[1, 1] / (BOXING.smallest * (lens.corners[1, 1] - lens.corners[0, 1])))


def floor_in_view(lens: Lens, pose: Pose, height: float) -> Array:
    """(n, 2): the outline of the ground that the image shows, as far as such a body is plain to see."""
    corners = lens.corners[[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], [0, 1]]
    rays = (
        lens.rays(np.linspace(corners[:-1], corners[1:], _BORDER_SAMPLES, axis=1).reshape(-1, 2))
        @ pose.rotation.T
    )
    flat = np.hypot(rays[:, :1], rays[:, 1:2]) + 1e-9
    distances = np.minimum(
        max(pose.position[2], LEVEL) * flat / np.maximum(-rays[:, 2:], 1e-9), _range(lens, height) / 2
    )
    return np.asarray(pose.position[:2] + distances * rays[:, :2] / flat)


def view_of(lens: Lens, pose: Pose, height: float) -> dict[str, float | str]:
    """The settings of `hardware` for a cone about the optical axis that holds all whom the camera can see."""
    steps = np.linspace(0, 1, _BORDER_SAMPLES)
    grid = lens.corners[0] + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) * np.diff(
        lens.corners, axis=0
    )
    rays = lens.rays(grid) @ pose.rotation.T
    flat, yaw = np.hypot(rays[:, 0], rays[:, 1]), math.atan2(pose.rotation[1, 2], pose.rotation[0, 2])
    reach = _range(lens, height)
    if (above := pose.position[2]) > height / 2:
        reach = min(reach, float((above * flat / np.maximum(-rays[:, 2], 1e-9)).max()))
    aside = np.abs((np.arctan2(rays[:, 1], rays[:, 0]) - yaw + math.pi) % math.tau - math.pi)
    # Rays that leave the height of a body within a step of the camera see nobody.
    is_used = above + rays[:, 2] / (flat + 1e-9) * height < 1.5 * max(above, height)
    opening = 2 * float(aside[is_used].max(initial=0.1))
    # The noise is that where the optical axis meets the ground, or else at a tenth of the range.
    middle = np.array([[math.log(reach / 10), yaw, math.log(height), 0.0, 0.0]])
    if above > height / 2 and pose.rotation[2, 2] < -0.05:
        middle[0, 0] = math.log(
            min(reach / 2, above * math.hypot(*pose.rotation[:2, 2]) / -pose.rotation[2, 2]) + 0.1
        )
    _bodies(lens, pose).outline(middle, box := np.empty((1, 4)), 0)
    covariance = located(lens, pose, box, np.array([height]))[1][0]
    return {
        "model": "position",
        "noise": "fixed",
        "std": float(f"{math.sqrt(covariance.trace() / 2):.1g}"),
        "reference_range": float(f"{math.exp(middle[0, 0]):.2g}"),
        # Detection falls off over the last fifth of a footprint, and here it does not.
        "footprint": round(1.2 * float(reach), 1),
        "field_of_view": round(opening, 3) if opening < 0.9 * math.tau else math.tau,
    }
