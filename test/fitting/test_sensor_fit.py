"""Layer 2's fit, against known mixtures, SciPy's optimiser and POT's exact distances."""

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from maxent_sensing import (
    MMD,
    Budget,
    Cloud,
    FDivergence,
    InputError,
    Moments,
    Wasserstein,
    fit_sensors,
    synthesize,
)
from maxent_sensing.experiments.paper import scenario
from maxent_sensing.fitting import SensorMixture, fewest_sensors

W2 = Budget(Wasserstein(p=2), 0.5)
POSITIONS = np.array([[-1.5, 0.5], [2.0, -1.0]])
BANDWIDTHS = {
    "isotropic": np.array([0.6, 0.9]),
    "diagonal": np.array([[0.5, 1.0], [0.9, 0.6]]),
    "full": np.array([[[0.7, 0.3], [0.3, 0.7]], [[0.9, -0.2], [-0.2, 0.5]]]),
}
SHARES = np.array([0.3, 0.7])
seeds = st.integers(0, 1000)


def log_mixture(points, positions, bandwidths, shares):
    """The paper's sensor likelihood, written out."""
    roots = [h if np.ndim(h) == 2 else np.eye(points.shape[1]) * h for h in bandwidths]
    squares = [
        (np.linalg.solve(h, (points - s).T) ** 2).sum(0) for s, h in zip(positions, roots, strict=True)
    ]
    return logsumexp(np.log(shares)[:, None] - np.array(squares) / 2, axis=0)


def paper_error(prior, weights, *sensors):
    residuals = np.log(weights / prior.weights) - log_mixture(prior.points, *sensors)
    return weights @ (residuals - weights @ residuals) ** 2


def parameters(fit):
    return fit.positions, fit.bandwidths, fit.mixing_weights


def problem(shape="isotropic", seed=0, count=600, ripple=0.0):
    """A weighted prior, and its posterior under two known sensors."""
    rng = np.random.default_rng(seed)
    prior = Cloud(2 * rng.standard_normal((count, 2)), rng.uniform(0.5, 1.5, count))
    logarithm = log_mixture(prior.points, POSITIONS, BANDWIDTHS[shape], SHARES)
    return prior, softmax(np.log(prior.weights) + logarithm + ripple * np.sin(3 * prior.points[:, 0]))


def realised_w2(prior, target, fit):
    weights = softmax(np.log(prior.weights) + log_mixture(prior.points, *parameters(fit)))
    return ot.wasserstein_1d(prior.points[:, 0], target.points[:, 0], weights, target.weights, p=2) ** 0.5


def scenario_problem(name, seed, *budgets):
    prior, target = scenario(name, np.random.default_rng(seed))
    return prior, target, synthesize(prior, target, *budgets or [W2]).weights


@pytest.mark.parametrize("count", [600, 30_000])
@pytest.mark.parametrize("shape", BANDWIDTHS)
def test_recovers_known_sensors(shape, count):
    prior, weights = problem(shape, count=count)
    fit = fit_sensors(prior, weights, count=2, shape=shape)
    order = np.argsort(fit.positions[:, 0])
    for found, known in zip(parameters(fit), (POSITIONS, BANDWIDTHS[shape], SHARES), strict=True):
        np.testing.assert_allclose(found[order], known, atol=0.01)
    assert fit.fit_error < 1e-4
    assert np.isnan(fit.gap)


@pytest.mark.parametrize("shape", BANDWIDTHS)
def test_reported_figures_follow_from_the_parameters(shape):
    prior, weights = problem("full", ripple=0.3)
    fit = fit_sensors(prior, weights, 3, shape=shape)
    logarithm = log_mixture(prior.points, *parameters(fit))
    np.testing.assert_allclose(fit.log_likelihood(prior.points), logarithm, atol=1e-8)
    np.testing.assert_allclose(fit.weights, softmax(np.log(prior.weights) + logarithm), atol=1e-10)
    assert fit.fit_error == pytest.approx(paper_error(prior, weights, *parameters(fit)))
    assert fit.mixing_weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("dimension", [1, 2, 3, 5])
def test_a_tilt_is_one_kernel(dimension):
    prior = Cloud(np.random.default_rng(0).standard_normal((500, dimension)))
    fit = fit_sensors(prior, np.exp(-2 * ((prior.points - 0.2) ** 2).sum(1)), count=1)
    np.testing.assert_allclose(fit.positions, 0.2, atol=1e-4)
    np.testing.assert_allclose(fit.bandwidths, 0.5, atol=1e-4)


