"""A wheeled robot with a fixed camera, which finds somebody and stays where it can see them well."""

import numpy as np
import pytest
from wheeled import Wheeled, along

from maxent_sensing import OccupancyMap
from maxent_sensing.gazebo.rooms import occupancy
from maxent_sensing.maps.floor import Floor


def in_the_rooms(place, yaw, **given):
    robot = Wheeled(place=place, yaw=yaw, hardware__stand_off=1.5, hardware__radius=0.2, **given)
    robot.loop.receive(occupancy())
    robot.bridge.governor.floor = Floor(occupancy(), robot.loop.settings.clearance)
    return robot


@pytest.mark.parametrize(("place", "yaw"), [(-2 - 3j, np.pi), (2 + 1j, np.pi / 2), (6 - 1j, -np.pi / 2)])
def test_it_does_not_set_off_to_search_while_somebody_stands_before_it(place, yaw):
    person = place + 2.5 * np.exp(1j * yaw)
    robot = in_the_rooms(place, yaw, detector__clutter=1.0)  # With so much clutter, one look confirms nobody.
    while not (robot.step and robot.loop.tracks.tracks) and robot.now < 3:
        robot.advance([person])
        assert robot.sees(person) and abs(robot.place - place) < 0.2 and abs(robot.yaw - yaw) < 0.3
    assert robot.loop.tracks.tracks


def test_a_sensor_that_sees_far_is_kept_near_enough_to_follow_through_a_door():
    person = along((0, -3 - 2.5j), (2, -3 - 2.5j), (15, 4.5 - 2.5j), (24, 4.5 + 2.5j))
    robot = in_the_rooms(-6 - 2.7j, 0.1, hardware__footprint=50.0).run(22, lambda now: [person(now)])
    assert robot.gaps().max() < 5


@pytest.mark.parametrize(("reference_range", "farthest"), [(4.0, 3.0), (12.0, 8.0)])
def test_a_camera_whose_noise_grows_with_distance_stands_where_that_meets_the_budget(
    reference_range, farthest
):
    given = {"footprint": 50.0, "std": 0.3, "reference_range": reference_range, "stand_off": 1.5}
    robot = Wheeled(**{f"hardware__{name}": value for name, value in given.items()}).run(
        30, lambda _: [14 + 0j]
    )
    assert farthest / 2 < robot.gaps()[-1] < farthest


def test_the_way_round_a_walls_end_never_begins_backwards():
    cells = np.zeros((160, 160), np.int8)
    cells[:80, 78:82] = 100
    roadmap, goal = Floor(OccupancyMap(cells, 0.05), 0.44).roadmap, 4 + 4.55j
    for start in (x + 1j * y for x in np.arange(4.65, 5.2, 0.05) for y in np.arange(3.6, 4.2, 0.05)):
        assert abs(np.angle((roadmap.ahead(start, goal, True)[0] - start) / (goal - start))) < np.pi / 2
