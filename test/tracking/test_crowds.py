"""Following one among others, through `Loop`, with sensors that stand still and always look."""

import math

import numpy as np
import pytest

from maxent_sensing import InputError, Loop, Scan
from maxent_sensing.records import Status

PERIOD = 0.2
GIVEN = {
    "budget": 0.3,
    "period": PERIOD,
    "particles": 600,
    "platform_names": ["a"],
    "predictor.initial_speed": 1.0,
    "tracker.body_radius": 0,
    "hardware.noise": "fixed",
    "hardware.std": 0.1,
    "hardware.footprint": 20,
    "hardware.speed_limit": 0,
}
EYE = (0.0, -8.0, 0.0)


class Scene:
    def __init__(self, seed=0, **values):
        self.loop = Loop(GIVEN | {key.replace("__", "."): value for key, value in values.items()})
        self.rng, self.now = np.random.default_rng(seed), 0.0

    def watch(self, seconds, people, std=0.1, rate=1.0, clutter=0.0, delay=0.0, **fields):
        """`people` gives their places at a time. Returns the steps."""
        steps = []
        for _ in range(round(seconds / PERIOD)):
            stamp = self.now - delay
            points = np.reshape(people(stamp), (-1, 2))
            points = points[self.rng.random(len(points)) < rate]
            false = self.rng.uniform(-6, 6, (self.rng.poisson(clutter), 2))
            points = np.vstack([points + self.rng.normal(0, std, points.shape), false])
            scans = [Scan("a", self.now, EYE), *[Scan("a", stamp, EYE, points, **fields)] * (stamp >= 0)]
            steps.append(self.loop.step(self.now, scans))
            self.now += PERIOD
        return steps

    def error(self, step, place):
        return math.dist(step.tracks[0].position, place)


def crossing(time):
    return [(time - 4, 0), (0, time - 4)]


def meeting(time):
    """Two walk up to each other, stand on one spot for four seconds, and part at right angles to how they came."""
    return [(sign * max(3 - time, 0), sign * max(time - 7, 0)) for sign in (-1, 1)]


@pytest.mark.parametrize("seed", range(3))
def test_a_bystander_who_crosses_in_clutter_does_not_steal_the_track(seed):
    scene = Scene(seed, predictor__initial_position=[-4, 0])
    last = scene.watch(9, crossing, rate=0.9, clutter=1)[-1]
    target, other = crossing(scene.now - PERIOD)
    assert scene.error(last, target) < 0.4 and last.tracks[0].status == Status.TRACKING
    assert min(math.dist(track.position, other) for track in last.tracks[1:]) < 0.5


@pytest.mark.parametrize("seed", range(4))
def test_when_nobody_could_tell_who_is_who_the_covariance_covers_both_and_the_status_says_so(seed):
    scene = Scene(seed, predictor__initial_position=[-3, 0])
    track = scene.watch(11, meeting)[-1].tracks[0]
    offsets = np.array(meeting(scene.now - PERIOD)) - track.position
    assert track.status == Status.LOST and np.linalg.norm(offsets, axis=1).min() < 0.4
    assert np.einsum("ki,ij,kj->k", offsets, np.linalg.inv(track.position_covariance), offsets).max() < 9.2


@pytest.mark.parametrize("field", ["identities", "classes"])
def test_identities_or_classes_settle_it(field):
    scene = Scene(predictor__initial_position=[-3, 0])
    last = scene.watch(11, meeting, **{field: [7, "eight"]})[-1]
    track = last.tracks[0]
    assert scene.error(last, meeting(scene.now - PERIOD)[0]) < 0.4 and track.claimed_error < 0.3
    assert (track.identity or track.kind) == "7"


def apart(time):
    return [(0.5 * time - 4, 0), (3, 3 - 0.2 * time)]


