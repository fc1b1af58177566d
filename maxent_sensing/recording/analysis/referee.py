"""Turns a simulator's true poses into the records that a run is scored by. Nothing else of the system sees them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatchcase

from ...cloud import Array
from ...errors import InputError
from ...geometry.rewinds import Rewinds
from ...geometry.transforms import Link, Transforms
from ...records import Bystanders, Estimate, Status, TrueTracks, Truth
from ...settings import Settings

# Somebody whose pose has not come for this many seconds has left.
_PATIENCE = 1.0
_MOST_WAITING = 1000


class Referee:
    """Each estimate waits until the poses have reached its stamp. `problem` says why the last one got no truth.

    Unless `truth.target` names the target, it is whoever is nearest when one is found or chosen. It stays that person,
    so a track that changes over to somebody else counts as an error.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._tree, self._rewinds = settings, Transforms(), Rewinds()
        self._numbers: dict[str, int] = {}  # Of the people, by their frames.
        self._waiting: deque[Estimate] = deque(maxlen=_MOST_WAITING)
        self.target = self.problem = ""
        self.is_unplaced = False  # Whether somebody's frame does not lead to the world's.

    def _set_time(self, now: float) -> None:
        if self._rewinds.set_time(now):
            self._tree.forget()
            self._waiting.clear()

    def add_links(self, links: Iterable[Link], static: bool, are_people: bool, now: float) -> None:
        """`truth.frames` says which are people, and without it `are_people` does."""
        self._set_time(now)
        patterns = self._settings.truth.frames
        for link in links:
            if static or not self._rewinds.is_left_over(link.stamp):
                self._tree.add(link, static)
                if any(fnmatchcase(link.child, each) for each in patterns) if patterns else are_people:
                    self._numbers.setdefault(link.child, len(self._numbers))

    def add_estimate(self, estimate: Estimate, now: float) -> None:
        self._set_time(now)
        self._waiting.append(estimate)

    def records(self, now: float) -> list[Truth | TrueTracks]:
        """For the estimates that need wait no longer."""
        self._set_time(now)
        tree, world, records = self._tree, self._settings.frame, list[Truth | TrueTracks]()
        while self._waiting:
            stamp, known = self._waiting[0].stamp, [name for name in self._numbers if name in tree.children]
            placed = [name for name in known if tree.connects(world, name)]
            lags = [stamp - tree.latest(world, name) for name in placed]
            if any(0 < lag < _PATIENCE for lag in lags) and now < stamp + _PATIENCE:
                break
            places = {}
            for name in placed:
                with suppress(InputError):
                    places[name] = tree.lookup(world, name, stamp, _PATIENCE / 2).position
            self.is_unplaced, self.problem = len(placed) < len(known), ""
            if self.is_unplaced:
                self.problem = f"tf does not lead from {world} to {tree.root_of(min({*known} - {*placed}))}"
            elif not places:
                self.problem = "their stamps are not those of the estimates" if known else "none has come"
            estimate = self._waiting.popleft()
            records += self._scored(estimate, places) if places else []
        return records

    def _scored(self, estimate: Estimate, places: dict[str, Array]) -> list[Truth | TrueTracks]:
        size, named = self._settings.dimensions, self._settings.truth.target.lstrip("/")
        numbered = {self._numbers[name]: place[:size] for name, place in places.items()}
        if self._settings.follow == "all":
            return [TrueTracks.of(estimate.stamp, numbered)]
        if named or estimate.restart or estimate.status == Status.SEARCHING:
            self.target = named
        if not self.target and estimate.status == Status.TRACKING:
            self.target = min(places, key=lambda name: math.dist(places[name][:size], estimate.position))
        if self.target not in places:
            if named:
                self.problem = f"truth.target is {named}, but there are only {', '.join(places)}"
            return [Bystanders.of(estimate.stamp, numbered)]
        del numbered[self._numbers[self.target]]
        return [Truth(estimate.stamp, places[self.target]), Bystanders.of(estimate.stamp, numbered)]
