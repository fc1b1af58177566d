"""The scene of Stone Soup's tutorial on multiple sensor management: three targets, and two radars that turn.

Both sides get the same truths and the same radars. Stone Soup's side is told the motion model and starts with a track
on each target, as in the tutorial. Ours has to find the targets, and to learn how they move.
"""

import math
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.measures import Euclidean, Mahalanobis
from stonesoup.metricgenerator.ospametric import OSPAMetric
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.sensor.radar import RadarRotatingBearingRange
from stonesoup.sensormanager import BruteForceSensorManager
from stonesoup.sensormanager.reward import UncertaintyRewardFunction
from stonesoup.types.array import StateVector
from stonesoup.types.groundtruth import GroundTruthState
from stonesoup.types.state import GaussianState, State
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from maxent_sensing import Loop, Scan

from .timing import duration, print_table

SEEDS, SECONDS, SETTLED = 3, 50, 10
STARTS = np.array([[0.0, 1, 0, 1], [0, -1, 10, -1], [0, 1, 20, -1]])  # x, vx, y, vy
PLACES = {"south": (10.0, 0.0), "north": (10.0, 50.0)}
VIEW, BEARING_STD, RANGE_STD = math.radians(30), math.radians(0.5), 0.75
MOTION = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.005)] * 2)
TIMES = [datetime(2026, 1, 1) + timedelta(seconds=second) for second in range(SECONDS)]
SETTINGS = {
    "follow": "all",
    "budget": 1.0,
    "period": 1.0,
    "platform_names": list(PLACES),
    "predictor.initial_speed": 1.0,
    "hardware.model": "range_bearing",
    "hardware.noise": "fixed",
    "hardware.std": RANGE_STD,
    "hardware.reference_range": RANGE_STD / BEARING_STD,
    "hardware.max_looks": 1,
    "hardware.footprint": 150.0,
    "hardware.field_of_view": VIEW,
    "hardware.speed_limit": 0.0,
    "bridge.turn_rate_limit": math.tau,
}

# For each second after the first: the estimated positions, and the seconds that the decision took.
Steps = Iterator[tuple[list[Any], float]]


def truths_of(seed: int) -> list[list[Any]]:
    """By second and target."""
    rng, second = np.random.default_rng(seed), timedelta(seconds=1)
    states, truths = STARTS, []
    for stamp in TIMES:
        truths.append([GroundTruthState(state, timestamp=stamp) for state in states])
        noise = rng.multivariate_normal(np.zeros(4), MOTION.covar(time_interval=second), len(states))
        states = states @ MOTION.matrix(time_interval=second).T + noise
    return truths


def radars() -> list[Any]:
    made = [
        RadarRotatingBearingRange(
            position_mapping=(0, 2),
            noise_covar=np.diag([BEARING_STD, RANGE_STD]) ** 2,
            ndim_state=4,
            position=StateVector(place),
            rpm=60,
            fov_angle=VIEW,
            dwell_centre=StateVector([0.0]),
            resolution=VIEW,
        )
        for place in PLACES.values()
    ]
    for radar in made:
        radar.timestamp = TIMES[0]
    return made


def brute_force(truths: list[list[Any]]) -> Steps:
    predictor, updater, sensors = KalmanPredictor(MOTION), ExtendedKalmanUpdater(None), radars()
    manager = BruteForceSensorManager(
        set(sensors), reward_function=UncertaintyRewardFunction(predictor, updater)
    )
    associator = GNNWith2DAssignment(
        DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=5)
    )
    priors = STARTS * [1, 1.5, 1, 1.5] + [0, 0, 0.5, 0]
    tracks = {Track([GaussianState(prior, np.diag([1.5, 0.25] * 2), TIMES[0])]) for prior in priors}
    for stamp, targets in zip(TIMES[1:], truths[1:], strict=True):
        began = time.perf_counter()
        (chosen,) = manager.choose_actions(tracks, stamp)
        seconds = time.perf_counter() - began
        for sensor in sensors:
            sensor.add_actions(chosen[sensor])
            sensor.act(stamp)
        # A track takes one detection of each radar, where the tutorial lets it take only one of the two.
        for sensor in sensors:
            for track, hypothesis in associator.associate(tracks, sensor.measure(targets), stamp).items():
                track.append(updater.update(hypothesis) if hypothesis else hypothesis.prediction)
        yield [track.state_vector[[0, 2], 0] for track in tracks], seconds


def ours(truths: list[list[Any]]) -> Steps:
    loop, sensors = Loop(SETTINGS), dict(zip(PLACES, radars(), strict=True))
    step = loop.step(0.0, [Scan(name, 0.0, (*place, 0.0), None) for name, place in PLACES.items()])
    for second, targets in enumerate(truths[1:], 1):
        scans = []
        for name, command in step.commands.items():
            sensors[name].dwell_centre = StateVector([command.goal.yaw])
            readings = [each.state_vector[::-1, 0].astype(float) for each in sensors[name].measure(targets)]
            values = np.reshape(readings, (-1, 2)) if command.looks else None
            scans.append(Scan(name, second, (*PLACES[name], command.goal.yaw), values=values))
        step = loop.step(second, scans)
        yield [track.position for track in step.tracks], step.ideal.compute_time + step.plan.compute_time


def ospa(positions: list[Any], targets: list[Any]) -> float:
    """With the tutorial's cut-off of 40 m and order 1."""
    found, true = (
        [State(place, timestamp=TIMES[0]) for place in side]
        for side in (positions, [target.state_vector[[0, 2], 0] for target in targets])
    )
    return float(OSPAMetric(c=40, p=1, measure=Euclidean()).compute_OSPA_distance(found, true).value)


def row_of(name: str, side: Any) -> tuple[Any, ...]:
    errors, times = np.empty((2, SEEDS, SECONDS - 1))
    for seed in range(SEEDS):
        np.random.seed(seed)  # noqa: NPY002 - Stone Soup's radars draw from it.
        truths = truths_of(seed)
        for second, (positions, seconds) in enumerate(side(truths)):
            errors[seed, second], times[seed, second] = ospa(positions, truths[second + 1]), seconds
    return (
        name,
        f"{errors.mean():.2f}",
        f"{errors[:, SETTLED:].mean():.2f}",
        duration(float(np.median(times))),
    )


def main() -> None:
    print_table(
        f"Three targets and two radars, {SEEDS} seeds",
        ("manager", "mean OSPA (m)", f"after {SETTLED} s", "median time a decision"),
        (row_of(*side) for side in {"ours": ours, "Stone Soup, brute force": brute_force}.items()),
    )


if __name__ == "__main__":
    main()
