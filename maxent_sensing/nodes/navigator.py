"""Sends a platform its goals: through Nav2's action where there is one, and otherwise on a topic."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.action import ActionClient
from rclpy.serialization import serialize_message

from ..messages.geometry import header_message, pose_message
from ..platforms import Bridge
from ..records import Pose
from .base import SystemNode
from .diagnostics import Report
from .guard import Stop
from .standard import POSE, listeners
from .wire import build

# In Nav2, this node beside the action serves it, and rejects every goal until it is active.
_SERVER = "bt_navigator"
# In seconds: how often its state is asked for, how long a goal may go unanswered, and the pause after a refusal.
_ASK_SECONDS, _ANSWER_SECONDS, _REST_SECONDS = 0.5, 2.0, 0.5


class Navigator:
    """`refused` is called when a goal has been rejected or given up."""

    def __init__(
        self, node: SystemNode, bridge: Bridge, topic: str, action: str, refused: Callable[[], None]
    ) -> None:
        self._node, self._bridge, self._refused = node, bridge, refused
        self._topic, self._action = topic, node.resolve_topic_name(action) if action else ""
        self._publisher = node.publisher(PoseStamped, topic)
        self._client: ActionClient | None = None
        self._listeners = self._refusals = 0
        self._last_refusal = ""
        self._is_active = False
        self._question: Any = None
        self._request: Any = None  # The future of the newest goal, until it is answered.
        self._handle: Any = None  # Of the goal that the server pursues.
        self._cancelling: Any = None
        self._given_up: Any = None  # The handle of the last goal for which the server began to recover.
        self._is_stopped = True
        try:
            self._type = import_module("nav2_msgs.action").NavigateToPose if action else None
        except ImportError:
            self._type = None
        if self._type:
            self._client = ActionClient(node, self._type, action)
            self._state: Any = node.create_client(
                GetState, f"{self._action.rpartition('/')[0]}/{_SERVER}/get_state"
            )
            node.every(_ASK_SECONDS, self._ask_state)

    @property
    def _uses_action(self) -> bool:
        return bool(self._client and self._client.server_is_ready())

    def _ask_state(self) -> None:
        was_active = self._is_active
        if not self._uses_action or not self._state.service_is_ready():
            self._is_active = self._uses_action  # A server that is no lifecycle node is always active.
        else:
            if self._question and self._question.done():
                self._is_active = self._question.result().current_state.id == State.PRIMARY_STATE_ACTIVE
            elif self._question:
                self._state.remove_pending_request(self._question)
            self._question = self._state.call_async(GetState.Request())
        if self._is_active != was_active:
            self._bridge.resend_goal(self._node.now())

    def move(self, now: float) -> None:
        if self._uses_action:
            self._move_by_action(now)
            return
        count = self._publisher.get_subscription_count()
        if count > self._listeners:
            self._bridge.resend_goal(now)
        self._listeners = count
        if count and self._bridge.is_stalled(now):
            self._refuse("does not move towards its goal")
        elif goal := self._goal(now):
            self._publisher.publish(goal)

    def _goal(self, now: float) -> PoseStamped | None:
        if self._bridge.course(now) and self._node.recent.saw("refusal", _REST_SECONDS):
            return None  # A refusal that the planner has not been told of yet.
        goal = self._bridge.goal(now)
        return goal and self._message(goal, now)

    def _message(self, goal: Pose, now: float) -> PoseStamped:
        return PoseStamped(
            header=header_message(build, now, self._bridge.pose_frame), pose=pose_message(build, goal)
        )

    def stop(self, now: float) -> Stop | None:
        """Without an action to cancel, it is a goal where the base was last known to be."""
        if self._uses_action:
            return Stop((f"{self._action}/_action/cancel_goal",), 1)
        count, locator = self._publisher.get_subscription_count(), self._bridge.locator
        if not count or locator.known_until == -math.inf:
            return None
        here = self._message(locator.as_posed(locator.base(now), now), now)
        return Stop((self._publisher.topic_name, POSE), count, serialize_message(here))

    def _move_by_action(self, now: float) -> None:
        assert self._client and self._type
        self._is_stopped = not self._bridge.course(now)
        if self._is_stopped:
            self._bridge.goal(now)
            self._cancel()
        # Nav2 accepts any goal, and may take long to give up.
        elif self._handle and self._bridge.is_stalled(now):
            self._refuse("does not move towards its goal")
        elif (
            self._is_active
            and not (self._request and self._node.recent.saw("goal", _ANSWER_SECONDS))
            and (goal := self._goal(now))
        ):
            self._node.recent.note("goal")
            self._request = self._client.send_goal_async(
                self._type.Goal(pose=goal), self._node.as_task(self._progressed)
            )
            self._request.add_done_callback(self._node.as_task(self._answered))

    def _answered(self, future: Any) -> None:
        if future is not self._request:
            return
        self._request, handle = None, future.result()
        if not handle.accepted:
            self._refuse("rejected a goal")
            return
        self._handle = handle
        handle.get_result_async().add_done_callback(
            self._node.as_task(lambda result: self._ended(handle, result.result()))
        )
        if self._is_stopped:
            self._cancel()

    def _progressed(self, message: Any) -> None:
        """Nav2 spins, waits and backs up before it gives a goal up, and meanwhile the sensor looks elsewhere."""
        handle = self._handle
        is_recovering = message.feedback.number_of_recoveries and handle and message.goal_id == handle.goal_id
        if is_recovering and not self._request and handle is not self._given_up:
            self._given_up = handle
            self._refuse("has no way to its goal")

    def _ended(self, handle: Any, answer: Any) -> None:
        """A goal that a newer one has replaced is aborted too, which is no refusal."""
        if handle is not self._handle or self._request:
            return
        self._handle = None
        if answer.status == GoalStatus.STATUS_ABORTED:
            why = getattr(answer.result, "error_msg", "")
            self._refuse(f"gave up a goal{f' ({why})' * bool(why)}")

    def _refuse(self, what: str) -> None:
        self._refusals, self._last_refusal = self._refusals + 1, what
        self._node.recent.note("refusal")
        self._refused()

    def _cancel(self) -> None:
        if self._handle:
            self._cancelling, self._handle = self._handle.cancel_goal_async(), None

    def finish(self, deadline: float) -> None:
        """Waits until the server has heard that the platform is to stop."""
        while (
            self._request or (self._cancelling and not self._cancelling.done())
        ) and time.monotonic() < deadline:
            self._node.spin_briefly()

    def diagnose(self, report: Report) -> None:
        topic = self._node.resolve_topic_name(self._topic)
        report.figures |= {
            "commands": self._action if self._uses_action else topic,
            "refused_goals": self._refusals,
        }
        if self._uses_action and not self._is_active:
            report.warn(
                f"The navigator behind {self._action} is not active yet",
                "give the robot its initial pose, and start Nav2",
            )
        elif not self._uses_action and not listeners(self._node, self._topic):
            report.warn(
                f"Nobody listens on {topic}", "start Nav2, or set bridge.command and bridge.command_topic"
            )
        if self._node.recent.saw("refusal"):
            report.warn(
                f"The navigator {self._last_refusal}",
                "the planner tries another; if this lasts, see the navigator's log",
            )
