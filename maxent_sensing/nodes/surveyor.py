"""Listens to a live system for `connect`. It publishes nothing and calls nothing, so it moves nothing."""

from __future__ import annotations

import time
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..errors import InputError
from ..system.survey import Seen, Survey, may_detect, samples_wanted
from .wire import matching, message_type

_SECONDS_BETWEEN_SCANS = 0.25
# Discovery can be slow, so it goes on for up to this many times as long while tf or a detector is missing.
_PATIENCE = 3.0


def survey_live(seconds: float) -> Survey:
    """Listens for `seconds` from the first message."""
    context, survey = rclpy.Context(), Survey("the live system", True)
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("connect", context=context, start_parameter_services=False, enable_rosout=False)
    executor, subscribed = SingleThreadedExecutor(context=context), set[str]()
    executor.add_node(node)
    try:
        began = heard = time.monotonic()
        while (now := time.monotonic()) < began + _PATIENCE * seconds:
            sampled = [(name, seen) for name, seen in survey.topics.items() if seen.samples]
            heard = heard if sampled else now
            if now > heard + seconds and any(may_detect(name, seen.type_name) for name, seen in sampled):
                break
            _scan(node, survey, subscribed)
            while time.monotonic() < now + _SECONDS_BETWEEN_SCANS:
                executor.spin_once(timeout_sec=0.05)
    finally:
        executor.shutdown()
        node.destroy_node()
        context.try_shutdown()
    return survey


def _scan(node: Node, survey: Survey, subscribed: set[str]) -> None:
    for name, (type_name, *_) in node.get_topic_names_and_types():
        publishers = node.get_publishers_info_by_topic(name)
        others = [
            each for each in node.get_subscriptions_info_by_topic(name) if each.node_name != node.get_name()
        ]
        seen = survey.topics.setdefault(name, Seen(type_name))
        seen.is_published, seen.is_heard = bool(publishers), bool(others)
        if name not in subscribed and publishers and (wanted := samples_wanted(name, type_name)):
            subscribed.add(name)

            def keep(message: Any, samples: list[Any] = seen.samples, wanted: int = wanted) -> None:
                samples[:] = [*samples, message][-wanted:]

            try:
                node.create_subscription(
                    message_type(type_name), name, keep, matching(publishers, 100).profile(subscribing=True)
                )
            except InputError as error:
                survey.notes.append(f"{name} cannot be read: {error}.")
