"""The tests' own node: it listens, publishes and calls, and waits for conditions rather than for time."""

import json
import math
import signal
import subprocess
import sys
import time
from collections import defaultdict
from functools import partial

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("maxent_sensing.msg")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock

from maxent_sensing.messages.channels import CHANNELS
from maxent_sensing.messages.geometry import time_message
from maxent_sensing.nodes.wire import Delivery, build, message_type
from maxent_sensing.records import Estimate, Status, Truth

PATIENCE = 90.0


class Probe:
    """A context manager in the domain of the innermost `Supervisor`."""

    def __init__(self, namespace="/"):
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
        self.node = rclpy.create_node("probe", namespace=namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.reports = {}
        self.records = defaultdict(list)
        self.kinds = set()
        self.publishers = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._keep_reports, 50)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.shutdown()

    def _keep_reports(self, message):
        self.reports |= {status.name: status for status in message.status}

    def collect(self, kind, topic, latched=False):
        """A list that the topic's messages are appended to."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, Delivery(50, latched).profile())
        return messages

    def listen(self, *kinds):
        """Keeps those records in `records`, by kind."""
        self.kinds.update(kinds)
        for kind in kinds:
            channel = CHANNELS[kind]
            keep = partial(
                lambda kind, message: self.records[kind].append(CHANNELS[kind].to_record(message)), kind
            )
            self.node.create_subscription(message_type(channel.type_name), channel.topic, keep, 50)

    def until(self, condition, meanwhile=lambda: None):
        """The condition's first true value. `meanwhile` is called ten times a second."""
        deadline, due = time.monotonic() + PATIENCE, 0.0
        while not (value := condition()):
            assert time.monotonic() < deadline, f"waited in vain; {self._last_heard()}"
            if time.monotonic() > due:
                meanwhile()
                due = time.monotonic() + 0.1
            self.executor.spin_once(timeout_sec=0.05)
        return value

    def _last_heard(self):
        ages = {
            kind.__name__: round(time.time() - each[-1].stamp, 1)
            for kind, each in self.records.items()
            if each
        }
        said = {name: status.message for name, status in self.reports.items()}
        return f"the last records are {ages} seconds old, and the nodes say {said}"

    def next(self, kind, count=1, meanwhile=lambda: None):
        """The next records of that kind."""
        start = len(self.records[kind])
        self.until(lambda: len(self.records[kind]) >= start + count, meanwhile)
        return self.records[kind][start : start + count]

    def first(self, kind, condition, meanwhile=lambda: None):
        """The first record from now on that meets the condition."""
        start = len(self.records[kind])
        return self.until(lambda: next(filter(condition, self.records[kind][start:]), None), meanwhile)

    def catch_up(self):
        """Reads what has queued up while the test did something else. The nodes must use the wall clock."""
        now = time.time()
        self.until(lambda: all(each and each[-1].stamp > now for each in map(self.records.get, self.kinds)))

    def publish(self, topic, message):
        """Waits for a subscriber first."""
        key = topic, type(message)
        if key not in self.publishers:
            self.publishers[key] = self.node.create_publisher(type(message), topic, 100)
        self.until(self.publishers[key].get_subscription_count)
        self.publishers[key].publish(message)

    def send(self, record, frame="map", **spoilt):
        channel = CHANNELS[type(record)]
        message = channel.to_message(record, frame, build)
        for name, value in spoilt.items():
            setattr(message, name, value)
        self.publish(channel.topic, message)

    def set_clock(self, seconds):
        self.publish("/clock", Clock(clock=time_message(build, seconds)))

    def call(self, kind, name, **fields):
        """Asks again after a while, because DDS can lose a new client's first answer."""
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        futures, ticks = [], iter(range(10**6))

        def ask():
            if next(ticks) % 50 == 0:
                futures.append(client.call_async(kind.Request(**fields)))

        answered = self.until(lambda: [future for future in futures if future.done()], ask)
        self.node.destroy_client(client)
        return answered[0].result()

    def set(self, node, key, value):
        """The reason for a refusal, which is empty for a success."""
        parameters = [Parameter(key, value=value).to_parameter_msg()]
        (result,) = self.call(SetParameters, f"{node}/set_parameters", parameters=parameters).results
        assert result.successful != bool(result.reason)
        return result.reason

    def report(self, node, text="", meanwhile=lambda: None, **figures):
        """The values of the node's next diagnostics that have this text and these figures."""
        name = self.node.resolve_topic_name(node)
        self.reports.pop(name, None)

        def matches():
            if (status := self.reports.get(name)) and text in status.message:
                values = {entry.key: entry.value for entry in status.values}
                assert status.message == "OK" or "Remedy: " in status.message
                return all(values.get(key) == str(value) for key, value in figures.items()) and values
            return None

        return self.until(matches, meanwhile)

    def truth_at(self, stamps):
        """(K, 3), interpolated."""
        truths = self.records[Truth][-5000:]
        known = [truth.stamp for truth in truths]
        return np.transpose(
            [np.interp(stamps, known, axis) for axis in np.transpose([truth.position for truth in truths])]
        )

    def until_tracked(self, budget, count=15, meanwhile=lambda: None):
        """Waits for a run of fresh estimates whose true and claimed errors are near the budget."""
        start, checked = len(self.records[Estimate]), None

        def tracked():
            nonlocal checked
            end = self.records[Truth][-1].stamp if self.records[Truth] else -1
            run = [each for each in self.records[Estimate][start:] if each.stamp <= end][-count:]
            if len(run) < count or run[-1] is checked or any(each.status != Status.TRACKING for each in run):
                return None
            checked = run[-1]
            truths = self.truth_at([each.stamp for each in run])[:, : checked.dimensions]
            error = np.linalg.norm(truths - [each.position for each in run])
            claim = np.linalg.norm([each.claimed_error for each in run])
            return max(error, claim) < 1.3 * budget * math.sqrt(count) and run

        return self.until(tracked, meanwhile)


def maxent_sensing(*words):
    words = [sys.executable, "-m", "maxent_sensing", *map(str, words), "--json"]
    done = subprocess.run(
        words,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=2 * PATIENCE,
        start_new_session=True,  # Linux shares the processor by session, so busy tests cannot starve it.
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def interrupt(child):
    """Ctrl-C must end a node quietly."""
    child.process.send_signal(signal.SIGINT)
    assert child.process.wait(PATIENCE) == 0
    assert "Traceback" not in child.output()


def own_lines(child):
    """Fast DDS reports the shared memory that another test's killed node has left behind, and carries on."""
    return [line for line in child.output().splitlines() if "RTPS_TRANSPORT_SHM" not in line]
