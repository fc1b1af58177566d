"""One interval of the online planner, against closed forms."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loop_helpers import blobs, platforms_at, settings_of

from maxent_sensing.planning.planner import Planner
from maxent_sensing.planning.roster import Roster
from maxent_sensing.planning.scene import Scene
from maxent_sensing.records import Detector, Outlook
from maxent_sensing.synthesis.synthesizer import Synthesizer

SURE = {"detection_probability": 1, "footprint": 100}
MODES = np.array([[-30.0, 0], [25, 20], [25, -20]])


def plan_for(prior, platforms, values=(), planner=None):
    settings = settings_of({"planner.margin": 0, **dict(values)})
    ideal = Synthesizer(settings).step(prior, len(platforms))
    return (planner or Planner(settings)).step(prior, ideal, platforms)


def column(plan, name):
    return np.array([getattr(command, name) for command in plan.commands])


def goals_of(plan):
    return np.array([goal.position[:2] for goal in column(plan, "goal")])


def kalman_effort(prior):
    """What takes a round Gaussian to an RMS error of 0.5."""
    return 2 / 0.5**2 - 2 / prior.positions.spread**2


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("std", [0.5, 8.0])
def test_platforms_on_one_spot_share_the_effort_that_a_kalman_update_needs(count, std):
    prior = blobs([[0, 0]], std)
    plan = plan_for(prior, platforms_at(*[[0, 0]] * count, **SURE | {"footprint": 1000}))
    assert plan.effort == pytest.approx(kalman_effort(prior), rel=0.05)
    assert column(plan, "std") == pytest.approx(
        column(plan, "bandwidth") / np.sqrt(column(plan, "mixing_weight"))
    )
    assert -0.02 < plan.gap <= 1e-3


def test_nobody_measures_when_the_prior_meets_the_budget():
    plan = plan_for(blobs([[0, 0]], 0.3), platforms_at([0, 0], [1, 0]))
    assert plan.effort == 0
    assert plan.gap < 0


def test_the_chance_of_a_miss_is_allowed_for():
    prior = blobs([[0, 0]], 0.5)
    plan = plan_for(prior, platforms_at([0, 0], detection_probability=0.8))
    before = prior.positions.spread**2
    assert 0.2 * before + 0.8 / (1 / before + plan.effort / 2) == pytest.approx(0.25, rel=0.03)


def test_fixed_noise_is_met_with_the_fewest_whole_looks():
    prior = blobs([[0, 0]], 0.5)
    plan = plan_for(prior, platforms_at([0, 0], [0, 0], noise="fixed", std=1.1, max_looks=9, **SURE))
    assert column(plan, "looks").sum() == np.ceil(kalman_effort(prior) * 1.1**2)
    assert column(plan, "std") == pytest.approx([1.1, 1.1])


def test_hardware_that_falls_short_does_its_best_and_reports_the_gap():
    prior = blobs([[0, 0]], 2.0)
    plan = plan_for(prior, platforms_at([0, 0], noise="fixed", std=2, max_looks=2, **SURE))
    assert column(plan, "looks") == [2]
    assert plan.gap == pytest.approx((1 / prior.positions.spread**2 + 0.25) ** -0.5 - 0.5, rel=0.01)


def test_a_weak_sensor_still_looks():
    assert plan_for(blobs([[0, 0]], 0.4), platforms_at([0, 0], noise="fixed", std=9, **SURE)).effort > 0


def test_with_no_platform_the_gap_is_the_priors():
    prior = blobs([[0, 0]], 2.0)
    assert plan_for(prior, []).gap == pytest.approx(prior.positions.spread - 0.5)


def test_a_platform_whose_noise_grows_with_range_stands_as_far_off_as_will_do():
    prior = blobs([[0, 0]], 0.5)
    planner = Planner(settings_of({"planner.margin": 0, "planner.relocation_cost": 0}))
    platforms = platforms_at([20, 0], noise="range", std=0.1, reference_range=5, **SURE)
    for _ in range(120):
        plan = plan_for(prior, platforms, planner=planner)
    assert 0.1 * (1 + np.linalg.norm(goals_of(plan)) / 5) == pytest.approx(
        kalman_effort(prior) ** -0.5, rel=0.05
    )


def test_two_bearings_are_made_to_cross_and_fall_short_until_they_do():
    prior = blobs([[0, 0]], 1.0)
    plan = plan_for(prior, platforms_at([-6, 0.01], [-7, 0], model="bearing", footprint=20, speed_limit=0.1))
    first, second = goals_of(plan)
    assert abs(first @ second) < 0.2 * np.linalg.norm(first) * np.linalg.norm(second)
    assert plan.gap > 0.3
    assert plan_for(prior, platforms_at(first, second, model="bearing", footprint=20)).gap < 0.01


@given(st.lists(st.tuples(st.floats(-40, 40), st.floats(-40, 40)), min_size=3, max_size=3))
def test_platforms_fan_out_over_the_modes_at_least_travel(positions):
    plan = plan_for(blobs(MODES, 0.3, count=400), platforms_at(*positions))
    placements = column(plan, "placement")[:, :2]
    assert np.linalg.norm(placements[:, None] - MODES, axis=2).min(axis=0).max() < 0.3
    travels = [
        np.linalg.norm(np.array(order) - positions, axis=1).sum() for order in permutations(placements)
    ]
    assert travels[0] <= min(travels) + 1e-9


def test_tight_modes_are_still_looked_at():
    assert column(plan_for(blobs(MODES, 0.1), platforms_at(*MODES)), "looks").all()


def test_a_near_tie_does_not_swap_roles():
    prior, planner = blobs([[0, 20], [0, -20]], 0.5), Planner(settings_of())
    sides = [
        np.sign(goals_of(plan_for(prior, platforms_at([-5, y], [5, -y]), planner=planner))[:, 1]).tolist()
        for y in (1, -1, 1, -1)
    ]
    assert sides == [[1, -1]] * 4


def test_platforms_lead_a_moving_target():
    plan = plan_for(blobs([[0, 0]], 0.4, velocity=(2, 0)), platforms_at([0, 0], [-20, 0]))
    near, far = goals_of(plan)[:, 0]
    assert 0 < near < far


def test_a_frozen_layout_is_kept_and_only_those_that_see_measure():
    layout = [[0, 0], [40, 0]]
    plan = plan_for(blobs([[38, 1]], 1.0), platforms_at(*layout), {"planner.layout": layout, "platforms": 2})
    assert goals_of(plan).tolist() == layout
    assert column(plan, "mixing_weight").tolist() == [0, 1]
    assert plan.gap < 0.01


@given(st.integers(0, 10_000))
def test_steps_keep_the_separation_and_the_region(seed):
    rng = np.random.default_rng(seed)
    positions = 2.6 * np.array([[0, 0], [1, 0], [0, 1], [1, 1], [2, 1]]) + rng.uniform(0, 0.5, (5, 2))
    settings = settings_of({"planner.separation": 2, "world.region": [0, 0, 6, 6]})
    scene = Scene(blobs([[0, 0]], 1.0, count=10), platforms_at(*positions, speed_limit=20), settings)
    _, steps = scene.kept_apart(rng.uniform(-3, 9, (5, 2)))
    assert np.linalg.norm(steps[:, None] - steps, axis=2)[np.triu_indices(5, 1)].min() > 2 - 1e-9
    assert -1e-9 <= steps.min() <= steps.max() <= 6 + 1e-9


def test_the_roster_drops_the_silent_and_the_unavailable_and_takes_them_back():
    roster, (first, second) = Roster(settings_of()), platforms_at([0, 0], [1, 1])
    for state in (first, second, replace(first, stamp=2.0), replace(first, stamp=1.9, available=False)):
        roster.observe(state)
    assert ([state.stamp for state in roster.active(2.0)], roster.silent(2.0)) == ([2.0], ["p1"])
    roster.observe(replace(second, stamp=2.1))
    roster.observe(replace(first, stamp=2.1, available=False))
    assert roster.silent(2.1) == ["p0"]


def test_a_detector_that_was_learned_while_switched_off_is_asked_again_once_it_is_on():
    off = Detector("p0", 50, 0.05, 0.0, (1.0, 1.0), 0.0, 0.0, 0.0, 0.0, 0.0)
    prior = replace(blobs([[0, 0]], 1.0), outlook=Outlook(0.1, 1, detectors=(off,)))
    assert plan_for(prior, platforms_at([0, 0], **SURE)).effort == pytest.approx(
        kalman_effort(prior), rel=0.05
    )


@pytest.mark.parametrize("apart", [0.1, 0.2, 0.3])
def test_robots_that_have_braked_too_close_in_single_file_do_not_block_each_other_for_good(apart):
    values = {"world.map": "office", "planner.separation": 0.6, "hardware.gimbal": False, "period": 0.2}
    robots = platforms_at([12, 13.8], [12 + apart, 13.8], field_of_view=1.2, footprint=8.0, speed_limit=3.0)
    behind, ahead = goals_of(plan_for(blobs([[22, 13.8]], 0.3), robots, values))[:, 0]
    assert ahead > 13 and behind < 12.01
