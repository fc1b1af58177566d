"""A stock robot over DDS: the two commands on the example, and the bridge against detectors and a navigator."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
from loop_helpers import plan
from ros_probe import Probe, interrupt, maxent_sensing

from maxent_sensing.nodes.wire import LATCHED
from maxent_sensing.records import Estimate, Measurement, PlatformState, Refusal
from maxent_sensing.settings import read_config
from maxent_sensing.system.description import NodeDescription

pytestmark = pytest.mark.ros

EXAMPLE = Path(__file__).parents[2] / "examples/diff_drive.py"
BY_HAND = {"footprint": 6, "field_of_view": 1.2, "stand_off": 1.5, "speed_limit": 0.8}


def test_two_commands_hold_the_budget_on_the_example_robot(more_messages, ros, tmp_path):
    from nav_msgs.msg import Odometry

    ros.run("robot", [sys.executable, str(EXAMPLE)])
    config = tmp_path / "site.yaml"
    with Probe() as probe:
        odometry = probe.collect(Odometry, "odom")
        probe.until(lambda: odometry)
    said, _ = maxent_sensing("connect", "--out", config)
    assert not said["missing"] and read_config(config)["bridge.detection_topic"] == "/camera/people"
    assert read_config(config)["bridge.gate"] == ("/camera/image", "/camera/depth") and not said["remaps"]
    assert said["ready"] and said["tracked"][0].startswith("1 person, 3.0 m ahead of the robot, noise 0.")
    assert 0.15 + 0.1 <= read_config(config)["detector.latency"] < 0.45
    by_hand = [f"--set=hardware.{name}={value}" for name, value in BY_HAND.items()]
    figures, health = maxent_sensing(
        "run", "--config", config, *by_hand, "--particles=500", "--duration=20", "--out", tmp_path / "run"
    )
    assert figures["rms_error"] < 1.3 * 0.3 and figures["travel"] > 1 and "tracking, claimed error" in health
    assert 0 < figures["frames_processed"] < figures["frames_saved"] / 2 < figures["frames_offered"] / 2
    assert "latency" not in health
    assert '"map":{"width":162' in Path(figures["report"]).read_text()
    with Probe() as probe:
        odometry = probe.collect(Odometry, "odom")
        probe.until(lambda: len(odometry) > 10)
    assert odometry[0].pose == odometry[-1].pose


class Stand:
    """A robot at (1, 2) of the map that faces along y, with tf in its namespace. It is asked to look and go."""

    def __init__(self, probe):
        from geometry_msgs.msg import Quaternion
        from tf2_msgs.msg import TFMessage

        self.probe = probe
        mount = self.link("base_link", "eye_optical", 0.0, 0.0, Quaternion(x=-0.5, y=0.5, z=-0.5, w=0.5))
        probe.node.create_publisher(TFMessage, "rover/tf_static", LATCHED.profile()).publish(mount)
        probe.listen(Measurement, PlatformState, Refusal)

    def header(self, frame):
        from std_msgs.msg import Header

        return Header(stamp=self.probe.node.get_clock().now().to_msg(), frame_id=frame)

    def link(self, parent, child, x, y, rotation):
        from geometry_msgs.msg import Transform, TransformStamped, Vector3
        from tf2_msgs.msg import TFMessage

        transform = Transform(translation=Vector3(x=x, y=y), rotation=rotation)
        return TFMessage(
            transforms=[
                TransformStamped(header=self.header(parent), child_frame_id=child, transform=transform)
            ]
        )

    def __call__(self, goal=(5, 5)):
        from geometry_msgs.msg import Quaternion

        self.probe.publish(
            "rover/tf", self.link("map", "base_link", 1.0, 2.0, Quaternion(z=0.5**0.5, w=0.5**0.5))
        )
        if goal:
            self.probe.send(plan(self.probe.node.get_clock().now().nanoseconds / 1e9, goal=goal))


def bridge(ros, **values):
    patient = {
        "bridge.pose_timeout": 5,
        "bridge.plan_timeout": 2,
        "hardware.footprint": 8,
        "robot_description": "<robot/>",
    }
    return ros.start(
        NodeDescription(
            "platform_bridge", "/rover", patient | {f"bridge.{key}": each for key, each in values.items()}
        )
    )


def test_detectors_work_by_type_and_velocities_match_the_listener(more_messages, ros):
    from geometry_msgs.msg import Point, TwistStamped
    from sensor_msgs.msg import CameraInfo, Range
    from vision_msgs.msg import Detection2D, Detection2DArray, Detection3D, Detection3DArray
    from visualization_msgs.msg import Marker, MarkerArray

    bridge(ros, command="cmd_vel")
    with Probe() as probe:
        stand, marker, box, pixels = Stand(probe), Marker(type=3), Detection3D(), Detection2D()
        marker.pose.position, box.bbox.center.position = Point(x=1.0, z=3.0), Point(x=-1.0, z=4.0)
        pixels.bbox.center.position.x = 720.0
        camera = probe.node.create_publisher(CameraInfo, "rover/camera_info", 1)
        for message, value in (
            (MarkerArray(markers=[marker]), [2, 5]),
            (Detection3DArray(detections=[box]), [0, 6]),
            (Detection2DArray(detections=[pixels]), [-math.pi / 4]),
            (Range(range=2.5, max_range=4.0), [2.5]),
        ):
            output = probe.node.create_publisher(type(message), "rover/detections", 1)

            def detect(message=message, output=output):
                stand()
                (message if hasattr(message, "header") else marker).header = stand.header(
                    "base_link" if hasattr(message, "range") else "eye_optical"
                )
                camera.publish(
                    CameraInfo(
                        header=stand.header("eye_optical"), width=640, k=[400.0, 0, 320, 0, 400, 240, 0, 0, 1]
                    )
                )
                output.publish(message)

            probe.first(
                Measurement,
                lambda look, value=value: (
                    look.value.shape == np.shape(value) and np.allclose(look.value, value)
                ),
                detect,
            )
            probe.node.destroy_publisher(output)
        probe.report("rover/platform_bridge", "Nobody listens on /rover/cmd_vel", stand)
        twists = probe.collect(TwistStamped, "rover/cmd_vel")
        probe.until(lambda: twists, stand)


def test_goals_wait_for_an_active_navigator_and_a_hold_or_a_stop_cancels(more_messages, ros):
    from lifecycle_msgs.msg import State
    from lifecycle_msgs.srv import GetState
    from nav2_msgs.action import NavigateToPose
    from rclpy.action import ActionServer, CancelResponse, GoalResponse
    from std_msgs.msg import Bool

    child = bridge(ros, heartbeat_topic="")
    with Probe() as probe:
        stand = Stand(probe)
        state = State(id=State.PRIMARY_STATE_INACTIVE)
        asked = []
        handles = []
        cancelled = []

        def decide(goal):
            asked.append(goal.pose.pose.position.x)
            return GoalResponse.REJECT if asked[-1] == 7 else GoalResponse.ACCEPT

        def accept(handle):
            handles.append(handle)
            if handle.request.pose.pose.position.x == 9:
                handle.execute()

        def give_up(handle):
            handle.abort()
            return NavigateToPose.Result()

        probe.node.create_service(
            GetState, "rover/bt_navigator/get_state", lambda *_: GetState.Response(current_state=state)
        )
        callbacks = {
            "goal_callback": decide,
            "handle_accepted_callback": accept,
            "cancel_callback": lambda handle: cancelled.append(handle) or CancelResponse.ACCEPT,
        }
        server = ActionServer(probe.node, NavigateToPose, "rover/navigate_to_pose", give_up, **callbacks)
        probe.report("rover/platform_bridge", "not active yet", stand)
        asked.clear()
        probe.report("rover/platform_bridge", "not active yet", stand)
        assert not asked
        state.id = State.PRIMARY_STATE_ACTIVE
        probe.until(lambda: handles, stand)
        assert handles[0].request.pose.header.frame_id == "map"
        for x in (7, 9):
            probe.first(Refusal, lambda refusal, x=x: refusal.position[0] == x, lambda x=x: stand((x, 5)))
        probe.until(lambda: handles[-1].request.pose.pose.position.x == 5, stand)
        held = probe.node.create_publisher(Bool, "held", LATCHED.profile())
        held.publish(Bool(data=True))
        probe.report("rover/platform_bridge", "", stand, held=True)
        probe.until(lambda: any(each is handles[-1] for each in cancelled), stand)
        asked.clear()
        probe.report("rover/platform_bridge", "", lambda: stand((3, 3)), held=True)
        assert not asked
        held.publish(Bool(data=False))
        probe.until(lambda: handles[-1].request.pose.pose.position.x == 3, lambda: stand((3, 3)))
        probe.until(lambda: any(each is handles[-1] for each in cancelled), lambda: stand(None))
        interrupt(child)
        server.destroy()


def test_a_hold_stops_the_velocities_but_not_the_looks_and_outlasts_restarts(ros):
    from geometry_msgs.msg import Twist
    from std_msgs.msg import UInt32
    from std_srvs.srv import SetBool

    def start_bridge():
        return bridge(ros, command="cmd_vel", heartbeat_topic="", steady=True)

    planner, child = ros.start(NodeDescription("sensor_planner")), start_bridge()
    with Probe() as probe:
        stand, twists = Stand(probe), probe.collect(Twist, "rover/cmd_vel")
        looks = probe.collect(UInt32, "rover/looks")

        def check_that_it_stands():
            probe.report("rover/platform_bridge", "", stand, held=True)
            probe.until(lambda: twists[-1] == Twist(), stand)
            twists.clear()
            probe.until(lambda: len(twists) > 10 and looks[-1].data, stand)
            assert all(twist == Twist() for twist in twists)

        probe.until(lambda: twists and twists[-1] != Twist(), stand)
        assert probe.call(SetBool, "hold", data=True).success
        check_that_it_stands()
        interrupt(planner)
        ros.start(NodeDescription("sensor_planner"))
        probe.report("rover/platform_bridge", "", stand)  # By now the old planner's last words have come.
        probe.report("sensor_planner", "The robots are held", stand)
        interrupt(child)
        start_bridge()
        check_that_it_stands()
        assert probe.call(SetBool, "hold", data=False).success
        probe.until(lambda: twists[-1] != Twist(), stand)


def test_initialpose_is_left_to_a_localiser_that_listens(ros):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    child = ros.start(NodeDescription("predictor", "/", {"particles": 100}))
    with Probe() as probe:
        probe.listen(Estimate)
        probe.collect(PoseWithCovarianceStamped, "initialpose")
        start = PoseWithCovarianceStamped()
        start.header.frame_id, start.pose.pose.position.x = "map", 50.0
        probe.next(Estimate, 10)
        probe.until(
            lambda: "initialpose is left to probe" in child.output(),
            lambda: probe.publish("initialpose", start),
        )
        assert abs(probe.next(Estimate, 3)[-1].position[0]) < 20
        probe.first(
            Estimate, lambda estimate: estimate.position[0] > 45, lambda: probe.publish("target_pose", start)
        )


def test_the_nodes_follow_the_map_as_it_grows(ros):
    from maxent_sensing import OccupancyMap
    from maxent_sensing.messages.channels import CHANNELS
    from maxent_sensing.nodes.wire import build, message_type

    for name in ("predictor", "sensor_planner"):
        ros.start(NodeDescription(name, "/", {"particles": 200}))
    with Probe() as probe:
        probe.listen(Estimate)
        channel = CHANNELS[OccupancyMap]
        output = probe.node.create_publisher(message_type(channel.type_name), "map", LATCHED.profile())
        for width, frame in ((40, "map"), (200, "map"), (20, "attic")):
            output.publish(
                channel.to_message(
                    OccupancyMap(np.zeros((40, width), dtype=int), 0.1, (30, 0, 0)), frame, build
                )
            )
            if frame == "map":
                probe.report("sensor_planner", map=f"{width} x 40 cells of 0.1 m")
                probe.first(
                    Estimate, lambda estimate, width=width: abs(estimate.position[0] - 30 - width / 20) < 1.5
                )
        probe.report("predictor", "is not used: unknown frame 'attic'", map="200 x 40 cells of 0.1 m")
