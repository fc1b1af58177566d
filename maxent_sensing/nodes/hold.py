"""Holds all platforms still until they are released. Their detectors go on looking.

The planner's node takes the order and latches it. Each platform's node obeys it by itself, and latches what it was
last told. So the hold outlasts whoever asked for it, and a restart of either side. When both restart it is gone, and
each says so as soon as it can know.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from std_msgs.msg import Bool
from std_srvs.srv import SetBool

from ..records import PlatformState
from .base import SystemNode
from .diagnostics import Report
from .wire import LATCHED, Delivery

HOLD_SERVICE, HELD_TOPIC, ECHO_TOPIC = "hold", "held", "platforms_held"
ECHOES = Delivery(depth=100, latched=True)  # One from each platform's node.


class HoldService:
    """The planner's side. It says nothing until every platform has, since a false would release them."""

    def __init__(self, node: SystemNode) -> None:
        self._is_held: bool | None = None
        self._unheard = node.settings.platforms
        self._output = node.publisher(Bool, HELD_TOPIC, LATCHED)
        self._name = f"{node.get_namespace().rstrip('/')}/{HOLD_SERVICE}"
        node.subscription(Bool, ECHO_TOPIC, self._recall, ECHOES)
        node.create_service(SetBool, HOLD_SERVICE, self._serve)

    def _set(self, is_held: bool) -> None:
        self._is_held = is_held
        self._output.publish(Bool(data=is_held))

    def _recall(self, echo: Bool) -> None:
        self._unheard -= 1
        if self._is_held is None and (echo.data or not self._unheard):
            self._set(echo.data)

    def _serve(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self._set(request.data)
        response.success, response.message = True, f"The robots are {'held' if request.data else 'released'}."
        return response

    def as_planned(self, states: Sequence[PlatformState]) -> list[PlatformState]:
        """Held platforms cannot move, so their looks are planned from where they stand."""
        if not self._is_held:
            return list(states)
        return [replace(each, hardware=replace(each.hardware, speed_limit=0.0)) for each in states]

    def diagnose(self, report: Report) -> None:
        if self._is_held:
            report.warn("The robots are held", f"call {self._name} with false to release them")


class Hold:
    """A platform's side. `changed` is called with each order."""

    def __init__(self, node: SystemNode, changed: Callable[[bool], None] = lambda _: None) -> None:
        self.is_held, self._changed = False, changed
        self._echo = node.publisher(Bool, node.system_topic(ECHO_TOPIC), LATCHED)
        self._echo.publish(Bool(data=False))
        node.subscription(Bool, node.system_topic(HELD_TOPIC), self._obey, LATCHED)

    def _obey(self, order: Bool) -> None:
        self.is_held = order.data
        self._changed(order.data)
        self._echo.publish(order)

    def diagnose(self, report: Report) -> None:
        report.figures["held"] = self.is_held
