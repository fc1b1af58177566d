"""The commands follow the likelihood that the planner is handed, by way of Layer 2's kernels."""

from dataclasses import replace

import numpy as np
import pytest
from loop_helpers import blobs, platforms_at, settings_of

from maxent_sensing.fitting.mixture import SensorMixture
from maxent_sensing.planning.fitter import KernelFitter, Kernels
from maxent_sensing.planning.planner import Planner
from maxent_sensing.synthesis.synthesizer import Synthesizer

SETTINGS = settings_of({"planner.margin": 0})
SURE = {"detection_probability": 1, "footprint": 100}
PRIOR = blobs([[0, 0]], 1.0, count=20000)


def plan_for(precisions, peak=(0, 0), platforms=None, planner=None):
    """For a Gaussian likelihood with these precisions along x and y."""
    values = -0.5 * (PRIOR.positions.points - peak) ** 2 @ np.array(precisions, dtype=float)
    ideal = replace(Synthesizer(SETTINGS).step(PRIOR, 1), log_likelihood=values)
    return (planner or Planner(SETTINGS)).step(PRIOR, ideal, platforms or platforms_at([0, 0], **SURE))


@pytest.mark.parametrize("precision", [3.0, 7.0, 21.0])
def test_the_effort_is_the_likelihood_s_precision(precision):
    plan = plan_for([precision] * 2)
    assert plan.effort == pytest.approx(precision, rel=0.07)
    assert plan.commands[0].bandwidth == pytest.approx(precision**-0.5, rel=0.04)


def test_a_flat_likelihood_asks_for_no_look_whatever_the_cloud():
    assert plan_for([0, 0]).effort == 0


def test_the_placement_and_the_goal_go_to_the_peak():
    (command,) = plan_for([7, 7], peak=(0.5, -0.2)).commands
    assert command.placement[:2] == pytest.approx([0.5, -0.2], abs=1e-3)
    far = platforms_at([0, 60], **SURE)
    left, right = (plan_for([7, 7], (x, 0), far).commands[0].goal.position for x in (-0.5, 0.5))
    assert left[0] < -0.2 and right[0] > 0.2


@pytest.mark.parametrize("axis", [0, 1])
def test_a_range_sensor_stands_on_the_axis_along_which_the_likelihood_is_sharp(axis):
    platforms = platforms_at([7, 7], model="range", stand_off=10, **SURE)
    (command,) = plan_for(np.roll([7, 0.01], axis), platforms=platforms).commands
    offset = np.abs(command.goal.position[:2])
    assert offset[axis] > 5 * offset[1 - axis]


def test_the_commands_are_those_of_whatever_kernel_layer_2_gives(monkeypatch):
    kernel = SensorMixture(np.array([[1.0, 2.0]]), 0.2)
    monkeypatch.setattr(KernelFitter, "fit", lambda *_: Kernels(kernel, left=2 / (1 + 0.2**-2)))
    (command,) = plan_for([7, 7]).commands
    assert command.placement[:2] == pytest.approx([1, 2])
    assert command.bandwidth == pytest.approx(0.2, rel=0.04)


@pytest.mark.parametrize("hardware", [{}, {"noise": "fixed", "std": 0.9, "max_looks": 9}])
def test_noise_and_looks_follow_from_the_bandwidth_and_the_mixing_weight(hardware):
    plan = plan_for([7, 7], platforms=platforms_at([0, 0], [1, 0], [0, 1], **SURE | hardware))
    assert sum(command.mixing_weight for command in plan.commands) == pytest.approx(1)
    for command in plan.commands:
        assert command.looks / command.std**2 == pytest.approx(command.mixing_weight / command.bandwidth**2)
