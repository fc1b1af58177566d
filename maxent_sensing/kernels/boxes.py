"""The box that a camera sees round an upright body, and the body that best fits a box. See vision/ground.py."""

import cython
import numpy as np
from cython.cimports.libc.math import atan2, cos, exp, sin, sqrt, tan

Table = cython.typedef(cython.double[:, ::1])
Vector = cython.typedef(cython.double[::1])
Index = cython.typedef(cython.Py_ssize_t)
ROUNDS = cython.declare(Index, 6)
# Derivatives are differences over this much, and a fit ends with a step under the second.
NUDGE = cython.declare(cython.double, 1e-4)
SETTLED = cython.declare(cython.double, 0.01)


@cython.cclass
class Projection:
    """From rays in the image's own frame to pixels. The arguments are as in vision/lens.py.

    The model holds up to the angle `widest` from the axis, where the distorted radius is `farthest`.
    """

    matrix: Table
    k: Vector
    is_fisheye: cython.bint
    widest: float
    steepest: float
    farthest: float
    u: float
    v: float

    def __init__(self, matrix, coefficients, is_fisheye, widest, farthest):
        self.matrix, self.k, self.is_fisheye = matrix, coefficients, is_fisheye
        self.widest, self.steepest, self.farthest = widest, tan(widest), farthest

    @cython.ccall
    def radius(self, plain: float) -> float:
        """After radial distortion, of a radius on the plane z = 1, or for a fisheye of an angle."""
        s: float = plain * plain
        if self.is_fisheye:
            return plain * (1 + s * (self.k[0] + s * (self.k[1] + s * (self.k[2] + s * self.k[3]))))
        above: float = 1 + s * (self.k[0] + s * (self.k[1] + s * self.k[4]))
        return plain * above / (1 + s * (self.k[5] + s * (self.k[6] + s * self.k[7])))

    @cython.cfunc
    @cython.locals(plain=cython.double, beyond=cython.double)
    def project(self, x: float, y: float, z: float) -> cython.void:
        """Leaves a ray's pixel in `u` and `v`. Beyond the model's range it goes on outwards, far off the image."""
        across, beyond = sqrt(x * x + y * y) + 1e-300, 0.0
        if self.is_fisheye or across > self.steepest * z:
            plain = min(atan2(across, z), self.widest) if self.is_fisheye else self.steepest
            beyond = self.farthest * max(atan2(across, z) - self.widest, 0.0)
        else:
            plain = across / z
        x, y, radius = x / across, y / across, self.radius(plain) + beyond
        a, b = x * radius, y * radius
        if not self.is_fisheye:  # Decentring.
            a += plain * plain * (2 * self.k[2] * x * y + self.k[3] * (1 + 2 * x * x))
            b += plain * plain * (2 * self.k[3] * x * y + self.k[2] * (1 + 2 * y * y))
        self.u = self.matrix[0, 0] * a + self.matrix[0, 1] * b + self.matrix[0, 2]
        self.v = self.matrix[1, 0] * a + self.matrix[1, 1] * b + self.matrix[1, 2]

    def pixels(self, rays: Table):
        """(n, 2) of `rays` (n, 3)."""
        result = np.empty((rays.shape[0], 2))
        out: Table = result
        for n in range(rays.shape[0]):
            self.project(rays[n, 0], rays[n, 1], rays[n, 2])
            out[n, 0], out[n, 1] = self.u, self.v
        return result


