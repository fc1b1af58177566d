"""Layer 2: the sensors whose likelihood has the shape of the ideal one."""

from __future__ import annotations

from functools import cached_property
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ..cloud import Array, Cloud, effective_size, normalise, safe_log
from ..errors import InputError
from .least_squares import Objective
from .limits import Limits, limits_for
from .mixture import SensorMixture, point_rows
from .samples import Samples, fitting_error, ideal_weights
from .seeding import first_layouts
from .shapes import shape_named

MAX_PARAMETERS = 1000
MAX_RESTARTS = 1000
_MOST_SAMPLES = 4096
_RESTARTS_AT_ONCE = 8


class SensorFit(SensorMixture):
    """Fitted sensors, and what they do to the prior."""

    def __init__(self, sensors: tuple[Array, Array, Array], prior: Cloud, ideal: Array) -> None:
        self.positions, self.bandwidths, self.mixing_weights = sensors
        self._prior, self._ideal = prior, ideal

    @cached_property
    def _on_prior(self) -> Array:
        return self.log_likelihood(self._prior.points)

    @cached_property
    def fit_error(self) -> float:
        """The variance, under the ideal posterior, of ideal minus realised log-likelihood."""
        return fitting_error(self._prior, self._ideal, self._on_prior)

    @cached_property
    def weights(self) -> Array:
        """The realised posterior on the prior's points. Shape (N,)."""
        return normalise(safe_log(self._prior.weights) + self._on_prior)[0]


def fit_sensors(
    prior: Cloud,
    weights: ArrayLike,
    count: int | None = None,
    *,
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
    """Fit `count` sensors to the likelihood that turns `prior` into `weights` (N,)."""
    ideal = ideal_weights(prior, weights)
    form = shape_named(shape, prior.dimension)
    if frozen is not None:
        frozen = point_rows(frozen, prior.dimension, "frozen")
    count = _sensor_count(count, start, frozen, prior.dimension)
    size = 1 + prior.dimension + len(form.basis)
    if count * size > MAX_PARAMETERS:
        raise InputError(f"count of {count} makes {count * size} parameters; the limit is {MAX_PARAMETERS}")
    if restarts is None:
        restarts = 8 if start is None and count > 1 else 1
    _check_whole(restarts, "restarts", 1, MAX_RESTARTS)
    _check_whole(max_iterations, "max_iterations", 0)

    samples = Samples.of(prior, ideal, _MOST_SAMPLES)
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
    layout = None if start is None else _layout_of(start, samples, limits)
    if layout is None or restarts > 1:
        layout = _best_restart(samples, limits, layout, count, restarts, rng, max_iterations)
    if np.abs(samples.values).max() < 1e-9:
        layout[..., limits.split :] = limits.least * form.identity
    elif start is None or effective_size(samples.weights) > size:
        layout = Objective(samples, limits).minimise(layout, max_iterations, 1e-3).layout
    return SensorFit(_sensors_of(layout, samples, limits, frozen), prior, ideal)


def _best_restart(
    samples: Samples,
    limits: Limits,
    start: Array | None,
    count: int,
    restarts: int,
    rng: np.random.Generator | None,
    iterations: int,
) -> Array:
    """The best layout (1, R, F) that restarts reach on a coarse subsample."""
    rng = np.random.default_rng(0) if rng is None else rng
    coarse = samples.coarse(max(192, 6 * count * (limits.split + len(limits.shape.basis))))
    found = []
    for done in range(0, restarts, _RESTARTS_AT_ONCE):
        layouts = first_layouts(coarse, limits, count, min(restarts - done, _RESTARTS_AT_ONCE), rng)
        if start is not None and not done:
            layouts[-1] = start[0]
        found.append(Objective(coarse, limits).minimise(layouts, min(iterations, 20), 1e-2).layout)
    layouts = np.concatenate(found)
    whole = Objective(samples, limits)
    return min(layouts[:, None], key=lambda layout: whole.model(layout).cost[0])


def _layout_of(sensors: SensorMixture, samples: Samples, limits: Limits) -> Array:
    positions = (sensors.positions - samples.centre) / samples.scale
    coefficients = limits.shape.coefficients(sensors.precisions) * samples.scale**2
    return limits.layout(np.log(sensors.mixing_weights + 1e-300), positions, coefficients)[None]


def _sensors_of(
    layout: Array, samples: Samples, limits: Limits, frozen: Array | None
) -> tuple[Array, Array, Array]:
    positions = (
        samples.centre + samples.scale * layout[0, :, 1 : limits.split] if frozen is None else frozen.copy()
    )
    bandwidths = samples.scale * limits.shape.bandwidths(layout[0, :, limits.split :])
    return positions, bandwidths, normalise(layout[0, :, 0])[0]


def _check_whole(value: object, name: str, least: int, most: float = np.inf) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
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
    _check_whole(count, "count", 1)
    for name, positions in given.items():
        if positions is not None and positions.shape != (count, dimension):
            raise InputError(
                f"{name} must have {count} positions in {dimension}-D, not shape {positions.shape}"
            )
    return count
