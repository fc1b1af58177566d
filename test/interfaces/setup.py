"""Builds vision_msgs and nav2_msgs for the tests, from their published field lists. `make test` installs this."""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from setuptools import Distribution, setup

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "interfaces"))
from stand_in import BUILD_REQUIREMENTS, BUILD_TOOLS, build_stand_in, wheel_release


class Build(Distribution().get_command_class("build")):
    def run(self):
        self.mkpath(self.build_lib)
        with ThreadPoolExecutor() as pool:
            built = list(
                pool.map(partial(build_stand_in, target=Path(self.build_lib)), Path().glob("*_msgs"))
            )
        if not all(built):
            sys.exit("Could not build the message types.")


class Package(Distribution):
    def has_ext_modules(self):
        return True


setup(
    name="maxent_sensing_test_interfaces",
    version="0",
    packages=[],
    distclass=Package,
    cmdclass={"build": Build},
    setup_requires=BUILD_TOOLS + BUILD_REQUIREMENTS[wheel_release()],
)
