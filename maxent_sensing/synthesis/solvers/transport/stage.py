"""Sparse, accelerated Sinkhorn scaling at one blur. Rows are particles and columns are target points.

The weights are prior * exp(-multiplier * potentials), where a row's potential is its soft minimum of
cost less offer. Each step moves the columns' offers towards their masses, and the multiplier towards
the budget. The kernel depends on neither step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ....cloud import Array
from ..tilt import softmax
from .certificate import TOLERANCE, Certificate
from .line import Lines
from .pairs import Pairs, Sites, pair_costs

_STEPS = 800
_STEPS_PER_CHECK = 4


class Potentials(NamedTuple):
    """Where a stage ended: all that the next one needs, on whatever points."""

    rows: Sites
    values: Array
    """The rows' potentials, plus blur * log(weight)."""
    blur: float
    multiplier: float


class Stage:
    """The blurred problem on the pairs within `depth` blurs of their row's best."""

    def __init__(
        self, rows: Sites, columns: Sites, p: float, blur: float, depth: float, last: Potentials
    ) -> None:
        self._rows, self._columns, self._p, self._blur = rows, columns, p, blur
        offers = Pairs(columns, last.rows, last.values, p, last.blur).soft_minima()
        i, j, floors = Pairs(rows, columns, offers, p, blur).near_minima(depth)
        lonely = np.flatnonzero(np.bincount(j, minlength=len(offers)) == 0)
        if len(lonely):
            pairs = Pairs(columns.take(lonely), rows, floors, p, blur)
            more_j, more_i, offers[lonely] = pairs.near_minima(depth)
            order = np.r_[i, more_i].argsort(kind="stable")
            i, j = np.r_[i, more_i][order], np.r_[j, lonely[more_j]][order]
        self._structure = j.astype(np.int32), np.searchsorted(i, np.arange(len(floors) + 1)).astype(np.int32)
        self._costs = pair_costs(rows, columns, i, j, p)
        self._log_prior = np.log(rows.masses)
        self._build_kernel(offers)

        # Above 1 / blur the scaling steps would overshoot.
        self.multiplier = min(last.multiplier, 1 / blur)
        self._lowest, self._highest = self.multiplier / 16, min(self.multiplier * 16, 1 / blur)
        self._shifts = self._unpushed = np.zeros(len(offers))
        self._run, self._gain, self._change = 0, 1.0, 0.0
        self._evaluate()

    def approach(self) -> bool:
        """Roughly solve for the budget as if the plan were not blurred. False if that did not settle."""
        for _ in range(_STEPS // _STEPS_PER_CHECK):
            self._take_stock()
            goal = 1 + self._entropy() + self.waste
            if self._error(goal) < 0.1 * max(self.multiplier * self.waste, TOLERANCE * self.kl):
                return True
            self._advance(goal)
        self._take_stock()
        return False

    def certify(self, certificate: Certificate, line: Lines | None) -> bool:
        """Solve until a plan that meets the budget as it is, or by `line` if given, is as good as any here."""
        self._take_stock()
        saving = self.waste if line else 0.0
        for _ in range(_STEPS // _STEPS_PER_CHECK):
            allowance = TOLERANCE * self.kl
            goal = 1 + self._entropy() + saving - 0.05 * allowance / self.multiplier
            if (error := self._error(goal)) < 0.4 * allowance:
                scales = self._scales * (self._columns.masses / self._received)
                weights = self._ratios * (self._kernel @ scales)
                cost = self._ratios @ (self._cost_kernel @ scales)
                if line:
                    saving = cost - line.touch(weights)[0]
                plan = certificate.add_plan(weights, float(cost - saving), self.multiplier)
                reachable = plan.kl + self.multiplier * (plan.cost - 1)
                if certificate.best.kl <= reachable + 0.15 * allowance or not self._steering:
                    break
            self._advance(goal)
        self._take_stock()
        return error < max(self.multiplier * self.waste, allowance)

    def leak(self) -> float:
        """The cost that the particles would save through the pairs that were left out."""
        if len(self._costs) == len(self._floors) * len(self._offers):
            return 0.0
        least = Pairs(self._rows, self._columns, self._offers, self._p, self._blur).minima()
        return float(self._weights @ (self._best - least))

    def end(self) -> Potentials:
        values = self.potentials + self._blur * np.log(self._weights)
        return Potentials(self._rows, values, self._blur, self.multiplier)

    @property
    def _steering(self) -> bool:
        return self._lowest < self.multiplier < self._highest

    def _build_kernel(self, offers: Array) -> None:
        columns, starts = self._structure
        reduced, shape = self._costs - offers.take(columns), (len(starts) - 1, len(offers))
        self._base_offers, self._floors = offers, np.minimum.reduceat(reduced, starts[:-1])
        entries = np.exp(np.maximum((self._floors.repeat(np.diff(starts)) - reduced) / self._blur, -250))
        self._kernel = csr_array((entries, columns, starts), shape)
        self._cost_kernel = csr_array((entries * self._costs, columns, starts), shape)
        self._transposed = self._kernel.T

    def _advance(self, goal: float) -> None:
        for _ in range(_STEPS_PER_CHECK):
            change = (self._value - goal) / self._variance
            self._gain = max(self._gain / 2, 0.05) if change * self._change < 0 else min(self._gain * 1.5, 1)
            self._change = change
            multiplier = self.multiplier + self._gain * min(
                max(change, -self.multiplier / 2), self.multiplier
            )
            self.multiplier = min(max(multiplier, self._lowest), self._highest)
            # Nesterov's momentum, restarted whenever it leads downhill.
            unpushed = self._shifts + np.minimum(np.maximum(self._step, -4), 4)
            velocity = unpushed - self._unpushed
            self._run = self._run + 1 if self._shortfall @ velocity > 0 else 0
            self._unpushed = unpushed
            self._shifts = unpushed + self._run / (self._run + 3) * velocity
            if np.abs(self._shifts).max() > 100:
                # Take the shifts into the kernel before their exponentials overflow.
                self._build_kernel(self._base_offers + self._blur * self._shifts)
                self._unpushed, self._shifts = unpushed - self._shifts, np.zeros(len(velocity))
            self._evaluate()

    def _evaluate(self) -> None:
        """The dual and its gradient, at the kernel's offers moved by `_shifts` blurs."""
        masses = self._columns.masses
        self._offers = self._base_offers + self._blur * self._shifts
        self._scales = masses * np.exp(self._shifts)
        sums = np.maximum(self._kernel @ self._scales, 1e-200)
        self.potentials = self._floors - self._blur * np.log(sums)
        self._weights, log_partition = softmax(self._log_prior - self.multiplier * self.potentials)
        self._ratios = self._weights / sums
        self._received = np.maximum(self._scales * (self._transposed @ self._ratios), 1e-280)
        self._shortfall, self._step = masses - self._received, np.log(masses / self._received)
        self._mean = float(self._weights @ self.potentials)
        self._variance = float(self._weights @ np.square(self.potentials - self._mean)) + 1e-12
        self._value = self._mean + float(self._offers @ masses)
        self.kl = max(-self.multiplier * self._mean - log_partition, 1e-9)

    def _error(self, goal: float) -> float:
        """About twice the KL that is lost because the masses and the budget are not yet met."""
        return (
            float(self._shortfall @ self._step) + self._steering * (self._value - goal) ** 2 / self._variance
        )

    def _entropy(self) -> float:
        """The part of the dual's value that is not transport cost."""
        return float(
            self._mean + self._offers @ self._received - self._ratios @ (self._cost_kernel @ self._scales)
        )

    def _take_stock(self) -> None:
        """Estimate `waste`, the cost that blurring and merging add to the plan."""
        kernel = self._kernel
        largest = np.maximum.reduceat(kernel.data * np.exp(self._shifts)[kernel.indices], kernel.indptr[:-1])
        self._best = self._floors - self._blur * np.log(largest)
        merging = self._p / 2 * (self._columns.variances @ self._columns.masses)
        self.waste = max(float(self._mean - self._entropy() - self._weights @ self._best + merging), 0.0)
