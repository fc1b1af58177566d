"""Commands go only where they are understood: muxes and a head's controllers, over DDS."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from loop_helpers import plan
from ros_probe import Probe

from maxent_sensing.system.description import robot_system

pytestmark = pytest.mark.ros


def another(probe, name, namespace="/", **parameters):
    import rclpy

    node = rclpy.create_node(name, namespace=namespace, context=probe.context)
    node.declare_parameters("", list(parameters.items()))
    probe.executor.add_node(node)
    return node


def test_a_muxs_output_is_noticed_and_connect_chooses_its_input(ros):
    from geometry_msgs.msg import Twist
    from lifecycle_msgs.srv import GetState
    from rclpy.parameter import Parameter

    from maxent_sensing.nodes.bypass import bypass_of
    from maxent_sensing.nodes.surveyor import survey_live
    from maxent_sensing.system.connection import draft_config

    def relay(node, *inputs):
        for topic in inputs:
            node.create_subscription(Twist, topic, print, 1)
        node.create_publisher(Twist, "/cmd_vel", 1)

    def tell_state(_, response):
        response.current_state.label = "active"
        return response

    with Probe() as probe, ThreadPoolExecutor() as pool:
        another(probe, "base").create_subscription(Twist, "cmd_vel", print, 1)
        relay(probe.node, "/wish")
        relay(another(probe, "watchdog_robot"), "/wish")
        relay(another(probe, "teleop"))
        probe.until(lambda: probe.node.count_publishers("cmd_vel") == 3)
        assert bypass_of(probe.node, "cmd_vel") is None

        ranks = {"topics.navigation.topic": "a", "topics.navigation.priority": 10}
        ranks |= {"topics.joystick.topic": "b", "topics.joystick.priority": 100}
        mux = another(probe, "chooser", "/drive", **ranks)
        mux.declare_parameter("joints", Parameter.Type.STRING_ARRAY)  # It has no value.
        mux.create_service(GetState, "~/get_state", tell_state)
        relay(mux, "a", "b")
        problem, remedy = probe.until(lambda: bypass_of(probe.node, "cmd_vel"))
        assert "/cmd_vel is the output of /drive/chooser" in problem and "/drive/a" in remedy
        assert bypass_of(probe.node, "/drive/a") is None

        for seconds in (1.0, 3.0, 9.0):  # Discovery may be slow on a busy computer.
            surveying = pool.submit(survey_live, seconds)
            probe.until(surveying.done)
            if (survey := surveying.result()).parameters.get("/drive/chooser"):
                break
    assert survey.states == {"/drive/chooser": "active"}
    assert draft_config(survey).values["bridge.command_topic"] == "/drive/a"


class Rig:
    """A bridge whose head stands level at the origin, and is told to face 45 degrees to the left."""

    def __init__(self, ros, probe, **bridge):
        from sensor_msgs.msg import JointState

        given = {"platform_names": ["rover"], "hardware.field_of_view": 1.0, "camera.height": 2.0}
        bridge |= {"pose_topic": "", "heartbeat_topic": "", "command": "none", "mount": [0, 0, 1, 0, 0, 0]}
        nodes = robot_system(given | {f"bridge.{key}": value for key, value in bridge.items()})
        ros.start(next(each for each in nodes if each.full_name == "/rover/platform_bridge"))
        self.probe, self.roll = probe, 0.25
        self.states = probe.node.create_publisher(JointState, "/rover/joint_states", 1)

    def tick(self):
        names = ["pan_joint", "tilt_joint", "roll_joint"]
        self.states.publish(self.states.msg_type(name=names, position=[0.0, 0.0, self.roll]))
        self.probe.send(plan(time.time(), placement=(3, 3)))

    def controller(self, name, kind, **parameters):
        """Its node, and the list of what it hears."""
        node, heard = another(self.probe, name, **parameters), []
        node.create_subscription(kind, "~/commands", heard.append, 10)
        return node, heard

    def unload(self, node):
        self.probe.executor.remove_node(node)
        node.destroy_node()
        self.says("Nobody listens on /head/commands")

    def until(self, condition):
        self.probe.until(condition, self.tick)

    def says(self, text):
        self.probe.report("rover/platform_bridge", text, self.tick)


def test_a_heads_controller_gets_its_own_order_of_joints_or_nothing(ros):
    from std_msgs.msg import Float64MultiArray, String

    from maxent_sensing.nodes.wire import LATCHED

    both = ["pan_joint", "tilt_joint"]
    with Probe() as probe:
        rig = Rig(ros, probe, head_topic="/head/commands")
        order = ["tilt_joint", "roll_joint", "pan_joint"]
        node, heard = rig.controller("head", Float64MultiArray, joints=order, interface_name="position")
        rig.until(lambda: heard)
        rig.roll = 0.2  # It sags, and the command must not follow.
        rig.until(lambda: heard[-1].data[2] == pytest.approx(math.pi / 4))
        assert list(heard[-1].data[:2]) == pytest.approx([0, 0.25]) and heard[0].data[2] < 0.4

        joints = "".join(f'<joint name="{each}"><command_interface name="effort"/></joint>' for each in both)
        urdf = String(data=f"<robot><ros2_control>{joints}</ros2_control></robot>")
        probe.node.create_publisher(String, "/robot_description", LATCHED.profile()).publish(urdf)
        for parameters, reason in (
            ({"joints": both, "interface_name": "velocity"}, "takes velocity commands"),
            ({"joints": ["jaw", "ear"], "interface_name": "position"}, "drives jaw, ear"),
            ({"joints": both}, "takes effort commands"),
        ):
            rig.unload(node)
            node, heard = rig.controller("head", Float64MultiArray, **parameters)
            rig.says(reason)
            assert not heard


def test_each_joint_may_have_a_controller_of_its_own(ros):
    from trajectory_msgs.msg import JointTrajectory

    with Probe() as probe:
        rig = Rig(ros, probe, head_topic="/a/commands", head_tilt_topic="/b/commands")
        _, pans = rig.controller("a", JointTrajectory, joints=["pan_joint"], interpolation_method="none")
        _, tilts = rig.controller("b", JointTrajectory, joints=["roll_joint", "tilt_joint"])
        rig.until(lambda: tilts and pans and pans[-1].points[0].positions[0] == pytest.approx(math.pi / 4))
    assert (pans[-1].joint_names, tilts[-1].joint_names) == (["pan_joint"], ["roll_joint", "tilt_joint"])
    assert list(tilts[-1].points[0].positions) == pytest.approx([0.25, 0])
    assert [each[-1].points[0].time_from_start.nanosec for each in (pans, tilts)] == [0, 50_000_000]
