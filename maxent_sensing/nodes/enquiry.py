"""Asks another node how it is set up, without ever waiting for it. It only reads."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from importlib import import_module
from typing import Any

from lifecycle_msgs.srv import GetState
from rcl_interfaces.msg import Parameter as ParameterMessage
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.node import Node, NodeNameNonExistentError
from rclpy.parameter import Parameter

from ..system.relays import MUX_PARAMETER

# The parameters of muxes, controllers, costmaps and smoothers that say anything to us.
_WANTED = re.compile(
    rf"{MUX_PARAMETER.pattern}|joints?|interface_names?|allow_partial_joints_goal|interpolation_method"
    r"|footprint|robot_radius|max_decel|linear\.x\.(max_deceleration|min_acceleration|has_acceleration_limits)"
)
# A node's services may be discovered this many seconds after its topics, and DDS can lose a new client's first answer.
_SECONDS_TO_DISCOVER, _SECONDS_TO_ANSWER = 2.0, 1.0


def node_of(endpoint: Any) -> str:
    """The full name of a publisher's or a subscription's node."""
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"


def types_by_node(ask: Callable[[str, str], Any], other: str) -> dict[str, str]:
    """The answer to one of rclpy's questions about a node. Empty if that has left, or has no known name."""
    namespace, _, name = other.rpartition("/")
    if other.startswith("/"):
        with suppress(NodeNameNonExistentError):
            return {each: kinds[0] for each, kinds in ask(name, namespace or "/")}
    return {}


class Enquiry:
    """Call `poll` now and then while `node` spins. `other` is the full name of the node that is asked.

    Attributes:
        parameters: None until it has answered, and empty for a node that serves none.
        states: The lifecycle states that it has told, by node: its own, or those of the controllers that it manages.
    """

    def __init__(self, node: Node, other: str) -> None:
        self._node, self._other, self._began = node, other, time.monotonic()
        self.parameters: dict[str, Any] | None = None
        self.states: dict[str, str] = {}
        self._clients: dict[str, Any] = {}
        self._steps = self._ask()

    @property
    def is_ripe(self) -> bool:
        """Whether there has been time to discover all that belongs to the other node."""
        return time.monotonic() > self._began + _SECONDS_TO_DISCOVER

    def poll(self) -> None:
        next(self._steps, None)

    def close(self) -> None:
        while self._clients:
            self._node.destroy_client(self._clients.popitem()[1])

    def _offers(self, service: str) -> bool:
        services = types_by_node(self._node.get_service_names_and_types_by_node, self._other)
        return f"{self._other}/{service}" in services

    def _ask(self) -> Iterator[None]:
        while not self._offers("list_parameters"):
            self.parameters = {} if self.is_ripe else None
            yield
        self.parameters = None
        listed = yield from self._call(ListParameters, "list_parameters")
        found: dict[str, Any] = {}
        batches = [[name for name in listed.result.names if _WANTED.fullmatch(name)]]
        while batches and (names := batches.pop()):
            answer = yield from self._call(GetParameters, "get_parameters", names=names)
            if len(answer.values) == len(names):
                for name, value in zip(names, answer.values, strict=True):
                    found[name] = Parameter.from_parameter_msg(ParameterMessage(name=name, value=value)).value
            elif len(names) > 1:  # One parameter without a value empties the whole answer.
                batches += [[name] for name in names]
        if self._offers("get_state"):
            self.states[self._other] = (yield from self._call(GetState, "get_state")).current_state.label
        # ros2_control's controllers have no lifecycle services of their own.
        if self._offers("list_controllers"):
            with suppress(ImportError):
                kind = import_module("controller_manager_msgs.srv").ListControllers
                for each in (yield from self._call(kind, "list_controllers")).controller:
                    self.states[f"{self._other.rpartition('/')[0]}/{each.name}"] = each.state
        self.parameters = found
        self.close()

    def _call(self, kind: Any, service: str, **fields: Any) -> Generator[None, None, Any]:
        if service not in self._clients:
            self._clients[service] = self._node.create_client(kind, f"{self._other}/{service}")
        client, patience = self._clients[service], _SECONDS_TO_ANSWER
        while True:
            while not client.service_is_ready():
                yield
            future, deadline = client.call_async(kind.Request(**fields)), time.monotonic() + patience
            while not future.done() and time.monotonic() < deadline:
                yield
            if future.done():
                return future.result()
            patience *= 2  # It may be slow and not lost.
