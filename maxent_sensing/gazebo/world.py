"""One choice of robots and cameras in the rooms, with its SDF, its bridge's config and its settings."""

from __future__ import annotations

from dataclasses import dataclass
from string import Template
from typing import Any

import yaml

from ..errors import InputError
from ..settings import read_config
from ..share import share_path
from .rooms import CAMERA, ROBOTS, WALKERS, WALLS

# The choices for each field of `World`. The first is the default.
CHOICES = {"sensor": ("depth", "boxes"), "frames": ("optical", "gazebo"), "robots": ("2", "1")}
MEANINGS = {
    "sensor": "What the detectors give: places from an RGB-D camera, or boxes from a plain one.",
    "frames": "The cameras' frames: ROS's optical ones, or Gazebo's own with x ahead.",
    "robots": "How many robots there are.",
}


def _filled(file: str, **values: object) -> str:
    return Template(share_path("config", "gazebo", file).read_text("utf-8")).substitute(values)


@dataclass(frozen=True)
class World:
    sensor: str
    frames: str
    robots: str

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(f"{name} must be {' or '.join(choices)}, not {getattr(self, name)!r}")

    @property
    def names(self) -> list[str]:
        return list(ROBOTS)[: int(self.robots)]

    def camera_frame(self, robot: str) -> str:
        return f"{robot}/camera_optical" if self.frames == "optical" else f"{robot}/base_link/camera"

    def sdf(self) -> str:
        models = [
            _filled("wall.sdf", name=f"wall{k}", x=(a + c) / 2, y=(b + d) / 2, width=c - a, depth=d - b)
            for k, (a, b, c, d) in enumerate(WALLS.tolist())
        ]
        for name, (colour, _, (start, *_)) in WALKERS.items():
            models.append(_filled("walker.sdf", name=name, x=start.real, y=start.imag, colour=colour))
        sensor, ending = ("rgbd_camera", "") if self.sensor == "depth" else ("camera", "/image")
        for name in self.names:
            (place, yaw), mount = ROBOTS[name], " ".join(map(str, CAMERA))
            camera = {"sensor": sensor, "topic": f"/{name}/camera{ending}", "frame": self.camera_frame(name)}
            models.append(
                _filled("robot.sdf", name=name, x=place.real, y=place.imag, yaw=yaw, mount=mount, **camera)
            )
        return _filled("rooms.sdf", models="".join(models))

    def bridge(self) -> str:
        absent = [f"/{name}/" for name in ROBOTS if name not in self.names] + ["depth"] * (
            self.sensor != "depth"
        )
        entries = yaml.safe_load(_filled("bridge.yaml"))
        return yaml.safe_dump(
            [each for each in entries if not any(word in each["topic_name"] for word in absent)]
        )

    def settings(self) -> dict[str, Any]:
        """By dotted key."""
        given = read_config(share_path("config", "gazebo", "site.yaml")) | {"platform_names": self.names}
        if self.frames == "gazebo":
            given |= dict.fromkeys(
                ("bridge.sensor_frame", "bridge.optical_frame"), self.camera_frame("{platform}")
            )
        if self.sensor == "boxes":  # The camera's calibration and pose give its view and its noise.
            given["bridge.gate"] = given["bridge.gate"][:1]
            for name in ("footprint", "field_of_view", "std"):
                del given[f"hardware.{name}"]
        return given
