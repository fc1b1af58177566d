"""The bridge on a robot with tf and a detector of whole frames, without ROS."""

import math

import numpy as np
import pytest
from loop_helpers import plan

from maxent_sensing import InputError
from maxent_sensing.geometry.transforms import Link
from maxent_sensing.maps.floor import floor_of
from maxent_sensing.platforms import Bridge, Detection, Frame
from maxent_sensing.records import Pose, in_space
from maxent_sensing.settings import Settings

OPTICAL = Pose(np.array([0.2, 0, 0.5]), np.array([0.5, -0.5, 0.5, -0.5]))


def robot(**values):
    given = {"platform_names": ["rover"], "hardware.footprint": 8} | {
        key.replace("__", "."): each for key, each in values.items()
    }
    bridge = Bridge(Settings().updated(given), "rover")
    bridge.observe_links([Link("base_link", "eye_optical", 0.0, OPTICAL)], True, False, 0.0)
    return bridge


def drive(bridge, now, position=(0, 0), yaw=0.0, correction=Pose.at([10, 0], math.pi / 2), is_own=False):  # noqa: B008
    links = [
        Link("map", "odom", now + 0.5, correction),
        Link("odom", "base_link", now, Pose.at(position, yaw)),
    ]
    bridge.observe_links(links, False, is_own, now)


def seen(bridge, now, *positions, stamp=None, covariance=np.zeros((3, 3)), frame="eye_optical"):  # noqa: B008
    stamp = now if stamp is None else stamp
    bridge.follow(plan(now), now)
    bridge.observe_frame(
        Frame(stamp, [Detection(stamp, frame, in_space(each), covariance) for each in positions]), now
    )


def test_a_late_detection_is_placed_by_tf_at_its_own_stamp():
    bridge = robot()
    drive(bridge, 9.0, (0, 0))
    drive(bridge, 10.0, (2, 0))
    bridge.observe_pose(10.0, "odom", Pose.at([2, 0]), 10.0)
    seen(bridge, 10.0, (1, 0, 3), stamp=9.5)
    (hit,) = bridge.measurements(10.0)
    assert hit.value == pytest.approx([11, 4.2]) and hit.pose.yaw == pytest.approx(math.pi / 2)
    assert bridge.pose_frame == "map" and not bridge.locator.takes_odometry_for_the_world


def test_a_detection_waits_for_tf_to_reach_it():
    bridge = robot()
    drive(bridge, 10.0)
    seen(bridge, 10.05, (0, 0, 3))
    assert not bridge.measurements(10.05)
    drive(bridge, 10.1, (1, 0))
    assert bridge.measurements(10.1)[0].value == pytest.approx([10, 3.7])


def test_a_detection_is_not_placed_by_an_old_pose_while_tf_has_stalled():
    bridge = robot()
    drive(bridge, 10.0)
    seen(bridge, 10.3, (0, 0, 3))
    assert not bridge.measurements(10.7)
    drive(bridge, 10.8, (0.8, 0))
    assert bridge.measurements(10.8)[0].value == pytest.approx([10, 3.5])


def test_odometry_is_not_silently_taken_for_the_map():
    bridge = robot()
    bridge.observe_pose(1.0, "odom", Pose.at([0, 0]), 1.0)
    assert bridge.locator.takes_odometry_for_the_world


def test_robots_that_name_their_frames_alike_use_only_their_own_tf():
    bridge = robot(platform_names=["rover", "other"])
    drive(bridge, 1.0)
    assert not bridge.is_located(1.0)
    drive(bridge, 1.1, (1, 0), is_own=True)
    drive(bridge, 1.2, (5, 5))
    assert bridge.state(1.2).pose.position[:2] == pytest.approx([10, 1])
    assert not bridge.is_located(3.0)


def test_a_standing_robot_whose_localiser_is_silent_stays_in_the_team():
    bridge = robot()
    bridge.locator.keeps_pose = True
    bridge.observe_pose(5.0, "map", Pose.at([1, 2]), 100.0)
    assert bridge.state(200.0).stamp == 200.0


def test_an_empty_array_is_a_miss_and_a_sign_of_life():
    bridge = robot()
    drive(bridge, 10.0)
    seen(bridge, 10.0, stamp=9.9)
    (miss,) = bridge.measurements(10.0)
    assert (miss.detected, miss.stamp) == (False, 9.9)
    bridge.follow(plan(10.2), 10.1)
    assert bridge.detector_lives(10.5) and not bridge.detector_lives(12.0)


