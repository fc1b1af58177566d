"""`connect` chooses by what the tracker makes of each topic. The types have the fields of each package's own."""

import json
import math

import numpy as np
import pytest
from bag_makers import command
from robot_bags import Robot
from rosbags.typesys import get_types_from_msg

from maxent_sensing.cli.main import main
from maxent_sensing.settings import read_config

STAMPS = 100 + np.arange(45) / 15
EYE = (-0.5, 0.5, -0.5, 0.5)
TYPES = {
    "zed_msgs/msg/Object": "string label; int16 label_id; float32 confidence; float32[3] position; int8 tracking_state",
    "zed_msgs/msg/ObjectsStamped": "std_msgs/Header header; zed_msgs/Object[] objects",
    "ros2_aruco_interfaces/msg/ArucoMarkers": "std_msgs/Header header; int64[] marker_ids; geometry_msgs/Pose[] poses",
    "hri_msgs/msg/IdsList": "std_msgs/Header header; string[] ids",
    "apriltag_msgs/msg/AprilTagDetectionArray": "std_msgs/Header header",
    "blobs/msg/Blobs": "std_msgs/Header header; blobs/Blob[] blobs",
    "blobs/msg/Blob": "geometry_msgs/Point centre",
}


class Site(Robot):
    """A robot at the map's origin, with a level camera 1 m up. The person stands 3 m ahead."""

    def __init__(self, tmp_path, capsys):
        super().__init__()
        self.path, self.capsys, self.rng = tmp_path, capsys, np.random.default_rng(0)
        for name, text in TYPES.items():
            self.store.register(get_types_from_msg(text.replace("; ", "\n"), name))

    def seen(self):
        return self.rng.normal((0, 0, 3), 0.08)

    def solid(self, stamp, *things):
        """As depthai-ros writes it: the box is in pixels, and 0.01 deep."""
        box = self.make(
            "vision_msgs/BoundingBox3D", self.pose((3, 2)), self.make("geometry_msgs/Vector3", 6, 20, 0.01)
        )
        head = self.header(stamp, "eye")
        found = [
            self.make("vision_msgs/Detection3D", head, self.result(label, at), box, "")
            for label, at in things
        ]
        return self.make("vision_msgs/Detection3DArray", head, found)

    def connect(self, messages_at, *words, has_tf=True):
        matrix = np.array([400.0, 0, 320, 0, 400, 240, 0, 0, 1])
        messages = [("/tf_static", self.link("base_link", "eye", 0, (0, 0, 1), EYE))]
        for stamp in STAMPS:
            info = self.blank(
                "sensor_msgs/CameraInfo", header=self.header(stamp, "eye"), width=640, height=480, k=matrix
            )
            messages += [("/tf", self.link("map", "base_link", stamp, (0, 0, 0), (0, 0, 0, 1)))] * has_tf
            messages += [("/camera_info", info), *messages_at(stamp)]
        self.bag, self.config = self.write(self.path / "bag", messages), self.path / "site.yaml"
        status = main(["connect", str(self.bag), "--out", str(self.config), "--json", *words])
        said = json.loads(self.capsys.readouterr().out)
        assert status == (0 if said["ready"] else 3)
        return said, read_config(self.config)

    def odometry(self, stamp, frame, child, place=(0, 0, 0)):
        pose = self.blank("geometry_msgs/PoseWithCovariance", pose=self.pose(place))
        return self.blank(
            "nav_msgs/Odometry", header=self.header(stamp, frame), child_frame_id=child, pose=pose
        )


@pytest.fixture
def site(tmp_path, capsys):
    return Site(tmp_path, capsys)


def check_that_one_is_ahead(said, noun="person"):
    (result,) = said["tracked"]
    who, where, *_ = result.split(", ")
    assert said["ready"] and who == f"1 {noun}" and where.endswith(" m ahead of the robot")
    assert float(where.split()[0]) == pytest.approx(3, abs=0.2)


def test_the_summary_and_the_config_have_the_measured_figures(site):
    said, config = site.connect(lambda stamp: [("/people", site.cloud(stamp, [site.seen()], frame="eye"))])
    check_that_one_is_ahead(said)
    assert config["hardware.std"] == pytest.approx(0.08, rel=0.3)
    assert f"noise {config['hardware.std']:.2f} m, 15 frames a second" in said["tracked"][0]
    assert f"# TRACKED: {said['tracked'][0]}" in site.config.read_text()


