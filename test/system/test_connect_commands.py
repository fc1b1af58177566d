"""Where `connect` sends velocities, and what it learns of a robot's size and braking."""

import math
from collections import defaultdict

import pytest
from robot_bags import Robot

from maxent_sensing.system.connection import draft_config
from maxent_sensing.system.survey import Seen, Survey

TWIST, STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
BASE = {"/base": ("/cmd_vel", "/odom")}


def live(nodes, parameters=(), kind=TWIST):
    """Each node has the topics that it hears, and those that it publishes."""
    topics = defaultdict(lambda: Seen(kind, is_published=False))
    for node, (heard, published) in nodes.items():
        for name in heard.split():
            topics[name].is_heard = True
            topics[name].listeners.add(node)
        for name in published.split():
            topics[name].is_published = True
            topics[name].publishers.add(node)
    topics["/odom"].type_name = "nav_msgs/msg/Odometry"
    return Survey("a test", True, dict(topics), parameters={node: {} for node in nodes} | dict(parameters))


def mux(lock=255, **inputs):
    entries = {f"topics.{label}": each for label, each in inputs.items()} | {"locks.stop": ("stop", lock)}
    return {
        f"{key}.{name}": value
        for key, each in entries.items()
        for name, value in zip(("topic", "priority"), each, strict=True)
    }


def topic_of(draft):
    assert (draft.values["bridge.command"] == "none") == ("bridge.command_topic" not in draft.values)
    return draft.values.get("bridge.command_topic")


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        (mux(navigation=("a", 10), joystick=("b", 100)), "/ns/a"),
        (mux(navigation=("/ns/b", 10), keyboard=("a", 90)), "/ns/b"),
        (mux(navigation=("remapped", 10), joystick=("b", 100)), "/ns/a"),
        (mux(first=("a", 20), second=("b", 10)), "/ns/b"),
        (mux(navigation=("a", 10), idle=("b", 1)), "/ns/a"),
        (mux(navigation=("a", 100), joystick=("b", 10)), None),
        (mux(navigation=("a", 10), joystick=("b", 10)), None),
        (mux(navigation=("a", 10), joystick=("b", 100), lock=10), None),
        (mux(navigation=("a", 0), joystick=("b", 100)), None),
        (mux(keyboard=("a", 10), joystick=("b", 100)), None),
        ({}, None),
    ],
)
def test_a_mux_is_entered_below_every_teleop_and_lock(parameters, expected):
    draft = draft_config(live(BASE | {"/ns/x": ("/ns/a /ns/b", "/cmd_vel")}, {"/ns/x": parameters}))
    assert topic_of(draft) == expected
    assert any("will stand, since /ns/x" in each for each in draft.missing) == (expected is None)


@pytest.mark.parametrize(("kind", "command"), [(TWIST, "cmd_vel"), (STAMPED, "cmd_vel_stamped")])
def test_a_chain_is_followed_to_its_start(kind, command):
    nodes = {
        "/velocity_smoother": ("/raw", "/smooth"),
        "/behavior_server": ("/assisted", "/raw"),
        "/teleop": ("", "/cmd_vel"),
        "/twist_mux": ("/smooth /cmd_vel", "/muxed"),
        "/twist_marker": ("/muxed", ""),
        "/collision_monitor": ("/muxed", "/drive/command"),
        "/drive": ("/drive/command", "/odom /drive/cmd_vel_out"),
    }
    parameters = {"/twist_mux": mux(navigation=("smooth", 10), joystick=("cmd_vel", 100))}
    draft = draft_config(live(nodes, parameters, kind))
    assert (topic_of(draft), draft.values["bridge.command"]) == ("/raw", command)
    assert "bridge.command_topic" not in draft.guessed


@pytest.mark.parametrize(
    "other",
    [
        {"/teleop_twist_keyboard": ("", "/cmd_vel")},
        {"/stamper": ("/joy_vel", "/cmd_vel")},
        {"/watchdog_1": ("/robot/wish", "/cmd_vel")},
        {"/follower": ("/measured_velocity", "/cmd_vel")},
    ],
)
def test_another_source_of_commands_is_no_mux(other):
    assert topic_of(draft_config(live(BASE | other))) == "/cmd_vel"


def test_an_input_without_a_telling_label_is_known_by_its_publisher():
    nodes = BASE | {"/x": ("/safe /b", "/cmd_vel"), "/teleop_node": ("", "/b")}
    for rank, expected in ((5, "/safe"), (50, None)):
        survey = live(nodes, {"/x": mux(navigation=("safe", rank), second=("b", 10))})
        assert topic_of(draft_config(survey)) == expected


def test_a_mux_that_has_not_answered_and_a_circle_get_no_velocities():
    silent = live(BASE | {"/x": ("/a", "/cmd_vel")})
    del silent.parameters["/x"]
    circle = live(BASE | {"/x": ("/cmd_vel_a", "/b /cmd_vel"), "/y": ("/b", "/cmd_vel_a")})
    assert topic_of(draft_config(silent)) is None and topic_of(draft_config(circle)) is None


