import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from maxent_sensing import Cloud
from maxent_sensing.cloud import normalise, systematic_indices

weight_lists = st.lists(st.sampled_from([0.0, 1e-9, 0.3, 1.0, 7.0]), min_size=1, max_size=30).filter(any)


def test_moments_agree_with_numpy_at_map_coordinates():
    rng = np.random.default_rng(0)
    points, weights = rng.standard_normal((200, 3)), rng.random(200)
    cloud = Cloud(points + np.array([5e5, 5e6, 0]), weights)
    assert cloud.covariance == pytest.approx(np.cov(points.T, aweights=weights, ddof=0), abs=1e-7)
    assert cloud.select([2]).mean == pytest.approx(np.average(points[:, 2], weights=weights))


@given(weight_lists, st.integers(1, 200), st.floats(0, 1, exclude_max=True))
def test_systematic_resampling_copies_each_particle_as_often_as_its_weight_says(weights, count, offset):
    weights = np.array(weights) / sum(weights)
    copies = np.bincount(systematic_indices(weights, count, offset), minlength=len(weights))
    assert copies.sum() == count
    assert np.abs(copies - count * weights).max() <= 1 + 1e-9
    assert not copies[weights == 0].any()


def test_log_weights_far_below_zero_normalise():
    weights, log_sum = normalise(np.array([-5000, -5000 + np.log(3), -np.inf]))
    assert weights == pytest.approx([0.25, 0.75, 0])
    assert log_sum == pytest.approx(-5000 + np.log(4))


@pytest.mark.parametrize(
    ("points", "weights", "named"),
    [
        ([[0, np.nan]], None, "points"),
        ([], None, "points"),
        ([[0, 1], [2]], None, "points"),
        ([[0], [1]], [1, -1], "weights"),
        ([[0], [1]], [0, 0], "weights"),
        ([[0], [1]], [1, np.nan], "weights"),
        ([[0], [1]], [1], "weights"),
    ],
)
def test_bad_input_names_the_argument(points, weights, named):
    with pytest.raises(ValueError, match=named):
        Cloud(points, weights)
