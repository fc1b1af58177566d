"""The `simulator` node: a target, and platforms that follow the plans and report what they see."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, ClassVar

from builtin_interfaces.msg import Time
from rclpy.client import Client
from std_srvs.srv import Trigger

from ..errors import InputError
from ..messages.geometry import stamp_of, time_message
from ..records import Bystanders, Cue, Measurement, Observation, PlatformState, SensorPlan, TrueTracks, Truth
from ..settings import Settings, Spec
from ..simulation import World, simulated_settings
from .base import SystemNode, run
from .diagnostics import Report
from .hold import Hold
from .inbox import Bus
from .timing import Alarm, interval_stamp
from .wire import LATCHED, build

_START_TOPIC = "simulation_start"


class SimulatorNode(SystemNode):
    """Several can share a world, each with some platforms. The one that has the first platform leads.

    The leader holds the target still until the loop is closed. Then it resets the predictor, tells
    the others when the run starts, and publishes the truth.
    """

    NAME = "simulator"
    OPTIONS: ClassVar = {
        "only": Spec((), "The platforms to simulate here. Empty: all.", str, live=False),
        "await_listener": Spec(False, "Start the run only once truth has a subscriber.", bool, live=False),
    }

    def __init__(self, arguments: list[str] | None = None, bus: Bus | None = None) -> None:
        super().__init__(arguments, bus)
        self._names = self.options["only"] or self.settings.names
        if unknown := set(self._names) - set(self.settings.names):
            raise InputError(f"only: {min(unknown)} is not one of {', '.join(self.settings.names)}")
        self._leads = self.settings.names[0] in self._names
        self._last_now = 0.0
        self._hold = Hold(self)
        self._begin(math.inf)
        self.advertise(Measurement, Observation, PlatformState, Cue)
        self._plans = self.listen(SensorPlan, self._follow)
        if self._leads:
            self.advertise(Truth, TrueTracks, Bystanders)
            self._start_output = self.publisher(Time, _START_TOPIC, LATCHED)
            self._reset: Client = self.create_client(Trigger, "reset")
        else:
            self.subscription(Time, _START_TOPIC, self._join, LATCHED)
        self._alarm = Alarm(self, self._tick)

    def initial_settings(self, given: dict[str, Any]) -> Settings:
        return simulated_settings(given)

    def configure(self, settings: Settings) -> None:
        self._world.configure(settings)

    def _begin(self, start: float) -> None:
        """Puts everything at its starting place. An infinite `start` is not known yet."""
        self._world = World(self.settings, start if math.isfinite(start) else 0.0, self._names)
        self._start = self._time = start
        self._reported = -math.inf
        self._look_at = math.inf
        self._plan: SensorPlan | None = None

    def _join(self, start: Time) -> None:
        self._catch_up()
        self._begin(stamp_of(start))

    def _tick(self) -> None:
        self._plans.drain()
        self._set_alarm(self._catch_up())

    def _set_alarm(self, now: float) -> None:
        period = self.settings.period
        self._alarm.set(min(self._look_at, interval_stamp(now, period, ahead=1)), period)

    def _follow(self, plan: SensorPlan) -> None:
        now = self._catch_up()
        if self._leads and math.isinf(self._start):
            self._lead(plan, now)
        elif now >= self._start and plan.stamp > self._start:
            # The platforms keep to their old orders for as long as the new ones took to come.
            self._advance(min(now, plan.stamp))
            self._world.command(plan)
            self._plan, self._look_at = plan, plan.stamp
            self._set_alarm(self._catch_up())
            self.recent.note("cycle")

    def _lead(self, plan: SensorPlan, now: float) -> None:
        planned = {command.platform for command in plan.commands}
        needed = (Measurement, Truth) if self.options["await_listener"] else (Measurement,)
        heard = all(self.is_heard(kind) for kind in needed)
        # An outside filter offers no reset.
        resets = self.settings.predictor.prior == "filter"
        if planned.issuperset(self._names) and heard and (self._reset.service_is_ready() or not resets):
            if resets:
                self._reset.call_async(Trigger.Request())
            self._begin(interval_stamp(now, self.settings.period, ahead=1))
            self._start_output.publish(time_message(build, self._start))

    def _catch_up(self) -> float:
        """Takes the look and makes the report that are due. Returns the time."""
        now = self.now()
        if now < self._last_now:
            self._begin(math.inf)
        self._last_now = now
        stamp = interval_stamp(now, self.settings.period)
        if self._look_at <= max(now, stamp):
            self._advance(max(self._look_at, stamp))
            self._look_at = math.inf
            measurements = self._world.look()
            self.send(*self._world.scans(), *measurements)
        if stamp > self._reported:
            self._reported = stamp
            if stamp < self._start:
                self.send(*(replace(state, stamp=stamp) for state in self._world.states()))
            else:
                self._advance(stamp)
                self.send(
                    *self._world.states(), *self._world.cues(), *(self._world.truths() if self._leads else [])
                )
        return now

    def _advance(self, stamp: float) -> None:
        if stamp > self._time:
            suspended = self._plan if self._hold.is_held else None
            if suspended:  # Without commands the platforms stand. They get them back for their looks.
                self._world.command(replace(suspended, commands=()))
            self._world.advance(stamp)
            if suspended:
                self._world.command(suspended)
            self._time = stamp

    def diagnose(self, report: Report) -> None:
        started = math.isfinite(self._start)
        report.figures |= {
            "platforms": ", ".join(self._names),
            "elapsed": self._time - self._start if started else 0.0,
        }
        self._hold.diagnose(report)
        if not started:
            missing = (
                "predictor, synthesis and sensor_planner" if self._leads else "first platform's simulator"
            )
            report.warn("The run has not started", f"start the {missing} in this namespace")
        elif self.stalled():
            report.warn("No plans arrive", "check the predictor, synthesis and sensor_planner")


def main() -> int:
    return run(SimulatorNode)


if __name__ == "__main__":
    raise SystemExit(main())
