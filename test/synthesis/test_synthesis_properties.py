"""What must not change Layer 1's answer, and what it must refuse."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthesis_oracles import measure, random_clouds

from maxent_sensing import Cloud, InputError
from maxent_sensing.synthesis import (
    MMD,
    Budget,
    FDivergence,
    Moments,
    SlicedWasserstein,
    Wasserstein,
    WeightedSum,
    parse_metric,
    synthesize,
)

IN_METRES = ["w2", "w1", "sliced(p=2, slices=8)", "moments", "w1 + 2*moments(norm=inf)"]
every_metric = pytest.mark.parametrize("text", [*IN_METRES, "mmd", "js", "reverse_kl"])
quick = settings(max_examples=4, derandomize=True, deadline=None, database=None)
problems = st.tuples(
    st.integers(0, 10**6), st.sampled_from([1, 4, 40]), st.integers(1, 3), st.floats(0.3, 0.9)
)


class Problem:
    def __init__(self, text, drawn):
        seed, target_count, dimension, share = drawn
        self.rng, self.metric = np.random.default_rng(seed), parse_metric(text)
        self.prior, self.target = random_clouds(self.rng, 70, target_count, dimension)
        self.limit = share * self.metric.distance(self.prior, self.target)
        self.result = self.solve(self.prior, self.target)

    def solve(self, prior, target, scale=1):
        return synthesize(prior, target, Budget(self.metric, scale * self.limit))

    def assert_same(self, other, weights):
        assert other.feasible == self.result.feasible
        assert other.kl == pytest.approx(self.result.kl, rel=0.01)
        assert np.abs(weights - self.result.weights).sum() < 0.02


@every_metric
@quick
@given(problems)
def test_order_does_not_matter(text, drawn):
    problem = Problem(text, drawn)
    clouds = problem.prior, problem.target
    orders = [problem.rng.permutation(len(cloud)) for cloud in clouds]
    other = problem.solve(
        *(Cloud(c.points[order], c.weights[order]) for c, order in zip(clouds, orders, strict=True))
    )
    problem.assert_same(other, other.weights[orders[0].argsort()])


@every_metric
@quick
@given(problems)
def test_points_without_weight_do_not_matter(text, drawn):
    problem = Problem(text, drawn)
    extra = problem.target.mean + problem.rng.standard_normal((5, problem.prior.dimension))
    other = problem.solve(
        *(
            Cloud(np.vstack([extra, c.points]), np.r_[np.zeros(5), c.weights])
            for c in (problem.prior, problem.target)
        )
    )
    assert not other.weights[:5].any()
    assert np.isfinite(other.log_likelihood).all()
    problem.assert_same(other, other.weights[5:])


@every_metric
@quick
@given(problems)
def test_duplicates_share_one_likelihood(text, drawn):
    problem = Problem(text, drawn)
    points, weights = problem.prior.points, problem.prior.weights
    other = problem.solve(
        Cloud(np.vstack([points, points]), np.r_[0.3 * weights, 0.7 * weights]), problem.target
    )
    first, second = other.weights.reshape(2, -1)
    assert first / 0.3 == pytest.approx(second / 0.7, abs=1e-9)
    problem.assert_same(other, first + second)


@every_metric
@quick
@given(problems, st.sampled_from([(1e3, 0), (1e-3, 0), (1, 5.4e6)]))
def test_units_and_utm_offsets_do_not_matter(text, drawn, change):
    problem, (scale, offset) = Problem(text, drawn), change
    moved = (Cloud(cloud.points * scale + offset, cloud.weights) for cloud in (problem.prior, problem.target))
    other = problem.solve(*moved, scale if text in IN_METRES else 1)
    problem.assert_same(other, other.weights)


@every_metric
@pytest.mark.parametrize("target_count", [1, 4, 40])
def test_a_slack_budget_returns_the_prior(text, target_count):
    prior, target = random_clouds(np.random.default_rng(0), 70, target_count)
    metric = parse_metric(text)
    distance = metric.distance(prior, target)
    for limit in (1.01 * distance, 1e300):
        result = synthesize(prior, target, Budget(metric, limit))
        assert result.weights == pytest.approx(prior.weights, rel=1e-12)
        assert (result.feasible, result.binding, result.least_budgets) == (True, (False,), (limit,))
        assert result.kl == pytest.approx(0, abs=1e-12)
        assert limit > 1e100 or result.discrepancies[0] == pytest.approx(distance, rel=1e-3)


@pytest.mark.parametrize("text", [*IN_METRES, "mmd(bandwidth=1)"])
@pytest.mark.parametrize("target_count", [1, 4, 40])
@pytest.mark.parametrize("share", [1e-300, 0.5, 1.1])
def test_one_particle(text, target_count, share):
    prior, target = random_clouds(np.random.default_rng(0), 1, target_count)
    metric = parse_metric(text)
    distance = measure(metric, prior.points, prior.weights, target)
    result = synthesize(prior, target, Budget(metric, share * distance))
    assert (result.weights[0], result.kl, result.ess) == pytest.approx((1, 0, 1))
    assert result.feasible == (share > 1)
    assert result.discrepancies[0] == pytest.approx(distance, rel=1e-3)


def test_prior_weights_over_hundreds_of_orders_of_magnitude():
    rng = np.random.default_rng(0)
    prior, target = random_clouds(rng, 80, 40)
    prior = prior.reweighted(np.exp(-rng.uniform(0, 600, 80)))
    budgets = [Budget(metric, 0.5 * metric.distance(prior, target)) for metric in (Wasserstein(1), Moments())]
    for result in (synthesize(prior, target, budgets[0]), synthesize(prior, target, *budgets)):
        assert result.feasible
        assert result.kl <= 1.01 * result.kl_lower_bound


PRIOR, W2 = Cloud(np.eye(3)), Budget(Wasserstein(), 1)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: synthesize(np.eye(3), PRIOR, W2), "prior"),
        (lambda: synthesize(PRIOR, [0, 0], W2), "target has dimension 2"),
        (lambda: synthesize(PRIOR, [0, 0, np.nan], W2), "target"),
        (lambda: synthesize(PRIOR, np.eye(3), W2), "target"),
        (lambda: synthesize(PRIOR, PRIOR), "budgets"),
        (lambda: synthesize(PRIOR, PRIOR, [W2]), "budgets"),
        (lambda: synthesize(PRIOR, PRIOR, W2, warm_start=1), "warm_start"),
        *((lambda bad=bad: Budget(MMD(), bad), "budget's limit") for bad in (0, -1, np.nan, np.inf, "1")),
        (lambda: Budget(Wasserstein, 1), "metric"),
        (lambda: Wasserstein(p=0.5), "p must"),
        (lambda: SlicedWasserstein(slices=0), "slices"),
        (lambda: MMD(bandwidth=0), "bandwidth"),
        (lambda: MMD(1, kernel=np.dot), "not both"),
        (
            lambda: synthesize(PRIOR, [0, 0, 0], Budget(MMD(kernel=lambda x, y: x), 1e-3)),
            "kernel must return",
        ),
        (
            lambda: synthesize(PRIOR, [0, 0, 0], Budget(MMD(kernel=lambda x, y: 1 - x @ y.T), 0.1)),
            "positive definite",
        ),
        (lambda: Moments("third"), "features"),
        (lambda: Moments(norm=3), "norm"),
        (lambda: Moments(np.sum).distance(PRIOR, PRIOR), "features must return"),
        (lambda: FDivergence("tv"), "kind"),
        (lambda: WeightedSum([]), "terms"),
        (lambda: WeightedSum([(-1, MMD())]), "weight"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises(InputError, match=named):
        call()


@pytest.mark.parametrize(
    ("texts", "count", "target_count", "dimension"),
    [
        (["w2"], 60_000, 40_000, 2),
        (["w2", "moments"], 20_000, 5000, 2),
        (["mmd"], 70_000, 10, 2),
        (["sliced(slices=1000)"], 10_000, 10, 2),
        (["chi2"], 60_000, 40_000, 1),
        (["moments(features=second)"], 100, 10, 300),
    ],
)
def test_too_large_is_refused_before_allocating(texts, count, target_count, dimension):
    prior, target = random_clouds(np.random.default_rng(0), count, target_count, dimension)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="above the limit"):
            synthesize(prior, target, *(Budget(parse_metric(text), 0.1) for text in texts))
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_the_real_time_paths_import_neither_scipy_nor_pot():
    code = """
