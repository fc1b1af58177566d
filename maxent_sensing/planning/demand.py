"""The demand for information, spread over moving points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array

# How much of each point's demand is served, from 0 to 1. Single precision halves the time of a search.
Shares = NDArray[np.float32]

# Each look of a course is worth this share of the one before.
DISCOUNT = 0.64


@dataclass(frozen=True, eq=False)
class Demand:
    """At n points."""

    points: Array  # (n, D), at the next look
    velocities: Array  # (n, D)
    weights: Array  # (n,): what serving each is worth then
    rises: Array | float = 0.0  # (n,): the share by which that rises in a second
    # (n,): what each is worth in the long run, which guides travel. Else `weights`.
    draws: Array | None = None
    # The share of its worth that a look still has at a course's next look. One: to be found once is enough.
    lasts: float = 1.0

    @property
    def lasting_weights(self) -> Array:
        """(n,): the worths that guide travel."""
        return self.weights if self.draws is None else self.draws
