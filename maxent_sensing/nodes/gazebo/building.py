"""What Gazebo does not supply: the map, the cameras' mounts on tf, and the walkers' steps.

Its arguments are the fields of a `World`.
"""

from __future__ import annotations

import sys
from functools import partial

from geometry_msgs.msg import Transform, TransformStamped, Twist, Vector3
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from ...gazebo.rooms import CAMERA, STANDING, WALKERS, Walker, occupancy
from ...gazebo.world import World
from ...geometry.poses import IDENTITY, OPTICAL_AXES
from ...maps.occupancy import OccupancyMap
from ...messages.channels import CHANNELS
from ...messages.geometry import pose_message, stamp_of
from ..wire import LATCHED, build
from . import spin


class Building:
    def __init__(self, world: World, node: Node) -> None:
        grid = CHANNELS[OccupancyMap].to_message(occupancy(), "map", build)
        node.create_publisher(OccupancyGrid, "/map", LATCHED.profile()).publish(grid)
        turn = pose_message(build, OPTICAL_AXES if world.frames == "optical" else IDENTITY).orientation
        mount = Transform(translation=Vector3(**dict(zip("xyz", CAMERA, strict=True))), rotation=turn)
        mounts = [
            TransformStamped(
                header=Header(frame_id=f"{name}/base_link"),
                child_frame_id=world.camera_frame(name),
                transform=mount,
            )
            for name in world.names
        ]
        node.create_publisher(TFMessage, "/tf_static", LATCHED.profile()).publish(
            TFMessage(transforms=mounts)
        )
        self._places: dict[str, complex] = {}
        self._walkers = {name: Walker(name) for name in WALKERS}
        self._legs = {name: node.create_publisher(Twist, f"/{name}/steps", 1) for name in WALKERS}
        for topic in ("/tf", "/true_poses"):
            node.create_subscription(TFMessage, topic, self._take, 10)

    def _take(self, message: TFMessage) -> None:
        for link in message.transforms:
            name, shift = link.child_frame_id, link.transform.translation
            self._places[name] = complex(shift.x, shift.y)
            if name in WALKERS:
                self._walk(name, stamp_of(link.header.stamp))

    def _walk(self, name: str, now: float) -> None:
        velocity = 0j
        if now < STANDING:  # Also after a reset.
            self._walkers[name] = Walker(name)
        else:
            others = (place for other, place in self._places.items() if other != name)
            velocity = self._walkers[name].velocity(self._places[name], others)
        self._legs[name].publish(Twist(linear=Vector3(x=velocity.real, y=velocity.imag)))


if __name__ == "__main__":
    spin("building", partial(Building, World(*sys.argv[1:4])))