@pytest.mark.parametrize("by", ["position", "track", "identity"])
def test_the_user_changes_whom_to_follow(by):
    scene = Scene(predictor__initial_position=[-4, 0])
    _, other = scene.watch(4, apart, identities=["ann", "bob"])[-1].tracks
    scene.loop.follow(**{by: {"position": [3.3, 2.0], "track": other.id, "identity": "bob"}[by]})
    last = scene.watch(1, apart, identities=["ann", "bob"])[-1]
    assert [(track.id == 0, track.identity) for track in last.tracks] == [(True, "bob"), (False, "ann")]
    assert scene.error(last, apart(scene.now - PERIOD)[1]) < 0.3
    assert last.detectors["a"].looks == 25
    with pytest.raises(InputError, match="no track 999"):
        scene.loop.follow(track=999)


def test_a_track_can_be_chosen_while_misses_keep_it_off_the_list_but_not_once_it_has_ended():
    def unlisted():
        scene = Scene(predictor__initial_position=[-4, 0])
        _, other = scene.watch(2, apart)[-1].tracks
        assert any(len(scene.watch(PERIOD, lambda time: apart(time)[:1])[0].tracks) == 1 for _ in range(20))
        return scene, other.id

    scene, number = unlisted()
    scene.loop.follow(track=number)
    last = scene.watch(1, apart)[-1]
    assert scene.error(last, apart(scene.now - PERIOD)[1]) < 0.3 and len(last.tracks) == 2

    scene, number = unlisted()
    scene.watch(10, lambda time: apart(time)[:1])
    with pytest.raises(InputError, match=f"no track {number}, only 0"):
        scene.loop.follow(track=number)


def test_an_identity_is_searched_for_while_others_are_passed_over():
    scene = Scene(tracker__identity="bob", world__region=[-8, -8, 8, 8])
    assert not scene.watch(3, lambda time: apart(time)[:1], identities=["ann"])[-1].tracks
    last = scene.watch(2, apart, identities=["ann", "bob"])[-1]
    assert scene.error(last, apart(scene.now - PERIOD)[1]) < 0.3


def test_without_a_start_the_first_to_be_confirmed_is_followed():
    scene = Scene(world__region=[-8, -8, 8, 8])
    scene.watch(2, lambda time: apart(time)[1:])
    last = scene.watch(3, apart)[-1]
    assert scene.error(last, apart(scene.now - PERIOD)[1]) < 0.3 and len(last.tracks) == 2


def test_tracks_are_born_keep_their_ids_and_die():
    scene = Scene(follow="all")
    before = scene.watch(2, lambda time: apart(time)[:1])[-1].tracks
    both = scene.watch(2, apart)[-1].tracks
    after = scene.watch(3, lambda time: apart(time)[1:])[-1].tracks
    assert [[track.id for track in each] for each in (before, after)] == [[both[0].id], [both[1].id]]
    assert after[0].velocity == pytest.approx([0, -0.2], abs=0.25)


def test_a_score_makes_a_detection_more_or_less_credible():
    def first_listed(score):
        scene = Scene(follow="all")
        scene.watch(4, lambda _: [], clutter=3)
        steps = scene.watch(3, lambda time: [(0.5 * time, 0)], scores=[score])
        return sum(not step.tracks for step in steps)

    assert first_listed(0.99) < first_listed(0.02)


@pytest.mark.parametrize("model", ["range", "bearing"])
def test_ranges_or_bearings_alone_are_associated_too(model):
    eyes = {"a": (-7, -6, 0.7), "b": (7, -6, 2.4), "c": (0, 9, -1.6)}
    values = {"platform_names": list(eyes), "hardware.model": model, "hardware.reference_range": 10}
    loop = Loop(GIVEN | values | {"predictor.initial_position": [-4, 0]})
    rng = np.random.default_rng(0)
    errors = []
    for now in np.arange(0, 10, PERIOD):
        people, scans = np.array([(0.8 * now - 4, 0), (3 - 0.5 * now, 2.5)]), []
        for name, (x, y, yaw) in eyes.items():
            offsets = rng.permutation(people) @ [1, 1j] - complex(x, y)
            readings = np.abs(offsets) if model == "range" else np.angle(offsets * np.exp(-1j * yaw))
            noise = rng.normal(0, 0.1 if model == "range" else 0.01, 2)
            scans.append(Scan(name, now, (x, y, yaw), values=readings + noise))
        errors.append(math.dist(loop.step(now, scans).tracks[0].position, people[0]))
    assert np.sqrt(np.mean(np.square(errors))) < 0.25


