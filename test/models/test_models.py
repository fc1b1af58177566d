import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loop_helpers import hardware_of, settings_of
from scipy.integrate import solve_ivp

from maxent_sensing import InputError
from maxent_sensing.models import (
    MotionModel,
    SensorModel,
    SensorModels,
    detection_probability,
    look_std,
    motion_model,
)
from maxent_sensing.records import Pose

SENSORS = SensorModels(settings_of())
coordinates = st.floats(-20, 20)


def test_bearing_is_in_the_sensors_frame():
    model = SENSORS.of(hardware_of(model="range_bearing"))
    assert model.measure(np.array([[0.0, 2.0]]), Pose.at([1, 1], np.pi / 2))[0] == pytest.approx(
        [2**0.5, np.pi / 4]
    )
    above = model.measure(np.array([[0.0, 1.0, 1.0]]), Pose.at([0, 0, 0], np.pi / 2))[0]
    assert above == pytest.approx([2**0.5, 0, np.pi / 4])


@given(st.lists(coordinates, min_size=2, max_size=3), st.floats(-3, 3), st.floats(-1, 1))
def test_locate_undoes_measure(point, yaw, elevation):
    model, pose = SENSORS.of(hardware_of(model="range_bearing")), Pose.at([30, 1, 2], yaw, elevation)
    assert model.locate(model.measure(np.array([point]), pose)[0], pose) == pytest.approx(point, abs=1e-9)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_exact_and_numerical_slopes_agree_also_across_the_cut_behind_the_sensor(dimensions):
    model, pose = SENSORS.of(hardware_of(model="range_bearing")), Pose.at([1, 2, 3], 0.7, 0.2)
    points = np.random.default_rng(0).normal(0, 5, (20, dimensions))
    points[0] = model.locate(np.array([4, np.pi - 1e-9, 0.3][:dimensions]), pose)
    assert model.jacobian(points, pose) == pytest.approx(SensorModel.jacobian(model, points, pose), abs=1e-4)


def test_a_look_sees_only_inside_its_footprint_and_field_of_view_and_not_what_is_hidden():
    hardware = hardware_of(footprint=10, field_of_view=1.0, detection_probability=0.9)
    points = np.array([[0, 0.01], [0, 5], [0, 10.5], [3, 4], [0, -1], [0, 7]])
    chances = detection_probability(hardware, Pose.at([0, 0], np.pi / 2), points, hidden=(-1, 6, 1, 8))
    assert chances == pytest.approx([0.9, 0.9 * 255 / 256, 0, 0, 0, 0])


@pytest.mark.parametrize(("noise", "expected"), [("adjustable", 0.7), ("fixed", 0.2), ("range", 0.6)])
def test_the_noise_of_a_look(noise, expected):
    assert look_std(hardware_of(noise=noise, std=0.2, reference_range=4), 0.7, 8.0) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["random_walk", "constant_velocity"])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_fast_predictions_equal_the_general_one(name, dimensions):
    model = motion_model(settings_of({"predictor.motion": name, "dimensions": dimensions}))
    rng = np.random.default_rng(0)
    roots = rng.standard_normal((len(model.labels), len(model.labels), 5))
    particles = roots[0], np.einsum("ikn,jkn->ijn", roots, roots), rng.random(5)
    for fast, general in zip(
        model.predict(*particles, 0.7, rng), MotionModel.predict(model, *particles, 0.7, rng), strict=True
    ):
        assert fast == pytest.approx(general, abs=1e-7)


@pytest.mark.parametrize("rate", [0.0, 0.8])
def test_a_coordinated_turn_follows_its_differential_equation(rate):
    start = np.array([1.0, 2.0, 3.0, -1.0])
    exact = solve_ivp(
        lambda _, s: [s[2], s[3], -rate * s[3], rate * s[2]], (0, 2), start, rtol=1e-10, atol=1e-10
    )
    model = motion_model(settings_of({"predictor.motion": "coordinated_turn"}))
    assert model.move(np.array([[*start, rate]]), 2.0)[0, :4] == pytest.approx(exact.y[:, -1], abs=1e-7)


def test_particles_on_roads_take_each_exit_equally():
    roads = [[-10, 0, 0, 0], [0, 0, 0, 10], [0, 0, 0, -10]]
    model = motion_model(settings_of({"predictor.motion": "roads", "world.roads": roads}))
    means = np.tile([[-1.0], [0], [3], [0]], 1000)
    moved, _ = model.predict(means, np.zeros((4, 4, 1000)), np.ones(1000), 1.0, np.random.default_rng(0))
    assert np.abs(moved) == pytest.approx(np.tile([[0], [2], [0], [3]], 1000))
    assert (moved[1] > 0).mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("constant_speed", "one of random_walk"),
        ("no_such_module:Model", "cannot load"),
        ("pathlib:Path", "subclass"),
        ("maxent_sensing.models:MotionModel", "must define move"),
    ],
)
def test_a_bad_motion_model_is_refused_with_the_cause(name, message):
    with pytest.raises(InputError, match=message):
        motion_model(settings_of({"predictor.motion": name}))


def test_a_message_cannot_name_a_model_that_the_settings_do_not():
    with pytest.raises(InputError, match="not built in"):
        SENSORS.of(hardware_of(model="maxent_sensing.models.sensors:Range"))
