"""The tracker's steps: start, predict, and take in one look."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..cloud import Indices
from ..estimation.detections import Detections
from ..estimation.filter import MOST_ODDS, Belief, ParticleFilter
from ..estimation.noise import ProcessNoise
from ..estimation.particles import Particles, joined
from ..maps.floor import Floor, floor_of
from ..maps.raster import places_of
from ..models import SensorModels, motion_model
from ..records import Observation, Restart, velocity_slice
from ..settings import Settings
from ..settings.loop import DetectorSettings
from .crowd import FIXED, PEOPLE, Crowd, first_masses, predicted
from .crowd_update import CrowdOptions
from .detectors import Counts, Learned, weighed
from .learning import counts_of, lasting_errors_after, with_sightings
from .names import TARGET
from .parameters import Tuning
from .state import State
from .weighing import Weighing, certain_hit, crowd_options

# The stride of numpy's own jumps. Stretches a power of two apart would be correlated.
_STREAM_STRIDE = 0x9E3779B97F4A7C15F39CC0605CEDC835
# A sharp turn is given particles once it has these odds, and misses have raised them by this factor.
_WORTH_PARTICLES, _INFORMATIVE = 0.03, 1.5
# A track that is less likely than this is dropped. At this chance, and once seen twice, it is confirmed.
_FORGOTTEN, _CONFIRMED = 2e-3, 0.8
# So is one that is not confirmed, and has under this share of the chance that an unexplained detection starts with.
_UNLIKE_A_NEWCOMER = 0.03
# The target may be elsewhere than in a slot while that has this chance.
_POSSIBLE = 1e-5
# People walk in groups. For this many seconds after somebody has appeared, each look expects this many more.
# A new track counts by the square of its chance, which leaves out the many that clutter starts.
_GROUP_SECONDS, _COMPANIONS = 1.5, 0.5
# A configured fixed object, and a target that is no longer followed, exist with this chance.
_GIVEN = 0.9
# Only the likeliest of more tracks than this are kept, which bounds the time of a look.
_MOST_TRACKS = 2000
# A place that the user gives means a known track, if it lies within this many standard deviations of one.
_POINTED_AT = 4.0


class Tracker:
    """Holds no state of its own: each step takes one and returns another."""

    def __init__(self, settings: Settings, tuning: Tuning) -> None:
        self.tuning = tuning
        self.motion = motion_model(settings)
        self.sensors = SensorModels(settings)
        self.noise = ProcessNoise(settings, self.motion)
        self.velocity = velocity_slice(self.motion.labels, settings.dimensions)
        self._bits = np.random.PCG64((settings.seed, 1))
        self._first_state, self._generator = self._bits.state, np.random.Generator(self._bits)
        self.floor: Floor | None = floor_of(settings)
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self.settings = self.motion.settings = settings
        self.filter = ParticleFilter(settings, self.motion, self.noise, self.floor)
        self._unknown: Particles | None = None
        self._stated = {name: settings.for_platform(name).detector for name in settings.names}

    def stated(self, platform: str) -> DetectorSettings:
        return self._stated.get(platform, self.settings.detector)

    def unknown(self) -> Particles:
        """The cloud that a search starts from."""
        self._unknown = self._unknown or self.filter.start(0.0, Restart(), self.rng(0)).particles
        return self._unknown

    def rng(self, draw: int) -> np.random.Generator:
        """The one generator, set to that draw's own stretch of its stream. Seeding a new one is slower."""
        self._bits.state = self._first_state
        self._bits.advance(draw * _STREAM_STRIDE % 2**128)
        return self._generator

    def start(self, stamp: float, restart: Restart) -> State:
        settings, size, dimension = self.settings, self.settings.dimensions, len(self.motion.labels)
        places = np.reshape(settings.world.fixed_objects, (-1, size)).T
        count = places.shape[1]
        means = np.vstack([places, np.zeros((dimension - size, count))])
        covariances = np.repeat((settings.budget / 2) ** 2 * np.eye(dimension)[:, :, None], count, axis=2)
        masses = first_masses(np.full(count, _GIVEN), fixed_share=1.0)
        crowd = Crowd.of(masses, means, covariances, 1 + np.arange(count), stamp, size)
        target = self.filter.start(stamp, restart, self.rng(0)) if settings.follow == "one" else None
        return State(stamp, target, crowd, next_number=1 + count)

    def retarget(self, state: State, restart: Restart) -> State:
        """Follows whoever is at a place from now on. The last target joins the crowd, and what was learned stays."""
        if not state.target:
            return state
        size, rng = self.settings.dimensions, self.rng(state.draws + 1)
        crowd, number = state.crowd, state.next_number
        crowd = crowd[crowd.slots != state.target.groups[0][state.target.leader]]
        if state.target.found:
            mean, covariance = state.target.likeliest
            former = first_masses(np.array([_GIVEN]), 0.0), mean[:, None], covariance[:, :, None]
            crowd += replace(
                Crowd.of(*former, np.array([number]), state.target.detected_at, size),
                confirmed=np.ones(1, bool),
            )
        target, ids = self.filter.start(state.stamp, restart, rng), {TARGET: number}
        means, covariances = crowd.moments
        offsets = (means[:size].T - restart.position)[:, :, None]
        totals = covariances[:size, :size].transpose(2, 0, 1) + target.particles.covariance[:size, :size]
        squared = (offsets * np.linalg.solve(totals, offsets)).sum(axis=(1, 2))
        is_sharp = (
            np.trace(covariances[:size, :size])
            < (self.settings.tracker.lost_above * self.settings.budget) ** 2
        )
        near = np.flatnonzero(crowd.confirmed & is_sharp & (squared < _POINTED_AT**2))
        particles = replace(target.particles, slots=np.full(len(target.particles), number + 1))
        if near.size:
            chosen = near[np.linalg.norm(offsets[near], axis=(1, 2)).argmin()]
            particles.means[:], particles.covariances[:] = means[:, [chosen]], covariances[:, :, [chosen]]
            ids = {} if crowd.ids[chosen] == number else ids | {int(crowd.ids[chosen]): TARGET}
            crowd = crowd[np.arange(len(crowd)) != chosen]
        return replace(
            state,
            target=replace(target, particles=particles),
            crowd=crowd,
            names=state.names.exchanged(ids),
            next_number=number + 2,
            draws=state.draws + 1,
        )

    def remapped(self, state: State, before: Floor | None) -> State:
        """A search after the map has changed. What was cleared stays so, and floor that is new is still to search."""
        assert state.target
        rng = self.rng(state.draws + 1)
        target = self.filter.start(state.stamp, Restart(), rng)
        if before:
            fresh = target.particles
            is_new = before.raster.clearance(places_of(fresh.means.T)) == 0
            parts = [
                (1 - is_new.mean(), state.target.particles),
                (1.0, replace(fresh, weights=fresh.weights * is_new)),
            ]
            target = replace(state.target, particles=joined(parts).resampled(rng, len(fresh)))
        return replace(state, target=target, draws=state.draws + 1)

    def predict(self, state: State, stamp: float) -> State:
        if stamp <= state.stamp:
            return state
        rng = self.rng(state.draws + 1)
        target = state.target and self.filter.predict(state.target, state.stamp, stamp, rng)
        exits, crowd, settings = state.exits, state.crowd, self.settings
        if settings.tracker.learn and not target:
            exits = exits.after(crowd, state.stamp, self.velocity, settings)
        if len(crowd):
            rates = exits.rates_of(crowd, settings)
            crowd = predicted(
                crowd, state.stamp, stamp - state.stamp, rates, self.motion, settings, self.floor, rng
            )
        return replace(state, stamp=stamp, target=target, crowd=crowd, exits=exits, draws=state.draws + 1)

    def update(self, state: State, look: Observation) -> State:
        """Takes a state that holds at the time of the look."""
        settings, learned = self.settings, state.detectors.get(look.platform)
        if not (learned and learned.describes(look.hardware)):
            learned = Learned()
        detections = self._detections(state, look, learned)
        if learned.is_repeat(detections):
            return state
        learned = learned._replace(
            obscured=learned.obscured.later(
                look.stamp - learned.stamp, self.stated(look.platform).blind_share, self.tuning.obscuring
            )
        )
        if state.target and (particles := certain_hit(state, detections, settings)):
            target: Belief | None = Belief(particles, state.target.habits, True, state.stamp, state.stamp)
            crowd, owners, counts, chances = (
                state.crowd,
                {TARGET: 0},
                Counts(chances=1.0, hits=1.0),
                {TARGET: 1.0},
            )
        else:
            target, crowd, owners, counts, chances = self._weighed(state, detections, learned)
        real = {}
        if settings.tracker.learn:
            sure = crowd.confirmed * crowd.masses[PEOPLE].sum(axis=0)
            real = dict(zip(crowd.ids.tolist(), sure.tolist(), strict=True))
            real[TARGET] = float(bool(target and target.found))
        learned = learned._replace(obscured=learned.obscured.after(chances, owners, real))
        lasting_errors = lasting_errors_after(state, target, crowd, detections, owners, learned)
        if settings.tracker.learn:
            learned = with_sightings(
                learned.with_counts(counts),
                target,
                crowd,
                detections,
                owners,
                self.velocity,
                self.tuning.noise,
            )
        after = State(
            stamp=state.stamp,
            target=target,
            crowd=crowd,
            detectors={
                **state.detectors,
                look.platform: learned.with_look(detections, counts.blind_looks),
            },
            names=state.names.after(owners, crowd.ids.tolist(), look, settings),
            lasting_errors=lasting_errors,
            exits=state.exits,
            next_number=state.next_number + len(detections),
            draws=state.draws + 1,
        )
        return self._adopted(after, look) if after.takes_anyone(settings) else after

    def _weighed(
        self, state: State, detections: Detections, learned: Learned
    ) -> tuple[Belief | None, Crowd, dict[int, int], Counts, dict[int, float]]:
        """The target and the crowd after a look, the detection that each track id caused, and what it teaches."""
        settings, target, stamp, rng = self.settings, state.target, state.stamp, self.rng(state.draws + 1)
        others = crowd_options(state, detections, learned.obscured, settings)
        weighing = Weighing(
            state, target, detections, others, learned.obscured, settings, not len(detections), rng
        )
        if target and weighing.hit_chance < 0.5 and target.detected_at < stamp:
            before = target.particles
            target = self._reconsidered(target, weighing, stamp, detections.reach, rng)
            if target.particles is not before or len(detections):
                weighing = Weighing(state, target, detections, others, learned.obscured, settings, True, rng)

        crowd, slots, gained = self._crowd_after(state, detections, learned, others, weighing)
        if target:
            target = replace(target, particles=weighing.drawn(slots, rng))
            if target.false_odds:
                evidence = max(1 - weighing.hit_chance, 0.0) / weighing.miss_evidence
                target = self.filter.reviewed(target, evidence, stamp, rng)
            if weighing.hit_chance > 0.5:
                target = self.filter.detected(target, stamp, weighing.hit_chance, detections.reach, rng)
        return (
            target,
            crowd,
            weighing.owners(),
            *counts_of(state, detections, weighing, others, gained),
        )

    def _adopted(self, state: State, look: Observation) -> State:
        """Of several who came into view together, the first to be confirmed is the target, and of those the nearest."""
        crowd, size = state.crowd, self.settings.dimensions
        sure = np.flatnonzero(
            crowd.confirmed & (crowd.masses[FIXED] < crowd.existence / 2) & (crowd.seen_at == look.stamp)
        )
        if not sure.size:
            return state
        means, covariances = crowd.moments
        row = sure[np.linalg.norm(means[:size, sure].T - look.pose.position[:size], axis=1).argmin()]
        state = self.retarget(state, Restart(means[:size, row], covariances[:size, :size, row]))
        assert state.target
        odds = max(1 / (crowd.existence[row] - crowd.masses[FIXED, row]) - 1, 0.0)
        return replace(state, target=replace(state.target, false_odds=odds))

    def _detections(self, state: State, look: Observation, learned: Learned) -> Detections:
        settings, target, size = self.settings, state.target, self.settings.dimensions
        reach = look.hardware.footprint
        if not math.isfinite(reach):  # Then it is taken to be well beyond the tracks.
            places = target.likeliest[0][None, :size] if target else state.crowd.moments[0][:size].T
            farthest = np.linalg.norm(places - look.pose.position[:size], axis=1).max(initial=0.0)
            reach = 2 * float(farthest) + 20 * settings.budget
        known = (float(state.presence.sum()) if len(state.crowd) else 0.0) + bool(target)
        is_vague = target and look.single and target.detected_at < state.stamp
        spread = self.filter.spread(target.particles) if target and is_vague else 0.0
        companions = 0.0
        if target and len(state.crowd):
            companions = _COMPANIONS * float(
                state.presence**2 @ (state.stamp - state.crowd.born_at < _GROUP_SECONDS)
            )
        usual = sum(each.newcomers for each in state.detectors.values()) / (len(state.detectors) or 1)
        model, stated = self.sensors.of(look.hardware), self.stated(look.platform)
        detections = weighed(
            look,
            model,
            learned,
            stated,
            settings,
            reach,
            known,
            spread,
            self.floor,
            companions,
            usual,
        )
        if state.takes_anyone(settings) and len(detections) == 1:  # The first to be seen is the target.
            return replace(detections, newcomers=np.zeros(1))
        return detections

    def _reconsidered(
        self, target: Belief, weighing: Weighing, stamp: float, reach: float, rng: np.random.Generator
    ) -> Belief:
        """After a look that has not seen the target: with the alternatives, if these have become worth particles."""
        tracker = self.settings.tracker
        if not (self.settings.predictor.recover and target.found and target.doubted_at < stamp):
            return target
        disbelief = min(target.disbelief / weighing.miss_evidence, MOST_ODDS)
        odds = (tracker.turn_rate + tracker.kidnap_rate) * (stamp - target.doubted_at) * disbelief
        if (weighing.unexplained > 0.5).any() or (odds > _WORTH_PARTICLES and disbelief > _INFORMATIVE):
            return self.filter.doubted(target, stamp, reach, rng)
        return replace(target, disbelief=disbelief)

    def _crowd_after(
        self, state: State, detections: Detections, learned: Learned, others: CrowdOptions, weighing: Weighing
    ) -> tuple[Crowd, Indices, float]:
        """The crowd, the slots of the explanation's rows, and what the tentative tracks have gained in existence."""
        if not len(state.crowd) and not (weighing.unexplained * detections.newcomers > _FORGOTTEN).any():
            return (
                state.crowd,
                np.concatenate([state.next_number + np.arange(len(detections)), weighing.vacant]),
                0.0,
            )
        # Beside a followed target, an object that is taken for a person does more harm than the reverse.
        fixed_shares = learned.fixed_shares(detections, by_views=not state.target)
        rows, elsewhere = others.updated(
            weighing.explanation, weighing.vacant, state.next_number, fixed_shares, self.motion
        )
        presence, size = rows.existence * elsewhere, self.settings.dimensions
        gained = float(presence @ ~rows.confirmed - state.presence @ ~state.crowd.confirmed)
        # A track that has spread over the sensor's whole range is no more than a possible newcomer.
        is_sharp = rows.moments[1][:size, :size].trace() < detections.reach**2 / 2
        least = max(
            _FORGOTTEN, _UNLIKE_A_NEWCOMER * detections.newcomers.min(initial=1.0) * bool(len(detections))
        )
        # Whoever is in the target's slot if it is not there is kept while that is possible. Without them, the
        # rival explanation would have to account for that person as a newcomer at every look.
        worth = np.where(elsewhere > _POSSIBLE, rows.existence, presence)
        kept = ((worth > np.where(rows.confirmed, _FORGOTTEN, least)) & is_sharp).nonzero()[0]
        if len(kept) > _MOST_TRACKS:
            kept = np.sort(kept[np.argsort(-presence[kept])[:_MOST_TRACKS]])
        is_sure = (presence > _CONFIRMED) & (rows.seen_at > rows.born_at)
        return replace(rows, confirmed=rows.confirmed | is_sure)[kept], rows.slots, gained
