"""The kernels give the same results uncompiled, agree with the simulator's view, and never get input that is unfit."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loop_helpers import hardware_of, settings_of

import maxent_sensing
from maxent_sensing import InputError, Loop, Scan
from maxent_sensing.maps.boxes import visible
from maxent_sensing.models.view import view
from maxent_sensing.records import Pose
from maxent_sensing.tracking import Predictor

SITE = {
    "budget": 0.3,
    "particles": 100,
    "platform_names": ["a"],
    "hardware.std": 0.1,
    "hardware.footprint": 10,
}


@pytest.mark.parametrize("scenario", ["crowd", "office", "bearing_only"])
def test_without_a_compiler_the_results_are_the_same_and_a_command_says_so_once(scenario, tmp_path):
    source = Path(maxent_sensing.__file__).parent
    assert list(source.glob("kernels/update*.so")), "the kernels are not compiled"
    shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("*.so", "__pycache__"))

    def run(folder):
        words = (
            f"-m maxent_sensing simulate --scenario {scenario} --duration 7 --particles 200 --json".split()
        )
        done = subprocess.run(
            [sys.executable, *words], cwd=folder, capture_output=True, text=True, check=True
        )
        figures = json.loads(done.stdout)
        return [figures[name] for name in ("rms_error", "rms_claimed", "effort", "travel")], done.stderr

    (compiled, silent), (plain, said) = run(source.parent), run(tmp_path)
    assert plain == pytest.approx(compiled, rel=1e-6)
    assert (silent.count("not compiled"), said.count("not compiled")) == (0, 1)


@pytest.mark.parametrize("std", [0.0, 0.15])
@pytest.mark.parametrize("opening", [0.8, 4.0, 2 * np.pi])
def test_a_gaussian_is_seen_by_about_the_share_of_its_samples_that_a_simulated_detector_sees(std, opening):
    models = Predictor(settings_of({"world.map": "office", "world.hidden": [15, 13, 16, 15]}))._models
    hardware, pose = hardware_of(footprint=9, field_of_view=opening), Pose.at([14.3, 13.7], 0.2)
    rng = np.random.default_rng(0)
    means = rng.normal(pose.position[:2], 3, (2000, 2))
    points = rng.normal(means, std, (200, *means.shape)).reshape(-1, 2)
    seen = view(hardware, pose, points, models.settings.world.hidden)
    expected = (seen * models.floor.sight(pose, 9).clear(points @ [1, 1j])).reshape(200, -1).mean(axis=0)
    assert 0.02 < expected.mean() < 0.9
    misfits = np.abs(models.sensor(pose, hardware, 9).of_points(means, std) - expected)
    assert misfits.mean() < 1e-3 + 0.25 * std


def test_a_gaussian_at_a_hidden_box_is_seen_by_the_share_of_it_that_lies_outside():
    box, rng = [1, -1, 3, 1], np.random.default_rng(0)
    sensor = Predictor(settings_of({"world.hidden": box}))._models.sensor(Pose.at([0, 0]), hardware_of(), 100)
    means = rng.uniform((0, -2), (4, 2), (50, 2))
    expected = visible(means[:, None] + rng.normal(0, 0.4, (4000, 2)), box).mean(axis=1)
    assert sensor.of_points(means, 0.4) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"points": [[np.nan, 0]]}, "finite"),
        ({"points": [[1e200, 0]]}, "too large"),
        ({"points": np.ones((1001, 2))}, "1001 detections"),
        ({"covariances": np.zeros((2, 2, 2))}, "positive definite"),
        ({"covariances": np.ones((2, 3, 3))}, "shape"),
        ({"features": np.ones((3, 4))}, "features of 2 detections"),
        ({"features": np.ones(2)}, "features of 2 detections"),
        ({"features": np.ones((2, 0))}, "features of 2 detections"),
        ({"features": np.ones((2, 10_000))}, "up to 8192"),
        ({"features": [[1, 2], [3]]}, "rectangular"),
        ({"features": [[1, np.inf], [0, 1]]}, "finite"),
        ({"features": [[1e200, 0], [0, 1]]}, "too large"),
        ({"points": None, "features": [[1, 0]]}, "features of 0 detections"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_unfit_input_is_refused_with_its_cause(fields, cause):
    with pytest.raises(InputError, match=cause):
        Loop(SITE).step(0.0, [Scan("a", 0.0, (0, 0, 0), **{"points": [[2, 0], [3, 1]]} | fields)])


def test_arrays_of_any_type_and_layout_are_taken():
    def placed(change):
        loop = Loop(SITE | {"follow": "all"})
        for now in (0.0, 0.1, 0.2):
            look = loop.records_of(
                Scan("a", now, (0, 0, 0), [[2, 0], [3, 1]], covariances=[np.eye(2) / 64] * 2)
            )[0]
            step = loop.step(
                now, [replace(look, values=change(look.values), covariances=change(look.covariances))]
            )
        return np.array([each.position for each in step.tracks])

    def read_only(array):
        return np.frombuffer(array.tobytes()).reshape(array.shape)

    assert len(placed(np.copy)) == 2
    for change in (np.asfortranarray, np.float32, read_only):
        assert np.array_equal(placed(change), placed(np.copy))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=40, deadline=None)
@given(st.integers(0, 2**31), st.sampled_from(["one", "all"]), st.sampled_from([2, 3]))
def test_whatever_is_accepted_gives_finite_tracks_with_distinct_ids(seed, follow, size):
    rng, now = np.random.default_rng(seed), 0.0
    loop = Loop(SITE | {"follow": follow, "dimensions": size, "platform_names": ["a", "b"]})
    people = rng.normal(0, 3, (rng.integers(6), size))
    for _ in range(15):
        now, scans = now + 10 ** rng.uniform(-3, 1), []
        for name in "ab":
            points = np.vstack([people, rng.normal(0, 10 ** rng.uniform(-3, 6), (rng.integers(3), size))])
            points = points[rng.random(len(points)) < 0.8]
            count = len(points)
            fields = {
                "covariances": np.eye(size) * 10 ** rng.uniform(-12, 6, (count, 1, 1)),
                "scores": rng.integers(3, size=count) / 2,
                "identities": rng.integers(4, size=count),
                "features": rng.integers(-1, 2, (count, rng.integers(1, 4))) * 10 ** rng.uniform(-30, 20),
                "pose_covariance": np.eye(3) * 10 ** rng.uniform(-6, 4),
                "motion": bool(rng.integers(2)),
            }
            fields = {key: value for key, value in fields.items() if rng.random() < 0.4}
            scans.append(
                Scan(name, now - rng.random() / 2, (*rng.normal(0, 1, size), rng.normal()), points, **fields)
            )
        step = loop.step(now, scans)
        assert len({each.id for each in step.tracks}) == len(step.tracks)
        assert all(
            np.isfinite([*each.position, each.claimed_error]).all() for each in (*step.tracks, step.estimate)
        )
