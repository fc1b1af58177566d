"""A camera's axes are told from tf and from its detections, at any tilt and heading. scipy makes the poses."""

import itertools

import numpy as np
import pytest
from bag_makers import command
from robot_bags import Robot
from scipy.spatial.transform import Rotation

from maxent_sensing.recording.analysis.offline_bridge import OfflineBridge
from maxent_sensing.settings import Settings, read_config
from maxent_sensing.system.survey import survey_bag

OPTICAL = Rotation.from_quat([-0.5, 0.5, -0.5, 0.5])
# The camera's degrees below the horizon and its height, and how far ahead the person stands.
VIEWS = [(-15, 0.4, 4.0), (0, 0.6, 3.0), (30, 2.2, 3.0), (60, 4.0, 2.0), (90, 5.0, 0.8)]
# Whether tf's frame is optical, and what the detector gives.
KINDS = [*itertools.product([True, False], ["boxes", "z ahead"]), (False, "x ahead")]


def bag_of(path, view, is_optical, kind, yaw):
    robot, (degrees, height, ahead), rng = Robot(), view, np.random.default_rng(0)
    tilt = Rotation.from_euler("y", degrees, degrees=True)
    into_camera = (tilt if kind == "x ahead" else tilt * OPTICAL).inv()
    mount = (tilt * OPTICAL if is_optical else tilt).as_quat()
    messages = [("/tf_static", robot.link("base_link", "eye", 0, (0, 0, height), mount))]
    body = [
        (ahead + 0.25 * np.cos(a) * (z == 1.3), 0.25 * np.sin(a) * (z == 1.3), z - height)
        for a in np.arange(8) * np.pi / 4
        for z in (0, 1.3, 1.7)
    ]
    for stamp in 100 + np.arange(30) / 10:
        header, matrix = robot.header(stamp, "eye"), np.array([400.0, 0, 320, 0, 400, 240, 0, 0, 1])
        seen = robot.cloud(
            stamp, [into_camera.apply(rng.normal([ahead, 0, 0.9 - height], 0.02))], frame="eye"
        )
        if kind == "boxes":
            rays = into_camera.apply(body)
            pixels = 400 * rays[:, :2] / rays[:, 2:] + [320, 240]
            low, high = pixels.min(axis=0), pixels.max(axis=0)
            centre = robot.make("vision_msgs/Pose2D", robot.make("vision_msgs/Point2D", *(low + high) / 2), 0)
            box = robot.make("vision_msgs/BoundingBox2D", centre, *(high - low))
            found = robot.make("vision_msgs/Detection2D", header, robot.result("person"), box, "")
            seen = robot.make("vision_msgs/Detection2DArray", header, [found])
        messages += [
            (
                "/tf",
                robot.link("map", "base_link", stamp, (1, 2, 0), Rotation.from_euler("z", yaw).as_quat()),
            ),
            (
                "/camera_info",
                robot.blank("sensor_msgs/CameraInfo", header=header, width=640, height=480, k=matrix),
            ),
            ("/people", seen),
        ]
    return robot.write(path, messages)


def check(bag, given, view, yaw):
    survey = survey_bag(bag)
    bridge = OfflineBridge(Settings().updated(given), "robot", survey.types)
    scan = bridge.scans(survey.events_for(bridge)[0], "")[-1]
    turn = Rotation.from_euler("ZY", [yaw, np.radians(view[0])])
    assert scan.pose.rotation == pytest.approx(turn.as_matrix(), abs=1e-6)
    assert scan.values[0] == pytest.approx([1 + view[2] * np.cos(yaw), 2 + view[2] * np.sin(yaw)], abs=0.25)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize(("is_optical", "kind"), KINDS)
def test_the_sensor_faces_as_the_camera_does_and_the_person_is_where_they_stand(
    tmp_path, capsys, view, is_optical, kind
):
    yaw, config = view[1] + 2 * is_optical, tmp_path / "site.yaml"
    bag = bag_of(tmp_path / "bag", view, is_optical, kind, yaw)
    assert command(capsys, "connect", bag, "--out", config)["ready"]
    check(bag, read_config(config), view, yaw)


@pytest.mark.parametrize("kind", ["boxes", "z ahead"])
def test_a_stored_config_that_takes_gazebos_frame_for_an_optical_one_is_read_rightly(tmp_path, kind):
    given = {"platform_names": ["robot"], "bridge.optical_frame": "eye", "bridge.detection_topic": "/people"}
    check(bag_of(tmp_path / "bag", VIEWS[1], False, kind, 2.0), given, VIEWS[1], 2.0)
