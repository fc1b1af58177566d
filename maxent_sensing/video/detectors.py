"""A detector is any callable from an image to boxes and scores. `hog` is one that needs no download."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.special import expit

from ..cloud import Array
from ..errors import InputError
from .sources import Image, opencv

# Takes an image, and returns boxes (k, 4) and scores (k,), and perhaps classes.
Detector = Callable[[Image], tuple[Any, ...]]
# The shares of HOG's window that a person leaves free: left, top, right and bottom.
_MARGINS = np.array([0.22, 0.1, -0.22, -0.1])


@cache
def _descriptor() -> Any:
    cv2 = opencv()
    if not hasattr(cv2, "HOGDescriptor"):
        raise InputError(
            "OpenCV 5 has no HOG detector; install 'opencv-python-headless<5', or name another detector"
        )
    descriptor = cv2.HOGDescriptor()
    descriptor.setSVMDetector(cv2.HOGDescriptor_getDefaultPeopleDetector())
    return descriptor


def hog(image: Image, rows: int = 920) -> tuple[Array, Array]:
    """OpenCV's people detector (Dalal and Triggs, 2005), on the image resized to so many `rows`.

    It finds upright people who are at least 100 of those rows tall.
    """
    scale = rows / len(image)
    resized = opencv().resize(image, None, fx=scale, fy=scale)
    windows, margins = _descriptor().detectMultiScale(resized, winStride=(8, 8), padding=(8, 8), scale=1.05)
    windows = np.reshape(windows, (-1, 4)) / scale
    boxes = np.hstack([windows[:, :2], windows[:, :2] + windows[:, 2:]]) + _MARGINS * np.tile(
        windows[:, 2:], 2
    )
    return boxes, expit(2 * np.ravel(margins))
