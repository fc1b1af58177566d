"""A run in real time: the nodes as processes, and the records that they exchange."""

from __future__ import annotations

import signal
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain

from ..errors import InputError
from ..records import PLANNED, Estimate, Record, SensorPlan, Truth
from ..settings import Settings
from ..simulation.run import interval_count
from ..system.processes import Child, Supervisor
from ..view.live import Live

_SECONDS_OF_PATIENCE = 60.0


class RunFailed(RuntimeError):
    """A node has ended, or the loop stands still."""


def overheard(
    supervisor: Supervisor, period: float, stopped: Callable[[], bool], view: Live | None = None
) -> Generator[Record, None, None]:
    """Every record on the topics until `stopped()`, which a `view` gets too. Close it before the supervisor ends."""
    from ..nodes.monitor import Monitor

    patience = _SECONDS_OF_PATIENCE + 5 * period
    heard = dict.fromkeys((Estimate, SensorPlan, Truth), time.monotonic())
    with Monitor() as monitor:
        while not stopped():
            records = monitor.records(timeout=0.1)
            if view:
                view.add(records, monitor.reports, monitor.reported_at)
            for record in records:
                if type(record) in heard:
                    heard[type(record)] = time.monotonic()
                yield record
            if ended := supervisor.ended():
                raise failure(ended[0])
            if silent := [kind for kind, last in heard.items() if time.monotonic() - last > patience]:
                said = [line for child in supervisor.children for line in _last_lines(child, 2)]
                cause = f"the loop stands still: no {silent[0].__name__} for {patience:.0f} s"
                raise RunFailed("\n".join([cause, *said]))


def one_run(records: Iterable[Record], settings: Settings) -> Iterator[Record]:
    """The records of `simulation.duration` seconds, from when the loop has closed and the target sets off.

    So the time that the nodes take to start is no part of the run.
    """
    stream, period = iter(records), settings.period
    early: list[Record] = []
    for record in stream:
        early = [*(each for each in early if each.stamp > record.stamp - 3 * period), record]
        if isinstance(record, Truth):
            break
    else:
        return
    start = early[-1].stamp
    end = start + (interval_count(settings) - 0.5) * period
    # The simulator resets the filter, at times an interval early. Replay needs the run from there.
    first = max((each.stamp for each in early if isinstance(each, Estimate) and each.restart), default=start)
    for record in chain(early, stream):
        if isinstance(record, Estimate) and record.stamp > end:
            return
        ahead = period if isinstance(record, PLANNED) else 0.0
        if first - period / 2 < record.stamp - ahead < end:
            yield record


def _last_lines(child: Child, count: int) -> list[str]:
    return child.output().strip().splitlines()[-count:]


def failure(child: Child) -> Exception:
    status = child.process.returncode
    if status == 2:
        return InputError(" ".join(_last_lines(child, 1)))
    how = (
        f"was ended by signal {-status} ({signal.strsignal(-status)})"
        if status < 0
        else f"ended with status {status}"
    )
    return RunFailed("\n".join([f"the node {child.name} {how}", *_last_lines(child, 20)]))


@contextmanager
def noted_signals() -> Iterator[list[int]]:
    """Lists Ctrl-C, SIGTERM and a hang-up instead of raising, so that none cuts a record or the clean-up short."""
    signals: list[int] = []
    with ExitStack() as stack:
        is_detached = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN  # As by nohup.
        for number in (signal.SIGINT, signal.SIGTERM, *[signal.SIGHUP] * (not is_detached)):
            before = signal.signal(number, lambda received, _: signals.append(received))
            stack.callback(signal.signal, number, before)
        yield signals


def say(text: str) -> None:
    print("maxent-sensing:", text, file=sys.stderr)
