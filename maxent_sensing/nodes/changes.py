"""Settings that were changed while running, kept by the other nodes for one that restarts.

Each node latches all the changes that it knows of. It believes every other node about that node's own, and at its
start takes its own back from any of them. So a change lasts for as long as some node of the system does.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from std_msgs.msg import String

from ..errors import InputError
from .wire import LATCHED, Delivery

if TYPE_CHECKING:
    from .base import SystemNode

_TOPIC = "changes"


class Changes:
    """`restore` is called with the values, by key, that this node had been given before it restarted."""

    def __init__(self, node: SystemNode, restore: Callable[[dict[str, Any]], None]) -> None:
        self._name, self._restore = node.get_fully_qualified_name(), restore
        self._at_start = json.loads(json.dumps(node.settings.flat()))
        # By node and key: the value at its start, and the one that was chosen.
        self._known: dict[str, dict[str, list[Any]]] = {self._name: {}}
        topic = node.system_topic(_TOPIC)
        self._output = node.publisher(String, topic, LATCHED)
        node.subscription(String, topic, self._hear, Delivery(depth=100, latched=True))

    def add(self, values: Mapping[str, Any]) -> None:
        self._known[self._name] |= {key: [self._at_start.get(key), value] for key, value in values.items()}
        self._publish()

    def _publish(self) -> None:
        self._output.publish(String(data=json.dumps([self._name, self._known])))

    def _hear(self, message: String) -> None:
        try:
            sender, known = json.loads(message.data)
            theirs = dict(known[sender])
            # A node that was started with another value than last time is meant to have that.
            lost = {
                key: value
                for key, (at_start, value) in known.get(self._name, {}).items()
                if key not in self._known[self._name] and at_start == self._at_start.get(key)
            }
        except (ValueError, TypeError, KeyError, IndexError, AttributeError):
            raise InputError("it is no list of changes") from None
        if lost:
            self._restore(lost)
        if sender != self._name and theirs != self._known.get(sender, {}):
            self._known[sender] = theirs
            self._publish()
