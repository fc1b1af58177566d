"""What a metric is, and a budget on one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from numpy.typing import ArrayLike

from ..cloud import Array, Cloud, finite_array
from ..errors import InputError
from ..plugins import load_object
from .result import Solution
from .solvers.points import Mask
from .solvers.terms import Term


class Metric(ABC):
    """A discrepancy between a weighted cloud and a target. `str(metric)` is what `parse_metric` reads."""

    def distance(self, cloud: Cloud, target: Cloud | ArrayLike) -> float:
        """The discrepancy of a cloud from a target.

        Args:
            cloud: The distribution to measure.
            target: A cloud, or one point.
        """
        return self.linearise(cloud, target)[0]

    def linearise(self, cloud: Cloud, target: Cloud | ArrayLike) -> tuple[float, Array]:
        """The discrepancy, and its (sub)gradient in the cloud's weights, (N,), up to a constant.

        Args:
            cloud: The distribution to measure.
            target: A cloud, or one point.
        """
        return self._linearise(cloud, checked_target(target, cloud, "cloud"))

    @abstractmethod
    def _linearise(self, cloud: Cloud, target: Cloud) -> tuple[float, Array]: ...

    @abstractmethod
    def _terms(self, prior: Cloud, kept: Mask, target: Cloud, unit: float) -> list[Term]:
        """The general solver's view: terms on the `kept` particles that add up to discrepancy / `unit`."""

    def _allowed(self, prior: Cloud, target: Cloud) -> Mask:
        """The particles on which a posterior with a finite discrepancy can have weight."""
        return prior.weights > 0

    def _solve_alone(self, prior: Cloud, target: Cloud, limit: float, memory: object) -> Solution | None:
        """The answer for this one budget, if the metric knows a quicker way than the general solver."""
        return None


@dataclass(frozen=True)
class Budget:
    """A bound on the discrepancy between the posterior and the desired one.

    Args:
        metric: How the discrepancy is measured, such as `Wasserstein()`.
        limit: The most that it may be, in the metric's own units and never their square.
    """

    metric: Metric
    limit: float

    def __post_init__(self) -> None:
        if not isinstance(self.metric, Metric):
            raise InputError(
                f"a budget's metric must be a Metric, such as Wasserstein(), not {self.metric!r}"
            )
        object.__setattr__(self, "limit", positive_number(self.limit, "a budget's limit"))

    def __str__(self) -> str:
        return f"{self.metric} <= {number_text(self.limit)}"


def positive_number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def checked_target(target: Cloud | ArrayLike, cloud: Cloud, cloud_name: str) -> Cloud:
    """`target` as a cloud with the dimension of `cloud`."""
    if not isinstance(cloud, Cloud):
        raise InputError(f"{cloud_name} must be a Cloud, not {type(cloud).__name__}")
    if not isinstance(target, Cloud):
        point = finite_array(target, "target")
        if point.size == 0 or point.shape not in ((), (point.size,), (1, point.size)):
            raise InputError(f"target must be a Cloud or one point, not an array of shape {point.shape}")
        target = Cloud(point.reshape(1, -1))
    if target.dimension != cloud.dimension:
        raise InputError(
            f"target has dimension {target.dimension}, but {cloud_name} has dimension {cloud.dimension}"
        )
    return target


def check_size(size: float, limit: float, what: str, remedy: str = "thin the clouds") -> None:
    if size > limit:
        raise InputError(f"{what} is {size:,.0f}, above the limit of {limit:,.0f}; {remedy}")


def number_text(value: float) -> str:
    """The shortest text that reads back as exactly `value`."""
    return repr(float(value)).removesuffix(".0")


def load_function(function: Callable[..., Any] | str, name: str) -> Callable[..., Any]:
    """A user's function, given as itself or by its import path."""
    loaded = load_object(function) if isinstance(function, str) else function
    if not callable(loaded):
        raise InputError(f"{name} must be a function or the import path of one, not {function!r}")
    return loaded


def function_text(function: Callable[..., Any] | str) -> str:
    """The import path of a user's function."""
    if isinstance(function, str):
        return function
    return f"{function.__module__}:{getattr(function, '__name__', type(function).__name__)}"
