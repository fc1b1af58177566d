"""The ROS 2 nodes: messages in, one call to the core, messages out. rclpy is imported only here.

This file runs first however a node is started, so it holds what must precede the slow imports.
"""

import signal
import sys
from threading import current_thread, main_thread
from types import FrameType, TracebackType

from ..threads import use_one_thread

# The signals that have asked this process to end.
signals: list[int] = []

_report_exception = sys.excepthook


def _interrupt(number: int, _: FrameType | None) -> None:
    """Noted as well as raised: an import may turn the exception into another, or catch it and carry on."""
    signals.append(number)
    raise KeyboardInterrupt


def _spare_interrupts(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """Ctrl-C prints no traceback, even before a node has got as far as handling signals."""
    if not signals:
        _report_exception(kind, error, trace)


sys.excepthook = _spare_interrupts
if signal.getsignal(signal.SIGINT) is signal.default_int_handler and current_thread() is main_thread():
    signal.signal(signal.SIGINT, _interrupt)
use_one_thread()
