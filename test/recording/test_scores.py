"""What a run's figures say of its start."""

import math

import numpy as np
import pytest
from loop_helpers import look_at

from maxent_sensing.recording.analysis.scores import Scores
from maxent_sensing.records import Estimate, Status, Truth


def figures_of(statuses, errors, looks=()):
    scores = Scores(warm_up=4)
    for look in looks:
        scores.add(look)
    for step, (status, error) in enumerate(zip(statuses, errors, strict=True)):
        stamp = 100 + 0.5 * step
        scores.add(Truth(stamp, np.zeros(3)))
        scores.add(Estimate(stamp, step, status, 2, ("x", "y"), np.array([error, 0.0]), np.eye(2), 1.0, 1.0))
    return scores.figures()


def test_the_first_find_is_of_the_true_target_and_the_warm_up_is_shown_beside_the_score():
    errors = [9, 9, 5, 0.2, 0.2, 0.2]  # The third is a stranger who is taken for the target.
    figures = figures_of([Status.SEARCHING, Status.LOST, *[Status.TRACKING] * 4], errors)
    assert (figures["first_find"], figures["warm_up"], figures["lost_steps"]) == (1.5, 2.0, 1)
    assert figures["rms_error"] == pytest.approx(0.2)
    assert figures["rms_error_whole"] == pytest.approx(math.sqrt(np.mean(np.square(errors))))


def test_a_stated_start_is_no_find_until_somebody_has_been_detected():
    looks = [look_at(100.0), look_at(101.0, (0, 0)), look_at(101.5, (0, 0))]
    assert figures_of([Status.TRACKING] * 6, [0.1] * 6, looks)["first_find"] == 1.0


def test_a_short_run_without_a_find_is_scored_whole_and_claims_no_find():
    figures = figures_of([Status.SEARCHING] * 3, [2, 2, 2])
    assert figures["rms_error"] == 2 and math.isnan(figures["first_find"]) and math.isnan(figures["warm_up"])
