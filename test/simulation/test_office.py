"""The `office` scenario."""

import numpy as np
import pytest

from maxent_sensing.maps.floor import floor_of
from maxent_sensing.maps.raster import places_of
from maxent_sensing.recording.analysis.scores import WARM_UP
from maxent_sensing.records import Estimate, PlatformState, SensorPlan, Status, Truth
from maxent_sensing.simulation import simulate, simulated_settings


class Run:
    """Places are complex numbers, by interval and then by robot."""

    def __init__(self, seed):
        given = {"simulation.scenario": "office", "seed": seed}
        self.settings = simulated_settings(given)
        records = list(simulate(self.settings))
        truths, estimates, plans, states = (
            [each for each in records if type(each) is kind]
            for kind in (Truth, Estimate, SensorPlan, PlatformState)
        )
        self.person = places_of(np.array([each.position for each in truths]))
        self.errors = np.abs(places_of(np.array([each.position for each in estimates])) - self.person)
        self.is_tracking = np.array([each.status == Status.TRACKING for each in estimates])
        self.robots = places_of(np.array([each.pose.position for each in states])).reshape(-1, 2)
        self.headings = np.exp(1j * np.array([each.pose.yaw for each in states])).reshape(-1, 2)
        self.goals = places_of(np.array([[each.goal.position for each in plan.commands] for plan in plans]))
        self.is_sent = np.abs(self.goals - self.robots) > 0.25
        self.looks = np.mean([each.looks > 0 for plan in plans for each in plan.commands])
        self.apart = np.abs(self.robots[:, 0] - self.robots[:, 1])


@pytest.fixture(scope="module")
def runs():
    return [Run(seed) for seed in range(20)]


def test_the_robots_fan_out_find_their_person_and_then_rest_their_cameras(runs):
    assert min(np.abs(run.person - run.person[0]).max() for run in runs) > 5
    assert np.median([run.apart[:30].max() for run in runs]) > 3
    ratios = np.array([np.sqrt(np.mean(run.errors[WARM_UP:] ** 2)) / run.settings.budget for run in runs])
    # About one run in ten loses its person at a corner or to a passer-by. docs/benchmarks.md has the count.
    assert np.median(ratios) < 0.75 and np.sum(ratios < 1) >= 16
    assert np.mean([(run.errors > 1) & run.is_tracking for run in runs]) < 0.05
    assert np.median([run.looks for run in runs]) < 0.6


def test_they_drive_forwards_on_free_floor_and_keep_apart(runs):
    for run in runs:
        clearance = floor_of(run.settings).raster.clearance
        assert clearance(run.robots.ravel()).min() > 0.1 and clearance(run.goals[run.is_sent]).min() > 0.25
        assert (np.diff(run.robots, axis=0) / run.headings[1:]).real.min() > -1e-9
        assert run.apart.min() > 0.6 * run.settings.planner.separation


def test_their_goals_keep_the_stand_off_from_where_the_person_is_at_the_look(runs):
    nearest = [
        np.percentile(np.abs(run.goals[:-1] - run.person[1:, None])[run.is_sent[:-1]], 10) for run in runs
    ]
    assert np.median(nearest) > 0.8 * runs[0].settings.hardware.stand_off
