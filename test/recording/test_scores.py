"""What a run's figures say of its start, and what a long run keeps of them."""

import math
import pickle

import numpy as np
import pytest
from loop_helpers import look_at

from maxent_sensing import Cloud
from maxent_sensing.recording.analysis.scores import Scores
from maxent_sensing.records import (
    Command,
    Estimate,
    IdealLikelihood,
    SensorPlan,
    Status,
    Tracks,
    TrueTracks,
    Truth,
)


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


def long_run(count, everyone_from=math.inf):
    """The find and the first look come late, the budget drifts, and the truth lags and drops out for long."""
    rng, origin = np.random.default_rng(0), Cloud([[0.0, 0.0]])
    for step in range(count):
        stamp, position = 100 + step / 10, rng.normal(0, 0.3, 2)
        status = Status.LOST if step % 7 == 3 else Status.TRACKING
        yield Estimate(stamp, step, status, 2, ("x", "y"), position, 0.05 * np.eye(2), 1.0, 1.0)
        if step % 3 == 0 and not 300 < step < 700:
            yield Truth(stamp - 2.05, rng.normal(0, 0.1, 3))
        if step == 250:
            yield look_at(stamp, (0, 0))
        budget = (0.5 + step / 1e4,)
        figures = (("w2",), budget, budget, (True,), True, 0.0, 0.0, 1.0, 0.0)
        yield IdealLikelihood(stamp + 0.1, step + 1, np.zeros(1), (0, 1), "point", origin, *figures)
        command = Command("a", np.zeros(3), 1.0, 1.0, None, np.zeros(3), step % 5, 1.0)
        yield SensorPlan(stamp + 0.1, step + 1, (command,), 0.0, 0.0, 1.0, False, 0.0)
        if step >= everyone_from:
            yield Tracks(stamp, step, TrueTracks.of(stamp, {step // 40: position}).tracks)
            yield TrueTracks.of(stamp, {0: np.zeros(2)})


@pytest.mark.parametrize("everyone_from", [math.inf, 0, 220])
def test_the_figures_are_the_same_whatever_is_kept(everyone_from):
    whole, errors, sums = (Scores(keep=keep) for keep in ("records", "errors", "sums"))
    for record in long_run(950, everyone_from):
        for scores in (whole, errors, sums):
            scores.add(record)
    figures = whole.figures()
    assert figures["budget"] == pytest.approx(math.sqrt(np.mean((0.5 + np.arange(25, 950) / 1e4) ** 2)))
    assert figures["effort"] == pytest.approx(2, abs=0.01) and figures["first_find"] == pytest.approx(25)
    assert figures["rms_error"] == pytest.approx(math.sqrt(np.nanmean(whole.errors().true[25:] ** 2)))
    for scores in (errors, sums):
        assert scores.figures() == pytest.approx(figures, rel=1e-12, nan_ok=True)
    np.testing.assert_allclose(errors.errors().true, whole.errors().true)


@pytest.mark.parametrize("everyone_from", [math.inf, 0])
def test_the_sums_of_a_run_take_no_more_memory_as_it_goes_on(everyone_from):
    scores, sizes = Scores(keep="sums"), []
    for record in long_run(1800, everyone_from):
        scores.add(record)
        if isinstance(record, Estimate) and scores.steps in (900, 1800):
            sizes.append(len(pickle.dumps(scores)))
    assert sizes[1] < sizes[0] + 900  # A byte an interval.
