"""The ROS 2 nodes: messages in, one call to the core, messages out. rclpy is imported only here.

This file runs first however a node is started, so it holds what must precede the slow imports.
"""

import sys
from types import TracebackType

from ..threads import use_one_thread

_report_exception = sys.excepthook


def _spare_interrupts(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """Ctrl-C prints no traceback, even before a node has got as far as handling signals."""
    if not issubclass(kind, KeyboardInterrupt):
        _report_exception(kind, error, trace)


sys.excepthook = _spare_interrupts
use_one_thread()
