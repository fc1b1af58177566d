"""A detector's features reach the tracker from a named field, and a recording keeps them for `replay`."""

import math
import sys

import numpy as np
import pytest
import yaml
from ros_probe import Probe, interrupt, maxent_sensing

from maxent_sensing.records import Tracks
from maxent_sensing.system.processes import Supervisor

pytestmark = pytest.mark.ros

SITE = {"follow": "all", "budget": 0.3, "particles": 200, "platform_names": ["a"], "hardware.std": 0.05}
SITE |= {"hardware.noise": "fixed", "hardware.speed_limit": 0, "hardware.footprint": 12}
SITE |= {"bridge.pose_topic": "", "bridge.command": "none", "bridge.list_field": "markers"}
SITE |= {"bridge.position_field": "pose.position", "bridge.features_field": "texture.data"}
LOOKS = dict(zip("abc", np.random.default_rng(0).uniform(20, 230, (3, 32)), strict=True))


def test_somebody_who_comes_back_elsewhere_has_their_id_live_and_in_the_replay(tmp_path):
    from visualization_msgs.msg import Marker, MarkerArray

    (tmp_path / "site.yaml").write_text(yaml.safe_dump(SITE))
    words = "run", "--config", str(tmp_path / "site.yaml"), "--out", str(tmp_path / "run")
    rng = np.random.default_rng(1)

    def show(places):
        message, stamp = MarkerArray(), probe.node.get_clock().now().to_msg()
        for name, place in places.items():
            marker = Marker()
            marker.header.stamp, marker.header.frame_id = stamp, "map"
            marker.pose.position.x, marker.pose.position.y = rng.normal(place, 0.05).tolist()
            marker.texture.data = rng.normal(LOOKS[name], 4).astype(np.uint8).tobytes()
            message.markers.append(marker)
        probe.publish("a/detections", message)

    def ids_of(**places):
        """Once just these people have been listed for a while."""
        probe.first(Tracks, lambda each: len(each.tracks) == len(places), lambda: show(places))
        tracks = probe.next(Tracks, 30, lambda: show(places))[-1].tracks
        return {
            name: min(tracks, key=lambda each: math.dist(each.position, place)).id
            for name, place in places.items()
        }

    with Supervisor() as supervisor, Probe() as probe:
        probe.listen(Tracks)
        child = supervisor.run("run", [sys.executable, "-m", "maxent_sensing", *words])
        before = ids_of(a=(3, -2), b=(3, 2))
        ids_of(a=(3, -2))
        after = ids_of(a=(3, -2), b=(-4, 0), c=(0, 5))
        interrupt(child)
    assert (after["a"], after["b"]) == (before["a"], before["b"]) and after["c"] not in before.values()
    assert maxent_sensing("replay", tmp_path / "run")[0]["deviation"] < 1e-6
