"""Weighs one look against the followed target and the crowd together."""

from __future__ import annotations

import math

import numpy as np

from ..cloud import Array, Indices
from ..estimation.detections import Detections
from ..estimation.filter import Belief
from ..estimation.particles import Particles
from ..estimation.update import BLIND, MISSED, Options, after_certain_hit
from ..models.occlusion import Occluders
from ..settings import Settings
from .crowd import FIXED
from .crowd_update import CrowdOptions
from .identity import Explanation, even_handed, explain, explain_crowd
from .miss_runs import Obscured
from .names import TARGET
from .state import State

# An option that would get only a few particles would only add noise to the estimate.
_NEGLIGIBLE = 2e-3
# While the target may be one of several, each has its particles already, and the next look may favour any.
_NEGLIGIBLE_AMONG_RIVALS = 1e-5
# While the target is unseen, the least likely explanation may be the one that is left in the end.
_HOPELESS = 1e-14
# No look can settle who is who once people have parted. Doubts that add up to less than this share fade in this
# many seconds, or the platforms would chase them for ever. Larger ones stay, and show in the covariance.
_SMALL_DOUBT, _DOUBT_SECONDS = 0.15, 1.0
# A detector of one point claims to report the target, so each of its hits leaves only this share of such doubts.
_DOUBT_AFTER_CLAIM = 0.25


def certain_hit(state: State, detections: Detections, settings: Settings) -> Particles | None:
    """The target's particles, if it is alone and in no doubt, and a look's one detection is surely of it."""
    target, look = state.target, detections.look
    if len(detections) != 1 or len(state.crowd) or look.identities or look.classes:
        return None
    if not (target and target.found) or target.in_doubt or target.false_odds or len(target.groups[0]) > 1:
        return None
    return after_certain_hit(target.particles, detections, settings.world.hidden, _NEGLIGIBLE)


def crowd_options(
    state: State, detections: Detections, obscured: Obscured, settings: Settings
) -> CrowdOptions:
    crowd, look, clear = state.crowd, detections.look, np.ones(len(state.crowd))
    likeness: Array | float = 1.0
    if len(crowd):
        means, covariances = crowd.moments
        occluders = _occluders(state, detections, settings, with_target=True)
        clear = obscured.clear(crowd.ids.tolist())
        clear *= occluders.clear(means, covariances[:2, :2].trace() / 2)
        if look.identities or look.classes:
            likeness = state.names.likeness(crowd.ids.tolist(), look, settings)
    return CrowdOptions(crowd, detections, settings.world.hidden, clear, likeness)


def _occluders(state: State, detections: Detections, settings: Settings, with_target: bool) -> Occluders:
    means, covariances = state.crowd.moments
    places, variances = means[:2], covariances[:2, :2].trace() / 2
    # A track can hide only those of the target's particles that are not in its slot, and for them it is no target.
    presence = state.presence if with_target else state.crowd.existence
    presence = presence * (1 - state.crowd.masses[FIXED] / (state.crowd.existence + 1e-300))
    if with_target and state.target:
        mean, covariance = state.target.likeliest
        places = np.column_stack([places, mean[:2]])
        variances = np.append(variances, covariance[:2, :2].trace() / 2)
        presence = np.append(presence, state.target.groups[2][state.target.leader])
    return Occluders(detections.look.pose.position, places, variances, presence, settings.tracker.body_radius)


