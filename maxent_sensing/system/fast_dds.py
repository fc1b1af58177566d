"""Fast DDS profiles for the processes that this package starts. A user's own profile is never replaced."""

from __future__ import annotations

import os
from pathlib import Path

from ..share import share_path

# Kilted's, and that of earlier releases.
_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_SOCKETS_FILE, _SOCKET_BYTES = "maxent_sensing_sockets.xml", 4 << 20
_SOCKETS = """<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors><transport_descriptor>
    <transport_id>roomy</transport_id><type>UDPv4</type><receiveBufferSize>{}</receiveBufferSize>
  </transport_descriptor></transport_descriptors>
  <participant profile_name="roomy" is_default_profile="true">
    <rtps><userTransports><transport_id>roomy</transport_id></userTransports></rtps>
  </participant>
</profiles>
"""


def _environment(profile: Path) -> dict[str, str]:
    is_users = any(not os.environ.get(name, _SOCKETS_FILE).endswith(_SOCKETS_FILE) for name in _VARIABLES)
    return {} if is_users else {_VARIABLES[os.environ.get("ROS_DISTRO") in ("humble", "jazzy")]: str(profile)}


def large_messages() -> dict[str, str]:
    """The environment for a process that holds a gate. The profile says why."""
    return _environment(share_path("config", "large_messages.xml"))


def roomy_sockets(folder: Path) -> dict[str, str]:
    """The environment for large receive buffers. The profile is written into `folder`.

    When several nodes start at once, their announcements overflow Linux's default buffer in a busy process,
    and discovery then waits for them to be sent again.
    """
    limit, file = Path("/proc/sys/net/core/rmem_max"), folder / _SOCKETS_FILE
    if not limit.exists():
        return {}
    file.write_text(_SOCKETS.format(min(int(limit.read_text()), _SOCKET_BYTES)))
    return _environment(file)
