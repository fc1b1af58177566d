"""One layout of fixed sensors for many priors, with the least worst-case realizability gap."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..cloud import Array, Cloud
from ..errors import InputError
from ..synthesis import Budget, synthesize
from ..synthesis.targets import point_target
from ..threads import process_map
from .fit import SensorFit, check_whole, checked_budgets, fit_sensors
from .samples import Samples
from .seeding import cluster_centres, matched

_MOST_OWN_LAYOUTS, _CLUSTERINGS = 48, 16
_QUICK_ROUNDS, _REFINED_ROUNDS = 50, 6
_LEAST_STEP = 0.02  # As a share of the way to a prior's own layout.
_RESOLUTION = 1e-3  # Gaps that differ by less than this share of the budget are equal.

_Map = Callable[..., Iterator[Any]]


@dataclass(frozen=True, eq=False)
class StaticDesign:
    """Fixed `positions` (R, d), and for each prior the bandwidths and mixing weights that serve it."""

    positions: Array
    fits: tuple[SensorFit, ...]
    feasible: tuple[bool, ...]
    """For each prior, whether any likelihood at all could meet the budgets."""

    @property
    def gaps(self) -> Array:
        """Shape (P,): each prior's realizability gap."""
        return np.array([fit.gap for fit in self.fits])

    @property
    def worst_gap(self) -> float:
        return float(self.gaps.max())


class _Case(NamedTuple):
    """A prior with its Layer 1 answer."""

    prior: Cloud
    weights: Array
    feasible: bool
    own_positions: Array  # (R, d): where the sensors would stand for this prior alone.
    options: dict[str, Any]


def design_layout(
    priors: Sequence[Cloud],
    budgets: Budget | Sequence[Budget],
    count: int = 2,
    *,
    target: Cloud | ArrayLike | Callable[[Cloud], Cloud] = point_target,
    shape: str = "isotropic",
    region: ArrayLike | None = None,
    bandwidth_limits: tuple[float, float] | None = None,
    rng: np.random.Generator | None = None,
    workers: int = 1,
    on_progress: Callable[[float], None] = lambda share: None,
) -> StaticDesign:
    """Place `count` sensors once for all `priors`. Only bandwidths and mixing weights adapt to each.

    `target` is one desired posterior for all, or a function that makes one from each prior. `region` is by
    default the box around all particles. It, `shape` and `bandwidth_limits` are as in `fit_sensors`.
    `workers` above one starts processes, so the calling script needs its `if __name__ == "__main__"`; the
    result does not depend on it. `on_progress` hears what share of the work is done.
    """
    priors = list(priors)
    if not priors or not all(isinstance(prior, Cloud) for prior in priors):
        raise InputError("priors must be one or more Clouds")
    if len(dimensions := sorted({prior.dimension for prior in priors})) > 1:
        raise InputError(
            f"priors must share one dimension, but they have {dimensions[0]} and {dimensions[1]}"
        )
    check_whole(count, "count", 1)
    check_whole(workers, "workers", 1)
    limits = checked_budgets(budgets)
    if region is None:
        corners = np.array([[prior.points.min(0), prior.points.max(0)] for prior in priors])
        region = np.array([corners[:, 0].min(0), corners[:, 1].max(0)])
    options = {"budgets": limits, "shape": shape, "bandwidth_limits": bandwidth_limits}

    targets = [target(prior) if callable(target) else target for prior in priors]

    with process_map(min(workers, len(priors))) as run:
        cases: list[_Case] = []
        for case in run(partial(_solved, count=count, region=region, options=options), priors, targets):
            cases.append(case)
            on_progress(0.15 * len(cases) / len(priors))
        # The plain fit's gap is cheap, and keeps falling below the budget. The refined one decides.
        resolution = _RESOLUTION * min(budget.limit for budget in limits)
        quick = _Search(cases, run, resolution, refine=False)
        final = _Search(cases, run, resolution, refine=True)
        first = quick.best(_candidates(cases, count, rng or np.random.default_rng(0)))
        moved = quick.improved(first, 1.0, _QUICK_ROUNDS, lambda share: on_progress(0.2 + 0.4 * share))
        final.order = quick.order
        best = final.best([moved.positions, first.positions])
        best = final.improved(best, 0.125, _REFINED_ROUNDS, lambda share: on_progress(0.7 + 0.3 * share))
    fits = tuple(best.fits[index] for index in range(len(cases)))
    return StaticDesign(best.positions, fits, tuple(case.feasible for case in cases))


