"""Where sensors may go, how precise they may be, and what moving and crowding them costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..cloud import Array
from ..errors import InputError
from .mixture import SensorMixture
from .samples import Samples
from .shapes import Shape

# A likelihood that is a plain slope would send a kernel to infinity. In the samples' scale:
_HORIZON = 100.0
_NARROWEST, _WIDEST = 1e-6, 1e3
_LOWEST_HEIGHT = -500.0  # Below the highest kernel, so that no mixing weight underflows.


class Rows(NamedTuple):
    """J linear equations for each kernel's step: `slopes . step = wanted`."""

    slopes: Array  # (T, R, J, F)
    wanted: Array  # (T, R, J)


@dataclass
class Limits:
    """Limits and costs for layouts (see `least_squares`), in the samples' coordinates."""

    shape: Shape
    lower: Array  # Positions: (d,) or (R, d).
    upper: Array
    least: float  # Principal precisions.
    most: float
    origins: Array | None = None  # (R, d): where the sensors are now.
    reach: Array | None = None  # (R,)
    relocation_cost: float = 0.0
    overlap_cost: float = 0.0

    def __post_init__(self) -> None:
        self.split = 1 + len(self.shape.eye)
        self._mobile = self.lower < self.upper
        nearest = self.confined(np.zeros(len(self.shape.eye)) if self.origins is None else self.origins)
        self.horizon = _HORIZON + np.abs(nearest).max()

    def confined(self, positions: Array) -> Array:
        """The positions (..., R, d) within region and reach. Reach wins where they conflict."""
        positions = np.minimum(np.maximum(positions, self.lower), self.upper)
        if self.reach is None or self.origins is None:
            return positions
        moves = positions - self.origins
        lengths = np.sqrt((moves * moves).sum(-1))
        return positions - moves * (np.maximum(lengths - self.reach, 0) / (lengths + 1e-200))[..., None]

    def layout(self, heights: Array, positions: Array, coefficients: Array) -> Array:
        """The nearest allowed layout."""
        values, gradients = self.shape.principal(coefficients)
        coefficients = self.shape.with_principal(self._allowed(values), gradients)
        return _joined(heights, self.confined(positions), coefficients)

    def moved(self, layout: Array, step: Array, anchors: Array) -> tuple[Array, list[Rows]]:
        """The allowed layout after `step`, and equations for a step that stops at the limits which it met.

        A kernel that meets a limit keeps its value at its anchor (T, R, d), an offset from its position.
        """
        shape, split = self.shape, self.split
        positions, before, pull = layout[..., 1:split], layout[..., split:], step[..., 1:split]
        wanted = before + step[..., split:]
        bend = shape.times(wanted, anchors)
        value = layout[..., 0] + step[..., 0] + ((pull - 0.5 * bend) * anchors).sum(-1)
        slope = pull - bend

        values, gradients = shape.principal(wanted)
        allowed = self._allowed(values, shape.along(gradients, slope) / self.horizon)
        after = shape.with_principal(allowed, gradients)
        free = positions + anchors + shape.solve(after, slope)
        placed = self.confined(free)
        peaks = placed - positions - anchors
        heights = value + 0.5 * (peaks * shape.times(after, peaks)).sum(-1)

        pins, clipped = [], allowed != values
        stopped = ((placed != free) & self._mobile).any(-1)
        if stopped.any():
            pins.append(self._position_rows(self._normals(free, placed), before, placed - positions))
            # A kernel that stops short of the horizon needs its precision to make the slope.
            clipped &= ~stopped[..., None] | (values > allowed)
        if clipped.any():
            slopes = np.zeros((*values.shape, layout.shape[-1]))
            slopes[..., split:] = gradients * clipped[..., None]
            pins.append(Rows(slopes, (slopes[..., split:] @ (after - before)[..., None])[..., 0]))
        return _joined(heights, placed, after), pins

    def held(self, layout: Array) -> list[Rows]:
        """Equations that keep frozen coordinates where they are."""
        if self._mobile.all():
            return []
        positions = layout[..., 1 : self.split]
        normals = self.shape.eye * (~self._mobile * np.ones(positions.shape))[..., None]
        return [self._position_rows(normals, layout[..., self.split :], np.zeros(positions.shape))]

    def _allowed(self, values: Array, floor: Array | float = 0.0) -> Array:
        """Principal precisions within the limits, and above `floor` if they can be."""
        values = np.minimum(np.maximum(np.maximum(values, floor), self.least), self.most)
        # A matrix with axes further apart than this loses the shorter one to rounding.
        return (
            np.maximum(values, 1e-10 * values.max(-1, keepdims=True)) if self.shape.name == "full" else values
        )

    def costs(self, layout: Array) -> list[tuple[Rows, float]]:
        """The operating costs as least-squares rows, each with the factor on its squared residuals."""
        positions, coefficients = layout[..., 1 : self.split], layout[..., self.split :]
        costs = []
        if self.relocation_cost and self.origins is not None:
            root = self.relocation_cost**0.5
            slopes = np.zeros((*positions.shape, layout.shape[-1]))
            slopes[..., 1 : self.split] = self.shape.solve(coefficients[:, :, None], root * self.shape.eye)
            costs.append((Rows(slopes, root * (self.origins - positions)), 1.0))
        if self.overlap_cost and layout.shape[1] > 1:
            # Each pair is in the rows of both its kernels.
            costs.append((self._overlap_rows(positions, coefficients), 0.5))
        return costs

    def _normals(self, free: Array, placed: Array) -> Array:
        """The normals (T, R, J, d) of the faces that stopped positions `free` at `placed`; else zero."""
        boxed = np.minimum(np.maximum(free, self.lower), self.upper)
        normals = self.shape.eye * ((boxed != free) & self._mobile)[..., None]
        if self.reach is None:
            return normals
        return np.concatenate([normals, (boxed - placed)[:, :, None]], axis=2)

    def _position_rows(self, normals: Array, coefficients: Array, moves: Array) -> Rows:
        """Equations for a step that moves each kernel as far along its `normals` as `moves` does."""
        pulls = self.shape.solve(coefficients[:, :, None], normals)
        slopes = np.zeros((*normals.shape[:3], self.split + coefficients.shape[-1]))
        slopes[..., 1 : self.split] = pulls
        slopes[..., self.split :] = -pulls @ np.einsum("kab,trb->trak", self.shape.basis, moves)
        return Rows(slopes, (normals @ moves[..., None])[..., 0])

    def _overlap_rows(self, positions: Array, coefficients: Array) -> Rows:
        """The roots of `overlap_cost exp(-distance^2 / (2 (h_r^2 + h_q^2)))`, h^-2 the mean precision."""
        averaging = np.einsum("kaa->k", self.shape.basis) / len(self.shape.eye)
        variances = 1 / (coefficients @ averaging)
        sums = variances[:, :, None] + variances[:, None, :]
        offsets = positions[:, :, None] - positions[:, None, :]
        exponents = (offsets**2).sum(-1) / (4 * sums)
        roots = self.overlap_cost**0.5 * np.exp(-np.minimum(exponents, 60)) * (1 - np.eye(sums.shape[1]))
        slopes = np.zeros((*sums.shape, self.split + len(averaging)))
        slopes[..., 1 : self.split] = self.shape.solve(coefficients[:, :, None], offsets / 2)
        slopes[..., self.split :] = (exponents * variances[:, :, None] ** 2)[..., None] * averaging
        return Rows(-slopes * (roots / sums)[..., None], -roots)


