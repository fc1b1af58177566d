"""The platform bridge's logic, without ROS. Expected places are worked out by hand or by scipy."""

import math
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from drawn_cameras import box_round, info_of, pose_at
from hypothesis import given, settings
from hypothesis import strategies as st
from loop_helpers import plan
from scipy.spatial.transform import Rotation

from maxent_sensing import Camera, InputError, OccupancyMap
from maxent_sensing.maps.floor import Floor
from maxent_sensing.platforms import Bridge, Detection
from maxent_sensing.platforms.looks import Frame
from maxent_sensing.records import Pose, in_space
from maxent_sensing.settings import Settings

QUARTER = math.pi / 2


def bridge_with(**values):
    """Keys are written with two underscores for the dot."""
    values = {key.replace("__", "."): value for key, value in values.items()}
    return Bridge(Settings().updated(values), "rover")


def detection(stamp, position=(1, 0), frame="sensor", variances=(0, 0, 0)):
    return Detection(stamp, frame, in_space(position), np.diag(np.array(variances, dtype=float)))


def stand(bridge, now, position=(0, 0), yaw=0.0, frame="odom"):
    bridge.observe_pose(now, frame, Pose.at(position, yaw), now)


def hit(bridge, *arguments, **keywords):
    bridge.follow(plan(1.0), 1.0)
    bridge.observe_detection(detection(*arguments, **keywords), 1.0)
    (measurement,) = bridge.measurements(1.0)
    return measurement


@pytest.mark.parametrize(
    ("frame", "position"),
    [
        ("map", (7, 21)),
        ("/map", (7, 21)),
        ("rover/odom", (1, 3)),
        ("base_link", (3, 0)),
        ("sensor", (0, -2.5)),
        ("sensor_optical", (2.5, 0, 0)),
    ],
)
def test_one_point_in_every_frame(frame, position):
    bridge = bridge_with(
        bridge__origin=[10, 20, QUARTER],
        bridge__mount=[0.5, 0, QUARTER],
        bridge__odom_frame="{platform}/odom",
    )
    stand(bridge, 1.0, (1, 0), QUARTER, "rover/odom")
    measurement = hit(bridge, 1.0, position, frame)
    assert measurement.value == pytest.approx([7, 21])
    assert measurement.pose.position == pytest.approx([9.5, 21, 0])
    assert measurement.pose.yaw == pytest.approx(-QUARTER)


offsets = st.lists(st.floats(-3, 3), min_size=6, max_size=6)


@settings(max_examples=25)
@given(offsets, offsets, offsets)
def test_offsets_in_space_agree_with_scipy(origin, base, mount):
    bridge = bridge_with(dimensions=3, bridge__origin=origin, bridge__mount=mount)
    x, y, z, w = Rotation.from_euler("xyz", base[3:]).as_quat()
    bridge.observe_pose(1.0, "odom", Pose(np.array(base[:3]), np.array([w, x, y, z])), 1.0)
    expected, covariance = np.array([1.0, 2, 3]), np.diag([1.0, 2, 3])
    for offset in (mount, base, origin):
        turn = Rotation.from_euler("xyz", offset[3:]).as_matrix()
        expected, covariance = turn @ expected + offset[:3], turn @ covariance @ turn.T
    measurement = hit(bridge, 1.0, (1, 2, 3), variances=(1, 2, 3))
    assert measurement.value == pytest.approx(expected, abs=1e-9)
    assert measurement.covariance == pytest.approx(covariance, abs=1e-9)


@pytest.mark.parametrize("frame", ["odom", "map", "odom_ned"])
def test_north_east_down_poses_are_turned_whatever_their_frame_is_called(frame):
    bridge = bridge_with(bridge__pose_axes="ned")
    stand(bridge, 1.0, (1, 2), frame=frame)  # It faces north, which is y.
    assert hit(bridge, 1.0, (3, 0)).value == pytest.approx([2, 4])


