"""`solve`, `design` and `paper`, as a user runs them."""

import json
import runpy
from pathlib import Path

import numpy as np
import ot
import pytest

from maxent_sensing.cli.main import main
from maxent_sensing.experiments.paper import scenario
from maxent_sensing.fitting import load_likelihood
from maxent_sensing.recording.tables.particles import read_particles
from maxent_sensing.settings import read_config

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    prior, target = scenario("B", rng)
    np.savetxt("prior.csv", prior.points, header="x", comments="")
    np.save("target.npy", target.points)
    Path("priors").mkdir()
    for name, centre in (("a", [0, 0]), ("b", [0.2, 0]), ("c", [6, 1])):
        np.savetxt(f"priors/{name}.csv", rng.normal(centre, 1, (400, 2)), delimiter=",")


@pytest.fixture
def run(capsys):
    def call(command):
        assert main(command.split()) == 0
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in command else printed

    return call


def is_picture(path):
    return Path(path).read_bytes().startswith(b"\x89PNG")


def test_solve_meets_scenario_b_and_saves_what_it_reports(run):
    result = run("solve prior.csv target.npy --budget 0.5 --out result --json")
    assert result["feasible"] and len(result["sensors"]) == 2 and 0.8 < result["kl"] < 1
    realised = read_particles("result/realised_posterior.csv")
    distance = (
        ot.wasserstein_1d(realised.points[:, 0], np.load("target.npy")[:, 0], realised.weights, p=2) ** 0.5
    )
    assert result["gap"] == pytest.approx(distance - 0.5, abs=1e-6) and distance <= 0.5
    weights = load_likelihood("result/sensors.json").posterior_weights(read_particles("prior.csv"))
    np.testing.assert_allclose(weights, realised.weights, atol=1e-12)
    assert is_picture("result/solution.png")


def test_solve_defaults_to_a_point_at_the_mean(run):
    (sensor,) = run("solve priors/c.csv --json")["sensors"]
    np.testing.assert_allclose(sensor["position"], read_particles("priors/c.csv").mean, atol=1e-3)
    assert not Path("runs").exists()
    assert run("solve priors/c.csv --shape full").startswith("One sensor meets the budget.")
    assert is_picture("runs/c_solution/solution.png")


@pytest.mark.parametrize(
    ("flags", "verdict"),
    [
        ("--target -0.5,0.5 --region -1,-1,1,1 --sensors 2", "2 sensors meet"),
        ("--target gaussian:0.3 --metric mmd --budget 0.3 --metric w1 --budget 0.5", "meet"),
        ("--target hypotheses --budget 5", "The prior already meets"),
        ("--target 50,50", "No weights on these particles"),
        ("--bandwidth-limits 2,3 --sensors 1", "The sensors miss"),
    ],
)
def test_solve_says_how_it_went(run, flags, verdict):
    assert verdict in run(f"solve priors/a.csv {flags} --out picture.png").splitlines()[0]
    assert is_picture("picture.png")


def test_design_writes_a_layout_that_simulate_keeps(run):
    design = run("design priors --sensors 2 --workers 1 --out layout --json")
    positions = [sensor["position"] for sensor in design["sensors"]]
    np.testing.assert_allclose(sorted(positions), [[0.1, 0], [6, 1]], atol=0.2)
    assert design["worst_gap"] == max(prior["gap"] for prior in design["priors"]) <= 0
    assert list(read_config("layout/layout.yaml")["planner.layout"]) == [*positions[0], *positions[1]]
    assert is_picture("layout/design.png")
    simulated = run("simulate --config layout/layout.yaml --duration 3 --particles 300 --json")
    assert simulated["travel"] == 0 and simulated["effort"] > 0


def test_design_takes_a_bag_and_a_line(run):
    run("simulate --duration 1 --particles 300 --clouds-every 3 --out bag --json")
    assert "of 2 priors" in run("design bag --clouds 2 --budget 0.3 --workers 1 --out bag.yaml")
    run("design prior.csv --target target.npy --out line")
    assert read_config("line/layout.yaml")["planner.layout"][1::2] == (0, 0)


def test_paper_sets_our_values_beside_the_published_ones(run):
    result = run("paper --seeds 2 --out figures --json")
    assert [is_picture(path) for path in result["figures"]] == [True] * 3
    a, b = result["scenarios"]["A"], result["scenarios"]["B"]
    assert [row["metric"] for row in b["metrics"]] == ["W2", "MMD", "moments", "chi2"]
    assert a["metrics"][0]["kl"]["mean"] == pytest.approx(
        1.970, abs=0.06
    )  # The closed form for the densities.
    assert b["metrics"][0]["kl"] == pytest.approx({"mean": 0.9, "std": 0.04, "paper": 0.95}, abs=0.05)
    assert [row["sensors"] for row in b["sweep"]] == list(range(1, 17))
    assert [row["w2_refined"]["mean"] <= 0.5 for row in b["sweep"]] == [False] + [True] * 15


def test_paper_prints_tables(run):
    rows = [line.split() for line in run("paper --seeds 1").splitlines()]
    assert next(row for row in rows if row[:2] == ["B", "moments"])[3] == "0.14"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve", "one prior file"),
        ("solve absent.csv", "cannot read absent.csv"),
        ("solve prior.csv priors/a.csv", "dimension"),
        ("solve prior.csv --budget 0", "--budget"),
        ("solve prior.csv --sensors 0", "--sensors"),
        ("solve prior.csv --metric w3x", "unknown metric"),
        ("solve prior.csv --metric w1 --metric w2", "each --metric needs its --budget"),
        ("solve prior.csv --target gaussian", "gaussian:STD"),
        ("solve prior.csv --region 1,2,3", "--region needs 2 numbers"),
        ("solve prior.csv --out priors", "already exists"),
        ("design priors prior.csv", "prior.csv is 1-D"),
        ("design priors --sensors 500", "--sensors"),
        ("design priors --out absent/layout.yaml", "does not exist"),
        ("paper --out priors", "already exists"),
    ],
)
def test_bad_input_exits_2_with_one_line(capsys, command, cause):
    assert main(command.split()) == 2
    printed = capsys.readouterr()
    assert cause in printed.err and printed.err.count("\n") == 1 and not printed.out
    assert not Path("runs").exists()


def test_the_example_runs(capsys):
    runpy.run_path(str(ROOT / "examples/place_sensors.py"), run_name="__main__")
    assert "2 sensors" in capsys.readouterr().out
