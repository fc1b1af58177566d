"""Layer 1 against stored optima, CVXPY and closed forms, with every budget measured independently."""

import json
from pathlib import Path

import numpy as np
import pytest
from synthesis_oracles import least_discrepancy, least_kl, measure, random_clouds

from maxent_sensing import MMD, Budget, Cloud, FDivergence, Moments, Wasserstein, WeightedSum, synthesize
from maxent_sensing.synthesis import parse_metric
from maxent_sensing.synthesis.solvers.transport import exact

CASES = json.loads((Path(__file__).parents[1] / "data" / "layer1.json").read_text())
KINDS = {"wasserstein": Wasserstein, "mmd": MMD, "moments": Moments, "fdivergence": FDivergence}


def stored_metric(entry):
    if entry["metric"] == "sum":
        return WeightedSum([(term["weight"], stored_metric(term)) for term in entry["terms"]])
    return KINDS[entry["metric"]](
        **{k: v for k, v in entry.items() if k not in ("metric", "budget", "weight")}
    )


def share_of_prior(prior, target, text, share):
    metric = parse_metric(text) if isinstance(text, str) else text
    return Budget(metric, share * measure(metric, prior.points, prior.weights, target))


def solved(prior, target, *budgets, **options):
    """The result, once its claims have been checked."""
    result = synthesize(prior, target, *budgets, **options)
    weights = result.weights
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert prior.weights * np.exp(result.log_likelihood) == pytest.approx(weights)
    for budget, claimed in zip(budgets, result.discrepancies, strict=True):
        assert measure(budget.metric, prior.points, weights, target) <= claimed * (1 + 1e-8) + 1e-12
        assert claimed <= budget.limit or not result.feasible
    return result


def assert_optimal(result, optimum):
    assert result.feasible
    assert result.note == ""
    assert optimum * 0.99 <= result.kl_lower_bound <= optimum * 1.0001 + 1e-6
    assert result.kl <= optimum * 1.01 + 1e-9


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_stored_case(case):
    budgets = [Budget(stored_metric(entry), entry["budget"]) for entry in case["constraints"]]
    result = solved(Cloud(**case["prior"]), Cloud(**case["target"]), *budgets)
    if case["feasible"]:
        assert_optimal(result, case["kl"])
        assert result.binding == (case["kl"] > 0,) * len(budgets)
    else:
        assert not result.feasible
        assert result.least_budgets[0] == pytest.approx(case["least_discrepancy"], rel=0.01)


APART = [
    "w1",
    "w2",
    "wasserstein(p=1.5)",
    "wasserstein(p=4)",
    "sliced(p=1, slices=3)",
    "sliced(p=2, slices=3)",
]
APART += [
    "mmd(bandwidth=1)",
    "moments",
    "moments(features=second, norm=1)",
    "moments(features=mean+second, norm=inf)",
]
APART += [
    "w2 & mmd(bandwidth=2)",
    "w1 & w2 & moments",
    "w1 + 2*mmd(bandwidth=1) & moments(features=second)",
    "3*w2",
]
SHARED = ["kl", "reverse_kl", "chi2", "js", "kl & reverse_kl & chi2", "js + 0.1*moments", "w2 & chi2"]


@pytest.mark.parametrize("text", APART + SHARED)
@pytest.mark.parametrize(
    ("dimension", "target_count", "share"),
    [(1, 36, 0.3), (2, 1, 0.7), (2, 5, 0.5), (2, 36, 0.02), (4, 36, 0.9)],
)
def test_fresh_problem_against_cvxpy(text, dimension, target_count, share):
    pytest.importorskip("cvxpy")
    rng = np.random.default_rng([dimension, target_count, *text.encode()])
    prior, target = random_clouds(rng, 40, target_count, dimension, shared=text in SHARED)
    budgets = [share_of_prior(prior, target, part, share) for part in text.split("&")]
    result = solved(prior, target, *budgets)
    asked = [Budget(Wasserstein(2), budgets[0].limit / 3)] if text == "3*w2" else budgets
    optimum = least_kl(prior, target, asked)
    if result.feasible:
        assert_optimal(result, optimum)
        return
    assert optimum == np.inf
    assert result.note == ""
    if len(budgets) == 1:
        least = least_discrepancy(prior, target, asked[0].metric) * budgets[0].limit / asked[0].limit
        assert result.least_budgets[0] == pytest.approx(least, rel=0.02)
    eased = [
        Budget(budget.metric, 1.01 * least)
        for budget, least in zip(budgets, result.least_budgets, strict=True)
    ]
    assert synthesize(prior, target, *eased).feasible


