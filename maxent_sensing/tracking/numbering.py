"""The ids that users see. They count confirmed tracks, and a person keeps theirs through a short absence.

A track that is listed for the first time may continue one that has gone unseen, by its motion or by its identity.
That is track stitching (Yeom, Kirubarajan and Bar-Shalom, "Track segment association", 2004). Or it may be a second
track on one body, from a detector that draws two boxes, and then it is not listed until the two part.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from operator import attrgetter

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ..cloud import Array
from ..records import Track
from .answers import sharpest
from .models import Models
from .names import TARGET
from .state import State

# The planner is also told of tracks that have no id yet. They go by their own number plus this.
TENTATIVE = 10**9
# A track's fields after its id. `dataclasses.replace` would take a tenth of a crowd's cycle.
_REST = attrgetter(*(each.name for each in fields(Track)[1:]))


@dataclass
class _Person:
    """Whom an id stands for."""

    track: int  # The tracker's own id of their latest track.
    last: Track  # As it was in the step after its latest detection,
    stamp: float  # and that step's stamp.

    @property
    def seen_at(self) -> float:
        return self.stamp - self.last.unseen


class Numbering:
    """It stands outside the tracker's state, so a late look renumbers nobody."""

    def __init__(self, stamp: float) -> None:
        self._began, self._count = stamp, 0
        self._people: dict[int, _Person] = {}  # By id.
        self._ids: dict[int, int] = {}  # By the tracker's own.
        # By the tracker's own id: the stamp of the last detection of each track that another continues,
        self._continued: dict[int, float] = {}
        # and each track's steps, those with others present, and its mean distance from the nearest of them.
        self._distances: dict[int, tuple[int, int, float]] = {}

    def track_of(self, number: int) -> int | None:
        """The tracker's own id for one of ours."""
        return TARGET if number == TARGET else self._people[number].track if number in self._people else None

    def listed(self, tracks: Sequence[Track], state: State, speed: float, models: Models) -> list[Track]:
        """The `tracks` that a step's `state` lists, with our ids. `speed` is the usual one."""
        self._forget(state, models)
        for track in tracks:
            seen_at = state.stamp - track.unseen
            if seen_at > self._continued.get(track.id, math.inf) + 1e-6:
                del self._continued[track.id]
            if track.id in self._ids and seen_at > self._people[self._ids[track.id]].seen_at + 1e-6:
                self._people[self._ids[track.id]] = _Person(track.id, track, state.stamp)
        known = {TARGET, *self._ids, *self._continued}
        if new := [track for track in tracks if track.id not in known]:
            for number, track in self._stitched(new, state, speed, models):
                former = self._people[number]
                del self._ids[former.track]
                self._continued[former.track] = former.seen_at
                self._give(number, track, state.stamp)
                self._distances.pop(track.id, None)
        # In the tracker's order, so that of two on one body the older is listed.
        others = [each for each in tracks if each.id == TARGET or self._is_settled(each.id, models)]
        for track in sorted(tracks, key=lambda each: each.id):
            if track.id == TARGET or track.id in self._continued or self._is_settled(track.id, models):
                continue
            if not self._is_double(track, others, state, models):
                if track.id not in self._ids:
                    self._count += 1
                    self._give(self._count, track, state.stamp)
                others.append(track)
            elif track.id in self._ids:
                del self._people[self._ids.pop(track.id)]
        return self.renamed(each for each in tracks if each.id == TARGET or each.id in self._ids)

    def _is_settled(self, track: int, models: Models) -> bool:
        probation = models.tuning.listing.probation
        return track in self._ids and self._distances.get(track, (probation,))[0] >= probation

    def renamed(self, tracks: Iterable[Track]) -> list[Track]:
        """With our ids, and without the tracks that stand for nobody of their own."""
        ids = {TARGET: TARGET, **self._ids}
        return [
            Track(ids.get(each.id, TENTATIVE + each.id), *_REST(each))
            for each in tracks
            if each.id not in self._continued and (each.id in ids or each.id not in self._distances)
        ]

    def _give(self, number: int, track: Track, stamp: float) -> None:
        self._people[number], self._ids[track.id] = _Person(track.id, track, stamp), number

    def _forget(self, state: State, models: Models) -> None:
        alive, longest = set(state.crowd.ids.tolist()), models.tuning.listing.longest_hidden
        self._continued = {track: each for track, each in self._continued.items() if track in alive}
        self._distances = {track: each for track, each in self._distances.items() if track in alive}
        for number, person in list(self._people.items()):
            seconds = models.tuning.naming.return_seconds if person.last.identity else longest
            if person.track not in alive and state.stamp - person.stamp > seconds:
                del self._people[number], self._ids[person.track]

    def _stitched(
        self, new: Sequence[Track], state: State, speed: float, models: Models
    ) -> list[tuple[int, Track]]:
        """The ids that `new` tracks take over: the likeliest assignment, where it is likelier than a stranger."""
        born_at = dict(zip(state.crowd.ids.tolist(), state.crowd.born_at.tolist(), strict=True))
        births = np.array([born_at[each.id] for each in new])
        gone = [(number, each) for number, each in self._people.items() if each.seen_at < births.max() - 1e-6]
        if not gone:
            return []
        people = [each for _, each in gone]
        gaps = births - np.array([each.seen_at for each in people])[:, None]
        odds = self._odds_by_motion(people, new, gaps, state, speed or models.settings.budget, models)
        naming = models.tuning.naming
        if state.names.trust:
            same, renumbered, _ = min(each.ratios(naming) for each in state.names.trust.values())
            before = np.array([each.last.identity for each in people])[:, None]
            now = np.array([each.identity for each in new])
            # A detector that has lost somebody renumbers them far more often than one that has not.
            other = max(renumbered, models.tuning.listing.renumbered_unseen)
            returned = same * odds + same / naming.trusted
            odds = np.where(
                (before == "") | (now == ""), odds, np.where(before == now, returned, other * odds)
            )
        gains = np.log(np.maximum(odds * (gaps > 1e-6), 1.0))
        pairs = zip(*linear_sum_assignment(gains, maximize=True), strict=True)
        return [(gone[row][0], new[column]) for row, column in pairs if gains[row, column] > 0]

    def _odds_by_motion(
        self,
        people: Sequence[_Person],
        new: Sequence[Track],
        gaps: Array,
        state: State,
        speed: float,
        models: Models,
    ) -> Array:
        """(P, N): of each person having come back as each new track after these `gaps`, against a stranger."""
        tuning, modes = models.tuning.listing, models.tuning.modes
        seconds = state.stamp - np.array([each.stamp for each in people])
        before, after = (
            np.array([(each.position[:2], each.velocity[:2]) for each in some])
            for some in ([each.last for each in people], new)
        )
        # Over the time between, somebody goes at about the mean of their two velocities.
        ways = seconds[:, None, None] * (before[:, None, 1] + after[:, 1]) / 2
        misfits = ((after[:, 0] - before[:, None, 0] - ways) ** 2).sum(axis=2)
        changes = ((after[:, 1] - before[:, None, 1]) ** 2).sum(axis=2)
        spreads = np.array([each.last.claimed_error**2 for each in people])[:, None] + [
            each.claimed_error**2 for each in new
        ]
        wandered = (modes.wander[-2] * speed) ** 2 * seconds[:, None]
        velocity_variances = (tuning.velocity_error * speed) ** 2 + 3 * wandered
        variances = spreads / 2 + seconds[:, None] ** 2 / 4 * (
            (tuning.velocity_error * speed) ** 2 + wandered
        )
        likelihoods = np.exp(-misfits / (2 * variances) - changes / (2 * velocity_variances)) / (
            math.tau * variances
        )
        likelihoods *= np.maximum(speed**2 / velocity_variances, 1.0)
        returns = tuning.hidden_share / tuning.hidden_seconds * np.exp(-np.abs(gaps) / tuning.hidden_seconds)
        views = [
            each.hardware.field_of_view / 2 * each.hardware.footprint**2 for each in state.detectors.values()
        ]
        area = np.minimum(sum(views), tuning.most_room * math.tau * variances)
        strangers = (self._count + 1) / (state.stamp - self._began + tuning.longest_hidden)  # In a second.
        return returns * likelihoods * area / strangers

    def _is_double(self, track: Track, others: Sequence[Track], state: State, models: Models) -> bool:
        """Whether a track has kept closer to one of the `others` than two bodies can."""
        settings, tuning = models.settings, models.tuning.listing
        small = max(tuning.same_body * settings.budget, tuning.same_noise * sharpest(state))
        least = min(tuning.same_body * settings.tracker.body_radius, small)
        present = [each.position for each in others if each.unseen < track.unseen + tuning.hidden_seconds / 2]
        steps, near, mean = self._distances.get(track.id, (0, 0, 0.0))
        if present:
            near += 1
            mean += (min(cdist([track.position], present).min(), 3 * least) - mean) / min(
                near, tuning.probation
            )
        self._distances[track.id] = steps + 1, near, mean
        return bool(present and mean < least)
