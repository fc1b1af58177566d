"""The bridge and the loop with each kind of detector, without ROS. The detector keeps its own count of frames."""

import math
from collections import deque

import numpy as np
import pytest
from loop_helpers import plan

from maxent_sensing import InputError, Loop
from maxent_sensing.platforms import Bridge, Detection, Frame
from maxent_sensing.platforms.gate import Gate
from maxent_sensing.records import in_space

GATE, SWITCH = {"bridge.gate": ["/image"]}, {"bridge.switch": "/enable"}
TICK, TICKS_A_FRAME, TICKS_A_PERIOD = 0.01, 5, 20
SETTINGS = {
    "budget": 0.3,
    "period": TICK * TICKS_A_PERIOD,
    "particles": 200,
    "platform_names": ["rover"],
    "predictor.initial_speed": 1,
    "hardware.footprint": 12,
    "hardware.speed_limit": 0,
    "hardware.noise": "fixed",
    "hardware.std": 0.07,
    "bridge.pose_topic": "",
    "bridge.command": "none",
}


def walker(now):
    """At 0.5 m/s, round a circle."""
    return np.array([5 + 2 * math.cos(now / 4), 2 * math.sin(now / 4)])


class Rig:
    """A 20 Hz camera and a detector that answers `latency` later. A `serial` one works on one frame at a time.

    It `obeys` its gate, its switch or else `looks`, and needs `start_up` seconds after being turned on.
    """

    def __init__(self, given, latency=0.15, start_up=0.0, serial=False, obeys=True, looks=None):
        self.loop = Loop(SETTINGS | given)
        self.bridge = Bridge(self.loop.settings, "rover")
        self.gate = Gate(self.bridge.settings, 1.0) if "bridge.gate" in given else None
        self.latency, self.start_up, self.serial, self.obeys, self.looks = (
            latency,
            start_up,
            serial,
            obeys,
            looks,
        )
        self.tick, self.ready_at, self.is_alive, self.has_loop = 100, -math.inf, True, True
        self.rng, self.underway = np.random.default_rng(0), deque()
        self.offered, self.longest_queue = 0, 0
        self.processed, self.used, self.errors, self.turned_off, self.available = [], [], [], [], []

    @property
    def now(self):
        return self.tick * TICK

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.tick += 1
            now, bridge = self.now, self.bridge
            if self.tick % TICKS_A_FRAME == 0:
                self.expose(now)
            while self.underway and self.underway[0][0] <= now:
                bridge.observe_frame(self.underway.popleft()[1], now)
            measurements = bridge.measurements(now)
            self.used += [each.stamp for each in measurements]
            for record in (*measurements, *bridge.scans()):
                self.loop.receive(record)
            is_new_plan = self.tick % TICKS_A_PERIOD == 6 and self.has_loop
            if is_new_plan:
                self.plan(now)
            self.steer(now, is_new_plan)
        return self

    def expose(self, now):
        self.offered += 1
        if self.gate:
            is_fed = self.gate.offer(0, now, b"", now)
            self.bridge.observe_gate(self.gate.state(now), now)
        else:
            is_fed = now >= self.ready_at
            self.bridge.observe_camera(now)
        if self.is_alive and (is_fed or not self.obeys):
            begin = self.underway[-1][0] if self.serial and self.underway else now
            seen = Detection(
                now, "map", in_space(walker(now) + self.rng.normal(0, 0.07, 2)), np.zeros((3, 3))
            )
            self.underway.append((begin + self.latency, Frame(now, [seen])))
            self.processed.append(now)
            self.longest_queue = max(self.longest_queue, len(self.underway))

    def plan(self, now):
        state, stamp = self.bridge.state(now), now - 6 * TICK
        self.available.append(state.available)
        if self.looks is not None:
            self.bridge.follow(plan(stamp + self.loop.settings.period, looks=self.looks), now)
            return
        step = self.loop.step(stamp, [state, self.bridge.usage(now)])
        self.errors.append(math.dist(step.estimate.position, walker(stamp)))
        self.bridge.follow(step.plan, now)

    def steer(self, now, is_new_plan):
        pacing = self.bridge.control.pacing
        if self.gate:
            if self.has_loop:
                self.gate.follow(pacing.order, now)
        elif self.bridge.settings.bridge.switch or is_new_plan:
            is_on = pacing.is_on if self.bridge.settings.bridge.switch else self.bridge.wanted(now)[0]
            if not is_on and self.ready_at < math.inf:
                self.turned_off.append(now)
            self.ready_at = min(self.ready_at, now + self.start_up) if is_on else math.inf

    @property
    def usage(self):
        return self.bridge.usage(self.now)

    def rate(self, seconds):
        return sum(stamp > self.now - seconds for stamp in self.processed) / seconds

    def error(self, seconds):
        return math.sqrt(np.mean(np.square(self.errors[-round(seconds / self.loop.settings.period) :])))


def test_through_the_gate_the_budget_holds_on_few_frames_and_the_counts_are_the_detectors_own():
    rig = Rig(GATE).run(40)
    assert rig.rate(30) <= 1.5 and rig.error(30) <= 0.3 and all(rig.available[5:])
    usage = rig.usage
    assert (usage.control, usage.offered) == ("gate", rig.offered)
    assert usage.processed == len(rig.processed) - len(rig.underway)
    # Three more frames come while each is being processed, and the last 1.5 s are not proven yet.
    assert usage.saved == pytest.approx(rig.offered - 4 * usage.processed - 30, abs=usage.processed / 2)


