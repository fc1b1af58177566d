"""Real nodes with `follow: all`, and with another policy."""

import pytest
from ros_probe import Probe

from maxent_sensing.records import Demands, SensorPlan, TrackGaps, Tracks
from maxent_sensing.system.description import simulated_system
from maxent_sensing.system.processes import Supervisor

pytestmark = pytest.mark.ros


def test_every_track_is_published_demanded_marked_and_named_when_its_budget_is_missed():
    from visualization_msgs.msg import MarkerArray

    given = {"simulation.scenario": "crowd", "follow": "all", "budget": 0.02, "particles": 100}
    with Supervisor() as supervisor, Probe("/all") as probe:
        probe.listen(Tracks, Demands, TrackGaps)
        scenes = probe.collect(MarkerArray, "markers")
        for node in simulated_system(given, "/all"):
            supervisor.start(node)
        gaps = probe.first(TrackGaps, lambda each: len(each.missed) > 1)
        probe.first(Demands, lambda each: len(each.ids) > 1 and each.informations.all())
        probe.until(
            lambda: any(track.id in gaps.ids for each in probe.records[Tracks] for track in each.tracks)
        )
        probe.until(
            lambda: any(marker.ns == "tracks" and marker.points for each in scenes for marker in each.markers)
        )
        probe.report("sensor_planner", "tracks: track ")
    assert gaps.budgets == pytest.approx(0.02)


def test_the_planner_node_runs_the_policy_that_is_named():
    given = {"planner.policy": "follow_mean", "planner.effort": 3.5, "particles": 100}
    with Supervisor() as supervisor, Probe("/rival") as probe:
        probe.listen(SensorPlan)
        for node in simulated_system(given, "/rival"):
            supervisor.start(node)
        assert probe.first(SensorPlan, lambda plan: plan.commands).effort == pytest.approx(3.5)
