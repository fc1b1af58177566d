"""Listens to a live system for `connect`. It asks only for parameters and states, so it moves nothing.

A detector that waits for a gate is passed its camera's messages meanwhile, or it would have nothing to say.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node, NodeNameNonExistentError
from rclpy.signals import SignalHandlerOptions

from ..errors import InputError
from ..messages.joints import HEAD_COMMANDS
from ..messages.transforms import is_static
from ..platforms.gate import is_gated, ungated
from ..system.relays import TWISTS
from ..system.survey import Seen, Survey, may_detect, samples_wanted
from .clock import SimulatedClock
from .enquiry import Enquiry, node_of
from .wire import Delivery, matching, message_type

_SECONDS_BETWEEN_SCANS, _POLLS_A_SCAN = 0.25, 5
# Discovery can be slow, so it goes on for up to this many times as long while topics turn up or a detector is missing.
_PATIENCE = 3.0


def survey_live(seconds: float) -> Survey:
    """Listens for `seconds` from the first message."""
    context, survey = rclpy.Context(), Survey("the live system", True)
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("connect", context=context, start_parameter_services=False, enable_rosout=False)
    executor, subscribed = SingleThreadedExecutor(context=context), set[str]()
    executor.add_node(node)
    enquiries: dict[str, Enquiry] = {}
    simulated, shown = SimulatedClock(node), list[float]()

    def clock() -> float:
        now = simulated.now()
        return now if simulated.is_heard else time.time()

    try:
        began = heard = grown = time.monotonic()
        while (now := time.monotonic()) < began + _PATIENCE * seconds:
            sampled = [(name, seen) for name, seen in survey.topics.items() if seen.samples]
            heard = heard if sampled else now
            is_settled = now > heard + seconds and now > grown + seconds / 2
            is_settled &= all(each.parameters is not None for each in enquiries.values())
            if is_settled and any(may_detect(name, seen.type_name) for name, seen in sampled):
                break
            known = len(survey.topics)
            _scan(node, survey, subscribed, clock)
            shown.append(simulated.now())
            grown = now if len(survey.topics) > known else grown
            enquiries |= {name: Enquiry(node, name) for name in _to_ask(node, survey) - enquiries.keys()}
            for _ in range(_POLLS_A_SCAN):
                due = time.monotonic() + _SECONDS_BETWEEN_SCANS / _POLLS_A_SCAN
                for enquiry in enquiries.values():
                    enquiry.poll()
                while (left := due - time.monotonic()) > 0:
                    executor.spin_once(timeout_sec=left)
        survey.is_simulated = bool(node.count_publishers("/clock"))
        survey.is_paused = survey.is_simulated and len(set(shown[len(shown) // 2 :])) == 1
        _note_switches(node, survey)
        for name, enquiry in enquiries.items():
            survey.states |= enquiry.states
            if enquiry.parameters is not None:
                survey.parameters[name] = enquiry.parameters
    finally:
        executor.shutdown()
        simulated.close()
        node.destroy_node()
        context.try_shutdown()
    return survey


def _full_name(name: str, namespace: str) -> str:
    return f"{namespace.rstrip('/')}/{name}"


def _to_ask(node: Node, survey: Survey) -> set[str]:
    """The nodes that take commands, Nav2's costmaps and ros2_control's managers."""
    names = {_full_name(*each) for each in node.get_node_names_and_namespaces()}
    takers = {name for _, seen in survey.under("", *TWISTS, *HEAD_COMMANDS) for name in seen.listeners}
    return takers | {name for name in names if name.endswith(("costmap", "controller_manager"))}


def _note_switches(node: Node, survey: Survey) -> None:
    for name, namespace in node.get_node_names_and_namespaces():
        with suppress(NodeNameNonExistentError):  # It has just left.
            for service, types in node.get_service_names_and_types_by_node(name, namespace):
                if "std_srvs/srv/SetBool" in types:
                    survey.switches[service] = _full_name(name, namespace)


def _feed(node: Node, topic: str, type_name: str) -> bool:
    """As an open gate would. Returns whether the camera's topic is there."""
    if not (sources := node.get_publishers_info_by_topic(ungated(topic))):
        return False
    with suppress(InputError):
        kind, delivery = message_type(type_name), matching(sources, 1)
        output = node.create_publisher(kind, topic, Delivery(1, delivery.latched).profile())
        node.create_subscription(
            kind, ungated(topic), output.publish, delivery.profile(subscribing=True), raw=True
        )
    return True


def _keep(seen: Seen, most: int, clock: Callable[[], float], message: Any) -> None:
    seen.samples.append(message)
    seen.arrivals.append(clock())
    del seen.samples[:-most], seen.arrivals[:-most]


def _scan(node: Node, survey: Survey, subscribed: set[str], clock: Callable[[], float]) -> None:
    for name, (type_name, *_) in node.get_topic_names_and_types():
        publishers = node.get_publishers_info_by_topic(name)
        others = [
            each for each in node.get_subscriptions_info_by_topic(name) if each.node_name != node.get_name()
        ]
        seen = survey.topics.setdefault(name, Seen(type_name))
        seen.is_published, seen.is_heard = bool(publishers), bool(others)
        seen.publishers, seen.listeners = set(map(node_of, publishers)), set(map(node_of, others))
        if is_gated(name) and name not in subscribed and not publishers and _feed(node, name, type_name):
            subscribed.add(name)
        if name not in subscribed and publishers and (wanted := samples_wanted(name, type_name)):
            subscribed.add(name)
            try:
                delivery = matching(publishers, 100)
                # A volatile publisher on the static topic must not hide the latched links of another.
                for each in {delivery, replace(delivery, latched=delivery.latched or is_static(name))}:
                    keep = partial(_keep, seen, wanted, clock)
                    node.create_subscription(
                        message_type(type_name), name, keep, each.profile(subscribing=True)
                    )
            except InputError as error:
                survey.notes.append(f"{name} cannot be read: {error}.")