@pytest.mark.parametrize(("height", "model"), [(2.0, "position"), (-0.05, "bearing")])
def test_a_flat_box_costs_no_other_and_below_z_zero_boxes_stay_bearings(height, model):
    bridge, camera = bridge_with(hardware__footprint=30), Camera(info_of())
    stand(bridge, 1.0, (0, 0, height))
    boxes = box_round((8, 0), pose_at(2.0, 0.0)), np.array([640.0, 100, 640, 300])
    found = [replace(detection(1.0, (0, 0, 1), "sensor_optical"), box=box) for box in boxes]
    bridge.follow(plan(1.0), 1.0)
    with (
        pytest.raises(InputError, match="no area") if height > 0 else nullcontext()
    ):  # It names what it left out.
        bridge.observe_frame(Frame(1.0, found, True, {"model": "bearing"}, (camera, "sensor_optical")), 1.0)
    (measurement,) = bridge.measurements(1.0)
    assert measurement.hardware.model == model
    assert measurement.value == pytest.approx([8, 0] if height > 0 else [0], abs=0.3)


def test_a_detection_is_placed_from_the_pose_at_its_own_stamp():
    bridge = bridge_with()
    stand(bridge, 0.9, (0, 0), math.pi - 0.2)
    stand(bridge, 1.0, (2, 0), -math.pi + 0.2)
    measurement = hit(bridge, 0.95, (3, 0))
    assert (measurement.stamp, measurement.step) == (0.95, 7)
    assert measurement.value == pytest.approx([-2, 0])


def test_a_covariance_is_carried_into_range_and_bearing():
    bridge = bridge_with(hardware__model="range_bearing")
    stand(bridge, 1.0, (5, 5), 1.0)
    measurement = hit(bridge, 1.0, (0, 4), variances=(0.16, 0.01, 0))
    assert measurement.value == pytest.approx([4, QUARTER])
    assert measurement.covariance == pytest.approx(np.diag([0.01, 0.01]), abs=1e-5)


@pytest.mark.parametrize(("noise", "std"), [("adjustable", 0.3), ("fixed", 0.1), ("range", 0.3)])
def test_without_a_covariance_the_hardware_gives_the_noise(noise, std):
    bridge = bridge_with(hardware__noise=noise, hardware__std=0.1, hardware__reference_range=2)
    stand(bridge, 1.0)
    assert hit(bridge, 1.0, (4, 0)).covariance == pytest.approx(std**2 * np.eye(2))


def test_unknown_frames_and_other_clocks_are_refused():
    bridge = bridge_with()
    with pytest.raises(InputError, match=r"'laser'.*sensor"):
        bridge.observe_detection(detection(1.0, frame="laser"), 1.0)
    with pytest.raises(InputError, match=r"'base_link'.*odom, map"):
        stand(bridge, 1.0, frame="base_link")
    with pytest.raises(InputError, match=r"behind.*use_sim_time"):
        bridge.observe_pose(12.0, "odom", Pose.at([0, 0]), 1.7e9)
    with pytest.raises(InputError, match="ahead"):
        bridge.observe_detection(detection(1.7e9 + 60), 1.7e9)
    assert bridge.state(1.7e9) is None


def test_bad_offsets_are_named_and_change_nothing():
    bridge = bridge_with(bridge__mount=[1, 0, 0])
    with pytest.raises(InputError, match=r"bridge\.mount"):
        bridge.configure(Settings().updated({"bridge.mount": [1, 2]}))
    with pytest.raises(InputError, match=r"bridge\.origin"):
        bridge.configure(Settings().updated({"bridge.origin": [1, 2, 0], "frame": "odom"}))
    stand(bridge, 1.0)
    assert bridge.state(1.0).pose.position == pytest.approx([1, 0, 0])


def watch(bridge, heartbeats=(), detections=(), looks=1):
    """Two seconds in hundredths, with a plan for each tenth. Returns the hits, misses and last state."""
    made = []
    for tick in range(200):
        now = tick / 100
        stand(bridge, now)
        if tick % 10 == 3:
            bridge.follow(plan((tick + 7) / 100, looks=looks), now)
        if tick in heartbeats:
            bridge.observe_heartbeat(now)
        if tick in detections:
            bridge.observe_detection(detection(now), now)
        made += bridge.measurements(now)
    assert len({each.key for each in made}) == len(made)
    hits = [each.stamp for each in made if each.detected]
    return hits, [each.stamp for each in made if not each.detected], bridge.state(now)


