"""What a camera's motion cue says of the people in its view.

The cue is a noisy OR. Each person who walks in view sets it off with the hit rate, and something else, such as a tree
or a screen, with the false rate. Both rates are learned for each camera, as the means of beta distributions whose
counts fade. A cue that is always on, or never, thus comes to say nothing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..cloud import Array
from ..settings import Settings


@dataclass(frozen=True)
class CuePrior:
    """Attributes:
    hit_rate, false_rate: What is taken for granted of a new camera,
    weight: with the weight of this many cues.
    memory: The seconds of evidence after which older evidence counts 1/e.
    """

    hit_rate: float = 0.8
    false_rate: float = 0.02
    weight: float = 4.0
    memory: float = 20.0


PRIOR = CuePrior()


def walking(squared_speeds: Array, settings: Settings) -> Array:
    """The chance that each of these is of somebody walking, and not the noise of one who stands.

    That is so from about a budget a second.
    """
    return np.asarray(-np.expm1(-squared_speeds / (2 * settings.budget**2)))


@dataclass(frozen=True)
class CueModel:
    """The cues that came while somebody walked in view and while nobody did, and how many of each were on."""

    busy: float = 0.0
    busy_moved: float = 0.0
    empty: float = 0.0
    empty_moved: float = 0.0

    @property
    def hit_rate(self) -> float:
        return (self.busy_moved + PRIOR.weight * PRIOR.hit_rate) / (self.busy + PRIOR.weight)

    @property
    def false_rate(self) -> float:
        return (self.empty_moved + PRIOR.weight * PRIOR.false_rate) / (self.empty + PRIOR.weight)

    def odds(self, moved: bool, walkers: Array, unseen: float) -> float:
        """How much likelier a cue is with one more walker in view.

        `walkers` (T,) are the tracks' chances of walking there, and `unseen` is the number expected beside them.
        """
        with_one, without = self.likelihoods(moved, np.array([1.0, 0.0]), walkers, unseen)
        return float(with_one / without)

    def gains(self, moved: bool, walkers: Array, unseen: float) -> tuple[Array, float]:
        """By what share a cue is likelier if each of `walkers` surely walks in view than if not, and for one more."""
        hit = self.hit_rate
        if not moved:
            return np.full(len(walkers), -hit), -hit
        stillness = (1 - self.false_rate) * float((1 - hit * walkers).prod()) * math.exp(-hit * unseen)
        without = stillness / (1 - hit * walkers)
        return hit * without / (1 - without), hit * stillness / (1 - stillness)

    def likelihoods(self, moved: bool, chances: Array, walkers: Array, unseen: float) -> Array:
        """Of a cue, for somebody with each of these `chances` of walking in view. The others are as for `odds`."""
        hit = self.hit_rate
        stillness = (1 - self.false_rate) * float((1 - hit * walkers).prod()) * math.exp(-hit * unseen)
        return 1 - stillness * (1 - hit * chances) if moved else 1 - hit * chances

    def after(self, moved: bool, walkers: Array, seconds: float) -> CueModel:
        """With one more cue, which came `seconds` after the last."""
        empty = float((1 - walkers).prod())
        busy = 1 - empty
        kept_busy, kept_empty = (math.exp(-each * seconds / PRIOR.memory) for each in (busy, empty))
        return CueModel(
            kept_busy * self.busy + busy,
            kept_busy * self.busy_moved + busy * moved,
            kept_empty * self.empty + empty,
            kept_empty * self.empty_moved + empty * moved,
        )
