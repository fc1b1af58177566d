"""The rival planner: Stone Soup's sensor managers, with three grid-moving platforms and the expected-KL reward."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.movable.grid import NStepDirectionalGridMovable
from stonesoup.platform import FixedPlatform
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.sensor.radar import RadarBearingRange
from stonesoup.sensormanager import BruteForceSensorManager, GreedySensorManager
from stonesoup.sensormanager.reward import ExpectedKLDivergence
from stonesoup.types.array import StateVectors
from stonesoup.types.state import ParticleState, State
from stonesoup.types.track import Track
from stonesoup.updater.particle import ParticleUpdater


def decisions(particles: int) -> dict[str, Callable[[], Any]]:
    """By manager, a call that makes one decision: five moves per platform, and no filter update."""
    now = datetime(2026, 1, 1)
    states = StateVectors(np.random.default_rng(0).standard_normal((4, particles)))
    track = Track([ParticleState(states, log_weight=np.full(particles, -np.log(particles)), timestamp=now)])
    platforms = {
        FixedPlatform(
            movement_controller=NStepDirectionalGridMovable(
                [State([x, y], timestamp=now)], position_mapping=(0, 1), action_mapping=(0, 1)
            ),
            sensors=[
                RadarBearingRange(position_mapping=(0, 2), noise_covar=np.diag([0.01, 0.25]), ndim_state=4)
            ],
        )
        for x, y in ((4.0, 0.0), (-3.0, 3.0), (-3.0, -3.0))
    }
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.5)] * 2)
    reward = ExpectedKLDivergence(predictor=ParticlePredictor(motion), updater=ParticleUpdater(None))

    def decision(manager_class: Any) -> Callable[[], Any]:
        manager = manager_class(sensors=set(), platforms=platforms, reward_function=reward)
        return lambda: manager.choose_actions({track}, now + timedelta(seconds=1))

    return {"greedy": decision(GreedySensorManager), "brute force": decision(BruteForceSensorManager)}