@cython.cclass
class Bodies:
    """Before a camera that is this many metres `above` the ground. `turn` takes the world's axes to the image's.

    A body is five numbers: its log distance, bearing, log height, log width and ground level.
    """

    lens: Projection
    turn: Table
    above: float
    feet: float
    width: float
    shoulders: float
    tuning: object

    def __init__(self, lens, turn, above, tuning):
        self.lens, self.turn, self.above, self.tuning = lens, turn, above, tuning
        self.feet, self.width, self.shoulders = tuning.feet, tuning.width, tuning.shoulders

    @cython.ccall
    @cython.locals(radius=cython.double, along=cython.double, aside=cython.double, z=cython.double)
    def outline(self, bodies: Table, boxes: Table, k: Index) -> cython.void:
        """Row k of `boxes` becomes that round body k: four points at its feet, four at its shoulders, and its top."""
        distance, height, cosine, sine = (
            exp(bodies[k, 0]),
            exp(bodies[k, 2]),
            cos(bodies[k, 1]),
            sin(bodies[k, 1]),
        )
        wide = exp(bodies[k, 3]) * self.width / 2
        boxes[k, 0], boxes[k, 1], boxes[k, 2], boxes[k, 3] = 1e300, 1e300, -1e300, -1e300
        for n in range(9):
            radius = height * (self.feet if n < 4 else wide if n < 8 else 0.0) * (1 - (n & 2))
            along, aside = (distance, radius) if n & 1 else (distance + radius, 0.0)
            x, y = along * cosine - aside * sine, along * sine + aside * cosine
            z = bodies[k, 4] + height * (0.0 if n < 4 else self.shoulders if n < 8 else 1.0) - self.above
            self.lens.project(
                self.turn[0, 0] * x + self.turn[0, 1] * y + self.turn[0, 2] * z,
                self.turn[1, 0] * x + self.turn[1, 1] * y + self.turn[1, 2] * z,
                self.turn[2, 0] * x + self.turn[2, 1] * y + self.turn[2, 2] * z,
            )
            boxes[k, 0], boxes[k, 2] = min(boxes[k, 0], self.lens.u), max(boxes[k, 2], self.lens.u)
            boxes[k, 1], boxes[k, 3] = min(boxes[k, 1], self.lens.v), max(boxes[k, 3], self.lens.v)

    @cython.locals(largest=cython.double, surprise=cython.double, factor=cython.double, weight=cython.double)
    def fitted(self, boxes: Table, weights: Table, priors: Table, has_height: cython.bint):
        """The places (k, 2) from the camera, their covariances (k, 2, 2), and half of each fit's chi-square.

        `weights` (k, 4) are one over the noise of the edges, and `priors` (k, 5) the first guesses. A weight is
        negative where the image cuts the body off, which then only has to reach that far.
        """
        places, covariances = np.empty((boxes.shape[0], 2)), np.empty((boxes.shape[0], 2, 2))
        surprises, tuning = np.empty(boxes.shape[0]), self.tuning
        ways: Table = places
        spreads: cython.double[:, :, ::1] = covariances
        halves: Vector = surprises
        # The first guess counts a little, for a body of which too few edges are seen.
        strengths: Vector = np.array([1.0, 1.0, 1 / tuning.height, 1 / tuning.widths, 0.1])
        ground: float = tuning.ground
        pitch: float = tuning.pitch / max(self.above / tuning.low, 1.0) ** 2
        body: Table = np.empty((6, 5))  # As it is, and with each number nudged.
        drawn: Table = np.empty((6, 4))
        system: Table = np.empty(
            (5, 8)
        )  # The normal equations for the step, and for two columns of their inverse.
        for k in range(boxes.shape[0]):
            for u in range(5):
                body[0, u] = priors[k, u]
            for _ in range(ROUNDS):
                if has_height:
                    strengths[4] = 1 / sqrt(ground * ground + (pitch * exp(body[0, 0])) ** 2)
                for n in range(6):
                    for u in range(5):
                        body[n, u] = body[0, u] + (NUDGE if n == u + 1 else 0.0)
                    self.outline(body, drawn, n)
                surprise, largest = 0.0, 0.0
                for e in range(4):
                    weight = weights[k, e]
                    if weight < 0 and (drawn[0, e] - boxes[k, e]) * (e - 1.5) > 0:
                        weight = 0.0
                    for n in range(1, 6):
                        drawn[n, e] = (drawn[n, e] - drawn[0, e]) / NUDGE * weight
                    drawn[0, e] = (boxes[k, e] - drawn[0, e]) * weight
                    surprise += drawn[0, e] * drawn[0, e] / 2
                for u in range(5):
                    for v in range(8):
                        system[u, v] = 1.0 if v == u + 6 else 0.0
                        for e in range(4 if v < 6 else 0):
                            system[u, v] += drawn[u + 1, e] * drawn[(v + 1) % 6, e]
                    system[u, u] += strengths[u] * strengths[u]
                    system[u, 5] += (priors[k, u] - body[0, u]) * strengths[u] * strengths[u]
                    surprise += ((priors[k, u] - body[0, u]) * strengths[u]) ** 2 / 2
                _solve(system)
                for u in range(4):
                    largest = max(largest, abs(system[u, 5]))
                for u in range(5):
                    body[0, u] += system[u, 5] / max(2 * largest, 1.0)
                if max(largest, abs(system[4, 5])) < SETTLED:
                    break
            # A box that fits no body, as when its feet are hidden, is trusted that much less.
            x, y = exp(body[0, 0]) * cos(body[0, 1]), exp(body[0, 0]) * sin(body[0, 1])
            ways[k, 0], ways[k, 1], halves[k], factor = x, y, max(surprise, 1.0), max(surprise, 1.0)
            along, both, across = factor * system[0, 6], factor * system[0, 7], factor * system[1, 7]
            feet = (self.feet * exp(priors[k, 2])) ** 2
            spreads[k, 0, 0] = x * x * along - 2 * x * y * both + y * y * across + feet
            spreads[k, 1, 1] = y * y * along + 2 * x * y * both + x * x * across + feet
            spreads[k, 0, 1] = spreads[k, 1, 0] = x * y * (along - across) + (x * x - y * y) * both
        return places, covariances, surprises


@cython.cfunc
def _solve(system: Table) -> cython.void:
    """Gauss-Jordan elimination in place. The square part is positive definite, so it needs no pivoting."""
    for u in range(system.shape[0]):
        for v in range(system.shape[1] - 1, u - 1, -1):
            system[u, v] /= system[u, u]
        for other in range(system.shape[0]):
            for v in range(system.shape[1] - 1, u - 1 if other != u else system.shape[1], -1):
                system[other, v] -= system[other, u] * system[u, v]
