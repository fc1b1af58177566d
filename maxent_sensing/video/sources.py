"""Frames from a file or a stream that OpenCV can open. A frame is converted only if it is asked for."""

from __future__ import annotations

import math
import os
import re
import time
from pathlib import Path
from threading import Condition, Thread
from typing import Any

from numpy.typing import NDArray

from ..errors import InputError

Image = NDArray[Any]  # (rows, columns, 3): blue, green and red.
# A stream that gives no frame for this many seconds has ended.
_PATIENCE = 10.0


def opencv() -> Any:
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # Its complaints of damage fill a terminal.
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    try:
        import cv2
    except ImportError:
        raise InputError(
            "video needs OpenCV; install it with: pip install 'opencv-python-headless<5'"
        ) from None
    return cv2


class Source:
    """A file, read as fast as it can be. `period` is the seconds between frames, and `count` their number if known."""

    def __init__(self, name: str) -> None:
        cv2, self.name = opencv(), re.sub(r"://(?:[^/]*@)?([^?]*).*", r"://\1", name)  # Without any password.
        self._capture = cv2.VideoCapture(int(name) if name.isdecimal() and not Path(name).exists() else name)
        if not (self._capture.isOpened() and self._capture.grab()):
            raise InputError(f"cannot read any video from {self.name}")
        rate = self._capture.get(cv2.CAP_PROP_FPS)
        self.period: float = 1 / rate if 0 < rate <= 1000 else 0.0
        self.count = max(int(self._capture.get(cv2.CAP_PROP_FRAME_COUNT)), 0)
        self.size = (
            int(self._capture.get(cv2.CAP_PROP_FRAME_WIDTH)),
            int(self._capture.get(cv2.CAP_PROP_FRAME_HEIGHT)),
        )
        self.offered, self.has_ended = 1, False

    def frame_at(self, seconds: float) -> tuple[float, Image] | None:
        """The newest frame at a time after the start, with its own time. None once it has ended."""
        while not self.has_ended and self.offered <= math.floor(seconds / self.period + 1e-6):
            self.has_ended = not self._capture.grab()
            self.offered += not self.has_ended
        image = None if self.has_ended else self._capture.retrieve()[1]
        return None if image is None else ((self.offered - 1) * self.period, image)

    def close(self) -> None:
        self._capture.release()


class Stream(Source):
    """A camera or a network stream. A thread keeps up with it, so a slow detector never falls behind."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.count, self._began = 0, time.monotonic()
        self._newest: tuple[float, Image] = 0.0, self._capture.retrieve()[1]
        self._arrived = Condition()
        self._thread = Thread(target=self._read, daemon=True)
        self._thread.start()

    def _read(self) -> None:
        while not self.has_ended:
            is_read, image = self._capture.read()
            with self._arrived:
                if is_read:
                    self._newest, self.offered = (time.monotonic(), image), self.offered + 1
                self.has_ended |= not is_read
                self._arrived.notify_all()
        self._capture.release()

    def start(self, began: float) -> None:
        """Its times count from this one of `time.monotonic`."""
        self._began = began

    def frame_at(self, seconds: float) -> tuple[float, Image] | None:
        with self._arrived:
            is_new = self._arrived.wait_for(
                lambda: self.has_ended or self._newest[0] >= self._began + seconds, _PATIENCE
            )
            self.has_ended |= not is_new
            return None if self.has_ended else (self._newest[0] - self._began, self._newest[1])

    def close(self) -> None:
        self.has_ended = True
        self._thread.join(1.0)


def opened(name: str) -> Source:
    """A device's number or path, or an address, is a stream."""
    if Path(name).is_file():
        return Source(name)
    if name.isdecimal() or "://" in name or Path(name).exists():
        return Stream(name)
    raise InputError(f"there is no file {name}")
