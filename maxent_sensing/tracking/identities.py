"""The identities and classes that detectors give, as evidence of who is who.

They are feature-aided association: each gives a likelihood ratio for a pair of a track and a detection. The ratios
follow from how often that detector renumbers a person, swaps two people's identities, or changes a class. Those
rates are learned from its frames without the help of the names themselves, which could otherwise prove themselves.
"""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..records import Observation
from .models import Models
from .parameters import Naming

# The label under which the followed target's names are kept, whichever track it is in. No track has it.
FOLLOWED = 0.0


class Rate(NamedTuple):
    """The counts behind a learned probability."""

    events: float = 0.0
    trials: float = 0.0

    def after(self, events: float, trials: float, tuning: Naming) -> Rate:
        return (
            Rate(tuning.memory * self.events + events, tuning.memory * self.trials + trials)
            if trials
            else self
        )

    def mean(self, prior: float, tuning: Naming) -> float:
        return (tuning.prior_detections * prior + self.events) / (tuning.prior_detections + self.trials)


class Trust(NamedTuple):
    """How reliable one detector's names are."""

    renumbered: Rate = Rate()
    swapped: Rate = Rate()
    reclassed: Rate = Rate()
    identities: frozenset[str] = frozenset()  # Of its last frame.

    def ratios(self, tuning: Naming, is_shared: bool) -> tuple[float, float, float]:
        """How much likelier than a stranger a track is to have its own identity, a new one, and another track's."""
        renumbered = self.renumbered.mean(tuning.renumbered[is_shared], tuning)
        swapped = self.swapped.mean(tuning.swapped, tuning)
        reused = max(swapped, tuning.reused[is_shared])
        return max((1 - renumbered) * (1 - swapped) / reused, 1.0), renumbered, swapped / reused

    def other_class(self, tuning: Naming) -> float:
        """The likelihood of a class that is not a track's, over that of its own."""
        rate = self.reclassed.mean(tuning.reclassed, tuning)
        return min(rate / (1 - rate), 1.0)


