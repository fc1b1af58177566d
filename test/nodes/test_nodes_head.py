"""A pan-tilt head over DDS: `connect` and `run` on the example, whose head lags."""

import sys
from pathlib import Path

import numpy as np
import pytest
from ros_probe import Probe, interrupt, maxent_sensing

from maxent_sensing.recording.analysis.intervals import intervals
from maxent_sensing.recording.bags.reader import Bag
from maxent_sensing.recording.bags.runs import find_run
from maxent_sensing.records import Estimate, Status
from maxent_sensing.settings import Settings, read_config

pytestmark = pytest.mark.ros

EXAMPLE = Path(__file__).parents[2] / "examples/pan_tilt.py"
SECONDS = 22  # The walker takes two bends in this time.


def connected(ros, config, *parameters):
    from sensor_msgs.msg import JointState

    ros.run(
        "robot",
        [sys.executable, str(EXAMPLE), "--ros-args", *(word for each in parameters for word in ("-p", each))],
    )
    with Probe() as probe:
        states = probe.collect(JointState, "joint_states")
        probe.until(lambda: states)
    said, _ = maxent_sensing("connect", "--out", config, "--set=hardware.footprint=6")
    assert said["ready"], said["missing"]
    return read_config(config)


@pytest.mark.parametrize(
    "parameters", [("wall:=true", "array:=true"), ("in_tf:=false",)], ids=["wall", "robot"]
)
def test_the_head_is_found_and_keeps_the_walker_in_view(ros, tmp_path, parameters):
    config = connected(ros, tmp_path / "site.yaml", *parameters)
    assert config["bridge.head_axes"] == ("-pan", "tilt") and config["hardware.pan_rate"] == 1.5
    assert config["hardware.pan_limits"][1] - config["hardware.pan_limits"][0] == pytest.approx(3.4, abs=0.01)
    start = "--set=predictor.initial_position=[0,0]"  # Where the walker waits, which saves a search.
    words = "run", "--config", tmp_path / "site.yaml", "--particles=500", start, "--out", tmp_path / "run"
    with Probe() as probe:
        probe.listen(Estimate)
        run = ros.run("nodes", [sys.executable, "-m", "maxent_sensing", *map(str, words)])
        # After a slow discovery the start is stale, and the walker has to be searched for all the same.
        found = probe.first(Estimate, lambda each: each.received and each.status == Status.TRACKING).stamp
        probe.first(Estimate, lambda each: each.stamp > found + SECONDS)
    interrupt(run)
    with Bag(tmp_path / "run") as bag:
        whole = intervals(find_run(bag).records(), Settings())
        scored = [each for each in whole if each.truth and each.estimate.stamp > found + 1]
    poses = [each.platforms["robot"].pose for each in scored]
    walker = np.array([complex(*each.truth.position[:2]) for each in scored])
    ways = walker - [complex(*pose.position[:2]) for pose in poses]
    errors = np.abs(walker - [complex(*each.estimate.position) for each in scored])
    offsets = np.angle(ways * np.exp(-1j * np.array([pose.yaw for pose in poses])))
    # The head lags for a moment at the walker's bends.
    assert len(scored) > 50 and np.mean(np.abs(offsets) < config["hardware.field_of_view"] / 2) > 0.85
    # No camera that keeps its direction can be nearer to the walker than the spread of the bearings.
    assert np.sqrt(np.mean(offsets**2)) < 0.6 * np.unwrap(np.angle(ways)).std()
    assert np.sqrt(np.mean(errors**2)) < 1.3 * config["budget"] and "as it is told" not in run.output()


def test_diagnostics_name_a_head_that_is_jammed(ros, tmp_path):
    connected(ros, tmp_path / "site.yaml", "wall:=true", "jammed:=true")
    ros.run("nodes", [sys.executable, "-m", "maxent_sensing", "run", "--config", str(tmp_path / "site.yaml")])
    with Probe() as probe:
        assert "JointTrajectory" in probe.report("robot/platform_bridge", "does not pan")["head"]
