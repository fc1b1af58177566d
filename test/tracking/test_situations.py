"""Situations from the field, each of which breaks an assumption that a tracker is apt to make."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.setups import failures
from maxent_sensing import Loop, OccupancyMap, Scan
from maxent_sensing.records import Status
from maxent_sensing.tracking.advice import all_findings, learned_settings

SITE = {
    "budget": 0.3,
    "particles": 400,
    "platform_names": ["a"],
    "hardware.noise": "fixed",
    "hardware.std": 0.1,
}
SITE |= {"hardware.footprint": 10, "hardware.speed_limit": 0, "hardware.gimbal": False}
ALL = SITE | {"follow": "all"}
HERE = (0, 0, 0)


def seen(rng, people, chance=0.95):
    """`people` are complex numbers."""
    return [rng.normal((each.real, each.imag), 0.1) for each in people if rng.random() < chance]


def watch(values, seconds, people, seed=0, fields=lambda now, count: {}, chance=0.95):
    """The steps of one fixed sensor that always looks."""
    loop, rng, steps = Loop(values | {"seed": seed}), np.random.default_rng(seed), []
    for now in np.arange(0, seconds, 0.1):
        points = seen(rng, people(now), chance)
        steps.append(loop.step(now, [Scan("a", now, HERE, points, **fields(now, len(points)))]))
    return steps


def ids_near(step, place):
    return [track.id for track in step.tracks if abs(complex(*track.position) - place) < 0.7]


def test_in_ordinary_set_ups_whoever_is_in_plain_view_has_exactly_one_track():
    assert len(failures(range(40))) <= 1


@settings(max_examples=6, deadline=None)
@given(
    st.sampled_from(["one", "all"]),
    st.complex_numbers(max_magnitude=1e5),
    st.floats(-math.pi, math.pi),
    st.floats(0.05, 30),
    st.sampled_from([0.0, 300.0, 1.7e9]),
)
def test_moving_turning_scaling_or_delaying_a_scene_does_the_same_to_the_answer(
    follow, shift, yaw, scale, clock
):
    def answer(shift, yaw, scale, clock):
        sizes = {"budget": 0.3, "hardware.std": 0.1, "hardware.footprint": 10, "tracker.body_radius": 0.25}
        loop = Loop(SITE | {"follow": follow} | {key: scale * value for key, value in sizes.items()})
        rng, turn = np.random.default_rng(0), cmath.rect(scale, yaw)
        for now in np.arange(0, 4, 0.1):
            points = (
                np.reshape(seen(rng, [3 + (now - 2) * 1j, -5 + 0.5 * now]), (-1, 2)) @ [1, 1j] * turn + shift
            )
            pose = shift.real, shift.imag, yaw
            step = loop.step(clock + now, [Scan("a", clock + now, pose, np.c_[points.real, points.imag])])
        return [
            (each.id, each.status, (complex(*each.position) - shift) / turn, each.claimed_error / scale)
            for each in step.tracks
        ]

    for plain, changed in zip(answer(0j, 0.0, 1.0, 0.0), answer(shift, yaw, scale, clock), strict=True):
        assert plain[:2] == changed[:2]
        assert changed[2] == pytest.approx(plain[2], abs=0.05) and changed[3] == pytest.approx(
            plain[3], rel=0.2
        )


@pytest.mark.parametrize("values", [SITE, ALL])
def test_somebody_who_enters_a_room_that_has_long_been_empty_is_found(values):
    steps = watch(values, 21, lambda now: [4 + (now - 20) * 1j] * int(now >= 20))
    assert not steps[199].tracks and len(ids_near(steps[-1], 4 + 0.9j)) == 1


@pytest.mark.parametrize("values", [SITE, ALL])
def test_somebody_on_floor_that_is_not_mapped_yet_is_found(values):
    loop, rng, cells = Loop(values), np.random.default_rng(0), np.full((100, 200), -1, dtype=np.int8)
    cells[:, :70] = 0
    loop.receive(OccupancyMap(cells, 0.1, (-5.0, -5.0, 0.0)))
    for now in np.arange(0, 3, 0.1):
        step = loop.step(now, [Scan("a", now, HERE, seen(rng, [5 + now * 0.5j]))])
    assert len(ids_near(step, 5 + 1.45j)) == 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("stated", "chance"), [(0.6, 0.6), (0.95, 0.7)])
def test_somebody_who_stands_still_and_is_detected_in_most_looks_is_listed(stated, chance, seed):
    steps = watch(
        ALL | {"hardware.detection_probability": stated}, 15, lambda now: [4 + 1j], seed, chance=chance
    )
    assert np.mean([len(each.tracks) == 1 for each in steps[30:]]) > 0.85


def test_a_speed_that_the_user_gives_counts():
    def growth(speed):
        values = SITE | {"predictor.initial_position": [3, 0], "predictor.initial_speed": speed}
        return Loop(values).step(0.0, next_stamp=0.5).prior.positions.spread

    assert growth(20) > 10 and growth(0.1) < 0.5


def test_a_bumped_camera_is_corrected_and_reported():
    loop, rng = Loop(ALL | {"platform_names": ["a", "b"]}), np.random.default_rng(0)
    for now in np.arange(0, 13, 0.1):
        person = 4 + cmath.rect(1.5, now / 1.5)
        bumped = 9 + (person - 9) * cmath.rect(1, 0.2 * (now > 3))
        scans = [
            Scan("a", now, HERE, seen(rng, [person])),
            Scan("b", now, (9, 0, math.pi), seen(rng, [bumped])),
        ]
        step = loop.step(now, scans)
    assert [each.id for each in step.tracks] == [1]
    assert list(step.offsets) == ["b"] and step.offsets["b"].yaw == pytest.approx(-0.2, abs=0.05)
    assert any(each.startswith("b: ") for each in all_findings(step.prior.outlook, loop.settings))
    assert Loop(
        loop.settings.updated(learned_settings(step.prior.outlook, loop.settings))
    ).settings.for_platform("b").detector.offset_yaw == pytest.approx(-0.2, abs=0.05)


def test_a_relocalisation_renumbers_nobody():
    loop, rng, ids = Loop(ALL), np.random.default_rng(0), []
    for index in range(60):
        now, jump = index / 10, 1.5 * (index >= 30)
        people = [
            jump + each for each in (3 + (0.6 * now - 2) * 1j, -3 + (2 - 0.6 * now) * 1j, 0.6 * now - 2 + 5j)
        ]
        step = loop.step(now, [Scan("a", now, (jump, 0, 0), seen(rng, people))])
        ids.append([ids_near(step, each) for each in people])
    assert ids[-1] == ids[29] and len(step.tracks) == 3


def test_images_that_are_older_than_their_stamps_are_found_out_while_the_camera_pans():
    loop, rng = Loop(ALL | {"hardware.gimbal": True}), np.random.default_rng(0)

    def yaw(seconds):
        return 0.8 * math.sin(1.5 * seconds)

    for now in np.arange(0, 20, 0.1):
        person = (5 + 0.2j * (now - 10)) * cmath.rect(1, yaw(now) - yaw(now - 0.2))
        step = loop.step(now, [Scan("a", now, (0, 0, yaw(now)), seen(rng, [person]))])
    assert len(step.tracks) == 1 and step.offsets["a"].time == pytest.approx(0.2, abs=0.05)
    assert ids_near(step, 5 + 2j)

    for now in np.arange(20, 50, 0.1):  # The delay ends, or was a chance match all along.
        step = loop.step(now, [Scan("a", now, (0, 0, yaw(now)), seen(rng, [5 + 0.2j * (30 - now)]))])
    assert not step.offsets


@pytest.mark.parametrize("lasts", [0.1, 2.0, 100.0])
def test_identities_are_worth_what_they_prove_to_be(lasts):
    def numbered(now, count):
        return {"identities": [f"{int(now / lasts + 1e-6)}/{each}" for each in range(count)]}

    steps = watch(
        ALL, 8, lambda now: [3 + (0.8 * now - 4) * 1j, -6 + (4 - 0.8 * now) * 1j], 0, numbered, chance=1
    )
    assert {tuple(each.id for each in step.tracks) for step in steps[30:]} == {(1, 2)}


def test_a_class_is_the_one_that_most_detections_gave():
    def classes(now, count):
        return {"classes": ["dog" if round(10 * now) % 5 == 4 else "person"] * count}

    steps = watch(ALL, 5, lambda now: [3 + now * 0.5j], fields=classes)
    assert {(each.id, each.kind) for step in steps[15:] for each in step.tracks} == {(1, "person")}


@pytest.mark.parametrize("seed", range(3))
def test_somebody_who_passes_behind_a_pillar_keeps_their_id(seed):
    steps = watch(ALL, 8, lambda now: [5 + (now - 4) * 1j] * (not 3.2 < now < 4.8), seed)
    assert ids_near(steps[-1], 5 + 3.9j) == [1]


def test_ids_count_people_and_not_clutter():
    rng = np.random.default_rng(1)

    def people(now):
        false = rng.uniform(-6, 6, (rng.poisson(1), 2)) @ [1, 1j]
        return [
            *false,
            *(2 * index - 4 + (now - 3 * index - 3) * 1j for index in range(5) if 0 <= now - 3 * index < 6),
        ]

    assert 5 <= max(each.id for step in watch(ALL, 18, people) for each in step.tracks) <= 8


def test_a_second_box_on_a_person_is_no_second_person():
    steps = watch(ALL, 8, lambda now: [4 + (0.7 * now - 3) * 1j + side for side in (0, 0.15j)], chance=0.85)
    assert np.mean([len(each.tracks) == 1 for each in steps[30:]]) > 0.9


def test_a_frozen_stream_is_no_evidence_that_the_target_is_still_there():
    loop, rng = Loop(SITE), np.random.default_rng(0)
    for now in np.arange(0, 10, 0.1):
        points = seen(rng, [3 + (now - 2) * 1j], 1) if now < 4 else points  # noqa: F821
        step = loop.step(now, [Scan("a", now, HERE, points)])
    assert step.estimate.status != Status.TRACKING


def test_a_teammate_is_not_followed():
    values = SITE | {"platform_names": ["a", "b"], "hardware.speed_limit": 1, "hardware.stand_off": 1}
    loop, rng = Loop(values), np.random.default_rng(0)
    for now in np.arange(0, 6, 0.1):
        mate, person = 2 + 0.3j * now, [6 - 0.5j * now] * int(now > 2)
        scans = [Scan("a", now, HERE, seen(rng, [mate, *person])), Scan("b", now, (mate.real, mate.imag, 0))]
        step = loop.step(now, scans)
    assert ids_near(step, person[0]) == [0] and len(step.tracks) == 1


def test_a_doorpost_does_not_take_over_a_target_that_has_left():
    def taken_over(seed):
        values = SITE | {"predictor.initial_position": [-4, 3]}
        step = watch(values, 8, lambda now: [0 + 3.3j, *[now - 4 + 3j] * int(now < 4)], seed, chance=0.9)[-1]
        return step.estimate.status == Status.TRACKING

    assert not any(map(taken_over, range(36)))


@pytest.mark.parametrize("values", [SITE, ALL])
@pytest.mark.parametrize("jump", [-7200, -3, 30, 7200, 1.7e9])
def test_a_step_of_the_clock_costs_at_most_a_restart(values, jump):
    loop, rng, steps = Loop(values), np.random.default_rng(0), []
    for seconds in np.arange(0, 6, 0.1):
        now = 10_000 + seconds + jump * (seconds > 3)
        steps.append(loop.step(now, [Scan("a", now, HERE, seen(rng, [3 + (seconds - 3) * 1j]))]))
    assert len(steps[-1].tracks) == 1 and ids_near(steps[-1], 3 + 2.9j)
    assert sum(each.estimate.restart is not None for each in steps[1:]) == (jump != 30)


@pytest.mark.parametrize("seed", range(8))
def test_a_head_with_late_images_stays_on_the_walker_that_it_first_sees(seed):
    """A pan before the delay is known would make the next detections look like clutter."""
    loop = Loop(SITE | {"hardware.gimbal": True, "hardware.field_of_view": 0.8, "hardware.footprint": 15})
    rng, yaws, looks, errors = np.random.default_rng(seed), [-0.6] * 3, True, []
    for now in np.arange(0, 6, 0.1):
        pictured = complex(6, 1.2 * (now - 0.2) - 4) * cmath.rect(1, -yaws[-3])
        people = [pictured * cmath.rect(1, yaws[-1])] * (abs(cmath.phase(pictured)) < 0.4)
        step = loop.step(now, [Scan("a", now, (0, 0, yaws[-1]), seen(rng, people) if looks else None)])
        looks, turn = (
            step.commands["a"].looks,
            math.remainder(step.commands["a"].goal.yaw - yaws[-1], math.tau),
        )
        yaws.append(yaws[-1] + min(max(turn, -0.15), 0.15))
        errors.append(math.dist(step.estimate.position, (6, 1.2 * now - 4)))
    assert np.mean(np.array(errors) < 1) > 0.85 and max(yaws) - min(yaws) < 2
