"""The sections of the settings that only the ROS nodes read."""

from dataclasses import dataclass

from .spec import setting


@dataclass(frozen=True)
class BridgeSettings:
    """How a real platform is connected."""

    plan_timeout: float = setting(1.0, "Seconds without a plan before the platform stops.", positive=True)