def test_what_navigation_draws_and_the_robots_own_pose_are_no_detector(site):
    def messages(stamp):
        marker = site.blank(
            "visualization_msgs/Marker", header=site.header(stamp, "map"), type=2, pose=site.pose((5, 5))
        )
        own = site.make(
            "geometry_msgs/PoseStamped", site.header(stamp, "map"), site.pose(site.rng.normal(0, 0.01, 3))
        )
        return [
            ("/marker", site.make("visualization_msgs/MarkerArray", [marker])),
            ("/carrots", site.cloud(stamp, [(0.6 + (stamp - 100) / 10, 0)], frame="base_link")),
            ("/mocap/rigid_body", own),
        ]

    said, config = site.connect(messages)
    assert not said["ready"] and "bridge.detection_topic" not in config
    assert "follows the robot itself" in said["missing"][0] and "no noise" in said["missing"][0]


def test_a_detector_with_a_plain_name_wins_over_those(site):
    def messages(stamp):
        place = site.seen()
        return [
            ("/a", site.cloud(stamp, [(2, 2)], frame="map")),
            ("/b", site.cloud(stamp, [place[[2, 0]]], frame="map")),
        ]

    said, config = site.connect(messages)
    check_that_one_is_ahead(said)
    assert config["bridge.detection_topic"] == "/b" and "bridge.detection_topic" in said["guessed"]


@pytest.mark.parametrize("pixel", [(320, 240), (0.6, 0.5)])
def test_pixels_are_not_taken_for_metres_and_the_config_is_not_called_ready(site, capsys, pixel):
    def messages(stamp):
        point = site.make("geometry_msgs/Point", *pixel, 0)
        return [
            ("/people", site.make("blobs/Blobs", site.header(stamp, "eye"), [site.make("blobs/Blob", point)]))
        ]

    said, config = site.connect(messages)
    assert (
        not said["ready"] and "bridge.detection_scale" not in config and "On /people, " in said["missing"][0]
    )
    assert "# NOT READY" in site.config.read_text()
    assert main(["connect", str(site.bag), "--out", str(site.path / "again.yaml")]) == 3
    assert "Next:" not in (shown := capsys.readouterr().out) and "Not ready" in shown


def test_a_persons_odometry_is_not_the_robots(site):
    def messages(stamp):
        return [
            ("/person/odom", site.odometry(stamp, "odom", "walker", (3, 0, 0))),
            ("/wheels/controller/odom", site.odometry(stamp, "odom", "base_link")),
            ("/people", site.cloud(stamp, [site.seen()], frame="eye")),
        ]

    said, config = site.connect(messages, has_tf=False)
    check_that_one_is_ahead(said)
    assert config["bridge.pose_topic"] == "/wheels/controller/odom" and config["platform_names"] == ("robot",)


@pytest.mark.parametrize(("person", "chair"), [("15", "9"), ("0", "15")])
def test_depthai_has_numbers_for_classes_and_zeros_for_no_depth(site, person, chair):
    def messages(stamp):
        things = (person, site.seen()), (chair, (1, 0, 2)), (person, (0, 0, 0))
        return [("/oak/nn/spatial_detections", site.solid(stamp, *things))]

    said, config = site.connect(messages)
    check_that_one_is_ahead(said)
    assert config["bridge.classes"] == (person,)


def test_a_camera_without_depth_is_explained(site):
    said, _ = site.connect(
        lambda stamp: [("/oak/nn/spatial_detections", site.solid(stamp, ("15", (0, 0, 0))))]
    )
    assert not said["ready"] and "stereo pair has no depth" in said["missing"][0]


def test_the_zeds_forecasts_of_hidden_people_are_left_out(site):
    def messages(stamp):
        rows = (1, site.seen(), 1), (2, (2, 0, 4), 2), (3, [math.nan] * 3, 1)
        found = [
            site.make("zed_msgs/Object", "Person", number, 88.0, np.float32(at), state)
            for number, at, state in rows
        ]
        return [
            (
                "/zed/zed_node/obj_det/objects",
                site.make("zed_msgs/ObjectsStamped", site.header(stamp, "eye"), found),
            )
        ]

    check_that_one_is_ahead(site.connect(messages)[0])


