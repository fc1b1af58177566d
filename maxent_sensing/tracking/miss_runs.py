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
    looks: float = 0.0  # The expected number of looks at somebody in view,
    obscured_looks: float = 0.0  # and of those in which they were obscured.

    def later(self, seconds: float, blind_share: float, tuning: Obscuring) -> Obscured:
        """The chain's prediction. `blind_share` is the detector's, as stated."""
        guessed = tuning.prior_looks * min(tuning.share, blind_share)
        share = (guessed + self.obscured_looks) / (tuning.prior_looks + self.looks)
        kept = math.exp(-max(seconds, 0.0) / tuning.spell)
        fresh = share * (1 - kept)
        missed = {each: fresh + kept * chance for each, chance in self.missed.items()}
        return Obscured(missed, fresh, tuning.memory * self.looks, tuning.memory * self.obscured_looks)

    def clear(self, ids: Sequence[int]) -> Array:
        """(T,): the chance that each of these tracks is not obscured."""
        return 1 - np.array([self.missed.get(each, self.others) for each in ids])

    def after(
        self, chances: Mapping[int, float], detected: Container[int], real: Mapping[int, float]
    ) -> Obscured:
        """Bayes' rule for a look that had these `chances` of detecting each track, by id.

        Each track adds to the counts by its chance of being `real`, and of being in view but for this.
        """
        missed, looks, obscured_looks = {}, self.looks, self.obscured_looks
        for each, chance in chances.items():
            before = self.missed.get(each, self.others)
            weight = real.get(each, 0.0) * min(chance / (1 - before + 1e-12), 1.0)
            looks += weight
            if each not in detected:
                missed[each] = min(before / (1 - chance + 1e-12), 1.0)
                obscured_looks += weight * missed[each]
        return Obscured(missed, 0.0, looks, obscured_looks)
