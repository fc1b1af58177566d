"""What looks do to an error, and the least information that meets an aim.

The forecast is the error of the best linear estimate, averaged over what the sensors may read, so it bounds the
filter's for any shape of cloud. Solving it for the effort is covariance control (Kalandros and Pao, 2002). The paper's
own forecast assumes a reading at the kernel's centre, which flatters a heavy-tailed cloud.
"""

import cython
import numpy as np
from cython.cimports.libc.math import log, sqrt

Cube = cython.typedef(cython.double[:, :, ::1])
Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)
# The search for a scale ends within this share of its aim, or after so many rounds.
TOLERANCE = cython.declare(cython.double, 1e-6)
ROUNDS = cython.declare(Index, 30)


class Forecast:
    """The mean squared errors of T states with `covariances` (T, d, d), whose first `size` components are the position.

    Args:
        weights: (d, d): the error is the expectation of this quadratic form.
        lasting: The square metres of the spread in the plane that no look can remove.
        underway: (T,): the 1 / std^2 of looks that have been taken, and whose results have not arrived.

    Attributes:
        unmeasured: (T,): the errors without a further look.
        information: (3, 3): on the position. `error` is for a multiple of it.
    """

    @cython.locals(total=cython.double, count=Index, d=Index)
    def __init__(self, covariances: Cube, size, weights: Table, lasting: float, underway: Vector):
        count, d, self.size = covariances.shape[0], covariances.shape[1], size
        self.position, self.explained = np.zeros((2, count, 3, 3))
        self.information, self.shrink = np.zeros((2, 3, 3))
        self.errors = self.unmeasured = np.zeros(count)
        rows: Table = np.empty((self.size, d))  # The position's, without what is lasting.
        for t in range(count):
            xx, xy, yy = covariances[t, 0, 0], covariances[t, 0, 1], covariances[t, 1, 1]
            fixed = min(lasting / 2, 0.99 * max((xx + yy) / 2 - sqrt((xx - yy) ** 2 / 4 + xy * xy), 0.0))
            for a in range(d):
                for b in range(d):
                    self.errors[t] += weights[a, b] * covariances[t, a, b]
                for u in range(self.size):
                    rows[u, a] = covariances[t, u, a] - fixed * (u == a and u < 2)
            for u in range(self.size):
                for v in range(self.size):
                    total = 0.0
                    for a in range(d):
                        for b in range(d):
                            total += rows[u, a] * weights[a, b] * rows[v, b]
                    self.position[t, u, v], self.explained[t, u, v] = rows[u, v], total
            if underway[t] > 0:
                self.errors[t] = self.after_fix(t, underway[t])
                shrink = np.asarray(self.shrink)
                np.asarray(self.position)[t] = shrink @ np.asarray(self.position[t])
                np.asarray(self.explained)[t] = shrink @ np.asarray(self.explained[t]) @ shrink.T

    @cython.locals(matrix=cython.double[9], determinant=cython.double)
    def invert(self, t, scale):
        """`shrink` becomes the inverse of I + scale J P. Returns the determinant of that sum."""
        matrix, determinant = [0.0] * 9, 0.0
        for u in range(3):
            matrix[4 * u] = 1.0
            for v in range(self.size):
                for k in range(self.size):
                    matrix[3 * u + v] += scale * self.information[u, k] * self.position[t, k, v]
        for u in range(3):
            for v in range(3):
                a, b, c, d = (v + 1) % 3 * 3, (v + 2) % 3 * 3, (u + 1) % 3, (u + 2) % 3
                self.shrink[u, v] = matrix[a + c] * matrix[b + d] - matrix[a + d] * matrix[b + c]
            determinant += matrix[u] * self.shrink[u, 0]
        determinant = max(determinant, 1.0)
        for u in range(3):
            for v in range(3):
                self.shrink[u, v] /= determinant
        return determinant

    def make_round(self):
        for u in range(3):
            for v in range(3):
                self.information[u, v] = 1.0 * (u == v and u < self.size)

    @cython.locals(taken=cython.double)
    def error(self, t, scale):
        self.invert(t, scale)
        taken = 0.0
        for u in range(self.size):
            for v in range(self.size):
                for k in range(self.size):
                    taken += self.shrink[u, k] * self.information[k, v] * self.explained[t, u, v]
        return min(max(self.errors[t] - scale * taken, 1e-12 * self.errors[t]), self.errors[t])

    def after_fix(self, t, effort):
        """The error after one position fix with this 1 / std^2."""
        self.make_round()
        return self.error(t, effort)

    @cython.locals(slope=cython.double, low=cython.double, high=cython.double)
    def least_scale(self, t, aim):
        """The multiple of `information` that brings an error to its `aim`, or a very large one if none does.

        One over the error is concave in it and nearly linear, so the secant method rises to the root.
        """
        slope, low, before = 0.0, 0.0, self.errors[t]
        for u in range(self.size):
            for v in range(self.size):
                slope += self.information[u, v] * self.explained[t, u, v]
        if before <= aim or slope <= 0:
            return 0.0
        high = (before / aim - 1) * before / slope
        for _ in range(ROUNDS):
            after = self.error(t, high)
            if after < aim * (1 + TOLERANCE) or after > before * (1 - 1e-12):
                break
            low, high, before = (
                high,
                high + (high - low) * (after / aim - 1) * before / (before - after),
                after,
            )
        return high

    def least_fixes(self, budgets: Vector):
        """(2, T): the 1 / std^2 of the fix that brings each RMS error to its budget, and that fix's KL divergence."""
        result = np.zeros((2, budgets.shape[0]))
        out: Table = result
        self.make_round()
        for t in range(budgets.shape[0]):
            out[0, t] = self.least_scale(t, budgets[t] * budgets[t])
            logarithm = log(self.invert(t, out[0, t]))
            out[1, t] = (self.shrink[0, 0] + self.shrink[1, 1] + self.shrink[2, 2] - 3 + logarithm) / 2
        return result
