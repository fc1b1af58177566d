"""The `truth` node: a simulator's true poses in, and out the topics that a run is scored by."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..errors import InputError
from ..geometry.poses import Pose
from ..geometry.transforms import Link
from ..messages.channels import CHANNELS
from ..messages.detections import POSE_ARRAY
from ..messages.geometry import stamp_of, vector_of
from ..messages.transforms import TF, links_of
from ..recording.analysis.referee import Referee
from ..records import Bystanders, Estimate, TrueTracks, Truth
from ..settings import Settings
from .base import SystemNode, run
from .diagnostics import Report
from .inbox import Bus
from .standard import ODOMETRY, POINT, POSE, UNCERTAIN_POSE, Input, position_of
from .wire import Delivery, lossy


class TruthNode(SystemNode):
    NAME = "truth"

    def __init__(self, arguments: list[str] | None = None, bus: Bus | None = None) -> None:
        super().__init__(arguments, bus)
        self._referee, truth = Referee(self.settings), self.settings.truth
        topic, outputs = self.resolve_topic_name(truth.topic or "/tf"), (Truth, TrueTracks, Bystanders)
        if topic in (self.resolve_topic_name(CHANNELS[kind].topic) for kind in outputs):
            raise InputError(f"truth.topic is {topic}, where the system itself publishes; use another name")
        if topic == "/tf" and not truth.frames:
            raise InputError("/tf has the robots' frames too, so name the people's with truth.frames")
        self.advertise(*outputs)
        types = (TF, POSE_ARRAY, ODOMETRY, POSE, UNCERTAIN_POSE, POINT)
        self._poses = Input(self, topic, partial(self._take, False, True), types, depth=100, delivery=lossy)
        self._tf = self._poses if topic == "/tf" else None
        latched = Delivery(100, latched=True)
        Input(self, "/tf_static", partial(self._take, True, False), (TF,), delivery=lambda _: latched)
        self.listen(Estimate, self._judge)

    def configure(self, settings: Settings) -> None:
        """None of its settings can change."""

    def _take(self, static: bool, are_people: bool, message: Any) -> None:
        now = self.now()
        self._referee.add_links(_links_in(message, now), static, are_people, now)
        self.send(*self._referee.records(now))

    def _judge(self, estimate: Estimate) -> None:
        now = self.now()
        self._referee.add_estimate(estimate, now)
        self.send(*self._referee.records(now))
        if self._referee.is_unplaced and not self._tf:  # It is busy, and so is read only where it is needed.
            self._tf = Input(self, "/tf", partial(self._take, False, False), (TF,), depth=100, delivery=lossy)

    def diagnose(self, report: Report) -> None:
        self._poses.diagnose(report)
        report.figures["target"] = self._referee.target
        if problem := self._referee.problem:
            report.warn(
                f"The true poses on {self._poses.topic} do not score the run: {problem}",
                "publish them in a frame that tf knows, and check the settings under truth",
            )


def _links_in(message: Any, now: float) -> list[Link]:
    """Poses that have no frames of their own are named by their place in the message, from 0."""
    if hasattr(message, "transforms"):
        links = links_of(message)
    else:
        if not (frame := message.header.frame_id.lstrip("/")):
            raise InputError("its frame_id is empty")
        is_list, stamp = hasattr(message, "poses"), stamp_of(message.header.stamp)
        places = [vector_of(each.position) for each in message.poses] if is_list else position_of(message)[:1]
        links = [Link(frame, str(number), stamp, Pose.at(place)) for number, place in enumerate(places)]
    return [link if link.stamp else link._replace(stamp=now) for link in links]


def main() -> int:
    return run(TruthNode)


if __name__ == "__main__":
    raise SystemExit(main())
