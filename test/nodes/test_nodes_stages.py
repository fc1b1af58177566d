"""Nodes as real processes, with the test as their neighbours and as the source of simulated time."""

import array
import math
import os
import signal
import subprocess
import sys
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from ros_probe import PATIENCE, Probe, interrupt, own_lines

from maxent_sensing import Cloud
from maxent_sensing.messages.geometry import stamp_of
from maxent_sensing.records import (
    Estimate,
    IdealLikelihood,
    Measurement,
    Observation,
    PlatformState,
    Pose,
    Prior,
    SensorPlan,
    Status,
    Tracks,
    Truth,
)
from maxent_sensing.settings import Settings
from maxent_sensing.simulation import simulated_settings
from maxent_sensing.simulation.scenarios import scenario_of
from maxent_sensing.synthesis.synthesizer import Synthesizer
from maxent_sensing.system.description import NodeDescription, simulated_system
from maxent_sensing.system.processes import Supervisor
from maxent_sensing.tracking import Predictor

pytestmark = pytest.mark.ros

HARDWARE = Settings().for_platform("platform1").hardware
POINTS = np.random.default_rng(0).normal(size=(300, 2))


def look(stamp, sequence, value=(0.5, -0.5)):
    return Measurement(
        stamp, "platform1", sequence, 0, Pose.at([0, 0]), HARDWARE, np.array(value), 0.04 * np.eye(2)
    )


def prior(step, points=POINTS):
    return Prior(float(step), step, Status.TRACKING, 2, ("x", "y"), Cloud(points), 1.0)


def standard(name, position=(0.0, 0.0), frame="map", variance=0.0):
    """One of geometry_msgs' stamped types. A PoseArray takes many positions."""
    from geometry_msgs import msg

    def pose(x, y):
        return msg.Pose(position=msg.Point(x=float(x), y=float(y)))

    message = getattr(msg, name)()
    message.header.frame_id = frame
    if name == "PoseArray":
        message.poses = [pose(*each) for each in position]
    elif name == "PointStamped":
        message.point = pose(*position).position
    elif name == "PoseStamped":
        message.pose = pose(*position)
    else:
        message.pose.pose = pose(*position)
        message.pose.covariance[[0, 7]] = variance
    return message