def test_tilt_of_a_gaussian_is_the_kalman_update():
    line = np.linspace(-12, 12, 4001)
    prior = Cloud(line, np.exp(-(line**2) / 8))
    result = solved(prior, Cloud([0.0]), Budget(Wasserstein(2), 0.5))
    assert result.kl == pytest.approx(np.log(2 / 0.5) + (0.5**2 / 2**2 - 1) / 2, rel=1e-5)
    assert np.polyfit(line, result.log_likelihood, 2)[0] == pytest.approx(
        (1 / 2**2 - 1 / 0.5**2) / 2, rel=1e-5
    )
    assert result.ess == pytest.approx(1 / (result.weights**2).sum())


@pytest.mark.parametrize(
    ("dimension", "p", "share"), [(1, 2, 0.2), (1, 1, 0.3), (2, 2, 0.3), (2, 3, 0.5), (8, 2, 0.8)]
)
def test_large_transport_is_certified(dimension, p, share):
    prior, target = random_clouds(np.random.default_rng(p), 3000, 300, dimension)
    result = solved(prior, target, share_of_prior(prior, target, Wasserstein(p), share))
    assert result.feasible
    assert 0 < result.kl <= 1.01 * result.kl_lower_bound


@pytest.mark.parametrize("width", [1, 10, 100])
def test_hypotheses_keep_their_masses(width):
    rng = np.random.default_rng(0)
    target = Cloud(2000 * rng.standard_normal((6, 2)), rng.uniform(1, 3, 6))
    modes = rng.integers(6, size=2000)
    prior = Cloud(target.points[modes] + width * rng.standard_normal((2000, 2)))
    result = solved(prior, target, Budget(Wasserstein(2), 1.0))
    assert result.feasible == (width < 100)
    assert np.bincount(modes, result.weights) == pytest.approx(target.weights, abs=1e-6)


def test_a_slack_budget_beside_a_tight_one_does_not_bind():
    prior, target = random_clouds(np.random.default_rng(0))
    tight = share_of_prior(prior, target, "w2", 0.5)
    result = solved(prior, target, tight, share_of_prior(prior, target, "moments", 3))
    assert result.binding == (True, False)
    assert result.kl == pytest.approx(synthesize(prior, target, tight).kl, rel=0.01)


def test_a_sum_with_w2_says_it_is_not_convex_and_beats_every_fixed_split():
    prior, target = random_clouds(np.random.default_rng(3))
    budget = share_of_prior(prior, target, "w2 + 3*mmd(bandwidth=1)", 0.5)
    result = solved(prior, target, budget)
    splits = [
        synthesize(prior, target, Budget(Wasserstein(2), part), Budget(MMD(1), (budget.limit - part) / 3))
        for part in np.linspace(0.3, 0.8, 11) * budget.limit
    ]
    best = min(split.kl for split in splits if split.feasible)
    assert result.feasible
    assert "not convex" in result.note
    assert result.kl_lower_bound <= result.kl <= 1.005 * best


def test_mmd_beyond_the_reach_of_pivots():
    prior, target = random_clouds(np.random.default_rng(0), 700, 100, 8)
    result = solved(prior, target, share_of_prior(prior, target, "mmd(bandwidth=1.5)", 0.6))
    assert result.feasible
    assert result.kl <= 1.002 * result.kl_lower_bound


def laplace_kernel(first, second):
    return np.exp(-np.abs(first[:, None] - second).sum(axis=2))


