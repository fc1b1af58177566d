"""The launch files under ROS 2's own `launch`, with the installed nodes. `colcon test` runs these."""

import pytest

pytest.importorskip("launch_ros", reason="launch_ros comes with a ROS 2 installation, and has no wheel")
pytest.importorskip("launch_pytest", reason="launch_pytest comes with a ROS 2 installation, and has no wheel")

import launch.logging
import launch_pytest
from ament_index_python import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, RegisterEventHandler
from launch.event_handlers import OnProcessExit
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace, SetParameter
from ros_probe import Probe

from maxent_sensing.cli.main import main
from maxent_sensing.gazebo.programs import missing_gazebo
from maxent_sensing.records import Estimate, IdealLikelihood, PlatformState, SensorPlan, Status, Truth
from maxent_sensing.share import share_path

pytestmark = pytest.mark.skipif(
    "maxent_sensing" not in get_packages_with_prefixes(), reason="source the workspace that has this package"
)


@pytest.fixture
def statuses():
    """The exit status of each launched process."""
    return []


def included(file, statuses, **arguments):
    launch.logging.reset()  # It would keep to the last test's log folder, which is gone.
    source = PythonLaunchDescriptionSource(str(share_path("launch", file)))
    return LaunchDescription(
        [
            RegisterEventHandler(OnProcessExit(on_exit=lambda event, _: statuses.append(event.returncode))),
            IncludeLaunchDescription(source, launch_arguments=arguments.items()),
            launch_pytest.actions.ReadyToTest(),
        ]
    )


@launch_pytest.fixture
def simulation(ros, statuses, tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text("budget: 0.4\nplatforms: 2\nframe: 'on'\nworld: {region: []}\n")
    return included(
        "simulation.launch.py", statuses, config=str(config), settings="budget: 1", namespace="yard"
    )


@pytest.mark.launch(fixture=simulation)
def test_the_simulated_system_tracks_with_the_given_settings(statuses):
    with Probe("/yard") as probe:
        probe.listen(Estimate, IdealLikelihood, SensorPlan, Truth)
        probe.until_tracked(budget=1.0)
        assert probe.records[IdealLikelihood][-1].budgets == (1.0,)
        assert len(probe.records[SensorPlan][-1].commands) == 2
    yield
    assert statuses == [0] * 4


@pytest.fixture(params=[False, True])
def separate(request):
    return request.param


@launch_pytest.fixture
def robots(ros, statuses, separate):
    settings = "{platform_names: [mast, gate], bridge: {pose_topic: '', command: none, heartbeat_topic: ''}}"
    return included("robots.launch.py", statuses, settings=settings, namespace="site", separate=str(separate))


@pytest.mark.launch(fixture=robots)
def test_each_real_platform_joins_from_its_own_namespace(statuses, separate):
    with Probe("/site") as probe:
        probe.listen(PlatformState, SensorPlan)
        probe.first(SensorPlan, lambda plan: {each.platform for each in plan.commands} == {"mast", "gate"})
        bridges = {("platform_bridge", "/site/mast"), ("platform_bridge", "/site/gate")}
        probe.until(lambda: bridges <= set(probe.node.get_node_names_and_namespaces()))
    yield
    assert statuses == [0] * (5 if separate else 1)


@launch_pytest.fixture
def bag(ros, statuses, tmp_path):
    assert main(["simulate", "--duration", "30", "--platforms", "2", "--out", str(tmp_path / "run")]) == 0
    return included("bag.launch.py", statuses, bag=str(tmp_path / "run"), settings="budget: 0.25")


@pytest.mark.launch(fixture=bag)
def test_the_loop_plans_anew_on_a_playing_bag_in_its_time():
    with Probe("/replay") as probe:
        probe.listen(Estimate, IdealLikelihood, SensorPlan, Truth)
        probe.until_tracked(budget=0.5)
        estimate = probe.records[Estimate][-1]
        assert estimate.status == Status.TRACKING and estimate.stamp < 31
        assert probe.first(IdealLikelihood, lambda ideal: ideal.budgets == (0.25,))
        assert probe.first(SensorPlan, lambda plan: len(plan.commands) == 2)


@launch_pytest.fixture
def parent(ros, statuses):
    inner = included(
        "robots.launch.py", statuses, settings="{platform_names: [mast], bridge: {pose_topic: ''}}"
    )
    settings = [SetParameter("use_sim_time", True), SetParameter("robot_description", "<robot/>")]
    return LaunchDescription([PushRosNamespace("site"), *settings, *inner.entities])


@pytest.mark.launch(fixture=parent)
def test_a_parents_namespace_and_clock_apply_and_its_other_parameters_do_no_harm(statuses):
    with Probe("/site") as probe:
        for node in ("predictor", "mast/platform_bridge"):
            probe.report(node, "Simulated time stands still")
    yield
    assert statuses == [0]


@launch_pytest.fixture
def connected(ros, statuses, separate, tmp_path):
    (config := tmp_path / "site.yaml").write_text("use_sim_time: true\nplatform_names: [mast]\n")
    return included("robots.launch.py", statuses, config=str(config), separate=str(separate))


@pytest.mark.launch(fixture=connected)
def test_the_configs_clock_applies():
    with Probe() as probe:
        for node in ("predictor", "mast/platform_bridge"):
            probe.report(node, "Simulated time stands still")


@launch_pytest.fixture
def rooms(ros, statuses):
    if problem := missing_gazebo(needs_relay=False):
        pytest.skip(problem)
    if "ros_gz_bridge" not in get_packages_with_prefixes():
        pytest.skip("ros_gz_bridge is not installed")
    return included("gazebo.launch.py", statuses, robots="1")


@pytest.mark.launch(fixture=rooms)
def test_a_robot_in_gazebo_follows_a_walker():
    with Probe() as probe:
        probe.listen(Estimate, Truth, PlatformState)
        probe.first(PlatformState, lambda state: state.pose.position[0] > -4)
        assert probe.until_tracked(budget=0.3)
