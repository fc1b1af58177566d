"""Finds Gazebo, and says what to start beside the system. All of it keeps to this machine."""

from __future__ import annotations

import os
import shutil
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..platforms.gate import gated
from ..system.fast_dds import large_messages
from .world import World

_PYTHON = sysconfig.get_python_version()
# Where it is found without being on the path.
_BESIDE_PYTHON = Path(sys.prefix, "gazebo")
_HOW = (
    f"micromamba create -y -p {_BESIDE_PYTHON} -c conda-forge python={_PYTHON} "
    "gz-sim gz-transport-python gz-msgs-python"
)


class Program(NamedTuple):
    name: str
    command: list[str]
    environment: dict[str, str]  # Beside the user's own.


def _prefix() -> Path | None:
    found = shutil.which(
        "gz", path=os.pathsep.join([str(_BESIDE_PYTHON / "bin"), os.environ.get("PATH", "")])
    )
    return Path(found).parents[1] if found else None


def _bindings(prefix: Path) -> Path | None:
    """The folder with Gazebo's Python packages, as conda-forge and apt lay it out."""
    folders = (
        prefix / "lib" / f"python{_PYTHON}" / "site-packages",
        prefix / "lib" / "python3" / "dist-packages",
    )
    modules = f"gz/transport*/_transport*{sysconfig.get_config_var('SOABI')}*"
    return next((each for each in folders if any(each.glob(modules))), None)


def missing_gazebo(needs_relay: bool = True) -> str:
    """What keeps the world from running here, with the remedy. Empty if nothing does."""
    if not (prefix := _prefix()):
        return f"Gazebo is missing; install it with: {_HOW}"
    if needs_relay and not _bindings(prefix):
        return f"the Gazebo in {prefix} has no gz.transport for Python {_PYTHON}; install one with: {_HOW}"
    return ""


def environment() -> dict[str, str]:
    """For whatever talks to Gazebo, in a partition of this process's own unless the user has chosen one."""
    return {
        "GZ_IP": "127.0.0.1",
        "GZ_PARTITION": os.environ.get("GZ_PARTITION") or f"maxent_sensing_{os.getpid()}",
    }


def gz(name: str, *words: str) -> Program:
    """The command `gz`, as if its conda environment were active. The ROS 2 wheels' libraries are not for it."""
    prefix, libraries = _prefix(), os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep)
    assert prefix
    own = {
        "PATH": os.pathsep.join([str(prefix / "bin"), os.environ.get("PATH", "")]),
        "LD_LIBRARY_PATH": os.pathsep.join(
            each for each in libraries if each and "site-packages" not in each
        ),
    }
    if (prefix / "conda-meta").is_dir():
        own["CONDA_PREFIX"] = str(prefix)
        own["OGRE_RESOURCE_PATH"], own["OGRE2_RESOURCE_PATH"] = (
            f"{prefix}/lib/OGRE{end}" for end in ("", "-Next")
        )
    return Program(name, [str(prefix / "bin" / "gz"), *words], own | environment())


def programs(world: World, folder: Path, has_window: bool, has_relay: bool) -> list[Program]:
    """Writes the world and `bridge.yaml` into `folder`. Without the relay, start ros_gz_bridge with that file."""
    if problem := missing_gazebo(has_relay):
        raise InputError(problem)
    if world.sensor == "boxes" and not find_spec("vision_msgs"):
        raise InputError("boxes need the package vision_msgs; `make gazebo` builds a stand-in for it")
    if has_window and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError("there is no display for Gazebo's window")
    (sdf := folder / "rooms.sdf").write_text(world.sdf(), "utf-8")
    (bridge := folder / "bridge.yaml").write_text(world.bridge(), "utf-8")

    def node(name: str, module: str, *words: str) -> Program:
        command = [sys.executable, "-m", f"maxent_sensing.nodes.gazebo.{module}", *words]
        return Program(name, command, large_messages() | environment())

    started = [gz("gazebo", "sim", "-s", "-r", *["--headless-rendering"] * (not has_window), str(sdf))]
    started += [gz("window", "sim", "-g")] if has_window else []
    if has_relay:
        started.append(node("relay", "relay", str(bridge), str(_bindings(_prefix() or Path()))))
    started.append(node("building", "building", world.sensor, world.frames, world.robots))
    for name in world.names:
        remaps = [f"camera/{each}:={gated(f'/{name}/camera/{each}')}" for each in ("image", "depth_image")]
        words = [word for each in (f"__ns:=/{name}", *remaps) for word in ("-r", each)]
        started.append(node(f"{name}_detector", "detector", world.sensor, "--ros-args", *words))
    return started
