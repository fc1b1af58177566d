"""Features and tags say who is who, for what they have proved to be worth."""

import math

import numpy as np
import pytest

from maxent_sensing import Loop, Scan
from maxent_sensing.records import Status

SITE = {"budget": 0.3, "period": 0.2, "particles": 300, "platform_names": ["a"], "hardware.noise": "fixed"}
SITE |= {"hardware.std": 0.1, "hardware.footprint": 12, "hardware.speed_limit": 0, "hardware.gimbal": False}
# People's embeddings have much in common, as colour histograms do.
LOOKS = dict(zip("abcd", 1 + 0.7 * np.random.default_rng(0).standard_normal((4, 32)), strict=True))
KINDS = {
    "telling": lambda rng, names: {"features": [rng.normal(LOOKS[each], 0.2) for each in names]},
    "random": lambda rng, names: {"features": rng.standard_normal((len(names), 32))},
    "constant": lambda rng, names: {"features": np.ones((len(names), 32))},
    "tags": lambda rng, names: {"identities": names},
    "none": lambda rng, names: {},
}


def watch(people, seconds, kind, seed=0, **values):
    """`people` gives their places at a time, by name. Returns the steps."""
    loop, steps = Loop(SITE | values), []
    rng, other = np.random.default_rng(seed), np.random.default_rng(seed + 100)
    for now in np.arange(0, seconds, 0.2):
        seen = {name: rng.normal(place, 0.1) for name, place in people(now).items() if rng.random() < 0.95}
        steps.append(
            loop.step(
                now, [Scan("a", now, (0, -6, 0), list(seen.values()), **KINDS[kind](other, list(seen)))]
            )
        )
    return steps


def id_at(step, place):
    (number,) = [each.id for each in step.tracks if math.dist(each.position, place) < 0.6]
    return number


def turning_back(now):
    """Two walk through each other's place, as it seems, but really turn round there."""
    return {"a": (-abs(now - 5), 0), "b": (abs(now - 5), 0.1)}


@pytest.mark.parametrize("seed", range(4))
def test_features_keep_the_ids_of_two_who_meet_and_turn_back(seed):
    def is_kept(kind):
        steps = watch(turning_back, 9.1, kind, seed, follow="all")
        return id_at(steps[10], (-3, 0)) == id_at(steps[-1], (-4, 0))

    assert is_kept("telling") and not is_kept("none")


@pytest.mark.parametrize("kind", ["random", "constant"])
def test_features_that_tell_nobody_apart_change_nothing(kind):
    def people(now):
        return {"a": (now - 4, 0), "b": (0, now - 4), "c": (3 - now / 2, 3)}

    for plain, step in zip(
        watch(people, 9, "none", follow="all"), watch(people, 9, kind, follow="all"), strict=True
    ):
        assert [each.id for each in step.tracks] == [each.id for each in plain.tracks]
        for one, other in zip(step.tracks, plain.tracks, strict=True):
            assert one.position == pytest.approx(other.position, abs=0.03)


def comings_and_goings(now):
    """While c walks on, a leaves. Later b comes out of the same door, and then a is back elsewhere."""
    people = {"c": (4 + math.sin(now / 2), 3)} | ({"a": (-now / 2, 0)} if now < 6 else {})
    people |= {"b": (-3.5 + (now - 7) / 3, 0)} if now > 7 else {}
    return people | ({"a": (2, (15 - now) / 2)} if now > 15 else {})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["telling", "tags"])
def test_somebody_who_comes_back_has_their_old_id_and_a_stranger_a_new_one(kind, seed):
    steps = watch(comings_and_goings, 18.1, kind, seed, follow="all")
    before, last = id_at(steps[20], (-2, 0)), comings_and_goings(18)
    assert id_at(steps[-1], last["a"]) == before != id_at(steps[-1], last["b"])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["telling", "tags"])
def test_a_stranger_in_the_targets_place_is_not_followed_and_the_target_is_once_it_is_back(kind, seed):
    steps = watch(comings_and_goings, 20.1, kind, seed, **{"predictor.initial_position": [0, 0]})
    assert {step.estimate.status for step in steps[50:75]} == {Status.LOST}
    assert steps[-1].estimate.status == Status.TRACKING and id_at(steps[-1], comings_and_goings(20)["a"]) == 0


@pytest.mark.parametrize("seed", range(4))
def test_the_only_person_there_is_the_target_again_after_a_second_out_of_view(seed):
    def person(now):
        x = 4.6 - abs(now - 4.6)
        return {"a": (x, 0)} if x < 4 else {}

    values = {"world.hidden": [4, -20, 20, 20], "predictor.initial_position": [0, 0]}
    last = watch(person, 12.1, "none", seed, **values)[-1]
    assert last.estimate.status == Status.TRACKING and [each.id for each in last.tracks] == [0]


@pytest.mark.parametrize("seed", range(8))
def test_so_is_one_who_turns_round_just_beyond_the_view_while_the_detector_rests(seed):
    loop, rng, looks = Loop(SITE | {"hardware.field_of_view": 1.2}), np.random.default_rng(seed), True
    for now in np.arange(0, 11, 0.2):
        y = 3.25 - abs(now - 5.25)
        points = [rng.normal((4, y), 0.1)] * (math.atan2(y, 4) < 0.6 and rng.random() < 0.95)
        step = loop.step(now, [Scan("a", now, (0, 0, 0), points if looks else None)])
        looks = step.commands["a"].looks
    assert step.estimate.status == Status.TRACKING and math.dist(step.estimate.position, (4, y)) < 0.6


def test_features_may_be_unknown_for_some_detections_and_change_their_length():
    loop = Loop(SITE | {"follow": "all"})
    for index in range(30):
        features = np.eye(2, 3 + index // 10) * [[1], [index % 2]]
        step = loop.step(
            index / 5,
            [Scan("a", index / 5, (0, -6, 0), [(index / 9, 0), (0, 2 + index / 9)], features=features)],
        )
    assert [each.id for each in step.tracks] == [1, 2]
