"""The tree of frames against a real tf2: ROS 1's buffer, which Debian packages as python3-tf2."""

import json
import subprocess

import numpy as np
import pytest

from maxent_sensing import InputError
from maxent_sensing.geometry.poses import Pose
from maxent_sensing.geometry.transforms import Link, Transforms

ORACLE = """
import json, sys, rospy, tf2_py
from geometry_msgs.msg import TransformStamped
links, questions = json.load(sys.stdin)
buffer, answers = tf2_py.BufferCore(), []
for parent, child, stamp, position, orientation, static in links:
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, rospy.Time(stamp)
    shift, turn = message.transform.translation, message.transform.rotation
    (shift.x, shift.y, shift.z), (turn.w, turn.x, turn.y, turn.z) = position, orientation
    (buffer.set_transform_static if static else buffer.set_transform)(message, "test")
for target, source, stamp in questions:
    try:
        found = buffer.lookup_transform_core(target, source, rospy.Time(stamp)).transform
        shift, turn = found.translation, found.rotation
        answers.append([[shift.x, shift.y, shift.z], [turn.w, turn.x, turn.y, turn.z]])
    except tf2_py.TransformException:
        answers.append(None)
print(json.dumps(answers))
"""
PARENTS = {
    "odom": "map",
    "base": "odom",
    "mast": "base",
    "camera": "mast",
    "wheel": "base",
    "dock": "map",
    "moon": "sky",
}
STATIC = ("mast", "dock")


def test_lookups_and_refusals_are_those_of_tf2():
    rng, tree, links = np.random.default_rng(0), Transforms(), []
    for child, parent in PARENTS.items():
        for stamp in rng.uniform(100, 105, 1 if child in STATIC else 12).round(3):
            turn = rng.normal(size=4)
            pose = Pose(rng.normal(0, 3, 3), turn / np.linalg.norm(turn))
            tree.add(Link(parent, child, stamp, pose), child in STATIC)
            links.append(
                [parent, child, stamp, pose.position.tolist(), pose.orientation.tolist(), child in STATIC]
            )
    questions = [
        [*rng.choice([*PARENTS, "map"], 2).tolist(), round(rng.uniform(99.5, 105.5), 3)] for _ in range(300)
    ]
    try:
        said = subprocess.run(
            ["/usr/bin/python3", "-I", "-c", ORACLE],
            input=json.dumps([links, questions]),
            capture_output=True,
            text=True,
            env={},
        )
    except FileNotFoundError:
        pytest.skip("there is no system Python, for which python3-tf2 would be installed")
    if "ModuleNotFoundError" in said.stderr:
        pytest.skip("Debian's python3-tf2 and python3-geometry-msgs are not installed")
    answers = json.loads(said.stdout)
    assert 100 < sum(map(bool, answers)) < 250
    for question, answer in zip(questions, answers, strict=True):
        if answer is None:
            with pytest.raises(InputError):
                tree.lookup(*question)
        else:
            found, expected = tree.lookup(*question), Pose(*map(np.array, answer))
            np.testing.assert_allclose(
                [found.position, *found.rotation], [expected.position, *expected.rotation], atol=1e-5
            )


def test_a_loop_is_left_out_and_a_new_parent_replaces_the_old():
    tree = Transforms()
    for parent, child, x in (("a", "b", 1), ("b", "c", 2), ("c", "a", 50), ("a", "c", 7)):
        tree.add(Link(parent, child, 1.0, Pose.at([x, 0])))
    assert tree.root_of("c") == "a" and tree.lookup("b", "c", 1.0).position[0] == 6
