"""The filter against a Kalman filter and against Bayes' rule on a grid, and its handling of time."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loop_helpers import look_at, settings_of

from maxent_sensing import Cloud, InputError
from maxent_sensing.records import Restart, Status
from maxent_sensing.tracking import Predictor

START = {"predictor.initial_position": [0, 0], "predictor.initial_std": 1, "predictor.initial_speed": 2}
AS_STATED = {"tracker.learn": False, "detector.blind_share": 0, "predictor.outlier_probability": 0}
WIDE = {"footprint": 1e4}


def started(values=()):
    predictor = Predictor(settings_of({**START, **dict(values)}))
    predictor.step(0.0, 0.1)
    return predictor


def after(predictor, stamp, *looks):
    for look in looks:
        predictor.receive(look)
    return predictor.step(stamp, stamp + 0.1)[0]


def kalman_run(density, std, steps, seed):
    """A linear Gaussian target's looks at uneven times, each with the Kalman filter's mean and covariance."""
    rng = np.random.default_rng(seed)
    # The default method's draws depend on the LAPACK in use.
    drawn = partial(rng.multivariate_normal, method="cholesky")
    mean, covariance = np.zeros(4), np.diag([1.0, 1, 4, 4])
    state, stamp = drawn(mean, covariance), 0.0
    for seconds in rng.uniform(0.05, 0.2, steps):
        transition = np.kron([[1, seconds], [0, 1]], np.eye(2))
        noise = density * np.kron([[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]], np.eye(2))
        state, stamp = drawn(transition @ state, noise), stamp + seconds
        sensor = std**2 * np.array([[1, 0.4], [0.4, 0.8]])
        value = drawn(state[:2], sensor)
        mean, covariance = transition @ mean, transition @ covariance @ transition.T + noise
        gain = covariance[:, :2] @ np.linalg.inv(covariance[:2, :2] + sensor)
        mean, covariance = mean + gain @ (value - mean[:2]), covariance - gain @ covariance[:2]
        yield replace(look_at(stamp, value, **WIDE), covariance=sensor), mean, covariance


def test_with_known_noise_it_is_the_kalman_filter():
    predictor = started({"predictor.process_noise": 0.7, "particles": 50})
    for look, mean, covariance in kalman_run(0.7, 0.3, 60, seed=0):
        estimate = after(predictor, look.stamp, look)
        assert estimate.mean == pytest.approx(mean, abs=1e-8)
        assert estimate.covariance == pytest.approx(covariance, abs=1e-8)


@pytest.mark.parametrize("density", [0.1, 3, 100])
def test_it_learns_the_noise_and_comes_close_to_the_kalman_filter_that_knows_it(density):
    offsets, learned = [], []
    for seed in range(3):
        predictor = started({"seed": seed})
        for step, (look, mean, covariance) in enumerate(kalman_run(density, 0.1, 300, seed)):
            estimate = after(predictor, look.stamp, look)
            if step >= 100:
                offsets.append(((estimate.position - mean[:2]) ** 2).sum() / np.trace(covariance[:2, :2]))
                learned.append(estimate.process_noise)
    assert density / 1.35 < np.median(learned) < density * 1.35
    assert np.mean(offsets) < 0.04


def test_the_published_cloud_is_the_prediction():
    predictor = Predictor(settings_of({**START, "predictor.process_noise": 3}))
    prior = predictor.step(0.0, 1.0)[1]
    assert (prior.stamp, prior.step) == (1.0, 1)
    assert prior.cloud.covariance == pytest.approx(np.kron([[6, 5.5], [5.5, 7]], np.eye(2)), abs=1e-9)
    assert np.mean((prior.cloud.points[:, 0] ** 2 / 6) ** 2) == pytest.approx(3, abs=0.4)


@pytest.mark.parametrize("model", ["miss", "range", "bearing", "range_bearing"])
def test_an_update_is_bayes_rule_on_a_grid(model):
    x, y = np.meshgrid(*[np.linspace(-12, 12, 481)] * 2)
    distance, angle = np.hypot(x + 5, y - 1), np.arctan2(y - 1, x + 5)
    seen = 0.95 * np.maximum(1 - (distance / 8) ** 8, 0)
    of_range = np.exp(-0.5 * ((distance - 4) / 0.5) ** 2)
    of_bearing = np.exp(-0.5 * ((angle - 0.2) / 0.1) ** 2)
    likelihood, value, std = {
        "miss": (1 - seen, [], 1),
        "range": (seen * of_range, [4], 0.5),
        "bearing": (seen * of_bearing, [0.2], 0.1),
        "range_bearing": (seen * of_range * of_bearing, [4, 0.2], [0.5, 0.1]),
    }[model]
    exact = Cloud(np.column_stack([x.ravel(), y.ravel()]), (np.exp(-(x**2 + y**2) / 8) * likelihood).ravel())

    predictor = started({"predictor.initial_std": 2, "particles": 20_000} | AS_STATED)
    kind = model.replace("miss", "position")
    estimate = after(predictor, 0.0, look_at(0.0, value, std, at=(-5, 1), model=kind, footprint=8))
    assert estimate.position == pytest.approx(exact.mean, abs=0.1)
    assert estimate.claimed_error == pytest.approx(exact.spread, rel=0.06)


def test_a_sharp_look_after_a_long_gap_leaves_a_full_cloud():
    predictor = started({"tracker.learn": False})
    for step in range(1, 30):
        after(predictor, step / 10, look_at(step / 10, [step / 10, 0], 0.3))
    predictor.step(3.0, 175.0)
    predictor.receive(look_at(175.0, [40, -25], 0.01, at=(38, -25)))
    estimate, prior = predictor.step(175.0, 175.001)
    assert estimate.position == pytest.approx([40, -25], abs=0.01)
    assert estimate.claimed_error == pytest.approx(0.01 * 2**0.5, rel=0.05)
    assert estimate.ess > 200
    assert len(np.unique(prior.cloud.points[:, 0])) == 2000


def steady(values=()):
    """A filter that has watched a target stand at the origin."""
    predictor = started({"world.region": [-50, -50, 50, 50], **dict(values)})
    for step in range(1, 31):
        after(predictor, step / 10, look_at(step / 10, [0, 0], 0.2))
    return predictor


def test_one_wild_value_does_not_move_the_track():
    estimate = after(steady(), 3.1, look_at(3.1, [6, 3], 0.2))
    assert np.linalg.norm(estimate.position) < 0.05
    assert estimate.status == Status.TRACKING


def test_values_that_agree_on_another_place_are_reported_as_a_loss_and_then_followed():
    predictor = steady()
    estimates = [after(predictor, step / 10, look_at(step / 10, [6, 3], 0.2)) for step in range(31, 38)]
    assert Status.LOST in [estimate.status for estimate in estimates]
    assert estimates[-1].status == Status.TRACKING
    assert estimates[-1].position == pytest.approx([6, 3], abs=0.2)


def test_a_turn_too_sharp_for_the_learned_noise_is_followed_without_a_loss():
    predictor = started({"period": 1, "budget": 1, "predictor.initial_speed": 10})
    path = [(14 * step, 0) for step in range(1, 21)] + [(280, 14)]
    for step, point in enumerate(path, 1):
        looks = [look_at(step, point, 0.8, at=(14 * step, 0), platform=name, footprint=40) for name in "ab"]
        estimate = after(predictor, step, *looks)
    assert estimate.status == Status.TRACKING
    assert estimate.position == pytest.approx([280, 14], abs=1)


@pytest.mark.parametrize("recover", [True, False])
def test_a_run_of_misses_widens_the_cloud_unless_recovery_is_off(recover):
    predictor = steady({"predictor.process_noise": 0.01})
    predictor.configure(
        settings_of({**START, "world.region": [-50, -50, 50, 50], "predictor.recover": recover})
    )
    # The detector may be blind or the target hidden, so it takes some seconds to believe that it has gone.
    estimates = [after(predictor, step / 10, look_at(step / 10)) for step in range(31, 60)]
    assert estimates[1].status == Status.TRACKING
    assert (estimates[-1].status == Status.LOST) == recover
    estimates = [after(predictor, step / 10, look_at(step / 10)) for step in range(60, 130)]
    assert (estimates[-1].claimed_error > 10) == recover


@settings(max_examples=15)
@given(st.lists(st.integers(0, 6), min_size=12, max_size=12))
def test_late_measurements_give_the_estimate_that_punctual_ones_would(delays):
    looks = [look_at(0.07 * (i + 1), [0.1 * i, 0] if i % 4 else [], 0.3, sequence=i) for i in range(12)]

    def final(delays):
        predictor = started({"particles": 100})
        for step in range(1, 17):
            due = [
                look
                for look, delay in zip(looks, delays, strict=True)
                if int(look.stamp * 10) + 1 + delay == step
            ]
            estimate = after(predictor, step / 10, *reversed(due))
        return estimate

    late, punctual = final(delays), final([0] * 12)
    assert late.late_count == 0
    assert late.mean == pytest.approx(punctual.mean, abs=1e-9)


def test_duplicates_and_measurements_beyond_the_window_are_counted_and_change_nothing():
    look = look_at(3.05, [0.2, 0], 0.2, sequence=1)
    clean, troubled = steady(), steady()
    after(clean, 3.1, look)
    after(troubled, 3.1, look, look)
    expected, estimate = after(clean, 3.2), after(troubled, 3.2, look, look_at(1.5, [1, 1], 0.1, sequence=2))
    assert (estimate.duplicate_count, estimate.late_count) == (2, 1)
    assert np.array_equal(estimate.mean, expected.mean)


@pytest.mark.parametrize(
    ("look", "message"),
    [
        (look_at(0.1, [np.nan, 0]), "finite"),
        (look_at(0.1, [1, 2, 3]), "needs 2 numbers"),
        (look_at(0.1, [1, 2], std=0), "positive definite"),
        (look_at(0.1, [1e200, 0]), "too large"),
        (look_at(1.8e9, [1, 2]), "check its clock"),
    ],
)
def test_unusable_measurements_are_refused_and_counted(look, message):
    predictor = started()
    with pytest.raises(InputError, match=message):
        predictor.receive(look)
    estimate = after(predictor, 0.1)
    assert (estimate.invalid_count, estimate.received) == (1, ())


def test_a_restart_and_a_jump_back_in_time_start_afresh():
    predictor = steady()
    predictor.restart(Restart(np.array([7.0, 8.0]), np.diag([4.0, 9.0])))
    estimate = after(predictor, 3.1)
    assert estimate.position == pytest.approx([7, 8])
    assert estimate.position_covariance == pytest.approx(np.diag([4, 9]))
    estimate = after(predictor, 0.5)
    assert estimate.restart is not None
    assert estimate.position == pytest.approx([0, 0])
