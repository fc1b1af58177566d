"""A stock robot with a depth camera, in a room with two people. Run it with `python examples/diff_drive.py`.

It stands in for a TurtleBot under Nav2, speaks only standard messages, and imports nothing of maxent_sensing.
docs/robots.md connects it. Like the real thing:

- its odometry drifts, and a localiser corrects that on tf, listens on `initialpose` and publishes the map;
- its camera publishes an image, a depth image and a CameraInfo twenty times a second;
- its detector is a node of its own. It finds people in those images, and publishes them late, as a PoseArray;
- its navigator behaves as Nav2 1.3 does. It is inactive for its first moments, and then accepts every goal and aborts
  the one before. It drives forwards only. For a goal near a wall, or on a wet patch that the map lacks, it turns on
  the spot and gives up only after many seconds. It draws on topics that look like a detector's. It takes goals on
  `goal_pose`, and through the NavigateToPose action where nav2_msgs is installed.

The people stand until the robot gets its first command. `truth` has the place of the first. Parameters, as in
`--ros-args -p control:=switch`:

- `control`: with `gate`, the default, the detector takes its images from under /gated. With `switch` it takes the
  camera's own, and serves `detector/enable`. With `none` it runs freely.
- `start_up`: the seconds that the detector needs after being switched on.
- `stuck`: setting it to true jams the wheels.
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
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.action import ActionServer, CancelResponse, GoalResponse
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
# Nav2's: the seconds until it is active, and for which it tries to recover, and its turn rate meanwhile.
INACTIVE, RECOVERING, SPIN_RATE = 2.0, 20.0, 1.0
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
        self.is_commanded, self.steps, self.recovering = False, 0, 0.0
        self.pan = self.tilt = 0.0  # Of the camera.
        self.declare_parameter("stuck", False)
        self.width = self.declare_parameter("width", 320).value

        self.tf = self.create_publisher(TFMessage, "tf", 100)
        self.odometry = self.create_publisher(Odometry, "odom", 10)
        self.images = self.create_publisher(Image, "camera/image", 2)
        self.depths = self.create_publisher(Image, "camera/depth", 2)
        self.camera_info = self.create_publisher(CameraInfo, "camera/camera_info", qos_profile_sensor_data)
        self.truth = self.create_publisher(PointStamped, "truth", 10)
        self.create_publisher(OccupancyGrid, "map", LATCHED).publish(room_map())
        self.create_publisher(TFMessage, "tf_static", LATCHED).publish(TFMessage(transforms=self.mounts()))
        self.take_commands()
        self.create_timer(STEP, self.step)

    def mounts(self) -> list[TransformStamped]:
        return [
            link("base_link", "camera_link", Time(), CAMERA, turn(0.0), HEIGHT),
            link("camera_link", "camera_optical_frame", Time(), 0j, Quaternion(x=-0.5, y=0.5, z=-0.5, w=0.5)),
        ]

    def take_commands(self) -> None:
        self.carrot = self.create_publisher(PointStamped, "carrot", 1)
        self.create_service(GetState, "bt_navigator/get_state", self.tell_state)
        self.create_subscription(PoseWithCovarianceStamped, "initialpose", lambda _: None, 1)
        self.create_subscription(PoseStamped, "goal_pose", self.take_goal, 1)
        self.create_subscription(Twist, "cmd_vel", self.take_velocity, 1)
        with suppress(ImportError):
            from nav2_msgs.action import NavigateToPose

            self.result, self.feedback = NavigateToPose.Result(), NavigateToPose.Feedback
            options = {
                "goal_callback": lambda _: GoalResponse.ACCEPT if self.is_active else GoalResponse.REJECT,
                "cancel_callback": lambda _: CancelResponse.ACCEPT,
                "callback_group": ReentrantCallbackGroup(),
            }
            self.server = ActionServer(self, NavigateToPose, "navigate_to_pose", self.pursue, **options)

    @property
    def is_active(self) -> bool:
        return self.steps * STEP > INACTIVE

    def tell_state(self, _: GetState.Request, response: GetState.Response) -> GetState.Response:
        response.current_state.id = (
            State.PRIMARY_STATE_ACTIVE if self.is_active else State.PRIMARY_STATE_INACTIVE
        )
        return response

    def take_velocity(self, message: Twist) -> None:
        self.is_commanded, self.goal = True, None
        self.speed, self.turn_rate = message.linear.x, message.angular.z

    def take_goal(self, message: PoseStamped) -> None:
        position, orientation = message.pose.position, message.pose.orientation
        self.is_commanded = True
        self.goal = complex(position.x, position.y), 2 * math.atan2(orientation.z, orientation.w)

    async def pursue(self, handle):
        self.end_pursuit("abort")
        self.take_goal(handle.request.pose)
        self.pursued = handle, Future(executor=self.executor)
        getattr(handle, await self.pursued[1])()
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
        is_inside = abs(place.real) < ROOM.real - 0.2 and abs(place.imag) < ROOM.imag - 0.2
        has_path = is_inside and (abs(place - WET_PATCH) > WET_RADIUS or left < 0.25)
        self.recovering = 0.0 if has_path else self.recovering + STEP
        if not has_path:
            self.speed, self.turn_rate = 0.0, SPIN_RATE
        if self.pursued:
            self.pursued[0].publish_feedback(self.feedback(number_of_recoveries=int(not has_path)))
        is_cancelled = self.pursued and self.pursued[0].is_cancel_requested
        if is_cancelled or self.recovering > RECOVERING or (left <= 0.2 and abs(error) < 0.02):
            self.goal, self.speed, self.turn_rate = None, 0.0, 0.0
            self.end_pursuit("canceled" if is_cancelled else "succeed" if has_path else "abort")

    def drive(self, stamp: Time) -> None:
        if self.goal:
            self.navigate()
        seconds = 0.0 if self.get_parameter("stuck").value else STEP
        metres = seconds * max(clipped(self.speed, TOP_SPEED), 0.0)
        radians = seconds * clipped(self.turn_rate, TOP_TURN_RATE)
        self.carrot.publish(
            PointStamped(header=Header(stamp=stamp.to_msg(), frame_id="base_link"), point=Point(x=0.6))
        )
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
            ((each - self.place) * cmath.rect(1, -self.yaw) - CAMERA) * cmath.rect(1, -self.pan)
            for each in people(self.phase, self.seconds)
        ]
        for seen in sorted(around, key=abs, reverse=True):
            if 0.3 < abs(seen) < RANGE and abs(cmath.phase(seen)) < FIELD_OF_VIEW / 2:
                left, right = (
                    round(width / 2 - focal * (seen.imag + side) * math.cos(self.tilt) / seen.real)
                    for side in (HEAD, -HEAD)
                )
                columns = slice(max(left, 0), right)
                image[:, columns], depth[:, columns] = 255, 1000 * seen.real / math.cos(self.tilt)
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


def main(kind: type[Robot] = Robot) -> None:
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        try:
            executor, nodes = SingleThreadedExecutor(), (kind(), Detector())
            for node in nodes:
                executor.add_node(node)
            executor.spin()
        except RuntimeError:  # A signal can shut ROS down under a callback.
            if rclpy.ok():
                raise


if __name__ == "__main__":
    main()
