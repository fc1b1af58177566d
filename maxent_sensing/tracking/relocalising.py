"""When a platform is relocalised, the tracks that it holds move with its frame."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..models.view import view
from .alignment import Rigid
from .models import Models
from .state import State


def relocalised(state: State, platform: str, motion: Rigid, models: Models) -> State:
    """With the tracks moved that the platform last had in view, or with all if no other platform has looked."""
    size = models.settings.dimensions
    dimension = len(models.motion.labels)
    learned = state.detectors.get(platform)
    turn = motion.matrix(dimension, *{0, models.velocity.start % dimension})

    def are_held(means: Array) -> NDArray[np.bool_]:
        if learned and len(state.detectors) > 1:
            return view(learned.hardware, learned.pose, means[:size].T) > 0
        return np.ones(means.shape[1], dtype=bool)

    def moved(means: Array, covariances: Array, chosen: NDArray[np.bool_]) -> dict[str, Any]:
        new = np.einsum("ij,j...->i...", turn, means)
        new[0] += motion.shift.real
        new[1] += motion.shift.imag
        turned = np.einsum("ij,jk...,lk->il...", turn, covariances, turn)
        return {"means": np.where(chosen, new, means), "covariances": np.where(chosen, turned, covariances)}

    crowd, target = state.crowd, state.target
    crowd = replace(crowd, **moved(crowd.means, crowd.covariances, are_held(crowd.moments[0])))
    if target and target.found:
        particles, is_held = target.particles, are_held(target.likeliest[0][:, None])
        target = replace(
            target, particles=replace(particles, **moved(particles.means, particles.covariances, is_held))
        )
    return replace(state, crowd=crowd, target=target)
