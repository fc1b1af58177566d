"""Association against exact enumeration."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maxent_sensing.estimation.update import BLIND, MISSED
from maxent_sensing.tracking.association import associate
from maxent_sensing.tracking.hypotheses import explain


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


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.integers(1, 4), st.integers(1, 4))
def test_without_cycles_it_is_exact(seed, tracks, detections):
    odds = forest(np.random.default_rng(seed), tracks, detections)
    exact, total = enumerated(np.ones(tracks), odds)
    found = associate(odds[None])
    assert np.column_stack([found.missed[0], found.detected[0]]) == pytest.approx(exact, abs=0.01)
    assert found.unexplained[0] == pytest.approx(1 - exact[:, 1:].sum(axis=0), abs=0.01)
    assert found.log_evidence[0] == pytest.approx(np.log(total), abs=0.01)


def test_in_a_tight_group_it_is_near_the_enumeration():
    rng, errors = np.random.default_rng(0), []
    for _ in range(100):
        places = rng.uniform(0, 1.5, (4, 2))
        points = np.vstack([places[:3] + rng.normal(0, 0.2, (3, 2)), rng.uniform(0, 1.5, (1, 2))])
        odds = 30 * np.exp(-((places[:, None] - points) ** 2).sum(axis=2) / (2 * 0.2**2))
        errors.append(
            np.abs(associate(odds[None]).detected[0] - enumerated(np.ones(4), odds)[0][:, 1:]).max()
        )
    assert np.mean(errors) < 0.08 and max(errors) < 0.35


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.floats(0, 0.5))
def test_the_target_beside_one_bystander_is_exact_even_where_both_want_both_detections(seed, blind):
    rng = np.random.default_rng(seed)
    missed, detected = rng.uniform(0.02, 1, 2), 10 ** rng.uniform(1, 3, (2, 3))
    exact, total = enumerated(missed, detected)
    unblind = (1 - blind) * total / ((1 - blind) * total + blind)
    target = np.array([[1.0, missed[0], *detected[0]]])
    found = explain(target, np.array([4]), missed[1:], detected[1:], np.full(3, 0.1), blind, 0.0)
    assert found.chance_of(BLIND) == pytest.approx(1 - unblind, abs=1e-9)
    assert [found.chance_of(option) for option in range(MISSED, 5)] == pytest.approx(
        unblind * exact[0], abs=1e-6
    )
    assert found.chances @ found.outcomes[:, 0, MISSED:] == pytest.approx(unblind * exact[1], abs=1e-6)


@pytest.mark.parametrize("blind", [0.0, 0.2])
def test_beside_a_target_that_is_never_seen_the_crowd_is_associated_as_by_itself(blind):
    rng = np.random.default_rng(1)
    missed, detected = rng.uniform(0.1, 1, 4), forest(rng, 4, 3) / 100
    exact, total = enumerated(missed, detected)
    found = explain(
        np.array([[1.0, 1.0, 0, 0, 0]]), np.array([7]), missed, detected, np.full(3, 0.3), blind, 0.0
    )
    unblind = (1 - blind) * total / ((1 - blind) * total + blind)
    assert found.marginals[:, MISSED:] == pytest.approx(unblind * exact, abs=0.01)