@pytest.mark.parametrize("start_up", [0.0, 0.3, 0.6])
def test_a_switch_holds_the_budget_learns_its_delay_and_does_not_chatter(start_up):
    rig = Rig(SWITCH, start_up=start_up).run(40)
    assert rig.error(30) <= 0.3 and rig.rate(30) <= 6 and np.diff(rig.turned_off).min() >= 1
    assert rig.usage.start_up == pytest.approx(start_up + 0.025, abs=0.03) and rig.usage.control == "switch"
    assert 0 < rig.usage.saved <= rig.offered - len(rig.processed)


def test_a_detector_that_is_slow_to_start_is_woken_in_time_for_the_budget():
    rig = Rig(SWITCH, start_up=3.0).run(40)
    assert (
        rig.usage.start_up == pytest.approx(3.0, abs=0.06)
        and rig.error(25) <= 0.3
        and all(rig.available[-125:])
    )


@pytest.mark.parametrize("start_up", [0.0, 0.5])
def test_a_detector_that_obeys_looks_is_never_taken_for_dead(start_up):
    rig = Rig({}, start_up=start_up).run(30)
    assert rig.error(20) <= 0.3 and all(rig.available[5:]) and rig.rate(20) < 10
    assert rig.usage.control == "looks" and rig.usage.saved > rig.offered / 4


@pytest.mark.parametrize("given", [{}, GATE, SWITCH], ids=str)
def test_a_detector_that_runs_freely_has_every_frame_used_and_saves_nothing(given):
    rig = Rig(given, obeys=False).run(12)
    assert rig.used[-200:] == rig.processed[-200 - len(rig.underway) : -len(rig.underway)]
    assert rig.error(8) <= 0.1 and (rig.usage.control, rig.usage.saved) == ("none", 0)


@pytest.mark.parametrize("latency", [0.15, 0.5, 1.2])
def test_a_slow_detector_gets_no_queue_and_saves_nothing_while_it_runs_flat_out(latency):
    rig = Rig(GATE, latency, serial=True, looks=3).run(15)
    assert rig.longest_queue == 1 and rig.rate(10) >= 0.8 / (latency + 0.05) and all(rig.available[10:])
    assert rig.usage.saved <= 5


@pytest.mark.parametrize("given", [{}, GATE, SWITCH], ids=str)
def test_silence_is_a_fault_only_while_a_look_is_owed_and_a_detector_that_returns_is_used(given):
    rig = Rig(given, looks=1).run(2)
    rig.looks = 0
    rig.run(1)
    rig.is_alive = False
    assert all(rig.run(10).available[-55:])
    rig.looks = 1
    assert not rig.run(2.2).available[-1]
    rig.looks, rig.is_alive, count = 0, True, len(rig.used)  # The planner gives a dead platform no work.
    assert rig.run(2.5).available[-1] and len(rig.used) > count


def test_a_frame_that_is_lost_on_its_way_is_soon_followed_by_another():
    rig = Rig(GATE, looks=1).run(2)
    rig.is_alive = False
    rig.run(0.2)
    rig.looks, rig.is_alive, lost = 0, True, rig.now
    assert lost < rig.run(1).processed[-1] < lost + 0.7


@pytest.mark.parametrize("given", [GATE, SWITCH], ids=str)
def test_the_detector_runs_while_the_loop_is_silent_and_rests_again_after(given):
    rig = Rig(given, looks=0).run(5)
    assert rig.rate(2) == 0
    rig.has_loop = False
    assert rig.run(3).rate(1.5) == pytest.approx(20, abs=1)
    saved, rig.has_loop = rig.usage.saved, True
    assert rig.run(1).usage.saved == saved and rig.run(3).rate(2) == 0 and rig.usage.saved > saved


def test_a_result_that_repeats_its_stamp_is_no_new_look_and_no_rest():
    rig = Rig(GATE, looks=1).run(1)
    rig.looks = 0
    last, count = rig.run(1).processed[-1], len(rig.used)
    for _ in range(20):
        again = Detection(last, "map", in_space(walker(last)), np.zeros((3, 3)))
        rig.run(0.1).bridge.observe_frame(Frame(last, [again]), rig.now)
    assert len(rig.run(0.1).used) == count and rig.bridge.faults["repeated stamp"] == 20
    assert (rig.usage.processed, rig.usage.saved) == (len(rig.processed) + 20, 0)


def test_five_hits_and_an_empty_frame_in_one_interval_are_five_hits_and_a_miss():
    bridge = Bridge(Loop(SETTINGS).settings, "rover")
    bridge.follow(plan(1.2), 1.0)
    stamps = (1 + np.arange(6) / 30).tolist()
    for stamp in stamps:
        seen = [Detection(stamp, "map", in_space([3, 0]), np.zeros((3, 3)))] * (stamp < stamps[-1])
        bridge.observe_frame(Frame(stamp, seen), stamp)
    assert [(each.stamp, each.detected) for each in bridge.measurements(1.2)] == [
        (stamp, stamp < stamps[-1]) for stamp in stamps
    ]


def test_a_gate_and_a_switch_together_are_refused():
    with pytest.raises(InputError, match="both set"):
        Bridge(Loop(SETTINGS | GATE | SWITCH).settings, "rover")
