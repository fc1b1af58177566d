"""How data travels: rclpy's messages by name, and the quality of service of each topic."""

from __future__ import annotations

import array
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from ..errors import InputError
from ..records import join_stamp


@cache
def message_type(name: str) -> Any:
    """The generated class of a type such as `std_msgs/msg/String`."""
    package, _, kind = name.partition("/msg/")
    try:
        return getattr(import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError):
        raise InputError(f"the message type {name} is not installed; build and source its package") from None


def build(type_name: str, /, **fields: Any) -> Any:
    """The `Build` of `messages.geometry` for rclpy."""
    return message_type(type_name)(**{name: _field(value) for name, value in fields.items()})


def _field(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype != np.bool_:
        # From bytes, which spares rclpy a check of each number.
        return array.array(value.dtype.char, value.tobytes())
    return value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value


@dataclass(frozen=True)
class Delivery:
    """Publishers are always reliable, so that any subscriber can match them."""

    depth: int = 10
    latched: bool = False
    # A reliable subscriber holds back everything behind a lost packet until that has been sent again.
    best_effort: bool = False

    def profile(self, subscribing: bool = False) -> QoSProfile:
        lossy = subscribing and self.best_effort
        return QoSProfile(
            depth=self.depth,
            reliability=ReliabilityPolicy.BEST_EFFORT if lossy else ReliabilityPolicy.RELIABLE,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if self.latched else DurabilityPolicy.VOLATILE,
        )


LATCHED = Delivery(depth=1, latched=True)
NEWEST = Delivery(depth=1, best_effort=True)

# Whom to follow, by their place.
TARGET_TOPIC = "target_pose"

# Synthesis tells the predictor these settings, as YAML, so that it knows when a track is far over its budget.
BUDGET_TOPIC = "budget"
BUDGET_KEYS = (
    "budget",
    "synthesis.metric",
    "synthesis.components",
    "synthesis.target",
    "targets.names",
    "targets.budgets",
    "targets.priorities",
)

# By the topic's name in `CHANNELS`. Clouds are reliable, as Fast DDS drops large best-effort messages.
QOS = {
    "particles": Delivery(depth=5),
    "ideal_likelihood": Delivery(depth=5),
    "sensor_plan": Delivery(depth=5, best_effort=True),
    "measurements": Delivery(depth=500, best_effort=True),
    "platform_states": Delivery(depth=200, best_effort=True),
    "scans": Delivery(depth=500, best_effort=True),
    "appearance_scans": Delivery(depth=500, best_effort=True),
    "outlook": Delivery(depth=5),
    "demands": Delivery(depth=5),
    "track_gaps": Delivery(depth=5),
    "tracks": Delivery(depth=50),
    "true_tracks": Delivery(depth=50),
    "bystanders": Delivery(depth=50),
    "track": Delivery(depth=50),
    "truth": Delivery(depth=50),
    "map": LATCHED,
    "refused_goals": Delivery(depth=20),
    "detector_usage": Delivery(depth=100),
    "motion_cues": Delivery(depth=500, best_effort=True),
    "headings": Delivery(depth=200, best_effort=True),
    "offsets": Delivery(depth=5),
    "capacity_need": Delivery(depth=5),
    "error_floor": Delivery(depth=5),
    "lasting_error": Delivery(depth=5),
    "unseen": Delivery(depth=2),
}


def replaceable() -> Any:
    """The `event_callbacks` of a publisher that may give way to one of another type.

    An executor holds on to rclpy's default ones, which keep the publisher alive, and DDS refuses a second type.
    """
    module = import_module("rclpy.event_handler" if find_spec("rclpy.event_handler") else "rclpy.qos_event")
    return module.PublisherEventCallbacks(use_default_callbacks=False)


def drain(subscription: Subscription) -> None:
    """Handles all that waits. The executor takes one message a turn, so a slow node would fall behind."""
    receive: Callable[..., Any] = subscription.callback
    for _ in range(subscription.qos_profile.depth):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            return
        receive(taken[0])


def stamp_in(message: bytes) -> float:
    """Of a serialised message that begins with a header. Its fields are not decoded."""
    order = "<" if message[1] & 1 else ">"  # CDR's four bytes of encapsulation give the byte order.
    return join_stamp(*struct.unpack_from(f"{order}iI", message, 4))


def begins_with_stamp(kind: Any) -> bool:
    first = next(iter(kind.get_fields_and_field_types().values()), "")
    return first in ("std_msgs/Header", "builtin_interfaces/Time")


def matching(publishers: Sequence[Any], depth: int) -> Delivery:
    """The best delivery that all of a topic's `publishers` offer."""
    profiles = [entry.qos_profile for entry in publishers]
    return Delivery(
        depth,
        latched=all(profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for profile in profiles),
        best_effort=any(profile.reliability == ReliabilityPolicy.BEST_EFFORT for profile in profiles),
    )


def lossy(matched: Delivery) -> Delivery:
    """For a stream such as tf. Fast DDS can hold up all that follows a lost packet for three seconds."""
    return replace(matched, best_effort=not matched.latched)
