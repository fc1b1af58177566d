"""What all nodes share: settings, topics, dropping bad messages, diagnostics, and a clean start and end."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.publisher import Publisher
from rclpy.qos import QoSPolicyKind
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.subscription import Subscription
from std_msgs.msg import String

from ..errors import InputError
from ..geometry.rewinds import Rewinds
from ..messages.channels import CHANNELS, SETTINGS_TOPIC
from ..messages.geometry import time_message
from ..records import PLANNED, Record, join_stamp
from ..settings import Settings, Spec, parse_config, spec_of
from . import parameters
from .changes import Changes
from .clock import SimulatedClock
from .diagnostics import Recent, Report
from .host import serve
from .inbox import Bus, Inbox
from .timing import signed
from .wire import LATCHED, QOS, Delivery, build, message_type

_QUEUE = [QoSPolicyKind.HISTORY, QoSPolicyKind.DEPTH]
_OVERRIDABLE = QoSOverridingOptions([*_QUEUE, QoSPolicyKind.RELIABILITY, QoSPolicyKind.DURABILITY])
# A problem is logged once it has lasted this long, which leaves out the waiting of a normal start.
_REPORTS_BEFORE_LOGGING = 5


class SystemNode(Node):
    """A subclass makes its core object from `settings`, and fills in `configure` and `diagnose`.

    `arguments` are ROS arguments for this node alone, and `bus` joins it to the others in its process.
    """

    NAME: ClassVar[str]
    # Parameters of this node that are not settings. Their values are in `options`.
    OPTIONS: ClassVar[Mapping[str, Spec]] = {}

    def __init__(self, arguments: list[str] | None = None, bus: Bus | None = None) -> None:
        # A platform's own settings can be added while running, so they cannot all be declared.
        super().__init__(self.NAME, cli_args=arguments, allow_undeclared_parameters=True)
        self._time_source.detach_node()  # rclpy has no public way to leave /clock to others.
        self.bus, self._rewinds = bus or Bus(), Rewinds()
        self.failed: Callable[[BaseException], None] | None = None  # Its host's, for the errors of tasks.
        self._chores: dict[float, list[Callable[[], None]]] = {}
        given, self.options = parameters.given_values(self, {"config": parameters.CONFIG, **self.OPTIONS})
        self.settings = self.initial_settings(given)
        for key, value in self.settings.flat().items():
            parameters.declare(self, key, spec_of(key), value)
        self._choose_clock()

        self.recent = Recent()
        self._outputs: dict[type, Publisher] = {}
        self._dropped = 0
        self._last_drop = ""
        self._reported_at = 0.0
        self._paused = False
        self._ages: dict[str, int] = {}
        self._diagnostics = self.publisher(DiagnosticArray, "/diagnostics")
        self.every(1.0, self._report)
        self._changes = Changes(self, self._restore)
        if self.NAME != "predictor":
            self.subscription(String, self.system_topic(SETTINGS_TOPIC), self._follow_period, LATCHED)

    def initial_settings(self, given: dict[str, Any]) -> Settings:
        return Settings().updated(given)

    def configure(self, settings: Settings) -> None:
        """Hands changed settings to the core, or raises InputError and changes nothing."""
        raise NotImplementedError

    def diagnose(self, report: Report) -> None:
        """Adds this node's own figures and problems. `report.figures` holds the medians of `recent`."""
        raise NotImplementedError

    def finish(self) -> None:
        """The last chance to publish."""

    def spin_briefly(self) -> None:
        """For `finish`, while it waits for an answer."""
        (self.executor or rclpy.get_global_executor()).spin_once(timeout_sec=0.05)

    def as_task(self, work: Callable[..., None]) -> Callable[..., None]:
        """For an executor's task or a future's callback, since the EventsExecutor can crash when one throws."""

        def attempt(*arguments: Any) -> None:
            try:
                work(*arguments)
            except Exception as error:
                if not self.failed:
                    raise
                self.failed(error)

        return attempt

    def _soon(self, work: Callable[[], None]) -> bool:
        return bool(self.executor and self.executor.create_task(self.as_task(work)))

    def system_topic(self, name: str) -> str:
        """How this node names a topic in the system's namespace."""
        return name

    def _choose_clock(self) -> None:
        if self.settings.use_sim_time and not self.bus.clock:
            self.bus.clock = SimulatedClock(self)
        self.simulated_clock = self.bus.clock if self.settings.use_sim_time else None

    def now(self) -> float:
        clock = self.simulated_clock
        now = clock.now() if clock else join_stamp(*divmod(time.time_ns(), 10**9))
        self._rewinds.set_time(now)
        return now

    def is_left_over(self, stamp: float) -> bool:
        """Whether a message with this stamp was under way when the clock went back."""
        self.now()
        return self._rewinds.is_left_over(stamp)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """By the wall, so also while simulated time stands still."""
        if seconds not in self._chores:  # Each timer wakes the process, so equal ones are shared.
            self._chores[seconds] = []
            self.create_timer(
                seconds,
                signed(partial(self._do_chores, seconds)),
                clock=Clock(clock_type=ClockType.STEADY_TIME),
            )
        self._chores[seconds].append(callback)

    def _do_chores(self, seconds: float) -> None:
        for chore in list(self._chores[seconds]):
            chore()

    def publisher(self, kind: Any, topic: str, delivery: Delivery | None = None, **options: Any) -> Publisher:
        profile = (delivery or Delivery()).profile()
        return self.create_publisher(kind, topic, profile, qos_overriding_options=_OVERRIDABLE, **options)

    def subscription(
        self,
        kind: Any,
        topic: str,
        handle: Callable[[Any], None],
        delivery: Delivery,
        raw: bool = False,
        matched: bool = False,
    ) -> Subscription:
        """A message for which `handle` raises InputError is dropped and counted.

        Of a delivery that is `matched` to the publishers, only the queue can be overridden.
        """
        profile = delivery.profile(subscribing=True)
        options = QoSOverridingOptions(_QUEUE) if matched else _OVERRIDABLE
        return self.create_subscription(
            kind, topic, self._guarded(topic, handle), profile, raw=raw, qos_overriding_options=options
        )

    def _guarded(self, topic: str, handle: Callable[[Any], None]) -> Callable[[Any], None]:
        def receive(message: Any) -> None:
            try:
                handle(message)
            except InputError as error:
                self._count_drop(f"Dropped a message on {topic}: {error}")

        return receive

    def advertise(self, *kinds: type) -> None:
        for kind in (each for each in kinds if each not in self._outputs):
            channel = CHANNELS[kind]
            topic = self.system_topic(channel.topic)
            self._outputs[kind] = self.publisher(message_type(channel.type_name), topic, QOS[channel.topic])

    def send(self, *records: Record) -> None:
        """A record becomes a message only if somebody outside this process listens."""
        for record in records:
            output = self._outputs[type(record)]
            if not self.bus.deliver(record, output.topic_name, output.get_subscription_count()):
                output.publish(CHANNELS[type(record)].to_message(record, self.settings.frame, build))

    def is_heard(self, kind: type) -> bool:
        return bool(self._outputs[kind].get_subscription_count())

    def listen(
        self, kind: type, handle: Callable[[Any], None], depth: int | None = None, wakes: bool = True
    ) -> Inbox:
        """Calls `handle` with each sound record of that kind: at once if it `wakes` the node, or else at a `drain`."""
        channel = CHANNELS[kind]
        delivery = QOS[channel.topic]

        def take(record: Record) -> None:
            if not self.is_left_over(record.stamp - self.settings.period * (kind in PLANNED)):
                handle(record)

        def convert(message: Any) -> None:
            try:
                self.check_frame(message)
                record = channel.to_record(message)
            except InputError:
                self.unreadable(kind)
                raise
            take(record)

        topic = self.system_topic(channel.topic)
        subscribe = partial(
            self.subscription,
            message_type(channel.type_name),
            topic,
            delivery=replace(delivery, depth=depth or delivery.depth),
        )
        return self.bus.join(
            Inbox(
                subscribe,
                self._guarded(topic, convert),
                self._guarded(topic, take),
                self._soon if wakes else None,
            )
        )

    def unreadable(self, kind: type) -> None:
        """A message of that kind has given no record."""

    def check_frame(self, message: Any) -> None:
        frame = message.header.frame_id
        if frame.lstrip("/") != self.settings.frame.lstrip("/"):
            raise InputError(f"unknown frame {frame!r}; the world's frame is {self.settings.frame!r}")

    def _count_drop(self, cause: str) -> None:
        self._dropped += 1
        self._last_drop = cause
        self.recent.note("drop")
        self.get_logger().warning(cause, throttle_duration_sec=5.0)

    def stalled(self) -> bool:
        """Whether this node's cycle has stopped coming round, although time goes on."""
        cycle = self.recent.medians().get("cycle_ms", 0.0) / 1e3
        return not self._paused and not self.recent.saw(
            "cycle", within=1 + 3 * max(self.settings.period, cycle)
        )

    def _apply(self, values: Mapping[str, Any]) -> None:
        settings = self.settings.updated(values)
        self.configure(settings)
        self.settings = settings
        self._choose_clock()
        self.set_parameters(
            [Parameter(key, value=parameters.ros_value(value)) for key, value in values.items()]
        )

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """The parameter services end here. rclpy's own checks would refuse `1` for `1.0`, and say less."""
        known = self.settings.flat()
        ours = [each for each in parameter_list if each.name in known or not self.has_parameter(each.name)]
        try:
            if values := parameters.changed_values(ours, self.settings, self.NAME):
                self._apply(values)
                self._changes.add(values)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return super().set_parameters_atomically([each for each in parameter_list if each not in ours])

    def _restore(self, chosen: dict[str, Any]) -> None:
        values = {key: spec_of(key).checked(key, value) for key, value in chosen.items()}
        result = self.set_parameters_atomically(
            [Parameter(key, value=parameters.ros_value(value)) for key, value in values.items()]
        )
        if not result.successful:
            raise InputError(result.reason)
        self.get_logger().info(f"Taking up what was set while it last ran: {chosen}")

    def _follow_period(self, message: String) -> None:
        """The predictor sets the pace for the whole system."""
        period = parse_config(message.data).get("period", self.settings.period)
        if period != self.settings.period:
            self._apply({"period": period})

    def _report(self) -> None:
        report, now = Report(), self.now()
        self._paused, self._reported_at = now == self._reported_at, now
        report.figures |= self.recent.medians() | {"dropped": self._dropped}
        self.diagnose(report)
        if self._paused:
            report.warn("Simulated time stands still", "publish /clock, or unset use_sim_time")
        self._ages = {problem: self._ages.get(problem, 0) + 1 for problem in report.problems}
        for problem, age in self._ages.items():
            if age == _REPORTS_BEFORE_LOGGING:
                self.get_logger().warning(problem)
        if self.recent.saw("drop"):
            report.warn(self._last_drop, "correct its publisher, or this node's settings")
        message = DiagnosticArray(
            status=[report.status(self.get_fully_qualified_name(), self.get_namespace())]
        )
        message.header.stamp = time_message(build, now)
        self._diagnostics.publish(message)


def run(kind: type[SystemNode]) -> int:
    """Runs a node until SIGINT or SIGTERM. Bad settings give one line and exit status 2."""
    return serve(kind.NAME, [(kind, ())])