@dataclass(frozen=True, eq=False)
class Names:
    """Never changed in place. An identity's scope is its platform, or empty where all platforms share them."""

    identities: Mapping[tuple[str, float], str] = field(default_factory=dict)  # By scope and label.
    # By label: how often each class was given. The posterior falls by `other_class` with each vote less.
    votes: Mapping[float, Mapping[str, float]] = field(default_factory=dict)
    trust: Mapping[str, Trust] = field(default_factory=dict)  # By platform.

    def of(self, label: float) -> tuple[str, str]:
        """A track's identity and its likeliest class, each of which may be empty."""
        if not (self.identities or self.votes):
            return "", ""
        votes = self.votes.get(label)
        return self._by_label.get(label, ""), max(votes, key=votes.__getitem__) if votes else ""

    @cached_property
    def _by_label(self) -> dict[float, str]:
        return {label: name for (_, label), name in reversed(list(self.identities.items()))}

    def are_new(self, look: Observation, models: Models) -> NDArray[np.bool_]:
        """(M,): which detections have an identity that no track has."""
        in_use = self._in_use(_scope(look, models))
        return np.array([bool(each) and each not in in_use for each in look.identities])

    def likeness(
        self, ids: Sequence[float], are_unseen: NDArray[np.bool_], look: Observation, models: Models
    ) -> Array:
        """(T, M): how much likelier each track is to cause each detection, for what that is called.

        `are_unseen` (T,) says which tracks the detector's last look did not see.
        """
        tuning, trust = models.tuning.naming, self.trust.get(look.platform, Trust())
        factors, is_shared = np.ones((len(ids), len(look.values))), models.settings.tracker.shared_identities
        if look.classes:
            kinds, columns = np.unique(look.classes, return_inverse=True)
            behind = np.zeros((len(ids), len(kinds)))
            for row, votes in enumerate(map(self.votes.get, ids)):
                if votes:
                    behind[row] = [
                        max(votes.values()) - votes.get(kind, 0.0) if kind else 0.0 for kind in kinds
                    ]
            factors = (trust.other_class(tuning) ** np.minimum(behind, 1.0))[:, columns]
        if look.identities:
            given, scope = np.array(look.identities), _scope(look, models)
            own = np.array([self.identities.get((scope, each), "") for each in ids], dtype=str)[:, None]
            same, renumbered, taken = trust.ratios(tuning, is_shared)
            new = np.maximum(renumbered, tuning.renumbered_unseen[is_shared] * are_unseen[:, None])
            ratios = np.where(np.isin(given, list(self._in_use(scope))), taken, np.where(own == "", 1.0, new))
            factors *= np.where(given == "", 1.0, np.where(own == given, same, ratios))
            if wanted := models.settings.tracker.identity if models.settings.follow == "one" else "":
                is_target, sure = (np.array(ids) == FOLLOWED)[:, None], tuning.asked_for
                factors = np.where(is_target & (given != ""), 1 / sure, factors)
                factors = np.where(given == wanted, np.where(is_target, sure, 1 / sure), factors)
        return factors

    def with_trust(self, pairs: Mapping[float, int], look: Observation, models: Models) -> Names:
        """With what a look shows of its detector. `pairs` give, by label, the detection that lies at the track."""
        tuning, scope = models.tuning.naming, _scope(look, models)
        trust, given = self.trust.get(look.platform, Trust()), frozenset(look.identities) - {""}
        if given:
            # An identity that comes as another goes has replaced it. That needs no association.
            in_use, last = self._in_use(scope), trust.identities
            renumbered = min(len(given - last - in_use), len(last - given))
            swaps = [
                look.identities[index] != self.identities[scope, track]
                for track, index in pairs.items()
                if (scope, track) in self.identities and look.identities[index] in in_use
            ]
            trust = trust._replace(
                renumbered=trust.renumbered.after(renumbered, min(len(given), len(last)), tuning),
                swapped=trust.swapped.after(sum(swaps), len(swaps), tuning),
            )
        trust = trust._replace(identities=given)
        if look.classes:
            kinds = [(self.of(track)[1], look.classes[index]) for track, index in pairs.items()]
            changes = [own != kind for own, kind in kinds if own and kind]
            trust = trust._replace(reclassed=trust.reclassed.after(sum(changes), len(changes), tuning))
        return replace(self, trust={**self.trust, look.platform: trust})

    def after(
        self, owners: Mapping[float, int], living: Container[float], look: Observation, models: Models
    ) -> Names:
        """With the names of the detections that tracks surely caused. `owners` gives their indices by label."""
        scope, tuning = _scope(look, models), models.tuning.naming
        named = {each: look.identities[index] for each, index in owners.items() if look.identities}
        given = set(named.values())
        # The target keeps its identity while another track has it, since that track may prove to be the target.
        identities = {
            key: name
            for key, name in self.identities.items()
            if key[0] != scope or name not in given or key[1] == FOLLOWED
        }
        identities |= {(scope, each): name for each, name in named.items() if name}
        votes = dict(self.votes)
        for each, index in owners.items():
            if look.classes and (kind := look.classes[index]):
                own = {name: tuning.class_memory * count for name, count in votes.get(each, {}).items()}
                votes[each] = own | {kind: own.get(kind, 0.0) + 1}
        return Names(
            {key: name for key, name in identities.items() if key[1] in living},
            {each: own for each, own in votes.items() if each in living},
            self.trust,
        )

    def returning(self, before: str, now: str, models: Models) -> float:
        """The likelihood ratio of somebody who had the identity `before` coming back with the one `now`."""
        if not (before and now):
            return 1.0
        tuning, is_shared = models.tuning.naming, models.settings.tracker.shared_identities
        same, new, _ = min(each.ratios(tuning, is_shared) for each in self.trust.values() or [Trust()])
        return same if before == now else max(new, tuning.renumbered_unseen[is_shared])

    def exchanged(self, labels: Mapping[float, float | None]) -> Names:
        """After the target has become somebody else, and tracks have taken other labels or none."""
        identities = (
            (scope, labels.get(each, each), name) for (scope, each), name in self.identities.items()
        )
        votes = ((labels.get(each, each), own) for each, own in self.votes.items())
        return Names(
            {(scope, each): name for scope, each, name in identities if each is not None},
            {each: own for each, own in votes if each is not None},
            self.trust,
        )

    def _in_use(self, scope: str) -> set[str]:
        return {name for (where, _), name in self.identities.items() if where == scope}

    def after_miss(self, platform: str) -> Names:
        """After a look without detections. An identity that comes next has replaced none."""
        if not (trust := self.trust.get(platform)) or not trust.identities:
            return self
        return replace(self, trust={**self.trust, platform: trust._replace(identities=frozenset())})


def _scope(look: Observation, models: Models) -> str:
    return "" if models.settings.tracker.shared_identities else look.platform
