"""Runs nodes in this process, each in a thread of its own, so that one which throws or hangs cannot hold up a stop."""

from __future__ import annotations

import atexit
import gc
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from threading import Event, Thread
from typing import TYPE_CHECKING

import rclpy
from rclpy.exceptions import NameValidationException, ParameterException
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from ..errors import InputError
from . import signals
from .inbox import Bus

if TYPE_CHECKING:
    from .base import SystemNode

# A node's class, and the ROS arguments that are its alone.
Guest = tuple[Callable[..., "SystemNode"], Sequence[str]]

_SECONDS_TO_END, _LONG_SECONDS = 3.0, 3600.0
# A thread that computes keeps the others waiting for this many seconds at each turn. Python's default is ten times
# as much, at which a bridge beside a stage in an endless loop falls behind its tf.
_TURN_SECONDS = 0.0005


def new_executor() -> Executor:
    """The EventsExecutor where rclpy has it. It builds no wait set for each message, and so costs far less."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


class Host:
    """A context manager. Signals stay the caller's business. Bad settings raise InputError on entry.

    `arguments` are the ROS arguments of all nodes. None: those of the command line.
    """

    def __init__(self, guests: Sequence[Guest], arguments: list[str] | None = None) -> None:
        self._guests, self._arguments = guests, arguments
        self.bus, self._is_stopped = Bus(), False
        self.has_failed = Event()
        self.failure: tuple[str, BaseException] | None = None  # The first node to throw, by its full name.
        self._running: list[tuple[SystemNode, Executor, Future[None], Thread]] = []

    def __enter__(self) -> Host:
        try:
            rclpy.init(args=self._arguments, signal_handler_options=SignalHandlerOptions.NO)
            nodes = [kind(list(arguments), self.bus) for kind, arguments in self._guests]
        except (InputError, NameValidationException, ParameterException, RuntimeError) as error:
            rclpy.try_shutdown()
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(" ".join(cause.split())) from None
        for node in nodes:
            executor, node.failed = new_executor(), partial(self._fail, node)
            end: Future[None] = Future()
            executor.add_node(node)
            thread = Thread(target=self._spin, args=(node, executor, end), name=node.get_name(), daemon=True)
            self._running.append((node, executor, end, thread))
        # A full collection would walk all that the imports made, and take most of a short period.
        gc.freeze()
        sys.setswitchinterval(_TURN_SECONDS)
        for *_, thread in self._running:
            thread.start()
        return self

    def _spin(self, node: SystemNode, executor: Executor, end: Future[None]) -> None:
        def spin() -> None:
            # Without a timeout, the EventsExecutor of the wheels waits in a busy loop and lets no event in.
            while not end.done():
                executor.spin_until_future_complete(end, timeout_sec=_LONG_SECONDS)

        for work in (spin, node.finish):
            try:
                work()
            except BaseException as error:
                self._fail(node, error)

    def _fail(self, node: SystemNode, error: BaseException) -> None:
        self.failure = self.failure or (node.get_fully_qualified_name(), error)
        self.has_failed.set()

    def stop(self) -> None:
        """Lets every node finish, which stops the robots. One that hangs is left behind."""
        if self._is_stopped:
            return
        self._is_stopped, deadline = True, time.monotonic() + _SECONDS_TO_END
        for _, executor, end, _ in self._running:
            executor.create_task(end.set_result, None)
        for *_, thread in self._running:
            thread.join(max(deadline - time.monotonic(), 0.0))

    def __exit__(self, *exception: object) -> None:
        self.stop()
        if hung := [
            node.get_fully_qualified_name() for node, *_, thread in self._running if thread.is_alive()
        ]:
            atexit.register(_abandon, hung)
            return
        for node, executor, *_ in self._running:
            executor.shutdown()
            node.destroy_node()
        if self.bus.clock:
            self.bus.clock.close()
        rclpy.try_shutdown()


def _abandon(names: Sequence[str]) -> None:
    """Ends the process at once, since a thread that still computes while Python shuts down would abort it."""
    sys.stdout.flush()
    print(f"{', '.join(names)} hung, and did not end when told to.", file=sys.stderr, flush=True)
    os._exit(1)


def serve(name: str, guests: Sequence[Guest]) -> int:
    """Runs nodes until SIGINT or SIGTERM. Bad settings give one line and exit status 2."""
    # rclpy's own handlers shut ROS down under a running callback, and leave no time for a last message.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    try:
        with Host(guests) as host:
            while not (signals or host.has_failed.wait(0.1)):
                pass
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    if host.failure:
        traceback.print_exception(host.failure[1])
    return int(bool(host.failure))
