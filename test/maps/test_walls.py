"""The filter and the planner among walls, through `Loop`, and a run on a map from the simulator to its replay."""

import json
import math
import re

import numpy as np
import pytest
from bag_makers import command, record
from PIL import Image

from maxent_sensing import Loop, OccupancyMap, Scan
from maxent_sensing.maps.office import office_map
from maxent_sensing.records import Refusal, Status
from maxent_sensing.settings import read_config

CAMERA = {
    "budget": 0.3,
    "period": 0.2,
    "particles": 600,
    "platform_names": ["a"],
    "predictor.initial_speed": 1.0,
    "hardware.footprint": 12.0,
    "hardware.std": 0.1,
    "hardware.noise": "fixed",
}


def plan_of(*free):
    """20 m square at 0.1 m, with these free boxes."""
    cells = np.full((200, 200), 100, dtype=np.int8)
    for left, bottom, right, top in np.rint(10 * np.array(free)).astype(int):
        cells[bottom:top, left:right] = 0
    return OccupancyMap(cells, 0.1)


def walked(loop, eye, way, steps, first=0):
    """`way` gives the true position at a time, or None while the detector does not run."""
    rng = np.random.default_rng(0)
    for now in 0.2 * np.arange(first, first + steps):
        place = way(now)
        points = (
            None if place is None else np.reshape(place, (-1, 2)) + rng.normal(0, 0.1, (len(place) // 2, 2))
        )
        step = loop.step(now, [Scan("a", now, (*eye, 0.0), points)])
    return step


def mass(step, chosen):
    cloud = step.prior.positions
    return cloud.weights @ chosen(*cloud.points.T)


def test_a_miss_rules_out_only_what_was_in_sight():
    loop = Loop(CAMERA)
    loop.receive(plan_of((1, 1, 6, 6), (6.1, 1, 11, 6)))
    step = walked(loop, (3, 3), lambda _: (), 10)
    assert mass(step, lambda x, y: x > 6) > 0.95
    assert mass(step, lambda x, y: (x > 6) & (x < 8.5)) == pytest.approx(0.5, abs=0.15)


def test_a_cloud_splits_at_the_end_of_a_corridor_and_passes_no_wall():
    loop = Loop(CAMERA | {"predictor.initial_position": [4, 10]})
    loop.receive(plan_of((1, 9, 10, 11), (10, 1, 12, 19), (12.1, 1, 19, 19)))
    step = walked(loop, (2, 10), lambda now: (4 + now, 10) if now < 5 else None, 60)
    assert min(mass(step, lambda x, y: y > 11.5), mass(step, lambda x, y: y < 8.5)) > 0.2
    assert mass(step, lambda x, y: x > 12.4) < 0.04


def test_a_long_straight_walk_is_trusted_less_among_walls_than_in_the_open():
    def claimed(is_mapped):
        loop = Loop(CAMERA | {"predictor.initial_position": [2, 10]})
        if is_mapped:
            loop.receive(plan_of((1, 1, 19, 19)))
        return walked(
            loop, (8, 8), lambda now: (2 + now, 10) if now < 11.9 else None, 70
        ).estimate.claimed_error

    # 12% of a second's way on each axis, and an integrated random walk for two seconds.
    assert claimed(True) > math.sqrt(2) * 0.12 * 2**1.5 > claimed(False)


@pytest.mark.parametrize("beyond", [100, -1, 0], ids=["wall", "unknown", "door that the map has shut"])
@pytest.mark.parametrize("follow", ["one", "all"])
def test_somebody_seen_where_the_map_allows_nobody_is_still_tracked(beyond, follow):
    cells = plan_of((1, 1, 6, 9)).cells
    cells[:, 62:] = beyond
    loop = Loop(CAMERA | {"predictor.initial_position": [3, 5], "follow": follow})
    loop.receive(OccupancyMap(cells, 0.1))
    step = walked(loop, (2, 5), lambda now: (3 + 0.8 * now, 5), 45)
    assert step.tracks[0].status == Status.TRACKING
    assert math.dist(step.tracks[0].position, (3 + 0.8 * 8.8, 5)) < 0.4
    step = walked(loop, (2, 5), lambda _: None, 10, first=45)
    assert step.commands["a"].looks


def test_a_search_takes_in_the_floor_that_slam_adds():
    loop = Loop(CAMERA)
    loop.receive(plan_of((1, 1, 6, 6)))
    assert mass(walked(loop, (3, 3), lambda _: None, 2), lambda x, y: x > 8) < 0.01
    loop.receive(plan_of((1, 1, 6, 6), (9, 1, 19, 6)))
    assert mass(walked(loop, (3, 3), lambda _: None, 1, first=2), lambda x, y: x > 8) == pytest.approx(
        2 / 3, abs=0.1
    )


def test_a_second_platform_takes_the_other_exit():
    loop = Loop(
        CAMERA
        | {"platform_names": ["a", "b"], "predictor.initial_position": [5, 10], "hardware.footprint": 5.0}
    )
    loop.receive(plan_of((1, 9, 10, 11), (10, 1, 12, 19)))
    walked(loop, (3, 10), lambda now: (5 + now, 10) if now < 4 else None, 65)
    for now in (13.0, 13.2, 13.4, 13.6):
        step = loop.step(now, [Scan("a", now, (10.8, 10.4, 0), []), Scan("b", now, (10.8, 9.6, 0), [])])
    low, high = sorted(command.goal.position[1] for command in step.commands.values())
    assert low < 9 and high > 11


def test_a_track_that_goes_unseen_inside_a_shelf_is_given_up():
    loop = Loop(CAMERA | {"predictor.initial_position": [10.5, 10.5]})
    loop.receive(plan_of((1, 1, 8, 19), (10, 10, 11, 11), (1, 17, 19, 19), (13, 1, 19, 19)))
    step = walked(loop, (4, 10), lambda now: [], 75)
    assert step.estimate.status == Status.LOST and step.prior.cloud.mean[0] > 13


@pytest.fixture
def office_file(tmp_path):
    Image.fromarray(np.where(office_map().free, 254, 0).astype(np.uint8)[::-1]).save(tmp_path / "office.pgm")
    text = (
        "image: office.pgm\nresolution: 0.1\norigin: [3, -2, 0.4]\noccupied_thresh: 0.65\nfree_thresh: 0.25\n"
    )
    (tmp_path / "office.yaml").write_text(text)
    return tmp_path / "office.yaml"


def test_a_recording_holds_its_map_for_the_replay_and_the_report(tmp_path, office_file, capsys):
    record(
        tmp_path / "run", world__map=str(office_file), simulation__scenario="search", simulation__duration=2
    )
    office_file.unlink()
    figures = command(capsys, "replay", tmp_path / "run", "--out", tmp_path / "out")
    assert figures["deviation"] < 1e-9 and not figures["notes"]
    data = re.search(r'id="data"[^>]*>(.*?)</script>', (tmp_path / "out/report.html").read_text(), re.DOTALL)[
        1
    ]
    walls = json.loads(data)["world"]["map"]
    kinds = np.repeat(np.remainder(walls["runs"], 3), np.floor_divide(walls["runs"], 3))
    assert walls["origin"] == [3, -2, 0.4] and np.array_equal(kinds == 0, office_map().free.ravel())


def test_design_mounts_a_camera_for_each_leg_of_a_walk_round_a_corner(tmp_path, capsys):
    (tmp_path / "walk.csv").write_text("t,x,y\n0,17,5.5\n5.5,22.5,5.5\n11,22.5,11\n")
    words = [
        "design",
        tmp_path / "walk.csv",
        "--map",
        "office",
        "--budget",
        0.3,
        "--set",
        "particles=200",
        "--set",
        "period=0.2",
    ]
    one, two = (
        command(capsys, *words, "--sensors", count, "--out", tmp_path / f"out{count}") for count in (1, 2)
    )
    assert one["in_view"] < 0.9 and two["in_view"] > 0.98
    assert two["checks"][0]["held"] > 0.95 and two["checks"][0]["rms_error"] < 0.36
    assert (
        len(read_config(two["config"])["planner.layout_yaws"]) == 2
        and (tmp_path / "out2/design.png").stat().st_size
    )


def test_after_a_refusal_the_planner_chooses_another_goal_for_a_while():
    loop = Loop(CAMERA | {"predictor.initial_position": [0, 0], "hardware.stand_off": 2.0})
    goal = walked(loop, (9, 0), lambda _: (0, 0), 10).commands["a"].goal.position
    loop.receive(Refusal(2.0, goal))
    other = walked(loop, (9, 0), lambda _: (0, 0), 3, first=10).commands["a"].goal.position
    assert math.dist(goal, other) > 0.7 and 1.9 < math.hypot(*other) < 6
    assert (
        math.dist(goal, walked(loop, (9, 0), lambda _: (0, 0), 10, first=200).commands["a"].goal.position)
        < 0.5
    )
