"""One look weighed against the followed target and the crowd together.

This is the one path for association. Where everyone is followed, the target is a stand-in that no look can see.
"""

from __future__ import annotations

import math

import numpy as np

from ..cloud import Array, Indices
from ..estimation.detections import Detections
from ..estimation.filter import Belief
from ..estimation.particles import Particles
from ..estimation.update import BLIND, MISSED, Options
from ..models.occlusion import Occluders
from .crowd import STANDING
from .crowd_update import CrowdOptions
from .detectors import Learned
from .hypotheses import even_handed, explain
from .models import Models
from .names import TARGET
from .state import State


class JointUpdate:
    """`explanation` says who caused what. `crowd` and `options` have the likelihoods of the crowd and the target.

    `shadows` (T,) are the chances that somebody stands between the sensor and each of the crowd's tracks.
    """

    def __init__(self, state: State, detections: Detections, learned: Learned, models: Models) -> None:
        self._state, self.detections, self._models = state, detections, models
        look, ids, obscured = detections.look, state.crowd.ids.tolist(), learned.obscured
        self._opacity, self.shadows = learned.opacity, np.zeros(len(ids))
        # A detector of one point that has a detection says that it sees the target.
        self._unobscured = 1.0 if look.single and len(detections) else float(obscured.clear([TARGET])[0])
        clear = obscured.clear(ids)
        if ids:
            means, covariances = state.crowd.moments
            self.shadows += 1 - self._occluders(with_target=True).clear(
                means, covariances[:2, :2].trace() / 2
            )
            clear *= 1 - self._opacity * self.shadows
        likeness = state.names.likeness(ids, look, models) if look.identities or look.classes else 1.0
        self.crowd = CrowdOptions(state.crowd, detections, clear, likeness, models)
        self.target: Belief | None = None
        self.options: Options | None = None

    def solve(self, target: Belief | None, fine: bool, rng: np.random.Generator, births: bool = True) -> None:
        """Finds the explanation, and may be called again with other arguments.

        Args:
            target: It stands in for the state's own, which it may have added hypotheses to.
            fine: Weigh a miss exactly, and leave no hypothesis out.
            births: Whether a detection may be of somebody new.
        """
        state, detections, tuning = self._state, self.detections, self._models.tuning.association
        count, size = len(state.crowd), len(detections)
        self.target, self.newcomers = target, detections.newcomers * births
        if target:
            slots, self._sums = target.groups[0], self._likelihoods(target, fine, rng)
        else:
            slots, self._sums = np.array([-1]), np.zeros((1, 2 + size))
            self._sums[:, [BLIND, MISSED]] = 1.0
        held = slots[:, None] == state.crowd.slots
        is_vacant = ~held.any(axis=1)
        self.vacant: Indices = slots[is_vacant]  # The target's slots that hold no track.
        rows = np.where(is_vacant, count + size + np.cumsum(is_vacant) - 1, held @ np.arange(count))
        judged, crowd = self._sums, self.crowd
        if not is_vacant.all():
            people = state.crowd.existence * state.crowd.person_shares
            judged = even_handed(judged, rows, crowd.as_person, people, tuning.models_differ)
        least = tuning.negligible_among_rivals if len(slots) > 1 else tuning.negligible
        least = tuning.negligible_unseen if fine else least
        self.explanation = explain(
            judged, rows, crowd.missed, crowd.detected, self.newcomers, detections.blind_chance, least
        )
        self.hit_chance = float(self.explanation.chances @ (self.explanation.options > MISSED))
        self.unexplained: Array = self.explanation.chances @ self.explanation.unexplained  # (M,)

    def _likelihoods(self, target: Belief, fine: bool, rng: np.random.Generator) -> Array:
        """(G, 2 + M): for each group of the target's particles, its mass times the likelihood of each option."""
        state, detections, settings = self._state, self.detections, self._models.settings
        likeness = state.names.likeness([TARGET], detections.look, self._models)[0]
        likeness = likeness * self._vacancies(target)
        # The map counts against a detection, unless the target's detections so far may have shown it to be wrong.
        variance = target.particles.covariance[:2, :2].trace() if detections.floor else 0.0
        if (
            target.in_doubt
            or not target.found
            or variance > (settings.tracker.lost_above * settings.budget) ** 2
        ):
            likeness = likeness * detections.visibility
        # None of several is taken for the target. They are tracked, until one is confirmed.
        if state.takes_anyone(settings) and len(detections) > 1:
            likeness = np.zeros(len(detections))
        # The noise has the same tail as for the crowd. Each particle draws whether this look's lies in it.
        tuning, widths = self._models.tuning.association, np.ones(len(target.particles))
        if len(detections) and settings.tracker.learn and not settings.predictor.process_noise:
            chance = max(tuning.tail_chance(detections.noise_scale), detections.understated)
            widths[rng.random(len(widths)) < chance] = tuning.tail_width
        self.options = Options(
            target.particles, detections, settings.world.hidden, self._unhidden, likeness, widths, fine, rng
        )
        self._columns = np.concatenate([[BLIND, MISSED], 2 + self.options.gated])
        (slots, members, _), weights = target.groups, self.options.particles.weights
        if len(slots) > 1:
            weights = weights * (members == np.arange(len(slots))[:, None])
        sums = np.zeros((len(slots), 2 + len(detections)))
        sums[:, self._columns] = weights @ self.options.odds.T
        return sums

    def _vacancies(self, target: Belief) -> Array | float:
        """(M,): the chance that the target can be at each detection. It cannot where something has always stood."""
        state, detections, tuning = self._state, self.detections, self._models.tuning.objects
        if not (len(state.crowd) and len(detections) and detections.located):
            return 1.0
        crowd, size = state.crowd, detections.places.shape[1]
        still = (
            crowd.confirmed
            * state.presence
            * crowd.masses[: STANDING + 1].sum(axis=0)
            / (crowd.existence + 1e-300)
        )
        still *= crowd.born_at < target.detected_at  # A track that has begun since may be the target itself.
        squared = ((detections.places[:, :, None] - crowd.moments[0][:size]) ** 2).sum(axis=1)
        overlaps = np.exp(-squared / (2 * self._models.settings.tracker.body_radius**2 + 1e-300))
        return np.asarray(1 - tuning.solidity * (still * overlaps).max(axis=1))

    @property
    def miss_chance(self) -> float:
        """The chance, before this look, that it would not see the target."""
        blind = self.detections.blind_chance
        return blind + (1 - blind) * float(self._sums[:, MISSED].sum())

    def drawn(self, slots: Indices, rng: np.random.Generator) -> Particles:
        """The target's particles after the look. `slots` are those of the explanation's rows."""
        target, explanation, tuning = self.target, self.explanation, self._models.tuning.association
        assert target and self.options
        chances, arrivals = explanation.chances, explanation.arrivals
        masses = np.bincount(arrivals, chances)
        if self.hit_chance > 0.5 and masses.max() > 1 - tuning.small_doubt:
            seconds = min(self._state.stamp - target.detected_at, self._models.settings.period)
            is_claim = self.detections.look.single
            left = tuning.doubt_after_claim if is_claim else math.exp(-seconds / tuning.doubt_seconds)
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
        """By track id, the index of the detection that it probably caused. Births are among them."""
        explanation, state = self.explanation, self._state
        own = np.bincount(explanation.options, explanation.chances)[2:]
        owners = {TARGET: int(own.argmax())} if own.size and own.max() > 0.5 else {}
        if len(state.crowd):
            rows, columns = np.nonzero(explanation.marginals[:, 2:] > 0.5)
            owners |= dict(zip(state.crowd.ids[rows].tolist(), columns.tolist(), strict=True))
        return owners | {
            state.next_number + index: index for index, each in enumerate(self.unexplained) if each > 0.5
        }

    def _occluders(self, with_target: bool) -> Occluders:
        state = self._state
        means, covariances = state.crowd.moments
        places, variances = means[:2], covariances[:2, :2].trace() / 2
        # A track can hide only those of the target's particles that are not in its slot, and for them it is no target.
        presence = (state.presence if with_target else state.crowd.existence) * state.crowd.person_shares
        if with_target and state.target:
            mean, covariance = state.target.likeliest
            places = np.column_stack([places, mean[:2]])
            variances = np.append(variances, covariance[:2, :2].trace() / 2)
            presence = np.append(presence, state.target.groups[2][state.target.leader])
        radius = self._models.settings.tracker.body_radius
        return Occluders(self.detections.look.pose.position, places, variances, presence, radius)

    def _unhidden(self, positions: Array) -> tuple[Array | float, Array | float]:
        """The chances that no track hides each of `positions` (D, N), and that no newly detected person does."""
        detections, look = self.detections, self.detections.look
        of_tracks: Array | float = 1.0
        of_newcomers: Array | float = 1.0
        if len(self._state.crowd):
            of_tracks = self._occluders(with_target=False).clear(positions)
        if detections.located and len(detections) and not look.single:
            variances = np.full(len(detections), look.hardware.std**2)
            radius = self._models.settings.tracker.body_radius
            bodies = Occluders(look.pose.position, detections.places.T, variances, self.newcomers, radius)
            of_newcomers = bodies.clear(positions)
        return self._unobscured * (1 - self._opacity * (1 - of_tracks)), 1 - self._opacity * (
            1 - of_newcomers
        )
