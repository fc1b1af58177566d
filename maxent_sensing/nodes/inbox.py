"""Where records wait for a node: those from a topic, and those that a node of the same process hands over."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.subscription import Subscription

from .clock import SimulatedClock
from .wire import drain


class Inbox:
    """It holds as many as its subscription does, and drops the oldest.

    `take` gets a record and `read` a message. Both run in one task of the node's executor, which goes to the back
    of its queue. So a node that is slower than its input skips to the newest, and its timers still get their turn.
    `subscribe` makes the subscription for a callback. `soon` queues a task, and says whether it could.
    Without it, a record waits for `drain`.
    """

    def __init__(
        self,
        subscribe: Callable[[Callable[[Any], None]], Subscription],
        read: Callable[[Any], None],
        take: Callable[[Any], None],
        soon: Callable[[Callable[[], None]], bool] | None = None,
    ) -> None:
        self._take, self._soon = take, soon
        self._is_due = False
        self.subscription = subscribe(partial(self._add, read) if soon else read)
        self._waiting: deque[tuple[Callable[[Any], None], Any]] = deque(
            maxlen=max(self.subscription.qos_profile.depth, 1)
        )

    def put(self, record: object) -> None:
        """From any thread."""
        self._add(self._take, record)

    def _add(self, handle: Callable[[Any], None], item: Any) -> None:
        self._waiting.append((handle, item))
        if self._soon and not self._is_due:
            self._is_due = True
            if not self._soon(self._serve):
                self._is_due = False

    def _serve(self) -> None:
        drain(self.subscription)
        self._is_due = False
        self._handle_waiting()

    def drain(self) -> None:
        """Handles all that has arrived."""
        drain(self.subscription)
        self._handle_waiting()

    def _handle_waiting(self) -> None:
        for _ in range(len(self._waiting)):
            if self._waiting:  # A handler may have drained it.
                handle, item = self._waiting.popleft()
                handle(item)


class Bus:
    """What the nodes of one process share: their inboxes, by the topics' absolute names, and simulated time."""

    def __init__(self) -> None:
        self._inboxes: dict[str, tuple[Inbox, ...]] = {}
        self.clock: SimulatedClock | None = None  # From when a node first follows it.

    def join(self, inbox: Inbox) -> Inbox:
        topic = inbox.subscription.topic_name
        self._inboxes[topic] = (*self._inboxes.get(topic, ()), inbox)
        return inbox

    def deliver(self, record: object, topic: str, subscribers: int) -> bool:
        """Hands the record over as it is, if all the topic's `subscribers` are here. Otherwise it must be published."""
        inboxes = self._inboxes.get(topic, ())
        if subscribers > len(inboxes):
            return False
        for inbox in inboxes:
            inbox.put(record)
        return True