class Weighing:
    """`explanation` says who caused what. With `fine`, a miss is weighed exactly and no option is left out.

    `target` stands in for the state's own, which it may have added hypotheses to.
    """

    def __init__(
        self,
        state: State,
        target: Belief | None,
        detections: Detections,
        crowd: CrowdOptions,
        obscured: Obscured,
        settings: Settings,
        fine: bool,
        rng: np.random.Generator,
    ) -> None:
        self._state, self._target, self._detections, self._settings = state, target, detections, settings
        is_claim = detections.look.single and len(detections)  # Such a detector says that it sees the target.
        self._unobscured = 1.0 if is_claim else float(obscured.clear([TARGET])[0])
        self.options: Options | None = None
        self.vacant: Indices = np.array([-1])  # The target's slots that hold no track.
        self.hit_chance = 0.0
        if target:
            self.explanation = self._with_target(target, crowd, fine, rng)
            self.hit_chance = float(self.explanation.chances @ (self.explanation.options > MISSED))
        else:
            self.explanation = explain_crowd(crowd.missed, crowd.detected, detections.blind_chance)
        self.unexplained: Array = self.explanation.chances @ self.explanation.unexplained  # (M,)

    def _with_target(
        self, target: Belief, crowd: CrowdOptions, fine: bool, rng: np.random.Generator
    ) -> Explanation:
        state, detections, settings = self._state, self._detections, self._settings
        count, size, slots = len(state.crowd), len(detections), target.groups[0]
        likeness = state.names.likeness([TARGET], detections.look, settings)[0]
        # The map counts against a detection, unless the target's detections so far may have shown it to be wrong.
        if target.in_doubt or not target.found:
            likeness = likeness * detections.visibility
        # None of several is taken for the target. They are tracked, until one is confirmed.
        if state.takes_anyone(settings) and size > 1:
            likeness = np.zeros(size)
        self.options = Options(
            target.particles, detections, settings.world.hidden, self._unhidden, likeness, fine, rng
        )
        self._columns = np.concatenate([[BLIND, MISSED], 2 + self.options.gated])
        weights = self.options.particles.weights
        if len(slots) > 1:
            weights = weights * (target.groups[1] == np.arange(len(slots))[:, None])
        # For each group of particles, its mass times the likelihood of each option.
        self._sums = np.zeros((len(slots), 2 + size))
        self._sums[:, self._columns] = weights @ self.options.odds.T

        self.vacant = slots
        rows, judged = size + np.arange(len(slots)), self._sums
        if count:
            held = slots[:, None] == state.crowd.slots
            is_vacant = ~held.any(axis=1)
            rows = np.where(is_vacant, count + size + np.cumsum(is_vacant) - 1, held @ np.arange(count))
            self.vacant = slots[is_vacant]
            if not is_vacant.all():
                judged = even_handed(self._sums, rows, crowd.as_person, state.crowd.existence)
        least = _HOPELESS if fine else _NEGLIGIBLE_AMONG_RIVALS if len(slots) > 1 else _NEGLIGIBLE
        return explain(
            judged, rows, crowd.missed, crowd.detected, detections.newcomers, detections.blind_chance, least
        )

    @property
    def miss_evidence(self) -> float:
        """The chance, before this look, that it would not see the target."""
        blind = self._detections.blind_chance
        return blind + (1 - blind) * float(self._sums[:, MISSED].sum())

    def drawn(self, slots: Indices, rng: np.random.Generator) -> Particles:
        """The target's particles after the look. `slots` are those of the explanation's rows."""
        target, explanation = self._target, self.explanation
        assert target and self.options
        chances, arrivals = explanation.chances, explanation.arrivals
        if self.hit_chance > 0.5 and len(chances) > 1:
            masses = np.bincount(arrivals, chances)
            if masses.max() > 1 - _SMALL_DOUBT:
                seconds = min(self._state.stamp - target.detected_at, self._settings.period)
                left = (
                    _DOUBT_AFTER_CLAIM
                    if self._detections.look.single
                    else math.exp(-seconds / _DOUBT_SECONDS)
                )
                chances = chances * np.where(arrivals == masses.argmax(), 1.0, left)
        # Particles that are left without weight join the likeliest slot, and so make no group of their own.
        factors = np.zeros(self._sums.shape)
        destinations = np.full(self._sums.shape, slots[arrivals[chances.argmax()]])
        where = explanation.groups, explanation.options
        factors[where], destinations[where] = chances / self._sums[where], slots[arrivals]
        return self.options.drawn(
            factors[:, self._columns].T, destinations[:, self._columns].T, target.groups[1], rng
        )

    def owners(self) -> dict[int, int]:
        """By track id, the index of the detection that it probably caused. Newcomers are among them."""
        explanation, state = self.explanation, self._state
        own = np.bincount(explanation.options, explanation.chances)[2:]
        owners = {TARGET: int(own.argmax())} if own.size and own.max() > 0.5 else {}
        if len(state.crowd):
            rows, columns = np.nonzero(explanation.marginals[:, 2:] > 0.5)
            owners |= dict(zip(state.crowd.ids[rows].tolist(), columns.tolist(), strict=True))
        return owners | {
            state.next_number + index: index for index, each in enumerate(self.unexplained) if each > 0.5
        }

    def _unhidden(self, positions: Array) -> tuple[Array | float, Array | float]:
        """The chances that no track hides each of `positions` (D, N), and that no newly detected person does."""
        state, detections, look = self._state, self._detections, self._detections.look
        of_tracks: Array | float = self._unobscured
        of_newcomers: Array | float = 1.0
        if len(state.crowd):
            of_tracks *= _occluders(state, detections, self._settings, with_target=False).clear(positions)
        if detections.located and len(detections) and not look.single:
            variances = np.full(len(detections), look.hardware.std**2)
            radius = self._settings.tracker.body_radius
            bodies = Occluders(
                look.pose.position, detections.places.T, variances, detections.newcomers, radius
            )
            of_newcomers = bodies.clear(positions)
        return of_tracks, of_newcomers
