"""`replay`: recordings reproduced, forecasts, and measurement logs."""

from pathlib import Path

import numpy as np
import pytest
from bag_makers import command, record, refusal, rerecord

from maxent_sensing import InputError, Loop, Scan
from maxent_sensing.recording.analysis.replay import replay
from maxent_sensing.recording.bags.runs import refuse_imports
from maxent_sensing.recording.bags.writer import Recorder
from maxent_sensing.records import Measurement, Pose, Restart, Status
from maxent_sensing.settings import Settings
from maxent_sensing.tracking import Predictor

LOGS = Path(__file__).parents[3] / "shared/data/logs"
HEADER = "t,platform,platform_x,platform_y,platform_yaw,range,bearing,range_std,bearing_std,true_x,true_y"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    record(folder)
    return folder


def log_rows(count=150):
    """Three turned platforms take turns to see a target on a circle, with 0.1 m and 0.02 rad of noise."""
    rng, rows = np.random.default_rng(1), []
    for step in range(count):
        x, y, yaw = [(95, 200, 0.3), (104, 195, 2.0), (100, 206, -3.0)][step % 3]
        true_x, true_y = 100 + 2 * np.cos(step / 40), 200 + 2 * np.sin(step / 40)
        distance = np.hypot(true_x - x, true_y - y) + rng.normal(0, 0.1)
        bearing = np.arctan2(true_y - y, true_x - x) - yaw + rng.normal(0, 0.02)
        rows.append([step / 5, f"r{step % 3}", x, y, yaw, distance, bearing, 0.1, 0.02, true_x, true_y])
    return rows


def write_log(rows, header=HEADER):
    width = header.count(",") + 1
    Path("log.csv").write_text("\n".join([header, *(",".join(map(str, row[:width])) for row in rows)]))
    return "log.csv"


@pytest.mark.parametrize(
    "given",
    [{}, {"dimensions": 3, "seed": 5}, {"simulation__scenario": "kidnapped", "simulation__duration": 13}],
    ids=str,
)
def test_the_same_settings_give_the_recorded_estimates(given):
    record("run", **given)
    analysis = replay("run")
    assert analysis.deviation == 0 and not analysis.notes and not analysis.is_forecast
    assert analysis.timeline.figures == analysis.recorded.figures


def test_late_measurements_restarts_and_changed_settings_are_reproduced():
    looks = [each for each in record("first") if isinstance(each, Measurement)]
    settings = Settings().updated({"particles": 100, "predictor.initial_position": looks[0].value})
    predictor, delays = Predictor(settings), np.random.default_rng(0).integers(0, 5, len(looks))
    with Recorder("run", settings) as recorder:
        for step in range(60):
            for look in (
                look for look, delay in zip(looks, delays, strict=True) if look.step + delay == step
            ):
                predictor.receive(look)
                recorder.add(look)
            if step == 20:
                predictor.restart(Restart(looks[0].value, 9 * np.eye(2)))
            if step == 30:
                settings = settings.updated({"predictor.outlier_probability": 0.3})
                predictor.configure(settings)
                recorder.configure(settings)
            for each in predictor.step(step / 10, (step + 1) / 10):
                recorder.add(each)
    assert replay("run").deviation == 0


def test_another_seed_changes_only_the_filter(capsys):
    """Bearings take particles. With position fixes the filter draws no random numbers."""
    record(Path("run"), simulation__scenario="bearing_only")
    figures = command(capsys, "replay", "run", "--seed", 1)
    assert figures["deviation"] > 0 and "forecast" not in figures and not figures["notes"]
    assert figures["rms_error"] == pytest.approx(figures["recorded"]["rms_error"], rel=0.25)
    assert figures["effort"] == figures["recorded"]["effort"]


def test_another_budget_is_a_forecast_beside_the_recorded_plan(run, capsys):
    tighter, looser = (command(capsys, "replay", run, "--budget", budget) for budget in (0.3, 0.8))
    recorded = tighter["recorded"]
    assert tighter["verdict"] == "forecast" and (tighter["budget"], recorded["budget"]) == (0.3, 0.5)
    assert looser["forecast"]["effort"] < recorded["effort"] < tighter["forecast"]["effort"]
    assert abs(tighter["forecast"]["gap"]) < 0.15 * 0.3
    assert tighter["deviation"] == 0
    assert "Forecast" in Path(tighter["report"]).read_text("utf-8")


def test_another_team_hardware_or_metric_is_planned_for(run):
    def forecast(given):
        return replay(run, given).timeline

    assert forecast({"platforms": 1}).columns["sensors"][1:].max() == 1
    assert forecast({"platforms": 5}).columns["sensors"][1:].max() > 3
    assert forecast({"hardware.std": 5.0}).figures["effort"] <= 3 / 5.0**2
    assert forecast({"synthesis.metric": "w1"}).metric == "w1"


