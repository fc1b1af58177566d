"""A recording of a long run: how small it is, that it loses no figure, and how it ends on a full disk."""

import csv
import gc
import json
import resource
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from bag_makers import command, refusal, rerecord
from rosbags.highlevel import AnyReader

from maxent_sensing.cli.main import main
from maxent_sensing.cli.output import plain
from maxent_sensing.cli.recording import CLOUDS_EVERY
from maxent_sensing.recording.analysis.analyses import analyze
from maxent_sensing.recording.analysis.causes import Cause
from maxent_sensing.recording.analysis.replay import replay
from maxent_sensing.recording.analysis.verdict import summary
from maxent_sensing.recording.bags.clouds import read_clouds
from maxent_sensing.recording.bags.reader import Bag
from maxent_sensing.recording.bags.writer import Recorder
from maxent_sensing.records import Prior, Truth
from maxent_sensing.settings import Settings
from maxent_sensing.simulation import simulate, simulated_settings

SCENES = {
    "hidden": {"simulation.duration": 6.0, "particles": 600, "world.hidden": [10.0, -50.0, 50.0, 50.0]},
    "everyone": {
        "simulation.scenario": "crowd",
        "follow": "all",
        "simulation.duration": 6.2,
        "particles": 400,
    },
    "walls": {"simulation.scenario": "office", "simulation.duration": 4.0, "particles": 400},
}
SMALL_RUN = "simulate", "--particles", 200, "--clouds-every", 1, "--duration", 8, "--out", "run"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module", params=SCENES)
def pair(request, tmp_path_factory):
    """One run's records, its recording with every cloud, and the one that the commands make by default."""
    settings, folder = simulated_settings(SCENES[request.param]), tmp_path_factory.mktemp("pair")
    records = list(simulate(settings))
    for name, every in (("whole", 1), ("thin", CLOUDS_EVERY)):
        with Recorder(folder / name, settings, every) as recorder:
            for record in records:
                recorder.add(record)
    return records, folder / "whole", folder / "thin"


def assert_alike(first, second):
    for name, column in first.timeline.columns.items():
        if name != "latency_ms":
            np.testing.assert_allclose(second.timeline.columns[name], column, 1e-6, 1e-9, err_msg=name)
    assert second.timeline.hindrances == first.timeline.hindrances
    figures, others = plain(summary(first)), plain(summary(second))
    assert others.pop("spread") == pytest.approx(figures.pop("spread"))
    assert rounded(others) == rounded(figures)


def rounded(figures):
    return json.loads(json.dumps(figures), parse_float=lambda text: round(float(text), 6))


def test_analyze_and_replay_tell_the_same_as_from_every_cloud(pair):
    _, whole, thin = pair
    analysis = analyze(thin)
    assert_alike(analyze(whole), analysis)
    assert (Cause.HIDDEN in analysis.timeline.hindrances) == bool(analysis.settings.world.hidden)
    assert all("cloud" in json.loads(frame) for frame in analysis.scene.frames[1:])
    forecast = replay(thin, {"budget": 0.2})
    assert forecast.is_forecast and forecast.deviation == 0
    assert_alike(replay(whole, {"budget": 0.2}), forecast)


def test_what_is_stored_as_a_cloud_is_whole_and_has_its_own_ideal_likelihood(pair):
    records, _, thin = pair
    priors, notes = [each for each in records if isinstance(each, Prior)][::CLOUDS_EVERY], []
    for cloud, prior in zip(read_clouds(thin, notes=notes), priors, strict=True):
        np.testing.assert_array_equal(cloud.points, prior.positions.points)
    assert "--clouds-every" in notes[0]
    with AnyReader([thin]) as reader:
        ideals = [
            reader.deserialize(data, each.msgtype)
            for each, _, data in reader.messages()
            if each.topic == "/ideal_likelihood"
        ]
    assert [(each.step, len(each.log_likelihood)) for each in ideals] == [
        (each.step, len(each.cloud)) for each in priors
    ]


