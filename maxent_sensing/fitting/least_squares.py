"""Levenberg-Marquardt for the scale-invariant fit, on all restarts at once.

A layout is an array (T, R, F): for each of T restarts and R kernels, the log of the kernel's height, its
position (d) and the coefficients of its precision (K). A step has the same shape, but holds changes to the
constant, linear and quadratic terms of the kernel's logarithm about its position. The logarithm is linear in
those, so one kernel is fitted in one step, and a mixture is nonlinear only where kernels meet.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cloud import Array
from .limits import Limits, Rows
from .mixture import soft_maximum
from .samples import Samples
from .shapes import Shape

_PIN = 1e7  # How much stiffer than the data a limit is.


class Model(NamedTuple):
    """Near `layout`, a step costs `cost - 2 descent . step + step . curvature . step`."""

    layout: Array  # (T, R, F)
    cost: Array  # (T,)
    error: Array  # (T,): the part of the cost that is fitting error
    descent: Array  # (T, R, F)
    curvature: Array  # (T, R F, R F)
    norm: Array  # (T, R, F, F): how much a step changes each kernel where that kernel matters


def kernel_terms(layout: Array, columns: Array, shape: Shape) -> tuple[Array, Array, Array]:
    """At points `columns` (d, n): what a step multiplies (T, R, F, n), the log-likelihood (T, n), and each
    kernel's share of the likelihood (T, R, n)."""
    split = 1 + len(columns)
    features = np.empty((*layout.shape, columns.shape[1]))
    offsets, squares = features[:, :, 1:split], features[:, :, split:]
    features[:, :, 0] = 1
    np.subtract(columns, layout[:, :, 1:split, None], out=offsets)
    shape.squares(offsets, squares)
    squares *= -0.5
    terms = np.einsum("trk,trkn->trn", layout[:, :, split:], squares)
    terms += layout[:, :, :1]
    if layout.shape[1] == 1:
        return features, terms[:, 0], np.ones((1, 1, 1))
    return features, *soft_maximum(terms)


class Objective:
    """The fitting error on `samples`, plus the costs in `limits`."""

    def __init__(self, samples: Samples, limits: Limits) -> None:
        self.samples, self.limits = samples, limits
        self._roots = np.sqrt(samples.weights)

    def model(self, layout: Array) -> Model:
        restarts, count, size = layout.shape
        features, logarithm, shares = kernel_terms(layout, self.samples.columns, self.limits.shape)
        residuals = self.samples.values - logarithm
        residuals -= (residuals @ self.samples.weights)[:, None]
        residuals *= self._roots
        shares = np.sqrt(shares, out=shares)[:, :, None]
        features *= shares * self._roots
        norm = features @ features.swapaxes(2, 3)
        if count > 1:
            features *= shares
        jacobian = features.reshape(restarts, count * size, -1)
        # The residuals are centred, so their Jacobian is too. Its mean is the norm's first row.
        mean = norm[:, :, 0].reshape(restarts, -1)
        gram = jacobian @ jacobian.swapaxes(1, 2) if count > 1 else norm[:, 0]
        curvature = gram - mean[:, :, None] * mean[:, None, :]
        descent = (jacobian @ residuals[:, :, None]).reshape(layout.shape)
        error = np.einsum("tn,tn->t", residuals, residuals)
        cost = error.copy()
        for rows, share in self.limits.costs(layout):
            _add_rows(rows, descent, curvature)
            cost += share * np.einsum("trj,trj->t", rows.wanted, rows.wanted)
        norm += (1e-10 * norm + 1e-12) * np.eye(size)
        return Model(layout, cost, error, descent, curvature, norm)

    def step(self, model: Model, damping: Array) -> tuple[Array, Array]:
        """The layouts after a damped step within the limits, and the fall in cost that it promises."""
        system = model.curvature.copy()
        blocks = _blocks(system, model.layout.shape)
        blocks += damping[:, None, None, None] * model.norm
        descent = model.descent.copy()
        anchors = model.norm[:, :, 0, 1 : self.limits.split] / model.norm[:, :, 0, :1]
        pins = self.limits.held(model.layout)
        # Solved again with what left the limits held at them, the other parameters make up for it.
        for _ in range(2):
            for rows in pins:
                _add_rows(_stiffened(rows, model.norm), descent, system)
            step = _solve(system, descent)
            layout, pins = self.limits.moved(model.layout, step, anchors)
            if not pins:
                break
        flat = step.reshape(len(step), 1, -1)
        return layout, (flat * (2 * model.descent.reshape(flat.shape) - flat @ model.curvature)).sum((1, 2))

    def minimise(self, layout: Array, iterations: int, tolerance: float) -> Model:
        """Iterate until no step promises to lower a cost by `tolerance` times (that cost + 0.01)."""
        model = self.model(layout)
        damping = np.full(len(layout), 1e-3 if layout.shape[1] > 1 else 1e-7)
        for _ in range(iterations):
            if model.cost.min() < 0.01 * tolerance:
                break
            layout, promise = self.step(model, damping)
            if (np.abs(promise) < tolerance * (model.cost + 0.01)).all():
                break
            trial = self.model(layout)
            better = trial.cost < model.cost
            damping = np.where(better, np.maximum(damping / 5, 1e-7), np.maximum(damping * 8, 1e-3))
            if better.all():
                model = trial
            else:
                for kept, new in zip(model, trial, strict=True):
                    kept[better] = new[better]
        return model


def _blocks(matrices: Array, shape: tuple[int, ...]) -> Array:
    """A writable view (T, R, F, F) of each kernel's own block in `matrices` (T, R F, R F)."""
    return np.einsum("trfrg->trfg", matrices.reshape(*shape, *shape[1:]))


def _stiffened(rows: Rows, norm: Array) -> Rows:
    softness = np.einsum("trjf,trf->trj", rows.slopes**2, 1 / np.einsum("trff->trf", norm))
    stiffness = np.sqrt(_PIN / (softness + 1e-200))
    return Rows(rows.slopes * stiffness[..., None], rows.wanted * stiffness)


def _add_rows(rows: Rows, descent: Array, curvature: Array) -> None:
    descent += (rows.wanted[:, :, None] @ rows.slopes)[:, :, 0]
    _blocks(curvature, descent.shape)[...] += rows.slopes.swapaxes(2, 3) @ rows.slopes


def _solve(system: Array, descent: Array) -> Array:
    # The last bits of the diagonal keep a system regular in which rounding has swallowed the damping.
    np.einsum("tii->ti", system)[...] *= 1 + 1e-13
    columns = descent.reshape(len(system), -1, 1)
    try:
        step = np.linalg.solve(system, columns)
    except np.linalg.LinAlgError:
        step = np.linalg.pinv(system) @ columns
    return np.asarray(step, np.float64).reshape(descent.shape)
