"""The whole loop as real processes, through faults. The tests share one system and leave it tracking."""

import math
import signal
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from ros_probe import Probe, interrupt

from maxent_sensing.records import Estimate, IdealLikelihood, Measurement, PlatformState, SensorPlan, Truth
from maxent_sensing.settings import SCHEMA
from maxent_sensing.simulation import simulated_settings
from maxent_sensing.system.description import simulated_system
from maxent_sensing.system.processes import Supervisor

pytestmark = pytest.mark.ros

BUDGET = 0.5
# The target must stay in range however long a busy machine takes to restart a node. Searches have tests of their own.
GIVEN = {"budget": BUDGET, "period": 0.1, "particles": 400, "platforms": 3, "hardware.footprint": 300.0}
PAIR = ["platform1", "platform2"]


class System:
    """Its simulator has two of the three platforms."""

    def __init__(self, supervisor, probes):
        self.supervisor, self._probes, self.children = supervisor, probes, {}
        self.nodes = {node.executable: node for node in simulated_system(GIVEN, "/one")}

    def listen_anew(self):
        self._probes.close()
        self.probe = self._probes.enter_context(Probe("/one"))
        self.probe.listen(Estimate, Truth, IdealLikelihood, SensorPlan, PlatformState, Measurement)
        return self.probe

    def start(self, name, only=PAIR, alias=None):
        node = self.nodes[name]
        if name == "simulator":
            node = replace(
                node, parameters={**node.parameters, "only": only}, remappings={"__node": alias or name}
            )
        self.children[alias or name] = self.supervisor.start(node)

    def kill(self, name):
        self.children[name].process.kill()
        self.children[name].process.wait()


@pytest.fixture(scope="module")
def system():
    """Started against the flow of the data, each node once the last has found itself alone."""
    with Supervisor() as supervisor, ExitStack() as probes:
        system = System(supervisor, probes)
        probe = system.listen_anew()
        for name, complaint in (
            ("simulator", "has not started"),
            ("sensor_planner", "No ideal likelihoods"),
            ("predictor", "No measurements"),
        ):
            system.start(name)
            probe.report(name, complaint)
        system.truths_before_synthesis = len(probe.records[Truth])
        system.start("synthesis")
        probe.until_tracked(BUDGET)
        yield system
        for name, child in system.children.items():
            print(f"--- {name}\n{child.output()}")


def planned(plan):
    return [command.platform for command in plan.commands]


def test_the_target_waits_until_the_loop_is_closed(system):
    assert system.truths_before_synthesis == 0
    start = simulated_settings(GIVEN).predictor.initial_position
    assert math.dist(system.probe.records[Truth][0].position[:2], start) < 2


def test_diagnostics_carry_the_figures(system):
    probe = system.probe
    predictor = probe.report("predictor", status="tracking", invalid=0)
    synthesis = probe.report("synthesis", budget=BUDGET, metric="w2")
    planner = probe.report("sensor_planner", platforms=2)
    assert 1 <= float(predictor["ess"]) <= 400 and 1 <= float(synthesis["ess"]) <= 400
    assert float(synthesis["kl"]) >= 0 and math.isfinite(float(planner["gap"]))
    assert all(float(report["cycle_ms"]) > 0 for report in (predictor, synthesis, planner))


def test_the_estimate_is_latched_as_a_standard_pose(system):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    from maxent_sensing.messages.geometry import stamp_of

    probe = system.probe
    poses = probe.collect(PoseWithCovarianceStamped, "estimate", latched=True)
    pose = probe.until(lambda: poses)[0]
    stamp = stamp_of(pose.header.stamp)
    (estimate,) = probe.until(lambda: [each for each in probe.records[Estimate] if each.stamp == stamp])
    assert [pose.pose.pose.position.x, pose.pose.pose.position.y] == list(estimate.position)
    assert pose.pose.covariance.reshape(6, 6)[:2, :2] == pytest.approx(estimate.position_covariance)


def test_markers_show_the_interval(system):
    from visualization_msgs.msg import MarkerArray

    probe = system.probe
    probe.until_tracked(BUDGET)
    scenes = probe.collect(MarkerArray, "markers")
    markers = probe.until(lambda: scenes)[0].markers
    probe.node.destroy_subscription(list(probe.node.subscriptions)[-1])

    def points(name):
        return [np.array([(p.x, p.y) for p in marker.points]) for marker in markers if marker.ns == name]

    def radius(ring):
        return np.linalg.norm(ring - ring[:-1].mean(axis=0), axis=1)

    assert radius(points("budget")[0]) == pytest.approx(BUDGET)
    assert np.array([radius(ring) for ring in points("footprints")]) == pytest.approx(
        np.full((2, 37), GIVEN["hardware.footprint"])
    )
    assert math.dist(points("particles")[0].mean(axis=0), points("budget")[0].mean(axis=0)) < 2 * BUDGET
    assert [marker.text for marker in markers if marker.ns == "names"] == PAIR
    assert points("goals") and len({(marker.ns, marker.id) for marker in markers}) == len(markers)


def test_every_setting_is_a_described_parameter(system):
    from rcl_interfaces.srv import DescribeParameters

    answer = system.probe.call(DescribeParameters, "synthesis/describe_parameters", names=list(SCHEMA))
    described = dict(zip(SCHEMA, answer.descriptors, strict=True))
    assert all(described[key].description == spec.description for key, spec in SCHEMA.items())
    assert described["predictor.resample_below"].floating_point_range[0].to_value == 1
    assert described["particles"].integer_range[0].from_value == 10 and described["particles"].read_only


