"""The predictor stage: measurements in any order go in, and each interval an estimate and a cloud come out."""

from __future__ import annotations

import time
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ..cloud import Cloud, effective_size, finite_array
from ..errors import InputError
from ..estimation.filter import Belief, ParticleFilter
from ..records import Estimate, Measurement, MeasurementKey, Prior, Restart, Status
from ..settings import Settings

# A stamp this many seconds ahead of the filter comes from a wrong clock.
_FUTURE_LIMIT = 3600.0
_MOST_WAITING = 10_000


@dataclass
class _Interval:
    """The belief that an interval began with, its end, and the looks taken in it."""

    start: Belief
    end: float
    looks: list[Measurement] = field(default_factory=list)


class Predictor:
    """Applies each measurement at its own time, going back and running forward again for a late one.

    The estimates depend only on the settings, the stamps and what was received before each step.
    """

    def __init__(self, settings: Settings) -> None:
        self._filter = ParticleFilter(settings)
        self._history: deque[_Interval] = deque()
        self._waiting: dict[MeasurementKey, Measurement] = {}
        self._belief: Belief | None = None
        self._forecast: tuple[Belief, Belief] | None = (
            None  # A belief, and its prediction for the next stamp.
        )
        self._restart: Restart | None = None
        self._step = 0
        self._counts = {"late_count": 0, "duplicate_count": 0, "invalid_count": 0}

    def configure(self, settings: Settings) -> None:
        self._filter.configure(settings)
        self._forecast = None

    def count_invalid(self) -> None:
        self._counts["invalid_count"] += 1

    def receive(self, look: Measurement) -> None:
        """Keeps a measurement for the next step. Raises InputError, and counts it, if it cannot be used."""
        try:
            self._check(look)
        except InputError as error:
            self.count_invalid()
            raise InputError(f"measurement from {look.platform}: {error}") from None
        key = look.key
        if key in self._waiting or any(key == old.key for past in self._history for old in past.looks):
            self._counts["duplicate_count"] += 1
        elif self._belief and look.stamp < self._belief.stamp - self._filter.settings.predictor.late_window:
            self._counts["late_count"] += 1
        else:
            self._waiting[key] = look
            if len(self._waiting) > _MOST_WAITING:
                del self._waiting[next(iter(self._waiting))]
                self._counts["late_count"] += 1

    def restart(self, restart: Restart) -> None:
        """Starts afresh at the next step. A covariance of zeros stands for `predictor.initial_std`."""
        size = self._filter.settings.dimensions
        if restart.position.size:
            position = finite_array(restart.position, "the position to start from")
            covariance = finite_array(restart.covariance, "the covariance to start from")
            if position.shape != (size,) or covariance.shape != (size, size):
                raise InputError(f"a start needs a position of {size} numbers and a covariance to match")
            if np.linalg.eigvalsh(covariance)[0] < -1e-12 or not np.allclose(covariance, covariance.T):
                raise InputError("the covariance to start from must be symmetric and not negative")
        self._restart = restart

    def step(self, stamp: float, next_stamp: float) -> tuple[Estimate, Prior]:
        """The posterior at `stamp`, and the cloud predicted for `next_stamp`."""
        began = time.perf_counter()
        restart, self._restart = self._restart, None
        if self._belief is None or stamp < self._belief.stamp or restart:
            restart = restart or Restart()
            self._start(stamp, restart)
        belief, received = self._advance(stamp)
        predicted = self._filter.predict(belief, next_stamp)
        self._forecast = belief, predicted
        cloud = self._filter.sample(predicted)

        particles = belief.particles
        estimate = Estimate(
            stamp=stamp,
            step=self._step,
            status=belief.status,
            dimensions=self._filter.settings.dimensions,
            labels=self._filter.motion.labels,
            mean=particles.centres.mean,
            covariance=particles.covariance,
            ess=effective_size(particles.weights),
            process_noise=self._filter.noise.typical(particles.noise, particles.weights),
            received=received,
            restart=restart,
            **self._counts,
            compute_time=time.perf_counter() - began,
        )
        return estimate, self._prior(estimate, next_stamp, cloud)

    def relay(self, cloud: Cloud, stamp: float) -> tuple[Estimate, Prior]:
        """An outside filter's positions as the estimate and the prior. That filter applies the measurements."""
        size = self._filter.settings.dimensions
        if cloud.dimension < size:
            raise InputError(f"the outside filter's cloud needs {size} coordinates, not {cloud.dimension}")
        cloud = cloud.select(range(size))
        labels = self._filter.motion.labels[:size]
        self._waiting.clear()
        estimate = Estimate(
            stamp, self._step, Status.TRACKING, size, labels, cloud.mean, cloud.covariance, cloud.ess, np.nan
        )
        return estimate, self._prior(estimate, stamp, cloud)

    def _prior(self, estimate: Estimate, stamp: float, cloud: Cloud) -> Prior:
        self._step += 1
        return Prior(
            stamp,
            self._step,
            estimate.status,
            estimate.dimensions,
            estimate.labels,
            cloud,
            estimate.claimed_error,
        )

    def _check(self, look: Measurement) -> None:
        model = self._filter.sensors.of(look.hardware)
        if self._belief and look.stamp > self._belief.stamp + _FUTURE_LIMIT:
            raise InputError("its stamp is over an hour ahead; check its clock and use_sim_time")
        finite_array([look.stamp, *look.pose.position, *look.pose.orientation], "its stamp and pose")
        if not look.detected:
            return
        size = len(model.angles(self._filter.settings.dimensions))
        if look.value.shape != (size,) or look.covariance.shape != (size, size):
            raise InputError(f"a {look.hardware.model} value needs {size} numbers, and a covariance to match")
        numbers = finite_array(
            [*look.value, *look.covariance.ravel(), *look.pose.position], "its value and covariance"
        )
        if np.abs(numbers).max() > 1e30:
            raise InputError("it holds a number too large to be real")
        variances = np.linalg.eigvalsh(look.covariance)
        if variances[0] <= max(1e-30, 1e-15 * variances[-1]):
            raise InputError("its covariance must be positive definite")

    def _start(self, stamp: float, restart: Restart) -> None:
        if self._belief and stamp < self._belief.stamp:
            # Time has jumped back, so what waits from far ahead belongs to the pass before.
            horizon = stamp + self._filter.settings.period
            self._waiting = {key: look for key, look in self._waiting.items() if look.stamp <= horizon}
        self._history.clear()
        self._belief = self._filter.start(stamp, restart)

    def _advance(self, stamp: float) -> tuple[Belief, tuple[MeasurementKey, ...]]:
        assert self._belief is not None
        history = self._history
        history.append(_Interval(self._belief, stamp))
        first, received = len(history) - 1, []
        for key in sorted(key for key in self._waiting if key[0] <= stamp):
            look = self._waiting.pop(key)
            if look.stamp < history[0].start.stamp:
                self._counts["late_count"] += 1
                continue
            index = next(index for index, interval in enumerate(history) if look.stamp <= interval.end)
            history[index].looks.append(look)
            first = min(first, index)
            received.append(key)

        belief = history[first].start
        for interval in list(history)[first:]:
            interval.start = belief
            # Of looks at one time the hits go first, since a miss is cheaper to apply to a narrow cloud.
            for look in sorted(interval.looks, key=lambda look: (look.stamp, not look.detected, look.key)):
                belief = self._filter.update(self._predicted(belief, look.stamp), look)
            belief = self._predicted(belief, interval.end)
        while history[0].end < stamp - self._filter.settings.predictor.late_window:
            history.popleft()
        self._belief = belief
        return belief, tuple(received)

    def _predicted(self, belief: Belief, stamp: float) -> Belief:
        if self._forecast and self._forecast[0] is belief and self._forecast[1].stamp == stamp:
            return self._forecast[1]
        return self._filter.predict(belief, stamp)
