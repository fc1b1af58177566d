"""The tree of frames over time, as tf2 keeps it. It serves live topics and bags alike."""

from __future__ import annotations

import math
from collections.abc import KeysView
from typing import NamedTuple

from ..errors import InputError
from .history import PoseHistory
from .poses import IDENTITY, Pose, compose, inverse

_SECONDS_KEPT = 10.0
_MOST_FRAMES = 10_000


class Link(NamedTuple):
    """The pose of the frame `child` in `parent`."""

    parent: str
    child: str
    stamp: float
    pose: Pose


class Transforms:
    """Frames are named without a leading slash. `seconds` of each link's past are kept."""

    def __init__(self, seconds: float = _SECONDS_KEPT) -> None:
        self._seconds = seconds
        self._parents: dict[str, str] = {}
        self._links: dict[str, Pose | PoseHistory] = {}  # By child. A static link is one pose.
        # By two frames, for as long as the tree keeps its shape: their `_branches`, or None if they have none.
        self._ways: dict[tuple[str, str], tuple[list[str], list[str]] | None] = {}

    @property
    def children(self) -> KeysView[str]:
        return self._parents.keys()

    def is_static(self, child: str) -> bool:
        return isinstance(self._links.get(child), Pose)

    def knows(self, frame: str) -> bool:
        return frame.lstrip("/") in self._parents or frame.lstrip("/") in self._parents.values()

    def add(self, link: Link, static: bool = False) -> None:
        """A frame has one parent, the latest that it was given. A link that would close a loop is left out."""
        parent, child = link.parent, link.child
        if self._parents.get(child) != parent:
            if child in self._ancestry(parent) or len(self._parents) >= _MOST_FRAMES:
                return
            self._parents[child] = parent
            self._links.pop(child, None)
            self._ways = {}
        history = self._links.get(child)
        if static:
            self._links[child] = link.pose
            return
        if not isinstance(history, PoseHistory):
            history = self._links[child] = PoseHistory(self._seconds)
        history.add(link.stamp, link.pose)

    def forget(self) -> None:
        """All but the static links, as when time has jumped back."""
        for child in [child for child in self._parents if not self.is_static(child)]:
            self.remove(child)

    def remove(self, child: str) -> None:
        self._parents.pop(child, None)
        self._links.pop(child, None)
        self._ways = {}

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame.lstrip("/")]
        while frames[-1] in self._parents:
            frames.append(self._parents[frames[-1]])
        return frames

    def root_of(self, frame: str) -> str:
        return self._ancestry(frame)[-1]

    def connects(self, first: str, second: str) -> bool:
        return self._way(first, second) is not None

    def _way(self, target: str, source: str) -> tuple[list[str], list[str]] | None:
        if (target, source) not in self._ways:
            first, second = self._ancestry(target), self._ancestry(source)
            is_connected = first[-1] == second[-1]
            while first and second and first[-1] == second[-1]:
                del first[-1], second[-1]
            if len(self._ways) >= _MOST_FRAMES:
                self._ways = {}
            self._ways[target, source] = (first, second) if is_connected else None
        return self._ways[target, source]

    def _branches(self, target: str, source: str) -> tuple[list[str], list[str]]:
        """The children of the links from each of the two up to their nearest common ancestor."""
        if (way := self._way(target, source)) is None:
            raise InputError(f"tf does not connect {source!r} to {target!r}")
        return way

    def between(self, target: str, source: str) -> list[str]:
        """The children of the links that lead from one frame to the other."""
        first, second = self._branches(target, source)
        return first + second

    def _histories(self, target: str, source: str) -> list[PoseHistory]:
        return [
            link
            for link in map(self._links.get, self.between(target, source))
            if isinstance(link, PoseHistory)
        ]

    def latest(self, target: str, source: str) -> float:
        """The last stamp that every link between two frames has reached. Infinite if all are static."""
        return min((history.last_stamp for history in self._histories(target, source)), default=math.inf)

    def newest(self, target: str, source: str) -> float:
        """The last stamp that any link between two frames has reached."""
        return max((history.last_stamp for history in self._histories(target, source)), default=-math.inf)

    def earliest(self, target: str, source: str) -> float:
        return max((history.first_stamp for history in self._histories(target, source)), default=-math.inf)

    def lookup(self, target: str, source: str, stamp: float, hold: float = 0.0) -> Pose:
        """The pose of `source` in `target`, with each link interpolated to `stamp`.

        A link's first and last poses serve for `hold` seconds beyond their stamps. Otherwise it raises InputError.
        """
        poses = []
        for branch in self._branches(target, source):
            pose = IDENTITY
            for child in branch:
                link = self._links[child]
                if isinstance(link, PoseHistory):
                    if (beyond := max(stamp - link.last_stamp, link.first_stamp - stamp)) > hold:
                        side = "ends" if stamp > link.last_stamp else "begins"
                        raise InputError(
                            f"tf from {self._parents[child]!r} to {child!r} {side} {beyond:.3g} s from its stamp"
                        )
                    link = link.at(stamp)
                pose = link if pose is IDENTITY else compose(link, pose)
            poses.append(pose)
        return poses[1] if poses[0] is IDENTITY else compose(inverse(poses[0]), poses[1])
