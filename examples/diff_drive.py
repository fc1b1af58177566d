"""A stock robot with a depth camera, in a room with two people. Run it with `python examples/diff_drive.py`.

It stands in for a TurtleBot under Nav2, speaks only standard messages, and imports nothing of maxent_sensing.
docs/robots.md connects it. Like the real thing:

- its odometry drifts, and a localiser corrects that on tf, listens on `initialpose` and publishes the map;
- its camera publishes an image, a depth image and a CameraInfo twenty times a second;
- its detector is a node of its own. It finds people in those images, and publishes them late, as a PoseArray;
- its navigator drives forwards only, and refuses goals near a wall or on a wet patch that the map lacks. It takes
  them on `goal_pose`, and through the NavigateToPose action where nav2_msgs is installed.

The people stand until the robot gets its first command. `truth` has the place of the first. Parameters, as in
`--ros-args -p control:=switch`:

- `control`: with `gate`, the default, the detector takes its images from under /gated. With `switch` it takes the
  camera's own, and serves `detector/enable`. With `none` it runs freely.
- `start_up`: the seconds that the detector needs after being switched on.
- `width`: of the images, in pixels.
- `detector`: setting it to false on the node `detector` kills that.
"""

import array
import cmath
import math
import random
from collections import deque
from contextlib import suppress

import numpy as np
import rclpy
from geometry_msgs.msg import (
    Point,
    PointStamped,
    Pose,
    PoseArray,
    PoseStamped,
    PoseWithCovarianceStamped,
    Quaternion,
    TransformStamped,
    Twist,
)
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.duration import Duration
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.task import Future
from rclpy.time import Time
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header
from std_srvs.srv import SetBool
from tf2_msgs.msg import TFMessage

# Places in the plane are complex numbers, x + iy. A pose is a place and a yaw.
ROOM, WET_PATCH, WET_RADIUS = 8 + 6j, -2.5 + 2.5j, 1.0  # The room reaches this far each way from the origin.
CAMERA, HEIGHT = 0.1 + 0j, 0.4  # On the base.
RANGE, FIELD_OF_VIEW, STD, LATENCY = 6.0, 1.2, 0.07, 0.15
TOP_SPEED, TOP_TURN_RATE = 0.8, 1.8
WALKING_SPEED, HEAD = 0.5, 0.05  # The second is the radius of what is drawn of a person.
STEP = 0.05
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def figure_of_eight(phase: float) -> complex:
    return complex(4 * math.sin(phase), 2 * math.sin(2 * phase))


def people(phase: float, seconds: float) -> list[complex]:
    """The first walks a figure of eight. The second comes in after a while, and paces up and down."""
    first = figure_of_eight(phase)
    return [first, complex(5.5, -5.5 * math.cos(0.12 * (seconds - 8)))] if seconds > 8 else [first]


def focal_length(width: int) -> float:
    return width / 2 / math.tan(FIELD_OF_VIEW / 2)


def image_of(pixels: np.ndarray, encoding: str, header: Header) -> Image:
    height, width = pixels.shape[:2]
    data = array.array("B", pixels.tobytes())
    return Image(
        header=header, height=height, width=width, encoding=encoding, step=pixels.strides[0], data=data
    )