import sys, numpy as np
from maxent_sensing import Budget, Cloud, Wasserstein, synthesize
prior = Cloud(np.random.default_rng(0).standard_normal((2, 2000)).T)
for target in (Cloud([[0, 0]]), Cloud([[-1, 0], [1, 0], [0, 2]], [3, 2, 1])):
    for limit in (0.001, 0.5, 5):
        result = synthesize(prior, target, Budget(Wasserstein(), limit))
        Wasserstein().distance(prior.reweighted(result.weights), target)
print([name for name in ("scipy", "ot") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    "text",
    [
        *[
            "w1",
            "w2",
            "wasserstein(p=2.5)",
            "sliced(p=2)",
            "sliced(p=1, slices=9)",
            "mmd",
            "mmd(bandwidth=1e-05)",
        ],
        *["kl", "reverse_kl", "js", "chi2(bandwidth=0.2)", "moments(features=mean+second, norm=inf)", "1*w2"],
        *["w1 + 3*mmd(bandwidth=1)", "1e+20*moments(features=numpy:sin, norm=1) + mmd(kernel=numpy:inner)"],
    ],
)
def test_text_round_trips(text):
    assert str(parse_metric(text)) == text


def test_text_as_people_type_it():
    expected = WeightedSum([(1, Wasserstein(1)), (0.5, Moments("mean+second", np.inf))])
    assert parse_metric(" W1+.5 * Moments ( Features = 'mean + second' , norm=Inf, )\n") == expected


@pytest.mark.parametrize(
    ("text", "named"),
    [
        *(
            (text, "cannot read")
            for text in ("", "w2 +", "w2 w1", "mmd(", "w2*3", "__import__('os').getcwd()")
        ),
        ("wassertein", "did you mean wasserstein"),
        ("mmd(sigma=1)", "takes bandwidth"),
        ("mmd(bandwidth=0,5)", "takes bandwidth"),
        ("w2(p=3)", "no arguments"),
        ("mmd(bandwidth=wide)", "bandwidth must"),
        ("-1*w2 + w1", "weight"),
        ("moments(features=numpy:sin)", "import"),
        ("w1 + mmd(kernel=numpy:inner)", "import"),
    ],
)
def test_bad_text_is_refused(text, named):
    with pytest.raises(InputError, match=named):
        parse_metric(text, allow_imports=False)


def test_a_target_on_the_priors_own_points_is_always_reachable():
    prior, target = random_clouds(np.random.default_rng(0), 6, shared=True)
    result = synthesize(prior, target, Budget(Wasserstein(3), 1e-4), Budget(FDivergence("reverse_kl"), 1e-4))
    assert result.feasible
    assert result.weights == pytest.approx(target.weights, abs=1e-9)