@pytest.mark.parametrize("margin", [80, 0])
def test_isaacs_boxes_are_tried_in_the_networks_padded_image_and_in_the_cameras(site, margin):
    def messages(stamp):
        top, bottom = 240 - 400 * 0.7 / 3, 240 + 400 / 3
        centre = site.make(
            "vision_msgs/Pose2D", site.make("vision_msgs/Point2D", 320, margin + (top + bottom) / 2), 0
        )
        box, head = site.make("vision_msgs/BoundingBox2D", centre, 70, bottom - top), site.header(stamp, "")
        found = [site.make("vision_msgs/Detection2D", head, site.result("0"), box, "")]
        return [("/detections_output", site.make("vision_msgs/Detection2DArray", head, found))]

    said, config = site.connect(messages)
    check_that_one_is_ahead(said)
    assert config.get("camera.letterbox", False) == bool(margin)


def test_aruco_markers_keep_their_numbers_and_get_a_heartbeat(site):
    def messages(stamp):
        pose, head = site.pose(site.seen()), site.header(stamp, "eye")
        return [
            ("/aruco_markers", site.make("ros2_aruco_interfaces/ArucoMarkers", head, np.array([7]), [pose]))
        ]

    said, config = site.connect(messages)
    check_that_one_is_ahead(said, "tag")
    assert config["bridge.heartbeat_topic"] == "/camera_info"


@pytest.mark.parametrize(
    ("frame", "topic", "kind", "noun"),
    [
        ("body_kqzab", "/humans/bodies/tracked", "hri_msgs/IdsList", "person"),
        ("tag36h11:4", "/detections", "apriltag_msgs/AprilTagDetectionArray", "tag"),
    ],
)
def test_detections_on_tf_have_their_packages_heartbeat(site, frame, topic, kind, noun):
    def messages(stamp):
        own = site.make(
            "geometry_msgs/PointStamped", site.header(stamp, "eye"), site.make("geometry_msgs/Point", 0, 0, 3)
        )
        return [
            ("/tf", site.link("eye", frame, stamp, site.seen(), (0, 0, 0, 1))),
            (topic, site.blank(kind)),
            ("/humans/bodies/kqzab/position", own),
            ("/humans/bodies/kqzab/velocity", site.blank("geometry_msgs/TwistStamped")),
        ]

    said, config = site.connect(messages)
    check_that_one_is_ahead(said, noun)
    assert config["bridge.heartbeat_topic"] == topic and config["platform_names"] == ("robot",)


def test_poses_in_a_north_east_down_frame_are_turned(site):
    def messages(stamp):
        return [
            ("/odom", site.odometry(stamp, "odom_ned", "base_link", (10, 2, 0))),
            ("/people", site.cloud(stamp, [site.seen()], frame="eye")),
        ]

    said, config = site.connect(messages, has_tf=False)
    check_that_one_is_ahead(said)
    assert (config["bridge.pose_axes"], config["frame"]) == ("ned", "map")
    # It stands 10 m north and 2 m east, and faces north.
    (site.path / "truth.csv").write_text("t,x,y\n99,2,13\n105,2,13\n")
    figures = command(
        site.capsys, "replay", site.bag, "--config", site.config, "--truth", site.path / "truth.csv"
    )
    assert figures["rms_error"] < 0.15


@pytest.mark.parametrize(
    ("topic", "is_taken"),
    [
        ("/head_controller/commands", True),
        ("/ptu/position_controller/commands", True),
        ("/farm/pan_controller/commands", True),
        ("/camera_bot/wheel_controller/commands", False),
        ("/panda_hand_controller/commands", False),
        ("/arm_pan_controller/commands", False),
        ("/left_arm/pan_controller/commands", False),
        ("/xarm/camera_controller/commands", False),
    ],
)
def test_only_a_heads_controller_gets_a_heads_angles(site, topic, is_taken):
    def messages_at(stamp):
        angles = np.zeros(2)
        joints = site.make("sensor_msgs/JointState", site.header(stamp, ""), ["pan", "tilt"], *[angles] * 3)
        return [
            ("/detections", site.solid(stamp, ("person", site.seen()))),
            ("/joint_states", joints),
            (topic, site.blank("std_msgs/Float64MultiArray")),
        ]

    _, config = site.connect(messages_at)
    assert config.get("bridge.head_topic") == (topic if is_taken else None)
    assert config["hardware.gimbal"] == is_taken
