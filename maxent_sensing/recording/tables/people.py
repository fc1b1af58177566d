"""Where many real targets went: a table of t, id, x, y."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import numpy as np

from ...cloud import Array
from .tracks import read_samples

# Seconds by which a time may lie outside a person's samples, since tables round them.
_SLACK = 1e-3


class People:
    """`samples` holds each one's strictly increasing times (K,) and positions (K, D), by the table's id."""

    def __init__(self, samples: Mapping[str, tuple[Array, Array]]) -> None:
        self.samples = samples
        self._numbered = list(samples.values())
        self._spans = np.reshape([(times[0], times[-1]) for times, _ in self._numbered], (-1, 2))

    @cached_property
    def begin(self) -> float:
        return float(self._spans.min())

    @cached_property
    def end(self) -> float:
        return float(self._spans.max())

    def at(self, stamp: float) -> dict[int, Array]:
        """Of those who are there then, by their order in the table."""
        present = np.flatnonzero(
            (self._spans[:, 0] - _SLACK <= stamp) & (stamp <= self._spans[:, 1] + _SLACK)
        )
        return {
            number: np.array(
                [np.interp(stamp, self._numbered[number][0], axis) for axis in self._numbered[number][1].T]
            )
            for number in present.tolist()
        }

    def farthest_walker(self) -> str:
        return max(
            self.samples,
            key=lambda name: np.linalg.norm(np.diff(self.samples[name][1], axis=0), axis=1).sum(),
        )


def read_people(path: str | Path, topic: str = "") -> People:
    """Times stay as the file has them. A file without an id column holds one person, whose id is empty."""
    stamps, positions, names = read_samples(path, topic)
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows.setdefault(name, []).append(row)
    samples = {}
    for name, own in rows.items():
        times, kept = np.unique(stamps[own], return_index=True)
        samples[name] = times, positions[own][kept]
    return People(samples)
