"""What one look says of the crowd's tracks, and the newcomers that it brings."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array, Indices, summed
from ..estimation.detections import Detections
from ..estimation.particles import Correction, shrunk
from ..estimation.update import BLIND, DOUBT, GATE, MISSED, curvature, distances
from ..models import MotionModel
from ..models.detection import SEE_THROUGH, share_in_view
from .crowd import FIXED, MODES, PEOPLE, Crowd, first_masses
from .detectors import FIXED_DETECTION
from .identity import Explanation

# Real noise has heavy tails: this share of the detections is this many times as far off. Each would otherwise
# start a second track on the same person. A noise that is worse than stated varies, and has up to twice the share.
_TAIL_SHARE, _TAIL_WIDTH = 0.06, 2.5
# Tracks that each have this chance of one detection, and owe most of their existence to it, are rival accounts of
# one person while their chances add up to less than the second.
_RIVAL, _ONE_PERSON = 0.1, 1.4


class CrowdOptions:
    """`missed` (T,) and `detected` (T, M) are each track's likelihoods of causing no detection, and each one.

    `clear` (T,) is the chance that nobody hides a track, and `likeness` (T, M) what identities and classes say.
    """

    def __init__(
        self,
        crowd: Crowd,
        detections: Detections,
        hidden: Sequence[float],
        clear: Array,
        likeness: Array | float,
    ) -> None:
        self._crowd, self._detections = crowd, detections
        look, size, count = detections.look, detections.places.shape[1], len(crowd)
        self.missed, self.detected = np.ones(count), np.zeros((count, len(detections)))
        if not count:
            return
        means = crowd.means.reshape(len(crowd.means), -1)
        covariances = crowd.covariances.reshape(len(means), len(means), -1)
        widths = covariances[:size, :size].trace() / size
        view = share_in_view(look.hardware, look.pose, means[:size].T, np.sqrt(widths), hidden)
        in_sight = detections.in_sight(means, covariances)
        self.view: Array = (view * in_sight).reshape(MODES, count) * clear
        rates = np.ones((MODES, 1))
        rates[FIXED] = min(FIXED_DETECTION / (detections.detection_probability + 1e-300), 1.0)
        self._unseen = crowd.masses * np.maximum(
            1 - detections.detection_probability * rates * self.view, DOUBT
        )
        self.missed = np.maximum(1 - crowd.existence, 0) + self._unseen.sum(axis=0)

        # Each pair is a mode of a track and a detection within its gate.
        self._components, self._columns, shares, correction = _pairs(means, covariances, widths, detections)
        self._means = correction.means
        self._covariances = shrunk(covariances.take(self._components, axis=-1), correction.gains)
        self._modes, self._tracks = np.divmod(self._components, count)
        chances = (crowd.masses * rates * clear).ravel() * (
            1.0 if detections.located else np.maximum(view, DOUBT) * np.maximum(in_sight, SEE_THROUGH)
        )
        self._odds = chances[self._components] * shares * correction.density * detections.odds[self._columns]
        if detections.floor:  # Only a track that is confirmed can show the map to be wrong.
            self._odds *= np.where(crowd.confirmed[self._tracks], 1.0, detections.visibility[self._columns])
        if isinstance(likeness, np.ndarray):
            self._odds *= likeness[self._tracks, self._columns]
        np.add.at(self.detected, (self._tracks, self._columns), self._odds)

    @property
    def as_person(self) -> Array:
        """(T, 1 + M): the likelihoods of a miss and of each detection, were each track known to be somebody."""
        odds = np.zeros_like(self.detected)
        np.add.at(odds, (self._tracks, self._columns), self._odds * (self._modes != FIXED))
        masses, unseen = (each[PEOPLE].sum(axis=0) for each in (self._crowd.masses, self._unseen))
        return np.column_stack([unseen, odds]) / (masses[:, None] + 1e-300)

    def _keepers(self, marginals: Array, is_free: NDArray[np.bool_]) -> Indices:
        """(T,): the row that each track goes on in. Two that are rival accounts of one person become one.

        They would else share every detection, and neither would ever be sure.
        """
        claims, keepers = marginals[:, 2:] * is_free[:, None], np.arange(len(marginals))
        rivals = np.flatnonzero((claims > _RIVAL).sum(axis=0) > 1)
        if rivals.size:
            unseen = marginals[:, BLIND] * self._crowd.existence
            unseen += marginals[:, MISSED] * self._unseen.sum(axis=0) / self.missed
            existence = unseen + claims.sum(axis=1)
            for column in claims.T[rivals]:
                rows = np.flatnonzero(column > np.maximum(_RIVAL, existence / 2))
                if len(rows) > 1 and existence[rows].sum() < _ONE_PERSON:
                    keepers[rows] = rows[column[rows].argmax()]
        return keepers

    def updated(
        self, explanation: Explanation, vacant: Indices, first: int, fixed_shares: Array, motion: MotionModel
    ) -> tuple[Crowd, Array]:
        """A track for every row of the explanation, and the chance that the target is not in that row.

        `vacant` are the target's slots that held no track, and `first` is the number of the first newcomer.
        `fixed_shares` (M,) are the newcomers' chances of being fixed false objects.
        """
        crowd, detections = self._crowd, self._detections
        count, size = len(crowd), len(detections)
        rows = crowd + _newcomers(detections, first, fixed_shares, vacant, motion)
        # (H, rows, options): the chance of each row's content having taken each option.
        outcomes = np.zeros((len(explanation.chances), len(rows), 2 + size))
        outcomes[:, :count] = explanation.outcomes
        births = explanation.unexplained * (explanation.options != BLIND)[:, None]
        outcomes[:, count + np.arange(size), 2 + np.arange(size)] = births
        outcomes *= explanation.chances[:, None, None]

        # Where the target moves to another row, that row's content moves to the target's old one.
        own = np.arange(len(rows))
        moves = (explanation.arrivals != explanation.origins).nonzero()[0]
        arrivals = explanation.arrivals[moves]
        sources, targets = np.concatenate([own, arrivals]), np.concatenate([own, explanation.origins[moves]])
        moved = outcomes[moves, arrivals]
        outcomes[moves, arrivals] = 0.0
        chances = np.concatenate([outcomes.sum(axis=0), moved])
        elsewhere = explanation.chances @ (explanation.arrivals[:, None] != own)
        if count > 1 and size:
            targets[:count] = self._keepers(explanation.marginals, elsewhere[:count] > 1 - DOUBT)

        # Each part is a Gaussian of a source's that ends up in a mode of its target.
        plain = np.zeros((MODES, len(sources)))
        old, new = sources < count, (sources >= count) & (sources < count + size)
        if count:
            tracks = sources[old]
            plain[:, old] = (
                crowd.masses[:, tracks] * chances[old, BLIND]
                + (self._unseen / self.missed)[:, tracks] * chances[old, MISSED]
            )
        plain[:, new] = rows.masses[:, sources[new]] * chances[new, 2:].sum(axis=1)
        dimension = len(rows.means)
        weights = plain.ravel()
        cells = (np.arange(MODES)[:, None] * len(rows) + targets).ravel()
        means = rows.means.take(sources, axis=-1).reshape(dimension, -1)
        covariances = rows.covariances.take(sources, axis=-1).reshape(dimension, dimension, -1)
        masses = plain.sum(axis=0)
        hits = masses * new
        if count:
            extra, again = np.nonzero(sources[len(rows) :, None] == self._tracks)
            pairs = np.concatenate([np.arange(len(self._tracks)), again])
            entries = np.concatenate([self._tracks, len(rows) + extra])
            shares = self._odds / (self.detected[self._tracks, self._columns] + 1e-300)
            taken = shares[pairs] * chances[entries, 2 + self._columns[pairs]]
            weights = np.concatenate([weights, taken])
            cells = np.concatenate([cells, self._modes[pairs] * len(rows) + targets[entries]])
            means = np.concatenate([means, self._means[:, pairs]], axis=1)
            covariances = np.concatenate([covariances, self._covariances.take(pairs, axis=-1)], axis=2)
            hits = hits + summed(entries, taken, len(sources))
            masses = masses + hits * old
        total, mean, covariance = _merged(weights, cells, means, covariances, MODES * len(rows))

        # A row takes its name and its past from the source that gives it most.
        order = np.argsort(masses, kind="stable")
        heaviest = own.copy()
        heaviest[targets[order]] = order
        heirs = sources[heaviest]
        seen_at = np.where(hits[heaviest] > masses[heaviest] / 2, detections.look.stamp, rows.seen_at[heirs])
        shape = (MODES, len(rows))
        given_elsewhere = total.reshape(shape) / np.maximum(
            elsewhere, np.maximum(total.reshape(shape).sum(axis=0), 1e-300)
        )
        return Crowd(
            given_elsewhere,
            mean.reshape(dimension, *shape),
            covariance.reshape(dimension, dimension, *shape),
            rows.slots,
            rows.ids[heirs],
            rows.born_at[heirs],
            seen_at,
            rows.confirmed[heirs],
        ), elsewhere


def _pairs(
    means: Array, covariances: Array, widths: Array, detections: Detections
) -> tuple[Indices, Indices, Array, Correction]:
    """The Gaussians (d, C) and the detections that gate each other, and the Kalman update of each such pair.

    Every pair comes twice, with the stated noise and with the wider one of its tail. The third array is their shares.
    """
    look, model, size = detections.look, detections.model, detections.places.shape[1]
    positions = means[:size].T
    channels = len(model.angles(size))
    slopes = model.jacobian(positions, look.pose)
    expected = model.measure(positions, look.pose)
    values = look.values.reshape(-1, channels)
    spreads = (slopes**2).sum(axis=1).T * (widths * size * GATE**2)[:, None]
    noise = detections.covariances.diagonal(0, 1, 2) * (_TAIL_WIDTH * GATE**2)
    # One channel rules out most pairs, before the others are looked at.
    apart = np.abs(expected[:, :1] - values[:, 0])
    if model.angles(size)[0]:
        apart = np.abs((apart + math.pi) % math.tau - math.pi)
    components, columns = (apart < np.sqrt(spreads[:, :1] + noise[:, 0].max(initial=0.0))).nonzero()
    residuals = model.difference(values.take(columns, axis=0), expected.take(components, axis=0), size)
    near = (residuals**2 >= spreads.take(components, axis=0) + noise.take(columns, axis=0)) @ np.ones(
        channels
    ) == 0
    twice = np.concatenate(near.nonzero() * 2)
    components, columns, residuals = components[twice], columns[twice], residuals.take(twice, axis=0)
    is_tail = np.arange(len(columns)) >= len(columns) // 2
    means, covariances = means.take(components, axis=-1), covariances.take(components, axis=-1)
    whitening = detections.whitening.transpose(1, 2, 0).take(columns, axis=-1)
    slopes = np.einsum("abp,bip->aip", whitening, slopes.take(components, axis=-1))
    variances = np.where(is_tail, _TAIL_WIDTH**2, 1.0)[None].repeat(channels, axis=0)
    if not model.is_linear:
        variances += curvature(slopes, covariances, distances(means, detections))
    whitened = np.einsum("abp,bp->ap", whitening, residuals.T.copy())
    tail_share = _TAIL_SHARE * min(detections.noise_scale, 2.0)
    shares = np.where(is_tail, tail_share, 1 - tail_share)
    return components, columns, shares, Correction(means, covariances, slopes, whitened, variances)


def _newcomers(
    detections: Detections, first: int, fixed_shares: Array, vacant: Indices, motion: MotionModel
) -> Crowd:
    """A track at each detection, and an empty one in each `vacant` slot.

    What a value leaves open spreads over a third of the sensor's range.
    """
    (count, size), dimension = detections.places.shape, len(motion.labels)
    slopes = detections.whitening @ detections.slopes
    information = slopes.transpose(0, 2, 1) @ slopes + np.eye(size) * (3 / detections.reach) ** 2
    numbers = np.concatenate([np.arange(first, first + count), vacant])
    existence, means = np.zeros(len(numbers)), np.zeros((dimension, len(numbers)))
    covariances = np.zeros((dimension, *means.shape))
    existence[:count], means[:size, :count] = detections.newcomers, detections.places.T
    covariances[:size, :size, :count] = np.linalg.inv(information).transpose(1, 2, 0)
    covariances[size:, size:, :count] = np.diag(motion.initial_stds() ** 2)[:, :, None]
    fixed_shares = np.append(fixed_shares, np.zeros(len(vacant)))
    return Crowd.of(
        first_masses(existence, fixed_shares), means, covariances, numbers, detections.look.stamp, size
    )


def _merged(
    weights: Array, cells: Indices, means: Array, covariances: Array, count: int
) -> tuple[Array, Array, Array]:
    """The mass, mean and covariance in each of `count` cells, of Gaussians that each lie in one."""
    size = len(means)
    places = np.arange(0, size**2 * count, count)[:, None] + cells

    def sums(values: Array) -> Array:
        values *= shares
        rows = values.size // len(cells)
        return summed(places[:rows].ravel(), values.ravel(), rows * count).reshape(*values.shape[:-1], count)

    # The floor leaves a cell without mass at a finite place.
    floored = weights + 1e-200
    shares = floored / summed(cells, floored, count)[cells]
    mean = sums(means.copy())
    offsets = means - mean.take(cells, axis=1)
    return summed(cells, weights, count), mean, sums(covariances + offsets * offsets[:, None])