def test_a_recording_that_begins_late_or_has_holes_says_so(run):
    analysis = replay(rerecord(run, Path("late"), lambda entries: entries[:1] + entries[150:]))
    assert "began after the filter" in analysis.notes[-1] and analysis.timeline.figures["rms_error"] < 1.5

    def with_holes(entries):
        return [each for index, each in enumerate(entries) if each[0] != "/measurements" or index % 2]

    assert "missing from the bag" in replay(rerecord(run, Path("holes"), with_holes)).notes[0]


def test_a_recording_that_begins_in_a_search_finds_the_target_again():
    loop, rng = (
        Loop({"particles": 200, "platform_names": ["a"], "hardware.std": 0.05}),
        np.random.default_rng(0),
    )
    with Recorder("late", loop.settings) as recorder:
        for step in range(40):
            seen = rng.normal((3, 0), 0.05, (int(step > 8), 2))
            looks = loop.records_of(Scan("a", step / 10, Pose.at((0, 0)), seen))
            results = loop.results(loop.step(step / 10, looks))
            for each in [*looks, *results] if step else []:
                recorder.add(each)
    analysis = replay("late")
    for timeline in (analysis.recorded, analysis.timeline):
        assert (timeline.statuses[0], timeline.statuses[-1]) == (Status.SEARCHING, Status.TRACKING)
        assert timeline.columns["x"][-1] == pytest.approx(3, abs=0.2)


def test_measurements_alone_are_filtered_afresh(run):
    kept = ("/measurements", "/settings", "/truth")
    analysis = replay(
        rerecord(run, Path("few"), lambda entries: [each for each in entries if each[0] in kept])
    )
    assert len(analysis.timeline) > 40 and analysis.timeline.figures["rms_error"] < 0.8


def test_code_that_a_bag_names_is_loaded_only_if_the_user_names_it(run, capsys):
    Path("mine_abc.py").write_text(
        "from pathlib import Path\nfrom maxent_sensing.models.motion import ConstantVelocity as Model\n"
        "Path('loaded').touch()\n"
    )
    path = "mine_abc.py:Model"  # As long as the name that it replaces, so the message stays whole.
    swap = (b"constant_velocity", path.encode())
    rerecord(run, Path("theirs"), lambda entries: [(*each[:2], each[2].replace(*swap)) for each in entries])
    assert command(capsys, "analyze", "theirs")["steps"] == 60
    assert path in refusal(capsys, "replay", "theirs")
    assert not Path("loaded").exists()
    assert command(capsys, "replay", "theirs", "--set", f"predictor.motion={path}")["deviation"] == 0


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("per_platform.a.hardware.model", "mine.Sensor"),
        ("synthesis.metric", "mmd(kernel=mine.1e5)"),
        ("synthesis.extra_metrics", ("w1", "moments(features=mine:f)")),
    ],
)
def test_every_setting_that_can_name_code_is_guarded(key, value):
    refuse_imports({"synthesis.metric": "0.5*w1 + 1e-3*mmd(bandwidth=.2)", key + "_other": value}, {})
    with pytest.raises(InputError, match="could load code"):
        refuse_imports({key: value}, {})


def test_a_log_is_tracked_and_its_truth_serves_only_for_scoring(capsys):
    rows = log_rows()
    scored = command(capsys, "replay", write_log(rows), "--particles", 300)
    assert scored["steps"] == len(rows) and scored["rms_error"] < 0.14  # One look alone is this good.
    blind = command(capsys, "replay", write_log(rows[::-1], HEADER.rsplit(",", 2)[0]), "--particles", 300)
    assert "rms_error" not in blind and blind["spread"] == scored["spread"]


@pytest.mark.parametrize("missing", [5, 6], ids=["bearings", "ranges"])
def test_a_log_of_one_kind_of_reading(missing):
    rows = log_rows()
    for row in rows:
        row[missing] = ""
    assert replay(write_log(rows), {"particles": 500}).timeline.columns["true_error"][-50:].mean() < 0.3


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [(7, 0, "line 4, column range_std"), (6, 45, "bearing [deg]"), (2, "far", "line 4, column platform_x")],
)
def test_a_bad_log_is_refused_by_line(capsys, column, value, cause):
    rows = log_rows(5)
    rows[2][column] = value
    assert cause in refusal(capsys, "replay", write_log(rows))


@pytest.mark.skipif(not LOGS.is_dir(), reason="the public logs in ../shared are absent")
@pytest.mark.parametrize(("name", "kalman"), [("mrclam7_robot1", 0.098), ("mrclam7_robot2", 0.106)])
def test_public_logs_are_tracked_as_well_as_by_a_tuned_kalman_filter(name, kalman):
    assert replay(LOGS / f"{name}.csv").timeline.figures["rms_error"] <= 1.1 * kalman


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--loop"], "go with --publish"),
        (["--publish", "--rate", 0], "positive"),
        (["--publish", "--seed", 1], "no settings"),
    ],
)
def test_flags_that_do_not_go_together(run, capsys, flags, cause):
    assert cause in refusal(capsys, "replay", run, *flags)
