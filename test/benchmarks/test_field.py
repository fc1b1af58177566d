"""A short part of the field trials, on generated people and a generated floor plan."""

import pytest

from benchmarks.field.generated import write_data
from benchmarks.field.plain import TUNINGS
from benchmarks.field.trials import Product, figures, score, trials


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return trials(write_data(tmp_path_factory.mktemp("field")), seed=0)


def test_the_budget_holds_with_the_stated_detector_on_few_looks(runs):
    found = figures([score(run) for run in runs["detector: as stated"][::3]])
    assert found["error"] < 1 and found["held"] > 0.98 and found["looks"] < 0.25


@pytest.mark.parametrize("name", ["detector: all at once", "crowd: square"])
def test_the_right_person_is_held_through_faults_and_among_others(runs, name):
    found = figures([score(run) for run in runs[name][:9:3]])
    assert found["held"] > 0.95 and found["misled"] < 0.02 and found["coverage"] > 0.85


def test_on_a_floor_plan_the_yardstick_follows_the_walker_and_the_loop_runs_beside_it(runs):
    run = runs["walls: rooms"][0]
    assert figures([score(run, TUNINGS[5])])["held"] > 0.8
    rows = score(
        run,
        product=lambda given: Product(
            {key: given[key] for key in given.keys() - {"world.map"}} | {"particles": 100}
        ),
    )
    assert len(rows) > 500 and rows[0]["error"] < 1