@pytest.mark.parametrize(
    ("node", "key", "value", "reason"),
    [
        ("synthesis", "budjet", 1.0, "did you mean budget"),
        ("synthesis", "budget", 0, "must be positive"),
        ("synthesis", "budget", math.nan, "must be a number"),
        ("synthesis", "budget", "tight", "must be a number"),
        ("synthesis", "synthesis.metric", "w9000", "unknown metric"),
        ("synthesis", "synthesis.metric", "mmd(kernel=math:dist)", "would import code"),
        ("predictor", "particles", 50, "cannot change"),
        ("simulator", "only", ["platform1"], "read-only"),
        ("predictor", "budget", 0.2, "set it on synthesis"),
        ("sensor_planner", "world.region", [0, 0, 1], "needs 4 numbers"),
    ],
)
def test_a_bad_change_is_refused_with_its_reason(system, node, key, value, reason):
    assert reason in system.probe.set(node, key, value)
    (ideal,) = system.probe.next(IdealLikelihood)
    assert (ideal.metrics, ideal.budgets) == (("w2",), (BUDGET,))


def test_one_command_changes_the_budget_and_not_the_hardware(system):
    probe, efforts = system.probe, {}
    for budget in (1, 0.25, BUDGET):
        assert not probe.set("synthesis", "budget", budget)
        probe.first(IdealLikelihood, lambda ideal, budget=budget: ideal.budgets == (budget,))
        probe.first(Estimate, lambda each, budget=budget: 0.7 < each.claimed_error / budget < 1.1)
        probe.until_tracked(budget)
        efforts[budget] = np.median([plan.effort for plan in probe.records[SensorPlan][-15:]])
    assert efforts[0.25] > efforts[1]
    assert len({state.hardware for state in probe.records[PlatformState]}) == 1


def test_all_nodes_follow_the_predictors_period(system):
    probe = system.probe
    assert not probe.set("predictor", "period", 0.07)
    probe.until(lambda: np.diff([each.stamp for each in probe.records[Truth][-2:]])[0] < 0.08)
    run = probe.until_tracked(BUDGET)
    assert not probe.set("predictor", "period", 0.1)
    assert not any(each.restart for each in run + probe.until_tracked(BUDGET))


def test_platforms_join_fall_silent_return_and_leave(system):
    probe = system.probe
    system.start("simulator", only=["platform3"], alias="third")
    probe.first(SensorPlan, lambda plan: len(plan.commands) == 3)

    # With the others blind, the track shows that the newcomer sees the same target as the leader.
    for name in PAIR:
        assert not probe.set("simulator", f"per_platform.{name}.hardware.detection_probability", 0)
    probe.first(Measurement, lambda look: look.platform == "platform3" and look.detected)
    probe.until_tracked(BUDGET)
    for name in PAIR:
        assert not probe.set("simulator", f"per_platform.{name}.hardware.detection_probability", 0.95)

    system.children["third"].process.send_signal(signal.SIGSTOP)
    plan = probe.first(SensorPlan, lambda plan: planned(plan) == PAIR and plan.effort > 0)
    assert sum(command.mixing_weight for command in plan.commands) == pytest.approx(1)
    probe.report("sensor_planner", "Silent platforms: platform3")
    system.children["third"].process.send_signal(signal.SIGCONT)
    probe.first(SensorPlan, lambda plan: len(plan.commands) == 3)
    interrupt(system.children.pop("third"))
    probe.first(SensorPlan, lambda plan: planned(plan) == PAIR)
    probe.until_tracked(BUDGET)


def test_a_second_system_keeps_to_its_namespace(system):
    given = GIVEN | {"budget": 0.8, "seed": 5, "platform_names": ["drone"], "platforms": 1, "dimensions": 3}
    children = [system.supervisor.start(node) for node in simulated_system(given, "/two")]
    with Probe("/two") as other:
        other.listen(Estimate, Truth, SensorPlan)
        assert other.until_tracked(0.8)[-1].dimensions == 3
        # Each pair of nodes discovers the other by itself, so the loop can run before the probe hears the planner.
        other.first(SensorPlan, planned)
        assert {name for plan in other.records[SensorPlan] for name in planned(plan)} == {"drone"}
    system.probe.until_tracked(BUDGET)
    assert "drone" not in {look.platform for look in system.probe.records[Measurement]}
    system.probe.report("predictor", invalid=0)
    for child in children:
        interrupt(child)


@pytest.mark.parametrize("name", ["predictor", "synthesis", "sensor_planner", "simulator"])
def test_a_killed_node_is_restarted_and_the_track_comes_back(system, name):
    probe = system.probe
    probe.until_tracked(BUDGET)
    system.kill(name)
    if name == "predictor":
        probe.report("synthesis", "No clouds")
    else:
        probe.first(Estimate, lambda estimate: estimate.claimed_error > 2 * BUDGET)
    system.start(name)
    if name == "predictor":
        probe.until(lambda: "Resuming the track" in system.children[name].output())
    # Fast DDS can leave an old listener tied to the killed process's shared memory (eProsima/Fast-DDS#4728).
    system.listen_anew().until_tracked(BUDGET)
