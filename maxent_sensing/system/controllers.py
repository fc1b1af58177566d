"""What the controller of a head takes, and for which joints. `connect` and the running bridge judge it alike.

ros2_control's position, velocity and effort controllers all take the same bare array. A trajectory names its joints and
holds positions, which its controller follows through whatever interface the hardware has.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

from ..messages.joints import TRAJECTORY
from .urdf import command_interfaces

# An arm has a joint named shoulder_pan. The namespaces /farm and /swarm are no arms.
OTHER_PART = re.compile("shoulder|elbow|wrist|(?<!/f)(?<!/sw)arm|gripper|wheel", re.IGNORECASE)
_NAMED = {
    "velocity": re.compile("velocit|speed|(?<![a-z])(vel|rates?)(?![a-z])"),
    "effort": re.compile("effort|torque"),
    "position": re.compile("position|angle|(?<![a-z])pos(?![a-z])"),
}


@dataclass(frozen=True)
class Controller:
    """`parameters` are those of the node that listens on `topic`, and are empty where nothing is known of it."""

    topic: str
    type_name: str
    parameters: Mapping[str, Any]
    urdf: Element

    @property
    def joints(self) -> list[str]:
        """In its own order. Empty if it does not say."""
        joints = self.parameters.get("joints") or self.parameters.get("joint") or []
        return [str(each) for each in joints] if isinstance(joints, list) else [str(joints)]

    @property
    def stated_interface(self) -> str:
        if self.type_name == TRAJECTORY:
            return "position"
        several = self.parameters.get("interface_names") or ()
        return str(self.parameters.get("interface_name") or " and ".join(map(str, several)))

    def offered(self, ours: Sequence[str]) -> set[str]:
        """The command interfaces that the URDF gives to all of these joints."""
        return set.intersection(*(command_interfaces(self.urdf, joint) for joint in ours))

    def interface(self, ours: Sequence[str]) -> str:
        """What its numbers mean: by its own word, or by what the hardware offers, or by its name. Empty: unknown."""
        offered, name = self.offered(ours), "/".join(self.topic.lower().split("/")[-2:])
        if self.stated_interface:
            return self.stated_interface
        if offered and ("position" not in offered or len(offered) == 1):
            return " or ".join(sorted(offered))
        return next((kind for kind, pattern in _NAMED.items() if pattern.search(name)), "")

    def layout(self, ours: Sequence[str]) -> list[str]:
        """The joints that a command must hold, in order, to move `ours`."""
        is_partial = self.type_name == TRAJECTORY and self.parameters.get("allow_partial_joints_goal")
        return list(ours) if is_partial else self.joints or list(ours)

    def refusal(self, ours: Sequence[str], known: Mapping[str, float]) -> str:
        """Why it must not get angles for these joints, or else empty. `known` has the joint states."""
        if (interface := self.interface(ours)) not in ("position", ""):
            return f"{self.topic} takes {interface} commands, and not angles"
        if self.joints and not {*ours} <= {*self.joints}:
            return f"{self.topic} drives {', '.join(self.joints)}, and not {' and '.join(ours)}"
        if foreign := [each for each in self.joints if each not in ours and OTHER_PART.search(each)]:
            return f"{self.topic} also drives {foreign[0]}, which a head's commands would interrupt"
        if unknown := [each for each in self.layout(ours) if each not in ours and each not in known]:
            return f"{self.topic} also needs an angle for {unknown[0]}, which no joint state gives"
        return ""
