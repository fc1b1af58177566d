"""`connect` and `replay` on robots' own bags, with each kind of detector. Everyone's true place is known."""

import csv
import math

import numpy as np
import pytest
from bag_makers import Foreign, command, refusal
from rosbags.typesys import get_types_from_msg

from maxent_sensing.messages.definitions import stores_for
from maxent_sensing.platforms.looks import Detection, Frame
from maxent_sensing.recording.analysis.robot_bags import _Robot
from maxent_sensing.recording.bags.reader import Bag
from maxent_sensing.recording.tables.reading import Reading
from maxent_sensing.recording.tables.tracks import read_track
from maxent_sensing.settings import Settings, read_config
from maxent_sensing.system.measuring import noise_of

# The robot drives along x in odom, which lies at (10, 0) and is turned by a right angle. So it goes up the map.
PERSON = (9.0, 6.0)


class Robot(Foreign):
    def __init__(self):
        super().__init__()
        self.store = stores_for("vision_msgs/msg/Detection3DArray", "")[-1]
        self.store.register(
            get_types_from_msg(
                "string class_name\nfloat64 score\ngeometry_msgs/Vector3 size\ngeometry_msgs/Pose center",
                "yolo/msg/Box",
            )
            | get_types_from_msg("std_msgs/Header header\nyolo/Box[] detections", "yolo/msg/Boxes")
        )

    def blank(self, name, **fields):
        """With every other field at its default."""

        def default(kind, detail):
            if kind.name == "NAME":
                return self.blank(detail)
            if kind.name == "BASE":
                return "" if detail[0] == "string" else 0
            (inner, element), count = detail
            return np.zeros(count if kind.name == "ARRAY" else 0, element[0]) if inner.name == "BASE" else []

        name = name if "/msg/" in name else name.replace("/", "/msg/")
        return self.make(
            name, **{key: default(*kind) for key, kind in self.store.fielddefs[name][1]} | fields
        )

    def link(self, parent, child, stamp, shift, turn):
        transform = self.make(
            "geometry_msgs/Transform",
            self.make("geometry_msgs/Vector3", *shift),
            self.make("geometry_msgs/Quaternion", *turn),
        )
        return self.make(
            "tf2_msgs/TFMessage",
            [self.make("geometry_msgs/TransformStamped", self.header(stamp, parent), child, transform)],
        )

    def result(self, label, position=(0, 0, 0)):
        hypothesis = self.make("vision_msgs/ObjectHypothesis", label, 0.9)
        return [
            self.make(
                "vision_msgs/ObjectHypothesisWithPose",
                hypothesis,
                self.blank("geometry_msgs/PoseWithCovariance", pose=self.pose(position)),
            )
        ]

    def detections(self, kind, stamp, seen):
        header = self.header(stamp, "eye")
        chair = (1.5, 0, 3)
        size = self.make("geometry_msgs/Vector3", 60, 200, 0)
        things = (("person", seen), ("chair", chair))
        if kind == "poses":
            return self.cloud(stamp, [seen], frame="eye")
        if kind == "millimetres":
            return self.cloud(stamp, [1000 * np.array(seen)], frame="eye")
        if kind == "tags":
            return self.link("eye", "tag36h11:4", stamp, seen, (0, 0, 0, 1))
        if kind == "markers":
            markers = [
                self.blank("visualization_msgs/Marker", header=header, type=each, pose=self.pose(seen))
                for each in (3, 0, 9)
            ]
            return self.make("visualization_msgs/MarkerArray", markers)
        if kind == "own type":
            return self.make(
                "yolo/Boxes",
                header,
                [self.make("yolo/Box", label, 0.9, size, self.pose(at)) for label, at in things],
            )
        if kind == "image boxes":
            centre = self.make(
                "vision_msgs/Pose2D", self.make("vision_msgs/Point2D", 320 + 400 * seen[0] / seen[2], 240), 0
            )
            box = self.make(
                "vision_msgs/Detection2D",
                header,
                self.result("person"),
                self.make("vision_msgs/BoundingBox2D", centre, 220 / seen[2], 680 / seen[2]),
                "",
            )
            return self.make("vision_msgs/Detection2DArray", header, [box])
        boxes = [
            self.make(
                "vision_msgs/Detection3D",
                header,
                self.result(label, at) if kind == "depthai" else self.result(label),
                self.make(
                    "vision_msgs/BoundingBox3D", self.pose((300, 200) if kind == "depthai" else at), size
                ),
                "",
            )
            for label, at in things
        ]
        return self.make("vision_msgs/Detection3DArray", header, boxes)

    def bag(self, path, kind, namespace=""):
        matrix = np.array([400.0, 0, 320, 0, 400, 240, 0, 0, 1])
        messages = [("/tf_static", self.link("base_link", "eye", 0, (0, 0, 0), (-0.5, 0.5, -0.5, 0.5)))]
        for stamp in 100 + np.arange(40) / 10:
            gone = (stamp - 100) * 0.8
            messages += [
                ("/tf", self.link("map", "odom", stamp, (10, 0, 0), (0, 0, math.sqrt(0.5), math.sqrt(0.5)))),
                ("/tf", self.link("odom", "base_link", stamp, (gone, 0, 0), (0, 0, 0, 1))),
                (
                    "/camera_info",
                    self.blank(
                        "sensor_msgs/CameraInfo", header=self.header(stamp, "eye"), width=640, k=matrix
                    ),
                ),
                ("/particlecloud", self.cloud(stamp, [(0, 0), (1, 1)])),
                ("/cmd_vel", self.blank("geometry_msgs/TwistStamped")),
                (
                    "/tf" if kind == "tags" else "/people",
                    self.detections(kind, stamp, (PERSON[0] - 10, 0, PERSON[1] - gone)),
                ),
            ]
        return self.write(path, [(namespace + topic, message) for topic, message in messages])


