"""A platform's offset, from the people whom it and others see at the same time.

Each of its detections that another platform should have had too is a sample, with that platform's nearest detections
as possible partners. Offsets of a few simple kinds are fitted to the samples by expectation-maximisation, as in the
registration of point sets (Granger and Pennec, 2002), and the likeliest is taken if it pays for its parameters.
An offset is four numbers: x, y, yaw and time.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...cloud import Array
from ...maps.raster import Places
from ...models.view import view
from ..models import Models
from ..parameters import Registration
from .frames import Frame, Landmarks, log_evidence, match_odds

# The kinds of offset: which numbers are fitted. A fit of the pose leaves the time as it is, and the reverse.
_KINDS = np.array([[0, 0, 0, 0], [0, 0, 1, 0], [1, 1, 0, 0], [1, 1, 1, 0], [0, 0, 0, 1]], dtype=bool)
_ROUNDS, _SEEDS = 3, 3


class Samples(NamedTuple):
    """S detections, the latest last. Under an offset, one lies at `base` + xy + `lever` turned + time * `drift`."""

    base: Places
    lever: Places
    drift: Places
    partners: Places  # (S, K). Where there are too few, the rest lie very far away.
    variances: Array  # Of the difference to a partner, on one axis,
    pose_variances: Array  # and the part of that which the two poses state.
    room: Array  # Square metres for each partner.
    youth: Array  # (S, K): from -1 to 1, by how much later its track began than the partner's.

    def joined(self, later: Samples, most: int) -> Samples:
        return Samples(*(np.concatenate(pair)[-most:] for pair in zip(self, later, strict=True)))

    def latest(self, count: int) -> Samples:
        return Samples._make(each[-count:] for each in self)

    def places(self, offsets: Array) -> Places:
        """(C, S), under `offsets` (C, 4)."""
        x, y, yaw, time = offsets.T[:, :, None]
        return self.base + x + 1j * y + np.exp(1j * yaw) * self.lever + time * self.drift

    def odds(self, offsets: Array, tuning: Registration) -> tuple[Places, Array]:
        """(C, S, K): the misfits to the partners, and their `match_odds`."""
        misfits = self.partners - self.places(offsets)[:, :, None]
        return misfits, match_odds(misfits, self.variances[:, None], self.room[:, None], tuning)


class Change(NamedTuple):
    """A better offset than the present one."""

    gain: float  # Its log posterior odds.
    offset: Array  # (4,)
    samples: int  # How many of the latest it holds for.


def samples_of(
    own: Frame, other: Frame, offset: Array, rates: tuple[complex, float], tracks: Landmarks, models: Models
) -> Samples | None:
    """From two corrected frames. `offset` is in force for `own`, whose sensor has these `rates` of motion and turn."""
    tuning = models.tuning.registration
    rows, mine, own_ages = (each[: tuning.most_detections] for each in _shared(own, other, tracks, models))
    if not len(rows):
        return None
    columns, theirs, other_ages = _shared(other, own, tracks, models)
    if not len(columns):
        return None
    places, levers = own.places[rows], own.places[rows] - own.eye
    partners = other.places[columns] + (own.look.stamp - other.look.stamp) * tracks.velocities[theirs]
    nearest = np.argsort(np.abs(partners - places[:, None]), axis=1)[:, : tuning.neighbours]
    padding = (0, 0), (0, tuning.neighbours - nearest.shape[1])
    youth = np.tanh((other_ages[nearest] - own_ages[:, None]) / tuning.blame_seconds)
    drift = tracks.velocities[mine] - rates[0] - 1j * rates[1] * levers
    partner = columns[nearest[:, 0]]
    stated = own.pose_variances[rows] + other.pose_variances[partner]
    extrapolated = (own.look.stamp - other.look.stamp) ** 2 * tracks.velocity_variances[theirs][nearest[:, 0]]
    return Samples(
        base=own.eye - complex(*offset[:2]) - offset[3] * drift,
        lever=levers * np.exp(-1j * offset[2]),
        drift=drift,
        partners=np.pad(partners[nearest], padding, constant_values=1e15),
        variances=own.variances[rows] + other.variances[partner] + stated + extrapolated,
        pose_variances=stated,
        room=np.full(len(rows), min(own.area, other.area) / len(columns)),
        youth=np.pad(youth, padding),
    )


def _shared(
    own: Frame, other: Frame, tracks: Landmarks, models: Models
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The detections of `own` that may be of a confirmed track and are in the other's plain view.

    Also their tracks, and for how many seconds each has had its track. That is none if it is off it.
    """
    look, settings = other.look, models.settings
    if not view(look.hardware, look.pose, own.points).any():  # Most pairs of sensors face apart.
        return np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)
    places, variances = tracks.at(own.look.stamp)
    squared = np.abs(own.places[:, None] - places) ** 2 / (variances + own.variances[:, None])
    sensor = models.sensor(look.pose, look.hardware, look.hardware.footprint, bool(np.isfinite(other.area)))
    depths = np.full(len(other.points), models.tuning.presence.opacity)
    bodies, points = np.column_stack([other.points[:, :2], other.variances, depths]), np.array(own.points)
    seen = sensor.of_spreads(points, np.sqrt(own.variances)) * sensor.behind(
        points, bodies, settings.tracker.body_radius
    )
    tuning = models.tuning.registration
    nearest, is_on = squared.argmin(axis=1), squared.min(axis=1) < tuning.gate**2
    is_near = np.abs(own.places - places[nearest]) < tuning.widest_turn * np.abs(own.places - own.eye)
    rows = np.flatnonzero((seen > tuning.match_chance) & (is_on | is_near))
    ages = np.minimum(own.look.stamp - tracks.born_at[nearest], 1e6) * is_on
    return rows, nearest[rows], ages[rows]


