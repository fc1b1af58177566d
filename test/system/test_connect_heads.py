"""Which controllers `connect` gives a head's angles to, and which way it takes the joints to count."""

import math

import numpy as np
import pytest
from robot_bags import Robot
from scipy.spatial.transform import Rotation

from maxent_sensing.settings import Settings
from maxent_sensing.system.connection import draft_config
from maxent_sensing.system.survey import Seen, Survey

EYE = (-0.5, 0.5, -0.5, 0.5)
BOTH = ["head_pan", "head_tilt"]
ARRAY, TRAJECTORY = "std_msgs/msg/Float64MultiArray", "trajectory_msgs/msg/JointTrajectory"


@pytest.fixture(scope="module")
def maker():
    return Robot()


def survey_of(maker, controllers, offered=(), sign=1, tilt=lambda _: 0.0, has_urdf=True, most=1):
    """A person stands before a head whose camera's optical frame is `eye`. `controllers` has parameters by topic."""
    survey, rng = Survey("a test", True), np.random.default_rng(0)

    def add(topic, message):
        survey.topics.setdefault(topic, Seen(message.__msgtype__)).samples.append(message)

    joints = "".join(
        f'<joint name="{name}" type="revolute"><parent link="{parent}"/><child link="{child}"/><axis xyz="{axis}"/>'
        f'<limit lower="-0.5" upper="{most}" velocity="{2 * most}"/></joint>'
        for name, parent, child, axis in (
            ("head_pan", "base_link", "neck", "0 0 1"),
            ("head_tilt", "neck", "skull", f"0 {sign} 0"),
            ("head_roll", "skull", "face", "1 0 0"),
        )
    )
    interfaces = "".join(f'<command_interface name="{each}"/>' for each in offered)
    control = "".join(f'<joint name="{name}">{interfaces}</joint>' for name in BOTH)
    if has_urdf:
        urdf = f"<robot>{joints}<ros2_control>{control}</ros2_control></robot>"
        add("/robot_description", maker.make("std_msgs/String", urdf))
    add("/tf_static", maker.link("face", "eye", 0, (0, 0, 0), EYE))
    for stamp in 100 + np.arange(15) / 10:
        nod, level = Rotation.from_euler("y", sign * tilt(stamp)), (0, 0, 0, 1)
        for parent, child, turn in (
            ("map", "base_link", level),
            ("base_link", "neck", level),
            ("neck", "skull", nod.as_quat()),
            ("skull", "face", level),
        ):
            add("/tf", maker.link(parent, child, stamp, (0, 0, float(child == "neck")), turn))
        angles, header = np.array([0, tilt(stamp), 0]), maker.header(stamp, "")
        add(
            "/joint_states", maker.make("sensor_msgs/JointState", header, [*BOTH, "head_roll"], *[angles] * 3)
        )
        seen = (nod * Rotation.from_quat(EYE)).inv().apply(rng.normal((3, 0, 0), 0.05))
        add("/people", maker.cloud(stamp, [seen], frame="eye"))
    for topic, parameters in controllers.items():
        node = topic.rpartition("/")[0]
        kind = TRAJECTORY if topic.endswith("trajectory") else ARRAY
        survey.topics[topic], survey.parameters[node] = Seen(kind, False, True, listeners={node}), parameters
    return survey


def forward(interface, joints=BOTH):
    return {"joints": joints, "interface_name": interface}


