"""Bayes' rule for one look: what each particle makes of a miss and of each detection, and its draw among them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..cloud import Array, Indices, effective_size
from ..maps.boxes import edge_distances
from ..models.view import SEE_THROUGH, view
from .detections import Detections
from .particles import Correction, Particles, shrunk
from .walls import split, widest

# No sensor's view is known exactly, so no look is certain to see the target, or certain not to.
DOUBT = 1e-3
# A particle is treated as a point where it is narrower than this share of the distance that matters.
_POINT_LIKE = 0.12
# A detection more than this many standard deviations from a Gaussian is not weighed against it.
GATE = 6.0
# After an update that leaves this share of the particles, their velocities are a poor sample.
_DEPLETED = 0.02
# The first two rows of `Options.odds`. The others are detections.
BLIND, MISSED = 0, 1


class Options:
    """`odds` (2 + G, N) are each particle's likelihoods: of a blind detector, a miss, and the G detections in `gated`.

    `unhidden` gives the chances (N,) that no track hides positions (D, N), and that no newcomer among the
    detections does. `likeness` (M,) is what identities and classes say for each detection.
    `widths` (N,) are the factors on the noise that the particles assume in this look.
    With `fine`, wide particles are split to weigh a miss exactly.
    """

    def __init__(
        self,
        particles: Particles,
        detections: Detections,
        hidden: Sequence[float],
        unhidden: Callable[[Array], tuple[Array | float, Array | float]],
        likeness: Array,
        widths: Array,
        fine: bool,
        rng: np.random.Generator,
    ) -> None:
        look, size = detections.look, detections.places.shape[1]
        self.gated = _gated(particles, detections)
        linear = all(_is_linear(particles, detections, index) for index in self.gated)
        if not linear:
            particles = particles.narrowed(
                _POINT_LIKE * np.maximum(distances(particles.means, detections), look.hardware.std), size, rng
            )
        self._whole = particles.covariances
        self._corrections = [
            _correction(particles, detections, index, linear, widths**2) for index in self.gated
        ]

        # Only for the miss: a wide particle finds a sharp detection, where its narrow parts would not.
        if fine:
            limit: Array | float = _POINT_LIKE * _width(detections) / 2
            if hidden:  # A hidden area has sharp edges, and a part of a particle may lie beyond one.
                limit = np.clip(
                    edge_distances(particles.means[:size].T, hidden) / 4, _POINT_LIKE * limit, limit
                )
            if detections.floor:
                limit = np.minimum(limit, widest(particles, detections.floor))
            particles = split(particles, limit, size, detections.floor, rng)
        self.particles, self._size = particles, size
        clear, of_newcomers = unhidden(particles.means[:size])
        in_sight = detections.in_sight(particles.means, particles.covariances)
        self.view: Array = _view(particles, detections, hidden, fine) * (clear * of_newcomers * in_sight)
        self.odds: Array = np.ones((2 + len(self.gated), len(particles)))
        self.odds[MISSED] = np.maximum(1 - detections.detection_probability * self.view, DOUBT)
        for odds, index, correction in zip(self.odds[2:], self.gated, self._corrections, strict=True):
            odds[:] = correction.density * (clear * detections.odds[index] * likeness[index])
            # Where a value fixes the place, that it was detected shows it to be in view.
            if not detections.located:
                odds *= np.maximum(
                    view(look.hardware, look.pose, correction.means[:size].T, hidden=hidden), DOUBT
                ) * np.maximum(in_sight, SEE_THROUGH)

    def drawn(self, factors: Array, slots: Indices, members: Indices, rng: np.random.Generator) -> Particles:
        """Each particle draws one option, so that later looks settle which it was.

        `factors` (2 + G, groups) weigh the options for each group of particles, `slots` are those that the options
        lead to, and `members` (N,) give each particle's group.
        """
        before, size = self.particles, self._size
        live = np.flatnonzero(factors.any(axis=1))
        own = factors[live] if factors.shape[1] == 1 else factors[live][:, members]
        means, covariances = before.means, before.covariances
        if len(live) == 1:
            weights, arrivals = before.weights * self.odds[live[0]] * own[0], slots[live[0]][members]
            if live[0] > MISSED:
                correction = self._corrections[live[0] - 2]
                means, covariances = correction.means, shrunk(self._whole, correction.gains)
        else:
            running = np.cumsum(self.odds[live] * own, axis=0)
            choices = live[(running[:-1] < rng.random(len(before)) * running[-1]).sum(axis=0)]
            weights, arrivals = before.weights * running[-1], slots[choices, members]
            if live[-1] > MISSED:
                gains = np.zeros_like(self._corrections[0].gains)
                for option in live[live > MISSED]:
                    correction, chosen = self._corrections[option - 2], choices == option
                    means = np.where(chosen, correction.means, means)
                    gains = np.where(chosen, correction.gains, gains)
                if covariances is not self._whole:
                    covariances = np.where(choices > MISSED, self._whole, covariances)
                covariances = shrunk(covariances, gains)
        after = Particles(weights / weights.sum(), means, covariances, before.noise, arrivals)
        return _replenished(before, after, size) if live[-1] > MISSED else after


def _view(particles: Particles, detections: Detections, hidden: Sequence[float], are_split: bool) -> Array:
    """(N,): the share of each particle that is within the sensor's range and opening."""
    look, size = detections.look, detections.places.shape[1]
    shares = view(look.hardware, look.pose, particles.means[:size].T, hidden=hidden)
    if not are_split:  # A particle that is wider than the view lies mostly outside it.
        variances, most = particles.covariances[:size, :size].trace(), _width(detections) ** 2
        if variances.max() > most:
            shares *= most / np.maximum(variances, most)
    return shares


