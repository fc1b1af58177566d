"""The example robot with its camera on a pan-tilt head. Run it with `python examples/pan_tilt.py`.

The head stands in for one under ros2_control. It follows its commands late and slowly, stops at its limits, and is
described by a URDF. Its pan joint counts clockwise, as some do. Parameters, beside those of diff_drive.py:

- `wall`: true fixes the head on a wall, with no base under it.
- `array`: true takes a Float64MultiArray with the tilt first, and false a JointTrajectory.
- `in_tf`: false leaves the head's angles out of tf, so that only `joint_states` has them.
- `jammed`: setting it to true stops the head.
"""

import math
from collections import deque

import diff_drive
from diff_drive import CAMERA, HEIGHT, LATCHED, STEP, clipped, link, turn
from geometry_msgs.msg import Quaternion
from rclpy.time import Time
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Header, String
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import JointTrajectory

LIMITS, RATE = {"head_pan": 1.7, "head_tilt": 0.6}, 1.5  # In radians either way, and in rad/s.
DELAY_STEPS, TIME_CONSTANT = 2, 0.12
WALL = 1.5 - 2.8j, math.pi / 2
URDF = f"""<robot name="pan_tilt">
  <joint name="head_pan" type="revolute"><parent link="base_link"/><child link="pan_link"/><axis xyz="0 0 -1"/>
    <limit lower="-{LIMITS["head_pan"]}" upper="{LIMITS["head_pan"]}" velocity="{RATE}"/></joint>
  <joint name="head_tilt" type="revolute"><parent link="pan_link"/><child link="camera_link"/><axis xyz="0 1 0"/>
    <limit lower="-{LIMITS["head_tilt"]}" upper="{LIMITS["head_tilt"]}" velocity="{RATE}"/></joint>
</robot>"""


class HeadedRobot(diff_drive.Robot):
    def __init__(self) -> None:
        self.angles, self.told = dict.fromkeys(LIMITS, 0.0), dict.fromkeys(LIMITS, 0.0)
        self.underway = deque([self.told] * DELAY_STEPS)
        super().__init__()
        self.declare_parameter("jammed", False)
        self.joints = self.create_publisher(JointState, "joint_states", 10)
        self.create_publisher(String, "robot_description", LATCHED).publish(String(data=URDF))
        order = self.declare_parameter("joints", ["head_tilt", "head_pan"]).value
        if self.declare_parameter("array", False).value:
            self.declare_parameter("interface_name", "position")
            self.create_subscription(
                Float64MultiArray, "head_controller/commands", lambda each: self.tell(order, each.data), 1
            )
        else:
            self.create_subscription(
                JointTrajectory,
                "head_controller/joint_trajectory",
                lambda each: self.tell(each.joint_names, each.points[-1].positions),
                1,
            )

    def mounts(self) -> list:
        self.is_on_wall = self.declare_parameter("wall", False).value
        self.is_in_tf = self.declare_parameter("in_tf", True).value
        links = super().mounts()[1:] + self.head_links(Time()) * (not self.is_in_tf)
        if self.is_on_wall:
            self.place, self.yaw = WALL
            links.append(link("map", "wall_mount", Time(), self.place, turn(self.yaw)))
        return links

    def take_commands(self) -> None:
        if not self.is_on_wall:
            super().take_commands()

    def tell(self, names, positions) -> None:
        self.is_commanded, self.told = True, dict(zip(names, positions, strict=True))

    def head_links(self, stamp: Time) -> list:
        base, tilt = "wall_mount" if self.is_on_wall else "base_link", self.angles["head_tilt"]
        return [
            link(base, "pan_link", stamp, CAMERA, turn(-self.angles["head_pan"]), HEIGHT),
            link(
                "pan_link", "camera_link", stamp, 0j, Quaternion(y=math.sin(tilt / 2), w=math.cos(tilt / 2))
            ),
        ]

    def drive(self, stamp: Time) -> None:
        self.underway.append(self.told)
        for name, wanted in self.underway.popleft().items():
            speed = clipped((wanted - self.angles[name]) / TIME_CONSTANT, RATE)
            speed *= not self.get_parameter("jammed").value
            self.angles[name] = clipped(self.angles[name] + STEP * speed, LIMITS[name])
        self.pan, self.tilt = -self.angles["head_pan"], self.angles["head_tilt"]
        self.joints.publish(
            JointState(
                header=Header(stamp=stamp.to_msg()), name=list(LIMITS), position=list(self.angles.values())
            )
        )
        if self.is_in_tf:
            self.tf.publish(TFMessage(transforms=self.head_links(stamp)))
        if not self.is_on_wall:
            super().drive(stamp)


if __name__ == "__main__":
    diff_drive.main(HeadedRobot)
