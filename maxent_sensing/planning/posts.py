"""Where narrow views keep watch over everyone: the objective in the long run.

A sensor at its post pans across a sector. The wider that is, the more of the lasting demand it holds, and the less
often it sees each part. People hide each other, so a second view is worth having, if it is from another side.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from ..cloud import Array, Indices
from ..maps.raster import Places, places_of, points_of
from ..models.detection import falloff
from .demand import Demand, Shares
from .scene import Scene

# A platform keeps watch while the standing demand in its range is worth this much, which is about half a person.
# The team must also have this share of all standing demand in range.
_BUSY, _COVERED = 0.25, 0.3
_BEARINGS = 48
# The sectors to choose from, in openings of the view. One that takes this many seconds to pan across is served by half.
_SECTORS, _PAN_SECONDS = (1.0, 1.4, 2.0, 3.0, 4.5), 0.6
# The chance that nobody hides a person. Views that are within about this many radians of each other share their luck.
_CLEAR, _ALIKE = 0.8, 0.4
# What is within this many stand-offs crosses a view too fast to be served fully, and hides much of it.
_TOO_NEAR = 2.0
# A post is charged this many times the demand that it stands in the way of, in full at its own place.
_IN_THE_WAY = 1.5
# The posts to choose from lie this share of the sensor's range apart, and there are at most this many on a side.
_SPACING, _MOST_A_SIDE = 0.2, 12
# Another post must leave less demand unserved: by this share, and by `planner.relocation_cost` for each metre.
_HYSTERESIS = 0.03
# One platform weighs its post in this many seconds. Tracks count where they will be after the second.
_RETHINK, _LEAD_SECONDS = 0.2, 1.0
# A post is kept for long, so demand that moves on counts for this share.
_PASSING = 0.2
# Only this many points of the demand count.
_MOST_POINTS = 250


def keeps_watch(scene: Scene, demand: Demand) -> NDArray[np.bool_]:
    """(R,): who has enough traffic in range to wait for it at a post. The others do better to follow their tracks."""
    standing = demand.lasting_weights * ~demand.velocities.any(axis=1) * (demand.lasts < 1)
    in_range = cdist(scene.positions, demand.points) < scene.footprints[:, None]
    return (in_range @ standing > _BUSY) & (in_range.any(axis=0) @ standing > _COVERED * standing.sum())


def best_posts(scene: Scene, demand: Demand, posts: Array, choosers: Indices) -> Array:
    """`posts` (R, D), of which one may have changed. The platforms among `choosers` take turns to weigh theirs."""
    turn, rest = divmod(scene.outlook.step, max(round(_RETHINK / scene.settings.period), 1))
    if rest or not (choosers.size and demand.lasting_weights.any()):
        return posts
    index, posts = int(choosers[turn % len(choosers)]), posts.copy()
    ahead = demand.points + _LEAD_SECONDS * demand.velocities
    weights = demand.lasting_weights * np.where(demand.velocities.any(axis=1), _PASSING, 1.0)
    best = _best_post(scene, index, places_of(posts), ahead, weights)
    posts[index, :2] = best.real, best.imag
    return posts


def _best_post(scene: Scene, index: int, eyes: Places, points: Array, weights: Array) -> complex:
    """For one platform, beside the others at their `eyes` (R,). The demand is `weights` at `points`."""
    kept = np.argsort(-weights)[: min(_MOST_POINTS, np.count_nonzero(weights))]
    places, worths = places_of(points[kept]), weights[kept].astype(np.float32)
    views = [_Views(scene, each, eyes[[each]], places) for each in range(len(eyes))]
    shares = np.zeros((len(eyes), len(places)), dtype=np.float32)
    others = [each for each in range(len(eyes)) if each != index]
    for each in (index, *others) * 2:
        shares[each] = 0.0
        shares[each] = views[each].served(worths * (1 - shares).prod(axis=0))[0]

    candidates = np.append(eyes[index], _grid(scene, index, places))
    own, left = _Views(scene, index, candidates, places), worths * (1 - shares[others]).prod(axis=0)
    # Of what the others miss, a part is hidden from them, and so from every view like theirs.
    for each in others:
        alike = np.exp((np.cos(own.bearings - views[each].bearings) - 1) / np.float32(_ALIKE**2))
        own.shares *= 1 - alike * np.minimum(shares[each] / _CLEAR * (1 - _CLEAR) / (1 - shares[each]), 1)
    unserved = left.sum() - own.served(left) @ left
    unserved += _IN_THE_WAY * (own.intrusions @ worths)
    metres = np.abs(candidates - complex(*scene.positions[index, :2]))
    unserved[1:] *= 1 + _HYSTERESIS
    return complex(candidates[(unserved * (1 + scene.settings.planner.relocation_cost * metres)).argmin()])


class _Views:
    """How one platform's sensor would see `places` (n,) from each of `eyes` (C,), were it turned to them."""

    def __init__(self, scene: Scene, index: int, eyes: Places, places: Places) -> None:
        hardware = scene.hardware[index]
        offsets = (places - eyes[0]).astype(np.complex64) - (eyes - eyes[0]).astype(np.complex64)[:, None]
        distances = np.abs(offsets)
        self.bearings = np.angle(offsets)
        self.shares = falloff(distances**2, float(scene.footprints[index]))
        self.shares *= _CLEAR * hardware.detection_probability
        self.intrusions = np.maximum(1 - distances / (hardware.stand_off + 1e-9), 0)
        if hardware.stand_off:
            self.shares *= np.minimum(distances / (_TOO_NEAR * hardware.stand_off), 1)
        self._sectors = _sectors(hardware.field_of_view, scene.turn_rates[index])
        if not scene.can_turn(index):
            self._sectors = self._sectors[
                [round(scene.yaws[index] / math.tau * _BEARINGS + _BEARINGS / 2 - 0.5) % _BEARINGS]
            ]

    def served(self, worths: Shares) -> Shares:
        """(C, n): the share of each place that is served, with the sector that serves most of `worths` (n,)."""
        bins = ((self.bearings + math.pi) * (_BEARINGS / math.tau)).astype(np.intp) % _BEARINGS
        count = len(bins)
        cells = (bins + _BEARINGS * np.arange(count)[:, None]).ravel()
        held = np.bincount(cells, (self.shares * worths).ravel(), count * _BEARINGS).reshape(count, -1)
        best = (held.astype(np.float32) @ self._sectors.T).argmax(axis=1)
        return self.shares * self._sectors[best].take(cells).reshape(bins.shape)