START = SensorMixture([[-1.3, 0.1], [1.6, -0.4]], 1.0)
LIMITS = {
    "free": {},
    "region": {"region": ([-1.4, -0.5], [np.inf, 0.2])},
    "reach": {"reach": [0.2, 0.4]},
    "one still": {"reach": [0.0, 5.0]},
    "frozen": {"frozen": START.positions},
    "bandwidths": {"bandwidth_limits": (0.7, 0.8)},
    "relocation": {"relocation_cost": 0.5},
    "overlap": {"overlap_cost": 20.0},
}


@pytest.mark.parametrize("options", LIMITS.values(), ids=LIMITS)
def test_reaches_scipys_optimum_under_limits_and_costs(options):
    prior, weights = problem(ripple=0.2)
    lower, upper = options.get("region", ([-9, -9], [9, 9]))
    least, most = options.get("bandwidth_limits", (0.1, 9))
    reach = np.array(options.get("reach", 0 if "frozen" in options else 9))

    def cost(positions, bandwidths, shares):
        overlap = np.exp(-(np.diff(positions, axis=0) ** 2).sum() / (2 * bandwidths @ bandwidths))
        return (
            paper_error(prior, weights, positions, bandwidths, shares)
            + options.get("relocation_cost", 0) * ((positions - START.positions) ** 2).sum()
            + options.get("overlap_cost", 0) * overlap
        )

    def unpack(values):
        return (
            START.positions + (reach > 0).reshape(-1, 1) * values[:4].reshape(2, 2),
            values[4:6],
            softmax([0, values[6]]),
        )

    def spare_reach(positions):
        return reach**2 - ((positions - START.positions) ** 2).sum(1)

    moves = zip((lower - START.positions).ravel(), (upper - START.positions).ravel(), strict=True)
    oracle = minimize(
        lambda values: cost(*unpack(values)),
        [0, 0, 0, 0, 0.75, 0.75, 0],
        bounds=[*moves, (least, most), (least, most), (-9, 9)],
        constraints={"type": "ineq", "fun": lambda values: spare_reach(unpack(values)[0]) + 1e-12},
    )
    fit = fit_sensors(prior, weights, start=START, refine=False, **options)
    assert cost(*parameters(fit)) == pytest.approx(oracle.fun, rel=0.01)
    assert (spare_reach(fit.positions) > -1e-9).all()
    assert (fit.positions > np.array(lower) - 1e-9).all() and (fit.positions < np.array(upper) + 1e-9).all()
    assert least - 1e-9 < fit.bandwidths.min() and fit.bandwidths.max() < most + 1e-9


def test_limits_bind_along_the_axes_of_full_bandwidths():
    fit = fit_sensors(*problem("full"), 2, shape="full", bandwidth_limits=(0.5, 0.9))
    widths = np.linalg.eigvalsh(fit.bandwidths)
    assert (widths.min(), widths.max()) == pytest.approx((0.5, 0.9), abs=1e-4)


def test_frozen_positions_need_no_start_and_come_back_exactly():
    fit = fit_sensors(*problem(), frozen=POSITIONS)
    assert fit.positions.tolist() == POSITIONS.tolist()
    np.testing.assert_allclose(fit.bandwidths, BANDWIDTHS["isotropic"], atol=0.01)


def test_restarts_leave_a_bad_start_and_iterations_are_capped():
    prior, weights = problem()
    lost = SensorMixture([[0, 0], [60, 60]], 0.5)
    assert fit_sensors(prior, weights, start=lost, restarts=4).fit_error < 1e-4
    kept = fit_sensors(prior, weights, start=START, max_iterations=0, refine=False)
    np.testing.assert_allclose(kept.positions, START.positions, atol=1e-12)


def test_a_likelihood_that_levels_off_is_fitted():
    prior, _ = problem()
    weights = prior.weights * (0.05 + np.exp(-2 * (prior.points**2).sum(1)))
    assert fit_sensors(prior, weights, 2).fit_error < 1e-3


