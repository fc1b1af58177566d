"""Records that go with a cloud but travel on topics of their own."""

from __future__ import annotations

from collections import deque
from typing import Generic, TypeVar

from ..records import Demands, LastingError, Outlook, Unseen
from .base import SystemNode

# Such a record changes slowly, so one that is this many periods off its cloud still serves.
_PERIODS = 10

Kind = TypeVar("Kind", Outlook, Demands, Unseen, LastingError)


class Latest(Generic[Kind]):
    def __init__(self, node: SystemNode, kind: type[Kind]) -> None:
        self._node = node
        self._records: deque[Kind] = deque(maxlen=_PERIODS)
        self._inbox = node.listen(kind, self._records.append, wakes=False)

    def drain(self) -> None:
        """Decodes those that have arrived."""
        self._inbox.drain()

    def near(self, stamp: float) -> Kind | None:
        """The one that has arrived whose stamp is nearest."""
        self.drain()
        best = min(reversed(self._records), key=lambda record: abs(record.stamp - stamp), default=None)
        return best if best and abs(best.stamp - stamp) <= _PERIODS * self._node.settings.period else None