@pytest.mark.parametrize("metric", [MMD(kernel=laplace_kernel), Moments(features=np.sin, norm=1)])
def test_users_own_functions(metric):
    pytest.importorskip("cvxpy")
    prior, target = random_clouds(np.random.default_rng(0))
    budget = share_of_prior(prior, target, metric, 0.7)
    assert_optimal(solved(prior, target, budget), least_kl(prior, target, [budget]))


@pytest.mark.parametrize("kind", ["kl", "reverse_kl", "chi2", "js"])
def test_smoothing_brings_the_posterior_to_an_unshared_target(kind):
    rng = np.random.default_rng(0)
    prior, target = Cloud(rng.normal(-2, 3, 1500)), Cloud(rng.normal(1, 0.5, 400))
    result = synthesize(prior, target, Budget(FDivergence(kind), 0.001))
    posterior = prior.reweighted(result.weights)
    assert result.feasible
    assert FDivergence(kind).distance(posterior, target) == pytest.approx(0.001, rel=1e-4)
    assert (posterior.mean[0], posterior.spread) == pytest.approx((target.mean[0], target.spread), abs=0.06)


@pytest.mark.parametrize("kind", ["kl", "chi2", "js"])
def test_divergences_with_zeros_on_both_sides(kind):
    prior, target = random_clouds(np.random.default_rng(0), 30, shared=True)
    prior, target = (
        cloud.reweighted(cloud.weights * (np.arange(30) != k)) for k, cloud in enumerate((prior, target))
    )
    assert solved(prior, target, Budget(FDivergence(kind), 0.3)).feasible
    assert not solved(prior, target, Budget(FDivergence(kind), 1e-6)).feasible
    assert synthesize(prior, target, Budget(FDivergence("reverse_kl"), 1)).least_budgets == (np.inf,)


@pytest.mark.parametrize("text", [*APART[:10], *SHARED[:4], "w1 + 2*mmd(bandwidth=1)"])
@pytest.mark.parametrize(("dimension", "target_count"), [(1, 40), (2, 1), (2, 4), (3, 40)])
def test_distance_and_gradient(text, dimension, target_count):
    rng = np.random.default_rng(1)
    cloud, target = random_clouds(rng, 50, target_count, dimension, shared=text in SHARED)
    metric, direction = parse_metric(text), cloud.weights * rng.standard_normal(50)
    direction -= cloud.weights * direction.sum()
    distance, gradient = metric.linearise(cloud, target)
    low, here, high = (
        measure(metric, cloud.points, cloud.weights + t * direction, target) for t in (-1e-7, 0, 1e-7)
    )
    assert here * (1 - 1e-9) <= distance <= here * (1 + 1e-4)
    assert gradient @ direction == pytest.approx((high - low) / 2e-7, abs=2e-3 * here)


def test_clouds_too_large_to_match_whole_get_a_close_upper_bound(monkeypatch):
    cloud, target = random_clouds(np.random.default_rng(0), 1200, 400)
    monkeypatch.setattr(exact, "_PAIRS_PER_PART", 60_000)
    truth = measure(Wasserstein(2), cloud.points, cloud.weights, target)
    assert truth < exact.cost_in_parts(cloud, target, 2, 1.0)[0] ** 0.5 < 1.1 * truth


@pytest.mark.parametrize("change", ["drift", "count", "dimension", "scale", "metric"])
def test_any_warm_start_is_safe(change):
    rng = np.random.default_rng(0)
    prior, target = random_clouds(rng, 400, 80)
    earlier = synthesize(prior, target, share_of_prior(prior, target, "w2", 0.4))
    if change == "drift":
        prior = Cloud(prior.points + rng.normal(0.1, 0.05, (400, 2)), prior.weights)
    elif change == "scale":
        prior, target = Cloud(1e4 * prior.points), Cloud(-1e3 * target.points)
    elif change != "metric":
        prior, target = random_clouds(rng, 300, 50, 2 + (change == "dimension"))
    budget = share_of_prior(prior, target, "w1" if change == "metric" else "w2", 0.6)
    warm = solved(prior, target, budget, warm_start=earlier)
    assert warm.feasible
    assert warm.kl == pytest.approx(synthesize(prior, target, budget).kl, rel=0.01)
