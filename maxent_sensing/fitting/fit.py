"""Layer 2: the sensors whose likelihood has the shape of the ideal one."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..cloud import Array, Cloud, effective_size, normalise, safe_log
from ..errors import InputError
from ..synthesis.metric import Budget, checked_target
from .least_squares import Objective
from .limits import Limits, limits_for
from .mixture import SensorMixture, point_rows
from .refine import refined, sharpened
from .samples import Samples, fitting_error, ideal_weights
from .seeding import best_restart
from .shapes import shape_named

MAX_PARAMETERS = 500
MAX_RESTARTS = 1000
MAX_KERNEL_VALUES = 100_000_000  # Sensors times particles.


class SensorFit(SensorMixture):
    """Fitted sensors, and what they do to the prior.

    Attributes:
        positions: (R, d).
        bandwidths: Standard deviations: (R,) if isotropic, (R, d) if diagonal, or (R, d, d) if full, where each
            is the symmetric root of a covariance.
        mixing_weights: (R,), summing to one.
        budgets: Those of the fit. Empty if it had no target.
        discrepancies: What the realised posterior reaches, one for each budget.
    """

    budgets: tuple[Budget, ...] = ()
    discrepancies: tuple[float, ...] = ()

    def __init__(self, sensors: tuple[Array, Array, Array], prior: Cloud, ideal: Array) -> None:
        self.positions, self.bandwidths, self.mixing_weights = sensors
        self._prior, self._ideal = prior, ideal

    @cached_property
    def _on_prior(self) -> Array:
        return self.log_likelihood(self._prior.points)

    @cached_property
    def fit_error(self) -> float:
        """The variance, under the ideal posterior, of ideal minus realised log-likelihood; no costs."""
        return fitting_error(self._prior, self._ideal, self._on_prior)

    @cached_property
    def weights(self) -> Array:
        """The realised posterior on the prior's points. Shape (N,)."""
        return normalise(safe_log(self._prior.weights) + self._on_prior)[0]

    @property
    def gap(self) -> float:
        """The realizability gap: the most by which a discrepancy exceeds its budget. NaN without a target."""
        pairs = zip(self.discrepancies, self.budgets, strict=True)
        return max((value - budget.limit for value, budget in pairs), default=np.nan)


def fit_sensors(
    prior: Cloud,
    weights: ArrayLike,
    count: int | None = None,
    *,
    target: Cloud | ArrayLike | None = None,
    budgets: Budget | Sequence[Budget] = (),
    refine: bool = True,
    shape: str = "isotropic",
    start: SensorMixture | None = None,
    restarts: int | None = None,
    rng: np.random.Generator | None = None,
    max_iterations: int = 100,
    relocation_cost: float = 0.0,
    overlap_cost: float = 0.0,
    region: ArrayLike | None = None,
    reach: ArrayLike | None = None,
    bandwidth_limits: tuple[float, float] | None = None,
    frozen: ArrayLike | None = None,
) -> SensorFit:
    """Layer 2: fits sensors to the ideal likelihood, and returns a `SensorFit`. Lengths are in the points' units.

    Args:
        prior: The particles.
        weights: (N,): the ideal posterior on them, as `synthesize` gives it.
        count: How many sensors. By default as many as in `start` or `frozen`, or else two.
        target, budgets: Those of Layer 1. With them the result has the realised discrepancies and the gap.
        refine: Give up some fitting error for the realised posterior: with a target, until the budgets are
            met; without, at most 5% plus 0.001. False gives the paper's least-squares fit.
        shape: Of the bandwidths: "isotropic", "diagonal" or "full".
        start: An earlier fit or any mixture, to start from. It is kept when too few particles carry weight.
        restarts: First guesses to try, `start` among them. By default eight, or only `start`.
        rng: Draws the first guesses. Without it they are the same at every call.
        max_iterations: A cap on the least-squares steps from each guess.
        relocation_cost: Added to the error for each squared unit that a sensor moves from `start`.
        overlap_cost: Added for each pair of sensors, times exp(-distance^2 / (2 (h_1^2 + h_2^2))).
        region: (lower corner, upper corner) of a box for the positions. Sides may be infinite.
        reach: How far each sensor may move from `start`: one distance, or (R,). It overrides `region`.
        bandwidth_limits: (least, most) along every principal axis.
        frozen: Positions (R, d) to keep. Only bandwidths and mixing weights adapt.
    """
    ideal = ideal_weights(prior, weights)
    if (target is None) != (not budgets):
        raise InputError("target and budgets must be given together")
    budgets = checked_budgets(budgets) if budgets else ()
    goal = None if target is None else checked_target(target, prior, "prior")
    form = shape_named(shape, prior.dimension)
    if frozen is not None:
        frozen = point_rows(frozen, prior.dimension, "frozen")
    count = _sensor_count(count, start, frozen, prior.dimension)
    size = 1 + prior.dimension + len(form.basis)
    if count * size > MAX_PARAMETERS:
        raise InputError(
            f"count of {count} makes {count * size} parameters, but the limit is {MAX_PARAMETERS}"
        )
    if count * len(prior) > MAX_KERNEL_VALUES:
        raise InputError(f"count times particles must be at most {MAX_KERNEL_VALUES:,}; thin the prior")
    if restarts is None:
        restarts = 8 if start is None and count > 1 else 1
    check_whole(restarts, "restarts", 1, MAX_RESTARTS)
    check_whole(max_iterations, "max_iterations", 0)

    samples = Samples.of(prior, ideal)
    limits = limits_for(
        samples,
        form,
        start,
        frozen=frozen,
        region=region,
        reach=reach,
        bandwidth_limits=bandwidth_limits,
        relocation_cost=relocation_cost,
        overlap_cost=overlap_cost,
    )
    objective = Objective(samples, limits)
    layout = None if start is None else _layout_of(start, samples, limits)
    if layout is None or restarts > 1:
        layout = best_restart(objective, layout, count, restarts, rng, max_iterations)
    if np.abs(samples.values).max() < 1e-9:  # The prior will do, so no precision is asked for.
        layout[..., limits.split :] = limits.least * form.identity
    elif start is None or effective_size(samples.weights) > size:
        model = objective.minimise(layout, max_iterations, 1e-3)
        layout = sharpened(objective, model, prior, ideal) if refine and goal is None else model.layout

    def result(layout: Array) -> SensorFit:
        return SensorFit(_sensors_of(layout, samples, limits, frozen), prior, ideal)

    if goal is not None and refine:
        layout = refined(objective, layout, prior, ideal, goal, budgets, lambda trial: result(trial).weights)
    fit = result(layout)
    if goal is not None:
        realised = prior.reweighted(fit.weights)
        fit.budgets = budgets
        fit.discrepancies = tuple(budget.metric.distance(realised, goal) for budget in budgets)
    return fit