@pytest.mark.parametrize(
    ("position", "frame", "fault", "words"),
    [
        ((math.nan,) * 3, "eye_optical", "no depth", "no depth"),
        ((0, 0, 0), "eye_optical", "no depth", "no depth"),
        ((100, 0, 2500), "eye_optical", "too far", "detection_scale"),
        ((3000, 0, 0), "map", "too far", "beyond the sensor's range"),
        ((0, 0, 3), "thermal", "unknown frame", "'thermal'"),
    ],
)
def test_a_refused_frame_is_counted_and_is_neither_a_hit_nor_a_miss(position, frame, fault, words):
    bridge, made = robot(), []
    for now in 10 + np.arange(20) / 10:
        drive(bridge, now)
        bridge.observe_heartbeat(now)
        with pytest.raises(InputError, match=words):
            seen(bridge, now, position, frame=frame)
        made += bridge.measurements(now)
    assert not made and bridge.faults == {fault: 20}


@pytest.mark.parametrize("variances", [(-1, 0, 0), (1e6, 1e6, 1e6), (math.nan, 1, 1)])
def test_a_detection_without_a_stamp_or_a_covariance_still_counts(variances):
    bridge = robot(hardware__std=0.1, hardware__noise="fixed")
    drive(bridge, 10.0)
    seen(bridge, 10.0, (0, 0, 3), stamp=0.0, covariance=np.diag(np.array(variances, dtype=float)))
    (hit,) = bridge.measurements(10.0)
    assert hit.stamp == 10.0 and hit.covariance == pytest.approx(0.01 * np.eye(2))
    assert bridge.faults == {"no stamp": 1, "unknown covariance": 1}


def test_a_base_that_stands_with_a_goal_elsewhere_has_refused_it():
    bridge, stalled = robot(), []
    for now in np.arange(8.0):
        drive(bridge, now, (0.3 * min(now, 3), 0))
        bridge.follow(plan(now, goal=(10, 5)), now)
        bridge.goal(now)
        stalled.append(bridge.is_stalled(now))
    assert stalled.index(True) == 6 and bridge.refusal(7.0).position.tolist() == [10, 5, 0]


def test_velocities_for_mavros_are_in_the_worlds_axes_and_never_cease():
    bridge = robot(bridge__velocity_frame="world", bridge__steady=True, bridge__drive="holonomic")
    assert all(bridge.twist(0.5) for _ in range(30))
    drive(bridge, 1.0, yaw=1.0)
    bridge.follow(plan(1.0, goal=(15, 0)), 1.0)
    assert bridge.twist(1.0).linear == pytest.approx([1, 0, 0])


def test_velocities_take_a_forward_only_base_round_the_walls():
    bridge = robot(hardware__gimbal=False, hardware__field_of_view=1.2, world__map="office")
    bridge.governor.floor, place, yaw = floor_of(bridge.settings), 9 + 2j, 0.0
    for now in np.arange(1, 30, 0.05):
        drive(bridge, now, (place.real, place.imag), yaw, Pose.at([0, 0]))
        bridge.follow(plan(now, goal=(14, 2), placement=(14, 0)), now)
        twist = bridge.twist(now)
        place, yaw = place + 0.05 * twist.linear[0] * np.exp(1j * yaw), yaw + 0.05 * twist.turn_rate
        assert twist.linear[0] >= 0 and bridge.governor.floor.raster.clearance_at(place) > 0.15
    assert abs(place - (14 + 2j)) < 0.3 and math.remainder(yaw + math.pi / 2, math.tau) == pytest.approx(
        0, abs=0.2
    )


@pytest.mark.parametrize(("stated", "expected"), [(8, 8), (0, 4)])
def test_a_range_sensors_own_limit_counts_only_where_the_settings_give_none(stated, expected):
    bridge = robot(hardware__footprint=stated)
    drive(bridge, 10.0)
    bridge.follow(plan(10.0), 10.0)
    bridge.observe_frame(Frame(10.0, [], hardware={"model": "range", "footprint": 4.0}), 10.0)
    assert bridge.state(10.0).hardware.footprint == expected
