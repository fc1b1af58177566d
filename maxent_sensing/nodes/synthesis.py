"""The `synthesis` node, Layer 1: a cloud in, the least information that meets the budget out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from std_msgs.msg import String

from ..cloud import Cloud
from ..planning.roster import Roster
from ..records import Demands, IdealLikelihood, Outlook, PlatformState, Prior
from ..settings import Settings, to_yaml
from ..synthesis.metrics.text import parse_metric
from ..synthesis.synthesizer import Synthesizer
from .base import SystemNode, run
from .diagnostics import Report
from .inbox import Bus
from .latest import Latest
from .pulse import start_pulse
from .standard import CLOUDS, ODOMETRY, POINT, POSE, UNCERTAIN_POSE, Input, cloud_of, position_of
from .wire import BUDGET_KEYS, BUDGET_TOPIC, LATCHED

# A pose with a covariance stands for a Gaussian, drawn as this many points.
_GAUSSIAN_POINTS = 200
_FEW_PARTICLES = 20


def _metrics(settings: Settings) -> set[str]:
    return {settings.synthesis.metric, *settings.synthesis.extra_metrics}


class SynthesisNode(SystemNode):
    NAME = "synthesis"

    def __init__(self, arguments: list[str] | None = None, bus: Bus | None = None) -> None:
        super().__init__(arguments, bus)
        self._synthesizer = Synthesizer(self.settings)
        self._first_metrics = _metrics(self.settings)
        self._roster = Roster(self.settings)
        self._ideal: IdealLikelihood | None = None
        self._has_reference = False
        self.advertise(IdealLikelihood, Demands)
        self._outlooks = Latest(self, Outlook) if self.settings.follow == "all" else None
        self._budget_output = self.publisher(String, BUDGET_TOPIC, LATCHED)
        self._announce(self.settings)
        start_pulse(self)
        self._states = self.listen(PlatformState, self._roster.observe, wakes=False)
        # With room for one cloud, a solver that is slower than the period always takes the newest.
        self.listen(Prior, self._solve, depth=1)
        self._reference = Input(
            self, "reference", self._refer, (*CLOUDS, POINT, POSE, UNCERTAIN_POSE, ODOMETRY)
        )

    def configure(self, settings: Settings) -> None:
        # Anyone on the DDS domain can set a parameter, so code is loaded only by the settings at the start.
        for metric in _metrics(settings) - self._first_metrics:
            parse_metric(metric, allow_imports=False)
        self._synthesizer.configure(settings)
        self._roster.configure(settings)
        self._announce(settings)

    def _announce(self, settings: Settings) -> None:
        values = settings.flat()
        self._budget_output.publish(String(data=to_yaml({key: values[key] for key in BUDGET_KEYS})))

    def _solve(self, prior: Prior) -> None:
        with self.recent.cycle():
            self._states.drain()
            if self._outlooks:
                prior = replace(prior, outlook=self._outlooks.near(prior.stamp))
            ideal = self._ideal = self._synthesizer.step(prior, len(self._roster.active(self.now())))
            self.send(*filter(None, [ideal.demands]), ideal)
        self.recent.add(
            kl=ideal.kl, ess=ideal.ess, discrepancy=ideal.discrepancies[0], feasible=ideal.feasible
        )

    def _refer(self, message: Any) -> None:
        self.check_frame(message)
        dimensions = self.settings.dimensions
        if hasattr(message, "point") or hasattr(message, "pose"):
            position, covariance = position_of(message)
            count = _GAUSSIAN_POINTS if covariance.any() else 1
            rng = np.random.default_rng(self.settings.seed)
            points = rng.multivariate_normal(position, covariance, count, check_valid="ignore")
            cloud = Cloud((points - points.mean(axis=0) + position)[:, :dimensions])
        else:
            cloud = cloud_of(message, dimensions)
        self._synthesizer.set_reference(cloud)
        self._has_reference = True

    def diagnose(self, report: Report) -> None:
        self._reference.diagnose(report)
        if self.settings.synthesis.target == "external" and not self._has_reference:
            report.warn(f"No target on {self._reference.topic}", "publish one, or change synthesis.target")
        if self.stalled():
            report.warn("No clouds arrive", "start the predictor in this namespace")
        if not self._ideal:
            return
        report.figures |= {"budget": self._ideal.budgets[0], "metric": self._ideal.metrics[0]}
        if not report.figures["feasible"]:
            report.warn("No weights on this cloud meet the budget", "raise the budget, or use more particles")
        elif report.figures["ess"] < _FEW_PARTICLES:
            report.warn("The budget leaves only a few particles", "raise the budget, or use more particles")
        if report.figures["cycle_ms"] > 1e3 * self.settings.period:
            report.warn(
                "The solver is slower than the period, so clouds are skipped",
                "use fewer particles, a longer period or a cheaper synthesis.metric",
            )


def main() -> int:
    return run(SynthesisNode)


if __name__ == "__main__":
    raise SystemExit(main())
