import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loop_helpers import blobs, settings_of

from maxent_sensing import Cloud, InputError
from maxent_sensing.synthesis.synthesizer import Synthesizer
from maxent_sensing.synthesis.targets import gaussian_target, hypotheses_target

MODES = [[-12, 0], [10, 9], [10, -9]]


def test_the_default_budget_costs_what_the_closed_form_says():
    ideal = Synthesizer(settings_of()).step(blobs([[3, 4]], 0.6, count=40_000), 3)
    ratio = 0.5**2 / (2 * 0.6**2)
    assert ideal.kl == pytest.approx(ratio - 1 - np.log(ratio), rel=0.03)


@pytest.mark.parametrize("offset", [0, 5e6])
def test_each_mode_gets_a_point_with_its_mass(offset):
    target = hypotheses_target(blobs(np.add(MODES, offset), 1.0, [0.6, 0.3, 0.1]).positions, 5)
    order = np.argsort(-target.weights)
    assert target.points[order] - offset == pytest.approx(np.array(MODES), abs=0.4)
    assert target.weights[order] == pytest.approx([0.6, 0.3, 0.1], abs=0.03)


def test_there_are_no_more_hypotheses_than_platforms():
    assert len(Synthesizer(settings_of()).step(blobs(MODES, 1.0), 2).target) == 2


@given(st.integers(0, 1000), st.sampled_from(["standard_normal", "random", "laplace"]))
def test_one_mode_is_not_split(seed, shape):
    points = getattr(np.random.default_rng(seed), shape)(size=(2000, 2)) * [10, 2]
    assert len(hypotheses_target(Cloud(points), 4)) == 1


def test_the_ideal_posterior_keeps_every_hypothesis():
    prior = blobs(MODES, 1.0, [0.6, 0.3, 0.1])
    ideal = Synthesizer(settings_of()).step(prior, 3)
    squared = ((prior.positions.points[:, None] - np.array(MODES)) ** 2).sum(axis=2)
    weights = ideal.posterior_weights(prior)
    assert np.bincount(squared.argmin(axis=1), weights) == pytest.approx([0.6, 0.3, 0.1], abs=0.03)
    assert np.sqrt(weights @ squared.min(axis=1)) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("covariance", [2.0, [2.0, 2.0], [[2.0, 0.0], [0.0, 2.0]]])
def test_a_gaussian_target_has_its_moments_exactly(covariance):
    target = gaussian_target([1, 2], covariance)
    assert target.mean == pytest.approx([1, 2])
    assert target.covariance == pytest.approx(2 * np.eye(2))


def test_an_external_target_is_used_once_it_arrives():
    synthesizer = Synthesizer(settings_of({"synthesis.target": "external"}))
    prior = blobs([[0, 0]], 1.0)
    assert synthesizer.step(prior, 1).target_kind == "hypotheses"
    synthesizer.set_reference(Cloud([[1.0, 0.0, 9.0]]))
    weights = synthesizer.step(prior, 1).posterior_weights(prior)
    assert weights @ ((prior.positions.points - [1, 0]) ** 2).sum(axis=1) == pytest.approx(0.25, rel=1e-3)


@pytest.mark.parametrize(("components", "message"), [(["x", "vx"], "mixes"), (["z"], "has no z")])
def test_bad_components_are_refused(components, message):
    with pytest.raises(InputError, match=message):
        Synthesizer(settings_of({"synthesis.components": components})).step(blobs([[0, 0]], 1.0), 1)


@pytest.mark.parametrize(
    ("adapt", "std", "settles_at"), [(True, 0.1, 0.4), (True, 5.0, 0.9), (False, 5.0, 0.5)]
)
def test_adaptation_follows_the_cost_of_information_within_its_limits(adapt, std, settles_at):
    limits = {"synthesis.adapt": adapt, "synthesis.min_budget": 0.4, "synthesis.max_budget": 0.9}
    synthesizer, prior = Synthesizer(settings_of(limits)), blobs([[0, 0]], std)
    budgets = [synthesizer.step(prior, 1).budgets[0] for _ in range(40)]
    assert (budgets[0], budgets[-1]) == pytest.approx((0.5, settles_at))
