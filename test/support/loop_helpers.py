"""What the tests of the core loop share: making its records by hand, and running it."""

import numpy as np

from maxent_sensing import Cloud
from maxent_sensing.recording.analysis.scores import Scores
from maxent_sensing.records import (
    Command,
    Measurement,
    PlatformState,
    Pose,
    Prior,
    SensorPlan,
    Status,
    in_space,
)
from maxent_sensing.settings import Settings
from maxent_sensing.simulation import simulate, simulated_settings


def settings_of(values=()):
    return Settings().updated(dict(values))


def hardware_of(**fields):
    return (
        settings_of({f"hardware.{name}": value for name, value in fields.items()}).for_platform("").hardware
    )


def look_at(stamp, value=(), std=1.0, at=(0, 0), sequence=0, platform="a", **hardware):
    """A hit with independent noise, or with no value a miss."""
    value = np.array(value, dtype=float)
    covariance = np.eye(len(value)) * np.square(std)
    return Measurement(stamp, platform, sequence, 0, Pose.at(at), hardware_of(**hardware), value, covariance)


def platforms_at(*positions, **hardware):
    hardware = hardware_of(**{"speed_limit": 5, **hardware})
    return [PlatformState(0.0, f"p{index}", Pose.at(at), hardware) for index, at in enumerate(positions)]


def blobs(centres, std, masses=None, velocity=(0, 0), count=3000, seed=0):
    """A prior for time 0.1 whose modes are round Gaussians, all moving at `velocity`."""
    rng = np.random.default_rng(seed)
    points = np.array(centres, dtype=float)[rng.choice(len(centres), count, p=masses)]
    states = np.hstack([points + std * rng.standard_normal(points.shape), np.tile(velocity, (count, 1))])
    return Prior(0.1, 1, Status.TRACKING, 2, ("x", "y", "vx", "vy"), Cloud(states), 0.48)


def plan(stamp, goal=(0, 0), placement=(5, 0), looks=1, velocity=(0, 0), platform="rover"):
    goal = Pose.facing(in_space(goal), in_space(placement))
    command = Command(platform, in_space(placement), 0.3, 1.0, goal, in_space(velocity), looks, 0.3)
    return SensorPlan(stamp, 7, (command,), 0.0, 0.0, 1.0, False, 0.0)


class Run:
    """A simulation of 600 particles, unless `given` says otherwise."""

    def __init__(self, given):
        self.settings = simulated_settings({"particles": 600, **given})
        self.records = list(simulate(self.settings))
        scores = Scores()
        for record in self.records:
            scores.add(record)
        self.figures, self.errors = scores.figures(), scores.errors()

    def of(self, kind):
        return [record for record in self.records if isinstance(record, kind)]

    def positions(self):
        """By interval and platform."""
        return np.array([state.pose.position for state in self.of(PlatformState)]).reshape(
            -1, self.settings.platforms, 3
        )
