"""Who looks in one interval, how they divide the work, and what their hardware makes of it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..cloud import Array, Indices
from ..fitting.mixture import SensorMixture
from ..models import SensorModels
from ..records import Pose
from .precision import Looker
from .scene import Scene

# A look that is less likely than this to see the target is not worth asking for.
_HOPELESS = 1e-4
# Of the platforms on one placement, those with under this share of the best view leave the work to the others.
_POOR_VIEW = 0.6


class Team:
    """The platforms at `poses`, of which `assigned` gives each one's kernel, or is None while they sweep.

    With `alike`, all kernels are as narrow as the narrowest and do not overlap. That is so for an RMS
    budget, where one multiplier tilts every hypothesis, and each must be told from the others.
    """

    def __init__(
        self,
        scene: Scene,
        poses: Sequence[Pose],
        sensors: SensorModels,
        kernels: SensorMixture,
        assigned: Indices | None,
        alike: bool,
        spread: float,
    ) -> None:
        chances = np.array([scene.chances(index, pose) for index, pose in enumerate(poses)])
        self.is_sweeping = assigned is None
        self.views = views = chances @ scene.weights
        self.mixing_weights, shares, self._widths = _division(
            kernels, assigned, views * (views > _HOPELESS), alike
        )
        efforts = shares / self._widths**2
        self.kernel_effort = float(efforts.sum())  # What the fitted kernels ask for in all.
        self.members: list[int] = shares.nonzero()[0].tolist()
        # The chance of any hit, and the chance of none that comes from luck alone and not from a lack of cover.
        self.detection = float(1 - (1 - chances[self.members]).prod(axis=0) @ scene.weights)
        self.bad_luck = math.prod((1 - views[self.members]).tolist())
        centres = (chances * scene.weights) @ scene.points
        self.lookers = [
            Looker.at(
                scene.hardware[index],
                sensors.of(scene.hardware[index]),
                poses[index],
                point=centres[index] / views[index],
                spread=min(spread, scene.footprints[index] / 2),
                share=efforts[index] / self.kernel_effort,
                rounding=(rank + 0.5) / len(self.members),
            )
            for rank, index in enumerate(self.members)
        ]
        # Each one's chance of a hit, given that somebody has one.
        hits = views[self.members] / max(self.detection, _HOPELESS)
        self._of_hardware = np.array(
            [
                hit * looker.unit_information / scene.noise_factors[index] ** 2
                for hit, looker, index in zip(hits, self.lookers, self.members, strict=True)
            ]
        )
        self.is_as_stated = all(scene.noise_factors[index] == 1 for index in self.members)
        self._of_fixes = np.eye(scene.dimensions) * (hits @ [looker.share for looker in self.lookers])

    def fix_information(self, totals: Array) -> Array:
        """(G, D, D): what ideal position fixes would give on a hit, for each total effort (G,)."""
        return totals[:, None, None] * self._of_fixes

    def information(self, totals: Array) -> Array:
        """(G, D, D): what this hardware gives."""
        efforts = np.array([looker.realised(totals)[1] for looker in self.lookers])
        return np.einsum("rg,rij->gij", efforts, self._of_hardware)

    def realised(self, total: float) -> tuple[Array, Array]:
        """Every platform's number of looks and effort."""
        looks, efforts = np.zeros((2, len(self._widths)))
        for index, looker in zip(self.members, self.lookers, strict=True):
            looks[index], efforts[index] = looker.realised(total)
        return looks, efforts


def _division(
    kernels: SensorMixture, assigned: Indices | None, views: Array, alike: bool
) -> tuple[Array, Array, Array]:
    """Each platform's mixing weight, its share of the precision at its placement, and its kernel's bandwidth.

    Kernels add but measurements multiply, so platforms on one spot split the precision between them.
    """
    narrowest = np.full(len(views), kernels.bandwidths.min())
    if assigned is None or not views.any():
        return views / (views.sum() or 1), (views > 0).astype(np.float64), narrowest
    same = assigned[:, None] == assigned
    views = views * (views >= _POOR_VIEW * (same * views).max(axis=1))
    mixing = np.maximum(kernels.mixing_weights[assigned], 1e-9) * views / (same @ views + 1e-300)
    mixing /= mixing.sum()
    if alike:
        return mixing, mixing / (same @ mixing + 1e-300), narrowest
    positions, widths = kernels.positions[assigned], kernels.bandwidths[assigned]
    overlaps = np.exp(-0.5 * ((positions[:, None] - positions) ** 2).sum(axis=2) / widths**2)
    return mixing, mixing / (overlaps @ mixing + 1e-300), widths
