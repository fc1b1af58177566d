"""The ids that users see. They count confirmed tracks, and a person keeps theirs through an absence.

A track that is listed for the first time may be of somebody who has gone unseen: it has branched from their track, or
has their identity or their looks. It then takes their id.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..cloud import Array
from ..kernels.layout import BORN_AT, LABEL
from ..records import Track
from .identities import FOLLOWED
from .listing import Entry
from .models import Models
from .state import State

# The planner is also told of tracks that have no id yet. They go by their label plus this.
TENTATIVE = 10**9
# The odds of a track that has branched from somebody's being of them.
_BRANCHED = 10.0


@dataclass
class _Person:
    """Whom an id stands for."""

    label: float
    last: Entry  # As they were last listed,
    stamp: float  # and when.
    looks: Array | None = None

    @property
    def seen_at(self) -> float:
        return self.stamp - self.last[6]


class Numbering:
    """It stands outside the tracker's state, so a late look renumbers nobody."""

    def __init__(self) -> None:
        self._count = 0
        self._people: dict[int, _Person] = {}  # By id.
        self._ids: dict[float, int] = {FOLLOWED: 0}  # By label.
        # By label: the last detection of each track that another continues.
        self._continued: dict[float, float] = {}

    def label_of(self, number: int) -> float | None:
        return FOLLOWED if number == 0 else self._people[number].label if number in self._people else None

    def listed(self, entries: Sequence[Entry], state: State, models: Models) -> list[Track]:
        """The `entries` of a step's `state` with their ids, by priority and then oldest first."""
        new, means = [], state.appearances.means
        for entry in entries:
            label = entry[0]
            if label not in self._ids:
                new += [entry] * (state.stamp - entry[6] > self._continued.get(label, -math.inf) + 1e-6)
            elif label != FOLLOWED:
                person = self._people[self._ids[label]]
                person.last, person.stamp = entry, state.stamp
                person.looks = means[label].mean if label in means else None
        if new:
            self._forget(state, models)
            for entry in sorted(new, key=lambda each: each[0]):
                self._continued.pop(entry[0], None)
                if not (number := self._returned(entry, state, models)):
                    number = self._count = self._count + 1
                self._people[number], self._ids[entry[0]] = _Person(entry[0], entry, state.stamp), number
        return self.renamed(entries, models)

    def renamed(self, entries: Sequence[Entry], models: Models) -> list[Track]:
        """With their ids, and without the tracks that another continues."""
        ids, settings = self._ids, models.settings
        tracks = [
            Track(ids[each[0]] if each[0] in ids else TENTATIVE + int(abs(each[0])), *each[1:])
            for each in entries
            if each[0] not in self._continued
        ]
        if settings.targets.names and settings.follow == "all":
            return sorted(tracks, key=lambda each: (-settings.terms_of(each.identity, each.kind)[1], each.id))
        return sorted(tracks, key=lambda each: each.id)

    def _forget(self, state: State, models: Models) -> None:
        alive = set(state.tracks[:, LABEL].tolist())
        earliest = state.stamp - models.tuning.naming.return_seconds
        self._continued = {label: each for label, each in self._continued.items() if label in alive}
        self._people = {
            number: each
            for number, each in self._people.items()
            if each.label in alive or each.stamp > earliest
        }
        self._ids = {FOLLOWED: 0} | {each.label: number for number, each in self._people.items()}

    def _returned(self, entry: Entry, state: State, models: Models) -> int:
        """The id of whomever a new track more likely than not continues, which is then freed. 0: there is nobody."""
        labels, tuning = state.tracks[:, LABEL].tolist(), models.tuning.naming
        born_at = state.tracks[labels.index(entry[0]), BORN_AT]
        own = state.appearances.means.get(entry[0])
        recent = state.stamp - models.settings.predictor.late_window - models.settings.period
        # A late look can begin somebody's track earlier, under another label.
        gone = {
            number: each
            for number, each in self._people.items()
            if each.seen_at < born_at - 1e-6 or (each.label not in labels and born_at > recent)
        }
        odds = {}
        for number, each in gone.items():
            reach = models.tuning.management.gate * math.sqrt(entry[3].trace() + each.last[3].trace())
            is_relabelled = each.seen_at >= born_at - 1e-6 and math.dist(entry[2], each.last[2]) < reach
            odds[number] = _BRANCHED if is_relabelled else tuning.returning / len(gone)
            odds[number] *= state.names.returning(each.last[7], entry[7], models)
            if own and each.looks is not None and len(each.looks) == len(own.mean):
                cosine = np.array([each.looks @ own.mean])
                odds[number] *= min(
                    (float(trust.ratios(cosine, tuning)[0]) for trust in state.appearances.trust.values()),
                    default=1.0,
                )
        number = max(odds, key=odds.__getitem__, default=0)
        if not number or 2 * odds[number] <= 1 + sum(odds.values()):
            return 0
        former = self._people[number]
        self._continued[former.label] = former.seen_at
        del self._ids[former.label]
        return number
