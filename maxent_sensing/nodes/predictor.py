"""The `predictor` node: measurements in, the estimate and the next interval's cloud out."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ..messages.channels import SETTINGS_TOPIC
from ..messages.geometry import header_message, stamp_of
from ..records import Estimate, Measurement, Prior, Restart, Status
from ..settings import Settings, to_yaml
from ..tracking import Predictor
from .base import SystemNode, run
from .checkpoint import CheckpointReader
from .diagnostics import Report
from .standard import CLOUDS, Input, cloud_of, position_of, uncertain_pose
from .timing import Alarm, interval_stamp
from .wire import LATCHED, Delivery, build


class PredictorNode(SystemNode):
    NAME = "predictor"

    def __init__(self) -> None:
        super().__init__()
        self._predictor = Predictor(self.settings)
        self._estimate: Estimate | None = None
        self._skipped = 0
        self.advertise(Estimate, Prior)
        self._pose_output = self.publisher(PoseWithCovarianceStamped, "estimate", LATCHED)
        self._settings_output = self.publisher(String, SETTINGS_TOPIC, LATCHED)
        self._settings_output.publish(String(data=to_yaml(self.settings.flat())))
        self._outside: Input | None = None
        if self.settings.predictor.prior == "external":
            self._outside = Input(self, "external_prior", self._relay, CLOUDS)
            return
        self._measurements = self.listen(Measurement, self._predictor.receive)
        self._checkpoints = CheckpointReader(self, self._predictor.restart)
        self.subscription(PoseWithCovarianceStamped, "initialpose", self._start_at, Delivery(depth=1))
        self.create_service(Trigger, "reset", self._reset)
        self._alarm = Alarm(self, self._tick)

    def configure(self, settings: Settings) -> None:
        self._predictor.configure(settings)
        self._settings_output.publish(String(data=to_yaml(settings.flat())))

    def unreadable(self, kind: type) -> None:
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
                self.drain(self._measurements)
                self._publish(*self._predictor.step(stamp, following))
            self._checkpoints.stepped(stamp)
        self._alarm.set(following + wait)

    def _relay(self, message: Any) -> None:
        self.check_frame(message)
        with self.recent.cycle():
            cloud = cloud_of(message, self.settings.dimensions)
            self._publish(*self._predictor.relay(cloud, stamp_of(message.header.stamp)))

    def _publish(self, estimate: Estimate, prior: Prior) -> None:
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

    def _start_at(self, message: PoseWithCovarianceStamped) -> None:
        self.check_frame(message)
        position, covariance = position_of(message)
        axes = slice(self.settings.dimensions)
        self._restart(Restart(position[axes], covariance[axes, axes]))

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._restart(Restart())
        response.success, response.message = True, "The filter starts afresh at the next interval."
        return response

    def _restart(self, restart: Restart) -> None:
        self._predictor.restart(restart)
        self._checkpoints.close()

    def diagnose(self, report: Report) -> None:
        if self._outside:
            self._outside.diagnose(report)
            if self.stalled():
                report.warn(f"No clouds on {self._outside.topic}", "start the outside filter, or remap to it")
        if not (estimate := self._estimate):
            return
        report.figures |= {
            "status": estimate.status.name.lower(),
            "process_noise": estimate.process_noise,
            "late": estimate.late_count,
            "duplicate": estimate.duplicate_count,
            "invalid": estimate.invalid_count,
            "skipped_intervals": self._skipped,
        }
        if estimate.status == Status.LOST:
            report.fail("Track lost", "let the platforms search, or give the target's place on initialpose")
        elif estimate.status == Status.SEARCHING:
            report.warn("Target not found yet", "give its place on initialpose, or set world.region")
        unmeasured = not self._outside and not self.recent.saw("measurement", 3 + 3 * self.settings.period)
        if unmeasured and estimate.claimed_error > self.settings.budget:
            report.warn("No measurements arrive", "see the diagnostics of sensor_planner and the platforms")
        if self.recent.saw("late"):
            report.warn(
                "Measurements come too late", "synchronise the clocks, or raise predictor.late_window"
            )
        if report.figures["cycle_ms"] > 1e3 * self.settings.period:
            report.warn("The filter is slower than the period", "use fewer particles or a longer period")


def main() -> int:
    return run(PredictorNode)


if __name__ == "__main__":
    raise SystemExit(main())
