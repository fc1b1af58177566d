"""A base over DDS that is always told to drive, since it gets nowhere, and the processes of the `run` that tells it."""

import os
from pathlib import Path

CONFIG = """
platform_names: [rover]
particles: 100
predictor: {initial_position: [9, 0]}
hardware: {footprint: 3, speed_limit: 0.5}
bridge: {command: cmd_vel, heartbeat_topic: ''}
"""


class Treadmill:
    """`twists` are all that it was told. Its poses have no stamps, so they serve on any clock."""

    def __init__(self, node, kind=None):
        from geometry_msgs.msg import PoseStamped, Twist

        self.twists, pose = [], PoseStamped()
        pose.header.frame_id = "map"
        node.create_subscription(kind or Twist, "rover/cmd_vel", self.twists.append, 50)
        poses = node.create_publisher(PoseStamped, "rover/odom", 10)
        node.create_timer(0.1, lambda: poses.publish(pose))

    def is_told_to_move(self):
        last = self.twists and getattr(self.twists[-1], "twist", self.twists[-1])
        return bool(last and (last.linear.x or last.angular.z))


def family_of(pid):
    """The process and all below it, as pairs of an id and a command line."""
    found = [(pid, Path(f"/proc/{pid}/cmdline").read_text())]
    for thread in os.listdir(f"/proc/{pid}/task"):
        for child in Path(f"/proc/{pid}/task/{thread}/children").read_text().split():
            found += family_of(int(child))
    return found


def process_of(pid, node):
    """The id of that node's process below `pid`, or for "run" `pid` itself."""
    return (
        pid if node == "run" else next(each for each, words in family_of(pid) if f"nodes.{node}\0" in words)
    )
