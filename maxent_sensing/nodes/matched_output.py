"""A command topic whose type its listener decides."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .base import SystemNode
from .diagnostics import Report
from .standard import listeners
from .wire import message_type, replaceable

_SECONDS_BETWEEN_CHECKS = 0.25


class MatchedOutput:
    """It has the first of `type_names` until a listener wants another of them."""

    def __init__(self, node: SystemNode, topic: str, type_names: Sequence[str]) -> None:
        self._node, self._topic, self._type_names = node, topic, type_names
        self.type_name = type_names[0]
        self.publisher = node.publisher(message_type(self.type_name), topic, event_callbacks=replaceable())
        self._wanted: set[str] = set()
        node.every(_SECONDS_BETWEEN_CHECKS, self._match)

    def _match(self) -> None:
        self._wanted = {entry.topic_type for entry in listeners(self._node, self._topic)}
        usable = [name for name in self._type_names if name in self._wanted]
        if usable and self.type_name not in usable:
            profile, self.type_name = self.publisher.qos_profile, usable[0]
            self._node.destroy_publisher(self.publisher)
            self.publisher = self._node.create_publisher(
                message_type(self.type_name), self._topic, profile, event_callbacks=replaceable()
            )

    def publish(self, message: Any) -> None:
        self.publisher.publish(message)

    def diagnose(self, report: Report, figure: str, listener: str, setting: str) -> None:
        """`listener` says in words who should listen, and `setting` names the topic."""
        topic = self._node.resolve_topic_name(self._topic)
        kinds = " or ".join(name.rpartition("/")[2] for name in self._type_names)
        report.figures[figure] = f"{topic} ({self.type_name.rpartition('/')[2]})"
        if not self._wanted:
            report.warn(f"Nobody listens on {topic}", f"start {listener}, or set {setting}")
        elif self.type_name not in self._wanted:
            report.fail(
                f"The listener on {topic} wants {min(self._wanted)}", f"set {setting} to a topic of {kinds}"
            )
