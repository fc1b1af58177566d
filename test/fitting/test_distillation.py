"""Distilled likelihoods match known ones off the particles, and survive a file."""

import json

import numpy as np
import pytest

from maxent_sensing import Cloud, InputError
from maxent_sensing.fitting import distill_exponential, distill_mixture, load_likelihood, save_likelihood

RNG = np.random.default_rng(0)
POINTS, ELSEWHERE = RNG.normal(0, 1.5, (800, 2)), RNG.normal(0, 1.5, (50, 2))


def ridge(points):
    x, y = points.T
    return -((x - y) ** 2) - 0.2 * (x + y - 1) ** 2


def two_peaks(points):
    return np.logaddexp(ridge(points - [1.5, -1]), ridge(points[:, ::-1] * [1, -1] + 1) - 0.5)


def waves(points):
    return np.column_stack([np.sin(points[:, 0]), np.cos(points[:, 1]), np.ones(len(points))])


CASES = {
    "quadratic": (ridge, distill_exponential),
    "quartic": (
        lambda p: p[:, 0] * p[:, 1] - 0.3 * p[:, 0] ** 4,
        lambda *given: distill_exponential(*given, 4),
    ),
    "features": (lambda p: waves(p) @ [2, -1, 5], lambda *given: distill_exponential(*given, waves)),
    "mixture": (two_peaks, distill_mixture),
}


@pytest.mark.parametrize(("truth", "distill"), CASES.values(), ids=CASES)
def test_matches_off_the_particles_and_after_loading(tmp_path, truth, distill):
    prior = Cloud(POINTS, 1 + np.arange(800) % 3)
    weights = prior.weights * np.exp(truth(POINTS))
    distilled = distill(prior, weights)
    assert distilled.fit_error < 1e-5
    assert np.ptp(distilled.log_likelihood(ELSEWHERE) - truth(ELSEWHERE)) < 0.05
    np.testing.assert_allclose(distilled.posterior_weights(prior), weights / weights.sum(), atol=1e-4)

    save_likelihood(distilled, tmp_path / "saved.json")
    loaded = load_likelihood(tmp_path / "saved.json", features=waves)
    np.testing.assert_allclose(
        loaded.log_likelihood(ELSEWHERE), distilled.log_likelihood(ELSEWHERE), rtol=1e-12
    )


def test_polynomials_work_at_utm_offsets_and_on_degenerate_clouds():
    far = distill_exponential(Cloud(POINTS + 5e6), np.exp(ridge(POINTS)), 4)
    assert np.ptp(far.log_likelihood(ELSEWHERE + 5e6) - ridge(ELSEWHERE)) < 1e-5
    assert distill_exponential(Cloud([[1, 2]]), [1]).log_likelihood([3, 4]).tolist() == [0]
    line = POINTS * [1, 0] + [0, 0.1]
    assert np.abs(distill_exponential(Cloud(line), np.exp(ridge(line))).coefficients).max() < 10


def test_a_poor_family_reports_its_error():
    weights = np.exp(two_peaks(POINTS)) / np.exp(two_peaks(POINTS)).sum()
    family = distill_exponential(Cloud(POINTS), weights, 1)
    design = np.column_stack([np.ones(800), POINTS]) * np.sqrt(weights)[:, None]
    assert family.fit_error == pytest.approx(
        np.linalg.lstsq(design, np.sqrt(weights) * np.log(weights), None)[1][0]
    )


@pytest.mark.parametrize(
    "features", [0, 2.5, 10**6, lambda points: points[:3], lambda points: points * np.nan]
)
def test_bad_features_are_named(features):
    with pytest.raises(InputError, match="features"):
        distill_exponential(Cloud(POINTS), np.ones(800), features)


def test_reads_version_one_and_never_overwrites(tmp_path):
    path = tmp_path / "saved.json"
    text = """{"format": "maxent_sensing.likelihood", "version": 1, "family": "exponential",
        "degree": 2, "coefficients": [1, 0, 0, 10, 0], "centre": [1, 0], "scale": 2}"""
    path.write_text(text, encoding="utf-16")
    loaded = load_likelihood(path)
    assert loaded.log_likelihood([[5, 6]]).tolist() == [2 + 10 * 2 * 3]
    with pytest.raises(InputError, match="exists"):
        save_likelihood(loaded, path)
    assert path.read_text("utf-16") == text


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "other"}, "not a saved likelihood"),
        ({"version": 2}, "version 2"),
        ({"family": "spline"}, "family must be"),
        ({"family": "mixture"}, "lacks the key 'positions'"),
        ({"coefficients": [1]}, "coefficients must be 5"),
        ({"scale": 0}, "scale"),
        ({"degree": None}, "pass that as features"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, change, cause):
    path = tmp_path / "saved.json"
    save_likelihood(distill_exponential(Cloud(POINTS), np.ones(800)), path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        load_likelihood(path)
