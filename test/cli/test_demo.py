"""`maxent-sensing demo` as a user runs it: from any folder, with the real nodes over DDS."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from maxent_sensing.cli.live import one_run
from maxent_sensing.cli.main import main
from maxent_sensing.records import Estimate, Restart, Truth
from maxent_sensing.simulation import simulate, simulated_settings

PATIENCE = 90
KEYS = ("steps", "budget", "rms_error", "rms_claimed", "coverage95", "effort", "travel")


@pytest.fixture
def start_demo(tmp_path):
    started = []

    def start(*flags):
        command = [sys.executable, "-m", "maxent_sensing", "demo", "--json", *flags]
        pipe = subprocess.PIPE
        started.append(
            subprocess.Popen(
                command, cwd=tmp_path, stdout=pipe, stderr=pipe, text=True, start_new_session=True
            )
        )
        return started[-1]

    yield start
    for demo in started:
        demo.kill()
        demo.communicate()


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def living_processes():
    """The parent of each, by process id."""
    parents = {}
    for file in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, parent = file.read_text().rpartition(")")[2].split()[:2]
            if state != "Z":
                parents[int(file.parent.name)] = int(parent)
    return parents


def nodes_of(demo):
    assert "ROS_DOMAIN_ID" in next(line for line in demo.stderr if not line.startswith("note:"))
    nodes = {process for process, parent in living_processes().items() if parent == demo.pid}
    assert len(nodes) == 4
    return nodes


def until_recording(folder):
    until(lambda: any(file.stat().st_size > 200_000 for file in folder.glob("*.mcap")))


def figures_of(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.ros
def test_demo_tracks_a_recorded_target_and_its_recording_tells_the_same(start_demo, tmp_path, capsys):
    times = np.arange(0, 12, 0.1)
    circle = np.column_stack([times, 500 + 8 * np.cos(times / 4), 8 * np.sin(times / 4)])
    np.savetxt(tmp_path / "my track.csv", circle, delimiter=",", header="t,x,y", comments="")
    demo = start_demo("--track", "my track.csv", "--budget", "0.3", "--duration", "8", "--out", "run")
    nodes = nodes_of(demo)
    output, complaints = demo.communicate(timeout=PATIENCE)
    assert demo.returncode == 0, complaints
    assert not nodes & living_processes().keys()
    figures = json.loads(output)
    # A busy machine skips intervals, so these bounds tell a closed loop from an open one and no more.
    assert 40 <= figures["steps"] <= 81
    assert figures["rms_error"] < 2 * 0.3 and figures["effort"] > 0 and figures["travel"] > 10
    assert (tmp_path / figures["report"]).is_file()
    for command in ("analyze", "replay"):
        again = figures_of(capsys, command, tmp_path / "run", "--out", tmp_path / command)
        assert [again[key] for key in KEYS] == pytest.approx([figures[key] for key in KEYS])


@pytest.mark.ros
def test_ctrl_c_keeps_the_run_so_far_and_leaves_no_process(start_demo, tmp_path):
    demo = start_demo("--duration", "600", "--out", "run")
    nodes = nodes_of(demo)
    until_recording(tmp_path / "run")
    os.killpg(demo.pid, signal.SIGINT)
    output, complaints = demo.communicate(timeout=PATIENCE)
    assert demo.returncode == 130 and "interrupted" in complaints and "Traceback" not in complaints
    assert not nodes & living_processes().keys()
    assert (tmp_path / json.loads(output)["report"]).is_file()


@pytest.mark.ros
def test_sigterm_during_the_start_leaves_no_process_and_a_free_folder(start_demo, tmp_path):
    demo = start_demo("--out", "run")
    nodes = nodes_of(demo)
    demo.terminate()
    assert demo.communicate(timeout=PATIENCE)[0] == "" and demo.returncode == 143
    assert not nodes & living_processes().keys()
    assert not any((tmp_path / "run").iterdir())


@pytest.mark.ros
def test_a_crashed_node_is_named_and_the_others_are_ended(start_demo):
    demo = start_demo("--duration", "600")
    nodes = nodes_of(demo)
    os.kill(
        next(node for node in nodes if "synthesis" in Path(f"/proc/{node}/cmdline").read_text()),
        signal.SIGKILL,
    )
    output, complaints = demo.communicate(timeout=PATIENCE)
    assert (demo.returncode, output) == (1, "") and "/synthesis was ended by signal 9" in complaints
    assert not nodes & living_processes().keys()


@pytest.mark.ros
def test_a_killed_demo_leaves_no_process_and_a_readable_recording(start_demo, tmp_path, capsys):
    demo = start_demo("--duration", "600", "--out", "run")
    nodes = nodes_of(demo)
    until_recording(tmp_path / "run")
    demo.kill()
    until(lambda: not nodes & living_processes().keys())
    assert figures_of(capsys, "analyze", tmp_path / "run", "--out", tmp_path / "analysis")["steps"] > 0


@pytest.mark.parametrize(
    ("absent", "remedy"),
    [("rclpy", "`ros` extra"), pytest.param("maxent_sensing.msg", "C++ compiler", marks=pytest.mark.ros)],
)
def test_demo_says_what_is_missing(absent, remedy):
    script = f"""
import runpy, sys
sys.modules["{absent}"] = None
runpy.run_module("maxent_sensing", run_name="__main__")
"""
    result = subprocess.run([sys.executable, "-c", script, "demo"], capture_output=True, text=True)
    assert result.returncode == 2 and len(result.stderr.splitlines()) == 1
    assert remedy in result.stderr and "simulate" in result.stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--metric", "nonsense"], "nonsense"),
        (["--track", "absent.csv"], "absent.csv"),
        (["--set", "predictor.prior=external"], "outside filter"),
    ],
)
def test_bad_input_is_refused_before_any_node_starts(flags, cause, capsys):
    assert main(["demo", *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize(("restart", "first"), [(None, 5), (4, 4), (1, 5)])
def test_a_run_counts_from_the_first_truth_or_the_reset_just_before_it(restart, first):
    settings = simulated_settings({"simulation.duration": 2.0, "particles": 100})
    records = [
        replace(each, restart=Restart() if each.step == restart else None)
        if isinstance(each, Estimate)
        else each
        for each in simulate(settings)
        if not (isinstance(each, Truth) and each.stamp < 0.45)
    ]
    run = list(one_run(records, settings.updated({"simulation.duration": 1.0})))
    assert [each.step for each in run if isinstance(each, Estimate)] == list(range(first, 15))
    assert [each for each in records if each in run] == run == records[records.index(run[0]) :][: len(run)]
