"""What a recording keeps of most clouds and ideal likelihoods, which would take nine tenths of its space.

Neither is stored where a reader could take it for the real thing: a sketch is text, and the figures have a topic
of their own.
"""

from __future__ import annotations

import base64
import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...cloud import Array, Cloud, systematic_indices
from ...messages.channels import CHANNELS
from ...messages.definitions import STRING, build
from ...records import IdealLikelihood, Prior, Status

_SKETCHED_PARTICLES = 300


def packed(cloud: Cloud, origin: Array) -> dict[str, Any]:
    """An even draw of the points as offsets from `origin`, in 16-bit multiples of a unit, as base64."""
    drawn = systematic_indices(cloud.weights, _SKETCHED_PARTICLES, 0.5)
    offsets = cloud.points.T.take(drawn, axis=1) - origin[:, None]
    unit = float(np.abs(offsets).max()) / 32767 or 1.0
    return {
        "unit": unit,
        "cloud": base64.b64encode(np.rint(offsets / unit).astype("<i2").T.tobytes()).decode(),
    }


@dataclass(frozen=True, eq=False)
class Sketch(Prior):
    """A draw of a cloud's positions. It serves for pictures, and never for planning."""

    spread: float = 0.0  # Of the whole cloud's positions, in metres.

    topic, type_name = "cloud_sketches", STRING

    @staticmethod
    def to_message(prior: Prior, frame: str) -> Any:
        cloud = prior.positions
        fields = {"stamp": prior.stamp, "step": prior.step, "status": prior.status, "frame": frame}
        fields |= {"claimed_error": prior.claimed_error, "spread": cloud.spread, "mean": cloud.mean.tolist()}
        return build(STRING, data=json.dumps(fields | packed(cloud, cloud.mean)))

    @staticmethod
    def to_record(message: Any) -> Sketch:
        fields = json.loads(message.data)
        size = len(fields["mean"])
        offsets = np.frombuffer(base64.b64decode(fields["cloud"]), "<i2").reshape(-1, size)
        layout = (float(fields["stamp"]), fields["step"], Status(fields["status"]), size, tuple("xyz"[:size]))
        cloud = Cloud(fields["unit"] * offsets + fields["mean"])
        return Sketch(*layout, cloud, fields["claimed_error"], spread=float(fields["spread"]))


class IdealFigures:
    """An IdealLikelihood whose `log_likelihood` is empty, since its cloud is not stored."""

    topic, type_name = "ideal_figures", CHANNELS[IdealLikelihood].type_name

    @staticmethod
    def to_message(ideal: IdealLikelihood, frame: str) -> Any:
        message = CHANNELS[IdealLikelihood].to_message(ideal, frame, build)
        message.log_likelihood = np.empty(0)
        return message

    @staticmethod
    def to_record(message: Any) -> Any:
        message.log_likelihood = np.zeros(1)  # The channel refuses a message without any.
        return replace(CHANNELS[IdealLikelihood].to_record(message), log_likelihood=np.empty(0))


# By the kind of record: what is stored in its place.
THINNED: dict[type, Any] = {Prior: Sketch, IdealLikelihood: IdealFigures}


def spread_of(prior: Prior) -> float:
    return prior.spread if isinstance(prior, Sketch) else prior.positions.spread


def sketch_of(prior: Prior) -> Sketch:
    """The same whether or not the cloud was recorded whole."""
    return prior if isinstance(prior, Sketch) else Sketch.to_record(Sketch.to_message(prior, ""))