def test_flat_weights_ask_for_no_precision():
    prior, _ = problem()
    fit = fit_sensors(prior, prior.weights, start=START)
    np.testing.assert_allclose(fit.positions, START.positions, atol=1e-12)
    np.testing.assert_allclose(fit.weights, prior.weights, rtol=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_two_sensors_meet_scenario_b(seed):
    prior, target, weights = scenario_problem("B", seed)
    fit = fit_sensors(prior, weights, count=2, target=target, budgets=W2)
    distance = realised_w2(prior, target, fit)
    assert 0.49 < distance <= 0.5
    assert fit.gap == pytest.approx(distance - 0.5, abs=1e-6)

    paper, plain = (fit_sensors(prior, weights, count=2, refine=refine) for refine in (False, True))
    assert plain.fit_error <= 1.05 * paper.fit_error + 0.001
    assert realised_w2(prior, target, plain) - 0.5 < 0.7 * (realised_w2(prior, target, paper) - 0.5)


@pytest.mark.parametrize(
    ("name", "count", "budgets"),
    [
        ("A", 1, [Budget(Wasserstein(p=1), 0.4)]),
        ("A", 1, [Budget(FDivergence("chi2"), 0.5)]),
        ("B", 3, [Budget(MMD(bandwidth=1.0), 0.1)]),
        ("B", 2, [Budget(MMD(bandwidth=3.0), 0.05), Budget(Moments("mean"), 0.02)]),
    ],
)
def test_refinement_closes_the_gap_of_other_budgets(name, count, budgets):
    prior, target, weights = scenario_problem(name, 0, *budgets)
    assert fit_sensors(prior, weights, count, target=target, budgets=budgets, refine=False).gap > 0
    fit = fit_sensors(prior, weights, count, target=target, budgets=budgets)
    assert all(
        budget.metric.distance(prior.reweighted(fit.weights), target) <= budget.limit for budget in budgets
    )


def test_refinement_on_a_cloud_too_large_to_fit_whole():
    prior, weights = problem(count=40_000)
    budget = Budget(Wasserstein(p=2), 0.5)
    weights = synthesize(prior, [0, 0], budget).weights
    fit = fit_sensors(prior, weights, frozen=[[0.3, 0]], target=[0, 0], budgets=budget)
    assert 0.49**2 < fit.weights @ (prior.points**2).sum(1) <= 0.5**2


def test_fewest_sensors():
    for name, count in (("A", 1), ("B", 2)):
        prior, target, weights = scenario_problem(name, 1)
        fit = fewest_sensors(prior, weights, target, W2)
        assert len(fit) == count and realised_w2(prior, target, fit) <= 0.5
    short = fewest_sensors(prior, weights, target, W2, max_count=1)
    assert short.gap == pytest.approx(realised_w2(prior, target, short) - 0.5) and short.gap > 0.4


def assert_same_sensors(fit, other, scale=1.0, offset=0.0):
    first, second = np.argsort(fit.positions[:, 0]), np.argsort(other.positions[:, 0])
    np.testing.assert_allclose((other.positions[second] - offset) / scale, fit.positions[first], atol=2e-3)
    np.testing.assert_allclose(other.bandwidths[second] / scale, fit.bandwidths[first], atol=2e-3)
    assert other.fit_error == pytest.approx(fit.fit_error, rel=1e-3)


@settings(max_examples=15)
@given(seeds, st.sampled_from(["permutation", "zero weights", "duplicates"]))
def test_the_same_distribution_gets_the_same_sensors(seed, change):
    prior, weights = problem(seed=seed, ripple=0.2)
    rng = np.random.default_rng(seed)
    rows = np.column_stack([prior.points, prior.weights, weights])
    if change == "zero weights":
        rows = np.vstack([rows, rng.normal(0, 1e3, (50, 4)) * [1, 1, 0, 0]])
    elif change == "duplicates":
        rows[:200, 2:] /= 2
        rows = np.vstack([rows, rows[:200]])
    rows = rng.permutation(rows)
    assert_same_sensors(fit_sensors(prior, weights), fit_sensors(Cloud(rows[:, :2], rows[:, 2]), rows[:, 3]))


@settings(max_examples=15)
@given(seeds, st.sampled_from([1e-3, 1.0, 1e3]), st.sampled_from([(0, 0), (500_000, 5_400_000)]))
def test_units_and_utm_offsets_change_nothing(seed, scale, offset):
    prior, weights = problem(seed=seed, ripple=0.2)
    moved = Cloud(scale * prior.points + offset, prior.weights)
    assert_same_sensors(fit_sensors(prior, weights), fit_sensors(moved, weights), scale, np.array(offset))


@pytest.mark.parametrize("count", [1, 3])
def test_one_particle(count):
    alone = fit_sensors(Cloud([[3.0, 4.0]]), [1.0], count)
    np.testing.assert_allclose(alone.positions, [[3, 4]] * count)
    assert alone.fit_error == 0 and alone.weights.tolist() == [1]

    prior, _ = problem()
    assert fit_sensors(prior, np.eye(len(prior))[7], count).weights[7] == pytest.approx(1)


@pytest.mark.parametrize("carrying", [1, 2, 3])
def test_a_start_stays_when_few_particles_carry_weight(carrying):
    prior, _ = problem()
    fit = fit_sensors(prior, np.arange(len(prior)) < carrying, start=START)
    for found, given_value in zip(parameters(fit), parameters(START), strict=True):
        np.testing.assert_allclose(found, given_value, atol=1e-9)


@settings(max_examples=150)
@given(
    seeds,
    st.sampled_from([1, 2, 5, 60]),
    st.sampled_from(["scattered", "two places", "on a line", "far apart"]),
    st.sampled_from([0, 1, 300]),
    st.sampled_from(list(BANDWIDTHS)),
    st.lists(st.sampled_from(list(LIMITS.values())), max_size=3),
)
def test_degenerate_clouds_give_valid_sensors(seed, count, form, sharpness, shape, limits):
    rng = np.random.default_rng(seed)
    points = rng.standard_normal((count, 2))
    points = {
        "scattered": points,
        "two places": points[np.arange(count) % 2],
        "on a line": points * [1, 0],
        "far apart": points + 1e4 * (np.arange(count) % 2)[:, None],
    }[form]
    options = {key: value for each in limits for key, value in each.items()} | (
        {"start": START} if limits else {}
    )
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        fit = fit_sensors(
            Cloud(points), softmax(sharpness * rng.standard_normal(count)), 2, shape=shape, **options
        )
    assert np.isfinite(fit.fit_error)
    np.testing.assert_allclose(
        SensorMixture(*parameters(fit)).posterior_weights(Cloud(points)), fit.weights, atol=1e-6
    )


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"prior": np.zeros((3, 2))}, "prior"),
        ({"weights": [1, np.nan, 1]}, "weights"),
        ({"weights": [1, -1, 1]}, "weights"),
        ({"weights": [0, 0, 0]}, "weights"),
        ({"weights": [1, 1]}, "weights"),
        ({"prior": Cloud(np.eye(3)[:, :2], [1, 1, 0])}, "weights must be zero wherever"),
        ({"count": 0}, "count"),
        ({"count": 1.5}, "count"),
        ({"count": 10**9}, "count .* limit"),
        ({"count": 3, "start": START}, "start"),
        ({"start": POSITIONS}, "start"),
        ({"frozen": [[1, 2, 3]]}, "frozen"),
        ({"shape": "round"}, "shape"),
        ({"restarts": 10**9}, "restarts"),
        ({"rng": 7}, "rng"),
        ({"max_iterations": -1}, "max_iterations"),
        ({"region": ([1, 1], [0, 2])}, "region"),
        ({"region": (0, 1)}, "region"),
        ({"reach": 1.0}, "reach"),
        ({"reach": -1.0, "start": START}, "reach"),
        ({"relocation_cost": np.nan, "start": START}, "relocation_cost"),
        ({"overlap_cost": -1}, "overlap_cost"),
        ({"bandwidth_limits": (2, 1)}, "bandwidth_limits"),
        ({"target": [0, 0]}, "budgets"),
        ({"target": [0, 0], "budgets": 0.5}, "budgets"),
        ({"target": [0, 0, 0], "budgets": W2}, "target"),
    ],
)
def test_errors_name_the_argument(options, named):
    with pytest.raises(InputError, match=named):
        fit_sensors(**{"prior": Cloud(np.eye(3)[:, :2]), "weights": [1, 2, 3], **options})


def test_too_many_kernel_values_are_refused():
    with pytest.raises(InputError, match="count times particles"):
        fit_sensors(Cloud(np.zeros(1_000_001)), np.ones(1_000_001), 100)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (([1, 2], 1), "positions"),
        ((POSITIONS, [1, 0]), "bandwidths"),
        ((POSITIONS, [1, 1, 1]), "bandwidths"),
        ((POSITIONS, -BANDWIDTHS["full"]), "bandwidths"),
        ((POSITIONS, 1, [0, 0]), "mixing_weights"),
    ],
)
def test_a_mixture_checks_its_arguments(arguments, named):
    with pytest.raises(InputError, match=named):
        SensorMixture(*arguments)
