"""The synthesis stage: each interval, a cloud goes in and the ideal likelihood comes out."""

from __future__ import annotations

import time
from copy import copy
from functools import partial

from ..cloud import Cloud
from ..errors import InputError
from ..records import Demands, IdealLikelihood, Prior, Status
from ..settings import Settings
from .demands import demands_of
from .metric import Budget
from .metrics.text import parse_metric
from .result import Synthesis
from .solve import synthesize
from .targets import gaussian_target, hypotheses_target, point_target

# Adaptation tightens the budget above the first share of ESS, and relaxes it below the second.
_CHEAP, _DEPLETING = 0.9, 0.6
_TIGHTEN, _RELAX = 0.99, 1.05


class Synthesizer:
    def __init__(self, settings: Settings) -> None:
        self._reference: Cloud | None = None
        self._last: Synthesis | None = None
        self._factor = 1.0  # The adapted budget over the user's.
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        chosen = settings.synthesis
        metrics = [parse_metric(text) for text in (chosen.metric, *chosen.extra_metrics)]
        if chosen.target == "gaussian":
            _gaussian([0.0] * (len(chosen.components) or settings.dimensions), settings)
        self._settings, self._metrics = settings, metrics

    def set_reference(self, cloud: Cloud) -> None:
        """The desired posterior while `synthesis.target` is external: a partner's or a reference filter's cloud."""
        self._reference = cloud

    def step(self, prior: Prior, platform_count: int) -> IdealLikelihood:
        """With `follow: all` the plan rests on the demands, so the cloud's own answer waits until somebody reads it."""
        began, settings = time.perf_counter(), self._settings
        if not (prior.outlook and settings.follow == "all"):
            return self._solved(prior, platform_count, None)
        demands = demands_of(prior.outlook, settings)
        if settings.synthesis.adapt:
            return self._solved(prior, platform_count, demands)
        self._components(prior)  # A wrong setting is reported at once.
        solve = partial(copy(self)._solved, prior, platform_count, demands)
        return IdealLikelihood.deferred(solve, demands, time.perf_counter() - began)

    def _solved(self, prior: Prior, platform_count: int, demands: Demands | None) -> IdealLikelihood:
        began = time.perf_counter()
        components = self._components(prior)
        cloud = (
            prior.positions
            if components == tuple(range(prior.dimensions))
            else prior.cloud.select(components)
        )
        kind, target = self._target(cloud, components, prior.dimensions, platform_count)
        limits = (self._budget(), *self._settings.synthesis.extra_budgets)
        result = synthesize(cloud, target, *map(Budget, self._metrics, limits), warm_start=self._last)
        self._last = result
        if prior.status == Status.TRACKING:
            self._adapt(limits[0], result.ess / cloud.ess, result.kl)
        return IdealLikelihood(
            stamp=prior.stamp,
            step=prior.step,
            log_likelihood=result.log_likelihood,
            components=components,
            target_kind=kind,
            target=target,
            metrics=tuple(map(str, self._metrics)),
            budgets=limits,
            discrepancies=tuple(result.discrepancies),
            binding=tuple(result.binding),
            feasible=result.feasible,
            kl=result.kl,
            kl_lower_bound=result.kl_lower_bound,
            ess=result.ess,
            demands=demands,
            compute_time=time.perf_counter() - began,
        )

    def _components(self, prior: Prior) -> tuple[int, ...]:
        names = self._settings.synthesis.components or prior.labels[: prior.dimensions]
        for name in names:
            if name not in prior.labels:
                raise InputError(
                    f"synthesis.components: the state has no {name}, only {', '.join(prior.labels)}"
                )
        components = tuple(sorted({prior.labels.index(name) for name in names}))
        if components[0] < prior.dimensions <= components[-1]:
            raise InputError(
                "synthesis.components mixes position with other units; one budget cannot cover both"
            )
        return components

    def _target(
        self, cloud: Cloud, components: tuple[int, ...], dimensions: int, platform_count: int
    ) -> tuple[str, Cloud]:
        """Until a reference arrives, the default target stands in for it, so that the track is kept."""
        kind, reference = self._settings.synthesis.target, self._reference
        if kind == "gaussian":
            return kind, _gaussian(cloud.mean.tolist(), self._settings)
        if kind == "external" and reference is not None:
            if reference.dimension == len(components):
                return kind, reference
            if reference.dimension <= components[-1]:
                raise InputError(
                    f"the reference has {reference.dimension} components, too few for the budget's"
                )
            return kind, reference.select(components)
        if kind == "point" or components != tuple(range(dimensions)):
            return "point", point_target(cloud)
        return "hypotheses", hypotheses_target(cloud, platform_count, 2 * self._settings.budget)

    def _budget(self) -> float:
        budget, chosen = self._settings.budget, self._settings.synthesis
        if not chosen.adapt:
            return budget
        most = chosen.max_budget or max(2 * budget, chosen.min_budget)
        return min(max(budget * self._factor, chosen.min_budget or budget / 2), most)

    def _adapt(self, budget: float, ess_share: float, kl: float) -> None:
        """The paper's rule: tighten while information is cheap, relax before the particles deplete."""
        change = _TIGHTEN if ess_share > _CHEAP and kl < 0.1 else _RELAX if ess_share < _DEPLETING else 1.0
        self._factor = change * budget / self._settings.budget if self._settings.synthesis.adapt else 1.0


def _gaussian(mean: list[float], settings: Settings) -> Cloud:
    try:
        return gaussian_target(mean, settings.synthesis.target_covariance or settings.budget**2 / len(mean))
    except InputError as error:
        raise InputError(f"synthesis.target_{error}") from None
