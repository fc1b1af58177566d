"""The measurement update of the crowd's tracks, and the births that a look brings.

Each track's hypotheses are merged by their marginal probabilities, one Gaussian for each motion mode, as in joint
integrated probabilistic data association (Musicki and Evans, 2004).
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array, Indices, summed
from ..estimation.detections import Detections
from ..estimation.particles import Correction, shrunk
from ..estimation.strangers import Strangers, initial_variances
from ..estimation.update import BLIND, DOUBT, GATE, MISSED, curvature, distances
from ..models.view import SEE_THROUGH, view
from .crowd import AGILE, FIXED, MODES, PEOPLE, Crowd, first_masses
from .hypotheses import Explanation
from .models import Models
from .parameters import Association


class CrowdOptions:
    """`missed` (T,) and `detected` (T, M) are each track's likelihoods of causing no detection, and each one.

    `clear` (T,) is the chance that nobody hides a track, and `likeness` (T, M) what identities and classes say.
    """

    def __init__(
        self,
        crowd: Crowd,
        detections: Detections,
        clear: Array,
        likeness: Array | float,
        models: Models,
    ) -> None:
        self._crowd, self._detections, self._models = crowd, detections, models
        look, size, count = detections.look, detections.places.shape[1], len(crowd)
        self.missed, self.detected = np.ones(count), np.zeros((count, len(detections)))
        if not count:
            return
        means = crowd.means.reshape(len(crowd.means), -1)
        covariances = crowd.covariances.reshape(len(means), len(means), -1)
        widths = covariances[:size, :size].trace() / size
        in_view = view(
            look.hardware, look.pose, means[:size].T, np.sqrt(widths), models.settings.world.hidden
        )
        in_sight = detections.in_sight(means, covariances)
        self.open_view: Array = (in_view * in_sight).reshape(MODES, count)
        self.view: Array = self.open_view * clear
        rates = np.ones((MODES, 1))
        fixed_rate = models.tuning.objects.detection_ratio * look.hardware.detection_probability
        rates[FIXED] = min(fixed_rate / (detections.detection_probability + 1e-300), 1.0)
        self._unseen = crowd.masses * np.maximum(
            1 - detections.detection_probability * rates * self.view, DOUBT
        )
        self.missed = np.maximum(1 - crowd.existence, 0) + self._unseen.sum(axis=0)

        # Each pair is a mode of a track and a detection within its gate.
        self._components, self._columns, shares, correction = _pairs(
            means, covariances, widths, crowd.masses.ravel(), detections, models.tuning.association
        )
        self._means = correction.means
        self._covariances = shrunk(covariances.take(self._components, axis=-1), correction.gains)
        self._modes, self._tracks = np.divmod(self._components, count)
        chances = (crowd.masses * rates * clear).ravel() * (
            1.0 if detections.located else np.maximum(in_view, DOUBT) * np.maximum(in_sight, SEE_THROUGH)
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
        tuning = self._models.tuning.association
        rivals = np.flatnonzero((claims > tuning.rival).sum(axis=0) > 1)
        if rivals.size:
            unseen = marginals[:, BLIND] * self._crowd.existence
            unseen += marginals[:, MISSED] * self._unseen.sum(axis=0) / self.missed
            existence = unseen + claims.sum(axis=1)
            for column in claims.T[rivals]:
                rows = np.flatnonzero(column > np.maximum(tuning.rival, existence / 2))
                if len(rows) > 1 and existence[rows].sum() < tuning.one_person:
                    keepers[rows] = rows[column[rows].argmax()]
        return keepers

    def updated(self, explanation: Explanation, births: Crowd) -> tuple[Crowd, Array]:
        """A track for every row of the explanation, and the chance that the target is not in that row.

        `births` has the rows after the crowd's own, as from `births_of`.
        """
        rows, count = self._crowd + births, len(self._crowd)
        sources, targets, chances = self._flows(explanation, len(rows))
        elsewhere = explanation.chances @ (explanation.arrivals[:, None] != np.arange(len(rows)))
        if count > 1 and len(self._detections):
            targets[:count] = self._keepers(explanation.marginals, elsewhere[:count] > 1 - DOUBT)

        # Each part is a Gaussian of a source's that ends up in a mode of its target. First those that no
        # detection corrects: the tracks that were missed, and the births.
        plain = np.zeros((MODES, len(sources)))
        old, new = sources < count, (sources >= count) & (sources < count + len(self._detections))
        if count:
            plain[:, old] = (
                rows.masses[:, sources[old]] * chances[old, BLIND]
                + (self._unseen / self.missed)[:, sources[old]] * chances[old, MISSED]
            )
        plain[:, new] = rows.masses[:, sources[new]] * chances[new, 2:].sum(axis=1)
        dimension, masses = len(rows.means), plain.sum(axis=0)
        weights, hits = plain.ravel(), masses * new
        cells = (np.arange(MODES)[:, None] * len(rows) + targets).ravel()
        means = rows.means.take(sources, axis=-1).reshape(dimension, -1)
        covariances = rows.covariances.take(sources, axis=-1).reshape(dimension, dimension, -1)
        if count:  # Then the corrected ones, for each flow from their track.
            extra, again = np.nonzero(sources[len(rows) :, None] == self._tracks)
            pairs = np.concatenate([np.arange(len(self._tracks)), again])
            flows = np.concatenate([self._tracks, len(rows) + extra])
            shares = self._odds / (self.detected[self._tracks, self._columns] + 1e-300)
            taken = shares[pairs] * chances[flows, 2 + self._columns[pairs]]
            weights = np.concatenate([weights, taken])
            cells = np.concatenate([cells, self._modes[pairs] * len(rows) + targets[flows]])
            means = np.concatenate([means, self._means[:, pairs]], axis=1)
            covariances = np.concatenate([covariances, self._covariances.take(pairs, axis=-1)], axis=2)
            hits = hits + summed(flows, taken, len(sources))
            masses = masses + hits * old
        total, mean, covariance = _merged(weights, cells, means, covariances, MODES * len(rows))

        # A row takes its name and its past from the flow that gives it most.
        order, heaviest = np.argsort(masses, kind="stable"), np.arange(len(rows))
        heaviest[targets[order]] = order
        heirs, is_hit = sources[heaviest], hits[heaviest] > masses[heaviest] / 2
        total = total.reshape(MODES, len(rows))
        return Crowd(
            masses=total / np.maximum(elsewhere, np.maximum(total.sum(axis=0), 1e-300)),
            means=mean.reshape(dimension, *total.shape),
            covariances=covariance.reshape(dimension, dimension, *total.shape),
            slots=rows.slots,
            ids=rows.ids[_distinct(heirs, masses[heaviest]) if len(sources) > len(rows) else heirs],
            born_at=rows.born_at[heirs],
            seen_at=np.where(is_hit, self._detections.look.stamp, rows.seen_at[heirs]),
            confirmed=rows.confirmed[heirs],
        ), elsewhere

    def _flows(self, explanation: Explanation, rows: int) -> tuple[Indices, Indices, Array]:
        """Where the rows' contents go: each flow's source (F,), its target (F,), and its chance of each option.

        The first flows lead from each row to itself. Where the target moves to another row, one more leads from
        that row to the target's old one.
        """
        count, size, own = len(self._crowd), len(self._detections), np.arange(rows)
        outcomes = np.zeros((len(explanation.chances), rows, 2 + size))
        outcomes[:, :count] = explanation.outcomes
        born = explanation.unexplained * (explanation.options != BLIND)[:, None]
        outcomes[:, count + np.arange(size), 2 + np.arange(size)] = born
        outcomes *= explanation.chances[:, None, None]
        moves = (explanation.arrivals != explanation.origins).nonzero()[0]
        arrivals = explanation.arrivals[moves]
        moved = outcomes[moves, arrivals]
        outcomes[moves, arrivals] = 0.0
        sources, targets = np.concatenate([own, arrivals]), np.concatenate([own, explanation.origins[moves]])
        return sources, targets, np.concatenate([outcomes.sum(axis=0), moved])


def _distinct(heirs: Indices, masses: Array) -> Indices:
    """`heirs` as a permutation. Of the rows that have one source, all but the heaviest take a source that has none."""
    order, distinct = np.argsort(-masses, kind="stable"), heirs.copy()
    lighter = np.delete(order, np.unique(heirs[order], return_index=True)[1])
    distinct[lighter] = np.setdiff1d(np.arange(len(heirs)), heirs)
    return distinct


def _pairs(
    means: Array,
    covariances: Array,
    widths: Array,
    masses: Array,
    detections: Detections,
    tuning: Association,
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
    noise = detections.covariances.diagonal(0, 1, 2) * (tuning.tail_width * GATE**2)
    # One channel rules out most pairs, before the others are looked at.
    apart = np.abs(expected[:, :1] - values[:, 0])
    if model.angles(size)[0]:
        apart = np.abs((apart + math.pi) % math.tau - math.pi)
    gates = (
        np.sqrt(spreads[:, :1] + noise[:, 0].max(initial=0.0)) * (masses > tuning.negligible_mode)[:, None]
    )
    components, columns = (apart < gates).nonzero()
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
    variances = np.where(is_tail, tuning.tail_width**2, 1.0)[None].repeat(channels, axis=0)
    if not model.is_linear:
        variances += curvature(slopes, covariances, distances(means, detections))
    whitened = np.einsum("abp,bp->ap", whitening, residuals.T.copy())
    tail_share = tuning.tail_chance(detections.noise_scale)
    shares = np.where(is_tail, tail_share, 1 - tail_share)
    return components, columns, shares, Correction(means, covariances, slopes, whitened, variances)


def births_of(
    detections: Detections,
    first: int,
    fixed_shares: Array,
    vacant: Indices,
    strangers: Strangers,
    models: Models,
) -> Crowd:
    """A track at each detection, and an empty one in each `vacant` slot.

    Their ids count up from `first`. A vacant slot's number may still be the id of a track that has left it.
    `fixed_shares` (M,) are their chances of being fixed false objects.
    What a value leaves open spreads over a third of the sensor's range.
    """
    (count, size), dimension = detections.places.shape, len(models.motion.labels)
    slopes = detections.whitening @ detections.slopes
    information = slopes.transpose(0, 2, 1) @ slopes + np.eye(size) * (3 / detections.reach) ** 2
    numbers = np.concatenate([np.arange(first, first + count), vacant])
    existence, means = np.zeros(len(numbers)), np.zeros((dimension, len(numbers)))
    covariances = np.zeros((dimension, *means.shape))
    existence[:count], means[:size, :count] = detections.newcomers, detections.places.T
    covariances[:size, :size, :count] = np.linalg.inv(information).transpose(1, 2, 0)
    rest = np.arange(size, dimension)
    usual, fast = initial_variances(models.motion, np.array([strangers.speed, strangers.fast_speed])).T[
        :, :, None
    ]
    covariances[rest, rest, :count] = usual
    masses = first_masses(existence, np.append(fixed_shares, np.zeros(len(vacant))), models.tuning.modes)
    births = Crowd.of(masses, means, covariances, numbers, detections.look.stamp, size)
    births.covariances[rest, rest, AGILE, :count] = fast
    return replace(births, ids=first + np.arange(len(numbers)))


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
