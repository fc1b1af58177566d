"""A robot with limited braking among people and walls, driven by the loop through a bridge."""

import cmath
import math

import numpy as np
import pytest
from loop_helpers import plan
from scipy.spatial import cKDTree
from wheeled import STEP, Walker, Wheeled, along, is_facing

from maxent_sensing.maps.floor import floor_of
from maxent_sensing.platforms import Bridge, Detection, Frame, Twist
from maxent_sensing.records import Pose, Status, Track, Tracks, in_space
from maxent_sensing.settings import Settings

GAP, RADIUS = 0.3, 0.4  # From the robot's outline, and that of a robot which states none.


def following(target, **given):
    return Wheeled(predictor__initial_position=[target.real, target.imag], **given)


def among_walkers(seed, seconds=25):
    """The robot, and each time at which it closed in on somebody whom it had seen in the last two seconds.

    Somebody who is faster than the robot and comes from out of its sight has closed in on it, and not it on them.
    """
    rng = np.random.default_rng(seed)
    robot = following(
        3 + 0j,
        seed=seed,
        least_range=rng.choice([0, 0.6, 0.9]),
        hardware__radius=rng.uniform(0.15, 0.5),
        hardware__braking=rng.uniform(0.4, 1.5),
        hardware__speed_limit=rng.uniform(0.4, 1.5),
        hardware__field_of_view=rng.choice([1.2, 1.2, 6.283]),
        bridge__drive=["differential", "holonomic"][seed % 2],
    )
    others = [cmath.rect(rng.uniform(2, 4), rng.uniform(0, math.tau)) for _ in range(rng.integers(2, 5))]
    walkers, hidden_at, faults = [Walker(rng, place, 4) for place in (3 + 0j, *others)], {}, []
    while robot.now < seconds:
        robot.advance([each.advance(robot) for each in walkers])
        for index, walker in enumerate(walkers):
            hidden_at |= {} if robot.sees(walker.place) else {index: robot.now}
            closing = robot.closing_speed(walker.place)
            is_near = abs(walker.place - robot.place) < robot.hardware.radius + GAP
            is_to_blame = closing > abs(walker.velocity) or robot.now > hidden_at.get(index, 0) + 1
            if is_near and closing > 0.05 and is_to_blame and robot.now < robot.seen_at.get(index, -9) + 2:
                faults.append(robot.now)
    return robot, faults


def test_it_never_closes_in_on_random_walkers():
    robots, faults = zip(*map(among_walkers, range(10)), strict=True)
    assert not any(faults)
    travels = [STEP * sum(abs(velocity) for _, _, velocity, _, _ in each.log) for each in robots]
    assert np.median(travels) > 4 and sum(each.gaps().min() < 1.5 for each in robots) >= 5


@pytest.mark.parametrize(("speed", "braking"), [(0.5, 0.5), (1.5, 0.5), (2.0, 2.0)])
@pytest.mark.parametrize("command", ["cmd_vel", "goal_pose"])
def test_whatever_the_plan_says_it_stops_short_of_somebody_who_is_only_detected(speed, braking, command):
    values = {"hardware.speed_limit": speed, "hardware.braking": braking, "bridge.command": command}
    bridge, place, velocity, goal = Bridge(Settings().updated(values), "rover"), 0.0, 0.0, 0.0
    for now in np.arange(1, 20, STEP):
        bridge.observe_pose(now, "map", Pose.at([place, 0]), now)
        bridge.observe_frame(Frame(now, [Detection(now, "map", in_space([6, 0]), np.zeros((3, 3)))]), now)
        bridge.measurements(now)
        bridge.follow(plan(now, goal=(6, 0), placement=(9, 0)), now)
        if command == "cmd_vel":
            wanted = bridge.twist(now).linear[0]
        else:
            goal = sent.position[0] if (sent := bridge.goal(now)) else goal
            wanted = min(speed, math.sqrt(2 * braking * max(goal - place, 0)))
        velocity += np.clip(wanted - velocity, -braking * STEP, braking * STEP)
        place += STEP * velocity
    assert RADIUS + GAP < 6 - place < 2 and abs(velocity) < 0.01