@pytest.mark.parametrize("pair", ["hidden"], indirect=True)
def test_a_sketch_is_never_planned_on(pair):
    blind = rerecord(pair[2], Path("blind"), lambda entries: [e for e in entries if e[0] != "/measurements"])
    analysis = replay(blind, {"budget": 0.2})
    assert np.flatnonzero(np.isfinite(analysis.timeline.columns["effort"])).tolist() == [1, 30, 59]
    assert "recorded whole" in analysis.notes[-1]


def test_a_recording_takes_under_a_tenth_of_its_clouds_size(capsys):
    command(capsys, "simulate", "--duration", 5.8, "--out", "run")
    assert Path("run/run_0.mcap").stat().st_size < 58 * 2000 * 6 * 8 / 10
    assert "whole number" in refusal(capsys, "simulate", "--clouds-every", 0)


def test_the_clouds_of_another_filter_are_all_kept():
    with Recorder("run", Settings().updated({"predictor.prior": "external"}), CLOUDS_EVERY) as recorder:
        for record in simulate(simulated_settings({"simulation.duration": 0.5, "particles": 50})):
            recorder.add(record)
    assert len(read_clouds("run")) == 5


def test_the_recorder_takes_no_more_memory_as_it_goes_on():
    blocks = []
    with Recorder("run", Settings()) as recorder:
        for second in range(1501):
            recorder.add(Truth(second, np.zeros(3)))
            if second in (500, 1500):
                gc.collect()
                blocks.append(sys.getallocatedblocks())
    assert blocks[1] - blocks[0] < 100
    with AnyReader([Path("run")]) as reader:  # It seeks by the index.
        assert [stamp for _, stamp, _ in reader.messages(start=1499 * 10**9)] == [1499 * 10**9, 1500 * 10**9]


@pytest.fixture
def small_disk(tmp_path, monkeypatch):
    """Makes the scratch folder count as a disk of some size. That returns what tells its free bytes."""

    def of_size(size):
        def free():
            return size - sum(file.stat().st_size for file in tmp_path.rglob("*"))

        usage = shutil.disk_usage(tmp_path)._replace(total=size)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=free()))
        return free

    return of_size


def partial_run(capsys):
    """The figures of a run that went on to its end, and warned once that its recording did not."""
    assert main([*map(str, SMALL_RUN), "--json"]) == 0
    output = capsys.readouterr()
    figures = json.loads(output.out)
    assert figures["steps"] == 80 and output.err.count(figures["partial"]) == 1
    return figures


def test_on_a_disk_that_fills_the_bag_is_closed_whole_and_space_is_left(capsys, small_disk):
    free = small_disk(1_500_000)
    figures = partial_run(capsys)
    assert "nearly full" in figures["partial"] and free() > 300_000
    assert figures["partial"] in Path(figures["report"]).read_text("utf-8")
    with Bag("run") as bag:
        assert bag.notes == [figures["partial"]] and 10 < bag.topics["/track"].count < 80
    assert replay("run").deviation == 0
    Path("other").write_bytes(bytes(free() - 200_000))
    assert "too full for the report" in refusal(capsys, "replay", "run", "--out", "again")
    assert not any(Path("again").iterdir())


def test_a_disk_that_is_full_from_the_start_is_left_alone(capsys, small_disk):
    small_disk(100_000)
    assert "report" not in partial_run(capsys) and not any(Path("run").iterdir())


def test_a_write_that_fails_ends_only_the_recording(capsys):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, limits[1]))
    try:
        figures = partial_run(capsys)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "too large" in figures["partial"]
    assert figures["partial"] in Path(figures["report"]).read_text("utf-8")
    with open("run/steps.csv") as table:
        assert 20 < len(list(csv.DictReader(table))) < 80


def test_a_folder_that_is_gone_ends_only_the_recording():
    warnings = []
    with Recorder("run", Settings(), warn=warnings.append) as recorder:
        for second in range(5):
            recorder.add(Truth(second, np.zeros(3)))
            shutil.rmtree("run", ignore_errors=True)
    assert warnings == [recorder.stopped] and "No such file" in recorder.stopped