def test_a_frame_of_several_points_is_one_scan_and_its_measurement_is_nearest_the_placement():
    bridge = bridge_with()
    stand(bridge, 1.0)
    for place in ((2, 3), (5, 0.2)):
        bridge.observe_detection(detection(1.0, place), 1.0)
    bridge.follow(plan(1.0), 1.0)
    (measurement,), (scan,) = bridge.measurements(1.0), bridge.scans()
    assert measurement.value.tolist() == [5, 0.2] and scan.values.tolist() == [[2, 3], [5, 0.2]]
    bridge.observe_detection(detection(1.0, (7, 7)), 1.01)
    assert not bridge.measurements(1.01)
    assert [(each.key, len(each.values)) for each in bridge.scans()] == [(measurement.key, 3)]


@pytest.mark.parametrize(
    ("frame", "variance", "taken"), [("map", 0.04, 0.04), ("odom", 0.04, 0), ("map", 1e6, 0)]
)
def test_a_poses_covariance_is_passed_on_where_it_is_known_in_the_worlds_frame(frame, variance, taken):
    bridge = bridge_with()
    bridge.observe_pose(1.0, frame, Pose.at([0, 0]), 1.0, variance * np.eye(3))
    hit(bridge, 1.0)
    assert sum(scan.pose_covariance[0, 0] for scan in bridge.scans()) == taken


def test_looks_that_see_nothing_become_misses():
    hits, misses, state = watch(bridge_with(), heartbeats=range(0, 200, 5))
    assert not hits and state.available
    assert misses == pytest.approx(np.arange(1, 18) / 10)


def test_a_dead_detector_gives_no_miss_after_its_last_heartbeat():
    _, misses, state = watch(bridge_with(), heartbeats=range(0, 36, 5))
    assert misses == pytest.approx([0.1, 0.2, 0.3])
    assert not state.available


def test_a_detector_without_a_heartbeat_gives_hits_only():
    hits, misses, state = watch(bridge_with(bridge__heartbeat_topic=""), detections=[18])
    assert (hits, misses, state.available) == ([0.18], [], True)


def test_a_slow_detector_misses_once_a_frame_and_never_between_its_hits():
    frames = range(5, 200, 50)
    assert watch(bridge_with(), frames, frames)[:2] == ([0.05, 0.55, 1.05, 1.55], [])
    assert len(watch(bridge_with(), frames)[1]) == 3


@pytest.mark.parametrize("looks", [0, 1, 3])
def test_a_fast_detector_has_every_frame_used_whatever_the_plan_asks(looks):
    hits, misses, _ = watch(bridge_with(), range(200), range(200), looks)
    assert (hits, misses) == ([tick / 100 for tick in range(200)], [])


def test_a_fixed_sensor_needs_no_poses():
    bridge = bridge_with(bridge__pose_topic="", bridge__origin=[3, 4, QUARTER])
    assert bridge.state(1.0).pose.position == pytest.approx([3, 4, 0])
    assert hit(bridge, 1.0, (2, 0)).value == pytest.approx([3, 6])


def test_the_goal_puts_the_sensor_there_in_the_robots_own_frame():
    bridge = bridge_with(bridge__origin=[10, 0, 0], bridge__mount=[0.5, 0, QUARTER])
    stand(bridge, 1.0, (0, 0, 0.3))
    bridge.follow(plan(1.0, goal=(12, 3), placement=(12, 8)), 1.0)
    goal = bridge.goal(1.0)
    assert bridge.pose_frame == "odom"
    assert [*goal.position, goal.yaw] == pytest.approx([1.5, 3, 0.3, 0])


@pytest.mark.parametrize(("field_of_view", "turn_counts"), [(1.0, True), (math.tau, False)])
def test_a_goal_is_sent_only_when_it_has_moved_enough(field_of_view, turn_counts):
    bridge = bridge_with(hardware__field_of_view=field_of_view)
    stand(bridge, 1.0)

    def is_sent(*arguments):
        bridge.follow(plan(1.0, *arguments), 1.0)
        return bridge.goal(1.0) is not None

    assert [is_sent((x, 0)) for x in (0, 0.1, 0.2, 0.3, 0.4)] == [True, False, False, True, False]
    assert is_sent((0.3, 0), (5, 2)) == turn_counts
    bridge.resend_goal(1.0)
    assert is_sent((0.3, 0), (5, 2))


