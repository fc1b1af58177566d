"""Bridges in closed loop with two robots that have no tf, and whose detectors report single points.

The tests share one system, and the later ones leave it lost or stopped.
"""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
from loop_helpers import plan
from ros_probe import Probe, interrupt

from maxent_sensing.records import Estimate, Measurement, PlatformState, SensorPlan, Truth
from maxent_sensing.settings import read_config
from maxent_sensing.system.description import NodeDescription, robot_system
from maxent_sensing.system.processes import Supervisor

pytestmark = pytest.mark.ros

SUPPORT = Path(__file__).parents[1] / "support"
GIVEN = read_config(SUPPORT / "two_rovers.yaml") | {"particles": 400}
BUDGET = GIVEN["budget"]


@pytest.fixture(scope="module")
def yard():
    """The probe, and the processes by name."""
    from geometry_msgs.msg import PoseStamped, Twist

    with Supervisor() as supervisor, Probe("/yard") as probe:
        children = {node.full_name: supervisor.start(node) for node in robot_system(GIVEN, "/yard")}
        probe.listen(Estimate, Truth, SensorPlan, Measurement, PlatformState)
        probe.twists = probe.collect(Twist, "rover1/cmd_vel")
        probe.goals = probe.collect(PoseStamped, "rover2/goal_pose")
        probe.report("rover1/platform_bridge", "No pose on /yard/rover1/odom")
        command = [sys.executable, str(SUPPORT / "two_rovers.py"), "--ros-args", "-r", "__ns:=/yard"]
        children["robots"] = supervisor.run("robots", command)
        yield probe, children
        for name, child in children.items():
            print(f"--- {name}\n{child.output()}")


def of(probe, kind, name):
    return [record for record in probe.records[kind] if record.platform == name]


def test_both_robots_follow_the_person_and_the_budget_holds(yard):
    probe, _ = yard

    def have_driven():
        tracks = [of(probe, PlatformState, name) for name in ("rover1", "rover2")]
        return all(
            track and math.dist(track[0].pose.position, track[-1].pose.position) > 1.5 for track in tracks
        )

    probe.until(have_driven)
    probe.until_tracked(BUDGET, count=25)
    assert max(abs(twist.linear.x) for twist in probe.twists) <= GIVEN["hardware.speed_limit"] + 1e-9
    assert {goal.header.frame_id for goal in probe.goals} == {"rover2/odom"}
    assert len(probe.goals) < len(probe.records[SensorPlan])


@pytest.mark.parametrize("name", ["rover1", "rover2"])
def test_detections_arrive_in_the_worlds_frame_with_their_true_noise(yard, name):
    probe, _ = yard
    probe.until(lambda: sum(look.detected for look in of(probe, Measurement, name)) >= 25)
    hits = [look for look in of(probe, Measurement, name) if look.detected]
    offsets = np.array([look.value for look in hits]) - probe.truth_at([look.stamp for look in hits])[:, :2]
    scores = offsets / np.sqrt([look.covariance.diagonal() for look in hits])
    assert 0.3 < np.median(np.abs(scores)) < 1.2  # A standard normal's is 0.67.


def test_a_dead_detector_gives_no_misses_and_loses_its_work(yard):
    probe, _ = yard
    probe.until_tracked(BUDGET, count=5)
    assert not probe.set("diff_drive", "rover1.detector", False)
    death = probe.node.get_clock().now().nanoseconds / 1e9
    probe.first(SensorPlan, lambda plan: [command.platform for command in plan.commands] == ["rover2"])
    probe.report("rover1/platform_bridge", "detector is dead")
    probe.until_tracked(BUDGET, count=10)
    # On a loaded machine the last heartbeat can reach the bridge late, and vouch for one more look.
    assert sum(look.stamp > death for look in of(probe, Measurement, "rover1")) <= 1
    assert not probe.set("diff_drive", "rover1.detector", True)
    probe.first(SensorPlan, lambda plan: len(plan.commands) == 2)


def test_a_look_at_the_wrong_place_is_a_miss(yard):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    probe, _ = yard
    start = PoseWithCovarianceStamped()
    start.header.frame_id = "map"
    start.pose.pose.position.x = start.pose.pose.position.y = -9.0
    assert not probe.set("predictor", "predictor.recover", False)
    probe.first(Measurement, lambda look: not look.detected, lambda: probe.publish("initialpose", start))
    assert not probe.set("predictor", "predictor.recover", True)


@pytest.mark.parametrize(
    ("frame", "x", "cause"),
    [
        ("thermal", 1.0, "unknown frame 'thermal'"),
        ("map", math.nan, "NaN"),
        ("map", 1e200, "must lie within"),
    ],
)
def test_a_bad_detection_is_refused_with_its_cause(yard, frame, x, cause):
    from geometry_msgs.msg import Point, PointStamped

    probe, _ = yard

    def publish():
        message = PointStamped(point=Point(x=x))
        message.header.frame_id, message.header.stamp = frame, probe.node.get_clock().now().to_msg()
        probe.publish("rover1/detections", message)

    probe.report("rover1/platform_bridge", cause, publish)


def test_the_robots_stop_when_plans_go_stale(yard):
    probe, children = yard
    children["/yard/sensor_planner"].process.kill()
    for name in ("rover1", "rover2"):
        probe.report(f"{name}/platform_bridge", "for want of a fresh plan")

    def stand_still():
        recent = [
            [state.pose.position for state in of(probe, PlatformState, name)[-5:]]
            for name in ("rover1", "rover2")
        ]
        return np.ptp(recent, axis=1).max() < 0.01

    probe.until(stand_still)
    assert (probe.twists[-1].linear.x, probe.twists[-1].angular.z) == (0, 0)


def test_a_bridge_reaches_a_system_elsewhere_and_stops_its_robot_at_ctrl_c(ros):
    from geometry_msgs.msg import PoseStamped, TwistStamped
    from std_msgs.msg import Float64

    parameters = {"platform": "rover", "system_namespace": "/hq", "bridge.command": "cmd_vel_stamped"}
    patient = {"bridge.plan_timeout": 1000, "bridge.pose_timeout": 1000}
    child = ros.start(NodeDescription("platform_bridge", "/robot", parameters | patient))
    with Probe("/hq") as probe:
        twists = probe.collect(TwistStamped, "/robot/cmd_vel")
        precisions = probe.collect(Float64, "/robot/precision")

        def command():
            now = probe.node.get_clock().now()
            pose = PoseStamped()
            pose.header.frame_id, pose.header.stamp = "map", now.to_msg()
            probe.publish("/robot/odom", pose)
            probe.send(plan(now.nanoseconds / 1e9, goal=(4, 0)))

        probe.until(lambda: twists and precisions and precisions[-1].data == 0.3, command)
        assert (twists[-1].twist.linear.x, twists[-1].header.frame_id) == (1, "base_link")
        interrupt(child)
        probe.until(lambda: twists[-1].twist.linear.x == 0 and precisions[-1].data == math.inf)
