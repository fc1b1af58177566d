"""What several of our messages share: flat arrays, and the sensor with its hardware."""

from __future__ import annotations

import math
from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np

from ..cloud import Array, finite_array
from ..errors import InputError
from ..records import Measurement, Observation, PlatformState
from ..settings import SCHEMA, Hardware
from .geometry import Build, pose_message

# The Hardware message has no fields for the gimbal or the base, so the planner reads those from its own settings.
_HARDWARE_FIELDS = tuple(
    entry.name
    for entry in fields(Hardware)
    if entry.name not in ("gimbal", "pan_limits", "pan_rate", "tilt_limits", "radius", "braking")
)


def flat(values: Any, dtype: Any = np.float64) -> Any:
    return np.asarray(values, dtype=dtype).ravel()


def shaped(values: Any, name: str, *shape: int) -> Array:
    array = finite_array(values, name)
    if array.size != math.prod(shape):
        raise InputError(f"{name} must hold {math.prod(shape)} numbers, not {array.size}")
    return array.reshape(shape)


def sensor_fields(record: Measurement | Observation | PlatformState, build: Build) -> dict[str, Any]:
    hardware = {
        name: SCHEMA[f"hardware.{name}"].kind(getattr(record.hardware, name)) for name in _HARDWARE_FIELDS
    }
    return {
        "platform": record.platform,
        "pose": pose_message(build, record.pose),
        "hardware": build("maxent_sensing/msg/Hardware", **hardware),
    }


def hardware_of(message: Any) -> Hardware:
    return _checked_hardware(tuple(getattr(message, name) for name in _HARDWARE_FIELDS))


@lru_cache(maxsize=256)
def _checked_hardware(values: tuple[Any, ...]) -> Hardware:
    for name, value in zip(_HARDWARE_FIELDS, values, strict=True):
        if (name, value) != ("footprint", math.inf):
            SCHEMA[f"hardware.{name}"].checked(f"hardware.{name}", value)
    hardware = Hardware(*values)
    if min(hardware.std, hardware.footprint, hardware.reference_range) <= 0 or hardware.speed_limit < 0:
        raise InputError("hardware needs a positive std, footprint and reference_range, and a speed_limit")
    return hardware
