"""Which ways people take through a building: the shortest, from one place to another.

The model is goal-directed but has no memory: at each choice a person takes up one of the errands that lead on
about as they were going.
"""

from __future__ import annotations

import numpy as np

from ..cloud import Array, systematic_indices
from .raster import Places
from .roadmap import Roadmap

_DESTINATIONS = 32
# A way's heading is that to the node this many steps along it.
_STEPS = 4
# An errand that needs a turn by a right angle is this many times less likely than one straight ahead, as a logarithm.
_PERSISTENCE = 4.0


class Errands:
    """Destinations lie evenly over the nodes, by the weights in `traffic` (K,)."""

    def __init__(self, roadmap: Roadmap, traffic: Array) -> None:
        self._roadmap, own = roadmap, np.arange(len(traffic))
        order = np.random.default_rng(0).permutation(len(traffic))
        self._headings = np.empty((len(traffic), _DESTINATIONS), dtype=np.complex64)
        for column, node in enumerate(order[systematic_indices(traffic[order], _DESTINATIONS, 0.5)]):
            before = roadmap.tree(int(node))
            onward, ahead = np.where(before < 0, own, before), own
            for _ in range(_STEPS):
                ahead = onward[ahead]
            ways = roadmap.places[ahead] - roadmap.places
            self._headings[:, column] = ways / (np.abs(ways) + 1e-12)

    def turns(self, places: Places, velocities: Places, draws: Array) -> Places:
        """(N,): the unit factors that turn `velocities` onto an errand, chosen by `draws` between 0 and 1."""
        headings = (velocities / (np.abs(velocities) + 1e-300)).conj().astype(np.complex64)
        turns = self._headings[self._roadmap.nearest(places)] * headings[:, None]
        odds = np.cumsum(np.exp(_PERSISTENCE * turns.real) * np.abs(turns), axis=1)
        chosen = turns[np.arange(len(places)), (odds[:, :-1] < draws[:, None] * odds[:, -1:]).sum(axis=1)]
        return np.where(chosen == 0, 1.0, chosen).astype(np.complex128)