def test_with_no_stand_off_it_keeps_clear_of_a_target_who_halts():
    target = along((2, 3), (7, 5.5))
    robot = following(3 + 0j, hardware__field_of_view=math.tau, hardware__gimbal=True)
    assert robot.run(12, lambda now: [target(now)]).gaps().min() > RADIUS + GAP and robot.place.real > 3


def test_it_goes_round_a_bystander_and_keeps_its_target():
    target = along((2, 4), (32, 19))
    robot = following(4 + 0j).run(22, lambda now: [target(now), 5 + 0.05j if now > 4 else 50])
    assert robot.gaps(1).min() > RADIUS + GAP and robot.place.real > 8 and robot.gaps()[-1] < 4


def test_it_backs_away_along_its_own_path_and_no_further_and_faces_who_comes():
    target = along((2, 3), (8, 6), (10, 6), (26, -0.4))
    robot = following(3 + 0j).run(20, lambda now: [target(now)])
    assert robot.gaps().min() > RADIUS + GAP and is_facing(robot, target(20))
    assert max(place.real for _, place, *_ in robot.log) > robot.place.real + 2
    assert min(place.real for _, place, *_ in robot.run(25, lambda now: [target(now)]).log) > -0.15


def test_on_a_map_it_gives_way_over_floor_that_it_has_not_driven():
    target = along((2, 11.5 + 13.8j), (14, 6.7 + 13.8j))
    robot = following(target(0), place=9.7 + 13.8j, world__map="office").run(12, lambda now: [target(now)])
    assert robot.gaps().min() > RADIUS + GAP / 2


@pytest.mark.parametrize(("has_driven", "reverses"), [(True, True), (True, False), (False, True)])
def test_it_finds_somebody_again_who_has_stepped_inside_its_least_range(has_driven, reverses):
    start = 5 if has_driven else 1.8
    robot = following(complex(start), least_range=1.0, reverses=reverses).run(7, lambda _: [complex(start)])
    target = along((7, start), (8.2, robot.place + 0.6 * (start - robot.place) / abs(start - robot.place)))
    robot.run(22, lambda now: [target(now)])
    assert robot.gaps().min() > 0.55 and robot.seen_at[0] > 20 and is_facing(robot, target(22))


def test_it_looks_while_it_drives_although_the_plan_asks_for_nothing():
    bridge, asked = Bridge(Settings().updated({"bridge.command": "cmd_vel"}), "rover"), {0: [], 4: []}
    for now in np.arange(1, 9, 0.1):
        goal = 4 * (now > 5)
        bridge.observe_pose(now, "map", Pose.at([0, 0]), now)
        bridge.follow(plan(now, goal=(goal, 0), looks=0), now)
        bridge.twist(now)
        asked[goal] += [now] * bridge.command(now).looks
    assert not asked[0] and len(asked[4]) > 6 and np.diff(asked[4]) == pytest.approx(0.5)


@pytest.mark.parametrize("radius", [0.0, 0.33])
def test_it_keeps_its_clearance_from_the_faces_of_walls(radius):
    values = {"world.map": "office", "hardware.gimbal": False, "hardware.field_of_view": 1.2}
    settings = Settings().updated(values | {"hardware.radius": radius})
    bridge, place, yaw, speed, places = Bridge(settings, "rover"), 9 + 2j, 0.0, 0.0, []
    bridge.governor.floor = floor = floor_of(settings)
    for now in np.arange(1, 25, STEP):
        bridge.observe_pose(now, "map", Pose.at([place.real, place.imag], yaw), now)
        bridge.follow(plan(now, goal=(14, 2), placement=(14, 0)), now)
        twist = bridge.twist(now)
        speed += np.clip(twist.linear[0] - speed, -0.5 * STEP, 0.5 * STEP)
        place, yaw = place + cmath.rect(STEP * speed, yaw), yaw + STEP * twist.turn_rate
        places.append((place.real, place.imag))
    walls = floor.raster.centres(*np.nonzero(~floor.raster.free))
    corners = (walls[:, None] + floor.raster.cell / 2 * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])).ravel()
    gaps, _ = cKDTree(np.column_stack([corners.real, corners.imag])).query(places)
    assert gaps.min() > max(0.25, radius) and abs(place - (14 + 2j)) < 0.3


