"""The rival tracker: Stone Soup's JPDA with Kalman filters, behind the field trials' interface.

It associates by efficient hypothesis management, which is exact. Plain enumeration gives the same tracks, is slower on
every log, and does not finish on a dense one.
"""

from collections import deque
from datetime import datetime, timedelta

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.probability import JPDAwithEHM2
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetMixtureTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

from .field.world import Answer

_EPOCH = datetime(2026, 1, 1)


class Jpda:
    """It is told the detector's true noise `std`, and takes the yardstick's three tunings."""

    def __init__(self, settings, std, noise, confirm, patience):
        self._model = LinearGaussian(4, (0, 2), std**2 * np.eye(2))
        predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(noise)] * 2))
        updater = KalmanUpdater(self._model)
        area = settings["hardware.field_of_view"] / 2 * settings["hardware.footprint"] ** 2
        hypothesiser = PDAHypothesiser(predictor, updater, 1 / area, prob_detect=0.85, prob_gate=0.9975)
        initiator = MultiMeasurementInitiator(
            prior_state=GaussianState(np.zeros(4), np.diag([0.0, 1.0, 0.0, 1.0])),
            deleter=UpdateTimeDeleter(timedelta(seconds=0.3)),
            data_associator=GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), 3.5)),
            updater=updater,
            measurement_model=self._model,
            min_points=confirm,
        )
        self._frames = deque()
        self._tracker = MultiTargetMixtureTracker(
            initiator=initiator,
            deleter=UpdateTimeDeleter(timedelta(seconds=patience)),
            detector=iter(self._frames.popleft, None),
            data_associator=JPDAwithEHM2(hypothesiser),
            updater=updater,
        )
        iter(self._tracker)

    def step(self, now, scans):
        (scan,), stamp = scans, _EPOCH + timedelta(seconds=now)
        frame = {Detection(point, timestamp=stamp, measurement_model=self._model) for point in scan.points}
        self._frames.append((stamp, frame))
        _, tracks = next(self._tracker)
        found = [(each.id, each.state_vector[::2, 0].astype(float), each.covar[::2, ::2]) for each in tracks]
        return Answer(found, {scan.platform: (*scan.pose, True)})