@pytest.mark.parametrize("fault", ["stale plan", "left out", "no pose", "shutdown"])
def test_the_platform_stops(fault):
    bridge = bridge_with()
    stand(bridge, 1.0, (1, 1))
    bridge.follow(plan(1.0, goal=(4, 1)), 1.0)
    assert bridge.twist(1.0).linear[0] > 0 and bridge.goal(1.0)
    now = 2.1
    if fault != "no pose":
        stand(bridge, now, (1, 1))
    if fault != "stale plan":
        bridge.follow(plan(now, goal=(4, 1), platform="other" if fault == "left out" else "rover"), now)
    if fault == "shutdown":
        bridge.stop()
    assert bridge.goal(now).position == pytest.approx([1, 1, 0])
    assert bridge.goal(now) is None
    twists = [bridge.twist(now) for _ in range(20)]
    assert twists[0] and twists[-1] is None
    assert not any(twist.linear.any() or twist.turn_rate for twist in twists if twist)


def test_time_that_jumps_back_forgets_the_plan_and_stops_the_platform():
    bridge = bridge_with()
    stand(bridge, 100.0, (9, 9))
    bridge.follow(plan(100.1, goal=(4, 1)), 100.0)
    assert bridge.twist(100.0).turn_rate
    stand(bridge, 99.5, (1, 1))
    assert bridge.twist(99.5).turn_rate == 0
    assert bridge.state(99.5).pose.position == pytest.approx([1, 1, 0])


def drive(bridge, start, yaw, goal, placement, velocity=(0, 0), seconds=15):
    """Integrates the twists. Returns the last position, and the yaws and twists on the way."""
    position, yaws, twists = in_space(start), [], []
    for now in np.arange(0, seconds, 0.1):
        stand(bridge, now, position, yaw)
        shift = now * in_space(velocity)
        bridge.follow(plan(now, in_space(goal) + shift, in_space(placement) + shift, 0, velocity), now)
        twists.append(bridge.twist(now))
        position = position + 0.1 * Rotation.from_euler("z", yaw).apply(twists[-1].linear)
        yaw += 0.1 * twists[-1].turn_rate
        yaws.append(math.remainder(yaw, math.tau))
    return position, yaws, twists


@settings(max_examples=8)
@given(st.floats(-5, 5), st.floats(-5, 5), st.floats(-3, 3), st.sampled_from(["differential", "holonomic"]))
def test_driving_reaches_the_goal_facing_the_placement_within_the_limits(x, y, yaw, kind):
    bridge = bridge_with(bridge__drive=kind, hardware__field_of_view=1, hardware__speed_limit=0.8)
    position, yaws, twists = drive(bridge, (x, y), yaw, goal=(1, 1), placement=(1, 9))
    assert math.dist(position[:2], (1, 1)) < 0.3
    assert yaws[-1] == pytest.approx(QUARTER, abs=0.1)
    assert max(np.linalg.norm(twist.linear) for twist in twists) <= 0.8 + 1e-9
    assert max(abs(twist.turn_rate) for twist in twists) <= 1.5
    assert kind == "holonomic" or not any(twist.linear[1:].any() for twist in twists)


def test_a_camera_backs_away_from_a_nearing_target_over_free_floor_and_keeps_it_in_view():
    bridge = bridge_with(hardware__field_of_view=1, hardware__stand_off=2)
    bridge.governor.floor = Floor(OccupancyMap(np.zeros((40, 100), dtype=int), 0.1, (-7, -2, 0)), 0.25)
    position, yaws, _ = drive(
        bridge, (0, 0), 0, goal=(0, 0), placement=(2, 0), velocity=(-0.5, 0), seconds=10
    )
    assert position[0] == pytest.approx(-5, abs=0.1)
    assert np.abs(yaws).max() < 0.01


def test_a_drone_climbs():
    bridge = bridge_with(dimensions=3, bridge__drive="holonomic", bridge__goal_tolerance=0.01)
    position, _, _ = drive(bridge, (0, 0, 0), 1.0, goal=(1, 2, 3), placement=(5, 5, 0))
    assert position == pytest.approx([1, 2, 3], abs=0.02)
