"""People's shadows, against sampled bodies and exact geometry."""

import numpy as np
import pytest

from maxent_sensing.models.occlusion import Occluders


@pytest.mark.parametrize("std", [0.02, 0.1, 0.5])
def test_the_chance_of_a_clear_view_is_that_of_sampled_bodies(std):
    points = np.array([[8.0] * 9 + [2.0, -8.0], [*np.linspace(-1.6, 1.6, 9), 0, 0]])
    bodies = np.random.default_rng(0).normal([4, 0], std, (20_000, 2)) @ [1, 1j]
    ways = points[0] + 1j * points[1]
    seen_along = bodies[:, None] * np.abs(ways) / ways
    hidden = (np.abs(seen_along.imag) < 0.25) & (seen_along.real > 0) & (seen_along.real < np.abs(ways))
    occluders = Occluders(np.zeros(2), np.array([[4.0], [0]]), np.array([std**2]), np.ones(1), 0.25)
    assert occluders.clear(points) == pytest.approx(1 - 0.95 * hidden.mean(axis=0), abs=0.03)