def best_change(samples: Samples, present: Array, stated: Array, tuning: Registration) -> Change | None:
    """The likeliest offset, if it is likelier than the `present` one. `stated` is the one in the settings."""
    count, is_set = len(samples.base), bool((present != stated).any())
    # Row w weighs the latest samples of window w, so that each place counts once.
    places, starts = samples.places(present[None])[0], np.maximum(count - np.array(tuning.windows), 0)
    inside = np.arange(count) >= starts[:, None]
    is_near = np.abs(places[:, None] - places) ** 2 < tuning.same_place**2 * samples.variances
    weights = inside / np.maximum(inside.astype(np.float64) @ is_near, 1)
    plain = weights @ log_evidence(samples.odds(present[None], tuning)[1][0], tuning)
    perfect = weights @ log_evidence(
        match_odds(0.0, samples.variances, samples.room, tuning)[:, None], tuning
    )
    if not is_set and (perfect - np.maximum(plain, 0)).max() < tuning.change_cost + tuning.parameter_cost:
        return None

    offsets, kinds = _fitted(samples, present, stated, tuning)
    odds = samples.odds(offsets, tuning)[1]
    gains = log_evidence(odds, tuning) @ weights.T - np.maximum(plain, 0)
    gains -= tuning.parameter_cost * ((offsets != stated).sum(axis=1) - (present != stated).sum())[:, None]
    # An offset that is set may be refined freely on all the samples that it has held for.
    is_refined = is_set & (starts == 0) & (plain > 0)
    gains -= tuning.change_cost * ~is_refined
    # A stated error of the poses explains an offset of its own size.
    moves = np.abs(samples.places(offsets) - samples.places(stated[None])) ** 2 @ weights.T
    is_stated = moves < tuning.declared**2 * (weights @ samples.pose_variances)
    gains[is_stated & (kinds.sum(axis=1, keepdims=True) > 0)] = -np.inf
    gains[np.abs(offsets[:, 3] - stated[3]) > 2 * tuning.longest_delay] = -np.inf
    best, window = np.unravel_index(gains.argmax(), gains.shape)
    if not gains[best, window] > 0:
        return None
    shares = odds[best] / (1 - tuning.match_chance + odds[best].sum(axis=1, keepdims=True))
    youth = (shares * samples.youth).sum(axis=1) @ weights[window] / weights[window].sum()
    return Change(
        float(gains[best, window] + tuning.blame * youth), offsets[best], int(count - starts[window])
    )


def _fitted(
    samples: Samples, present: Array, stated: Array, tuning: Registration
) -> tuple[Array, NDArray[np.bool_]]:
    """Offsets (C, 4) of each kind, from the present one and from pairs among the latest samples, and their kinds."""
    count, partners = samples.partners.shape
    rows, columns = np.nonzero(np.abs(samples.partners[-_SEEDS:]) < 1e14)
    seeds = np.zeros((len(rows) + 1, count, partners))
    seeds[np.arange(len(rows)), max(count - _SEEDS, 0) + rows, columns] = 1.0
    kinds, is_seeded = _KINDS[1:].repeat(len(seeds), axis=0), np.tile(seeds.any(axis=(1, 2)), len(_KINDS) - 1)
    seeds = np.tile(seeds, (len(_KINDS) - 1, 1, 1))
    is_reset = ~kinds & ~kinds[:, 3:] & ~_KINDS[-1]
    offsets = np.where(is_reset, stated, present)
    for step in range(2 + _ROUNDS):
        misfits, odds = samples.odds(offsets, tuning)
        shares = odds / (1 - tuning.match_chance + odds.sum(axis=2, keepdims=True))
        if step < 2:  # A large turn takes two linear steps.
            shares[is_seeded] = seeds[is_seeded]
        shares /= samples.variances[:, None]
        slopes = np.ones((len(offsets), 4, count), dtype=complex)
        slopes[:, 1], slopes[:, 2], slopes[:, 3] = (
            1j,
            1j * np.exp(1j * offsets[:, 2:3]) * samples.lever,
            samples.drift,
        )
        slopes *= kinds[:, :, None]
        normal = ((slopes.conj() * shares.sum(axis=2)[:, None]) @ slopes.transpose(0, 2, 1)).real
        normal += np.eye(4) * (1e-6 * normal.diagonal(0, 1, 2)[:, None] + 1e-12)
        pulls = (slopes.conj() @ (np.where(shares > 1e-15, shares * misfits, 0)).sum(axis=2)[:, :, None]).real
        offsets = offsets + np.linalg.solve(normal, pulls)[:, :, 0]
    offsets[:, 2] = np.where(kinds[:, 2], (offsets[:, 2] + np.pi) % (2 * np.pi) - np.pi, offsets[:, 2])
    none = np.array([stated, [*stated[:3], present[3]], [*present[:3], stated[3]]])
    return np.vstack([none, offsets]), np.vstack([_KINDS[[0, 0, 0]], kinds])
