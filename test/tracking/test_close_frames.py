"""A detector that runs freely, whose close frames share their errors and their misses."""

import math

import numpy as np
import pytest
from loop_helpers import look_at, settings_of
from scipy.signal import lfilter

from benchmarks.frames import SETTINGS, Stream, figures, followed, frames_of, people_at, steps_of
from maxent_sensing import Loop, Scan
from maxent_sensing.records import Status
from maxent_sensing.tracking import Predictor, timeline
from maxent_sensing.tracking.noise import Noise

FEW = {"particles": 300}


@pytest.mark.parametrize(("gain", "seconds", "share"), [(0.1, 0.3, 1.0), (0.4, 1.0, 0.5), (0.3, 0.05, 1.0)])
def test_the_overlooked_variance_is_what_a_filter_of_simulated_noise_has(gain, seconds, share):
    draws, kept = np.random.default_rng(0).standard_normal((2, 400_000)), math.exp(-1 / 30 / seconds)
    slow = lfilter([math.sqrt(1 - kept**2)], [1, -kept], draws[0])
    correlated = math.sqrt(share) * slow + math.sqrt(1 - share) * draws[1]
    white, real = (lfilter([gain], [1, gain - 1], each).var() for each in (draws[1], correlated))
    noise = Noise(correlation_time=seconds, correlated_share=share)
    assert noise.excess(gain, 1 / 30) == pytest.approx(real - white, rel=0.04)


def test_every_frame_of_an_independent_detector_counts():
    error, claimed, coverage = figures(followed(Stream(rate=20, std=0.07), 0, 20, **FEW))
    assert error < 0.08 and claimed < 0.08 and coverage > 0.88


@pytest.mark.parametrize(
    ("stream", "runs"),
    [
        (Stream(error_time=0.1), 1),
        (Stream(rate=10, error_time=1.0), 5),  # A run holds few independent errors.
        (Stream(error_time=0.3, detection=0.8, miss_time=0.3), 2),
    ],
)
def test_the_claimed_error_is_honest_when_close_frames_share_errors_and_misses(stream, runs):
    # Nobody is carried off in these streams. That chance would add to the claim in each run of misses.
    given = FEW | {"tracker.kidnap_rate": 0}
    error, claimed, coverage = figures(
        [row for seed in range(runs) for row in followed(stream, seed, 20, **given)]
    )
    assert error < 0.3 and claimed == pytest.approx(error, rel=0.25) and coverage > 0.88


def test_a_frame_that_is_sent_again_under_a_new_stamp_is_no_new_evidence():
    def claimed(copies):
        frames = list(frames_of(Stream(rate=10), 8, np.random.default_rng(0)))
        again = (
            Scan("camera", each.stamp + k / 30, each.pose, each.points)
            for each in frames
            for k in range(copies)
        )
        loop = Loop(SETTINGS | FEW | {"hardware.std": 0.1, "predictor.initial_position": [7, 0]})
        return np.mean([tracks[0].claimed_error for now, tracks in steps_of(loop, again, 0.0) if now > 5])

    assert claimed(3) == pytest.approx(claimed(1), rel=0.15)


def test_a_detector_without_noise_may_repeat_itself():
    loop = Loop(SETTINGS | FEW | {"hardware.std": 0.1, "predictor.initial_position": [3, 0]})
    frames = (Scan("camera", stamp, (0, 0, 0), [(3, min(stamp, 3) / 2)]) for stamp in np.arange(0, 8, 0.1))
    *_, (_, (track,)) = steps_of(loop, frames, 0.0)
    assert track.status == Status.TRACKING and track.unseen < 0.11


def test_a_filter_that_is_behind_sheds_all_but_the_last_period_of_each_platforms_frames():
    predictor = Predictor(settings_of({"period": 0.1, "predictor.initial_position": [1, 0]}))
    predictor.step(0.0, 0.1)
    stamps = {"a": [0.2, 0.85, 0.5, 0.9], "b": [0.3]}
    for name, own in stamps.items():
        for sequence, stamp in enumerate(own):
            predictor.receive(look_at(stamp, (1, 0), platform=name, sequence=sequence))
    assert predictor.shed() == 2
    assert [key[0] for key in predictor.step(1.0, 1.1)[0].received] == [0.3, 0.85, 0.9]


def test_late_frames_that_come_in_order_are_each_applied_once(monkeypatch):
    stamps, update = [], timeline.updated
    monkeypatch.setattr(timeline, "updated", lambda *given: stamps.append(given[1].stamp) or update(*given))
    stream = Stream()
    loop = Loop(SETTINGS | FEW | {"predictor.initial_position": people_at(stream, 0)[0].tolist()})
    list(steps_of(loop, frames_of(stream, 2, np.random.default_rng(0)), 0.15))
    assert len(stamps) == len(set(stamps)) > 50
