"""Which of a camera's messages the gate passes, without ROS. A message here is its topic and stamp, as text."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maxent_sensing.platforms.gate import Gate
from maxent_sensing.settings import Settings


def through(streams, orders=(11, 12, 13), silent_after=np.inf, **values):
    """`streams` has each topic's (arrival, stamp) pairs. Returns the stamps of each passing by topic, and the gate."""
    given = {"bridge.gate": [f"/{number}" for number in range(len(streams))]}
    gate = Gate(Settings().updated(given | {f"bridge.{key}": each for key, each in values.items()}), 10.0)
    passed = []
    for now, topic, stamp in sorted(
        (now, topic, stamp) for topic, own in enumerate(streams) for now, stamp in own
    ):
        if now < silent_after:
            gate.follow(sum(now >= each for each in orders), now)
        if messages := gate.offer(topic, stamp, f"{topic} {stamp}".encode(), now):
            assert all(int(message.split()[0]) == number for number, message in messages)
            passed.append({number: float(message.split()[1]) for number, message in messages})
    return passed, gate


def stream(rate, delay=0.0, offset=0.0, end=14):
    return [(stamp + delay, stamp + offset) for stamp in (10 + np.arange((end - 10) * rate) / rate).tolist()]


@settings(max_examples=30)
@given(st.lists(st.floats(0, 0.3), min_size=3, max_size=3), st.sampled_from([1, 2, 3]))
def test_one_frame_passes_for_each_order_with_the_same_stamp_on_every_topic(delays, every):
    streams = [stream(30, delays[0]), stream(30, delays[1])[::every], stream(30, delays[2])]
    passed, gate = through(streams)
    assert [len(frame) for frame in passed] == [3] * 3
    for frame, order in zip(passed, (11, 12, 13), strict=True):
        assert len(set(frame.values())) == 1 and abs(frame[0] - order) < 0.35
    assert (gate.state(14).offered, gate.state(14).order, gate.state(14).stamp) == (120, 3, passed[-1][0])


def test_stamps_that_nearly_agree_are_one_frame():
    passed, _ = through([stream(30), stream(30, 0.05, offset=0.004)])
    assert [frame[1] - frame[0] for frame in passed] == pytest.approx([0.004] * 3)


def test_a_topic_that_came_once_goes_with_the_first_frame_and_holds_up_no_other():
    passed, _ = through([stream(30), stream(30, 0.1), [(10.0, 3.0)]], orders=(11.5, 12, 13))
    assert [sorted(frame) for frame in passed] == [[0, 1, 2], [0, 1], [0, 1]]
    assert all(frame[0] == frame[1] for frame in passed)


@pytest.mark.parametrize("unstamped", [0, 1])
def test_a_topic_without_stamps_sends_its_newest_along(unstamped):
    streams = [stream(30), stream(30, 0.01)]
    streams[unstamped] = [(now, 0.0) for now, _ in streams[unstamped]]
    assert [len(frame) for frame in through(streams)[0]] == [2] * 3


def test_topics_on_two_clocks_still_pass_and_the_gate_knows_that_they_disagree():
    passed, gate = through([stream(30), stream(30, offset=500)])
    assert [len(frame) for frame in passed] == [2] * 3 and not gate.is_matching(14)
    assert through([stream(30), stream(30)])[1].is_matching(14)


@pytest.mark.parametrize(("opens", "count"), [(True, 20), (False, 0)])
def test_the_gate_opens_when_the_loop_falls_silent_unless_told_not_to(opens, count):
    passed, gate = through([stream(10)], orders=(), silent_after=11, gate_opens=opens, plan_timeout=1.05)
    assert len(passed) == count and gate.state(14).is_open == opens
    gate.follow(0, 14)
    assert not gate.offer(0, 14.0, b"", 14)
