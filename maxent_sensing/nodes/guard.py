"""Lets a base move only while all that it depends on is alive: the loop, the clock and its watchdog.

All of this is timed by the steady clock, since the ROS clock may be stepped or stand still.
"""

from __future__ import annotations

import json
import math
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ..platforms import Bridge
from .base import SystemNode
from .diagnostics import Report
from .pulse import BEAT, Pulses, is_suspended
from .watchdog import SILENCE

# In seconds: how long the watchdog stays armed after the last plan to move by, how long it may be silent or take to
# start before it is replaced, and the least time between two starts.
_ARMED, _PATIENCE, _RESTART = 1.0, 20.0, 1.0


class Stop(NamedTuple):
    """How the watchdog is to stop a base."""

    address: tuple[str, ...]  # Its arguments.
    listeners: int
    message: bytes = b""


class _Watchdog:
    """The process, as its bridge sees it."""

    def __init__(self, address: tuple[str, ...]) -> None:
        self.address, self.started_at = address, time.monotonic()
        self.heard_at, self.vouched_at = self.started_at, -math.inf
        self._link, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._link.setblocking(False)
        with theirs:
            command = [sys.executable, "-m", f"{__package__}.watchdog", *address]
            self.process = subprocess.Popen(
                command, stdin=theirs.fileno(), stdout=subprocess.DEVNULL, start_new_session=True
            )

    def beat(self, stop: Stop, is_armed: bool) -> None:
        with suppress(OSError):  # One that is frozen or gone does not answer, which is all that counts.
            while answer := self._link.recv(256):
                self.heard_at, is_ready = json.loads(answer)
                self.vouched_at = self.heard_at if is_ready else -math.inf
        with suppress(OSError):
            beat = time.monotonic(), stop.listeners, stop.message.hex() if is_armed else None
            self._link.send(json.dumps(beat).encode())

    def end(self, seconds: float) -> None:
        """It has so long to send its last stop."""
        self._link.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(seconds)
        self.process.kill()
        self.process.wait()


class Guard:
    """`stop` says how to stop the base at a time, or None while it is not to be driven at all. `move` sends those."""

    def __init__(
        self,
        node: SystemNode,
        bridge: Bridge,
        stop: Callable[[float], Stop | None],
        move: Callable[[float], None],
    ) -> None:
        self._node, self._bridge, self._stop, self._move = node, bridge, stop, move
        self.pulses = Pulses(node)
        self._watchdog: _Watchdog | None = None
        self._problem: tuple[str, str] | None = None
        self._now, self._is_ending = math.nan, False
        bridge.is_halted = True
        node.every(BEAT, self._beat)

    def _beat(self) -> None:
        now, recent, bridge = self._node.now(), self._node.recent, self._bridge
        if self._is_ending:
            return
        if now != self._now:
            self._now = now
            recent.note("clock")
        if bridge.has_course(now):
            recent.note("course")
        # A platform that nobody drives needs no watchdog.
        if (stop := self._stop(now)) and (self._watchdog or recent.saw("course", _ARMED)):
            self._watchdog = self._fit_watchdog(stop)
            self._watchdog.beat(stop, recent.saw("course", _ARMED))
        self._problem = self._first_problem() if stop else None
        was_halted, bridge.is_halted = bridge.is_halted, bool(self._problem or not stop)
        if was_halted or bridge.is_halted:
            self._move(now)

    def _fit_watchdog(self, stop: Stop) -> _Watchdog:
        if watchdog := self._watchdog:
            is_sound = watchdog.process.poll() is None and time.monotonic() < watchdog.heard_at + _PATIENCE
            if (
                is_sound and watchdog.address == stop.address
            ) or time.monotonic() < watchdog.started_at + _RESTART:
                return watchdog
            watchdog.end(0.0)
        return _Watchdog(stop.address)

    def _first_problem(self) -> tuple[str, str] | None:
        if silent := self.pulses.silent():
            return f"the node {silent} is silent", "restart it, or free the processor and the network"
        if is_suspended():
            return "the command that started this node is suspended", "resume it"
        if not self._node.recent.saw("clock", SILENCE):
            return "the clock stands still", "publish /clock, or unset use_sim_time"
        if not (self._watchdog and time.monotonic() < self._watchdog.vouched_at + SILENCE):
            return "its watchdog is not ready", "wait, and if this lasts see what it has printed"
        return None

    def finish(self, deadline: float) -> None:
        self._is_ending = True
        if self._watchdog:
            self._watchdog.end(max(deadline - time.monotonic(), 0.0))

    def diagnose(self, report: Report) -> None:
        if self._problem and self._node.recent.saw("course", _ARMED):
            report.warn(f"Stopped because {self._problem[0]}", self._problem[1])
