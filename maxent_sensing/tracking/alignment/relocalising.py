"""When a platform is relocalised, the tracks that it holds move with its frame."""

from __future__ import annotations

import numpy as np

from ...kernels.layout import MEAN
from ..models import Models
from ..state import State
from .frames import Rigid


def relocalised(state: State, platform: str, shift: Rigid, models: Models) -> State:
    """With the components moved that the platform last had in view, or with all if no other platform has looked."""
    state, rows, learned = state.copy(), state.rows.copy(), state.detectors.get(platform)
    is_held = np.ones(len(rows), dtype=bool)
    if learned and len(state.detectors) > 1:
        is_held = learned.sensor.covers(rows[:, MEAN : MEAN + models.settings.dimensions], False)
    turn = shift.matrix(models.d, *{0, models.velocity.start % models.d})
    means, covariances = models.means(rows), models.covariances(rows)
    means[is_held], covariances[is_held] = means[is_held] @ turn.T, turn @ covariances[is_held] @ turn.T
    means[is_held, :2] += shift.shift.real, shift.shift.imag
    state.put(rows, models)
    return state
