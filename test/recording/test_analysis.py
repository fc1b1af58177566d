"""`analyze`: figures, verdicts, stretches and their causes."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from bag_makers import Foreign, command, record, refusal, rerecord

from maxent_sensing.recording.analysis.analyses import Analysis, analyze
from maxent_sensing.recording.analysis.causes import Cause
from maxent_sensing.recording.analysis.intervals import intervals
from maxent_sensing.recording.analysis.scene import Scene
from maxent_sensing.recording.analysis.timeline import Timeline
from maxent_sensing.recording.analysis.verdict import verdict
from maxent_sensing.records import Estimate, Prior, Status, Truth
from maxent_sensing.settings import Settings
from maxent_sensing.simulation import simulate, simulated_settings

SCORES = ("steps", "budget", "rms_error", "rms_claimed", "coverage95", "effort", "travel")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    record(folder)
    return folder


def analysis_of(records, settings):
    return Analysis(Path("run"), Timeline(), Scene(0)).add(intervals(records, settings))


def with_errors(errors, claimed=0.5):
    """A run with a budget of 0.5 m and these true errors, one a second."""
    records = []
    for step, error in enumerate(errors):
        covariance = claimed**2 / 2 * np.eye(2)
        estimate = Estimate(step, step, Status.TRACKING, 2, ("x", "y"), np.zeros(2), covariance, 1, 0)
        records += [Truth(step, np.array([error, 0, 0])), estimate]
    return analysis_of(records, Settings())


def test_it_agrees_with_the_run_and_leaves_its_folder_alone(capsys):
    live = command(capsys, "simulate", "--duration", 4, "--particles", 100, "--out", "one")
    before = {file: file.read_bytes() for file in Path("one").iterdir()}
    assert Path(live["report"]).name in {file.name for file in before}
    first, second = command(capsys, "analyze", "one"), command(capsys, "analyze", "one")
    assert {key: first[key] for key in SCORES} == {key: live[key] for key in SCORES}
    assert first["report"] != second["report"] and Path(first["report"]).is_file()
    assert "not an empty folder" in refusal(capsys, "analyze", "one", "--out", "one")
    assert {file: file.read_bytes() for file in Path("one").iterdir()} == before


def test_nothing_is_written_into_a_bag_from_within(run, capsys, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.chdir(run)
    before = set(run.iterdir())
    assert Path(command(capsys, "analyze", ".")["report"]).is_file()
    assert set(run.iterdir()) == before


def test_the_spread_is_each_clouds_own(capsys):
    priors = [each for each in record("run", simulation__duration=1) if isinstance(each, Prior)]
    expected = [
        math.sqrt(np.cov(each.cloud.points[:, :2].T, aweights=each.cloud.weights, ddof=0).trace())
        for each in priors
    ]
    assert command(capsys, "analyze", "run")["spread"] == pytest.approx(expected)


def test_another_recorder_and_namespace_change_nothing(run, capsys):
    def delayed(entries):
        lags = {"/track": 25, "/measurements": 60, "/settings": 40}
        order = sorted(range(len(entries)), key=lambda index: index + lags.get(entries[index][0], 0))
        return [("/fleet/a" + entries[index][0], *entries[index][1:]) for index in order]

    ours, theirs = analyze(run), analyze(rerecord(run, Path("theirs"), delayed))
    assert theirs.timeline.figures == ours.timeline.figures and theirs.settings == ours.settings
    for name, column in ours.timeline.columns.items():
        np.testing.assert_array_equal(theirs.timeline.columns[name], column)
    assert command(capsys, "replay", "theirs")["deviation"] == 0


def test_two_systems_need_a_choice(run, capsys):
    rerecord(
        run,
        Path("two"),
        lambda entries: [(ns + each[0], *each[1:]) for each in entries for ns in ("/a", "/b")],
    )
    assert "--topic: /a, /b" in refusal(capsys, "analyze", "two")
    assert command(capsys, "analyze", "two", "--topic", "b")["steps"] == 60
    assert command(capsys, "analyze", "two", "--topic", "/a/particles")["steps"] == 60


def test_what_was_not_recorded_is_not_reported(run, capsys):
    rerecord(run, Path("few"), lambda entries: [each for each in entries if each[0] == "/track"])
    figures = command(capsys, "analyze", "few")
    assert figures.keys() & SCORES == {"steps", "budget", "rms_claimed"}
    assert "filter's own account" in figures["summary"] and "--budget" in figures["notes"][0]


def test_a_clock_that_jumps_back_gives_one_timeline(run):
    once = analyze(run).timeline
    twice = analyze(rerecord(run, Path("looped"), lambda each: each * 2)).timeline
    assert np.all(np.diff(twice.columns["time"]) >= 0)
    for name in ("true_error", "effort", "looks"):
        np.testing.assert_array_equal(twice.columns[name], np.tile(once.columns[name], 2))


def test_another_budget_changes_the_verdict(run, capsys):
    verdicts = [command(capsys, "analyze", run, "--budget", budget) for budget in (5, 0.05)]
    assert [(each["budget"], each["verdict"]) for each in verdicts] == [(5, "held"), (0.05, "missed")]


def test_a_budget_that_is_not_in_metres_is_not_set_against_the_error():
    record("run", synthesis__components=["vx", "vy"], budget=2.0, simulation__duration=3)
    assert "planner's forecast" in verdict(analyze("run")).headline


def test_foreign_clouds_need_the_effort_that_gaussians_would(capsys):
    maker, rng = Foreign(), np.random.default_rng(0)
    clouds = [("/cloud", maker.cloud(step, rng.normal(size=(1500, 2)) + 5e5)) for step in range(4)]
    maker.write(Path("amcl"), clouds)
    exact = ["--set", "planner.margin=0", "--set", "hardware.detection_probability=1"]
    figures = command(capsys, "analyze", "amcl", "--budget", 0.5, *exact)
    assert figures["forecast"]["effort"] == pytest.approx(2 / 0.5**2 - 1, rel=0.15)
    assert "rms_error" not in figures and figures["steps"] == 4
    assert command(capsys, "analyze", "amcl", "--budget", 2)["forecast"]["effort"] == 0


@pytest.mark.parametrize(("error", "grade"), [(0.49, "held"), (0.53, "nearly"), (0.57, "missed")])
def test_grades(error, grade):
    analysis = with_errors([error] * 200)
    assert verdict(analysis).grade == grade
    assert len(analysis.stretches) == (grade == "missed")


def test_a_small_excess_is_chance_in_a_short_run_only():
    errors = np.repeat(np.tile([0.2, 0.82], 500), 6)
    assert [verdict(with_errors(errors[:count], 0.48)).grade for count in (85, 3025)] == ["nearly", "missed"]


def test_single_errors_and_the_warm_up_make_no_stretch():
    errors = np.linalg.norm(np.random.default_rng(0).normal(size=(3000, 2)), axis=1) * 0.5 / math.sqrt(2)
    errors[:20] = 9
    assert np.mean(errors > 0.5) > 0.3 and not with_errors(errors).stretches


def test_stretches_begin_and_end_where_the_error_does():
    errors = np.full(900, 0.4)
    errors[:40], errors[100:110], errors[150:153], errors[500:800] = 5, 20, 5, 0.7
    found = [(each.start, each.end, each.rms) for each in with_errors(errors).stretches]
    np.testing.assert_allclose(found, [(0, 39, 10), (100, 109, 40), (150, 152, 10), (500, 799, 1.4)])


@pytest.mark.parametrize(
    ("cause", "given"),
    [
        (
            Cause.TOO_TIGHT,
            {"budget": 0.002, "hardware.std": 0.05, "hardware.footprint": 10, "particles": 100},
        ),
        (Cause.TOO_FEW, {"budget": 0.3, "platforms": 1, "hardware.std": 3.0}),
        (Cause.TOO_FEW, {"hardware.speed_limit": 0, "hardware.footprint": 5}),
        (Cause.EN_ROUTE, {"hardware.speed_limit": 0.5, "hardware.footprint": 4, "predictor.recover": False}),
        (
            Cause.MISSED,
            {"budget": 0.2, "platforms": 1, "hardware.detection_probability": 0.08, "hardware.footprint": 20},
        ),
        (Cause.HIDDEN, {"simulation.scenario": "junction", "simulation.duration": 24}),
        (Cause.SILENT, {"simulation.silent_after": 4}),
        (Cause.LOST, {"simulation.scenario": "kidnapped", "simulation.duration": 16}),
        (
            Cause.SEARCHING,
            {"simulation.scenario": "search", "hardware.footprint": 3, "simulation.duration": 8},
        ),
        (Cause.SURPRISE, {"predictor.process_noise": 0.002, "predictor.recover": False}),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_run_built_to_fail_is_given_its_cause(cause, given):
    settings = simulated_settings({"particles": 300, "simulation.duration": 15} | given)
    analysis = analysis_of(simulate(settings), settings)
    assert max(analysis.stretches, key=lambda each: each.excess).causes[0] is cause
    assert cause.label in verdict(analysis).detail


def test_without_plans_that_is_the_cause():
    (stretch,) = with_errors([2.0] * 60, claimed=2.0).stretches
    assert stretch.causes == (Cause.UNPLANNED,)


def test_the_scene_stays_small_however_many_platforms_and_intervals():
    settings = simulated_settings({"particles": 100, "platforms": 16, "simulation.duration": 0.3})
    interval = list(intervals(simulate(settings), settings))[-1]
    scene = Scene(0)
    for step in range(2000):
        scene.add(replace(interval, truth=Truth(step, np.full(3, float(step)))))
    assert scene.stride > 1 and sum(map(len, scene.frames)) < 5e6
    assert all(f'"truth":[{index * scene.stride}.0,' in frame for index, frame in enumerate(scene.frames))
