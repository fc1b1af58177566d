"""Association against exact enumeration, and a whole update against Stone Soup."""

from datetime import datetime, timedelta
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maxent_sensing.kernels.association import associate
from maxent_sensing.kernels.gaussians import grouped
from maxent_sensing.kernels.layout import BLIND, DETECTED, FIELDS, MEAN, MISSED, MODE, TRACK, WEIGHT
from maxent_sensing.kernels.noise import whitening_of
from maxent_sensing.kernels.update import Update


def enumerated(missed, detected):
    """Each track's chance (T, 1 + M) of a miss and of each detection, and the sum over all assignments."""
    table = np.column_stack([missed, detected])
    marginals, rows = np.zeros(table.shape), np.arange(len(table))
    for choice in product(range(table.shape[1]), repeat=len(table)):
        taken = [each for each in choice if each]
        if len(taken) == len(set(taken)):
            marginals[rows, choice] += table[rows, choice].prod()
    return marginals / marginals[0].sum(), marginals[0].sum()


def forest(rng, tracks, detections):
    """Odds over six decades whose graph has no cycle."""
    odds = np.zeros((tracks, detections))
    odds[0, 0] = 1
    for track in range(1, tracks):
        odds[track, 0 if track == 1 else rng.integers(min(track, detections))] = 1
    for detection in range(1, detections):
        odds[rng.integers(min(detection + 1, tracks)) if not odds[:, detection].any() else 0, detection] = 1
    return odds * 10 ** rng.uniform(-2, 4, odds.shape)


def others_alone(missed, detected, blind=0.0):
    likelihoods = np.zeros((2 * len(missed) + 1, DETECTED + detected.shape[1]))
    likelihoods[:-1:2] = np.column_stack([np.ones(len(missed)), missed, detected])
    likelihoods[-1, :DETECTED] = 1.0
    chances, unexplained, *_ = associate(likelihoods, blind, 16, 0.0)
    return chances[:-1:2], unexplained


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.integers(1, 4), st.integers(1, 4), st.sampled_from([0.0, 0.2]))
def test_without_cycles_it_is_exact(seed, tracks, detections, blind):
    rng = np.random.default_rng(seed)
    missed, detected = rng.uniform(0.1, 1, tracks), forest(rng, tracks, detections) / 100
    exact, total = enumerated(missed, detected)
    seeing = (1 - blind) * total / ((1 - blind) * total + blind)
    chances, unexplained = others_alone(missed, detected, blind)
    assert chances[:, BLIND] == pytest.approx(1 - seeing, abs=0.01)
    assert chances[:, MISSED:] == pytest.approx(seeing * exact, abs=0.01)
    assert unexplained == pytest.approx(1 - seeing * exact[:, 1:].sum(axis=0), abs=0.01)


def test_in_a_tight_group_it_is_near_the_enumeration():
    rng, errors = np.random.default_rng(0), []
    for _ in range(100):
        places = rng.uniform(0, 1.5, (4, 2))
        points = np.vstack([places[:3] + rng.normal(0, 0.2, (3, 2)), rng.uniform(0, 1.5, (1, 2))])
        odds = 30 * np.exp(-((places[:, None] - points) ** 2).sum(axis=2) / (2 * 0.2**2))
        found, exact = others_alone(np.ones(4), odds)[0][:, DETECTED:], enumerated(np.ones(4), odds)[0][:, 1:]
        errors.append(np.abs(found - exact).max())
    assert np.mean(errors) < 0.08 and max(errors) < 0.35


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.floats(0, 0.5), st.floats(0.01, 0.99))
def test_a_target_that_is_one_of_two_is_exact_even_where_both_want_both_detections(seed, blind, first):
    rng = np.random.default_rng(seed)
    missed, detected = rng.uniform(0.02, 1, 4), 10 ** rng.uniform(1, 3, (4, 3))
    likelihoods, expected = np.zeros((2, 5, 5))
    likelihoods[:4] = np.column_stack([np.ones(4), missed, detected]) * [[1], [first], [1], [1 - first]]
    for groups, prior in (([1, 2], first), ([3, 0], 1 - first)):  # The target's group, and the other's.
        exact, total = enumerated(missed[groups], detected[groups])
        expected[groups, BLIND] = prior * blind
        expected[groups, MISSED:] = prior * (1 - blind) * total * exact
    assert associate(likelihoods, blind, 16, 0.0)[0] == pytest.approx(
        expected / expected[1::2].sum(), abs=1e-6
    )


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_update_in_clutter_is_stone_soups_probabilistic_data_association():
    pytest.importorskip("stonesoup")
    from stonesoup.functions import gm_reduce_single
    from stonesoup.hypothesiser.probability import PDAHypothesiser
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.array import StateVectors
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import GaussianState
    from stonesoup.types.track import Track
    from stonesoup.updater.kalman import KalmanUpdater

    noise, rate, clutter, order = np.array([[0.09, 0.03], [0.03, 0.05]]), 0.8, 0.3, [0, 2, 1, 3]
    values, now = np.array([[1.3, 2.2], [0.6, 1.7], [1.1, 2.9]]), datetime(2020, 1, 1)
    model = LinearGaussian(4, (0, 2), noise)
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(0.4)] * 2))
    track = Track(
        [GaussianState([0.5, 0.5, 2.2, -0.2], np.diag([0.1, 0.2, 0.15, 0.1]), now - timedelta(seconds=1))]
    )
    hypothesiser = PDAHypothesiser(
        predictor, KalmanUpdater(model), clutter, rate, 1 - 1e-12, include_all=True
    )
    hypotheses = hypothesiser.hypothesise(track, {Detection(each, now, model) for each in values}, now)
    states = [KalmanUpdater(model).update(each) if each else each.prediction for each in hypotheses]
    mean, covariance = gm_reduce_single(
        StateVectors([each.state_vector for each in states]),
        np.stack([each.covar for each in states], axis=2),
        np.array([float(each.probability) for each in hypotheses]),
    )

    before, rows, noises = hypotheses[0].prediction, np.zeros((1, MEAN + 20)), np.tile(noise, (3, 1, 1))
    rows[0, [WEIGHT, TRACK, MODE]] = 1, 0, 1
    rows[0, MEAN:] = *np.ravel(before.state_vector)[order], *np.asarray(before.covar)[order][:, order].ravel()
    update = Update(rows, np.zeros((1, FIELDS)), 4, 2, values, noises, whitening_of(noises))
    update.assume(rate, 0.0, 1.0)
    plain = update.likelihoods(np.ones(1), np.ones(1), np.full(3, 0.14), 0.0, 1.0, False, 1.0, 0.0)
    plain[-1, :DETECTED] = 1.0
    chances, _, solved, alone, _ = associate(plain / [1, 1, clutter, clutter, clutter], 0.0, 16, 0.0)
    homes = update.homes(grouped(rows, 1, 4), plain, chances, np.zeros((2, 3)))
    (after,), _, _ = update.updated(
        plain, chances, solved, alone, homes, rows, np.zeros((2, 3)), values, noises, 1.0, 1.0, 10.0
    )
    assert after[WEIGHT] == pytest.approx(1)
    assert after[MEAN : MEAN + 4] == pytest.approx(np.ravel(mean)[order], abs=1e-6)
    assert after[MEAN + 4 :] == pytest.approx(np.asarray(covariance)[order][:, order].ravel(), abs=1e-6)
