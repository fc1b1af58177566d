"""Transport to many points: sparse, accelerated Sinkhorn scaling, from coarse to fine.

Entropy blurs the plan by a cost `blur`, which falls stage by stage. Points closer than the blur are
merged, and pairs far dearer than their row's best are left out, so every stage is small. Rows are
particles and columns are target points.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...cloud import Array
from ..tilt import softmax
from .certificate import TOLERANCE, Certificate
from .line import Lines
from .pairs import Sites, minima, near_minima, pair_costs, soft_minima

import os

_STAGES = 30
_ITERATIONS = 800
_DEPTH = float(os.environ.get("DEPTH", 8))
_STRIDE = float(os.environ.get("STRIDE", 4))
CELL = float(os.environ.get("CELL", 0.2))
ERR = float(os.environ.get("ERR", 0.1))
AIM = float(os.environ.get("AIM", 0.6))
LAIM = float(os.environ.get("LAIM", 0.05))
DEBUG = os.environ.get("DEBUG")


class Potentials(NamedTuple):
    """Where a stage ended: all that the next one needs, on whatever points."""

    rows: Sites
    values: Array
    """The rows' potentials, plus blur * log(weight)."""
    blur: float
    multiplier: float


class _Stage:
    """The blurred problem at one resolution, on the pairs within `depth` blurs of their row's best."""

    def __init__(
        self, rows: Sites, columns: Sites, p: float, blur: float, depth: float, last: Potentials
    ) -> None:
        self._rows, self._columns, self._p, self._blur = rows, columns, p, blur
        self.multiplier = min(last.multiplier, 1 / blur)
        self._lowest, self._highest = self.multiplier / 16, min(self.multiplier * 16, 1 / blur)
        offers = self._offers = soft_minima(columns, last.rows, last.values, p, last.blur)
        i, j, self._floors = near_minima(rows, columns, offers, p, depth * blur)
        lonely = np.flatnonzero(np.bincount(j, minlength=len(offers)) == 0)
        if len(lonely):
            more_j, more_i, offers[lonely] = near_minima(
                columns.take(lonely), rows, self._floors, p, depth * blur
            )
            order = np.r_[i, more_i].argsort(kind="stable")
            i, j = np.r_[i, more_i][order], np.r_[j, lonely[more_j]][order]
        costs = pair_costs(rows, columns, i, j, p)
        entries = np.exp(np.clip((self._floors[i] + offers[j] - costs) / blur, -300, 50))
        starts, shape = np.searchsorted(i, np.arange(len(rows.points) + 1)), (len(rows.points), len(offers))
        self._kernel = csr_array((entries, j, starts), shape)
        self._cost_kernel = csr_array((entries * costs, j, starts), shape)
        self._transposed, self._log_prior = self._kernel.T, np.log(rows.masses)

    def iterate(self, certificate: Certificate | None, line: Lines | None) -> None:
        """Scale the columns to their masses, while the multiplier steers the cost to the budget.

        With a `certificate`, the plan as it is must meet the budget. Without, the plan less its blur.
        """
        masses = self._columns.masses
        shifts = previous = np.zeros(len(masses))
        run, saving = 0, None
        for count in range(_ITERATIONS):
            self._evaluate(shifts)
            shortfall = masses - self._received
            step = np.log(masses / self._received)
            if count % 4 == 0:
                self._take_stock(with_waste=certificate is None or count == 0)
                allowance = TOLERANCE * self.kl
                margin = self.waste if certificate is None else -0.05 * allowance / self.multiplier
                if certificate and line:
                    margin += self.waste if saving is None else saving
                goal = 1 + self._entropy + margin
                steering = self._lowest < self.multiplier < self._highest
                error = shortfall @ step + steering * (self._value - goal) ** 2 / self._variance
                if certificate is None:
                    if error < ERR * max(self.multiplier * self.waste, allowance):
                        break
                elif error < 0.4 * allowance:
                    weights, cost = self._plan()
                    if line:
                        saving = cost - line.touch(weights)[0]
                        cost -= saving
                    plan = certificate.add_plan(weights, cost, self.multiplier)
                    if (
                        not steering
                        or certificate.best.kl <= plan.kl + self.multiplier * (cost - 1) + 0.15 * allowance
                    ):
                        break
                if np.abs(shifts).max() > 200:
                    break
            change = min(max((self._value - goal) / self._variance, -self.multiplier / 2), self.multiplier)
            self.multiplier = min(max(self.multiplier + change, self._lowest), self._highest)
            # Nesterov's momentum, restarted whenever it leads downhill.
            advanced = shifts + np.minimum(np.maximum(step, -4), 4)
            velocity = advanced - previous
            run = run + 1 if shortfall @ velocity > 0 else 0
            shifts, previous = advanced + run / (run + 3) * velocity, advanced
        self._take_stock(with_waste=True)
        if DEBUG:
            print(
                f"blur {self._blur:.4g} {self._kernel.shape} nnz {self._kernel.nnz} its {count} lam {self.multiplier:.4g} kl {self.kl:.5f} waste {self.multiplier * self.waste / self.kl:.4f} err {error / self.kl:.4f} leak {self.leak() * self.multiplier / self.kl:.4f}"
            )

    def leak(self) -> float:
        """The cost that the particles would save through the pairs that were left out."""
        least = minima(self._rows, self._columns, self._offers + self._blur * self._shifts, self._p)
        return float(self._weights @ (self._best - least))

    def end(self) -> Potentials:
        values = self.potentials + self._blur * np.log(self._weights)
        return Potentials(self._rows, values, self._blur, self.multiplier)

    def _evaluate(self, shifts: Array) -> None:
        """The dual at the offers moved by `shifts` blurs."""
        masses = self._columns.masses
        self._shifts, self._scales = shifts, masses * np.exp(shifts)
        sums = self._kernel @ self._scales
        self.potentials = self._floors - self._blur * np.log(sums)
        self._weights, log_partition = softmax(self._log_prior - self.multiplier * self.potentials)
        self._ratios = self._weights / sums
        self._received = np.maximum(self._scales * (self._transposed @ self._ratios), 1e-300)
        self._mean = self._weights @ self.potentials
        self._value = self._mean + (self._offers + self._blur * shifts) @ masses
        self.kl = max(-self.multiplier * self._mean - log_partition, 1e-9)

    def _take_stock(self, with_waste: bool) -> None:
        """Update the figures that change slowly."""
        kernel, offers = self._kernel, self._offers + self._blur * self._shifts
        self._variance = self._weights @ np.square(self.potentials - self._mean) + 1e-12
        self._entropy = (
            self._mean + offers @ self._received - self._ratios @ (self._cost_kernel @ self._scales)
        )
        if with_waste:
            largest = np.maximum.reduceat(
                kernel.data * np.exp(self._shifts)[kernel.indices], kernel.indptr[:-1]
            )
            self._best = self._floors - self._blur * np.log(largest)
            merging = self._p / 2 * (self._columns.variances @ self._columns.masses)
            self.waste = self._mean - self._entropy - self._weights @ self._best + merging

    def _plan(self) -> tuple[Array, float]:
        """The row sums and the cost of the plan whose columns have exactly their masses."""
        scales = self._scales * (self._columns.masses / self._received)
        return self._ratios * (self._kernel @ scales), float(self._ratios @ (self._cost_kernel @ scales))


