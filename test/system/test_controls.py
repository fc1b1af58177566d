"""How `connect` finds a detector's inputs and its switch in a graph, and how the frames are summed up."""

import pytest

from maxent_sensing.recording.analysis.frames import FrameCounts
from maxent_sensing.records import Usage
from maxent_sensing.system.description import environment_of, robot_system
from maxent_sensing.system.resting import controls_of
from maxent_sensing.system.survey import Seen, Survey

IMAGE, INFO, TF = "sensor_msgs/msg/Image", "sensor_msgs/msg/CameraInfo", "tf2_msgs/msg/TFMessage"


def graph(topics, switches=()):
    seen = {
        name: Seen(kind, publishers={source}, listeners=set(listeners))
        for name, (kind, source, *listeners) in topics.items()
    }
    return Survey("a test", True, seen, switches=dict(switches))


def test_a_chain_of_nodes_is_followed_back_to_the_camera():
    survey = graph(
        {
            "/cam/info": (INFO, "/cam", "/yolo/depth"),
            "/cam/depth": (IMAGE, "/cam", "/yolo/depth"),
            "/cam/rgb": (IMAGE, "/cam", "/yolo/net", "/rviz"),
            "/rear/rgb": (IMAGE, "/rear", "/rviz"),
            "/yolo/detections": ("yolo_msgs/msg/DetectionArray", "/yolo/net", "/yolo/depth"),
            "/yolo/detections_3d": ("yolo_msgs/msg/DetectionArray", "/yolo/depth"),
        },
        {"/yolo/enable": "/yolo/net", "/lamp/enable": "/lamp"},
    )
    found = controls_of(survey, "/yolo/detections_3d")
    assert found.feeds == ["/cam/rgb", "/cam/depth", "/cam/info"] and found.switch == "/yolo/enable"
    assert found.remaps[0] == "-r net:/cam/rgb:=/gated/cam/rgb" and not found.is_gated


def test_a_detector_that_is_gated_already_needs_no_remap():
    survey = graph(
        {"/gated/rgb": (IMAGE, "/gate", "/net"), "/people": ("geometry_msgs/msg/PoseArray", "/net")}
    )
    found = controls_of(survey, "/people")
    assert (found.feeds, found.remaps, found.is_gated) == (["/rgb"], [], True)


@pytest.mark.parametrize(
    ("services", "expected"),
    [
        (["/zed/enable_mapping", "/zed/enable_obj_det", "/zed/enable_body_trk"], "/zed/enable_obj_det"),
        (["/zed/enable_mapping", "/zed/enable"], ""),  # This node has odometry too, so that may be a motor's.
    ],
)
def test_only_a_switch_that_leaves_no_doubt_is_taken(services, expected):
    topics = {
        "/zed/obj_det/objects": ("zed_msgs/msg/ObjectsStamped", "/zed"),
        "/zed/odom": ("nav_msgs/msg/Odometry", "/zed"),
    }
    found = controls_of(graph(topics, dict.fromkeys(services, "/zed")), "/zed/obj_det/objects")
    assert (found.switch, found.feeds) == (expected, [])


def test_the_counts_go_on_over_a_restart_of_a_bridge():
    counts = FrameCounts()
    for stamp, (offered, processed, saved) in enumerate([(50, 5, 40), (100, 9, 85), (20, 2, 10)]):
        counts.add(Usage(stamp, "rover", "gate", offered, processed, saved, 0.0))
    total = counts.by_platform["rover"]
    assert (total.offered, total.processed, total.saved) == (120, 11, 95)


def test_only_a_process_with_a_gate_gets_the_profile_and_never_over_the_users(monkeypatch):
    for name in ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"):
        monkeypatch.delenv(name, raising=False)
    given = {"platform_names": ["a", "b", "c"], "bridge.gate": ["image"]}
    nodes = robot_system(
        given | {"per_platform.b.bridge.remote_gate": True, "per_platform.c.bridge.gate": []}
    )
    assert [node.full_name for node in nodes if environment_of([node])] == ["/a/platform_bridge", "/b/gate"]
    monkeypatch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", "mine.xml")
    assert not environment_of(nodes)


def test_a_pipeline_that_passes_tensors_is_followed_back_to_the_camera():
    tensors = "isaac_ros_tensor_list_interfaces/msg/TensorList"
    survey = graph(
        {
            "/image": (IMAGE, "/camera", "/encoder"),
            "/scan": ("sensor_msgs/msg/LaserScan", "/lidar", "/amcl"),
            "/tf": (TF, "/amcl", "/decoder"),
            "/tensor_pub": (tensors, "/encoder", "/network"),
            "/tensor_sub": (tensors, "/network", "/decoder"),
            "/detections_output": ("vision_msgs/msg/Detection2DArray", "/decoder"),
        }
    )
    assert controls_of(survey, "/detections_output").remaps == ["-r encoder:/image:=/gated/image"]


def test_of_those_that_publish_tf_only_the_tracker_of_tags_is_gated():
    survey = graph(
        {"/image": (IMAGE, "/camera", "/apriltag", "/visual_slam", "/mapper"), "/tf": (TF, "/apriltag")}
    )
    survey.topics["/tf"].publishers |= {"/visual_slam", "/mapper", "/robot_state_publisher"}
    assert controls_of(survey, "/tf").remaps == ["-r apriltag:/image:=/gated/image"]
