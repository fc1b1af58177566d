"""The tracks that a state lists, with their status, and what the planner needs to know and a cloud cannot say."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..cloud import Array
from ..kernels.gaussians import pooled
from ..kernels.layout import MEAN, OTHER, TARGET, WEIGHT
from ..kernels.listing import about, ahead, confusion, described, leader_of
from ..kernels.management import people
from ..maps.boxes import in_region
from ..records import Status
from ..settings import Settings
from .identities import FOLLOWED
from .motion import Motion
from .parameters import Management
from .state import State

_STATUSES = tuple(Status)
# An object is reported with this chance of being there.
_SURELY = 0.9
# A track's label, and its fields after the id.
Entry = tuple[float, Status, Array, Array, Array, float, float, str, str, float]


def lost_limit(settings: Settings, share: float = Management.lost_share) -> float:
    """The claimed error in metres above which a track is far over its budget."""
    synthesis = settings.synthesis
    on_position = set(synthesis.components) <= set("xyz") and synthesis.target in ("hypotheses", "point")
    if on_position and re.fullmatch(r"w[\d.]+", synthesis.metric.strip().lower()):
        return settings.tracker.lost_above * settings.budget
    return settings.for_platform("").hardware.footprint * share


class Listing:
    """Of one state. `leader` is the track that is the best guess of the target, or -1. `limit` is `lost_limit`."""

    def __init__(self, state: State, motion: Motion, limit: float) -> None:
        self.state, self.motion, self._models, self._limit = state, motion, motion.models, limit
        # What no look can remove is no sign of a loss.
        self._lasting = math.sqrt(3 * state.lasting_variance)
        self._size = motion.models.settings.dimensions
        self.leader: int = leader_of(state.groups, motion.models.d, self._size) if state.target else -1
        self._people = people(state.groups, state.tracks)

    @cached_property
    def unseen_rows(self) -> Array:
        """(k, W): the components of a target that is in no track, or of anybody if there is none to follow."""
        unseen, like = self.state.unseen, self.motion.stranger(self.state.habits)
        return unseen.cells.components(unseen.where * (unseen.lost or 1.0), like, self._models)

    @property
    def shows_unseen(self) -> bool:
        return self.leader < 0 or self.state.unseen.lost >= self._models.tuning.management.least_shown

    @cached_property
    def target(self) -> tuple[Array, Array, Array]:
        """The best guess's mean (d,) and covariance (d, d), and a covariance about that mean that covers its rivals."""
        state, models, size = self.state, self._models, self._size
        best = state.groups[2 * self.leader + TARGET] if self.leader >= 0 else None
        if self.shows_unseen:
            anywhere = pooled(self.unseen_rows, models.d)
            scores = [
                0.0
                if each is None
                else each[WEIGHT] / (math.sqrt(abs(models.covariances(each)[:size, :size].trace())) + 1e-150)
                for each in (best, anywhere)
            ]
            best = best if scores[0] > scores[1] else anywhere
        assert best is not None
        mean = models.means(best)
        covariance, total = about(state.groups, mean, min(models.tuning.management.least_shown, best[WEIGHT]))
        if self.shows_unseen:
            offset = models.means(anywhere) - mean
            covariance += anywhere[WEIGHT] * (models.covariances(anywhere) + offset * offset[:, None])
            total += anywhere[WEIGHT]
        return mean, models.covariances(best), self.with_lasting(covariance / total)

    def with_lasting(self, covariance: Array) -> Array:
        """Adds in place what the errors that a platform's looks have in common add to a track's."""
        if added := self.state.lasting_variance / 2:
            covariance[0, 0] += added
            covariance[1, 1] += added
        return covariance

    def followed(self) -> list[Entry]:
        """The target, once it is found."""
        state, settings, size, velocity = self.state, self._models.settings, self._size, self._models.velocity
        if not state.is_found:
            return []
        mean, own, covariance = self.target
        claimed, settled = covariance[:size, :size].trace(), own[:size, :size].trace()
        unseen = state.stamp - state.seen_at
        # A coarse sensor leaves a track over its budget without losing it.
        is_unsure = unseen > settings.period / 2 or claimed > 4 * settled + 2 * state.lasting_variance
        status = (
            Status.LOST
            if settings.predictor.recover and is_unsure and claimed > max(self._limit, self._lasting) ** 2
            else Status.TRACKING
        )
        growth = (
            2 * covariance[:size, velocity].trace() + settings.period * covariance[velocity, velocity].trace()
        )
        speed = mean[velocity] if velocity.start < len(mean) else np.zeros(size)
        return [
            (
                FOLLOWED,
                status,
                mean[:size],
                covariance[:size, :size],
                speed,
                1.0,
                unseen,
                *state.names.of(FOLLOWED),
                max(float(growth), 0.0),
            )
        ]

    def others(self, with_tentative: bool) -> list[Entry]:
        """The listed tracks, and `with_tentative` also those that are worth a look, as SEARCHING."""
        state, models, settings = self.state, self._models, self._models.settings
        tuning = self._models.tuning.management
        if len(state.tracks) <= (self.leader >= 0):
            return []
        limits = np.full(len(state.tracks), self._limit)
        if settings.targets.names and settings.follow == "all":
            limits[:] = [
                settings.tracker.lost_above * settings.terms_of(*state.names.of(each))[0]
                for each in state.tracks[:, 0].tolist()
            ]
        sharpest = min(
            [each.hardware.std * each.noise.factor for each in state.detectors.values()], default=0.0
        )
        facts, vectors, covariances = described(
            *(
                state.groups,
                state.tracks,
                self._people,
                limits.clip(self._lasting),
                self.leader if state.is_found else -1,
            ),
            *(
                models.d,
                self._size,
                models.velocity.start,
                state.stamp,
                settings.period,
                state.lasting_variance,
            ),
            *(tuning.coasting * sharpest, tuning.still_there, tuning.worth_a_look if with_tentative else 2.0),
        )
        names, rows = state.names, facts.tolist()
        is_wanted = (
            self._are_wanted(vectors[:, 0]) if any(row[4] >= settings.period / 2 for row in rows) else None
        )
        return [
            (
                label,
                _STATUSES[int(status)],
                vectors[k, 0],
                covariances[k],
                vectors[k, 1],
                existence,
                unseen,
                *names.of(label),
                growth,
            )
            for k, (_, label, status, existence, unseen, growth) in enumerate(rows)
            if is_wanted is None or unseen < settings.period / 2 or is_wanted[k]
        ]

    def _are_wanted(self, places: Array) -> list[bool]:
        """Which of `places` (K, D) lie in the region or on the map, or where some sensor looks or else can turn to."""
        models, region = self._models, self._models.settings.world.region
        wanted = np.zeros(len(places), dtype=bool)
        if region or models.floor:
            wanted = (in_region(places, region) == places).all(axis=1)
        for name, each in self.state.detectors.items():
            if all(wanted.tolist()):
                break
            wanted |= each.sensor.covers(
                places, not region and models.settings.own(name, "hardware", "gimbal")
            )
        return list(wanted.tolist())

    def fixed_objects(self) -> Array:
        """(k, 3): the places of the things that never move, and that detectors take for people now and then."""
        groups = self.state.groups
        chosen = (
            (groups[OTHER::2, WEIGHT] - self._people) * (1 - groups[TARGET::2, WEIGHT]) > _SURELY
        ).nonzero()[0]
        places = np.zeros((len(chosen), 3))
        if len(chosen):
            places[:, : self._size] = groups[2 * chosen, MEAN : MEAN + self._size]
        return places

    def dangers(self, delays: Sequence[float]) -> tuple[float, float]:
        """The outlook's `confusion` and `latency_growth`, for each detector's seconds from request to result."""
        state, models, size, settings = self.state, self._models, self._size, self._models.settings
        if not state.is_found or self.leader < 0:
            return 0.0, 1.0
        if not delays:  # Nobody knows yet who else is about.
            return 1.0, 1.0
        latency, group, growth = sum(delays) / len(delays), 2 * self.leader + TARGET, 1.0
        process = self.motion.density(state.groups[group], state.habits)
        shape = (models.d, size, models.velocity.start)
        if latency > 0:
            least = models.tuning.management.least_shown
            now, later = (
                ahead(state.groups, group, *shape, each, process * self.motion.unit(each))
                for each in (0.0, latency)
            )
            groups = state.groups[TARGET::2]
            whole = pooled(groups[groups[:, WEIGHT] >= min(least, state.groups[group, WEIGHT])], models.d)
            spread = models.covariances(whole)[:size, :size].trace() + state.lasting_variance
            growth += (later - now) / (spread + 1e-300)
        seconds, density, noise = settings.period + latency, 0.0, 0.0
        refilled = -math.expm1(-seconds / models.tuning.presence.refill_seconds)
        for each in state.detectors.values():
            density += (
                refilled * state.unseen.density(each.room, models)
                + models.tuning.management.clutter_harm * each.clutter / each.room
            )
            noise += (each.hardware.std * each.noise.factor) ** 2
        count = len(state.detectors)
        chance = confusion(
            state.groups,
            self.leader,
            *shape,
            seconds,
            process * self.motion.unit(seconds),
            noise / count,
            density / count,
        )
        # That may have happened already, and is best settled before the two have parted.
        return min(chance + 1 - float(state.groups[group, WEIGHT]), 1.0), max(growth, 1.0)
