"""The base is stopped whichever process ends or freezes, and what was chosen while running outlasts a restart.

Plans never go stale here, so only the pulse and the watchdog can stop it. benchmarks/stopping.py times them.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from loop_helpers import plan
from ros_probe import PATIENCE, Probe
from treadmill import CONFIG, Treadmill, family_of, process_of

from maxent_sensing.nodes.base import SystemNode
from maxent_sensing.nodes.host import Host
from maxent_sensing.nodes.remote import Remote
from maxent_sensing.nodes.timing import Alarm
from maxent_sensing.records import Estimate
from maxent_sensing.system.description import NodeDescription

pytestmark = pytest.mark.ros


def run(ros, tmp_path, *flags, environment=None):
    (tmp_path / "site.yaml").write_text(CONFIG)
    words = ["run", "--config", str(tmp_path / "site.yaml"), "--set", "bridge.plan_timeout=1000", *flags]
    return ros.run("run", [sys.executable, "-m", "maxent_sensing", *words], environment)


def test_a_frozen_process_stops_the_base_until_it_goes_on_and_a_dead_bridge_for_good(ros, tmp_path):
    child = run(ros, tmp_path, "--separate")
    with Probe() as probe:
        base = Treadmill(probe.node)
        for node in ("run", "predictor", "synthesis", "sensor_planner", "platform_bridge", "watchdog"):
            probe.until(base.is_told_to_move)
            os.kill(pid := process_of(child.process.pid, node), signal.SIGSTOP)
            try:
                base.twists.clear()
                probe.until(lambda: len(base.twists) > 5 and base.twists[-6:] == [type(base.twists[0])()] * 6)
            finally:
                os.kill(pid, signal.SIGCONT)
        for node in ("watchdog", "platform_bridge"):
            probe.until(base.is_told_to_move)
            os.kill(process_of(child.process.pid, node), signal.SIGKILL)
            probe.until(lambda: not base.is_told_to_move())
        assert child.process.wait(PATIENCE) == 1 and "told to stop" in child.output()


def test_an_alarm_that_was_chosen_just_before_the_clock_stepped_back_still_rings(ros):
    rings = []

    class Ringer(SystemNode):
        NAME = "ringer"

        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.alarm = Alarm(self, self.ring)

        def ring(self):
            rings.append(None)
            self.alarm.set(time.time() + 3600, 0.1)

        def diagnose(self, report):
            report.figures["rings"] = min(len(rings), 3)

    with Host([(Ringer, ())], []), Probe() as probe:
        assert probe.report("ringer", rings=3)


def test_a_stepped_clock_silences_nothing_and_a_hang_up_stops_the_base(ros, tmp_path):
    if not shutil.which("cc"):
        pytest.skip("stepping a process's clock needs a C compiler")
    source, library, step = (
        Path(__file__).parents[1] / "support/stepped_clock.c",
        tmp_path / "step.so",
        tmp_path / "step",
    )
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library, "-ldl"], check=True)
    step.write_bytes(bytes(8))
    child = run(ros, tmp_path, environment={"LD_PRELOAD": str(library), "CLOCK_STEP": str(step)})
    with Probe() as probe:
        base = Treadmill(probe.node)
        probe.listen(Estimate)
        for seconds in (
            1000,
            2000,
            3000,
        ):  # A node that is at work in the very moment would get over one step.
            probe.until(base.is_told_to_move)
            with step.open("r+b") as file:
                file.write(seconds.to_bytes(8, sys.byteorder))
            probe.first(Estimate, lambda estimate, back=seconds: estimate.stamp < time.time() - back + 500)
            base.twists.clear()
        probe.until(base.is_told_to_move)
        family = [pid for pid, _ in family_of(child.process.pid)]
        child.process.send_signal(signal.SIGHUP)
        probe.until(lambda: not base.is_told_to_move())
        assert child.process.wait(PATIENCE) == 0
        assert len(family) == 2 and not any(Path(f"/proc/{pid}").exists() for pid in family)


def test_a_killed_bridge_has_its_goal_cancelled(more_messages, ros):
    from nav2_msgs.action import NavigateToPose
    from rclpy.action import ActionServer, CancelResponse

    child = ros.start(NodeDescription("platform_bridge", "/rover", {"bridge.plan_timeout": 1000}))
    with Probe() as probe:
        Treadmill(probe.node)
        goals = []
        server = ActionServer(
            probe.node,
            NavigateToPose,
            "rover/navigate_to_pose",
            lambda _: NavigateToPose.Result(),
            handle_accepted_callback=goals.append,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        probe.until(
            lambda: goals and not goals[-1].is_cancel_requested,
            lambda: probe.send(plan(time.time(), goal=(4, 0))),
        )
        child.process.kill()
        probe.until(lambda: goals[-1].is_cancel_requested)
        server.destroy()


def test_the_output_of_a_mux_gets_no_velocities(ros):
    import rclpy
    from geometry_msgs.msg import Twist

    with Probe() as probe:
        base, mux = Treadmill(probe.node), rclpy.create_node("twist_mux", context=probe.context)
        mux.create_publisher(Twist, "rover/cmd_vel", 1)
        mux.create_subscription(Twist, "rover/cmd_vel_nav", lambda _: None, 1)
        ros.start(NodeDescription("platform_bridge", "/rover", {"bridge.command": "cmd_vel"}))

        def ask():
            probe.send(plan(time.time(), goal=(4, 0)))

        for _ in range(3):
            probe.report("rover/platform_bridge", "is the output of /twist_mux", ask)
        assert not base.twists
        mux.destroy_node()
        probe.until(base.is_told_to_move, ask)


def test_a_chosen_budget_outlasts_its_node_unless_that_is_started_with_another(ros):
    from std_msgs.msg import String

    ros.start(NodeDescription("predictor", "/", {"particles": 100}))
    child = ros.start(NodeDescription("synthesis"))
    with Probe() as probe:
        changes = probe.collect(String, "changes", latched=True)
        assert not probe.set("synthesis", "budget", 0.1)
        probe.until(lambda: any(each.data.startswith('["/predictor"') for each in changes))
        for given, expected in (({}, 0.1), ({"budget": 0.7}, 0.7)):
            child.process.kill()
            child.process.wait()
            child = ros.start(NodeDescription("synthesis", "/", given))
            probe.until(lambda child=child, given=given: given or "Taking up" in child.output())
            for _ in range(3):
                probe.report("synthesis", budget=expected)


def test_a_hold_that_no_node_has_outlasted_is_shown_as_gone(ros, tmp_path):
    from std_msgs.msg import Bool
    from std_srvs.srv import SetBool

    child = run(ros, tmp_path)
    with Probe() as probe, Remote("/") as page:
        said = probe.collect(Bool, "held", latched=True)
        assert probe.call(SetBool, "hold", data=True).success
        probe.until(lambda: page.is_held and said and said[-1].data)
        child.process.kill()
        run(ros, tmp_path)
        probe.until(lambda: not (page.is_held or said[-1].data))
