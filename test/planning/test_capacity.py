"""Fixed cameras that share one detector, and their motion cues."""

from collections import Counter

import numpy as np
import pytest

from maxent_sensing import Loop, Scan

NAMES = ["door", "hall", "yard", "trees"]
SITE = {"follow": "all", "budget": 0.3, "period": 0.2, "particles": 50, "platform_names": NAMES}
SITE |= {
    "hardware.noise": "fixed",
    "hardware.std": 0.1,
    "hardware.footprint": 8,
    "hardware.field_of_view": 1.2,
}
SITE |= {"hardware.speed_limit": 0, "hardware.gimbal": False}


def run(values, seconds, people, cue=lambda name, walks: None):
    """The cameras stand 30 m apart and obey. `people` gives each one's people at a time, relative to it."""
    loop, rng, asked, steps = Loop(SITE | values), np.random.default_rng(0), set(), []
    for now in np.arange(0, seconds, 0.2):
        scans = []
        for index, name in enumerate(NAMES):
            here, before = (np.reshape(people(each).get(name, []), (-1, 2)) for each in (now, now - 0.2))
            points = rng.normal(np.add(here, (30 * index, 0)), 0.1)
            motion = cue(name, not np.array_equal(here, before))
            scans.append(
                Scan(name, now, (30 * index, 0, 0), points if name in asked else None, motion=motion)
            )
        steps.append(loop.step(now, scans))
        asked = {name for name, each in steps[-1].commands.items() if each.looks}
    return steps


def looks_of(steps):
    return Counter(each.platform for step in steps for each in step.plan.commands for _ in range(each.looks))


def circling(now):
    return [(5 + np.cos(now), np.sin(now))]


@pytest.mark.parametrize("capacity", [1.5, 5, 7.5])
@pytest.mark.parametrize("hardware", [{}, {"hardware.speed_limit": 1, "hardware.max_looks": 3}])
def test_the_looks_never_exceed_the_capacity_and_use_it_when_it_is_too_small(capacity, hardware):
    values = {"planner.capacity": capacity, "budget": 0.1} | hardware
    steps = run(values, 12, lambda now: dict.fromkeys(NAMES, circling(now)))
    totals = np.cumsum([0] + [looks_of([each]).total() for each in steps])
    for length in (1, 5, 30):
        assert (totals[length:] - totals[:-length]).max() < capacity * 0.2 * length + 1
    assert 0.85 * 12 * capacity < totals[-1] <= 12 * capacity


def test_too_small_a_capacity_is_reported_with_one_that_would_do():
    def people(now):
        return dict.fromkeys(NAMES, circling(now))

    def missed(steps):
        return np.mean([bool(each.missed) for each in steps[50:]])

    short = run({"planner.capacity": 4}, 30, people)
    needed = short[-1].plan.capacity_needed
    assert missed(short) > 0.7 and needed > 4
    assert needed == pytest.approx(looks_of(run({}, 30, people)[50:]).total() / 20, rel=0.5)
    assert missed(run({"planner.capacity": 1.3 * needed}, 30, people)) < 0.15


def test_frames_go_where_somebody_is():
    looks = looks_of(run({"planner.capacity": 5}, 20, lambda now: {"hall": circling(now)})[25:])
    assert looks["hall"] > 1.5 * max(looks[name] for name in NAMES if name != "hall")


def test_a_scarce_frame_goes_to_a_doubtful_newcomer_before_empty_views_that_are_due():
    """Among clutter, a first detection is too doubtful to ask for a look, but is worth more than a routine one."""
    values = {"planner.capacity": 4, "planner.revisit": 1, "detector.clutter": 3}
    steps = run(values, 9, lambda now: {"yard": circling(now) * int(now > 6.1)})
    looks = [step.plan.stamp for step in steps if step.plan.stamp > 6.1 and step.commands["yard"].looks]
    assert looks[1] - looks[0] < 0.5


def test_still_views_get_a_rare_look_and_a_cue_that_is_always_on_says_nothing():
    cued = looks_of(run({}, 60, lambda now: {}, lambda name, walks: name == "trees")[150:])
    plain = looks_of(run({}, 60, lambda now: {})[150:])
    assert 1 <= cued["door"] <= 4 < plain["door"] / 4
    assert cued["trees"] == pytest.approx(plain["trees"], rel=0.4)


def test_a_newcomer_is_tracked_within_a_second_of_their_cue():
    steps = run({}, 16, lambda now: {"yard": circling(now) * int(now > 14.9)}, lambda name, walks: walks)
    assert not steps[74].tracks and len(steps[-1].tracks) == 1


def test_somebody_who_has_stopped_stays_tracked_on_fewer_looks():
    def people(now):
        return {"hall": circling(min(now, 8))}

    cued, plain = run({}, 30, people, lambda name, walks: walks), run({}, 30, people)
    assert looks_of(cued[60:])["hall"] < 0.6 * looks_of(plain[60:])["hall"]
    errors = [np.hypot(*(step.tracks[0].position - [30, 0] - circling(8)[0])) for step in cued[60:]]
    assert np.sqrt(np.mean(np.square(errors))) < 0.3


def test_motion_in_a_view_counts_for_a_walker_whom_one_look_has_missed():
    """Without a cue the miss may mean that they have left. With motion going on, they are still there."""

    def existence(motion):
        loop = Loop({"follow": "all", "budget": 0.3, "platform_names": ["a"], "hardware.speed_limit": 0})
        for step in range(20):
            points = [[1 + 0.2 * step, 0.0]] if step < 15 else [] if step == 15 else None
            scan = Scan("a", 0.2 * step, (0, 0, 0), points, motion=None if motion is None else True)
            outlook = loop.step(0.2 * step, [scan], 0.2 * step + 0.2).prior.outlook
        return outlook.tracks[0].existence

    assert existence(None) < 0.9 < existence(True)
