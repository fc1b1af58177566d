"""Motion models. Each moves Gaussian particles: means (d, N) and covariances (d, d, N)."""

from __future__ import annotations

import math

import numpy as np

from ..cloud import Array
from ..settings import Settings

_AXES = ("x", "y", "z")


class MotionModel:
    """The base of every motion model. A user's own needs `move` and `noise`, and `labels` if it adds components.

    A state starts with the position. Components labelled vx, vy and vz let platforms lead the target.
    """

    # Metres over which the motion is about linear. The filter keeps its particles narrower than this.
    resolution = math.inf

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.dimensions = settings.dimensions

    @property
    def labels(self) -> tuple[str, ...]:
        axes = _AXES[: self.dimensions]
        return (*axes, *(f"v{axis}" for axis in axes))

    def move(self, states: Array, seconds: float) -> Array:
        """Where `states` (N, d) are after `seconds`, without noise."""
        raise NotImplementedError

    def noise(self, seconds: float) -> Array:
        """The covariance (d, d) that noise of unit density adds in `seconds`. The filter learns the density."""
        raise NotImplementedError

    def initial_stds(self) -> Array:
        """The first spread of the components after the position, which start around zero. 0: as the usual speed."""
        return np.full(len(self.labels) - self.dimensions, self.settings.predictor.initial_speed)

    def predict(
        self, means: Array, covariances: Array, densities: Array, seconds: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The particles after `seconds`, each with its own noise density. Linearises `move` at each mean."""
        moved = self.move(means.T, seconds).T
        jacobians = np.empty_like(covariances)
        for component in range(len(means)):
            step = 1e-4 * np.sqrt(np.abs(covariances[component, component])) + 1e-6
            nudged = means.copy()
            nudged[component] += step
            jacobians[:, component] = (self.move(nudged.T, seconds).T - moved) / step
        return moved, transformed(covariances, jacobians) + self.noise(seconds)[:, :, None] * densities


def transformed(covariances: Array, matrices: Array) -> Array:
    """A P A' for each particle's own A. All are (d, d, N)."""
    return np.einsum("ikn,jkn->ijn", np.einsum("iln,lkn->ikn", matrices, covariances), matrices)


class RandomWalk(MotionModel):
    """Position only. The noise density is in m^2/s."""

    @property
    def labels(self) -> tuple[str, ...]:
        return _AXES[: self.dimensions]

    def move(self, states: Array, seconds: float) -> Array:
        return states

    def noise(self, seconds: float) -> Array:
        return seconds * np.eye(self.dimensions)

    def predict(
        self, means: Array, covariances: Array, densities: Array, seconds: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        return means, covariances + self.noise(seconds)[:, :, None] * densities


class ConstantVelocity(MotionModel):
    """White noise in the acceleration, with a density in m^2/s^3."""

    def move(self, states: Array, seconds: float) -> Array:
        size = self.dimensions
        moved = states.copy(order="K")
        moved[:, :size] += seconds * states[:, size : 2 * size]
        return moved

    def noise(self, seconds: float) -> Array:
        size = self.dimensions
        return (_axis_noise(seconds)[:, None, :, None] * np.eye(size)[:, None]).reshape(2 * size, 2 * size)

    def predict(
        self, means: Array, covariances: Array, densities: Array, seconds: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        size = self.dimensions
        spread = covariances.copy()
        spread[:size] += seconds * spread[size:]
        spread[:, :size] += seconds * spread[:, size:]
        added = _axis_noise(seconds)[:, :, None] * densities
        for axis in range(size):
            spread[axis::size, axis::size] += added
        return self.move(means.T, seconds).T, spread


def _axis_noise(seconds: float) -> Array:
    return np.array([[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]])


class CoordinatedTurn(MotionModel):
    """Constant speed and turn rate (rad/s) about the vertical, with the noise of constant velocity on top."""

    # The turn rate forgets itself over this many seconds, and stays within about this many rad/s.
    TURN_MEMORY = 5.0
    TURN_STD = 0.4

    @property
    def labels(self) -> tuple[str, ...]:
        return (*super().labels, "turn_rate")

    def initial_stds(self) -> Array:
        return np.append(super().initial_stds()[:-1], self.TURN_STD)

    def move(self, states: Array, seconds: float) -> Array:
        size = self.dimensions
        angle = states[:, -1] * seconds
        velocity = states[:, size] + 1j * states[:, size + 1]
        half_turn = np.exp(0.5j * angle)
        chord = velocity * half_turn * (seconds * np.sinc(angle / (2 * np.pi)))
        velocity *= half_turn**2
        moved = states.copy(order="K")
        moved[:, 0] += chord.real
        moved[:, 1] += chord.imag
        moved[:, 2:size] += seconds * states[:, size + 2 : 2 * size]
        moved[:, size], moved[:, size + 1] = velocity.real, velocity.imag
        moved[:, -1] *= np.exp(-seconds / self.TURN_MEMORY)
        return moved

    def noise(self, seconds: float) -> Array:
        return np.pad(np.kron(_axis_noise(seconds), np.eye(self.dimensions)), (0, 1))

    def predict(
        self, means: Array, covariances: Array, densities: Array, seconds: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        means, covariances = super().predict(means, covariances, densities, seconds, rng)
        covariances[-1, -1] -= self.TURN_STD**2 * np.expm1(-2 * seconds / self.TURN_MEMORY)
        return means, covariances
