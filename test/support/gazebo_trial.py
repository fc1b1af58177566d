"""Runs `maxent-sensing gazebo`, resets its world, and scores it from Gazebo's poses without the package's scoring."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from maxent_sensing.msg import Estimate
from ros_probe import PATIENCE, Probe
from tf2_msgs.msg import TFMessage

from maxent_sensing.gazebo.programs import gz
from maxent_sensing.gazebo.rooms import to_walls
from maxent_sensing.messages.geometry import stamp_of
from maxent_sensing.system.processes import Supervisor

ROBOT_RADIUS, WALKER_RADIUS = 0.18, 0.2


class Watcher:
    """`passes[name]` has a list of (stamp, place, status) for each stretch between resets."""

    def __init__(self, node):
        self.passes = defaultdict(lambda: [[]])
        for topic in ("/tf", "/true_poses"):
            node.create_subscription(TFMessage, topic, self._note_poses, 1000)
        node.create_subscription(Estimate, "/track", self._note_estimate, 1000)

    def _note_poses(self, message):
        for link in message.transforms:
            shift = link.transform.translation
            self._note(link.child_frame_id, link.header, complex(shift.x, shift.y), 0)

    def _note_estimate(self, message):
        self._note("estimate", message.header, complex(*message.mean[:2]), message.status)

    def _note(self, name, header, place, status):
        passes, stamp = self.passes[name], stamp_of(header.stamp)
        if passes[-1] and stamp < passes[-1][-1][0]:
            passes.append([])
        passes[-1].append((stamp, place, status))

    def has_reached(self, number, seconds):
        passes = self.passes["estimate"]
        return len(passes) > number and passes[number] and passes[number][-1][0] >= seconds

    def places(self, kind, number, stamps):
        """(models, stamps)"""
        rows = [np.array(each[number]).T for name, each in self.passes.items() if name.startswith(kind)]
        return np.array([np.interp(stamps, times.real, places) for times, places, _ in rows])

    def scores(self, number):
        """Of one stretch. The target is whoever is nearest at the first find."""
        stamps, estimates, statuses = np.array(self.passes["estimate"][number]).T
        is_known = stamps.real <= self.passes["walker1"][number][-1][0]
        stamps, is_tracking = stamps.real[is_known], statuses[is_known] == Estimate.TRACKING
        first, fine = is_tracking.argmax(), np.arange(stamps[0], stamps[-1], 0.05)
        errors = np.abs(self.places("walker", number, stamps) - estimates[is_known])[:, first:]
        robots, walkers = (self.places(kind, number, fine) for kind in ("robot", "walker"))
        return {
            "found": stamps[first] if is_tracking.any() else np.inf,
            "tracking": is_tracking[first:].mean(),
            "error": np.sqrt(np.mean(errors[errors[:, 0].argmin()] ** 2)),
            "wall_gap": np.abs(to_walls(robots)).min() - ROBOT_RADIUS,
            "walker_gap": np.abs(robots[:, None] - walkers).min() - ROBOT_RADIUS - WALKER_RADIUS,
            "driven": np.abs(np.diff(robots)).sum(),
        }


def trial(flags, stretches):
    """`stretches` are the simulated seconds between resets. Returns the command's figures, and each stretch's."""
    with ExitStack() as stack:
        log = Path(stack.enter_context(tempfile.TemporaryDirectory()), "log.txt")
        command = [
            sys.executable,
            "-m",
            "maxent_sensing",
            "gazebo",
            "--json",
            "--duration",
            "1e6",
            *map(str, flags),
        ]
        output = stack.enter_context(log.open("w"))
        run = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=output, start_new_session=True)
        stack.callback(lambda: print(log.read_text(), file=sys.stderr))
        stack.callback(run.kill)
        deadline = time.monotonic() + PATIENCE
        while not (where := re.search(r"ROS_DOMAIN_ID=(\d+) GZ_PARTITION=(\w+)\n", log.read_text())):
            assert run.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        stack.enter_context(Supervisor(domain_id=where[1]))
        probe = stack.enter_context(Probe())
        watcher = Watcher(probe.node)
        for number, seconds in enumerate(stretches):
            if number:
                reset(where[2], probe)
            for second in np.arange(1, seconds + 1):
                probe.until(lambda at=(number, second): watcher.has_reached(*at) or run.poll() is not None)
        run.send_signal(signal.SIGINT)
        figures = json.loads(run.communicate(timeout=PATIENCE)[0])
    return figures, [watcher.scores(number) for number in range(len(stretches))]


def reset(partition, probe):
    words = "service -s /world/rooms/control --reqtype gz.msgs.WorldControl --reptype gz.msgs.Boolean --timeout 20000"
    _, command, own = gz("reset", *words.split(), "--req", "reset: {all: true}")
    asked = subprocess.Popen(
        command, env=os.environ | own | {"GZ_PARTITION": partition}, stdout=subprocess.DEVNULL
    )
    probe.until(lambda: asked.poll() is not None)