def walker(time):
    return [(4 * math.cos(time / 5), 4 * math.sin(time / 5))]


def learned(seconds=50, people=walker, seed=0, **faults):
    scene = Scene(seed, predictor__initial_position=[4, 0])
    return scene.watch(seconds, people, **faults)[-1]


def test_a_detector_that_is_as_stated_is_learned_as_stated():
    detector = learned(rate=0.95).detectors["a"]
    assert detector.std == pytest.approx(0.1) and detector.detection_probability == pytest.approx(
        0.95, abs=0.04
    )
    assert detector.clutter < 0.02 and detector.blind_share < 0.03 and detector.latency == 0


def test_noise_detection_rate_clutter_and_latency_are_learned_together():
    detectors = [
        learned(seed=seed, std=0.25, rate=0.65, clutter=1.5, delay=0.4).detectors["a"] for seed in range(4)
    ]
    rates = [each.detection_probability * (1 - each.blind_share) for each in detectors]
    assert np.mean(rates) == pytest.approx(0.65, abs=0.05)  # One run's share of hits is itself off by 0.03.
    for detector in detectors:
        assert detector.std == pytest.approx(0.25, rel=0.2)
        assert detector.clutter == pytest.approx(1.5, rel=0.2)
        assert detector.latency == pytest.approx(0.4, abs=0.01)


def test_blind_spells_are_told_from_a_low_detection_rate():
    last = learned(people=lambda time: walker(time) * (time % 10 < 8 or time > 49))
    assert last.detectors["a"].blind_share == pytest.approx(0.17, abs=0.07)
    assert last.detectors["a"].detection_probability > 0.88 and last.tracks[0].status == Status.TRACKING


def test_a_fixed_false_object_is_learned_and_is_no_track():
    rng = np.random.default_rng(1)
    last = learned(20, lambda time: walker(time) + [(-3, 3)] * (rng.random() < 0.5))
    assert last.prior.outlook.fixed_objects == pytest.approx(np.array([[-3, 3, 0]]), abs=0.1)
    assert len(last.tracks) == 1


def test_the_error_of_a_pose_does_not_average_out():
    def standing(_):
        return [(4, 0)]

    exact = learned(20, standing).tracks[0]
    unsure = learned(20, standing, pose_covariance=np.diag([0.04, 0.04, 0])).tracks[0]
    assert exact.claimed_error < 0.1 and 0.08**0.5 < unsure.claimed_error < 0.08**0.5 + 0.07


def test_a_target_that_vanishes_is_not_reported_as_tracking():
    scene = Scene(predictor__initial_position=[4, 0])
    scene.watch(10, walker)
    statuses = [step.tracks[0].status for step in scene.watch(6, lambda _: [])]
    assert statuses[0] == Status.TRACKING and statuses[-1] == Status.LOST


def test_looks_are_spent_when_somebody_comes_near_and_saved_before():
    loop, rng, looked = Loop(GIVEN | {"predictor.initial_position": [0, 0]}), np.random.default_rng(0), [True]
    for now in np.arange(0, 24, PERIOD):
        people = np.array([(0, 0), (max(9 - 0.5 * now, 0.5), 0)]) + rng.normal(0, 0.1, (2, 2))
        looked.append(
            loop.step(now, [Scan("a", now, EYE, people if looked[-1] else None)]).commands["a"].looks
        )
    assert np.mean(looked[20:50]) < 0.4 and np.mean(looked[-25:]) > 0.8


