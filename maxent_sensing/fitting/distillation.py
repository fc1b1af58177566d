"""The ideal likelihood in a compact form that can be evaluated off the particles, saved and loaded."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..cloud import Array, Cloud, finite_array
from ..errors import InputError
from .fit import MAX_KERNEL_VALUES, MAX_PARAMETERS, SensorFit, check_whole, fit_sensors
from .mixture import Likelihood, SensorMixture, point_rows
from .samples import Samples, fitting_error, ideal_weights

FORMAT, VERSION = "maxent_sensing.likelihood", 1
Features = Callable[[Array], ArrayLike]


class ExponentialFamily(Likelihood):
    """`log L(x) = coefficients . features((x - centre) / scale)`.

    `features` is a degree, for all monomials up to it in the order x, y, xx, xy, yy, ..., or a function
    from points (N, d) to values (N, K).
    """

    fit_error = math.nan
    """As for a `SensorFit`. Known only to the result of `distill_exponential`."""

    def __init__(
        self, coefficients: ArrayLike, features: int | Features, centre: ArrayLike, scale: float
    ) -> None:
        self.coefficients = finite_array(coefficients, "coefficients").ravel()
        self.centre = finite_array(centre, "centre").ravel()
        self.features, self.scale = features, float(scale)
        if not 0 < self.scale < math.inf:
            raise InputError(f"scale must be positive and finite, not {scale}")
        if not callable(features) and len(self.coefficients) != (
            size := _monomial_count(len(self.centre), features)
        ):
            raise InputError(f"coefficients must be {size} numbers, one per monomial")

    def log_likelihood(self, points: ArrayLike) -> Array:
        values = _feature_values(
            self.features, (point_rows(points, len(self.centre)) - self.centre) / self.scale
        )
        if values.shape[1] != len(self.coefficients):
            raise InputError(
                f"features must give {len(self.coefficients)} values a point, not {values.shape[1]}"
            )
        return values @ self.coefficients


def distill_mixture(prior: Cloud, weights: ArrayLike, components: int = 2, **options: Any) -> SensorFit:
    """The likelihood that turns `prior` into `weights`, as a mixture of Gaussians with full covariances.

    `options` are those of `fit_sensors`.
    """
    check_whole(components, "components", 1)
    return fit_sensors(prior, weights, components, **{"shape": "full", "refine": False, **options})


def distill_exponential(prior: Cloud, weights: ArrayLike, features: int | Features = 2) -> ExponentialFamily:
    """The likelihood that turns `prior` into `weights`, by linear least squares on its logarithm.

    `features` is the degree of a polynomial, or a function from points (N, d) to values (N, K).
    """
    ideal = ideal_weights(prior, weights)
    if callable(features):
        centre, scale = np.zeros(prior.dimension), 1.0
    else:
        if _monomial_count(prior.dimension, features) * len(prior) > MAX_KERNEL_VALUES:
            raise InputError(
                f"features times particles must be at most {MAX_KERNEL_VALUES:,}; thin the prior"
            )
        samples = Samples.of(prior, ideal)
        centre, scale = samples.centre, samples.scale
    kept = ideal > 0
    values = _feature_values(features, (prior.points[kept] - centre) / scale)
    table = np.column_stack([values, np.log(ideal[kept]) - np.log(prior.weights[kept])])
    table = (table - ideal[kept] @ table) * np.sqrt(ideal[kept])[:, None]
    # A feature that is constant but for rounding must not be scaled up into a signal.
    magnitudes = np.sqrt(ideal[kept] @ values**2) + 1e-100 if callable(features) else 1.0
    sizes = np.maximum(np.linalg.norm(table[:, :-1], axis=0), 1e-4 * magnitudes)
    coefficients = np.linalg.lstsq(table[:, :-1] / sizes, table[:, -1], rcond=1e-10)[0] / sizes
    family = ExponentialFamily(coefficients, features, centre, scale)
    family.fit_error = fitting_error(prior, ideal, family.log_likelihood(prior.points))
    return family


def _monomial_count(dimension: int, degree: int) -> int:
    check_whole(degree, "features, as a degree,", 1, 20)
    count = math.comb(dimension + degree, degree) - 1
    if not 0 < count <= MAX_PARAMETERS:
        raise InputError(
            f"features of degree {degree} make {count} parameters, but the limit is {MAX_PARAMETERS}"
        )
    return count


def _feature_values(features: int | Features, points: Array) -> Array:
    """Shape (N, K)."""
    if callable(features):
        values = finite_array(features(points), "the values of features")
        if values.ndim not in (1, 2) or len(values) != len(points):
            raise InputError(f"features must give shape ({len(points)}, K), not {values.shape}")
        return values.reshape(len(points), -1)
    powers = range(1, features + 1)
    monomials = (axes for power in powers for axes in combinations_with_replacement(points.T, power))
    return np.column_stack([math.prod(axes) for axes in monomials])


def save_likelihood(likelihood: SensorMixture | ExponentialFamily, path: str | Path) -> None:
    """Write a likelihood as JSON, to a file that does not exist yet."""
    content: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    if isinstance(likelihood, SensorMixture):
        names = ("positions", "bandwidths", "mixing_weights")
        content |= {"family": "mixture", **{name: getattr(likelihood, name).tolist() for name in names}}
    else:
        content |= {
            "family": "exponential",
            "degree": None if callable(likelihood.features) else int(likelihood.features),
            "coefficients": likelihood.coefficients.tolist(),
            "centre": likelihood.centre.tolist(),
            "scale": likelihood.scale,
        }
    try:
        with open(path, "x", encoding="utf-8") as file:
            file.write(json.dumps(content, indent=1) + "\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def load_likelihood(path: str | Path, features: Features | None = None) -> SensorMixture | ExponentialFamily:
    """Read what `save_likelihood` wrote. A file never names code, so give your own `features` again."""
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is not JSON: {error}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved likelihood")
    if content.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {content.get('version')!r}, but this release reads {VERSION}"
        )
    try:
        return _from_content(content, features)
    except KeyError as error:
        raise InputError(f"{path} lacks the key {error}") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def _from_content(content: dict[str, Any], features: Features | None) -> SensorMixture | ExponentialFamily:
    if content["family"] == "mixture":
        return SensorMixture(content["positions"], content["bandwidths"], content["mixing_weights"])
    if content["family"] != "exponential":
        raise InputError(f"family must be mixture or exponential, not {content['family']!r}")
    chosen = content["degree"] or features
    if chosen is None:
        raise InputError("it was distilled on a function of your own; pass that as features")
    return ExponentialFamily(content["coefficients"], chosen, content["centre"], content["scale"])
