"""`replay` of a detector's frames, and tracks of many people."""

from pathlib import Path

import numpy as np
import pytest
from bag_makers import command, record, refusal

from maxent_sensing import InputError
from maxent_sensing.recording.analysis.replay import replay
from maxent_sensing.recording.tables.tracks import read_track
from maxent_sensing.settings import Settings, parse_config, to_yaml

HEADER = "t,platform,platform_x,platform_y,platform_yaw,x,y"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Two people seen with 0.25 m of noise by one camera, whose sixth frame is empty."""
    monkeypatch.chdir(tmp_path)
    rng, log, truth = np.random.default_rng(0), [HEADER], ["t,id,x,y"]
    for step in range(100):
        time = 100 + step / 5
        for number, place in ((4, (6 + 0.04 * step, -3)), (9, (12 - 0.06 * step, 3))):
            truth.append(f"{time:.1f},{number},{place[0]:.2f},{place[1]}")
            x, y = place + rng.normal(0, 0.25, 2)
            log.append(f"{time:.1f},cam,0,0,0," + (f"{x:.3f},{y:.3f}" if step != 5 else ","))
    Path("log.csv").write_text("\n".join(log))
    Path("truth.csv").write_text("\n".join(truth))


STATED = ("--set", "hardware.std=0.1", "--set", "predictor.initial_speed=1", "--particles", 100)


def test_everyone_is_tracked_and_scored_and_the_noise_is_set_beside_the_stated(capsys):
    figures = command(capsys, "replay", "log.csv", "--truth", "truth.csv", *STATED)
    assert figures["held"] > 0.93 and figures["switches"] == 0 and figures["false_tracks"] < 0.1
    assert figures["rms_error"] < 0.25 and figures["steps"] == 100
    (finding,) = figures["findings"]
    assert finding.startswith("cam: noise 0.2") and finding.endswith("configured 0.10 m")
    assert finding in Path(figures["report"]).read_text("utf-8")
    pasted = Settings().updated(
        parse_config(to_yaml(figures["learned_settings"])) | {"platform_names": ["cam"]}
    )
    assert pasted.for_platform("cam").hardware.std == pytest.approx(0.25, rel=0.2)
    blind = command(capsys, "replay", "log.csv", *STATED)
    assert "gospa" not in blind and blind["spread"] == figures["spread"]


def test_a_start_picks_one_person_of_a_log(capsys):
    start = "predictor.initial_position=[12, 3]"
    figures = command(capsys, "replay", "log.csv", "--truth", "truth.csv", "--set", start, *STATED)
    assert figures["rms_error"] < 0.3 and "gospa" not in figures


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,cam,0,0,0,3,", "line 2, column y"),
        ("1,cam,0,0,90,3,1", "platform_yaw [deg]"),
        ("1,cam,0,0,0,3,1", "same clock"),
    ],
)
def test_a_bad_log_or_a_truth_from_another_clock_is_refused(capsys, row, cause):
    Path("bad.csv").write_text(f"{HEADER}\n{row}\n2,cam,0,0,0,3,1")
    assert cause in refusal(capsys, "replay", "bad.csv", "--truth", "truth.csv")


def test_a_table_of_many_people_is_a_crowd_with_one_target(capsys):
    def start(**given):
        records = record(f"run{len(given)}", simulation__track="truth.csv", simulation__duration=0.3, **given)
        return records[0].position[:2].tolist()

    assert start() == [12, 3] and start(simulation__person="4") == [6, -3]
    assert "no id 5" in refusal(capsys, "simulate", "--track", "truth.csv", "--person", 5)
    with pytest.raises(InputError, match="2 targets, with the ids 4, 9"):
        read_track("truth.csv")


@pytest.mark.parametrize("follow", ["one", "all"])
def test_a_crowd_with_every_fault_is_recorded_and_replayed_exactly(follow):
    faults = {"blind_share": 0.1, "fixed_objects": 2, "latency": 0.2, "drift": 0.05, "noise_factor": 1.5}
    record(
        "run",
        simulation__scenario="crowd",
        follow=follow,
        **{f"simulation__{key}": value for key, value in faults.items()},
    )
    analysis = replay("run")
    assert analysis.deviation == 0 and not analysis.notes
    assert analysis.timeline.figures == analysis.recorded.figures
    assert ("gospa" in analysis.timeline.figures) == (follow == "all")
