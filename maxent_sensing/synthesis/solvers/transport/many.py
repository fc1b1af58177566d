"""Transport to many points, from coarse to fine.

Entropy blurs the plan by a cost `blur`, which falls stage by stage. Points closer than the blur are
merged, and pairs far dearer than their row's best are left out, so every stage is small.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .certificate import TOLERANCE, Certificate
from .line import Lines
from .pairs import Pairs, Sites
from .stage import Potentials, Stage

_STAGES = 30
_WARM_STAGES = 4
_STRIDE = 4.0
# A stage keeps the pairs within this many blurs of their row's best, and more while pairs are few.
_DEPTH = 8.0
_FEW_PAIRS = 200_000
# The share of KL that blur may waste in a stage meant to close the certificate. On a line the plan's
# weights are charged their true cost instead, which loses far less.
_WASTE = 0.6 * TOLERANCE
_WASTE_ON_A_LINE = 0.012


class CoarseToFine:
    """The stages of one problem. `memory` is the last coarse one, from which a similar problem can start."""

    def __init__(self, prior: Sites, target: Sites, p: float, certificate: Certificate) -> None:
        self._prior, self._target, self._p, self._certificate = prior, target, p, certificate
        self._dimension = prior.points.shape[1]
        self._line = (
            Lines(prior.points.T, target.points.T, target.masses, p) if self._dimension == 1 else None
        )
        self.memory: Potentials | None = None

    def attempts(self, memory: object) -> Iterator[float]:
        """Work on the certificate, yielding an estimate of the least KL after each stage."""
        if isinstance(memory, Potentials) and memory.rows.points.shape[1] == self._dimension:
            yield from self._stages(memory, _WARM_STAGES)
        variance = self._target.masses @ np.square(self._target.points).sum(axis=1)
        blur = math.exp(min(self._p / 2 * math.log(max(variance, 1.0)), 300)) / 4
        centre = Sites(np.zeros((1, self._dimension)), np.ones(1), np.zeros(1))
        yield from self._stages(Potentials(centre, np.zeros(1), blur, 0.3 / blur), _STAGES)

    def _stages(self, last: Potentials, count: int) -> Iterator[float]:
        blur, depth, final = last.blur, _DEPTH, False
        for _ in range(count):
            stage = self._stage(blur, depth, final, last)
            settled = stage.certify(self._certificate, self._line) if final else stage.approach()
            last = stage.end()
            if final:
                offers = Pairs(self._target, self._prior, stage.potentials, self._p, blur).minima()
                self._certificate.add_plane(stage.potentials + offers @ self._target.masses, stage.multiplier)
            else:
                self.memory = last
            yield stage.kl
            if stage.leak() > 0.1 * max(stage.waste, TOLERANCE * stage.kl / stage.multiplier):
                depth *= 2
            elif settled:
                needed = (
                    stage.multiplier * stage.waste / stage.kl / (_WASTE_ON_A_LINE if self._line else _WASTE)
                )
                within_reach = needed <= 2 * _STRIDE
                blur /= max(needed, 2 if final and needed > 0.2 else 1) if within_reach else _STRIDE
                final = final or within_reach

    def _stage(self, blur: float, depth: float, final: bool, last: Potentials) -> Stage:
        cell = _cell_width(blur, self._p, self._dimension, final)
        rows = self._prior if final else self._prior.merged(cell)
        # Above p = 2, the cost to a cluster does not bound the mean cost to its members.
        columns = self._target if final and self._p > 2 and not self._line else self._target.merged(cell)
        depth *= math.sqrt(max(_FEW_PAIRS / (len(rows.points) * len(columns.points)), 1))
        return Stage(rows, columns, self._p, blur, depth, last)


def _cell_width(blur: float, p: float, dimension: int, final: bool) -> float:
    """How wide a cell can be before the blur no longer hides that its points were merged."""
    if p >= 2:
        # The cost curves most at the longest moves that matter, a few budgets long.
        square = 2 * blur / (p * (p - 1)) * max(3.0, blur ** (1 / p)) ** (2 - p)
    else:
        # Here it curves most at the shortest moves, which only the certificate is sensitive to.
        square = blur ** (2 / p) if final else max(blur, blur ** (2 / p))
    return max(math.sqrt(1.8 * square / dimension), 1e-9)
