"""The `container` program: several of the nodes in one process. Its argument is from `description.contained`."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib import import_module

from rclpy.utilities import remove_ros_args

from ..errors import InputError
from ..system.description import NodeDescription, uncontained
from .host import Guest, serve


def guests_of(nodes: Sequence[NodeDescription]) -> list[Guest]:
    """The class of `sensor_planner` is `SensorPlannerNode`, in the module of that name, and so on."""
    return [
        (
            getattr(
                import_module(f"{__package__}.{node.executable}"),
                f"{node.executable.title().replace('_', '')}Node",
            ),
            node.ros_arguments(),
        )
        for node in nodes
    ]


def main() -> int:
    try:
        nodes = uncontained(" ".join(remove_ros_args(sys.argv)[1:]))
    except InputError as error:
        print(f"container: {error}", file=sys.stderr)
        return 2
    return serve("container", guests_of(nodes))


if __name__ == "__main__":
    raise SystemExit(main())
