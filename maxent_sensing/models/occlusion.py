"""People hide each other."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..cloud import Array

# A body is never certain to hide what is behind it: a head may show.
_OPACITY = 0.95
# (1 + tanh(0.85 x)) / 2 is within 0.01 of the normal distribution function, and quicker.
_LIKE_NORMAL = 0.85


def share_between(middles: Any, half_width: Any, stds: Any) -> Any:
    """The share of Gaussians on a line, at `middles` with `stds`, that lies within `half_width` of zero."""
    steepness = _LIKE_NORMAL / stds
    return (np.tanh((middles + half_width) * steepness) - np.tanh((middles - half_width) * steepness)) / 2


class Occluders:
    """Bodies at `positions` (D, B), with `variances` (B,) on each axis, that each exist with a chance (B,).

    They are upright cylinders, so only the plane counts. A sensor right above looks past them.
    """

    def __init__(
        self, eye: Array, positions: Array, variances: Array, existence: Array, radius: float
    ) -> None:
        self._eye, self._radius = eye[:2, None], radius
        self._offsets = positions[:2] - self._eye
        self._ranges = np.hypot(*self._offsets)
        self._variances, self._depths = variances, _OPACITY * existence * (self._ranges > radius)

    def clear(self, positions: Array, variances: Array | float = 0.0) -> Array | float:
        """The chance (N,) that no body hides each of `positions` (D, N)."""
        if not (self._depths.any() and positions.size):
            return 1.0
        ways = positions[:2] - self._eye
        ranges = np.sqrt(np.einsum("in,in->n", ways, ways)) + 1e-9
        near = np.flatnonzero((self._depths > 0.01) & (self._ranges < ranges.max() - self._radius))
        if not near.size:
            return 1.0
        ways, offsets = (ways / ranges).astype(np.float32), self._offsets[:, near].T.astype(np.float32)
        along, aside = offsets @ ways, (offsets[:, ::-1] * np.array([1, -1], dtype=np.float32)) @ ways
        own = self._variances[near, None]
        blurred = own + variances * (self._ranges[near, None] / ranges) ** 2 if np.ndim(variances) else own
        # The chance that the line of sight passes between the body's two edges.
        shadows = share_between(aside, self._radius, np.sqrt(blurred + 1e-12).astype(np.float32))
        shadows *= self._depths[near, None].astype(np.float32)
        shadows *= (along > 0) & (along < ranges - self._radius)
        return (1 - shadows).prod(axis=0).astype(np.float64)
