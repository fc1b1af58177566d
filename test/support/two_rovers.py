"""Two differential-drive robots with cameras, and a person who walks a figure of eight.

They have no tf, and two_rovers.yaml connects them by fixed offsets.

rover1 follows cmd_vel and reports points in its camera's frame. rover2 drives to goal_pose by itself,
as Nav2 would, and reports poses with a covariance in the map. Setting the parameter rover1.detector or
rover2.detector to false kills that detector.
"""

import cmath
import math
import random
from contextlib import suppress

import rclpy
from geometry_msgs.msg import Point, PointStamped, PoseStamped, PoseWithCovarianceStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from std_msgs.msg import Empty, Float64, Header

# Places in the plane are complex numbers, x + iy, and a heading is one of length 1.
CAMERA = 0.2 + 0j  # On the base.
RANGE, FIELD_OF_VIEW, BEST_STD = 8.0, 2.0, 0.05
TOP_SPEED, TOP_TURN_RATE = 1.2, 2.0
STEP = 0.05


def person(seconds: float) -> complex:
    return complex(4 * math.sin(0.1 * seconds), 2 * math.sin(0.2 * seconds))


def point(place: complex) -> Point:
    return Point(x=place.real, y=place.imag)


def clipped(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


class Rover:
    def __init__(self, node: Node, name: str, start: complex, yaw: float, navigates: bool) -> None:
        self.node, self.name, self.navigates = node, name, navigates
        self.start, self.start_heading = start, cmath.rect(1, yaw)
        self.place, self.yaw = 0j, 0.0  # In its odom frame, which lies where it started.
        self.speed = self.turn_rate = 0.0
        self.goal: PoseStamped | None = None
        self.std = math.inf
        self.random = random.Random(name)
        node.declare_parameter(f"{name}.detector", True)
        kind = PoseWithCovarianceStamped if navigates else PointStamped
        self.detections = node.create_publisher(kind, f"{name}/detections", qos_profile_sensor_data)
        self.heartbeat = node.create_publisher(Empty, f"{name}/detector_heartbeat", qos_profile_sensor_data)
        self.odometry = node.create_publisher(Odometry, f"{name}/odom", 10)
        node.create_subscription(Float64, f"{name}/precision", self.set_precision, 1)
        if navigates:
            node.create_subscription(PoseStamped, f"{name}/goal_pose", self.set_goal, 1)
        else:
            node.create_subscription(Twist, f"{name}/cmd_vel", self.set_velocity, 1)

    def set_precision(self, message: Float64) -> None:
        self.std = max(message.data, BEST_STD)

    def set_goal(self, message: PoseStamped) -> None:
        if message.header.frame_id == f"{self.name}/odom":
            self.goal = message

    def set_velocity(self, message: Twist) -> None:
        self.speed, self.turn_rate = message.linear.x, message.angular.z

    def navigate(self, goal: PoseStamped) -> None:
        """Keeps to the goal's heading while near, and else turns towards its place."""
        position, orientation = goal.pose.position, goal.pose.orientation
        ahead = (complex(position.x, position.y) - self.place) * cmath.rect(1, -self.yaw)
        heading = 2 * math.atan2(orientation.z, orientation.w) - self.yaw
        self.speed = 2 * ahead.real
        self.turn_rate = 3 * math.remainder(heading if abs(ahead) < 2 else cmath.phase(ahead), math.tau)

    def drive(self, seconds: float, stamp: Time) -> None:
        if self.goal:
            self.navigate(self.goal)
        self.place += cmath.rect(clipped(self.speed, TOP_SPEED) * seconds, self.yaw)
        self.yaw += clipped(self.turn_rate, TOP_TURN_RATE) * seconds
        message = Odometry(header=Header(stamp=stamp.to_msg(), frame_id=f"{self.name}/odom"))
        pose = message.pose.pose
        pose.position = point(self.place)
        pose.orientation.z, pose.orientation.w = math.sin(self.yaw / 2), math.cos(self.yaw / 2)
        self.odometry.publish(message)

    def look(self, target: complex, stamp: Time) -> None:
        if not self.node.get_parameter(f"{self.name}.detector").value:
            return
        self.heartbeat.publish(Empty())
        in_odom = (target - self.start) / self.start_heading
        seen = (in_odom - self.place) * cmath.rect(1, -self.yaw) - CAMERA
        if math.isinf(self.std) or abs(seen) > RANGE or abs(cmath.phase(seen)) > FIELD_OF_VIEW / 2:
            return
        noise = complex(self.random.gauss(0, self.std), self.random.gauss(0, self.std))
        if self.navigates:
            message = PoseWithCovarianceStamped(header=Header(stamp=stamp.to_msg(), frame_id="map"))
            message.pose.pose.position = point(target + noise)
            message.pose.covariance[[0, 7]] = self.std**2
        else:
            header = Header(stamp=stamp.to_msg(), frame_id=f"{self.name}/camera")
            message = PointStamped(header=header, point=point(seen + noise))
        self.detections.publish(message)


class Yard(Node):
    def __init__(self) -> None:
        super().__init__("diff_drive")
        self.rovers = [
            Rover(self, "rover1", start=-3 - 1j, yaw=0.5, navigates=False),
            Rover(self, "rover2", start=2 - 4j, yaw=1.5, navigates=True),
        ]
        self.truth = self.create_publisher(PointStamped, "truth", 10)
        self.seconds = 0.0
        self.create_timer(STEP, self.step)

    def step(self) -> None:
        stamp = self.get_clock().now()
        # The person waits for the robots' first orders.
        if self.seconds or any(math.isfinite(rover.std) for rover in self.rovers):
            self.seconds += STEP
        target = person(self.seconds)
        self.truth.publish(
            PointStamped(header=Header(stamp=stamp.to_msg(), frame_id="map"), point=point(target))
        )
        for rover in self.rovers:
            rover.drive(STEP, stamp)
            rover.look(target, stamp)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Yard())