def fewest_sensors(
    prior: Cloud,
    weights: ArrayLike,
    target: Cloud | ArrayLike,
    budgets: Budget | Sequence[Budget],
    *,
    max_count: int = 16,
    **options: Any,
) -> SensorFit:
    """The first fit of one, two, ... sensors that meets the budgets. `options` are those of `fit_sensors`.

    If none up to `max_count` does, it is the fit with the least gap. A further sensor must lower the gap
    by a hundredth to count as better.
    """
    check_whole(max_count, "max_count", 1)
    if target is None:
        raise InputError("target must be given, to tell whether the budgets are met")
    best = fit_sensors(prior, weights, 1, target=target, budgets=budgets, **options)
    for count in range(2, max_count + 1):
        if best.gap <= 0:
            break
        fit = fit_sensors(prior, weights, count, target=target, budgets=budgets, **options)
        if fit.gap < 0.99 * best.gap:
            best = fit
    return best


def checked_budgets(budgets: Budget | Sequence[Budget]) -> tuple[Budget, ...]:
    listed = tuple(budgets) if isinstance(budgets, (list, tuple)) else (budgets,)
    checked = tuple(budget for budget in listed if isinstance(budget, Budget))
    if not checked or len(checked) != len(listed):
        raise InputError("budgets must be a Budget(metric, limit), or a list of them")
    return checked


def check_whole(value: object, name: str, least: int, most: float = np.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"at least {least}" if most == np.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number, {span}, not {value!r}")


def _sensor_count(
    count: int | None, start: SensorMixture | None, frozen: Array | None, dimension: int
) -> int:
    if start is not None and not isinstance(start, SensorMixture):
        raise InputError(f"start must be a SensorMixture or an earlier fit, not {type(start).__name__}")
    given = {"start": None if start is None else start.positions, "frozen": frozen}
    if count is None:
        count = next((len(positions) for positions in given.values() if positions is not None), 2)
    check_whole(count, "count", 1)
    for name, positions in given.items():
        if positions is not None and positions.shape != (count, dimension):
            raise InputError(
                f"{name} must have {count} positions in {dimension}-D, not shape {positions.shape}"
            )
    return count


def _layout_of(sensors: SensorMixture, samples: Samples, limits: Limits) -> Array:
    positions = (sensors.positions - samples.centre) / samples.scale
    coefficients = limits.shape.coefficients(sensors.precisions) * samples.scale**2
    return limits.layout(np.log(sensors.mixing_weights + 1e-300), positions, coefficients)[None]


def _sensors_of(
    layout: Array, samples: Samples, limits: Limits, frozen: Array | None
) -> tuple[Array, Array, Array]:
    positions = samples.centre + samples.scale * layout[0, :, 1 : limits.split]
    bandwidths = samples.scale * limits.shape.bandwidths(layout[0, :, limits.split :])
    return positions if frozen is None else frozen.copy(), bandwidths, normalise(layout[0, :, 0])[0]
