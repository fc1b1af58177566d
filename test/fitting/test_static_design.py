"""One layout for many priors: against geometry, and against the paper's choice among per-prior layouts."""

import numpy as np
import pytest

from maxent_sensing import Budget, Cloud, InputError, Wasserstein, fit_sensors, synthesize
from maxent_sensing.fitting import design_layout

RMS = Budget(Wasserstein(p=2), 0.5)


def priors_at(*centres):
    half = np.random.default_rng(0).standard_normal((200, len(centres[0])))
    return [Cloud(np.vstack([half, -half]) + centre) for centre in centres]


def test_each_cluster_gets_a_sensor_and_the_gaps_are_real():
    priors = priors_at([0, 0], [0.4, 0], [0, 0.4], [9, 3], [9.4, 3])
    shares = []
    design = design_layout(priors, RMS, 2, on_progress=shares.append)
    np.testing.assert_allclose(sorted(design.positions.tolist()), [[0.15, 0.15], [9.2, 3]], atol=0.15)
    for prior, fit in zip(priors, design.fits, strict=True):
        assert fit.positions.tolist() == design.positions.tolist()
        error = np.sqrt(fit.posterior_weights(prior) @ ((prior.points - prior.mean) ** 2).sum(1))
        assert fit.gap == pytest.approx(error - 0.5)
    assert design.worst_gap <= 0 and all(design.feasible)
    assert shares[0] > 0 and max(shares) <= 1


def test_serves_the_worst_case_and_beats_every_priors_own_layout():
    priors = priors_at([0.0], [0.1], [0.1], [0.2], [2.0])
    design = design_layout(priors, RMS, 1)
    assert design.positions[0, 0] == pytest.approx(1.0, abs=0.1)  # The mean of the priors is 0.48.

    def worst_gap(position):
        ideals = (synthesize(prior, prior.mean, RMS).weights for prior in priors)
        pairs = zip(priors, ideals, strict=True)
        return max(fit_sensors(p, w, frozen=[position], target=p.mean, budgets=RMS).gap for p, w in pairs)

    assert 0 < design.worst_gap < min(worst_gap(prior.mean) for prior in priors) - 0.05
    assert design.worst_gap < worst_gap([1.0]) + 0.01


def test_keeps_to_the_region_whatever_the_number_of_workers():
    priors = priors_at([0, 0], [0.2, 0], [0, 0.3])
    designs = [
        design_layout(priors, RMS, 1, region=([0.3, -1], [2, 1]), workers=workers) for workers in (1, 2)
    ]
    assert designs[0].positions[0, 0] == pytest.approx(0.3)
    np.testing.assert_allclose(designs[0].positions, designs[1].positions)


def test_an_unreachable_prior_does_not_hide_the_others():
    design = design_layout([Cloud([[-30, 0], [30, 0]]), *priors_at([8, 8])], RMS, 1)
    assert design.feasible == (False, True)
    assert design.gaps[0] == pytest.approx(29.5) and design.gaps[1] <= 0


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"priors": []}, "priors"),
        ({"priors": [Cloud([1, 2]), Cloud([[1, 2]])]}, "priors must share one dimension"),
        ({"budgets": 0.5}, "budgets"),
        ({"count": 0}, "count"),
        ({"workers": 0}, "workers"),
        ({"target": [1, 2, 3]}, "target"),
    ],
)
def test_errors_name_the_argument(options, named):
    with pytest.raises(InputError, match=named):
        design_layout(**{"priors": priors_at([0, 0]), "budgets": RMS, **options})
