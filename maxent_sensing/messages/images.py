"""The pixels of a serialised image, without building its message. A raw image is not even copied."""

from __future__ import annotations

import io
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

IMAGE, COMPRESSED_IMAGE = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
_JPEG = b"\xff\xd8"


class _Cdr:
    """Reads a message's fields in turn, from after its header."""

    def __init__(self, message: bytes) -> None:
        self._data, self._order = memoryview(message)[4:], "<" if message[1] & 1 else ">"
        self._at = 8
        self.sequence()

    def number(self, code: str = "I") -> int:
        size = struct.calcsize(code)
        self._at += -self._at % size + size
        return int(struct.unpack_from(self._order + code, self._data, self._at - size)[0])

    def sequence(self) -> memoryview:
        """A string, or an array of bytes."""
        count = self.number()
        self._at += count
        return self._data[self._at - count : self._at]


def pixels_in(message: bytes, type_name: str) -> NDArray[Any] | None:
    """(rows, columns, channels) of an Image, or an eighth of a JPEG's width in grey. None for anything else."""
    try:
        if type_name == IMAGE:
            return _raw(_Cdr(message))
        return _compressed(_Cdr(message)) if type_name == COMPRESSED_IMAGE else None
    except (struct.error, ValueError, OSError):  # The message is cut short, or at odds with its own sizes.
        return None


def _raw(fields: _Cdr) -> NDArray[Any] | None:
    height, width, encoding = fields.number(), fields.number(), bytes(fields.sequence())
    is_big_endian, step, data = fields.number("B"), fields.number(), fields.sequence()
    code = "f4" if b"32F" in encoding else "u2" if b"16" in encoding else "u1"
    kind = np.dtype(("<", ">")[bool(is_big_endian)] + code)
    if len(data) < height * step or not (width and height and (channels := step // width // kind.itemsize)):
        return None
    return np.ndarray(
        (height, width, channels), kind, data, strides=(step, channels * kind.itemsize, kind.itemsize)
    )


def _compressed(fields: _Cdr) -> NDArray[Any] | None:
    from PIL import Image

    fields.sequence()
    if (data := fields.sequence())[:2] != _JPEG:
        return None
    with Image.open(io.BytesIO(data), formats=["JPEG"]) as image:
        # Only each block's mean is decoded.
        image.draft("L", (max(image.width // 8, 1), max(image.height // 8, 1)))
        return np.asarray(image)