@pytest.mark.parametrize(
    ("kind", "namespace"),
    [("poses", "/tb1")]
    + [
        (kind, "")
        for kind in ("poses", "millimetres", "tags", "markers", "boxes", "depthai", "own type", "image boxes")
    ],
)
def test_a_bag_is_connected_and_tracked_in_the_maps_frame(tmp_path, capsys, kind, namespace):
    bag, config = Robot().bag(tmp_path / "bag", kind, namespace), tmp_path / "site.yaml"
    said = command(capsys, "connect", bag, "--out", config, "--set", "hardware.footprint=8")
    given = read_config(config)
    assert (given["frame"], given["bridge.optical_frame"], given["bridge.command"]) == (
        "map",
        "eye",
        "cmd_vel_stamped",
    )
    opening = None if kind == "image boxes" else pytest.approx(2 * math.atan(0.8), abs=1e-3)
    assert given.get("hardware.field_of_view") == opening
    assert "hardware.stand_off" in said["guessed"] and "hardware.footprint" not in said["guessed"]
    assert len(said["missing"]) == 1 and "no map" in said["missing"][0]
    (tmp_path / "truth.csv").write_text(
        "t,x,y\n" + "".join(f"{stamp},{PERSON[0]},{PERSON[1]}\n" for stamp in (99, 105))
    )
    words = [
        "--config",
        config,
        "--truth",
        tmp_path / "truth.csv",
        "--particles",
        300,
        "--out",
        tmp_path / "out",
    ]
    figures = command(capsys, "replay", bag, *words)
    assert "40 frames" in figures["notes"][0] and "with 40 detections" in figures["notes"][0]
    *_, last = csv.DictReader((tmp_path / "out/steps.csv").open())
    assert float(last["true_error"]) < (0.3 if kind == "image boxes" else 0.05)


def test_a_config_that_asks_for_bearings_gets_them_from_boxes(tmp_path, capsys):
    bag, config = Robot().bag(tmp_path / "bag", "image boxes"), tmp_path / "site.yaml"
    command(capsys, "connect", bag, "--out", config, "--set", "hardware.model=bearing")
    with Bag(bag) as opened:
        scans = _Robot(opened, Settings().updated(read_config(config)), "robot").scans()
    assert {each.values.shape for each in scans} == {(1, 1)}


def test_connect_overwrites_nothing_and_says_when_there_is_no_robot(tmp_path, capsys):
    maker = Foreign()
    bag = maker.write(tmp_path / "bag", [("/chatter", maker.make("std_msgs/String", "hello"))])
    assert "no tf, odometry or detections" in refusal(capsys, "connect", bag, "--out", tmp_path / "site.yaml")
    assert "already exists" in refusal(capsys, "connect", bag, "--out", bag / "metadata.yaml")


def test_a_track_follows_a_frame(tmp_path, capsys):
    bag = Robot().bag(tmp_path / "bag", "tags")
    track = read_track(bag, reading=Reading(frame="base_link"))
    np.testing.assert_allclose(
        track.positions, np.column_stack([np.full(40, 10), 0.8 * track.times]), atol=1e-6
    )
    assert "--track-frame: base_link, eye, odom, tag36h11:4" in refusal(capsys, "simulate", "--track", bag)


@pytest.mark.parametrize("std", [0.07, 0.2])
def test_the_noise_is_measured_through_motion_and_among_several_people(std):
    rng = np.random.default_rng(0)

    def frame(stamp):
        places = rng.normal([(3 + stamp, 0, 1), (5, 4 - stamp, 1)], (std, std, 0))
        return Frame(
            stamp, [Detection(stamp, "camera", each, np.zeros((3, 3))) for each in rng.permutation(places)]
        )

    frames = [frame(stamp) for stamp in np.cumsum(rng.uniform(0.03, 0.07, 80))]
    assert noise_of(frames) == pytest.approx(std, rel=0.15) and noise_of(frames[:5]) is None
