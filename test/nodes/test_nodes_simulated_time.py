"""`connect` and `run` beside a simulator's clock, and the true poses that score the run."""

import json
import sys
from itertools import count

import pytest
from ros_probe import Probe

from maxent_sensing.messages.geometry import header_message, pose_message
from maxent_sensing.nodes.wire import build
from maxent_sensing.records import Estimate, Pose

COMMAND = [sys.executable, "-m", "maxent_sensing"]
MAST = """
use_sim_time: true
period: 0.2
platform_names: [mast]
hardware: {speed_limit: 0, noise: fixed, std: 0.05}
bridge: {pose_topic: '', command: none, heartbeat_topic: '', detection_topic: /people}
truth: {topic: /walkers}
"""


def test_connect_says_that_the_simulator_is_paused(ros, tmp_path):
    connect = ros.run(
        "connect", [*COMMAND, "connect", "--seconds", "2", "--out", str(tmp_path / "site.yaml")]
    )
    with Probe() as probe:
        clock = probe.node.create_publisher(type(build("rosgraph_msgs/msg/Clock")), "/clock", 1)
        probe.until(lambda: connect.process.poll() is not None, lambda: clock.publish(clock.msg_type()))
    assert connect.process.returncode == 2 and "the simulator is paused" in connect.output()
    assert not (tmp_path / "site.yaml").exists()


def test_a_run_lasts_for_simulated_seconds_over_a_reset_and_is_scored_against_the_truth(ros, tmp_path):
    (config := tmp_path / "site.yaml").write_text(MAST)
    words = ["run", "--config", str(config), "--duration", "9", "--json", "--out", str(tmp_path / "run")]
    run = ros.run("run", [*COMMAND, *words])
    with Probe() as probe:
        probe.listen(Estimate)
        names, ticks = ("/people", "/walkers"), count()
        people, walkers = (probe.node.create_publisher(type(poses(0, 0)), name, 10) for name in names)
        probe.until(lambda: people.get_subscription_count() and walkers.get_subscription_count())
        probe.set_clock(0.0)
        assert probe.node.count_subscribers("/clock") == 1

        def tick():
            """The world is reset after 7 s, and the person is then elsewhere. The detector errs by 0.2 m."""
            resets, number = divmod(next(ticks), 70)
            now, x = number / 10, 2.0 + 3 * resets
            clock.publish(build("rosgraph_msgs/msg/Clock", clock=poses(now, 0).header.stamp))
            people.publish(poses(now, x + 0.2))
            walkers.publish(poses(now, x, -4.0))

        (clock,) = probe.publishers.values()
        probe.until(lambda: run.process.poll() is not None, tick)
    figures = json.loads(next(line for line in run.output().splitlines() if line.startswith("{")))
    assert 45 <= figures["steps"] + figures["skipped_steps"] < 55
    assert figures["rms_error"] == pytest.approx(0.2, abs=0.02)
    assert max(each.position[0] for each in probe.records[Estimate]) == pytest.approx(5.2, abs=0.05)


def poses(stamp, *xs):
    places = [pose_message(build, Pose.at([x, 0.0])) for x in xs]
    return build("geometry_msgs/msg/PoseArray", header=header_message(build, stamp, "map"), poses=places)
