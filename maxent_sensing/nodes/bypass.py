"""Notices when velocities would go to a mux's output, past the joystick and the emergency stop."""

from __future__ import annotations

from rclpy.node import Node

from ..system.relays import inputs_of
from .enquiry import node_of, types_by_node


def bypass_of(node: Node, topic: str) -> tuple[str, str] | None:
    """The problem and its remedy, if another node passes commands on to `topic`, as a mux or a smoother does.

    `topic` is named as `node` would publish it. This reads only the graph that `node` has discovered so far, so it
    never waits, and has to be called again as nodes come and go. Teleops, bridges and watchdogs are no muxes.
    """
    output = node.resolve_topic_name(topic)
    publishers = {node_of(each) for each in node.get_publishers_info_by_topic(topic)}
    for other in sorted(publishers - {node.get_fully_qualified_name()}):
        heard = types_by_node(node.get_subscriber_names_and_types_by_node, other)
        published = types_by_node(node.get_publisher_names_and_types_by_node, other)
        if inputs := inputs_of(other, output, heard, published):
            return (
                f"{output} is the output of {other}, which velocities sent there would bypass",
                "run `connect` again, or set bridge.command_topic to the input for navigation, "
                f"among {', '.join(inputs)}",
            )
    return None
