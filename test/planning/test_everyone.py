"""With `follow: all`: each track's budget, sharing out the tracks, and looking for newcomers."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loop_helpers import blobs, platforms_at, settings_of
from scipy.optimize import brentq

from maxent_sensing import Budget, Cloud, InputError, Loop, Scan, Wasserstein, synthesize
from maxent_sensing.messages.channels import CHANNELS
from maxent_sensing.messages.definitions import build
from maxent_sensing.planning.planner import Planner
from maxent_sensing.planning.scene import towards
from maxent_sensing.records import Outlook, Status, Track, Unseen
from maxent_sensing.synthesis.demands import demands_of
from maxent_sensing.synthesis.synthesizer import Synthesizer

ALL = {"follow": "all", "budget": 0.5, "planner.margin": 0}
CAMERA = {"detection_probability": 1, "footprint": 20, "field_of_view": 0.6, "speed_limit": 0}


def track_at(number, place, std=0.6, **more):
    return Track(number, Status.TRACKING, np.array(place, float), std**2 * np.eye(2), np.zeros(2), **more)


def plan_for(tracks, platforms, values=()):
    """The region is too small to hide newcomers."""
    settings = settings_of(ALL | {"world.region": [-1, -1, 1, 1]} | dict(values))
    settings = settings.as_recorded({"bridge.turn_rate_limit": 40} | dict(values))  # It turns at once.
    prior = replace(
        blobs([tracks[0].position], 0.6, count=100), outlook=Outlook(0.1, 1, tracks=tuple(tracks))
    )
    return Planner(settings).step(prior, Synthesizer(settings).step(prior, len(platforms)), platforms)


@given(st.lists(st.floats(1e-4, 1e4), min_size=2, max_size=3), st.floats(0.01, 10))
def test_the_least_information_is_the_root_of_the_budget_s_equation(variances, budget):
    def excess(precision):
        return sum(each / (1 + precision * each) for each in variances) - budget**2

    expected = brentq(excess, 0, 1e6, xtol=1e-14) if excess(0) > 0 else 0
    size = len(variances)
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    track = Track(1, Status.TRACKING, np.zeros(size), axes * variances @ axes.T, np.zeros(size))
    demands = demands_of(Outlook(0, 0, tracks=(track,)), settings_of({"budget": budget, "dimensions": size}))
    assert demands.informations[0] == pytest.approx(expected, 1e-3, 1e-9)


def test_a_track_s_demand_has_the_kl_that_layer_1_finds_for_its_cloud():
    stds = np.array([1.0, 0.4])
    track = replace(track_at(1, [0, 0]), position_covariance=np.diag(stds**2))
    cloud = Cloud(np.random.default_rng(0).normal(0, stds, (40000, 2)))
    demands = demands_of(Outlook(0, 0, tracks=(track,)), settings_of(ALL))
    assert demands.kls[0] == pytest.approx(
        synthesize(cloud, [0, 0], Budget(Wasserstein(p=2), 0.5)).kl, rel=0.03
    )


def test_one_view_covers_several_tracks_and_two_platforms_share_out_the_rest():
    tracks = [track_at(1, [10, 1]), track_at(2, [10, -1]), track_at(3, [-10, 0])]
    plan = plan_for(tracks, platforms_at([0, 0], [0, 1], **CAMERA))
    assert sorted(np.sign([command.placement[0] for command in plan.commands])) == [-1, 1]
    assert plan.track_gaps.ids == (1, 2, 3) and max(plan.track_gaps.gaps) < 0.02


@pytest.mark.parametrize(("first", "neglected"), [("child", 2), ("tag7", 1)])
def test_the_priority_decides_and_the_plan_says_whose_budget_is_missed_by_how_much(first, neglected):
    tracks = [track_at(1, [0, 10], kind="child"), track_at(2, [0, -10], identity="tag7")]
    plan = plan_for(
        tracks, platforms_at([0, 0], **CAMERA), {"targets.names": [first], "targets.priorities": [3]}
    )
    worst, gap = next(iter(plan.track_gaps.missed.items()))
    assert worst == neglected and gap == plan.gap == pytest.approx(0.6 * 2**0.5 - 0.5)
    assert min(plan.track_gaps.gaps) < 0.02


@pytest.mark.parametrize(("identity", "budget"), [("", 0.2), ("7", 0.4)])
def test_a_track_gets_the_budget_of_its_identity_or_else_of_its_class(identity, budget):
    values = {"targets.names": ["child", 7], "targets.budgets": [0.2, 0.4]}
    plan = plan_for(
        [track_at(1, [10, 0], kind="child", identity=identity)], platforms_at([0, 0], **CAMERA), values
    )
    assert plan.effort == pytest.approx(2 / budget**2 - 1 / 0.6**2, rel=0.01)


def test_budgets_that_do_not_match_their_names_are_refused():
    with pytest.raises(InputError, match=r"targets\.budgets needs one entry for each"):
        settings_of({"targets.names": ["a", "b"], "targets.budgets": [0.2]})


def watched(values, people, seconds):
    """Yields the time, the step and whether a camera at the origin looked. `people` gives places for a time."""
    hardware = CAMERA | {"noise": "fixed", "std": 0.1, "detection_probability": 0.95}
    settings = {f"hardware.{name}": value for name, value in hardware.items()}
    loop = Loop(
        ALL | settings | {"platform_names": ["a"], "particles": 50, "predictor.initial_speed": 1} | values
    )
    rng, looks, yaw = np.random.default_rng(0), True, 0.0
    for now in np.arange(0, seconds, 0.1):
        places = np.reshape(people(now), (-1, 2))
        seen = places[np.abs(np.angle(places @ [1, 1j] * np.exp(-1j * yaw))) < 0.3]
        points = seen + rng.normal(0, 0.1, seen.shape) if looks else None
        step = loop.step(now, [Scan("a", now, (0, 0, yaw), points)])
        yield now, step, looks
        looks = step.commands["a"].looks > 0
        yaw = step.commands["a"].goal.yaw if values["hardware.gimbal"] else 0.0


def test_a_fixed_camera_saves_frames_and_still_finds_a_newcomer():
    steps = list(watched({"hardware.gimbal": False}, lambda now: [[23 - now, 0]] * int(now > 10), 18))
    assert np.mean([looks for _, _, looks in steps]) < 0.4
    assert 10 < next(now for now, step, _ in steps if step.tracks) < 11.5
    assert {track.id for _, step, _ in steps for track in step.tracks} == {steps[-1][1].tracks[0].id}


def test_a_camera_that_turns_finds_somebody_behind_it_and_keeps_the_one_in_front():
    def people(now):
        return [[10, 0.3 * now - 1], [-8, 3 - 0.3 * now]]

    *_, (now, step, _) = watched({"hardware.gimbal": True, "bridge.turn_rate_limit": 10}, people, 10)
    assert np.array(sorted(list(track.position) for track in step.tracks)) == pytest.approx(
        np.array(people(now))[::-1], abs=1
    )


@pytest.mark.parametrize(("radius", "watched_tracks"), [(0.25, [3, 2]), (0, [2, 3])])
def test_of_two_cameras_the_one_with_a_clear_view_turns_to_a_hidden_track(radius, watched_tracks):
    tracks = [track_at(1, [5, 0], std=0.05), track_at(2, [10, 0], std=1.5), track_at(3, [0, -10], std=1.0)]
    plan = plan_for(tracks, platforms_at([0, 0], [10, -10], **CAMERA), {"tracker.body_radius": radius})
    assert watched_tracks == [
        min(tracks, key=lambda track: math.dist(track.position, command.placement[:2])).id
        for command in plan.commands
    ]


def test_a_camera_in_the_middle_of_a_hall_goes_to_its_edge_from_which_a_short_pan_covers_it():
    hardware = CAMERA | {"field_of_view": 1.6, "footprint": 14, "speed_limit": 2, "stand_off": 0.5}
    settings = {f"hardware.{name}": value for name, value in hardware.items()}
    loop = Loop(ALL | settings | {"platform_names": ["a"], "particles": 50, "world.region": [0, 0, 8, 8]})
    place = np.array([3.5, 3.5])
    for now in np.arange(100) / 10:
        goal = loop.step(now, [Scan("a", now, (*place, 0))]).commands["a"].goal.position[:2]
        place = towards(place, goal, 0.2)
    assert np.abs(place - 4).max() == pytest.approx(4) and np.abs(place - 4).min() > 1.5


def test_the_unseen_come_through_their_message_to_a_millimetre_far_from_the_origin():
    loop = Loop(ALL | {"platform_names": ["a"], "world.region": [4e5, 5e6, 4e5 + 30, 5e6 + 20]})
    sent = loop.step(0.0, [Scan("a", 0.0, (4e5, 5e6, 0), [])]).prior.outlook.unseen
    channel = CHANNELS[Unseen]
    read = channel.to_record(channel.to_message(sent, "map", build))
    assert np.abs(read.points - sent.points).max() < 1e-3 and sent.staleness.min() < 0.2
    assert read.usual * read.staleness == pytest.approx(sent.usual * sent.staleness, rel=1e-5)


def test_no_cloud_is_drawn_until_somebody_reads_the_ideal_likelihood():
    *_, (_, step, _) = watched({"hardware.gimbal": False}, lambda now: [[10, 0.3 * now]], 2)
    assert step.tracks and "points" not in vars(step.prior.cloud)
    copied = pickle.loads(pickle.dumps(step.ideal))
    assert len(copied.log_likelihood) == len(step.prior.cloud) == 50 and copied.demands.ids == (1,)
