"""What was under way when a simulator was reset must not outlive the reset."""

import numpy as np
import pytest
from loop_helpers import plan

from maxent_sensing.geometry.transforms import Link
from maxent_sensing.platforms import Bridge, Detection, Frame
from maxent_sensing.platforms.gate import GateState
from maxent_sensing.records import Pose, TrueTracks
from maxent_sensing.settings import Settings

SITE = {"platform_names": ["rover"], "use_sim_time": True, "bridge.command": "cmd_vel"}


def place(bridge, stamp, x, now):
    bridge.observe_links([Link("map", "base_link", stamp, Pose.at([x, 0.0]))], False, False, now)


def somebody(stamp, x):
    return Frame(stamp, [Detection(stamp, "map", np.array([x, 0.0, 0.0]), np.zeros((3, 3)))])


@pytest.mark.parametrize("reset_at", [1.5, 4.0, 12.0, 600.0])
def test_late_poses_frames_and_plans_are_left_out(reset_at):
    bridge = Bridge(Settings().updated(SITE), "rover")
    place(bridge, reset_at - 0.05, 5.0, reset_at)
    place(bridge, 0.0, 0.0, 0.01)
    place(bridge, reset_at, 5.0, 0.02)
    bridge.observe_frame(somebody(reset_at - 0.1, 7.0), 0.02)
    bridge.follow(plan(reset_at + 0.1), 0.02)
    for now in np.arange(0.03, min(reset_at + 1, 15), 0.05):
        place(bridge, now - 0.02, 0.0, now)
        assert bridge.state(now).pose.position[0] == 0
        assert not (bridge.measurements(now) or bridge.command(now))
    assert not bridge.faults


@pytest.mark.parametrize("times", [[30.0], [600.0, 0.0, 0.05, 0.0]])
def test_a_localisers_corrections_serve_after_resets_although_they_are_dated_ahead(times):
    bridge = Bridge(Settings().updated(SITE), "rover")
    for now in times:
        bridge.state(now)
    links = [
        Link("map", "odom", 1.1, Pose.at([2.0, 0.0])),
        Link("odom", "base_link", 0.1, Pose.at([1.0, 0.0])),
    ]
    bridge.observe_links(links, False, False, 0.1)
    assert bridge.state(0.1).pose.position[0] == 3


def test_one_stamp_from_a_wrong_clock_does_not_shut_out_the_poses_that_follow():
    bridge = Bridge(Settings().updated(SITE), "rover")
    place(bridge, 1e9, 5.0, 10.0)
    place(bridge, 10.05, 1.0, 10.05)
    assert bridge.state(10.05).pose.position[0] == 1


@pytest.mark.parametrize("is_simulated", [True, False])
def test_people_are_forgotten_at_a_reset_but_not_when_the_walls_clock_is_stepped(is_simulated):
    bridge = Bridge(Settings().updated(SITE | {"use_sim_time": is_simulated}), "rover")
    place(bridge, 50.0, 0.0, 50.0)
    bridge.observe_tracks(TrueTracks.of(50.0, {1: np.array([2.0, 0.0])}), 50.0)
    place(bridge, 0.1, 0.0, 0.1)
    assert bool(len(bridge.governor.people.places)) != is_simulated


def test_the_gate_gets_a_new_order_after_a_reset():
    bridge = Bridge(Settings().updated(SITE | {"bridge.gate": ["image"]}), "rover")
    bridge.usage(5.0)
    served = bridge.control.pacing.order
    bridge.observe_gate(GateState(1, served, 5.0), 5.0)
    bridge.usage(0.1)
    assert bridge.control.pacing.order > served > 0
