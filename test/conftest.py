"""What all tests share: repeatable property tests, and real ROS 2 processes in a domain of their own."""

import os
import signal
import sys
from pathlib import Path

import hypothesis
import pytest

from maxent_sensing.system.processes import Supervisor, missing_ros
from maxent_sensing.threads import use_one_thread

use_one_thread()
# A shell's background job ignores Ctrl-C, and the processes that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
hypothesis.settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("repeatable")


def pytest_addoption(parser):
    parser.addoption("--require-ros", action="store_true", help="fail where ROS 2 is absent, and do not skip")
    parser.addoption("--require-gazebo", action="store_true", help="the same for Gazebo")


def pytest_configure(config):
    if config.getoption("require_ros") and (problem := missing_ros()):
        raise pytest.UsageError(problem)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "ros" in item.fixturenames:
            item.add_marker("ros")


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and (problem := missing_ros()):
        pytest.skip(problem)


@pytest.fixture
def ros():
    """A `Supervisor`. `rclpy.init` in the test joins its domain. A failure shows what the children said."""
    with Supervisor() as supervisor:
        yield supervisor
        supervisor.stop()
        for child in supervisor.children:
            print(f"--- {child.name}, status {child.process.returncode}\n{child.output()}")


@pytest.fixture
def more_messages(monkeypatch):
    """Lets this process and its children import vision_msgs and nav2_msgs: the installed ones, or else stand-ins."""
    folder = Path(sys.prefix, "test_interfaces")
    monkeypatch.setattr(sys, "path", [*sys.path, str(folder)])
    monkeypatch.setenv(
        "PYTHONPATH", os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(folder)]))
    )
    for name in ("vision_msgs", "nav2_msgs"):
        pytest.importorskip(name, reason=f"{name} is not installed; `make test` builds a stand-in")
