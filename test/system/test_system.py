"""The description of the system, which is all the content of the launch files, and the supervisor."""

import os
import signal
import socket
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from maxent_sensing import InputError
from maxent_sensing.cli.main import main
from maxent_sensing.recording.bags.writer import Recorder
from maxent_sensing.settings import Settings, parse_config
from maxent_sensing.simulation import simulate, simulated_settings
from maxent_sensing.system import processes
from maxent_sensing.system.description import (
    NodeDescription,
    bag_system,
    over_recorded,
    robot_system,
    simulated_system,
)
from maxent_sensing.system.fast_dds import large_messages
from maxent_sensing.system.processes import Supervisor


def settings_of(node):
    return Settings().updated(node.parameters)


@pytest.mark.parametrize("scenario", ["open_field", "junction", "search", "bearing_only"])
def test_every_simulated_node_gets_the_settings_that_simulate_uses(scenario):
    given = {"simulation.scenario": scenario, "period": Settings().period, "planner.layout": ()}
    nodes = simulated_system(given, "yard")
    assert [node.full_name for node in nodes] == [
        "/yard/predictor",
        "/yard/synthesis",
        "/yard/sensor_planner",
        "/yard/simulator",
    ]
    assert all(settings_of(node) == simulated_settings(given) for node in nodes)
    assert simulated_settings(nodes[-1].parameters) == simulated_settings(given)


def test_each_real_platform_has_a_bridge_in_its_own_namespace():
    given = {"platform_names": ["rover", "drone"], "per_platform.drone.hardware.footprint": 30.0}
    nodes = robot_system(given | {"use_sim_time": True}, "/site/")
    assert [node.full_name for node in nodes[2:]] == [
        "/site/sensor_planner",
        "/site/rover/platform_bridge",
        "/site/drone/platform_bridge",
    ]
    assert all(node.parameters["use_sim_time"] for node in nodes)
    assert settings_of(nodes[-1]).for_platform("drone").hardware.footprint == 30


def test_a_system_can_be_split_over_computers():
    parts = [robot_system({"platforms": 2}, only=only) for only in (["loop"], ["platform1", "platform2"])]
    assert parts[0] + parts[1] == robot_system({"platforms": 2})
    with pytest.raises(InputError, match="platform3 is not one of loop, platform1, platform2"):
        robot_system({"platforms": 2}, only=["platform3"])


def test_a_loop_beside_a_bag_takes_only_its_inputs():
    nodes = bag_system({}, "replay", inputs="site", prior_topic="/particlecloud")
    assert {node.namespace for node in nodes} == {"/replay"}
    assert nodes[0].remappings == {
        "scans": "/site/scans",
        "measurements": "/site/measurements",
        "platform_states": "/site/platform_states",
        "motion_cues": "/site/motion_cues",
        "detector_usage": "/site/detector_usage",
        "external_prior": "/particlecloud",
    }
    assert settings_of(nodes[0]).predictor.prior == "external"


def test_a_loop_on_a_recording_has_the_recorded_settings(tmp_path):
    assert main(["simulate", "--duration", "0.3", "--budget", "0.7", "--out", str(tmp_path)]) == 0
    expected = simulated_settings({"simulation.duration": 0.3, "budget": 0.7}).updated({"particles": 50})
    assert settings_of(bag_system(over_recorded({"particles": 50}, tmp_path), "replay")[0]) == expected


def test_code_that_a_recording_names_is_loaded_only_if_the_user_names_it_too(tmp_path):
    named = {"predictor.motion": "elsewhere.py:Motion"}
    with Recorder(tmp_path, Settings().updated(named)) as recorder:
        for record in simulate(simulated_settings({"simulation.duration": 0.1})):
            recorder.add(record)
    with pytest.raises(InputError, match="could load code"):
        over_recorded({}, tmp_path)
    assert over_recorded(named, tmp_path) == named


@pytest.mark.parametrize("namespace", ["two words", "a//b", "1st", "hof/süd"])
def test_a_bad_namespace_is_named(namespace):
    with pytest.raises(InputError, match=namespace):
        robot_system({}, namespace)


def test_awkward_values_reach_a_node_unchanged(ros):
    from ros_probe import Probe
    from std_msgs.msg import String

    values = {"frame": "1e3", "budget": 1e-5, "world.region": (), "simulation.track": "süd: 'a' \"b\".csv"}
    ros.start(NodeDescription("predictor", "/a/b", values, {"settings": "/elsewhere"}))
    with Probe() as probe:
        heard = probe.collect(String, "/elsewhere", latched=True)
        probe.until(lambda: heard or ros.ended())
    assert values.items() <= parse_config(heard[0].data).items()


def test_supervisors_never_share_a_domain_and_restore_the_environment(monkeypatch):
    monkeypatch.setenv("ROS_STATIC_PEERS", "localhost")
    before = dict(os.environ)
    with ExitStack() as stack:
        domains = [stack.enter_context(Supervisor()).domain_id for _ in range(35)]
        assert len(set(domains)) == len(domains) and 0 not in domains
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert "ROS_STATIC_PEERS" not in os.environ
    assert os.environ == before


@pytest.mark.parametrize("has_gate", [False, True])
def test_an_isolated_node_listens_only_on_loopback_whatever_the_users_profile(has_gate, monkeypatch):
    pytest.importorskip("rclpy")
    monkeypatch.setenv("FASTDDS_DEFAULT_PROFILES_FILE", "mine.xml")
    script = (
        "import rclpy; rclpy.init(); node = rclpy.create_node('n'); print('up', flush=True); rclpy.spin(node)"
    )
    with Supervisor() as supervisor:
        child = supervisor.run("node", [sys.executable, "-c", script], large_messages() if has_gate else {})
        while "up" not in child.output().split() and not supervisor.ended():
            time.sleep(0.02)
        bound = [line.split()[1].split(":") for line in Path("/proc/net/udp").read_text().splitlines()[1:]]
    # RTPS gives each domain 250 ports. Humble also joins the discovery group, on loopback.
    ours = {host for host, port in bound if (int(port, 16) - 7400) // 250 == supervisor.domain_id}
    assert {socket.inet_ntoa(bytes.fromhex(host)[::-1]) for host in ours} - {"239.255.0.1"} == {"127.0.0.1"}


def test_a_domain_that_other_nodes_use_is_passed_over(monkeypatch):
    with socket.socket(type=socket.SOCK_DGRAM) as participant:
        with Supervisor() as supervisor:
            participant.bind(("127.0.0.1", 7410 + 250 * supervisor.domain_id))
        monkeypatch.setattr(processes, "_DOMAINS", [supervisor.domain_id])
        with pytest.raises(OSError, match="in use"), Supervisor():
            pass


def test_a_child_that_will_not_end_is_killed(monkeypatch):
    monkeypatch.setattr(processes, "_SECONDS_TO_END", 0.2)
    script = (
        "import signal, time; signal.signal(15, signal.SIG_IGN); print('deaf', flush=True); time.sleep(60)"
    )
    with Supervisor() as supervisor:
        child = supervisor.run("stubborn", [sys.executable, "-c", script])
        while "deaf" not in child.output() and not supervisor.ended():
            time.sleep(0.02)
    assert child.process.returncode == -signal.SIGKILL