class TestPredictor:
    GIVEN = {"particles": 200, "period": 0.5, "predictor.initial_position": [0.0, 0.0]}  # noqa: RUF012

    @pytest.fixture(scope="class")
    @classmethod
    def probe(cls):
        topics = ("measurements", "scans")
        reliable = {f"qos_overrides./{topic}.subscription.reliability": "reliable" for topic in topics}
        with Supervisor() as supervisor, Probe() as probe:
            child = supervisor.start(
                NodeDescription("predictor", "/", cls.GIVEN | reliable | {"use_sim_time": True})
            )
            probe.listen(Estimate)
            probe.report("predictor", "Simulated time stands still")
            yield probe
            interrupt(child)

    @staticmethod
    def step(probe, stamp):
        return probe.first(Estimate, lambda each: each.stamp == stamp, lambda: probe.set_clock(stamp + 0.2))

    def test_time_starts_at_zero_pauses_and_jumps_back(self, probe):
        assert self.step(probe, 0.0).restart
        assert not any(self.step(probe, stamp).restart for stamp in (0.5, 1.0, 1.5))
        made = len(probe.records[Estimate])
        for _ in range(2):
            probe.report("predictor", "stands still", lambda: probe.set_clock(1.7))
        assert len(probe.records[Estimate]) == made
        assert self.step(probe, 0.5).restart
        assert not self.step(probe, 1.0).restart

    def test_qos_can_be_overridden(self, probe):
        (endpoint,) = probe.until(lambda: probe.node.get_subscriptions_info_by_topic("measurements"))
        assert endpoint.qos_profile.reliability.name == "RELIABLE"

    def deliver(self, probe, *looks):
        """A message that is dropped goes last: once it has been counted, all before it have arrived."""
        dropped = int(probe.report("predictor")["dropped"])
        for each in looks:
            probe.send(each)
        probe.send(look(0, 0), frame="odom")
        probe.report("predictor", "unknown frame 'odom'", dropped=dropped + 1)

    def test_late_duplicate_and_shuffled_measurements_count_at_their_own_time(self, probe):
        looks = [look(10.3, 1, (1, 0)), look(10.8, 2, (2, 0)), look(11.4, 3, (3, 0.5))]
        self.step(probe, 20.0)
        before = [self.step(probe, stamp) for stamp in (10.0, 10.5, 11.0)][-1]
        self.deliver(probe, looks[2], looks[1], looks[0], looks[1], look(9.0, 4))
        estimate = self.step(probe, 11.5)
        assert estimate.received == tuple(each.key for each in looks)
        assert (estimate.late_count - before.late_count, estimate.duplicate_count) == (1, 1)
        probe.report("predictor", "too late", late=estimate.late_count, duplicate=1)

        punctual = Predictor(Settings().updated(self.GIVEN))
        for each in looks:
            punctual.receive(each)
        expected, _ = [punctual.step(stamp, stamp + 0.5) for stamp in (10.0, 10.5, 11.0, 11.5)][-1]
        assert estimate.mean == pytest.approx(expected.mean, abs=0.1)

    def test_nan_and_wrong_sizes_are_dropped_and_counted(self, probe):
        before = self.step(probe, 30.0)
        dropped = int(probe.report("predictor")["dropped"])
        probe.send(look(30.1, 1, (math.nan, 0)))
        probe.send(look(30.1, 2), covariance=array.array("d", [1.0]))
        probe.send(replace(look(30.1, 3, (1, 2, 3)), covariance=np.eye(3)))
        probe.send(replace(look(30.1, 4), hardware=replace(HARDWARE, model="some.module:Model")))
        probe.report("predictor", "Dropped", dropped=dropped + 4)
        estimate = self.step(probe, 30.5)
        assert (estimate.invalid_count - before.invalid_count, estimate.received) == (4, ())
        assert np.isfinite(estimate.covariance).all()

    def test_scans_give_tracks_one_of_which_is_then_followed_and_diagnostics_name_the_noise(self, probe):
        from std_msgs.msg import UInt64

        probe.listen(Tracks)
        self.step(probe, 200.0)
        self.step(probe, 100.0)
        rng, places = np.random.default_rng(0), np.array([[0.0, 0], [0, 4]])

        def scan(number):
            values, stamp = places + rng.normal(0, 0.15, (2, 2)), 100.005 + number / 100
            whole = Observation(
                stamp, "platform1", number, 0, Pose.at([3, 2]), HARDWARE, values, np.empty((0, 2, 2))
            )
            return [whole, look(stamp, number, values[0])]

        before = probe.records[Estimate][-1].duplicate_count
        self.deliver(probe, *(each for number in range(45) for each in scan(number)))
        assert self.step(probe, 100.5).duplicate_count == before
        assert "platform1:" in probe.report("predictor", "m, configured 0.050 m")["learned_settings"]
        stamps = iter(np.arange(101.2, 200, 0.5))
        (other,) = probe.until(lambda: [each for each in probe.records[Tracks] if each.stamp == 100.5])[
            0
        ].tracks[1:]
        dropped = int(probe.report("predictor")["dropped"])
        for number in (other.id, 10**6):
            probe.publish("follow_track", UInt64(data=number))
            probe.report("predictor")
        probe.report("predictor", "there is no track 1000000", dropped=dropped + 1)
        estimate = probe.first(Estimate, lambda each: each.restart, lambda: probe.set_clock(next(stamps)))
        assert estimate.restart.position == pytest.approx([0, 4], abs=0.3)

    def test_initialpose_and_reset(self, probe):
        from std_srvs.srv import Trigger

        self.step(probe, 40.0)
        dropped = int(probe.report("predictor")["dropped"])
        stamps = iter(np.arange(40.7, 1000, 0.5))
        start = standard("PoseWithCovarianceStamped", (70, -30), variance=4.0)

        def offer():
            probe.publish("initialpose", start)
            probe.set_clock(next(stamps))

        estimate = probe.first(Estimate, lambda each: each.restart, offer)
        assert estimate.position == pytest.approx([70, -30], abs=0.5)
        assert estimate.claimed_error == pytest.approx(math.sqrt(8), rel=0.2)
        probe.publish("initialpose", standard("PoseWithCovarianceStamped", variance=-1.0))
        probe.report("predictor", "positive semi-definite", dropped=dropped + 1)
        assert probe.call(Trigger, "reset").success
        assert self.step(probe, 2000.0).position == pytest.approx([0, 0], abs=0.5)


