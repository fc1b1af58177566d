"""The `watchdog` process: it stops a base when the bridge that drives it ends or falls silent.

Many bases keep their last velocity for ever, and a process that is killed or frozen sends no stop. So this one has a
ROS context and a session of its own, and heeds no signal but SIGKILL. `guard` starts it, and beats on its standard
input. It ends when that closes.

Its arguments are a topic and a message type, or else only an action's service for cancelling.
"""

from __future__ import annotations

import json
import os
import select
import signal
import socket
import sys
import time
from importlib import import_module
from types import ModuleType
from typing import Any

# In seconds: the silence after which the base is stopped, and how long discovery may take to find every listener.
SILENCE, _DISCOVERY = 0.35, 3.0
# The stop is sent this often and this many seconds apart, in case one is lost.
_STOPS, _PAUSE = 10, 0.05
_MOST_BYTES = 4096


class _Stopper:
    def __init__(self, node: Any, name: str, type_name: str = "") -> None:
        self._publisher: Any = None
        self._client: Any = None
        if type_name:
            package, _, kind = type_name.partition("/msg/")
            self._publisher = node.create_publisher(getattr(import_module(f"{package}.msg"), kind), name, 10)
        else:
            self._client = node.create_client(import_module("action_msgs.srv").CancelGoal, name)

    @property
    def listeners(self) -> int:
        return int(
            self._client.service_is_ready() if self._client else self._publisher.get_subscription_count()
        )

    def stop(self, message: str) -> None:
        """`message` is serialised, in hexadecimal. A request without an id cancels whichever goal is pursued."""
        if self._client:
            self._client.remove_pending_request(self._client.call_async(self._client.srv_type.Request()))
        else:
            self._publisher.publish(bytes.fromhex(message))


def _watch(link: socket.socket, stopper: _Stopper) -> None:
    """A beat has its own stamp, how many listeners the bridge has, and the stop, or None while the base stands."""
    began, is_ready, message, stops = time.monotonic(), False, None, 0
    while link.fileno() >= 0 or stops:
        if link.fileno() < 0:
            time.sleep(_PAUSE * (stops < _STOPS))
        elif select.select([link], [], [], _PAUSE if 0 < stops < _STOPS else SILENCE)[0]:
            try:
                stamp, listeners, message = json.loads(link.recv(_MOST_BYTES))
                stops = 0 if message is None else _STOPS
                is_ready |= stopper.listeners >= (listeners if time.monotonic() < began + _DISCOVERY else 1)
                link.send(json.dumps([stamp, is_ready and message is not None]).encode(), socket.MSG_DONTWAIT)
            except BlockingIOError:
                pass
            except (OSError, ValueError):  # The bridge has gone.
                link.close()
            continue
        if stops and message is not None:
            stopper.stop(message)
            stops -= 1


def _stay_small() -> None:
    """ROS's messages import their own code generator and numpy, which would take a quarter of the memory."""

    def from_numpy(name: str) -> Any:
        if sys.modules["numpy"] is postponed:
            del sys.modules["numpy"]
        return getattr(import_module("numpy"), name)

    postponed = sys.modules["numpy"] = ModuleType("numpy")
    vars(postponed)["__getattr__"] = from_numpy
    # Its package does without it when it cannot be imported.
    sys.modules["rosidl_generator_py.generate_py_impl"] = None  # type: ignore[assignment]


def main() -> int:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    _stay_small()
    import rclpy

    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node(f"watchdog_{os.getpid()}", start_parameter_services=False, enable_rosout=False)
    _watch(socket.socket(fileno=sys.stdin.fileno()), _Stopper(node, *sys.argv[1:]))
    node.destroy_node()
    rclpy.try_shutdown()
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
