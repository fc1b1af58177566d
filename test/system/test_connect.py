"""`connect` and `replay` on robots' own bags, with each kind of detector. Everyone's true place is known."""

import csv
import math

import numpy as np
import pytest
from bag_makers import Foreign, command, refusal
from robot_bags import PERSON, Robot

from maxent_sensing.recording.analysis.robot_bags import scans_of
from maxent_sensing.recording.bags.reader import Bag
from maxent_sensing.recording.tables.reading import Reading
from maxent_sensing.recording.tables.tracks import read_track
from maxent_sensing.settings import Settings, read_config
from maxent_sensing.system.measuring import noise_of


@pytest.mark.parametrize(
    ("kind", "namespace"),
    [("poses", "/tb1")]
    + [
        (kind, "")
        for kind in ("poses", "millimetres", "tags", "markers", "boxes", "depthai", "own type", "image boxes")
    ],
)
def test_a_bag_is_connected_and_tracked_in_the_maps_frame(tmp_path, capsys, kind, namespace):
    bag, config = Robot().bag(tmp_path / "bag", kind, namespace), tmp_path / "site.yaml"
    said = command(capsys, "connect", bag, "--out", config, "--set", "hardware.footprint=8")
    given = read_config(config)
    assert (given["frame"], given["bridge.optical_frame"], given["bridge.command"]) == (
        "map",
        "eye",
        "cmd_vel_stamped",
    )
    opening = None if kind == "image boxes" else pytest.approx(2 * math.atan(0.8), abs=1e-3)
    assert given.get("hardware.field_of_view") == opening
    assert "hardware.stand_off" in said["guessed"] and "hardware.footprint" not in said["guessed"]
    assert len(said["missing"]) == 1 and "no map" in said["missing"][0]
    (tmp_path / "truth.csv").write_text(
        "t,x,y\n" + "".join(f"{stamp},{PERSON[0]},{PERSON[1]}\n" for stamp in (99, 105))
    )
    words = [
        "--config",
        config,
        "--truth",
        tmp_path / "truth.csv",
        "--particles",
        300,
        "--out",
        tmp_path / "out",
    ]
    figures = command(capsys, "replay", bag, *words)
    assert "40 frames" in figures["notes"][0] and "with 40 detections" in figures["notes"][0]
    *_, last = csv.DictReader((tmp_path / "out/steps.csv").open())
    assert float(last["true_error"]) < (0.3 if kind == "image boxes" else 0.05)


def test_a_config_that_asks_for_bearings_gets_them_from_boxes(tmp_path, capsys):
    bag, config = Robot().bag(tmp_path / "bag", "image boxes"), tmp_path / "site.yaml"
    command(capsys, "connect", bag, "--out", config, "--set", "hardware.model=bearing")
    with Bag(bag) as opened:
        scans = scans_of(opened, Settings().updated(read_config(config)), "robot")
    assert {each.values.shape for each in scans} == {(1, 1)}


def test_connect_overwrites_nothing_and_says_when_there_is_no_robot(tmp_path, capsys):
    maker = Foreign()
    bag = maker.write(tmp_path / "bag", [("/chatter", maker.make("std_msgs/String", "hello"))])
    assert "no tf, odometry or detections" in refusal(capsys, "connect", bag, "--out", tmp_path / "site.yaml")
    assert "already exists" in refusal(capsys, "connect", bag, "--out", bag / "metadata.yaml")


def test_a_track_follows_a_frame(tmp_path, capsys):
    bag = Robot().bag(tmp_path / "bag", "tags")
    track = read_track(bag, reading=Reading(frame="base_link"))
    np.testing.assert_allclose(
        track.positions, np.column_stack([np.full(40, 10), 0.8 * track.times]), atol=1e-6
    )
    assert "--track-frame: base_link, eye, odom, tag36h11:4" in refusal(capsys, "simulate", "--track", bag)


@pytest.mark.parametrize("std", [0.07, 0.2])
def test_the_noise_is_measured_through_motion_and_among_several_people(std):
    rng = np.random.default_rng(0)

    def frame(stamp):
        return stamp, rng.permutation(rng.normal([(3 + stamp, 0), (5, 4 - stamp)], std))

    frames = [frame(stamp) for stamp in np.cumsum(rng.uniform(0.03, 0.07, 80))]
    assert noise_of(frames) == pytest.approx(std, rel=0.15) and noise_of(frames[:5]) is None