class Scaling:
    """The stages of one problem. `memory` is the last coarse one, from which a similar problem can start."""

    def __init__(self, prior: Sites, target: Sites, p: float, certificate: Certificate) -> None:
        self._prior, self._target, self._p, self._certificate = prior, target, p, certificate
        self._dimension = prior.points.shape[1]
        # On a line the true cost is cheap to measure, and a blurred plan's weights are nearly optimal.
        self._line = (
            Lines(prior.points.T, target.points.T, target.masses, p) if self._dimension == 1 else None
        )
        self.memory: Potentials | None = None

    def attempts(self, memory: object) -> Iterator[float]:
        """Work on the certificate, yielding an estimate of the least KL after each stage."""
        if isinstance(memory, Potentials) and memory.rows.points.shape[1] == self._dimension:
            yield from self._stages(memory, 3)
        target = self._target
        blur = max((target.masses @ np.square(target.points).sum(axis=1)) ** (self._p / 2), 1.0) / 4
        centre = Sites(np.zeros((1, self._dimension)), np.ones(1), np.zeros(1))
        yield from self._stages(Potentials(centre, np.zeros(1), blur, 0.3 / blur), _STAGES)

    def _stages(self, last: Potentials, count: int) -> Iterator[float]:
        p, certificate = self._p, self._certificate
        blur, depth, final = last.blur, _DEPTH, False
        aim = LAIM if self._line else AIM * TOLERANCE
        for _ in range(count):
            cell = math.sqrt(12 * CELL * math.expm1(math.log1p(blur) * 2 / p) / self._dimension)
            rows = self._prior if final else self._prior.merged(cell)
            columns = self._target if final and p > 2 and not self._line else self._target.merged(cell)
            roomy = math.sqrt(max(2e5 / (len(rows.points) * len(columns.points)), 1))
            stage = _Stage(rows, columns, p, blur, depth * roomy, last)
            stage.iterate(certificate if final else None, self._line)
            last = stage.end()
            if final:
                offers = minima(self._target, rows, stage.potentials, p)
                certificate.add_plane(stage.potentials + offers @ self._target.masses, stage.multiplier)
                if DEBUG:
                    print(
                        "   ",
                        certificate.best.kl,
                        certificate.lower_bound,
                        1 - certificate.lower_bound / certificate.best.kl,
                    )
            else:
                self.memory = last
            yield stage.kl
            if stage.leak() > 0.1 * max(stage.waste, TOLERANCE * stage.kl / stage.multiplier):
                depth *= 2
                continue
            needed = stage.multiplier * stage.waste / (aim * stage.kl)
            blur /= _STRIDE if needed > 1.5 * _STRIDE else max(needed, 2 if final else 1)
            final = final or needed <= 1.5 * _STRIDE