def clipped(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


def turn(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def link(
    parent: str, child: str, stamp: Time, place: complex, rotation: Quaternion, z: float = 0.0
) -> TransformStamped:
    message = TransformStamped(header=Header(stamp=stamp.to_msg(), frame_id=parent), child_frame_id=child)
    shift, message.transform.rotation = message.transform.translation, rotation
    shift.x, shift.y, shift.z = place.real, place.imag, z
    return message


def room_map() -> OccupancyGrid:
    grid = OccupancyGrid(header=Header(frame_id="map"))
    width, height = grid.info.width, grid.info.height = round(20 * ROOM.real) + 2, round(20 * ROOM.imag) + 2
    grid.info.resolution, grid.info.origin.position = 0.1, Point(x=-ROOM.real - 0.1, y=-ROOM.imag - 0.1)
    grid.data = [100] * width + [100, *[0] * (width - 2), 100] * (height - 2) + [100] * width
    return grid


class Robot(Node):
    def __init__(self) -> None:
        super().__init__("diff_drive")
        self.place, self.yaw = -3 - 0.5j, 0.3  # In the map.
        self.odom_place, self.odom_yaw = 0j, 0.0
        self.speed = self.turn_rate = self.seconds = self.phase = 0.0
        self.goal: tuple[complex, float] | None = None
        self.pursued = None  # The action's goal handle, and the future that ends it.
        self.is_commanded, self.steps = False, 0
        self.width = self.declare_parameter("width", 320).value

        self.tf = self.create_publisher(TFMessage, "tf", 100)
        self.odometry = self.create_publisher(Odometry, "odom", 10)
        self.images = self.create_publisher(Image, "camera/image", 2)
        self.depths = self.create_publisher(Image, "camera/depth", 2)
        self.camera_info = self.create_publisher(CameraInfo, "camera/camera_info", qos_profile_sensor_data)
        self.truth = self.create_publisher(PointStamped, "truth", 10)
        self.create_publisher(OccupancyGrid, "map", LATCHED).publish(room_map())
        mounts = [
            link("base_link", "camera_link", Time(), CAMERA, turn(0.0), HEIGHT),
            link("camera_link", "camera_optical_frame", Time(), 0j, Quaternion(x=-0.5, y=0.5, z=-0.5, w=0.5)),
        ]
        self.create_publisher(TFMessage, "tf_static", LATCHED).publish(TFMessage(transforms=mounts))
        self.create_subscription(PoseWithCovarianceStamped, "initialpose", lambda _: None, 1)
        self.create_subscription(PoseStamped, "goal_pose", self.take_goal, 1)
        self.create_subscription(Twist, "cmd_vel", self.take_velocity, 1)
        with suppress(ImportError):
            from nav2_msgs.action import NavigateToPose

            self.result = NavigateToPose.Result()
            options = {
                "cancel_callback": lambda _: CancelResponse.ACCEPT,
                "callback_group": ReentrantCallbackGroup(),
            }
            self.server = ActionServer(self, NavigateToPose, "navigate_to_pose", self.pursue, **options)
        self.create_timer(STEP, self.step)

    def take_velocity(self, message: Twist) -> None:
        self.is_commanded, self.goal = True, None
        self.speed, self.turn_rate = message.linear.x, message.angular.z

    def take_goal(self, message: PoseStamped) -> bool:
        position, orientation = message.pose.position, message.pose.orientation
        place = complex(position.x, position.y)
        is_inside = abs(place.real) < ROOM.real - 0.2 and abs(place.imag) < ROOM.imag - 0.2
        is_allowed = abs(place - WET_PATCH) > WET_RADIUS or abs(place - self.place) < 0.25
        self.is_commanded, self.goal, self.speed, self.turn_rate = True, None, 0.0, 0.0
        if message.header.frame_id == "map" and is_inside and is_allowed:
            self.goal = place, 2 * math.atan2(orientation.z, orientation.w)
        return self.goal is not None

    async def pursue(self, handle):
        self.end_pursuit("abort")
        if self.take_goal(handle.request.pose):
            self.pursued = handle, Future(executor=self.executor)
            getattr(handle, await self.pursued[1])()
        else:
            handle.abort()
        return self.result

    def end_pursuit(self, how: str) -> None:
        if self.pursued:
            self.pursued[1].set_result(how)
            self.pursued = None

    def navigate(self) -> None:
        """It faces along its way, and turns to the goal's heading only once it is there."""
        place, yaw = self.goal
        left = abs(place - self.place)
        error = math.remainder((cmath.phase(place - self.place) if left > 0.2 else yaw) - self.yaw, math.tau)
        self.speed, self.turn_rate = 2 * left * max(math.cos(error), 0.0) ** 3 * (left > 0.2), 5 * error
        is_cancelled = self.pursued and self.pursued[0].is_cancel_requested
        if is_cancelled or (left <= 0.2 and abs(error) < 0.02):
            self.goal, self.speed, self.turn_rate = None, 0.0, 0.0
            self.end_pursuit("canceled" if is_cancelled else "succeed")

    def drive(self, stamp: Time) -> None:
        if self.goal:
            self.navigate()
        metres = STEP * max(clipped(self.speed, TOP_SPEED), 0.0)
        radians = STEP * clipped(self.turn_rate, TOP_TURN_RATE)
        self.place, self.yaw = self.place + cmath.rect(metres, self.yaw), self.yaw + radians
        # The wheels are a little larger than the odometry believes, and one more so than the other.
        self.odom_place += cmath.rect(0.95 * metres, self.odom_yaw)
        self.odom_yaw += 0.98 * radians + 0.03 * metres
        links = [link("odom", "base_link", stamp, self.odom_place, turn(self.odom_yaw))]
        if self.steps % 2 == 0:  # As AMCL does, the localiser dates its correction a little ahead.
            yaw = self.yaw - self.odom_yaw
            origin = self.place - self.odom_place * cmath.rect(1, yaw)
            links.append(link("map", "odom", stamp + Duration(seconds=0.2), origin, turn(yaw)))
        self.tf.publish(TFMessage(transforms=links))
        odometry = Odometry(header=links[0].header, child_frame_id="base_link")
        odometry.pose.pose = Pose(
            position=Point(x=self.odom_place.real, y=self.odom_place.imag), orientation=turn(self.odom_yaw)
        )
        self.odometry.publish(odometry)

    def look(self, stamp: Time) -> None:
        header = Header(stamp=stamp.to_msg(), frame_id="camera_optical_frame")
        width, height, focal = self.width, self.width * 3 // 4, focal_length(self.width)
        image, depth = np.zeros((height, width, 3), np.uint8), np.zeros((height, width), np.uint16)
        around = [
            (each - self.place) * cmath.rect(1, -self.yaw) - CAMERA
            for each in people(self.phase, self.seconds)
        ]
        for seen in sorted(around, key=abs, reverse=True):
            if 0.3 < abs(seen) < RANGE and abs(cmath.phase(seen)) < FIELD_OF_VIEW / 2:
                left, right = (
                    round(width / 2 - focal * (seen.imag + side) / seen.real) for side in (HEAD, -HEAD)
                )
                columns = slice(max(left, 0), right)
                image[:, columns], depth[:, columns] = 255, 1000 * seen.real
        matrix = [focal, 0.0, width / 2, 0.0, focal, height / 2, 0.0, 0.0, 1.0]
        self.camera_info.publish(CameraInfo(header=header, width=width, height=height, k=matrix))
        self.depths.publish(image_of(depth, "16UC1", header))
        self.images.publish(image_of(image, "rgb8", header))

    def step(self) -> None:
        stamp = self.get_clock().now()
        self.steps += 1
        if self.is_commanded:
            self.seconds += STEP
            pace = abs(figure_of_eight(self.phase + 0.001) - figure_of_eight(self.phase)) / 0.001
            self.phase += STEP * WALKING_SPEED / pace
        first = figure_of_eight(self.phase)
        self.truth.publish(
            PointStamped(
                header=Header(stamp=stamp.to_msg(), frame_id="map"), point=Point(x=first.real, y=first.imag)
            )
        )
        self.drive(stamp)
        self.look(stamp)


class Detector(Node):
    """It sees only the images. Like a real one, it is noisy and overlooks somebody now and then."""

    def __init__(self) -> None:
        super().__init__("detector")
        control = self.declare_parameter("control", "gate").value
        self.declare_parameter("start_up", 0.3)
        self.declare_parameter("detector", True)
        self.random, self.underway = random.Random(0), deque()
        self.ready_at, self.newest = -math.inf, {}
        for topic in ("camera/image", "camera/depth"):
            name = "/gated" + self.resolve_topic_name(topic) if control == "gate" else topic
            self.create_subscription(Image, name, self.take_image, 2)
        if control == "switch":
            self.create_service(SetBool, "detector/enable", self.enable)
        self.output = self.create_publisher(PoseArray, "camera/people", qos_profile_sensor_data)
        self.create_timer(0.02, self.publish)

    def now(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        start = self.now() + self.get_parameter("start_up").value
        self.ready_at, response.success = min(self.ready_at, start) if request.data else math.inf, True
        return response

    def take_image(self, message: Image) -> None:
        self.newest[message.encoding] = message
        image, depth = self.newest.get("rgb8"), self.newest.get("16UC1")
        is_working = self.now() >= self.ready_at and self.get_parameter("detector").value
        if is_working and image and depth and image.header.stamp == depth.header.stamp:
            self.underway.append(
                (Time.from_msg(image.header.stamp).nanoseconds / 1e9 + LATENCY, self.detect(image, depth))
            )

    def detect(self, image: Image, depth: Image) -> PoseArray:
        is_person = np.frombuffer(image.data, np.uint8, image.step)[::3] > 0
        millimetres, frame = np.frombuffer(depth.data, np.uint16, depth.width), PoseArray(header=image.header)
        for distance in np.unique(millimetres[is_person]):
            if self.random.random() < 0.9:
                column = np.flatnonzero(millimetres == distance).mean() + 0.5
                ahead = distance / 1000
                right = ahead * (column - image.width / 2) / focal_length(image.width)
                frame.poses.append(
                    Pose(
                        position=Point(
                            x=self.random.gauss(right, STD), y=0.0, z=self.random.gauss(ahead, STD)
                        )
                    )
                )
        return frame

    def publish(self) -> None:
        while self.underway and self.underway[0][0] <= self.now():
            self.output.publish(self.underway.popleft()[1])


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        try:
            executor, nodes = SingleThreadedExecutor(), (Robot(), Detector())
            for node in nodes:
                executor.add_node(node)
            executor.spin()
        except RuntimeError:  # A signal can shut ROS down under a callback.
            if rclpy.ok():
                raise