@pytest.mark.parametrize(
    ("topic", "parameters", "offered", "reason"),
    [
        ("/forward/commands", forward("position", BOTH[::-1]), ["position", "velocity"], ""),
        ("/forward/commands", forward("position", [*BOTH, "head_roll"]), [], ""),
        ("/head/commands", {"joints": BOTH}, ["position"], ""),
        ("/head_position/commands", {"joints": BOTH}, ["position", "effort"], ""),
        ("/upper/joint_trajectory", {"joints": ["head_roll", *BOTH]}, ["velocity"], ""),
        ("/upper/joint_trajectory", {"joints": [*BOTH, "ear"], "allow_partial_joints_goal": True}, [], ""),
        ("/head_position/commands", forward("velocity"), [], "takes velocity"),
        ("/head/commands", {"joints": BOTH}, ["effort"], "takes effort"),
        ("/head_vel/commands", {}, [], "takes velocity"),
        (
            "/head/commands",
            {"joint": "head_pan", "interface_names": ["position", "effort"]},
            [],
            "and effort",
        ),
        ("/head/commands", {"joints": BOTH}, ["position", "velocity"], "nothing says whether"),
        ("/head/commands", forward("position", ["jaw"]), [], "no controller"),
        ("/head/commands", forward("position", [*BOTH, "ear"]), [], "an angle for ear"),
        ("/upper/joint_trajectory", {"joints": [*BOTH, "left_elbow"]}, [], "also drives left_elbow"),
    ],
)
def test_a_controller_gets_angles_only_if_it_takes_them(maker, topic, parameters, offered, reason):
    draft = draft_config(survey_of(maker, {topic: parameters}, offered))
    said = [each for each in draft.missing if "head" in each]
    assert draft.values.get("bridge.head_topic") == (None if reason else topic)
    assert draft.values["hardware.gimbal"] == (not reason)
    assert [reason in each for each in said] == [True] * bool(reason)


def test_each_joint_may_have_its_own_controller_or_none(maker):
    own = {
        "/b/commands": forward("position", ["head_pan"]),
        "/a/commands": forward("position", ["head_tilt"]),
    }
    values = draft_config(survey_of(maker, own)).values
    assert (values["bridge.head_topic"], values["bridge.head_tilt_topic"]) == tuple(own)
    draft = draft_config(survey_of(maker, own | {"/a/commands": forward("effort", ["head_tilt"])}))
    assert draft.values["bridge.head_joints"] == ["head_pan"] and "bridge.head_tilt_topic" not in draft.values
    assert any("head_tilt will be left alone" in each for each in draft.missing)


def test_an_inactive_controller_is_passed_over(maker):
    survey = survey_of(maker, {"/a/joint_trajectory": {"joints": BOTH}, "/b/commands": forward("position")})
    assert draft_config(survey).values["bridge.head_topic"] == "/a/joint_trajectory"
    survey.states["/a"] = "inactive"
    assert draft_config(survey).values["bridge.head_topic"] == "/b/commands"
    states = [maker.make("diagnostic_msgs/KeyValue", "b.state", "inactive")]
    status = maker.make(
        "diagnostic_msgs/DiagnosticStatus", 0, "manager: Controllers Activity", "", "", states
    )
    report = maker.blank("diagnostic_msgs/DiagnosticArray", status=[status])
    survey.topics["/diagnostics"] = Seen(report.__msgtype__, samples=[report])
    assert "bridge.head_topic" not in draft_config(survey).values


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("has_urdf", "tilt"),
    [(True, lambda _: 0.0), (False, lambda stamp: 0.1 + 0.15 * math.sin(2 * stamp)), (False, lambda _: 0.2)],
    ids=["urdf", "nodding", "bowed"],
)
def test_the_tilt_counts_as_the_urdf_or_tf_shows(maker, sign, has_urdf, tilt):
    controllers = {"/head/joint_trajectory": {"joints": BOTH}}
    values = draft_config(survey_of(maker, controllers, (), sign, tilt, has_urdf)).values
    assert values["bridge.head_axes"] == ["pan", "tilt" if sign > 0 else "-tilt"]
    assert values["bridge.head_zero"] == pytest.approx([0, 0], abs=0.002)
    assert values["hardware.tilt_limits"] == (sorted([0.5 * sign, -sign]) if has_urdf else [-0.5, 0.5])


def test_limits_that_stand_for_none_are_not_refused_as_degrees(maker):
    survey = survey_of(maker, {"/head_controller/commands": forward("position")}, most=100)
    hardware = Settings().updated(draft_config(survey).values).hardware
    assert hardware.pan_limits[1] > math.tau and hardware.pan_rate > 10
