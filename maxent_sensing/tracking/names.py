"""The identities and classes that detectors give, as evidence of who is who."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..cloud import Array
from ..records import Observation
from ..settings import Settings

# The followed target's id. The crowd's begin at 1.
TARGET = 0
# The likelihood of a detection whose identity is a track's own, and another's, over that of one without any.
# Detectors that number their own tracks do renumber them, so neither is certain.
_SAME_IDENTITY, _OTHER_IDENTITY = 100.0, 0.003
# The same for the identity that the user asked to follow.
_ASKED_FOR, _NOT_ASKED_FOR = 1e6, 1e-6
# Of a detection whose class is not the track's.
_OTHER_CLASS = 0.05


@dataclass(frozen=True, eq=False)
class Names:
    """Never changed in place."""

    identities: Mapping[tuple[str, int], str] = field(default_factory=dict)  # By scope and track id.
    classes: Mapping[int, str] = field(default_factory=dict)

    def likeness(self, ids: Iterable[int], look: Observation, settings: Settings) -> Array:
        """(T, M): how much likelier each track is to cause each detection, for what that is called."""
        ids, scope = list(ids), _scope(look, settings)
        factors = np.ones((len(ids), len(look.values)))
        if look.classes:
            own = np.array([self.classes.get(each, "") for each in ids], dtype=str)[:, None]
            given = np.array(look.classes)
            factors[(own != given) & (own != "") & (given != "")] = _OTHER_CLASS
        if look.identities:
            given = np.array(look.identities)
            own = np.array([self.identities.get((scope, each), "") for each in ids], dtype=str)[:, None]
            is_known = np.isin(
                given, [name for (where, _), name in self.identities.items() if where == scope]
            )
            differs = (given != "") & ((own != "") | is_known)
            factors *= np.where(
                (own == given) & (own != ""), _SAME_IDENTITY, np.where(differs, _OTHER_IDENTITY, 1)
            )
            if wanted := settings.tracker.identity if settings.follow == "one" else "":
                is_target = (np.array(ids, dtype=np.intp) == TARGET)[:, None]
                factors = np.where(is_target & (given != ""), _NOT_ASKED_FOR, factors)
                factors = np.where(given == wanted, np.where(is_target, _ASKED_FOR, _NOT_ASKED_FOR), factors)
        return factors

    def after(
        self, owners: Mapping[int, int], alive: Iterable[int], look: Observation, settings: Settings
    ) -> Names:
        """With the names of the detections that tracks surely caused. `owners` gives their indices, by track id."""
        if not (look.identities or look.classes or self.identities or self.classes):
            return self
        scope, living = _scope(look, settings), {TARGET, *alive}
        named = {each: look.identities[index] for each, index in owners.items() if look.identities}
        identities = {
            key: name
            for key, name in self.identities.items()
            if key[0] != scope or name not in named.values()
        } | {(scope, each): name for each, name in named.items() if name}
        classes = dict(self.classes) | {
            each: look.classes[index]
            for each, index in owners.items()
            if look.classes and look.classes[index]
        }
        return Names(
            {key: name for key, name in identities.items() if key[1] in living},
            {each: name for each, name in classes.items() if each in living},
        )

    def by_track(self) -> dict[int, str]:
        """An identity for each track id that has one."""
        return {track: name for (_, track), name in reversed(list(self.identities.items()))}

    def exchanged(self, ids: Mapping[int, int]) -> Names:
        """After tracks have taken other ids."""
        return Names(
            {(scope, ids.get(each, each)): name for (scope, each), name in self.identities.items()},
            {ids.get(each, each): name for each, name in self.classes.items()},
        )


def _scope(look: Observation, settings: Settings) -> str:
    return "" if settings.tracker.shared_identities else look.platform
