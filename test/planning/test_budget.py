"""The budget decides what is spent: a looser one costs no more, and one that is out of reach is said to be."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_are

from benchmarks.setups import Setup
from maxent_sensing import Loop, Scan
from maxent_sensing.records import Status

SITE = {
    "period": 0.1,
    "particles": 200,
    "platform_names": ["a"],
    "hardware.noise": "fixed",
    "hardware.std": 0.1,
}
SITE |= {"hardware.footprint": 30, "hardware.speed_limit": 0, "hardware.gimbal": False}


def watched(values, people, seconds=30, seed=0, timer=None, std=0.1, clutter=0.0, **fields):
    """Each interval's step, people and whether the detector ran. It obeys the plan, or else runs on a `timer`."""
    loop, rng, looks, rows = Loop(SITE | values), np.random.default_rng(seed), True, []
    for index, now in enumerate(np.arange(0, seconds, 0.1)):
        places = np.reshape(people(now), (-1, 2))
        points = rng.normal(places, std)[rng.random(len(places)) < 0.93]
        points = np.vstack([points, rng.uniform(-15, 15, (rng.poisson(clutter), 2))])
        step = loop.step(now, [Scan("a", now, (0, -12, 0), points if looks else None, **fields)])
        rows.append((step, places, looks))
        looks = (index + 1) * timer % 1 < timer if timer else step.commands["a"].looks > 0
    return rows[30:]


def share_of(rows):
    return np.mean([looks for _, _, looks in rows])


def strollers(rng, count, stay=np.inf):
    """People on arcs of their own. All but the first are there for `stay` seconds."""
    centres, radii = rng.uniform(-6, 6, (count, 2)) @ [1, 1j], rng.uniform(3, 6, count)
    rates, phases = (
        rng.uniform(0.6, 1.5, count) * rng.choice([-1, 1], count) / radii,
        rng.uniform(0, 7, count),
    )
    begins = np.append(0, rng.uniform(0, 25, count - 1)) * np.isfinite(stay)

    def people(now):
        places = centres + radii * np.exp(1j * (phases + rates * now))
        is_there = (begins <= now) & ((now < begins + stay) | (begins == 0))
        return np.column_stack([places.real, places.imag])[is_there]

    return people


@pytest.mark.parametrize("follow", ["one", "all"])
@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.integers(1, 6), st.sampled_from([0.0, 0.2]), st.sampled_from([8, np.inf]))
def test_a_looser_budget_never_costs_more_frames(follow, seed, count, clutter, stay):
    people = strollers(np.random.default_rng(seed), count, stay)
    values = {"follow": follow, "predictor.initial_position": people(0)[0].tolist() * (follow == "one")}
    shares = [
        share_of(watched(values | {"budget": budget}, people, seed=seed, clutter=clutter))
        for budget in (0.2, 0.5, 1.2, 4)
    ]
    assert (shares <= np.minimum.accumulate(shares) + 0.03).all(), shares  # The allowance is for chance.
    assert shares[-1] < 0.6 * shares[0]


@pytest.mark.parametrize("seed", range(12))
def test_ordinary_set_ups_that_obey_hold_their_budget_on_everyone(seed):
    assert replace(Setup.drawn(seed), follow="all", obeys=True).run(10).error < 1


def test_where_people_come_and_go_the_plan_beats_a_timer_with_as_many_frames():
    walkers = strollers(np.random.default_rng(0), 5)

    def people(now):
        return walkers(now)[[0 < now % 40 - 1.5 * each < 9 for each in range(5)]]

    def cost(rows):
        """The squared errors, and half a square metre for each track too many or too few."""
        total = 0.0
        for step, places, _ in rows:
            gaps = np.linalg.norm(
                np.reshape([each.position for each in step.tracks], (-1, 1, 2)) - places, axis=2
            )
            total += sum((np.minimum(gaps.min(axis=axis, initial=1), 1) ** 2).sum() / 2 for axis in (0, 1))
        return total

    values = {"follow": "all", "budget": 0.5}
    planned = watched(values, people, 160)
    assert cost(planned) < 0.9 * cost(watched(values, people, 160, timer=share_of(planned)))


def test_looks_for_identities_alone_are_taken_only_when_they_are_asked_for():
    def couple(now):
        return [[0.5 * now - 8, 0], [0.5 * now - 8, 0.7]]

    plain, asked = (
        share_of(watched({"follow": "all", "budget": 1.5} | more, couple))
        for more in ({}, {"planner.confusion": 0.004})
    )
    assert plain < 0.15 and asked > 1.5 * plain


def test_no_view_rests_for_longer_than_planner_revisit():
    rows = watched({"follow": "all", "budget": 4, "planner.revisit": 0.5}, lambda now: [], 10)
    assert share_of(rows) == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("follow", ["one", "all"])
def test_a_pose_s_error_over_the_budget_is_named_as_the_floor_and_takes_few_frames(follow):
    people, values = strollers(np.random.default_rng(1), 1), {"follow": follow, "budget": 0.2}
    rows = watched(values, people, pose_covariance=np.diag([0.16, 0.16, 0]))
    floor = rows[-1][0].plan.error_floor
    assert (floor.cause, floor.error) == ("pose", pytest.approx(0.4 * 2**0.5, rel=0.15))
    assert "0.57 m" in floor.finding and "poses" in floor.finding and rows[-1][0].plan.gap > 0.3
    assert share_of(rows) < 0.6
    assert np.mean([[each.status for each in step.tracks] == [Status.TRACKING] for step, _, _ in rows]) > 0.95
    assert not any(step.plan.error_floor for step, _, _ in watched(values, people))


@pytest.mark.parametrize("follow", ["one", "all"])
def test_a_noisy_detector_gets_every_frame_and_its_floor_is_the_kalman_filter_s(follow):
    values = {"follow": follow, "budget": 0.15, "hardware.std": 0.5, "predictor.process_noise": 0.2}
    rows = watched(values | {"tracker.learn": False}, strollers(np.random.default_rng(1), 1), std=0.5)
    noise = 0.2 * np.array([[0.1**3 / 3, 0.1**2 / 2], [0.1**2 / 2, 0.1]])
    before = solve_discrete_are(np.array([[1, 0], [0.1, 1]]), np.array([[1], [0]]), noise, 0.25)[0, 0]
    floors = [step.plan.error_floor for step, _, _ in rows if step.plan.error_floor]
    assert share_of(rows) > 0.95 and len(floors) > 0.8 * len(rows)
    assert {each.cause for each in floors} == {"noise"}
    assert np.median([each.error for each in floors]) == pytest.approx((2 / (1 / before + 4)) ** 0.5, rel=0.1)
