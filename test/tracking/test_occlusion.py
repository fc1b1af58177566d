"""People's shadows, against sampled bodies and exact geometry."""

import numpy as np
import pytest

from maxent_sensing.models.view import sensor_at
from maxent_sensing.records import Pose
from maxent_sensing.settings import Hardware


@pytest.mark.parametrize("std", [0.02, 0.1, 0.5])
def test_the_chance_of_a_clear_view_is_that_of_sampled_bodies(std):
    points = np.array([[8.0] * 9 + [2.0, -8.0], [*np.linspace(-1.6, 1.6, 9), 0, 0]])
    bodies = np.random.default_rng(0).normal([4, 0], std, (20_000, 2)) @ [1, 1j]
    ways = points[0] + 1j * points[1]
    seen_along = bodies[:, None] * np.abs(ways) / ways
    hidden = (np.abs(seen_along.imag) < 0.25) & (seen_along.real > 0) & (seen_along.real < np.abs(ways))
    sensor = sensor_at(Pose.at([0, 0]), Hardware(), 2, 20.0, np.empty(0))
    assert sensor.behind(points.T, np.array([[4, 0, std**2, 0.95]]), 0.25) == pytest.approx(
        1 - 0.95 * hidden.mean(axis=0), abs=0.03
    )
