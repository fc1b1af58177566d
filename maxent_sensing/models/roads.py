"""A target on a known road map, which takes any exit at a junction."""

from __future__ import annotations

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..settings import Settings
from .motion import ConstantVelocity, transformed

# Of the noise density along the road, the share that acts across it.
_ACROSS = 0.01
# A particle is on a segment when it is this close (as a share of the length) and heads this nearly along it.
_WIDTH = 0.15
_ALIGNMENT = 0.8


class Roads(ConstantVelocity):
    """Constant velocity, with noise mostly along the direction of travel.

    A particle that passes the end of a segment of `world.roads` turns into one of the segments that
    start there, each as likely as the others. Where none starts, it goes straight on.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        segments = np.reshape(settings.world.roads, (-1, 2, 2))
        if settings.dimensions != 2 or not len(segments):
            raise InputError("the roads motion model needs world.roads, and 2 dimensions")
        starts, self._ends = (segments @ [1, 1j]).T  # Complex numbers make a turn a product.
        self._lengths = np.abs(self._ends - starts)
        if self._lengths.min() == 0:
            raise InputError("world.roads has a segment whose ends are the same point")
        self.resolution = 0.02 * self._lengths.min()
        self._headings = (self._ends - starts) / self._lengths
        self._exits = [self._headings[np.abs(starts - end) < 1e-6] for end in self._ends]

    def predict(
        self, means: Array, covariances: Array, densities: Array, seconds: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        moved, spread = super().predict(means, covariances, _ACROSS * densities, seconds, rng)
        along = means[2:] / np.maximum(np.hypot(*means[2:]), 1e-9)
        lengthwise = along[:, None] * along * ((1 - _ACROSS) * densities)
        spread += np.einsum("ab,ijn->aibjn", self.noise(seconds)[::2, ::2], lengthwise).reshape(spread.shape)

        before, after = means[0] + 1j * means[1], moved[0] + 1j * moved[1]
        for end, heading, length, exits in zip(
            self._ends, self._headings, self._lengths, self._exits, strict=True
        ):
            beyond = (after - end) / heading
            passing = np.flatnonzero(
                (((before - end) / heading).real < 0)
                & (beyond.real >= 0)
                & (np.abs(beyond.imag) < _WIDTH * length)
                & (along[0] * heading.real + along[1] * heading.imag > _ALIGNMENT)
            )
            if exits.size and passing.size:
                turns = rng.choice(exits, passing.size) / heading
                rotations = np.zeros((4, 4, passing.size))
                rotations[:2, :2] = rotations[2:, 2:] = [[turns.real, -turns.imag], [turns.imag, turns.real]]
                pivot = np.array([[end.real], [end.imag], [0], [0]])
                moved[:, passing] = pivot + np.einsum("ijn,jn->in", rotations, moved[:, passing] - pivot)
                spread[:, :, passing] = transformed(spread[:, :, passing], rotations)
        return moved, spread
