"""Isotropic, diagonal and full bandwidths, each as coefficients of a kernel's precision matrix."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..cloud import Array
from ..errors import InputError

SHAPES = ("isotropic", "diagonal", "full")


class Shape:
    """The precision matrices `sum_k coefficient_k basis_k`. Methods take any leading axes."""

    def __init__(self, name: str, dimension: int) -> None:
        self.name = name
        self.eye = np.eye(dimension)
        self._pairs = np.triu_indices(dimension)
        if name == "isotropic":
            self.basis = self.eye[None]
        elif name == "diagonal":
            self.basis = self.eye[:, :, None] * self.eye[:, None, :]
        else:
            upper = self.eye[self._pairs[0], :, None] * self.eye[self._pairs[1], None, :]
            self.basis = np.maximum(upper, upper.swapaxes(1, 2))
        self._flat = self.basis.reshape(len(self.basis), -1)
        self._dual = self._flat.T / self._flat.sum(1)
        self.identity = self.coefficients(self.eye)

    def matrices(self, coefficients: Array) -> Array:
        """(..., K) to (..., d, d)."""
        return (coefficients @ self._flat).reshape(*coefficients.shape[:-1], *self.eye.shape)

    def coefficients(self, matrices: Array) -> Array:
        """(..., d, d) to the (..., K) coefficients of the nearest matrices of this shape."""
        return matrices.reshape(*matrices.shape[:-2], -1) @ self._dual

    def squares(self, offsets: Array, out: Array) -> None:
        """Write `offset' basis_k offset` for offsets (..., d, N) into `out` (..., K, N)."""
        if self.name == "isotropic":
            np.einsum("...dn,...dn->...n", offsets, offsets, out=out[..., 0, :])
        elif self.name == "diagonal":
            np.square(offsets, out=out)
        else:
            for index, (row, column) in enumerate(zip(*self._pairs, strict=True)):
                np.multiply(offsets[..., row, :], offsets[..., column, :], out=out[..., index, :])
                if row != column:
                    out[..., index, :] *= 2

    def times(self, coefficients: Array, vectors: Array) -> Array:
        """The precision times `vectors` (..., d)."""
        if self.name == "full":
            return (self.matrices(coefficients) @ vectors[..., None])[..., 0]
        return vectors * coefficients

    def solve(self, coefficients: Array, vectors: Array) -> Array:
        """The inverse precision times `vectors` (..., d)."""
        if self.name == "full":
            return np.asarray(
                np.linalg.solve(self.matrices(coefficients), vectors[..., None])[..., 0], np.float64
            )
        return vectors / coefficients

    def principal(self, coefficients: Array) -> tuple[Array, Array]:
        """The distinct principal precisions (..., J), and their gradients (..., J, K)."""
        if self.name != "full":
            return coefficients, np.eye(len(self.basis))
        values, axes = np.linalg.eigh(self.matrices(coefficients))
        return values, np.einsum("...aj,kab,...bj->...jk", axes, self.basis, axes)

    def along(self, gradients: Array, vectors: Array) -> Array:
        """The lengths (..., J) of `vectors` (..., d) along the axes that `principal` found."""
        if self.name == "full":
            squares = self.coefficients(vectors[..., None] * vectors[..., None, :])
            return np.sqrt(np.abs(gradients @ squares[..., None]))[..., 0]
        return np.abs(vectors).max(-1, keepdims=True) if self.name == "isotropic" else np.abs(vectors)

    def with_principal(self, values: Array, gradients: Array) -> Array:
        """The inverse of `principal`."""
        if self.name != "full":
            return values
        return (values[..., None] * gradients).sum(-2) / self._flat.sum(1)

    def bandwidths(self, coefficients: Array) -> Array:
        """(R, K) to bandwidths as `SensorMixture` holds them."""
        values, gradients = self.principal(coefficients)
        roots = self.with_principal(values**-0.5, gradients)
        if self.name == "full":
            return self.matrices(roots)
        return roots[:, 0] if self.name == "isotropic" else roots


@cache
def shape_named(name: str, dimension: int) -> Shape:
    if name not in SHAPES:
        raise InputError(f"shape must be one of {', '.join(SHAPES)}, not {name!r}")
    return Shape(name, dimension)
