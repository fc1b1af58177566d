"""The motion cue of a fixed camera, from a sparse grid of its pixels.

This is frame differencing against a reference that is held until something moves, so that slow movement adds up. A
change of exposure is divided out, and the noise is measured in each frame by the median absolute deviation.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The standard deviation of a Gaussian over its median absolute deviation.
_MAD_TO_STD = 1.4826


@dataclass(frozen=True)
class Differencing:
    """What counts as motion.

    Attributes:
        columns: The grid is about this many samples wide.
        noise: A sample has changed if it differs by this many standard deviations,
        contrast: and by this share of the brightest samples' level. Two neighbours must have changed.
    """

    columns: int = 64
    noise: float = 5.0
    contrast: float = 0.08


DIFFERENCING = Differencing()


def sampled(image: NDArray[Any]) -> NDArray[np.float32]:
    """The grey levels of the grid, from an `image` (rows, columns) or (rows, columns, channels)."""
    step = max(image.shape[1] // DIFFERENCING.columns, 1)
    samples = image[step // 2 :: step, step // 2 :: step].astype(np.float32)
    return np.nan_to_num(samples.mean(axis=2) if samples.ndim == 3 else samples, posinf=0.0, neginf=0.0)


class MotionDetector:
    """Compares one camera's frames."""

    def __init__(self) -> None:
        self._reference: NDArray[np.float32] = np.empty(0, np.float32)

    def moved(self, image: NDArray[Any]) -> bool:
        """Whether anything has moved since the last call. It has in the first frame, for all that is known."""
        samples, reference, tuning = sampled(image), self._reference, DIFFERENCING
        moved = samples.shape != reference.shape
        if samples.size and not moved:
            least = tuning.contrast * np.quantile(samples, 0.95) + 1e-9
            differences = np.abs(samples - reference * np.median((samples + least) / (reference + least)))
            changed = differences > max(tuning.noise * _MAD_TO_STD * np.median(differences), least)
            moved = bool((changed[1:] & changed[:-1]).any() or (changed[:, 1:] & changed[:, :-1]).any())
        if moved:
            self._reference = samples
        return moved
