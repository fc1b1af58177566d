"""How much older than their stamps a moving sensor's frames are, from its own detections alone.

A frame that is placed with a later pose is off by the sensor's motion in between, so everyone's path bends whenever
that motion changes. The right delay is the one under which the detections of three frames lie on straight lines.
Only positive delays are tried: a sensor that follows its target with a lag would pass for a negative one.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from ..parameters import Registration
from .frames import Frame, log_evidence, match_odds
from .poses import PoseLog


class DelaySearch:
    """Sums the evidence for each delay on a grid that starts at the `stated` one."""

    def __init__(self, stated: float, tuning: Registration) -> None:
        self._tuning = tuning
        self._delays = stated + np.arange(0, tuning.longest_delay, tuning.delay_step)
        self._evidence = np.zeros(len(self._delays))
        self._frames: deque[Frame] = deque()
        self.idle = 0  # The comparisons since any spoke for another delay.
        self._middle_at = -np.inf  # The stamp of the last frame that was weighed between two others.

    def add(self, frame: Frame, poses: PoseLog, speed: float, present: float) -> float | None:
        """Takes a frame as it was reported, and the usual `speed`.

        Returns the delay, once one has been shown, or the stated one once that fits better than the `present` one.
        """
        tuning, frames, stamp = self._tuning, self._frames, frame.look.stamp
        if not len(frame.places) or (frames and stamp - frames[-1].look.stamp < 0.99 * tuning.delay_seconds):
            return None
        frames.append(frame)
        while frames[0].look.stamp < stamp - 3 * tuning.delay_span:
            frames.popleft()
        lever, std = np.abs(frame.places - frame.eye).max(), np.sqrt(frame.variances.min())
        if len(frames) < 3 or poses.sweep(frames[0].look.stamp - tuning.longest_delay, lever) < std:
            return None
        first = min(list(frames)[:-2], key=lambda each: abs(stamp - 2 * tuning.delay_span - each.look.stamp))
        between = [each for each in frames if first.look.stamp < each.look.stamp < stamp]
        middle = min(between, key=lambda each: abs(first.look.stamp + stamp - 2 * each.look.stamp))
        # Its detections are evidence once. Between sparse looks, a chance match would else count again and again.
        if middle.look.stamp <= self._middle_at:
            return None
        self._middle_at = middle.look.stamp
        self._evidence = tuning.delay_memory * self._evidence + self._weighed(
            first, middle, frame, poses, speed
        )
        best = int(self._evidence.argmax())
        gain = self._evidence[best] - max(self._evidence[0], 0.0)
        self.idle = self.idle + 1 if gain < tuning.parameter_cost else 0
        if gain > tuning.change_cost + tuning.parameter_cost:
            return float(self._delays[best])
        in_use = self._evidence[np.abs(self._delays - present).argmin()]
        return (
            float(self._delays[0]) if self._evidence[0] > max(in_use, 0.0) + tuning.parameter_cost else None
        )

    def _weighed(self, first: Frame, middle: Frame, last: Frame, poses: PoseLog, speed: float) -> np.ndarray:
        """Each delay's log likelihood ratio of the middle frame's detections lying between two of the others'."""
        tuning, stamps = self._tuning, np.array([each.look.stamp for each in (first, middle, last)])
        eyes, yaws = poses.at(stamps[:, None] - np.append(0.0, self._delays))
        turns = np.exp(1j * (yaws[:, 1:] - yaws[:, :1]))
        before, now, after = (
            eyes[k, 1:, None] + turns[k, :, None] * (each.places - each.eye)
            for k, each in enumerate((first, middle, last))
        )
        ways, seconds = after[:, None] - before[:, :, None], stamps[2] - stamps[0]
        lines = (before[:, :, None] + (stamps[1] - stamps[0]) / seconds * ways).reshape(len(now), 1, -1)
        variances = 1.5 * middle.variances[:, None] + (tuning.delay_wander * speed) ** 2
        odds = match_odds(now[:, :, None] - lines, variances, middle.area / lines.shape[2], tuning)
        # Of all pairs, those count that one person can have walked.
        odds /= 1 + (np.abs(ways).reshape(lines.shape) / (tuning.gate * speed * seconds + 1e-12)) ** 4
        return log_evidence(odds, tuning).sum(axis=1)
