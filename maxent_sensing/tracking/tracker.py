"""The tracker's steps: start, predict, take in one look, and change whom to follow.

The followed target is a particle filter (estimation/), and everyone else a multi-Bernoulli filter (crowd.py).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..cloud import Array, Indices
from ..estimation.detections import Detections
from ..estimation.filter import Belief, ParticleFilter
from ..estimation.noise import ProcessNoise
from ..estimation.particles import Particles, joined
from ..estimation.strangers import Strangers
from ..maps.floor import Floor, floor_of
from ..maps.raster import places_of
from ..models import SensorModels, motion_model
from ..records import Observation, Restart
from ..settings import Settings
from .crowd import Crowd, first_masses, predicted
from .crowd_update import births_of
from .detectors import Learned
from .joint_update import JointUpdate
from .learning import lasting_errors_after, learned_from, unambiguous_pairs
from .look_model import detections_of
from .models import Models
from .names import TARGET
from .parameters import Tuning
from .speeds import Speeds, is_speed_given
from .state import State

# The stride of numpy's own jumps. Stretches a power of two apart would be correlated.
_STREAM_STRIDE = 0x9E3779B97F4A7C15F39CC0605CEDC835


class Tracker:
    """Holds no state of its own: each step takes one and returns another."""

    def __init__(self, settings: Settings, tuning: Tuning) -> None:
        self.models = Models(
            settings, tuning, motion_model(settings), SensorModels(settings), floor_of(settings)
        )
        self.noise = ProcessNoise(settings, self.models.motion, tuning.filter.noise)
        self._bits = np.random.PCG64((settings.seed, 1))
        self._first_state, self._generator = self._bits.state, np.random.Generator(self._bits)
        self.configure(settings, self.models.floor)

    def configure(self, settings: Settings, floor: Floor | None) -> None:
        self.models = models = replace(self.models, settings=settings, floor=floor)
        models.motion.settings = settings
        self.filter = ParticleFilter(settings, models.motion, floor, models.tuning.filter, self.noise)
        self._unseen: tuple[bytes, Particles] | None = None

    def rng(self, draw: int) -> np.random.Generator:
        """The one generator, set to that draw's own stretch of its stream. Seeding a new one is slower."""
        self._bits.state = self._first_state
        self._bits.advance(draw * _STREAM_STRIDE % 2**128)
        return self._generator

    def strangers(self, state: State) -> Strangers:
        """The prior on somebody new."""
        strangers = state.speeds.strangers(self.models.settings, self.models.tuning.speeds)
        return strangers._replace(sensors=tuple(each.pose.position for each in state.detectors.values()))

    def unseen(self, state: State) -> Particles:
        """The cloud that a search would start from."""
        settings, strangers = self.models.settings, self.strangers(state)
        key = b"" if settings.world.region or self.models.floor else np.array(strangers.sensors).tobytes()
        if not self._unseen or self._unseen[0] != key:
            self._unseen = key, self.filter.search(0.0, strangers, self.rng(0)).particles
        return self._unseen[1]

    def start(self, stamp: float, restart: Restart) -> State:
        """Knows only the settings and the `restart`."""
        settings, tuning = self.models.settings, self.models.tuning
        size, dimension = settings.dimensions, len(self.models.motion.labels)
        places = np.reshape(settings.world.fixed_objects, (-1, size)).T
        count = places.shape[1]
        means = np.vstack([places, np.zeros((dimension - size, count))])
        covariances = np.repeat((settings.budget / 2) ** 2 * np.eye(dimension)[:, :, None], count, axis=2)
        masses = first_masses(np.full(count, tuning.management.given), 1.0, tuning.modes)
        crowd = Crowd.of(masses, means, covariances, 1 + np.arange(count), stamp, size)
        strangers = Speeds().strangers(settings, tuning.speeds)
        target = (
            self.filter.start(stamp, restart, strangers, self.rng(0)) if settings.follow == "one" else None
        )
        return State(stamp, target, crowd, next_number=1 + count)

    def predict(self, state: State, stamp: float, is_gap: bool = False) -> State:
        """The state at a later time. `is_gap` says that the loop has not run since, and the clock may have stepped."""
        if stamp <= state.stamp:
            return state
        models, rng, seconds = self.models, self.rng(state.draws + 1), stamp - state.stamp
        target, crowd, exits, strangers = state.target, state.crowd, state.exits, self.strangers(state)
        if target:
            step = self.filter.after_gap if is_gap else self.filter.predict
            target = step(target.among(strangers), state.stamp, stamp, rng)
        elif models.settings.tracker.learn:
            exits = exits.after(crowd, state.stamp, strangers.speed, models)
        if len(crowd):
            rates = exits.rates_of(crowd, models.settings.tracker.lifetime)
            crowd = predicted(crowd, state.stamp, seconds, rates, strangers.speed, models, rng)
        return replace(state, stamp=stamp, target=target, crowd=crowd, exits=exits, draws=state.draws + 1)

    def update(self, state: State, look: Observation) -> State:
        """Takes a state that holds at the time of the look."""
        models, rng = self.models, self.rng(state.draws + 1)
        learned = self._detector(state, look)
        detections = detections_of(look, learned, state, models)
        if learned.is_repeat(detections):
            return state
        if look.platform not in state.detectors:
            state = self._with_new_sensor(state, detections, rng)

        joint = JointUpdate(state, detections, learned, models)
        self._associate(state, joint, rng)
        crowd, slots = self._crowd_after(state, joint, learned)
        after = replace(state, target=self._target_after(joint, slots, state.stamp, rng), crowd=crowd)

        owners, names, speeds = joint.owners(), state.names, state.speeds
        if models.settings.tracker.learn:
            speeds = self._speeds_after(after, min(look.stamp - learned.stamp, models.settings.period))
            if look.identities or look.classes:
                names = names.with_trust(unambiguous_pairs(state, detections, models), look, models)
        after = replace(
            after,
            detectors={
                **state.detectors,
                look.platform: learned_from(joint, owners, learned, state, after, models),
            },
            names=names.after(owners, crowd.ids.tolist(), look, learned.stamp, models),
            lasting_errors=lasting_errors_after(after, detections, owners, learned),
            speeds=speeds,
            next_number=state.next_number + len(detections) + len(joint.vacant),
            draws=state.draws + 1,
        )
        return self._with_target_chosen(after, look)

    def _detector(self, state: State, look: Observation) -> Learned:
        """What is known of a look's detector, as of that look."""
        tuning, stated = self.models.tuning, self.models.stated(look.platform)
        learned = state.detectors.get(look.platform)
        if not (learned and learned.describes(look.hardware)):
            learned = Learned(tuning, stated, look.hardware, look.pose)
        obscured = learned.obscured.later(look.stamp - learned.stamp, stated.blind_share, tuning.obscuring)
        return learned._replace(stated=stated, hardware=look.hardware, obscured=obscured)

    def _with_new_sensor(self, state: State, detections: Detections, rng: np.random.Generator) -> State:
        """Before a platform's first look. Its range tells of the scene's scale, and a search extends to its view."""
        before = self.strangers(state)
        speeds = state.speeds.with_sensor(
            detections.reach, detections.look.hardware.std, self.models.settings
        )
        state = replace(state, speeds=speeds)
        if not state.target:
            return state
        target = state.target.among(self.strangers(state)._replace(sensors=(detections.look.pose.position,)))
        if target.found and not state.detectors and target.strangers.speed > before.speed:
            target = self.filter.with_unknown_motion(target, before.speed, rng)
        return replace(state, target=self.filter.renewed(target, 1 / (len(state.detectors) + 1), rng))

    def _associate(self, state: State, joint: JointUpdate, rng: np.random.Generator) -> None:
        """Solves the association. Where it does not find the target, it is solved again with more hypotheses."""
        target, detections = state.target, joint.detections
        # The search stands for everyone unseen where it reaches, so a lone detection there is no birth.
        is_lone = state.takes_anyone(self.models.settings) and len(detections) == 1
        joint.solve(target, not len(detections), rng, births=not is_lone)
        if target and joint.hit_chance < 0.5 and (target.detected_at < state.stamp or is_lone):
            is_rivalled = bool((joint.unexplained > 0.5).any())
            wider = self.filter.missed(
                target, state.stamp, joint.miss_chance, is_rivalled, detections.reach, rng
            )
            if wider.particles is not target.particles or len(detections):
                joint.solve(wider, True, rng)
            joint.target = wider

    def _target_after(
        self, joint: JointUpdate, slots: Indices, stamp: float, rng: np.random.Generator
    ) -> Belief | None:
        if not joint.target:
            return None
        target = replace(joint.target, particles=joint.drawn(slots, rng))
        if target.false_odds:
            target = self.filter.reviewed(
                target, max(1 - joint.hit_chance, 0.0) / joint.miss_chance, stamp, rng
            )
        if joint.hit_chance > 0.5:
            target = self.filter.detected(target, stamp, joint.hit_chance, joint.detections.reach, rng)
        return target

    def _crowd_after(self, state: State, joint: JointUpdate, learned: Learned) -> tuple[Crowd, Indices]:
        """The crowd with its births, confirmed and pruned, and the slots of the explanation's rows."""
        models, tuning = self.models, self.models.tuning.management
        if not len(state.crowd) and not (joint.unexplained * joint.newcomers > tuning.dropped).any():
            return state.crowd, np.concatenate(
                [state.next_number + np.arange(len(joint.newcomers)), joint.vacant]
            )
        detections = replace(joint.detections, newcomers=joint.newcomers)
        # Beside a followed target, an object that is taken for a person does more harm than the reverse.
        fixed = learned.fixed_shares(detections, by_views=not state.target)
        births = births_of(detections, state.next_number, fixed, joint.vacant, self.strangers(state), models)
        rows, elsewhere = joint.crowd.updated(joint.explanation, births)
        presence, size = rows.existence * elsewhere, models.settings.dimensions
        # A track that has spread over the sensor's whole range is no more than a possible birth.
        is_sharp = rows.moments[1][:size, :size].trace() < detections.reach**2 / 2
        first = detections.newcomers.min() if len(detections) else 0.0
        least = np.where(
            rows.confirmed, tuning.dropped, max(tuning.dropped, tuning.dropped_tentative * first)
        )
        # Whoever is in the target's slot if it is not there is kept while that is possible. Without them, the
        # rival hypothesis would have to account for that person as a birth at every look.
        is_possible = elsewhere > models.tuning.association.negligible_among_rivals
        kept = ((np.where(is_possible, rows.existence, presence) > least) & is_sharp).nonzero()[0]
        if len(kept) > tuning.most_tracks:
            kept = np.sort(kept[np.argsort(-presence[kept])[: tuning.most_tracks]])
        # While anyone may become the target, it is enough that somebody is there.
        somebody = rows.existence if state.takes_anyone(models.settings) else presence
        is_sure = (somebody > tuning.confirmed) & (rows.seen_at > rows.born_at)
        return replace(rows, confirmed=rows.confirmed | is_sure)[kept], rows.slots

    def _speeds_after(self, state: State, seconds: float) -> Speeds:
        """With the confirmed tracks that a look has just seen, each for these `seconds`."""
        if is_speed_given(self.models.settings):
            return state.speeds
        (_, means, covariances, _, seen_at), velocity = state.confirmed, self.models.velocity
        weights = seconds * (seen_at == state.stamp)
        variances = covariances[velocity, velocity].trace()
        return state.speeds.after(means[velocity], variances, weights, self.models.tuning.speeds)

    def _with_target_chosen(self, state: State, look: Observation) -> State:
        """The first to be confirmed becomes the target, and of several the nearest. So does whoever comes back
        with an identity that the target had."""
        crowd, size = state.crowd, self.models.settings.dimensions
        if not (state.target and len(crowd)):
            return state
        is_chosen = crowd.confirmed & (crowd.person_shares > 0.5) & (crowd.seen_at == look.stamp)
        if not state.takes_anyone(self.models.settings):
            returned = state.names.returned(look, self.models) if look.identities else {}
            is_chosen &= crowd.born_at > [returned.get(each, np.inf) for each in crowd.ids.tolist()]
        if not (rows := np.flatnonzero(is_chosen)).size:
            return state
        means, covariances = crowd.moments
        row = rows[np.linalg.norm(means[:size, rows].T - look.pose.position[:size], axis=1).argmin()]
        odds = max(1 / (crowd.existence * crowd.person_shares)[row] - 1, 0.0) * (not state.target.found)
        restart = Restart(means[:size, row], covariances[:size, :size, row])
        state = self.retarget(state, restart, int(crowd.ids[row]))
        assert state.target
        return replace(state, target=replace(state.target, false_odds=odds))

    def retarget(self, state: State, restart: Restart, track: int | None = None) -> State:
        """Follows the `track` with this id from now on, or else whoever is at the restart's place.

        The last target joins the crowd, and what was learned stays.
        """
        if not state.target:
            return state
        tuning, crowd, number = self.models.tuning, state.crowd, state.next_number
        crowd = crowd[(crowd.slots != state.target.groups[0][state.target.leader]) | (crowd.ids == track)]
        if state.target.found:
            mean, covariance = state.target.likeliest
            masses = first_masses(np.array([tuning.management.given]), 0.0, tuning.modes)
            former = Crowd.of(
                masses,
                mean[:, None],
                covariance[:, :, None],
                np.array([number]),
                state.target.detected_at,
                len(restart.position),
            )
            crowd += replace(former, confirmed=np.ones(1, bool))
        target = self.filter.start(state.stamp, restart, self.strangers(state), self.rng(state.draws + 1))
        particles = replace(target.particles, slots=np.full(len(target.particles), number + 1))
        if track is None:
            track = self._pointed_at(crowd, restart.position, particles.covariance)
        ids = {TARGET: number}
        if track is not None:
            is_chosen = crowd.ids == track
            particles.means[:], particles.covariances[:] = (each[..., is_chosen] for each in crowd.moments)
            ids, crowd = {} if track == number else ids | {track: TARGET}, crowd[~is_chosen]
        return replace(
            state,
            target=replace(target, particles=particles),
            crowd=crowd,
            names=state.names.exchanged(ids),
            next_number=number + 2,
            draws=state.draws + 1,
        )

    def _pointed_at(self, crowd: Crowd, position: Array, covariance: Array) -> int | None:
        """The id of the nearest confirmed track that a place with this covariance may mean."""
        settings, size = self.models.settings, len(position)
        means, covariances = crowd.moments
        offsets = (means[:size].T - position)[:, :, None]
        totals = covariances[:size, :size].transpose(2, 0, 1) + covariance[:size, :size]
        squared = (offsets * np.linalg.solve(totals, offsets)).sum(axis=(1, 2))
        is_sharp = covariances[:size, :size].trace() < (settings.tracker.lost_above * settings.budget) ** 2
        near = np.flatnonzero(
            crowd.confirmed & is_sharp & (squared < self.models.tuning.management.pointed_at**2)
        )
        return (
            int(crowd.ids[near[np.linalg.norm(offsets[near], axis=(1, 2)).argmin()]]) if near.size else None
        )

    def remapped(self, state: State, before: Floor | None) -> State:
        """A search after the map has changed. What was cleared stays so, and floor that is new is still to search."""
        assert state.target
        rng = self.rng(state.draws + 1)
        target = self.filter.search(state.stamp, self.strangers(state), rng)
        if before:
            fresh = target.particles
            is_new = before.raster.clearance(places_of(fresh.means.T)) == 0
            parts = [
                (1 - is_new.mean(), state.target.particles),
                (1.0, replace(fresh, weights=fresh.weights * is_new)),
            ]
            target = replace(state.target, particles=joined(parts).resampled(rng, len(fresh)))
        return replace(state, target=target, draws=state.draws + 1)
