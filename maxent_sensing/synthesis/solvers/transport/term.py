"""Transport as a term of the general solver."""

from __future__ import annotations

import numpy as np

from ....cloud import Array
from ..terms import Curvature, Term, Touch
from .exact import tangent

MAX_JOINT_PAIRS = 5_000_000


def joint_size(particles: int, tolls: int) -> int:
    """The general solver holds tables of tolls by particles, and of tolls by themselves."""
    return max(particles, tolls) * tolls


class Transport(Term):
    """The sum of L transport costs, with `costs` of shape (L, M, N), which `touch` measures exactly.

    The variables are a toll for each target point in each of the L. A particle takes a soft minimum of
    cost plus toll, at a temperature that falls with the barrier.
    """

    tolerance = 2e-3
    stride = 4.0
    kinked = True

    def __init__(self, costs: Array, masses: Array, p: float, touch: Touch) -> None:
        self._costs, self._masses, self.power, self._touch = costs, masses, p, touch

    def measure(self, weights: Array) -> float:
        return float(self._touch(weights)[0] ** (1 / self.power))

    def start(self, price: float) -> Array:
        return -price * self._costs.min(axis=2).ravel()

    def evaluate(self, price: float, variables: Array, barrier: float) -> tuple[Array | float, float]:
        tolls, temperature = variables.reshape(len(self._costs), -1), barrier / len(self._costs)
        shares = self._costs * (-price / temperature)
        shares += (np.log(self._masses) - tolls / temperature)[:, :, None]
        top = shares.max(axis=1, keepdims=True)
        shares -= top
        total = np.exp(np.maximum(shares, -150, out=shares), out=shares).sum(axis=1, keepdims=True)
        shares /= total
        self._shares, self._mean_costs = shares, np.einsum("lji,lji->li", shares, self._costs)
        return temperature * (top + np.log(total)).sum(axis=(0, 1)), float((tolls @ self._masses).sum())

    def gradient(self, price: float, variables: Array, barrier: float, weights: Array) -> Array:
        return np.append(-(self._mean_costs @ weights).sum(), self._masses - self._shares @ weights)

    def curvature(self, price: float, variables: Array, barrier: float, weights: Array) -> Curvature:
        deviations = self._costs - self._mean_costs[:, None]
        pulls = self._shares * deviations
        hessian = np.zeros((len(variables) + 1,) * 2)
        hessian[0, 0] = np.einsum("lji,lji->i", pulls, deviations) @ weights
        hessian[0, 1:] = hessian[1:, 0] = (pulls @ weights).ravel()
        for index, rooted in enumerate(self._shares * np.sqrt(weights)):
            links = rooted @ rooted.T
            np.fill_diagonal(links, 0)
            own = slice(1 + index * len(links), 1 + (index + 1) * len(links))
            hessian[own, own] = np.diag(links.sum(axis=1) + 1e-12 * self._masses) - links
        hessian *= len(self._costs) / barrier
        return Curvature(hessian, self._mean_costs.sum(axis=0), self._shares.reshape(-1, len(weights)))

    def minorant(self, price: float, variables: Array) -> Array:
        plane = np.zeros(self._costs.shape[2])
        for costs, tolls in zip(self._costs, variables.reshape(len(self._costs), -1), strict=True):
            least = (costs + tolls[:, None] / price).min(axis=0)
            plane += tangent(costs, self._masses, (costs - least).min(axis=1))
        return plane
