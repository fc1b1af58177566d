"""The simulated detectors have the faults that their settings give them, and the loop holds through them."""

import numpy as np
import pytest
from loop_helpers import Run

from maxent_sensing.records import Estimate, Measurement, Observation, Truth

ALWAYS = {"particles": 50, "platforms": 4, "hardware.footprint": 60, "simulation.duration": 20, "budget": 0.2}


def run_with(**faults):
    return Run(ALWAYS | {f"simulation.{key}": value for key, value in faults.items()})


def offsets(run):
    truths = {truth.stamp: truth.position[:2] for truth in run.of(Truth)}
    hits = [look for look in run.of(Measurement) if look.detected]
    return np.array([look.value - truths[look.stamp] for look in hits]), hits


def test_detection_rate_noise_and_latency():
    run = run_with(detection_probability=0.6, noise_factor=2, latency=0.3)
    errors, hits = offsets(run)
    assert len(hits) / len(run.of(Measurement)) == pytest.approx(0.6, abs=0.06)
    assert np.std(errors / np.sqrt([look.covariance.diagonal() for look in hits])) == pytest.approx(
        2, rel=0.08
    )
    assert {round(each.stamp - key[0], 6) for each in run.of(Estimate) for key in each.received} == {0.3}


def test_clutter_and_fixed_objects():
    counts = [len(scan.values) for scan in run_with(clutter=2, fixed_objects=2).of(Observation)]
    assert np.mean(counts) == pytest.approx(0.95 + 2 + 2 * 0.5, abs=0.25)


def test_misses_come_in_spells():
    run = Run(
        ALWAYS
        | {
            "follow": "all",
            "planner.revisit": 0.1,
            "simulation.blind_share": 0.3,
            "simulation.blind_spell": 0.5,
            "hardware.detection_probability": 1,
        }
    )
    misses = np.reshape([not look.detected for look in run.of(Measurement)], (-1, 4))
    assert misses.mean() == pytest.approx(0.3, abs=0.12)
    assert (misses[1:] & misses[:-1]).sum() / misses[:-1].sum() == pytest.approx(0.82, abs=0.08)


def test_a_drifting_pose_shifts_the_detections_and_says_so():
    run = Run(
        ALWAYS | {"platforms": 16, "simulation.duration": 2, "simulation.drift": 1, "hardware.noise": "fixed"}
    )
    assert np.std(offsets(run)[0]) == pytest.approx(1, abs=0.4)
    assert run.of(Observation)[0].pose_covariance.diagonal().tolist() == [1, 1, 0]


def test_the_budget_holds_in_the_crowd():
    run = Run({"simulation.scenario": "crowd", "simulation.duration": 25})
    assert run.figures["rms_error"] < run.settings.budget and run.figures["coverage95"] > 0.85
    assert max(len(scan.values) for scan in run.of(Observation)) > 3
