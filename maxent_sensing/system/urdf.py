"""Reads what a robot's URDF says of its joints' command interfaces, and of its size."""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import product
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
from scipy.spatial.transform import Rotation

from ..cloud import Array

DESCRIPTION = "robot_description"
_CIRCLE = np.array([(math.cos(each), math.sin(each), 0.0) for each in np.radians(range(0, 360, 5))])


def parse(text: str) -> Element:
    """An empty robot for a text that is no URDF."""
    with suppress(ParseError):
        if "<!DOCTYPE" not in text:  # XML entities could expand without limit.
            return fromstring(text)
    return Element("robot")


def attribute(element: Element, path: str, name: str, default: str = "") -> str:
    """Of the first element at that path."""
    return next((each.get(name, default) for each in element.iterfind(path)), default)


def vector(element: Element, path: str, name: str, default: str = "0 0 0") -> Array:
    """(3,). Raises ValueError if the attribute is anything else."""
    return np.array(attribute(element, path, name, default).split(), dtype=np.float64).reshape(3)


def joints_of(robot: Element) -> dict[str, Element]:
    """By their child links."""
    return {attribute(each, "child", "link"): each for each in robot.findall("joint")}


def command_interfaces(robot: Element, joint: str) -> set[str]:
    """Those that the hardware offers under ros2_control."""
    own = (each for each in robot.iterfind("ros2_control/joint") if each.get("name") == joint)
    return {interface.get("name", "") for each in own for interface in each.iterfind("command_interface")}


def reach_of(robot: Element, base: str) -> tuple[float, bool]:
    """How many metres the collision shapes reach from the link `base` in its plane, with all joints at zero.

    Also returns whether that is the whole robot, which a mesh or a faulty number leaves open.
    """
    joints, reach, is_whole = joints_of(robot), 0.0, True

    def placed(link: str) -> Array:
        pose, left = np.eye(4), dict(joints)
        while (joint := left.pop(link, None)) is not None:
            pose, link = _origin(joint) @ pose, attribute(joint, "parent", "link")
        return pose

    for link in robot.findall("link"):
        for shape in link.findall("collision"):
            try:
                pose: Array = np.linalg.inv(placed(base)) @ placed(link.get("name", "")) @ _origin(shape)
                points = _outline(shape, pose[:3, :3]) + pose[:3, 3]
                reach = max(reach, np.linalg.norm(np.asarray_chkfinite(points)[:, :2], axis=1).max())
            except ValueError:
                is_whole = False
    return float(reach), is_whole and reach > 0


def _origin(element: Element) -> Array:
    """(4, 4): the pose of a joint or a shape in its parent link."""
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("xyz", vector(element, "origin", "rpy")).as_matrix()
    pose[:3, 3] = vector(element, "origin", "xyz")
    return pose


def _outline(shape: Element, rotation: Array) -> Array:
    """(k, 3): the outermost points of a turned shape, from its centre. Raises ValueError for a mesh."""
    if radius := attribute(shape, "geometry/sphere", "radius"):
        return float(radius) * _CIRCLE
    if radius := attribute(shape, "geometry/cylinder", "radius"):
        end = np.array([0.0, 0.0, float(attribute(shape, "geometry/cylinder", "length")) / 2])
        return np.vstack([float(radius) * _CIRCLE + each for each in (end, -end)]) @ rotation.T
    corners = np.array(list(product((-0.5, 0.5), repeat=3)))
    return np.asarray(corners * vector(shape, "geometry/box", "size", "") @ rotation.T)