def test_a_new_predictor_resumes_from_a_checkpoint(ros):
    from nav_msgs.msg import Odometry

    from maxent_sensing.nodes.wire import LATCHED

    ros.start(NodeDescription("predictor", "/", {"use_sim_time": True, "particles": 200}))
    checkpoint = Odometry()
    checkpoint.header.frame_id, checkpoint.header.stamp.sec = "map", 96
    checkpoint.pose.pose.position.x, checkpoint.twist.twist.linear.y = 50.0, 2.0
    with Probe() as probe:
        probe.listen(Estimate)
        ticks = count()

        def tick():
            probe.set_clock(100 + next(ticks) / 40)

        probe.next(Estimate, meanwhile=tick)
        probe.node.create_publisher(Odometry, "checkpoint", LATCHED.profile()).publish(checkpoint)
        estimate = probe.first(Estimate, lambda each: each.restart and each.restart.position.size, tick)
    # Both a target that stopped at once and one that kept its velocity lie within the cloud.
    for place in ([50, 0], [50, 2 * (estimate.stamp - 96)]):
        assert 0.5 < math.dist(estimate.position, place) / estimate.claimed_error < 1


def test_an_outside_filters_poses_are_the_prior_and_lead_to_looks(ros):
    from geometry_msgs.msg import PoseArray
    from rclpy.qos import qos_profile_sensor_data

    remapped = {"external_prior": "particlecloud"}
    for node in simulated_system({"predictor.prior": "external"}):
        ros.start(replace(node, remappings=remapped))
    with Probe() as probe:
        probe.listen(Prior, Measurement)
        publisher = probe.node.create_publisher(PoseArray, "particlecloud", qos_profile_sensor_data)
        cloud = standard("PoseArray", POINTS)
        cloud.header.stamp.sec = 12
        (relayed,) = probe.next(Prior, meanwhile=lambda: publisher.publish(cloud))
        assert relayed.stamp == 12 and relayed.cloud.points == pytest.approx(POINTS)

        def publish():
            cloud.header.stamp = probe.node.get_clock().now().to_msg()
            publisher.publish(cloud)

        probe.next(Measurement, meanwhile=publish)
        probe.report("predictor", "Dropped", lambda: publisher.publish(standard("PoseArray", [])))