def _width(detections: Detections) -> float:
    hardware = detections.look.hardware
    return hardware.footprint * min(1.0, hardware.field_of_view)


def _replenished(before: Particles, after: Particles, size: int) -> Particles:
    """Where a detection has left few particles, each gets the spread that all had in the other components."""
    if effective_size(after.weights) >= _DEPLETED * effective_size(before.weights):
        return after
    covariances = after.covariances.copy()
    covariances[size:, size:] += before.centres.covariance[size:, size:, None]
    return replace(after, covariances=covariances)


def distances(means: Array, detections: Detections) -> Array:
    """Of Gaussians (d, N) from the sensor. Never zero."""
    size = detections.places.shape[1]
    return np.linalg.norm(means[:size] - detections.look.pose.position[:size, None], axis=0) + 1e-9


def curvature(slopes: Array, covariances: Array, ranges: Array) -> Array:
    """(m, N): what is left of a curved likelihood acts as noise. A circle leaves its tangent by offset^2 / 2 r."""
    size = slopes.shape[1]
    return (slopes**2).sum(axis=1) * (np.trace(covariances[:size, :size]) / (2 * ranges)) ** 2


def _gated(particles: Particles, detections: Detections) -> Indices:
    """The detections that some particle could have caused."""
    if len(detections) < 2 or not detections.located:
        return np.arange(len(detections))
    size = detections.places.shape[1]
    noise = detections.place_variances / size
    squared = ((detections.places[:, :, None] - particles.means[:size]) ** 2).sum(axis=1)
    widths = np.trace(particles.covariances[:size, :size]) / size
    return np.flatnonzero((squared < GATE**2 * (widths + noise[:, None])).any(axis=1))


def _is_linear(particles: Particles, detections: Detections, index: int) -> bool:
    """Whether the place that a value points to is the best to linearise at: it is, if it beats the particles."""
    if detections.model.is_linear or not detections.located:
        return detections.located
    slopes = detections.whitening[index] @ detections.slopes[index]
    size = slopes.shape[1]
    within = particles.covariances[:size, :size] @ particles.weights
    return bool(np.linalg.eigvalsh(slopes @ within @ slopes.T)[-size:].min() > 1)


def _correction(
    particles: Particles, detections: Detections, index: int, linear: bool, noise: Array
) -> Correction:
    means, covariances, whitening = particles.means, particles.covariances, detections.whitening[index]
    look, model, size = detections.look, detections.model, detections.places.shape[1]
    if linear:
        slopes = whitening @ detections.slopes[index]
        residuals = slopes @ (detections.places[index][:, None] - means[:size])
        return Correction(
            means, covariances, slopes[:, :, None], residuals, np.broadcast_to(noise, residuals.shape)
        )
    positions = means[:size].T
    slopes = np.einsum("ab,bin->ain", whitening, model.jacobian(positions, look.pose))
    residuals = whitening @ model.difference(look.values[index], model.measure(positions, look.pose), size).T
    variances = noise + curvature(slopes, covariances, distances(means, detections))
    return Correction(means, covariances, slopes, residuals, variances)
