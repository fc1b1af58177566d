"""A simulator's true poses become the truth of each estimate, and the scores go on over resets."""

import math

import numpy as np
import pytest

from maxent_sensing import Cloud
from maxent_sensing.geometry.transforms import Link
from maxent_sensing.recording.analysis.referee import Referee
from maxent_sensing.recording.analysis.scores import Scores
from maxent_sensing.records import (
    Command,
    Estimate,
    PlatformState,
    Pose,
    Prior,
    Restart,
    SensorPlan,
    Status,
    TrueTracks,
    Truth,
)
from maxent_sensing.settings import Hardware, Settings


def estimate(stamp, x, y=0.0, step=0, status=Status.TRACKING, **more):
    return Estimate(stamp, step, status, 2, ("x", "y"), np.array([x, y]), np.eye(2), 1.0, 1.0, **more)


def referee_with(**given):
    return Referee(Settings().updated({key.replace("__", "."): value for key, value in given.items()}))


def walk(referee, stamp, frame="map"):
    """Ann goes along y = 0 at 1 m/s, and Bob along y = 3."""
    links = [Link(frame, name, stamp, Pose.at([stamp, y])) for name, y in (("ann", 0.0), ("bob", 3.0))]
    referee.add_links(links, False, True, stamp)
    return referee.records(stamp)


def truth_of(referee, judged):
    walk(referee, judged.stamp - 0.07)
    referee.add_estimate(judged, judged.stamp)
    assert referee.records(judged.stamp) == []  # It waits for the next poses.
    return [each.position[:2].tolist() for each in walk(referee, judged.stamp + 0.03) if type(each) is Truth]


def test_the_target_stays_who_was_found_until_another_is_chosen():
    referee = referee_with()
    assert truth_of(referee, estimate(1.0, 1.0, status=Status.SEARCHING)) == []
    assert truth_of(referee, estimate(2.0, 2.0, 2.8)) == [pytest.approx([2, 3])]
    assert truth_of(referee, estimate(3.0, 3.0, 0.0)) == [pytest.approx([3, 3])]
    chosen = estimate(4.0, 4.0, 0.1, restart=Restart(np.array([4.0, 0.0]), np.zeros((2, 2))))
    assert truth_of(referee, chosen) == [pytest.approx([4, 0])]


def test_a_named_target_shows_that_the_wrong_person_was_found():
    assert truth_of(referee_with(truth__target="ann"), estimate(2.0, 2.0, 3.0)) == [pytest.approx([2, 0])]
    referee = referee_with(truth__target="cy")
    assert truth_of(referee, estimate(2.0, 2.0)) == [] and "only ann, bob" in referee.problem


def test_poses_are_brought_into_the_worlds_frame_or_else_the_missing_link_is_named():
    referee = referee_with(follow="all", truth__frames=["b*"])
    referee.add_estimate(estimate(1.0, 0.0), 1.0)
    assert walk(referee, 1.0, "rooms") == [] and referee.problem == "tf does not lead from map to rooms"
    referee.add_links([Link("map", "rooms", 0.0, Pose.at([10.0, 0.0], math.pi / 2))], True, False, 1.0)
    referee.add_estimate(estimate(2.0, 0.0), 2.0)
    (everyone,) = walk(referee, 2.0, "rooms")
    assert type(everyone) is TrueTracks and not referee.problem
    assert [each.position.tolist() for each in everyone.tracks] == [pytest.approx([7, 2])]


@pytest.mark.parametrize("keep", ["records", "errors", "sums"])
def test_each_stretch_between_resets_is_scored_against_its_own_truth(keep):
    scores = Scores(warm_up=2, keep=keep)
    for start in (0.0, 50.0):
        for step in range(11):
            scores.add(PlatformState(step / 2, "rover", Pose.at([step / 10, 0]), Hardware()))
            look = Command(
                "rover", np.zeros(3), 1.0, 1.0, Pose.at([0, 0]), np.zeros(3), 1 + 2 * bool(start), 1.0
            )
            scores.add(SensorPlan(step / 2, step, (look,), 0.0, 0.0, 1.0, False, 0.0))
            scores.add(Truth(step / 2, np.array([start + step, 0, 0])))
            scores.add(estimate(step / 2, start + step, 0.25))
    figures = scores.figures()
    assert (figures["steps"], scores.seconds) == (22, 10)
    assert (figures["rms_error"], figures["travel"]) == pytest.approx((0.25, 2.0))
    assert figures["effort"] == pytest.approx((9 * 1 + 11 * 3) / 20)


def test_skipped_intervals_are_counted():
    scores, cloud = Scores(), Cloud(np.zeros((1, 2)))
    for step, stamp in enumerate([1.0, 1.2, 1.8, 2.0, 2.4]):
        scores.add(estimate(stamp, 0.0, step=step))
        scores.add(Prior(stamp + 0.2, step + 1, Status.TRACKING, 2, ("x", "y"), cloud, 1.0))
    assert scores.figures()["skipped_steps"] == 3
