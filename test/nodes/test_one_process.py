"""`run` in one process: the same graph as with separate ones, and a stop whatever a stage does."""

import signal
import sys
from pathlib import Path

import pytest
from ros_probe import PATIENCE, Probe, own_lines
from treadmill import CONFIG, Treadmill

from maxent_sensing.records import (
    Estimate,
    IdealLikelihood,
    Outlook,
    PlatformState,
    Prior,
    SensorPlan,
    Tracks,
)
from maxent_sensing.system.description import LOOP, contained, robot_system

pytestmark = pytest.mark.ros

FAULTY = Path(__file__).parents[1] / "support/faulty_stage.py"
NEVER_STALE = "--set=bridge.plan_timeout=1000"
NODES = [*((name, "/") for name in LOOP), ("platform_bridge", "/rover")]


@pytest.fixture
def config(tmp_path):
    (tmp_path / "site.yaml").write_text(CONFIG)
    return str(tmp_path / "site.yaml")


def graph(probe):
    """Once it has stayed the same over a round of reports, since DDS discovers each endpoint by itself."""
    last, found = None, discovered(probe)
    while found != last:
        last, found = found, discovered(probe)
    return found


def discovered(probe):
    """What each node publishes, hears and serves, once all have reported."""
    for name, namespace in NODES:
        probe.report(f"{namespace.rstrip('/')}/{name}")
    node = probe.node
    return [
        sorted(entry for entry in ask(*each) if entry[0] != "/checkpoint")  # That one is heard only at first.
        for each in NODES
        for ask in (
            node.get_publisher_names_and_types_by_node,
            node.get_subscriber_names_and_types_by_node,
            node.get_service_names_and_types_by_node,
        )
    ]


def test_one_process_has_the_graph_of_separate_ones_and_publishes_to_whoever_listens(ros, config):
    command = [
        sys.executable,
        "-m",
        "maxent_sensing",
        "run",
        "--config",
        config,
        "--set=bridge.pose_topic=''",
    ]
    child = ros.run("separate", [*command, "--separate"])
    with Probe() as probe:
        expected = graph(probe)
        child.process.send_signal(signal.SIGINT)
        assert child.process.wait(PATIENCE) == 0
        probe.until(lambda: not set(NODES) & set(probe.node.get_node_names_and_namespaces()))
        child = ros.run("together", command)
        assert graph(probe) == expected
        assert not Path(f"/proc/{child.process.pid}/task/{child.process.pid}/children").read_text()
        kinds = Estimate, Prior, Outlook, Tracks, IdealLikelihood, SensorPlan, PlatformState
        probe.listen(*kinds)
        probe.until(lambda: all(probe.records[kind] for kind in kinds))
        assert not probe.set("synthesis", "budget", 0.7)
        probe.first(IdealLikelihood, lambda ideal: ideal.budgets == (0.7,))


@pytest.mark.parametrize("how", ["throws", "sleeps", "spins"])
def test_a_stage_that_throws_or_hangs_gets_the_robot_stopped(ros, config, how):
    from geometry_msgs.msg import TwistStamped

    child = ros.run("run", [sys.executable, str(FAULTY), how, "run", "--config", config, NEVER_STALE])
    with Probe() as probe:
        base = Treadmill(probe.node, TwistStamped)
        probe.until(base.is_told_to_move)
        probe.until(lambda: "/synthesis" in probe.reports)
        child.process.send_signal(signal.SIGUSR1)
        probe.until(lambda: not base.is_told_to_move())
        if how == "throws":
            assert child.process.wait(PATIENCE) == 1
            assert "/synthesis failed" in child.output() and "the solver broke" in child.output()
        else:
            probe.until(lambda: "/synthesis: It does not report" in child.output())
            assert not base.is_told_to_move()
            child.process.send_signal(signal.SIGINT)
            assert child.process.wait(PATIENCE) == 1 and "/synthesis hung" in child.output()


def test_the_container_runs_what_a_launch_file_describes_and_refuses_anything_else(ros):
    command = [sys.executable, "-m", "maxent_sensing.nodes.container"]
    given = {
        "platform_names": ["mast"],
        "bridge.pose_topic": "",
        "bridge.heartbeat_topic": "",
        "particles": 200,
    }
    good = ros.run("good", [*command, contained(robot_system(given, "site")), "--ros-args"])
    bad = ros.run("bad", [*command, '[{"executable": "base"}]'])
    with Probe("/site") as probe:
        probe.listen(SensorPlan)
        probe.first(SensorPlan, lambda plan: [each.platform for each in plan.commands] == ["mast"])
    good.process.send_signal(signal.SIGINT)
    assert (good.process.wait(PATIENCE), bad.process.wait(PATIENCE)) == (0, 2)
    (line,) = own_lines(bad)
    assert "must list nodes" in line