class TestSynthesis:
    @pytest.fixture(scope="class")
    @classmethod
    def probe(cls, tmp_path_factory):
        config = tmp_path_factory.mktemp("synthesis") / "config.yaml"
        config.write_text("budget: 0.3\nseed: 4\n")
        with Supervisor() as supervisor, Probe() as probe:
            child = supervisor.start(NodeDescription("synthesis", "/", {"config": str(config), "budget": 1}))
            probe.listen(IdealLikelihood)
            yield probe
            interrupt(child)

    @staticmethod
    def solve(probe, condition=lambda ideal: True, **values):
        for key, value in values.items():
            assert not probe.set("synthesis", key if key == "budget" else f"synthesis.{key}", value)
        cloud = prior(len(probe.records[IdealLikelihood]) + 1)
        return probe.first(
            IdealLikelihood,
            lambda each: each.step == cloud.step and condition(each),
            lambda: probe.send(cloud),
        )

    def test_a_parameter_overrides_the_config(self, probe):
        from rcl_interfaces.srv import GetParameters

        budget, seed = probe.call(GetParameters, "synthesis/get_parameters", names=["budget", "seed"]).values
        assert (budget.double_value, seed.integer_value) == (1, 4)
        ideal = self.solve(probe, target="point")
        weights = ideal.posterior_weights(prior(0))
        assert math.sqrt(weights @ ((POINTS - POINTS.mean(axis=0)) ** 2).sum(axis=1)) == pytest.approx(
            1, abs=1e-3
        )

    @pytest.mark.parametrize(
        ("metric", "budget"),
        [
            ("w1", 0.3),
            ("sliced", 0.2),
            ("mmd(bandwidth=1)", 0.1),
            ("chi2", 0.5),
            ("js", 0.02),
            ("moments(features=second)", 0.2),
            ("w1 + 3*mmd", 0.7),
        ],
    )
    def test_every_metric_can_be_chosen(self, probe, metric, budget):
        ideal = self.solve(probe, target="gaussian", target_covariance=0.2, metric=metric, budget=budget)
        assert ideal.metrics[0].startswith(metric[:2]) and ideal.target_kind == "gaussian"
        assert ideal.feasible and ideal.binding[0] and ideal.discrepancies[0] <= budget

    def test_a_further_budget_is_added_in_one_step(self, probe):
        from rcl_interfaces.srv import SetParametersAtomically
        from rclpy.parameter import Parameter

        for metrics, budgets, total in ((["moments"], [1], 2), ("", "", 1)):
            values = {"synthesis.extra_metrics": metrics, "synthesis.extra_budgets": budgets}
            parameters = [Parameter(key, value=value).to_parameter_msg() for key, value in values.items()]
            service = "synthesis/set_parameters_atomically"
            assert probe.call(SetParametersAtomically, service, parameters=parameters).result.successful
            assert len(self.solve(probe).budgets) == total

    @pytest.mark.parametrize(
        ("kind", "centre", "spread"),
        [
            ("PointStamped", 0.1, 0),
            ("PoseStamped", 0.2, 0),
            ("PoseWithCovarianceStamped", 0.3, 0.4),
            ("PoseArray", 0.4, 0.2),
            ("ParticleCloud", 0.5, 0.2),
        ],
    )
    def test_an_external_target_comes_in_any_of_its_types(self, probe, kind, centre, spread):
        from maxent_sensing.messages.channels import CHANNELS
        from maxent_sensing.nodes.wire import Delivery, build

        latched = kind != "PoseArray"
        pair = [(centre - spread, 0), (centre + spread, 0)]
        if kind == "ParticleCloud":
            message = CHANNELS[Prior].to_message(prior(0, pair), "map", build)
        else:
            message = standard(kind, pair if kind == "PoseArray" else (centre, 0), variance=spread**2 / 2)
        publisher = probe.node.create_publisher(
            type(message), "reference", Delivery(latched=latched).profile()
        )
        probe.until(lambda: latched or publisher.get_subscription_count())
        publisher.publish(message)
        ideal = self.solve(
            probe,
            lambda each: np.allclose(each.target.mean, [centre, 0]),
            target="external",
            metric="w2",
            budget=0.6,
        )
        probe.node.destroy_publisher(publisher)
        assert ideal.target_kind == "external" and ideal.feasible
        assert ideal.target.spread == pytest.approx(spread, rel=0.15, abs=1e-9)

    def test_what_cannot_be_used_is_named(self, probe):
        from std_msgs.msg import String

        publisher = probe.node.create_publisher(String, "reference", 1)
        probe.report("synthesis", "its type is std_msgs/msg/String")
        probe.node.destroy_publisher(publisher)
        probe.report(
            "synthesis", "must hold 600", lambda: probe.send(prior(0), states=array.array("d", [1.0]))
        )
        self.solve(probe, target="point", metric="w2", budget=1e-6)
        probe.report("synthesis", "No weights on this cloud meet", lambda: probe.send(prior(0)))


def test_the_planner_drops_what_does_not_fit_and_plans_on(ros):
    child = ros.start(NodeDescription("sensor_planner", "/", {"planner.platform_timeout": 1000}))
    cloud = prior(1)
    ideal = Synthesizer(Settings()).step(cloud, 1)
    with Probe() as probe:
        probe.listen(SensorPlan)
        now = probe.node.get_clock().now().nanoseconds / 1e9
        sound = PlatformState(now, "sound", Pose.at([1, 1]), HARDWARE)
        for cause, record in (
            ("must be finite", replace(sound, platform="lost", pose=Pose.at([math.nan, 0]))),
            ("not built in", replace(sound, platform="odd", hardware=replace(HARDWARE, model="a.b:C"))),
            ("no NaN", replace(ideal, log_likelihood=np.full(300, math.nan))),
            ("does not fit", replace(ideal, log_likelihood=np.zeros(7))),
        ):
            probe.report(
                "sensor_planner", cause, lambda record=record: (probe.send(cloud), probe.send(record))
            )
        assert not probe.records[SensorPlan]
        plan = probe.first(
            SensorPlan, lambda plan: plan.commands, lambda: [*map(probe.send, (sound, cloud, ideal))]
        )
    assert [command.platform for command in plan.commands] == ["sound"] and plan.effort > 0
    interrupt(child)


SLOW_FEATURES = """
import time

def features(points):
    time.sleep(0.2)
    return points
"""


