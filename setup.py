"""Builds the Python package and, where that is possible, its kernels and the ROS 2 messages. See docs/install.md.

pip does not tell a build which extras were asked for, so the messages are generated whenever they
can be. MAXENT_SENSING_ROS chooses the ROS 2 that they are for: sourced, kilted, jazzy or none.
"""

import os
import platform
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Distribution, setup

sys.path.insert(0, str(Path(__file__).resolve().parent / "interfaces"))
import kernels
from stand_in import (
    BUILD_REQUIREMENTS,
    BUILD_TOOLS,
    SITE_PACKAGES,
    SOURCED_PREFIXES,
    build_stand_in,
    run_cmake,
    wheel_release,
)

NAME = "maxent_sensing"
# Python looks here only after every other place, so these never shadow a real package.
STAND_INS = f"{NAME}_stand_ins"

# One release's wheels only work with each other. These pins draw in the rest of each set.
RUNTIME_WHEELS = {
    "kilted": ["ros-rclpy[fastrtps]==9.1.2", "ros-common-interfaces==5.5.1"],
    "jazzy": ["ros-jazzy-rclpy[fastrtps]==7.1.6", "ros-jazzy-common-interfaces==5.3.6"],
}
WHEEL_PLATFORMS = "sys_platform == 'linux' and platform_machine == 'x86_64' and python_version < '3.14'"


def wheels_exist() -> bool:
    libc, version = platform.libc_ver()
    return (
        (sys.platform, platform.machine(), libc) == ("linux", "x86_64", "glibc")
        and tuple(map(int, version.split(".")[:2])) >= (2, 28)
        and sys.implementation.name == "cpython"
        and sys.version_info < (3, 14)
    )


def can_compile() -> bool:
    return kernels.can_compile() and bool(shutil.which((os.environ.get("CXX") or "c++").split()[0]))


def chosen_ros() -> str:
    """The user's choice; or else the ROS 2 that is already there; or else the Kilted wheels."""
    if choice := os.environ.get("MAXENT_SENSING_ROS"):
        if choice not in (*BUILD_REQUIREMENTS, "none"):
            sys.exit(f"MAXENT_SENSING_ROS must be {', '.join(BUILD_REQUIREMENTS)} or none, not {choice}")
        return choice
    if any((prefix / "share" / "rclpy").is_dir() for prefix in SOURCED_PREFIXES):
        return "sourced"
    if not wheels_exist():
        return "none"
    return wheel_release()


class InstallData(Distribution().get_command_class("install_data")):
    """Adds what CMake generates to the wheel, be it an editable one or not."""

    def run(self) -> None:
        super().run()
        if not GENERATE_MESSAGES:
            return
        data = Path(self.install_dir)
        with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
            install, site = Path(scratch, "install"), data.parent / "platlib"
            site.mkdir(parents=True, exist_ok=True)
            builds = [pool.submit(run_cmake, Path(), Path(scratch, "build"), install, ROS == "sourced")]
            if ROS != "sourced":
                builds.append(pool.submit(build_stand_in, Path("interfaces", "tf2_msgs"), site / STAND_INS))
                (site / f"{STAND_INS}.pth").write_text(f"{STAND_INS}\n")
            if not all(build.result() for build in builds):
                sys.exit(
                    f"Could not build the messages ({ROS}). MAXENT_SENSING_ROS=none installs without them."
                )
            generated, package = install / SITE_PACKAGES / NAME, site / NAME
            shutil.copytree(
                generated / "msg", package / "msg", ignore=shutil.ignore_patterns("*.c", "__pyc*")
            )
            for extension in generated.glob("*.so"):
                shutil.copy(extension, package)
            shutil.rmtree(install / SITE_PACKAGES.parent)
            for folder in ("lib", "share"):
                shutil.copytree(install / folder, data / folder, dirs_exist_ok=True)


class BuildKernels(Distribution().get_command_class("build_ext")):
    """An editable install gets them beside their sources."""

    def run(self) -> None:
        if kernels.can_compile():
            kernels.build(Path() if self.editable_mode else Path(self.build_lib))


class Package(Distribution):
    # An editable build asks by this name, and would otherwise skip InstallData.
    has_data = Distribution.has_data_files

    def has_ext_modules(self) -> bool:
        """Ties a wheel with compiled parts to this platform and this Python."""
        return kernels.can_compile()


def files_in(folder: str) -> list[str]:
    return sorted(path.as_posix() for path in Path(folder).glob("*.*"))


ROS = chosen_ros()
GENERATE_MESSAGES = ROS != "none" and can_compile()

OPENCV = "opencv-python-headless<5"  # Release 5 has no HOG detector.

setup(
    distclass=Package,
    cmdclass={"install_data": InstallData, "build_ext": BuildKernels},
    setup_requires=BUILD_TOOLS + BUILD_REQUIREMENTS[ROS] if GENERATE_MESSAGES else [],
    extras_require={
        # Empty for a sourced installation, since the wheels must never go over one.
        "ros": [f"{wheel}; {WHEEL_PLATFORMS}" for wheel in RUNTIME_WHEELS.get(ROS, [])],
        "test": ["pytest>=7", "pytest-xdist", "hypothesis", "cvxpy", "stonesoup", "playwright", OPENCV],
        "video": [OPENCV],
        "lint": ["ruff~=0.17.8", "mypy~=2.5.0", "types-PyYAML", "types-tqdm"],
        "bench": ["cvxpy", "clarabel", "stonesoup", OPENCV],
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *(
            (f"share/{NAME}/{folder}", files_in(folder))
            for folder in ("config", "config/gazebo", "launch", "msg")
        ),
    ],
)
