"""Bags for the tests: simulated runs of ours, and other people's, written by rosbags itself."""

import json

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from maxent_sensing.cli.main import main
from maxent_sensing.recording.bags.writer import Recorder
from maxent_sensing.simulation import simulate, simulated_settings

POSE_ARRAY = "geometry_msgs/msg/PoseArray"
NAV2_CLOUD = "nav2_msgs/msg/ParticleCloud"
LOG_EPOCH = 1_700_000_000 * 10**9


def record(folder, **given):
    """Records a small simulated run, and returns its records. `__` in a name stands for a dot."""
    given = {key.replace("__", "."): value for key, value in given.items()}
    settings = simulated_settings({"particles": 200, "simulation.duration": 6.0} | given)
    records = list(simulate(settings))
    with Recorder(folder, settings) as recorder:
        for each in records:
            recorder.add(each)
    return records


def command(capsys, *words):
    """The JSON that a successful command prints."""
    assert main([*map(str, words), "--json"]) == 0, capsys.readouterr().err
    return json.loads(capsys.readouterr().out)


def refusal(capsys, *words):
    """The one line with which a command exits 2."""
    capsys.readouterr()
    assert main(list(map(str, words))) == 2
    output = capsys.readouterr()
    assert not output.out and output.err.count("\n") == 1
    return output.err


def rerecord(source, folder, change):
    """A sqlite3 copy. `change` takes and returns a list of (topic, type, bytes), in the order of the log."""
    with rosbag2.Reader(source) as reader:
        entries = [(each.topic, each.msgtype, data) for each, _, data in reader.messages()]
    with rosbag2.Writer(folder, version=9) as writer:
        connections = {}
        for number, (topic, kind, data) in enumerate(change(entries)):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, msgdef="", rihs01="unknown")
            writer.write(connections[topic], LOG_EPOCH + number, data)
    return folder


class Foreign:
    """Makes standard messages, for ROS 1 or for ROS 2, and writes them with log times of another clock."""

    def __init__(self, ros=2):
        self.ros = ros
        self.store = get_typestore(Stores.ROS1_NOETIC if ros == 1 else Stores.ROS2_HUMBLE)
        self.store.register(
            get_types_from_msg("geometry_msgs/Pose pose\nfloat64 weight", "nav2_msgs/msg/Particle")
            | get_types_from_msg("std_msgs/Header header\nnav2_msgs/Particle[] particles", NAV2_CLOUD)
        )

    def make(self, name, *values, **fields):
        return self.store.types[name.replace("/", "/msg/") if name.count("/") == 1 else name](
            *values, **fields
        )

    def header(self, stamp, frame="map"):
        time = self.make("builtin_interfaces/Time", *divmod(round(stamp * 1e9), 10**9))
        return self.make("std_msgs/Header", *([0] if self.ros == 1 else []), time, frame)

    def pose(self, point):
        position = self.make("geometry_msgs/Point", *(*point, 0.0)[:3])
        return self.make("geometry_msgs/Pose", position, self.make("geometry_msgs/Quaternion", 0, 0, 0, 1))

    def cloud(self, stamp, points, weights=None, frame="map"):
        poses = [self.pose(point) for point in points]
        if weights is None:
            return self.make(POSE_ARRAY, self.header(stamp, frame), poses)
        particles = [self.make("nav2_msgs/Particle", *pair) for pair in zip(poses, weights, strict=True)]
        return self.make(NAV2_CLOUD, self.header(stamp, frame), particles)

    def located(self, kind, stamp, point):
        header, pose = self.header(stamp), self.pose(point)
        if kind == "geometry_msgs/PoseStamped":
            return self.make(kind, header, pose)
        uncertain = self.make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
        if kind != "nav_msgs/Odometry":
            return self.make(kind, header, uncertain)
        still = self.make("geometry_msgs/Twist", *[self.make("geometry_msgs/Vector3", 0, 0, 0)] * 2)
        twist = self.make("geometry_msgs/TwistWithCovariance", still, np.zeros(36))
        return self.make(kind, header, "base_link", uncertain, twist)

    def write(self, path, messages, storage="MCAP", compression="NONE", little_endian=True):
        """`messages` are pairs of a topic and a message."""
        if self.ros == 1:
            writer = rosbag1.Writer(path)
            writer.set_compression(writer.CompressionFormat.LZ4)
        else:
            writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
        with writer:
            connections = {}
            for number, (topic, message) in enumerate(messages):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                if self.ros == 1:
                    data = self.store.serialize_ros1(message, kind)
                else:
                    data = self.store.serialize_cdr(message, kind, little_endian=little_endian)
                writer.write(connections[topic], LOG_EPOCH + number, data)
        return path
