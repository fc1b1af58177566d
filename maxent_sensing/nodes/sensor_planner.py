"""The `sensor_planner` node, Layer 2: a cloud and its ideal likelihood in, a plan for the platforms out."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from visualization_msgs.msg import MarkerArray

from ..models import SensorModels
from ..planning.registry import configure, notice, policy_of, refuse
from ..planning.roster import Roster
from ..records import (
    CapacityNeed,
    Demands,
    ErrorFloor,
    Heading,
    IdealLikelihood,
    LastingError,
    Outlook,
    PlatformState,
    Prior,
    Refusal,
    SensorPlan,
    TrackGaps,
    Tracks,
    Unseen,
    companions,
)
from ..settings import Settings
from .base import SystemNode, run
from .checkpoint import CheckpointWriter
from .diagnostics import Report
from .hold import HoldService
from .inbox import Bus
from .latest import Latest
from .map_input import MapInput
from .markers import scene
from .pairing import Pairing
from .pulse import start_pulse
from .wire import Delivery

_SECONDS_BETWEEN_SCENES = 0.09
_MOST_NAMED = 5


class SensorPlannerNode(SystemNode):
    NAME = "sensor_planner"

    def __init__(self, arguments: list[str] | None = None, bus: Bus | None = None) -> None:
        super().__init__(arguments, bus)
        self._planner = policy_of(self.settings)
        self._roster = Roster(self.settings)
        self._sensors = SensorModels(self.settings)
        self._pairing, self._map = Pairing(), MapInput(self)
        self._checkpoints = CheckpointWriter(self)
        self._hold = HoldService(self)
        start_pulse(self)
        self._markers = self.publisher(MarkerArray, "markers", Delivery(depth=1))
        self.advertise(SensorPlan, TrackGaps, CapacityNeed, ErrorFloor)
        self._states = self.listen(PlatformState, self._observe, wakes=False)
        noticed = (Heading, Tracks) if self.settings.follow == "one" else (Heading,)
        self._notices = [self.listen(kind, partial(notice, self._planner), wakes=False) for kind in noticed]
        self.listen(Refusal, partial(refuse, self._planner))
        self._outlooks, self._demands = Latest(self, Outlook), Latest(self, Demands)
        self._unseen, self._lasting = Latest(self, Unseen), Latest(self, LastingError)
        self._floor: ErrorFloor | None = None  # The last that a plan has had.
        self._missed: dict[int, float] = {}
        self._priors = self.listen(Prior, self._take_prior)
        self.listen(IdealLikelihood, self._take_ideal, depth=1)

    def configure(self, settings: Settings) -> None:
        configure(self._planner, settings)
        self._roster.configure(settings)

    def _observe(self, state: PlatformState) -> None:
        # Refused here, one platform with an unknown sensor model cannot stop the plans for all.
        self._sensors.of(state.hardware)
        self._roster.observe(state)

    def _take_prior(self, prior: Prior) -> None:
        self._pairing.add_prior(prior)
        # What has come with the cloud is decoded while Layer 1 is still at work.
        self._states.drain()
        self._outlooks.drain()
        self._plan()
        self._checkpoints.offer(prior)

    def _take_ideal(self, ideal: IdealLikelihood) -> None:
        self._priors.drain()
        self._pairing.add_ideal(ideal)
        self._plan()

    def _plan(self) -> None:
        if not (pair := self._pairing.take()):
            return
        prior, ideal = pair
        with self.recent.cycle():
            for inbox in (self._states, *self._notices):
                inbox.drain()
            if outlook := self._outlooks.near(prior.stamp):
                unseen, lasting = self._unseen.near(prior.stamp), self._lasting.near(prior.stamp)
                outlook = replace(outlook, unseen=unseen, lasting_error=lasting)
            prior = replace(prior, outlook=outlook, floor=self._map.floor)
            if (demands := self._demands.near(prior.stamp)) is not ideal.demands:
                ideal = replace(ideal, demands=demands)
            states = self._hold.as_planned(self._roster.active(self.now()))
            plan = self._planner.step(prior, ideal, states)
            self.send(plan, *companions(plan))
        self._missed = plan.track_gaps.missed if plan.track_gaps else {}
        if plan.error_floor:
            self._floor = plan.error_floor
            self.recent.note("floor")
        self.recent.add(
            gap=plan.gap,
            fit_error=plan.fit_error,
            effort=plan.effort,
            capacity_needed=plan.capacity_needed,
            lead_ms=1e3 * (plan.stamp - self.now()),
        )
        if self._markers.get_subscription_count() and not self.recent.saw("scene", _SECONDS_BETWEEN_SCENES):
            self.recent.note("scene")
            self._markers.publish(scene(prior, ideal, plan, states, self.settings.frame))

    def diagnose(self, report: Report) -> None:
        self._map.diagnose(report)
        self._hold.diagnose(report)
        self._states.drain()
        active, silent = self._roster.active(self.now()), self._roster.silent(self.now())
        report.figures |= {"platforms": len(active), "silent_platforms": ", ".join(silent)}
        if silent:
            report.warn(
                f"Silent platforms: {', '.join(silent)}", "check their bridges, detectors, network and clocks"
            )
        if not active:
            report.fail("No platform is available", "start a platform_bridge or the simulator")
        if self.stalled():
            report.warn("No ideal likelihoods arrive", "start the predictor and synthesis in this namespace")
        elif self._floor and self.recent.saw("floor"):
            report.figures["error_floor"] = self._floor.error
            report.warn(f"The platforms cannot meet the budget. {self._floor.finding}", self._floor.remedy)
        elif active and report.figures.get("gap", 0) > 0:
            worst = [
                f"track {number} by {gap:.2f} m" for number, gap in list(self._missed.items())[:_MOST_NAMED]
            ]
            whose = f" of {len(self._missed)} tracks: {', '.join(worst)}" if worst else ""
            remedy = "raise it, or add or improve platforms"
            if needed := report.figures.get("capacity_needed"):
                remedy = f"raise it, or raise planner.capacity to about {needed:.3g} frames a second"
            report.warn(f"The platforms cannot meet the budget{whose}", remedy)
        if report.figures.get("cycle_ms", 0) > 1e3 * self.settings.period:
            report.warn("Planning is slower than the period", "use fewer particles or a longer period")


def main() -> int:
    return run(SensorPlannerNode)


if __name__ == "__main__":
    raise SystemExit(main())
