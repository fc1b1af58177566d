"""A short part of the field trials, on generated people and a generated floor plan."""

from dataclasses import replace
from functools import partial
from itertools import islice

import pytest

from benchmarks.field import cameras
from benchmarks.field.generated import write_data
from benchmarks.field.plain import TUNINGS
from benchmarks.field.trials import Product, figures, matched, score, trials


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


def test_of_everyone_in_a_square_more_are_held_than_by_the_yardstick_with_few_false_tracks(runs):
    chosen = runs["everyone: square"][:2]
    found = figures([score(run) for run in chosen])
    plain = figures([score(run, TUNINGS[5]) for run in chosen])
    assert found["held"] > max(0.8, plain["held"]) and found["gospa"] < plain["gospa"]
    assert found["metres"] < 0.3 and found["false"] < 0.3


def test_with_a_weak_detector_our_error_is_below_that_of_a_timer_with_as_many_looks(runs):
    chosen = runs["detector: weak"][::3]
    found = figures([score(run) for run in chosen])
    timer = figures([score(run, product=partial(Product, share=found["looks"])) for run in chosen])
    assert timer["looks"] == pytest.approx(found["looks"], abs=0.01)
    assert found["error"] < min(1, timer["error"])


def test_on_a_floor_plan_the_walker_is_held_by_the_yardstick_and_by_the_loop_on_fewer_looks(runs):
    run = runs["walls: rooms"][0]
    assert figures([score(run, TUNINGS[5])])["held"] > 0.8
    found = figures([score(replace(run, extra={"particles": 600}))])
    assert found["held"] > 0.9 and found["looks"] < 0.7 and found["refused"] < 0.01


def test_sixteen_cameras_keep_to_their_capacity_and_hold_more_people_than_a_motion_gate(tmp_path):
    ((run, *_), share) = cameras.trials(write_data(tmp_path), seed=0)["one detector: rooms"]

    def first_half_minute(make):
        frames = islice(cameras.building(run, make), 150)
        return figures(
            [[{"looks": looks} | matched(truth, answer, {}) for _, truth, answer, looks in frames]]
        )

    ours = first_half_minute(cameras.product)
    gate = first_half_minute(partial(cameras.plain, share=share, gap=0.3, **TUNINGS[5] | {"confirm": 1}))
    assert ours["looks"] <= share and ours["held"] > gate["held"] and ours["gospa"] < gate["gospa"]


def test_on_a_log_of_detections_everyone_is_tracked_about_as_well_as_by_stone_soups_jpda(runs):
    pytest.importorskip("stonesoup")
    from benchmarks.crowds import gospa_of

    (run,) = runs["recorded: square_1"]
    assert gospa_of(run, "ours", {}) < 1.05 * gospa_of(run, "JPDA", TUNINGS[0]) < 1
