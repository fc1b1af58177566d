"""The closed loop in one process, judged against the truth."""

import json
from pathlib import Path

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st
from loop_helpers import Run

from benchmarks import targets
from benchmarks.riccati import riccati_effort
from maxent_sensing.cli.main import main
from maxent_sensing.records import Estimate, IdealLikelihood, Measurement, SensorPlan, Status, Truth

ROOT = Path(__file__).parents[2]
TRACKS = ROOT.parent / "shared" / "data" / "tracks"


def saved(track, folder, offset=0.0):
    np.savetxt(folder / "track.csv", np.column_stack([track.times, track.positions + offset]), delimiter=",")
    return str(folder / "track.csv")


def assert_holds(run, within=1.15):
    """One short run's RMS error has a sampling error of about 6%."""
    assert 0.7 < run.figures["rms_error"] / run.settings.budget < within
    assert run.figures["coverage95"] > 0.85


@pytest.mark.skipif(not TRACKS.is_dir(), reason="the recorded tracks are not beside this clone")
@pytest.mark.parametrize(
    ("name", "budget", "period"),
    [
        ("plaza2.csv", 0.5, 0.2),
        ("euroc_v102.csv", 0.15, 0.1),
        ("eth_171.csv", 0.25, 0.2),
        ("tum_fr1_xyz.txt", 0.05, 0.1),
    ],
)
def test_the_budget_holds_on_recorded_tracks(name, budget, period):
    given = {"budget": budget, "period": period, "simulation.duration": 400 * period, "particles": 2000}
    assert_holds(Run({"simulation.track": str(TRACKS / name), **given}), within=1.1)


def test_the_budget_holds_on_a_fast_drone_seen_once_a_second_at_map_coordinates(tmp_path):
    track = saved(targets.drone(np.random.default_rng(0)), tmp_path, offset=[5e5, 5e6, 0])
    assert_holds(Run({"simulation.track": track, "budget": 2, "period": 1}))


def test_the_effort_is_near_what_the_riccati_equation_needs(tmp_path):
    track = saved(targets.linear_gaussian(np.random.default_rng(0), 1.0, 0.5, 1500), tmp_path)
    figures = Run({"simulation.track": track, "period": 0.5}).figures
    assert 0.97 < figures["effort"] / riccati_effort(1.0, 0.5, figures["rms_error"]) < 1.15


@pytest.mark.parametrize(
    "given",
    [
        {"dimensions": 3},
        {"simulation.scenario": "bearing_only"},
        {"hardware.model": "range"},
        {"hardware.model": "range_bearing", "hardware.field_of_view": 1.0},
        {"hardware.noise": "fixed", "hardware.std": 2, "hardware.max_looks": 8},
        {"hardware.noise": "range", "hardware.std": 0.5},
        {"hardware.outlier_probability": 0.1, "hardware.false_alarm_probability": 0.3},
        {"hardware.detection_probability": 0.6, "platforms": 1},
        {"predictor.motion": "random_walk"},
        {"predictor.motion": "coordinated_turn"},
        {"predictor.motion": f"{ROOT}/examples/drag_motion.py:Drag"},
        {"hardware.model": f"{ROOT}/examples/slant_range_sensor.py:SlantRange"},
    ],
    ids=lambda given: " ".join(Path(str(value)).name for value in given.values()),
)
def test_the_budget_holds_with_other_hardware_and_models(given):
    assert_holds(Run({"period": 0.2, "simulation.duration": 50, **given}))


def test_with_the_platforms_silenced_the_claimed_error_grows():
    run = Run({"simulation.silent_after": 6, "simulation.duration": 12})
    assert all(plan.effort > 0 for plan in run.of(SensorPlan)[70:90])
    assert run.errors.claimed[59] < 0.6
    assert (np.diff(run.errors.claimed[60:]) > 0).all()
    assert run.errors.claimed[-1] > 3


def test_a_budget_on_velocity_holds_for_velocity():
    run = Run({"synthesis.components": ["vx", "vy"], "budget": 1, "simulation.duration": 10})
    claimed = [np.trace(estimate.covariance[2:, 2:]) for estimate in run.of(Estimate)[25:]]
    assert np.sqrt(np.mean(claimed)) == pytest.approx(0.96, abs=0.08)


@pytest.mark.parametrize(
    "given",
    [
        {"synthesis.metric": "w1"},
        {"synthesis.target": "gaussian", "synthesis.target_covariance": 0.05, "budget": 0.3},
        {"synthesis.metric": "mmd(bandwidth=1)", "budget": 0.15},
        {"budget": 5, "synthesis.extra_metrics": ["w1"], "synthesis.extra_budgets": [0.4]},
    ],
    ids=str,
)
def test_other_metrics_and_targets_steer_the_loop(given):
    run = Run({"hardware.footprint": 10, "period": 0.3, "simulation.duration": 12, "particles": 300, **given})
    assert np.mean([ideal.feasible and ideal.kl > 0 for ideal in run.of(IdealLikelihood)[10:]]) > 0.7
    assert abs(np.median([plan.gap for plan in run.of(SensorPlan)])) < 0.2 * min(run.settings.budget, 0.5)
    assert run.figures["rms_error"] < 1


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_at_the_junction_platforms_fan_out_find_the_target_and_regroup(seed):
    run = Run({"simulation.scenario": "junction", "seed": seed, "particles": 1000})
    spans = np.ptp(run.positions(), axis=1).max(axis=1)
    assert max(len(ideal.target) for ideal in run.of(IdealLikelihood)) >= 2
    assert spans.max() > 25
    assert spans[-1] < 5
    assert np.sqrt(np.mean(run.errors.true[run.errors.stamps > 31] ** 2)) < 0.65


