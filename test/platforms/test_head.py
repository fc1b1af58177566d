"""A pan-tilt head under the bridge and the planner, without ROS."""

import math

import numpy as np
import pytest
from loop_helpers import plan

from maxent_sensing import InputError, Loop, Scan
from maxent_sensing.geometry.transforms import Link
from maxent_sensing.platforms import Bridge, Detection, Frame
from maxent_sensing.records import Heading, Pose
from maxent_sensing.settings import Settings

HEAD = {
    "platform_names": ["rover"],
    "hardware.field_of_view": 1.0,
    "hardware.footprint": 8,
    "hardware.pan_rate": 2.0,
}
HEAD |= {
    "hardware.pan_limits": [-1.5, 1.5],
    "bridge.head_topic": "head",
    "bridge.mount": [0, 0, 1.85, 0, 0, 0],
}


def follow(placement, values=(), obeys=1.0):
    """A robot at the origin faces along y. Its head obeys so much of each command. Returns those, and its bridge."""
    bridge, angles, told = Bridge(Settings().updated(HEAD | dict(values)), "rover"), np.zeros(2), []
    for now in 10 + np.arange(80) / 20:
        bridge.observe_pose(now, "map", Pose.at([0, 0], math.pi / 2), now)
        bridge.observe_joints(now, dict(zip(("pan_joint", "tilt_joint"), angles, strict=True)), now)
        bridge.follow(plan(now, placement=placement), now)
        told.append(bridge.turn(now))
        angles = obeys * np.array(told[-1])
    return np.array(told), bridge


@pytest.mark.parametrize("sign", [1, -1])
def test_it_turns_to_the_placement_at_its_rate_and_places_detections_by_its_joints(sign):
    told, bridge = follow((-1, 1), {"bridge.head_axes": ["pan" if sign > 0 else "-pan", "tilt"]})
    assert told[-1] == pytest.approx([sign * math.pi / 4, math.atan2(1, math.sqrt(2))])
    assert np.abs(np.diff(told, axis=0)).max() == pytest.approx(2.0 / 20) and not bridge.head.stuck_axes(14)
    ahead = Detection(14, "sensor", np.array([math.sqrt(3), 0, 0]), np.zeros((3, 3)))
    bridge.observe_frame(Frame(14, [ahead]), 14)
    assert bridge.measurements(14)[0].value == pytest.approx([-1, 1])
    assert bridge.heading(14).yaw == pytest.approx(math.pi / 2)


def test_it_stops_at_its_limits():
    told, bridge = follow((-0.1, -1), {"hardware.tilt_limits": [-0.2, 0.2]})
    assert told[-1] == pytest.approx([1.5, 0.2]) and not bridge.head.stuck_axes(14)


@pytest.mark.parametrize("obeys", [0.0, -1.0])
def test_a_head_that_is_jammed_or_reversed_is_noticed(obeys):
    assert follow((-1, 1), obeys=obeys)[1].head.stuck_axes(14) == ["pan", "tilt"]


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, -1)])
def test_a_joint_that_tf_shows_to_count_the_other_way_is_driven_that_way(signs):
    values = HEAD | {"bridge.mount": [], "hardware.tilt_limits": [-0.7, 0.7]}
    bridge, joints, told = Bridge(Settings().updated(values), "rover"), np.zeros(2), []
    for now in 10 + np.arange(80) / 20:
        pan, tilt = joints * signs
        links = (
            ("map", "base_link", Pose.at([0, 0])),
            ("base_link", "sensor", Pose.at([0, 0, 1.85], pan, -tilt)),
        )
        bridge.locator.add_links(
            [Link(parent, child, now, pose) for parent, child, pose in links], False, False
        )
        bridge.observe_joints(now, dict(zip(("pan_joint", "tilt_joint"), joints, strict=True)), now)
        bridge.follow(plan(now, placement=(1, 1)), now)
        told.append(bridge.turn(now))
        joints = (joints + told[-1]) / 2
    assert joints * signs == pytest.approx([math.pi / 4, math.atan2(1, math.sqrt(2))], abs=1e-3)
    assert (np.array(told) * signs).min() > -0.35 and not bridge.head.stuck_axes(14)


def test_a_head_that_no_plan_would_turn_is_refused():
    with pytest.raises(InputError, match=r"hardware\.gimbal is false"):
        Bridge(Settings().updated(HEAD | {"hardware.gimbal": False}), "rover")


def test_a_search_keeps_to_the_rate_and_to_the_limits_about_the_heading():
    loop = Loop(HEAD | {"hardware.speed_limit": 0, "hardware.pan_rate": 1.0, "period": 0.2, "particles": 500})
    yaws = [3.0]
    for now in np.arange(100) * 0.2:
        step = loop.step(now, [Scan("rover", now, (0, 0, yaws[-1]), []), Heading(now, "rover", 3.0)])
        yaws.append(step.commands["rover"].goal.yaw)
    pans = np.unwrap(yaws) - 3.0
    assert np.abs(np.diff(pans)).max() <= 0.2 + 1e-9
    assert -1.5 - 1e-9 <= pans.min() < -0.8 and 0.8 < pans.max() <= 1.5 + 1e-9
