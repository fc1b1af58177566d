"""Recordings against real ROS 2: its own decoder, and `replay --publish` to live nodes."""

import json
import signal
import sys

import numpy as np
from bag_makers import Foreign, record
from ros_probe import PATIENCE, Probe  # Skips this module where ROS 2 is absent.
from rosbags.rosbag2 import Reader

from maxent_sensing.messages.channels import CHANNELS
from maxent_sensing.nodes.wire import message_type
from maxent_sensing.records import Estimate, Prior, Truth
from maxent_sensing.system.description import NodeDescription


def publish(ros, bag, *flags):
    return ros.run(
        "player", [sys.executable, "-m", "maxent_sensing", "replay", str(bag), "--publish", *flags]
    )


def test_rclpy_decodes_a_recording_and_agrees_on_its_type_hashes(ros, tmp_path):
    from rclpy.serialization import deserialize_message

    records = record(tmp_path, simulation__duration=1)
    with Reader(tmp_path) as reader:
        digests = {each.msgtype: each.digest for each in reader.connections}
        _, *messages = [
            deserialize_message(data, message_type(each.msgtype)) for each, _, data in reader.messages()
        ]
    for written, message in zip(records, messages, strict=True):
        read = CHANNELS[type(written)].to_record(message)
        assert read.stamp == written.stamp
        if isinstance(written, Prior):
            np.testing.assert_array_equal(read.cloud.points, written.cloud.points)
    with Probe() as probe:
        for number, (name, digest) in enumerate(digests.items()):
            probe.node.create_publisher(message_type(name), f"/t{number}", 1)
            (info,) = probe.until(
                lambda number=number: probe.node.get_publishers_info_by_topic(f"/t{number}")
            )
            assert str(info.topic_type_hash) == digest


def test_a_live_predictor_tracks_from_the_played_measurements(ros, tmp_path):
    records = record(tmp_path, simulation__duration=10)
    with Probe("/live") as probe:
        probe.listen(Estimate, Truth)
        ros.start(NodeDescription("predictor", "/live", {"use_sim_time": True, "particles": 300}))
        probe.until(lambda: probe.node.count_publishers("track"))
        player = publish(ros, tmp_path, "--namespace", "/live", "--json")
        probe.until_tracked(budget=1.0)
        probe.until(lambda: player.process.poll() is not None)
    assert player.process.returncode == 0
    published = json.loads(player.output().splitlines()[-1])["published"]
    assert not {"/live/track", "/live/particles"} & published.keys()
    assert (
        published["/live/truth"]
        == published["/live/sensor_plan"]
        == sum(isinstance(each, Truth) for each in records)
    )


def test_foreign_clouds_loop_on_their_own_clock_until_interrupted(ros, tmp_path):
    maker = Foreign()
    bag = maker.write(
        tmp_path / "amcl", [("/cloud", maker.cloud(stamp, [[0, 0], [1, 1]])) for stamp in (70, 71)]
    )
    with Probe() as probe:
        clouds = probe.collect(message_type("geometry_msgs/msg/PoseArray"), "external_prior")
        ticks = probe.collect(message_type("rosgraph_msgs/msg/Clock"), "/clock")
        player = publish(ros, bag, "--loop", "--rate", "2")
        probe.until(lambda: len(clouds) >= 4)
    assert [each.header.stamp.sec for each in clouds[:4]] == [70, 71, 70, 71]
    assert {each.clock.sec for each in ticks} == {70, 71}
    player.process.send_signal(signal.SIGINT)
    assert player.process.wait(PATIENCE) == 130 and "Traceback" not in player.output()
