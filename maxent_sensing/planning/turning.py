"""Where narrow views point: each turns to the demand that the others would serve later or not at all."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..cloud import Array
from ..maps.raster import places_of
from ..models import visible
from ..models.detection import falloff
from .courses import look_times, turns
from .demand import DISCOUNT, Demand, Shares
from .routes import in_sight
from .scene import Scene

# A view's worth fades over this share of its half angle, so that what matters is kept off its edge.
_EDGE = 0.1
# A second view of what is served already is worth this share. Holding still is worth this much more.
_SLIGHT = 0.01
# A view of a point is trusted this far, since somebody without a track may hide it.
_TRUST = 0.7


def best_turns(
    scene: Scene, demand: Demand, courses: Mapping[int, Array], served: Shares
) -> dict[int, Array]:
    """By platform, the placement of its next look. Its course (J, D) holds its places at its `look_times`.

    `served` (n,) is what the other platforms serve. Each chooses in turn, and once more after the others have.
    """
    options = {index: _Turns(scene, index, demand, course) for index, course in courses.items()}
    covers, chosen = np.zeros((len(options) + 1, len(served)), dtype=np.float32), {}
    covers[-1] = served
    for _ in range(min(len(options), 2)):
        for row, (index, own) in enumerate(options.items()):
            covers[row] = 0.0
            gains = np.maximum(own.found - covers.max(axis=0)[own.kept], 0) + _SLIGHT * own.found
            values = gains @ own.weights
            values[0] *= 1 + _SLIGHT
            chosen[index] = best = int(values.argmax())
            covers[row, own.kept] = _TRUST * scene.hardware[index].detection_probability * own.found[best]
    return {index: options[index].placement(best) for index, best in chosen.items()}


class _Turns:
    """K ways for one sensor to turn. `found` (K, m) is the share that each serves of the m points that are `kept`."""

    def __init__(self, scene: Scene, index: int, demand: Demand, course: Array) -> None:
        seconds, hidden = look_times(scene, index), scene.settings.world.hidden
        self._eye, self._reach = course[0], scene.footprints[index]
        targets = demand.points + seconds[:, None, None] * demand.velocities
        offsets = targets - course[:, None]
        views = falloff(np.einsum("jni,jni->jn", offsets, offsets), self._reach) * (demand.weights > 0)
        if hidden:
            views *= visible(targets, hidden)
        if scene.floor:
            views *= in_sight(scene, index, places_of(course)[:, None], places_of(targets))[:, 0]
        # Most points are out of range or behind walls, and are left out from here on.
        self.kept = kept = views.any(axis=0).nonzero()[0]
        views *= DISCOUNT ** np.arange(len(seconds))[:, None] * (1 + demand.rises * seconds[:, None])
        views, offsets = views.take(kept, axis=1).astype(np.float32), offsets.take(kept, axis=1)
        self.weights, self._offsets = demand.weights[kept].astype(np.float32), offsets[0]
        if demand.lasts < 1:
            views *= scene.unhidden(course[0], targets[0, kept])
        bearings = np.arctan2(offsets[:, :, 1], offsets[:, :, 0]).astype(np.float32)
        yaws = turns(scene, index, seconds, bearings[0, np.argsort(-self.weights * views.max(axis=0))])
        half = scene.hardware[index].field_of_view / 2
        aside = np.abs(
            bearings[:, None] - ((yaws + math.pi) % math.tau - math.pi).astype(np.float32)[:, :, None]
        )
        within = np.clip((half - np.minimum(aside, math.tau - aside)) / (_EDGE * half), 0, 1) * views[:, None]
        self.found: Shares = within.max(axis=0)
        self._next, self._yaws = within[0], yaws[0]

    def placement(self, turn: int) -> Array:
        """Along the line of sight of the next look, as far off and as high as what it sees."""
        seen, yaw = self._next[turn] * self.weights, self._yaws[turn]
        way, total = np.array([math.cos(yaw), math.sin(yaw), 0.0])[: len(self._eye)], seen.sum()
        if not total:
            return self._eye + self._reach / 2 * way
        offset = way * (seen @ np.hypot(*self._offsets.T[:2]) / total + 1e-6)
        offset[2:] = seen @ self._offsets[:, 2:] / total
        return self._eye + offset
