"""The least effort that any filter needs on a linear Gaussian target."""

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.optimize import brentq


def riccati_effort(density: float, period: float, error: float, size: int = 2) -> float:
    """1 / std^2 of the fix, never missed, that holds a Kalman filter at this RMS error in the steady state."""
    transition = np.array([[1, period], [0, 1]])
    noise = density * np.array([[period**3 / 3, period**2 / 2], [period**2 / 2, period]])

    def excess(log_variance: float) -> float:
        variance = np.exp(log_variance)
        before = solve_discrete_are(transition.T, np.array([[1.0], [0.0]]), noise, [[variance]])[0, 0]
        return size * before * variance / (before + variance) - error**2

    return float(np.exp(-brentq(excess, -15, 12)))