def _joined(heights: Array, positions: Array, coefficients: Array) -> Array:
    heights = np.maximum(heights - heights.max(-1, keepdims=True), _LOWEST_HEIGHT)
    return np.concatenate([heights[..., None], positions, coefficients], axis=-1)


def limits_for(
    samples: Samples,
    shape: Shape,
    start: SensorMixture | None,
    *,
    frozen: Array | None,
    region: ArrayLike | None,
    reach: ArrayLike | None,
    bandwidth_limits: tuple[float, float] | None,
    relocation_cost: float,
    overlap_cost: float,
) -> Limits:
    """Check the options of `fit_sensors`, and put them into the samples' coordinates."""
    centre, scale = samples.centre, samples.scale
    for name, cost in (("relocation_cost", relocation_cost), ("overlap_cost", overlap_cost)):
        if not 0 <= cost < np.inf:
            raise InputError(f"{name} must be finite and not negative, not {cost}")
    if start is None and (relocation_cost or reach is not None):
        raise InputError("relocation_cost and reach are measured from start, so give start as well")

    origins = None if start is None else (start.positions - centre) / scale
    lower, upper = np.array(-np.inf), np.array(np.inf)
    if region is not None:
        lower, upper = (_checked_region(region, len(centre)) - centre) / scale
    radii = None
    if frozen is not None:
        lower = upper = (frozen - centre) / scale
    elif reach is not None and origins is not None:
        radii = _checked_reach(reach, len(origins)) / scale
        still = radii[:, None] == 0
        lower, upper = np.where(still, origins, lower), np.where(still, origins, upper)

    narrowest, widest = _NARROWEST, _WIDEST
    if bandwidth_limits is not None:
        low, high = _checked_bandwidth_limits(bandwidth_limits) / scale
        narrowest, widest = min(max(narrowest, low), high), min(max(widest, low), high)
    return Limits(
        shape,
        lower,
        upper,
        widest**-2,
        narrowest**-2,
        origins,
        radii,
        relocation_cost * scale**2,
        overlap_cost,
    )


def _numbers(values: ArrayLike) -> Array:
    """`values` as floats that may be infinite; NaN where they are no numbers."""
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _checked_region(region: ArrayLike, dimension: int) -> Array:
    corners = _numbers(region)
    if corners.shape[:1] != (2,) or corners.size != 2 * dimension or not (corners[0] <= corners[1]).all():
        raise InputError(f"region must be (lower corner, upper corner), each of {dimension} numbers")
    return corners.reshape(2, dimension)


def _checked_reach(reach: ArrayLike, count: int) -> Array:
    radii = _numbers(reach)
    if radii.shape not in ((), (count,)) or not (radii >= 0).all():
        raise InputError(f"reach must be one distance or {count}, one per sensor, and not negative")
    return radii * np.ones(count)


def _checked_bandwidth_limits(bandwidth_limits: ArrayLike) -> Array:
    pair = _numbers(bandwidth_limits)
    if pair.shape != (2,) or not (0 <= pair[0] <= pair[1] and pair[0] < np.inf and pair[1] > 0):
        raise InputError("bandwidth_limits must be (least, most), with 0 <= least <= most and most > 0")
    return pair