@pytest.mark.parametrize("region", [[], [-9, -9, 9, 9]])
def test_of_two_who_are_in_view_from_the_start_the_nearer_is_followed(region):
    loop = Loop(
        {"budget": 0.3, "period": 0.2, "platform_names": ["a"], "particles": 300, "world.region": region}
    )
    for now in 0.2 * np.arange(6):
        step = loop.step(now, [Scan("a", now, (0, 0, 0), [(4, -1.5), (3, 1)])])
    assert [track.status for track in step.tracks] == [Status.TRACKING] * 2
    assert step.tracks[0].position == pytest.approx([3, 1], abs=0.1) and step.estimate.claimed_error < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_a_false_detection_that_ends_a_search_does_not_make_a_bystander_of_the_real_person(seed):
    scene = Scene(seed, world__region=[-9, -9, 9, 9], particles=1000)
    assert scene.watch(0.2, lambda time: [(2, 2)])[-1].estimate.status == Status.TRACKING
    assert scene.watch(2, lambda time: [])[-1].estimate.status == Status.SEARCHING
    last = scene.watch(2, lambda time: [(-2, -1)])[-1]
    assert scene.error(last, (-2, -1)) < 0.3 and [each.status for each in last.tracks] == [Status.TRACKING]


def test_one_miss_ends_a_track_at_a_door_that_others_left_by_but_not_in_the_middle_of_the_room():
    def through_the_door(time):
        return [(time % 8 - 6, 0)] * (time % 8 < 5.9)

    def chance_after_a_miss(seconds):
        scene = Scene(follow="all")
        scene.watch(64 + seconds, through_the_door, rate=1.0)
        return sum(track.existence for track in scene.watch(PERIOD, lambda time: [])[-1].tracks)

    assert chance_after_a_miss(6.0) < chance_after_a_miss(3.0) - 0.2


def test_somebody_who_stands_where_the_view_was_empty_is_a_person_sooner_than_at_the_first_look():
    def chance_after_three_hits(seconds_empty):
        scene = Scene(follow="all")
        scene.watch(seconds_empty, lambda time: [])
        return scene.watch(3 * PERIOD, lambda time: [(0, 0)], std=0.01)[-1].tracks[0].existence

    assert chance_after_three_hits(0.0) < chance_after_three_hits(2.0) > 0.9


def test_somebody_who_comes_to_stand_on_a_fixed_false_object_gets_a_track():
    scene = Scene(follow="all")
    assert not scene.watch(40, lambda time: [(0, 0)], rate=0.35)[-1].tracks
    assert len(scene.watch(4, lambda time: [(0, 0)])[-1].tracks) == 1


def test_two_tentative_tracks_of_one_person_become_one_sure_track():
    scene = Scene(follow="all", tracker__learn=False, detector__clutter=3.0)
    scene.watch(PERIOD, lambda time: [(0, 0.03), (0, -0.03)], std=0)
    scene.watch(6 * PERIOD, lambda time: [(time, 0)], std=0)
    (track,) = scene.watch(PERIOD, lambda time: [(time, 0)], std=0)[-1].prior.outlook.tracks
    assert track.existence > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_false_detections_do_not_end_a_search_for_good(seed):
    scene = Scene(seed, world__region=[-30, -30, 30, 30], hardware__footprint=14)
    steps = scene.watch(20, lambda _: [], clutter=1.0)
    assert np.mean([each.estimate.status == Status.SEARCHING for each in steps]) > 0.8


def test_after_a_crowd_has_left_at_once_a_newcomer_is_not_taken_for_a_blind_detector_s_clutter():
    values = {
        "follow": "all",
        "budget": 1,
        "platform_names": ["a"],
        "hardware.std": 0.1,
        "hardware.footprint": 30,
    }
    loop, rng = Loop(values | {"hardware.speed_limit": 0, "tracker.body_radius": 0}), np.random.default_rng(0)
    for now in np.arange(0, 18, 0.1):
        places = (
            [[0.3 * now - 3, row - 6] for row in range(12)] if now < 10 else [[now - 15, 9]] * int(now > 12)
        )
        step = loop.step(now, [Scan("a", now, (0, -10, 0), rng.normal(np.reshape(places, (-1, 2)), 0.1))])
    assert [each.position.round().tolist() for each in step.tracks] == [[3, 9]]