def test_a_slow_solver_takes_the_newest_cloud_and_the_planner_still_plans(ros, tmp_path):
    (tmp_path / "slow.py").write_text(SLOW_FEATURES)
    extra = {"synthesis.extra_metrics": [f"moments(features={tmp_path}/slow.py:features)"]}
    given = {"particles": 100, "period": 0.02, "platforms": 1, "synthesis.extra_budgets": [100.0], **extra}
    for node in simulated_system(given):
        ros.start(node)
    with Probe() as probe:
        probe.listen(IdealLikelihood, SensorPlan, Estimate)
        probe.first(SensorPlan, lambda plan: plan.commands)
        steps = [plan.step for plan in probe.next(SensorPlan, 4)]
        probe.report("synthesis", "slower than the period")
    # A queue would be worked off cloud by cloud.
    assert min(np.diff(steps)) > 1
    assert set(steps[:-1]) <= {ideal.step for ideal in probe.records[IdealLikelihood]}


def test_the_loop_runs_on_simulated_time_and_begins_again_when_that_loops(ros):
    from builtin_interfaces.msg import Time

    given = {"particles": 300, "platforms": 2, "period": 0.2}
    target = scenario_of(simulated_settings(given)).target
    for node in simulated_system(given | {"use_sim_time": True}):
        ros.start(node)
    with Probe() as probe:
        probe.listen(Estimate, Truth)
        starts = probe.collect(Time, "simulation_start", latched=True)

        def play_from_zero():
            ticks, known = [], len(starts)

            def tick():
                ticks.append(0.1 * len(ticks))
                probe.set_clock(ticks[-1])

            start = stamp_of(probe.until(lambda: starts[known:], tick)[0])
            # A busy simulator skips intervals, so its first truth need not be the one at the start.
            truth = probe.first(Truth, lambda each: start <= each.stamp <= ticks[-1], tick)
            assert truth.position[:2] == pytest.approx(target.position(truth.stamp - start))
            for records in probe.records.values():
                records.clear()
            assert start < probe.until_tracked(0.5, count=10, meanwhile=tick)[-1].stamp <= ticks[-1] + 1e-6

        play_from_zero()
        play_from_zero()


@pytest.mark.parametrize(
    ("node", "parameters", "cause"),
    [
        ("predictor", {"predictor.late_windw": 2}, "did you mean predictor.late_window"),
        ("synthesis", {"config": "absent.yaml"}, "absent.yaml"),
        ("sensor_planner", {"qos_overrides./sensor_plan.publisher.reliability": "sure"}, "sure"),
        ("simulator", {"onl": "platform1"}, "did you mean only"),
        ("platform_bridge", {}, "namespace"),
        ("platform_bridge", {"platform": "a", "bridge.pose_topic": "no such"}, "no such"),
    ],
)
def test_bad_parameters_end_a_node_with_one_line(ros, node, parameters, cause):
    child = ros.start(NodeDescription(node, "/", parameters))
    assert child.process.wait(PATIENCE) == 2
    (line,) = own_lines(child)
    assert line.startswith(f"{node}: ") and cause in line


def test_ctrl_c_during_the_imports_prints_nothing(ros):
    script = "import os, time, maxent_sensing.nodes; os.kill(os.getpid(), 2); time.sleep(60)"
    child = ros.run("importing", [sys.executable, "-c", script])
    assert child.process.wait(PATIENCE) == -signal.SIGINT
    assert own_lines(child) == []


def test_a_ctrl_c_that_an_import_swallows_still_ends_the_node(ros):
    script = """
import contextlib, signal, sys, maxent_sensing.nodes
with contextlib.suppress(BaseException):
    signal.raise_signal(signal.SIGINT)
from maxent_sensing.nodes.platform_bridge import main
sys.exit(main())
"""
    child = ros.run("bridge", [sys.executable, "-c", script, "--ros-args", "-p", "platform:=a"])
    assert child.process.wait(PATIENCE) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_a_node_starts_no_blas_threads():
    script = "import os, maxent_sensing.nodes.predictor; print(len(os.listdir('/proc/self/task')))"
    plain = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    counts = {
        subprocess.check_output([sys.executable, "-c", script], env=plain | limit)
        for limit in ({}, {"OMP_NUM_THREADS": "1"})
    }
    assert len(counts) == 1