def _solved(
    prior: Cloud, target: Cloud | ArrayLike, count: int, region: ArrayLike, options: dict[str, Any]
) -> _Case:
    options = {**options, "target": target}
    result = synthesize(prior, target, *options["budgets"])
    alone = partial(fit_sensors, prior, result.weights, region=region, refine=False, **options)
    # Where one sensor does it all, spare ones would stand anywhere and lead the search astray.
    single = alone(count=1)
    positions = single.positions.repeat(count, 0) if single.fit_error < 1e-3 else alone(count=count).positions
    return _Case(prior, result.weights, result.feasible, positions, options)


def _frozen_fit(case: _Case, positions: Array, refine: bool) -> SensorFit:
    effort: dict[str, Any] = {"restarts": 4} if refine else {"restarts": 1, "max_iterations": 12}
    return fit_sensors(case.prior, case.weights, frozen=positions, refine=refine, **effort, **case.options)


def _candidates(cases: Sequence[_Case], count: int, rng: np.random.Generator) -> list[Array]:
    """Clusterings of all the priors' own positions, and those layouts themselves, as in the paper."""
    own = [case.own_positions for case in cases]
    pooled = Cloud(np.concatenate(own))
    samples = Samples.of(pooled, pooled.weights)
    centres = samples.centre + samples.scale * cluster_centres(samples, count, _CLUSTERINGS, rng)
    centres = centres.clip(pooled.points.min(0), pooled.points.max(0))
    layouts = [*centres, *own[:: -(-len(own) // _MOST_OWN_LAYOUTS)]]
    return list({layout[np.lexsort(layout.T)].tobytes(): layout for layout in layouts}.values())


class _Trial(NamedTuple):
    positions: Array
    fits: dict[int, SensorFit]  # For the cases tried so far.


class _Search:
    """Compares layouts by their worst gap, then their second worst, and so on."""

    def __init__(self, cases: Sequence[_Case], run: _Map, resolution: float, refine: bool) -> None:
        self._cases, self._run, self._resolution, self._refine = cases, run, resolution, refine
        self.order = list(range(len(cases)))
        """The cases, hardest first."""

    def best(self, layouts: Sequence[Array], incumbent: _Trial | None = None) -> _Trial:
        """Branch and bound: a layout meets further cases only while it is ahead on those it has met."""
        trials = [_Trial(layout, {}) for layout in layouts]
        self._fit([(trial, self.order[0]) for trial in trials])
        trials = [incumbent, *trials] if incumbent else trials
        while True:
            trial = min(trials, key=self._score)
            waiting = [index for index in self.order if index not in trial.fits][: len(trial.fits)]
            self._fit([(trial, index) for index in waiting])
            hardest = sorted(trial.fits, key=lambda index: -trial.fits[index].gap)
            if not waiting:
                self.order = hardest
                return trial
            self.order.sort(key=lambda index: index != hardest[0])

    def improved(
        self, trial: _Trial, step: float, rounds: int, on_progress: Callable[[float], None]
    ) -> _Trial:
        """Move sensors towards where the hardest cases want them, in ever smaller steps."""
        first_step = step
        for done in range(rounds):
            if step < _LEAST_STEP or max(fit.gap for fit in trial.fits.values()) <= 0:
                break
            on_progress(max(done / rounds, np.log(step / first_step) / np.log(_LEAST_STEP / first_step)))
            moved = self.best(self._moves(trial.positions, step), trial)
            step, trial = step / 2 if moved is trial else step, moved
        return trial

    def _fit(self, pairs: Sequence[tuple[_Trial, int]]) -> None:
        cases, layouts = [self._cases[index] for _, index in pairs], [trial.positions for trial, _ in pairs]
        fits = self._run(partial(_frozen_fit, refine=self._refine), cases, layouts)
        for (trial, index), fit in zip(pairs, fits, strict=True):
            trial.fits[index] = fit

    def _moves(self, positions: Array, step: float) -> list[Array]:
        wishes = matched(np.array([self._cases[index].own_positions for index in self.order[:2]]), positions)
        movers = np.unique(np.vstack([np.eye(len(positions)), np.ones(len(positions))]), axis=0)[..., None]
        return [
            positions + step * mover * (wish - positions)
            for wish in (*wishes, wishes.mean(0))
            for mover in movers
        ]

    def _score(self, trial: _Trial) -> list[float]:
        return sorted(
            (float(np.ceil(fit.gap / self._resolution)) for fit in trial.fits.values()), reverse=True
        )
