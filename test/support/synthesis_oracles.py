"""Layer 1 worked out independently of the package: dense measurements, CVXPY models and random problems."""

import contextlib
import warnings

import numpy as np
import ot
from scipy.spatial.distance import cdist
from scipy.special import rel_entr

from maxent_sensing import MMD, Cloud, FDivergence, Moments, SlicedWasserstein, Wasserstein, WeightedSum


def random_clouds(rng, count=60, target_count=15, dimension=2, shared=False):
    """A weighted prior with a few modes, and a target within it. A shared target has the same points."""
    centres = 2 * rng.standard_normal((3, dimension))
    points = centres[rng.integers(3, size=count)] + rng.standard_normal((count, dimension))
    prior = Cloud(points, rng.gamma(2, size=count))
    if shared:
        return prior, Cloud(points, rng.gamma(3, size=count) * np.exp(points @ rng.normal(0, 0.3, dimension)))
    places = 0.7 * centres[rng.integers(2, size=target_count)]
    return prior, Cloud(places + 0.6 * rng.standard_normal(places.shape), rng.gamma(2, size=target_count))


def features(metric, points):
    if callable(metric.features):
        return metric.features(points)
    i, j = np.triu_indices(points.shape[1])
    parts = {"mean": points, "second": points[:, i] * points[:, j]}
    return np.hstack([parts[name] for name in metric.features.split("+")])


def kernel_matrix(metric, x, z):
    pooled = np.vstack([x, z])
    if metric.kernel:
        return metric.kernel(pooled, pooled)
    return np.exp(-cdist(pooled, pooled, "sqeuclidean") / (2 * metric.bandwidth**2))


def cost_matrices(metric, x, z):
    if isinstance(metric, Wasserstein):
        return [cdist(x, z) ** metric.p]
    return [np.abs((x @ u)[:, None] - z @ u) ** metric.p for u in metric.directions(x.shape[1])]


def measure(metric, x, w, target):
    """The discrepancy of weights `w` on points `x`. Divergences need the target on the same points."""
    z, v = target.points, target.weights
    if isinstance(metric, WeightedSum):
        return sum(weight * measure(part, x, w, target) for weight, part in metric.terms)
    if isinstance(metric, (Wasserstein, SlicedWasserstein)):
        costs = [ot.emd2(w, v, c / c.max(), numItermax=10**8) * c.max() for c in cost_matrices(metric, x, z)]
        return np.mean(costs) ** (1 / metric.p)
    if isinstance(metric, MMD):
        masses = np.r_[w, -v]
        return np.sqrt(max(masses @ kernel_matrix(metric, x, z) @ masses, 0))
    if isinstance(metric, Moments):
        return np.linalg.norm(w @ features(metric, x) - v @ features(metric, z), metric.norm)
    if metric.kind == "chi2":
        return np.inf if w[v == 0].any() else ((w - v)[v > 0] ** 2 / v[v > 0]).sum()
    if metric.kind == "js":
        return (rel_entr(w, (w + v) / 2) + rel_entr(v, (w + v) / 2)).sum() / 2
    return (rel_entr(w, v) if metric.kind == "kl" else rel_entr(v, w)).sum()


def _expression(metric, x, w, target, constraints, in_a_sum=False):
    """A convex CVXPY expression, and the power of the discrepancy that it is."""
    import cvxpy as cp

    z, v = target.points, target.weights
    if isinstance(metric, WeightedSum):
        parts = [
            (weight, *_expression(part, x, w, target, constraints, True)) for weight, part in metric.terms
        ]
        assert all(power == 1 for _, _, power in parts)
        return sum(weight * part for weight, part, _ in parts), 1
    if isinstance(metric, (Wasserstein, SlicedWasserstein)):
        totals = []
        # Clarabel fails least with large entries in a lone plan, and with small ones beside other terms.
        mass = len(x) if isinstance(metric, Wasserstein) and not in_a_sum else 1
        for costs in cost_matrices(metric, x, z):
            plan = cp.Variable(costs.shape, nonneg=True) / mass
            constraints += [mass * cp.sum(plan, axis=1) == mass * w, mass * cp.sum(plan, axis=0) == mass * v]
            totals.append(cp.sum(cp.multiply(costs, plan)))
        return sum(totals) / len(totals), metric.p
    if isinstance(metric, MMD):
        values, vectors = np.linalg.eigh(kernel_matrix(metric, x, z))
        root = (vectors * np.sqrt(np.maximum(values, 0))).T[values > 1e-12 * values[-1]]
        return cp.norm(root[:, : len(x)] @ w - root[:, len(x) :] @ v), 1
    if isinstance(metric, Moments):
        norm = "inf" if metric.norm == np.inf else int(metric.norm)
        return cp.norm(features(metric, x).T @ w - v @ features(metric, z), norm), 1
    assert isinstance(metric, FDivergence)
    if metric.kind == "chi2":
        return cp.sum_squares(cp.multiply(w - v, v**-0.5)), 1
    first, second = len(x) * w, len(x) * v
    if metric.kind == "js":
        middle = (first + second) / 2
        return cp.sum(cp.rel_entr(first, middle) + cp.rel_entr(second, middle)) / (2 * len(x)), 1
    return cp.sum(cp.rel_entr(first, second) if metric.kind == "kl" else cp.rel_entr(second, first)) / len(
        x
    ), 1


def _problem(prior, objective):
    """`objective` takes the weights, and a list to add constraints to."""
    import cvxpy as cp

    # Masses of order one suit the solver better than weights of order 1 / N.
    masses = cp.Variable(len(prior), nonneg=True)
    constraints = [cp.sum(masses) == len(prior)]
    return cp.Problem(cp.Minimize(objective(masses / len(prior), constraints)), constraints)


def _solve(prior, objective, time_limit=None):
    """The optimum, infinity if there is none, or NaN if the solver fails."""
    import cvxpy as cp

    problem = _problem(prior, objective)
    # Clarabel's default step, the first here, can stall on exponential cones. A timed run gets only that one.
    for step in (0.99,) if time_limit else (0.99, 0.9, 0.7):
        with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
            warnings.simplefilter("ignore")
            problem.solve(solver="CLARABEL", max_step_fraction=step, time_limit=time_limit or np.inf)
            if problem.status in ("optimal", "optimal_inaccurate", "infeasible", "infeasible_inaccurate"):
                return problem.value
    return np.nan


def _divergence(prior, target, budgets):
    import cvxpy as cp

    def objective(w, constraints):
        for budget in budgets:
            expression, power = _expression(budget.metric, prior.points, w, target, constraints)
            constraints.append(expression <= budget.limit**power)
        return cp.sum(cp.rel_entr(len(prior) * w, len(prior) * prior.weights)) / len(prior)

    return objective


def least_kl(prior, target, budgets, time_limit=None):
    return _solve(prior, _divergence(prior, target, budgets), time_limit)


def solver_seconds(prior, target, budgets, gap):
    """What Clarabel alone takes to come within `gap` of the least KL."""
    problem = _problem(prior, _divergence(prior, target, budgets))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(solver="CLARABEL", tol_gap_abs=gap, tol_gap_rel=1e-8, tol_feas=1e-4)
    return problem.solver_stats.solve_time


def least_discrepancy(prior, target, metric):
    least = _solve(prior, lambda w, constraints: _expression(metric, prior.points, w, target, constraints)[0])
    return max(least, 0) ** (1 / getattr(metric, "p", 1))
