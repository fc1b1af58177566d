"""Detectors that rest, over DDS: the gate in the bridge and by itself, and the switch."""

import array
from functools import partial
from itertools import count, pairwise

import numpy as np
import pytest
from loop_helpers import plan
from ros_probe import Probe, interrupt

from maxent_sensing.messages.geometry import stamp_of
from maxent_sensing.messages.images import IMAGE
from maxent_sensing.nodes.wire import Delivery, build
from maxent_sensing.records import Cue, Usage
from maxent_sensing.system.description import NodeDescription

pytestmark = pytest.mark.ros

FIXED = {"bridge.pose_topic": "", "bridge.command": "none", "bridge.heartbeat_topic": ""}
FEEDS = {
    "/oak/image": ("Image", {"data": array.array("B", range(256)) * 3600}),
    "/oak/image/compressed": ("CompressedImage", {"data": array.array("B", b"jpeg")}),
    "/oak/points": ("PointCloud2", {"width": 7}),
}


def now(probe):
    return probe.node.get_clock().now().nanoseconds / 1e9


def ask(probe, looks):
    probe.send(plan(now(probe), looks=looks))


class Camera:
    """Each call publishes one exposure on all of FEEDS. `passed` has what a detector got of each."""

    def __init__(self, probe):
        self.probe, self.outputs, self.passed = probe, [], []
        for number, (topic, (kind, fields)) in enumerate(FEEDS.items()):
            message = build(f"sensor_msgs/msg/{kind}", **fields)
            self.outputs.append((probe.node.create_publisher(type(message), topic, 2), message))
            self.passed.append([])
            listening = Delivery(5, best_effort=number == 0).profile(subscribing=True)
            probe.node.create_subscription(type(message), f"/gated{topic}", self.passed[-1].append, listening)

    def __call__(self):
        stamp = self.probe.node.get_clock().now().to_msg()
        for output, message in self.outputs:
            message.header.stamp = stamp
            output.publish(message)

    def since(self, stamp):
        """What was passed of the exposures after that."""
        return [[each for each in own if stamp_of(each.header.stamp) > stamp] for own in self.passed]


def offered(probe, more, meanwhile):
    """Waits until the bridge has counted so many more frames."""
    start = probe.next(Usage, meanwhile=meanwhile)[0].offered
    return probe.first(Usage, lambda usage: usage.offered >= start + more, meanwhile)


@pytest.mark.parametrize("remote", [False, True])
def test_the_gate_passes_one_whole_frame_for_a_look_and_opens_when_the_loop_is_silent(ros, remote):
    from geometry_msgs.msg import PoseArray

    values = FIXED | {"bridge.gate": list(FEEDS), "bridge.remote_gate": remote}
    values |= {"period": 1.5, "bridge.gate_wait": 5}
    children = [
        ros.start(NodeDescription(name, "/rover", values)) for name in ["platform_bridge"] + ["gate"] * remote
    ]
    with Probe() as probe:
        probe.listen(Usage)
        camera = Camera(probe)
        images, answers = camera.passed[0], {}

        def work(looks=0):
            """The detector is slow: it answers its newest frame once that is half a second old."""
            camera()
            ask(probe, looks)
            stamp = stamp_of(images[-1].header.stamp)
            if stamp not in answers and now(probe) > stamp + 0.5:
                answers[stamp] = now(probe)
                probe.publish("rover/detections", PoseArray(header=images[-1].header))

        probe.until(lambda: all(len(own) > 3 for own in camera.passed), camera)
        probe.first(Usage, lambda usage: usage.saved, work)
        start = now(probe)
        assert offered(probe, 5, work).control == "gate" and camera.since(start) == [[], [], []]

        probe.until(lambda: all(len(own) > 2 for own in camera.since(start)), lambda: work(3))
        stamps = [stamp_of(each.header.stamp) for each in camera.since(start)[0]]
        # However many looks are wanted, a frame passes only when the last has been answered.
        assert all(answers[first] < second + 0.2 for first, second in pairwise(stamps))
        for own, (_, sent) in zip(camera.since(start), camera.outputs, strict=True):
            sent.header = images[-len(stamps) + 1].header
            assert sent in own

        start = now(probe)
        if remote:
            children.pop(0).process.kill()
        probe.until(lambda: len(camera.since(start)[0]) > 10, camera)
        interrupt(children[0])


def test_a_gate_can_be_kept_shut_and_names_the_remap(ros):
    from sensor_msgs.msg import Image

    values = FIXED | {"bridge.gate": ["/image"], "bridge.remote_gate": True, "bridge.gate_opens": False}
    ros.start(NodeDescription("gate", "/rover", values))
    with Probe() as probe:

        def expose():
            probe.publish("/image", Image())

        probe.report("rover/gate", "/image remapped to /gated/image", expose)
        passed = probe.collect(Image, "/gated/image")
        probe.until(lambda: int(probe.report("rover/gate", meanwhile=expose)["frames_offered"]) > 30)
        assert not passed and probe.report("rover/gate", meanwhile=expose, gate="shut")


def test_a_switch_rests_the_detector_learns_its_start_up_and_leaves_it_on(ros):
    from geometry_msgs.msg import PoseArray
    from std_srvs.srv import SetBool

    start_up, calls = 0.5, []
    values = FIXED | {"bridge.switch": "/enable", "bridge.plan_timeout": 5, "bridge.switch_cycle": 0}
    child = ros.start(NodeDescription("platform_bridge", "/rover", values))
    with Probe() as probe:
        probe.listen(Usage)

        def enable(request, response):
            calls.append((request.data, now(probe)))
            return response

        def work(looks=0):
            ask(probe, looks)
            is_on, since = calls[-1] if calls else (True, 0)
            if is_on and now(probe) > since + start_up:
                frame = PoseArray()
                frame.header.stamp, frame.header.frame_id = probe.node.get_clock().now().to_msg(), "sensor"
                probe.publish("rover/detections", frame)

        probe.node.create_service(SetBool, "/enable", enable)
        probe.until(lambda: calls and not calls[-1][0], work)
        usage = probe.first(Usage, lambda usage: usage.start_up > 0, lambda: work(1))
        assert usage.start_up >= start_up
        probe.until(lambda: not calls[-1][0], work)
        child.process.terminate()
        probe.until(lambda: calls[-1][0])
        assert child.process.wait(10) == 0


@pytest.mark.parametrize("source", ["images", "topic"])
def test_a_fixed_camera_reports_motion_from_the_images_that_it_holds_back_or_from_a_topic(ros, source):
    from std_msgs.msg import Bool

    values = FIXED | {"bridge.gate": ["/image"], "hardware.speed_limit": 0, "hardware.gimbal": False}
    ros.start(
        NodeDescription(
            "platform_bridge", "/door", values | {"bridge.motion_topic": "/pir" * (source == "topic")}
        )
    )
    with Probe() as probe:
        probe.listen(Cue)
        columns = count()

        def expose(moves):
            pixels = np.full((48, 64), 100, np.uint8)
            pixels[10:30, next(columns) % 60 if moves and source == "images" else 0] = 200
            probe.publish(
                "/image", build(IMAGE, height=48, width=64, step=64, encoding="mono8", data=pixels.ravel())
            )
            if source == "topic":
                probe.publish("/pir", Bool(data=moves))

        for moves in (False, True, False):
            probe.until(
                lambda moves=moves: [each.moved for each in probe.records[Cue][-4:]] == [moves] * 4,
                partial(expose, moves),
            )
        assert probe.records[Cue][-1].platform == "door"