def test_two_robots_that_swap_places_pass_each_other_with_no_separation_set():
    settings = Settings().updated({"platform_names": ["a", "b"], "bridge.command": "cmd_vel"})
    bridges, places, goals = [Bridge(settings, name) for name in "ab"], [0j, 6 + 0.1j], [(6, 0), (0, 0)]
    yaws, speeds, gaps = [0.0, math.pi], [0.0, 0.0], []
    for now in np.arange(1, 25, STEP):
        for own, bridge in enumerate(bridges):
            bridge.observe_pose(now, "map", Pose.at([places[own].real, places[own].imag], yaws[own]), now)
            bridges[1 - own].observe_state(bridge.state(now), now)
            bridge.follow(plan(now, goal=goals[own], placement=(3, 9), platform=bridge.platform), now)
            twist = bridge.twist(now)
            speeds[own] += np.clip(twist.linear[0] - speeds[own], -0.5 * STEP, 0.5 * STEP)
            places[own] += cmath.rect(STEP * speeds[own], yaws[own])
            yaws[own] += STEP * twist.turn_rate
        gaps.append(abs(places[0] - places[1]))
    assert min(gaps) > 2 * RADIUS + GAP / 2 and abs(places[0] - 6) < 0.3 and abs(places[1]) < 0.3


def test_the_opening_that_the_camera_tells_turns_the_base_and_sends_a_new_goal():
    bridge = Bridge(Settings().updated({"hardware.gimbal": False}), "rover")
    bridge.observe_pose(1.0, "map", Pose.at([0, 0]), 1.0)
    bridge.observe_frame(Frame(1.0, [], hardware={"field_of_view": 1.2}), 1.0)
    for placement in ((3, 0), (3, 1.6)):
        bridge.follow(plan(1.0, placement=placement), 1.0)
        assert bridge.goal(1.0)
    assert bridge.twist(1.0).turn_rate > 1


def test_a_base_whose_pose_is_only_assumed_is_not_driven():
    bridge = Bridge(Settings().updated({"bridge.pose_topic": "", "bridge.command": "cmd_vel"}), "rover")
    bridge.follow(plan(1.0, goal=(4, 0)), 1.0)
    assert bridge.command(1.0) and bridge.twist(1.0) is None and bridge.goal(1.0) is None


@pytest.mark.parametrize(("aside", "is_slowed"), [(1.7, True), (4.0, False)])
def test_it_creeps_past_a_walker_who_has_gone_out_of_view_and_may_have_turned_towards_it(aside, is_slowed):
    given = {"bridge.command": "cmd_vel", "hardware.field_of_view": 1.2, "hardware.radius": 0.2}
    governor, base = Bridge(Settings().updated(given), "rover").governor, Pose.at([0, 0])
    walker = Track(1, Status.TRACKING, np.array([1.0, aside]), np.zeros((2, 2)), np.array([0.0, 0.6]))
    governor.set_time(0.0)
    governor.observe_tracks(Tracks(0.0, 0, (walker,)), base)
    for now in (0.5, 1.0, 1.5, 2.0):
        governor.set_time(now)
        governor.observe_tracks(Tracks(now, 0, ()), base)
        governor.observe_look(base, base, np.zeros((0, 3)))
    assert governor.allowed(Twist(np.array([1.0, 0, 0])), base).linear[0] == pytest.approx(
        0.3 if is_slowed else 1, abs=0.06
    )


def test_behind_a_gate_it_looks_twice_a_second_whatever_the_period():
    given = {"bridge.command": "cmd_vel", "bridge.gate": ["image"], "period": 0.2}
    bridge, due = Bridge(Settings().updated(given), "rover"), []
    for now in np.arange(1.06, 6, 0.2):
        bridge.observe_pose(now, "map", Pose.at([0, 0]), now)
        bridge.follow(plan(now + 0.14, goal=(4, 0), looks=0), now)
        bridge.twist(now)
        due += [bridge.next_look(now)] * bridge.command(now).looks
    assert len(due) > 6 and np.diff(due) == pytest.approx(0.5)
