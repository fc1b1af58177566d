"""Fast DDS profiles for the processes that this package starts."""

from __future__ import annotations

import os
from importlib.metadata import distributions
from pathlib import Path

from ..share import share_path

# Kilted's, and that of earlier releases.
_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_LOOPBACK_FILE, _GATE_FILE, _SOCKET_BYTES = "maxent_sensing_loopback.xml", "large_messages.xml", 4 << 20
_LOOPBACK = """<transport_descriptor>
  <transport_id>loopback</transport_id><type>UDPv4</type><receiveBufferSize>{}</receiveBufferSize>
  <maxInitialPeersRange>32</maxInitialPeersRange>
  <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
</transport_descriptor>"""
_EMPTY = """<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors></transport_descriptors>
  <participant profile_name="loopback" is_default_profile="true">
    <rtps><userTransports></userTransports></rtps>
  </participant>
</profiles>
"""


def ros_release() -> str:
    """The sourced one's name. The wheels set no variable, and are Kilted's unless they are named for Jazzy."""
    return os.environ.get("ROS_DISTRO") or (
        "jazzy" if any(distributions(name="ros-jazzy-rclpy")) else "kilted"
    )


def _environment(profile: Path) -> dict[str, str]:
    return {_VARIABLES[ros_release() in ("humble", "jazzy")]: str(profile)}


def large_messages() -> dict[str, str]:
    """The environment for a process that holds a gate. The profile says why. A user's own is never replaced."""
    for name in _VARIABLES:
        if profile := os.environ.get(name):
            is_ours = profile.endswith(_LOOPBACK_FILE)
            return {name: str(Path(profile).with_name(_GATE_FILE))} if is_ours else {}
    return _environment(share_path("config", _GATE_FILE))


def loopback_only(folder: Path) -> dict[str, str | None]:
    """The environment for sockets on the loopback interface alone. None: a variable to remove.

    The profiles, of which one is for gates, are written into `folder`. Fast DDS uses their transports beside
    those that ROS adds, so one without a white list would undo ROS_LOCALHOST_ONLY. The receive buffers are
    large, because the announcements of several nodes that start at once overflow Linux's default.
    """
    limit = Path("/proc/sys/net/core/rmem_max")
    transport = _LOOPBACK.format(min(int(limit.read_text()), _SOCKET_BYTES) if limit.exists() else 0)
    for name, text in ((_LOOPBACK_FILE, _EMPTY), (_GATE_FILE, share_path("config", _GATE_FILE).read_text())):
        text = text.replace("<transport_descriptors>", f"<transport_descriptors>{transport}")
        text = text.replace("<userTransports>", "<userTransports><transport_id>loopback</transport_id>")
        (folder / name).write_text(text)
    return {
        **dict.fromkeys(_VARIABLES),
        **_environment(folder / _LOOPBACK_FILE),
        "SKIP_DEFAULT_XML_FILE": "1",
    }