@lru_cache(maxsize=16)
def _sectors(opening: float, turn_rate: float) -> Shares:
    """(S, bearings): how well each sector serves each bearing. The narrowest come first, by their middles."""
    steps = np.abs(np.arange(_BEARINGS) - np.arange(_BEARINGS)[:, None])
    aside, width = np.minimum(steps, _BEARINGS - steps), math.tau / _BEARINGS
    rows = []
    for sector in np.unique(np.minimum(opening * np.array(_SECTORS), math.tau + width)):
        seconds = (min(sector, math.tau) - opening) / turn_rate
        rows.append(np.clip(sector / 2 / width - aside + 0.5, 0, 1) / (1 + seconds / _PAN_SECONDS))
    return np.vstack(rows).astype(np.float32)


def _grid(scene: Scene, index: int, places: Places) -> Places:
    """Posts in the region, up to its edges, from which some of `places` are in range."""
    reach, points = scene.footprints[index], points_of(places)
    box = np.tile(scene.positions[index], (2, 1))
    box[:, :2] = points.min(axis=0) - 0.7 * reach, points.max(axis=0) + 0.7 * reach
    xs, ys = (
        np.linspace(low, high, min(round((high - low) / (_SPACING * reach)) + 2, _MOST_A_SIDE))
        for low, high in scene.in_region(box).T[:2]
    )
    return (xs[:, None] + 1j * ys).ravel()
