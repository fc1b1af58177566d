"""A detector may take another platform for a person. Its place is known, so such detections are left out.

A drone may just as well hover over somebody. So it is learned whether each detector sees each platform, from the
looks in which no track is near that platform. Beside a track, a detection is left out only on that evidence.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..cloud import Array
from ..kernels.listing import beyond
from ..records import Observation
from .alignment.frames import Frame
from .models import Models
from .state import State


class Teammates:
    """Counts, for each pair of platforms, the looks of one at the other and those with a detection there."""

    def __init__(self) -> None:
        self._counts: dict[tuple[str, str], tuple[float, float]] = {}
        self._last: tuple[State, Array] | None = None

    def _confirmed(self, state: State) -> Array:
        """Its confirmed tracks' groups. All of an interval's looks ask for the same."""
        if self._last is None or self._last[0] is not state:
            self._last = state, state.confirmed()[1]
        return self._last[1]

    def without(
        self, look: Observation, places: Mapping[str, Array], state: State, models: Models
    ) -> Observation:
        """A look without the detections of the platforms at `places`. `state` is predicted to about its time."""
        size, tuning, settings = models.settings.dimensions, models.tuning.registration, models.settings
        if not places:
            return look
        points = np.array([each[:size] for each in places.values()])
        body, spreads = min(settings.tracker.body_radius, settings.budget), tuning.teammate_gate
        shape = models.d, models.velocity.start, look.stamp - state.stamp
        clearances = beyond(self._confirmed(state), points, *shape, spreads).tolist()
        counts = [self._counts.get((look.platform, name), (0.0, 0.0)) for name in places]
        # One that hovers over somebody teaches nothing, and nothing is left out unless it is known to be detected.
        if max(clearances) <= body and all(
            hits / (looks + 2) <= tuning.teammate_rate for hits, looks in counts
        ):
            return look
        in_view = (
            models.sensor(look.pose, look.hardware, look.hardware.footprint, False)
            .covers(points, False)
            .tolist()
        )
        if not any(in_view):
            return look
        learned = state.detectors.get(look.platform)
        frame = Frame.of(look, learned.noise.factor if learned else 1.0, models)
        if len(frame.points) != len(look.values):
            return look
        gates = body + tuning.teammate_gate * np.sqrt(frame.variances + 2 * frame.pose_variances)
        kept = np.ones(len(gates), dtype=bool)
        for name, point, is_seen, clearance, (hits, looks) in zip(
            places, points, in_view, clearances, counts, strict=True
        ):
            if not is_seen:
                continue
            distances = np.linalg.norm(frame.points - point, axis=1) / gates
            is_hit = bool((distances < 1).any())
            is_alone = clearance > gates.max(initial=body)
            if is_hit and (hits + is_alone) / (looks + 2) > tuning.teammate_rate:
                kept[distances.argmin()] = False
            if is_alone:
                fade = tuning.teammate_memory
                self._counts[look.platform, name] = fade * hits + is_hit, fade * looks + 1
        return look if kept.all() else _only(look, np.flatnonzero(kept).tolist())


def _only(look: Observation, indices: list[int]) -> Observation:
    def part(names: tuple) -> tuple:
        return tuple(names[index] for index in indices) if names else ()

    return replace(
        look,
        values=look.values[indices],
        covariances=look.covariances[indices],
        scores=part(look.scores),
        classes=part(look.classes),
        identities=part(look.identities),
        features=None if look.features is None else look.features[indices],
    )
