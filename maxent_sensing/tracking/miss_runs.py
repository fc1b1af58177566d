"""A detector that has missed somebody in some frames will probably miss them in the next.

Something that no map has may hide them, or they may be in a posture that the detector does not know. So for each
detector, each track is either obscured or not, as a two-state Markov chain (Gilbert's model of burst errors, 1960).
The evidence of a run of misses then grows with its duration, and not with the frame rate.
"""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..cloud import Array
from .parameters import Obscuring


class Obscured(NamedTuple):
    """The chance that each track is obscured from one detector."""

    missed: Mapping[int, float]  # By id, for those that its last look missed,
    others: float = 0.0  # and for the rest.

    def later(self, seconds: float, tuning: Obscuring) -> Obscured:
        kept = math.exp(-max(seconds, 0.0) / tuning.spell)
        fresh = tuning.share * (1 - kept)
        return Obscured({each: fresh + kept * chance for each, chance in self.missed.items()}, fresh)

    def clear(self, ids: Sequence[int]) -> Array:
        """(T,): the chance that each of these tracks is not obscured."""
        return 1 - np.array([self.missed.get(each, self.others) for each in ids])

    def after(self, chances: Mapping[int, float], detected: Container[int]) -> Obscured:
        """Bayes' rule for a look that had these `chances` of detecting each track, by id."""
        missed = ((each, chance) for each, chance in chances.items() if each not in detected)
        return Obscured(
            {
                each: min(self.missed.get(each, self.others) / (1 - chance + 1e-12), 1.0)
                for each, chance in missed
            }
        )
