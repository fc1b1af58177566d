"""The `predictor` node: measurements in, the estimate and the next interval's cloud out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import String, UInt64
from std_srvs.srv import Trigger

from ..errors import InputError
from ..maps.occupancy import OccupancyMap
from ..messages.channels import CHANNELS, FILE_MAP_TOPIC, SETTINGS_TOPIC
from ..messages.geometry import header_message, stamp_of
from ..records import (
    AppearanceScan,
    Cue,
    Estimate,
    LastingError,
    Measurement,
    Observation,
    Offsets,
    Outlook,
    PlatformState,
    Prior,
    Restart,
    Status,
    Tracks,
    Unseen,
    Usage,
    companions,
)
from ..settings import Settings, parse_config, to_yaml
from ..tracking import Predictor
from ..tracking.advice import findings, learned_settings, offset_finding
from ..tracking.listing import lost_limit
from .base import SystemNode, run
from .checkpoint import CheckpointReader
from .diagnostics import Report
from .inbox import Bus
from .map_input import MapInput
from .pulse import start_pulse
from .standard import CLOUDS, Input, cloud_of, listeners, position_of, uncertain_pose
from .timing import Alarm, interval_stamp
from .wire import BUDGET_KEYS, BUDGET_TOPIC, LATCHED, TARGET_TOPIC, Delivery, build, message_type


class PredictorNode(SystemNode):
    NAME = "predictor"

    def __init__(self, arguments: list[str] | None = None, bus: Bus | None = None) -> None:
        super().__init__(arguments, bus)
        self._predictor = Predictor(self.settings)
        self._estimate: Estimate | None = None
        self._skipped = self._shed = 0
        self._outlook: Outlook | None = None
        self.advertise(Estimate, Prior, Tracks, Outlook, Offsets, Unseen, LastingError)
        self._pose_output = self.publisher(PoseWithCovarianceStamped, "estimate", LATCHED)
        self._settings_output = self.publisher(String, SETTINGS_TOPIC, LATCHED)
        self._settings_output.publish(String(data=to_yaml(self.settings.flat())))
        self._map = MapInput(self)
        start_pulse(self)
        if floor := self._map.floor:
            channel = CHANNELS[OccupancyMap]
            self._map_output = self.publisher(message_type(channel.type_name), FILE_MAP_TOPIC, LATCHED)
            self._map_output.publish(
                channel.to_message(replace(floor.grid, stamp=self.now()), self.settings.frame, build)
            )
        self._outside: Input | None = None
        if self.settings.predictor.prior == "external":
            self._outside = Input(self, "external_prior", self._relay, CLOUDS)
            return
        self._reports = [
            self.listen(kind, self._predictor.receive, wakes=False)
            for kind in (Cue, AppearanceScan, Observation, Measurement)
        ]
        self._reports.append(self.listen(PlatformState, self._predictor.observe, wakes=False))
        self.listen(Usage, lambda usage: self._predictor.set_start_up(usage.platform, usage.start_up))
        self.subscription(String, BUDGET_TOPIC, self._follow_budget, LATCHED)
        self.subscription(UInt64, "follow_track", self._follow_track, Delivery(depth=1))
        self._checkpoints = CheckpointReader(self, self._predictor.restart)
        self.subscription(PoseWithCovarianceStamped, TARGET_TOPIC, self._start_at, Delivery(depth=1))
        self.subscription(
            PoseWithCovarianceStamped, "initialpose", self._start_unless_shared, Delivery(depth=1)
        )
        self.create_service(Trigger, "reset", self._reset)
        self._alarm = Alarm(self, self._tick)

    def configure(self, settings: Settings) -> None:
        self._predictor.configure(settings)
        self._settings_output.publish(String(data=to_yaml(settings.flat())))

    def unreadable(self, kind: type) -> None:
        if kind in (Measurement, Observation, AppearanceScan):
            self._predictor.count_invalid()

    def _tick(self) -> None:
        period, now = self.settings.period, self.now()
        wait = self.settings.predictor.measurement_wait * period
        stamp = interval_stamp(now - wait, period)
        following = interval_stamp(stamp, period, ahead=1)
        last = self._estimate.stamp if self._estimate else None
        if stamp >= 0 and (last is None or stamp > last or now < last):
            if last is not None:
                self._skipped += max(round((stamp - last) / period) - 1, 0)
            with self.recent.cycle():
                if floor := self._map.floor:
                    self._predictor.set_floor(floor)
                self._predictor.expect(stamp)
                for inbox in self._reports:
                    inbox.drain()
                if self._estimate and self._estimate.compute_time > period:
                    self._shed += self._predictor.shed()
                self._publish(*self._predictor.step(stamp, following))
            self._checkpoints.stepped(stamp)
        self._alarm.set(following + wait, period)

    def _relay(self, message: Any) -> None:
        self.check_frame(message)
        stamp = stamp_of(message.header.stamp) or self.now()
        if self.is_left_over(stamp):
            return
        if self._estimate and stamp == self._estimate.stamp:
            raise InputError("it repeats the stamp of the cloud before")
        with self.recent.cycle():
            self._publish(*self._predictor.relay(cloud_of(message, self.settings.dimensions), stamp))

    def _publish(self, estimate: Estimate, prior: Prior) -> None:
        self._outlook = prior.outlook
        if prior.outlook:
            self.send(*companions(prior), self._predictor.tracks, prior, estimate)
        else:
            self.send(prior, estimate)
        header = header_message(build, estimate.stamp, self.settings.frame)
        pose = uncertain_pose(estimate.position, estimate.position_covariance)
        self._pose_output.publish(PoseWithCovarianceStamped(header=header, pose=pose))
        self.recent.add(claimed_error=estimate.claimed_error, ess=estimate.ess)
        if estimate.received:
            self.recent.note("measurement")
        if self._estimate and estimate.late_count > self._estimate.late_count:
            self.recent.note("late")
        self._estimate = estimate

    def _start_unless_shared(self, message: PoseWithCovarianceStamped) -> None:
        """Where a localiser listens too, the pose is the robot's."""
        if others := listeners(self, "initialpose"):
            self.get_logger().info(
                f"initialpose is left to {others[0].node_name}; give the target's place on {TARGET_TOPIC}"
            )
        else:
            self._start_at(message)

    def _start_at(self, message: PoseWithCovarianceStamped) -> None:
        self.check_frame(message)
        position, covariance = position_of(message)
        axes = slice(self.settings.dimensions)
        self._restart(Restart(position[axes], covariance[axes, axes]))

    def _follow_track(self, message: UInt64) -> None:
        self._predictor.follow_track(message.data)
        self._checkpoints.close()

    def _follow_budget(self, message: String) -> None:
        given, own = parse_config(message.data), self.settings.flat()
        if changed := {key: given[key] for key in BUDGET_KEYS if key in given and given[key] != own[key]}:
            self._apply(changed)

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._restart(Restart())
        response.success, response.message = True, "The filter starts afresh at the next interval."
        return response

    def _restart(self, restart: Restart) -> None:
        self._predictor.restart(restart)
        self._checkpoints.close()

    def diagnose(self, report: Report) -> None:
        self._map.diagnose(report)
        if self._outside:
            self._outside.diagnose(report)
            if self.stalled():
                report.warn(f"No clouds on {self._outside.topic}", "start the outside filter, or remap to it")
        if not (estimate := self._estimate):
            return
        report.figures |= {
            "status": "stalled" if self.stalled() else estimate.status.name.lower(),
            "process_noise": estimate.process_noise,
            "late": estimate.late_count,
            "duplicate": estimate.duplicate_count,
            "invalid": estimate.invalid_count,
            "skipped_intervals": self._skipped,
            "shed": self._shed,
        }
        if estimate.status == Status.LOST:
            report.fail("Track lost", "let the platforms search, or give the target's place on target_pose")
        elif estimate.status == Status.SEARCHING:
            report.warn("Target not found yet", "give its place on target_pose, or set world.region")
        elif (claimed := report.figures["claimed_error"]) > lost_limit(self.settings) and not self._outside:
            report.warn(
                f"The claimed error of {claimed:.2f} m is far over the budget",
                "see the diagnostics of sensor_planner, or raise the budget",
            )
        self._diagnose_detectors(report)
        unmeasured = not self._outside and not self.recent.saw("measurement", 3 + 3 * self.settings.period)
        if unmeasured and estimate.claimed_error > self.settings.budget:
            report.warn("No measurements arrive", "see the diagnostics of sensor_planner and the platforms")
        if self.recent.saw("late"):
            report.warn(
                "Measurements come too late", "synchronise the clocks, or raise predictor.late_window"
            )
        if report.figures["cycle_ms"] > 1e3 * self.settings.period:
            report.warn("The filter is slower than the period", "use fewer particles or a longer period")

    def _diagnose_detectors(self, report: Report) -> None:
        if not (outlook := self._outlook):
            return
        report.figures |= {
            "tracks": len(self._predictor.tracks.tracks),
            "fixed_objects": len(outlook.fixed_objects),
        }
        for detector in outlook.detectors:
            report.figures[f"detector {detector.platform}"] = "; ".join(
                findings(detector, self.settings, only_worse=False)
            )
            if worse := findings(detector, self.settings):
                report.warn(
                    f"{detector.platform}: {'; '.join(worse)}",
                    "paste the figure learned_settings into the config",
                )
        for offset in outlook.offsets:
            if finding := offset_finding(offset, self.settings):
                report.warn(
                    f"{offset.platform}: {finding}",
                    "mend its tf or its stamps, or paste the figure learned_settings into the config",
                )
        if learned := learned_settings(outlook, self.settings):
            report.figures["learned_settings"] = to_yaml(learned)


def main() -> int:
    return run(PredictorNode)


if __name__ == "__main__":
    raise SystemExit(main())
