import csv
import json

import numpy as np
import pytest
from loop_helpers import blobs, platforms_at, settings_of

from maxent_sensing.cli.main import main
from maxent_sensing.experiments.comparison import compare
from maxent_sensing.planning.rivals import DOptimal, MutualInformation


@pytest.mark.parametrize("rival", [MutualInformation, DOptimal])
def test_the_greedy_rivals_go_to_the_modes_and_not_to_the_mean(rival):
    policy = rival(settings_of(), effort=2.0, horizon=2.0)
    plan = policy.step(blobs([[0, 14], [0, -14]], 1.0), None, platforms_at([0, 0], [0, 0]))
    assert sorted(command.goal.position[1] for command in plan.commands) == pytest.approx([-10, 10])
    assert plan.effort == pytest.approx(2.0)


def test_at_the_junction_the_planner_recovers_in_under_half_the_time_of_following_the_mean():
    given = {"simulation.scenario": "junction", "particles": 600, "simulation.duration": 36}
    ours, rival = compare(given, range(3), ["follow_mean"], ())
    assert rival.effort == pytest.approx(ours.effort)
    assert ours.recovered == 1
    assert ours.recovery_time < rival.recovery_time / 2


def test_compare_writes_a_table_and_a_picture_of_every_policy(tmp_path, capsys):
    words = [
        "--seeds",
        "1",
        "--duration",
        "8",
        "--period",
        "0.2",
        "--particles",
        "200",
        "--out",
        str(tmp_path),
    ]
    assert main(["compare", *words, "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["policies"]
    assert [row["policy"] for row in rows[::3]] == [
        "maxent",
        "static",
        "follow_mean",
        "on_demand",
        "mutual_information",
        "d_optimal",
    ]
    for row in rows:
        # What `on_demand` spends depends on how often it measures, so it can be set only roughly.
        assert row["effort"] == pytest.approx(
            rows[0]["effort"] * row["effort_factor"], rel=0.5 if row["policy"] == "on_demand" else 1e-6
        )
    with (tmp_path / "comparison.csv").open() as file:
        assert np.allclose(
            [float(row["rms_error"]) for row in csv.DictReader(file)], [row["rms_error"] for row in rows]
        )
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