@pytest.mark.parametrize(("scenario", "status"), [("search", Status.SEARCHING), ("kidnapped", Status.LOST)])
def test_an_unseen_target_is_reported_searched_for_and_found_within_the_region(scenario, status):
    run = Run({"simulation.scenario": scenario, "seed": 1})
    statuses = [estimate.status for estimate in run.of(Estimate)]
    assert statuses.count(status) > 5
    assert statuses[-1] == Status.TRACKING
    assert np.sqrt(np.mean(run.errors.true[-20:] ** 2)) < 0.7
    assert np.abs(run.positions()).max() <= run.settings.world.region[-1]


def test_the_others_take_over_from_a_platform_that_drops_out():
    run = Run({"simulation.scenario": "dropout"})
    assert [command.platform for command in run.of(SensorPlan)[-1].commands] == ["platform2", "platform3"]
    assert_holds(run)


def test_platforms_keep_their_speed_limit_and_their_distance_and_keep_up():
    run = Run(
        {"platforms": 6, "planner.separation": 2.5, "hardware.speed_limit": 4, "simulation.duration": 12}
    )
    positions = run.positions()
    assert np.linalg.norm(np.diff(positions, axis=0), axis=2).max() < 0.4 + 1e-9
    first, second = np.triu_indices(6, 1)
    assert np.linalg.norm(positions[:, first] - positions[:, second], axis=2).min() > 2.5 - 1e-6
    assert np.linalg.norm(positions[-1].mean(axis=0) - run.of(Truth)[-1].position) < 3


def test_simulated_sensors_err_and_miss_as_their_hardware_says():
    run = Run(
        {"hardware.detection_probability": 0.8, "platforms": 8, "hardware.footprint": 50, "particles": 100}
    )
    truths, looks = {truth.stamp: truth.position[:2] for truth in run.of(Truth)}, run.of(Measurement)
    errors = [
        (look.value - truths[look.stamp]) / look.covariance[0, 0] ** 0.5 for look in looks if look.detected
    ]
    assert len(errors) / len(looks) == pytest.approx(0.8, abs=0.04)
    assert np.std(errors) == pytest.approx(1, abs=0.05)


EXTREMES = {
    "simulation.scenario": ["search", "kidnapped", "dropout"],
    "dimensions": [3],
    "platforms": [1, 5],
    "budget": [1e-3, 1e4],
    "hardware.model": ["range", "bearing", "range_bearing"],
    "hardware.noise": ["fixed", "range"],
    "hardware.footprint": [0.1, 1e5],
    "hardware.field_of_view": [0.05, 4],
    "hardware.detection_probability": [0, 0.2, 1],
    "hardware.false_alarm_probability": [0.6],
    "hardware.speed_limit": [0, 1000],
    "planner.separation": [50],
    "predictor.motion": ["random_walk", "coordinated_turn"],
    "predictor.initial_speed": [0, 100],
    "predictor.resample_below": [0, 1],
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@hypothesis.settings(max_examples=30)
@hypothesis.given(
    st.fixed_dictionaries({}, optional={key: st.sampled_from(each) for key, each in EXTREMES.items()})
)
def test_no_setting_leads_to_nan(given):
    run = Run({**given, "particles": 30, "period": 1, "simulation.duration": 15})
    assert np.isfinite([run.errors.true, run.errors.claimed]).all()
    assert np.isfinite([[plan.effort, plan.gap] for plan in run.of(SensorPlan)]).all()


def test_simulate_repeats_for_a_seed(capsys):
    def figures(seed):
        assert main(["simulate", "--duration", "4", "--seed", seed, "--json"]) == 0
        return {**json.loads(capsys.readouterr().out), "cycle_ms": None}

    assert figures("5") == figures("5") != figures("6")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--budget", "-1"], "--budget must be positive"),
        (["--scenario", "maze"], "one of open_field"),
        (["--track", "nowhere.csv"], "nowhere.csv"),
        (["--config", "nowhere.yaml"], "nowhere.yaml"),
        (["--metric", "w9x"], "w9x"),
        (["--set", "hardware.model=sonar"], "sonar"),
        (["--set", "synthesis.components=[q]"], "has no q"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_leaves_nothing(words, cause, capsys, tmp_path):
    assert main(["simulate", *words, "--out", str(tmp_path / "run")]) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert cause in output.err
    assert not (tmp_path / "run").exists()
