"""`Loop` and `Scan`, as a user without ROS calls them."""

import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from maxent_sensing import InputError, Loop, Scan
from maxent_sensing.records import Pose, Status, Usage
from maxent_sensing.settings import Settings

ROOT = Path(__file__).parents[1]
GIVEN = {"budget": 0.3, "platform_names": ["a", "b"], "particles": 300, "predictor.initial_position": [3, 0]}


def test_the_readmes_loop_runs_without_ros_and_tracks_its_walker():
    (example,) = [
        block
        for block in re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
        if "Loop(" in block
    ]
    check = "\nimport sys\nassert 'rclpy' not in sys.modules\nprint(np.hypot(*(step.tracks[0].position - walker)))"
    assert len([line for line in example.splitlines() if line]) <= 10
    assert float(subprocess.check_output([sys.executable, "-c", example + check]).splitlines()[-1]) < 0.6


def test_settings_come_as_values_an_object_or_a_file(tmp_path):
    (tmp_path / "my.yaml").write_text("budget: 0.3\nhardware: {std: 0.2}\n")
    values = {"budget": 0.3, "hardware.std": 0.2}
    for given in (values, Settings().updated(values), tmp_path / "my.yaml", str(tmp_path / "my.yaml")):
        assert Loop(given).settings == Settings().updated(values)


def test_with_known_noise_it_is_the_kalman_filter_whenever_the_scans_come():
    noise = {"hardware.noise": "fixed", "hardware.std": 0.2, "hardware.footprint": 1e4}
    motion = {"predictor.motion": "random_walk", "predictor.process_noise": 0.5, "predictor.initial_std": 1}
    loop, points = Loop(GIVEN | noise | motion), [(3.2, 0.1), (3.1, 0.3), (3.4, 0.2)]
    loop.step(0.0)
    scans = [Scan("a", 0.1 * (k + 1), (0, 0, 0), [point]) for k, point in enumerate(points)]
    loop.step(0.2, scans[1:2])
    track = loop.step(0.4, [scans[2], scans[0]]).tracks[0]
    mean, variance = np.array([3.0, 0.0]), 1.0
    for point in points:
        gain = (variance + 0.05) / (variance + 0.05 + 0.04)
        mean, variance = mean + gain * (point - mean), gain * 0.04
    assert track.position == pytest.approx(mean, abs=1e-6)
    assert track.position_covariance == pytest.approx((variance + 0.05) * np.eye(2), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_an_empty_scan_is_evidence_by_bayes_rule_and_a_pose_alone_is_none(seed):
    def after(points):
        start = {"predictor.initial_std": 2, "particles": 4000, "seed": seed}
        detector = {"hardware.footprint": 4, "hardware.detection_probability": 0.9, "detector.blind_share": 0}
        loop = Loop(GIVEN | start | detector | {"tracker.learn": False})
        return loop.step(0.0, [Scan("a", 0.0, Pose.at([0, 0]), points)]).tracks[0].position

    x, y = np.meshgrid(*[np.linspace(-12, 14, 800)] * 2)
    posterior = np.exp(-((x - 3) ** 2 + y**2) / 8) * (1 - 0.9 * np.maximum(1 - (np.hypot(x, y) / 4) ** 8, 0))
    assert after(None) == pytest.approx([3, 0])
    assert after([]) == pytest.approx([np.average(x, weights=posterior), 0], abs=0.08)


def test_only_platforms_that_report_get_commands():
    loop = Loop(GIVEN)
    assert loop.step(0.0).commands == {}
    commands = loop.step(0.1, [Scan("b", 0.1, (0, 0, 0))]).commands
    assert list(commands) == ["b"] and commands["b"].looks == 1
    assert commands["b"].placement[:2] == pytest.approx([3, 0], abs=0.1)
    assert loop.step(5.0).commands == {}


def test_a_start_up_delay_is_looked_ahead_by_but_is_no_latency():
    loop = Loop(GIVEN | {"predictor.motion": "random_walk", "predictor.process_noise": 0.5})
    scan, usage = Scan("a", 0.0, (0, 0, 0), [(3, 0)]), Usage(0.0, "a", "switch", 0, 0, 0, start_up=0.4)
    step = loop.step(0.0, [scan, usage])
    squared = step.prior.positions.spread**2
    assert step.prior.outlook.latency_growth == pytest.approx(1 + 2 * 0.5 * 0.4 / squared)
    assert step.detectors["a"].latency == 0
    with pytest.raises(InputError, match="start-up delay of a"):
        loop.receive(Usage(0.0, "a", "switch", 0, 0, 0, start_up=math.nan))


def test_there_is_no_track_until_the_target_is_found():
    loop = Loop({"platform_names": ["a"], "world.region": [-9, -9, 9, 9], "particles": 300})
    assert loop.step(0.0, [Scan("a", 0.0, (0, 0, 0))]).tracks == ()
    for k in range(1, 8):
        step = loop.step(k / 10, [Scan("a", k / 10, (0, 0, 0), [(2, 1)])])
    assert step.tracks[0].status == Status.TRACKING
    assert step.tracks[0].position == pytest.approx([2, 1], abs=0.5)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"platform": "c"}, "no platform 'c', only a, b"),
        ({"stamp": math.nan}, "stamp must be a finite"),
        ({"pose": (1, 2)}, r"must be \(x, y, yaw\)"),
        ({"points": [1.0, 2.0]}, r"shape \(k, 2\)"),
        ({"points": [(1, math.nan)]}, "must be finite"),
        ({"points": [(1, 2, 3)]}, "dimensions is 2"),
        ({"pose_covariance": np.eye(2)}, r"shape \(3, 3\)"),
    ],
)
def test_a_bad_scan_is_refused_with_its_cause(fields, cause):
    with pytest.raises(InputError, match=cause):
        Loop(GIVEN).step(0.0, [Scan(**{"platform": "a", "stamp": 0.0, "pose": (0, 0, 0), **fields})])
