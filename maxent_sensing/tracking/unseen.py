"""Where somebody may be who has no track: strangers, and a target that is lost or still sought.

The strangers are the undetected part of a Poisson multi-Bernoulli filter (Williams, "Marginal multi-Bernoulli
filters", 2015), on a grid. A cell's intensity is its usual density of people times its staleness, which a look lowers
by Bayes' rule and time raises again. The density is learned as a Poisson rate: the people found, over the exposure.
The target's chance of being in each cell is lowered by the same looks, and spreads by diffusion.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..cloud import Array, Indices, summed
from ..kernels.layout import COUNTS, FOUND
from ..kernels.unseen import intensities, missed, refilled, swept
from .cells import Cells
from .copying import Copyable
from .models import Models

# Slow changes are applied at most this often, in seconds. A diffusion takes at most this many steps.
_TICK, _MOST_STEPS = 0.39, 20
# The share of an even spread that a cell has at least, so that a detection there can be the target's.
_DOUBT = 0.01


@dataclass(eq=False)
class Unseen(Copyable):
    """Never changed in place. Each array has an entry for each cell."""

    cells: Cells
    stamp: float  # That `staleness` holds for.
    ticked_at: float  # The same for the slow changes.
    staleness: Array
    exposure: Array  # The staleness that looks have taken away,
    counts: Array  # (COUNTS, n): and what they found. See kernels/layout.py.
    lost: float  # The chance that the target is in no track,
    where: Array  # and in that case, in each cell.
    found: float = 0.0  # The strangers who were confirmed,
    tentative: float = 0.0  # those who are not yet,
    unexplained: float = 0.0  # the detections of no track,
    swept: float = 0.0  # and the exposure of the whole floor, in square or cubic metres.

    @classmethod
    def over(cls, cells: Cells, stamp: float, lost: float) -> Unseen:
        count = len(cells)
        return cls(
            cells,
            stamp,
            stamp,
            np.ones(count),
            np.zeros(count),
            np.zeros((COUNTS, count)),
            lost,
            cells.shares,
        )

    def moved_to(self, cells: Cells) -> Unseen:
        """On other cells. What was cleared stays so, and room that is new is still to search."""
        old, sources = self.cells, self.cells.of(cells.points)
        is_known = old.holds(cells.points) & ((old.shares[sources] > 0) | (cells.shares == 0))
        left = self.where / np.maximum(old.shares, 1e-300)
        where = cells.shares * np.where(is_known, left[sources], left.max()) + 1e-300 * cells.shares
        return replace(
            self,
            cells=cells,
            staleness=np.where(is_known, self.staleness[sources], 1.0),
            exposure=self.exposure[sources] * is_known,
            counts=np.ascontiguousarray(self.counts[:, sources] * (is_known * cells.volume / old.volume)),
            where=where / where.sum(),
        )

    def with_target(self, weight: float, where: Array | None = None) -> Unseen:
        """With this much more of the target, spread as `where` says or else evenly."""
        where, lost = self.cells.shares if where is None else where, self.lost + weight
        if self.lost > 0 and where is not self.where:
            where = self.where + weight / lost * (where - self.where)
        after = self.copy()
        after.lost, after.where = lost, where
        return after

    def expecting(self, view: Array, chance: float) -> Unseen:
        """With this much more chance that a target which is in no track lies in the shares (n,) of a `view`."""
        inside = self.where * view
        total = float(inside.sum())
        return replace(self, where=(1 - chance) * self.where + chance / total * inside) if total else self

    def later(self, stamp: float, speed: float, models: Models) -> Unseen:
        """For people who move at about this `speed` on each axis."""
        if stamp <= self.stamp:
            return self
        kept = math.exp((self.stamp - stamp) / models.tuning.presence.refill_seconds)
        after = self.copy()
        after.stamp, after.staleness = stamp, refilled(self.staleness, kept)
        if (seconds := stamp - self.ticked_at) < _TICK:
            return after
        kept = math.exp(-seconds / models.tuning.motion.memory)
        return replace(
            after,
            ticked_at=stamp,
            exposure=kept * self.exposure,
            counts=kept * self.counts,
            found=kept * self.found,
            unexplained=kept * self.unexplained,
            swept=kept * self.swept,
            where=self._diffused(seconds, speed, models) if self.lost > 1e-3 else self.where,
        )

    def _diffused(self, seconds: float, speed: float, models: Models) -> Array:
        cells, where, tuning = self.cells, self.where, models.tuning.search
        (first, second), shares = cells.links, np.maximum(cells.shares, 1e-300)
        amount = speed**2 * tuning.diffusion_seconds * seconds / cells.lattice[1, :2].max() ** 2
        steps = min(math.ceil(10 * amount), _MOST_STEPS)
        conductances = min(amount / max(steps, 1), 0.1) * np.minimum(shares[first], shares[second])
        for _ in range(steps):
            densities = where / shares
            flows = conductances * (densities[first] - densities[second])
            where = where + summed(second, flows, len(where)) - summed(first, flows, len(where))
        return np.asarray(where + (cells.shares - where) * -math.expm1(-seconds / tuning.mixing_seconds))

    def density(self, view_size: float, models: Models, people: float = 0.0, swept: float = 0.0) -> float:
        """The usual one of the whole floor, with so many more `people` in so much more room."""
        first = models.tuning.presence.first_people
        found = max(self.found, 0.0) + self.tentative
        return (first + found + people) / (first * view_size + self.swept + swept)

    def around(self, chosen: Indices, density: float, models: Models) -> tuple[Array, Array]:
        """In the `chosen` cells: the strangers' intensity, and how much denser than elsewhere false detections are.

        `density` is the usual one.
        """
        tuning, cells = models.tuning.presence, self.cells
        false = max(self.unexplained - self.found, 0.0) * cells.volume / (self.swept + 1e-300)
        strangers, clutter = intensities(
            chosen, cells.neighbours, self.staleness, self.exposure, self.counts,
            cells.volume, density, false, tuning.cell_people, tuning.cell_clutter,
        )  # fmt: skip
        return strangers, clutter

    def expected(self, stamp: float, view_size: float, models: Models) -> tuple[Array, Array]:
        """In each of the cells that have room: the usual strangers, and the staleness at a later time."""
        tuning, cells, kept = models.tuning.presence, self.cells, self.cells.roomy
        weight = tuning.watched_people / (self.density(view_size, models) * cells.volume)
        usual = (tuning.watched_people + self.counts[FOUND]) / (weight + self.exposure)
        staleness = refilled(self.staleness, math.exp(min(self.stamp - stamp, 0.0) / tuning.refill_seconds))
        return usual.take(kept.indices) * kept.shares, staleness.take(kept.indices)

    def target(self, chosen: Indices) -> Array:
        """The density of the target in the `chosen` cells."""
        return (self.where.take(chosen) + _DOUBT / len(self.where)) * (self.lost / self.cells.volume)

    def after_look(self, view: Array, rate: float, seeing: float, lost: float, is_missed: float) -> Unseen:
        """After a look with these shares (n,) of the cells in `view`, which was not blind with the chance `seeing`.

        `lost` is the new chance that the target is in no track, and `is_missed` that the look saw in that case.
        """
        after = self.copy()
        after.staleness, after.exposure, taken = swept(self.staleness, self.exposure, view, rate * seeing)
        after.swept, after.lost = self.swept + taken * self.cells.volume, lost
        if lost > 0:
            after.where = missed(self.where, view, rate, is_missed)
        return after

    def with_counts(self, counts: Array, found: float, tentative: float, unexplained: float) -> Unseen:
        """With a look's new `counts`, so many more strangers and false detections, and so many tentative tracks."""
        after = self.copy()
        after.counts, after.tentative = counts, tentative
        after.found, after.unexplained = self.found + found, self.unexplained + unexplained
        return after