def test_whoever_declines_the_navigator_gets_the_muxs_input():
    nodes = BASE | {"/twist_mux": ("/a /b", "/cmd_vel"), "/bt_navigator": ("/goal_pose", "")}
    survey = live(nodes, {"/twist_mux": mux(navigation=("a", 10), joystick=("b", 100))})
    survey.topics["/goal_pose"].type_name = "geometry_msgs/msg/PoseStamped"
    assert topic_of(draft_config(survey)) == "/goal_pose"
    assert topic_of(draft_config(survey, {"bridge.command": "cmd_vel"})) == "/a"


@pytest.mark.parametrize(
    ("topics", "expected"),
    [
        ("/cmd_vel /navsat/vel", "/cmd_vel"),
        ("/cmd_vel /cmd_vel_joy /cmd_vel_nav", "/cmd_vel_nav"),
        ("/cmd_vel_out /joy_vel /nav_vel", "/nav_vel"),
        ("/cmd_vel /cmd_vel_raw", "/cmd_vel_raw"),
        ("/cmd_vel /joy_vel", None),
        ("/twist_mux/cmd_vel", None),
    ],
)
def test_from_a_bag_the_topic_is_a_guess(topics, expected):
    draft = draft_config(Survey("a bag", False, {name: Seen(TWIST) for name in topics.split()}))
    assert topic_of(draft) == expected and ("bridge.command_topic" in draft.guessed) == bool(expected)


def described(shape):
    """The shape lies 0.3 m ahead of base_link, and is rolled by a right angle."""
    maker, survey = Robot(), live(BASE)
    urdf = f"""<robot><link name="base_link"/>
      <joint name="j" type="fixed"><parent link="base_link"/><child link="part"/><origin xyz="0.2 0 1" rpy="0 0 {math.pi / 2}"/></joint>
      <link name="part"><collision><origin xyz="0 -0.1 0" rpy="{math.pi / 2} 0 0"/><geometry>{shape}</geometry></collision></link>
    </robot>"""  # noqa: E501
    links = [maker.link("odom", "base_link", stamp, (stamp, 2, 0), (0, 0, 0, 1)) for stamp in range(1, 40)]
    survey.topics["/tf"] = Seen("tf2_msgs/msg/TFMessage", samples=links)
    survey.topics["/robot_description"] = Seen(
        "std_msgs/msg/String", samples=[maker.make("std_msgs/String", urdf)]
    )
    return survey


@pytest.mark.parametrize(
    ("shape", "radius"),
    [
        ('<box size="0.6 5 0.2"/>', 0.5),
        ('<cylinder radius="0.3" length="0.2"/>', 0.5),
        ('<sphere radius="0.05"/>', 0.35),
        ('<mesh filename="part.stl"/>', None),
        ('<sphere radius="nan"/>', None),
    ],
)
def test_the_radius_holds_the_urdfs_collision_shapes_or_is_asked_for(shape, radius):
    draft = draft_config(described(shape))
    assert draft.values["hardware.radius"] == (radius or 0.4)
    assert ("hardware.radius" in draft.guessed) == (radius is None)


@pytest.mark.parametrize(
    ("footprint", "radius"), [("[]", 0.22), ("[[0.4, 0.3], [0.4, -0.3], [-0.1, 0]]", 0.5)]
)
def test_nav2s_footprint_goes_before_the_urdf(footprint, radius):
    survey = described('<sphere radius="0.05"/>')
    survey.parameters["/local_costmap/local_costmap"] = {"footprint": footprint, "robot_radius": 0.22}
    assert draft_config(survey).values["hardware.radius"] == radius


def test_a_published_footprint_is_measured_from_where_the_robot_then_was():
    maker, survey = Robot(), described("")
    points = [
        maker.make("geometry_msgs/Point32", 5 + x, 2 + y, 0) for x, y in ((0.4, 0.3), (0, -0.2), (-0.1, 0))
    ]
    drawn = maker.make(
        "geometry_msgs/PolygonStamped", maker.header(5, "odom"), maker.make("geometry_msgs/Polygon", points)
    )
    survey.topics["/local_costmap/published_footprint"] = Seen(
        "geometry_msgs/msg/PolygonStamped", samples=[drawn]
    )
    assert draft_config(survey).values["hardware.radius"] == 0.5


@pytest.mark.parametrize(
    ("parameters", "braking"),
    [
        ({"max_decel": [-0.3, 0.0, -3.2]}, 0.3),
        ({"max_decel": [-2.5, 0.0, -0.1]}, None),
        ({"linear.x.max_deceleration": math.nan, "linear.x.min_acceleration": -0.2}, 0.2),
        ({"linear.x.has_acceleration_limits": False, "linear.x.min_acceleration": -0.2}, None),
    ],
)
def test_only_a_braking_below_the_default_is_written(parameters, braking):
    assert draft_config(live(BASE, {"/base": parameters})).values.get("hardware.braking") == braking
